"""Progress on standard error: a bar in a terminal, a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Advance = Callable[..., None]
_LOG_INTERVAL = 5.0  # seconds between two lines of a log

# A front end with a display of its own sets a function of the label, the steps done and the total.
listener: ContextVar[Callable[[str, int, int | None], None]] = ContextVar("listener")


@contextlib.contextmanager
def progress_bar(label: str, total: int | None, enabled: bool) -> Iterator[Advance]:
    """Show the progress of a block.

    Args:
        label: what is being done, such as "Fitting".
        total: the number of steps, if it is known.
        enabled: whether to show anything.

    Yields:
        A function `advance(steps=1, note="")`.
    """
    if not enabled:
        yield lambda steps=1, note="": None
    elif tell := listener.get(None):
        yield _told(tell, label, total)
    elif sys.stderr.isatty():
        yield from _terminal_bar(label, total)
    else:
        yield _log_lines(label, total)


def _told(tell: Callable[[str, int, int | None], None], label: str, total: int | None) -> Advance:
    done = 0

    def advance(steps: int = 1, note: str = "") -> None:
        nonlocal done
        done += steps
        tell(f"{label} {note}".rstrip(), done, total)

    advance(0)
    return advance


def _terminal_bar(label: str, total: int | None) -> Iterator[Advance]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=total)

        def advance(steps: int = 1, note: str = "") -> None:
            bar.update(task, advance=steps, description=escape(f"{label} {note}"))

        yield advance


def _log_lines(label: str, total: int | None) -> Advance:
    done = 0
    last_shown = time.monotonic()
    first: tuple[int, float] | None = None  # the first step compiles, so the pace is timed from it

    def advance(steps: int = 1, note: str = "") -> None:
        nonlocal done, last_shown, first
        done += steps
        now = time.monotonic()
        first = first or (done, now)
        if now - last_shown > _LOG_INTERVAL:
            last_shown = now
            count = f"{done} of {total}" if total else f"step {done}"
            if total and first[0] < done < total:
                left = (total - done) * (now - first[1]) / (done - first[0])
                count += f", {left:.0f} s left" if left < 100 else f", {left / 60:.0f} min left"
            print(f"{label}: {count} {note}".rstrip(), file=sys.stderr, flush=True)

    print(f"{label} ...", file=sys.stderr, flush=True)
    return advance
