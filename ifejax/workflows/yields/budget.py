"""One yield from all the solutions, with each cause's part in its uncertainty.

Each cause moves its inputs by one standard deviation each way, and every solution that it touches
is solved again. Causes are independent of each other, and their parts add in quadrature.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ifejax.errors import InputError, Problem, collected_warnings
from ifejax.inference.results import MISFIT, STATISTICAL, Estimate
from ifejax.workflows.yields.inversion import Inversion, Inverter
from ifejax.workflows.yields.solution import Solution
from ifejax.workflows.yields.variations import Variation

MOST_DEVIATIONS = 3.0  # beyond this, two values disagree
_SIGNIFICANCE = 0.003  # the same, as a probability
_LEAST_ERROR = 1e-3  # relative: the forward model's own accuracy
_ROUNDING = 1e-10
_SCALE_STEP = 0.01
_STEP_SHARES = 0.25 ** np.arange(8)


class Shifts(NamedTuple):
    """What each independent error does to each solution. Rows are errors, columns solutions."""

    errors: list[tuple[str, Hashable]]  # each one's cause, and the group that shares it
    values: np.ndarray  # of a standard's ln k, and of a sample's ln Q at a fixed k
    beam: np.ndarray  # of `beam_mismatch`


class Agreement(NamedTuple):
    """How well several values agree, given all that is uncertain about them."""

    weights: np.ndarray
    scatter: float  # their standard deviation, if they disagree; otherwise 0


class Scale(NamedTuple):
    """The instrument's k, from the standards."""

    value: float
    effects: dict[tuple[str, Hashable], float]  # of each independent error on ln k
    scatter: float  # relative, and 0 where the standards agree


class Combined(NamedTuple):
    """The result of all the solutions together."""

    estimate: Estimate
    each: list[Estimate]  # for each sample
    samples: Agreement
    beam_deviations: np.ndarray  # for each sample in a sphere: its mismatch, in standard deviations


def find_shifts(
    inverter: Inverter,
    solutions: Sequence[Solution],
    inversions: Sequence[Inversion],
    variations: Sequence[Variation],
    advance: Callable[[], None],
) -> Shifts:
    """Solve every solution under every variation."""
    errors = []
    rows = []
    for variation in variations:
        pairs = zip(solutions, inversions, strict=True)
        moves = np.array([_move(inverter, *pair, variation) for pair in pairs])
        groups = [variation.group(solution) for solution in solutions]
        for group in dict.fromkeys(groups):
            errors.append((variation.cause, group))
            rows.append(moves * np.array([[own == group] for own in groups]))
        advance()
    stacked = np.array(rows)
    return Shifts(errors, stacked[..., 0], stacked[..., 1])


def _move(
    inverter: Inverter, solution: Solution, base: Inversion, variation: Variation
) -> np.ndarray:
    """The change in the solution's value and in its beam's mismatch, for one deviation."""
    # If a whole deviation leaves the allowed range both ways, a share of it gives the slope.
    for share in _STEP_SHARES:
        steps = []
        for sign in variation.signs:
            try:
                with collected_warnings(), np.errstate(all="ignore"):  # of inputs not the user's
                    changed = variation.change(solution, base, sign * share)
                    if changed is None:
                        return np.zeros(2)
                    other = inverter.solve(changed, base.scale, base)
                ratio = other.quantum_yield / base.quantum_yield
                if solution.is_standard:
                    ratio = other.scale / base.scale
                step = np.array([math.log(ratio), other.beam_mismatch - base.beam_mismatch])
            except (ValueError, ArithmeticError):  # past a limit, such as a window at the wall
                continue
            if np.isfinite(step).all():
                steps.append(sign * step / share)
        if steps:
            # The root mean square also counts a cause that moves the result one way on both sides.
            return np.copysign(np.sqrt(np.mean(np.square(steps), axis=0)), np.sum(steps, axis=0))
    if variation.may_be_pinned:
        return np.zeros(2)
    what = f"the standard deviation of {variation.cause} is far too large."
    mend = "Give it in the cause's own unit, and a share as 0.03 for 3 %."
    raise InputError(Problem("uncertainties", what, mend))


def agreement(values: np.ndarray, shifts: np.ndarray) -> Agreement:
    """Weights for a mean of logarithms, and whether they scatter by more than `shifts` allow.

    Args:
        values: (n,) logarithms.
        shifts: (errors, n) what each independent error does to them.
    """
    # What all share cannot be averaged away, so it has no say in the weights. Weights from the
    # whole covariance could be negative, and would trust a linear model of the cell too far.
    same_sign = (shifts > 0).all(1) | (shifts < 0).all(1)
    shared = abs(shifts).min(1) * same_sign
    variances = ((abs(shifts) - shared[:, None]) ** 2).sum(0) + _LEAST_ERROR**2
    weights = (1 / variances) / (1 / variances).sum()
    if len(values) == 1:
        return Agreement(weights, 0.0)
    precision = np.linalg.inv(shifts.T @ shifts + _LEAST_ERROR**2 * np.eye(len(values)))
    residuals = values - precision.sum(0) @ values / precision.sum()
    if special.chdtrc(len(values) - 1, residuals @ precision @ residuals) > _SIGNIFICANCE:
        return Agreement(weights, 0.0)
    return Agreement(weights, float(np.std(values, ddof=1)))


def instrument_scale(inversions: Sequence[Inversion], shifts: Shifts) -> Scale:
    """The mean k of the standards, from their inversions and their shifts."""
    logarithms = np.log([inversion.scale for inversion in inversions])
    agreed = agreement(logarithms, shifts.values)
    effects = dict(zip(shifts.errors, shifts.values @ agreed.weights, strict=True))
    return Scale(math.exp(agreed.weights @ logarithms), effects, agreed.scatter)


def combine(
    inverter: Inverter,
    samples: Sequence[Solution],
    inversions: Sequence[Inversion],
    shifts: Shifts,
    scale: Scale | None,
) -> Combined:
    """The samples' mean yield and its budget. `scale` is from the standards, if there are any."""
    effects = dict(zip(shifts.errors, shifts.values, strict=True))
    misfits = np.zeros(len(samples))
    if scale is not None:
        # An error that sample and standard share, such as the cell's, partly cancels here.
        slopes = np.array(
            [_scale_slope(inverter, *pair) for pair in zip(samples, inversions, strict=True)]
        )
        for error, effect in scale.effects.items():
            effects[error] = effects.get(error, 0) + slopes * effect
        misfits += abs(slopes) * scale.scatter

    mismatches = np.array([inversion.beam_mismatch for inversion in inversions])
    noise = np.array([inversion.area_noise for inversion in inversions])
    beam_deviations = abs(mismatches) / np.sqrt(
        (shifts.beam**2).sum(0) + noise**2 + _LEAST_ERROR**2
    )
    misfits += np.where(beam_deviations > MOST_DEVIATIONS, abs(mismatches), 0)

    logarithms = np.log([inversion.quantum_yield for inversion in inversions])
    matrix = np.array(list(effects.values()))
    agreed = agreement(logarithms, matrix)

    def estimate(weights: np.ndarray, scatter: float) -> Estimate:
        value = math.exp(weights @ logarithms)
        parts = {MISFIT: math.hypot(scatter, weights @ misfits)}
        for (cause, _), effect in zip(effects, matrix @ weights, strict=True):
            parts[cause] = math.hypot(parts.get(cause, 0), effect)
        budget = {cause: value * part for cause, part in parts.items() if part > _ROUNDING}
        return Estimate(value=value, stderr=budget.get(STATISTICAL, 0.0), budget=budget, unit="")

    each = [estimate(weights, 0.0) for weights in np.eye(len(samples))]
    return Combined(estimate(agreed.weights, agreed.scatter), each, agreed, beam_deviations)


def _scale_slope(inverter: Inverter, sample: Solution, base: Inversion) -> float:
    """d ln Q / d ln k. Re-emission makes it smaller than 1 in size."""
    other = inverter.solve(sample, base.scale * math.exp(_SCALE_STEP), base)
    return math.log(other.quantum_yield / base.quantum_yield) / _SCALE_STEP
