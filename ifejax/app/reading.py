"""A form's files as they are read, and what each one seems to be."""

import re
from collections.abc import Iterable
from pathlib import Path

from ifejax.app.form import Form
from ifejax.app.workspace import Workspace
from ifejax.errors import InputError
from ifejax.io.curves import curve_table
from ifejax.io.instruments import READ_OPTIONS, Recording, read, read_records
from ifejax.report.manifest import read_manifest
from ifejax.workflows.sheets.draft import role_of

_FACTORS = re.compile(
    r"(?<![a-z])(?:(em|emission)|ex|exc|excitation)[ _-]?(corr(ection)?|factor)s?\b"
)
_LEAST_POINTS = 4  # of a titration that is one table of spectra


def natural(name: str) -> list[str]:
    """A key by which point_2 comes before point_10."""
    return [x.zfill(20) if x.isdigit() else x for x in re.split(r"(\d+)", name.casefold())]


def recording_of(workspace: Workspace, form: Form, name: str) -> Recording:
    """A file as it is read with the keys that have been typed for it."""
    typed = {key: x for key, x in form.keys.get(name, {}).items() if key in READ_OPTIONS and x}
    table = curve_table(",".join(["file", *(f"{key}={x}" for key, x in typed.items())]))
    return read(workspace.files(form.batch) / name, **{key: table[key] for key in typed})


def kinds_of(workspace: Workspace, form: Form, names: Iterable[str]) -> dict[str, str]:
    """For each file a role in a row, the key of a field, or "", as far as the file alone tells."""
    return {name: _kind(workspace, form, name) for name in sorted(names, key=natural)}


def _kind(workspace: Workspace, form: Form, name: str) -> str:
    folder = workspace.files(form.batch)
    if name.lower().endswith(".toml"):
        return "instrument" if "project" not in Path(name).stem else ""
    if any(read_manifest(folder / parent) for parent in Path(name).parents):  # an earlier result
        return ""
    try:
        recording = recording_of(workspace, form, name)
    except InputError:
        recording = None
    has_axis = recording is not None and recording.traces[0].axis != "unknown"
    if not has_axis and _is_sheet(folder / name, form.job.sheet_headings):
        return form.job.sheet
    if recording is None:
        return ""
    if match := _FACTORS.search(Path(name).stem.lower().replace("_", " ")):
        return "emission_correction" if match[1] else "excitation_correction"
    role = role_of(recording, Path(name).parent.parts)
    is_table = role == "sample" and len(recording.traces) >= _LEAST_POINTS
    return form.job.sheet if is_table and form.command == "titrate" else role


def _is_sheet(file: Path, headings: tuple[str, str]) -> bool:
    def is_headed(cell: str, pattern: str = "|".join(headings)) -> bool:
        return bool(re.match(rf"[# ]*({pattern})\b", cell, re.IGNORECASE))

    try:
        records = read_records(file, is_headed, {})
    except InputError:
        return False
    header = records.rows.get(records.header, [])
    return all(any(is_headed(cell, pattern) for cell in header) for pattern in headings)
