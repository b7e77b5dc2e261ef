"""A job's page: its files, its table and its settings, above the bar that runs it."""

import time

from nicegui import ui

from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.runner import Run, Runner
from ifejax.app.views.details import file_details
from ifejax.app.views.drop import drop_zone
from ifejax.app.views.editor import Editor
from ifejax.app.views.files import file_list
from ifejax.app.views.parts import block, button, frame, labelled
from ifejax.app.views.settings import settings
from ifejax.app.views.table import table
from ifejax.errors import InputError


def job_page(runner: Runner, form: Form, other: Form | None) -> None:
    with frame(form.job.title, form.command):
        editor = Editor(runner.workspace, form)
        ui.label(form.job.purpose)
        drop_zone(editor, other)
        editor.part(lambda: editor.forms)(lambda: _fields(editor))
        _run_bar(editor, runner)


def _fields(editor: Editor) -> None:
    with block("split"):
        editor.part(lambda: len(editor.form.roles), "files")(lambda: file_list(editor))
        editor.part(lambda: editor.shown, "")(lambda: file_details(editor))
    table(editor)
    settings(editor)
    editor.show_errors("")


def _run_bar(editor: Editor, runner: Runner) -> None:
    watched: Run | None = None

    def start() -> None:
        nonlocal watched
        if runner.is_busy:
            return
        editor.blame(())
        try:
            watched = runner.start(editor.form)
        except InputError as error:
            editor.blame(error.problems)
            status.text = "It was not run. The reason is marked on the page."
        watch()

    def watch() -> None:
        nonlocal watched
        current = runner.run if runner.is_busy else None
        start_button.set_enabled(current is None)
        cancel_button.set_visibility(current is not None)
        bar.set_visibility(current is not None and bool(current.step[2]))
        if watched is not None and watched.has_ended:
            ended, watched = watched, None
            finish(ended)
        elif current is not None:
            watched = current
            status.text = _status(current, editor.form.command)
            _, done, total = current.step
            if (bar.props.get("value"), bar.props.get("max")) != (done, total or 1):
                bar.props.update(value=done, max=total or 1)

    def finish(ended: Run) -> None:
        has_result = editor.workspace.result(ended.name) is not None
        if ended.is_cancelled:
            status.text = "Cancelled." + ' What was finished is under "Earlier runs".' * has_result
        elif ended.command != editor.form.command:
            status.text = 'The other job has ended. See "Earlier runs".'
        elif ended.errors:
            status.text = "There is no result. The reason is marked on the page."
            editor.blame(ended.errors)
        else:
            status.text = "Done."
            ui.navigate.to(f"/run/{ended.name}")

    with block("line run"):
        start_button = button("Run", start, "padding='6px 40px'")
        cancel_button = button("Cancel", runner.cancel)
        bar = labelled(ui.element("progress"), "Progress")
        status = ui.label().props("id=status")
    watch()
    ui.timer(0.1, watch)


def _status(run: Run, page: str) -> str:
    if run.is_cancelled:
        return "Stopping"
    label, done, total = run.step
    whose = "" if run.command == page else f"{JOBS[run.command].title}: "
    count = f", {done} of {total}" if total else ""
    return f"{whose}{label}{count} ({time.monotonic() - run.started:.0f} s)"
