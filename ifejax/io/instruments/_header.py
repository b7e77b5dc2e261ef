"""Give each column of a table the words that stand above it."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ifejax.io.instruments._find_tables import Table
from ifejax.io.instruments._labels import TIMES, AxisLabel, axis_label, unit_named
from ifejax.io.instruments._limits import MEND_LINE, refusal
from ifejax.io.instruments._numbers import (
    LIGHT,
    is_missing,
    is_monotonic,
    is_number,
    is_wavelength,
    loose_number,
    wavelengths_in,
)
from ifejax.io.instruments._text import Rows, split_line
from ifejax.io.instruments._value_labels import ValueLabel, column_label

_REACH = 8  # the most rows that a header can have
# The value of such a key names an axis or a quantity, yet its row is no header.
_is_axis_setting = re.compile(r"(?i)#* ?[xy][ _-]?(?:axis|units?|label|mode)\b.*").fullmatch
_is_time_stamp = re.compile(
    r"[0-9]+[:/][0-9]+[:/0-9 .APM]*|[0-9]{4}-[0-9]{2}-[0-9]{2}.*|[0-9]+\.[0-9]+\.[0-9]{4}.*"
).fullmatch
_is_rule = re.compile(r"[-=+*_:|`\s]*").fullmatch


@dataclass
class Header:
    """The rows above a table.

    Attributes:
        names: the row that heads the columns.
        details: the rows below it, with units and comments.
        groups: the row above it, which may name the samples.
        loose: the axis's label, from a line that could not be matched to the columns.
    """

    names: list[str]
    details: Rows = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    loose: AxisLabel | None = None

    def values(self, column: int, axis: int, *, lone: bool) -> ValueLabel:
        """What the header says of a trace. Its unit stands in the row that has its axis's unit."""
        units = next((row for row in self.details if unit_named(row[axis])), None)
        comments = [row[column] for row in self.details if row is not units and row[column]]
        unit = "" if units is None else units[column]
        return column_label(self.names[column], unit, comments, lone=lone)

    def axis(self, column: int) -> AxisLabel:
        """The column's heading as an axis, with its unit from a row below if need be."""
        label = axis_label(self.names[column])
        if column == 0 and label.kind == "time" and all(map(is_number, self.names[1:])):
            label = replace(label, may_be_setting=True)
        if label.unit or label.foreign:
            return label
        below = [row[column] for row in self.details if row[column]]
        unit = next(filter(None, map(unit_named, below)), None)
        if unit:
            return replace(label, unit=unit)
        if self.details and self.details[0][column] and label.kind not in (None, "x", "channel"):
            return replace(label, foreign=self.details[0][column])
        return label


def lift_numeric_header(table: Table) -> None:
    """Move a first row that is all numbers to the header, if it cannot be a row of data."""
    first = table.rows[0]
    below = table.rows[1]
    if _lacks_corner(table):
        if wavelengths_in(first) is None:
            doubt = f"line {table.lines[0]} is taken as a heading that lacks its corner cell"
            table.doubts.append(doubt)
        first = ["", *first]
        is_header = True
    elif first[0] == "":
        is_header = below[0] != "" and _heads_columns(table)
    else:
        is_header = _has_stand_in_corner(first, below)
    if is_header:
        table.above.append(["", *first[1:]])
        table.above_lines.append(table.lines.pop(0))
        del table.rows[0]


def _lacks_corner(table: Table) -> bool:
    """Whether the first row is a second axis, one cell shorter than the rows below it."""
    first, below, *rest = table.rows[:3]
    across = np.array([loose_number(cell) for cell in first], dtype=float)
    if len(first) != len(below) - 1 or np.isnan(across).any() or not is_monotonic(across):
        return False
    if wavelengths_in(first) is not None:
        return True
    # Else it could be a row of data that has lost a value. Then it would start the axis below it.
    down = np.array([loose_number(row[0]) for row in (first, below, *rest)], dtype=float)
    if len(first) < 3 or not rest or np.isnan(down).any():
        return False
    steps = np.diff(down)
    return not 0 < steps[0] * steps[1] < 9 * steps[1] ** 2


def _heads_columns(table: Table) -> bool:
    """Whether a first row with an empty corner holds wavelengths, names or Origin's comments."""
    first = table.rows[0]
    across = wavelengths_in(first[1:])
    is_axis = across is not None and is_monotonic(across)
    is_damaged_axis = sum(map(is_wavelength, first)) == len(first) - 2 > 2
    is_names = all(first[1:]) and (is_axis or not table.above)
    if len(first) > 2 and (is_names or is_damaged_axis):
        return True
    if len(table.above) > 1 and unit_named(table.above[-1][0]):
        doubt = f"line {table.lines[0]} has no axis value, and is taken as the header's comments"
        table.doubts.append(doubt)
        return True
    return False


def _has_stand_in_corner(first: list[str], below: list[str]) -> bool:
    """Whether the first row is a matrix's second axis, with 0 or NaN in its corner."""
    across = wavelengths_in(first[1:])
    has_stand_in = loose_number(first[0]) == 0 or is_missing(first[0])
    if not has_stand_in or across is None or not is_monotonic(across):
        return False
    # Above times, a zero could be data, but counts do not step evenly from one decay to the next.
    is_grid = across.size > 3 and np.ptp(np.diff(across)) < 1e-6
    if is_grid and wavelengths_in(below[1:]) is None:
        return True
    return (loose_number(below[0]) or 0) >= LIGHT[0]


def read_header(table: Table, width: int, separator: str) -> Header:
    """Find the header among the rows above a table of `width` columns."""
    lines, raw_rows = _candidate_rows(table)
    rows = [_cells(row, table, width, separator) for row in raw_rows]
    start = _heading_row(rows, width)
    if start is None or (width == 1 and re.search("[:=]", rows[start][0])):
        return _without_axis(table, rows, lines, width)
    if len(rows[start]) == 1 < width:
        return Header([""] * width, loose=axis_label(rows[start][0]))
    if separator == " " and len(rows[start]) != width:
        doubt = f"the names on line {lines[start]} do not match the columns, and are not used"
        table.doubts.append(doubt)
        return Header([""] * width, loose=axis_label(rows[start][0]))

    _check_details(table, lines[start + 1 :], rows[start + 1 :], width)
    names = rows[start]
    below = next((row for row in rows[start + 1 :] if len(row) == width and all(row[1:])), None)
    if 1 < len(names) < width and below and not below[0] and sum(map(bool, names[1:])) == 1:
        # One heading spans the columns, as "Wavelength" does, and each has its own name below it.
        others = [row for row in rows[start + 1 :] if row is not below]
        spanning = "" if axis_label(names[-1]).kind else names[-1]
        details = [*others, ["", *[spanning] * (width - 1)]]
        return Header([names[0], *below[1:]], [_padded(row, width) for row in details])
    size = max(width, len(rows[start]))
    return Header(
        _padded(rows[start], size),
        [_padded(row, size) for row in rows[start + 1 :]],
        _padded(rows[start - 1] if start else [], size),
    )


def _check_details(table: Table, lines: list[int], rows: Rows, width: int) -> None:
    """A first row of data with a damaged axis value must not pass for a row of the header."""
    follows_units = False
    for line, row in zip(lines, rows, strict=True):
        # Below the units, Origin has a row of comments, such as "Em1".
        is_comment = follows_units and re.match("[A-Za-z]{2}", row[0])
        follows_units = follows_units or unit_named(row[0]) is not None
        if len(row) != width or is_comment:
            continue
        if re.search("[0-9]|^[-?]+$", row[0]) and any(map(is_number, row)):
            raise refusal(f'"{row[0]}" is not a number.', MEND_LINE, line=line)
        if row[0] and width > 1 and all(map(is_number, row[1:])):
            table.doubts.append(_taken_as_header(line, row))


def _taken_as_header(line: int, row: list[str]) -> str:
    return f'line {line} ("{row[0][:30]}") is taken as part of the header'


def _candidate_rows(table: Table) -> tuple[list[int], Rows]:
    """The lines and rows between the table and the last marker or setting above it."""
    lines: list[int] = []
    rows: Rows = []
    marker = table.marker
    for line, row in zip(table.above_lines[-_REACH:], table.above[-_REACH:], strict=True):
        if " ".join(row) == marker or _is_axis_setting(row[0]):
            lines.clear()
            rows.clear()
        elif not _is_rule("".join(row)):
            lines.append(line)
            rows.append(row)
    return lines, rows


def _heading_row(rows: Rows, width: int) -> int | None:
    """The row that names the axis. One of bare units counts only if no row of names is above it."""
    units_row = None
    if rows and len(rows[-1]) == 1 < width and _overrules(rows[-1][0], rows[:-1]):
        return len(rows) - 1
    for index in reversed(range(len(rows))):
        row = rows[index]
        labels = [axis_label(cell) for cell in row[:50]]
        is_lone_cell = len(row) == 1 < width
        if is_lone_cell and index == len(rows) - 1 and _is_bare_unit(row[0]):
            units_row = index
        elif is_lone_cell or _is_setting(row, labels[0]):
            if units_row is not None:
                break
        elif any(label.kind for label in labels):
            if units_row is not None and _contradicts(labels[0], rows[units_row][0]):
                break
            is_sure = len(row) >= width > 2 or (len(row) == width and labels[0].is_complete)
            if index >= len(rows) - 3 or is_sure or units_row is not None:
                return index
        elif units_row is not None and not row[0]:
            continue  # Origin's comments, between the names and the units
        elif units_row is not None:
            # Names above bare units, in words that we do not know.
            units = rows[units_row]
            if len(row) == len(units) > 2 and unit_named(units[0]):
                return index
            break
        elif labels[0].unit and index >= len(rows) - 2:
            units_row = index
    return units_row


def _overrules(cell: str, above: Rows) -> bool:
    """Whether a lone name of an axis stands under a row of settings, such as each scan's time."""
    kind = axis_label(cell).kind
    rows = [row for row in above if len(row) > 1 and axis_label(row[0]).kind]
    if not rows or kind in (None, "x", axis_label(rows[-1][0]).kind):
        return False
    return all(is_number(value) or _is_time_stamp(value) for value in rows[-1][1:])


def _is_bare_unit(cell: str) -> bool:
    """Whether a cell that stands alone on its line is the axis's unit, and not a stray letter."""
    return unit_named(cell) is not None and len(cell) > 1 and unit_named(cell) != "channel"


def _is_setting(row: list[str], label: AxisLabel) -> bool:
    """Whether a row gives a key's value, or one for each scan, as "Time, 9:00, 9:05" does."""
    if len(row) == 2 and is_number(row[1]):
        return not label.unit
    has_stamps = len(row) > 1 and all(map(_is_time_stamp, row[1:]))
    return has_stamps and (len(row) == 2 or label.kind == "time")


def _contradicts(label: AxisLabel, unit: str) -> bool:
    """Whether a row that starts with "Time" stands above a unit that is no time."""
    return label.kind == "time" and axis_label(unit).unit not in (*TIMES, "channel")


def _without_axis(table: Table, rows: Rows, lines: list[int], width: int) -> Header:
    """The header of a table in which no row names an axis."""
    if not rows:
        return Header([""] * width)
    row = rows[-1]
    has_two_rows = len(rows) > 1 and len(rows[-2]) == len(row) == width > 2
    if has_two_rows and all(map(unit_named, row[1:])):
        return Header(rows[-2], [row])
    if len(row) == width == 2 and is_number(row[1]):
        if lines[-1] == table.lines[0] - 1:
            table.doubts.append(_taken_as_header(lines[-1], row))
    elif len(row) == width and not row[0].endswith((":", "=")):
        is_apart = lines[-1] < table.lines[0] - 1 and len(rows) > 1 and width == 2
        if axis_label(row[0]).kind == "time" and _is_setting(row, AxisLabel(kind="time")):
            return Header(["", *row[1:]])
        if not is_apart and not (width == 1 and ":" in row[0]):
            return Header(row)
    elif len(row) == width - 1 > 1 and all(re.fullmatch(r"X[0-9.]+", cell) for cell in row):
        return Header(["", *row])  # as R writes a matrix
    return Header([""] * width, loose=_label_in_prose(rows))


def _label_in_prose(rows: Rows) -> AxisLabel | None:
    """A line such as "time in ps, counts" still gives the axis's unit."""
    pattern = r"\W*(\w+ ?[(\[][^)\]]*[)\]]|\w+ in [\w/-]+|[\w/-]+)(?! ?[:=])"
    for row in reversed(rows):
        words = re.match(pattern, " ".join(row))
        if words and axis_label(words[1]).is_complete:
            return axis_label(words[1])
    return None


def _cells(row: list[str], table: Table, width: int, separator: str) -> list[str]:
    """A text row's cells, also where it is a comment or is divided in another way than the data."""
    if separator == " ":
        is_comment = row[0] in ("#", "##", "%") and len(row) > 1
        row = _rejoined(row[1:] if is_comment else row, width)
    if len(row) == 1 < width:
        row = _divided(row[0], table, width, separator)
    return [_name(cell) for cell in (row[0].lstrip("# ") or row[0], *row[1:])]


def _divided(line: str, table: Table, width: int, separator: str) -> list[str]:
    """A line cut at whichever separator gives a heading for each column, or else as one cell."""
    for other in ("\t", ";", ",", " "):
        cells = split_line(line.lstrip("#% "), other)
        if other == " ":
            cells = _rejoined(cells, width)
        if len(cells) != width or not (axis_label(cells[0]).unit or axis_label(cells[0]).kind):
            continue
        if separator == " " and other in "".join(table.rows[0]):
            raise refusal(
                f'the header is divided by "{other}", but the numbers hold spaces too.',
                "Export the file with tabs, and without grouped thousands.",
                line=table.lines[0],
            )
        return cells
    return [line]


def _rejoined(words: list[str], width: int) -> list[str]:
    """Put units back with their names in a header that was split at spaces."""
    if len(words) <= width:
        return words
    cells = words[:1]
    for word in words[1:1000]:
        last = cells[-1]
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if is_open or word[:1] in "([/" or last.endswith("/") or unit_named(word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    if len(cells) > width and axis_label(cells[0]).is_complete:
        # Names of several words: a lone trace's is all that is left; others end with their units.
        rest = " ".join(cells[1:])
        names = [rest] if width == 2 else re.split(r"(?<=[)\]]) ", rest)
        if len(names) == width - 1:
            return [cells[0], *names]
    return cells


def _name(cell: str) -> str:
    """Undo the quote that keeps a name from being a formula, and a spreadsheet number's "e0"."""
    if cell.endswith("e0") and loose_number(cell) is not None:
        return cell[:-2]
    return cell[1:] if re.match("'[-=+@]", cell) else cell


def _padded(row: list[str], size: int) -> list[str]:
    return row[:size] + [""] * (size - len(row))
