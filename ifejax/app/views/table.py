"""The editable table, with a row for each sample or solution."""

from functools import partial

from nicegui import ui

from ifejax.app.fields import FILES, Field
from ifejax.app.form import TABLE
from ifejax.app.views.editor import Editor, choice, entry
from ifejax.app.views.parts import block, button, hint, icon_button, labelled, text
from ifejax.app.views.settings import file_field, file_options

_FIRST_LINE = 2  # messages count the lines of the sheet, whose first holds the headings


def table(editor: Editor) -> None:
    form, job = editor.form, editor.form.job
    has_sheet = bool(form.files(job.sheet))
    text("h2", "The series" if job.amount else "The samples")
    if has_sheet:
        with block("fields"):
            file_field(editor, form.own_fields[job.sheet])
        return

    def add_row() -> None:
        form.rows.append({})
        form.headings = form.headings or list(job.columns.values())[:1]
        editor.redraw(table)

    def add_column(heading: str) -> None:
        form.headings.append(heading)
        editor.redraw(table)

    def set_together(value: bool) -> None:
        form.is_one_sample = value
        editor.edited(TABLE)

    if not form.rows:
        hint("Each spectrum or decay that you add gets a row here, with the files that match it.")
    elif job.amount:
        hint(
            "Amounts were taken from the files' names where they could be, so check them. Each needs its unit, as 4 uM."
        )
    else:
        hint(
            "Pairs and solvents come from the files' names, so check them. A cell that is filled in overrides the settings below."
        )
    editor.show_errors(TABLE)
    if form.rows:
        with block("scroll rows"), ui.element("table"):
            _header(editor)
            for index in range(len(form.rows)):
                _row(editor, index)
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
        editor.redraw(table)

    with ui.element("tr"):
        text("th", "Line").classes("hint")
        for heading in form.headings:
            label = _field(editor, heading).label
            with text("th", label):
                if heading not in ("name", form.job.curve):
                    icon_button("close", f"Remove the column {label}", partial(remove, heading))


def _row(editor: Editor, index: int) -> None:
    form = editor.form
    row = form.rows[index]
    line = f"line {index + _FIRST_LINE}"
    roles = {heading: role for role, heading in form.job.columns.items()}

    def change(heading: str, value: str) -> None:
        row[heading] = value
        editor.edited(TABLE)

    def remove() -> None:
        del form.rows[index]
        editor.redraw(table)

    with ui.element("tr"):
        text("td", str(index + _FIRST_LINE)).classes("hint")
        for heading in form.headings:
            field, value = _field(editor, heading), row.get(heading, "")
            with ui.element("td"):
                if heading in roles or heading in FILES:
                    options = file_options(editor, heading, roles.get(heading))
                    cell = choice({"": "—"} | options, value, partial(change, heading)).classes(
                        "wide"
                    )
                elif field.choices:
                    options = {"": "—"} | {name: name for name in field.choices}
                    cell = choice(options, value, partial(change, heading))
                else:
                    cell = entry(value, partial(change, heading))
                labelled(cell, f"{field.name} in {line}")
        with ui.element("td"):
            icon_button("close", f"Remove {line}", remove)
