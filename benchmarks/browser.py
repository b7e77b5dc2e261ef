"""The wait in the app, from pressing Run until the verdict shows in Chromium.

The workspace and the cache start empty. The yields are those of the app's example and of two other
dilutions in fits/yield, with a starting cell.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright
from timing import main

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from browsing import FLAGS, Server, User  # noqa: E402

TYPED = {"Path length (cm)": "1", "Excitation (nm)": "480", "Standard's quantum yield": "0.92"}


def timed_yield(user, sample, solvent):
    user.begin("yield")
    names = (f"{name}{end}" for name in (sample, "standard") for end in ("", "_abs"))
    user.drop(*(ROOT / f"fits/yield/synthetic_{name}.csv" for name in names))
    user.pick("Solvent", solvent)
    user.pick("Standard's solvent", "water")
    user.pick("Instrument", "Starting cell: vertical-slit")
    user.type(TYPED)
    time.sleep(2)  # nobody presses Run before the page has settled
    start = time.perf_counter()
    folder = user.run()
    return time.perf_counter() - start, folder


def run():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        os.environ["IFEJAX_CACHE_DIR"] = f"{folder}/cache"
        server = Server(Path(folder, "workspace"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        user = User(browser, server)
        first, _ = timed_yield(user, "medium", "toluene")
        second, result = timed_yield(user, "strong", "toluene")
        third, _ = timed_yield(user, "weak", "toluene")
        other, _ = timed_yield(user, "weak", "chloroform")
        browser.close()
        server.stop()
        record = json.loads((result / "app.json").read_text())
        files = server.workspace / "files" / record["form"]["batch"]
        start = time.perf_counter()
        command = [sys.executable, "-m", "ifejax", *record["words"], "--overwrite"]
        subprocess.run(command, cwd=files, check=True, capture_output=True)
        alone = time.perf_counter() - start
    yield "The first yield, cold", f"{first:.1f} s"
    yield "A second and a third, of other samples", f"{second:.1f} and {third:.1f} s"
    yield "The second as a command, warm", f"{alone / second:.1f} times as long"
    yield "The first in a solvent that is new to the cache", f"{other:.1f} s"


if __name__ == "__main__":
    main(run)
