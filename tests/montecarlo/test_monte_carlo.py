"""The Monte Carlo as users call it: detectors, seeds, refusals and the command."""

import dataclasses
import json
import re

import numpy as np
import pytest
from synthetic import CASES

import ifejax as ife
from ifejax import Component, Detector, InputError, Measurement, Medium, Project, Source
from ifejax.cli import main
from ifejax.experiment.project import predict_once
from ifejax.montecarlo import planar_monte_carlo, plans, trace_beam, trace_light

GRID = np.linspace(300, 500, 21)


def band(centre, width):
    return np.exp(-(((GRID - centre) / width) ** 2) / 2)


@pytest.fixture(scope="module")
def dye():
    return Medium(GRID, {"dye": Component(3 * band(370, 30), band(400, 25), 0.9)}, 1.33)


@pytest.mark.slow
def test_every_part_of_a_detector_and_a_source_matches_the_model(scores):
    components = {
        "donor": Component(
            2e3 * band(330, 20), band(370, 20), 0.9, 3.0, concentration=1e-3, quantity="molar"
        ),
        "acceptor": Component(
            2 * band(375, 20), band(425, 20), 0.8, 1.0, concentration=0.01, absorption_shift=6.0
        ),
        "solvent": Component(np.full(21, 0.05)),
    }
    medium = Medium(GRID, components, 1.4, {"donor": {"acceptor": ife.Transfer(stern_volmer=40)}})
    clock = np.arange(40) / 10
    response = ife.MeasuredResponse(clock, np.exp(-(((clock - 1.5) / 0.3) ** 2)) - 0.01)
    slit = Detector(
        efficiency=0.2 + band(420, 50),
        bandpass=14.0,
        wavelength_offset=1.5,
        scale=3.0,
        background=1e-4,
    )
    timer = Detector(irf=response, irf_shift=0.3, band=(383, 444), solid_angle=0.2)
    side = ife.Orthogonal(1.0)
    times = np.arange(100) / 10
    lamp = Source(spectrum=band(340, 15))
    measurements = {
        "slit": Measurement(
            "spectrum", side, Source([322, 360]), slit, concentrations={"acceptor": 0.02}
        ),
        "off_grid": Measurement("spectrum", side, lamp, wavelengths=np.arange(333, 480, 7.0)),
        "total": Measurement("light", side, lamp, Detector(band=(383, 444)), exposure=2.5),
        "train": Measurement("decay", side, Source(322, period=10), timer, times=times),
        "endless": Measurement(
            "decay", ife.Unbounded(), Source(322, period=5), times=times[3:48:4]
        ),
    }
    project = Project(medium, measurements)
    for name, signal in predict_once(project).items():
        assert abs(scores(ife.monte_carlo(project, name, 400_000), signal)).max() < 4.5, name


@pytest.mark.quick
def test_a_seed_fixes_the_result(dye, alone):
    project = alone(dye, "spectrum", ife.StraightPath(1.0), Source(345))
    first, again, other = (ife.monte_carlo(project, "m", 2000, seed).signal for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("geometry", [ife.StraightPath(1.0), ife.Cuvette((1, 1, 1), "front")])
@pytest.mark.parametrize("source", [Source(345), Source(particle="dye"), Source(spectrum=GRID)])
def test_a_dark_medium_gives_no_light(alone, geometry, source):
    dark = Medium(GRID, {"dye": Component(band(370, 30), band(400, 25), 0.0)}, 1.33)
    project = alone(dark, "spectrum", geometry, source)
    assert not ife.monte_carlo(project, "m", 2000).signal.any()
    assert np.isnan(trace_light(project, "m", 2000).mean_time)


def test_there_is_no_light_beyond_the_grid(dye, alone):
    project = alone(dye, "spectrum", ife.Orthogonal(1), Source(345), wavelengths=[495.0, 520.0])
    inside, beyond = ife.monte_carlo(project, "m", 2000).signal
    assert inside > beyond == 0


def test_several_beams_get_a_row_each(dye, alone):
    project = alone(dye, "unconverted", ife.Cuvette((1, 1, 1), "all"), Source([370, 500]))
    counted = ife.monte_carlo(project, "m", 20_000).signal
    np.testing.assert_allclose(counted, [[np.exp(-3)], [1]], rtol=0.03)
    beam = trace_beam(project, "m", 20_000)
    np.testing.assert_allclose(beam.transmitted, [0.96 * np.exp(-3), 0.96], rtol=0.01)
    assert trace_light(project, "m", 2048).light.shape == (2,)


def test_refusals_name_their_cause(dye, alone, monkeypatch):
    project = alone(dye, "spectrum", ife.StraightPath(1.0), Source(345))
    with pytest.raises(InputError, match='no measurement "n"'):
        ife.monte_carlo(project, "n")
    with pytest.raises(InputError, match="cannot give an error bar"):
        ife.monte_carlo(project, "m", 10)
    with pytest.raises(InputError, match="seed: -1 is negative"):
        ife.monte_carlo(project, "m", seed=-1)
    with pytest.raises(InputError, match="no flat counterpart"):
        planar_monte_carlo(project, "m")
    with pytest.raises(InputError, match="only for a cuvette with a beam"):
        trace_beam(project, "m")
    with pytest.raises(InputError, match="no detector that light arrives at"):
        trace_light(alone(dye, "decay", ife.Unbounded(), Source(345), times=[1.0]), "m")
    turbid = dataclasses.replace(dye, scattering=np.ones(21))
    with pytest.raises(InputError, match="cannot follow `scattering`"):
        ife.monte_carlo(alone(turbid, "spectrum", ife.Orthogonal(1), Source(345)), "m")

    class Winding(ife.StraightPath):
        pass

    with pytest.raises(InputError, match=r"measurements\.m\.geometry: .* no geometry .*Winding"):
        ife.monte_carlo(alone(dye, "spectrum", Winding(1.0), Source(345)), "m")
    monkeypatch.delitem(plans._PLANS, "spectrum")
    with pytest.raises(InputError, match='knows no observable "spectrum"'):
        ife.monte_carlo(project, "m")


def test_the_trace_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")
    (tmp_path / "spectra.csv").write_bytes((CASES / "trapped" / "spectra.csv").read_bytes())
    text = (CASES / "trapped" / "project.toml").read_text()
    text = text[: text.index("[measurements.orders]")]
    text += '[measurements.total]\nobservable = "light"\nsource = { wavelength = 480 }\n'
    text += 'geometry = { kind = "front_face" }\n'
    (tmp_path / "project.toml").write_text(text)
    out = tmp_path / "out"
    command = ["trace", str(tmp_path / "project.toml"), "--out", str(out), "--photons", "1e5"]
    assert main([*command, "--measurement", "back"]) == 2
    assert main([*command, "--measurement", "front", "--measurement", "total"]) == 0

    names = {"front.csv", "front.png", "total.csv", "total.png"}
    names |= {"manifest.json", "result.json", "report.html"}
    assert {path.name for path in out.iterdir()} == names
    assert json.loads((out / "manifest.json").read_text())["photons"]["front"] >= 1e5
    table = np.genfromtxt(out / "front.csv", delimiter=",", names=True)
    assert table.dtype.names == ("wavelength_nm", "model", "monte_carlo", "error")
    truth = np.loadtxt(CASES / "trapped" / "expected" / "front.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table["model"], truth[:, 1], atol=1e-7 * truth[:, 1].max())
    largest = abs(table["monte_carlo"] - truth[:, 1]).max() / table["monte_carlo"].max()
    assert largest < 0.03
    assert re.search(f"front +{largest:.2%} of peak", capsys.readouterr().out)
    assert json.loads((out / "result.json").read_text())["trusted"]
    model, traced, error = np.loadtxt(out / "total.csv", delimiter=",", skiprows=1)
    assert traced == pytest.approx(model, abs=4 * error)

    # Photons that follow another rule than the model's must not get a clean verdict.
    assert main([*command, "--measurement", "front", "--red-shift-only", "--overwrite"]) == 0
    assert not json.loads((out / "result.json").read_text())["trusted"]


def test_the_trace_command_gives_each_beam_its_columns(tmp_path):
    (tmp_path / "spectra.csv").write_bytes((CASES / "trapped" / "spectra.csv").read_bytes())
    text = (CASES / "trapped" / "project.toml").read_text()
    text = text[: text.index("[measurements.")]
    text += '[measurements.m]\nobservable = "spectrum"\nsource = { wavelength = [470, 480] }\n'
    (tmp_path / "project.toml").write_text(text + 'geometry = { kind = "front_face" }\n')
    out = tmp_path / "out"
    assert (
        main(["trace", str(tmp_path / "project.toml"), "--out", str(out), "--photons", "2e4"]) == 0
    )
    table = np.genfromtxt(out / "m.csv", delimiter=",", names=True)
    model = np.asarray(ife.load(tmp_path / "project.toml").predict()["m"])
    for beam, row in zip((470, 480), model, strict=True):
        np.testing.assert_allclose(table[f"model_{beam}"], row, atol=1e-7 * row.max())
        assert table[f"monte_carlo_{beam}"].sum() == pytest.approx(row.sum(), rel=0.1)
