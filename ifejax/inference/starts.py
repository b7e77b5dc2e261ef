"""Where fits start."""

import itertools
from collections.abc import Iterator

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.inference.bounds import DETECTOR_DEFAULTS
from ifejax.inference.point import Point
from ifejax.inference.problem import FitProblem


def _numbers_of(problem: FitProblem, key: str) -> list[int]:
    """The free values of this name that a measurement with data feels."""
    return [i for i, own in problem.linear.items() if own == key and problem.affected[i]]


def _fitted(problem: FitProblem, names: list[str], array: np.ndarray) -> np.ndarray:
    """Of an array with a number for each point, those that these measurements use."""
    used = problem.observations.used
    return np.concatenate([array[span][used[span]] for span in map(problem.spans.get, names)])


def starting_point(problem: FitProblem) -> Point:
    """The project's own values, but a free scale or background that is not stated finds its own."""
    x = problem.initial.copy()
    for i in _numbers_of(problem, "background"):
        if x[i] == DETECTOR_DEFAULTS["background"] and problem.scalars.low[i] >= 0:
            data = _fitted(problem, problem.affected[i], problem.observations.data)
            x[i] = max(np.percentile(data, 10), 0.1)
    scales = [i for i in _numbers_of(problem, "scale") if x[i] == DETECTOR_DEFAULTS["scale"]]
    point = _rescaled(Point.of_values(problem, x), scales)
    if not np.isfinite(point.value):
        what = "the model is not finite at the starting values."
        raise InputError(Problem("fit", what, "Try `ifejax simulate`, and change them."))
    return point


def _rescaled(point: Point, scales: list[int]) -> Point:
    """The point with these scales set so that model and data hold as much light."""
    if not scales or not point.is_physical:
        return point
    problem = point.problem
    floor = point.backgrounds
    x = point.x.copy()
    for i in scales:
        wanted = abs(_fitted(problem, problem.affected[i], problem.observations.data - floor)).sum()
        found = abs(_fitted(problem, problem.affected[i], point.signal - floor)).sum()
        if wanted > 0 and found > 0:
            x[i] *= wanted / found
    return point.at_values(x)


def scattered(centre: Point, count: int, seed: int) -> Iterator[Point]:
    """Starts about a factor of e from `centre` in each value, with the scales set to suit them."""
    random = np.random.default_rng(seed)
    scales = _numbers_of(centre.problem, "scale")
    for _ in range(count):
        jump = np.pad(random.normal(size=centre.count), (0, len(centre.u) - centre.count))
        for share in (1, 1 / 4, 1 / 16):  # a shorter jump, if the whole one crosses a limit
            start = _rescaled(Point(centre.problem, centre.u + share * jump), scales)
            if np.isfinite(start.value):
                yield start
                break


def swapped(best: Point) -> Iterator[Point]:
    """The optimum with a transfer's delay and the step after it exchanged.

    Two delays in a row give the same decay in either order, so each such pair makes a second
    optimum, whose errors look just as small.
    """
    scalars = best.problem.scalars
    keys = [best.problem.slots[path].keys[1:] for path in scalars.paths]
    for (i, hop), (j, after) in itertools.product(enumerate(keys), repeat=2):
        is_hop = hop[0] == "transfers" and hop[-1] == "delay"
        if not (is_hop and after[1:2] == hop[2:3] and after[-1] in ("lifetime", "delay")):
            continue
        x = best.x.copy()
        x[[i, j]] = x[[j, i]]
        if ((x > scalars.low) & (x < scalars.high))[[i, j]].all():
            start = best.at_values(x)
            if np.isfinite(start.value):
                yield start
