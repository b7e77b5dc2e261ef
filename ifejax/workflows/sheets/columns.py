"""From a row of a sheet, and the settings that all rows share, to the arguments of a job."""

import dataclasses
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.curves import Named, curve_table, locate
from ifejax.io.sheets import Row, read_sheet
from ifejax.optics.geometries import Geometry
from ifejax.workflows.bench.cells import CELL_KEYS, cell_table
from ifejax.workflows.bench.instrument_file import instrument_path
from ifejax.workflows.bench.reading import as_list
from ifejax.workflows.bench.settings import cause_and_sigma
from ifejax.workflows.sheets.jobs import Job

_ANY_CURVE = ("sample", "file")  # every job takes these headings for a row's own curve
_HEADINGS = {"geometry": "cell", "uncertainties": "uncertainty"}  # where the flag's name differs
# The jobs take these as bare numbers. A unit over any other such column is refused.
UNITS = dict.fromkeys(("excitation", "line_range", "mask", "mask_raman", "mask_scatter"), "nm")
UNITS |= {
    "emission_wavelength": "nm",
    "fit_range": "ns",
    "path": "cm",
    "period": "ns",
    "raman_shift": "1/cm",
    "temperature": "K",
}
# A row's value sets aside the shared settings that say the same in another way.
REPLACES = {
    "solvent": ("refractive_index",),
    "refractive_index": ("solvent",),
    "standard_name": ("standard_yield", "standard_index"),
    "standard_solvent": ("standard_index",),
}
_TRUTHS = dict.fromkeys(("yes", "y", "true", "1", "x"), True)
_TRUTHS |= dict.fromkeys(("no", "n", "false", "0"), False)


def shared_settings(job: Job, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are given, with each file as a curve's table and a cell as its keys."""
    shared = {}
    for key, value in settings.items():
        if key not in job.arguments:
            what = f"{job.command} has no such setting."
            raise InputError(Problem(key, what, suggest(key, job.arguments)))
        if isinstance(value, Geometry):
            value = cell_table(value)
        elif names_curves(job, key) and not (isinstance(value, str) and value == "none"):
            tables = [x if isinstance(x, tuple) else curve_table(x) for x in as_list(value)]
            value = tables[0] if len(tables) == 1 else tables or None
        if value is not None:
            shared[key] = value
    return shared


def names_curves(job: Job, key: str) -> bool:
    """Whether an argument takes files."""
    annotation = job.arguments[key].annotation
    return annotation is Any or set(typing.get_args(Named)) <= set(typing.get_args(annotation))


def read_rows(job: Job, sheet: Named, shared: Mapping[str, Any]) -> list[Row]:
    """The rows, with each one's own curve under the job's name for it."""
    columns = ["name", *_ANY_CURVE, *(_HEADINGS.get(key, key) for key in job.arguments)]
    columns += [*job.file_keys, *(CELL_KEYS if "geometry" in job.arguments else ())]
    files = [] if job.curve in shared else [job.curve, *_ANY_CURVE]
    rows = read_sheet(sheet, dict.fromkeys(columns), files=files)
    filled = {key for row in rows for key in row.cells}
    where = curve_table(sheet)["file"]
    own, *others = sorted(filled & {job.curve, *_ANY_CURVE}) or [job.curve]
    if others:
        what = f'both "{own}" and "{others[0]}" head the files of the samples.'
        raise InputError(Problem(where, what, 'Head a column of names "name".'))
    missing = [
        Problem(where, f'it has nothing under "{key}".', "Add that column, or one value for all.")
        for key in _required(job)
        if key not in shared and (own if key == job.curve else key) not in filled
    ]
    if missing:
        raise InputError(*missing)
    return [
        dataclasses.replace(
            row, cells={job.curve if key == own else key: cell for key, cell in row.cells.items()}
        )
        for row in rows
    ]


def row_name(job: Job, row: Row) -> str:
    """Its own, or else that of its file."""
    file = re.split(r",\s*[a-z_]+\s*=", row.cells.get(job.curve, ""))[0].replace("\\", "/")
    return row.cells.get("name") or Path(file).stem or f"line {row.line}"


def row_arguments(job: Job, row: Row, shared: Mapping[str, Any]) -> dict[str, Any]:
    """The job's arguments for one row."""
    has_standard = "standard" in shared or "standard" in row.cells
    # Beside a standard, `blank` is a solvent's spectrum and `excitation` is the sample's alone.
    # In a sphere they are arguments.
    file_keys = [key for key in job.file_keys if has_standard or key not in job.arguments]
    own = {
        key: _value(job, row, key) for key in job.arguments if key in row.cells.keys() - file_keys
    }
    replaced = {key for given in own for key in REPLACES.get(given, ())}
    if "standard_name" in own.keys() & shared.keys():
        replaced.add("standard_solvent")  # which is that of another standard
    if "instrument" in own and "kind" in shared.get("geometry", {}):
        replaced.add("geometry")  # a whole cell, whereas single keys override any instrument
    arguments = {key: value for key, value in shared.items() if key not in replaced} | own
    for key in _required(job):
        if key not in arguments:
            row.text(key)  # which says that the cell is empty

    arguments[job.curve] = _with_keys(row, job.curve, arguments, file_keys)
    if has_standard and "path" in own and "path" in shared:  # the standard keeps its own cell
        absorbance = arguments["absorbance"]
        if isinstance(absorbance, dict):
            arguments["absorbance"] = {"path": own["path"], **absorbance}
            arguments["path"] = shared["path"]
    if cell := dict(_cell_keys(row)):
        known = arguments.get("geometry", {})
        is_same_kind = "kind" not in known or cell.get("kind", known["kind"]) == known["kind"]
        arguments["geometry"] = {**known, **cell} if is_same_kind else cell
    if "uncertainties" in job.arguments:
        sigmas = {k: x for k, x in shared.get("uncertainties", {}).items() if k not in replaced}
        if "uncertainty" in row.cells:
            texts = re.split(r"[\s,;]+(?=[a-z])", row.text("uncertainty"))
            sigmas |= dict(cause_and_sigma(text.replace(",", ".")) for text in texts)
        arguments["uncertainties"] = sigmas
    return arguments


def _required(job: Job) -> list[str]:
    return [key for key, declared in job.arguments.items() if declared.default is declared.empty]


def _with_keys(row: Row, key: str, arguments: Mapping[str, Any], file_keys: list[str]) -> Any:
    if not isinstance(arguments[key], dict):
        raise InputError(Problem(key, "a row takes one file.", "Give each its own row."))
    return row.with_keys(arguments[key], file_keys)


def _value(job: Job, row: Row, key: str) -> Any:
    """A cell in the form that its argument declares."""
    text = row.text(key)
    annotation = job.arguments[key].annotation
    kinds = {annotation, *typing.get_args(annotation)}
    unit = UNITS.get(key, "")
    if key == "instrument":
        is_named = not row.path(key).exists() and not locate(".", text).exists()
        return text if is_named and instrument_path(text) is None else str(row.path(key))
    if names_curves(job, key):
        return text if text == "none" and key.endswith("_correction") else row.curve(key)
    if annotation == ArrayLike | None:
        values = row.numbers(key, unit)
        return values[0] if len(values) == 1 else values
    if annotation == Sequence[Sequence[float]]:
        ends = row.numbers(key, unit)
        return [ends[start : start + 2] for start in range(0, len(ends), 2)]
    if Sequence[float] in kinds:
        return row.numbers(key, unit)
    if bool in kinds:
        if text.lower() not in _TRUTHS:
            raise InputError(Problem(key, f'"{text}" is not understood.', "Write yes or no."))
        return _TRUTHS[text.lower()]
    if text.lower() == "inf" and float in kinds:
        return float("inf")
    if kinds & {int, float}:
        value = row.number(key, unit)
        return int(value) if float not in kinds and value.is_integer() else value
    return text


def _cell_keys(row: Row) -> Iterator[tuple[str, Any]]:
    """The row's keys of a `geometry`."""
    if "cell" in row.cells:
        yield "kind", row.text("cell")
    for key, field in CELL_KEYS.items():
        if key not in row.cells:
            continue
        spec = field.metadata.get("spec")
        if spec is None:
            words = re.split(r"[\s,;]+", row.text(key))
            yield key, words if field.metadata.get("many") else row.text(key)
        else:
            yield key, (row.numbers if spec.length else row.number)(key, spec.unit)
