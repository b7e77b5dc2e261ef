"""`ifejax.correct`: the inner filter effect taken out of a spectrum or an EEM."""

import dataclasses
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, suggest, warn
from ifejax.io.project.fields import declared_fields
from ifejax.io.project.values import Problems
from ifejax.io.units import number
from ifejax.medium.tail_checks import joined_tail, unusual_liquid
from ifejax.medium.tails import JOIN_LEVEL
from ifejax.optics.geometries import Geometry
from ifejax.parts import FRACTION, NON_NEGATIVE, POSITIVE, Domain
from ifejax.progress import progress_bar
from ifejax.workflows.correction import checks, inputs
from ifejax.workflows.correction.inputs import MIN_POINTS, Absorption, FileOrArrays, Scans
from ifejax.workflows.correction.inversion import Sample, Solution, finite_length, model_grid
from ifejax.workflows.correction.result import DARK, OK, Correction

TAILS = ("measured", "thermal")
# The tail comes from the spectrum, and the spectrum from the tail. Each round shrinks the error by
# about the optical depth at the join over half the cell, so that depth must stay well under 1.
MAX_JOIN_DEPTH = 0.7
MAX_TAIL_ROUNDS = 20
TAIL_TOLERANCE = 1e-4  # of the optical depth across the cell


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
    if not jax.config.read("jax_enable_x64"):
        mend = 'Call jax.config.update("jax_enable_x64", True) first.'
        raise InputError(Problem("", "A correction needs float64.", mend))
    problems = Problems()
    problems.found += _cell_problems(geometry, refractive_index)
    problems.found += _setting_problems(
        quantum_yield, refractive_index, mask, mask_scatter, min_survival, absorption_tail
    )
    factor = 1.0
    with problems.at("dilution"):
        factor = number(dilution if isinstance(dilution, str) else float(dilution), "", POSITIVE)
    with problems.at(""):
        absorption = inputs.read_absorption(absorbance, path, factor)
    with problems.at(""):
        scans = inputs.read_scans(emission, excitation)
    problems.raise_any()

    is_thermal = absorption_tail == "thermal"
    absorption = inputs.covering(absorption, scans, needs_red_end=not is_thermal)
    status = _status(absorption, scans, mask, mask_scatter)
    grid = model_grid(scans.x, scans.beams)
    sample = Sample(
        x=scans.x,
        grid=grid,
        coefficient=np.maximum(absorption.at(grid), 0),
        geometry=geometry,
        quantum_yield=quantum_yield,
        refractive_index=refractive_index or 1.0,
        min_survival=min_survival,
    )
    if is_thermal:
        sample = _with_thermal_tail(sample, absorption, scans, status == OK)

    solutions = []
    count = len(scans.beams)
    with progress_bar("Correcting", count, progress and count > 1) as advance:
        for beam, data, usable in zip(scans.beams, scans.y, status == OK, strict=True):
            solutions.append(sample.solve(float(beam), data, usable))
            advance()
    status[(status == OK) & np.array([solution.dark for solution in solutions])] = DARK
    result = _assembled(sample, scans, status, solutions)

    doubts = tuple(checks.doubts(sample, absorption, scans, status, solutions, is_thermal))
    for doubt in doubts:
        warn(doubt)
    return dataclasses.replace(result, doubts=doubts)


def has_walls(shape: type[Geometry]) -> bool:
    """Whether light is refracted as it leaves such a cell, so that the liquid's index matters."""
    return "outside_index" in declared_fields(shape)


def _cell_problems(geometry: Geometry, refractive_index: float | None) -> Iterator[Problem]:
    if not isinstance(geometry, Geometry):
        mend = "Give a cell such as ifejax.Orthogonal(width=1)."
        yield Problem("geometry", f"{geometry!r} is not one.", mend)
    elif refractive_index is None and has_walls(type(geometry)):
        what = "the walls' reflections depend on it."
        yield Problem("refractive_index", what, "Give the liquid's.", "missing")


def _setting_problems(
    quantum_yield: float,
    refractive_index: float | None,
    mask: Sequence[Sequence[float]],
    mask_scatter: float,
    min_survival: float,
    absorption_tail: str,
) -> Iterator[Problem]:
    for name, value, domain in (
        ("quantum_yield", quantum_yield, FRACTION),
        ("refractive_index", refractive_index, Domain(1.0)),
        ("mask_scatter", mask_scatter, NON_NEGATIVE),
        ("min_survival", min_survival, Domain(1e-6, 0.5)),
    ):
        fault = None if value is None else domain.problem(value)
        if fault:
            yield Problem(name, fault)
    yield from unusual_liquid(refractive_index=refractive_index)
    for ends in mask:
        if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
            mend = "Give pairs of wavelengths, the lower first."
            yield Problem("mask", f"{ends} is not a range.", mend)
    if absorption_tail not in TAILS:
        what = f'"{absorption_tail}" is not known.'
        yield Problem("absorption_tail", what, suggest(str(absorption_tail), TAILS))


def _status(
    absorption: Absorption, scans: Scans, mask: Sequence[Sequence[float]], scatter: float
) -> np.ndarray:
    """(scans, n) why each point cannot be used, before the light that survives is known."""
    x = scans.x
    status = np.full(scans.y.shape, OK, "U18")
    status[:, absorption.is_clipped_at(x)] = "absorbance clipped"
    status[scans.clipped] = "clipped"
    for low, high in mask:
        status[:, (x >= low) & (x <= high)] = "masked"
    if scatter:
        beams = scans.beams[:, None]
        status[np.minimum(abs(x - beams), abs(x - 2 * beams)) <= scatter] = "scatter"
    return status


def _with_thermal_tail(
    sample: Sample, absorption: Absorption, scans: Scans, usable: np.ndarray
) -> Sample:
    """The sample with the tail that agrees with the spectrum recovered from the brightest scan."""
    row = int((scans.y * usable).sum(1).argmax())
    # The join is placed by the band's peak, which may lie outside the emission's axis.
    grid = np.union1d(sample.grid, absorption.x)
    measured = np.maximum(absorption.at(grid) - absorption.floor.baseline, 0)
    length = finite_length(sample.geometry.path_lengths().view)
    spectrum = np.interp(grid, scans.x, scans.y[row] * usable[row], 0, 0)
    for _ in range(MAX_TAIL_ROUNDS):
        if not spectrum.max() > 0:
            return sample  # the correction itself will say that there is no light
        tail = joined_tail(grid, measured, spectrum)
        if JOIN_LEVEL * tail.peak * length / 2 > MAX_JOIN_DEPTH:
            break
        coefficient = np.interp(sample.grid, grid, tail.curve)
        change = abs(coefficient - sample.coefficient).max() * length
        sample = dataclasses.replace(sample, coefficient=coefficient)
        if change < TAIL_TOLERANCE:
            return sample
        solution = sample.solve(float(scans.beams[row]), scans.y[row], usable[row])
        spectrum = np.interp(grid, scans.x, solution.spectrum, 0, 0)
    raise InputError(
        Problem(
            "absorption_tail",
            "this sample absorbs too much of its emission's blue edge to give its own tail.",
            "Measure the emission of a dilute sample too, and fit both in a project.",
        )
    )


def _assembled(
    sample: Sample, scans: Scans, status: np.ndarray, solutions: Sequence[Solution]
) -> Correction:
    good = status == OK
    spectra = np.array([solution.spectrum for solution in solutions])
    has_light = np.array([spectrum.any() for spectrum in spectra])
    if not (has_light & (good.sum(1) >= MIN_POINTS)).any():
        raise InputError(
            Problem(
                "",
                "No emission is left to correct: it is zero, masked, or absorbed in the cell.",
                "Check the two files, the path length and the masks, or measure a weaker sample.",
            )
        )
    factor = np.where(good, [solution.factor for solution in solutions], np.nan)
    intrinsic = np.where(good & has_light[:, None], spectra, np.nan)
    textbook = np.where(good | (status == DARK), scans.y * _textbook_factor(sample, scans), np.nan)
    rows = slice(None) if scans.excitation.ndim else 0
    return Correction(
        wavelengths=scans.x,
        excitation=scans.excitation,
        measured=scans.y[rows],
        intrinsic=intrinsic[rows],
        corrected=(scans.y * factor)[rows],
        textbook=textbook[rows],
        factor=factor[rows],
        status=status[rows],
        reemitted=np.array([solution.reemitted for solution in solutions])[rows],
        converged=all(solution.converged for solution in solutions),
        doubts=(),
    )


def _textbook_factor(sample: Sample, scans: Scans) -> np.ndarray:
    """10^((A_ex + A_em)/2), which takes all light to come from the centre of the cell."""
    lengths = sample.geometry.path_lengths()
    primary = sample.coefficient_at(scans.beams[:, None]) * finite_length(lengths.beam)
    secondary = sample.coefficient_at(scans.x) * finite_length(lengths.view)
    return np.exp(np.minimum((primary + secondary) / 2, 600))  # e^709 overflows
