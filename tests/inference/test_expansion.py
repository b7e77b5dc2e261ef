"""The way round a costly model, tried on a cheap one, against the ordinary fit."""

import numpy as np
import pytest
from synthetic import dye, with_data

import ifejax as ife
from ifejax.inference import expansion, problem
from ifejax.inference.point import Point

FREE = ["components.dye.quantum_yield", "components.dye.lifetime", "measurements.m.detector.scale"]


@pytest.fixture(scope="module")
def project():
    plan = {
        "observable": "decay",
        "geometry": ife.Orthogonal(1.0),
        "source": ife.Source(370),
        "detector": ife.Detector(scale=3e6, background=5),
        "times": np.linspace(0.2, 40, 60),
        "noise": "poisson",
    }
    return with_data(dye(), {"m": plan}).replace(dict(zip(FREE, (0.7, 3.5, 2e6), strict=True)))


def test_differences_and_expansions_give_the_ordinary_fit(project, monkeypatch):
    ordinary = ife.fit(project, FREE)
    monkeypatch.setattr(problem, "_has_events", lambda _: True)
    costly = ife.fit(project, FREE)
    assert costly.converged and costly.steps <= 5
    for path, expected in ordinary.parameters.items():
        found = costly.parameters[path]
        assert found.value == pytest.approx(expected.value, abs=0.15 * expected.stderr)
        assert found.stderr == pytest.approx(expected.stderr, rel=0.02)


def test_an_expansion_that_does_not_hold_over_the_draws_is_warned_of(project):
    best = ife.fit(project, FREE)._optimum
    centre = Point(expansion.expanded(best), best.u)
    steps = np.random.default_rng(0).normal(size=(400, 3)) @ best.whitening.T
    assert not [*expansion.expansion_warnings(best.problem, centre, best.u + steps / 10)]
    [warning] = expansion.expansion_warnings(best.problem, centre, best.u + 10 * steps)
    assert warning.code == "rough-expansion"
