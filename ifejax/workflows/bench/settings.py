"""The settings that several jobs take: their ranges, and the points that they leave out."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.medium.tail_checks import unusual_liquid
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.parts import FRACTION, NON_NEGATIVE, POSITIVE, Domain
from ifejax.workflows.bench.instrument import Instrument

TAILS = ("measured", "thermal")
WATER_SHIFT = 3400.0  # 1/cm: the top of the O-H stretching band
RAMAN_SHIFTS = Domain(100.0, 4500.0)  # 1/cm: no molecule vibrates faster than H₂, at 4160
_DOMAINS = {
    "emission_wavelength": POSITIVE,
    "excitation": POSITIVE,
    "irf_fwhm": POSITIVE,
    "lifetime": POSITIVE,
    "mask_raman": NON_NEGATIVE,
    "mask_scatter": NON_NEGATIVE,
    "min_survival": Domain(1e-6, 0.5),  # below, the model's rounding would be amplified
    "period": POSITIVE,
    "quantum_yield": FRACTION,
    "raman_shift": RAMAN_SHIFTS,
    "refractive_index": Domain(1.0),
    "standard_index": Domain(1.0),
    "standard_yield": Domain(1e-6, 1.0),  # the instrument's scale is divided by it
    "temperature": POSITIVE,
    "titrant_yield": FRACTION,
}
_OF_A_LIQUID = ("refractive_index", "standard_index", "temperature")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setup:
    """The settings that all solutions of one job share. See `quantum_yield`."""

    instrument: Instrument
    path: float | str | None = None
    mask: Sequence[Sequence[float]] = ()
    mask_scatter: float = 10.0
    mask_raman: float = 0.0
    raman_shift: float = WATER_SHIFT
    line_range: Sequence[float] | None = None
    temperature: float = ROOM_TEMPERATURE


def precision_problems(job: str) -> Iterator[Problem]:
    """Single precision, in which a small difference of two signals is lost. `job` is "A yield"."""
    if not jax.config.read("jax_enable_x64"):
        mend = 'Call jax.config.update("jax_enable_x64", True) first.'
        yield Problem("", f"{job} needs float64.", mend)


def setting_problems(needed: Sequence[str] = (), **settings: Any) -> Iterator[Problem]:
    """The faults of settings, by their usual names. Those that are not `needed` may be None."""
    for key, value in settings.items():
        if value is None:
            if key in needed:
                yield Problem(key, "it is missing.", code="missing")
        elif key in ("mask", "line_range"):
            for ends in value if key == "mask" else [value]:
                if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
                    mend = "Give two wavelengths, the lower first."
                    yield Problem(key, f"{ends} is not a range.", mend)
        elif key == "absorption_tail":
            if value not in TAILS:
                yield Problem(key, f'"{value}" is not known.', suggest(str(value), TAILS))
        else:
            yield from _number_problems(key, value)


def _number_problems(key: str, value: Any) -> Iterator[Problem]:
    if np.asarray(value).dtype.kind not in "iuf" or np.size(value) != 1:
        yield Problem(key, f"{value!r} is not a number.", "Give one.")
    elif fault := _DOMAINS[key].problem(value):
        yield fault.at(key)
    elif key in _OF_A_LIQUID:
        yield from (x for x in unusual_liquid(**{key: value}) if x.code == "impossible")


def is_masked(x: np.ndarray, mask: Sequence[Sequence[float]]) -> np.ndarray:
    """Which of the wavelengths `x` lie in one of the ranges."""
    masked = np.zeros(x.shape, bool)
    for low, high in mask:
        masked |= (x >= low) & (x <= high)
    return masked


def is_scatter(x: np.ndarray, line: np.ndarray | float, mask_scatter: float) -> np.ndarray:
    """Which lie near a line of scatter: the excitation, or its second order at twice that."""
    return (abs(x - line) <= mask_scatter) & (mask_scatter > 0)


def raman_line(excitation: np.ndarray | float, shift: float) -> np.ndarray | float:
    """The wavelength in nm of light that has lost `shift` in 1/cm."""
    return 1e7 / (1e7 / excitation - shift)


def is_raman(x: np.ndarray, beams: np.ndarray | float, shift: float, width: float) -> np.ndarray:
    """Which wavelengths lie near the line, or near the grating's second order of it."""
    line = raman_line(beams, shift)
    return is_scatter(x, line, width) | is_scatter(x, 2 * line, width)


def cause_and_sigma(text: str) -> tuple[str, float]:
    """An entry of `uncertainties`, from text such as "window=0.02"."""
    cause, _, sigma = text.partition("=")
    try:
        return cause.strip(), float(sigma)
    except ValueError:
        mend = "Write CAUSE=SIGMA, as in standard_yield=0.01."
        raise InputError(Problem("uncertainties", f'"{text}" is not understood.', mend)) from None
