"""From a series to a trace: the axis in our units and ascending, and clipped points marked."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.instruments._acquisition import Settings
from ifejax.io.instruments._clipping import clipped_points
from ifejax.io.instruments._labels import DISTANCES, LENGTHS, RECIPROCAL, TIMES, plain
from ifejax.io.instruments._limits import MAX_TRACES, enforce, refusal
from ifejax.io.instruments._model import Contents, Series
from ifejax.io.instruments._numbers import LIGHT, Floats, Mask, number_text
from ifejax.io.instruments._options import Options
from ifejax.io.instruments._recording import Recording, Trace

# Numbers with no unit pass for nm only inside this range.
BARE_NM = (50.0, 3500.0)
_UNITS_OF_KIND = {
    "wavelength": (*LENGTHS, *RECIPROCAL),
    "energy": tuple(RECIPROCAL),
    "wavenumber": ("1/cm",),
    "time": (*TIMES, "channel"),
    "distance": tuple(LENGTHS),
    "channel": ("channel",),
    "pixel": ("channel",),
}
_DEGREES = ("°", "deg", "degree", "degrees")  # an angle is read as a bare number
_RATE = re.compile(r"\b[km]?(?:c\.?p\.?s|hz)\b|[a-z] ?/ ?[mu]?s\b|\b(?:count|photon) ?rate\b")


def finish(path: Path, contents: Contents, options: Options) -> Recording:
    """Name the series, convert each, and collect the notes."""
    enforce(len(contents.series), MAX_TRACES, "traces")
    _apply_excitations(contents, options)
    _give_unique_names(contents)
    main = [series for series in contents.series if not series.is_auxiliary]
    traces = tuple(_trace(series, options) for series in main)
    auxiliary = tuple(_trace(series, options) for series in contents.series if series.is_auxiliary)
    signal = next((index for index, series in enumerate(main) if series.is_signal), None)
    notes = contents.notes + _notes(traces, contents.is_eem)
    if auxiliary:
        others = ", ".join(f'"{trace.name}"' for trace in auxiliary)
        notes.append(
            f"these channels are not the result, and are read only if `column` names one: {others}"
        )
    return Recording(
        path, traces, contents.is_eem, tuple(notes), auxiliary, signal, contents.excitation_in
    )


def _apply_excitations(contents: Contents, options: Options) -> None:
    count = len(contents.series)
    if options.excitations is not None:
        scans = [series for series in contents.series if not series.is_auxiliary]
        if len(options.excitations) != len(scans):
            given = len(options.excitations)
            raise refusal(f"it holds {len(scans)} scans, but `excitations` gives {given}.")
        for series, excitation in zip(scans, options.excitations, strict=True):
            if series.excitation not in (None, excitation):
                raise refusal(
                    f"it states an excitation of {series.excitation:g} nm where `excitations` gives"
                    f" {excitation:g}.",
                    "Leave the option out.",
                )
            series.excitation = excitation
        contents.series = scans
        contents.is_eem = True
    elif not contents.is_eem and contents.series[-1].name.endswith(f"scan {count}"):
        contents.notes.append(
            f"the axis starts again, so the table is read as {count} scans. If they are an EEM,"
            ' give `excitations` as "start:stop:step"'
        )
    if contents.is_eem:
        contents.series.sort(key=lambda series: series.excitation or 0.0)
        if len({series.excitation for series in contents.series}) < len(contents.series):
            raise refusal("an excitation occurs twice in its matrix.", "Check `excitation_in`.")


def _give_unique_names(contents: Contents) -> None:
    for number, series in enumerate(contents.series, 1):
        if contents.is_eem and series.excitation is not None:
            series.name = number_text(series.excitation)
        fallback = "signal" if len(contents.series) == 1 else f"trace {number}"
        series.name = " ".join(series.name.split()) or fallback
    uses = Counter(series.name for series in contents.series)
    for number, series in enumerate(contents.series, 1):
        if uses[series.name] > 1:
            series.name += f" #{number}"


def _trace(series: Series, options: Options) -> Trace:
    doubts = list(series.doubts)
    unit = _axis_unit(series, options)
    x, axis = _converted_axis(series, unit, options, doubts)
    if not np.isfinite([np.ptp(x), np.ptp(series.y) * x.size]).all():
        raise refusal(f'"{series.name}" has numbers too large to hold.')

    values = series.values
    # An absorbance in mAU or per cm has no known ceiling. An intensity's is the same in any unit.
    quantity = "other" if values.unit and values.quantity != "intensity" else values.quantity
    clipped = clipped_points(series.y, quantity, series.ceiling, options.ceiling)
    overflowed = np.zeros(x.size, bool) if series.overflows is None else series.overflows

    _check_order(series, x, doubts)
    x, y, masks = _ascending(series, x, (clipped | overflowed, overflowed), doubts)
    for array in (x, y, *masks):
        array.flags.writeable = False  # the cache hands the same arrays to every caller
    return Trace(
        name=series.name,
        x=x,
        y=y,
        axis=axis,
        quantity=values.quantity,
        y_unit=values.unit,
        clipped=masks[0],
        excitation=series.excitation,
        source_unit=unit,
        axis_name=series.label.text,
        doubts=tuple(doubts),
        y_remark=values.remark,
        density_unit=values.density_unit,
        counts_energy=bool(values.counts_energy),
        scan=values.scan or series.label.scan,
        emission=series.emission,
        overflowed=masks[1] if overflowed.any() else None,
        settings=_with_heading(series),
    )


def _with_heading(series: Series) -> Settings:
    """The header's settings, and what the column's own heading says of its signal."""
    values = series.values
    settings = series.settings
    # A sample may be named after a laser's "10 MHz", so only a rate's name counts in a trace's.
    name = re.sub(r"[km]?hz", "", plain(series.name))
    words = plain(f"{values.unit or ''} {values.remark or ''} {name}")
    if values.counts_energy or _RATE.search(words):
        settings = replace(settings, is_rate=True)
    if values.remark == "normalized":
        settings = replace(settings, is_normalized=True)
    return settings


def _axis_unit(series: Series, options: Options) -> str | None:
    """The axis's unit in the file, from its heading or from the options."""
    label = series.label
    if label.may_be_setting and options.unit in (*LENGTHS, *RECIPROCAL):
        return options.unit
    if label.unit and options.unit and label.unit != options.unit:
        what = f"its axis is in {label.unit}, but `unit` says {options.unit}."
        raise refusal(what, "Leave it out.")
    unit = label.unit or options.unit
    if unit is None and label.foreign and label.foreign not in _DEGREES:
        raise refusal(
            f'its axis "{label.text[:60]}" is in "{label.foreign[:30]}", which is not a unit that'
            " ifejax knows.",
            "If that is no unit, state one with `unit`.",
        )
    if unit is None and label.kind in ("channel", "wavenumber"):
        unit = _UNITS_OF_KIND[label.kind][0]
    if unit is None and label.kind == "wavelength":
        low = series.x.min()
        high = series.x.max()
        if low < BARE_NM[0] or high > BARE_NM[1]:
            what = f"its wavelengths have no unit, and {low:g} to {high:g} is not plausible in nm."
            raise refusal(what, "State `unit`.")
        unit = "nm"
    if unit is None and options.bin_width is not None:
        unit = "channel"
    fits = unit is None or unit in _UNITS_OF_KIND.get(label.kind or "", (unit,))
    if not fits:
        what = f'its axis "{label.text[:60]}" is a {label.kind}, which cannot be in {unit}.'
        raise refusal(what, "Check `unit`." if options.unit else "Mend that heading.")
    return unit


def _converted_axis(
    series: Series, unit: str | None, options: Options, doubts: list[str]
) -> tuple[Floats, str]:
    """The axis in nm, ns, cm or channels, and which of those it is."""
    x = series.x
    kind = series.label.kind
    if unit == "channel":
        width = _bin_width(series, options, doubts)
        return (x * width, "time") if width else (x, "channel")
    if options.bin_width is not None:
        raise refusal(f"its axis is in {unit}, not in channels.", "Leave out `bin_width`.")
    if unit is None:
        return x, "unknown"
    if unit in TIMES:
        if series.label.may_be_setting and unit == "s" and LIGHT[0] <= x.min() < x.max() < LIGHT[1]:
            doubts.append(
                f'its axis is taken to be "{series.label.text[:40]}". If that row only gives each'
                ' scan\'s time, set `unit` to "nm"'
            )
        return _scaled(x, TIMES[unit] + 9), "time"
    if kind == "distance" or (kind != "wavelength" and unit in DISTANCES):
        return _scaled(x, LENGTHS[unit] + 2), "distance"
    if x.min() <= 0:
        what = f"its axis reaches {x.min():g} {unit}, which is no wavelength."
        raise refusal(what, "Delete that row.")
    if unit in RECIPROCAL:
        return RECIPROCAL[unit] / x, "wavelength"
    return _scaled(x, LENGTHS[unit] + 9), "wavelength"


def _bin_width(series: Series, options: Options, doubts: list[str]) -> float | None:
    x = series.x
    is_stated = series.label.kind in ("channel", "pixel") or options.unit == "channel"
    is_numbered = (x == np.round(x)).all() and (is_stated or np.median(np.abs(np.diff(x))) == 1)
    if options.bin_width is not None and not is_numbered:
        raise refusal("its axis does not count channels.", "State `unit`, not a bin width.")
    width = options.bin_width or series.bin_width
    if width and series.bin_width and abs(width / series.bin_width - 1) > 1e-6:
        own = series.bin_width
        doubts.append(f"the file's bin width of {own:g} ns is replaced by {width:g} ns")
    return width


def _scaled(x: Floats, power: int) -> Floats:
    """x × 10^power. Dividing by 1000 is exact where multiplying by 0.001 is not."""
    return x * 10.0**power if power >= 0 else x / 10.0**-power


def _place(series: Series, index: int) -> str:
    return f"point {index + 1}" if series.lines is None else f"line {series.lines[index]}"


def _check_order(series: Series, x: Floats, doubts: list[str]) -> None:
    """Refuse a column that is no axis, and note rows that are out of place."""
    steps = np.sign(np.diff(x))
    backward = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1)) + 1
    is_labelled = bool(series.label.kind or series.label.unit)
    is_jumbled = backward.size > 1 + x.size // 50
    mostly_repeats = np.unique(x).size < x.size / 2
    if is_jumbled or (mostly_repeats and not is_labelled):
        index = backward[0] if backward.size else int(np.argmax(steps == 0)) + 1
        what = "the column taken for the axis neither rises nor falls steadily."
        mend = (
            'Head the axis with its name, such as "wavelength_nm", and sort the rows by it. If'
            " every column is counts, give `bin_width`."
        )
        raise InputError(Problem(_place(series, index), what, mend, "file"))
    if backward.size:
        place = _place(series, backward[0])
        doubts.append(f"the axis is out of order at {place}, and has been sorted")
    gaps = np.abs(np.diff(x))
    if not is_labelled and x.size > 4 and gaps[0] > 20 * gaps[1:].max():
        place = _place(series, 0)
        doubts.append(f"{place} is far from the rest of the axis; delete it if it is a header")


def _ascending(
    series: Series, x: Floats, masks: tuple[Mask, ...], doubts: list[str]
) -> tuple[Floats, Floats, list[Mask]]:
    """Sort the points, and average those that share an axis value."""
    levels, first, group, sizes = np.unique(
        x, return_index=True, return_inverse=True, return_counts=True
    )
    if levels.size == x.size:
        return levels, series.y[first], [mask[first] for mask in masks]
    if levels.size < 2:
        raise refusal(f"its axis has the one value {series.x[0]:g} in every row.")
    # Taking the mean of the differences leaves equal values exactly as they are.
    y = series.y[first] + np.bincount(group, weights=series.y - series.y[first][group]) / sizes
    place = _place(series, int(first[np.argmax(sizes > 1)]))
    doubts.append(
        f"rows that repeat an axis value are averaged: {x.size - levels.size}, the first at {place}"
    )
    return levels, y, [np.bincount(group, weights=mask) > 0 for mask in masks]


def _notes(traces: tuple[Trace, ...], is_eem: bool) -> list[str]:
    notes = []
    uses = Counter(doubt for trace in traces for doubt in set(trace.doubts))
    for trace in traces:
        for doubt in trace.doubts:
            notes.append(doubt if uses[doubt] == len(traces) else f'"{trace.name}": {doubt}')

    groups = {f'"{trace.name}"': (trace,) for trace in traces}
    for name, members in ({"the matrix": traces} if is_eem else groups).items():
        values = np.concatenate([trace.y[trace.clipped] for trace in members])
        if values.size:
            notes.append(f"clipped points in {name}: {values.size}, at {values.max():g}")

    for trace in traces:
        if trace.axis == "unknown":
            notes.append("the axis has no unit in the file; state it with `unit`")
        elif trace.axis == "channel":
            notes.append("the axis is in channels; for times, give `bin_width` in ns")
        elif trace.source_unit in RECIPROCAL:
            unit = trace.source_unit
            notes.append(f"the axis is converted from {unit} to nm; the values are unchanged")
    return list(dict.fromkeys(notes))
