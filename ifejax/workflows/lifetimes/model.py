"""A sum of exponentials with shared lifetimes, as a model for the fitter of `inference`.

It is no `Project`, for the sake of the answer. A project takes a measured IRF as exact, and its
delays have no negative term. Here the IRF's counting noise is fitted too: without that, a noisy IRF
asks for terms that are not there, and the errors are too small. Nor is anything compiled, which a
project would be for each number of terms. The likelihood, the descent and the covariance are those
of every fit.

The coordinates u are the logarithms of the lifetimes, and then for each decay its shift, its
background, the photons in each term, and how far the IRF's noise has moved the IRF along each of
its modes. The last have a unit normal prior.
"""

import copy
import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import final

import numpy as np

from ifejax.inference.likelihood import Comparison, Observations
from ifejax.inference.linear import inverse
from ifejax.inference.model import consecutive
from ifejax.inference.optimisers import MAX_LOG_STEP, Iterate, expected_gain
from ifejax.workflows.lifetimes.goodness import Misfit, grouped_misfit
from ifejax.workflows.lifetimes.inputs import Decay

SHIFT = 0  # positions among a decay's own coordinates
BACKGROUND = 1
PHOTONS = 2

_COUNT_FLOOR = 5e-4  # above a project's, as a noisy IRF can take the signal through zero
_LOG_STEP = 1e-5  # of the difference quotient in a lifetime's logarithm
_CONVERGED = 0.05  # left to gain: a third of a standard error, as a surplus term settles slowly


def _observations(decay: Decay) -> Observations:
    return dataclasses.replace(Observations.of(decay.counts, "poisson"), count_floor=_COUNT_FLOOR)


class Model:
    """What is fitted, where each unknown lies among the coordinates, and its bounds.

    With `scatter`, each decay also holds a multiple of its IRF. `irf_noise` is, for each decay, the
    (modes, bins) change of its counts with the IRF's noise.
    """

    def __init__(
        self,
        decays: Sequence[Decay],
        terms: int,
        scatter: bool,
        irf_noise: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.decays = decays
        self.terms = terms
        self.scatter = scatter
        self.irf_noise = irf_noise or [np.zeros((0, len(decay.times))) for decay in decays]
        self.observations = [*map(_observations, decays)]
        self.physical = PHOTONS + terms + scatter  # how many of a decay's unknowns have no prior
        spans = consecutive((self.physical + len(modes) for modes in self.irf_noise), terms)
        self.blocks = [np.r_[span] for span in spans]  # each decay's own coordinates
        size = spans[-1].stop
        self.prior = np.zeros(size)  # the precision of each coordinate's
        self.lower = np.full(size, -np.inf)
        self.upper = np.full(size, np.inf)
        # Outside these, a term cannot be told from scattered light or from the background.
        self.lower[:terms] = math.log(min(decay.response.fwhm for decay in decays) / 50)
        self.upper[:terms] = math.log(10 * max(np.ptp(decay.times) for decay in decays))
        for decay, block in zip(decays, self.blocks, strict=True):
            self.prior[block[self.physical :]] = 1
            # Empty bins would pull the background down without end. Otherwise it is left free,
            # because it also takes up any error in the IRF's own background.
            if not decay.counts.all():
                self.lower[block[BACKGROUND]] = 0
            if not decay.response.is_measured:  # a tail says nothing of the shift
                self.lower[block[SHIFT]] = self.upper[block[SHIFT]] = 0

    @cached_property
    def merged(self) -> "Model":
        """The same unknowns and bounds for `Decay.merged`. Itself, if no bins are merged."""
        if all(len(decay.groups) == len(decay.times) for decay in self.decays):
            return self
        model = copy.copy(self)
        model.decays = [decay.merged for decay in self.decays]
        model.observations = [*map(_observations, model.decays)]
        pairs = zip(self.irf_noise, self.decays, strict=True)
        model.irf_noise = [np.add.reduceat(modes, decay.groups, axis=1) for modes, decay in pairs]
        return model


@final
class DecayCounts(Comparison):
    """One decay's expected counts. Its coordinates are the lifetimes', and then its own."""

    def __init__(self, model: Model, index: int, every_u: np.ndarray) -> None:
        self.model = model
        self.decay = model.decays[index]
        self.observations = model.observations[index]
        self.irf_noise = model.irf_noise[index]
        self.coordinates = np.append(np.arange(model.terms), model.blocks[index])
        self.u = every_u[self.coordinates]
        own = self.u[model.terms :]
        self.shift = own[SHIFT]
        self.background = own[BACKGROUND]
        self.photons = own[PHOTONS : model.physical]
        self.irf_moves = own[model.physical :]
        # Scattered light is a last term, far shorter than a bin.
        self.lifetimes = [*np.exp(self.u[: model.terms]), *[1e-4 * self.decay.step] * model.scatter]

    def _per_photon(self, lifetime: float) -> np.ndarray:
        """(2, bins): a term's counts for each photon, and their derivative in time."""
        decay = self.decay
        return (
            decay.step
            * decay.merges
            * np.array(decay.reconvolution(decay.times - self.shift, lifetime))
        )

    @cached_property
    def shapes(self) -> np.ndarray:
        """(2, terms, bins): `_per_photon` for each term."""
        return np.stack([self._per_photon(lifetime) for lifetime in self.lifetimes], axis=1)

    @cached_property
    def signal(self) -> np.ndarray:
        background = self.background * self.decay.merges
        return self.photons @ self.shapes[0] + background + self.irf_moves @ self.irf_noise

    def slopes(self) -> np.ndarray:
        terms = self.model.terms
        shapes, time_slopes = self.shapes
        longer = [self._per_photon(x * math.exp(_LOG_STEP))[0] for x in self.lifetimes[:terms]]
        by_lifetimes = self.photons[:terms, None] * (longer - shapes[:terms]) / _LOG_STEP
        by_shift = -self.photons @ time_slopes
        by_background = np.broadcast_to(self.decay.merges, by_shift.shape)
        return np.vstack([by_lifetimes, by_shift, by_background, shapes, self.irf_noise])

    @cached_property
    def misfit(self) -> Misfit:
        """How far the counts are from the model."""
        return grouped_misfit(self.decay.counts, self.mean, self.model.physical + self.model.terms)


@final
class LifetimeFit(Iterate):
    """The model at the coordinates `u`, or at the nearest within its bounds.

    It asks for no geodesic acceleration, which would chase a surplus term into a pair of equal
    lifetimes with huge, opposite amplitudes.
    """

    def __init__(self, model: Model, u: np.ndarray) -> None:
        self.model = model
        self.u = np.clip(u, model.lower, model.upper)
        self.parts = [DecayCounts(model, i, self.u) for i in range(len(model.decays))]

    @cached_property
    def value(self) -> float:
        misfit = sum(part.observations.misfit(part.mean) for part in self.parts)
        return float(misfit + self.model.prior @ self.u**2 / 2)

    @cached_property
    def _precision(self) -> np.ndarray:
        precision = np.diag(self.model.prior)
        for part in self.parts:
            precision[np.ix_(part.coordinates, part.coordinates)] += part.information
        return precision

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """A coordinate that presses on its bound has no row in the Hessian, and so stays there."""
        model = self.model
        gradient = model.prior * self.u
        for part in self.parts:
            gradient[part.coordinates] -= part.sensitivity @ part.residuals
        presses = np.where(gradient > 0, self.u <= model.lower, self.u >= model.upper)
        return gradient, self._precision * np.outer(~presses, ~presses)

    @property
    def max_step(self) -> np.ndarray:
        return np.where(np.arange(len(self.u)) < self.model.terms, MAX_LOG_STEP, np.inf)

    def moved_to(self, u: np.ndarray) -> "LifetimeFit":
        return LifetimeFit(self.model, u)

    @property
    def covariance(self) -> np.ndarray:
        """Of the coordinates, from the counting noise of the decays and of their IRFs."""
        is_free = self.model.lower < self.model.upper
        # The tiny precision gives a coordinate that no bin feels a huge error, and not none.
        precision = self._precision + 1e-100 * np.eye(len(self.u))
        return inverse(precision * np.outer(is_free, is_free), 1e-13)

    @property
    def converged(self) -> bool:
        """Whether this is an optimum."""
        return expected_gain(self) < _CONVERGED

    @property
    def deviance(self) -> float:
        """Poisson's, with the prior of the IRFs' noise."""
        return 2 * self.value

    @property
    def dispersion(self) -> float:
        """The largest of the decays' `Misfit.dispersion`."""
        return max(part.misfit.dispersion for part in self.parts)

    @property
    def lifetimes(self) -> np.ndarray:
        """(terms,) in ns."""
        return np.exp(self.u[: self.model.terms])

    @property
    def photons(self) -> np.ndarray:
        """(decays, terms): the area of each term, in counts."""
        return np.array([part.photons[: self.model.terms] for part in self.parts])

    @property
    def at_bound(self) -> np.ndarray:
        """For each coordinate, whether it has stopped at a bound."""
        return (self.u <= self.model.lower) | (self.u >= self.model.upper)
