"""A job's page: its files, its table and its settings, above the bar that runs it."""

import json
import time

from nicegui import events, run, ui

from ifejax.app import proposals
from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.runner import Run, Runner
from ifejax.app.views.editor import Editor
from ifejax.app.views.files import file_details, file_list
from ifejax.app.views.parts import block, box, button, frame, hint
from ifejax.app.views.settings import settings
from ifejax.app.views.table import table
from ifejax.app.workspace import MAX_BYTES, MAX_FILES
from ifejax.errors import InputError


def job_page(runner: Runner, form: Form) -> None:
    with frame(form.job.title, form.command):
        editor = Editor(runner.workspace, form)
        ui.label(form.job.purpose)
        _drop_zone(editor)
        with block("split"):
            editor.part(file_list, "files")
            editor.part(file_details)
        editor.part(table)
        editor.part(settings)
        editor.part(_other_errors)
        _run_bar(editor, runner)


def _drop_zone(editor: Editor) -> None:
    def take(form: Form) -> None:
        editor.form, editor.errors = form, {}
        limits = {"batch": form.batch, "maxBytes": MAX_BYTES, "maxFiles": MAX_FILES}
        ui.run_javascript(f"ifejax.uploads = {json.dumps(limits)}")

    def replace(form: Form) -> None:
        take(form)
        messages.clear()
        editor.redraw()

    async def added(event: events.GenericEventArguments) -> None:
        form = editor.form
        folder = editor.workspace.files(form.batch)
        names = [name for name in event.args["names"] if (folder / name).is_file()]
        await run.io_bound(proposals.add_files, editor.workspace, form, names)
        with messages.clear():
            box("failed", "Not all files were added", event.args["refused"])
            box(
                "caution",
                "Two different files have one name",
                (f"Both are kept. The new one is {name}." for name in event.args["moved"]),
            )
        editor.redraw()

    with block("drop"):
        ui.label(f"Drop files or a folder on this page: {editor.form.job.needs}.")
        with block("line wrap"):
            button("Choose files").on("click", js_handler="() => ifejax.choose(false)")
            button("Choose a folder").on("click", js_handler="() => ifejax.choose(true)")
            command = editor.form.command
            button(
                "Load the example",
                lambda: replace(proposals.example_form(editor.workspace, command)),
                "flat",
            )
            button("Clear the form", lambda: replace(Form(command)), "flat")
            block("hint").props("id=uploading role=status")
        hint(
            f"They are copied to the workspace, and stay on this computer. The limit is {MAX_BYTES / 1e6:g} MB a file, and {MAX_FILES} files at a time. The example is synthetic."
        )
    messages = block()
    ui.on("added", added)
    take(editor.form)


def _other_errors(editor: Editor) -> None:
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
        bar.set_visibility(current is not None)
        if watched is not None and watched.has_ended:
            ended, watched = watched, None
            finish(ended)
        elif current is not None:
            watched = current
            label, done, total = current.step
            count = f", {done} of {total}" if total else ""
            seconds = time.monotonic() - current.started
            whose = (
                "" if current.command == editor.form.command else f"{JOBS[current.command].title}: "
            )
            status.text = (
                "Stopping" if current.is_cancelled else f"{whose}{label}{count} ({seconds:.0f} s)"
            )
            bar.props["indeterminate"] = not (total and done)
            bar.value = done / (total or 1)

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
        bar = ui.linear_progress(show_value=False).style("width: 220px")
        status = ui.label().props("id=status")
    watch()
    ui.timer(0.1, watch)
