"""Whether spectra that must share one scale do: a sample and its standard or blank, or a series.

A summed integration time converts, and is used once. A slit, a gain or a filter changes the signal
by a factor that no file gives, so only the user can state it.
"""

import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ifejax.errors import Problem
from ifejax.io.curves._curve import Curve
from ifejax.io.instruments import Trace

_SAME = 1e-3  # relative: two times, or two copies of a value, as people round them
_ROUND = (1, 10, 100, 1000, 10_000)  # to which people normalize


def common_scale(
    spectra: Sequence[Curve], exposures: Sequence[float | None]
) -> tuple[list[float], list[Problem]]:
    """Find what puts spectra on one scale, and what keeps them off it.

    Args:
        spectra: such as a sample and its standard, or a dilution series.
        exposures: the `exposure` that the user gave each, or None.

    Returns:
        The exposure by which to divide each, and the problems. Those with the code "scale" or
        "normalized" leave the ratio of two spectra unknown.
    """
    given = [exposure or 1.0 for exposure in exposures]
    stated = _stated_exposures(spectra)
    differences = [
        problem for pair in _pairs(spectra) for problem in _differences(*pair, across_files=True)
    ]
    problems = [*_normalized(spectra)]
    used = given
    is_own_factor = False
    if stated is None:
        is_own_factor = not _is_proportional(given, [1.0] * len(given))
        problems += _unstated_times(spectra, exposures)
    elif _is_proportional(given, stated):
        pass
    elif _are_header_times(spectra, exposures) or (_all_rates(spectra) and not differences):
        used = [exposure / stated[0] * given[0] for exposure in stated]
        problems += _unused_exposures(spectra, exposures)
    elif differences:
        is_own_factor = True
    else:
        ratios = (" : ".join(f"{x / row[0]:.4g}" for x in row) for row in (given, stated))
        what = "Each `exposure` puts the signals at {}, but their files' settings at {}."
        mend = "Leave `exposure` out. State any other factor as `sensitivity` or `filter`."
        problems.append(Problem("", what.format(*ratios), mend, "scale"))
    if is_own_factor:
        mend = "Its `exposure` is taken to include that factor. If it does not, give `sensitivity`."
        differences = [Problem(x.where, x.what, mend, "scale-stated") for x in differences]
    return used, list(dict.fromkeys([*differences, *problems]))


def blank_factor(spectrum: Curve, blank: Curve) -> tuple[float, list[Problem]]:
    """What multiplies a blank before it is subtracted, and why it may still not be on the scale."""
    times = (spectrum.settings.exposure, blank.settings.exposure)
    problems = [*_differences(spectrum, blank, across_files=False)]
    if spectrum.settings.is_normalized or blank.settings.is_normalized:
        what = "it or its `blank` is normalized, so the two are not on one scale."
        problems.append(Problem(spectrum.file, what, "Use them as they were measured.", "scale"))
    # Before files' times were read, a `correction` was the only way to scale a blank.
    is_scaled = "correction" in blank.adjustments
    return times[0] / times[1] if times[0] and times[1] and not is_scaled else 1.0, problems


def is_same_data(first: Curve, second: Curve) -> bool:
    """Whether two curves come from one measurement, under whatever names and with whatever keys."""
    one, other = first.trace, second.trace
    if one is None or other is None:
        return False
    _, rows, other_rows = np.intersect1d(one.x.round(4), other.x.round(4), return_indices=True)
    if len(rows) < min(len(one.x), len(other.x)) / 2 or not one.y[rows].any():
        return False
    slack = _SAME**2 * abs(one.y).max()
    return np.allclose(one.y[rows], other.y[other_rows], rtol=_SAME, atol=slack)


def days_apart(spectra: Sequence[Curve]) -> int:
    """The days between the first and the last spectrum, in the reading of the dates that is least.

    A file that writes 4/05/2023 does not say which is the month.
    """
    from dateutil import parser

    texts = {text for text in (spectrum.settings.date for spectrum in spectra) if text}
    spans = []
    for day_first, year_first in ((False, False), (True, False), (False, True)):
        dates = []
        for text in texts:
            is_iso = re.match(r"[0-9]{4}\b", text)
            order = {"dayfirst": day_first and not is_iso, "yearfirst": year_first}
            try:
                dates.append(parser.parse(text, ignoretz=True, **order))
            except (ValueError, ArithmeticError):
                continue
        if dates:
            spans.append((max(dates) - min(dates)) / datetime.timedelta(days=1))
    return round(min(spans, default=0))


def _pairs(spectra: Sequence[Curve]) -> Iterator[tuple[Curve, Curve]]:
    """Each spectrum with the first that states any settings."""
    stating = (spectrum for spectrum in spectra if spectrum.settings.texts())
    reference = next(stating, spectra[0])
    return ((reference, other) for other in spectra if other is not reference)


def _name(spectrum: Curve) -> str:
    return Path(spectrum.file).name or "another curve"


def _differences(first: Curve, other: Curve, *, across_files: bool) -> Iterator[Problem]:
    """What differs between two spectra, and is not met by a factor that the user has stated."""
    steps = {*first.adjustments, *other.adjustments}
    if "sensitivity" in steps or (not across_files and "correction" in other.adjustments):
        return
    factor = "or give the ratio of the two signals for one sample as `sensitivity`"
    for label, theirs, own, key in first.settings.differences(other.settings):
        if key not in steps:
            what = f"its {label} is {own}, but that of {_name(first)} is {theirs}, so the two"
            mend = "or give the transmittance as `filter`" if key == "filter" else factor
            mend = f"Measure both with the same settings, {mend}."
            yield Problem(other.file, f"{what} are not on one scale.", mend, "scale")
    states = {first.settings.is_corrected, other.settings.is_corrected}
    if states == {True, False} and "correction" not in steps:
        what = f"only one of it and {_name(first)} is corrected for the detector's response."
        yield Problem(other.file, what, "Export both in the same way.", "scale")
    if across_files and _described(first) != _described(other):
        what = f"it {_described(other)}, but {_name(first)} {_described(first)}, so the two"
        mend = f"Export and correct both in the same way, {factor}."
        yield Problem(other.file, f"{what} may not be on one scale.", mend, "scale")


def _described(curve: Curve) -> str:
    steps = {"correction": "has a `correction`", "photons": "counts energy"}
    unit = (curve.unit or "").replace("counts/s", "cps").replace("counts/nm", "")
    parts = [f"is in {unit}" if unit else "is in counts or states no unit"]
    parts += [words for step, words in steps.items() if step in curve.adjustments]
    return " and ".join(parts)


def _stated_exposures(spectra: Sequence[Curve]) -> list[float] | None:
    """What each signal is proportional to, if every file says: its time if summed, or else 1."""
    times = [spectrum.settings.exposure for spectrum in spectra]
    if all(times):
        return [time or 1.0 for time in times]
    is_mean = [x.settings.is_rate or x.settings.averaging_time for x in spectra]
    return [1.0] * len(spectra) if all(is_mean) and not any(times) else None


def _all_rates(spectra: Sequence[Curve]) -> bool:
    return all(spectrum.settings.is_rate for spectrum in spectra)


def _is_proportional(first: Sequence[float], second: Sequence[float]) -> bool:
    return bool(np.ptp(np.log(np.divide(first, second))) < _SAME)


def _are_header_times(spectra: Sequence[Curve], exposures: Sequence[float | None]) -> bool:
    """Whether the user's exposures, if any, only repeat times that the files state."""
    pairs = [(x.settings, given) for x, given in zip(spectra, exposures, strict=True) if given]
    for name in ("exposure", "integration_time", "averaging_time"):
        times = [getattr(settings, name) for settings, _ in pairs]
        if all(times):
            ratios = [given / time for (_, given), time in zip(pairs, times, strict=True)]
            # Only if all have one can their unit be any. Otherwise it is the s or the ms.
            units = ratios[:1] if len(pairs) == len(spectra) else [1, 1000]
            if any(np.allclose(ratios, unit, rtol=_SAME, atol=0) for unit in units):
                return True
    return False


def _unused_exposures(
    spectra: Sequence[Curve], exposures: Sequence[float | None]
) -> Iterator[Problem]:
    if any(exposures) and spectra[0].settings.exposure is None:
        kind = "per second already" if _all_rates(spectra) else "averages over time, like a rate"
        what = f"The files' values are {kind}, so `exposure` does not divide them."
        mend = "Leave it out. State any other factor as `sensitivity` or `filter`."
        yield Problem("", what, mend, "exposure-unused")


def _unstated_times(
    spectra: Sequence[Curve], exposures: Sequence[float | None]
) -> Iterator[Problem]:
    """Where only some files state a summed time, the user must say how the others compare."""
    times = {spectrum.settings.exposure for spectrum in spectra} - {None}
    if times and not any(exposures):
        silent = next(spectrum for spectrum in spectra if spectrum.settings.exposure is None)
        what = "it states no integration time, unlike the others, so all are taken to be the same."
        code = "scale" if len(times) > 1 else "no-exposure"
        yield Problem(silent.file, what, "Give each spectrum its `exposure`.", code)


def _normalized(spectra: Sequence[Curve]) -> Iterator[Problem]:
    traces = [spectrum.trace for spectrum in spectra if spectrum.trace and spectrum.file]
    highest = max((trace.y.max() for trace in traces), default=0)
    shared = _shared_size(traces)
    for spectrum in spectra:
        own = spectrum.trace if spectrum.file else None
        if spectrum.settings.is_normalized:
            cause = "its file says so"
        elif own is None or own.clipped.any():  # saturated spectra do share their peak
            continue
        elif own.y.max() == 1 and highest >= 100:
            cause = "it peaks at exactly 1, far below the others"
        elif shared:
            cause = f"every spectrum has the same {shared}"
        else:
            continue
        if len(spectra) > 1 and "sensitivity" not in spectrum.adjustments:
            what = f"it is normalized ({cause}), so its height says nothing about its brightness."
            mend = "Use the values as measured, or give what they were multiplied by as"
            yield Problem(spectrum.file, what, f"{mend} `sensitivity`.", "normalized")


def _shared_size(traces: Sequence[Trace]) -> str | None:
    """What is one round number in all the traces, as it is not in separate measurements."""
    if len(traces) < 2:
        return None
    sizes = {
        "peak": [trace.y.max() for trace in traces],
        "sum": [trace.y.sum() for trace in traces],
        "area": [np.trapezoid(trace.y, trace.x) for trace in traces],
    }
    for name, values in sizes.items():
        if any(np.allclose(values, level, rtol=1e-5, atol=0) for level in _ROUND):
            return name
    return None


def copies(spectra: Sequence[Curve]) -> Iterator[Problem]:
    """A problem for each curve that repeats another, where all count as separate measurements."""
    for first, other in itertools.combinations(spectra, 2):
        # The scans of one matrix are many, and two stretches of one scan are not copies.
        overlaps = first.x[0] < other.x[-1] and other.x[0] < first.x[-1]
        if overlaps and not first.is_eem and is_same_data(first, other):
            what = f"it is the same curve as {_name(first)}, and no measurement of its own."
            yield Problem(other.file, what, "Check the files and each `column`.", "same-data")
