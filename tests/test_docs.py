"""The manual's commands and code run, its links lead somewhere, and it covers the public API."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest
from synthetic import quietly

import ifejax
from ifejax import cli
from ifejax.workflows.demo.example import TRUTH

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


def run_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words or ".venv" in line:  # .ci/run installs the package and runs the tests
            continue
        if words[0] == "cd":
            os.chdir(words[1])
        elif words[0] == "ifejax" and not {">", "|", "&&"} & set(words):
            assert cli.main(words[1:]) == 0, line
        else:
            subprocess.run(line, shell=True, check=True)


def check_first_page(names):
    estimate = names["estimate"]
    assert abs(estimate.value - TRUTH["components.fluor.lifetime"]) < 4 * estimate.stderr


def check_python_page(names):
    estimate = names["result"].parameters["components.dye.quantum_yield"]
    assert abs(estimate.value - 0.8) < 4 * estimate.stderr < 0.1
    assert (names["slopes"][1:] > names["slopes"][:-1]).all()
    handlers = names["numpyro"].handlers
    assert "sphere" in handlers.trace(handlers.seed(names["model"], 0)).get_trace()


def check_the_new_job(names):
    """A weak solution, which hardly absorbs its own light, must give the strong one's answer."""
    files = [f"fits/yield/synthetic_weak{end}" for end in (".csv,excitation=480", "_abs.csv")]
    weak = quietly(names["mean_wavelength"], *files, names["setup"], 1.49, 0.7)
    means = [each.parameters["mean_wavelength"].value for each in (weak, names["result"])]
    assert means[0] == pytest.approx(means[1], abs=1)
    assert "Mean wavelength" in Path("mean_wavelength/report.html").read_text()


def check_events_page(names):
    """The designer's gradient, against finite differences."""
    below, above = (float(names["with_slope"](x)[0]) for x in (-0.02, 0.02))
    assert float(names["slope"]) == pytest.approx((above - below) / 0.04, rel=0.02)
    assert abs(names["slope"]) > 1e-3 and np.isfinite(names["score"]).all()


CHECKS = {
    "events.md": check_events_page,
    "index.md": check_first_page,
    "python.md": check_python_page,
    "architecture.md": check_the_new_job,
}
MARKS = dict.fromkeys(["instrument.md", "titrations.md"], pytest.mark.optimised)
WITH_CODE = [name for name, text in TEXTS.items() if BLOCK.search(text)]


@pytest.mark.parametrize("page", [pytest.param(n, marks=MARKS.get(n, ())) for n in WITH_CODE])
@pytest.mark.slow
def test_a_page_can_be_followed_word_for_word(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "fits", tmp_path / "fits")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(TEXTS[page]):
        if language == "sh":
            run_commands(block)
        else:
            quietly(exec, block, names)
    if page in CHECKS:
        CHECKS[page](names)


@pytest.mark.parametrize("name", ifejax.__all__)
def test_a_public_name_is_documented_and_its_example_runs(name, tmp_path, monkeypatch):
    public = getattr(ifejax, name)
    assert f"`{name}`" in TEXTS["python.md"]
    assert f"::: ifejax.{name}\n" in TEXTS["api.md"]
    assert public.__doc__
    if inspect.isfunction(public):
        signature = inspect.signature(public)
        assert not [key for key in signature.parameters if f"{key}:" not in public.__doc__]
        assert "Returns:" in public.__doc__ or signature.return_annotation is None
    monkeypatch.chdir(tmp_path)
    names = {"ife": ifejax, "np": np, "jax": jax}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(public, name, globs=names):
        assert not quietly(runner.run, example).failed


@pytest.mark.quick
def test_links():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md", *ROOT.glob("fits/**/README.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
