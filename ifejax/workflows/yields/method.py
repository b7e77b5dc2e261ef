"""`ifejax.quantum_yield`: from raw spectra to a yield, its budget and a verdict."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.medium.tail_checks import unusual_liquid
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.parts import not_none
from ifejax.progress import Advance, progress_bar
from ifejax.workflows.bench import sphere
from ifejax.workflows.bench.batch import Batch
from ifejax.workflows.bench.dilutions import read_dilutions
from ifejax.workflows.bench.instrument_file import NamedInstrument, described
from ifejax.workflows.bench.intrinsic import even_grid, invert_dilutions
from ifejax.workflows.bench.lamp import lamp_drift, under_one_lamp
from ifejax.workflows.bench.names import index_of, known_dye
from ifejax.workflows.bench.reading import as_list, read_spectra
from ifejax.workflows.bench.settings import Setup, precision_problems, setting_problems
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.variations import Variation, variations
from ifejax.workflows.yields import budget, findings, summary
from ifejax.workflows.yields.results import YieldResult

STANDARD_KEYS = ("standard", "standard_absorbance", "standard_yield", "standard_index")


def quantum_yield(
    sample: Any,
    absorbance: Any,
    *,
    geometry: Geometry | None = None,
    instrument: NamedInstrument | None = None,
    emission_correction: Any = None,
    excitation_correction: Any = None,
    refractive_index: float | None = None,
    solvent: str | None = None,
    path: float | str | None = None,
    excitation: float | None = None,
    standard: Any = None,
    standard_absorbance: Any = None,
    standard_yield: float | None = None,
    standard_index: float | None = None,
    standard_name: str | None = None,
    standard_solvent: str | None = None,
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
    _batch: Batch | None = None,
) -> YieldResult:
    """Find a dye's quantum yield and its intrinsic spectrum, at any absorbance.

    Give either a `standard` with its absorbance and its name, or its yield and index in place of
    the name; or give a `blank`, with a cuvette that has a `sphere_return`.
    Each curve is a file's name, a curve's table such as `{"file": "a.csv", "column": 2}`, or a
    tuple of arrays (wavelengths in nm, values). A list gives several dilutions. A spectrum's table
    may also have an `exposure`, a `concentration` and an `excitation`. The settings that the
    spectra's files state are compared, and their integration times are used. The result's
    warnings are also issued.

    Args:
        sample: its emission spectrum.
        absorbance: the sample's, against its solvent: one for each spectrum, or one for all if
            it and each spectrum have a `concentration`.
        geometry: the cell in which the emission was measured, in place of the instrument's.
        instrument: an `Instrument`, its file, or the name of a starting cell. It gives the cell,
            the two corrections, and their uncertainties.
        emission_correction: factors over the emission wavelength, for each scan that has no
            `correction` of its own. Without any, the scans must be corrected already.
        excitation_correction: factors over the excitation wavelength. Scans need them if they
            were excited more than 5 nm apart.
        refractive_index: of the sample's solvent.
        solvent: its name, such as "ethanol", in place of `refractive_index`.
        path: the length in cm over which the absorbances were measured.
        excitation: in nm, for each scan that has no such key. By default, that in its file.
        standard: the standard's emission spectrum, from the same cell with the same settings.
        standard_absorbance: its absorbance, as for `absorbance`.
        standard_yield: its quantum yield at infinite dilution.
        standard_index: the refractive index of its solvent.
        standard_name: such as "quinine sulfate". It gives the yield, its uncertainty and the index.
        standard_solvent: the name of its solvent, in place of `standard_index`.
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
        _batch: only for the rows of a sheet.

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
    scans = {"sample": sample, "standard": standard, "blank": blank}
    scans |= {"sample_line": sample_line, "blank_line": blank_line}
    with collected_warnings() as doubts:
        bench = described(instrument, geometry, emission_correction, excitation_correction)
        refractive_index = index_of(solvent, refractive_index)
        dye = known_dye(
            standard_name, standard_solvent, standard_yield, standard_index, "standard_solvent"
        )
        standard_yield, standard_index, _ = dye
        stated = dye.uncertainties | dict(uncertainties or {})
        known = (standard, standard_absorbance, standard_yield, standard_index)
        problems = [
            *precision_problems("A yield"),
            *_method_problems(bench.geometry, dict(zip(STANDARD_KEYS, known, strict=True)), blank),
            *_role_problems(scans, line_range),
            *setting_problems(
                needed=("refractive_index", "mask_scatter", "temperature"),
                refractive_index=refractive_index,
                standard_index=standard_index,
                standard_yield=standard_yield,
                excitation=excitation,
                line_range=line_range,
                mask=mask,
                mask_scatter=mask_scatter,
                absorption_tail=absorption_tail,
                temperature=temperature,
            ),
        ]
        if problems:
            raise InputError(*problems)
        for problem in unusual_liquid(temperature=temperature):
            warn(problem)

        spectra = read_spectra(scans, bench, excitation)
        setup = Setup(
            instrument=bench,
            path=path,
            mask=mask,
            mask_scatter=mask_scatter,
            line_range=line_range,
            temperature=temperature,
        )
        lines = sphere.paired_scans(spectra)
        index = not_none(refractive_index)
        samples = read_dilutions(
            "absorbance", absorbance, spectra["sample"], setup, index, in_sphere=lines
        )
        standards = []
        if blank is None:
            index = not_none(standard_index)
            standards = read_dilutions(
                "standard_absorbance",
                standard_absorbance,
                spectra["standard"],
                setup,
                index,
                standard_yield,
            )
        reference = (standards or samples)[0]
        samples = under_one_lamp(samples, reference, bench)
        standards = under_one_lamp(standards, reference, bench)
        for problem in dye.doubts(standards):
            warn(problem)
        light = [spectrum.curve for group in spectra.values() for spectrum in group]
        causes = variations(bench, reference, lamp_drift(light, stated), stated)
        if _batch is not None:
            _batch.inputs_checked()

        is_thermal = absorption_tail == "thermal"
        rounds = len(causes) * (2 if standards else 1)
        with progress_bar("Error budget", rounds, progress) as advance:
            scale = None
            if standards:
                key = standards, bench, [cause.sigma for cause in causes], [*stated], is_thermal
                work = functools.partial(_scale, standards, causes, is_thermal, advance)
                scale = work() if _batch is None else _batch.once(key, work)
                samples = [replace(sample, scale=scale.value) for sample in samples]
            inversions = invert_dilutions(samples, even_grid(samples), is_thermal)
            combined = budget.combine(inversions, scale, causes, advance)
    found = [
        *findings.other_excitation([*samples, *standards]),
        *findings.uncorrected([*samples, *standards], light, stated.get("spectral_response")),
    ]
    result = summary.result(combined, found, doubts, causes)
    result = replace(result, notes=(*dye.notes(), *result.notes))
    for problem in result.warnings:
        warn(problem)
    return result


def _scale(
    standards: Sequence[Solution], causes: Sequence[Variation], is_thermal: bool, advance: Advance
) -> budget.Scale:
    """The instrument's scale. It does not depend on the sample, so a sheet's rows can share it."""
    inversions = invert_dilutions(standards, even_grid(standards), is_thermal)
    return budget.instrument_scale(inversions, causes, advance)


def _method_problems(
    geometry: Geometry, standard: Mapping[str, Any], blank: Any
) -> Iterator[Problem]:
    if not geometry.is_cell:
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
        yield Problem("blank", what, 'Subtract a solvent\'s spectrum as in "FILE,blank=FILE".')
    elif not geometry.is_in_sphere:
        what = "a yield from a `blank` needs a cell in an integrating sphere."
        yield Problem("sphere_return", what, 'Give it, for a cuvette whose `view` is "all".')


def _role_problems(named: Mapping[str, Any], line_range: Any) -> Iterator[Problem]:
    for role in ("sample", "standard", "blank"):
        if not as_list(named[role]) and (role == "sample" or named[role] is not None):
            yield Problem(role, "there is no spectrum.", "Give at least one.", "missing")
    lines = {key: named[key] for key in ("sample_line", "blank_line")} | {"line_range": line_range}
    for key, value in lines.items():
        if value is not None and named["blank"] is None:
            yield Problem(key, "it is for an integrating sphere.", "Give the `blank` too.")
