"""From the optimum of a lifetime fit to its goodness and to values with error budgets."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ifejax.inference.results import MISFIT, Estimate
from ifejax.workflows.lifetimes.fitting import BACKGROUND, PHOTONS, SHIFT, Optimum

IRF_NOISE = "irf noise"
PILE_UP = "pile-up"
POOR_CHI2 = 2.0  # per degree of freedom; TCSPC practice calls a fit good up to about 1.2
POOR_DISPERSION = 9.0  # a wave in the residuals of three times the noise of its groups of bins
_SIGNIFICANCE = 1e-3
_LEAST_EXPECTED = 5  # counts in a group of bins, for χ² to hold
_LEAST_SPARE_GROUPS = 10


class Misfit(NamedTuple):
    """How far one decay is from its model."""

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


def misfits(optimum: Optimum) -> list[Misfit]:
    """Pearson's χ² of each decay.

    A slow wave in the residuals hardly raises the χ² of single bins, yet it moves a lifetime. So
    χ² is also taken over groups of 4, 16, … bins, and the dispersion is the largest of them.
    """
    model = optimum.model
    fitted = model.physical + model.terms
    found = []
    for decay, expected in zip(model.decays, optimum.at.expected, strict=True):
        scales: list[tuple[float, int]] = []
        size = 1
        while not scales or len(expected) > size * (fitted + _LEAST_SPARE_GROUPS):
            # A group closes when it has both its bins and its counts.
            progress = np.cumsum(np.minimum(1 / size, expected / _LEAST_EXPECTED))
            groups = np.floor(progress - 1e-9).astype(int).clip(0, max(int(progress[-1]) - 1, 0))
            totals = np.bincount(groups, expected)
            misses = np.bincount(groups, decay.counts - expected)
            chi2 = float((misses[totals > 0] ** 2 / totals[totals > 0]).sum())
            scales.append((chi2, max(len(totals) - fitted, 1)))
            size *= 4
        excesses = [chi2 / n for chi2, n in scales if special.chdtrc(n, chi2) < _SIGNIFICANCE]
        found.append(Misfit(*scales[0], max(excesses, default=1.0)))
    return found


def estimates(optimum: Optimum) -> dict[str, Estimate]:
    """The values that `LifetimeResult.parameters` describes, with errors by linear propagation."""
    model = optimum.model
    from_decays, from_irfs = optimum.covariances()
    qualities = misfits(optimum)
    excess = max(quality.dispersion for quality in qualities) - 1
    unit_vectors = np.eye(len(optimum.unknowns))

    def estimate(value: float, gradient: np.ndarray, unit: str, bound: bool = False) -> Estimate:
        stderr = math.sqrt(abs(gradient @ from_decays @ gradient))
        irf_noise = math.sqrt(abs(gradient @ from_irfs @ gradient))
        budget = {IRF_NOISE: irf_noise} if model.decays[0].response.is_measured else {}
        if excess > 0:
            budget[MISFIT] = math.hypot(stderr, irf_noise) * math.sqrt(excess)
        status = "at bound" if bound else "ok"
        return Estimate(value=float(value), stderr=stderr, budget=budget, unit=unit, status=status)

    lifetimes = optimum.lifetimes
    lifetime_slopes = lifetimes[:, None] * unit_vectors[: model.terms]
    found = {}
    for term, name in enumerate(lifetime_names(model.terms)):
        found[name] = estimate(lifetimes[term], lifetime_slopes[term], "ns", optimum.at_bound[term])

    for decay, block, photons in zip(model.decays, model.blocks, optimum.photons, strict=True):
        photon_slopes = unit_vectors[block[PHOTONS : PHOTONS + model.terms]]
        # A term's amplitude, its height at time zero, is its area over its lifetime.
        amplitudes = photons / lifetimes
        amplitude_slopes = (photon_slopes - amplitudes[:, None] * lifetime_slopes) / lifetimes[
            :, None
        ]
        own = {}
        for kind, weights, slopes in (
            ("amplitude", amplitudes, amplitude_slopes),
            ("intensity", photons, photon_slopes),
        ):
            shares = weights / weights.sum()
            share_slopes = (slopes - shares[:, None] * slopes.sum(0)) / weights.sum()
            if model.terms > 1:
                for term, share in enumerate(shares):
                    own[f"{kind}_fraction_{term + 1}"] = estimate(share, share_slopes[term], "")
            mean_slope = lifetimes @ share_slopes + shares @ lifetime_slopes
            own[f"{kind}_weighted_lifetime"] = estimate(shares @ lifetimes, mean_slope, "ns")
        singles = {
            "irf_shift": (block[SHIFT], 1.0, "ns"),
            "background": (block[BACKGROUND], decay.gain, "per bin"),
        }
        if not decay.response.is_measured:
            del singles["irf_shift"]
        if model.scatter:
            singles["scatter"] = (block[PHOTONS + model.terms], decay.gain, "in all bins")
        for name, (i, factor, unit) in singles.items():
            value = factor * optimum.unknowns[i]
            own[name] = estimate(value, factor * unit_vectors[i], unit, optimum.at_bound[i])
        prefix = f"{decay.name}." if len(model.decays) > 1 else ""
        found |= {prefix + name: value for name, value in own.items()}
    return found


def lifetime_names(terms: int) -> list[str]:
    """The keys of the lifetimes among a result's `parameters`."""
    if terms == 1:
        return ["lifetime"]
    return [f"lifetime_{term + 1}" for term in range(terms)]
