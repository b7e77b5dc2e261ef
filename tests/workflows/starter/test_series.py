"""What `init` writes for a dilution series, on the synthetic raw files of cases/lab."""

import json
import shlex
import shutil

import numpy as np
import pytest
from synthetic import CASES

import ifejax as ife
from ifejax.cli import main
from ifejax.workflows.bench.uncertainties import PIPETTING

TRUTH = json.loads((CASES / "lab/truth.json").read_text())
SERIES = TRUTH["series"]
SPECTRA = SERIES[3:13]
CUVETTE = shlex.split("--refractive-index 1.49 --cell cuvette --size 1 1 3 --view side")
WALL_LOSS = 0.03
FIRST = "measurements.series_1uM"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(CASES / "lab", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.mark.optimised
@pytest.mark.slow
def test_the_series_fits_unedited_and_covers_the_true_yield(tmp_path, capsys):
    assert main(SERIES) == 0
    assert "Kennard-Stepanov" in capsys.readouterr().out
    assert main(["fit", "project.toml", "--out", "fitted"]) == 0
    result = json.loads((tmp_path / "fitted/result.json").read_text())
    assert max(item["rms_of_peak"] for item in result["measurements"].values()) < 0.015
    found = result["parameters"]["components.dye.quantum_yield"]
    assert abs(found["value"] - TRUTH["quantum_yield"]) < found["uncertainty"] < 0.2
    assert {f"components.dye.absorption.{cause}" for cause in ("scale", "noise")} <= {
        *found["budget"]
    }
    offset = result["parameters"][f"{FIRST}.geometry.beam_offset"]
    assert abs(offset["value"] - TRUTH["beam_offset"]) < 2 * offset["uncertainty"] < 0.05


@pytest.mark.slow
def test_an_instrument_gives_its_cell_its_factors_and_its_covariance(tmp_path):
    (tmp_path / "bench.toml").write_text(
        """
        format = 1
        wavelength_offset = 0.4
        geometry = { kind = "cuvette", size = [1, 1, 3], view = "side", beam_offset = -0.1 }
        uncertainties = { beam_offset = 0.01, wavelength_scale = 0.2 }
        correlations.beam_offset.wavelength_scale = 0.5
        emission_correction = { wavelengths = [400, 800], factors = [1, 2] }
        """
    )
    flags = ["--absorbance", "sample_abs.csv,concentration=15 uM", "--path", "1", *SPECTRA]
    flags += ["--excitation", "486"]
    assert main(["init", *flags, *CUVETTE, "--out", "plain.toml"]) == 0
    assert main(["init", *flags, "--instrument", "bench.toml", "--solvent", "toluene"]) == 0
    project = ife.load("project.toml")
    offset = "measurements.*.geometry.beam_offset"
    shift = "components.dye.absorption_shift"
    assert project.get(f"{FIRST}.geometry.beam_offset") == -0.1
    assert project.get(shift) == 0.4
    assert (project.uncertainties[offset], project.uncertainties[shift]) == (0.01, 0.2)
    assert project.correlations == {offset: {shift: 0.5}}
    corrected, raw = (x.measurements["series_1uM"] for x in (project, ife.load("plain.toml")))
    np.testing.assert_allclose(corrected.data, raw.data * raw.axis / 400, rtol=1e-6)


def test_a_series_shares_its_detector_and_frees_its_unknowns_within_priors():
    flags = ["--absorbance", "sample_abs.csv,concentration=15 uM", "--path", "1"]
    assert main(["init", *flags, *SPECTRA, *CUVETTE, "--excitation", "486"]) == 0
    project = ife.load("project.toml")
    assert {m.shared_detector for m in project.measurements.values()} == {"fluorometer"}
    assert [float(m.exposure) for m in project.measurements.values()] == [8, 4, 2, 1, 1]
    assert project.medium.components["dye"].absorption_tail == "thermal"
    assert not project.input_warnings
    free = project.fit
    assert {"detectors.fluorometer.background", "components.dye.emission"} <= free.keys()
    assert free[f"{FIRST}.concentrations.dye"].prior.arguments == pytest.approx((1e-6, PIPETTING))
    assert free[f"{FIRST}.geometry.window.1"].prior.arguments == (0.65, 0.2)
    assert free[f"{FIRST}.geometry.wall_loss"].prior.arguments[0] == WALL_LOSS
    assert project.get(f"{FIRST}.geometry.beam_width") > 0  # at 0 it would have no gradient


def test_a_molar_table_long_spectra_and_a_lamp_need_no_further_answers(capsys):
    x, absorbance = np.loadtxt("sample_abs.csv", delimiter=",", skiprows=1).T
    save("epsilon.csv", "wavelength_nm,epsilon", x, absorbance / 15e-6)
    save("led.csv", "wavelength_nm,counts", x, np.exp(-(((x - 460) / 8) ** 2)))
    fine = np.linspace(380, 800, 2400)
    spectra = []
    for micromolar in (1, 30):
        table = np.loadtxt(f"series_{micromolar}uM.csv", delimiter=",", skiprows=1)
        save(f"{micromolar}.csv", "wavelength_nm,signal", fine, np.interp(fine, *table.T))
        keys = f"concentration={micromolar} uM,fit_range=[500,700]"
        spectra += ["--spectrum", f"{micromolar}.csv,{keys}"]
    cell = shlex.split("--refractive-index 1.49 --cell orthogonal --width 1")
    assert main(["init", "--absorbance", "epsilon.csv", "--lamp", "led.csv", *spectra, *cell]) == 0
    assert "published molar absorptivity" in capsys.readouterr().err
    with pytest.warns(ife.IfejaxWarning, match="cannot give a reliable quantum yield"):
        project = ife.load("project.toml")
    measurement = project.measurements["30"]
    assert len(measurement.axis) == 400
    assert measurement.axis[-1] > 790 > 705 > project.medium.wavelengths[-1]
    assert project.medium.wavelengths[measurement.source.spectrum.argmax()] == 460
    assert project.uncertainties["components.dye.absorption"].scale == 0.1
    assert "components.dye.quantum_yield" in project.fit


def test_a_lone_spectrum_keeps_its_cell_fixed_with_stated_uncertainties():
    flags = "--absorbance sample_abs.csv --path 1 --emission true_emission.csv --quantum-yield 0.6"
    spectrum = ["--spectrum", "sample.csv,excitation=486"]
    assert main(["init", *flags.split(), *spectrum, *CUVETTE]) == 0
    project = ife.load("project.toml")
    assert project.get("measurements.sample.geometry.wall_loss") == WALL_LOSS
    assert [*project.fit] == ["components.dye.quantum_yield", "measurements.sample.detector.scale"]
    for key in ("geometry.window.0", "geometry.beam_offset", "geometry.wall_loss"):
        assert project.uncertainties[f"measurements.*.{key}"] > 0
    assert project.uncertainties["components.dye.absorption_shift"] == 0.7


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("exposure=0", "exposure"),
        ("concentration=3 mg/L", "molar_mass"),
        ("concentration=3 nm", "cannot be turned"),
        ("concentrations={ink=1e-6}", "unknown key"),
        ("concentrations=3", "not a table"),
        ("fit_range=500", "not a range"),
    ],
)
def test_a_bad_member_writes_nothing(keys, words, tmp_path, capsys):
    assert main(["init", *SPECTRA, "--spectrum", f"sample.csv,{keys}"]) == 2
    error = capsys.readouterr().err
    assert words in error
    assert "sample.csv" in error
    assert not (tmp_path / "project.toml").exists()
