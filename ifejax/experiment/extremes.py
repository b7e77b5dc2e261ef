"""The outermost physical points of a set of values, at which solvers are tried for the whole set.

Inversions fail where light is most trapped, faintest or fastest, and those lie at the edges.
"""

import functools
import itertools
from collections.abc import Mapping

import jax
import numpy as np
from jaxtyping import Array, Float

from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem
from ifejax.experiment import checks, paths
from ifejax.experiment.paths import Experiment

MAX_CORNERS = 16  # all those of four paths; each costs tens of predictions
SURVEY_POINTS = 1024  # enough to hold each of those corners, but for a chance of 2 %


def of_ranges(
    project: Experiment, ranges: Mapping[str, tuple[float, float]]
) -> list[dict[str, float]]:
    """The outermost physical points of a box, by path."""
    problems = [*paths.path_problems(project, "ranges", ranges)]
    for path, ends in ranges.items():
        is_pair = np.shape(ends) == (2,) and np.asarray(ends).dtype.kind in "iuf"
        if not (is_pair and -np.inf < ends[0] <= ends[1] < np.inf):
            what = f"{ends!r} is not a range for {path}."
            problems.append(Problem("ranges", what, "Give (low, high), both finite."))
    if problems:
        raise InputError(*problems)
    low, high = np.array([*ranges.values()], float).T
    # Half of all values lie at an end. The others stand in where a corner is not physical.
    shares = np.random.default_rng(0).uniform(-0.5, 1.5, (SURVEY_POINTS, len(ranges)))
    survey = np.clip(low + shares * (high - low), low, high)
    points = of_points(paths.filled(project, ranges), tuple(ranges), survey)
    if not len(points):
        raise InputError(Problem("ranges", "they hold no physical point.", "Check their ends."))
    return [dict(zip(ranges, point, strict=True)) for point in points]


def of_points(
    project: Experiment, moving: tuple[str, ...], points: Float[np.ndarray, "n paths"]
) -> Float[np.ndarray, "few paths"]:
    """The outermost physical ones. The project must hold an array at each `moving` path."""
    with np.errstate(over="ignore"):  # what float32 cannot hold is unphysical
        values = points.astype(project.medium.wavelengths.dtype)
    return _outermost(points[np.asarray(_are_physical(project, values, moving))])


@functools.partial(host_jit, optimise=False, static_argnums=2)
def _are_physical(project: Experiment, points: Array, moving: tuple[str, ...]) -> Array:
    def is_physical(point: Array) -> Array:
        there = paths.assign(project, dict(zip(moving, point, strict=True)))
        return checks.is_physical(there, moving)

    return jax.vmap(is_physical)(points)


def _outermost(points: Float[np.ndarray, "n paths"]) -> Float[np.ndarray, "few paths"]:
    """The points that lie furthest towards the corners of their box, and towards its faces."""
    count, width = points.shape
    if not count:
        return points
    if 2**width <= MAX_CORNERS:
        corners = np.array([*itertools.product((-1.0, 1.0), repeat=width)])
    else:
        corners = np.random.default_rng(0).choice((-1.0, 1.0), (MAX_CORNERS, width))
        corners[:2] = [[1], [-1]]
    # By rank, so that an axis counts alike whether its values are spaced evenly or geometrically.
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in points.T], axis=1)
    positions = ranks / np.maximum(ranks.max(0), 1)
    directions = np.concatenate([corners, np.eye(width), -np.eye(width)])
    return points[np.unique((positions @ directions.T).argmax(0))]
