"""Taking point-to-point noise out of a free curve's start.

A smooth factor cannot remove such noise, so it would stay in the result, and no error would show
it. Nor can the factor put back a narrow band that was smoothed away. So only what is white is
taken for noise: the power spectrum of real bands keeps falling up to the grid's Nyquist frequency,
and that of noise is flat.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

ORDER = 6  # of the differences, which take out all that is smooth
MEDIAN_WINDOW = 25  # points over which the noise is taken to be of one size
SPECTRAL_WINDOW = 64  # points, which puts about six frequencies into each band
TOP_BAND = (0.8, 1.0)  # as shares of the Nyquist frequency
LOWER_BAND = (0.55, 0.75)
# The power in the top band over that in the lower one is 1 for white noise, and about 0.02 for
# Gaussian bands whose σ is one grid step.
MIN_FLATNESS = 0.1
MEDIAN_OF_UNIT_NOISE = 0.6745  # the median of |x| for a unit Gaussian


def _running_median(values: np.ndarray, window: int) -> np.ndarray:
    padded = np.pad(values, window // 2, "symmetric")
    return np.median(sliding_window_view(padded, window), axis=1)


def _scatter(values: np.ndarray) -> np.ndarray:
    """At each point, the σ of the white noise that would give differences as large as these."""
    differences = np.pad(abs(np.diff(values, ORDER)), ORDER // 2, "reflect")
    gain = math.sqrt(math.comb(2 * ORDER, ORDER))  # the norm of the binomial coefficients
    return _running_median(differences, MEDIAN_WINDOW) / (MEDIAN_OF_UNIT_NOISE * gain)


def _white_noise(values: np.ndarray) -> np.ndarray:
    """At each point, σ from the flat top of the local power spectrum. It is 0 if there is none."""
    differences = np.diff(values, ORDER)
    width = min(SPECTRAL_WINDOW, len(differences))
    taper = np.hanning(width + 2)[1:-1]
    powers = abs(np.fft.rfft(sliding_window_view(differences, width) * taper)) ** 2
    frequency = 2 * np.fft.rfftfreq(width)
    gain = (2 * np.sin(np.pi * frequency / 2)) ** (2 * ORDER) * (taper @ taper)

    def level(low: float, high: float) -> np.ndarray:
        inside = (frequency >= low) & (frequency <= high)
        return (powers[:, inside] / gain[inside]).mean(1)

    top = level(*TOP_BAND)
    sigma = np.sqrt(top) * (top > MIN_FLATNESS * level(*LOWER_BAND))
    # Noise fails that test now and then by chance, but not over half a window.
    sigma = sliding_window_view(np.pad(sigma, width // 4, "edge"), width // 4 * 2 + 1).max(1)
    missing = len(values) - len(sigma)
    return np.pad(sigma, (missing // 2, missing - missing // 2), "edge")


def denoised(curve: np.ndarray) -> np.ndarray:
    """The smoothest positive curve that stays within twice this one's noise, in the mean square.

    This is Whittaker's smoother (Eilers, 2003) on the logarithm, with third differences.
    """
    size = len(curve)
    if size < 16:
        return curve
    at_most = 2 * _white_noise(curve) / _running_median(curve, 3)
    noise = np.minimum(_scatter(np.log(curve)), at_most)  # relative, and 0 where it is clean
    noisy = noise > 1e-9  # less is rounding
    if not noisy.any():
        return curve

    import scipy.sparse.linalg  # here, as it is slow to import and few fits need it

    third = scipy.sparse.diags_array(
        [-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(size - 3, size)
    )
    bends = third @ scipy.sparse.diags_array(noise)  # for moves in units of the noise
    stiffness = (bends.T @ bends).tocsc()
    force = -bends.T @ (third @ np.log(curve))
    best = np.zeros(size)
    weak = -2.0  # decimal logarithms of the smoother's strength, between which bisection looks
    strong = 12.0
    for _ in range(7):
        middle = (weak + strong) / 2
        matrix = stiffness + 10**-middle * scipy.sparse.eye_array(size, format="csc")
        moves = scipy.sparse.linalg.spsolve(matrix, force)
        if np.mean(moves[noisy] ** 2) > 4:
            strong = middle
        else:
            weak = middle
            best = moves
    return curve * np.exp(noise * best)
