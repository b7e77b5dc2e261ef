"""`ifejax.correct`: the inner filter effect taken out of a spectrum or an EEM."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, recorded_warnings, warn
from ifejax.io.project.values import Problems
from ifejax.io.units import number
from ifejax.optics.geometries import Geometry
from ifejax.parts import NON_NEGATIVE, POSITIVE, Domain
from ifejax.progress import progress_bar
from ifejax.workflows.bench.absorption import Absorption
from ifejax.workflows.bench.batch import Batch
from ifejax.workflows.bench.instrument_file import NamedInstrument, described
from ifejax.workflows.bench.settings import (
    RAMAN_SHIFTS,
    WATER_SHIFT,
    is_masked,
    is_raman,
    is_scatter,
    precision_problems,
    setting_problems,
)
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.solvents import find_solvent
from ifejax.workflows.bench.variations import Variation
from ifejax.workflows.correction import checks, inputs
from ifejax.workflows.correction.inputs import MIN_POINTS, FileOrArrays, Scans
from ifejax.workflows.correction.result import DARK, OK, Correction
from ifejax.workflows.correction.scans import Corrected, Corrector, noise_level
from ifejax.workflows.correction.uncertainty import instrument_errors


def correct(
    absorbance: FileOrArrays,
    emission: FileOrArrays,
    *,
    quantum_yield: float,
    geometry: Geometry | None = None,
    instrument: NamedInstrument | None = None,
    emission_correction: Any = None,
    excitation_correction: Any = None,
    path: float | str | None = None,
    excitation: ArrayLike | None = None,
    dilution: float = 1.0,
    refractive_index: float | None = None,
    solvent: str | None = None,
    mask: Sequence[Sequence[float]] = (),
    mask_scatter: float = 10.0,
    mask_raman: float = 0.0,
    raman_shift: float = WATER_SHIFT,
    raman_blank: FileOrArrays | None = None,
    min_survival: float = 0.01,
    progress: bool = False,
    absorption_tail: str = "measured",
    _batch: Batch | None = None,
) -> Correction:
    """Recover a dye's intrinsic emission spectrum from one that the inner filter effect distorts.

    It removes the attenuation of the beam (the primary effect), self-absorption (the secondary
    effect) and re-emission. All absorption is taken to be the dye's. Each scan of an
    excitation-emission matrix (EEM) is corrected on its own.

    Args:
        absorbance: a file; a dict with the keys of a project file's curve, such as
            `{"file": "a.csv", "column": 2}`; or a tuple of wavelengths in nm and decadic
            absorbances.
        emission: likewise, in photons per nm. An EEM has a row for each excitation. Its table may
            also have an `excitation`, and an `exposure` by which it is divided.
        quantum_yield: the dye's, from 0 to 1. With 0, absorbed light is lost.
        geometry: the fluorometer's cell, in place of the instrument's.
        instrument: an `Instrument`, its file, or the name of a starting cell. It gives the cell,
            the two corrections, the wavelength offset, and the result's `uncertainty`.
        emission_correction: factors over the emission wavelength, for a scan that has no
            `correction` of its own. Without any, the emission must be corrected already.
        excitation_correction: factors over the excitation wavelength, which multiply each scan.
        path: the length in cm over which the absorbance was measured.
        excitation: in nm, unless the file states it. For an EEM's file, the scans to take, which
            by default are all.
        dilution: how many times weaker than the fluorescent sample the absorbance's was.
        refractive_index: the liquid's, which a cuvette needs.
        solvent: its name, such as "ethanol", in place of `refractive_index`.
        mask: ranges of wavelength in nm to leave out.
        mask_scatter: leave out this many nm on each side of the excitation and of twice that.
        mask_raman: likewise for the solvent's Raman line, which follows the excitation.
        raman_shift: that line's shift in 1/cm. The default is water's.
        raman_blank: a scan of pure water excited at 350 nm, or an EEM that has one. The emission
            is divided by the area of its Raman band, to give Raman units. It is not subtracted.
        min_survival: give up where less light survives than this share of that at the clearest
            wavelength.
        progress: show an EEM's progress on standard error.
        absorption_tail: "thermal" subtracts the absorbance's flat baseline, and replaces its red
            tail by the one that the Kennard-Stepanov relation gives from the emission at 295 K.
        _batch: only for the rows of a sheet.

    Returns:
        The intrinsic spectrum beside the textbook correction, with each point's status.

    Raises:
        InputError: for bad or missing input, or if no emission is left to correct.

    Examples:
        >>> x = np.arange(440.0, 620.0, 2.0)
        >>> absorbance = np.exp(-(((x - 490) / 20) ** 2))
        >>> measured = np.exp(-(((x - 520) / 20) ** 2)) * 10 ** (-absorbance / 2)
        >>> result = ife.correct(
        ...     (x, absorbance), (x, measured), path=1, excitation=450,
        ...     geometry=ife.Orthogonal(1), quantum_yield=0,
        ... )
        >>> float(x[measured.argmax()]), float(x[np.nanargmax(result.intrinsic)])
        (522.0, 520.0)
    """
    problems = Problems()
    problems.found += precision_problems("A correction")
    problems.found += setting_problems(
        needed=("quantum_yield", "mask_scatter", "min_survival"),
        quantum_yield=quantum_yield,
        refractive_index=refractive_index,
        mask=mask,
        mask_scatter=mask_scatter,
        min_survival=min_survival,
        absorption_tail=absorption_tail,
    )
    factor = _number(problems, "dilution", dilution, "", POSITIVE)
    raman_width = _number(problems, "mask_raman", mask_raman, "nm", NON_NEGATIVE)
    shift = _number(problems, "raman_shift", raman_shift, "1/cm", RAMAN_SHIFTS)
    is_thermal = absorption_tail == "thermal"

    with recorded_warnings() as doubts:
        try:
            bench = described(instrument, geometry, emission_correction, excitation_correction)
        except InputError as error:
            raise InputError(*problems.found, *error.problems) from None
        with problems.at(""):
            index = _refractive_index(bench.geometry, refractive_index, solvent)
        with problems.at(""):
            absorption, as_read = inputs.read_absorption(absorbance, path, factor, bench)
        with problems.at(""):
            scans = inputs.read_scans(emission, excitation, bench, raman_blank)
        problems.raise_any()
        absorption.check_beams(scans.beams)
        if as_read.outside is None:
            offset = bench.wavelength_offset
            inputs.check_reach(absorption, scans, offset, needs_red_end=not is_thermal)
        on_raman = is_raman(scans.x, scans.beams[:, None], shift, raman_width)
        status = _status(absorption, scans, mask, mask_scatter, on_raman)
        solutions = [
            Solution(
                name="emission",
                wavelengths=scans.x,
                signal=signal,
                noise=np.full_like(signal, noise_level(signal[usable])),
                usable=usable,
                absorption=absorption.without_baseline() if is_thermal else absorption,
                excitation=float(beam),
                refractive_index=index,
                geometry=bench.geometry,
                quantum_yield=quantum_yield,
            )
            for beam, signal, usable in zip(scans.beams, scans.y, status == OK, strict=True)
        ]
        errors = [] if instrument is None else instrument_errors(bench, solutions[0])
        (_batch or Batch()).inputs_checked()

        corrector = Corrector(scans.x, scans.beams, min_survival)
        corrected = _corrected(corrector, solutions, errors, is_thermal, progress)
        status[(status == OK) & np.array([scan.dark for scan in corrected])] = DARK
        result = _assembled(scans, status, corrected, has_uncertainty=bool(errors))
        for doubt in checks.doubts(corrector, absorption, as_read, status, corrected):
            warn(doubt)
        for doubt in checks.uncertainty_doubts(result.largest_uncertainty):
            warn(doubt)
    notes = [*checks.unstated_notes(bench.geometry)]
    if raman_width and shift == WATER_SHIFT and solvent and not find_solvent(solvent).is_aqueous:
        notes.append(f"The Raman mask follows water's line. For {solvent}, give `raman_shift`.")
    return replace(result, warnings=tuple(doubts), notes=tuple(notes))


def _number(problems: Problems, key: str, value: Any, unit: str, domain: Domain) -> float:
    """A setting in this unit. If it is at fault, the problem is kept and 1 stands in."""
    with problems.at(key):
        return number(value if isinstance(value, str) else float(value), unit, domain)
    return 1.0


def _refractive_index(geometry: Geometry, given: float | None, solvent: str | None) -> float:
    named = None if solvent is None else find_solvent(solvent).refractive_index
    if given is None and named is None and geometry.has_walls:
        what = "the walls' reflections depend on it."
        mend = "Give the liquid's, or name its `solvent`."
        raise InputError(Problem("refractive_index", what, mend, "missing"))
    return given or named or 1.0


def _status(
    absorption: Absorption,
    scans: Scans,
    mask: Sequence[Sequence[float]],
    scatter: float,
    is_raman: np.ndarray,
) -> np.ndarray:
    """(scans, n) why each point cannot be used, before the light that survives is known."""
    x = scans.x
    beams = scans.beams[:, None]
    status = np.full(scans.y.shape, OK, "U18")
    status[:, absorption.is_clipped_at(x)] = "absorbance clipped"
    status[scans.clipped] = "clipped"
    status[:, is_masked(x, mask)] = "masked"
    status[is_raman] = "Raman scatter"
    status[is_scatter(x, beams, scatter) | is_scatter(x, 2 * beams, scatter)] = "scatter"
    return status


def _corrected(
    corrector: Corrector,
    solutions: Sequence[Solution],
    errors: Sequence[Variation],
    is_thermal: bool,
    progress: bool,
) -> list[Corrected]:
    """Each scan on its own, but for a thermal tail, which the brightest gives to all."""
    brightest = max(solutions, key=lambda solution: solution.signal[solution.usable].sum())
    tail = corrector.thermal_tail(brightest) if is_thermal else None
    corrected = []
    with progress_bar("Correcting", len(solutions), progress and len(solutions) > 1) as advance:
        for solution in solutions:
            corrected.append(corrector.corrected(replace(solution, tail=tail), errors))
            advance()
    return corrected


def _assembled(
    scans: Scans, status: np.ndarray, corrected: Sequence[Corrected], has_uncertainty: bool
) -> Correction:
    good = status == OK
    spectra = np.array([scan.spectrum for scan in corrected])
    has_light = np.array([spectrum.any() for spectrum in spectra])
    if not (has_light & (good.sum(1) >= MIN_POINTS)).any():
        what = "No emission is left to correct: it is zero, masked, or absorbed in the cell."
        mend = "Check the two files, the path length and the masks, or measure a weaker sample."
        raise InputError(Problem("", what, mend))
    factor = np.where(good, [scan.factor for scan in corrected], np.nan)
    solutions = [scan.solution for scan in corrected]
    textbook = scans.y * [x.textbook_factor(x.coefficient_at) for x in solutions]
    rows = slice(None) if scans.excitation.ndim else 0
    known = good & has_light[:, None]
    uncertainty = np.where(known, [scan.uncertainty for scan in corrected], np.nan)
    return Correction(
        wavelengths=scans.x,
        excitation=scans.excitation,
        measured=scans.y[rows],
        intrinsic=np.where(known, spectra, np.nan)[rows],
        uncertainty=uncertainty[rows] if has_uncertainty else None,
        raman_area=scans.raman_area,
        corrected=(scans.y * factor)[rows],
        textbook=np.where(good | (status == DARK), textbook, np.nan)[rows],
        factor=factor[rows],
        status=status[rows],
        reemitted=np.array([scan.reemitted for scan in corrected])[rows],
        converged=all(scan.converged for scan in corrected),
    )
