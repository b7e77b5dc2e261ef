"""A stand-in for a model that takes seconds, as that of calibration events does.

Light is a product of factors such as a scale and e^(−μ × path). So its logarithm is nearly linear
in the absorption coefficients, and in the logarithms of scales and lifetimes. A fit descends on
that expansion and then renews it, and a sampler needs it only once.
"""

import dataclasses
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from ifejax.errors import Problem
from ifejax.inference.optimisers import Watch, descend, expected_gain
from ifejax.inference.point import Point
from ifejax.inference.problem import FitProblem

MAX_RENEWALS = 8
MAX_GROWTH = 3.0  # of the logarithm. Beyond it, as where there is hardly any light, it is linear.
MAX_MISS = 0.5  # in log-likelihood, at a sampler's outlying draws


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Expansion:
    """It has the methods of `Model`, for inputs that are the n free values alone."""

    origin: Float[np.ndarray, " n"]
    is_logarithmic: Bool[np.ndarray, " n"]
    signal: Float[np.ndarray, " points"]
    light: Float[np.ndarray, " points"]  # the size of the signal above its background
    slopes: Float[np.ndarray, "n points"]  # of its logarithm

    def _signal(self, inputs: Any, xp: ModuleType) -> tuple[Any, Any]:
        """The signal, and its derivative by the light's logarithm."""
        ratios = xp.where(self.is_logarithmic, inputs, 1) / xp.where(
            self.is_logarithmic, self.origin, 1
        )
        change = xp.where(self.is_logarithmic, xp.log(ratios), inputs - self.origin) @ self.slopes
        growth = xp.minimum(change, MAX_GROWTH)
        light = self.light * xp.exp(growth)
        return self.signal - self.light + light * (1 + change - growth), light

    def __call__(self, inputs: Array) -> tuple[Array, Array]:
        return self._signal(inputs, jax.numpy)[0], jax.numpy.zeros(())

    def tangents(
        self, inputs: np.ndarray, directions: np.ndarray, rows: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        signal, light = self._signal(inputs, np)
        return (
            signal,
            directions / np.where(self.is_logarithmic, inputs, 1) @ self.slopes * light,
            0.0,
        )


def expanded(point: Point) -> FitProblem:
    """The point's problem, with the expansion there as its model. It must have no free curve."""
    problem = point.problem.without_causes()
    is_logarithmic = np.array([problem.slots[x].spec.domain.strict for x in problem.scalars.paths])
    light = abs(point.signal - point.backgrounds)
    light += 1e-9 * light.max() + 1e-300
    slopes = point.physical_slopes * np.where(is_logarithmic, point.x, 1)[:, None] / light
    return problem.changed(model=Expansion(point.x, is_logarithmic, point.signal, light, slopes))


def approached(point: Point, max_steps: int, watch: Watch[Point]) -> tuple[Point, int]:
    """A point nearer the optimum, from the optima of expansions, and the steps that took."""
    for steps in range(min(max_steps, MAX_RENEWALS)):
        if not expected_gain(point) > point.tolerance:
            return point, steps
        found = descend(Point(expanded(point), point.u), 100, point.tolerance / 100).point
        problem = point.problem.changed(scalars=found.problem.scalars)  # with the limits it has met
        trial = Point(problem, found.u)
        if not trial.value < point.value:
            return point, steps
        point = trial
        watch(point, 1)
    return point, min(max_steps, MAX_RENEWALS)


def expansion_warnings(exact: FitProblem, centre: Point, u: np.ndarray) -> Iterator[Problem]:
    """Set the expansion against the model itself, at the two ends of the draws' longest axis."""
    draws = u.reshape(-1, u.shape[-1])
    values = np.array([Point(centre.problem, row).x for row in draws[:: 1 + len(draws) // 400]])
    scaled = (values - values.mean(0)) / (values.std(0) + 1e-300)
    along = np.linalg.svd(scaled, full_matrices=False)[0][:, 0]
    for x in values[np.argsort(along)[[len(along) // 40, -1 - len(along) // 40]]]:
        stand_in = centre.at_values(x)
        signal, _, _ = exact.posterior.model.tangents(x, np.zeros((0, len(x))), 1)
        misfit = exact.observations.misfit
        miss = abs(misfit(exact.observations.expectation(signal)) - misfit(stand_in.mean))
        if not miss < MAX_MISS:
            what = (
                "The events' model was sampled through its expansion round the best fit, which is"
                f" off by {miss:.2g} in log-likelihood at the ends of the 95 % region."
            )
            mend = "Take the posterior's tails as rough. More events or priors would narrow it."
            yield Problem("", what, mend, "rough-expansion")
            return
