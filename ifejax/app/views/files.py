"""The files of a form: the list with their roles, and the plot and the settings of one."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from nicegui import events, ui

from ifejax.app import charts, proposals
from ifejax.app.fields import Field, file_fields
from ifejax.app.views.editor import Editor, choice
from ifejax.app.views.parts import block, box, button, hint, labelled
from ifejax.app.wording import worded
from ifejax.errors import InputError
from ifejax.io.instruments import Recording
from ifejax.report.style import ORANGE, SKY

_ZOOM = "zoom"


@dataclasses.dataclass(frozen=True)
class _Glance:
    """A file in the list."""

    kind: str
    outline: str  # an SVG of numbers alone


def file_list(editor: Editor) -> None:
    form = editor.form
    roles = proposals.roles_of(form)
    if editor.shown not in form.roles:
        editor.shown = next(filter(None, (x.get(form.job.curve) for x in form.rows)), "")
        editor.shown = editor.shown or next(iter(form.roles), "")
    lines = {}

    def show(name: str) -> None:
        lines[editor.shown].classes(remove="chosen")
        lines[name].classes("chosen")
        editor.shown = name
        editor.redraw(file_details)

    def assign(name: str, role: str) -> None:
        proposals.assign(form, name, role)
        editor.redraw()

    for name in sorted(form.roles, key=str.casefold):
        glance = _glance(editor, name)
        with block("file chosen" if name == editor.shown else "file") as lines[name]:
            with labelled(ui.element("button"), f"Show {name}").on("click", partial(show, name)):
                ui.html(glance.outline, sanitize=False)
                with block():
                    ui.label(Path(name).name)
                    hint(" · ".join([glance.kind, *[Path(name).parent.as_posix()] * ("/" in name)]))
            labelled(choice(roles, form.roles[name], partial(assign, name)), f"Role of {name}")


def _glance(editor: Editor, name: str) -> _Glance:
    form = editor.form
    if name.lower().endswith(".toml"):
        return _Glance("instrument file", "")
    try:
        recording = proposals.recording_of(editor.workspace, form, name)
    except InputError:
        return _Glance("sheet" if _is_sheet(editor, name) else "cannot be read", "")
    trace = recording.traces[recording.signal or 0]
    x, y = charts.thinned(*charts.filled(trace), 120)
    y = np.log1p(y.clip(0)) if charts.is_decay(trace) else y
    across, up = ((values - values.min()) / (np.ptp(values) or 1) for values in (x, y))
    points = " ".join(f"{64 * a:.1f},{31 - 30 * b:.1f}" for a, b in zip(across, up, strict=True))
    return _Glance(
        _kind(recording), f'<svg viewBox="0 0 64 32"><polyline points="{points}"/></svg>'
    )


def _is_sheet(editor: Editor, name: str) -> bool:
    return name in (*editor.form.files(editor.form.job.sheet), *editor.form.files("control"))


def _kind(recording: Recording) -> str:
    trace = recording.traces[0]
    if recording.is_eem:
        return f"excitation-emission matrix of {len(recording.traces)} scans"
    kind = "decay" if charts.is_decay(trace) else trace.quantity or "curve"
    kind = f"{trace.scan} scan" if trace.scan else kind
    return f"{kind}, {len(recording.traces)} curves" if len(recording.traces) > 1 else kind


def file_details(editor: Editor) -> None:
    form, name = editor.form, editor.shown
    editor.watchers.pop("file", None)
    if name not in form.roles:
        return
    keys = form.keys.setdefault(name, {})
    # Each range that a drag can set, with the values that hold it.
    ranges = {
        key: (field, form.values)
        for key, field in form.own_fields.items()
        if field.count == 2 and not field.is_of_cell
    } | {"range": (file_fields()["range"], keys)}
    tool = _ZOOM
    drawn = None

    def draw() -> None:
        nonlocal drawn
        state = repr([tool, keys, [values.get(key) for key, (_, values) in ranges.items()]])
        if state == drawn:
            return
        drawn = state
        facts.clear()
        try:
            recording = proposals.recording_of(editor.workspace, form, name)
        except InputError as error:
            drawing.set_visibility(False)
            with facts:
                _explain(editor, name, error)
            return
        drawing.set_visibility(True)
        chart = charts.file_chart(recording, keys.get("column"))
        bands = [
            x for key, (field, values) in ranges.items() for x in _bands(field, values.get(key))
        ]
        drag = {"dragmode": _ZOOM if tool == _ZOOM else "select", "selectdirection": "h"}
        chart["layout"] |= {"shapes": bands, "height": 290, "uirevision": name, **drag}
        chart["layout"] |= {"selections": [], "selectionrevision": state}
        plot.update_figure(chart)
        tools.set_visibility(recording.traces[0].axis != "channel")  # ranges are in nm or ns
        with facts:
            _list_facts(editor, recording, keys.get("column"))

    def choose_tool(event: events.ValueChangeEventArguments) -> None:
        nonlocal tool
        tool = event.value
        draw()

    def dragged(event: events.GenericEventArguments) -> None:
        field, values = ranges[tool]
        kept = [ends for ends in values.get(tool) or () if field.repeats and any(ends)]
        values[tool] = [*kept, [f"{end:.4g}" for end in sorted(event.args)]]
        editor.redraw()

    ui.label(name).classes("font-medium")
    with block() as drawing:
        plot = ui.plotly({})
        plot.on("plotly_selected", dragged, js_handler="(x) => x.range && emit(x.range.x)")
        with block("line wrap") as tools:
            hint("A drag sets:")
            options = {_ZOOM: "Zoom"} | {key: field.name for key, (field, _) in ranges.items()}
            ui.radio(options, value=tool, on_change=choose_tool).props("inline dense size=sm")
    facts = block()
    draw()
    editor.watchers["file"] = draw
    _reading_fields(editor, name)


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
    if _is_sheet(editor, name) or name in editor.form.files("instrument"):
        hint("It holds no curve to plot. It is checked when you run the job.")
    else:
        box("failed", "It cannot be read", (worded(editor.form, x) for x in error.problems))


def _list_facts(editor: Editor, recording: Recording, column: str | None) -> None:
    named = (trace for trace in recording.traces if trace.name == column)
    trace = next(named, recording.traces[recording.signal or 0])
    unit = {"wavelength": "nm", "time": "ns", "channel": "channels"}.get(trace.axis, "(no unit)")
    facts = {
        "kind": _kind(recording),
        "curve": trace.name,
        "axis": f"{trace.x[0]:.5g} to {trace.x[-1]:.5g} {unit}",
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
    notes = (*recording.notes, *trace.doubts)
    box("caution", "On reading it", (worded(editor.form, f"{x[0].upper()}{x[1:]}.") for x in notes))


def key_field(editor: Editor, name: str, key: str, has_help: bool = True) -> None:
    """The input for a key that follows a file's name."""
    field = file_fields()[key]
    if key == "blank":
        blanks = [other for other, role in editor.form.roles.items() if role == "blank"]
        field = dataclasses.replace(field, choices=tuple(sorted(blanks)))
    if key == "column":
        try:
            traces = proposals.recording_of(editor.workspace, editor.form, name).traces
        except InputError:
            traces = ()
        field = dataclasses.replace(field, choices=tuple(trace.name for trace in traces))
    field = dataclasses.replace(field, help=field.help * has_help)
    editor.field(field, editor.form.keys.setdefault(name, {}), owner=name)


def _reading_fields(editor: Editor, name: str) -> None:
    form = editor.form

    def add_again() -> None:
        file = editor.workspace.files(form.batch) / name
        names = (Path(name).with_stem(f"{Path(name).stem} ({n})").as_posix() for n in count(2))
        free = next(other for other in names if other not in form.roles)
        editor.shown = proposals.add_copy(editor.workspace, form.batch, free, file)
        form.roles[editor.shown] = ""
        editor.redraw()

    elsewhere = form.keys_beside_field(name)
    is_set = any(value for key, value in form.keys[name].items() if key not in elsewhere)
    with editor.fold("How this file is read", is_set=is_set):
        if form.files(form.job.sheet):
            hint("These do not apply to the files that your sheet names. Its own columns do.")
        with block("fields"):
            for key in file_fields():
                if key not in elsewhere:
                    key_field(editor, name, key)
        button("Add the file again, to use another of its columns", add_again, "flat dense")
