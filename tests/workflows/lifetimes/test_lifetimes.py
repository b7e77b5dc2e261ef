"""Against closed forms: an exponential blurred by a Gaussian is SciPy's `exponnorm`."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from manual import follow
from scipy.stats import exponnorm, norm
from synthetic import GRID, band, quietly

import ifejax as ife
from ifejax.workflows.lifetimes.estimates import estimates
from ifejax.workflows.lifetimes.fitting import fit_terms, with_irf_noise
from ifejax.workflows.lifetimes.inputs import read_decays
from ifejax.workflows.lifetimes.model import SHIFT, LifetimeFit, Model
from ifejax.workflows.lifetimes.reconvolution import Reconvolution

STEP = 0.06
SIGMA = 0.12
TIMES = STEP * np.arange(400)
PULSE = STEP * norm.pdf(TIMES, 4, SIGMA)


def shape(lifetime, period=None, shift=0.0):
    ages = TIMES + (period * np.arange(-3, 60)[:, None] if period else np.zeros((1, 1)))
    return STEP * exponnorm.pdf(ages, lifetime / SIGMA, 4 + shift, SIGMA).sum(0)


def counted(mean, seed=0):
    return TIMES, np.random.default_rng(seed).poisson(mean)


IRF = counted(1e5 * PULSE + 1, seed=99)


def codes(result):
    return {problem.code for problem in result.warnings}


def assert_covers(estimate, true):
    assert abs(estimate.value - true) < 3 * estimate.uncertainty


@pytest.mark.quick
@pytest.mark.parametrize("period", [None, 12.34])
@pytest.mark.parametrize("lifetime", [0.02, 0.7, 30.0])
def test_the_reconvolution_is_the_closed_form(lifetime, period):
    model = Reconvolution(TIMES[:150], PULSE[:150] / STEP, 2.355 * SIGMA, period)
    found, _ = model(TIMES - 0.017, lifetime)
    expected = shape(lifetime, period, 0.017) / STEP
    assert abs(found - expected).max() < 1e-3 * expected.max()


def test_errors_are_the_scatter_of_repeats_with_a_noisy_irf_and_few_counts():
    pulls = []
    for seed in range(60):
        decay = counted(2e4 * shape(2.0, shift=0.05) + 0.2, seed)
        decays, _ = read_decays(decay, counted(1500 * PULSE + 0.3, 1000 + seed), math.inf, None)
        found = estimates(fit_terms(decays, 1, False)[0])
        truths = {"lifetime": 2.0, "irf_shift": 0.05}
        pulls.append([(found[key].value - x) / found[key].uncertainty for key, x in truths.items()])
    np.testing.assert_allclose(np.mean(pulls, axis=0), 0, atol=0.4)
    np.testing.assert_allclose(np.std(pulls, axis=0), 1, atol=0.25)


@pytest.mark.parametrize("lifetimes", [(2.0,), (0.6, 3.0), (0.25, 1.1, 4.0)])
def test_the_criterion_finds_the_number_of_terms_and_both_means(lifetimes):
    decay = counted(sum(2e6 * shape(lifetime, 24.0) for lifetime in lifetimes) + 5)
    result = ife.lifetime(decay, IRF, period=24)
    assert result.terms == len(lifetimes)
    assert result.trusted
    assert len(result.candidates) == 4
    # The terms have equal areas.
    assert_covers(result.parameters["intensity_weighted_lifetime"], np.mean(lifetimes))
    harmonic = 1 / np.mean(1 / np.array(lifetimes))
    assert_covers(result.parameters["amplitude_weighted_lifetime"], harmonic)


def test_too_few_terms_are_a_poor_fit():
    decay = counted(1e6 * (shape(0.6) + shape(3.0)) + 5)
    result = quietly(ife.lifetime, decay, IRF, terms=1)
    assert not result.trusted
    assert result.parameters["lifetime"].status == "poor fit"
    assert {"poor-fit", "better-fit"} <= codes(result)


def test_decays_that_do_not_share_a_lifetime_are_not_averaged_silently():
    decays = [counted(1e6 * shape(lifetime) + 5) for lifetime in (2.0, 2.1)]
    result = quietly(ife.lifetime, decays, IRF, terms=1)
    assert "not-shared" in codes(result)
    assert result.parameters["lifetime"].uncertainty > 0.05
    assert_covers(result.decays["decay_2"].alone, 2.1)


def test_scattered_light_and_data_that_are_not_counts():
    times, counts = counted(1e6 * shape(2.0) + 5e4 * PULSE + 5)
    result = quietly(ife.lifetime, (times, counts / 777), IRF, scatter=True)
    assert codes(result) == {"not-counts"}
    assert_covers(result.parameters["lifetime"], 2.0)
    assert_covers(result.parameters["scatter"], 5e4 / 777)
    assert result.parameters["lifetime"].uncertainty < 0.01


def test_a_rise_is_pointed_out_and_a_missing_period_too():
    result = quietly(ife.lifetime, counted(2e6 * shape(9.0) - 1e5 * shape(1.0) + 5), IRF)
    assert {"better-fit", "unfinished-decay"} <= codes(result)
    assert "negative amplitude" in result.candidates[1].objection


def test_a_shift_is_never_whole_periods():
    decays, _ = read_decays(counted(1e5 * shape(2.0, 24.0, 0.05) + 5), IRF, 24.0, None)
    [optimum] = fit_terms(decays, 1, False)
    u = optimum.u[: 1 + optimum.model.physical].copy()
    u[1 + SHIFT] -= 3 * 24.0  # which fits exactly as well
    refitted = with_irf_noise(LifetimeFit(Model(decays, 1, False), u))
    assert_covers(estimates(refitted)["irf_shift"], 0.05)


def test_a_term_that_no_bin_shows_has_a_huge_error_and_not_none():
    decays, _ = read_decays(counted(1e5 * shape(2.0) + 5), IRF, math.inf, None)
    u = np.array([np.log(0.5), np.log(2.0), 0, 5, 0, 1e5])  # the first term has no photons
    found = estimates(LifetimeFit(Model(decays, 2, False), u))
    assert found["lifetime_1"].stderr > 1e6


def test_the_optimum_and_the_error_are_those_of_a_project():
    times, counts = counted(1e6 * shape(2.0, 24.0) + 20)
    exact_irf = (TIMES, (1e12 * PULSE).round())
    result = ife.lifetime((times, counts), exact_irf, period=24, terms=1, fit_range=(0, 24))
    # A dye so dilute that it absorbs none of its own light.
    dye = ife.Component(1e-6 * band(370, 18), band(410, 18), 0.8, 1.5)
    medium = ife.Medium(GRID, {"dye": dye}, 1.0)
    detector = ife.Detector(irf=ife.GaussianResponse(2.3548 * SIGMA, 4.0))
    source = ife.Source(370, period=24)
    decay = ife.Measurement(
        "decay", ife.FrontFace(1e-3), source, detector, times=times, data=counts, noise="poisson"
    )
    own = [f"measurements.m.detector.{key}" for key in ("scale", "background", "irf.center")]
    fitted = ife.fit(ife.Project(medium, {"m": decay}), ["components.dye.lifetime", *own])
    expected = fitted.parameters["components.dye.lifetime"]
    found = result.parameters["lifetime"]
    assert found.value == pytest.approx(expected.value, abs=0.1 * expected.stderr)
    assert found.stderr == pytest.approx(expected.stderr, rel=0.01)


GOOD = counted(1e5 * shape(2.0) + 5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"irf": (2 * TIMES, IRF[1])}, "same bins"),
        ({"irf": GOOD}, "same curve"),
        ({"irf": [IRF, IRF]}, "2 for 1"),
        ({"irf": counted(0 * TIMES + 50)}, "no pulse"),
        ({"decay": (TIMES, 0 * TIMES)}, "no pulse"),
        ({"decay": (TIMES, GOOD[1] - 20)}, "negative"),
        ({"decay": (TIMES**1.1, GOOD[1])}, "even steps"),
        ({"fit_range": (30, 40)}, "0 of its bins"),
        ({"fit_range": (9, 3)}, "not a range"),
        ({"terms": 5}, "1 to 4"),
        ({"period": -1}, "no time"),
        ({"period": 0.5}, "hardly longer"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ife.InputError, match=words):
        quietly(ife.lifetime, **{"decay": GOOD, "irf": IRF} | change)


def test_the_worked_example(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[3] / "fits/lifetime", tmp_path / "fit")
    monkeypatch.chdir(tmp_path / "fit")
    follow(Path("README.md").read_text())
    result = json.loads(Path("result/both/result.json").read_text())
    assert result["trusted"]
    assert not result["warnings"]
    truths = {"lifetime_1": 1.2, "lifetime_2": 4.5, "synthetic_first.intensity_fraction_1": 0.25}
    for name, true in truths.items():
        estimate = result["parameters"][name]
        assert abs(estimate["value"] - true) < 3 * estimate["uncertainty"] < 0.05 * true
    assert "Self-absorption" in Path("result/both/report.html").read_text()


def test_measured_pheophorbide_has_the_literature_s_lifetime(reference_data):
    file = reference_data("data/pheophorbide-decays/od_0.3.csv")
    curves = [{"file": file, "column": f"counts_block{block}"} for block in (2, 1)]
    result = quietly(ife.lifetime, *curves)
    assert result.decays["od_0.3"].period == pytest.approx(19.604, abs=0.02)
    assert result.parameters["lifetime_2"].value == pytest.approx(5.9, abs=0.15)
    assert "short-term" in codes(result)
