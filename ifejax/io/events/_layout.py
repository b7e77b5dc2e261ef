"""The columns of each table, and how they are found among a file's headings."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ifejax.errors import InputError, Problem, warn
from ifejax.io.interchange.limits import listing
from ifejax.io.units import convert

Columns = dict[str, np.ndarray]

LABELS = ("event", "sensor")  # kept as integers: a float cannot hold a time stamp's 19 digits
UNITS = {
    **dict.fromkeys(("x", "y", "z"), "cm"),
    **dict.fromkeys(("time", "t0", "time_spread"), "ns"),
    "area": "cm^2",
    "dark_rate": "Hz",
    "energy": "MeV",
}
_HEADING = re.compile(r"[#\s]*(.*?)\s*(?:[(\[/](.*?)[)\]]?)?\s*", re.DOTALL)


class Place(NamedTuple):
    """Where a file has a column."""

    position: int
    factor: float  # from the unit that its heading states


class Layout(NamedTuple):
    """The columns of one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    is_calibrated: bool = False  # the caller will turn the charges into photoelectrons

    def knows(self, heading: str) -> bool:
        """Whether a heading names one of the columns."""
        return _parsed(heading)[0] in self.required + self.optional

    def missing(self, headings: Iterable[str]) -> list[str]:
        """The required columns that no heading names."""
        names = {_parsed(heading)[0] for heading in headings}
        return [name for name in self.required if name not in names]

    def find(self, headings: Sequence[str]) -> dict[str, Place]:
        """The columns that a file has, whatever the case and the spaces of its headings."""
        found: dict[str, Place] = {}
        for position, heading in enumerate(headings):
            name, unit = _parsed(heading)
            if name in found:
                raise fault(f'it has two columns "{name}".', "Rename or remove one.")
            if self.knows(heading):
                is_raw = self.is_calibrated and (name, unit.lower()) == ("charge", "pc")
                found[name] = Place(position, 1 if is_raw else _factor(name, unit))
        if missing := [f'"{name}"' for name in self.missing(headings)]:
            what = f"it has no column {' or '.join(missing)}, only {listing(headings)}."
            raise fault(what, f"Head the columns {', '.join(self.required)}.")
        # Other columns are passed over, so a misspelt one would give way to a default unseen.
        others = {_parsed(heading)[0]: heading for heading in headings if not self.knows(heading)}
        for name in self.optional:
            near = [other for other in others if name in other]
            near += difflib.get_close_matches(name, others, cutoff=0.8)
            if near and name not in found:
                what = f'The column "{others[near[0]]}" is not read.'
                warn(Problem("", what, f'If it is the {name}, head it "{name}".', "unread-column"))
        return found


HITS = Layout(("event", "sensor", "time"), ("charge",))
VERTICES = Layout(("event", "x", "y", "z", "energy"), ("t0",))
SENSORS = Layout(("sensor", "x", "y", "z"), ("area", "efficiency", "time_spread", "dark_rate"))


def fault(what: str, mend: str, where: str = "") -> InputError:
    """The error for a file that cannot be read. `reading` adds the file's name."""
    return InputError(Problem(where, what, mend, "file"))


def cut_short(sign: str) -> InputError:
    """The error for a file that shows a `sign` of having lost its end."""
    mend = "Copy or write it again. If it is whole, end its last row with a line break."
    return InputError(Problem("", f"it seems to be cut short: {sign}.", mend, "truncated"))


def scaled(columns: Columns, places: dict[str, Place]) -> Columns:
    """A file's columns in our units."""
    for name, values in columns.items():
        if values.dtype.kind not in "iuf":
            raise fault(f'its column "{name}" does not hold numbers.', "Give one in each row.")
    return {
        name: values if name in LABELS else np.multiply(values, places[name].factor, dtype=float)
        for name, values in columns.items()
    }


def joined(pieces: Iterable[Columns]) -> Columns:
    """Consecutive pieces of a table as one."""
    every = list(pieces)
    return {name: np.concatenate([piece[name] for piece in every]) for name in every[0]}


def _parsed(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as "Dark rate (kHz)"."""
    match = _HEADING.fullmatch(heading)
    assert match is not None
    return re.sub(r"[\s-]+", "_", match[1].lower()), (match[2] or "").strip()


def _factor(name: str, unit: str) -> float:
    ours = UNITS.get(name, "")
    is_count = name == "charge" and unit.lower().replace(".", "") in ("pe", "npe", "photoelectrons")
    if unit in ("", ours) or is_count:
        return 1
    try:
        return convert(1.0, re.sub(r"(?<=m)2$", "^2", unit), ours)
    except InputError:
        charges = "photoelectrons, or in pC with `photoelectron_charge`"
        wanted = ours or (charges if name == "charge" else "plain numbers")
        raise fault(f'its column "{name}" is in {unit}.', f"Give it in {wanted}.") from None
