"""A series in one cuvette: what its measurements share is done once, and nothing else is."""

import numpy as np
import pytest
from synthetic import GRID, band

import ifejax as ife
from ifejax.inference.causes import Cause, moving_alike
from ifejax.inference.model import StepwiseModel
from ifejax.inference.point import Point
from ifejax.inference.problem import build_problem

EDGE = "measurements.{}.geometry.window.0"
WIDTH = "measurements.{}.geometry.beam_width"
CONCENTRATIONS = {"a": 1e-5, "b": 3e-5, "c": 9e-5}


@pytest.fixture(scope="module")
def point():
    """All three share an edge of the window. Only one of the equal beams is free to change."""
    dye = ife.Component(
        4e4 * band(375, 20), band(410, 18), 0.8, concentration=1e-5, quantity="molar"
    )
    cell = ife.Cuvette([1, 1, 3], "side", window=[0.3, 0.7], beam_width=0.3)
    measurements = {
        name: ife.Measurement(
            "spectrum",
            cell,
            ife.Source(370),
            concentrations={"dye": concentration},
            data=np.ones(len(GRID)),
            noise=1.0,
        )
        for name, concentration in CONCENTRATIONS.items()
    }
    free = {
        "components.dye.quantum_yield": ife.Free(),
        EDGE.format("a"): ife.Free(also=EDGE.format("*")),
        WIDTH.format("b"): ife.Free(),
        "components.dye.emission": ife.Free(),
    }
    problem = build_problem(ife.Project(ife.Medium(GRID, {"dye": dye}, 1.4), measurements), free)
    assert isinstance(problem.posterior.model, StepwiseModel)
    return Point.of_values(problem, problem.initial * [0.9, 1.2, 1.5])


@pytest.mark.slow
def test_the_signal_is_that_of_each_measurement_alone(point):
    project = point.project
    assert [float(project.get(WIDTH.format(x))) for x in "abc"] == pytest.approx([0.3, 0.45, 0.3])
    for name, span in point.problem.spans.items():
        alone = ife.Project(project.medium, {name: project.measurements[name]}).predict()[name]
        np.testing.assert_allclose(point.signal[span], alone, atol=1e-10 * alone.max())


@pytest.mark.slow
def test_every_derivative_is_a_finite_difference(point):
    for slope, step in zip(point.slopes(), 1e-5 * np.eye(len(point.u)), strict=True):
        after, before = (Point(point.problem, point.u + sign * step).signal for sign in (1, -1))
        np.testing.assert_allclose(slope, (after - before) / 2e-5, atol=1e-7 * point.signal.max())


def test_uncertain_values_share_an_input_only_if_they_stay_equal():
    values = dict(zip("abcde", np.array([1.0, 1, 2, 1, 1]), strict=True))
    causes = [
        Cause("all", tuple("abcd"), np.array([[0.1]])),
        Cause("one more", ("d",), np.array([[0.1]])),
    ]
    assert moving_alike(causes, values) == [("a", "b"), ("c",), ("d",), ("e",)]
    joint = Cause("correlated", tuple("abd"), np.array([[0.1, 0.2, 0.1]]), is_joint=True)
    assert moving_alike([joint], values) == [("a", "d"), ("b",), ("c",), ("e",)]
