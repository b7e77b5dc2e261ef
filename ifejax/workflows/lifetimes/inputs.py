"""Decays and instrument responses, read and made ready for a fit."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, warn
from ifejax.io import curves
from ifejax.io.counting import PERIOD_TOLERANCE, UNFINISHED, other_period
from ifejax.workflows.bench.reading import as_list, distinct_names, read_as
from ifejax.workflows.lifetimes.reconvolution import Reconvolution
from ifejax.workflows.lifetimes.response import (
    Response,
    from_rise,
    live_bins,
    measured_response,
    pulse_spacing,
    signal_per_photon,
)

MIN_BINS = 32  # about three for each unknown of four terms
_MIN_COUNTS = 100  # which give a lifetime to 10 % at best
_LEAD_WIDTHS = 10  # the fit starts this many widths before the peak, to see the background
_EDGE_SHARE = 0.02  # of the record, left out at each end, where converters are not linear
_TAIL_WIDTHS = (2, 6)  # of the IRF after its peak: the earliest and the latest start of a tail fit
_FEWEST_GROUPS = 1024  # so a histogram of under twice as many bins is not merged
_GROUPS_PER_E_FOLD = 64  # of the distance from the peak


@dataclasses.dataclass(frozen=True, eq=False)
class Decay:
    """The bins of a decay that are fitted."""

    name: str
    times: np.ndarray  # ns. Bins that wrap round to the start come last, a period later.
    counts: np.ndarray  # in photons
    gain: float  # the file's units for each photon: 1 for raw counts
    step: float  # the bins' width in ns
    period: float | None  # the time between pulses in ns, or None for a single pulse
    response: Response
    total: float  # the photons of the whole record
    photons_per_pulse: float | None  # the count rate over the pulse rate, if both are stated
    merges: np.ndarray | int = 1  # how many of the histogram's bins each one stands for

    @cached_property
    def reconvolution(self) -> Reconvolution:
        """Of an exponential with its IRF."""
        response = self.response
        return Reconvolution(response.times, response.values, response.fwhm, self.period)

    @cached_property
    def groups(self) -> np.ndarray:
        """The first bin of each group. Groups widen away from the peak, where the decay is slow."""
        bins = np.arange(len(self.times))
        widest = max(len(bins) // _FEWEST_GROUPS, 1)
        widths = np.clip(abs(bins - self.counts.argmax()) / _GROUPS_PER_E_FOLD, 1, widest)
        return np.flatnonzero(np.diff(np.cumsum(1 / widths).astype(int), prepend=-1))

    @cached_property
    def merged(self) -> "Decay":
        """With each group as one bin. It has nearly the same best fit, and is far quicker."""
        merges = np.diff(self.groups, append=len(self.times))
        times, counts = np.add.reduceat([self.times, self.counts], self.groups, axis=1)
        return dataclasses.replace(self, times=times / merges, counts=counts, merges=merges)


def read_decays(
    decays: Any, irfs: Any, period: float | None, fit_range: Sequence[float] | None
) -> tuple[list[Decay], list[str]]:
    """The decays with their IRFs, and notes on what was assumed. See `lifetime`."""
    measured = [read_as("decay", curves.read_decay, named) for named in as_list(decays)]
    responses = [read_as("irf", curves.read_decay, named) for named in as_list(irfs)]
    if not measured:
        raise InputError(Problem("decay", "there is none.", "Give at least one.", "missing"))
    if len(responses) not in (0, 1, len(measured)):
        what = f"there are {len(responses)} for {len(measured)} decays."
        raise InputError(Problem("irf", what, "Give one for all, or one for each in their order."))
    for problem in curves.copies(measured):
        warn(problem)

    notes: list[str] = []
    ready = []
    names = distinct_names([Path(curve.file or "decay").stem for curve in measured])
    for index, (name, curve) in enumerate(zip(names, measured, strict=True)):
        step = _step(name, curve)
        if curve.clipped.sum() > 1:
            what = f"it is saturated, so {curve.clipped.sum()} of its bins are left out."
            warn(Problem(name, what, "Record it for a shorter time.", "clipped"))
        if responses:
            irf = responses[index % len(responses)]
            step = _irf_step(irf, name, curve, step)
            stated = curve.settings.period or irf.settings.period
            own_period = _period(period, stated, *pulse_spacing(irf, step), step, notes)
            response = measured_response(irf, step, own_period)
        else:
            response, seen = from_rise(curve, step)
            own_period = _period(period, curve.settings.period, seen, response.fwhm, step, notes)
        times, rows = _used_bins(name, curve, response, own_period, fit_range)
        if times[-1] > curve.x[-1]:
            notes.append(
                "A decay wraps round to the start of its record, so those bins are fitted and"
                " shown one period later."
            )
        gain = signal_per_photon(curve)
        if curve.poisson_problem() is not None:
            what = (
                "it does not hold raw photon counts, so its noise is estimated from its scatter"
                " and taken to grow as the square root of the signal."
            )
            warn(Problem(name, what, "Export raw counts, with nothing subtracted.", "not-counts"))
        counts = curve.y / gain
        total = float(np.maximum(counts, 0).sum())
        load = curve.photons_per_pulse(own_period)
        ready.append(
            Decay(name, times, counts[rows], gain, step, own_period, response, total, load)
        )
    return ready, list(dict.fromkeys(notes))


def _step(where: str, histogram: curves.Curve) -> float:
    """The width of a histogram's bins in ns."""
    x = histogram.x
    step = np.ptp(x) / max(len(x) - 1, 1)
    # An export rounds its times, so they are even only to a part of a bin.
    if not abs(x - x[0] - step * np.arange(len(x))).max() < 0.4 * step:
        what = "its times do not ascend in even steps."
        raise InputError(Problem(where, what, "Export the histogram unbinned."))
    if not histogram.y.max() > 3 * np.percentile(histogram.y, 5) or histogram.y.sum() <= 0:
        what = "it shows no pulse above its background."
        mend = "Check the file and its `column`. If it does not die away, lower the pulse rate."
        raise InputError(Problem(where, what, mend))
    return float(step)


def _irf_step(irf: curves.Curve, name: str, decay: curves.Curve, decay_step: float) -> float:
    """The width of the IRF's bins, once it is known to suit the decay."""
    step = _step("irf", irf)
    if abs(step / decay_step - 1) > 0.01:
        what = f"its bins are {step:.5g} ns wide, and those of {name} {decay_step:.5g} ns."
        raise InputError(Problem("irf", what, "Record or export both with the same bins."))
    if np.array_equal(decay.y, irf.y) or curves.is_same_data(decay, irf):
        what = f"it is the same curve as {name}."
        raise InputError(Problem("irf", what, "If one file holds both, give each its `column`."))
    # A counter that stops when its first bin is full has lost nothing.
    if irf.clipped.sum() > 1:
        what = (
            f"it is saturated: {irf.clipped.sum()} of its bins are cut off, so its shape is wrong."
        )
        mend = "Record it again for a shorter time, or leave it out for a tail fit."
        warn(Problem("irf", what, mend, "clipped-irf"))
    return step


def _period(
    period: float | None,
    stated: float | None,
    seen: float | None,
    width: float,
    step: float,
    notes: list[str],
) -> float | None:
    """The period as given, or else as the files state it, or else as it is seen in the record.

    `width` is that of a pulse, and `step` that of a bin. All are in ns.
    """

    def is_contradicted(value: float) -> bool:
        return seen is not None and abs(seen - value) > max(PERIOD_TOLERANCE * value, 2 * width)

    shortest = max(MIN_BINS * step, 4 * width)
    if period is None:
        # A counter that is triggered by every nth pulse states n periods.
        if stated is not None and stated > shortest and not is_contradicted(stated):
            notes.append(f"The files state a period of {stated:.5g} ns between the pulses.")
            return stated
        if seen is not None:
            notes.append(f"The pulses are seen {seen:.4g} ns apart, which is taken as the period.")
        return seen
    if period < shortest:
        what = f"{period:g} ns is hardly longer than the IRF or a few bins."
        raise InputError(Problem("period", what, "Give the time between pulses in ns."))
    if math.isinf(period):
        return None
    if is_contradicted(period):
        what = f"it is {period:g} ns, but the pulses are seen {seen:.4g} ns apart."
        raise InputError(Problem("period", what, "Give that, or crop the curves with `range`."))
    if seen is None:
        for problem in other_period("period", period, stated):
            warn(problem)
    return period


def tail_start(times: np.ndarray, counts: np.ndarray, response: Response) -> float:
    """When a tail fit starts: once the IRF has passed, but before most of the light has gone."""
    late = np.flatnonzero(times >= response.peak)
    late = late[np.argsort(times[late])]
    running = np.cumsum(counts[late] - np.percentile(counts, 5))
    half_gone = times[late[np.argmax(running >= running[-1] / 2)]] if late.size else 0.0
    earliest, latest = response.peak + response.fwhm * np.array(_TAIL_WIDTHS)
    return float(np.clip(half_gone, earliest, latest))


def _used_bins(
    name: str,
    curve: curves.Curve,
    response: Response,
    period: float | None,
    fit_range: Sequence[float] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the bins that are fitted, and their rows in the curve."""
    times = curve.x
    if fit_range is None:
        times, low, high = _default_range(curve, response, period)
    else:
        low, high = fit_range
    if not response.is_measured:
        earliest = tail_start(times, curve.y, response)
        if fit_range is not None and low < response.peak + response.fwhm:
            what = f"with no IRF it must start after the rise, as at {earliest:.4g} ns."
            raise InputError(Problem("fit_range", what, "Start it later, or give the `irf`."))
        low = earliest if fit_range is None else low
    rows = np.flatnonzero((times >= low) & (times <= high) & ~curve.clipped)
    rows = rows[np.argsort(times[rows])]
    if len(rows) < MIN_BINS:
        what = f"{len(rows)} of its bins lie between {low:.4g} and {high:.4g} ns."
        mend = (
            f"A fit needs {MIN_BINS}. Check `fit_range`, and that the decay and the IRF have the"
            " same clock."
        )
        raise InputError(Problem(name, what, mend))
    if curve.y[rows].min() < 0:
        what = "it has negative values, which counts never have."
        mend = "Give the raw counts: the fit finds the background itself."
        raise InputError(Problem(name, what, mend))
    if curve.y[rows].sum() < _MIN_COUNTS * signal_per_photon(curve):
        what = f"it has fewer than {_MIN_COUNTS} counts between {low:.4g} and {high:.4g} ns."
        raise InputError(Problem(name, what, "Count for longer, or check `fit_range`."))
    return times[rows], rows


def _default_range(
    curve: curves.Curve, response: Response, period: float | None
) -> tuple[np.ndarray, float, float]:
    """Each bin's time, or NaN for none, and the first and the last time to fit."""
    first, last = live_bins(curve.y)
    start = curve.x[first]
    end = curve.x[last - 1]
    margin = _EDGE_SHARE * (end - start)
    lead = _LEAD_WIDTHS * response.fwhm
    low = response.peak - lead
    high = end - margin
    if period is not None and high - start - margin > period:
        # One period holds all that there is to know, and starts best just before the rise.
        low = response.peak - 2 * response.fwhm
        high = min(high, low + period)
    low = max(low, min(start + margin, response.peak - response.fwhm))
    floor = np.percentile(curve.y[first:last], 5)
    left = np.median(curve.y[first:last][-MIN_BINS // 4 :]) - floor
    is_late = response.peak > (start + end) / 2
    if period is None or not is_late or left < UNFINISHED * (curve.y.max() - floor):
        return curve.x, low, high
    # The decay goes on at the start of the record. Its margins stay only if they miss the rise.
    margin *= response.peak + lead < end - margin
    low = max(low, response.peak - period / 4)
    times = np.where(curve.x < low, curve.x + period, curve.x)
    is_repeated = (curve.x < low) & (times <= end - margin)
    times[is_repeated | (curve.x < start + margin) | (curve.x > end - margin)] = np.nan
    return times, low, low + period
