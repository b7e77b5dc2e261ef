"""A plain reconvolution fit of 1 to 4 exponentials in SciPy: the yardstick of `ifejax lifetime`.

Its argument is a NumPy file of times, counts and IRF. It convolves by FFT, weights each bin by its
counts, and leaves the derivatives to `least_squares`. Each fit starts from the one before.
"""

import sys

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

MAX_STEPS = 60  # as ifejax gives each fit


def fits(times, counts, irf):
    """The values for each number of terms: shift, background, then each log lifetime and area."""
    step = times[1] - times[0]
    ages = times - times[0]
    size = fft.next_fast_len(2 * len(times), real=True)
    pulse = irf - np.median(irf)
    transform = fft.rfft(pulse / pulse.sum(), size)
    sigma = np.sqrt(np.maximum(counts, 1))

    def residuals(values):
        shift, background, *terms = values
        lifetimes = np.exp(terms[::2])
        decay = (terms[1::2] / lifetimes * step) @ np.exp(-ages / lifetimes[:, None])
        convolved = fft.irfft(fft.rfft(decay, size) * transform, size)[: len(times)]
        return (np.interp(ages - shift, ages, convolved) + background - counts) / sigma

    values = [0, np.median(counts), np.log(counts.sum() * step / counts.max()), counts.sum()]
    for _ in range(4):
        values = least_squares(residuals, values, x_scale="jac", max_nfev=MAX_STEPS).x
        yield values
        values = [*values, values[2::2].min() - np.log(5), 0.01 * counts.sum()]


if __name__ == "__main__":
    for found in fits(*np.load(sys.argv[1])):
        print("Lifetimes in ns:", np.exp(found[2::2]))
