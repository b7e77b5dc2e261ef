"""The command line that a form stands for."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ifejax.app.fields import FILES, Field
from ifejax.app.form import TABLE, Form
from ifejax.app.workspace import Workspace
from ifejax.errors import InputError, Problem
from ifejax.report.files import write_csv
from ifejax.workflows.sheets.columns import REPLACES

Rows = list[dict[str, str]]
Given = dict[str, list[list[str]]]  # by key: its values, each as its words

# The columns whose cells can follow a file's name as they stand.
_PLAIN_KEYS = ("blank", "column", "concentration", "excitation", "exposure")


def command_line(workspace: Workspace, form: Form, run: str) -> list[str]:
    """The words after `ifejax`, but for --out, to be run in the folder of the form's files.

    If the table needs a sheet, that is written there under the name of the `run`.
    """
    job = form.job
    given = {key: form.given(field) for key, field in form.own_fields.items()}
    rows = [row for row in form.rows if any(row.get(key) for key in form.headings)]
    if not given[job.sheet]:
        if not rows:
            raise InputError(Problem(TABLE, "The table is empty.", f"Add {job.needs}.", "missing"))
        if own := _as_one_sample(form, rows):
            given |= {replaced: [] for key in own for replaced in REPLACES.get(key, ())}
            given |= own
        else:
            _write_sheet(form, rows, workspace.files(form.batch) / f"{run}.csv")
            given[job.sheet] = [[f"{run}.csv"]]
    words = [form.command]
    for key, field in job.fields.items():
        words += as_words(field, given.get(key, []))
    return words


def as_words(field: Field, values: list[list[str]]) -> Iterator[str]:
    """One field's part of a command line."""
    for value in values:
        if field.flag.isupper():
            yield from value
        elif len(value) == 1 and value[0].startswith("-"):
            yield f"{field.flag}={value[0]}"
        else:  # the space keeps what was typed into a box from being taken for a flag
            yield from (field.flag, *(re.sub(r"^(?=-[-a-z])", " ", word) for word in value))


def _as_one_sample(form: Form, rows: Rows) -> Given:
    """The rows as the arguments of one command. There are none if they need a sheet."""
    job = form.job
    if job.amount or (len(rows) > 1 and not form.is_one_sample):
        return {}
    filled = {key for key in form.headings if key != "name" and any(x.get(key) for x in rows)}
    arguments = {*job.fields}
    if form.files("standard"):  # as in a sheet, these are then the sample's own
        arguments -= {"blank", "excitation"}
    files = filled & arguments & {*job.columns.values()}
    keys = filled & {*_PLAIN_KEYS} - arguments
    solvents = {row.get("solvent", "") for row in rows}
    others = filled - files - keys - ({"solvent"} if len(solvents) == 1 else set())
    if len(rows) > 1:
        _check_alike(rows, files, others)
    if others:
        return {}
    for key, field in job.fields.items():
        if field.flag.isupper() and key not in files:  # the next would slip into its place
            raise InputError(Problem(key, "it is missing.", code="missing"))

    given = {"solvent": [[*solvents]]} if "solvent" in filled else {}
    for key in files - {job.curve}:
        names = [[form.named(row[key])] for row in rows]
        given[key] = names[:1] if all(name == names[0] for name in names) else names
    given[job.curve] = [
        [form.named(row[job.curve], **{key: row[key] for key in sorted(keys) if row.get(key)})]
        for row in rows
    ]
    return given


def _check_alike(rows: Rows, files: set[str], others: set[str]) -> None:
    """One command has no place for a setting of a single row, nor for a gap in a list of files."""
    what = "One sample needs all its files in every row, and the same settings for all."
    if others:
        columns = ", ".join(f'"{Field(key).name}"' for key in sorted(others))
        raise InputError(Problem(TABLE, what, f"Remove the column {columns}."))
    if not all(row.get(key) for row in rows for key in files):
        raise InputError(Problem(TABLE, what, "Fill in the empty cells."))


def _write_sheet(form: Form, rows: Rows, file: Path) -> None:
    def cell(key: str, text: str) -> str | float:
        if key in (*FILES, "file"):
            return form.named(text) if text in form.roles else text
        text = text.strip()
        # As text, a negative number would be marked as a formula.
        return float(text) if re.fullmatch(r"-\d*\.?\d+(e-?\d+)?", text) else text

    columns = {key: [cell(key, row.get(key, "")) for row in rows] for key in form.headings}
    columns = {key: cells for key, cells in columns.items() if any(x != "" for x in cells)}
    write_csv(file, list(columns), (np.array(cells, object) for cells in columns.values()))
