"""Spectra and absorbances, read and paired into solutions."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, warn
from ifejax.io import curves
from ifejax.io.units import number
from ifejax.optics.geometries import Geometry
from ifejax.parts import POSITIVE
from ifejax.workflows.standalone import as_list, distinct_names, read_as
from ifejax.workflows.yields import sphere
from ifejax.workflows.yields.solution import Absorption, Solution, Spectrum

MIN_POINTS = 10
_END_SHARE = 0.1  # of a scan's points: each of three stretches at its red end
_HIGHEST_BACKGROUND = 0.05  # of the peak


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bench:
    """The settings that all solutions share. See `quantum_yield`."""

    geometry: Geometry
    excitation: float
    path: float | str | None
    mask: Sequence[Sequence[float]]
    mask_scatter: float
    line_range: Sequence[float] | None
    temperature: float


def read_spectra(named: Mapping[str, Any], excitation: float | None) -> dict[str, list[Spectrum]]:
    """The scans of each role on one scale. It warns of what the files say against that."""
    roles = [role for role, items in named.items() for _ in as_list(items)]
    if "sample" not in roles:
        raise InputError(
            Problem("sample", "there is no spectrum.", "Give at least one.", "missing")
        )
    read = [_read(role, item, excitation) for role in named for item in as_list(named[role])]
    scans = [curve for curve, _ in read]
    exposures, problems = curves.common_scale(scans, [own.get("exposure") for _, own in read])
    # One blank may serve several samples, and one scan may hold both the line and the emission.
    emissions = [x for x, role in zip(scans, roles, strict=True) if role in ("sample", "standard")]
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
                own[key] = read_as(f"{role}: {key}", _positive, item.pop(key), unit=unit)
    return read_as(role, curves.read_emission, item, excitation=excitation), own


def _noise(curve: curves.Curve) -> np.ndarray:
    if curve.sigma is not None or curve.poisson_problem() is not None:
        return curves.point_noise(curve)
    # Whole numbers need not be counts, so the scatter may show more noise than theirs.
    noise = np.sqrt(np.maximum(curve.y, 1))
    return noise * max(float(np.median(curves.point_noise(curve) / noise)), 1)


def sphere_scans(spectra: Mapping[str, Sequence[Spectrum]]) -> list[sphere.Scans]:
    """For each sample, its blank and the scans that hold the two lines. None without a blank."""
    samples = spectra["sample"]
    for role, counts in (("blank", (0, 1)), ("blank_line", (0, 1)), ("sample_line", (0,))):
        if len(spectra[role]) not in (*counts, len(samples)):
            what = f"there are {len(spectra[role])} for {len(samples)} spectra."
            mend = "Give one for all, or one for each." if 1 in counts else "Give one for each."
            raise InputError(Problem(role, what, mend))
    blanks = spectra["blank"]
    groups = (blanks, spectra["sample_line"] or samples, spectra["blank_line"] or blanks)
    indices = range(len(samples) if blanks else 0)
    return [sphere.Scans(*(group[i % len(group)] for group in groups)) for i in indices]


def stated_excitation(spectra: Sequence[Spectrum]) -> float:
    """The excitation wavelength in nm that the files agree on."""
    stated = sorted({s.curve.excitation for s in spectra if s.curve.excitation is not None})
    if not stated:
        raise InputError(Problem("excitation", "no file states it.", "Give it in nm.", "missing"))
    if curves.excitations_differ(stated[0], stated[-1]):
        what = f"the files state {stated[0]:g} and {stated[-1]:g} nm."
        raise InputError(Problem("excitation", what, "Measure every spectrum at one wavelength."))
    return float(np.mean(stated))


def read_solutions(
    role: str,
    absorbance: Any,
    spectra: Sequence[Spectrum],
    bench: Bench,
    refractive_index: float,
    quantum_yield: float | None = None,
    in_sphere: Sequence[sphere.Scans] = (),
) -> list[Solution]:
    """The dilutions of one dye. `role` is the name of the argument that gave `absorbance`."""
    if not spectra:
        what = "there is no spectrum."
        raise InputError(Problem("standard", what, "Give at least one.", "missing"))
    solutions = []
    for index, absorption in enumerate(_absorptions(role, absorbance, spectra, bench)):
        scans = in_sphere[index] if in_sphere else None
        solutions.append(
            _solution(spectra[index], absorption, bench, refractive_index, quantum_yield, scans)
        )
    return solutions


def _absorptions(
    role: str, named: Any, spectra: Sequence[Spectrum], bench: Bench
) -> list[Absorption]:
    """The absorption of each spectrum's solution: its own, or one scaled by the concentrations."""
    measured = [
        read_as(role, curves.read_absorption, item, assume="absorbance") for item in as_list(named)
    ]
    if len(measured) not in (1, len(spectra)):
        what = f"there are {len(measured)} for {len(spectra)} spectra."
        mend = "Give one for each in their order, or one for all with each `concentration`."
        raise InputError(Problem(role, what, mend))
    absorptions = []
    for index, spectrum in enumerate(spectra):
        index %= len(measured)
        curve = measured[index]
        concentration = curve.concentration
        if curve.needs == "concentration" and concentration is None:
            concentration = spectrum.concentration
        is_scaled = concentration is not None and spectrum.concentration is not None
        if not is_scaled and (len(measured) < len(spectra) or curve.needs == "concentration"):
            what = f"it is not known how strong {spectrum.name} is beside it."
            mend = "Give its `concentration` and each spectrum's, or an absorbance for each."
            raise InputError(Problem(role, what, mend, "missing"))
        path = bench.path if curve.needs == "path" and curve.path is None else None
        own = concentration if curve.concentration is None else None
        coefficient = curve.coefficient(path, own)
        ratio = 1.0
        if concentration is not None and spectrum.concentration is not None:
            ratio = spectrum.concentration / concentration
        # A file that is given twice has one error, which does not average down.
        index = next((i for i in range(index) if curves.is_same_data(measured[i], curve)), index)
        source = role if len(measured) == 1 else f"{role} {index + 1}"
        is_scaled = not math.isclose(ratio, 1) or curve.needs == "concentration"
        absorptions.append(_absorption(source, coefficient.times(ratio), bench, is_scaled))
    return absorptions


def _solution(
    spectrum: Spectrum,
    absorption: Absorption,
    bench: Bench,
    refractive_index: float,
    quantum_yield: float | None,
    scans: sphere.Scans | None,
) -> Solution:
    """A solution, with its scatter masked and its background subtracted."""
    x = spectrum.curve.x
    usable = abs(x - 2 * bench.excitation) > bench.mask_scatter
    for low, high in bench.mask:
        usable &= (x < low) | (x > high)
    line = None
    dark_error = 0.0
    if scans is None:
        usable &= abs(x - bench.excitation) > bench.mask_scatter
    else:
        line, spectrum, dark_error = sphere.without_blank(
            spectrum, scans, bench.excitation, bench.line_range
        )
        usable &= (x < line.span[0]) | (x > line.span[1])
    if not (usable & (x > bench.excitation)).sum() >= MIN_POINTS:
        what = (
            f"fewer than {MIN_POINTS} of its points lie clear of the excitation, on its red side."
        )
        raise InputError(Problem(spectrum.name, what, "Check `excitation` and the masks."))
    # What lies to the blue of the excitation is mostly its stray light. The little emission there
    # is better taken from the absorption.
    usable &= x > bench.excitation
    saturated = usable & spectrum.curve.clipped

    background, background_error = _background(spectrum.curve.y[usable], spectrum.noise[usable])
    signal = spectrum.curve.y - background
    widths = np.gradient(x)[usable]
    if not signal[usable] @ widths > 5 * np.linalg.norm(spectrum.noise[usable] * widths):
        what = "it shows no emission above its noise."
        raise InputError(
            Problem(spectrum.name, what, "Check the file, its `column` and its blank.")
        )
    if saturated.any():
        what = (
            f"the detector is saturated at {x[saturated][0]:g} nm, so the band's area is unknown."
        )
        mend = "Measure again with less light, hide a narrow spike with `mask`, or set `ceiling`."
        raise InputError(Problem(spectrum.name, what, mend, "clipped"))
    return Solution(
        name=spectrum.name,
        wavelengths=x,
        signal=signal,
        noise=spectrum.noise,
        usable=usable,
        background=background,
        background_error=math.hypot(background_error, dark_error),
        absorption=absorption,
        excitation=bench.excitation,
        stated_excitation=spectrum.curve.excitation or bench.excitation,
        refractive_index=refractive_index,
        geometry=bench.geometry,
        quantum_yield=quantum_yield,
        line=line,
        temperature=bench.temperature,
    )


def _positive(value: Any, unit: str) -> float:
    return number(value, unit, POSITIVE)


def _absorption(source: str, curve: curves.Curve, bench: Bench, is_scaled: bool) -> Absorption:
    beam = bench.excitation
    if not curve.x[0] <= beam <= curve.x[-1]:
        what = f"it runs from {curve.x[0]:g} to {curve.x[-1]:g} nm, and the excitation is {beam:g}."
        raise InputError(Problem(source, what, "Check `excitation`, or scan further."))
    clipped = curve.x[curve.clipped & (curve.x >= curve.x[curve.x <= beam][-1])]
    if clipped.size:
        what = f"it is clipped at {clipped[0]:g} nm, where it absorbs the beam or the emission."
        mend = "Measure it in a thinner cell, or diluted and with each `concentration` given."
        raise InputError(Problem(source, what, mend, "clipped"))
    curve = curve.only(~curve.clipped)
    floor = curves.noise_floor(curve)
    coefficient = curve.y - floor.baseline
    noise = max(float(np.interp(beam, curve.x, curves.point_noise(curve))), floor.noise)
    if not np.interp(beam, curve.x, coefficient) > max(floor.floor, 1e-9):
        what = f"at the excitation, {beam:g} nm, it does not rise above its baseline and noise."
        raise InputError(Problem(source, what, "Check `excitation`, or use a stronger solution."))
    return Absorption(curve.x, coefficient, floor, noise, source, is_scaled)


def _background(signal: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """A constant under the spectrum and its error, from a red end that is low and level."""
    count = max(int(_END_SHARE * len(signal)), 2)
    first, second, last = signal[-3 * count :].reshape(3, count).mean(1).tolist()
    error = float(np.linalg.norm(noise[-count:])) / count
    tolerance = max(3 * math.sqrt(2) * error, 0.1 * abs(last))
    is_low = 3 * error < abs(last) < _HIGHEST_BACKGROUND * signal.max()
    if not is_low or abs(second - last) > tolerance:
        return 0.0, 0.0
    if last > 0 and abs(first - last) > tolerance:
        # So short a plateau may as well be a weak vibronic band. The truth lies between.
        return last / 2, last / 2
    return last, abs(last) / 4
