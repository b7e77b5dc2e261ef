"""The commands of cases/titration, whose spectra are of traced photons in a real cuvette."""

import json
import re
import shutil
from pathlib import Path

import pytest
from manual import follow

from ifejax.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.accuracy]
CASE = Path(__file__).parents[2] / "cases/titration"
TRUTH = json.loads((CASE / "truth.json").read_text())


def run(words, out):
    assert main([*words, "--out", str(out)]) == 0
    return json.loads((out / "result.json").read_text("utf-8"))


@pytest.mark.parametrize(
    ("name", "key", "share"),
    [
        ("binding", "dissociation_constant", 0.15),
        ("quenching", "stern_volmer_constant", 0.3),
        ("control", "stern_volmer_constant", None),
    ],
)
def test_constant_and_posterior(name, key, share, tmp_path, monkeypatch):
    monkeypatch.chdir(CASE)
    result = run(TRUTH[name]["command"], tmp_path / "fit")
    assert result["trusted"] and not result["warnings"]
    assert result["interacts"] == (name != "control")
    for each, found in result["parameters"].items():
        assert abs(found["value"] - TRUTH[name][each]) < 2 * found["uncertainty"]
    found = result["parameters"][key]
    if share:
        assert found["value"] == pytest.approx(TRUTH[name][key], rel=share)
        assert found["uncertainty"] < 0.3 * found["value"]
    sampled = run(["sample", str(tmp_path / "fit/project.toml")], tmp_path / "posterior")
    posterior = sampled["parameters"][f"components.fluorophore.{key}"]
    assert posterior["value"] == pytest.approx(found["value"], abs=0.35 * found["uncertainty"])
    if share:
        assert posterior["stderr"] == pytest.approx(found["uncertainty"], rel=0.15)
    else:  # the law's own bend makes it narrower than the linear total, so the limit is safe
        highest = posterior["value"] + 2 * posterior["stderr"]
        assert highest < result["limits"][key][1] < 1.3 * highest


def test_the_worked_example_gives_its_readmes_table(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[3] / "fits/titration", tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "result", ignore_errors=True)
    monkeypatch.chdir(tmp_path)
    readme = Path("README.md").read_text(encoding="utf-8")
    follow(readme)
    result = json.loads(Path("result/fit/result.json").read_text("utf-8"))
    assert result["trusted"] and not result["warnings"]
    rows = re.findall(r"^\| `(\S+)`([^|]*)\| (\S+) \|.*\| (\S+) ± (\S+) \|$", readme, re.MULTILINE)
    assert len(rows) == 2
    for key, unit, *numbers in rows:
        true, value, total = (float(x) * (1e-6 if "µM" in unit else 1) for x in numbers)
        found = result["parameters"][key]
        assert abs(found["value"] - true) < 2 * found["uncertainty"]
        assert found["value"] == pytest.approx(value, abs=0.2 * total)
        assert found["uncertainty"] == pytest.approx(total, rel=0.15)
