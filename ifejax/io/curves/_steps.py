"""The steps that a table asks for: `sigma`, `blank`, `baseline`, `correction` and the like.

A blank and a baseline are offsets of the raw signal, so they come off before any factor.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.curves._curve import AXIS_UNITS, Curve
from ifejax.io.curves._source import Source, under_key
from ifejax.io.curves._tables import CURVE_KEYS, is_plain_number
from ifejax.io.curves._value_units import ValueUnit, stated_unit
from ifejax.io.instruments import HC_EV_NM, READ_OPTIONS, Floats, Mask, Trace
from ifejax.io.units import interval, number
from ifejax.parts import POSITIVE, Domain

# Two files state the same excitation if they differ by less than a monochromator's accuracy.
_SAME_EXCITATION = 0.5  # nm
_TRANSMITTANCE = Domain(1e-12, 1.0)
# Headings of a `correction` that must multiply, and then of those that must divide.
_FACTORS = re.compile(r"corr|factor|multipl|inverse|reciprocal|\b1 ?/")
_DIVISORS = {
    "filter": (r"transmi|throughput|\(absorbance\)", "a filter's transmittance or density"),
    "responsivity": (r"[av]/m?w\b", "a detector's responsivity"),
    "efficiency": (r"efficienc|\b(?:e?qe|pde)\b|respons|sensitivit", "a detector's efficiency"),
}


def excitations_differ(first: float | None, second: float | None) -> bool:
    """Whether both excitations, in nm, are known and are not the same."""
    return first is not None and second is not None and abs(first - second) > _SAME_EXCITATION


def needed_points(source: Source, curve: Curve) -> Curve:
    """The points that `range` keeps, and those from which the baseline is taken."""
    keep = _within(source, curve, "range")
    if _is_range(source.table.get("baseline")):
        keep |= _within(source, curve, "baseline")
    return curve.only(keep)


def _is_range(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _within(source: Source, curve: Curve, key: str) -> Mask:
    if key not in source.table:
        return np.ones(curve.x.size, bool)
    unit = AXIS_UNITS[curve.axis]
    with under_key(key):
        low, high = interval(source.table[key], unit)
    # A converted axis can miss a round limit by a rounding error.
    slack = 1e-12 * np.abs(curve.x)
    keep = (curve.x + slack >= low) & (curve.x - slack <= high)
    if keep.sum() < 2:
        what = (
            f"`{key}` is [{low:g}, {high:g}], which holds fewer than two points of an axis from"
            f" {curve.x[0]:g} to {curve.x[-1]:g} {unit}."
        )
        raise InputError(Problem("", what, "Widen it.", "range"))
    return keep


def with_sigma(source: Source, trace: Trace, curve: Curve, unit: ValueUnit) -> Curve:
    """The curve, whose values are still in the file's `unit`, with the user's σ in that unit."""
    if "sigma" not in source.table:
        return curve
    given = source.table["sigma"]
    with under_key("sigma"):
        if not isinstance(given, str | Mapping):
            sigma = np.full(curve.x.size, number(given, "", POSITIVE))
            return dataclasses.replace(curve, sigma=sigma)
        if isinstance(given, str):
            keys = source.table.keys() & {"file", *READ_OPTIONS}
            given = {key: source.table[key] for key in keys} | {"column": given}
        other = source.other(given, CURVE_KEYS)
        with other.blamed():
            column = matching_trace(other, trace)
            errors = adjusted(other, column, needed_points(other, other.curve(column)))
            own_unit = stated_unit(column, other.table)

        rows = np.searchsorted(errors.x, curve.x).clip(max=errors.x.size - 1)
        sigma = np.where(errors.x[rows] == curve.x, errors.y[rows], np.nan)
        if not (sigma[_within(source, curve, "range")] >= 0).all():
            what = "the curve of σ lacks points of the data's axis, or is negative."
            raise InputError(Problem("", what, "Give a value for each.", "sigma"))
        scale = _sigma_scale(column, own_unit, trace, curve, unit)
    return dataclasses.replace(curve, sigma=sigma * scale)


def _sigma_scale(
    column: Trace, own: ValueUnit, trace: Trace, curve: Curve, unit: ValueUnit
) -> float | Floats:
    """From the unit in the heading of a column of σ to that of the values."""
    if trace.quantity == "transmittance" and column.quantity == "absorbance":
        return own.factor * np.log(10) * np.abs(curve.y)  # |dT| = T ln 10 |dA|
    if not own.text or own.text == unit.text:
        return 1.0
    is_relative = own.text == "%" and trace.quantity != "transmittance"
    is_alike = own.kind == unit.kind != "signal" or unit.is_bare
    if is_relative or not is_alike or own.log_base != unit.log_base:
        what = f"σ is in {own.text}, but the values are in {unit.text or 'no such unit'}."
        raise InputError(Problem("", what, "Give σ in the unit of the values.", "sigma"))
    return 1.0 if own.kind == "signal" else own.factor / unit.factor


def matching_trace(other: Source, trace: Trace) -> Trace:
    """The trace of a blank, a correction or σ that goes with `trace`: in an EEM, the same scan."""
    has_several = len({scan.excitation for scan in other.recording.traces}) > 1
    if has_several and "column" not in other.table and trace.excitation is not None:
        return other.recording.scan_at(trace.excitation)
    return other.chosen()


def adjusted(
    source: Source,
    trace: Trace,
    curve: Curve,
    read_blank: Callable[[Source, Trace], Curve] | None = None,
    offset: Callable[[Any], float] | None = None,
) -> Curve:
    """Subtract the blank, then the baseline, crop to `range`, and multiply by the correction.

    Args:
        source: the curve's keys and file.
        trace: the trace from which `curve` came.
        curve: in a unit in which offsets add.
        read_blank: brings a blank's trace to that unit. By default it is taken as it is.
        offset: brings the value of `baseline` to that unit. By default it is a plain number.
    """
    if "blank" in source.table:
        curve = _without_blank(source, trace, curve, read_blank or _plain)
    if "baseline" in source.table:
        curve = _without_baseline(source, curve, offset or (lambda value: number(value, "")))
    return corrected(source, trace, curve.only(_within(source, curve, "range")))


def _plain(source: Source, trace: Trace) -> Curve:
    """A blank or a correction as plain numbers, after the steps of its own."""
    unit = stated_unit(trace, source.table)
    curve = with_sigma(source, trace, needed_points(source, source.curve(trace)), unit)
    if unit.kind == "number":
        curve = unit.applied(curve)
    return binned(source, adjusted(source, trace, curve))


def _without_blank(
    source: Source, trace: Trace, curve: Curve, read_blank: Callable[[Source, Trace], Curve]
) -> Curve:
    with under_key("blank"):
        other = _blank_source(source)
        with other.blamed():
            column = matching_trace(other, trace)
            blank = read_blank(other, column)
    if excitations_differ(blank.excitation, curve.excitation):
        source.doubt(
            f"its `blank` was excited at {blank.excitation:g} nm, unlike the sample.",
            "Use a blank with the same excitation, or its scatter lines will not cancel.",
            "excitation",
        )
    values, sigma, clipped = _interpolated(blank, curve, "blank")
    if curve.sigma is not None:
        curve = dataclasses.replace(curve, sigma=np.hypot(curve.sigma, sigma))
    curve = dataclasses.replace(curve, y=curve.y - values, clipped=curve.clipped | clipped)
    return curve.after("blank")


def _blank_source(source: Source) -> Source:
    """The blank's file. A blank EEM is read like its sample, since it may show no fluorescence."""
    table = source.table["blank"]
    keys = (*CURVE_KEYS, "quantity")
    if source.recording.is_eem and "column" not in table:
        names = ("excitations", "excitation_in", "unit")
        shared = {key: source.table[key] for key in names if key in source.table}
        layout = source.recording.excitation_in
        for inherited in ({"excitation_in": layout} | shared, shared):
            try:
                return source.other(inherited | table, keys)
            except InputError:
                continue  # the blank is laid out in another way, or is one spectrum
    return source.other(table, keys)


def _without_baseline(source: Source, curve: Curve, offset: Callable[[Any], float]) -> Curve:
    value = source.table["baseline"]
    if not _is_range(value):
        with under_key("baseline"):
            return curve.minus(offset(value))
    quiet = _within(source, curve, "baseline") & ~curve.clipped
    if not quiet.any():
        raise InputError(
            Problem("", "every point of `baseline` is clipped.", "Choose another range.")
        )
    return curve.minus(float(curve.y[quiet].mean()))


def corrected(source: Source, trace: Trace, curve: Curve) -> Curve:
    """The curve times its `correction`, and divided by its `filter` and its `sensitivity`."""
    for key, domain in (("sensitivity", POSITIVE), ("filter", _TRANSMITTANCE)):
        if key == "filter" and not is_plain_number(source.table.get(key, 1)):
            curve = _times_curve(source, trace, curve, key)
        elif key in source.table:
            with under_key(key):
                curve = curve.times(1 / number(source.table[key], "", domain)).after(key)
    if "correction" in source.table:
        curve = _times_curve(source, trace, curve, "correction")
    return curve


def _times_curve(source: Source, trace: Trace, curve: Curve, key: str) -> Curve:
    """The curve after its `correction`, or after a `filter` that is a curve."""
    with under_key(key):
        other = source.other(source.table[key], CURVE_KEYS)
        with other.blamed():
            column = matching_trace(other, trace)
            given = _plain(other, column)
    factor, factor_sigma, clipped = _interpolated(given, curve, key)
    step = key
    if key == "correction" and curve.quantity == "intensity" and "value_unit" not in other.table:
        step = _named_by_heading(other, column)
    if step != "correction":
        if column.quantity == "absorbance":  # a filter's optical density
            factor = 10.0**-factor
            factor_sigma = np.log(10) * factor * factor_sigma
        _check_divisor(curve, factor, key, is_transmittance=key == "filter")
        if step == "responsivity":  # A/W is the quantum efficiency times λ / hc
            factor = factor * HC_EV_NM / curve.x
            factor_sigma = factor_sigma * HC_EV_NM / curve.x
        factor_sigma = factor_sigma / factor**2
        factor = 1 / factor
    result = curve.times(factor)
    sigma_table = source.table.get("sigma")
    if isinstance(sigma_table, Mapping) and key in sigma_table:
        result = dataclasses.replace(result, sigma=curve.sigma)  # σ has had its own
    if result.sigma is not None:
        result = dataclasses.replace(result, sigma=np.hypot(result.sigma, curve.y * factor_sigma))
    result = dataclasses.replace(result, clipped=curve.clipped | clipped)
    return result.after("filter" if step == "filter" else "correction")


def _named_by_heading(source: Source, column: Trace) -> str:
    """What a `correction` of light holds: "correction", or a key of `_DIVISORS`."""
    heading = f"{column.name} ({column.y_unit}) ({column.quantity})".replace("_", " ").lower()
    if _FACTORS.search(heading):
        return "correction"
    for kind, (pattern, words) in _DIVISORS.items():
        if re.search(pattern, heading):
            source.doubt(
                f'its heading "{column.name[:60]}" names {words}, so the signal is divided by it.',
                'If it holds factors by which to multiply, set its `value_unit` to "1".',
                "rescaled",
            )
            return kind
    return "correction"


def _check_divisor(curve: Curve, values: Floats, key: str, *, is_transmittance: bool) -> None:
    if not values.min() > 0:
        at = curve.x[values.argmin()]
        what = f"its `{key}` lets no light through at {at:g} {AXIS_UNITS[curve.axis]}."
        raise InputError(Problem("", what, "Crop it with `range`.", "value"))
    if is_transmittance and values.max() > 1.5:
        what = f"its `filter` has a transmittance of {values.max():.3g}."
        mend = 'If that is in per cent, set the filter\'s `value_unit` to "%".'
        raise InputError(Problem("", what, mend, "unit"))


def _interpolated(other: Curve, curve: Curve, key: str) -> tuple[Floats, Floats, Mask]:
    """Another curve's values and σ on this one's axis, and where they lean on a clipped point."""
    x = curve.x
    slack = 1e-7 * np.abs(x).max()
    if curve.axis == "wavelength":
        # Two scans of one range differ by the monochromator's jitter at their ends.
        step = np.ptp(other.x) / (other.x.size - 1)
        slack += min(0.1 * step, 0.5)
    if x[0] < other.x[0] - slack or x[-1] > other.x[-1] + slack:
        what = (
            f"its `{key}` covers {other.x[0]:g} to {other.x[-1]:g} {AXIS_UNITS[curve.axis]}, but"
            f" its own axis runs from {x[0]:g} to {x[-1]:g}."
        )
        raise InputError(Problem("", what, "Crop it with `range`.", "coverage"))
    sigma = np.zeros(x.size) if other.sigma is None else np.interp(x, other.x, other.sigma)
    clipped = np.interp(x, other.x, other.clipped.astype(float)) > 0
    return np.interp(x, other.x, other.y), sigma, clipped


def binned(source: Source, curve: Curve) -> Curve:
    """Join neighbouring points into bins about `bin` wide, and drop a last bin that is not full.

    A decay's counts are summed, so that they stay counts. Other values are averaged, so that
    curves with different steps keep one scale.
    """
    if "bin" not in source.table:
        return curve
    unit = AXIS_UNITS[curve.axis]
    with under_key("bin"):
        width = number(source.table["bin"], unit, POSITIVE, difference=True)
    size = round(min(width / np.median(np.diff(curve.x)), curve.x.size))
    if size <= 1:
        return curve
    count = curve.x.size // size
    if count < 2:
        what = f"`bin` is {width:g} {unit}, which leaves fewer than two points."
        raise InputError(Problem("", what, "Make it narrower.", "bin"))

    def rows(values: Any) -> Any:
        return values[: count * size].reshape(count, size)

    sigma = None if curve.sigma is None else np.sqrt((rows(curve.sigma) ** 2).sum(axis=1))
    summed = dataclasses.replace(
        curve,
        x=rows(curve.x).mean(axis=1),
        y=rows(curve.y).sum(axis=1),
        clipped=rows(curve.clipped).any(axis=1),
        sigma=sigma,
        baseline=curve.baseline * size,
    )
    return summed if curve.axis == "time" else summed.times(1 / size).after("bin")
