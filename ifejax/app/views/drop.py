"""Where files come in, and where a form is cleared or filled with the example."""

import json

from nicegui import events, run, ui

from ifejax.app import proposals
from ifejax.app.form import Form
from ifejax.app.reading import kinds_of
from ifejax.app.views.editor import Editor
from ifejax.app.views.parts import block, box, button, hint
from ifejax.app.workspace import MAX_BYTES, MAX_FILES


def drop_zone(editor: Editor, other: Form | None) -> None:
    """With an `other` form, the page opens on that, and offers the last one back."""
    command = editor.form.command
    client = ui.context.client

    def take(form: Form) -> None:
        editor.replace(form)
        limits = {"batch": form.batch, "maxBytes": MAX_BYTES, "maxFiles": MAX_FILES}
        client.run_javascript(f"ifejax.uploads = {json.dumps(limits)}")

    def replace(form: Form) -> None:
        before = editor.form
        take(form)
        with messages.clear():
            if form.is_example:
                hint("The example's files are synthetic. Files of your own replace all of it.")
            if before.roles and before != form and not before.is_example:
                button("Bring my last form back", lambda: replace(before), "flat dense")

    def load_example() -> None:
        replace(proposals.example_form(editor.workspace, command))

    async def added(event: events.GenericEventArguments) -> None:
        form = editor.form
        if form.is_example:  # none of its numbers may slip into a real result
            form = Form(command, form.batch)
        names = [x for x in event.args["names"] if editor.workspace.holds(form.batch, x)]
        kinds = await run.io_bound(kinds_of, editor.workspace, form, names)
        proposals.add_files(form, kinds or {})
        moved = (f"Both are kept. The new one is {name}." for name in event.args["moved"])
        with messages.clear():
            box("failed", "Not all files were added", event.args["refused"])
            box("caution", "Two different files have one name", moved)
        take(form)

    with block("drop"):
        ui.label(f"Drop files or a folder on this page: {editor.form.job.needs}.")
        with block("line wrap"):
            button("Choose files").on("click", js_handler="() => ifejax.choose(false)")
            button("Choose a folder").on("click", js_handler="() => ifejax.choose(true)")
            button("Load the example", load_example, "flat")
            button("Clear the form", lambda: replace(Form(command)), "flat")
            block("hint").props("id=uploading role=status")
        limits = f"{MAX_BYTES / 1e6:g} MB a file, and {MAX_FILES} files at a time"
        hint(f"They are copied to the workspace, and stay on this computer. The limit is {limits}.")
    messages = block()
    ui.on("added", added)
    if other is None:
        take(editor.form)
    else:
        replace(other)
