"""Free values: the map from unconstrained coordinates to physical values, and their priors."""

import dataclasses
import math
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ifejax.inference.linear import COMPLEX_STEP

MAX_LOGIT = 27.0  # a logistic coordinate beyond which the value rounds to its bound
STATIC = {"static": True}


class Remainder(NamedTuple):
    """The last fraction of a delay whose fractions are all free: 1 less the others."""

    path: str
    others: tuple[int, ...]


class Limit(NamedTuple):
    """A linear condition on the values x: normal · x ≤ offset."""

    normal: Float[np.ndarray, " n"]
    offset: float


def _placed(u: Any, low: Any, high: Any, typical: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The value at coordinate u between these bounds, and log |dx/du| less a constant."""
    has_low = xp.isfinite(low)
    has_high = xp.isfinite(high)
    both = has_low & has_high
    one = has_low ^ has_high
    low = xp.where(has_low, low, 0)
    high = xp.where(has_high, high, 0)
    width = xp.where(both, high - low, 1)

    odds_against = xp.exp(xp.where(both, -u, 0))
    gap = xp.exp(xp.where(one, u, 0))
    x = xp.where(has_low, low + gap, high - gap)
    x = xp.where(one, x, typical * u)
    x = xp.where(both, low + width / (1 + odds_against), x)
    logistic_slope = xp.log(width) - u - 2 * xp.log(1 + odds_against)
    return x, xp.where(both, logistic_slope, xp.where(one, u, 0))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Scalars:
    """The free values that are not curves.

    A value between two bounds is a logistic function of its coordinate u, one beyond a single
    bound an exponential, and any other proportional to it. A limit that joins several values, such
    as a sum of probabilities or a window inside its wall, is a bound on one of them that
    moves with the others. So every u is allowed, and the map's Jacobian is triangular.
    """

    paths: tuple[str, ...] = dataclasses.field(metadata=STATIC)
    remainders: tuple[Remainder, ...] = dataclasses.field(metadata=STATIC)
    priors: tuple[str | None, ...] = dataclasses.field(metadata=STATIC)
    # For each limit, the value that it bounds, and whether from above.
    bounded: tuple[tuple[int, bool], ...] = dataclasses.field(metadata=STATIC)
    low: Float[np.ndarray, " n"]
    high: Float[np.ndarray, " n"]
    typical: Float[np.ndarray, " n"]  # a size that stands in for a value of zero
    prior_arguments: Float[np.ndarray, "2 n"]
    normals: Float[np.ndarray, "limits n"]
    offsets: Float[np.ndarray, " limits"]

    @property
    def reported(self) -> tuple[str, ...]:
        """The free paths, then the fractions that follow from them."""
        return (*self.paths, *(remainder.path for remainder in self.remainders))

    def with_limit(self, limit: Limit) -> "Scalars":
        """The map that keeps to this limit too, as a bound on the last of its values."""
        *earlier, last = np.flatnonzero(limit.normal)
        from_above = bool(limit.normal[last] > 0)
        if earlier:
            return dataclasses.replace(
                self,
                bounded=(*self.bounded, (int(last), from_above)),
                normals=np.vstack([self.normals, limit.normal]),
                offsets=np.append(self.offsets, limit.offset),
            )
        low = self.low.copy()
        high = self.high.copy()
        edge = limit.offset / limit.normal[last]
        if from_above:
            high[last] = min(high[last], edge)
        else:
            low[last] = max(low[last], edge)
        return dataclasses.replace(self, low=low, high=high)

    def bounding_the_least_certain(self, stderr: Float[np.ndarray, " n"]) -> "Scalars":
        """The map in which a limit bounds the least certain of its values.

        A well-determined value that is placed from a loose one must undo that one's moves, which
        bends the posterior into a narrow curved ridge. Limits that share a value stay as they are,
        since they rely on the values being placed in order.
        """
        is_shared = np.count_nonzero(self.normals, axis=0) > 1
        bounded = list(self.bounded)
        for row, normal in enumerate(self.normals):
            joined = np.flatnonzero(normal)
            if not is_shared[joined].any():
                least_certain = joined[np.argmax(abs(normal[joined]) * stderr[joined])]
                bounded[row] = (int(least_certain), bool(normal[least_certain] > 0))
        return dataclasses.replace(self, bounded=tuple(bounded))

    def bounds(self, i: int, x: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The lowest and highest that value i can be, given the others."""
        low = self.low[i]
        high = self.high[i]
        others = np.delete(np.arange(len(self.paths)), i)
        for row, (bounded, from_above) in enumerate(self.bounded):
            if bounded != i:
                continue
            slack = self.offsets[row] - x[..., others] @ self.normals[row, others]
            edge = slack / self.normals[row, i]
            if from_above:
                high = xp.minimum(high, edge)
            else:
                low = xp.maximum(low, edge)
        return low, high

    def bound_counts(self) -> np.ndarray:
        """For each value, on how many sides it is bounded: 0, 1 or 2."""
        sides = np.isfinite([self.low, self.high])
        for i, from_above in self.bounded:
            sides[int(from_above), i] = True
        return sides.sum(0)

    def physical(self, u: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The values, and the logarithm of the map's Jacobian determinant, less a constant.

        The coordinates lie along the last axis. Where a limit leaves a value no room, the
        logarithm is NaN.
        """
        x, log_slopes = _placed(u, self.low, self.high, self.typical, xp)
        for i in sorted({i for i, _ in self.bounded}):
            value, log_slope = _placed(u[..., i], *self.bounds(i, x, xp), self.typical[i], xp)
            here = np.arange(len(self.paths)) == i
            x = xp.where(here, value[..., None], x)
            log_slopes = xp.where(here, log_slope[..., None], log_slopes)
        return x, log_slopes.sum(-1)

    def slopes(self, u: np.ndarray) -> tuple[Float[np.ndarray, "n n"], Float[np.ndarray, " n"]]:
        """The derivatives of both results of `physical`, the first as dx[row] / du[column]."""
        x, log_volume = self.physical(u + 1j * COMPLEX_STEP * np.eye(len(u)))
        return x.imag.T / COMPLEX_STEP, log_volume.imag / COMPLEX_STEP

    def with_remainders(self, x: Any, total: float = 1.0, xp: ModuleType = np) -> Any:
        """All reported values, along the last axis. For changes of the values, `total` is 0."""
        rests = [total - x[..., np.array(r.others)].sum(-1, keepdims=True) for r in self.remainders]
        return xp.concatenate([x, *rests], axis=-1)

    def coordinates(self, x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """The inverse of `physical`. A value on a bound, where no fit could start, moves inside."""
        u = np.zeros(len(x))
        x = np.array(x, float)
        bounded = {i for i, _ in self.bounded}
        for i in sorted(range(len(x)), key=bounded.__contains__):  # as `physical` places them
            low, high = self.bounds(i, x)
            nudge = 0.1 * min(self.typical[i], 0.2 * (high - low))
            if x[i] <= low:
                x[i] = low + nudge
            elif x[i] >= high:
                x[i] = high - nudge
            if not low < x[i] < high:
                u[i] = np.nan
            elif math.isfinite(high - low):
                u[i] = np.clip(math.log((x[i] - low) / (high - x[i])), -MAX_LOGIT, MAX_LOGIT)
            elif math.isfinite(low) or math.isfinite(high):
                u[i] = math.log(min(x[i] - low, high - x[i]))
            else:
                u[i] = x[i] / self.typical[i]
        return u

    def room(self, x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """How far each value can move by itself before it meets a bound or a limit."""
        slack = np.maximum(self.offsets - self.normals @ x, 0)
        to_limits = np.full(self.normals.shape, np.inf)
        np.divide(slack[:, None], abs(self.normals), out=to_limits, where=self.normals != 0)
        return np.vstack([x - self.low, self.high - x, to_limits]).min(0)

    def _by_prior(self, x: Any) -> Iterator[tuple[str, np.ndarray, Any, Any]]:
        """Each kind that has a density, with the numbers of its values, those and its arguments."""
        for kind in sorted({"normal", "lognormal", "beta"} & set(self.priors)):
            which = np.flatnonzero([prior == kind for prior in self.priors])
            yield kind, which, x[which], self.prior_arguments[:, which]

    def prior_misfit(self, x: Any, xp: ModuleType = np) -> Any:
        """The negative logarithm of the prior density, less a constant.

        A uniform prior is a pair of bounds, and adds nothing.
        """
        total = 0.0
        for kind, _, value, (a, b) in self._by_prior(x):
            if kind == "normal":
                total += (((value - a) / b) ** 2).sum() / 2
            elif kind == "lognormal":
                total += ((xp.log(value / a) / b) ** 2 / 2 + xp.log(value)).sum()
            else:
                total -= ((a - 1) * xp.log(value) + (b - 1) * xp.log1p(-value)).sum()
        return total

    def prior_slopes(self, x: np.ndarray) -> Float[np.ndarray, "2 n"]:
        """The first and second derivative of `prior_misfit` with respect to each value."""
        slopes = np.zeros((2, len(x)))
        for kind, which, value, (a, b) in self._by_prior(x):
            if kind == "normal":
                slopes[:, which] = (value - a) / b**2, 1 / b**2
            elif kind == "lognormal":
                pull = np.log(value / a) / b**2 + 1
                slopes[:, which] = pull / value, (1 / b**2 - pull) / value**2
            else:
                slopes[0, which] = (b - 1) / (1 - value) - (a - 1) / value
                slopes[1, which] = (b - 1) / (1 - value) ** 2 + (a - 1) / value**2
        return slopes
