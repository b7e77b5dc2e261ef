"""The fields below the table: the job's own sections, the instrument, and all other flags."""

import collections
import dataclasses
import os
from functools import partial
from pathlib import Path

import numpy as np
from nicegui import ui

from ifejax.app import proposals
from ifejax.app.cell import cell_of, drawings
from ifejax.app.fields import FILES, Field
from ifejax.app.reading import natural
from ifejax.app.views.details import key_input
from ifejax.app.views.editor import Editor
from ifejax.app.views.inputs import choice, field_input, file_label
from ifejax.app.views.parts import block, hint, labelled, text
from ifejax.app.wording import placed
from ifejax.errors import InputError
from ifejax.io.project.fields import declared_fields
from ifejax.workflows.bench.cells import CELLS, STARTING_CELLS
from ifejax.workflows.bench.instrument_file import CORRECTIONS

_INSTRUMENT = ("instrument", *CORRECTIONS)
_NO_CELL = (
    "Pick an instrument to see its cell. Until you have fitted your own, take the starting cell"
    " that is most like it."
)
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
        is_set = any(map(editor.form.given, fields.values()))
        with editor.fold("More settings", fields.values(), is_set):
            _grid(editor, list(fields.values()))


def _grid(editor: Editor, fields: list[Field]) -> None:
    with block("fields"):
        for field in fields:
            draw = partial(field_input, editor, field, editor.form.values)
            if field.key in FILES:
                file_field(editor, field)
            elif field.key == "standard_solvent":  # a standard's file may bring it along
                editor.part(lambda: editor.form.files("standard"))(draw)
            else:
                draw()


def file_options(editor: Editor, key: str, role: str | None = None) -> dict[str, str]:
    """What a field or a column can name, with labels: the files of a role, or else any."""
    form = editor.form
    names = sorted((x for x, own in form.roles.items() if role in (None, own)), key=natural)
    if key != "instrument":
        counts = collections.Counter(Path(name).name for name in names)
        options = {x: file_label(x) if counts[Path(x).name] > 1 else Path(x).name for x in names}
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
    form, key = editor.form, field.key

    def change(picked: str | list[str]) -> None:
        names = picked if isinstance(picked, list) else [picked]
        before = form.files(key)
        for name in {*before} - {*names}:
            proposals.release(editor.workspace, form, name)
        form.values.pop(key, None)
        for name in names:
            if name not in form.roles:
                form.values[key] = name
            elif name not in before:
                proposals.assign(form, name, field.flag)
        (editor.changed if form.files(key) == before else editor.regrouped)(key)

    with block("field wide" if form.keys_beside(key) or key == form.job.sheet else "field"):

        @editor.part(lambda: (form.files(key), len(form.roles)))
        def _() -> None:
            files, options = form.files(key), file_options(editor, key)
            if field.repeats:
                box = choice(options, files, change, field.label)
            else:
                value = files[0] if files else form.values.get(key, "")
                box = choice({"": "—"} | options, value, change, field.label)
            labelled(box, field.label)
            for name in files if form.keys_beside(key) else ():
                hint(name * (len(files) > 1))
                with block("split").style("gap: 8px"):
                    for own in form.keys_beside(key):
                        key_input(editor, name, own, has_help=own == "concentration")

        editor.show_errors(key)
        hint(field.help)


def _instrument(editor: Editor, own: list[Field], of_cell: list[Field]) -> None:
    form = editor.form
    instrument = own[0]
    with block("split"):
        _grid(editor, own)

        @editor.part(lambda: [form.given(field) for field in (instrument, *of_cell)], "cell")
        def _() -> None:
            if form.given(instrument) or form.values.get("cell"):
                _picture(editor)
            else:
                hint(_NO_CELL)

    is_set = any(map(form.given, of_cell))
    with editor.fold("Change the cell, or describe your own", of_cell, is_set):

        @editor.part(lambda: (form.given(instrument), form.values.get("cell")))
        def _() -> None:
            _grid(editor, _with_defaults(editor, of_cell))


def _picture(editor: Editor) -> None:
    try:
        cell = cell_of(editor.workspace, editor.form)
    except InputError as error:
        for problem in error.problems:
            key, message = placed(editor.form, problem)
            hint(f"{Field(key).name}: {message}" if key else message)
        return
    for caption, svg in drawings(cell).items():
        with block():
            labelled(ui.html(svg, sanitize=False).props("role=img"), caption)
            hint(caption)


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
        if field.key == "cell":
            shown.append(dataclasses.replace(field, default=start.kind if start else ""))
        elif field.key in keys or form.given(field):
            values = [] if known.get(field.key) is None else np.ravel(known[field.key]).tolist()
            default = " ".join(x if isinstance(x, str) else f"{x:.3g}" for x in values)
            meaning = f"{keys[field.key].metadata['doc']}." if field.key in keys else field.help
            shown.append(dataclasses.replace(field, default=default, help=meaning))
    return shown
