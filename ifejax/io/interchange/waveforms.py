"""A delay as ifejax holds it, and the one that comes closest to a sampled waveform."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.optimize

from ifejax.io.interchange.pathways import SHORTEST

MAX_TERMS = 4
MAX_FITTED_ROWS = 2000  # far more than eight parameters need, and it bounds the time of a fit
GOOD_ENOUGH = 1e-3  # the largest error in the share of photons that are emitted by any time


class Timing(NamedTuple):
    """A wait drawn from several exponentials, and then one more, which gives the rise."""

    fractions: np.ndarray
    lifetimes: np.ndarray  # ns
    rise: float = 0.0  # the lifetime of that second wait, or 0 for none

    @classmethod
    def single(cls, lifetime: float, rise: float = 0.0) -> "Timing":
        return cls(np.ones(1), np.array([lifetime]), rise)

    @property
    def mean(self) -> float:
        return float(self.fractions @ self.lifetimes + self.rise)

    def survival(self, times: np.ndarray) -> np.ndarray:
        """The share of the photons that is still to come at each time."""
        decays = np.exp(-times[:, None] / self.lifetimes)
        if not self.rise:
            return decays @ self.fractions
        # Equal lifetimes would give 0/0, and the limit is smooth.
        rise = np.where(abs(self.lifetimes / self.rise - 1) < 1e-6, 1.000002, 1) * self.rise
        both = self.lifetimes * decays - rise * np.exp(-times[:, None] / rise)
        return both / (self.lifetimes - rise) @ self.fractions


def fitted_timing(times: np.ndarray, density: np.ndarray) -> tuple[Timing, float]:
    """The simplest timing that describes a sampled waveform, with the same mean.

    Args:
        times: ascending, in ns, from 0 or later.
        density: the photons per ns at each, on any scale.

    Returns:
        The timing, and its largest error in the share of photons that are emitted by any time.
    """
    # As RAT-PAC does it: trapezoids weigh the intervals, and times are uniform within each.
    shares = np.diff(times) * (density[1:] + density[:-1])
    shares /= shares.sum()
    survival = 1 - np.append(0, np.cumsum(shares))
    mean = max(float(shares @ (times[1:] + times[:-1]) / 2), SHORTEST)
    fitted = slice(None, None, math.ceil(len(times) / MAX_FITTED_ROWS))

    def timing(logs: np.ndarray, terms: int) -> Timing:
        values = np.exp(logs)
        fractions = np.append(1, values[terms : 2 * terms - 1])
        rise = values[2 * terms - 1 :].sum()
        unscaled = Timing(fractions / fractions.sum(), values[:terms], rise)
        scale = mean / unscaled.mean
        return Timing(unscaled.fractions, scale * unscaled.lifetimes, float(scale * rise))

    def residuals(logs: np.ndarray, terms: int) -> np.ndarray:
        return timing(logs, terms).survival(times[fitted]) - survival[fitted]

    best = (Timing.single(mean), np.inf)
    for terms, rises in itertools.product(range(1, MAX_TERMS + 1), (0, 1)):
        # Each term starts e^1.5 slower and e times weaker than the last, and the rise is fast.
        start = np.concatenate([1.5 * np.arange(terms), -np.arange(1, terms), [-1.0] * rises])
        fit = scipy.optimize.least_squares(
            residuals, start, bounds=(-15, 15), ftol=1e-4, max_nfev=60, args=(terms,)
        )
        candidate = timing(fit.x, terms)
        error = float(abs(candidate.survival(times) - survival).max())
        if error < 0.8 * best[1]:  # more terms must earn their place
            best = (candidate, error)
        if best[1] < GOOD_ENOUGH:
            break
    return best
