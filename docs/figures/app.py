"""A screenshot of the app, with the synthetic files of fits/day. It needs Chromium."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
DAY = ROOT / "fits/day"
sys.path.insert(0, str(ROOT / "tests"))

from browsing import FLAGS, Server, User  # noqa: E402

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    server = Server(Path(folder, "workspace"))
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
    user = User(browser, server, viewport={"width": 1180, "height": 1100})
    user.begin("yield")
    user.drop(DAY / "abs", DAY / "fluor")
    user.page.locator(".js-plotly-plot .trace").first.wait_for(state="attached")
    user.page.evaluate("document.activeElement.blur()")
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(1000)
    user.page.screenshot(path=Path(__file__).with_suffix(".png"))
    server.stop()
