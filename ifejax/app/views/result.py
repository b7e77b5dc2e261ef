"""A result's page: the verdict first, then the downloads, the charts and the tables."""

import os
import posixpath
import shlex
import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nicegui import ui

from ifejax.app.charts import MOST_POINTS
from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.runner import RECORD
from ifejax.app.views.parts import block, box, button, frame, hint, link_button, text, text_table
from ifejax.app.wording import worded
from ifejax.app.worker import PAGE
from ifejax.app.workspace import Workspace, stored
from ifejax.report.result import DOCUMENT, REPORT

_ZOOMING = (
    f"Drag to zoom, and double-click to zoom out. A curve of over {MOST_POINTS:,} points is thinned"
    " here, and whole in the report."
)


def _page_of(folder: Path) -> dict[str, Any]:
    """A result's page, or as much of it as a folder holds that the app did not write."""
    if page := stored(folder / PAGE):
        return page
    document = stored(folder / DOCUMENT)
    return {
        "verdict": document.get("verdict", "Its report has the verdict."),
        "level": "caution" if document.get("trusted", True) else "failed",
        "warnings": document.get("warnings", ()),
    }


def result_page(workspace: Workspace, name: str, folder: Path, command: str) -> None:
    """`name` is the folder's path from runs/, which for a sheet's row has several steps."""
    run = name.partition("/")[0]
    record = stored(workspace.runs / run / RECORD)
    form = Form(**record.get("form", {"command": command if command in JOBS else "lifetime"}))
    said = record if name == run else {}
    page = _page_of(folder)

    def own(key: str) -> list[str]:
        return [worded(form, line) for line in (*page.get(key, ()), *said.get(key, ()))]

    title = JOBS[command].title if command in JOBS else command
    with frame(f"{title}: {said.get('subject', folder.name)}", command):
        hint(str(folder))
        with block(f"box verdict {page['level']}").props("id=verdict"):
            ui.label(f"Verdict. {worded(form, page['verdict'])}")
        with block("cards").props("id=answers"):
            for answer in page.get("answers", ()):
                with block("card"):
                    ui.label(answer["label"])
                    ui.label(f"{answer['value']} {answer['unit']}").classes("value")
                    hint(answer["remark"])
        box("caution", "Warnings", own("warnings"))
        with block("line wrap").style("margin-top: 14px"):
            _downloads(name, folder)
            if name != run:
                link_button("All samples", f"/run/{quote(run)}", "flat")
            elif record:
                link_button("Change the settings", f"/job/{command}?run={quote(run)}", "flat")
        _charts_and_tables(name, page, form)
        box("", "Notes", [*own("advice"), *own("notes")])
        if said:
            *words, out = record["words"]
            _command(workspace.files(form.batch), [*words, f"{out}_again"])


def _downloads(name: str, folder: Path) -> None:
    link_button("Download the result folder", f"/zip/{quote(name)}", "")
    for file in sorted([*folder.glob("*.csv"), *folder.glob("instrument.toml")]):
        link_button(f"Download {file.name}", f"/file/{quote(name)}/{quote(file.name)}")
    link_button("Open the report", f"/file/{quote(name)}/{REPORT}", "flat target=_blank")


def _charts_and_tables(name: str, page: dict[str, Any], form: Form) -> None:
    for count, (description, chart) in enumerate(page.get("charts", {}).items()):
        text("h2", description)
        hint(_ZOOMING * (not count))
        ui.plotly(chart).style(f"height: {chart['layout']['height']}px")
    for table in page.get("tables", ()):
        text("h2", table["title"])
        hint(worded(form, table["caption"]))
        is_prose = table["ends_in_prose"]
        rows = table["rows"]
        if is_prose:
            rows = [[*cells, worded(form, prose)] for *cells, prose in rows]
        links = [x and f"/run/{quote(f'{name}/{posixpath.dirname(x)}')}" for x in table["links"]]
        text_table(rows, links, table["levels"], is_prose)


def _command(folder: Path, words: list[str]) -> None:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    lines = f"{join(['cd', str(folder)])}\n{join(['ifejax', *words])}"

    def copy() -> None:
        ui.clipboard.write(lines)
        ui.notify("Copied.")

    text("h2", "The command that repeats this run")
    ui.label(lines).classes("command").props("id=command")
    button("Copy the command", copy)
