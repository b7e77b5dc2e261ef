"""`ifejax.quantum_yield`: from raw spectra to a yield, its budget and a verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.medium.tail_checks import unusual_liquid
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.parts import not_none
from ifejax.progress import progress_bar
from ifejax.workflows.bench import sphere
from ifejax.workflows.bench.dilutions import read_dilutions
from ifejax.workflows.bench.intrinsic import even_grid, invert_dilutions
from ifejax.workflows.bench.reading import as_list, read_spectra, stated_excitation
from ifejax.workflows.bench.settings import Setup, precision_problems, setting_problems
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.uncertainties import LAMP_DRIFT
from ifejax.workflows.yields import budget, findings, summary
from ifejax.workflows.yields.results import YieldResult
from ifejax.workflows.yields.variations import Variation, variations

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
    named = {"sample": sample, "standard": standard, "blank": blank}
    named |= {"sample_line": sample_line, "blank_line": blank_line}
    problems = [
        *precision_problems("A yield"),
        *_method_problems(geometry, dict(zip(STANDARD_KEYS, known, strict=True)), blank),
        *_role_problems(named, line_range),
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

    with collected_warnings() as doubts:
        for problem in unusual_liquid(temperature=temperature):
            warn(problem)
        spectra = read_spectra(named, excitation)
        scans = [spectrum.curve for group in spectra.values() for spectrum in group]
        setup = Setup(
            geometry=geometry,
            excitation=excitation or stated_excitation(scans),
            path=path,
            mask=mask,
            mask_scatter=mask_scatter,
            line_range=line_range,
            temperature=temperature,
        )
        lines = sphere.paired_scans(spectra)
        samples = read_dilutions(
            "absorbance", absorbance, spectra["sample"], setup, refractive_index, in_sphere=lines
        )
        standards = []
        if blank is None:
            standards = read_dilutions(
                "standard_absorbance",
                standard_absorbance,
                spectra["standard"],
                setup,
                not_none(standard_index),
                standard_yield,
            )
        stated = uncertainties or {}
        days = curves.days_apart(scans)
        drift = max(drift for least, drift in LAMP_DRIFT.items() if days >= least)
        if days and "lamp_drift" not in stated:
            warn(findings.drift_warning(days, drift))
        causes = variations(geometry, standard_yield, drift, stated)
        combined = _combined(samples, standards, causes, absorption_tail == "thermal", progress)
    found = [
        *findings.other_excitation([*samples, *standards]),
        *findings.uncorrected([*samples, *standards], scans, stated.get("spectral_response")),
    ]
    result = summary.result(combined, found, doubts, causes)
    for problem in result.warnings:
        warn(problem)
    return result


def _combined(
    samples: Sequence[Solution],
    standards: Sequence[Solution],
    causes: Sequence[Variation],
    is_thermal: bool,
    progress: bool,
) -> budget.Combined:
    """The standards give the instrument's scale, and with it each sample gives a yield."""
    grid = even_grid([*samples, *standards])
    scale = None
    with progress_bar("Error budget", len(causes) * (2 if standards else 1), progress) as advance:
        if standards:
            inversions = invert_dilutions(standards, grid, is_thermal)
            scale = budget.instrument_scale(inversions, causes, advance)
            samples = [replace(sample, scale=scale.value) for sample in samples]
        return budget.combine(invert_dilutions(samples, grid, is_thermal), scale, causes, advance)


def _method_problems(geometry: Any, standard: Mapping[str, Any], blank: Any) -> Iterator[Problem]:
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
