"""From the points of one titration to the bench's solutions, each with its model."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.io.units import number
from ifejax.parts import POSITIVE, not_none
from ifejax.workflows.bench.absorption import Absorption, read_absorbance
from ifejax.workflows.bench.completion import extrapolated
from ifejax.workflows.bench.dilutions import absorption_of, check_absorption, solution_of
from ifejax.workflows.bench.intrinsic import invert_dilutions
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.lamp import under_one_lamp
from ifejax.workflows.bench.model import FLOOR, Model, flat_spectrum
from ifejax.workflows.bench.reading import read_as, read_spectra
from ifejax.workflows.bench.settings import Setup
from ifejax.workflows.bench.solution import Solution, Titrant
from ifejax.workflows.titration.points import Point

_READING_NOISE = 0.001  # of an absorbance that is given as a number
_GUESSED_WIDTH = 20.0  # nm: the standard deviation of a band of which one point is known
_BAND = 0.05  # of the fluorophore's peak: where its band ends
_CLEAR = 0.02  # 1/cm: an absorption that takes 1 % of the light on its way out of a cuvette


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solutes:
    """What is known of the two. See `titrate`."""

    absorbance: Any
    titrant_absorbance: Any
    quantum_yield: float
    titrant_yield: float | None
    refractive_index: float
    excitation: float | None
    emission_wavelength: float | None


def zero_of(points: Sequence[Point]) -> int:
    """The index of the fluorophore alone."""
    return next(i for i, point in enumerate(points) if not point.titrant)


def read_solutions(
    points: Sequence[Point], solutes: Solutes, setup: Setup
) -> tuple[list[Solution], list[curves.Curve]]:
    """A solution for each point, and the scans as they were read."""
    _check_kinds(points, solutes)
    named = {x.where: x.file for x in points if x.file is not None}
    by_row = read_spectra(named, setup.instrument, solutes.excitation) if named else {}
    spectra = [spectrum._replace(name=where) for where, [spectrum] in by_row.items()]
    zero = zero_of(points)
    beam = spectra[zero].excitation if spectra else not_none(solutes.excitation)

    own = [_own_absorption(point, beam, solutes, setup) for point in points]
    if own[zero] is None:
        dye = _for_one_molar("absorbance", solutes.absorbance, setup)
    else:
        dye = replace(not_none(own[zero]), source="absorbance").times(1 / points[zero].fluorophore)
    check_absorption(dye.times(points[zero].fluorophore), beam)
    titrant = None
    if own[zero] is None and solutes.titrant_absorbance != "none":
        titrant = _for_one_molar("titrant_absorbance", solutes.titrant_absorbance, setup)

    solutions = []
    for i, point in enumerate(points):
        absorption = dye.times(point.fluorophore)
        known = solutes.refractive_index, solutes.quantum_yield
        if spectra:
            solution = solution_of(spectra[i], absorption, setup, *known)
        else:
            solution = _of_one_intensity(point, absorption, solutes, setup)
        shade = own[i] or (titrant.times(point.titrant) if titrant else dye.times(0))
        # A titrant may well absorb at every wavelength, so what looks like a baseline may be real.
        error = math.hypot(shade.floor.baseline_error, shade.floor.baseline)
        shade = replace(shade, floor=replace(shade.floor, baseline_error=error))
        alone = replace(
            solution, absorption=shade, quantum_yield=solutes.titrant_yield, clear_from=math.inf
        )
        solutions.append(replace(solution, titrant=Titrant(alone, None, own[i] is not None)))
    for solution in solutions:
        _check_titrant(not_none(solution.titrant).alone.absorption, solutions[zero])
    # Each scan's own estimate would take a weak one's tail for a level. The fit finds the rest.
    level = float(np.median([x.background for x in solutions]))
    solutions = [
        replace(x, signal=x.signal + x.background - level, background=level, background_error=0.0)
        for x in solutions
    ]
    return under_one_lamp(solutions, solutions[zero], setup.instrument), [x.curve for x in spectra]


def _check_kinds(points: Sequence[Point], solutes: Solutes) -> None:
    problems: list[Problem] = []
    first = points[0]
    has_own = first.absorbance is not None or first.readings
    if has_own and solutes.titrant_absorbance is not None:
        what = f"{first.where} has its own absorbance too."
        problems.append(Problem("titrant_absorbance", what, "Give one of the two."))
    for key in () if has_own else ("absorbance", "titrant_absorbance"):
        if vars(solutes)[key] is None:
            mend = 'Give it as "FILE,concentration=80 uM", or give each point\'s in the sheet.'
            mend += ' For a titrant that does not absorb, give "none".' * (key != "absorbance")
            problems.append(Problem(key, "it is missing.", mend, "missing"))
    for key in ("excitation", "emission_wavelength") if first.file is None else ():
        if vars(solutes)[key] is None:
            what = "it is missing, and a single intensity does not state it."
            problems.append(Problem(key, what, "Give it in nm.", "missing"))
    alone = [point.where for point in points if not point.fluorophore]
    if solutes.titrant_yield is None and alone:
        what = "it has no fluorophore, which serves only for a titrant that fluoresces."
        problems.append(Problem(alone[0], what, "Give `titrant_yield`, or remove the row."))
    if solutes.titrant_yield is not None and (not alone or first.file is None):
        what = f"the titration of {first.where} has no spectrum of the titrant alone."
        mend = "Give whole spectra, with a row whose fluorophore is 0."
        problems.append(Problem("titrant_yield", what, mend, "missing"))
    if problems:
        raise InputError(*problems)


def _for_one_molar(role: str, named: Any, setup: Setup) -> Absorption:
    stated = None
    if isinstance(named, tuple | list) and len(named) == 3:  # arrays have no keys
        *named, stated = named
        stated = read_as(role, number, stated, unit="mol/L", domain=POSITIVE)
    curve = read_absorbance(role, named)
    concentration = (
        stated or curve.concentration or (1.0 if curve.needs == "concentration" else None)
    )
    if concentration is None:
        mend = 'Give it as in "FILE,concentration=80 uM", or in Python after two arrays.'
        raise InputError(Problem(role, "its concentration is missing.", mend, "missing"))
    return absorption_of(role, curve, setup, concentration, 1 / concentration)


def _own_absorption(point: Point, beam: float, solutes: Solutes, setup: Setup) -> Absorption | None:
    source = f"{point.where}: absorbance"
    if point.absorbance is not None:
        return absorption_of(source, read_absorbance(source, point.absorbance), setup)
    if not point.readings:
        return None
    # Each reading holds for the wavelengths around its own, with a step near the excitation.
    gap = not_none(solutes.emission_wavelength) - beam
    if gap <= 0:
        mend = "Check it and `excitation`."
        raise InputError(Problem("emission_wavelength", "it is not past the excitation.", mend))
    x = beam + np.array([-100, gap / 4, gap / 2, gap + 500])
    curve = read_absorbance(source, (x, np.repeat(point.readings, 2)))
    per_cm = read_as(source, lambda path: curve.coefficient(path), setup.path)
    noise = _READING_NOISE * float(replace(curve, y=x * 0 + 1).coefficient(setup.path).y[0])
    floor = curves.NoiseFloor(baseline_error=noise, noise=noise)
    return Absorption(source=source, curve=per_cm, floor=floor, is_zero_beyond=(False, True))


def _of_one_intensity(
    point: Point, absorption: Absorption, solutes: Solutes, setup: Setup
) -> Solution:
    return Solution(
        name=point.where,
        wavelengths=np.array([solutes.emission_wavelength], float),
        signal=np.array([point.intensity]),
        noise=np.zeros(1),  # the points' scatter stands for it
        usable=np.ones(1, bool),
        absorption=absorption,
        excitation=not_none(solutes.excitation),
        refractive_index=solutes.refractive_index,
        geometry=setup.instrument.geometry,
        quantum_yield=solutes.quantum_yield,
    )


def _check_titrant(absorption: Absorption, zero: Solution) -> None:
    absorption.check_emission_side(zero.excitation)
    signal = zero.signal * zero.usable
    reddest = zero.wavelengths[signal >= _BAND * signal.max()][-1]
    end = absorption.curve.x[-1]
    level = absorption.curve.y[-3:].mean() + absorption.floor.baseline
    if absorption.span[1] < reddest and level > max(_CLEAR, 3 * absorption.floor.noise):
        what = (
            f"it ends at {end:g} nm, where it still absorbs, but the emission reaches"
            f" {reddest:g} nm."
        )
        raise InputError(Problem(absorption.source, what, "Scan it over the whole band."))


def with_models(
    points: Sequence[Point], solutions: Sequence[Solution], grid: np.ndarray, is_thermal: bool
) -> Iterator[Inversion]:
    """Each with the spectra that it emits again, from the fluorophore and the titrant alone."""
    zero = solutions[zero_of(points)]
    absent = not_none(zero.titrant)
    absent = Titrant(replace(absent.alone, absorption=zero.absorption.times(0)))
    emission = tail = None
    if absent.alone.quantum_yield is not None:
        absent = absent._replace(emission=flat_spectrum(grid))  # one program serves all solutions
        rows = [i for i, point in enumerate(points) if not point.fluorophore]
        alone = not_none(solutions[max(rows, key=lambda i: points[i].titrant)].titrant).alone
        found = _inverted(replace(alone, titrant=absent), grid, is_thermal)
        emission = found.emission
        tail = None if not_none(zero.titrant).includes_dye else found.solution.tail
    dye = _inverted(replace(zero, titrant=absent), grid, is_thermal)
    for solution in solutions:
        titrant = not_none(solution.titrant)
        titrant = titrant._replace(alone=replace(titrant.alone, tail=tail), emission=emission)
        model = dye.model.following(replace(solution, titrant=titrant, tail=dye.solution.tail))
        model = model.tuned(dye.emission, dye.quantum_yield)
        throughput = model.throughput(dye.emission, dye.quantum_yield)
        yield replace(dye, model=model, reliable=solution.usable, throughput=throughput)


def _inverted(solution: Solution, grid: np.ndarray, is_thermal: bool) -> Inversion:
    if len(solution.wavelengths) > 1:
        with collected_warnings() as doubts:
            [found] = invert_dilutions([solution], grid, is_thermal)
        # Tryptophan's two spectra are no thermal pair, which matters only for a thermal tail.
        for problem in doubts:
            if is_thermal or problem.code not in ("not-one-dye", "mismatched-pair"):
                warn(problem)
        return found
    band = np.exp(-0.5 * ((grid - solution.wavelengths[0]) / _GUESSED_WIDTH) ** 2)
    band = np.maximum(band * (grid > solution.excitation), FLOOR)
    return Inversion(
        model=Model.of(solution, grid),
        complete=extrapolated,
        reliable=solution.usable,
        emission=band / np.trapezoid(band, grid),
        throughput=np.ones_like(grid),
        quantum_yield=not_none(solution.quantum_yield),
    )
