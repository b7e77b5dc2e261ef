"""The editable table, with a row for each sample or solution."""

from collections.abc import Callable
from functools import partial

from nicegui import ui

from ifejax.app import proposals
from ifejax.app.fields import FILES, Field
from ifejax.app.form import TABLE
from ifejax.app.views.editor import Editor
from ifejax.app.views.inputs import choice, plain_choice, plain_entry
from ifejax.app.views.parts import block, button, hint, icon_button, labelled, text
from ifejax.app.views.settings import file_field, file_options
from ifejax.report.words import listed

_FIRST_LINE = 2  # messages count the lines of the sheet, whose first holds the headings
_EMPTY = "Each spectrum or decay that you add gets a row here, with the files that match it."
_OF_SAMPLES = (
    "The rows were proposed from the files' names, so check them. A cell that is filled in"
    " overrides the settings below."
)
_OF_SERIES = (
    "Amounts were taken from the files' names where they could be, so check them. Each needs its"
    " unit, as 4 uM."
)


def table(editor: Editor) -> None:
    form = editor.form
    text("h2", "The series" if form.job.amount else "The samples")

    @editor.part(lambda: (form.headings, len(form.rows), editor.proposals))
    def _() -> None:
        if form.files(form.job.sheet):
            with block("fields"):
                file_field(editor, form.own_fields[form.job.sheet])
        else:
            _editable(editor)


def _editable(editor: Editor) -> None:
    form, job = editor.form, editor.form.job

    def add_row() -> None:
        form.rows.append({})
        form.headings = form.headings or list(job.columns.values())[:1]
        editor.changed(TABLE)

    def add_column(heading: str) -> None:
        form.headings.append(heading)
        editor.changed(TABLE)

    def set_together(value: bool) -> None:
        form.is_one_sample = value
        editor.changed(TABLE)

    hint((_OF_SERIES if job.amount else _OF_SAMPLES) if form.rows else _EMPTY)
    editor.show_errors(TABLE)
    if form.rows:
        with block("scroll rows"), ui.element("table"):
            _header(editor)
            for index in range(len(form.rows)):
                _row(editor, index)

    @editor.part(form.idle_files)
    def _() -> None:
        if idle := form.idle_files():
            hint(f"In no row, and so not used: {listed(idle)}.")

    with block("line wrap"):
        button("Add a row", add_row, "flat dense")
        if form.rows:
            options = {"": ""} | {key: _field(editor, key).label for key in form.free_headings()}
            choice(options, "", add_column, "Add a column").style("flex: 0 0 220px")
        if job.together and len(form.rows) > 1:
            ui.checkbox(
                job.together, value=form.is_one_sample, on_change=lambda x: set_together(x.value)
            )


def _field(editor: Editor, heading: str) -> Field:
    return editor.form.job.fields.get(heading, Field(heading))


def _header(editor: Editor) -> None:
    form = editor.form

    def remove(heading: str) -> None:
        form.headings.remove(heading)
        for row in form.rows:
            row.pop(heading, None)
        editor.changed(TABLE)

    with ui.element("tr"):
        text("th", "Line").classes("hint")
        for heading in form.headings:
            label = _field(editor, heading).label
            with text("th", label):
                if heading not in ("name", form.job.curve):
                    icon_button("×", f"Remove the column {label}", partial(remove, heading))


def _row(editor: Editor, index: int) -> None:
    form = editor.form
    row = form.rows[index]
    line = f"line {index + _FIRST_LINE}"

    def change(heading: str, value: str) -> None:
        if heading == form.job.curve:
            proposals.refill(form, row, value)
            editor.regrouped(TABLE)
        else:
            row[heading] = value
            editor.changed(TABLE)

    def remove() -> None:
        del form.rows[index]
        editor.changed(TABLE)

    with ui.element("tr"):
        text("td", str(index + _FIRST_LINE)).classes("hint")
        for heading in form.headings:
            with ui.element("td"):
                cell = _cell(editor, heading, row.get(heading, ""), partial(change, heading))
                labelled(cell, f"{_field(editor, heading).name} in {line}")
        with ui.element("td"):
            icon_button("×", f"Remove {line}", remove)


def _cell(editor: Editor, heading: str, value: str, change: Callable[[str], None]) -> ui.element:
    roles = {own: role for role, own in editor.form.job.columns.items()}
    options = {name: name for name in _field(editor, heading).choices}
    if heading in roles or heading in FILES:
        options = file_options(editor, heading, roles.get(heading))
    elif not options:
        return plain_entry(value, change)
    return plain_choice({"": "—"} | options, value, change)
