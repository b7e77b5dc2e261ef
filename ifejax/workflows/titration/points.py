"""The points of a titration, from a sample sheet, a table of spectra or a list."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ifejax.errors import InputError, Problem, collected_warnings, suggest
from ifejax.io.curves import curve_table
from ifejax.io.instruments import read
from ifejax.io.sheets import FILE_KEYS, Row, read_sheet
from ifejax.io.units import number, split_number
from ifejax.parts import NON_NEGATIVE, POSITIVE, REAL, Domain

_AMOUNTS = ("titrant", "total_added", "addition")  # the ways to say how much titrant there is
_READINGS = ("excitation_absorbance", "emission_absorbance")
_NUMBERS = ("fluorophore", *_AMOUNTS, "intensity", *_READINGS)
_CURVES = ("file", "absorbance")
_OF_FILE = tuple(key for key in FILE_KEYS if key != "concentration")
_LEAST_POINTS = 3  # with titrant: one more than a law has constants
# In a column's heading, as in "BSA + 2.5 uM": a concentration or a volume.
_HEADING = re.compile(r"(\d+(?:[.,]\d+)?)[ _]*([pnuµμm]?(?:M|mol/[lL])|[nuµμm][lL])(?![a-zA-Z])")

Entry = tuple[str, dict[str, Any]]  # where it stands, and its values by column


class Point(NamedTuple):
    """One solution of a titration, as the user has described it."""

    where: str  # such as "binding.csv: line 3"
    fluorophore: float  # the total concentrations in the cell, in mol/L
    titrant: float
    file: Any  # the emission spectrum
    intensity: float | None  # in place of that
    absorbance: Any  # the spectrum of this very solution
    readings: tuple[float, ...]  # in place of that, at the excitation and at the emission


class Amounts(NamedTuple):
    """The arguments of `titrate` that stand for columns of the sheet."""

    fluorophore: float | str | None = None
    titrant_stock: float | str | None = None
    volume: float | str | None = None


def read_points(role: str, series: Any, amounts: Amounts) -> list[Point]:
    """All of one titration. `role` is the argument that gave it."""
    is_list = isinstance(series, Sequence) and not isinstance(series, str)
    if is_list and all(isinstance(entry, Mapping) for entry in series):
        name = role
        entries = [(f"{role} {i + 1}", dict(entry)) for i, entry in enumerate(series)]
    elif isinstance(series, str | os.PathLike):
        name = Path(curve_table(series)["file"]).name
        name = name if role == "series" else f"{role}: {name}"  # two sheets may have one name
        entries = _entries(series, name)
    else:
        mend = "Give a sheet's file, or a list with a dictionary for each point."
        raise InputError(Problem(role, "it is no titration.", mend))
    points = []
    problems: list[Problem] = []
    added = 0.0
    for where, entry in entries:
        try:
            point, added = _point(where, entry, amounts, added)
            points.append(point)
        except InputError as error:
            # A fault of a whole column or of a flag is named once, at its first row.
            known = {(problem.what, problem.mend) for problem in problems}
            new = [x for x in error.problems if (x.what, x.mend) not in known]
            problems += [x.under(where, ": ") for x in new]
    if problems := problems or [*_series_problems(name, points)]:
        raise InputError(*problems)
    return points


def _entries(sheet: Any, name: str) -> list[Entry]:
    try:
        rows = read_sheet(sheet, ("name", *_CURVES, *_NUMBERS, *_OF_FILE), files=_NUMBERS)
    except InputError as as_sheet:
        try:  # an export's header may hold a word such as "Name", and yet be no sheet's
            return _columns(sheet, name)
        except InputError as as_table:
            raise as_table if as_sheet.problems[0].code == "no-headings" else as_sheet from None
    return [(where := f"{name}: line {row.line}", _entry(where, row)) for row in rows]


def _entry(where: str, row: Row) -> dict[str, Any]:
    try:
        # As text, a concentration must have its unit.
        entry: dict[str, Any] = {key: str(row.value(key)) for key in _NUMBERS if key in row.cells}
        for key in row.cells.keys() & _CURVES:
            entry[key] = row.curve(key, _OF_FILE if key == "file" else ())
    except InputError as error:
        raise InputError(*(x.under(where, ": ") for x in error.problems)) from None
    if "intensity" in entry:  # its unit is of no account
        entry["intensity"] = re.sub(r"\s+[^\d\s].*", "", entry["intensity"])
    for key in row.cells.keys() & _OF_FILE if "file" not in entry else ():
        what = "it describes a spectrum's file, and the row has none."
        raise InputError(Problem(f"{where}: {key}", what, "Apply it yourself, or use its flag."))
    return entry


def _columns(table: Any, name: str) -> list[Entry]:
    """Those of a file of spectra, whose headings state the titrant's concentration or volume."""
    keys = curve_table(table)
    try:
        with collected_warnings():  # they come again as each spectrum is read
            traces = read(keys["file"], sheet=keys.get("sheet")).traces
    except InputError as error:
        [fault, *_] = error.problems
        what = f"it has no sheet's headings, such as `file`, and as a table of spectra: {fault}"
        raise InputError(Problem(name, what)) from None
    stated = {trace.name: _HEADING.findall(trace.name) for trace in traces}
    if not any(stated.values()):
        what = "its first row has neither a sheet's headings, nor amounts of titrant with a unit."
        mend = 'Head a sheet "file, titrant (uM)", or each column of spectra like "2.5 uM".'
        raise InputError(Problem(name, what, mend))
    entries = []
    for heading, found in stated.items():
        where = f'{name}: column "{heading}"'
        if len(found) != 1:
            what = "its heading does not state one amount of titrant."
            mend = 'Head it like "2.5 uM" or "10 uL", or give a sheet with `file` and `column`.'
            raise InputError(Problem(where, what, mend))
        [(digits, unit)] = found
        key = "titrant" if unit.endswith("M") or "/" in unit else "total_added"
        amount = f"{digits.replace(',', '.')} {unit}"
        entries.append((where, {"file": keys | {"column": heading}, key: amount}))
    return entries


def _number(key: str, value: Any, unit: str = "", domain: Domain = NON_NEGATIVE) -> float:
    example = {"mol/L": "uM", "L": "uL"}.get(unit)
    if value is None:
        raise InputError(Problem("", f"`{key}` is missing.", "Give it.", "missing"))
    try:
        found = number(value if isinstance(value, str) else float(value), unit, domain)
    except InputError as error:
        raise InputError(*(problem.at(key) for problem in error.problems)) from None
    if example and found and isinstance(value, str) and not split_number(value)[1]:
        mend = f'Give one in the heading, as in "{key} ({example})", or after the number.'
        raise InputError(Problem(key, "it has no unit.", mend))
    return found


def _point(
    where: str, entry: Mapping[str, Any], amounts: Amounts, before: float
) -> tuple[Point, float]:
    """The point, and the volume that has been added up to it. `before` is that of the last."""
    for key in entry.keys() - {*_NUMBERS, *_CURVES}:
        raise InputError(Problem(key, "it is not known.", suggest(key, [*_NUMBERS, *_CURVES])))
    for keys in (_AMOUNTS, ("file", "intensity")):
        if len(entry.keys() & keys) != 1:
            what = f"it needs just one of these: {', '.join(keys)}."
            raise InputError(Problem("", what, "Fill in that column."))
    added = 0.0
    dilution = 1.0
    if "titrant" in entry:
        titrant = _number("titrant", entry["titrant"], "mol/L")
    else:
        [key] = entry.keys() & _AMOUNTS
        added = _number(key, entry[key], "L") + before * (key == "addition")
        if key == "total_added" and added == before > 0:
            what = "it is the same as in the row before, but it counts all that has been added."
            raise InputError(Problem(key, what, 'For each step\'s own volume, head it "addition".'))
        volume = _number("volume", amounts.volume, "L", POSITIVE)
        dilution = volume / (volume + added)
        stock = _number("titrant_stock", amounts.titrant_stock, "mol/L", POSITIVE)
        titrant = stock * (1 - dilution)
    if "fluorophore" in entry:
        fluorophore = _number("fluorophore", entry["fluorophore"], "mol/L")
    else:
        fluorophore = dilution * _number("fluorophore", amounts.fluorophore, "mol/L", POSITIVE)
    if not fluorophore + titrant:
        mend = "Remove the row, and give its file as the others' `blank`."
        raise InputError(Problem("", "it has neither fluorophore nor titrant.", mend))
    intensity = None
    if "intensity" in entry:
        intensity = _number("intensity", entry["intensity"], "", POSITIVE)
    readings: tuple[float, ...] = ()
    if entry.keys() & _READINGS:
        if intensity is None:
            what = "two absorbances cannot correct a whole spectrum."
            raise InputError(Problem("", what, "Give its spectrum, in the column absorbance."))
        readings = (*(_number(key, entry.get(key), "", REAL) for key in _READINGS),)
    curves = entry.get("file"), intensity, entry.get("absorbance")
    fluorophore, titrant = (float(f"{x:.12g}") for x in (fluorophore, titrant))  # as typed
    return Point(where, fluorophore, titrant, *curves, readings), added


def _series_problems(name: str, points: Sequence[Point]) -> Iterator[Problem]:
    if all(point.titrant for point in points):
        least = min(points, key=lambda point: point.titrant, default=None)
        what = "it has the least titrant, so the titration has no zero point."
        mend = "Add a row for the fluorophore alone, with a titrant of 0."
        yield Problem(least.where if least else name, what, mend, "missing")
    if len({x.titrant for x in points if x.fluorophore and x.titrant}) < _LEAST_POINTS:
        what = f"it has fewer than {_LEAST_POINTS} concentrations of the titrant besides 0."
        yield Problem(name, what, "Measure about ten.")
    kinds = [(x.file is None, x.absorbance is None, not x.readings) for x in points]
    for point, kind in zip(points, kinds, strict=True):
        if kind != kinds[0]:
            what = "it does not fill the same columns of emission and absorbance as the first row."
            yield Problem(point.where, what, "Describe all points in one way.")
            break
