"""The app's addresses, and its first page."""

from urllib.parse import quote

from fastapi import HTTPException
from nicegui import ui

from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.proposals import example_form
from ifejax.app.runner import RECORD, Runner
from ifejax.app.views.job import job_page
from ifejax.app.views.parts import block, button, frame, hint, labelled, text, text_table
from ifejax.app.views.result import result_page
from ifejax.app.workspace import Workspace, stored
from ifejax.report.manifest import read_manifest
from ifejax.report.result import DOCUMENT


def add_pages(runner: Runner) -> None:
    workspace = runner.workspace

    @ui.page("/")
    def first() -> None:
        with frame("What have you measured?"):
            ui.label(
                "Each job takes your instrument's own exports, and removes the inner filter effect."
            )
            with block("cards"):
                for command in JOBS:
                    _card(workspace, command)
            _earlier_runs(workspace)

    @ui.page("/job/{command}")
    def job(command: str) -> None:
        if command not in JOBS:
            raise HTTPException(404, "There is no such job.")
        job_page(runner, Form.load(workspace, command))

    @ui.page("/run/{name:path}")
    def result(name: str) -> None:
        folder = workspace.result(name)
        if folder is None:
            raise HTTPException(404, "There is no such result.")
        result_page(workspace, name, folder, (read_manifest(folder) or {}).get("command", ""))


def _card(workspace: Workspace, command: str) -> None:
    def load() -> None:
        example_form(workspace, command).save(workspace)
        ui.navigate.to(f"/job/{command}")

    job = JOBS[command]
    with block("card"):
        ui.link(job.title, f"/job/{command}")
        ui.label(job.purpose)
        with block():
            labelled(
                button("Load the example", load, "flat dense"), f"Load the example of {job.title}"
            )


def _earlier_runs(workspace: Workspace) -> None:
    text("h2", "Earlier runs and instruments").props("id=runs")
    hint(f"Each is an ordinary result folder in {workspace.runs}")
    rows = [["Run", "Of", "Can be quoted", "Answer"]]
    links = []
    for folder in workspace.results():
        record = stored(folder / RECORD)
        is_trusted = stored(folder / DOCUMENT).get("trusted")
        quoted = {True: "yes", False: "no"}.get(is_trusted, "")
        rows.append([folder.name, record.get("subject", ""), quoted, record.get("answer", "")])
        links.append(f"/run/{quote(folder.name)}")
    if links:
        text_table(rows, links, ends_in_prose=True)
    else:
        ui.label("There are none yet. Load an example, and press Run.")
