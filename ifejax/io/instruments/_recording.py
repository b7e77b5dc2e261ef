"""What `read` returns: a file's traces, how to choose one, and how to write them as CSV."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.instruments._acquisition import Settings
from ifejax.io.instruments._labels import RECIPROCAL
from ifejax.io.instruments._limits import MAX_CELLS, enforce
from ifejax.io.instruments._numbers import Floats, Mask, number_text
from ifejax.io.instruments._value_labels import value_label

_AXIS_HEADINGS = {
    "wavelength": "wavelength_nm",
    "time": "time_ns",
    "distance": "distance_cm",
    "channel": "channel",
}
# Without these words a reader would take the values for an absorbance or an intensity.
_QUANTITY_WORDS = {
    "molar": "molar absorptivity",
    "length": "attenuation length",
    "coefficient": "attenuation coefficient",
    "transmittance": "transmittance",
    "reflectance": "reflectance",
}
# A monochromator that is set to 220 nm may report 219.98.
_SAME_EXCITATION = 0.05  # nm


@dataclass(frozen=True, eq=False)
class Trace:
    """One curve of a file, with its values as the file has them.

    Attributes:
        name: the column's or the sample's name, unique in its file.
        x: the axis, shape (N,), strictly ascending, in nm, ns, cm or channels as `axis` says.
        y: the values, shape (N,).
        axis: "wavelength", "time", "distance", "channel", or "unknown" if the file gives no unit.
        quantity: what the file says `y` is: "absorbance", "transmittance", "reflectance",
            "intensity", "molar", "coefficient", "length", or None.
        y_unit: the whole unit of `y`, such as "%", "m", "mAU", "1e+04 L/mol/cm" or "log10", or
            None. A unit that is not understood stands as the file spells it.
        clipped: true where the instrument was at the end of its range, shape (N,).
        excitation: in nm, where the file states it.
        source_unit: the axis's unit in the file.
        axis_name: the axis's heading in the file.
        per_nm: always false, since `read` applies no Jacobian.
        doubts: what the reader inferred, merged or left out of this trace.
        y_remark: words in the heading that may be a unit, or may describe the sample.
        density_unit: "nm", "eV", "meV" or "1/cm", where the heading says what `y` is per.
        counts_energy: whether `y` is a power or an energy, rather than a number of photons.
        scan: "excitation" or "synchronous", where the file says that it is such a scan.
        emission: the fixed emission wavelength of an excitation scan, in nm.
        overflowed: true where the file has a word for overflow and no number, shape (N,); None if
            it has none. Such a point is clipped, and `y` has the trace's highest value there.
        settings: the instrument's, as far as the file states them.
    """

    name: str
    x: Floats
    y: Floats
    axis: str
    quantity: str | None
    y_unit: str | None
    clipped: Mask
    excitation: float | None = None
    source_unit: str | None = None
    axis_name: str = ""
    per_nm: bool = False
    doubts: tuple[str, ...] = ()
    y_remark: str | None = None
    density_unit: str | None = None
    counts_energy: bool = False
    scan: str | None = None
    emission: float | None = None
    overflowed: Mask | None = None
    settings: Settings = field(default_factory=Settings)


@dataclass(frozen=True, eq=False)
class Recording:
    """The traces of one file.

    Attributes:
        path: the file.
        traces: in file order; for an EEM, one for each excitation, ascending.
        is_eem: whether it is an excitation-emission matrix.
        notes: what a user should hear about the reading.
        auxiliary: dark, reference and raw channels beside the signal. `select` finds them by name.
        signal: the index of the trace that the format marks as its result.
        excitation_in: "columns" or "rows", for a matrix whose file does not say which it is.
    """

    path: Path
    traces: tuple[Trace, ...]
    is_eem: bool = False
    notes: tuple[str, ...] = ()
    auxiliary: tuple[Trace, ...] = ()
    signal: int | None = None
    excitation_in: str | None = None

    def select(self, column: str | int | None = None) -> Trace:
        """Choose one trace.

        Args:
            column: its name, or its number counted from 1. An EEM's names are its excitations.
                It may be left out if there is one trace, or the format marks one as its result.

        Returns:
            The trace.

        Raises:
            InputError: if no trace fits, or several do.
        """
        if column is None:
            if len(self.traces) == 1 or self.signal is not None:
                return self.traces[self.signal or 0]
            raise self._error(
                f"it has {len(self.traces)} traces.",
                f"Choose one by name or number with `column`: {self._listing()}.",
            )
        wanted = str(column)
        is_number = wanted.isascii() and wanted.isdigit() and len(wanted) < 10
        in_range = is_number and 1 <= int(wanted) <= len(self.traces)
        named = self._named(wanted)
        if in_range and (not named or not isinstance(column, str)):
            numbered = self.traces[int(wanted) - 1]
            if named and named[0] is not numbered:
                raise self._error(
                    f'`column` {wanted} could be trace number {wanted}, "{numbered.name}", or the'
                    f' trace named "{named[0].name}".',
                    "Give the name in quotes.",
                )
            return numbered
        if len(named) == 1:
            return named[0]
        if self.is_eem and _is_number(wanted):
            return self.scan_at(float(wanted), key="column")
        hint = suggest(wanted, [trace.name for trace in self.traces + self.auxiliary])
        if not hint.startswith("Did"):
            hint = ""
        raise self._error(
            f'it has no single trace "{wanted}" for `column`.',
            f"{hint} It has: {self._listing()}.".strip(),
        )

    def scan_at(self, excitation: float, *, key: str = "excitation") -> Trace:
        """Choose the scan that was excited at a wavelength.

        Args:
            excitation: in nm.
            key: the setting from which the wavelength came, for the error to name.

        Returns:
            The trace that states this excitation or, in a file that states none, is named by it.

        Raises:
            InputError: if there is none. The message names the nearest two.
        """
        scans = [(trace.excitation, trace) for trace in self.traces if trace.excitation is not None]
        if not scans:
            scans = [(float(t.name), t) for t in self.traces if _is_number(t.name)]
        scans.sort(key=lambda scan: abs(scan[0] - excitation))
        matches = [scan for scan in scans if abs(scan[0] - excitation) <= _SAME_EXCITATION]
        if len(matches) > 1 and matches[0][0] == matches[1][0]:
            raise self._error(
                f"it has {len(matches)} scans at {excitation:g} nm.",
                f"Choose by name or number with `column`: {self._listing()}.",
            )
        if matches:
            return matches[0][1]
        mend = f"Choose by name or number with `column`: {self._listing()}."
        if scans:
            nearest = sorted({wavelength for wavelength, _ in scans[:2]})
            listed = " and ".join(f"{wavelength:g}" for wavelength in nearest)
            mend = f"Give one that it has; the nearest: {listed} nm."
        what = f"it has no scan at {excitation:g} nm, which `{key}` asks for."
        raise self._error(what, mend, "no_such_scan")

    def to_csv(self) -> str:
        """Write the traces as a table that `read` takes back with the same meaning.

        Returns:
            A header row, then the ascending axis and a column for each trace, which is empty where
            the trace has no point.

        Raises:
            InputError: if the traces have axes of several kinds, or the table would be too large.
        """
        first = self.traces[0]
        if any(trace.axis != first.axis for trace in self.traces):
            raise self._error("it has axes of several kinds.", "Choose a trace with `column`.")
        measured = [_measured(trace) for trace in self.traces]
        x = np.unique(np.concatenate([own_x for own_x, _ in measured]))
        enforce(x.size * len(self.traces), MAX_CELLS, f"cells in one table of {self.path}")
        columns = [[number_text(value) for value in x.tolist()]]
        for own_x, y in measured:
            cells = [""] * x.size
            rows = np.searchsorted(x, own_x).tolist()
            for row, value in zip(rows, y.tolist(), strict=True):
                cells[row] = number_text(value)
            columns.append(cells)

        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(self._headings())
        writer.writerows(zip(*columns, strict=True))
        return out.getvalue()

    def _headings(self) -> list[str]:
        first = self.traces[0]
        corner = _AXIS_HEADINGS.get(first.axis, "x")
        if not self.is_eem:
            return [corner, *(_heading(trace, trace.name) for trace in self.traces)]
        if first.counts_energy or _density(first):
            # A matrix has no room for a unit, so each scan gets a heading of its own.
            shared = _heading(first, "signal")
            return [corner, *(f"{shared} ex {trace.name}" for trace in self.traces)]
        return ["emission_nm", *(trace.name for trace in self.traces)]

    def _error(self, what: str, mend: str, code: str = "column") -> InputError:
        return InputError(Problem(str(self.path), what, mend, code))

    def _named(self, wanted: str) -> list[Trace]:
        """The traces with this name: exactly, else in any case, else without their brackets."""
        traces = self.traces + self.auxiliary
        key = _folded(wanted)
        exact = [trace for trace in traces if trace.name == wanted]
        folded = [trace for trace in traces if _folded(trace.name) == key]
        bare = [trace for trace in traces if _folded(trace.name).startswith(f"{key} (")]
        return exact or folded or bare

    def _listing(self) -> str:
        items = [f'{number} "{trace.name}"' for number, trace in enumerate(self.traces, 1)]
        if len(items) > 24:
            items = [*items[:20], "...", items[-1]]
        return ", ".join(items)


def _measured(trace: Trace) -> tuple[Floats, Floats]:
    """The points for which the file has a number."""
    if trace.overflowed is None:
        return trace.x, trace.y
    return trace.x[~trace.overflowed], trace.y[~trace.overflowed]


def _is_number(name: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}(?:\.[0-9]*)?", name))


def _folded(name: str) -> str:
    return " ".join(name.replace("_", " ").casefold().split())


def _density(trace: Trace) -> str | None:
    """The unit that a spectrum's values are per, unless that is the nm of the axis written out."""
    unit = trace.density_unit or trace.source_unit
    may_be_light = trace.quantity in (None, "intensity")
    return unit if may_be_light and unit in RECIPROCAL else None


def _heading(trace: Trace, name: str) -> str:
    """The name, with all that changes what the numbers mean, safe to open in a spreadsheet."""
    said = value_label(name)
    additions = []
    letter = {"transmittance": "T", "reflectance": "R"}.get(trace.quantity or "")
    if trace.y_unit == "%" and letter:
        if (said.quantity, said.unit) != (trace.quantity, "%"):
            additions.append(f"%{letter}")
    else:
        if trace.quantity in _QUANTITY_WORDS and said.quantity != trace.quantity:
            additions.append(_QUANTITY_WORDS[trace.quantity])
        if trace.quantity == "absorbance" and trace.y_unit and said.quantity != "absorbance":
            additions.append("absorbance")
        if trace.y_unit and said.unit != trace.y_unit:
            additions.append(trace.y_unit)
    if trace.counts_energy and not said.counts_energy:
        additions.append("irradiance")
    density = _density(trace)
    if density and not said.density_unit:
        additions.append("per wavenumber" if density == "1/cm" else f"per {density}")
    if trace.settings.is_normalized and said.remark != "normalized":
        additions.append("normalized")
    if trace.scan and not said.scan:
        additions.append(f"{trace.scan} scan")
    heading = name + "".join(f" ({addition})" for addition in additions)
    return "'" + heading if heading.startswith(("=", "+", "-", "@")) else heading
