"""The fit of an instrument: on Beer's law, and on the traced photons of cases/day."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from beer_lambert import BAND, CELL, EMISSION, X, codes, measure
from manual import follow
from synthetic import CASES, quietly

import ifejax as ife
from ifejax.cli import main

ABSORBANCES = np.array([0.05, 0.2, 0.5, 1.0, 2.0])
CENTRE = 0.62


def signal(absorbance):
    return 1e6 * (10 ** (-(CENTRE - 0.1) * absorbance) - 10 ** (-(CENTRE + 0.1) * absorbance))


def fit(absorbances=ABSORBANCES, factors=1.0, shapes=EMISSION, **changes):
    spectra = (factors * signal(absorbances))[:, None] * shapes
    arguments = {
        "series": [(X, spectrum) for spectrum in spectra],
        "absorbance": [(X, absorbance * BAND) for absorbance in absorbances],
        "geometry": CELL,
        "quantum_yield": 0.9,
        "refractive_index": 1.33,
        "path": 1,
        "excitation": 470,
    }
    return quietly(ife.fit_instrument, **arguments | changes)


@pytest.fixture(scope="module")
def fitted():
    return fit()


def test_the_window_is_found_and_what_beers_law_cannot_tell_is_not_claimed(fitted):
    assert fitted.trusted
    assert not fitted.warnings
    centre = fitted.parameters["window_centre"]
    assert abs(centre.value - CENTRE) < centre.uncertainty < 0.02
    assert centre.status == "ok"
    # The bands do not overlap, and the beam stands on the absorption's flat top.
    assert fitted.parameters["wavelength_offset"].status == "from prior"
    assert "does not determine" in fitted.verdict
    assert fitted.instrument.correlations["window.0"]["window.1"] < -0.5


def test_a_yield_takes_the_fits_value_and_its_covariance(fitted, tmp_path):
    fitted.save(tmp_path / "bench")
    scans = {
        "sample": (X, 0.4 * signal(1.0) * EMISSION),
        "standard": (X, 0.9 * signal(0.1) * EMISSION),
        "refractive_index": 1.33,
    }
    assert measure(**scans).quantum_yield.value < 0.33
    found = measure(**scans, geometry=None, instrument=tmp_path / "bench").quantum_yield
    assert found.value == pytest.approx(0.4, rel=0.01)
    # The slopes of Beer's law with the window's edges. Their errors largely cancel.
    instrument = fitted.instrument
    edges = np.asarray(instrument.geometry.window)
    sample, standard = (a * 10 ** (-a * edges) / np.ptp(10 ** (-a * edges)) for a in (1.0, 0.1))
    sigmas = [instrument.uncertainties[f"window.{edge}"] for edge in (0, 1)]
    near, far = 0.4 * np.log(10) * (sample - standard) * [1, -1] * sigmas
    shared = 2 * near * far * instrument.correlations["window.0"]["window.1"]
    assert found.budget["instrument"] == pytest.approx(np.sqrt(near**2 + far**2 + shared), rel=0.05)
    assert found.budget["instrument"] < np.hypot(near, far) / 2
    assert not any(cause.startswith("window") for cause in found.budget)


def test_the_plot_of_signal_against_absorbance_is_straight_once_corrected(fitted):
    [ax] = fitted.figures()["Signal against absorbance"].axes
    _, corrected, measured = (line.get_ydata() for line in ax.lines)
    area = np.trapezoid(EMISSION, X)
    np.testing.assert_allclose(measured, signal(ABSORBANCES) * area, rtol=2e-3)
    np.testing.assert_allclose(corrected, 1e6 * np.log(10) * 0.2 * ABSORBANCES * area, rtol=0.02)


EXCIMER = EMISSION + 0.1 * ABSORBANCES[:, None] * np.exp(-(((X - 690) / 20) ** 2))


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    "changes, code",
    [
        ({"factors": 1 / (1 + 0.8 * ABSORBANCES)}, "aggregation"),
        ({"shapes": EXCIMER}, "aggregation"),
        ({"factors": np.array([1, 1, 2, 1, 1])}, "outlier"),
    ],
    ids=["quenched", "excimer", "exposure"],
)
def test_a_faulty_series_spoils_every_result_that_uses_it(changes, code, tmp_path):
    result = fit(**changes)
    assert code in codes(result)
    assert not result.trusted
    result.save(tmp_path / "bench")
    assert not measure(geometry=None, instrument=tmp_path / "bench/instrument.toml").trusted


def test_a_series_of_weak_solutions_says_that_it_shows_nothing():
    result = fit(np.array([0.01, 0.02, 0.04]))
    assert codes(result) == {"weak-series"}
    centre = result.parameters["window_centre"]
    assert centre.uncertainty > abs(centre.value - CENTRE) / 2


@pytest.mark.quick
@pytest.mark.parametrize(
    "changes, message",
    [
        ({"absorbances": np.array([0.5])}, "needs several spectra"),
        ({"absorbances": np.array([0.5, 0.55])}, "absorb alike"),
        ({"absorbance": None}, "absorbance: it is missing"),
        ({"quantum_yield": None}, "quantum_yield"),
        ({"geometry": None}, "or an `instrument`"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ife.InputError, match=message):
        fit(**changes)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("beam_width", ["0.3", "0"])
def test_a_days_two_commands(beam_width, tmp_path, monkeypatch):
    shutil.copytree(CASES / "day", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)
    truth = json.loads(Path("truth.json").read_text())
    command = truth["instrument"]
    command[command.index("--beam-width") + 1] = beam_width
    assert main([*command, "--out", "bench"]) == 0
    result = json.loads(Path("bench/result.json").read_text())
    assert result["trusted"]
    cell = truth["cell"]
    cell["window_centre"] = np.mean(cell["window"])
    for key in ("beam_offset", "window_centre"):
        found = result["parameters"][key]
        assert abs(found["value"] - cell[key]) < 2 * found["uncertainty"] < 0.04

    # The file needs none of those from which it was made.
    Path("bench/instrument.toml").rename("bench.toml")
    for file in Path().glob("*_factors.csv"):
        file.unlink()
    assert main([*truth["batch"], "--instrument", "bench.toml", "--out", "day"]) == 0
    rows = list(csv.DictReader(Path("day/results.csv").read_text(encoding="utf-8").splitlines()))
    yields = truth["quantum_yields"]
    errors = np.array([float(row["quantum_yield"]) - yields[row["name"]] for row in rows])
    totals = np.array([float(row["uncertainty"]) for row in rows])
    assert [row["trusted"] for row in rows] == ["true"] * 4
    assert abs(errors).max() < 0.035
    assert np.sqrt(np.mean(errors**2)) < 0.022
    assert (abs(errors) < 2 * totals).all()
    assert totals.max() < 0.04


@pytest.mark.slow
@pytest.mark.optimised
def test_an_absorbance_from_another_solvent_is_not_taken_for_an_offset():
    x, absorbance = np.loadtxt(CASES / "day/standard_abs.csv", delimiter=",", skiprows=1).T
    files = {4: CASES / "day/standard_4uM.csv", 20: CASES / "day/standard_20uM.csv"}
    result = fit(
        series=[{"file": files[4], "exposure": 4}, {"file": files[20], "exposure": 2}],
        absorbance=[(x + 5, absorbance), (x + 5, 5 * absorbance)],
        geometry=ife.Cuvette(**json.loads((CASES / "day/truth.json").read_text())["cell"]),
        emission_correction=CASES / "day/emission_factors.csv",
    )
    assert "other-absorbance" in codes(result)
    assert not result.trusted


@pytest.mark.slow
@pytest.mark.optimised
def test_the_worked_example_gives_its_readmes_table(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[3] / "fits/day", tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "result", ignore_errors=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)
    readme = Path("README.md").read_text(encoding="utf-8")
    follow(readme)
    found = {}
    for folder in ("instrument", "yields"):
        result = json.loads(Path("result", folder, "result.json").read_text(encoding="utf-8"))
        assert result["trusted"] and not result["warnings"]
        found |= result["parameters"]
    rows = re.findall(r"^\| `(\S+)`[^|]*\| (\S+) \| (\S+) ± (\S+) \|$", readme, re.MULTILINE)
    assert len(rows) == 7
    for key, true, value, total in rows:
        assert abs(found[key]["value"] - float(true)) < found[key]["uncertainty"]
        assert found[key]["value"] == pytest.approx(float(value), abs=0.2 * float(total))
        assert found[key]["uncertainty"] == pytest.approx(float(total), rel=0.15)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_loss_of_yield_that_moves_the_window_is_warned_of():
    """With this loss, the fit that allows for it ends without converging."""
    loss = 0.3
    day = Path(__file__).parents[3] / "fits/day"
    series = [
        {
            "file": day / f"series/synthetic_{micromolar}uM.csv",
            "concentration": f"{micromolar} uM",
            "exposure": 1 + loss / (1 - loss) * micromolar / 40,
        }
        for micromolar in (1, 4, 10, 20, 40)
    ]
    result = quietly(
        ife.fit_instrument,
        series,
        {"file": day / "series/synthetic_4uM_abs.csv", "concentration": "4 uM"},
        path=1,
        quantum_yield=0.92,
        solvent="water",
        instrument="vertical-slit",
        emission_correction=day / "synthetic_emission_factors.csv",
    )
    assert codes(result) & {"aggregation", "perhaps-aggregation"}
