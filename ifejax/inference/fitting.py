"""Fitting a project's free values to its data, and forecasting the errors before there are any."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator

import jax
import numpy as np

from ifejax.errors import InputError, Problem, distinct, suggest, warn
from ifejax.experiment.project import Project, predict_once
from ifejax.inference.assessment import assess
from ifejax.inference.expansion import approached
from ifejax.inference.lbfgs import lbfgs
from ifejax.inference.optimisers import (
    STALL_TOLERANCE,
    LevenbergMarquardt,
    Move,
    Outcome,
    Watch,
    descend,
)
from ifejax.inference.point import Point
from ifejax.inference.problem import FitProblem, FreePaths, build_problem
from ifejax.inference.profiles import profile as profile_likelihood
from ifejax.inference.results import Result
from ifejax.inference.smoothing import retuned, with_enough_knots
from ifejax.inference.starts import scattered, starting_point, swapped
from ifejax.inference.stopping import BestSoFar
from ifejax.parts import as_array, not_none, updated
from ifejax.progress import Advance, progress_bar

METHODS: dict[str, Callable[[], Move[Point]]] = {
    "levenberg-marquardt": LevenbergMarquardt,
    "lbfgs": lambda: lbfgs,
}
MAX_ROUNDS = 40  # of tuning and descending in turn, which only ends a loop that would not end
COARSE_TOLERANCE = 0.5  # one standard error: enough while the curves are still being tuned
SECOND_OPTIMUM_CHI2 = 9.0  # an optimum within this of the best is not ruled out at 3σ
GAIN_SAFETY_FACTOR = 10  # far from an optimum, a descent may gain this many Newton steps' worth


def fit(
    project: Project,
    free: FreePaths = None,
    *,
    method: str = "levenberg-marquardt",
    max_steps: int = 300,
    starts: int = 1,
    seed: int = 0,
    profile: Iterable[str] = (),
    progress: bool = False,
) -> Result:
    """Find the most probable values, with their errors and their error budget.

    Args:
        project: with data in at least one measurement. Its `uncertainties` enter the budget.
        free: dotted paths, as a list or mapped to a `Free`, in place of the project's own.
        method: "levenberg-marquardt", or "lbfgs" for optax's L-BFGS.
        max_steps: after which the fit gives up.
        starts: further starts are scattered round the project's values, and the best fit is kept.
        seed: of those starts.
        profile: free paths whose profile likelihood is wanted.
        progress: whether to show it on standard error.

    Returns:
        The result, also if the fit did not converge. Each of its own warnings is issued too.

    Raises:
        InputError: if nothing is free, there are no data, a value cannot be freed as asked, or the
            project is not in float64.
        KeyboardInterrupt: on Ctrl-C. After the first step, its `project` has the best values.

    Examples:
        A synthetic absorbance gives a concentration, whose total includes the cell's length:

        >>> grid = np.linspace(400, 500, 51)
        >>> molar = 5e4 * np.exp(-(((grid - 450) / 20) ** 2))
        >>> dye = ife.Component(molar, concentration=2e-5, quantity="molar")
        >>> data = np.random.default_rng(0).normal(1.5e-5 * molar, 0.002)
        >>> scan = ife.Measurement("absorbance", ife.StraightPath(1.0), data=data, noise=0.002)
        >>> project = ife.Project(
        ...     ife.Medium(grid, {"dye": dye}, 1.33),
        ...     {"scan": scan},
        ...     uncertainties={"measurements.scan.geometry.distance": 0.01},
        ... )
        >>> [found] = ife.fit(project, ["components.dye.concentration"]).parameters.values()
        >>> found.texts(total=True), list(found.budget)
        (('1.500e-5', '0.015e-5'), ['measurements.scan.geometry.distance', 'statistical'])
    """
    if method not in METHODS:
        raise InputError(Problem("method", f'"{method}" is not known.', suggest(method, METHODS)))
    require_at_least(starts=(starts, 1), max_steps=(max_steps, 0), seed=(seed, 0))
    # L-BFGS runs in a compiled loop, which each new set of knots would compile again.
    problem = build_problem(project, free, every_knot=method == "lbfgs")
    profiled = [profile] if isinstance(profile, str) else list(profile)
    for path in profiled:
        if path not in problem.scalars.reported:
            mend = suggest(path, problem.scalars.reported)
            raise InputError(Problem("profile", f"{path} is not a free value.", mend))

    profiles = {}
    with progress_bar("Fitting", None, progress) as advance:
        result = search(problem, method, max_steps, starts, seed, advance)
        optimum = not_none(result._optimum)
        warnings = list(result.warnings)
        for path in profiled:
            stderr = result.parameters[path].stderr
            with BestSoFar(optimum):
                profiles[path], more = profile_likelihood(optimum, path, stderr, advance)
            warnings += more
    result = dataclasses.replace(
        result, profiles=profiles, warnings=tuple(warnings), seed=seed if starts > 1 else None
    )
    return issue_warnings(result)


def forecast(project: Project, free: FreePaths = None) -> Result:
    """The errors that a fit would give, if the project's values were true and all were measured.

    Args:
        project: each measurement needs its `noise`, and one with Poisson noise a `scale` that gives
            real counts. Data are not needed, and are ignored.
        free: dotted paths, as a list or mapped to a `Free`, in place of the project's own.

    Returns:
        A result with the project's own values, their errors and their error budget.

    Raises:
        InputError: if a measurement has no `noise`, and as `fit` does.
    """
    mend = 'Give "poisson", or { sigma = ... }.'
    problems = [
        Problem(f"measurements.{name}.noise", "a forecast needs it.", mend, "missing")
        for name, measurement in project.measurements.items()
        if measurement.noise == "estimated"
    ]
    if problems:
        raise InputError(*problems)
    project = project.refined(thorough=False)  # `replace` may have moved it far from its solvers
    expected = {}
    for name, signal in predict_once(project).items():
        old = project.measurements[name]
        data = np.maximum(signal, 0) if old.noise == "poisson" else signal
        used = jax.device_put(np.ones(signal.shape, bool)) if old.used is None else old.used
        expected[name] = updated(old, data=as_array(data), used=used)
    problem = build_problem(updated(project, measurements=expected), free)
    point = Point.of_values(problem, problem.initial)
    result = assess(with_enough_knots(point), "forecast")
    planned = {
        name: updated(measurement, data=None, used=None)
        for name, measurement in result.project.measurements.items()
    }
    project = updated(result.project, measurements=planned)
    return issue_warnings(dataclasses.replace(result, goodness={}, project=project))


def require_at_least(**arguments: tuple[int, int]) -> None:
    """Refuse each argument, given with its least value, that is below that."""
    problems = [
        Problem(name, f"it must be at least {least}.", "Raise it.")
        for name, (value, least) in arguments.items()
        if value < least
    ]
    if problems:
        raise InputError(*problems)


def issue_warnings(result: Result) -> Result:
    """Issue the result's warnings, and add those of its inputs, which were issued on reading."""
    for warning in result.warnings:
        warn(warning)
    every = distinct(*result.warnings, *result.project.input_warnings)
    return dataclasses.replace(result, warnings=every)


def search(
    problem: FitProblem, method: str, max_steps: int, starts: int, seed: int, advance: Advance
) -> Result:
    """The best of the fits from the project's values, scattered ones and swapped delays."""
    with BestSoFar(None, advance) as so_far:
        return _search(problem, method, max_steps, starts, seed, so_far)


def _search(
    problem: FitProblem, method: str, max_steps: int, starts: int, seed: int, so_far: BestSoFar
) -> Result:
    start = starting_point(problem)
    first = _descend_and_tune(start, method, max_steps, so_far.leader)
    so_far.point = first.point
    found = [first]
    tolerance = start.tolerance
    if starts > 1:
        tuned = first.point.problem
        for other in scattered(Point.of_values(tuned, start.x), starts - 1, seed):
            found.append(descend(other, max_steps, tolerance, METHODS[method](), so_far.rival))
    if first.failure is None:
        best_known = min(found, key=lambda outcome: outcome.point.value).point
        gives_up = functools.partial(_finds_no_second_optimum, best_known)
        for other in swapped(best_known):
            move = METHODS[method]()
            steps = min(max_steps, 40)
            found.append(descend(other, steps, tolerance, move, so_far.rival, gives_up=gives_up))
    best = min(found, key=lambda other: other.point.value + STALL_TOLERANCE * (other is not first))
    if best is not first:
        retuned_best = _descend_and_tune(best.point, method, max_steps, so_far.leader)
        best = retuned_best._replace(steps=best.steps)
    result = assess(best.point, method, best.steps, best.failure)
    warnings = (*result.warnings, *_second_optimum(result, best, found))
    return dataclasses.replace(result, warnings=warnings)


def _finds_no_second_optimum(best_known: Point, point: Point, left: float) -> bool:
    """Whether a descent with `left` to gain is far behind the best, or about to join it."""
    if point.value - GAIN_SAFETY_FACTOR * left > best_known.value + SECOND_OPTIMUM_CHI2 / 2:
        return True
    if point.problem.scalars is not best_known.problem.scalars:  # the coordinates differ
        return False
    apart = point.u - best_known.u
    return bool(apart @ best_known.quadratic[1] @ apart < SECOND_OPTIMUM_CHI2)


def _descend_and_tune(
    point: Point, method: str, max_steps: int, watch: Watch[Point]
) -> Outcome[Point]:
    """Descend, then tune the curves and the inversion rules, until neither moves the optimum."""
    steps = 0
    has_curves = bool(point.problem.curves)
    if point.problem.is_costly and not has_curves:
        point, steps = approached(point, max_steps, watch)
    while_tuning = COARSE_TOLERANCE if has_curves else point.tolerance
    move = METHODS[method]()
    for _ in range(MAX_ROUNDS):
        point, taken, failure = descend(point, max_steps - steps, while_tuning, move, watch)
        steps += taken
        if failure is not None:
            return Outcome(point, steps, failure)
        point, changed = retuned(point)
        if changed:
            continue
        tuned = point
        point = point.refined()
        if has_curves or point is not tuned:
            point, taken, failure = descend(point, max_steps - steps, point.tolerance, move, watch)
            steps += taken
        # New rules that move the optimum by much may not suit it any more.
        if failure is not None or abs(point.value - tuned.value) < 2 * COARSE_TOLERANCE:
            return Outcome(point, steps, failure)
    return Outcome(point, steps, "its smoothness or its traced paths did not settle")


def _second_optimum(
    result: Result, best: Outcome[Point], others: list[Outcome[Point]]
) -> Iterator[Problem]:
    """Another optimum that fits about as well, outside the errors."""
    scalars = best.point.problem.scalars
    for other in sorted(others, key=lambda outcome: outcome.point.value):
        worse = 2 * (other.point.value - best.point.value)
        if other.failure is not None or not worse < SECOND_OPTIMUM_CHI2:
            continue
        values = scalars.with_remainders(other.point.x)
        for path, value in zip(scalars.reported, values, strict=True):
            estimate = result.parameters[path]
            if abs(value - estimate.value) > 4 * estimate.stderr:
                what = (
                    f"Another start found {path} = {value:.5g}, which fits about as well"
                    f" (Δχ² = {abs(worse):.1f}). The errors describe only one of the solutions."
                )
                mend = "Choose between them with `min` and `max`."
                yield Problem("", what, mend, "rival-optimum")
                return
