"""How far a decay is from its model."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

POOR_CHI2 = 2.0  # per degree of freedom; TCSPC practice calls a fit good up to about 1.2
POOR_DISPERSION = 9.0  # a wave in the residuals of three times the noise of its groups of bins
_SIGNIFICANCE = 1e-3  # for each size of group, so that under 1 % of sound decays show a misfit
_MIN_EXPECTED = 5  # counts in a group of bins, for χ² to hold
_MIN_FREEDOM = 10  # of the coarsest grouping, or its χ² would scatter too much to be a measure


class Misfit(NamedTuple):
    """Pearson's χ² of the single bins, and the worst of it over groups of bins."""

    chi2: float
    freedom: int
    dispersion: float  # the residuals' variance over the noise's, or 1 if the excess may be chance

    @property
    def reduced_chi2(self) -> float:
        """χ² for each degree of freedom."""
        return self.chi2 / self.freedom

    @property
    def poor(self) -> bool:
        """Whether the model misses the data by far more than their noise."""
        if self.dispersion > POOR_DISPERSION:
            return True
        return self.reduced_chi2 > POOR_CHI2 and self.dispersion > 1


def grouped_misfit(counts: np.ndarray, expected: np.ndarray, fitted: int) -> Misfit:
    """The misfit of a model with `fitted` free values.

    A slow wave in the residuals hardly raises the χ² of single bins, yet it moves a lifetime. So
    χ² is also taken over groups of 4, 16, … bins, and the dispersion is the largest of them.
    """
    scales: list[tuple[float, int]] = []
    size = 1
    while not scales or len(expected) > size * (fitted + _MIN_FREEDOM):
        # A group closes when it has both its bins and its counts.
        progress = np.cumsum(np.minimum(1 / size, expected / _MIN_EXPECTED))
        groups = np.floor(progress - 1e-9).astype(int).clip(0, max(int(progress[-1]) - 1, 0))
        totals = np.bincount(groups, expected)
        misses = np.bincount(groups, counts - expected)
        chi2 = float((misses[totals > 0] ** 2 / totals[totals > 0]).sum())
        scales.append((chi2, max(len(totals) - fitted, 1)))
        size *= 4
    excesses = [chi2 / n for chi2, n in scales if chdtrc(n, chi2) < _SIGNIFICANCE]
    return Misfit(*scales[0], max(excesses, default=1.0))
