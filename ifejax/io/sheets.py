"""Sample sheets: a table with a row for each solution, whose headings name flags or file keys."""

import dataclasses
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ifejax.errors import InputError, Problem, suggest, warn
from ifejax.io.curves import CURVE_KEYS, Named, curve_table, locate
from ifejax.io.instruments import Records, loose_number, read_records, reads_both_ways
from ifejax.io.units import number
from ifejax.parts import REAL, Domain

# What a column may say of a row's spectrum.
FILE_KEYS = (
    *(key for key in CURVE_KEYS if key != "file"),
    "exposure",
    "concentration",
    "excitation",
)
_FILE_KEY_UNITS = {"exposure": "s", "excitation": "nm", "bin_width": "ns"}
_NAME_FILES = ("blank", "correction", "filter")  # a filter may also be a number

_is_note = re.compile(r"#.*|(note|comment|remark)s?|description|date|operator").fullmatch
_HEADING = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*))?")
_QUANTITY = re.compile(r"([-+]?[0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?)\s*([^\d\s.,][^.,]*)?")
_BETWEEN_NUMBERS = re.compile(r",\s+|(?<=\d)(?:[-–]|\s+(?:[-–]|to)\s+|\s*[x×]\s*)(?=\d)|[\s;]+")
_TRUE_NUMBER = re.compile(r"^(-?[0-9]+\.[0-9]+)e0(%?)$")  # as a spreadsheet's reader marks it


@dataclasses.dataclass(frozen=True)
class Row:
    """One row of a sheet. Its methods raise an `InputError` that names the column, not the line.

    Attributes:
        line: its number in the file, from 1.
        cells: the text of those that are not empty, by their columns' keys.
        notes: the cells of the free-text columns, by their headings.
        units: those that the headings state, by key.
        folder: the sheet's, to which paths are relative.
        doubtful: the keys whose cell, such as 1,234, could have a decimal mark or a grouping one.
        stray: cells that stand under no heading, so that the others may have slipped too.
    """

    line: int
    cells: dict[str, str]
    notes: dict[str, str]
    units: Mapping[str, str]
    folder: Path
    doubtful: Collection[str] = ()
    stray: tuple[str, ...] = ()

    def text(self, key: str) -> str:
        """A cell that must be filled in."""
        if self.stray:
            what = "The row has more cells than there are headings."
            mend = "Give each column a heading, and put a cell that holds a comma in quotes."
            raise InputError(Problem("", what, mend))
        if key not in self.cells:
            raise InputError(Problem(key, "its cell is empty.", "Fill it in.", "missing"))
        return self.cells[key]

    def value(self, key: str) -> Any:
        """A cell as a file key takes it: a number, a number with its unit as text, or text."""
        text = self.text(key)
        if key in self.doubtful:
            what = f'"{text}" could have a decimal mark or a mark between thousands.'
            mend = "Write it with no mark between thousands, or with one more decimal."
            raise InputError(Problem(key, what, mend))
        return self._with_unit(key, text)

    def number(self, key: str, unit: str = "", domain: Domain = REAL) -> float:
        """A cell's number in `unit`, which is also that of a number whose heading states none."""
        return _converted(key, self.value(key), unit, domain)

    def numbers(self, key: str, unit: str = "") -> list[float]:
        """The numbers of a cell such as "400 600", "400-600" or "[400, 600]"."""
        text = self.text(key)
        if text.startswith("["):
            text = re.sub(r"[][,]", " ", text)
        items = _BETWEEN_NUMBERS.split(text.strip())
        if len(items) == 1 or (_QUANTITY.fullmatch(text) and not re.search(r"\d", items[-1])):
            return [self.number(key, unit)]
        return [_converted(key, self._with_unit(key, item), unit) for item in items]

    def path(self, key: str) -> Path:
        """The file that a cell names. It need not exist."""
        return locate(self.folder, self.text(key))

    def curve(self, key: str, file_keys: Iterable[str] = ()) -> dict[str, Any]:
        """The table of the curve that a cell names, with the row's columns among `file_keys`.

        Its paths lead from the working folder. An `exposure` with a unit is in seconds.
        """
        return self.with_keys(self._located(key), file_keys)

    def with_keys(self, table: Mapping[str, Any], file_keys: Iterable[str]) -> dict[str, Any]:
        """A curve's table with the row's columns among `file_keys`."""
        own = {key: self._file_key(key) for key in file_keys if key in self.cells}
        for key in own.keys() & table.keys():
            if own[key] != table[key]:
                what = f"it has a column, and another value after {Path(table['file']).name}."
                raise InputError(Problem(key, what, "Give it in one place."))
        return {**table, **own}

    def _located(self, key: str) -> dict[str, Any]:
        def located(table: dict[str, Any]) -> dict[str, Any]:
            inner = {k: located(v) for k, v in table.items() if isinstance(v, dict) and "file" in v}
            return table | inner | {"file": str(locate(self.folder, table["file"]))}

        text = self.text(key)
        return located({"file": text} if self.path(key).exists() else curve_table(text))

    def _file_key(self, key: str) -> Any:
        text = self.text(key)
        if key in _NAME_FILES and not (key == "filter" and _QUANTITY.fullmatch(text)):
            return self._located(key)
        if key in _FILE_KEY_UNITS:
            return self.number(key, _FILE_KEY_UNITS[key])
        if key == "range" or (key == "baseline" and not _QUANTITY.fullmatch(text)):
            unit = self.units.get(key, "")
            return [f"{end!r} {unit}" if unit else end for end in self.numbers(key, unit)]
        if key in ("column", "sheet"):  # a name such as "1,5 uM" must stay as it is
            return int(text) if re.fullmatch("[1-9][0-9]*", text) else loose_number(text) or text
        return self.value(key)

    def _with_unit(self, key: str, text: str) -> Any:
        match = _QUANTITY.fullmatch(text)
        if match is None:
            return float("inf") if text.lower() == "inf" else text
        digits = match[1].replace(",", ".")
        if unit := match[2] or self.units.get(key):
            return f"{digits} {unit}"
        return int(digits) if digits.isdecimal() else float(digits)


def _converted(key: str, value: Any, unit: str, domain: Domain = REAL) -> float:
    try:
        return number(value, unit, domain)
    except InputError as error:
        raise InputError(*(problem.at(key) for problem in error.problems)) from None


def read_sheet(
    sheet: Named,
    columns: Collection[str],
    required: Collection[str] = (),
    files: Collection[str] = (),
) -> list[Row]:
    """Read a sample sheet, as CSV or as a spreadsheet.

    Args:
        sheet: its file, which the keys `sheet` and `encoding` may follow.
        columns: the keys that a heading may name. Free text may stand under a heading such as
            "notes", or one that starts with "#".
        required: those of them that it must have.
        files: those of them of which a sample fills at least one. A first row that fills none of
            these or of `required`, and has no name and no number, holds the columns' units.

    Returns:
        The rows below the headings. A fault in one row is raised only when that row is used.

    Raises:
        InputError: if it cannot be read, has no rows, or a heading is unknown, double or missing.
    """
    options = curve_table(sheet)
    path = Path(options.pop("file"))
    for key in options.keys() - {"sheet", "encoding"}:
        what = f'a sample sheet has no key "{key}".'
        raise InputError(Problem(str(path), what, 'It takes "sheet" and "encoding".'))
    records = read_records(path, lambda cell: _heading(cell)[0] in columns, options)
    if not records.known:
        mend = f"Put a row of them above the samples, such as: {', '.join(required or columns)}."
        raise InputError(
            Problem(str(path), "it has no headings that are known.", mend, "no-headings")
        )
    header = records.rows[records.header]
    keys, units = _keys(f"{path}: line {records.header}", header, columns, required)

    body = {}
    for line, cells in records.rows.items():
        first, *others = filter(None, cells)
        if line < records.header and others and _heading(first)[0] in columns:
            what = f'"{first}" stands above the headings, and is not used.'
            warn(Problem(f"{path}: line {line}", what, "Give it a column."))
        elif line > records.header and cells != header and (others or first[0] != "#"):
            body[line] = cells
    below = {k: cell for k, cell in zip(keys, [*body.values(), []][0], strict=False) if k and cell}
    of_sample = {*required, *files}
    if of_sample and not below.keys() & {"name", *of_sample} and not re.search(r"\d", str(below)):
        units |= {key: cell.strip("()[]") for key, cell in below.items()}  # a row of units
        body = dict([*body.items()][1:])
    if not body:
        raise InputError(Problem(str(path), "it has no rows below its headings.", "Add them."))
    return _rows(records, body, keys, units, path.parent)


def _heading(cell: str) -> tuple[str, str]:
    """A heading's key and its unit."""
    name, *units = _HEADING.fullmatch(cell).groups("")  # type: ignore[union-attr]
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_-]+", "_", name).strip("_:"), "".join(units).strip()


def _keys(
    where: str, header: list[str], columns: Collection[str], required: Collection[str]
) -> tuple[list[str], dict[str, str]]:
    """Each column's key, which is "" for free text, and the units by key."""
    keys: list[str] = []
    units = {}
    problems = []
    for cell in header:
        key, unit = _heading(cell)
        if not keys and key.lstrip("#_") in ("name", *required):  # as NumPy writes a header
            key = key.lstrip("#_")
        if not cell or _is_note(key):
            key = ""
        elif key not in columns:
            mend = f'{suggest(key, columns)} To keep a column of your own, head it "#{cell}".'
            problems.append(Problem(where, f'the heading "{cell}" is not known.', mend))
        elif key in keys:
            problems.append(Problem(where, f'two columns are headed "{key}".', "Remove one."))
        elif unit not in ("", "-"):
            units[key] = unit
        keys.append(key)
    for key in required:
        if key not in keys:
            problems.append(Problem(where, f'no column is headed "{key}".', "Add one.", "missing"))
    if problems:
        raise InputError(*problems)
    return keys, units


def _rows(
    records: Records,
    body: dict[int, list[str]],
    keys: list[str],
    units: dict[str, str],
    folder: Path,
) -> list[Row]:
    header = records.rows[records.header]
    margin = next(index for index, cell in enumerate(header) if cell)  # pandas numbers rows there
    digits = {
        (line, key): match[1]
        for line, cells in body.items()
        for key, cell in zip(keys, cells, strict=False)
        if key not in ("", "name") and (match := _QUANTITY.fullmatch(cell))
    }
    marks = _decimal_marks(digits.values(), records.separator)
    width = max(len(header), min(map(len, body.values())))
    rows = []
    for line, cells in body.items():
        if not records.separator:
            cells = [_TRUE_NUMBER.sub(r"\1\2", cell) for cell in cells]
        columns = list(zip(header, keys, cells + [""] * len(header), strict=False))
        stray = [cell for heading, _, cell in columns[margin:] if cell and not heading]
        # A decimal comma between commas pushes the last cell out, even if that is empty.
        is_longer = records.separator == "," and len(cells) > width
        stray += [cell for cell in cells[len(header) :] if cell or is_longer]
        doubtful = [
            key
            for key in keys
            if reads_both_ways(text := digits.get((line, key), "")) and text[-4] not in marks
        ]
        filled = {key: cell for _, key, cell in columns if key and cell}
        notes = {name.lstrip("# ") or name: cell for name, key, cell in columns if name and not key}
        if filled or stray:
            rows.append(Row(line, filled, notes, units, folder, doubtful, tuple(stray)))
    return rows


def _decimal_marks(numbers: Collection[str], separator: str) -> set[str]:
    """The marks that are decimal ones in a number such as 1,333, which alone does not show it."""
    plain = [text for text in numbers if not reads_both_ways(text) and "e" not in text.lower()]
    shown = {mark for mark in ".," if any(mark in text for text in plain)}
    # Programs put semicolons between cells where the comma is taken.
    has_commas = separator == ";" and any("," in text for text in numbers)
    return shown or {"," if has_commas else "."}
