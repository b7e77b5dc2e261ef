"""The two curves of a correction, from files or arrays, and whether they can carry one."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.io.instruments import flat_top
from ifejax.parts import POSITIVE

FileOrArrays = curves.Named | tuple[ArrayLike, ArrayLike]
MIN_POINTS = 5


@dataclasses.dataclass(frozen=True)
class Absorption:
    """The fluorescent sample's absorption, which is taken to be level past its ends.

    Attributes:
        x: (n,) ascending, in nm.
        y: (n,) the coefficient in 1/cm, base e. Noise may make it negative.
        clipped: (n,) where the spectrophotometer was at the end of its range.
        floor: its baseline and noise, in 1/cm.
        per_absorbance: the coefficient that a reading of 1 stands for. None if it was no reading.
        outside: what the user has said lies beyond the file: "zero", "edge" or None.
    """

    x: np.ndarray
    y: np.ndarray
    clipped: np.ndarray
    floor: curves.NoiseFloor
    per_absorbance: float | None
    outside: str | None

    def at(self, wavelengths: np.ndarray) -> np.ndarray:
        """The coefficient in 1/cm, bridged across clipped points."""
        return np.interp(wavelengths, self.x[~self.clipped], self.y[~self.clipped])

    def is_clipped_at(self, wavelengths: np.ndarray) -> np.ndarray:
        """Whether the value at each wavelength would lean on a clipped point."""
        return np.interp(wavelengths, self.x, self.clipped.astype(float)) > 0


@dataclasses.dataclass(frozen=True)
class Scans:
    """Measured emission: one spectrum, or the scans of an EEM.

    Attributes:
        x: (n,) ascending, in nm.
        y: (scans, n) photons per nm, on any scale.
        clipped: (scans, n) where the detector was saturated or a scan has no point.
        excitation: in nm, of shape () for a spectrum and (scans,) for an EEM.
    """

    x: np.ndarray
    y: np.ndarray
    clipped: np.ndarray
    excitation: np.ndarray

    @property
    def beams(self) -> np.ndarray:
        """(scans,) the excitation of each row in nm."""
        return np.atleast_1d(self.excitation)


def read_absorption(source: FileOrArrays, path: float | str | None, dilution: float) -> Absorption:
    """The absorption of a sample `dilution` times stronger than the one that was measured."""
    with _blamed_on("absorbance"):
        if isinstance(source, tuple | list):
            source = _sorted_arrays(source, ranks=(1,))
        measured = curves.read_absorption(source, assume="absorbance")
    if measured.needs == "path" and path is None:
        what = "the absorbance needs the length of its cell."
        raise InputError(Problem("path", what, "Give it in cm.", "missing"))
    coefficient = measured.coefficient(path=path)
    coefficient = dataclasses.replace(coefficient, y=dilution * coefficient.y, sigma=None)
    per_absorbance = None
    if measured.quantity == "absorbance" and measured.y.any():
        per_absorbance = float(abs(coefficient.y).max() / abs(measured.y).max())
    return Absorption(
        coefficient.x,
        coefficient.y,
        coefficient.clipped,
        curves.noise_floor(coefficient),
        per_absorbance,
        measured.outside,
    )


def read_scans(source: FileOrArrays, excitation: ArrayLike | None) -> Scans:
    """The emission, with its scans on one axis. Without `excitation`, the file must state it."""
    beams = None if excitation is None else np.array(excitation, float)
    with _blamed_on("emission"):
        if isinstance(source, tuple | list):
            x, y = _sorted_arrays(source, ranks=(1, 2))
            clipped = np.apply_along_axis(flat_top, -1, y)
        else:
            traces = curves.read_scans(source, None if beams is None else beams.ravel().tolist())
            x, y, clipped = _on_one_axis(traces)
            if (
                traces[0].settings.is_corrected is False
                and "correction" not in traces[0].adjustments
            ):
                what = "it says that it is not corrected for the detector's response."
                mend = "Give its `correction`, or the result has that response in it."
                warn(Problem(traces[0].file, what, mend, "uncorrected"))
            stated = [trace.excitation for trace in traces]
            if beams is None and None not in stated:
                beams = np.array(stated)
            if len(traces) == 1 and beams is not None:
                y = y[0]
                beams = beams.reshape(())
    if beams is None:
        what = "the emission data do not state it."
        raise InputError(Problem("excitation", what, "Give it in nm.", "missing"))
    if beams.shape != y.shape[:-1] or not POSITIVE.contains(beams):
        mend = f"give one wavelength in nm for each of the {y[..., 0].size} scans."
        raise InputError(Problem("excitation", mend))
    return Scans(x, np.atleast_2d(y), np.atleast_2d(clipped), beams)


def unstated(absorbance: FileOrArrays, emission: FileOrArrays) -> list[Problem]:
    """Which of `path` and `excitation` the user must give, because the two files do not."""
    problems: list[Problem] = []
    for read in (lambda: read_absorption(absorbance, None, 1), lambda: read_scans(emission, None)):
        try:
            with collected_warnings():
                read()
        except InputError as error:
            problems += [problem for problem in error.problems if problem.code == "missing"]
    return problems


def covering(absorption: Absorption, scans: Scans, *, needs_red_end: bool) -> Absorption:
    """The absorption, once it is known to reach all the light, with any zeros outside it added.

    Raises:
        InputError: if it misses a beam or some of the emission, or is clipped at a beam.
    """
    # An instrument that is asked for 200 nm may record 200.02.
    slack = 0.1 * min(np.diff(absorption.x).min(), 10)
    low = absorption.x[0] - slack
    high = absorption.x[-1] + slack
    covers = f"it covers {absorption.x[0]:g} to {absorption.x[-1]:g} nm"
    missed = scans.beams[(scans.beams < low) | (scans.beams > high)]
    if missed.size:
        what = f"{covers}, but the excitation is at {missed[0]:g} nm."
        raise InputError(Problem("absorbance", what, "Use a file that reaches it."))
    falls_short = scans.x[0] < low or (needs_red_end and scans.x[-1] > high)
    if absorption.outside is None and falls_short:
        raise InputError(
            Problem(
                "absorbance",
                f"{covers}, but the emission runs from {scans.x[0]:g} to {scans.x[-1]:g} nm.",
                'Say what lies beyond, as in "FILE,outside=zero" (or edge), or crop the emission,'
                ' as in "FILE,range=[400,600]".',
            )
        )
    blind = scans.beams[absorption.is_clipped_at(scans.beams)]
    if blind.size:
        raise InputError(
            Problem(
                "",
                f"The absorbance is clipped at the excitation, {blind[0]:g} nm.",
                "Measure it in a thinner cell, or diluted with its `dilution`, or choose another"
                " `excitation`.",
            )
        )
    if absorption.outside != "zero":
        return absorption
    return dataclasses.replace(
        absorption,
        x=np.concatenate([[low - 1e-6, low], absorption.x, [high, high + 1e-6]]),
        y=np.pad(np.pad(absorption.y, 1, "edge"), 1),
        clipped=np.pad(np.pad(absorption.clipped, 1, "edge"), 1),
    )


@contextlib.contextmanager
def _blamed_on(role: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(problem.under(role, ": ") for problem in error.problems)) from None


def _sorted_arrays(pair: Sequence[Any], ranks: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    try:
        x, y = (np.array(item, float) for item in pair)
    except (TypeError, ValueError):
        raise InputError("give a file, or two arrays: wavelengths and values.") from None
    if x.ndim != 1 or y.ndim not in ranks or y.shape[-1] != len(x) or len(x) < MIN_POINTS:
        mend = f"Give a value for each of {MIN_POINTS} or more wavelengths."
        raise InputError(Problem("", f"shapes {x.shape} and {y.shape} do not fit.", mend))
    if not (POSITIVE.contains(x) and np.isfinite(y).all() and len(np.unique(x)) == len(x)):
        what = "it holds NaN, infinity, or a repeated or negative wavelength."
        raise InputError(Problem("", what, "Remove those points."))
    order = np.argsort(x)
    return x[order], y[..., order]


def _on_one_axis(traces: Sequence[curves.Curve]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The union of the scans' axes, their values, and where each is clipped or has no point."""
    x = np.unique(np.concatenate([trace.x for trace in traces]))
    y = np.zeros((len(traces), len(x)))
    unusable = np.ones(y.shape, bool)
    for row, trace in enumerate(traces):
        at = np.searchsorted(x, trace.x)
        y[row, at] = trace.y
        unusable[row, at] = trace.clipped
    return x, y, unusable
