"""The app's addresses, and its first page."""

from urllib.parse import quote

from fastapi import HTTPException
from nicegui import ui

from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.proposals import example_form
from ifejax.app.runner import RECORD, Runner
from ifejax.app.views.job import job_page
from ifejax.app.views.parts import block, frame, hint, labelled, link_button, text, text_table
from ifejax.app.views.result import result_page
from ifejax.app.workspace import Workspace, stored
from ifejax.report.manifest import read_manifest
from ifejax.report.result import DOCUMENT


def add_pages(runner: Runner) -> None:
    workspace = runner.workspace

    @ui.page("/")
    def first() -> None:
        with frame("What have you measured?"):
            ui.label("Each job takes your instrument's own exports, as they come.")
            with block("cards"):
                for command in JOBS:
                    _card(command)
            _earlier_runs(workspace)

    @ui.page("/job/{command}")
    def job(command: str, example: bool = False, run: str = "") -> None:
        if command not in JOBS:
            raise HTTPException(404, "There is no such job.")
        other = example_form(workspace, command) if example else None
        if run and (folder := workspace.result(run)):
            earlier = stored(folder / RECORD).get("form", {})
            other = Form(**earlier) if earlier.get("command") == command else None
        job_page(runner, Form.load(workspace, command), other)

    @ui.page("/run/{name:path}")
    def result(name: str) -> None:
        folder = workspace.result(name)
        if folder is None:
            raise HTTPException(404, "There is no such result.")
        result_page(workspace, name, folder, (read_manifest(folder) or {}).get("command", ""))


def _card(command: str) -> None:
    job = JOBS[command]
    with block("card"):
        ui.link(job.title, f"/job/{command}")
        ui.label(job.purpose)
        with block():
            load = link_button("Load the example", f"/job/{command}?example=true", "flat dense")
            labelled(load, f"Load the example of {job.title}")


def _earlier_runs(workspace: Workspace) -> None:
    text("h2", "Earlier runs and instruments").props("id=runs")
    hint(f"Each is an ordinary result folder in {workspace.runs}")
    rows = [["Run", "Of", "Can be quoted", "Answer"]]
    links = []
    for folder in workspace.results():
        record = stored(folder / RECORD)
        is_trusted = stored(folder / DOCUMENT).get("trusted")
        quoted = "" if is_trusted is None else "yes" if is_trusted else "no"
        rows.append([folder.name, record.get("subject", ""), quoted, record.get("answer", "")])
        links.append(f"/run/{quote(folder.name)}")
    if links:
        text_table(rows, links, ends_in_prose=True)
    else:
        ui.label("There are none yet. Load an example, and press Run.")
