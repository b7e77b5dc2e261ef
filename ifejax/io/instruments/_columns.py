"""Turn a table into series: which columns are axes, which are traces, and what a gap means."""

import re
from bisect import bisect
from collections import Counter
from dataclasses import replace

import numpy as np

from ifejax.io.instruments._grid import Grid
from ifejax.io.instruments._header import Header
from ifejax.io.instruments._labels import DISTANCES, AxisLabel, axis_label
from ifejax.io.instruments._limits import MEND_LINE, refusal
from ifejax.io.instruments._model import INTENSITY, Series
from ifejax.io.instruments._numbers import Floats, is_even, is_missing, is_monotonic
from ifejax.io.instruments._options import Options

_PADDING = ("", "--")
_NOT_A_NUMBER = ("nan", "na", "n/a", "#n/a")
# What pandas, R, Excel and Origin add to a heading that occurs again: ".1", "...3", "2", " (2)".
_COPY_NUMBER = re.compile(r"[ ._#-]*(?:[0-9]{1,4}|\([0-9]{1,4}\))").fullmatch

Pair = tuple[int, int]  # the column of an axis, and that of a trace on it


def _is_steady(x: Floats) -> bool:
    """Monotonic but for a few repeats or restarts."""
    known = x[~np.isnan(x)]
    return bool(abs(np.sign(np.diff(known)).sum()) > 0.7 * (known.size - 1))


def _is_row_number(x: Floats) -> bool:
    return bool(x[0] in (0, 1) and (np.diff(x) == 1).all())


def holds_only_counts(grid: Grid, marker: str, options: Options) -> bool:
    """Whether the table is histograms with no axis."""
    width = grid.values.shape[1]
    if width == 1 or marker.lower() == "#counts":
        return True
    label = grid.header.axis(0)
    steps = np.diff(grid.values[:, 0])
    is_axis = label.kind or label.unit or (steps > 0).mean() > 0.9 or (steps < 0).all()
    is_labelled = any(grid.header.axis(column).kind for column in range(width))
    says_channels = options.bin_width is not None or options.unit == "channel"
    return says_channels and not is_axis and not is_labelled


def counts_series(grid: Grid) -> list[Series]:
    """A series for each column of a table with no axis, against the row's number."""
    size, width = grid.values.shape
    label = grid.header.axis(0)
    is_axis = label.is_complete or label.kind == "wavelength" or is_even(grid.values[:, 0])
    if width == 1 and is_axis:
        raise refusal("it has one column of numbers, an axis with no trace beside it.")
    # A row's place is its time, so a lost row would shift all that follow.
    steps = np.diff(grid.lines)
    if (steps != steps.min()).any():
        line = grid.lines[int(np.argmax(steps != steps.min()))] + 1
        raise refusal("a count is missing from a list with no axis.", MEND_LINE, line=line)
    grid.check_filled()
    fractions = np.flatnonzero((grid.values != np.round(grid.values)).any(axis=1))
    if fractions.size and fractions[-1] < min(10, size // 4):
        raise refusal(
            "a fraction above whole counts looks like a setting.",
            "Delete the lines above the first count.",
            line=grid.lines[fractions[-1]],
        )
    x = np.arange(size, dtype=np.float64)
    channels = AxisLabel(kind="channel")
    return [
        Series(
            name, x, grid.values[:, i], channels, values=INTENSITY, overflows=grid.overflows[:, i]
        )
        for i, name in enumerate(grid.header.names[:width])
    ]


def column_series(grid: Grid, notes: list[str], *, masks: bool = False) -> list[Series]:
    """A series for each trace. With `masks`, a NaN is a point that was masked."""
    header = grid.header
    _undo_copy_numbers(grid)
    labels = [header.axis(column) for column in range(grid.values.shape[1])]
    doubts: list[str] = []
    pairs = _pairs(grid, labels, notes, doubts)
    _check_strays(grid, pairs)
    traces_on = Counter(axis for axis, _ in pairs)
    found = []
    for (axis, column), name in zip(pairs, _names(header, pairs), strict=True):
        label = labels[axis] if any(header.names) else header.loose or AxisLabel()
        series = _series(grid, (axis, column), name, label, traces_on[axis] > 1, masks)
        in_percent = column in grid.percent_columns
        is_lone = in_percent or (len(pairs) == 1 and bool(label.unit))
        series.values = header.values(column, axis, lone=is_lone)
        if in_percent:
            series.values = replace(series.values, unit="%")
        series.doubts += doubts
        x = grid.values[:, axis]
        y = grid.values[:, column]
        if series.x.size >= 5 and not np.array_equal(x, y) and _is_like_axis(y, x):
            doubts.append(
                f"column {column + 1} looks like another axis but is read as a trace; if it is an"
                " axis, give it the first one's heading"
            )
        if series.x.size > 1 or len(pairs) == 1:
            found.append(series)
        elif "dark" not in name.lower():
            notes.append(f'"{name}" has fewer than two values and is left out')
    return found


def _undo_copy_numbers(grid: Grid) -> None:
    """Give a repeated axis its heading back, where a program has numbered it to make it unique."""
    names = grid.header.names
    originals: list[str] = []
    for column in range(grid.values.shape[1] - 1):
        name = re.sub(r"\.\.\.[0-9]+$", "", names[column])
        copied = [a for a in originals if name.startswith(a) and _COPY_NUMBER(name[len(a) :])]
        label = axis_label(name)
        is_axis = copied or label.kind or label.unit
        # Right after an axis comes its trace, even if that is called "x1".
        is_trace = copied and names[column - 1] in originals
        if is_axis and not is_trace and _is_steady(grid.values[:, column]):
            names[column] = copied[0] if copied else name
            originals = list(dict.fromkeys([*originals, names[column]]))[:10]


def _pairs(grid: Grid, labels: list[AxisLabel], notes: list[str], doubts: list[str]) -> list[Pair]:
    """Each trace's column, with that of the nearest axis to its left."""
    values = grid.values
    axes = _axis_columns(grid, labels)
    is_empty = np.isfinite(values).sum(axis=0) == 0
    pairs = []
    for column in sorted(set(range(values.shape[1])) - set(axes)):
        if column < axes[0] and _is_row_number(values[:, column]):
            continue
        if _is_spare_axis(labels[column], values[:, column]):
            continue
        if not is_empty[column] or any(map(is_missing, grid.cells[column])):
            pairs.append((axes[max(bisect(axes, column) - 1, 0)], column))
            continue
        text = next(filter(None, grid.cells[column]), "")
        if text:
            is_nearly_number = re.fullmatch(r"[-+0-9., ']+ ?[^0-9]{0,6}", text)
            note = f'column {column + 1} holds text such as "{text[:30]}" and is left out'
            (doubts if is_nearly_number else notes).append(note)
        elif grid.header.names[column]:
            notes.append(f'"{grid.header.names[column]}" has no values and is left out')
    if pairs:
        return pairs
    others = [i for i in range(len(labels)) if i not in axes and any(grid.cells[i])]
    if others and is_empty[others[0]]:
        raise grid.bad_cell(0, others[0])
    raise refusal("it has an axis but no column of values beside it.")


def _is_spare_axis(label: AxisLabel, x: Floats) -> bool:
    """Whether a column is the axis again, as an energy or a pixel number."""
    if label.kind in ("channel", "pixel"):
        return bool((np.abs(np.diff(x)) == 1).all())
    return label.is_complete and (label.kind in ("energy", "wavenumber") or is_monotonic(x))


def _axis_columns(grid: Grid, labels: list[AxisLabel]) -> list[int]:
    """The one axis that all traces share, or each axis of a table of x, y pairs."""
    values = grid.values
    first = int(_has_row_numbers(values, labels))

    def rank(column: int) -> tuple[bool, bool, bool, bool]:
        label = labels[column]
        is_direct = label.kind in ("wavelength", "time")
        is_first = column == first and bool(label.unit or label.kind)
        is_first = is_first and label.unit not in DISTANCES
        return label.is_complete, is_direct, is_first, label.kind is not None

    numeric = [column for column in range(len(labels)) if not np.isnan(values[:, column]).all()]
    if not numeric:
        raise grid.bad_cell(0, 0)
    best = max(numeric, key=rank)
    if not any(rank(best)) and any(grid.cells[0]) and numeric[0] != 0:
        raise grid.bad_cell(0, 0)
    if labels[best].kind or labels[best].unit:
        repeats = _repeats_of_axis(values, labels, numeric, best)
        if repeats:
            return repeats
        if any(grid.header.names[best + 1 :]) or best:
            return [best]
    evens = numeric[::2]
    is_in_pairs = all(_is_like_axis(values[:, column], values[:, best]) for column in evens[1:])
    return evens if len(numeric) % 2 == 0 and is_in_pairs else [best]


def _has_row_numbers(values: Floats, labels: list[AxisLabel]) -> bool:
    """Whether the first column is the row numbers that R and pandas add."""
    if len(labels) < 3 or labels[0].unit or labels[1].unit in (None, *DISTANCES):
        return False
    # Under a heading, such numbers may be the axis, so the next column must be more like one.
    is_axis = is_even if labels[0].text else is_monotonic
    return _is_row_number(values[:, 0]) and is_axis(values[:, 1])


def _repeats_of_axis(
    values: Floats, labels: list[AxisLabel], numeric: list[int], best: int
) -> list[int]:
    """All the labelled axes, if there are several and each has a trace after it."""
    main = labels[best]

    def is_axis(column: int) -> bool:
        label = labels[column]
        is_alike = label.is_complete or (main.kind is not None and label.kind == main.kind)
        return label.text == main.text or (is_alike and _is_steady(values[:, column]))

    axes = [column for column in numeric if is_axis(column)]
    if len(axes) > 1 and (np.diff([*axes, len(labels)]) > 1).all():
        return axes
    same = [i for i in axes if (labels[i].kind, labels[i].unit) == (main.kind, main.unit)]
    return same if len(same) > 1 and same[0] + 1 not in same else []


def _is_like_axis(x: Floats, axis: Floats) -> bool:
    """Whether an unlabelled column is another axis like the first."""
    if np.array_equal(x, axis, equal_nan=True):
        return True
    overlaps = np.nanmin(x) < np.nanmax(axis) and np.nanmin(axis) < np.nanmax(x)
    return bool(overlaps and (~np.isnan(x)).sum() >= 5 and is_even(x) and is_even(axis))


def _check_strays(grid: Grid, pairs: list[Pair]) -> None:
    """Values beyond the table's columns come from a separator inside a number, or a shifted row."""
    names = grid.header.names
    counts = (~np.isnan(grid.values)).sum(axis=0)
    last_named = max((column for column, name in enumerate(names) if name), default=0)
    for axis, column in pairs:
        is_sparse = 2 * counts[column] < counts[axis]
        if column > last_named and (last_named or is_sparse):
            row = int(np.argmax(~np.isnan(grid.values[:, column])))
            cell = grid.cells[column][row]
            raise refusal(
                f'"{cell[:40]}" in column {column + 1} is beyond the table\'s columns.',
                "Name that column, or, if a comma is both the separator and the decimal mark,"
                " export the file again with another separator.",
                line=grid.lines[row],
            )


def _names(header: Header, pairs: list[Pair]) -> list[str]:
    """Each trace's heading, or its sample's name from the row above where headings repeat."""
    names = [header.names[column] for _, column in pairs]
    if not any(header.groups):
        return names
    above_axes = [header.groups[axis] for axis, _ in pairs]
    above_traces = [header.groups[column] for _, column in pairs]
    in_pairs = len({axis for axis, _ in pairs}) == len(pairs) and all(above_axes)
    if in_pairs and (names[0] == "Y" or (len(pairs) > 1 and not any(above_traces))):
        return above_axes
    if len(set(names)) < len(names):
        return [above or name for above, name in zip(above_traces, names, strict=True)]
    return names


def _series(
    grid: Grid, pair: Pair, name: str, label: AxisLabel, shares_axis: bool, masks: bool
) -> Series:
    """One trace without its gaps. Only a trace that shares its axis with others may have any."""
    axis, column = pair
    x = grid.values[:, axis]
    y = grid.values[:, column]
    keep = ~(np.isnan(x) | np.isnan(y))
    last = int(np.flatnonzero(keep)[-1]) if keep.any() else -1
    gaps = []
    for row in np.flatnonzero(~keep).tolist():
        x_cell = grid.cells[axis][row]
        y_cell = grid.cells[column][row]
        is_blank = y_cell in _PADDING
        is_nan = y_cell.lower() in _NOT_A_NUMBER
        if np.isnan(x[row]):
            is_empty_row = is_blank and x_cell in _PADDING
            is_padded_end = is_nan and x_cell == y_cell and row > last
            if not (is_empty_row or is_padded_end):
                raise grid.bad_cell(row, axis)
            continue
        pads_end = 0 <= last < min(row, x.size - 2)
        is_gap = shares_axis and (is_blank or (is_nan and (masks or pads_end)))
        has_only_axis = np.isnan(grid.values[row]).sum() == grid.values.shape[1] - 1
        if not is_gap or (has_only_axis and not masks and row < last):
            raise grid.bad_cell(row, column)
        gaps.append(grid.lines[row])
    lines = np.array(grid.lines)[keep]
    overflows = grid.overflows[keep, column]
    series = Series(name, x[keep], y[keep], label, lines, column, overflows=overflows)
    if gaps:
        doubt = f"rows with no value are left out: {len(gaps)}, the first on line {gaps[0]}"
        series.doubts.append(doubt)
    return series
