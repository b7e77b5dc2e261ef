"""`ifejax.quantum_yield`: from raw spectra to a yield, its budget and a verdict."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.medium.tail_checks import pair_mismatch, unusual_liquid
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.parts import NON_NEGATIVE, POSITIVE, Domain, not_none, slots
from ifejax.progress import progress_bar
from ifejax.workflows.starter.uncertainties import usual_values
from ifejax.workflows.yields import budget, checks, findings, inputs, summary, textbook
from ifejax.workflows.yields.inversion import Inversion, Inverter, model_grid
from ifejax.workflows.yields.results import YieldResult
from ifejax.workflows.yields.solution import Solution
from ifejax.workflows.yields.variations import assumed_uncertainties, variations

STANDARD_KEYS = ("standard", "standard_absorbance", "standard_yield", "standard_index")


def quantum_yield(
    sample: Any,
    absorbance: Any,
    *,
    geometry: Geometry,
    refractive_index: float,
    path: float | str | None = None,
    excitation: float | None = None,
    standard: Any = None,
    standard_absorbance: Any = None,
    standard_yield: float | None = None,
    standard_index: float | None = None,
    blank: Any = None,
    sample_line: Any = None,
    blank_line: Any = None,
    line_range: Sequence[float] | None = None,
    mask: Sequence[Sequence[float]] = (),
    mask_scatter: float = 10.0,
    absorption_tail: str = "thermal",
    temperature: float = ROOM_TEMPERATURE,
    uncertainties: Mapping[str, float] | None = None,
    progress: bool = False,
) -> YieldResult:
    """Find a dye's quantum yield and its intrinsic spectrum, at any absorbance.

    Give either the four `standard` arguments, or `blank` with a cuvette that has a `sphere_return`.
    Each curve is a file's name, a curve's table such as `{"file": "a.csv", "column": 2}`, or a
    tuple of arrays (wavelengths in nm, values). A list gives several dilutions. A spectrum's table
    may also have an `exposure` and a `concentration`. The settings that the spectra's files state
    are compared, and their integration times are used. The result's warnings are also issued.

    Args:
        sample: its emission spectrum, corrected for the detector's spectral response.
        absorbance: the sample's, against its solvent: one for each spectrum, or one for all if
            it and each spectrum have a `concentration`.
        geometry: the cell in which the emission was measured.
        refractive_index: of the sample's solvent.
        path: the length in cm over which the absorbances were measured.
        excitation: in nm, unless the files state it.
        standard: the standard's emission spectrum, from the same cell with the same settings.
        standard_absorbance: its absorbance, as for `absorbance`.
        standard_yield: its quantum yield at infinite dilution.
        standard_index: the refractive index of its solvent.
        blank: the spectrum of the solvent alone in the sphere: one for all samples, or one for
            each. It and the sample's include the excitation line, unless that has its own scans.
        sample_line: the excitation line with the sample in the sphere, if it was scanned apart,
            with its own `exposure` and `filter`. One for each sample.
        blank_line: the same with the blank in the sphere.
        line_range: the ends of the excitation line in nm. By default, where the blank's line
            meets the stray light beside it.
        mask: ranges in nm to leave out and bridge, such as a Raman line.
        mask_scatter: leave out this many nm on each side of the excitation and of twice that.
        absorption_tail: "thermal" takes the absorption's red tail from the emission where it
            sinks into its noise, if the two agree. "measured" never does.
        temperature: in K.
        uncertainties: standard deviations by cause, in place of the defaults that the result lists.
        progress: whether to show it on standard error.

    Returns:
        The yield with its error budget, the intrinsic spectrum, and the textbook's values.

    Raises:
        InputError: a file cannot be read, the files do not belong together, a setting is missing
            or out of range, or float64 is off.

    Examples:
        >>> x = np.arange(400.0, 701.0)
        >>> band = np.exp(-(((x - 470) / 20) ** 2))
        >>> emission = np.exp(-(((x - 570) / 25) ** 2))
        >>> result = ife.quantum_yield(
        ...     (x, 0.5 * emission),
        ...     (x, 0.05 * band),
        ...     standard=(x, emission),
        ...     standard_absorbance=(x, 0.05 * band),
        ...     standard_yield=0.9,
        ...     standard_index=1.33,
        ...     refractive_index=1.33,
        ...     geometry=ife.Orthogonal(width=1, window=[0.4, 0.6]),
        ...     path=1,
        ...     excitation=470,
        ... )
        >>> round(result.quantum_yield.value, 2)
        0.45
    """
    known = (standard, standard_absorbance, standard_yield, standard_index)
    numbers = {
        "refractive_index": (refractive_index, Domain(1.0)),
        "standard_index": (standard_index, Domain(1.0)),
        "standard_yield": (standard_yield, Domain(1e-6, 1.0)),
        "excitation": (excitation, POSITIVE),
        "mask_scatter": (mask_scatter, NON_NEGATIVE),
        "temperature": (temperature, POSITIVE),
    }
    lines = {"sample_line": sample_line, "blank_line": blank_line, "line_range": line_range}
    problems = [
        *_method_problems(geometry, dict(zip(STANDARD_KEYS, known, strict=True)), blank),
        *_setting_problems(numbers, mask, absorption_tail),
        *_line_problems(lines, blank),
    ]
    if problems:
        raise InputError(*problems)
    doubts = [
        *unusual_liquid(
            temperature=temperature,
            refractive_index=refractive_index,
            standard_index=standard_index,
        )
    ]
    if any(problem.code == "impossible" for problem in doubts):
        raise InputError(*doubts)

    with collected_warnings() as input_warnings:
        named = {"sample": sample, "standard": standard, "blank": blank}
        named |= {"sample_line": sample_line, "blank_line": blank_line}
        spectra = inputs.read_spectra(named, excitation)
        everything = [spectrum for group in spectra.values() for spectrum in group]
        bench = inputs.Bench(
            geometry=geometry,
            excitation=excitation or inputs.stated_excitation(everything),
            path=path,
            mask=mask,
            mask_scatter=mask_scatter,
            line_range=line_range,
            temperature=temperature,
        )
        samples = inputs.read_solutions(
            "absorbance",
            absorbance,
            spectra["sample"],
            bench,
            refractive_index,
            in_sphere=inputs.sphere_scans(spectra),
        )
        standards = []
        if blank is None:
            standards = inputs.read_solutions(
                "standard_absorbance",
                standard_absorbance,
                spectra["standard"],
                bench,
                not_none(standard_index),
                standard_yield,
            )
    stated = uncertainties or {}
    scans = [spectrum.curve for spectrum in everything]
    days = curves.days_apart(scans)
    sigmas = assumed_uncertainties(geometry, standard_yield, days, stated)
    if days and "lamp_drift" not in stated:
        doubts.append(findings.drift_warning(days, sigmas["lamp_drift"]))
    solutions = [*samples, *standards]
    found = [
        *findings.other_excitation(solutions),
        *findings.uncorrected(solutions, scans, stated.get("spectral_response")),
    ]
    doubts += [*input_warnings, *checks.pairing_warnings(solutions)]
    is_thermal = absorption_tail == "thermal"
    with collected_warnings() as model_warnings:
        result = _measured(samples, standards, sigmas, doubts, found, is_thermal, progress)
    result = dataclasses.replace(result, warnings=(*result.warnings, *model_warnings))
    for problem in result.warnings:
        warn(problem)
    return result


def _line_problems(lines: Mapping[str, Any], blank: Any) -> Iterator[Problem]:
    for key, value in lines.items():
        if value is not None and blank is None:
            yield Problem(key, "it is for an integrating sphere.", "Give the `blank` too.")
    ends = lines["line_range"]
    if ends is not None and not (np.shape(ends) == (2,) and ends[0] < ends[1]):
        yield Problem(
            "line_range", f"{ends} is not a range.", "Give its two ends, the lower first."
        )


def _method_problems(geometry: Any, standard: Mapping[str, Any], blank: Any) -> Iterator[Problem]:
    if not jax.config.read("jax_enable_x64"):
        mend = 'Call jax.config.update("jax_enable_x64", True) first.'
        yield Problem("", "A yield needs float64.", mend)
    if not (isinstance(geometry, Geometry) and geometry.is_cell):
        mend = 'Give one such as ifejax.Cuvette([1, 1, 3], "side").'
        yield Problem("geometry", "it is not a fluorometer's cell.", mend)
        return
    missing = [key for key, value in standard.items() if value is None]
    if blank is None and len(missing) == len(standard):
        what = "A yield needs something to be compared with."
        yield Problem("", what, "Give a `standard`, or a `blank` from an integrating sphere.")
    elif blank is None:
        for key in missing:
            yield Problem(key, "a yield against a standard needs it.", code="missing")
    elif len(missing) < len(standard):
        what = "it is for an integrating sphere, which needs no standard."
        yield Problem("blank", what, 'To subtract a solvent\'s spectrum, write "FILE,blank=FILE".')
    elif not (geometry.has_unconverted and _has_value(geometry, "sphere_return")):
        what = "a yield from a `blank` needs a cell in an integrating sphere."
        yield Problem("sphere_return", what, 'Give it, for a cuvette whose `view` is "all".')


def _has_value(geometry: Geometry, path: str) -> bool:
    return any(slot.path == path and slot.get(geometry) is not None for slot in slots(geometry))


def _setting_problems(
    numbers: Mapping[str, tuple[Any, Domain]], mask: Any, absorption_tail: str
) -> Iterator[Problem]:
    for key, (value, domain) in numbers.items():
        if value is None and key in ("refractive_index", "mask_scatter", "temperature"):
            yield Problem(key, "it is missing.", code="missing")
        elif value is not None and not isinstance(value, int | float | np.number):
            yield Problem(key, f"{value!r} is not a number.", "Give one.")
        elif value is not None and domain.problem(value):
            yield Problem(key, str(domain.problem(value)))
    for ends in mask:
        if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
            mend = "Give pairs of wavelengths, the lower first."
            yield Problem("mask", f"{ends} is not a range.", mend)
    if absorption_tail not in ("thermal", "measured"):
        what = f"{absorption_tail!r} is not known."
        yield Problem("absorption_tail", what, 'Give "thermal" or "measured".')


def _measured(
    samples: list[Solution],
    standards: list[Solution],
    sigmas: dict[str, float],
    doubts: list[Problem],
    found: Sequence[findings.Finding],
    thermal: bool,
    progress: bool,
) -> YieldResult:
    """The standards give the instrument's scale, and with it each sample gives a yield."""
    inverter = Inverter(model_grid([*samples, *standards]))
    causes = variations(samples[0].geometry, sigmas)
    notes: list[str] = []
    scale = None
    of_standards: list[Inversion] = []
    steps = len(causes) * (2 if standards else 1)
    with progress_bar("Error budget", steps, progress) as advance:
        if standards:
            standards, of_standards = _inverted(inverter, standards, None, thermal, notes, doubts)
            shifts = budget.find_shifts(inverter, standards, of_standards, causes, advance)
            scale = budget.instrument_scale(of_standards, shifts)
        value = None if scale is None else scale.value
        samples, of_samples = _inverted(inverter, samples, value, thermal, notes, doubts)
        shifts = budget.find_shifts(inverter, samples, of_samples, causes, advance)
        combined = budget.combine(inverter, samples, of_samples, shifts, scale)

    estimate, warnings = findings.weighed(combined.estimate, found)
    warnings += checks.result_warnings(samples, of_samples, combined, scale)
    unstated = [key for key in usual_values(samples[0].geometry) if key not in sigmas]
    warnings += checks.estimate_warnings(estimate, unstated)
    for group, inversions in ((samples, of_samples), (standards, of_standards)):
        for pair in zip(group, inversions, strict=True):
            warnings += checks.solution_warnings(*pair)
        if group:
            warnings += checks.shape_warnings(inverter.grid, group, inversions)
    warnings += doubts
    grave = [code for code in checks.GRAVE if any(problem.code == code for problem in warnings)]
    estimate = dataclasses.replace(estimate, status=summary.status(estimate, grave))

    def usual(group: Sequence[Solution]) -> dict[str, float]:
        if standards:
            return textbook.relative_yields(group, standards)
        return textbook.sphere_yields(group)

    solutions = {}
    for i, (solution, inversion) in enumerate(zip(samples, of_samples, strict=True)):
        own, _ = findings.weighed(combined.each[i], found)
        solutions[solution.name] = dataclasses.replace(
            summary.solution_result(inverter.grid, solution, inversion),
            quantum_yield=dataclasses.replace(own, status=summary.status(own, grave)),
            textbook=usual([solution]),
            weight=float(combined.samples.weights[i]),
        )
    for solution, inversion in zip(standards, of_standards, strict=True):
        solutions[solution.name] = summary.solution_result(inverter.grid, solution, inversion)
    return YieldResult(
        parameters={"quantum_yield": estimate},
        method="relative" if standards else "sphere",
        textbook=usual(samples),
        wavelengths=inverter.grid,
        intrinsic=of_samples[combined.samples.weights.argmax()].emission,
        solutions=solutions,
        uncertainties=sigmas,
        converged="not-converged" not in grave,
        trusted=not grave,
        verdict=summary.verdict(estimate, grave, len(samples), warnings),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys([*notes, *summary.input_notes([*samples, *standards])])),
        advice=tuple(summary.advice(estimate, causes)),
    )


def _inverted(
    inverter: Inverter,
    solutions: Sequence[Solution],
    scale: float | None,
    thermal: bool,
    notes: list[str],
    doubts: list[Problem],
) -> tuple[list[Solution], list[Inversion]]:
    """Dilutions of one dye, solved with the measured tail and then, if it suits, the thermal."""
    inversions = [inverter.solve(solution, scale) for solution in solutions]
    # The weakest solution's blue edge owes least to the model.
    index = int(np.argmin([inversion.coefficient.max() for inversion in inversions]))
    weakest = solutions[index]
    emission = inversions[index].emission
    seen = inverter.grid >= weakest.wavelengths[inversions[index].reliable][0]
    mismatch = pair_mismatch(
        inverter.grid,
        inversions[index].coefficient,
        emission * seen,
        weakest.absorption.floor.floor,
        weakest.temperature,
    )
    if mismatch is not None:
        mend = (
            "Check the order of the files, the cell, and that both are of one solution. The"
            " measured tail is used."
        )
        doubts.append(Problem(weakest.name, mismatch.what, mend, mismatch.code))
    if mismatch is not None or not thermal:
        return list(solutions), inversions
    notes.append(
        "Where an absorbance's red tail sinks into its noise, it is taken from the emission by the"
        f" Kennard-Stepanov relation at {weakest.temperature:g} K."
    )
    joined = [dataclasses.replace(solution, tail_emission=emission) for solution in solutions]
    pairs = zip(joined, inversions, strict=True)
    return joined, [inverter.solve(solution, scale, near) for solution, near in pairs]
