"""Whether a project's curves, as their files gave them, can carry its measurements."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.experiment.settings import CurveUncertainty, Uncertainty
from ifejax.io.curves import NoiseFloor
from ifejax.io.project.curves import Sampled
from ifejax.medium.tail_checks import PAIR_CODES, floor_effect, pair_mismatch, unusual_liquid
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.parts import not_none, updated

# The quantities that come from a spectrophotometer. Tables of the others are pieced together from
# several measurements, and a flat end of theirs may be real.
PHOTOMETRIC = ("absorbance", "transmittance", "molar")
LONGEST_FLIGHT = 1e3  # cm, which stands in for a medium with no walls
# Re-emission is a few per cent of a series' signal, so a larger error of the absorption hides it.
ROUGH_ABSORPTION = 0.05


def curve_uncertainties(sampled: Mapping[str, Sampled]) -> dict[str, CurveUncertainty]:
    """The noise and the baseline of each component's absorption that shows any, by its path."""
    found = {}
    for key, curve in sampled.items():
        if not key.startswith("components.") or curve.quantity not in PHOTOMETRIC:
            continue
        noise = tuple(curve.noise) if curve.noise.any() else None
        # The likely size of an offset is the one found, together with its own error.
        offset = math.hypot(not_none(curve.floor).baseline, not_none(curve.floor).baseline_error)
        baseline = (offset,) * len(curve.values) if offset else None
        if noise or baseline:
            found[key] = CurveUncertainty(noise, baseline)
    return found


def coverage_problems(
    project: Project, sampled: Mapping[str, Sampled], freed: Collection[str]
) -> Iterator[Problem]:
    """The curves whose files do not reach all the light, or are clipped where a beam excites.

    The project's arrays must be NumPy's. `freed` are the paths that a fit frees.
    """
    grid = np.asarray(project.medium.wavelengths)
    spectra = {
        name: sampled[f"components.{name}.emission"].values
        for name in project.medium.emitters
        if f"components.{name}.emission" in sampled
    }
    lamps = {}
    excited = []
    probed = []
    for name, measurement in project.measurements.items():
        yield from _efficiency_problems(project, name, sampled, spectra)
        lamp = sampled.get(f"measurements.{name}.source.spectrum")
        if lamp is not None:
            lamps[f"the lamp of {name}"] = lamp.values
        if measurement.kind.is_absorbance:
            probed += _used_axis(measurement, grid).tolist()
        elif measurement.source is not None and measurement.source.wavelength is not None:
            excited += np.ravel(measurement.source.wavelength).tolist()

    beams = np.array(excited + probed)
    beams = beams[(beams >= grid[0]) & (beams <= grid[-1])]
    for key, curve in sampled.items():
        # An emission spectrum is zero beyond its file. Every other material's curve is unknown.
        is_material = key.startswith(("medium.", "components.")) or ".geometry." in key
        if not is_material or key.endswith(".emission"):
            continue
        gap = curve.gap(grid, beams, spectra | lamps)
        if gap is not None:
            yield gap.at(key)
        blind = [beam for beam in excited if np.interp(beam, grid, 1.0 * curve.clipped) > 0]
        if blind and key.endswith(".absorption") and key not in freed:
            yield Problem(
                key,
                f"it is clipped at the excitation, {blind[0]:g} nm.",
                "Use a weaker sample's file with its `concentration`, or free the curve in [fit].",
            )


def absorption_warnings(
    project: Project, sampled: Mapping[str, Sampled], freed: Collection[str]
) -> Iterator[Problem]:
    """The `tail_warnings` of each emitter. The arguments are those of `coverage_problems`."""
    medium = project.medium
    temperature = ROOM_TEMPERATURE if medium.temperature is None else float(medium.temperature)
    index = float(np.median(medium.refractive_index))
    for problem in unusual_liquid(temperature=temperature, refractive_index=index):
        yield problem.under("medium")
    for name in medium.emitters:
        key = f"components.{name}.absorption"
        component = medium.components[name]
        is_thermal = component.absorption_tail == "thermal"
        if sampled[key].quantity not in PHOTOMETRIC and not is_thermal:
            continue
        strength, length = _deepest_use(project, name)
        shift = 0.0 if component.absorption_shift is None else float(component.absorption_shift)
        grid = np.asarray(medium.wavelengths)
        for problem in tail_warnings(
            grid,
            strength * np.interp(grid - shift, grid, sampled[key].values),
            np.asarray(component.emission),
            not_none(sampled[key].floor).times(strength),
            length=length,
            is_thermal=is_thermal,
            temperature=temperature,
        ):
            # The start of a free curve need not be intrinsic, nor agree with anything.
            is_start = key in freed or f"components.{name}.emission" in freed
            if not (is_start and problem.code in PAIR_CODES):
                yield problem.at(key)


def series_warnings(
    project: Project, freed: Collection[str], uncertainties: Mapping[str, Uncertainty]
) -> Iterator[Problem]:
    """The yields that a dilution series is to give from a roughly known absorption."""
    for name in project.medium.emitters:
        key = f"components.{name}.absorption"
        stated = uncertainties.get(key)
        height = (stated.scale or 0.0) if isinstance(stated, CurveUncertainty) else 0.0
        tables = [item.concentrations or {} for item in project.measurements.values()]
        is_series = len({float(table[name]) for table in tables if name in table}) > 1
        if is_series and height > ROUGH_ABSORPTION and f"components.{name}.quantum_yield" in freed:
            yield Problem(
                key,
                "this series cannot give a reliable quantum yield, because the absorption is known"
                f" only to {100 * height:.2g} %, as a published molar absorptivity is. The yield"
                " shows only as a few per cent of re-emitted light, and another solvent changes"
                " the band's shape by more than that, which no error here includes.",
                "Measure the absorbance of one of these solutions, and the spectrum of an LED if"
                " one excites them. If the curve is your own, reduce its error in [uncertainties].",
                "rough-absorption",
            )


def tail_warnings(
    grid: np.ndarray,
    coefficient: np.ndarray,
    emission: np.ndarray,
    floor: NoiseFloor,
    *,
    length: float,
    is_thermal: bool,
    temperature: float = ROOM_TEMPERATURE,
) -> Iterator[Problem]:
    """Whether an absorption's noise floor decides the result, and whether it suits the emission.

    Args:
        grid: (L,) in nm.
        coefficient: (L,) the measured absorption in 1/cm, base e.
        emission: (L,) the intrinsic spectrum, on any scale.
        floor: of the absorption, in 1/cm.
        length: how far the emission travels in the liquid, in cm.
        is_thermal: whether the model replaces the measured tail by the thermal one.
        temperature: in K.
    """
    level = floor.floor + abs(floor.baseline)
    if level and not is_thermal:
        effect = floor_effect(grid, coefficient, emission, length, level, temperature)
        if effect is not None:
            mend = effect.mend
            if floor.flat is not None and abs(floor.baseline) > 2 * floor.baseline_error:
                low, high = floor.flat
                mend += f" To subtract the offset alone, give `baseline` as [{low:g}, {high:g}]."
            yield Problem("", effect.what, mend, effect.code)
    # A curve with no noise is a model, and need not obey the relation unless its tail rests on it.
    if is_thermal or floor.noise:
        absorbs = coefficient - floor.baseline
        mismatch = pair_mismatch(grid, absorbs, emission, floor.floor, temperature)
        if mismatch is not None:
            yield mismatch


def _efficiency_problems(
    project: Project, name: str, sampled: Mapping[str, Sampled], spectra: Mapping[str, np.ndarray]
) -> Iterator[Problem]:
    """An efficiency must cover only the light that its measurement records."""
    measurement = project.measurements[name]
    shared = measurement.shared_detector
    detector = f"detectors.{shared}" if shared else f"measurements.{name}.detector"
    curve = sampled.get(f"{detector}.efficiency")
    if curve is None:
        return
    grid = np.asarray(project.medium.wavelengths)
    band = not_none(project.with_detector(name).detector).band
    x = _used_axis(measurement, grid)
    seen = np.ones(len(grid), bool)
    if measurement.kind.is_emission_spectrum:
        seen = (grid >= x.min()) & (grid <= x.max())
    elif band is not None:
        seen = (grid >= band[0]) & (grid <= band[1])
    beams = x if measurement.kind.is_absorbance else np.empty(0)
    source = measurement.source
    if measurement.geometry.takes_vertex and source is not None and source.wavelength is not None:
        beams = np.ravel(source.wavelength)  # a ball's own light is counted
    gap = curve.gap(grid, beams, {emitter: seen * values for emitter, values in spectra.items()})
    if gap is not None:
        yield gap.at(f"{detector}.efficiency")


def _used_axis(measurement: Measurement, grid: np.ndarray) -> np.ndarray:
    if measurement.axis is None:
        return grid
    x = np.asarray(measurement.axis)
    return x if measurement.used is None else x[np.atleast_2d(measurement.used).any(0)]


def _deepest_use(project: Project, name: str) -> tuple[float, float]:
    """The factor on a component's curve, and the length in cm, where their product is largest."""
    component = project.medium.components[name]
    uses = [(0.0, 0.0)]
    for measurement in project.measurements.values():
        concentration = (measurement.concentrations or {}).get(name, component.concentration)
        strength = float(updated(component, concentration=concentration).strength)
        try:
            length = measurement.geometry.path_lengths().view
        except InputError:  # a geometry from outside the package need not state its size
            continue
        if math.isinf(length) and measurement.geometry.has_exit:
            length = 1.0  # the light of a thick slab comes from near its face
        uses.append((strength, min(length, LONGEST_FLIGHT)))
    strength, length = max(uses, key=math.prod)
    scale = component.absorption_scale
    return strength * (1.0 if scale is None else float(scale)), length
