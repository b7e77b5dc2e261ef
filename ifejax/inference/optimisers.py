"""The descent to an optimum, for any model that gives a gradient and Fisher's information.

A fit has converged when a Newton step would gain less than a tolerance in log-likelihood. With g
left to gain, every value lies within √(2g) standard errors of the optimum.
"""

import abc
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
from jaxtyping import Float

from ifejax.inference.linear import solve
from ifejax.progress import Advance

TOLERANCE = 1e-6  # about a thousandth of a standard error
STALL_TOLERANCE = 1e-2  # a seventh of one: enough where no step gains, as at a kink
MAX_LOG_STEP = 2.0  # in a logarithmic or logistic coordinate, whose map is not linear beyond that
MIN_DAMPING = 1e-11  # just above rounding, so that a singular Hessian can be solved
MAX_DAMPING = 1e8  # a step that is shortened this much and still gains nothing never will
# These two only end loops that would not end otherwise.
MAX_REFINEMENTS = 25
MAX_LIMITS = 40

Held = tuple[int, ...]  # coordinates that do not move


class Iterate(abc.ABC):
    """A model at the coordinates `u`: all that the descent needs to know of it."""

    u: Float[np.ndarray, " P"]

    @property
    @abc.abstractmethod
    def value(self) -> float:
        """The negative log-posterior, less a constant. It is infinite where `u` is not allowed."""

    @property
    @abc.abstractmethod
    def quadratic(self) -> tuple[Float[np.ndarray, " P"], Float[np.ndarray, "P P"]]:
        """The gradient of `value`, and a Hessian that is never negative."""

    @property
    @abc.abstractmethod
    def max_step(self) -> Float[np.ndarray, " P"]:
        """How far each coordinate may move at once."""

    @abc.abstractmethod
    def moved_to(self, u: Float[np.ndarray, " P"]) -> Self:
        """The same model at these coordinates, or at the nearest that it takes."""

    # A model needs none of the following, unless it has the trouble that one of them is for.

    def nonlinear_gradient(self, trial: Self) -> Float[np.ndarray, " P"] | None:
        """What the model's departure from linearity, as seen at `trial`, adds to the gradient."""
        return None

    @property
    def is_accurate(self) -> bool:
        """Whether the model's numerical error is within what is allowed."""
        return True

    def refined(self) -> Self:
        """This point with numerical rules that suit it."""
        return self

    def with_limit_before(self, trial: Self) -> Self | None:
        """If `trial` lies past a limit, this point in coordinates that keep to that limit."""
        return None

    def kinks(self) -> Held:
        """The coordinates in which the derivatives jump here."""
        return ()


P = TypeVar("P", bound=Iterate)
# From a point, what is held and the steps that are left: a better point, and the steps taken.
Move = Callable[[P, Held, int], tuple[P, int] | None]
Watch = Callable[[P, int], None]  # is told of each new point, and of the steps that it took


class Outcome(NamedTuple, Generic[P]):
    point: P
    steps: int
    failure: str | None  # why it has not converged


def silent(*_: Any) -> None:
    """An `Advance` or a `Watch` that shows no progress."""


def shown(advance: Advance) -> Watch[Iterate]:
    """A `Watch` that moves a progress bar."""
    return lambda point, steps: advance(steps, f"(−log L = {point.value:.6g})")


def _newton_step(
    point: Iterate, held: Held, damping: float = MIN_DAMPING, gradient: np.ndarray | None = None
) -> np.ndarray:
    """For the point's own gradient, or for another."""
    own, hessian = point.quadratic
    if held:
        hessian = hessian.copy()
        hessian[list(held)] = 0
        hessian[:, list(held)] = 0
    return -solve(hessian, own if gradient is None else gradient, damping)


def _shortened(point: Iterate, step: np.ndarray) -> np.ndarray:
    return np.clip(step, -point.max_step, point.max_step)


def expected_gain(point: Iterate, held: Held = ()) -> float:
    """What a Newton step would gain in log-likelihood. NaN if the derivatives are not finite."""
    if not all(np.isfinite(part).all() for part in point.quadratic):
        return np.nan
    return float(-point.quadratic[0] @ _newton_step(point, held) / 2)


class LevenbergMarquardt:
    """Gauss-Newton steps on Fisher's information, damped when they overshoot (Marquardt, 1963).

    The damping is carried from step to step, so each descent takes an instance of its own.
    """

    def __init__(self, damping: float = 1e-4) -> None:
        self.damping = damping

    def __call__(self, point: P, held: Held, _: int) -> tuple[P, int] | None:
        self.damping = min(self.damping, 1.0)  # an earlier search may have ended in vain
        gradient, hessian = point.quadratic
        while self.damping < MAX_DAMPING:
            step = _shortened(point, _newton_step(point, held, self.damping))
            trial = point.moved_to(point.u + step)
            bounded = point.with_limit_before(trial)
            if bounded is not None:
                return bounded, 1
            predicted = -step @ (gradient + hessian @ step / 2)
            if -np.inf < point.value - trial.value < 0.6 * predicted:
                trial = self._accelerated(point, trial, held)
            gain = point.value - trial.value
            if gain > 0:
                self.damping = max(self.damping * _damping_factor(gain, predicted), MIN_DAMPING)
                return trial, 1
            self.damping = max(self.damping * 8, 1e-7)
        return None

    def _accelerated(self, point: P, trial: P, held: Held) -> P:
        """The trial, corrected for the model's curvature along the step if that gains more.

        This is geodesic acceleration (Transtrum and Sethna, 2012), with the trial as its probe.
        """
        gradient = point.nonlinear_gradient(trial)
        if gradient is None:
            return trial
        correction = _shortened(point, _newton_step(point, held, self.damping, gradient))
        corrected = point.moved_to(trial.u + correction)
        return corrected if corrected.value < trial.value else trial


def _damping_factor(gain: float, predicted: float) -> float:
    """The better the quadratic model foretold a step's gain, the less the next is damped."""
    if gain > 0.9 * predicted:
        return 0.01
    if gain > 0.6 * predicted:
        return 0.1
    return 1 if gain > 0.25 * predicted else 4


def descend(
    point: P,
    max_steps: int,
    tolerance: float,
    move: Move[P] | None = None,
    watch: Watch[P] = silent,
    *,
    held: Held = (),
    gives_up: Callable[[P, float], bool] | None = None,
) -> Outcome[P]:
    """Repeat `move` until less than `tolerance` in log-likelihood is left to gain.

    On the way it takes better numerical rules, and the limits that it meets. `gives_up` says, from
    a point and what it has left to gain, whether to go no further.
    """
    move = move or LevenbergMarquardt()
    steps = 0
    refinements = 0
    limits = 0
    while True:
        if not point.is_accurate and refinements < MAX_REFINEMENTS:
            point = point.refined()
            refinements += 1
        left = expected_gain(point, held)
        if np.isnan(left):
            return Outcome(point, steps, "the model's derivatives are not finite here")
        if left < tolerance:
            return Outcome(point, steps, None)
        if steps >= max_steps:
            failure = f"it used all its steps, with {left:.2g} in log-likelihood to gain"
            return Outcome(point, steps, failure)
        if gives_up is not None and gives_up(point, left):
            return Outcome(point, steps, "another start does better")

        undamped = point.moved_to(point.u + _shortened(point, _newton_step(point, held)))
        bounded = point.with_limit_before(undamped) if limits < MAX_LIMITS else None
        if bounded is not None:
            point = bounded
            limits += 1
            continue
        moved = move(point, held, max_steps - steps)
        if moved is not None:
            point, taken = moved
            steps += taken
            watch(point, taken)
            continue
        if left < STALL_TOLERANCE:
            return Outcome(point, steps, None)

        # An optimum may lie on a kink, where no derivative shows that it is one. Then the other
        # coordinates have nothing left to gain.
        kinked = tuple(sorted({*point.kinks(), *held}))
        if len(kinked) == len(held):
            return Outcome(point, steps, "no step improves it, yet it is not at an optimum")
        along = descend(point, max_steps - steps, tolerance, watch=watch, held=kinked)
        steps += along.steps
        if along.failure is not None or point.value - along.point.value < STALL_TOLERANCE:
            return along._replace(steps=steps)
        point = along.point
