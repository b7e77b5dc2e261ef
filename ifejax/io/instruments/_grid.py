"""A table's cells as numbers, and the layouts that must not pass for an ordinary table."""

import re
from dataclasses import dataclass

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.instruments._find_tables import Table
from ifejax.io.instruments._header import Header, read_header
from ifejax.io.instruments._limits import MAX_TRACES, MEND_LINE, enforce, refusal
from ifejax.io.instruments._numbers import (
    Floats,
    Mask,
    is_even,
    is_number,
    is_overflow,
    loose_number,
    to_floats,
    without_percent,
)
from ifejax.io.instruments._options import Options


@dataclass
class Grid:
    """A table's cells.

    Attributes:
        cells: as text, by column.
        values: as numbers, by row and column; NaN where a cell is none.
        lines: each row's line in the file.
        header: the words above the columns.
        overflows: true where a word for overflow stood. `values` has the column's highest there.
        percent_columns: those whose cells ended in a per cent sign.
    """

    cells: list[list[str]]
    values: Floats
    lines: list[int]
    header: Header
    overflows: Mask
    percent_columns: set[int]

    def bad_cell(self, row: int, column: int) -> InputError:
        """The error for a cell that should be a number."""
        cell = self.cells[column][row]
        name = self.header.names[column]
        heading = f'"{name[:40]}"' if name else str(column + 1)
        what = f'"{cell[:40]}" is not a finite number.' if cell else "the value is missing."
        where = f"line {self.lines[row]}, column {heading}"
        return InputError(Problem(where, what, MEND_LINE, "file"))

    def check_filled(self) -> None:
        """Refuse the first cell that is no number."""
        for row, column in np.argwhere(np.isnan(self.values))[:1]:
            raise self.bad_cell(row, column)


def grid_of(table: Table, separator: str, options: Options) -> Grid:
    """Read a table's numbers and its header."""
    width = max(map(len, table.rows))
    enforce(width, 2 * MAX_TRACES, "columns")
    if separator == " ":
        _check_aligned(table)
    cells = [[row[i] if i < len(row) else "" for row in table.rows] for i in range(width)]
    percent_columns = {i for i in range(1, width) if _strip_percent(cells[i], table.lines)}
    values = to_floats(cells, table.lines, options.decimal, separator)
    overflows = _fill_overflows(cells, values)
    header = read_header(table, width, separator)
    grid = Grid(cells, values, table.lines, header, overflows, percent_columns)

    unfilled = next(filter(None, header.names[width:]), "")
    if unfilled:
        doubt = f'the header names more columns than hold values, from "{unfilled[:30]}" on'
        table.doubts.append(doubt)
    if separator == "," and not any(header.names):
        _check_commas(grid)
    if len(table.rows) < 2:
        raise refusal(
            "it is the only row of its table; a curve needs two or more.", line=table.lines[0]
        )
    return grid


def _strip_percent(column: list[str], lines: list[int]) -> bool:
    """Take the signs off a column of cells such as "65.5%", and say whether it is one."""
    if "%" not in "".join(column):
        return False
    numbers = [without_percent(cell) for cell in column]
    if numbers == column:
        return False
    for cell, line in zip(column, lines, strict=True):
        if is_number(cell) and loose_number(cell) != 0:
            what = f'"{cell}" has no per cent sign, unlike others in its column.'
            raise refusal(what, "Give all of them one, or none.", line=line)
    column[:] = numbers
    return True


def _fill_overflows(cells: list[list[str]], values: Floats) -> Mask:
    """Put each column's highest value where a word says that the true one is higher still."""
    is_nan = np.isnan(values)
    overflows = np.zeros(values.shape, bool)
    for column in range(1, values.shape[1]):
        if is_nan[:, column].all():
            continue
        rows = [row for row in np.flatnonzero(is_nan[:, column]) if is_overflow(cells[column][row])]
        overflows[rows, column] = True
        values[rows, column] = np.nanmax(values[:, column])
    return overflows


def _check_aligned(table: Table) -> None:
    """Between spaces an empty cell leaves no mark, so a short row's values cannot be placed."""
    width = table.usual_width
    for row, line in zip(table.rows, table.lines, strict=True):
        if len(row) != width:
            what = f"it has {len(row)} values between spaces where the others have {width}."
            mend = "Mend or delete that line, or export the file with tabs or commas."
            raise refusal(what, mend, line=line)


def check_upright(grid: Grid) -> None:
    """Refuse a table with its axis along the first row."""
    size, width = grid.values.shape
    first = grid.values[0]
    if width >= max(5, size + 1) and is_even(first) and not np.isnan(first).any():
        mend = "Transpose the table, so that it runs down."
        raise refusal("it looks like an axis.", mend, line=grid.lines[0])


def _check_commas(grid: Grid) -> None:
    """Refuse "300,50,0,012", where commas are both the separator and the decimal mark."""
    if len(grid.cells) < 3 or any("." in "".join(column) for column in grid.cells):
        return
    for column in grid.cells[1:]:
        for cell, line in zip(column, grid.lines, strict=True):
            if re.match("0[0-9]", cell):
                raise refusal(
                    f'"{cell}" looks like the digits after a decimal comma, but commas also'
                    " separate the columns, which `decimal` cannot undo.",
                    "Export the file again with another separator.",
                    line=line,
                )
