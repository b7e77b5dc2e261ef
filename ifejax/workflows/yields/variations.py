"""The causes of a yield's uncertainty, each as a change of a solution."""

import functools
import math
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, suggest
from ifejax.inference.results import STATISTICAL
from ifejax.io.curves import Curve
from ifejax.optics.geometries import Geometry
from ifejax.parts import Slot, as_array
from ifejax.workflows.bench import uncertainties as usual
from ifejax.workflows.bench.intrinsic import with_thermal_tail
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.solution import Solution

# These are judgements, like those of `usual`, but the user cannot state them.
_INFERRED = 0.5  # the relative error of a part of the spectrum that was inferred
_BASELINE_SLOPE = 0.25  # of a baseline: how far it may differ at the excitation
# Of the re-emitted share of the light: about how far a one-axis model misses a real cell's.
_ONE_AXIS = 0.3

_ONE_WAY = (1.0,)  # for a cause that has no other side, or whose two sides are alike


class Variation(NamedTuple):
    """One cause of uncertainty.

    Attributes:
        cause: its name in the budget.
        change: the solution after a step in the cause's unit. None if it is not affected. A step
            that leaves the allowed range raises InputError.
        advice: how to make it smaller.
        group: solutions for which this is equal share one error. By default, all do.
        signs: the steps to try.
        sigma: its standard deviation. It is 1 where `change` finds that from the data.
        may_be_pinned: whether the cell may leave it no room, as it does a beam that fills a wall.
    """

    cause: str
    change: Callable[[Inversion, float], Solution | None]
    advice: str
    group: Callable[[Solution], Hashable] = lambda solution: None
    signs: tuple[float, ...] = (1.0, -1.0)
    sigma: float = 1.0
    may_be_pinned: bool = False


def assumed_uncertainties(
    geometry: Geometry, standard_yield: float | None, days: int, stated: Mapping[str, float]
) -> dict[str, float]:
    """The standard deviations that the user can state, with defaults for those not stated.

    `days` lie between the first scan and the last.
    """
    sigmas = {
        "wavelength_scale": usual.WAVELENGTH_SCALE,
        "excitation": usual.WAVELENGTH_SCALE,
        "bandwidth": usual.BANDWIDTH,
        "absorbance_scale": usual.ABSORBANCE_SCALE,
        "pipetting": usual.PIPETTING,
        "spectral_response": usual.SPECTRAL_RESPONSE,
        "lamp_drift": max(drift for least, drift in usual.LAMP_DRIFT.items() if days >= least),
    }
    if standard_yield is not None:
        sigmas["standard_yield"] = usual.STANDARD_YIELD * standard_yield
        sigmas["refractive_index"] = usual.REFRACTIVE_INDEX
    sigmas |= geometry.usual_uncertainties()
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
    unstated = geometry.unstated().keys() - stated.keys()
    return {key: sigma for key, sigma in sigmas.items() if key not in unstated}


def variations(geometry: Geometry, sigmas: Mapping[str, float]) -> list[Variation]:
    """Every cause, but for those whose stated standard deviation is zero."""
    every = [*_of_emission(), *_of_absorption(), *_of_cell(geometry, sigmas)]
    if "standard_yield" in sigmas:
        every += _of_standard()
    sized = [variation._replace(sigma=sigmas.get(variation.cause, 1.0)) for variation in every]
    return [variation for variation in sized if variation.sigma > 0]


def _brighter(solution: Solution, step: float | np.ndarray) -> Solution:
    """The solution with a step added to the logarithm of its signal."""
    return replace(solution, signal=solution.signal * np.exp(step))


def _own(solution: Solution) -> str:
    return solution.name


def _absorbance(solution: Solution) -> str:
    return solution.absorption.source


def _liquid(solution: Solution) -> bool:
    return solution.is_standard


def _of_emission() -> Iterator[Variation]:
    def noise(base: Inversion, step: float) -> Solution:
        return _brighter(base.solution, step * base.area_noise)

    def drift(base: Inversion, step: float) -> Solution:
        line = base.solution.line
        if line is not None:  # the sample's whole scan moves against the blank's
            line = line._replace(sample=line.sample * math.exp(step))
        return replace(_brighter(base.solution, step), line=line)

    def tilt(base: Inversion, step: float) -> Solution:
        solution = base.solution
        return _brighter(solution, step * (solution.wavelengths - solution.excitation) / 100)

    def background(base: Inversion, step: float) -> Solution | None:
        solution = base.solution
        signal = solution.signal + step * solution.background_error
        return replace(solution, signal=signal) if solution.background_error else None

    def unseen(base: Inversion, step: float) -> Solution:
        return replace(base.solution, unseen_factor=1 + step * _INFERRED)

    yield Variation(STATISTICAL, noise, "Integrate for longer.", _own, _ONE_WAY)
    advice = (
        "Divide by a reference detector, or repeat the scans in turn. In a sphere, use a solution"
        " that absorbs more of the beam."
    )
    yield Variation("lamp_drift", drift, advice, _own)
    advice = (
        "Calibrate the detector's spectral response, or choose a standard that emits where the"
        " sample does."
    )
    yield Variation("spectral_response", tilt, advice)
    yield Variation("background", background, "Subtract a solvent `blank` from each scan.", _own)
    advice = "Excite further to the blue, scan further to the red, or dilute the solution."
    yield Variation("unseen_emission", unseen, advice, _liquid)


def _of_standard() -> Iterator[Variation]:
    def known_yield(base: Inversion, step: float) -> Solution | None:
        if not base.solution.is_standard:
            return None
        if not 0 < base.quantum_yield + step <= 1:
            raise InputError("A yield lies between 0 and 1.")
        return replace(base.solution, quantum_yield=base.quantum_yield + step)

    def index(base: Inversion, step: float) -> Solution:
        # Only where light enters and leaves: the trapping of re-emitted light changes far less.
        solution = base.solution
        if solution.refractive_index + step < 1:
            raise InputError("A refractive index is at least 1.")
        return replace(solution, refractive_index=solution.refractive_index + step)

    advice = "Use a certified standard, or compare with a second one."
    yield Variation("standard_yield", known_yield, advice)
    advice = "Use one solvent for both, or indices at the emission's wavelength."
    yield Variation("refractive_index", index, advice, _liquid)


def _of_absorption() -> Iterator[Variation]:
    def with_curve(base: Inversion, curve: Curve) -> Solution:
        return replace(base.solution, absorption=replace(base.solution.absorption, curve=curve))

    def shift(base: Inversion, step: float) -> Solution:
        curve = base.solution.absorption.curve
        return with_curve(base, replace(curve, x=curve.x + step))

    def beam(base: Inversion, step: float) -> Solution:
        return replace(base.solution, excitation=base.solution.excitation + step)

    def bandwidth(base: Inversion, step: float) -> Solution:
        offsets = np.linspace(-1, 1, 21)
        across = base.solution.absorption.at(base.solution.excitation + step * offsets)
        mean = np.average(across, weights=1 - abs(offsets))  # through a triangular slit
        return replace(base.solution, beam_change=float(mean - across[len(offsets) // 2]))

    def scale(base: Inversion, step: float) -> Solution:
        return with_curve(base, base.solution.absorption.curve.times(math.exp(step)))

    def pipetting(base: Inversion, step: float) -> Solution | None:
        return scale(base, step) if base.solution.absorption.is_scaled else None

    def noise(base: Inversion, step: float) -> Solution:
        solution = base.solution
        return replace(
            solution, beam_change=step * solution.absorption.noise_at(solution.excitation)
        )

    def baseline(base: Inversion, step: float) -> Solution:
        absorption = base.solution.absorption
        moved = with_curve(base, absorption.curve.minus(-step * absorption.floor.baseline_error))
        return replace(moved, beam_change=step * _BASELINE_SLOPE * abs(absorption.floor.baseline))

    def tail(base: Inversion, step: float) -> Solution:
        if base.solution.tail is None:
            return with_thermal_tail(base.solution, base)
        return replace(base.solution, tail=None)

    flat = "Excite where the absorption is flat, at a maximum or on a plateau."
    yield Variation("wavelength_scale", shift, f"{flat} Check both instruments on one lamp line.")
    yield Variation("excitation", beam, flat)
    yield Variation("bandwidth", bandwidth, "Give both instruments the same slit.", signs=_ONE_WAY)
    advice = "Check the spectrophotometer with a reference filter."
    yield Variation("absorbance_scale", scale, advice, _absorbance)
    yield Variation("pipetting", pipetting, "Measure each solution's own absorbance.", _own)
    advice = "Measure the absorbance for longer, or in a longer cell."
    yield Variation("absorbance.noise", noise, advice, _absorbance, _ONE_WAY)
    advice = "Measure against the solvent in the same cell, to 100 nm past the band."
    yield Variation("absorbance.baseline", baseline, advice, _absorbance)
    advice = "Measure the absorption's red tail in a longer cell, or dilute the solution."
    yield Variation("absorption_tail", tail, advice, _liquid, _ONE_WAY)


def _of_cell(geometry: Geometry, sigmas: Mapping[str, float]) -> Iterator[Variation]:
    def in_cell(base: Inversion, key: str, value: np.ndarray) -> Solution:
        with collected_warnings():
            return replace(base.solution, geometry=replace(geometry, **{key: as_array(value)}))

    def moved(slot: Slot, base: Inversion, step: float) -> Solution:
        key = slot.keys[0]
        values = np.array(vars(geometry)[key])
        value = float(slot.get(geometry))
        sigma = sigmas[slot.path]
        if slot.spec.domain.low == 0 and value > sigma / 4:
            # What cannot be negative is taken as log-normal. That keeps a wall loss of 0.02 ± 0.02
            # away from 0, which no cell has and where light would be trapped for ever.
            step = value * math.expm1(step / sigma * math.sqrt(math.log1p((sigma / value) ** 2)))
        values.flat[slot.element or 0] += step
        return in_cell(base, key, values)

    def as_usual(key: str, value: np.ndarray, base: Inversion, step: float) -> Solution | None:
        try:
            return in_cell(base, key, value)
        except InputError:  # this cell has no room for it
            return None

    def reemission(base: Inversion, step: float) -> Solution:
        return _brighter(base.solution, step * _ONE_AXIS * base.reemitted)

    advice = "Measure the cell better, or dilute: the less a solution absorbs, the less it matters."
    for slot, _ in geometry.practices():
        if slot.path in sigmas:
            is_small = sigmas[slot.path] <= geometry.path_lengths().width
            yield Variation(
                slot.path, functools.partial(moved, slot), advice, may_be_pinned=is_small
            )
    if geometry.approximates_cell:
        yield Variation("one_axis", reemission, "Describe the cell as a cuvette.")
    for key, unstated in geometry.unstated().items():
        if key not in sigmas:
            change = functools.partial(as_usual, key, unstated.usual)
            yield Variation(key, change, f"Give `{key}`.", signs=_ONE_WAY)
