"""The one likelihood that fit, sample, scan and lifetime share.

It works on the points of all measurements end to end, so its cost in tracing does not grow with
their number. The optimiser evaluates it with NumPy and the sampler with JAX: `xp` is either.
"""

import abc
import dataclasses
import math
from collections.abc import Collection, Mapping
from functools import cached_property
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.special
from jaxtyping import Array, Bool, Float, Int

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.parts import is_concrete

COUNT_FLOOR = 1e-6  # the Poisson mean of a signal of zero, so that its logarithm is finite
SCATTER_ORDER = 4  # of the differences that give the noise: smooth shapes hardly enter them
MODEL_PRECISION = 1e-8  # of the peak: data with no noise are taken to be as exact as the model


def measured(project: Project) -> dict[str, Measurement]:
    """The measurements that have data, in the order of their names."""
    return {name: m for name, m in sorted(project.measurements.items()) if m.data is not None}


def point_scatter(values: np.ndarray, used: np.ndarray) -> float | None:
    """The σ of white noise with the same differences between neighbours. None if those are few."""
    if values.ndim == 0:
        return None
    differences = np.diff(np.where(used, values, np.nan), SCATTER_ORDER)
    differences = differences[~np.isnan(differences)]
    if len(differences) < 6:
        return None
    return math.sqrt(np.mean(differences**2) / math.comb(2 * SCATTER_ORDER, SCATTER_ORDER))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Observations:
    """The data of several measurements, end to end."""

    data: Float[np.ndarray, " points"]  # zero where a point is not used
    used: Bool[np.ndarray, " points"]
    counted: Bool[np.ndarray, " points"]  # with Poisson noise
    stated: Float[np.ndarray, " points"]  # σ² where it is given, and 0 elsewhere
    owner: Int[np.ndarray, " points"]  # the number of the measurement
    estimated: Bool[np.ndarray, " measurements"]  # whether the noise comes from the residuals
    sizes: Float[np.ndarray, " measurements"]  # how many points are used
    floors: Float[np.ndarray, " measurements"]  # the least variance that can be estimated
    # Where the noise is estimated, the share of the points that free curves leave to show it.
    residual_freedom: Float[np.ndarray, " measurements"]
    noises: tuple[str, ...] = dataclasses.field(metadata={"static": True})  # the kinds that occur
    count_floor: float = dataclasses.field(default=COUNT_FLOOR, metadata={"static": True})

    @classmethod
    def of(
        cls, data: Any, noise: str, used: Any = True, sigma: Any = None, xp: ModuleType = np
    ) -> "Observations":
        """From one measurement's fields. Traced ones need `xp=jax.numpy`."""
        raw = xp.asarray(data)
        used = xp.broadcast_to(xp.asarray(used), raw.shape).ravel()
        sigma = xp.asarray(0 if sigma is None else sigma, raw.dtype)
        data = xp.where(used, raw.ravel(), 0)
        floor = (MODEL_PRECISION * abs(data).max()) ** 2 + np.finfo(raw.dtype).tiny ** 0.9
        return cls(
            data=data,
            used=used,
            counted=np.full(raw.size, noise == "poisson"),
            stated=xp.broadcast_to(sigma**2, raw.shape).ravel(),
            owner=np.zeros(raw.size, int),
            estimated=np.array([noise == "estimated"]),
            sizes=used.sum(keepdims=True).astype(raw.dtype),
            floors=floor[None].astype(raw.dtype),
            residual_freedom=np.ones(1, raw.dtype),
            noises=(noise,),
        )

    @classmethod
    def joined(cls, measurements: Collection[Measurement]) -> "Observations":
        """From measurements that have data."""
        noises = tuple(sorted({m.noise for m in measurements}))
        each = [cls.of(m.data, m.noise, m.used, m.sigma) for m in measurements]
        for i, own in enumerate(each):
            each[i] = dataclasses.replace(own, owner=own.owner + i, noises=noises)
        return jax.tree.map(lambda *arrays: np.concatenate(arrays), *each)

    def expectation(self, signal: Any, xp: ModuleType = np) -> Any:
        """Each point's mean. That of counts is the positive root of m (m − signal) = floor²."""
        if "poisson" not in self.noises:
            return signal
        larger = (xp.sqrt(signal**2 + 4 * self.count_floor**2) + abs(signal)) / 2
        root = xp.where(signal > 0, larger, self.count_floor**2 / larger)  # so nothing cancels
        return xp.where(self.counted, root, signal)

    def expectation_slope(self, signal: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """d mean / d signal."""
        return np.where(self.counted, mean / np.sqrt(signal**2 + 4 * self.count_floor**2), 1)

    def _mean_squares(self, mean: Any, xp: ModuleType) -> Any:
        """Of each measurement's residuals."""
        squares = xp.where(self.used, self.data - mean, 0) ** 2
        count = len(self.sizes)
        if count == 1:
            sums = squares.sum(keepdims=True)
        elif xp is np:
            sums = np.bincount(self.owner, squares, count)
        else:
            sums = jax.ops.segment_sum(squares, self.owner, count, indices_are_sorted=True)
        return sums / self.sizes

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """Each point's variance. Where no noise is stated, it is the residuals' mean square."""
        variance = np.where(self.counted, mean, self.stated)
        if "estimated" not in self.noises:
            return variance
        from_residuals = (
            np.maximum(self._mean_squares(mean, np), self.floors) / self.residual_freedom
        )
        return np.where(self.estimated[self.owner], from_residuals[self.owner], variance)

    def misfit(self, mean: Any, xp: ModuleType = np) -> Any:
        """The negative log-likelihood, less a constant that would only cost digits.

        Counts give half of Poisson's deviance (Baker and Cousins, 1984). Noise of unknown size
        gives (n/2) log(mean square) for n degrees of freedom, whether its size is set to the best
        one or integrated out under Jeffreys's prior.
        """
        total = 0.0
        if "poisson" in self.noises:
            counts = xp.where(self.counted, mean, 1)
            logarithm = xp.log(xp.where(self.data > 0, self.data, 1) / counts)
            deviance = counts - self.data + self.data * logarithm
            total += xp.where(self.used & self.counted, deviance, 0).sum()
        if "gaussian" in self.noises:
            known = self.used & (self.stated > 0)
            residuals = xp.where(known, self.data - mean, 0)
            total += (residuals**2 / xp.where(known, 2 * self.stated, 1)).sum()
        if "estimated" in self.noises:
            squares = self._mean_squares(mean, xp)
            variance = xp.maximum(squares, self.floors)
            freedom = self.residual_freedom * self.sizes
            terms = freedom / 2 * (xp.log(variance) + squares / variance - 1)
            total += xp.where(self.estimated, terms, 0).sum()
        return total

    def offset(self, xp: ModuleType = np) -> Any:
        """The constant that `misfit` leaves out."""
        known = self.stated > 0
        # A variance that is estimated makes χ² equal to the number of points, hence the 1.
        terms = (math.log(2 * math.pi) + xp.where(known, xp.log(self.stated + ~known), 1)) / 2
        if "poisson" in self.noises:
            counts = xp.where(self.counted, self.data, 0)
            special = scipy.special if xp is np else jax.scipy.special
            stirling = counts * xp.log(xp.where(counts > 0, counts, 1)) - counts
            terms = xp.where(self.counted, special.gammaln(counts + 1) - stirling, terms)
        return xp.where(self.used, terms, 0).sum()


class Comparison(abc.ABC):
    """A model's signal, set against the observations in units of the noise.

    With S the `sensitivity` and r the `residuals`, the gradient of the negative log-likelihood is
    −S r and Fisher's information is S Sᵀ, for counts as for Gaussian noise.
    """

    observations: Observations

    @property
    @abc.abstractmethod
    def signal(self) -> Float[np.ndarray, " points"]:
        """What the model predicts."""

    @abc.abstractmethod
    def slopes(self) -> Float[np.ndarray, "P points"]:
        """The signal's derivative by each coordinate."""

    @cached_property
    def mean(self) -> Float[np.ndarray, " points"]:
        return self.observations.expectation(self.signal)

    @cached_property
    def variance(self) -> Float[np.ndarray, " points"]:
        return self.observations.variance(self.mean)

    @cached_property
    def weights(self) -> Float[np.ndarray, " points"]:
        """What turns a change of the signal into one of the mean, in standard deviations."""
        slope = self.observations.expectation_slope(self.signal, self.mean)
        return self.observations.used * slope / np.sqrt(self.variance)

    @cached_property
    def residuals(self) -> Float[np.ndarray, " points"]:
        """In standard deviations. They are zero for points that are left out."""
        observations = self.observations
        return observations.used * (observations.data - self.mean) / np.sqrt(self.variance)

    @cached_property
    def sensitivity(self) -> Float[np.ndarray, "P points"]:
        """The derivative of each point's mean by each coordinate, in standard deviations."""
        with np.errstate(invalid="ignore"):
            sensitivity = self.slopes() * self.weights
        sensitivity[:, ~self.observations.used] = 0
        return sensitivity

    @cached_property
    def information(self) -> Float[np.ndarray, "P P"]:
        """Fisher's information in the data."""
        return self.sensitivity @ self.sensitivity.T


def log_likelihood(
    project: Project, signals: Mapping[str, Array] | None = None
) -> Float[Array, ""]:
    """The log-likelihood of all the project's data. It can be differentiated, jitted and mapped.

    Args:
        project: its measurements without data do not count.
        signals: by measurement, in the shape of its data. By default, the project's prediction.

    Returns:
        The natural logarithm of the data's probability, or of their density, without priors.
    """
    if signals is None:
        signals = project.predict()
    total = jnp.zeros((), project.medium.wavelengths.dtype)
    for name, m in measured(project).items():
        xp = np if is_concrete((m.data, m.used, m.sigma)) else jnp
        observations = Observations.of(m.data, m.noise, m.used, m.sigma, xp)
        mean = observations.expectation(jnp.ravel(signals[name]), jnp)
        total -= observations.misfit(mean, jnp) + jnp.asarray(observations.offset(xp), total.dtype)
    return total
