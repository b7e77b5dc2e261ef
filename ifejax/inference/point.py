"""A fit's problem at one set of coordinates: its value, and its quadratic model. All in NumPy."""

from functools import cached_property
from typing import final

import numpy as np
from jaxtyping import Float

from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.curves import yield_path
from ifejax.inference.likelihood import Comparison
from ifejax.inference.linear import inverse_root
from ifejax.inference.model import StepwiseModel, spans
from ifejax.inference.optimisers import (
    MAX_LIMITS,
    MAX_LOG_STEP,
    STALL_TOLERANCE,
    TOLERANCE,
    Held,
    Iterate,
)
from ifejax.inference.problem import FitProblem
from ifejax.inference.scalars import MAX_LOGIT
from ifejax.parts import same_trees

CURVE_TOLERANCE = 1e-3  # a twentieth of a standard error, as a step with free curves costs far more
MAX_DIRECTIONS = 32  # up to this many derivatives are taken in one call
BATCH_DIRECTIONS = 16  # and more, this many at a time, so that new knots compile nothing
KINK_PROBE = 1e-6  # a change of the coordinates over which smooth derivatives hardly change
KINK_JUMP = 1e-3  # and the share by which they must, to count as a kink


@final
class Point(Comparison, Iterate):
    """Everything is worked out when it is first asked for.

    Of the P coordinates `u`, the first n are those of single values.
    """

    def __init__(self, problem: FitProblem, u: Float[np.ndarray, " P"]) -> None:
        self.observations = problem.observations
        self.problem = problem
        self.u = u
        self.count = len(problem.scalars.paths)
        with np.errstate(all="ignore"):  # a wild trial step may overflow, and is then refused
            self.x, self.curves, self.log_volume = problem.posterior.values(u)

    @classmethod
    def of_values(cls, problem: FitProblem, x: Float[np.ndarray, " n"]) -> "Point":
        """The point with these single values, and the starting curves."""
        knots = sum(len(curve.knots) for curve in problem.curves)
        return cls(problem, np.pad(problem.scalars.coordinates(x), (0, knots)))

    def at_values(self, x: Float[np.ndarray, " n"], problem: FitProblem | None = None) -> "Point":
        """The point with these single values and the same curves, perhaps in another problem."""
        problem = problem or self.problem
        return Point(problem, np.append(problem.scalars.coordinates(x), self.u[self.count :]))

    def reweighted(self, problem: FitProblem) -> "Point":
        """This point in a problem with the same model and coordinates, which it need not run."""
        point = Point(problem, self.u)
        point._first_call = self._first_call
        point.physical_slopes = self.physical_slopes
        return point

    # What the descent asks for.

    @property
    def tolerance(self) -> float:
        """The gain in log-likelihood that may be left at an optimum."""
        if self.problem.is_costly:
            return STALL_TOLERANCE
        return CURVE_TOLERANCE if self.problem.curves else TOLERANCE

    @property
    def max_step(self) -> Float[np.ndarray, " P"]:
        return np.where(self.bound_counts > 0, MAX_LOG_STEP, np.inf)

    def moved_to(self, u: Float[np.ndarray, " P"]) -> "Point":
        scalars = self.problem.scalars
        u = np.where(self.bound_counts == 2, np.clip(u, -MAX_LOGIT, MAX_LOGIT), u)
        trial = Point(self.problem, u)
        # A profile that is held at a peak of 1 has a kink where its peak moves to another point.
        # The yield makes up for that, so that their product changes as the step foresaw.
        for curve in self.problem.curves:
            if curve.link != "peak" or yield_path(curve.path) not in scalars.paths:
                continue
            at_old_peak = trial.curves[curve.path][self.curves[curve.path].argmax()]
            i = scalars.paths.index(yield_path(curve.path))
            x = trial.x.copy()
            x[i] /= at_old_peak
            if at_old_peak < 1 and x[i] < scalars.high[i]:
                trial = trial.at_values(x)
        return trial

    def nonlinear_gradient(self, trial: "Point") -> Float[np.ndarray, " P"]:
        """A yield and a scale trade along a narrow, curved valley, which a straight step leaves."""
        change = (trial.mean - self.mean) / np.sqrt(self.variance)
        return self.sensitivity @ (change - (trial.u - self.u) @ self.sensitivity)

    def with_limit_before(self, trial: "Point") -> "Point | None":
        # A known limit that leaves some value no room gives no volume. A shorter step mends that.
        if trial.is_physical or not np.isfinite(trial.log_volume):
            return None
        scalars = self.problem.scalars
        limit = self.problem.posterior.conditions.crossed(scalars, self.x, trial.x)
        if limit is None or len(scalars.bounded) >= MAX_LIMITS:
            return None
        bounded = self.at_values(self.x, self.problem.changed(scalars=scalars.with_limit(limit)))
        return bounded if bounded.is_physical else None

    def kinks(self) -> Held:
        """Curves are linear between grid points, so a shift in wavelength has a kink at each."""
        nudge = np.where(np.arange(len(self.u)) < self.count, KINK_PROBE, 0)
        before = Point(self.problem, self.u - nudge).sensitivity[: self.count]
        after = Point(self.problem, self.u + nudge).sensitivity[: self.count]
        jumps = np.linalg.norm(after - before, axis=1) > KINK_JUMP * np.linalg.norm(after, axis=1)
        return tuple(np.flatnonzero(jumps).tolist())

    @cached_property
    def project(self) -> Project:
        """The project with this point's values."""
        values = self.problem.assignments(self.x, self.curves)
        return paths.assign(self.problem.project, values, self.problem.slots)

    def refined(self) -> "Point":
        """This point with inversion rules and tables that suit it. Itself, if it has them."""
        project = self.project.refined(thorough=not self.is_accurate)
        if same_trees(project.solvers, self.project.solvers):
            return self
        return Point(self.problem.with_project(project), self.u)

    # The model and its derivatives.

    @cached_property
    def inputs(self) -> np.ndarray:
        """The vector that the model takes."""
        return self.problem.posterior.inputs(self.x, self.curves)

    @property
    def _shared_count(self) -> int:
        return max(self.problem.direction_numbers.values(), default=-1) + 1

    @cached_property
    def _directions(self) -> Float[np.ndarray, "directions inputs"]:
        shared = np.zeros((self._shared_count, len(self.inputs)))
        for i, number in self.problem.direction_numbers.items():
            shared[number, i] = 1
        of_curves = [self.curve_directions(i, c.basis.T) for i, c in enumerate(self.problem.curves)]
        return np.concatenate([shared, *of_curves])

    def curve_directions(self, number: int, du: np.ndarray) -> Float[np.ndarray, "k inputs"]:
        """The changes of the model's inputs with each row of changes in a curve's u."""
        curve = self.problem.curves[number]
        directions = np.zeros((len(du), len(self.inputs)))
        span = spans(self.problem.layout)[curve.path]
        directions[:, span] = curve.changes(self.curves[curve.path], du)
        return directions

    @property
    def _rows(self) -> int:
        if self.problem.curves or self._shared_count > MAX_DIRECTIONS:
            return BATCH_DIRECTIONS
        return max(self._shared_count, 1)

    @property
    def _first_rows(self) -> int:
        """The derivatives that come with the signal at no further cost."""
        return 0 if isinstance(self.problem.posterior.model, StepwiseModel) else self._rows

    def _tangents(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        return self.problem.posterior.model.tangents(self.inputs, directions, self._rows)

    @cached_property
    def _first_call(self) -> tuple[np.ndarray, np.ndarray, float]:
        """One compiled function gives both the signal and its derivatives."""
        return self._tangents(self._directions[: self._first_rows])

    @property
    def signal(self) -> Float[np.ndarray, " points"]:
        return self._first_call[0]

    @property
    def is_accurate(self) -> bool:
        return self._first_call[2] <= 1

    @cached_property
    def physical_slopes(self) -> Float[np.ndarray, "P points"]:
        """The signal's derivatives by the physical single values and the curves' coordinates."""
        along = self._first_call[1]
        if len(self._directions) > len(along):
            along = np.concatenate([along, self._tangents(self._directions[len(along) :])[1]])
        slopes = np.zeros((len(self.u), len(self.signal)))
        slopes[self.count :] = along[self._shared_count :]
        for i, names in enumerate(self.problem.affected):
            for span in map(self.problem.spans.__getitem__, names):
                if i in self.problem.direction_numbers:
                    slopes[i, span] = along[self.problem.direction_numbers[i], span]
                elif not self.problem.scaled[span.start]:
                    continue
                elif self.problem.linear[i] == "scale":
                    slopes[i, span] = (self.signal[span] - self.backgrounds[span]) / self.x[i]
                else:
                    slopes[i, span] = 1
        return slopes

    @cached_property
    def backgrounds(self) -> Float[np.ndarray, " points"]:
        """The constant in each point's signal."""
        problem = self.problem
        levels = problem.fixed_backgrounds.copy()
        for i in (i for i, key in problem.linear.items() if key == "background"):
            for span in map(problem.spans.__getitem__, problem.affected[i]):
                levels[span] = self.x[i]
        return levels * problem.scaled

    # The likelihood.

    @cached_property
    def is_physical(self) -> bool:
        """Whether the values meet all the project's conditions. The model is not run."""
        if not np.isfinite(self.log_volume + self.inputs.sum()):
            return False
        return bool(self.problem.posterior.conditions.holding(self.x).all())

    @cached_property
    def value(self) -> float:
        if not self.is_physical:
            return np.inf
        with np.errstate(all="ignore"):
            value = float(self.problem.posterior.misfit(self.u, self.x, self.mean))
        value -= self.problem.per_coordinate * float(self.log_volume)
        return value if np.isfinite(value) else np.inf

    def responses(self, directions: np.ndarray) -> Float[np.ndarray, "directions points"]:
        """How each mean moves, in standard deviations, with each row of changes in `inputs`."""
        return self._tangents(directions)[1] * self.weights

    @cached_property
    def map_jacobian(self) -> Float[np.ndarray, "n n"]:
        """dx / du for the single values."""
        return self.problem.scalars.slopes(self.u[: self.count])[0]

    def slopes(self) -> Float[np.ndarray, "P points"]:
        of_values, of_curves = np.split(self.physical_slopes, [self.count])
        return np.concatenate([self.map_jacobian.T @ of_values, of_curves])

    # The priors, and the whole.

    @cached_property
    def curve_precision(self) -> Float[np.ndarray, "P P"]:
        """The precision of the curves' priors."""
        precision = np.zeros((len(self.u), len(self.u)))
        posterior = self.problem.posterior
        for curve, span in zip(posterior.curves, posterior.curve_spans, strict=True):
            precision[span, span] = curve.precision
        return precision

    @cached_property
    def prior_slopes(self) -> Float[np.ndarray, "2 n"]:
        """The gradient and the curvature of the single values' priors, by the physical values."""
        gradient, curvature = self.problem.scalars.prior_slopes(self.x)
        return np.array([gradient, np.maximum(curvature, 0)])

    @cached_property
    def prior_precision(self) -> Float[np.ndarray, "P P"]:
        """The precision of all priors."""
        precision = self.curve_precision.copy()
        jacobian = self.map_jacobian
        precision[: self.count, : self.count] = jacobian.T * self.prior_slopes[1] @ jacobian
        return precision

    @cached_property
    def bound_counts(self) -> Float[np.ndarray, " P"]:
        """On how many sides each coordinate's value is bounded. A curve counts as on one."""
        return np.append(self.problem.scalars.bound_counts(), np.ones(len(self.u) - self.count))

    @cached_property
    def quadratic(self) -> tuple[Float[np.ndarray, " P"], Float[np.ndarray, "P P"]]:
        single = np.arange(self.count)
        gradient = self.curve_precision @ self.u - self.sensitivity @ self.residuals
        gradient[single] += self.prior_slopes[0] @ self.map_jacobian
        # The map's own curvature x″/x′, where it adds any, lets a value settle on its bound.
        sides = self.bound_counts[single]
        bend = np.where(sides == 2, -np.tanh(self.u[single] / 2), sides)
        hessian = self.information + self.prior_precision
        hessian[single, single] += np.maximum(gradient[single] * bend, 0)
        if self.problem.per_coordinate:
            gradient[single] -= self.problem.scalars.slopes(self.u[single])[1]
        return gradient, hessian

    @cached_property
    def whitening(self) -> Float[np.ndarray, "P P"]:
        """W such that, with u + W z, z is about a unit Gaussian, and no unit step is a wild one."""
        least = np.where(self.bound_counts > 0, 1 / MAX_LOG_STEP**2, 1e-6)
        return inverse_root(self.quadratic[1] + np.diag(least))
