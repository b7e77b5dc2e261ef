"""The command on raw files that were made by tracing photons, and whose yields are known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from manual import BLOCK, run_commands

from ifejax.cli import main

ROOT = Path(__file__).parents[3]
LAB = ROOT / "tests/cases/lab"
TRUTH = json.loads((LAB / "truth.json").read_text())


def checked(folder, true):
    result = json.loads((folder / "result.json").read_text())
    estimate = result["parameters"]["quantum_yield"]
    assert abs(estimate["value"] - true) < min(0.025, estimate["uncertainty"])
    assert estimate["uncertainty"] < 0.05
    parts = list(estimate["budget"].values())
    assert estimate["uncertainty"] == pytest.approx(np.linalg.norm(parts))
    assert estimate["status"] == "ok"
    assert result["trusted"]
    assert not result["warnings"]
    return result


@pytest.mark.parametrize(
    ("method", "textbook"),
    [("relative", {"absorptance": 0.61, "inner_filter": 0.75}), ("sphere", {"sphere": 0.51})],
)
@pytest.mark.slow
def test_the_lab_case(method, textbook, tmp_path, monkeypatch):
    monkeypatch.chdir(LAB)
    assert main([*TRUTH[method], "--out", str(tmp_path / "out")]) == 0
    result = checked(tmp_path / "out", TRUTH["quantum_yield"])
    for formula, value in textbook.items():
        assert result["textbook"][formula] == pytest.approx(value, abs=0.006)
    found = np.genfromtxt(tmp_path / "out/spectra.csv", delimiter=",", names=True)
    x, true = np.loadtxt("true_emission.csv", delimiter=",", skiprows=1).T
    true /= np.trapezoid(true, x)
    error = np.interp(x, found["wavelength_nm"], found["intrinsic"]) - true
    assert abs(error).max() < 0.04 * true.max()
    assert "Kennard-Stepanov" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("block", [0, 1])
@pytest.mark.slow
def test_the_worked_example(block, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "fits/yield", tmp_path / "fit")
    monkeypatch.chdir(tmp_path / "fit")
    _, command = BLOCK.findall(Path("README.md").read_text())[block]
    run_commands(command)
    result = checked(Path(command.split()[-1]), 0.55)
    for solution in result["solutions"].values():
        if solution["role"] == "sample":
            estimate = solution["quantum_yield"]
            assert abs(estimate["value"] - 0.55) < estimate["uncertainty"]


def test_missing_flags_are_named_at_once(tmp_path, capsys):
    assert main(["yield", "a.csv", "--standard", "b.csv", "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    for flag in ("absorbance", "cell", "standard-yield", "standard-index", "refractive-index"):
        assert f"--{flag}:" in error
