"""Calibration events as the data of a fit."""

import dataclasses
import json

import numpy as np
import pytest
from synthetic import quietly

import ifejax as ife
from ifejax.cli import main
from ifejax.experiment import calibration
from ifejax.io.project.reader import load_draft
from ifejax.parts import on_host

pytestmark = [pytest.mark.slow, pytest.mark.optimised]
TRUTH = {
    "measurements.hits.detector.scale": 24000,
    "measurements.hits.geometry.outside_absorption": 0.000269,
    "medium.scattering_scale": 1,
    "transfers.solvent.fluor.delay.0.lifetime": 3,
}


@pytest.fixture(scope="module")
def tuned(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    assert main(["fit", str(case / "untuned.toml"), "--out", str(folder)]) == 0
    return folder


def test_the_fit_recovers_the_optics_and_reconstructs_with_them(tuned, case, assert_good):
    document = json.loads((tuned / "result.json").read_text())
    assert document["trusted"] and not document["warnings"]
    for path, true in TRUTH.items():
        found = document["parameters"][path]
        assert abs(found["value"] - true) < 2 * found["stderr"] < 0.3 * true
    assert document["parameters"]["medium.scattering_scale"]["value"] == pytest.approx(1, abs=0.1)

    events = ife.reconstruct(load_draft(tuned / "project.toml"), case / "hits.csv.gz").events
    pulls = assert_good(events, ife.read_vertices(case / "true_hits.csv"))
    assert abs(pulls.std(0) - 1).max() < 0.15


def test_the_posterior_has_the_fit_s_errors(tuned):
    fitted = json.loads((tuned / "result.json").read_text())["parameters"]
    assert main(["sample", str(tuned / "project.toml"), "--out", str(tuned / "nuts")]) == 0
    sampled = json.loads((tuned / "nuts" / "result.json").read_text())
    assert sampled["converged"] and not sampled["warnings"]
    for path, found in sampled["parameters"].items():
        assert found["stderr"] == pytest.approx(fitted[path]["stderr"], rel=0.1)
        assert found["value"] == pytest.approx(fitted[path]["value"], abs=0.3 * found["stderr"])


@pytest.mark.parametrize("has_t0", [True, False])
@pytest.mark.parametrize("first_hits", [False, True])
def test_the_histograms_follow_the_tables(project, model, first_hits, has_t0):
    """At radii that the model has, its tables stand for those that a fit would solve."""
    rows = [10, 35]
    heights = np.repeat(np.asarray(model.radii)[rows], 20)
    t0 = np.random.default_rng(0).uniform(50, 800, 40)
    vertices = ife.Vertices(np.arange(40), 0, 0, heights, 5.0, t0)
    hits = ife.simulate_events(project, vertices, traced=True, first_hits=first_hits)
    measurement = project.measurements["hits"]
    optics = on_host((project.medium, measurement.geometry))
    known = dataclasses.replace(vertices, t0=t0 if has_t0 else None)
    binning = calibration.binned(*optics, model.sensors, model.window, hits, known)

    edges = np.asarray(binning.grid.edges)
    later = np.asarray(model.later)[rows, :2]
    table = -np.diff(np.apply_along_axis(lambda x: np.interp(edges, model.edges, x), 3, later))
    light, dark, counts = on_host((binning.light(table), binning.dark, binning.counts))
    mean = light + dark
    assert abs(counts.sum() - mean.sum()) < 4 * np.sqrt(mean.sum())
    assert not counts[~binning.used].any()
    filled = mean > 5
    assert np.mean((counts - mean)[filled] ** 2 / mean[filled]) == pytest.approx(1, abs=0.15)


def test_the_untuned_detector_is_not_trusted(case):
    result = quietly(ife.reconstruct, load_draft(case / "untuned.toml"), case / "hits.csv.gz")
    assert not result.trusted and "ifejax fit" in result.warnings[0]
