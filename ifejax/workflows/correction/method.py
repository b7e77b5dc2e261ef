"""`ifejax.correct`: the inner filter effect taken out of a spectrum or an EEM."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, recorded_warnings, warn
from ifejax.io.project.values import Problems
from ifejax.io.units import number
from ifejax.optics.geometries import Geometry
from ifejax.parts import POSITIVE
from ifejax.progress import progress_bar
from ifejax.workflows.bench.absorption import Absorption
from ifejax.workflows.bench.settings import (
    is_masked,
    is_scatter,
    precision_problems,
    setting_problems,
)
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.correction import checks, inputs
from ifejax.workflows.correction.inputs import MIN_POINTS, FileOrArrays, Scans
from ifejax.workflows.correction.result import DARK, OK, Correction
from ifejax.workflows.correction.scans import Corrected, Corrector, noise_level


def correct(
    absorbance: FileOrArrays,
    emission: FileOrArrays,
    *,
    geometry: Geometry,
    quantum_yield: float,
    path: float | str | None = None,
    excitation: ArrayLike | None = None,
    dilution: float = 1.0,
    refractive_index: float | None = None,
    mask: Sequence[Sequence[float]] = (),
    mask_scatter: float = 10.0,
    min_survival: float = 0.01,
    progress: bool = False,
    absorption_tail: str = "measured",
) -> Correction:
    """Recover a dye's intrinsic emission spectrum from one that the inner filter effect distorts.

    It removes the attenuation of the beam (the primary effect), self-absorption (the secondary
    effect) and re-emission. All absorption is taken to be the dye's. Each scan of an
    excitation-emission matrix (EEM) is corrected on its own.

    Args:
        absorbance: a file; a dict with the keys of a project file's curve, such as
            `{"file": "a.csv", "column": 2}`; or a tuple of wavelengths in nm and decadic
            absorbances.
        emission: likewise, in photons per nm, corrected for the detector. An EEM has a row for
            each excitation.
        geometry: the fluorometer's cell.
        quantum_yield: the dye's, from 0 to 1. With 0, absorbed light is lost.
        path: the length in cm over which the absorbance was measured.
        excitation: in nm, unless the file states it. For an EEM's file, the scans to take, which
            by default are all.
        dilution: how many times weaker than the fluorescent sample the absorbance's was.
        refractive_index: the liquid's, which a cuvette needs.
        mask: ranges of wavelength in nm to leave out, such as a Raman line.
        mask_scatter: leave out this many nm on each side of the excitation and of twice that.
        min_survival: give up where less light survives than this share of that at the clearest
            wavelength.
        progress: show an EEM's progress on standard error.
        absorption_tail: "thermal" subtracts the absorbance's flat baseline, and replaces its red
            tail by the one that the Kennard-Stepanov relation gives from the emission at 295 K.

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
    problems.found += _cell_problems(geometry, refractive_index)
    problems.found += setting_problems(
        needed=("quantum_yield", "mask_scatter", "min_survival"),
        quantum_yield=quantum_yield,
        refractive_index=refractive_index,
        mask=mask,
        mask_scatter=mask_scatter,
        min_survival=min_survival,
        absorption_tail=absorption_tail,
    )
    factor = 1.0
    with problems.at("dilution"):
        factor = number(dilution if isinstance(dilution, str) else float(dilution), "", POSITIVE)
    is_thermal = absorption_tail == "thermal"

    with recorded_warnings() as doubts:
        with problems.at(""):
            absorption, as_read = inputs.read_absorption(absorbance, path, factor)
        with problems.at(""):
            scans = inputs.read_scans(emission, excitation)
        problems.raise_any()
        absorption.check_beams(scans.beams)
        if as_read.outside is None:
            inputs.check_reach(absorption, scans, needs_red_end=not is_thermal)
        status = _status(absorption, scans, mask, mask_scatter)
        solutions = [
            Solution(
                name="emission",
                wavelengths=scans.x,
                signal=signal,
                noise=np.full_like(signal, noise_level(signal[usable])),
                usable=usable,
                absorption=absorption.without_baseline() if is_thermal else absorption,
                excitation=float(beam),
                refractive_index=refractive_index or 1.0,
                geometry=geometry,
                quantum_yield=quantum_yield,
            )
            for beam, signal, usable in zip(scans.beams, scans.y, status == OK, strict=True)
        ]
        corrector = Corrector(scans.x, scans.beams, min_survival)
        corrected = _corrected(corrector, solutions, is_thermal, progress)
        status[(status == OK) & np.array([scan.dark for scan in corrected])] = DARK
        result = _assembled(scans, status, corrected)
        for doubt in checks.doubts(corrector, absorption, as_read, status, corrected):
            warn(doubt)
    return replace(result, warnings=tuple(doubts), notes=tuple(checks.unstated_notes(geometry)))


def _cell_problems(geometry: Geometry, refractive_index: float | None) -> Iterator[Problem]:
    if not isinstance(geometry, Geometry):
        mend = "Give a cell such as ifejax.Orthogonal(width=1)."
        yield Problem("geometry", f"{geometry!r} is not one.", mend)
    elif refractive_index is None and geometry.has_walls:
        what = "the walls' reflections depend on it."
        yield Problem("refractive_index", what, "Give the liquid's.", "missing")


def _status(
    absorption: Absorption, scans: Scans, mask: Sequence[Sequence[float]], scatter: float
) -> np.ndarray:
    """(scans, n) why each point cannot be used, before the light that survives is known."""
    x = scans.x
    beams = scans.beams[:, None]
    status = np.full(scans.y.shape, OK, "U18")
    status[:, absorption.is_clipped_at(x)] = "absorbance clipped"
    status[scans.clipped] = "clipped"
    status[:, is_masked(x, mask)] = "masked"
    status[is_scatter(x, beams, scatter) | is_scatter(x, 2 * beams, scatter)] = "scatter"
    return status


def _corrected(
    corrector: Corrector, solutions: Sequence[Solution], is_thermal: bool, progress: bool
) -> list[Corrected]:
    """Each scan on its own, but for a thermal tail, which the brightest gives to all."""
    brightest = max(solutions, key=lambda solution: solution.signal[solution.usable].sum())
    tail = corrector.thermal_tail(brightest) if is_thermal else None
    corrected = []
    with progress_bar("Correcting", len(solutions), progress and len(solutions) > 1) as advance:
        for solution in solutions:
            corrected.append(corrector.corrected(replace(solution, tail=tail)))
            advance()
    return corrected


def _assembled(scans: Scans, status: np.ndarray, corrected: Sequence[Corrected]) -> Correction:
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
    return Correction(
        wavelengths=scans.x,
        excitation=scans.excitation,
        measured=scans.y[rows],
        intrinsic=np.where(good & has_light[:, None], spectra, np.nan)[rows],
        corrected=(scans.y * factor)[rows],
        textbook=np.where(good | (status == DARK), textbook, np.nan)[rows],
        factor=factor[rows],
        status=status[rows],
        reemitted=np.array([scan.reemitted for scan in corrected])[rows],
        converged=all(scan.converged for scan in corrected),
    )
