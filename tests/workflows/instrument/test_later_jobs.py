"""What the jobs that take an instrument do with its doubt and its correction."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from beer_lambert import BAND, CELL, X, spectrum
from synthetic import quietly

import ifejax as ife
from ifejax.cli import main
from ifejax.workflows.bench.instrument_file import instrument_text

FACTORS = np.array([300.0, 900.0]), np.array([1.0, 4.0])
BENCH = ife.Instrument(geometry=CELL, emission_correction=FACTORS)
SETTINGS = {"path": 1, "excitation": 470, "quantum_yield": 0.9, "refractive_index": 1.33}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, curve in {"abs": (X, BAND), "scan": spectrum(1.0, 0.9)}.items():
        np.savetxt(f"{name}.csv", np.transpose(curve), delimiter=",", header="nm,y", comments="")


def correct(instrument):
    return quietly(ife.correct, "abs.csv", "scan.csv", instrument=instrument, **SETTINGS)


def init(instrument, emission):
    Path("bench.toml").write_text(instrument_text(instrument))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in SETTINGS.items()]
    flags += ["--absorbance=abs.csv", "--spectrum=scan.csv", f"--emission={emission}"]
    return main(["init", *flags, "--instrument=bench.toml"])


@pytest.mark.parametrize("emission", ["corrected/intrinsic.csv", "scan.csv"])
def test_a_projects_emission_is_corrected_exactly_once(emission, capsys):
    correct(BENCH).save("corrected")
    assert init(BENCH, emission) == 0
    assert ("is a raw scan" in capsys.readouterr().out) == (emission == "scan.csv")
    medium = quietly(ife.load, "project.toml").medium
    found = np.asarray(medium.components["dye"].emission)
    x, raw = spectrum(1.0, 0.9)
    true = np.interp(medium.wavelengths, x, raw * np.interp(x, *FACTORS))
    np.testing.assert_allclose(found / found.max(), true / true.max(), atol=2e-3)


def test_no_job_passes_over_a_doubt(capsys):
    doubtful = dataclasses.replace(BENCH, doubt="the dye aggregates")
    assert correct(BENCH).trusted
    assert not correct(doubtful).trusted
    assert init(doubtful, "scan.csv") == 2
    assert "a project could not pass that on" in capsys.readouterr().err
    assert not Path("project.toml").exists()


def test_a_result_is_no_instrument():
    with pytest.raises(ife.InputError, match=r"result\.instrument"):
        correct(correct(BENCH))
