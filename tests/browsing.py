"""`ifejax app` in a process of its own, and a user at it in Chromium."""

import os
import re
import signal
import subprocess
import sys

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Server:
    def __init__(self, workspace, **environment):
        self.workspace = workspace
        self.environment = environment
        self.start()

    def start(self):
        command = ["app", "--no-browser", "--port", "0", "--workspace", str(self.workspace)]
        self.log = self.workspace.with_suffix(".log")
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ifejax", *command],
                cwd=self.workspace.parent,
                env=os.environ | self.environment,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        first = self.process.stdout.readline()
        found = re.search(r"(http://127\.0\.0\.1:(\d+))/\?token=(\S+)", first)
        assert found, self.log.read_text()
        self.address, self.origin, self.port, self.token = found.group(0, 1, 2, 3)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.communicate(timeout=60)
        return self.process.returncode


class User:
    """What someone does at the page, by the labels that they read."""

    def __init__(self, browser, server, **options):
        self.server = server
        size = {"width": 1024, "height": 768}
        self.context = browser.new_context(**{"viewport": size} | options)
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda x: x.type == "error" and self.faults.append(x.text))
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(server.address)

    def open(self, path):
        self.page.goto(self.server.origin + path)
        self.page.wait_for_function("window.did_handshake")

    def begin(self, command):
        """A job's page with an empty form."""
        self.open(f"/job/{command}")
        self.page.wait_for_function("ifejax.uploads")
        batch = self.page.evaluate("ifejax.uploads.batch")
        self.press("Clear the form")
        self.page.wait_for_function("batch => ifejax.uploads.batch != batch", arg=batch)

    def drop(self, *paths):
        """As from a file manager: the browser itself makes the event."""
        self.page.wait_for_function("ifejax.uploads")
        self.page.evaluate("void (window.before = [...document.querySelectorAll('.file')])")
        session = self.context.new_cdp_session(self.page)
        data = {"items": [], "files": [os.fspath(x) for x in paths], "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            session.send(
                "Input.dispatchDragEvent", {"type": kind, "x": 500, "y": 200, "data": data}
            )
        self.page.wait_for_function(
            "before.length ? !before[0].isConnected : document.querySelector('.file')"
        )

    def input(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true").last

    def type(self, values):
        for label, value in values.items():
            self.input(label).fill(value)

    def pick(self, label, option):
        box = self.input(label)
        if box.evaluate("box => box.tagName") == "SELECT":
            box.select_option(label=option)
            return
        box.locator("xpath=ancestor::label").click()
        if box.get_attribute("readonly") is None:
            box.fill(option)
        self.page.locator(".q-menu").get_by_role("option", name=option, exact=True).click()
        self.page.locator(".q-menu").wait_for(state="detached")

    def press(self, label):
        self.page.get_by_label(label, exact=True).click()

    def run(self):
        """The result's folder."""
        self.press("Run")
        self.page.locator("#verdict, .error").first.wait_for(timeout=300_000)
        errors = self.page.locator(".error").all_inner_texts()
        assert not errors, errors
        return self.server.workspace / "runs" / self.page.url.rpartition("/")[2]

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return download.value.path()
