"""The manual's commands and code run, its links lead somewhere, and it covers the public API."""

import doctest
import inspect
import json
import re
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest
from manual import BLOCK, commands, follow
from synthetic import quietly

import ifejax
from ifejax import cli
from ifejax.workflows.examples import copy_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = {x.parent.name: x.read_text(encoding="utf-8") for x in ROOT.glob("fits/*/README.md")}
# These folders' READMEs repeat a page's commands.
ON_A_PAGE = {"detector": "detectors.md", "events": "events.md", "series": "lab-files.md"}
# The tests of their jobs run these, and check their tables.
WITH_THEIR_JOB = {"day", "lifetime", "titration", "yield"}


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def check_quoted(text, folder, name, true):
    """The text quotes a result as "VALUE ± UNCERTAINTY", and that holds the truth."""
    found = result_in(folder)["parameters"][name]
    value, total = map(float, re.search(r"([\d.]+) ± ([\d.]*\d)", text).groups())
    assert found["value"] == pytest.approx(value, abs=0.2 * total)
    assert found["uncertainty"] == pytest.approx(total, rel=0.15)
    assert abs(found["value"] - true) < 2.5 * total


def check_yields_page(names):
    check_quoted(TEXTS["yields.md"], "result/yield", "quantum_yield", 0.55)


def check_lab_files_page(names):
    check_quoted(TEXTS["lab-files.md"], "result/series", "components.dye.quantum_yield", 0.8)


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
    truth = {"measurements.hits.detector.scale": 11_000, "components.PPO.lifetime": 4}
    for path, true in truth.items():
        check_quoted(EXAMPLES["events"].split(path)[1], "result/tuned", path, true)


CHECKS = {
    "events.md": check_events_page,
    "lab-files.md": check_lab_files_page,
    "yields.md": check_yields_page,
    "python.md": check_python_page,
    "architecture.md": check_the_new_job,
}
# These run for longer than they compile.
OPTIMISED = [
    "README.md",
    "detectors.md",
    "events.md",
    "instrument.md",
    "lab-files.md",
    "titrations.md",
]
MARKS = dict.fromkeys(OPTIMISED, pytest.mark.optimised)
WITH_CODE = [name for name, text in TEXTS.items() if BLOCK.search(text)]


@pytest.mark.parametrize("page", [pytest.param(n, marks=MARKS.get(n, ())) for n in WITH_CODE])
@pytest.mark.slow
def test_a_page_can_be_followed_word_for_word(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow(TEXTS[page])
    for report in tmp_path.rglob("result.json"):
        assert result_in(report.parent)["trusted"], report
    if page in CHECKS:
        CHECKS[page](names)


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - WITH_THEIR_JOB))
@pytest.mark.slow
def test_an_examples_readme_can_be_followed(name, tmp_path, monkeypatch):
    if name in ON_A_PAGE:
        for _, block in BLOCK.findall(EXAMPLES[name]):
            assert block in TEXTS[ON_A_PAGE[name]]
        return
    copy_examples(tmp_path)
    monkeypatch.chdir(tmp_path / name)
    follow(EXAMPLES[name])
    assert [*Path("result").glob("*/report.html")]


@pytest.mark.quick
def test_no_block_escapes_its_test():
    blocks = [x for text in (*TEXTS.values(), *EXAMPLES.values()) for x in BLOCK.findall(text)]
    assert {language for language, _ in blocks} == {"sh", "python", "toml"}
    needs = [block.splitlines()[0] for _, block in blocks if block.startswith("# Needs")]
    assert set(needs) <= {"# Needs a cluster", "# Needs a GPU"}


@pytest.mark.quick
def test_no_two_pages_write_to_one_place():
    """A reader may follow them all in one folder."""
    writers = {}
    for name, text in TEXTS.items():
        folder = ROOT
        shell = "".join(block for language, block in BLOCK.findall(text) if language == "sh")
        for line in commands(shell):
            if line.startswith("cd "):
                folder = (folder / line[3:]).resolve()
            elif out := re.search(r"--out (\S+)", line):
                assert writers.setdefault(folder / out[1], name) == name


@pytest.mark.quick
def test_the_generated_tables_are_current_and_complete():
    refreshed = runpy.run_path(str(ROOT / "docs/site/tables.py"))["refreshed"]
    for name, text in TEXTS.items():
        assert refreshed(text) == text, f"{name}: run python docs/site/tables.py"
    listed = re.findall(r"^<!-- flags (\S+) -->", "".join(TEXTS.values()), re.MULTILINE)
    assert sorted(listed) == sorted(cli.COMMANDS.keys() - {"demo", "examples", "schema"})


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
