"""The Monte Carlo against results that other programs gave."""

import json

import numpy as np
import pytest
import scipy.stats
from synthetic import CASES

import ifejax as ife
from ifejax import planar_monte_carlo, trace_beam, trace_light
from ifejax.io.project.reader import load_draft

pytestmark = pytest.mark.slow
# Percent of the incident photons that leave one face: bottom, top, long edge, short edge.
PLATE_WALLS = (["x+"], ["x-"], ["z-", "z+"], ["y-", "y+"])
PLATE_ROWS = {True: (49.08, 13.96, 6.98, 5.77), False: (49.47, 14.35, 6.94, 5.57)}


def stored(folder, name):
    return np.loadtxt(folder / "expected" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]


@pytest.mark.parametrize("case", ["network", "cuvette", "bench", "vessel", "shell"])
def test_every_stored_signal_lies_within_honest_error_bars(case, scores):
    project = load_draft(CASES / case / "project.toml")
    each = []
    for seed, name in enumerate(project.measurements):
        photons = 800_000 if name == "decay_edge_far" else 250_000  # few arrive there
        estimate = ife.monte_carlo(project, name, photons, seed)
        truth = stored(CASES / case, name)
        each.append(scores(estimate, truth))
        assert estimate.signal.sum() == pytest.approx(truth.sum(), rel=0.025), name
    every = np.concatenate(each)
    assert abs(every).max() < 4.5
    assert 0.8 < np.sqrt((every**2).mean()) < 1.2


def test_the_rule_of_red_shift_gives_what_geant4_does(alone):
    case = load_draft(CASES / "vessel" / "project.toml")
    vessel = case.measurements["centre"].geometry
    fluor = case.medium.components["fluor"]
    for radius, geant4 in json.loads((CASES / "vessel" / "geant4.json").read_text()).items():
        source = ife.Source(particle="fluor", radius=float(radius))
        project = alone(case.medium, "light", vessel, source)
        traced = trace_light(project, "m", 250_000, red_shift_only=True)
        # Geant4 started with photons at time 0, and this starts with excited molecules.
        hits = traced.light / fluor.quantum_yield
        assert hits == pytest.approx(geant4["hits_per_photon"], rel=0.007)
        assert traced.mean_time - fluor.lifetime == pytest.approx(geant4["mean_ns"], rel=0.015)
        assert traced.mean_wavelength == pytest.approx(geant4["mean_nm"], abs=0.6)


def plate():
    """Fluorescent Red in a host, and its lamp, from pvtrace's validation."""
    grid = np.linspace(400, 800, 401)

    def bands(*rows):
        return sum(height * np.exp(-(((grid - at) / width) ** 2)) for height, at, width in rows)

    absorption = bands(
        (439.068, 549.064, 24.2986),
        (85.1773, 379.486, 13.5140),
        (660.173, 519.589, 38.2634),
        (511.115, 490.056, 52.2133),
    )
    emission = scipy.stats.exponnorm.pdf(grid, 12.72370 / 19.98104, 592.0648, 19.98104)
    components = {
        "host": ife.Component(np.full(401, 0.02)),
        "dye": ife.Component(11.387815 * absorption / absorption.max(), emission, 0.95),
    }
    lamp = bands((0.530257, 512.914, 93.4918), (0.635790, 577.631, 66.0317))
    return ife.Medium(grid, components, 1.5), ife.Source(spectrum=lamp)


@pytest.mark.parametrize("red_shift_only", PLATE_ROWS)
def test_the_published_concentrator_plate(alone, red_shift_only):
    medium, lamp = plate()
    for walls, percent in zip(PLATE_WALLS, PLATE_ROWS[red_shift_only], strict=True):
        cell = ife.Cuvette((0.26, 4.8, 1.8), "all", beam_width=4.8, beam_height=1.8, walls=walls)
        project = alone(medium, "light", cell, lamp)
        light = ife.monte_carlo(project, "m", 400_000, red_shift_only=red_shift_only).signal[0]
        beam = trace_beam(project, "m", 1_000_000 if len(walls) == 1 else 1024)
        leaving = beam.entering * light + sum(beam.walls[wall] for wall in walls)
        assert 100 * leaving / len(walls) == pytest.approx(percent, abs=0.15), walls


def test_the_papers_two_validations(reference_data, scores):
    folder = reference_data("cases/juno")
    project = load_draft(folder / "project.toml")
    for name in ("side_266", "front_266"):
        truth = stored(folder, name)
        assert abs(scores(ife.monte_carlo(project, name, 1_000_000), truth)).max() < 4.5
        assert np.corrcoef(planar_monte_carlo(project, name, 1_000_000).signal, truth)[0, 1] > 0.94
