"""Long work that survives being killed, and that several hosts can share.

It is kept in `unfinished-<fingerprint>` inside the result folder, so other inputs can never resume
into it. Hosts meet through files, so that a slow one holds up no other and nothing times out.
"""

import contextlib
import math
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import jax

from ifejax.errors import InputError, Problem
from ifejax.report.folder import ResultFolder

UNFINISHED = "unfinished-" + "[0-9a-f]" * 16
_HOST_TIMEOUT = 300  # seconds that a host waits to see the store


@contextlib.contextmanager
def shared_work(
    folder: ResultFolder,
    fingerprint: str,
    store: str,
    create: Callable[[Path], object],
    overwrite: bool,
) -> Iterator[Path]:
    """Yield the folder of the work, in which each process then does its share.

    Process 0 leaves the block when all are done, and must then publish with
    `folder.writing(finished=work)`. The others leave it once that has happened.

    Args:
        folder: of the result, opened with `resumes=UNFINISHED`.
        fingerprint: of all that the work depends on, in hexadecimal.
        store: the name of what `create` makes in the work's folder, if it is not there yet.
        create: takes the work's folder. Only process 0 calls it.
        overwrite: whether to discard unfinished work of other inputs.
    """
    folder.record["fingerprint"] = fingerprint
    work = folder.path / f"unfinished-{fingerprint[:16]}"
    others = [other for other in folder.path.glob(UNFINISHED) if other != work]
    if not overwrite and any(any(other.glob(f"{store}/*")) for other in others):
        job = "scan" if folder.record["command"] == "scan" else "run"
        what = (
            f"{folder.shown} holds an unfinished {job} of another project, or with other options."
        )
        mend = (
            "Run its own command to finish it, give `out` another folder, or add `overwrite` to"
            " discard it."
        )
        raise InputError(Problem("", what, mend, "exists"))

    rank = jax.process_index()
    if rank == 0:
        for other in others:
            shutil.rmtree(other)
        if not (work / store).exists():
            create(work)
    elif not _wait((work / store).exists, _HOST_TIMEOUT):
        mend = "Give all processes the same inputs, and a folder that they share."
        raise InputError(Problem("", f"Process {rank} cannot see {work}.", mend))
    yield work
    if rank == 0:
        _call_the_roll(work)
    else:
        _wait(lambda: _answer(work, store, rank))


def _call_the_roll(work: Path) -> None:
    """Wait until all other processes have repeated a fresh word, which they do when they are done.

    An answer that is left from a killed run does not count.
    """
    word = secrets.token_hex(8)
    (work / "roll-call").write_text(word)
    others = range(1, jax.process_count())
    _wait(lambda: all(_text(work / f"answer-{other}") == word for other in others))


def _answer(work: Path, store: str, rank: int) -> bool:
    """Answer the roll call. True once process 0 has published the result, and removed the work."""
    word = _text(work / "roll-call")
    answer = work / f"answer-{rank}"
    if word and word != _text(answer) and (work / store).exists():
        answer.write_text(word)
    return not work.exists()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except FileNotFoundError:
        return ""


def _wait(condition: Callable[[], bool], seconds: float = math.inf) -> bool:
    """Poll ever more slowly, up to every two seconds. False if the time runs out."""
    deadline = time.monotonic() + seconds
    pause = 0.02
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
        pause = min(1.2 * pause, 2.0)
    return True
