"""Following a page of the manual as a reader would, from the current folder.

A `sh` block's commands are run, unless it starts with "# Needs". A `python` block is executed. A
`toml` block starts with "# Save as FILE", or with "# From FILE", whose lines it must quote.
"""

import os
import re
import shlex
import subprocess
from pathlib import Path
from urllib import request

from browsing import Server
from synthetic import quietly

from ifejax import cli
from ifejax.cli.wording import Flags

BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def commands(block):
    return block.replace("\\\n", " ").splitlines()


def open_the_app():
    """Its first page shows, and Ctrl-C stops it."""
    server = Server(Path("workspace").resolve())
    browser = request.build_opener(request.ProxyHandler({}), request.HTTPCookieProcessor())
    try:
        with browser.open(server.address, timeout=60) as page:
            assert b"Titration" in page.read()
    finally:
        status = server.stop()
    assert status == 0


def run_commands(block):
    for line in commands(block):
        words = shlex.split(line, comments=True)
        if not words or ".venv" in line:  # .ci/run installs the package and runs the tests
            continue
        if block.startswith("# Needs"):  # its flags at least must exist
            cli.prepare(words[words.index("ifejax") + 1 :], Flags())
        elif words[0] == "cd":
            os.chdir(words[1])
        elif words == ["ifejax", "app"]:
            open_the_app()
        elif words[0] == "ifejax" and not {">", "|", "&&"} & set(words):
            assert cli.main(words[1:]) == 0, line
        else:
            subprocess.run(line, shell=True, check=True)


def use_toml(block):
    first, *lines = block.splitlines()
    action, file = re.fullmatch(r"# (Save as|From) (\S+)", first).groups()
    if action == "Save as":
        Path(file).write_text(block, encoding="utf-8")
    else:
        assert set(lines) <= set(Path(file).read_text(encoding="utf-8").splitlines())


def follow(text):
    """Every block in turn. It returns the names that the page's Python has made."""
    names = {}
    readers = {"sh": run_commands, "toml": use_toml, "python": lambda x: quietly(exec, x, names)}
    for language, block in BLOCK.findall(text):
        readers[language](block)
    return names
