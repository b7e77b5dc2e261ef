"""The server's hold on the worker: one job at a time, which a page may watch or cancel."""

import asyncio
import contextlib
import dataclasses
import multiprocessing
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ifejax.app import worker
from ifejax.app.command_line import command_line
from ifejax.app.form import Form
from ifejax.app.workspace import Workspace, store
from ifejax.errors import Problem

RECORD = "app.json"  # in a result folder: the form and the command that made it
_GRACE = 3.0  # seconds in which a cancelled sheet may write the table of its finished rows


@dataclasses.dataclass
class Run:
    """A job, from its start until the next one's."""

    name: str  # of its result folder
    command: str
    started: float = dataclasses.field(default_factory=time.monotonic)
    step: tuple[str, int, int | None] = ("Working", 0, None)  # its label, count and total
    errors: Sequence[Problem] = ()
    is_cancelled: bool = False
    has_ended: bool = False


class Runner:
    """A job goes on when its page is closed. A worker that is lost is replaced at once."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.run: Run | None = None
        self._spawn()

    @property
    def is_busy(self) -> bool:
        return self.run is not None and not self.run.has_ended

    def start(self, form: Form) -> Run:
        """Begin the job that a form describes.

        Raises:
            InputError: if its table makes no command.
        """
        name = self.workspace.new_run(form.command)
        folder = self.workspace.files(form.batch)
        folder.mkdir(parents=True, exist_ok=True)
        words = [*command_line(self.workspace, form, name), "--out", f"../../runs/{name}"]
        record = {"form": dataclasses.asdict(form), "subject": form.subject, "words": words}
        self.run = Run(name, form.command)
        self._task = asyncio.create_task(self._follow(self.run, folder, record))
        return self.run

    def cancel(self) -> None:
        """Ask the job to stop. If it is deep in compiled code, end its process."""
        if self.run is not None and self.is_busy and not self.run.is_cancelled:
            self.run.is_cancelled = True
            with contextlib.suppress(OSError):
                self._connection.send(worker.CANCEL)
            asyncio.get_running_loop().call_later(_GRACE, self._process.kill)

    def close(self) -> None:
        self._process.kill()
        self._process.join()

    def _spawn(self) -> None:
        context = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork
        self._connection, theirs = context.Pipe()
        self._process = context.Process(
            target=worker.work, args=(theirs, self.workspace.path), daemon=True
        )
        self._process.start()
        theirs.close()

    async def _follow(self, run: Run, folder: Path, record: dict[str, Any]) -> None:
        if not self._process.is_alive():
            self._spawn()
        outcome = None
        with contextlib.suppress(EOFError, OSError):
            self._connection.send((folder, record["words"]))
            while isinstance(message := await self._next_message(), tuple):
                run.step = message
            outcome = message
        if outcome is None or run.is_cancelled:
            self.close()
            self._spawn()
        if outcome is None and not run.is_cancelled:
            what = "The calculation ended with no result, as it does when memory runs out."
            outcome = {"errors": [Problem("", what, "Nothing else is lost. Run it again.")]}
        said = outcome or {}
        run.errors = said.pop("errors", ())
        try:
            if result := self.workspace.result(run.name):
                store(result / RECORD, record | said)
        finally:
            run.has_ended = True

    async def _next_message(self) -> Any:
        while not self._connection.poll():  # a thread that waited would hold up the server's exit
            await asyncio.sleep(0.02)
        return self._connection.recv()
