"""Tikhonov deconvolution of a measured instrument response, by FFT."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import ArrayLike
from scipy import fft, optimize

from ifejax.errors import InputError, Problem, warn
from ifejax.optics.detector import MeasuredResponse, even_spacing, response_floor
from ifejax.parts import not_none

MIN_BINS = 32  # the result must span 8 resolutions, and loses 2 at each end


@dataclasses.dataclass(frozen=True, eq=False)
class Deconvolution:
    """A decay with the instrument response taken out.

    Attributes:
        times: in ns after the excitation, a bin apart.
        decay: in the data's units. It is the true decay blurred to `resolution`, and rings beside
            a sharp rise.
        stderr: its standard error from the data's noise. Neighbours within `resolution` are
            correlated.
        resolution: the full width at half maximum of that blur, in ns.
        strength: λ in ns², which weighs ∫ (dΦ/dt)² dt against the squared residuals.
        fitted: the decay convolved with the response, plus the background, on the data's times.
    """

    times: np.ndarray
    decay: np.ndarray
    stderr: np.ndarray
    resolution: float
    strength: float
    fitted: np.ndarray


def deconvolve(
    times: ArrayLike,
    data: ArrayLike,
    response: MeasuredResponse,
    *,
    background: float = 0.0,
    noise: str | None = None,
    strength: float | None = None,
) -> Deconvolution:
    """Solve data = background + response ∗ Φ for Φ, with no model of the decay.

    It is the Tikhonov calibration that Yang and Cao propose in their Sec. 3.2.

    Args:
        times: (n,) evenly spaced, in ns.
        data: (n,) the measured decay. It need not have died away at its end.
        response: the IRF, with the same bin width and clock, on any window, and with its own
            background subtracted.
        background: the constant to subtract from the data. What is left of it stays in the result.
        noise: "poisson" for raw counts. By default the noise has one size, which is estimated.
        strength: λ in ns². By default, the value that makes the data most likely.

    Returns:
        Φ with its error and its resolution.

    Raises:
        InputError: the data and the response do not fit together, or resolve nothing.

    Examples:
        >>> from scipy.stats import exponnorm, norm
        >>> times = np.arange(0, 20, 0.025)
        >>> irf = ife.MeasuredResponse(times, norm.pdf(times, 4, 0.15))
        >>> counts = np.random.default_rng(0).poisson(1e5 * exponnorm.pdf(times, 20, 4, 0.15))
        >>> result = ife.deconvolve(times, counts, irf, noise="poisson")
        >>> bool(result.resolution < 2.355 * 0.15)
        True
    """
    times = np.asarray(times, float)
    data = np.asarray(data, float)
    problem = next(_problems(times, data, response, background, noise, strength), None)
    if problem is not None:
        raise InputError(problem)
    start, step = not_none(even_spacing(times))
    kernel = np.asarray(response.values, float)
    kernel = kernel / kernel.sum()
    peak = int(kernel.argmax())
    n = len(data)
    for warning in _warnings(data - background, kernel):
        warn(warning)

    size = fft.next_fast_len(2 * n + len(kernel), real=True)
    signal = fft.rfft(_made_periodic(data, kernel, size) - background)
    transfer = fft.rfft(np.roll(np.pad(kernel, (0, size - len(kernel))), -peak))
    power = abs(transfer) ** 2
    roughness = (2 * np.sin(np.pi * fft.rfftfreq(size)) / step) ** 2  # |first difference|²
    energy = abs(signal[1:]) ** 2

    def rejected(strength: float) -> np.ndarray:
        """The share of each frequency that the filter takes for noise."""
        return 1 / (1 + power[1:] / (strength * roughness[1:]))

    def negative_log_evidence(log_strength: float) -> float:
        """For a Φ that is a random walk, with the size of the noise profiled out."""
        share = rejected(np.exp(log_strength))
        return float(np.log(energy @ share) - np.log(share).mean())

    limits = np.log([1e-12 * step**2, (n * step) ** 2])
    likeliest = float(np.exp(_global_minimum(negative_log_evidence, *limits)))
    if strength is None:
        strength = likeliest
    gain = transfer.conj() / (power + strength * roughness)  # Wiener's filter
    decay = fft.irfft(gain * signal, size)[:n]
    fitted = fft.irfft(gain * transfer * signal, size)[:n] + background
    variance = data
    if noise != "poisson":
        variance = np.full(n, (energy * rejected(likeliest)).mean() / n)
    # The variance of a filtered signal is the variance convolved with the squared filter.
    spread = fft.irfft(fft.rfft(fft.irfft(gain, size) ** 2) * fft.rfft(variance, size), size)[:n]

    width = _full_width(fft.irfft(gain * transfer, size))
    if 8 * width > n:
        what = "they are too noisy or too short to resolve anything."
        raise InputError(Problem("data", what, "Count for longer."))
    # The ends lean on the bridge, which was not measured.
    margin = int(np.ceil(2 * width))
    kept = slice(margin, n - margin)
    response_start = np.polyfit(np.arange(len(kernel)), np.asarray(response.times, float), 1)[1]
    lags = start - response_start + step * (np.arange(n) - peak)
    stderr = np.sqrt(np.maximum(spread, 0))
    resolution = float(width * step)
    return Deconvolution(lags[kept], decay[kept], stderr[kept], resolution, strength, fitted)


def _made_periodic(data: np.ndarray, kernel: np.ndarray, size: int) -> np.ndarray:
    """The data and a smooth bridge from their last level to their first, which leaves no jump."""
    few = max(3, min(len(data) // 200, int((kernel > kernel.max() / 2).sum())))
    first = data[:few].mean()
    last = data[-few:].mean()
    fading = (1 + np.cos(np.linspace(0, np.pi, size - len(data)))) / 2
    return np.concatenate([data, first + (last - first) * fading])


def _problems(
    times: np.ndarray,
    data: np.ndarray,
    response: MeasuredResponse,
    background: float,
    noise: str | None,
    strength: float | None,
) -> Iterator[Problem]:
    """Each check takes for granted that those before it have passed."""
    if not isinstance(response, MeasuredResponse):
        yield Problem("response", "give ifejax.MeasuredResponse(times, counts).")
    if times.ndim != 1 or times.shape != data.shape or len(times) < MIN_BINS:
        what = f"shapes {times.shape} and {data.shape} do not fit."
        yield Problem("data", what, f"Give a value for each of {MIN_BINS} or more times.")
    if not (np.isfinite([*times, *data, background]).all() and np.ptp(data) > 0):
        what = "they are constant, or hold NaN or infinity."
        yield Problem("data", what, "Check the trace, and crop it.")
    lattice = even_spacing(times)
    if lattice is None:
        yield Problem("times", "they must ascend in even steps.", "Export the decay unbinned.")
    _, step = not_none(lattice)
    other = float(np.ptp(np.asarray(response.times))) / (len(response.times) - 1)
    if abs(other / step - 1) * len(response.times) > 0.25:  # bins by which the far ends part
        what = f"its bins are {other:.6g} ns wide, and the data's {step:.6g}."
        yield Problem("response", what, "Bin them alike.")
    if noise not in (None, "poisson") or (noise and data.min() < 0):
        what = 'give "poisson" for raw counts, which are never negative, or leave it out.'
        yield Problem("noise", what)
    if strength is not None and not 0 < strength < np.inf:
        yield Problem("strength", "give a number of ns² above 0, or leave it out.")


def _warnings(light: np.ndarray, kernel: np.ndarray) -> Iterator[Problem]:
    floor = response_floor(kernel)
    if floor:
        what = f"it has a floor that holds {100 * floor[1]:.0f} % of its area."
        yield Problem("response", what, "Subtract that background.", "irf-floor")
    high = np.flatnonzero(kernel > 0.5 * kernel.max())
    if np.diff(high).max(initial=0) > 5 * len(high):
        mend = "Unless one is a reflection, crop it to one period."
        yield Problem("response", "it has two pulses of like height.", mend, "two-pulses")
    if light[:3].mean() > 0.8 * light.max():
        what = "they begin at their highest, so the rise is missing and the early result is wrong."
        yield Problem("data", what, "Start earlier.", "no-rise")


def _global_minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """Its place, by a coarse scan, as there may be several minima, and then a local search."""
    step = 1.5
    trials = np.arange(low, high + step, step)
    best = trials[np.argmin([function(x) for x in trials])]
    bounds = (best - step, best + step)
    return optimize.minimize_scalar(function, bounds=bounds, options={"xatol": 0.01}).x


def _full_width(blur: np.ndarray) -> float:
    """At half maximum and in bins, of a symmetric peak at index 0."""
    below = int(np.argmax(blur < blur[0] / 2))
    if not below:
        return float(len(blur))
    return float(2 * (below - (blur[0] / 2 - blur[below]) / (blur[below - 1] - blur[below])))
