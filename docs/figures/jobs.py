"""The picture that opens each job's page, taken from what that page's first commands write."""

import base64
import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))

from browsing import FLAGS  # noqa: E402
from manual import BLOCK, run_commands  # noqa: E402

# By page: a file in the folder of its last command, or the place of a plot in the report.
PICTURES = {
    "correct": {"correct": 0},
    "yields": {"yields": 0},
    "lifetimes": {"lifetimes": 0},
    "titrations": {"titrations": 0},
    "instrument": {"instrument": 0},
    "sheets": {"sheets": "report.html"},
    "lab-files": {"lab-files": -2},
    "scintillator": {"scintillator": 0},
    "detectors": {"detectors": "light.png", "detector_hit_times": "hit_times.png"},
    "events": {"events": 0},
    "interchange": {"interchange": "report.html"},
    "scans": {"scans": "plots/spectra.mean_wavelength.png"},
    "monte-carlo": {"monte-carlo": 0},
}


def screenshot(report: Path, target: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 900, "height": 465})
        page.goto(report.resolve().as_uri())
        page.screenshot(path=target)


def take(out: Path, source: int | str, target: Path) -> None:
    if source == "report.html":
        screenshot(out / source, target)
    elif isinstance(source, str):
        shutil.copyfile(out / source, target)
    else:
        report = (out / "report.html").read_text(encoding="utf-8")
        target.write_bytes(base64.b64decode(re.findall(r'png;base64,([^"]+)', report)[source]))


if __name__ == "__main__":
    for page in sys.argv[1:] or PICTURES:
        block = BLOCK.findall((HERE.parent / f"{page}.md").read_text(encoding="utf-8"))[0][1]
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            run_commands(block)
            for name, source in PICTURES[page].items():
                take(Path(block.split()[-1]), source, HERE / f"{name}.png")
