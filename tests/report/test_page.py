"""The report, as text and in a browser."""

import json
import os
import re
import shutil
import subprocess

import pytest

from ifejax.errors import Problem
from ifejax.report.page import Answer, Page, Picture, Table, merged, write_page
from ifejax.report.style import new_figure

RECORD = {
    "command": "fit",
    "versions": {"ifejax": "0"},
    "seed": None,
    "inputs": {"a" * 90: "0" * 64},
}
NAME = "<script>document.title = 'run'</script>"
# Appended to a report, it writes what the browser has made of it into the page.
PROBE = """<script>addEventListener("load", () => {
  const box = selector => document.querySelector(selector).getBoundingClientRect();
  document.body.textContent = "MEASURED " + JSON.stringify({
    title: document.title,
    answers: box("#answers").bottom,
    verdict: [box("#verdict").top, box("#verdict").bottom],
    warnings: [box("#warnings").top, document.querySelectorAll("#warnings li").length],
    sizes: [".answer .value", "h1", "#verdict", "td"].map(
      selector => parseFloat(getComputedStyle(document.querySelector(selector)).fontSize)),
    bar: box(".track span").width / box(".track").width,
    images: [...document.images].map(image => image.naturalWidth),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    requests: performance.getEntriesByType("resource").length,
  }).replace(/[<>&]/g, "_");
})</script>"""


@pytest.mark.quick
def test_warnings_that_differ_only_in_their_place_are_merged():
    same = [
        Problem(name, "it is noisy.", "Measure longer.") for name in ("a.csv", "b.csv", "a.csv")
    ]
    assert merged([*same, "Bare.", Problem("c.csv", "it is clipped."), "Bare."]) == [
        "a.csv, b.csv: it is noisy. Measure longer.",
        "Bare.",
        "c.csv: it is clipped.",
    ]


@pytest.mark.slow
def test_a_browser_shows_the_answer_and_the_verdict_first(tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("chromium is not on the PATH")
    page = Page(
        verdict="The model nearly fits the data. " * 4,
        level="caution",
        answers=[Answer(f"{NAME}: quantum yield", "0.697 ± 0.021", "", "total uncertainty")] * 8,
        warnings=[Problem(f"{n}.csv", f"`{NAME}` is clipped.") for n in range(7)] + ["Another."],
        tables=[Table("Error budget", [["Cause", "Share of variance"], [NAME * 9, "64 %"]])],
    )
    pictures = [Picture("Curves", f'"{NAME}', new_figure())]
    write_page(page, pictures, tmp_path / "report.html", NAME, RECORD)
    with (tmp_path / "report.html").open("a", encoding="utf-8") as file:
        file.write(PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1280,720 --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # as root it does not start otherwise
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command.append((tmp_path / "report.html").as_uri())
    dom = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    seen = json.loads(re.search(r"MEASURED (\{.*\})", dom)[1])

    assert seen["title"] == re.sub("[<>]", "_", NAME)
    assert 0 < seen["answers"] <= seen["verdict"][0] < seen["verdict"][1] < 600
    assert seen["warnings"][0] >= seen["verdict"][1]
    assert seen["warnings"][1] == 2
    assert seen["sizes"][0] > 1.2 * max(seen["sizes"][1:])
    assert seen["bar"] == pytest.approx(0.64, abs=0.01)
    assert seen["images"] == [704]
    assert seen["overflow"] == seen["requests"] == 0
