"""One file: its plot, in which a drag sets a range, what was read from it, and its settings."""

import dataclasses
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from nicegui import events, ui

from ifejax.app import charts, proposals
from ifejax.app.fields import Field, file_fields
from ifejax.app.reading import recording_of
from ifejax.app.views.editor import Editor
from ifejax.app.views.files import kind_of
from ifejax.app.views.inputs import field_input
from ifejax.app.views.parts import block, box, button, hint
from ifejax.app.wording import worded
from ifejax.errors import InputError
from ifejax.io.instruments import Recording
from ifejax.report.style import ORANGE, SKY

_ZOOM = "zoom"
_HEIGHT = 290  # pixels


def file_details(editor: Editor) -> None:
    if editor.shown in editor.form.roles:
        ui.label(editor.shown).classes("font-medium")
        _plot(editor, editor.shown)
        _settings(editor, editor.shown)


def _plot(editor: Editor, name: str) -> None:
    form = editor.form
    keys = form.keys.setdefault(name, {})
    # Each range that a drag can set, with the values that hold it.
    ranges = {
        key: (field, values)
        for fields, values in ((form.own_fields, form.values), (file_fields(), keys))
        for key, field in fields.items()
        if field.count == 2 and not field.is_of_cell
    }

    def dragged(event: events.GenericEventArguments) -> None:
        key = str(tool.value)
        field, values = ranges[key]
        kept = [ends for ends in values.get(key) or () if field.repeats and any(ends)]
        values[key] = [*kept, [f"{end:.4g}" for end in sorted(event.args)]]
        editor.drags += 1
        editor.changed(key)
        editor.reveal([key])

    def state() -> object:
        lines = [values.get(key) for key, (_, values) in ranges.items()]
        return tool.value, keys, lines, editor.drags, form.holds_no_curve(name)

    with block() as drawing:
        plot = ui.plotly({}).style(f"height: {_HEIGHT}px")
        plot.on("plotly_selected", dragged, js_handler="(x) => x.range && emit(x.range.x)")
        with block() as tools:
            hint("A drag over the plot sets:")
            options = {_ZOOM: "Zoom"} | {key: field.name for key, (field, _) in ranges.items()}
            tool = ui.radio(options, value=_ZOOM, on_change=lambda: editor.changed())
            tool.props("inline dense size=sm")

    @editor.part(state)
    def _() -> None:
        try:
            recording = recording_of(editor.workspace, form, name)
        except InputError as error:
            drawing.set_visibility(False)
            _explain(editor, name, error)
            return
        drawing.set_visibility(True)
        chart = charts.file_chart(recording, keys.get("column"))
        chart["layout"] |= {
            "dragmode": _ZOOM if tool.value == _ZOOM else "select",
            "selectdirection": "h",
            "selections": [],
            "selectionrevision": editor.drags,
            "shapes": [x for key, (y, own) in ranges.items() for x in _bands(y, own.get(key))],
            "uirevision": recording.traces[0].axis,  # the zoom stays
        }
        plot.update_figure(chart)
        tools.set_visibility(recording.traces[0].axis != "channel")  # ranges are in nm or ns
        _list_facts(editor, recording, keys.get("column"))


def _bands(field: Field, lines: list[list[str]] | None) -> Iterator[dict[str, Any]]:
    for ends in lines or ():
        try:
            low, high = map(float, ends)
        except ValueError:  # it is still being typed
            continue
        look = {"fillcolor": ORANGE if field.repeats else SKY, "opacity": 0.2, "line": {"width": 0}}
        yield {"type": "rect", "x0": low, "x1": high, "yref": "paper", "y0": 0, "y1": 1, **look}


def _explain(editor: Editor, name: str, error: InputError) -> None:
    """Why a file has no plot."""
    if editor.form.holds_no_curve(name):
        hint("It holds no curve to plot. It is checked when you run the job.")
        return
    file = str(editor.workspace.files(editor.form.batch) / name)
    problems = (x.at(name + x.where.removeprefix(file)) for x in error.problems)
    box("failed", "It cannot be read", (worded(editor.form, x) for x in problems))


def _list_facts(editor: Editor, recording: Recording, column: str | None) -> None:
    named = (trace for trace in recording.traces if trace.name == column)
    trace = next(named, recording.traces[recording.signal or 0])
    unit = {"wavelength": "nm", "time": "ns", "channel": "channels"}.get(trace.axis, "(no unit)")
    facts = {
        "kind": kind_of(recording),
        "curve": trace.name,
        "axis": f"{trace.x[0]:.4g} to {trace.x[-1]:.4g} {unit}",
        "points": f"{len(trace.x):,}",
        "unit of the axis in the file": trace.source_unit if trace.source_unit != unit else None,
        "unit of the values": trace.y_unit,
        "excitation": trace.excitation and f"{trace.excitation:g} nm",
        "clipped points": int(trace.clipped.sum()),
        **trace.settings.texts(),
    }
    with block("facts"):
        for key, value in facts.items():
            if value:
                ui.label(key[0].upper() + key[1:])
                ui.label(str(value))
    notes = (f"{note[0].upper()}{note[1:]}." for note in (*recording.notes, *trace.doubts))
    box("caution", "On reading it", (worded(editor.form, note) for note in notes))


def key_input(editor: Editor, name: str, key: str, has_help: bool = True) -> None:
    """The input for a key that follows a file's name."""
    form, field = editor.form, file_fields()[key]

    def choices() -> tuple[str, ...]:
        if key == "blank":
            return tuple(sorted(x for x, role in form.roles.items() if role == "blank"))
        if key != "column":
            return field.choices
        try:
            return tuple(x.name for x in recording_of(editor.workspace, form, name).traces)
        except InputError:
            return ()

    @editor.part(lambda: (choices(), editor.proposals))
    def _() -> None:
        shown = dataclasses.replace(field, choices=choices(), help=field.help * has_help)
        if shown.choices or key not in ("blank", "column"):
            field_input(editor, shown, form.keys.setdefault(name, {}), owner=name)


def _settings(editor: Editor, name: str) -> None:
    form = editor.form

    def add_again() -> None:
        file = editor.workspace.files(form.batch) / name
        names = (Path(name).with_stem(f"{Path(name).stem} ({n})").as_posix() for n in count(2))
        free = next(other for other in names if other not in form.roles)
        editor.shown = proposals.add_copy(editor.workspace, form.batch, free, file)
        form.roles[editor.shown] = ""
        editor.regrouped()

    is_set = any(x for key, x in form.keys[name].items() if key not in form.keys_beside_field(name))
    with editor.fold("The settings of this file", file_fields().values(), is_set):

        @editor.part(lambda: (form.keys_beside_field(name), form.files(form.job.sheet)))
        def _() -> None:
            if form.files(form.job.sheet):
                hint("These do not apply to the files that your sheet names. Its own columns do.")
            with block("fields"):
                for key in file_fields():
                    if key not in form.keys_beside_field(name):
                        key_input(editor, name, key)

        button("Add the file again, to use another of its columns", add_again, "flat dense")
