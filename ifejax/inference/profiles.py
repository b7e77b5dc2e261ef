"""Profile likelihoods: intervals that hold where a standard error does not."""

import numpy as np

from ifejax.errors import Problem
from ifejax.inference.optimisers import descend
from ifejax.inference.point import Point
from ifejax.inference.problem import build_problem
from ifejax.inference.results import Profile
from ifejax.progress import Advance

MAX_DELTA_CHI2 = 6.0  # where a profile stops: past the 95 % interval, which ends at 3.84
MAX_POINTS = 20  # on each side, where a parabola takes 5


def _with_own_coordinate(best: Point, path: str) -> Point:
    """The optimum in a problem where this value depends on its own coordinate alone."""
    problem = best.problem
    scalars = problem.scalars
    if path in scalars.paths and not scalars.bounded and not problem.posterior.conditions.places:
        return best
    # The bounds of the first value never move with the others.
    free = problem.project.fit
    reordered = build_problem(best.project, {path: free[path]} | free)
    reordered = reordered.changed(curves=problem.curves, observations=problem.observations)
    values = dict(zip(scalars.reported, scalars.with_remainders(best.x), strict=True))
    return best.at_values(np.array([values[name] for name in reordered.scalars.paths]), reordered)


def _moved(point: Point, held: int, value: float) -> Point:
    """The point with one value changed, and any others that a limit pushes along."""
    x = point.x.copy()
    x[held] = value
    start = point.at_values(x)
    bounded = point.with_limit_before(start)
    if bounded is None:
        return start
    scalars = bounded.problem.scalars
    return bounded.at_values(x) if scalars.low[held] < value < scalars.high[held] else start


def profile(
    best: Point, path: str, stderr: float, advance: Advance
) -> tuple[Profile, list[Problem]]:
    """Walk away from the optimum in both directions, refitting everything else at each value."""
    origin = _with_own_coordinate(best, path)
    scalars = origin.problem.scalars
    held = scalars.paths.index(path)
    centre = float(origin.x[held])
    typical = scalars.typical[held]

    found = {centre: 0.0}
    unsettled = 0
    for direction, bound in ((-1, scalars.low[held]), (1, scalars.high[held])):
        point = origin
        value = centre
        root = 0.0  # of the rise in χ², which should grow by about a half at each step
        step = 0.6 * stderr if np.isfinite(stderr) else 0.1 * (abs(centre) or typical)
        for _ in range(MAX_POINTS):
            room = abs(bound - value)
            if root**2 > MAX_DELTA_CHI2 or room < 1e-3 * min(step, typical):
                break
            value += direction * min(step, 0.8 * room)
            start = _moved(point, held, value)
            if not np.isfinite(start.value):
                break
            point, _, failure = descend(start, 100, start.tolerance, held=(held,))
            unsettled += failure is not None
            found[value] = 2 * (point.value - best.value)
            before = root
            root = np.sqrt(max(found[value], 0))
            step *= np.clip(0.5 / max(root - before, 1e-3), 0.5, 1.5)
            advance(1, path)

    warnings = []
    if unsettled:
        what = f"At {unsettled} points of the profile of {path} the fit did not converge."
        warnings.append(Problem("", what, "Its interval may be too narrow.", "rough-profile"))
    lowest = min(found, key=found.__getitem__)
    if found[lowest] < -0.1:
        what = f"The profile of {path} found a better fit at {lowest:.6g}."
        warnings.append(Problem("", what, "Start the fit there.", "rival-optimum"))
    values = sorted(found)
    rises = [found[value] for value in values]
    return Profile(values=np.array(values), delta_chi2=np.array(rises)), warnings
