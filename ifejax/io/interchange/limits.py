"""The sizes past which a GDML or RATDB file is refused. Below them, reading takes linear time."""

from collections.abc import Iterable

from ifejax.errors import InputError, Problem

MAX_BYTES = 50_000_000  # as for a data file
MAX_DEPTH = 100  # real files nest under 10 deep, and Python's stack holds 1,000 calls
MAX_NAME = 1_000  # characters. A name goes into messages, which are wrapped in quadratic time.
MAX_PROPERTIES = 1_000  # of one material. The largest medium needs about 140.
MAX_ENTITIES = 1_000  # Expat before 2.7 expands a chain of them on the C stack
# Each of these takes about ten seconds and a few hundred MB.
MAX_ELEMENTS = 200_000  # GDML's definitions, materials and properties
MAX_CHARACTERS = 5_000_000  # of the GDML expressions that one material uses
MAX_VALUES = 2_000_000  # in a RATDB file


def enforce(count: float, limit: int, what: str) -> None:
    """Refuses a file that has more than `limit` of something."""
    if count > limit:
        what = f"it is past the limit of {limit:,} {what}."
        raise InputError(Problem("", what, "Give a file with only the material that you need."))


def shortened(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return text if len(text) <= 80 else f"{text[:77]}..."


def listing(names: Iterable[str]) -> str:
    """Names from a file, few enough for a message."""
    unique = list(dict.fromkeys(names))
    return ", ".join(map(shortened, unique[:100])) + (", ..." if len(unique) > 100 else "")
