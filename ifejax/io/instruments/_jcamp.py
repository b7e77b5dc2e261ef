"""JCAMP-DX spectra: plain or compressed XYDATA, XYPOINTS and PEAK TABLE, in one block or more."""

import re
from decimal import Decimal

import numpy as np

from ifejax.errors import InputError
from ifejax.io.instruments._labels import axis_label
from ifejax.io.instruments._limits import EXPORT_AGAIN, MAX_CELLS, MAX_LINES, enforce, refusal
from ifejax.io.instruments._model import Contents, Series
from ifejax.io.instruments._numbers import Floats, loose_number
from ifejax.io.instruments._settings import mark_scan, read_settings, scan_named
from ifejax.io.instruments._value_labels import value_label

_DATA = ("XYDATA", "XYPOINTS", "PEAKTABLE")
_LONGEST_HEADER = 100_000  # characters, in which the instrument's settings are looked for
_NUMERIC_FIELDS = ("FIRSTX", "LASTX", "DELTAX", "FIRSTY", "MINY", "MAXY", "XFACTOR", "YFACTOR")
# An exponent needs its sign here, since E and e are also compressed digits.
_TOKEN = re.compile(
    r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+][0-9]{1,3})?|[@%A-Za-s][0-9]*\.?[0-9]*|[^\s,;]"
)

Fields = dict[str, str]
Lines = list[tuple[int, str]]  # each line's number and text


def _digits(from_zero: str, negative: str) -> dict[str, str]:
    """The signed digit for which each letter of a compressed form stands."""
    positives = {letter: str(digit) for digit, letter in enumerate(from_zero)}
    return positives | {letter: str(-digit) for digit, letter in enumerate(negative, 1)}


# A number's first digit is a letter that says whether it is a value, a step from the last value,
# or how often the last token occurs.
_SQUEEZED = _digits("@ABCDEFGHI", "abcdefghi")
_DIFFERENCE = _digits("%JKLMNOPQR", "jklmnopqr")
_REPEAT = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}


def is_jcamp(lines: list[str]) -> bool:
    """Whether the lines name the format, or have its title and its data."""
    keys = [_key(line) for line in lines[:50] if line.lstrip().startswith("##") and "=" in line]
    if "JCAMPDX" in keys:
        return True
    return keys[:1] == ["TITLE"] and any(_key(line) in _DATA for line in lines)


def _key(line: str) -> str:
    return re.sub(r"[\s#/_-]", "", line.partition("=")[0]).upper()


def parse_jcamp(lines: list[str], decimal: str | None) -> Contents:
    """A series for each block. `decimal` is the user's decimal mark, if any."""
    series = []
    points = 0
    for fields, data in _blocks(lines):
        if data:
            series.append(_series_with_either_mark(fields, data, decimal))
            points += series[-1].x.size
            enforce(points, MAX_CELLS, "points")
    if not series:
        raise refusal("it is JCAMP-DX with no XYDATA, XYPOINTS or PEAK TABLE.")
    return Contents(series)


def _blocks(lines: list[str]) -> list[tuple[Fields, Lines]]:
    blocks: list[tuple[Fields, Lines]] = [({}, [])]
    key = ""
    for number, raw in enumerate(lines, 1):
        line = raw.partition("$$")[0].strip()
        if not line.startswith("##"):
            if line and key in _DATA:
                blocks[-1][1].append((number, line))
            continue
        key = _key(line)
        if key == "NTUPLES":
            mend = "Export each spectrum as XYDATA or as CSV."
            raise refusal("JCAMP-DX NTUPLES are not read.", mend)
        if key == "TITLE":
            blocks.append(({}, []))
        fields, data = blocks[-1]
        value = line.partition("=")[2].strip()
        if key in _DATA and data:
            key = ""  # a list of peaks after the spectrum
        elif key in _DATA:
            fields["FORM"] = value.replace(" ", "")
        fields[key] = value
        if len(fields.setdefault("LABELS", "")) < _LONGEST_HEADER:
            fields["LABELS"] += f"{line}\n"
    return blocks


def _series_with_either_mark(fields: Fields, data: Lines, decimal: str | None) -> Series:
    """The format has decimal points, but programs in some locales write commas all the same."""
    with_points = [(number, re.sub(r"(?<=\d),(?=\d)", ".", line)) for number, line in data]
    may_have_commas = with_points != data and not any("." in line for _, line in data)
    if decimal is None and may_have_commas:
        header_has_commas = any("," in fields.get(key, "") for key in _NUMERIC_FIELDS)
        # No program writes a whole number as 001.
        has_leading_zero = any(re.search(r"(?<![\d.])\d+,0\d", line) for _, line in data)
        if header_has_commas or has_leading_zero:
            decimal = ","
    if decimal == ",":
        return _series(fields, with_points)
    try:
        return _series(fields, data)
    except InputError as error:
        if decimal or not may_have_commas or "NPOINTS" not in fields:
            raise
        try:
            return _series(fields, with_points)  # which ##NPOINTS then confirms
        except InputError:
            raise error from None


def _field(fields: Fields, key: str, default: float | None = None) -> float:
    value = loose_number(fields[key]) if key in fields else default
    if value is None:
        raise refusal(f"its ##{key} is missing or is not a number.")
    return value


def _series(fields: Fields, data: Lines) -> Series:
    x_factor = _field(fields, "XFACTOR", 1.0)
    y_factor = _field(fields, "YFACTOR", 1.0)
    form = fields["FORM"]
    if "++" in form:
        x, y = _evenly_spaced(fields, data, x_factor)
    elif form in ("(XY..XY)", "(XY)"):
        x, y = _pairs(data)
        x = x * x_factor
        _check_count(y.size, _field(fields, "NPOINTS", y.size))
    else:
        what = f'the JCAMP-DX form "{form[:30]}" is not read.'
        raise refusal(what, "Export the spectrum as CSV.")
    # Dividing by a whole number keeps 11663 × 0.0001 at 1.1663.
    inverse = 1 / y_factor if y_factor else 0.0
    y = y / inverse if inverse.is_integer() and inverse else y * y_factor

    label = axis_label(fields.get("XUNITS", ""))
    if label.text and not (label.kind or label.unit):
        label = axis_label(f"x ({label.text})")
    y_heading = fields.get("YUNITS", "")
    values = value_label(y_heading, symbols=True)
    series = Series(fields.get("TITLE") or y_heading, x, y, label, values=values)
    read_settings([series], fields["LABELS"].splitlines())
    scan = scan_named(fields.get("DATATYPE", ""))
    if scan:
        mark_scan(series, scan, None)
    return series


def _check_count(found: int, declared: float) -> None:
    if found != declared or found < 2:
        raise refusal(f"it holds {found} points where ##NPOINTS says {declared:g}.", EXPORT_AGAIN)


def _pairs(data: Lines) -> tuple[Floats, Floats]:
    numbers = []
    for number, line in data:
        row = [loose_number(cell) for cell in re.split(r"[\s,;]+", line.strip(",;"))]
        if None in row or len(row) % 2:
            raise refusal(f'"{line[:40]}" is not pairs of numbers.', line=number)
        numbers += row
    values = np.array(numbers, dtype=np.float64)
    return values[::2], values[1::2]


def _evenly_spaced(fields: Fields, data: Lines, x_factor: float) -> tuple[Floats, Floats]:
    """The form (X++(Y..Y)), in which a line has one abscissa and then several ordinates."""
    count = _field(fields, "NPOINTS")
    enforce(int(count), MAX_LINES, "points")
    y: list[Decimal] = []
    starts = []
    repeats_last = False
    for number, line in data:
        start, values, ends_in_difference = _decoded(number, line, int(count) + 1 - len(y))
        index = len(y)
        if repeats_last:
            # After a difference, the next line opens with the same point as a check.
            is_closing_zero = number == data[-1][0] and values == [0]
            if values[0] != y[-1] and not is_closing_zero:
                raise refusal("its check value does not match the line before it.", line=number)
            values = values[1:]
            index -= 1
        starts.append((number, index, start * x_factor))
        y += values
        repeats_last = ends_in_difference
    _check_count(len(y), count)

    x = np.linspace(_field(fields, "FIRSTX"), _field(fields, "LASTX"), len(y))
    tolerance = 1.01 * max(abs(x[1] - x[0]), abs(x_factor))
    for number, index, start in starts:
        if abs(start - x[index]) > tolerance:
            what = f"it starts at {start:g}, where ##FIRSTX and ##LASTX put {x[index]:g}."
            raise refusal(what, line=number)
    return x, np.array([float(value) for value in y])


def _decoded(number: int, line: str, room: int) -> tuple[float, list[Decimal], bool]:
    """A line's abscissa, its ordinates, and whether the last one was given as a difference."""
    damaged = refusal(f'"{line[:40]}" is not JCAMP-DX data that fits ##NPOINTS.', line=number)
    first, *tokens = _TOKEN.findall(line) or [""]
    start = loose_number(first)
    values: list[Decimal] = []
    step = None
    for token in tokens:
        head = token[0]
        tail = token[1:]
        if len(token) > 40:
            raise damaged
        if head in _REPEAT and values and "." not in tail:
            times = int(_REPEAT[head] + tail) - 1
            if len(values) + times > room:
                raise damaged
            last = values[-1]
            values += [last + (step or 0) * (index + 1) for index in range(times)]
        elif head in _DIFFERENCE and values:
            step = Decimal(_DIFFERENCE[head] + tail)
            values.append(values[-1] + step)
        elif head in _SQUEEZED or loose_number(token) is not None:
            step = None
            values.append(Decimal(_SQUEEZED.get(head, head) + tail))
        else:
            raise damaged
    if start is None or not values:
        raise damaged
    return start, values, step is not None
