"""The process that runs the commands. It stays, so a later job neither imports nor compiles."""

import _thread
import contextlib
import gc
import importlib
import logging
import os
import queue
import signal
import threading
import traceback
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

import cyclopts

from ifejax import cli, progress
from ifejax.app.workspace import store
from ifejax.cli.wording import Flags
from ifejax.errors import InputError, Problem, collected_warnings
from ifejax.io.curves import confinement
from ifejax.report import page

CANCEL = "cancel"
PAGE = "page.json"  # in a result folder: the report's text, and its figures as charts
_MOST_MAPS = 30_000  # each compiled program takes memory maps, and XLA crashes at Linux's 65,530


def work(connection: Connection, workspace: Path) -> None:
    """Run each command that arrives, in its folder. Send its progress, and then its outcome."""
    commands: queue.Queue[tuple[Path, list[str]]] = queue.Queue()
    cancelled = threading.Event()

    def listen() -> None:
        try:
            while (message := connection.recv()) != CANCEL:
                commands.put(message)
            cancelled.set()
            _thread.interrupt_main()
            connection.recv()
        finally:  # the server has gone
            os._exit(0)

    def interrupt(*_: object) -> None:
        if cancelled.is_set():  # a terminal's Ctrl-C comes here too, and is the server's matter
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=listen, daemon=True).start()
    confinement.set(workspace)
    progress.listener.set(lambda *step: connection.send(step))
    page.companion.set(write_page)
    gc.set_threshold(200_000, 50, 50)  # as in the command
    try:
        for module in ("ifejax.workflows.sheets.run", "ifejax.app.charts", "jinja2"):
            importlib.import_module(module)
        while True:
            connection.send(outcome(*commands.get()))
            _tidy()
    except KeyboardInterrupt:
        # It may have come at any point inside JAX, so this process is trusted with no more.
        os._exit(0)


def outcome(folder: Path, words: list[str]) -> dict[str, Sequence[str]]:
    """The errors of a command, or else its answer, and what it said that its result does not."""
    notes: list[str] = []
    handler = logging.Handler()
    handler.emit = lambda record: notes.append(record.getMessage())  # type: ignore[method-assign]
    logger = logging.getLogger("ifejax")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with contextlib.chdir(folder), collected_warnings() as warnings:
            command, bound = cli.prepare(words, Flags())
            result = command(*bound.args, **bound.kwargs)
        first = result._page().answers[:1]
        return {
            "answer": "".join(f"{x.label}: {x.value} {x.unit}".strip() for x in first),
            "warnings": [problem for problem in warnings if problem not in result.warnings],
            "notes": [note for note in dict.fromkeys(notes) if note not in result.notes],
        }
    except InputError as error:
        return {"errors": [x.under(error.source or "", ": ") for x in error.problems]}
    except cyclopts.CycloptsError as error:
        return {"errors": [malformed(error)]}
    except OSError as error:
        what = f"{error.strerror or error}."
        return {"errors": [Problem(str(error.filename or ""), what, "Check the disk.")]}
    except Exception as error:
        traceback.print_exc()
        what = f"ifejax itself failed ({type(error).__name__}: {error})."
        return {"errors": [Problem("", what, "Please report it, with what the terminal shows.")]}
    finally:
        logger.removeHandler(handler)


def malformed(error: cyclopts.CycloptsError) -> Problem:
    """The parser's complaint, at the field that it is about."""
    if error.argument is None:
        return Problem("", str(error))
    key = error.argument.field_info.name
    if not isinstance(error, cyclopts.CoercionError) or error.argument.get_choices():
        return Problem(key, str(error))
    typed = error.token.value if error.token else " ".join(x.value for x in error.argument.tokens)
    if not typed:
        return Problem(key, "a number is missing.", "Fill in all its boxes, or none.")
    kind = "a whole number" if error.target_type is int else "a number"
    return Problem(key, f'"{typed}" is not {kind}.', "Write it with no unit and no comma.")


def write_page(shown: page.Page, pictures: Sequence[page.Picture], folder: Path) -> None:
    """Keep what the app shows of a result. Keys stay in backticks, to be worded by the form."""
    from ifejax.app.charts import figure_chart

    charts = {picture.description: figure_chart(picture.figure) for picture in pictures}
    warnings = page.merged(shown.warnings)
    store(folder / PAGE, vars(shown) | {"warnings": warnings, "charts": charts})


def _tidy() -> None:
    import jax

    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > _MOST_MAPS:
        jax.clear_caches()
    gc.collect(1)  # figures refer to themselves
