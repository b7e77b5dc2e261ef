"""Re-emission towards the red only, against Geant4, a matrix exponential and traced photons."""

import dataclasses
import json

import numpy as np
import pytest
import scipy.linalg
from synthetic import CASES

import ifejax as ife
from ifejax.experiment.accuracy import signal_of
from ifejax.io.project.reader import load_draft
from ifejax.parts import updated

GRID = np.cumsum(np.linspace(2, 6, 30)) + 350
TIMES = np.arange(0.25, 30, 0.5)


def band(centre, width):
    return np.exp(-(((GRID - centre) / width) ** 2))


def mixture():
    fluor = ife.Component(4 * band(365, 20), band(385, 20), 0.9, 2.0)
    shifter = ife.Component(2 * band(395, 20), band(420, 20) * (GRID < 450), 0.8, 1.0)
    return ife.Medium(GRID, {"fluor": fluor, "shifter": shifter}, 1.5, reemission="red_only")


@pytest.mark.quick
def test_a_path_against_a_matrix_exponential():
    medium = mixture()
    widths = np.convolve(np.diff(GRID), [0.5, 0.5])
    rates = -np.diag(medium.attenuation)
    for part in medium.components.values():
        for i in range(len(GRID)):
            cut = np.zeros(len(GRID))
            cut[i:] = np.convolve(np.diff(GRID[i:]), [0.5, 0.5]) if i < len(GRID) - 1 else 0
            cut *= part.emission
            if cut.any():
                rates[:, i] += part.quantum_yield * part.absorption[i] * cut / cut.sum()
    first = medium.components["fluor"].emission * widths
    expected = scipy.linalg.expm(3 * rates) @ (0.9 * first / first.sum()) / widths

    path = ife.Measurement("spectrum", ife.StraightPath(3), ife.Source(particle="fluor"))
    found = ife.Project(medium, {"path": path}).predict()["path"]
    np.testing.assert_allclose(found, expected, atol=1e-7 * expected.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("observable", "geometry", "source"),
    [
        ("spectrum", ife.Orthogonal(1), ife.Source(388)),
        ("decay", ife.FrontFace(thickness=1), ife.Source(388)),
        ("decay", ife.Unbounded(), ife.Source(particle="fluor")),
    ],
)
def test_one_axis_against_the_monte_carlo(observable, geometry, source):
    times = TIMES if observable == "decay" else None
    measurement = ife.Measurement(observable, geometry, source, times=times)
    project = ife.Project(mixture(), {"m": measurement})
    traced = ife.monte_carlo(project, "m", 500_000)
    excess = abs(project.predict()["m"] - traced.signal) - 4 * traced.error
    assert excess.max() < 1e-4 * traced.peak


@pytest.mark.slow
@pytest.mark.accuracy
def test_the_light_that_geant4_brings_to_the_sensors():
    stored = json.loads((CASES / "vessel" / "geant4.json").read_text())
    case = load_draft(CASES / "vessel" / "project.toml")
    medium = dataclasses.replace(case.medium, reemission="red_only")
    light = ife.Measurement(
        "light", case.measurements["centre"].geometry, ife.Source(particle="fluor")
    )
    project = ife.Project.unchecked(medium, {"light": light}, {})
    table = ife.light_vs_radius(project, radii=[float(radius) for radius in stored])
    expected = [entry["hits_per_photon"] for entry in stored.values()]
    np.testing.assert_allclose(
        table.light / medium.components["fluor"].quantum_yield, expected, 0.01
    )


@pytest.mark.slow
def test_hit_times_from_the_centre_against_the_monte_carlo():
    """Its front is the sharpest, and shows whether each colour has its own delay."""
    case = load_draft(CASES / "shell" / "project.toml")
    medium = updated(case.medium, reemission="red_only")
    project = ife.Project(medium, {"m": case.measurements["decay_centre"]})
    traced = ife.monte_carlo(project, "m", 3_000_000)
    signal = signal_of(project.medium, project.plan("m"))  # the project has compiled this already
    assert (abs(signal - traced.signal) - 3 * traced.error).max() < 0.008 * traced.peak


@pytest.mark.quick
def test_what_cannot_follow_the_rule_refuses_it():
    beam = ife.Source(380)
    cell = ife.Measurement("spectrum", ife.Cuvette((1, 1, 3), "side"), beam)
    with pytest.raises(ife.InputError, match=r"m\.geometry: a cuvette cannot follow"):
        ife.Project(mixture(), {"m": cell})
    with pytest.raises(ife.InputError, match="generations are not kept apart"):
        ife.order_probabilities(mixture(), beam, [1.0])
    project = ife.Project(mixture(), {"m": ife.Measurement("spectrum", ife.StraightPath(1), beam)})
    with pytest.raises(ife.InputError, match="generations are not kept apart"):
        ife.generations(project, "m")
