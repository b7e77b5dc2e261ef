"""The causes of a yield's uncertainty, each as a change of the solutions by one deviation."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, suggest
from ifejax.inference.results import STATISTICAL
from ifejax.optics.geometries import Geometry
from ifejax.parts import Slot, as_array, slots
from ifejax.workflows.starter import uncertainties as usual
from ifejax.workflows.yields.inversion import Inversion
from ifejax.workflows.yields.solution import Solution

# One standard deviation each. Like those of `usual`, they are judgements of ordinary practice.
STANDARD_YIELD = 0.03  # relative: how well the best-known standards' published yields agree
REFRACTIVE_INDEX = 0.003  # a table's value at 589 nm, used at another wavelength and temperature
SPECTRAL_RESPONSE = 0.03  # what is left after a maker's correction, for each 100 nm
LAMP_DRIFT = 0.005  # relative, from one spectrum to the next
# The same for each of scans that are so many days apart: a lamp ages, and is aligned anew.
LAMP_DRIFT_AFTER = {1: 0.015, 7: 0.035}
BANDWIDTH = 3.0  # nm: how much wider the excitation's slit may be than the spectrophotometer's

_INFERRED = 0.5  # the relative error of a part of the spectrum that was inferred
_BASELINE_SLOPE = 0.25  # of a baseline: how far it may differ at the excitation
# Of the re-emitted share of the light: about how far a one-axis model misses a real cell's.
_ONE_AXIS = 0.3

# The changed solution, for a step of so many standard deviations. None if it is not affected.
# A step that leaves the allowed range raises InputError.
Change = Callable[[Solution, Inversion, float], Solution | None]


@dataclasses.dataclass(frozen=True)
class Variation:
    """One cause of uncertainty.

    Attributes:
        cause: its name in the budget.
        change: what it does to a solution.
        advice: how to make it smaller.
        group: solutions for which this is equal share one error. By default, all do.
        signs: the steps to try.
        may_be_pinned: whether the cell may leave it no room, as it does a beam that fills a wall.
    """

    cause: str
    change: Change
    advice: str
    group: Callable[[Solution], Hashable] = lambda solution: None
    signs: tuple[float, ...] = (1.0, -1.0)
    may_be_pinned: bool = False


def assumed_uncertainties(
    geometry: Geometry, standard_yield: float | None, days: int, stated: Mapping[str, float]
) -> dict[str, float]:
    """The standard deviations that the user can state, with defaults for those not stated.

    `days` lie between the first scan and the last.
    """
    drifts = [drift for least, drift in LAMP_DRIFT_AFTER.items() if days >= least]
    sigmas = {
        "wavelength_scale": usual.WAVELENGTH_SCALE,
        "excitation": usual.WAVELENGTH_SCALE,
        "bandwidth": BANDWIDTH,
        "absorbance_scale": usual.PATH_LENGTH,
        "pipetting": usual.PIPETTING,
        "spectral_response": SPECTRAL_RESPONSE,
        "lamp_drift": max([LAMP_DRIFT, *drifts]),
    }
    if standard_yield is not None:
        sigmas["standard_yield"] = STANDARD_YIELD * standard_yield
        sigmas["refractive_index"] = REFRACTIVE_INDEX
    sigmas |= usual.cell_uncertainties(geometry)
    problems = []
    for key, sigma in stated.items():
        # "window" stands for both its edges.
        matches = [known for known in sigmas if key in (known, known.partition(".")[0])]
        if not matches:
            what = f'"{key}" is nothing that this measurement depends on.'
            problems.append(Problem("uncertainties", what, suggest(str(key), sigmas)))
        elif not (isinstance(sigma, numbers.Real) and 0 <= float(sigma) < math.inf):
            what = f"{key} = {sigma} is no standard deviation."
            problems.append(Problem("uncertainties", what, "Give a number of at least 0."))
        else:
            sigmas |= dict.fromkeys(matches, float(sigma))
    if problems:
        raise InputError(*problems)
    # A key that was left out is not 0 give or take a little. A usual value is tried in its place.
    unstated = usual.usual_values(geometry).keys() - stated.keys()
    return {key: sigma for key, sigma in sigmas.items() if key not in unstated}


def variations(geometry: Geometry, sigmas: Mapping[str, float]) -> list[Variation]:
    """Every cause, but for those whose stated standard deviation is zero."""
    every = [*_of_emission(sigmas), *_of_absorption(sigmas), *_of_cell(geometry, sigmas)]
    return [variation for variation in every if sigmas.get(variation.cause, 1) > 0]


def _own(solution: Solution) -> str:
    return solution.name


def _absorbance(solution: Solution) -> str:
    return solution.absorption.source


def _liquid(solution: Solution) -> bool:
    return solution.is_standard


def _brighter(solution: Solution, factor: float | np.ndarray) -> Solution:
    return replace(solution, signal=solution.signal * factor)


def _of_emission(sigmas: Mapping[str, float]) -> Iterator[Variation]:
    def noise(solution: Solution, base: Inversion, sign: float) -> Solution:
        return _brighter(solution, math.exp(sign * base.area_noise))

    def drift(solution: Solution, base: Inversion, sign: float) -> Solution:
        factor = math.exp(sign * sigmas["lamp_drift"])
        line = solution.line
        if line is not None:  # the sample's whole scan moves against the blank's
            solution = replace(solution, line=line._replace(sample=line.sample * factor))
        return _brighter(solution, factor)

    def tilt(solution: Solution, base: Inversion, sign: float) -> Solution:
        distance = (solution.wavelengths - solution.excitation) / 100
        return _brighter(solution, np.exp(sign * sigmas["spectral_response"] * distance))

    def background(solution: Solution, base: Inversion, sign: float) -> Solution | None:
        if not solution.background_error:
            return None
        return replace(solution, signal=solution.signal + sign * solution.background_error)

    def unseen(solution: Solution, base: Inversion, sign: float) -> Solution:
        return replace(solution, unseen_factor=1 + sign * _INFERRED)

    def known_yield(solution: Solution, base: Inversion, sign: float) -> Solution | None:
        if solution.quantum_yield is None:
            return None
        value = solution.quantum_yield + sign * sigmas["standard_yield"]
        if not 0 < value <= 1:
            raise InputError("A yield lies between 0 and 1.")
        return replace(solution, quantum_yield=value)

    def index(solution: Solution, base: Inversion, sign: float) -> Solution:
        change = sign * sigmas["refractive_index"]
        if solution.refractive_index + change < 1:
            raise InputError("A refractive index is at least 1.")
        return replace(solution, index_change=change)

    yield Variation(STATISTICAL, noise, "Integrate for longer.", _own, (1.0,))
    yield Variation(
        "lamp_drift",
        drift,
        "Divide by a reference detector, or repeat the scans in turn. In a sphere, use a solution"
        " that absorbs more of the beam.",
        _own,
    )
    yield Variation(
        "spectral_response",
        tilt,
        "Calibrate the detector's spectral response, or choose a standard that emits where the"
        " sample does.",
    )
    yield Variation("background", background, "Subtract a solvent `blank` from each scan.", _own)
    yield Variation(
        "unseen_emission",
        unseen,
        "Excite further to the blue, scan further to the red, or dilute the solution.",
        _liquid,
    )
    if "standard_yield" in sigmas:
        advice = "Use a certified standard, or compare with a second one."
        yield Variation("standard_yield", known_yield, advice)
        advice = "Use one solvent for both, or indices at the emission's wavelength."
        yield Variation("refractive_index", index, advice, _liquid)


def _of_absorption(sigmas: Mapping[str, float]) -> Iterator[Variation]:
    def with_curve(solution: Solution, **fields: np.ndarray) -> Solution:
        return replace(solution, absorption=solution.absorption._replace(**fields))  # type: ignore[arg-type]

    def stronger(solution: Solution, step: float) -> Solution:
        return with_curve(solution, coefficient=solution.absorption.coefficient * math.exp(step))

    def shift(solution: Solution, base: Inversion, sign: float) -> Solution:
        moved = solution.absorption.wavelengths + sign * sigmas["wavelength_scale"]
        return with_curve(solution, wavelengths=moved)

    def beam(solution: Solution, base: Inversion, sign: float) -> Solution:
        return replace(solution, excitation=solution.excitation + sign * sigmas["excitation"])

    def bandwidth(solution: Solution, base: Inversion, sign: float) -> Solution:
        offsets = np.linspace(-1, 1, 21)
        across = solution.coefficient_at(solution.excitation + sigmas["bandwidth"] * offsets)
        mean = np.average(across, weights=1 - abs(offsets))  # through a triangular slit
        return replace(solution, beam_change=float(mean - across[len(offsets) // 2]))

    def scale(solution: Solution, base: Inversion, sign: float) -> Solution:
        return stronger(solution, sign * sigmas["absorbance_scale"])

    def pipetting(solution: Solution, base: Inversion, sign: float) -> Solution | None:
        if not solution.absorption.is_scaled:
            return None
        return stronger(solution, sign * sigmas["pipetting"])

    def noise(solution: Solution, base: Inversion, sign: float) -> Solution:
        return replace(solution, beam_change=sign * solution.absorption.beam_noise)

    def baseline(solution: Solution, base: Inversion, sign: float) -> Solution:
        floor = solution.absorption.floor
        moved = solution.absorption.coefficient + sign * floor.baseline_error
        sloping = sign * _BASELINE_SLOPE * abs(floor.baseline)
        return replace(with_curve(solution, coefficient=moved), beam_change=sloping)

    def tail(solution: Solution, base: Inversion, sign: float) -> Solution:
        other = base.emission if solution.tail_emission is None else None
        return replace(solution, tail_emission=other)

    flat = "Excite where the absorption is flat, at a maximum or on a plateau."
    yield Variation("wavelength_scale", shift, f"{flat} Check both instruments on one lamp line.")
    yield Variation("excitation", beam, flat)
    yield Variation("bandwidth", bandwidth, "Give both instruments the same slit.", signs=(1.0,))
    advice = "Check the spectrophotometer with a reference filter."
    yield Variation("absorbance_scale", scale, advice, _absorbance)
    yield Variation("pipetting", pipetting, "Measure each solution's own absorbance.", _own)
    advice = "Measure the absorbance for longer, or in a longer cell."
    yield Variation("absorbance.noise", noise, advice, _absorbance, (1.0,))
    advice = "Measure against the solvent in the same cell, to 100 nm past the band."
    yield Variation("absorbance.baseline", baseline, advice, _absorbance)
    advice = "Measure the absorption's red tail in a longer cell, or dilute the solution."
    yield Variation("absorption_tail", tail, advice, _liquid, (1.0,))


def _of_cell(geometry: Geometry, sigmas: Mapping[str, float]) -> Iterator[Variation]:
    advice = "Measure the cell better, or dilute: the less a solution absorbs, the less it matters."
    for slot in slots(geometry, deep=False):
        if slot.path in sigmas:
            change = _moved(slot, geometry, sigmas[slot.path])
            is_small = sigmas[slot.path] <= usual.cell_width(geometry)
            yield Variation(slot.path, change, advice, may_be_pinned=is_small)
    if geometry.approximates_cell:
        yield Variation("one_axis", _other_reemission, "Describe the cell as a cuvette.")
    for key, value in usual.usual_values(geometry).items():
        if key not in sigmas:
            yield Variation(key, _stated(geometry, key, value), f"Give `{key}`.", signs=(1.0,))


def _other_reemission(solution: Solution, base: Inversion, sign: float) -> Solution:
    return _brighter(solution, math.exp(sign * _ONE_AXIS * base.reemitted))


def _moved(slot: Slot, geometry: Geometry, sigma: float) -> Change:
    value = float(slot.get(geometry))

    def change(solution: Solution, base: Inversion, sign: float) -> Solution:
        moved = value + sign * sigma
        if slot.spec.domain.low == 0 and value > sigma / 4:
            # What cannot be negative is taken as log-normal. That keeps a wall loss of 0.02 ± 0.02
            # away from 0, which no cell has and where light would be trapped for ever.
            moved = value * math.exp(sign * math.sqrt(math.log1p((sigma / value) ** 2)))
        return replace(solution, cell_changes=((slot.path, moved),))

    return change


def _stated(geometry: Geometry, key: str, value: float | np.ndarray) -> Change:
    """The change to a cell that has a usual value for a key that was left out."""
    try:
        with collected_warnings():
            other = replace(geometry, **{key: as_array(value)})
    except InputError:  # this cell has no room for it
        return lambda *_: None
    return lambda solution, *_: replace(solution, geometry=other)
