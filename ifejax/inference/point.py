"""A fit's problem at one set of coordinates: its value, and its quadratic model. All in NumPy."""

from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.model import spans
from ifejax.inference.problem import FitProblem
from ifejax.inference.scalars import Scalars
from ifejax.parts import not_none

MOST_ROWS = 32  # up to this many directions are taken in one call
ROWS = 16  # and more, this many at a time
SIMILAR = 0.02  # derivatives are lent between points whose signals differ by less than this share


class Point:
    """Everything is worked out when it is first asked for.

    Args:
        problem: what is fitted.
        u: the P coordinates, of which the first n are those of single values.
        lender: a point nearby whose derivatives by the curves may stand in for this one's. They
            are most of the work of a step, and change little from one step to the next.
    """

    def __init__(
        self, problem: FitProblem, u: Float[np.ndarray, " P"], lender: "Point | None" = None
    ) -> None:
        self._lender = lender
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

    def with_scalars(self, scalars: Scalars) -> "Point":
        """The same values under another parameter map."""
        if scalars is self.problem.scalars:
            return self
        return self.at_values(self.x, self.problem.changed(scalars=scalars))

    def reweighted(self, problem: FitProblem) -> "Point":
        """This point in a problem with the same model and coordinates, which it need not run."""
        point = Point(problem, self.u, self._lender)
        point._first_call = self._first_call
        point._slopes = self._slopes
        return point

    def moved_to(self, u: Float[np.ndarray, " P"]) -> "Point":
        """The point after a step, which may borrow derivatives. See `is_exact`."""
        if len(self._directions) <= 2 * self._rows:
            return Point(self.problem, u)
        return Point(self.problem, u, self if self.is_exact else self._lender)

    @cached_property
    def is_exact(self) -> bool:
        """Whether all its derivatives are its own."""
        if self._lender is None:
            return True
        change = (self.signal - self._lender.signal) * self._weights
        size = self.signal * self._weights
        return not change @ change < SIMILAR**2 * (size @ size)

    def exact(self) -> "Point":
        """This point with derivatives of its own."""
        if self.is_exact:
            return self
        point = Point(self.problem, self.u)
        point._first_call = self._first_call
        return point

    @cached_property
    def project(self) -> Project:
        """The project with this point's values."""
        values = self.problem.assignments(self.x, self.curves)
        return paths.assign(self.problem.project, values, self.problem.slots)

    def refined(self) -> "Point":
        """This point with inversion rules and tables that suit it. Itself, if it has them."""
        project = self.project.refined(thorough=not self.excess <= 1)
        if _same_trees(project.solvers, self.project.solvers):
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
        if self.problem.curves or self._shared_count > MOST_ROWS:
            return ROWS
        return max(self._shared_count, 1)

    def _tangents(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        return self.problem.posterior.model.tangents(self.inputs, directions, self._rows)

    @cached_property
    def _first_call(self) -> tuple[np.ndarray, np.ndarray, float]:
        """One compiled function gives the signal and the first derivatives, wanted or not."""
        return self._tangents(self._directions[: self._rows])

    @property
    def signal(self) -> Float[np.ndarray, " points"]:
        return self._first_call[0]

    @property
    def excess(self) -> float:
        """The worst numerical error, as a multiple of what is allowed."""
        return self._first_call[2]

    @cached_property
    def _slopes(self) -> Float[np.ndarray, "P points"]:
        """The signal's derivatives by the physical single values and the curves' coordinates."""
        along = self._first_call[1]
        wanted = len(self._directions) if self.is_exact else self._shared_count
        if wanted > self._rows:
            rest = self._tangents(self._directions[self._rows : wanted])[1]
            along = np.concatenate([along, rest])
        slopes = np.zeros((len(self.u), len(self.signal)))
        if self.is_exact:
            slopes[self.count :] = along[self._shared_count :]
            self._lender = None  # or each point would keep all those before it in memory
        else:
            slopes[self.count :] = not_none(self._lender)._slopes[self.count :]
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
    def mean(self) -> Float[np.ndarray, " points"]:
        return self.problem.observations.expectation(self.signal)

    @cached_property
    def variance(self) -> Float[np.ndarray, " points"]:
        observations = self.problem.observations
        return observations.variance(self.mean) / self.problem.posterior.spare[observations.owner]

    @cached_property
    def is_physical(self) -> bool:
        """Whether the values meet all the project's conditions. The model is not run."""
        if not np.isfinite(self.log_volume + self.inputs.sum()):
            return False
        return bool(self.problem.posterior.conditions.holding(self.x).all())

    @cached_property
    def value(self) -> float:
        """What is minimised. It is infinite where the values are unphysical."""
        if not self.is_physical:
            return np.inf
        with np.errstate(all="ignore"):
            value = float(self.problem.posterior.misfit(self.u, self.x, self.mean))
        value -= self.problem.per_coordinate * float(self.log_volume)
        return value if np.isfinite(value) else np.inf

    @cached_property
    def _weights(self) -> Float[np.ndarray, " points"]:
        """What turns a change of the signal into one of the mean, in standard deviations."""
        observations = self.problem.observations
        slope = observations.expectation_slope(self.signal, self.mean)
        return observations.used * slope / np.sqrt(self.variance)

    def responses(self, directions: np.ndarray) -> Float[np.ndarray, "directions points"]:
        """How each mean moves, in standard deviations, with each row of changes in `inputs`."""
        return self._tangents(directions)[1] * self._weights

    @cached_property
    def residuals(self) -> Float[np.ndarray, " points"]:
        """In standard deviations. They are zero for points that are left out."""
        observations = self.problem.observations
        return observations.used * (observations.data - self.mean) / np.sqrt(self.variance)

    @cached_property
    def _map_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.scalars.slopes(self.u[: self.count])

    @property
    def map_jacobian(self) -> Float[np.ndarray, "n n"]:
        """dx / du for the single values."""
        return self._map_slopes[0]

    @cached_property
    def sensitivity(self) -> Float[np.ndarray, "P points"]:
        """The derivative of each point's mean by each coordinate, in standard deviations."""
        with np.errstate(invalid="ignore"):
            sensitivity = self._slopes * self._weights
            sensitivity[:, ~self.problem.observations.used] = 0
            sensitivity[: self.count] = self.map_jacobian.T @ sensitivity[: self.count]
        return sensitivity

    @cached_property
    def information(self) -> Float[np.ndarray, "P P"]:
        """Fisher's information in the data."""
        return self.sensitivity @ self.sensitivity.T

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
        """The gradient of `value`, and a Hessian that is never negative."""
        single = np.arange(self.count)
        gradient = self.curve_precision @ self.u - self.sensitivity @ self.residuals
        gradient[single] += self.prior_slopes[0] @ self.map_jacobian
        # The map's own curvature x″/x′, where it adds any, lets a value settle on its bound.
        sides = self.bound_counts[single]
        bend = np.where(sides == 2, -np.tanh(self.u[single] / 2), sides)
        hessian = self.information + self.prior_precision
        hessian[single, single] += np.maximum(gradient[single] * bend, 0)
        if self.problem.per_coordinate:
            gradient[single] -= self._map_slopes[1]
        return gradient, hessian


def _same_trees(first: Any, second: Any) -> bool:
    structures: list[Any] = [jax.tree.structure(tree) for tree in (first, second)]
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return structures[0] == structures[1] and all(a is b or np.array_equal(a, b) for a, b in pairs)
