"""The causes of uncertainty at a fluorometer, each as a change of a solution."""

import functools
import math
import numbers
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.curves import Curve
from ifejax.optics.geometries import Geometry
from ifejax.report.estimate import STATISTICAL
from ifejax.workflows.bench import uncertainties as usual
from ifejax.workflows.bench.cells import with_keys
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Instrument
from ifejax.workflows.bench.intrinsic import with_thermal_tail
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.solution import Solution

# These are judgements, like those of `usual`, but the user cannot state them.
_INFERRED = 0.5  # the relative error of a part of the spectrum that was inferred
_BASELINE_SLOPE = 0.25  # of a baseline: how far it may differ at the excitation
# Of the re-emitted share of the light: about how far a one-axis model misses a real cell's.
_ONE_AXIS = 0.3

INSTRUMENT = "instrument"  # the cause that stands for all of an instrument's correlated errors
_ONE_WAY = (1.0,)  # for a cause that has no other side, or whose two sides are alike


class Variation(NamedTuple):
    """One cause of uncertainty."""

    cause: str  # its name in the budget
    # The solution after a step in the unit of `sigma`, or else in standard deviations. None if it
    # is not affected. A step that leaves the allowed range raises InputError.
    change: Callable[[Inversion, float], Solution | None]
    advice: str  # how to make it smaller
    sigma: float | None = None  # which the user may replace. None if `change` finds it in the data.
    group: Callable[[Solution], Hashable] = lambda solution: None  # those with one value share it
    signs: tuple[float, ...] = (1.0, -1.0)  # the steps to try
    room: float = 0.0  # a `sigma` up to this may find no room, as beside a beam that fills its wall
    is_of_cell: bool = False  # whether it may change how much of every solution's light is seen
    is_linear: bool = False  # whether only its slope counts, which one small step gives
    steps: Mapping[str, float] | None = None  # for a step of 1, if `change` is `Solution.moved`


def variations(
    instrument: Instrument, reference: Solution, drift: float, stated: Mapping[str, float]
) -> list[Variation]:
    """Every cause. A standard deviation is that `stated`, or the instrument's, or the default.

    `reference` is the first standard, or without one the first sample. `drift` is the lamp's.
    """
    every = [*of_emission(drift), *of_absorption()]
    every += of_cell(instrument.geometry, {*instrument.uncertainties, *stated})
    if reference.quantum_yield is not None:
        every += [*_of_standard(reference.quantum_yield), _of_lamp(instrument, reference)]
    return with_sigmas(every, instrument, stated)


def with_sigmas(
    every: Iterable[Variation], instrument: Instrument, stated: Mapping[str, float]
) -> list[Variation]:
    """These causes with the instrument's and the user's standard deviations and correlations."""
    causes = {variation.cause: variation for variation in every}
    known = [cause for cause, variation in causes.items() if variation.sigma is not None]
    for cause in instrument.uncertainties.keys() & known:
        causes[cause] = causes[cause]._replace(sigma=instrument.uncertainties[cause])
    problems = []
    for key, sigma in stated.items():
        # "window" stands for both its edges.
        matches = [cause for cause in known if key in (cause, cause.partition(".")[0])]
        if not matches:
            what = f'"{key}" is no cause whose standard deviation can be set for this measurement.'
            problems.append(Problem("uncertainties", what, suggest(str(key), known)))
        elif not (isinstance(sigma, numbers.Real) and 0 <= float(sigma) < math.inf):
            what = f"{key} = {sigma} is no standard deviation."
            problems.append(Problem("uncertainties", what, "Give a number of at least 0."))
        else:
            causes |= {cause: causes[cause]._replace(sigma=float(sigma)) for cause in matches}
            instrument = instrument.without(matches)
    if problems:
        raise InputError(*problems)
    modes = instrument.modes()
    independent = [x for x in causes.values() if not any(x.cause in mode for mode in modes)]
    return independent + [_of_mode(number, mode) for number, mode in enumerate(modes)]


def _of_mode(number: int, mode: Mapping[str, float]) -> Variation:
    advice = (
        "Dilute the sample, or fit the instrument more closely: state the heights of its beam and"
        " window, excite its series where the absorption is flat, and make that as strong as your"
        " samples."
    )
    # The fit's covariance is that of a linear model. Its errors cancel only if they stay linear.
    return _moving(
        INSTRUMENT, mode, advice, group=lambda _: number, is_of_cell=True, is_linear=True
    )


def _moving(cause: str, steps: Mapping[str, float], advice: str, **more: Any) -> Variation:
    return Variation(cause, functools.partial(_moved, steps), advice, steps=steps, **more)


def _moved(steps: Mapping[str, float], base: Inversion, share: float) -> Solution:
    return base.solution.moved({path: share * step for path, step in steps.items()})


def _brighter(solution: Solution, step: float | np.ndarray) -> Solution:
    """The solution with a step added to the logarithm of its signal."""
    return solution.brighter(np.exp(step))


def _own(solution: Solution) -> str:
    return solution.name


def _absorbance(solution: Solution) -> str:
    return solution.absorption.source


def _liquid(solution: Solution) -> bool:
    return solution.is_standard


def of_emission(lamp_drift: float) -> Iterator[Variation]:
    """The causes that lie in a scan."""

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

    yield Variation(STATISTICAL, noise, "Integrate for longer.", group=_own, signs=_ONE_WAY)
    advice = (
        "Divide by a reference detector, or repeat the scans in turn. In a sphere, use a solution"
        " that absorbs more of the beam."
    )
    yield Variation("lamp_drift", drift, advice, lamp_drift, _own)
    advice = (
        "Calibrate the detector's spectral response, or choose a standard that emits where the"
        " sample does."
    )
    yield Variation("spectral_response", tilt, advice, usual.SPECTRAL_RESPONSE)
    advice = "Subtract a solvent `blank` from each scan."
    yield Variation("background", background, advice, group=_own)
    advice = "Excite further to the blue, scan further to the red, or dilute the solution."
    yield Variation("unseen_emission", unseen, advice, group=_liquid)


def _of_lamp(instrument: Instrument, reference: Solution) -> Variation:
    def tilt(base: Inversion, step: float) -> Solution | None:
        gap = base.solution.excitation - reference.excitation
        return _brighter(base.solution, step * gap / 100) if gap else None

    is_corrected = instrument.excitation_correction is not None
    sigma = usual.LAMP_SPECTRUM if is_corrected else usual.UNCORRECTED_LAMP
    return Variation("lamp_spectrum", tilt, "Excite sample and standard at one wavelength.", sigma)


def _of_standard(standard_yield: float) -> Iterator[Variation]:
    def known_yield(base: Inversion, step: float) -> Solution | None:
        known = base.solution.quantum_yield
        if known is None:
            return None
        if not 0 < known + step <= 1:
            raise InputError("A yield lies between 0 and 1.")
        return replace(base.solution, quantum_yield=known + step)

    def index(base: Inversion, step: float) -> Solution:
        # Only where light enters and leaves: the trapping of re-emitted light changes far less.
        solution = base.solution
        if solution.refractive_index + step < 1:
            raise InputError("A refractive index is at least 1.")
        return replace(solution, refractive_index=solution.refractive_index + step)

    advice = "Use a certified standard, or compare with a second one."
    yield Variation("standard_yield", known_yield, advice, usual.STANDARD_YIELD * standard_yield)
    advice = "Use one solvent for both, or indices at the emission's wavelength."
    yield Variation("refractive_index", index, advice, usual.REFRACTIVE_INDEX, _liquid)


def of_absorption() -> Iterator[Variation]:
    """Those that lie in an absorbance, or in where the beam meets it."""

    def with_curve(base: Inversion, curve: Curve) -> Solution:
        return replace(base.solution, absorption=replace(base.solution.absorption, curve=curve))

    def at_beam(solution: Solution, step: float) -> Solution:
        return replace(solution, beam_change=solution.beam_change + step)

    def beam(base: Inversion, step: float) -> Solution:
        return replace(base.solution, excitation=base.solution.excitation + step)

    def bandwidth(base: Inversion, step: float) -> Solution:
        offsets = np.linspace(-1, 1, 21)
        across = base.solution.absorption.at(base.solution.excitation + step * offsets)
        mean = np.average(across, weights=1 - abs(offsets))  # through a triangular slit
        return at_beam(base.solution, float(mean - across[len(offsets) // 2]))

    def scale(base: Inversion, step: float) -> Solution:
        return with_curve(base, base.solution.absorption.curve.times(math.exp(step)))

    def pipetting(base: Inversion, step: float) -> Solution | None:
        return scale(base, step) if base.solution.absorption.is_scaled else None

    def noise(base: Inversion, step: float) -> Solution:
        solution = base.solution
        return at_beam(solution, step * solution.absorption.noise_at(solution.excitation))

    def baseline(base: Inversion, step: float) -> Solution:
        absorption = base.solution.absorption
        moved = with_curve(base, absorption.curve.minus(-step * absorption.floor.baseline_error))
        return at_beam(moved, step * _BASELINE_SLOPE * abs(absorption.floor.baseline))

    def tail(base: Inversion, step: float) -> Solution:
        if base.solution.tail is None:
            return with_thermal_tail(base.solution, base)
        return replace(base.solution, tail=None)

    flat = "Excite where the absorption is flat, at a maximum or on a plateau."
    yield Variation("excitation", beam, flat, usual.WAVELENGTH_SCALE)
    advice = f"{flat} Check both instruments on one lamp line."
    yield _moving(WAVELENGTH_SCALE, {WAVELENGTH_SCALE: 1.0}, advice, sigma=usual.WAVELENGTH_SCALE)
    advice = "Give both instruments the same slit."
    yield Variation("bandwidth", bandwidth, advice, usual.BANDWIDTH, signs=_ONE_WAY)
    advice = "Check the spectrophotometer with a reference filter."
    yield Variation("absorbance_scale", scale, advice, usual.ABSORBANCE_SCALE, _absorbance)
    advice = "Measure each solution's own absorbance."
    yield Variation("pipetting", pipetting, advice, usual.PIPETTING, _own)
    advice = "Measure the absorbance for longer, or in a longer cell."
    yield Variation("absorbance.noise", noise, advice, group=_absorbance, signs=_ONE_WAY)
    advice = "Measure against the solvent in the same cell, to 100 nm past the band."
    yield Variation("absorbance.baseline", baseline, advice, group=_absorbance)
    advice = "Measure the absorption's red tail in a longer cell, or dilute the solution."
    yield Variation("absorption_tail", tail, advice, group=_liquid, signs=_ONE_WAY)


def of_cell(geometry: Geometry, stated: Collection[str]) -> Iterator[Variation]:
    """Those of a cell, for some of whose keys a standard deviation is `stated`."""

    def as_usual(key: str, value: np.ndarray, base: Inversion, step: float) -> Solution | None:
        try:
            return replace(base.solution, geometry=with_keys(geometry, {key: value}))
        except InputError:  # this cell has no room for it
            return None

    def reemission(base: Inversion, step: float) -> Solution:
        return _brighter(base.solution, step * _ONE_AXIS * base.reemitted)

    advice = (
        "Fit the cell to a dilution series, and give it as `instrument`. Or dilute: the less a"
        " solution absorbs, the less its cell matters."
    )
    width = geometry.path_lengths().width
    for path, sigma in geometry.usual_uncertainties().items():
        yield _moving(path, {path: 1.0}, advice, sigma=sigma, room=width, is_of_cell=True)
    if geometry.approximates_cell:
        yield Variation("one_axis", reemission, "Describe the cell as a cuvette.")
    # A key that was left out is not 0 give or take a little, unless the user says so. A usual value
    # is tried, and this cause replaces the one above.
    for key, unstated in geometry.unstated().items():
        if key not in stated:
            trial = functools.partial(as_usual, key, unstated.usual)
            yield Variation(key, trial, f"Give `{key}`.", signs=_ONE_WAY, is_of_cell=True)
