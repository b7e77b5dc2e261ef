"""Curves as a user gives them, and spectra of light on one scale."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.io.units import number
from ifejax.parts import POSITIVE

T = TypeVar("T")

_EMITTING_ROLES = ("sample", "standard")


class Spectrum(NamedTuple):
    """An emission scan and its noise, both divided by `exposure`."""

    name: str
    curve: curves.Curve
    noise: np.ndarray
    concentration: float | None  # mol/L
    exposure: float


def as_list(named: Any) -> list[Any]:
    """Several curves, from a list of them, from one, or from None. A tuple of arrays is one."""
    if named is None:
        return []
    if isinstance(named, list | tuple) and all(
        isinstance(item, str | Path | Mapping | tuple) for item in named
    ):
        return list(named)
    return [tuple(named) if isinstance(named, list) else named]


def read_as(role: str, reader: Callable[..., T], named: Any, **options: Any) -> T:
    """`reader(named)`, with its errors and warnings blamed on the argument called `role`."""
    try:
        with collected_warnings() as problems:
            curve = reader(named, **options)
    except InputError as error:
        raise InputError(*(problem.under(role, ": ") for problem in error.problems)) from None
    for problem in problems:
        warn(problem.under(role, ": "))
    return curve


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that a disk would take for an earlier one."""
    found: dict[str, str] = {}
    for name in names:
        candidate = name
        count = 1
        while candidate.casefold() in found:
            count += 1
            candidate = f"{name}_{count}"
        found[candidate.casefold()] = candidate
    return list(found.values())


def read_spectra(named: Mapping[str, Any], excitation: float | None) -> dict[str, list[Spectrum]]:
    """The scans of each role on one scale. It warns of what the files say against that.

    It does not warn of a "sample" or a "standard" that states another excitation. The job must
    say so, because only it knows how far that moves its answer.
    """
    roles = [role for role, items in named.items() for _ in as_list(items)]
    read = [_read(role, item, excitation) for role in named for item in as_list(named[role])]
    scans = [curve for curve, _ in read]
    exposures, problems = curves.common_scale(scans, [own.get("exposure") for _, own in read])
    # One blank may serve several samples, and one scan may hold both the line and the emission.
    emissions = [x for x, role in zip(scans, roles, strict=True) if role in _EMITTING_ROLES]
    for problem in (*problems, *curves.copies(emissions)):
        warn(problem)
    stems = [Path(curve.file).stem or role for curve, role in zip(scans, roles, strict=True)]
    spectra: dict[str, list[Spectrum]] = {role: [] for role in named}
    for role, name, (curve, own), exposure in zip(
        roles, distinct_names(stems), read, exposures, strict=True
    ):
        noise = _noise(curve) / exposure
        scaled = curve.times(1 / exposure)
        spectra[role].append(Spectrum(name, scaled, noise, own.get("concentration"), exposure))
    return spectra


def _read(role: str, item: Any, excitation: float | None) -> tuple[curves.Curve, dict[str, float]]:
    """One scan, and its own `exposure` and `concentration`."""
    own = {}
    if isinstance(item, str | Path | Mapping):
        item = read_as(role, curves.curve_table, item)
        for key, unit in (("exposure", ""), ("concentration", "mol/L")):
            if key in item:
                own[key] = read_as(
                    f"{role}: {key}", number, item.pop(key), unit=unit, domain=POSITIVE
                )
    with collected_warnings() as problems:
        curve = read_as(role, curves.read_emission, item, excitation=excitation)
    if role in _EMITTING_ROLES and curves.excitations_differ(curve.excitation, excitation):
        return read_as(role, curves.read_emission, item, excitation=curve.excitation), own
    for problem in problems:
        warn(problem)
    return curve, own


def _noise(curve: curves.Curve) -> np.ndarray:
    if curve.sigma is not None or curve.poisson_problem() is not None:
        return curves.point_noise(curve)
    # Whole numbers need not be counts, so the scatter may show more noise than theirs.
    noise = np.sqrt(np.maximum(curve.y, 1))
    return noise * max(float(np.median(curves.point_noise(curve) / noise)), 1)


def stated_excitation(scans: Sequence[curves.Curve]) -> float:
    """The excitation wavelength in nm that the files agree on."""
    stated = sorted({scan.excitation for scan in scans if scan.excitation is not None})
    if not stated:
        raise InputError(Problem("excitation", "no file states it.", "Give it in nm.", "missing"))
    if curves.excitations_differ(stated[0], stated[-1]):
        what = f"the files state {stated[0]:g} and {stated[-1]:g} nm."
        raise InputError(Problem("excitation", what, "Measure every spectrum at one wavelength."))
    return float(np.mean(stated))


def response_problem(scans: Iterable[curves.Curve]) -> Problem | None:
    """Spectra whose files say that they lack the detector's correction, or now have it twice."""
    states = {(scan.settings.is_corrected, "correction" in scan.adjustments) for scan in scans}
    if (False, False) in states:
        what = "The files say that the spectra are not corrected for the detector's response."
        mend = "Give each its `correction`, or export them corrected."
    elif (True, True) in states:
        what = "The files say that the spectra are corrected, and they have a `correction` too."
        mend = "Leave it out. Give a filter's transmittance as `filter`."
    else:
        return None
    return Problem("", what, mend, "uncorrected")
