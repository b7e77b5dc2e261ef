"""The fields below the table: the job's own sections, the instrument, and all other flags."""

import collections
import dataclasses
import os
from pathlib import Path

import numpy as np
from nicegui import ui

from ifejax.app import proposals
from ifejax.app.cell import cell_of, drawings
from ifejax.app.fields import FILES, Field
from ifejax.app.views.editor import Editor, choice
from ifejax.app.views.files import key_field
from ifejax.app.views.parts import block, hint, labelled, text
from ifejax.app.wording import worded
from ifejax.errors import InputError
from ifejax.io.project.fields import declared_fields
from ifejax.workflows.bench.cells import CELLS, STARTING_CELLS
from ifejax.workflows.bench.instrument_file import CORRECTIONS

_INSTRUMENT = ("instrument", "cell", *CORRECTIONS)
_NONE = {"titrant_absorbance": "None: it does not absorb"}
_NONE |= dict.fromkeys(CORRECTIONS, "None, even if the instrument has one")


def settings(editor: Editor) -> None:
    job = editor.form.job
    fields = {key: x for key, x in editor.form.own_fields.items() if key != job.sheet}
    for heading, keys in job.sections.items():
        text("h2", heading)
        _grid(editor, [fields.pop(key) for key in keys])
    if "instrument" in fields:
        text("h2", "The instrument")
        of_cell = [fields.pop(key) for key in [*fields] if fields[key].is_of_cell]
        _instrument(editor, [fields.pop(key) for key in _INSTRUMENT], of_cell)
    if fields:
        with editor.fold("More settings", fields.values()):
            _grid(editor, list(fields.values()))


def _grid(editor: Editor, fields: list[Field]) -> None:
    with block("fields"):
        for field in fields:
            if field.key in FILES:
                file_field(editor, field)
            else:
                editor.field(field, editor.form.values)


def file_options(editor: Editor, key: str, role: str | None = None) -> dict[str, str]:
    """What a field or a column can name, with labels: the files of a role, or else any."""
    form = editor.form
    names = sorted(name for name, own in form.roles.items() if role in (None, own))
    if key != "instrument":
        counts = collections.Counter(Path(name).name for name in names)
        options = {x: Path(x).name if counts[Path(x).name] == 1 else x for x in names}
        return options | ({"none": _NONE[key]} if key in _NONE else {})
    folder = editor.workspace.files(form.batch)
    saved = {
        Path(os.path.relpath(file, folder)).as_posix(): f"Saved: {file.parent.name}"
        for file in editor.workspace.instruments()
    }
    added = {name: name for name in names if name.lower().endswith(".toml")}
    return saved | added | {name: f"Starting cell: {name}" for name in STARTING_CELLS}


def file_field(editor: Editor, field: Field) -> None:
    """A list to pick files from, and below it the keys that such a file usually needs."""
    form = editor.form
    files = form.files(field.key)

    def change(picked: str | list[str]) -> None:
        names = picked if isinstance(picked, list) else [picked]
        for name in {*files} - {*names}:
            proposals.release(editor.workspace, form, name)
        form.values.pop(field.key, None)
        for name in names:
            if name not in form.roles:
                form.values[field.key] = name
            elif name not in files:
                proposals.assign(form, name, field.flag)
        editor.errors.pop(field.key, None)
        editor.redraw()

    options = file_options(editor, field.key)
    with block("field wide" if form.keys_beside(field.key) else "field"):
        if field.repeats:
            choice(options, files, change, field.label)
        else:
            value = files[0] if files else form.values.get(field.key, "")
            choice({"": "—"} | options, value, change, field.label)
        for name in files if form.keys_beside(field.key) else ():
            hint(name * (len(files) > 1))
            with block("split").style("gap: 8px"):
                for key in form.keys_beside(field.key):
                    key_field(editor, name, key, has_help=key == "concentration")
        editor.show_errors(field.key)
        hint(field.help)


def _instrument(editor: Editor, own: list[Field], of_cell: list[Field]) -> None:
    form = editor.form

    def draw() -> None:
        with picture.clear():
            try:
                cell = cell_of(editor.workspace, form)
            except InputError as error:
                for problem in error.problems:
                    ui.label(worded(form, problem)).classes("hint")
                return
            for caption, svg in drawings(cell).items():
                with block():
                    labelled(ui.html(svg, sanitize=False).props("role=img"), caption)
                    hint(caption)

    with block("split"):
        _grid(editor, own)
        picture = block("cell")
    if any(form.given(field) for field in own[:2]):
        draw()
        editor.watchers["cell"] = draw
    else:
        editor.watchers.pop("cell", None)
        with picture:
            hint(
                "Pick an instrument to see its cell. Until you have fitted your own, take the starting cell that is most like it."
            )
    shown = _with_defaults(editor, of_cell)
    if shown:
        with editor.fold("Change the cell's numbers", shown):
            _grid(editor, shown)


def _with_defaults(editor: Editor, fields: list[Field]) -> list[Field]:
    """The fields of the chosen kind of cell, in which the instrument's own values show in grey."""
    form = editor.form
    try:
        start = cell_of(editor.workspace, form, only=("instrument",))
    except InputError:
        start = None
    kind = form.values.get("cell") or (start and start.kind)
    keys = declared_fields(CELLS[kind]) if kind else {}
    known = {key: x.default for key, x in keys.items() if isinstance(x.default, float)}
    known |= vars(start) if start and start.kind == kind else {}
    shown = []
    for field in fields:
        if field.key in keys or form.given(field) or field.key in editor.errors:
            values = [] if known.get(field.key) is None else np.ravel(known[field.key]).tolist()
            default = " ".join(x if isinstance(x, str) else f"{x:.3g}" for x in values)
            meaning = _meaning(keys[field.key]) if field.key in keys else field.help
            shown.append(dataclasses.replace(field, default=default, help=meaning))
    return shown


def _meaning(declared: dataclasses.Field[object]) -> str:
    spec = declared.metadata.get("spec")
    return f"{declared.metadata['doc'] if spec is None else spec.doc}."
