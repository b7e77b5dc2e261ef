"""The list of a form's files, each with its outline and its role."""

from functools import partial
from pathlib import Path

import numpy as np
from nicegui import ui

from ifejax.app import charts, proposals
from ifejax.app.reading import natural, recording_of
from ifejax.app.views.editor import Editor
from ifejax.app.views.inputs import plain_choice
from ifejax.app.views.parts import block, hint, labelled
from ifejax.errors import InputError
from ifejax.io.instruments import Recording

_OUTLINE_POINTS = 120


def file_list(editor: Editor) -> None:
    form = editor.form
    lines: dict[str, ui.element] = {}

    def show(name: str) -> None:
        lines[editor.shown].classes(remove="chosen")
        lines[name].classes("chosen")
        editor.shown = name
        editor.changed()

    if editor.shown not in form.roles:
        curves = (row.get(form.job.curve) for row in form.rows)
        editor.shown = next(filter(None, [*curves, *form.roles]), "")
    for name in sorted(form.roles, key=natural):
        with block("file chosen" if name == editor.shown else "file") as lines[name]:
            _line(editor, name, partial(show, name))
    ui.run_javascript("ifejax.showChosen()")


def _line(editor: Editor, name: str, show: partial[None]) -> None:
    form = editor.form

    def assign(role: str) -> None:
        proposals.assign(form, name, role)
        editor.regrouped()

    with labelled(ui.element("button"), f"Show {name}").on("click", show):

        @editor.part(lambda: (form.keys.get(name) or None, form.holds_no_curve(name)))
        def _() -> None:
            kind, points = _glance(editor, name)
            outline = f'<svg viewBox="0 0 64 32"><polyline points="{points}"/></svg>'
            ui.html(outline, sanitize=False)
            with block():
                ui.label(Path(name).name)
                hint(" · ".join([kind, *["/".join(Path(name).parent.parts[-2:])] * ("/" in name)]))

    @editor.part(lambda: form.roles[name])
    def _() -> None:
        labelled(
            plain_choice(proposals.roles_of(form), form.roles[name], assign), f"Role of {name}"
        )


def _glance(editor: Editor, name: str) -> tuple[str, str]:
    """What a file is, and the points of its outline."""
    try:
        recording = recording_of(editor.workspace, editor.form, name)
    except InputError:
        return "no curve" if editor.form.holds_no_curve(name) else "cannot be read", ""
    trace = recording.traces[recording.signal or 0]
    x, y = charts.thinned(*charts.filled(trace), _OUTLINE_POINTS)
    y = np.log1p(y.clip(0)) if charts.is_decay(trace) else y
    across, up = ((values - values.min()) / (np.ptp(values) or 1) for values in (x, y))
    points = (f"{64 * a:.1f},{31 - 30 * b:.1f}" for a, b in zip(across, up, strict=True))
    return kind_of(recording), " ".join(points)


def kind_of(recording: Recording) -> str:
    """In a few words."""
    trace, count = recording.traces[0], len(recording.traces)
    if recording.is_eem:
        return f"excitation-emission matrix of {count} scans"
    kind = "decay" if charts.is_decay(trace) else trace.quantity or "curve"
    kind = f"{trace.scan} scan" if trace.scan else kind
    return kind if count == 1 else f"{count} curves" + f" ({kind})" * (kind != "curve")
