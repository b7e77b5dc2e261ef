"""Settings that any program may write around a table: units, the kind of scan, and its range."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ifejax.io.instruments._acquisition import stated_settings
from ifejax.io.instruments._labels import AxisLabel, axis_label, unit_named
from ifejax.io.instruments._limits import refusal
from ifejax.io.instruments._model import Contents, Series
from ifejax.io.instruments._numbers import LIGHT, loose_number
from ifejax.io.instruments._text import Rows
from ifejax.io.instruments._value_labels import ValueLabel, value_label

NUMBER = r"[0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?"
_NM = r"(?: ?[(\[]nm[)\]])?"
_WAVELENGTH = r"\.?[ _](?:wave ?length|wl)"
_SCAN_MODE = r"(?:scan|spectrum|measure(?:ment)?|acquisition|experiment|data)[ _](?:mode|type)|mode"
_SCANS = {
    "excitation": r"(?:fluorescence )?ex(?:c|citation)?\.?(?: scan| spectrum| acquisition)?",
    "synchronous": r"sync(?:hronous|hro)?\.?(?: scan| spectrum)?",
}


class Surroundings:
    """The rows of a file that are not data."""

    def __init__(self, rows: Rows, separator: str) -> None:
        self.rows = rows
        glue = "," if separator == "," else " "
        self.lines = [glue.join(row)[:300] for row in rows]
        self.cell_glue = " " if separator == " " else "\t"

    def values(self, key: str) -> list[str]:
        """What follows the key, a regular expression, on each line that starts with it."""
        pattern = re.compile(rf"#* ?(?:{key})(?:[\s:=,]+(.*))?", re.IGNORECASE)
        matches = filter(None, map(pattern.fullmatch, self.lines))
        return [(match[1] or "").strip() for match in matches]

    def value(self, key: str) -> str:
        """The first of `values`, or ""."""
        return next(iter(self.values(key)), "")

    def wavelength(self, key: str) -> float | None:
        """The wavelength in nm that the key gives, if all its lines give the same one."""
        numbers = {
            loose_number(re.sub(r"[ ,]*nm$", "", value))
            for value in self.values(f"(?:{key}){_NM}")
            if re.match(r"[0-9.,]+[ ,]*(?:nm)?$", value)
        }
        number = numbers.pop() if len(numbers) == 1 else None
        return number if number and LIGHT[0] <= number <= LIGHT[1] else None

    def cells(self, key: str) -> list[str]:
        """The other cells of the first row whose first cell is the key."""
        return next((row[1:] for row in self.rows if row[0].lower() == key), [])

    def after(self, line: str) -> Rows:
        """The rows that follow a line."""
        return self.rows[self.lines.index(line) + 1 :] if line in self.lines else []


def describe(series: Series, x: str = "", y: str = "") -> None:
    """Fill in, from an axis's and a quantity's name, what the column's own heading left open."""
    label = axis_label(x)
    if series.label.unit is None:
        if (label.kind or label.unit) and series.label.kind in (None, "x", label.kind):
            series.label = label
        elif label.unit and label.kind is None:
            series.label = replace(series.label, unit=label.unit)
    series.values = series.values.filled_from(value_label(y, symbols=True))
    series.name = series.name or y


def scan_named(mode: str) -> str | None:
    """ "excitation" or "synchronous", if the name of a scan mode means one of them."""
    mode = mode.strip(" ,")
    return next((scan for scan, words in _SCANS.items() if re.fullmatch(words, mode, re.I)), None)


def mark_scan(series: Series, scan: str, emission: float | None) -> None:
    """Record that a series is no emission spectrum."""
    series.values = replace(series.values, scan=scan)
    series.emission = emission if scan == "excitation" else None


def read_scan_mode(series: list[Series], text: Surroundings) -> None:
    """Take the kind of scan, and the monochromator that stood still, from settings in `text`."""
    modes = text.values(_SCAN_MODE)
    scans = {scan_named(mode) for mode in modes} - {None}
    has_emission_scan = any(re.match(r"em(?:ission)?\b", mode, re.I) for mode in modes)
    excitation = text.wavelength(f"(?:ex|exc|excitation){_WAVELENGTH}|excitation")
    emission = text.wavelength(f"(?:em|emission){_WAVELENGTH}|emission")
    if len(scans) + has_emission_scan > 1:
        return  # the settings of several scans, which cannot be matched to the traces
    scan = scans.pop() if scans else None
    for item in series:
        if scan:
            mark_scan(item, scan, emission)
        elif len(series) == 1 and not (item.values.scan or item.label.scan):
            # Of several traces, the one excitation in a header may be only the first one's.
            item.excitation = item.excitation or excitation


def read_settings(series: list[Series], lines: Iterable[str]) -> None:
    """Give each series the instrument's settings from the lines, whose cells tabs divide."""
    for item, settings in zip(series, stated_settings(lines, len(series)), strict=True):
        item.settings = settings


def read_units(contents: Contents, text: Surroundings) -> None:
    """JASCO's XUNITS and YUNITS, Ocean's axis mode, and the like in any header."""
    x = text.value("x[ _-]?units?|x ?axis(?: mode)?|x ?label")
    y = text.value("y[ _-]?units?|y ?label")
    x = x or next(filter(unit_named, text.values("(?:time |wavelength )units?")), "")
    is_ocean = any(re.match("SpectraSuite Data File|OOIBase32", line) for line in text.lines[:3])
    if not x and is_ocean:
        x = "nm"
    declared = text.value("npoints")
    for series in contents.series:
        describe(series, x, y)
        if x and not (series.label.kind or series.label.unit):
            series.label = replace(series.label, text=x, foreign=x)
        if not contents.is_eem and loose_number(declared) not in (None, series.x.size):
            doubt = f"the header announces {declared} points, but there are {series.x.size}"
            series.doubts.append(doubt)


def read_range(contents: Contents, text: Surroundings) -> None:
    """Give a bare list of values the wavelengths that its header states as a range."""
    first = contents.series[0]
    if first.label.kind != "channel" or first.lines is not None:
        return
    size = first.y.size
    start = text.wavelength(rf"(?:start|first|from|begin)(?:{_WAVELENGTH}| ?x)?|x ?start")
    stop = text.wavelength(rf"(?:stop|end|last|to)(?:{_WAVELENGTH}| ?x)?|x ?(?:stop|end)")
    step_key = rf"(?:(?:data |sampling )?(?:step|interval|increment|pitch)|delta ?x){_NM}"
    step = loose_number(text.value(step_key).removesuffix("nm").strip(" ,"))
    quantity = ""
    has_unit_line = "nm" in text.lines
    if has_unit_line:
        # Thermo's .dsp has a line each for the unit, start, stop, step, count and quantity.
        fields = [row[0] for row in text.after("nm")[:5]] + [""] * 5
        start, stop, step = map(loose_number, fields[:3])
        quantity = fields[4]
    elif not (start and any(re.search(r"(?i)\bnm\b|wave ?length", line) for line in text.lines)):
        return

    if start and step and not stop:
        stop = start + step * (size - 1)
    if not (start and stop) and (first.y == np.round(first.y)).all():
        return  # a decay's counts, with a wavelength among their settings
    if not (start and stop and _has_points(stop - start, step, size)):
        raise refusal(
            f"it holds {size} values with no axis beside them, and its header gives no range of"
            " wavelengths with that many.",
            "Export it with a column for the axis.",
        )
    for series in contents.series:
        series.x = np.linspace(start, stop, size)
        series.label = AxisLabel("", "wavelength", "nm")
        series.values = value_label(series.name, symbols=True)
        describe(series, y=quantity if value_label(quantity, symbols=True) != ValueLabel() else "")
    contents.notes.append(f"the axis, {start:g} to {stop:g} nm, is taken from the header's range")


def _has_points(span: float, step: float | None, size: int) -> bool:
    return not step or math.isclose(abs(span / step) + 1, size, abs_tol=0.01)
