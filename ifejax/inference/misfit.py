"""How far residuals that are not noise may have moved a fit.

The part of a model's error that looks like a change in a value is absorbed by the fit, and cannot
be seen. The rest is seen, as residuals. So assume that the unseen part is as large as the seen one.
In units of the noise, its power is the factor by which a variance grows:

- White residuals give χ²/dof, the square of the Birge ratio (Birge, 1932).
- Residuals that are correlated over τ points give about τ times as much.
- A few smooth shapes do not average out at all, and give their whole χ².
"""

import numpy as np

BLOCK = 128  # neighbouring frequencies: if half of them have power, that is correlated noise
NEIGHBOURHOOD = 0.3  # of the axis: about the width of an emission band
MEDIAN_POWER = 0.455  # of unit noise: the median of χ² with one degree of freedom


def _smooth_power(powers: np.ndarray) -> float:
    """The sum of the powers that stand clear of all the rest, and of their neighbours."""
    blocks = np.pad(powers, (0, -len(powers) % BLOCK), "symmetric").reshape(-1, BLOCK)
    nearby = np.repeat(np.median(blocks, axis=1), BLOCK)[: len(powers)] / MEDIAN_POWER
    # The largest of n powers of white noise is near 2 ln n, and 6 more has a chance of about 1 %.
    clear = powers > np.maximum(nearby, powers.mean()) * (2 * np.log(len(powers)) + 6)
    return float(powers[clear].sum())


def coherent_power(residuals: np.ndarray) -> float:
    """The power with which residuals like these act on one value, in their unit squared.

    For correlated noise it is the mean of the powers p, each weighted by itself. White noise
    gives Σp² / Σp three times its mean power, so two of those are taken off.
    """
    from scipy.fft import dct  # here, as only a fit that misses its data needs it

    powers = dct(residuals, norm="ortho") ** 2
    mean = powers.mean()
    if not mean > 0:
        return 0.0
    return float(max(mean, powers @ powers / powers.sum() - 2 * mean, _smooth_power(powers)))


def _concentration(residuals: np.ndarray) -> np.ndarray:
    """The mean square round each point over that of all, where that is above 1."""
    count = len(residuals)
    sums = np.append(0, np.cumsum(residuals**2))
    reach = int(count * NEIGHBOURHOOD / 2)
    first = np.maximum(np.arange(count) - reach, 0)
    last = np.minimum(np.arange(count) + reach + 1, count)
    local = (sums[last] - sums[first]) / (last - first)
    return np.maximum(local / max(sums[-1] / count, 1e-300), 1)


def excess_powers(residuals: list[np.ndarray]) -> list[np.ndarray]:
    """What the misfit adds to the variance that each point's noise causes, as a ratio.

    A series tends to miss each of its members in the same way, so their errors do not average
    out. End to end, such residuals repeat, and their power gathers in a few shapes. And a model
    misses most where there is light, which is also where the values act. Empty stretches of the
    axis must not dilute that. Each measurement's `residuals` are in standard deviations.
    """
    joined = np.concatenate(residuals)
    together = coherent_power(joined) / max(np.mean(joined**2), 1e-300)
    excesses = []
    for own in residuals:
        power = max(coherent_power(own), together * np.mean(own**2))
        excesses.append(max(power - 1, 0) * _concentration(own))
    return excesses
