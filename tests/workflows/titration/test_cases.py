"""The commands of cases/titration, whose spectra are of traced photons in a real cuvette."""

import json
from pathlib import Path

import pytest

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
