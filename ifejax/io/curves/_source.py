"""From a curve's table to one trace of its file, on an axis in nm, ns or cm."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, as_problem, warn
from ifejax.io.curves._curve import AXIS_UNITS, Curve
from ifejax.io.curves._tables import CurveSource, check_keys, curve_table, locate
from ifejax.io.instruments import BARE_NM, READ_OPTIONS, Recording, Trace, axis_label, read

Folder = str | os.PathLike[str]

_LOG = logging.getLogger("ifejax")


@dataclasses.dataclass(frozen=True)
class Source:
    """A curve's table with its opened file.

    Attributes:
        table: the keys that the user gave.
        recording: the file's traces.
        folder: where the files that the table names are found.
        axis: the kind of axis that the curve must have.
        file: the name by which messages call it; "" for arrays.
        doubts: the warnings so far, shared with the sources of its blank and correction.
        notes: likewise, the ordinary conversions that have been made.
    """

    table: Mapping[str, Any]
    recording: Recording
    folder: Folder
    axis: str
    file: str
    doubts: list[Problem] = dataclasses.field(default_factory=list)
    notes: list[Problem] = dataclasses.field(default_factory=list)

    def doubt(self, what: str, mend: str = "", code: str = "reading") -> None:
        """Keep a warning about this file."""
        self.doubts.append(Problem(self.file, what, mend, code))

    def note(self, what: str) -> None:
        """Keep word of a conversion that is too ordinary for a warning."""
        self.notes.append(Problem(self.file, what, code="rescaled"))

    def other(self, named: CurveSource, keys: Iterable[str]) -> "Source":
        """The source of a curve that this one's table names, such as its blank."""
        source = _opened(named, keys, self.folder, self.axis)
        return dataclasses.replace(source, doubts=self.doubts, notes=self.notes)

    def chosen(self) -> Trace:
        """The trace that `column` names, or the only one."""
        return self.recording.select(self.table.get("column"))

    def curve(self, trace: Trace) -> Curve:
        """A trace with its values as they are, once its axis is known to be the right one."""
        for doubt in trace.doubts:
            is_alone = self.recording.is_eem or len(self.recording.traces) == 1
            self.doubt(f"{doubt}." if is_alone else f'in "{trace.name}", {doubt}.')
        if trace.axis != self.axis:
            self._check_bare_axis(trace)
        return Curve(
            trace.x.copy(),
            trace.y.copy(),
            trace.clipped.copy(),
            axis=self.axis,
            name=trace.name,
            file=self.file,
            excitation=trace.excitation,
            is_eem=self.recording.is_eem,
            trace=trace,
        )

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Let errors name this file, unless they name it already or are about another."""
        try:
            yield
        except InputError as error:
            problems = [
                problem if problem.where == self.file else problem.under(self.file, ": ")
                for problem in error.problems
            ]
            raise InputError(*problems) from None

    def _check_bare_axis(self, trace: Trace) -> None:
        """An axis with no unit is taken to be in nm, ns or cm, unless that is implausible."""
        if trace.axis == "channel" and self.axis == "time":
            mend = "Give a channel's width in ns with `bin_width`."
            raise _axis_error("its axis is in channels.", mend)
        kind = axis_label(trace.axis_name).kind if trace.axis == "unknown" else trace.axis
        if kind == "energy" and self.axis == "wavelength":
            raise _axis_error("its axis is an energy with no unit.", "State `unit`.")
        if kind not in (None, "x", self.axis):
            article = "an" if self.axis == "angle" else "a"
            what = f"its axis is a {kind}, where {article} {self.axis} is needed."
            raise _axis_error(what, "Check `file` and `column`.")

        x = trace.x
        span = f"its axis has no unit, and {x[0]:g} to {x[-1]:g}"
        is_consecutive = (np.diff(x) == 1).all()
        if self.axis == "wavelength":
            counts_pixels = x[0] <= 1 and is_consecutive
            if x[0] < BARE_NM[0] or x[-1] > BARE_NM[1] or counts_pixels:
                raise _axis_error(f"{span} is not plausible in nm.", "State `unit`.")
        elif self.axis == "time":
            if (x == np.round(x)).all() and (x.size > 20 or is_consecutive):
                raise _axis_error(
                    f"{span} in whole numbers could be channels, ps or ns.",
                    "Give a channel's width in ns with `bin_width`, or state `unit`.",
                )
            if not 0.05 <= x[-1] - x[0] <= 5000:
                raise _axis_error(f"{span} is not plausible in ns.", "State `unit`.")
        elif self.axis == "angle":
            if x[0] < 0 or not np.pi < x[-1] <= 180:
                what = f"its axis, {x[0]:g} to {x[-1]:g}, is not an angle of incidence in degrees."
                raise _axis_error(what, "Give 0 to 90 degrees, and not radians or a cosine.")
            return
        elif x[0] < 0:
            raise _axis_error(f"{span} is not a distance.", "Check `file`.")
        # A heading that we cannot read may end in a unit that we do not know.
        if kind is None and trace.axis_name:
            what = f'the axis "{trace.axis_name[:40]}" is taken to be in {AXIS_UNITS[self.axis]}.'
            self.doubt(what, "State `unit` to confirm or change that.")


@contextlib.contextmanager
def reading(named: CurveSource, keys: Iterable[str], folder: Folder, axis: str) -> Iterator[Source]:
    """Open a curve's source. When the block ends, each of its warnings and notes is said once."""
    if axis not in AXIS_UNITS:
        raise InputError(Problem("axis", f"{axis!r} is not known.", f"Use {list(AXIS_UNITS)}."))
    source = _opened(named, keys, folder, axis)
    with source.blamed():
        yield source
    for note in dict.fromkeys(source.notes):
        _LOG.info(note)
    for doubt in dict.fromkeys(source.doubts):
        warn(doubt)


@contextlib.contextmanager
def under_key(key: str) -> Iterator[None]:
    """Let errors name the key of a curve's table whose value is at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(*(as_problem(item).under(key, ": ") for item in error.problems)) from None


def _opened(named: CurveSource, keys: Iterable[str], folder: Folder, axis: str) -> Source:
    if isinstance(named, tuple | list):
        return Source({}, _from_arrays(named, axis), folder, axis, "")
    table = curve_table(named)
    check_keys(table, keys)
    path = locate(folder, table["file"])
    options = {key: table[key] for key in READ_OPTIONS if key in table}
    return Source(table, read(path, **options), folder, axis, str(path))


def _from_arrays(pair: Any, axis: str) -> Recording:
    """An axis, and one row of values or several."""
    try:
        x, y = (np.array(item, float) for item in pair)
    except (TypeError, ValueError):
        what = "it is neither a file nor two arrays."
        raise InputError(Problem("", what, f"Give a file, or {axis}s and values.")) from None
    if x.ndim != 1 or y.ndim not in (1, 2) or y.shape[-1] != x.size or x.size < 2 or not y.size:
        what = f"shapes {x.shape} and {y.shape} do not fit."
        raise InputError(Problem("", what, f"Give a value for each of two or more {axis}s."))
    is_finite = np.isfinite(x).all() and np.isfinite(y).all()
    if not is_finite or np.unique(x).size < x.size or (axis == "wavelength" and x.min() <= 0):
        what = f"it holds NaN, infinity, or a repeated or impossible {axis}."
        raise InputError(Problem("", what, "Remove those points."))
    order = np.argsort(x)
    traces = tuple(
        Trace(f"row {number}", x[order], row[order], axis, None, None, np.zeros(x.size, bool))
        for number, row in enumerate(np.atleast_2d(y), 1)
    )
    return Recording(Path("the arrays"), traces)


def _axis_error(what: str, mend: str) -> InputError:
    return InputError(Problem("", what, mend, "axis"))
