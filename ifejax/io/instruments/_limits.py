"""How a file is refused, and the sizes past which that happens before it is parsed."""

import contextlib
import logging
from collections.abc import Iterator

from ifejax.errors import InputError, Problem

MAX_BYTES = 50_000_000
MAX_PHOTON_FILE_BYTES = 2_000_000_000  # time-tagged photons are mapped into memory, not loaded
MAX_UNPACKED_BYTES = 250_000_000
MAX_LINES = 1_000_000
MAX_CELLS = 5_000_000
MAX_TRACES = 5_000

MEND_LINE = "Mend or delete that line."
EXPORT_AGAIN = "Export it again."


def refusal(what: str, mend: str = "", *, line: int | None = None) -> InputError:
    """The error for a file that cannot be read. `read` adds the file's name."""
    return InputError(Problem("" if line is None else f"line {line}", what, mend, "file"))


def enforce(count: int, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of something."""
    if count > limit:
        raise refusal(
            f"{count:,} {what} are past the limit of {limit:,}.", "Export only the part you need."
        )


@contextlib.contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file, a Rust panic included, as bad input.

    The libraries also log oddities of sound files. With no handler, Python would print those.
    """
    silence = logging.NullHandler()
    logging.getLogger().addHandler(silence)
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        what = f"this {kind} needs the package {error.name or error}, which is not installed."
        raise refusal(what, "Export it as text, or save it without compression.") from None
    except BaseException as error:
        raise refusal(f"it is not a readable {kind} ({str(error)[:100]}).", EXPORT_AGAIN) from None
    finally:
        logging.getLogger().removeHandler(silence)
