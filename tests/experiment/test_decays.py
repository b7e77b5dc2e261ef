"""Decays against closed forms, rate equations, and their own steady states."""

import math

import jax
import numpy as np
import pytest
from rate_equations import Rates
from scipy.special import ive
from synthetic import GRID, SPEED, band, dye, grey, of_peak, predict, random_medium

import ifejax as ife

TIMES = np.geomspace(0.05, 80, 12)


def chain(delay, lifetime):
    """A particle's energy hops once and is emitted into a liquid that absorbs it at 2/ns."""
    parts = {
        "solvent": ife.Component(0 * GRID),
        "fluor": ife.Component(0 * GRID, band(410, 18), 1.0, lifetime),
        "ink": ife.Component(2 / SPEED + 0 * GRID),
    }
    medium = ife.Medium(GRID, parts, 1.5, {"solvent": {"fluor": ife.Transfer(1.0, delay)}})
    return predict(medium, "decay", ife.Unbounded(), ife.Source(particle="solvent"), times=TIMES)


def test_bateman():
    rates = [1 / 3, 1 / 1.2, 2]
    each = [
        np.exp(-k * TIMES) / math.prod(other - k for other in rates if other != k) for k in rates
    ]
    assert of_peak(chain(3, 1.2), rates[0] * rates[1] * sum(each)) < 1e-6


def test_coinciding_lifetimes_give_a_gamma_law():
    assert of_peak(chain(0.5, 0.5), 4 * TIMES**2 / 2 * np.exp(-2 * TIMES)) < 1e-6


def test_each_generation_is_a_gamma_packet():
    decay = ife.Measurement("decay", ife.Unbounded(), ife.Source(370), times=TIMES)
    packets = ife.generations(ife.Project(grey(0.5 / SPEED, 0.9, 2), {"d": decay}), "d", last=8)
    for n in range(1, 9):
        expected = 0.9**n * (TIMES / 2) ** (2 * n) / math.factorial(2 * n) * np.exp(-TIMES / 2)
        assert of_peak(packets[n], expected) < 1e-6


@pytest.mark.parametrize("depth", [2, 70, 300])
def test_trapped_light_along_a_path(depth):
    """A Poisson number of exponential waits has a Bessel law."""
    times = np.linspace(0, 4 * depth + 20, 41)
    decay = predict(
        grey(depth, 0.99, 2), "decay", ife.StraightPath(1), ife.Source(370), times=times
    )
    x = (times[1:] - 1 / SPEED) / 2
    mean = 0.99 * depth
    z = 2 * np.sqrt(mean * x)
    assert decay[0] == 0
    assert of_peak(decay[1:], np.exp(z - depth - x) * np.sqrt(mean / x) * ive(1, z) / 2) < 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_random_media_against_rate_equations(seed):
    medium = random_medium(seed)
    rates = Rates(medium)
    decay = predict(medium, "decay", ife.Unbounded(), ife.Source(rates.grid[5]), times=TIMES)
    assert of_peak(decay, rates.in_flight(5, TIMES)) < 1e-6


def test_the_papers_rule_agrees():
    paper = predict(
        dye(), "decay", ife.Unbounded(), ife.Source(GRID[17]), times=TIMES, inversion="talbot"
    )
    assert of_peak(paper, Rates(dye()).in_flight(17, TIMES)) < 1e-8


def test_the_papers_rule_gives_way_under_trapping():
    arguments = grey(70, 0.99, 2), "decay", ife.StraightPath(1), ife.Source(370)
    with pytest.warns(ife.IfejaxWarning, match="Talbot rule is not accurate"):
        predict(*arguments, times=np.linspace(0, 300, 41), inversion="talbot")
    decay = ife.Measurement(*arguments[1:], times=np.linspace(0, 300, 41), inversion="talbot")
    mild = ife.Project(grey(0.1, 0.99, 2), {"m": decay})
    with pytest.warns(ife.IfejaxWarning, match="Talbot rule is not accurate"):
        mild.replace({"components.dye.absorption": 70 + 0 * GRID}).predict()


@pytest.mark.parametrize(
    ("geometry", "cell", "fronts"),
    [
        (ife.Orthogonal(4, [1, 3]), (1, 3, 0, 2), (3, 5)),
        (ife.FrontFace(2, 60), (0, 2, 2, 0), (0, 6)),
        (ife.FrontFace(), (0, np.inf, 1, 0), (0, 1)),
    ],
)
@pytest.mark.slow
def test_a_bounded_decay_integrates_to_its_steady_state(geometry, cell, fronts):
    medium = dye(1.5)
    source = ife.Source(GRID[15])
    edges = np.concatenate([np.array(fronts) / SPEED, [0.5, 1, 3, 10, 30, 160]])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel()
    project = ife.Project(
        medium, {"d": ife.Measurement("decay", geometry, source, times=[edges[0] - 1e-9, *times])}
    )
    early, *decay = np.asarray(project.predict()["d"])
    assert early == 0
    assert weights @ decay == pytest.approx(
        np.trapezoid(predict(medium, "spectrum", geometry, source), GRID), rel=2e-6
    )
    damped = Rates(medium).cell(15, *cell, s=0.7).sum()
    assert (weights * np.exp(-0.7 * times)) @ decay == pytest.approx(damped, rel=1e-6)
    assert ife.mean_delay(project, "d") == pytest.approx(
        (weights * times) @ decay / (weights @ decay), rel=2e-5
    )


def test_the_joint_law_and_a_band_are_views_of_one_decay():
    medium = dye()
    source = ife.Source(370)
    joint = np.asarray(ife.joint_distribution(medium, source, [0.5, 40], TIMES))
    assert joint.shape == (2, len(TIMES), len(GRID))
    fine = np.linspace(401, 433, 6401)
    for distance, law in zip([0.5, 40], joint, strict=True):
        seen = predict(
            medium,
            "decay",
            ife.StraightPath(distance),
            source,
            ife.Detector(band=[401, 433]),
            times=TIMES,
        )
        assert of_peak([np.trapezoid(np.interp(fine, GRID, row), fine) for row in law], seen) < 1e-6


def test_a_particles_own_lifetime_applies_to_its_first_step_only():
    source = ife.Source(particle="dye", lifetimes={"dye": 50.0})
    project = ife.Project(
        grey(3, 0.5, 2), {"d": ife.Measurement("decay", ife.StraightPath(1), source, times=TIMES)}
    )
    assert ife.mean_delay(project, "d") == pytest.approx(50 + 1.5 * 2 + 1 / SPEED)


def test_walking_into_trapping_never_gives_a_plausible_wrong_decay():
    times = np.linspace(0, 300, 41)
    mild = ife.Project(
        grey(2, 0.99, 2),
        {"m": ife.Measurement("decay", ife.StraightPath(1), ife.Source(370), times=times)},
    )
    change = {"components.dye.absorption": 70 + 0 * GRID}
    right = predict(grey(70, 0.99, 2), "decay", ife.StraightPath(1), ife.Source(370), times=times)
    unprepared = jax.jit(lambda project, values: project.replace(values))(mild, change)
    assert np.isnan(jax.jit(ife.Project.predict)(unprepared)["m"]).all()
    assert of_peak(unprepared.predict()["m"], right) < 1e-6
    assert of_peak(jax.jit(ife.Project.predict)(mild.replace(change))["m"], right) < 1e-6
    kept = mild.tuned().replace(change)
    assert kept.levels == mild.levels
    assert of_peak(kept.predict()["m"], right) < 1e-6
