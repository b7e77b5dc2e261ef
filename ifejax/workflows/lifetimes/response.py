"""An instrument response function (IRF): its pulse, its background, its noise and its period."""

import dataclasses
import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ifejax.errors import InputError, Problem
from ifejax.io import curves

_QUIET_WIDTHS = 5  # this many of its widths before its peak, an IRF holds only background
_DETECTION_SIGMAS = 4.5  # which noise hardly reaches in thousands of bins
_NOISE_GROUPS = (24, 8)  # of the IRF's bins: groups of equal variance, and of equal length
_CLEAR_PEAK = 50  # counts, with which noise cannot pass for a second pulse
_RISE_PER_WIDTH = 1.09  # a Gaussian's rise from 10 to 90 % of its area, over its FWHM


@dataclasses.dataclass(frozen=True, eq=False)
class Response:
    """One pulse of an IRF, less its background."""

    times: np.ndarray  # evenly spaced, in ns
    values: np.ndarray  # per ns, of unit area
    noise: np.ndarray  # a row for each independent change of `values` by counting noise, at 1σ
    peak: float  # the time of the maximum in ns
    fwhm: float  # ns
    is_measured: bool = True  # false for the stand-in of a tail fit, which only marks time zero


def signal_per_photon(curve: curves.Curve) -> float:
    """The signal of one photon: the ratio of variance to mean, from fourth differences."""
    if curve.poisson_problem() is None:
        return 1.0
    level = curve.y[2:-2]
    bright = level > 0.02 * curve.y.max()
    # A fourth difference has 70 times a point's variance, and χ² with 1 degree has median 0.455.
    ratios = np.diff(curve.y, 4)[bright] ** 2 / (70 * 0.455 * level[bright])
    estimate = float(np.median(ratios)) if ratios.size else 0.0
    return max(estimate, 1e-8 * float(curve.y.max()))


def _half_maximum(values: np.ndarray) -> tuple[int, int]:
    """The index of the peak, and how many bins round it stay above half its height."""
    peak = int(values.argmax())
    low = np.flatnonzero(values < (values[peak] + np.median(values)) / 2)
    first = low[low < peak].max(initial=-1)
    last = low[low > peak].min(initial=len(values))
    return peak, int(last - first - 1)


def pulse_spacing(irf: curves.Curve, step: float) -> tuple[float | None, float]:
    """The time between the IRF's pulses if it shows several, and their width, both in ns."""
    _, width = _half_maximum(irf.y)
    smooth = uniform_filter1d(irf.y, width)
    high = np.flatnonzero(smooth > 0.7 * smooth.max())
    pulses = np.split(high, np.flatnonzero(np.diff(high) > 10 * width) + 1)
    centres = [np.average(irf.x[bins], weights=smooth[bins]) for bins in pulses]
    return (float(np.diff(centres).min()) if len(pulses) > 1 else None), width * step


def from_rise(decay: curves.Curve, step: float) -> tuple[Response, float | None]:
    """For a tail fit: a Gaussian that rises as the decay first does, and the time to the next rise.

    A record that starts after the rise is taken to start with it.
    """
    light = decay.y - np.percentile(decay.y, 5)
    is_bright = light.max() > _CLEAR_PEAK * signal_per_photon(decay)
    light = light / light.max()
    # A rise leads from under a quarter of the height to over half, which noise alone does not.
    outside = np.flatnonzero((light < 0.25) | (light > 0.5))
    is_high = light[outside] > 0.5
    rises = outside[1:][is_high[1:] & ~is_high[:-1]]
    half = int(rises[0]) if rises.size else int(np.argmax(light > 0.5))
    foot = np.flatnonzero(light[:half] < 0.1).max(initial=-1)
    fwhm = step * max(2 * (half - foot - 0.5) / _RISE_PER_WIDTH, 2)
    centre = decay.x[half] - step / 2
    # The next pulse comes once the decay has died away, and is about as high.
    later = [i for i in rises[1:] if np.median(light[(half + i) // 2 : i]) < 0.2]
    later = [i for i in later if light[i:].max() > 0.75]
    spacing = float(step * (later[0] - half)) if later and is_bright else None
    offsets = np.linspace(-2, 2, 33)
    values = 0.5 ** (4 * offsets**2)
    times = centre + fwhm * offsets
    values /= np.trapezoid(values, times)
    return Response(times, values, np.zeros((0, len(times))), float(centre), fwhm, False), spacing


def _unwrapped(irf: curves.Curve, step: float, period: float) -> curves.Curve:
    """An IRF whose pulse lies at an end of the record, continued from the record's other end."""
    peak, width = _half_maximum(irf.y)
    first, last = live_bins(irf.y)
    bins = round(period / step)
    before = min(2 * _QUIET_WIDTHS * width, bins // 4)
    if last - first > bins + 1 or first + before <= peak <= last - bins // 4:
        return irf
    # Its zeros at the ends may be dead channels, or a background of less than a count.
    x = irf.x[peak] + step * np.arange(-before, bins - before)
    inside = (irf.x[0] - step / 2 < x) & (x < irf.x[-1] + step / 2)
    shifted = np.where(inside, x, irf.x[0] + (x - irf.x[0] + step / 2) % period - step / 2)
    if (shifted > irf.x[-1] + 2 * step).any():  # the record is shorter than a period
        return irf
    y = irf.y[np.round((shifted - irf.x[0]) / step).astype(int).clip(0, len(irf.y) - 1)]
    return dataclasses.replace(irf, x=x, y=y, clipped=np.zeros(len(x), bool), sigma=None)


def live_bins(values: np.ndarray) -> tuple[int, int]:
    """The first bin that holds anything, and the one after the last. The ends may be dead."""
    first, last = np.flatnonzero(values)[[0, -1]]
    return int(first), int(last) + 1


def measured_response(irf: curves.Curve, step: float, period: float | None) -> Response:
    """One pulse of an IRF whose bins are `step` ns wide."""
    photon = signal_per_photon(irf)
    if period is not None:
        irf = _unwrapped(irf, step, period)
    counts = irf.y / photon
    peak, width = _half_maximum(counts)
    start = 0
    stop = len(counts)
    if period is not None and period < step * len(counts):
        # Take the first pulse that has its rise in the record, and one period from there.
        bins = int(period / step)
        peak -= round((peak - 2 * width) // (period / step) * period / step) * (peak > 2 * width)
        start = max(peak - min(_QUIET_WIDTHS * width, bins // 4), 0)
        stop = min(start + bins, stop)
    background, background_error = _background(counts[:stop], peak, width)
    first, last = live_bins(counts)
    start = max(start, first, peak - _QUIET_WIDTHS * width)
    stop = min(stop, last)
    stop = min(stop, peak + _reach(counts[peak:stop], background, background_error, width))
    if stop - start < 2:  # a pulse in a single bin
        start = max(start - 1, 0)
        stop = start + 2
    kept = counts[start:stop]
    area = (kept - background).sum() * step
    if not area > 0:
        what = "it shows no pulse above its background."
        raise InputError(Problem("irf", what, "Check the file, and which `column` is read."))
    level = np.full(len(kept), background_error)
    noise = np.vstack([_noise_modes(np.maximum(kept, 0)), level]) / area
    times = np.polyval(np.polyfit(np.arange(len(counts)), irf.x, 1), np.arange(start, stop))
    return Response(times, (kept - background) / area, noise, float(irf.x[peak]), width * step)


def _background(counts: np.ndarray, peak: int, width: int) -> tuple[float, float]:
    """An IRF's dark level and its error, from the bins long after its pulse or before it."""
    first, last = live_bins(counts)
    before = counts[first : max(peak - _QUIET_WIDTHS * width, 0)]
    after = counts[max(peak + 2 * _QUIET_WIDTHS * width, (peak + last) // 2) : last]
    found = []
    for quiet in (after, before):
        if len(quiet) >= 10:
            early, late = np.array_split(quiet, 2)
            counting = math.sqrt(max(quiet.mean(), 0) / len(quiet))
            # A stretch that is not level holds the detector's tail, or the ramp of a gate.
            drift = abs(early.mean() - late.mean()) / 2
            found.append((float(quiet.mean()), math.hypot(counting, drift)))
    return min(found, key=lambda level: level[1] / max(level[0], 1e-9), default=(0.0, 0.0))


def _reach(counts: np.ndarray, background: float, error: float, width: int) -> int:
    """How many bins after its peak an IRF is kept: twice as far as anything stands out.

    Further on, its bins would add only noise. Windows of several lengths find both a sharp
    afterpulse and a low tail.
    """
    running = np.cumsum(np.append(0, counts - background))
    reach = _QUIET_WIDTHS * width // 2 + 1
    size = width
    while size < len(counts):
        sigma = math.sqrt(size * max(background, 0) + (size * error) ** 2 + 1)
        stands_out = running[size:] - running[:-size] > _DETECTION_SIGMAS * sigma
        reach = max(reach, int(np.flatnonzero(stands_out).max(initial=0)) + width)
        size *= 4
    return 2 * reach


def _noise_modes(variance: np.ndarray) -> np.ndarray:
    """The Poisson noise of groups of neighbouring bins. A decay smooths away what is finer."""
    by_variance, by_length = _NOISE_GROUPS
    cumulative = np.cumsum(variance)
    edges = np.union1d(
        np.searchsorted(cumulative, np.linspace(0, cumulative[-1], by_variance + 1)[1:-1]),
        np.linspace(0, len(variance), by_length + 1).astype(int),
    )
    group = np.searchsorted(edges, np.arange(len(variance)), side="right") - 1
    modes = (group == np.arange(len(edges) - 1)[:, None]) * variance
    modes = modes[modes.sum(1) > 0]
    return modes / np.sqrt(modes.sum(1, keepdims=True))
