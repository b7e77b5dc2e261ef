"""Long CSV files, streamed through pyarrow."""

import csv
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ifejax.errors import InputError
from ifejax.io.events._layout import LABELS, Columns, Layout, cut_short, fault
from ifejax.io.events._parquet import numbers
from ifejax.io.instruments import reads_both_ways

_HEAD_BYTES = 2**16


class _Dialect(NamedTuple):
    encoding: str
    separator: str
    skipped: int  # lines, up to and with the headings
    headings: list[str]
    rows: list[list[str]]  # the first few


def csv_pieces(path: Path, layout: Layout, *, is_compressed: bool) -> Iterator[Columns]:
    """The table, some rows at a time."""
    compression = "gzip" if is_compressed else None
    headings: list[str] = []
    try:
        with pa.input_stream(path, compression) as stream:
            dialect = _dialect(stream.read(_HEAD_BYTES), layout)
        headings = dialect.headings
        places = layout.find(headings)
        if not is_compressed:  # gzip has a checksum at its end
            _require_line_end(path)
        if not dialect.rows:
            return
        types = {}
        cells = []
        for name, (position, _) in places.items():
            column = [cell for row in dialect.rows for cell in row[position : position + 1]]
            is_whole = name in LABELS and not re.search("[.,eE+]", "".join(column))
            types[str(position)] = pa.int64() if is_whole else pa.float64()
            cells += column
        # With one thread, an error names its row. The file is still unpacked on another.
        read = arrow_csv.ReadOptions(
            use_threads=False,
            skip_rows=dialect.skipped,
            column_names=[str(position) for position in range(len(headings))],
            encoding=dialect.encoding,
        )
        convert = arrow_csv.ConvertOptions(
            column_types=types,
            null_values=[],
            include_columns=list(types),
            decimal_point=_decimal_mark(cells),
        )
        parse = arrow_csv.ParseOptions(delimiter=dialect.separator)
        done = 0
        with arrow_csv.open_csv(pa.input_stream(path, compression), read, parse, convert) as file:
            for batch in file:
                yield numbers(batch, places, done)
                done += len(batch)
    except pa.ArrowInvalid as error:
        raise _explained(str(error), headings) from None
    except OSError as error:
        what = f"it is cut short or damaged ({error})."
        raise fault(what, "Copy or write it again.") from None


def _dialect(head: bytes, layout: Layout) -> _Dialect:
    """The line and the separator that give the most known headings."""
    # Digits are ASCII in every code page, so only UTF-16 and UTF-32 need converting.
    encoding = json.detect_encoding(head).replace("utf-8-sig", "utf-8")
    text = head.decode(encoding, "replace").lstrip("\ufeff").replace("\0", "")
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=1000)[:1000]
    if len(head) == _HEAD_BYTES and len(lines) > 1:
        lines.pop()  # it may not be whole

    def cells(line: str, separator: str) -> list[str]:
        line = line.removeprefix("# ")  # as NumPy writes headings
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]

    choices = ((row, mark) for row in range(min(len(lines), 100)) for mark in ",;\t| ")
    row, mark = max(choices, key=lambda at: sum(map(layout.knows, cells(lines[at[0]], at[1]))))
    headings = cells(lines[row], mark)
    if not "".join(headings).isprintable() or not any(headings):
        raise fault("it has no row of headings.", "Give a CSV, Parquet or ROOT file.")
    rows = [cells(line, mark) for line in lines[row + 1 :] if line]
    return _Dialect(encoding, mark, row + 1, headings, rows)


def _decimal_mark(cells: list[str]) -> str:
    """A comma, if the first rows have one that cannot stand between thousands."""
    marked = [cell for cell in cells if "," in cell]
    # Under a point, a cell such as 1,234 is refused as text, and not guessed at.
    return "." if all(map(reads_both_ways, marked)) else ","


def _require_line_end(path: Path) -> None:
    """A row that is cut inside its last number reads well, so only this gives it away."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        if not file.read().rstrip(b"\0").endswith((b"\n", b"\r")):
            raise cut_short("its last row has no line break")


def _explained(message: str, headings: list[str]) -> InputError:
    """pyarrow's complaint in the user's terms."""
    row = re.search(r"Row #(\d+)", message)
    where = f"row {row[1]}" if row else ""
    if cell := re.search(r"column #(\d+).* to (\w+): invalid value '(.{0,40})", message):
        wanted = "a whole number" if cell[2] == "int64" else "a number"
        value = cell[3].removesuffix("'")
        shown = f'"{value}"' if value else "an empty cell"
        what = f'{shown} in the column "{headings[int(cell[1])]}" is not {wanted}.'
        return fault(what, "Mend or remove that row.", where)
    if counts := re.search(r"Expected (\d+) columns, got (\d+)", message):
        what = f"it has {counts[2]} cells under {counts[1]} headings."
        return fault(what, "Mend that row, or copy the file again if it is cut short.", where)
    return fault(f"it is not a table ({message[:100]}).", "Write it again as CSV.")
