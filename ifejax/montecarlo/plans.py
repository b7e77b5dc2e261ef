"""For each observable: which photons to follow, and how their sums become the signal."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.montecarlo.arrivals import Arrivals, Jitter
from ifejax.montecarlo.histories import Beam, BeamRun, Probes, Run
from ifejax.montecarlo.setup import Setup
from ifejax.montecarlo.tallies import Colours, Moments, Survivors
from ifejax.montecarlo.walks.paper import Line, straight_path
from ifejax.parts import not_none


class Plan(NamedTuple):
    """The runs of one measurement."""

    runs: Sequence[Run | BeamRun]
    finish: Callable[[np.ndarray], np.ndarray]  # from the mean sums, a row a run, to the response


def spectrum(setup: Setup) -> Plan:
    """Photons per nm. Wavelengths off the grid get probes, unless a slit averages over the grid."""
    grid = setup.grid
    first_probe = len(grid) + len(setup.beams)
    probes = None
    if setup.detector.bandpass is None and not np.isin(setup.true_wavelengths, grid).all():
        liquid = setup.liquid(setup.true_wavelengths)
        probes = Probes(liquid, first_probe)
    else:
        liquid = setup.liquid()
    walk = setup.walk(liquid)
    detected = setup.detected(liquid)
    slit = setup.slit()
    # Data that are not fitted may lie beyond the grid, where the medium has no light.
    slack = 1e-6 * grid[-1]
    covered = (setup.axis >= grid[0] - slack) & (setup.axis <= grid[-1] + slack)
    # A laser ball's line is shared between its two neighbours on the grid.
    places = np.interp(setup.beams, grid, np.arange(len(grid)))
    lines = np.maximum(1 - abs(places[:, None] - np.arange(len(grid))), 0)

    def finish(sums: np.ndarray) -> np.ndarray:
        # With probes, only a ball's own light is counted on the grid.
        on_grid = sums[:, : len(grid)] + sums[:, len(grid) : first_probe] @ lines
        on_grid *= detected[: len(grid)] / liquid.widths
        probed = 0 if probes is None else (sums * detected)[:, first_probe:]
        return covered * (probed + np.stack([slit(row) for row in on_grid]))

    runs = [
        Run(liquid, walk, origin, lambda: Colours(len(liquid.wavelengths)), probes)
        for origin in setup.origins(liquid)
    ]
    return Plan(runs, finish)


def decay(setup: Setup) -> Plan:
    """Photons per ns, or photons in flight."""
    liquid = setup.liquid()
    walk = setup.walk(liquid)
    period = not_none(setup.source).period
    efficiency = setup.detected_in_band(liquid)
    jitter = Jitter(setup.detector)

    def tally() -> Arrivals:
        return Arrivals(
            liquid.molecules,
            efficiency,
            setup.axis,
            None if period is None else float(period),
            jitter,
            walk.counts_in_flight,
        )

    runs = [Run(liquid, walk, origin, tally) for origin in setup.origins(liquid)]
    return Plan(runs, lambda sums: sums)


def mean_order(setup: Setup) -> Plan:
    """The mean generation of the photons that survive to each distance. The beam's own is 0."""
    liquid = setup.liquid()
    absorption = liquid.optics.absorption
    runs = []
    unabsorbed = []
    for origin in setup.origins(liquid):
        for distance in setup.axis:
            walk = straight_path(liquid.optics, distance)
            runs.append(Run(liquid, walk, origin, lambda: Survivors(np.ones_like(setup.grid))))
            if isinstance(origin, Beam):
                unabsorbed.append(origin.shares @ np.exp(-absorption[origin.colours] * distance))
            else:
                unabsorbed.append(0.0)
    return Plan(runs, lambda sums: sums[:, 1] / (sums[:, 0] + unabsorbed + 1e-300))


def absorbance(setup: Setup) -> Plan:
    """The apparent absorbance, with the fluorescence and stray light that the detector sees."""
    detector = setup.detector
    beams = setup.true_wavelengths if detector.bandpass is None else setup.grid
    liquid = setup.liquid(beams)
    walk = setup.walk(liquid)
    assert isinstance(walk, Line)  # only a straight path has an absorbance
    colours = len(setup.grid) + np.arange(len(beams))
    depth = liquid.optics.absorption[colours] * walk.far
    efficiency = setup.efficiency(liquid)
    share = float(detector.solid_angle or 0) / (4 * math.pi) / (efficiency[colours] + 1e-300)
    slit = setup.slit()

    def finish(sums: np.ndarray) -> np.ndarray:
        extra = share * sums[:, 0] + float(detector.stray_light or 0)
        if detector.bandpass is not None:
            return -np.log10(np.maximum(slit(np.exp(-depth) + extra), 1e-100))
        with np.errstate(divide="ignore"):
            return -np.logaddexp(-depth, np.log(extra)) / math.log(10)

    runs = [
        Run(liquid, walk, Beam.of_colour(colour), lambda: Survivors(efficiency))
        for colour in colours.tolist()
    ]
    return Plan(runs, finish)


def light(setup: Setup) -> Plan:
    """The photons that the detector counts within its band."""
    liquid = setup.liquid()
    walk = setup.walk(liquid)
    efficiency = setup.detected_in_band(liquid)
    runs = [
        Run(liquid, walk, origin, lambda: Survivors(efficiency)) for origin in setup.origins(liquid)
    ]
    return Plan(runs, lambda sums: sums[:, 0])


def unconverted(setup: Setup) -> Plan:
    """The photons of the beam that the detector counts without their having been absorbed."""
    liquid = setup.liquid()
    cell, beams = setup.cell_and_beams(liquid)
    runs = [BeamRun(cell, beam, setup.detected(liquid)) for beam in beams]
    return Plan(runs, lambda sums: sums @ cell.counted_walls)


def moments(setup: Setup) -> Plan:
    """The total fluorescence, its mean time and its mean wavelength."""
    liquid = setup.liquid()
    walk = setup.walk(liquid)
    if setup.source is None or walk.counts_in_flight:
        what = "it has no source, or no detector that light arrives at."
        mend = "Choose a spectrum, or a decay in a cell."
        raise InputError(Problem(f"measurements.{setup.name}", what, mend, "unsupported"))
    efficiency = setup.detected_in_band(liquid)

    def finish(sums: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.column_stack([sums[:, 0], sums[:, 1:] / sums[:, :1]])

    runs = [
        Run(liquid, walk, origin, lambda: Moments(liquid, efficiency))
        for origin in setup.origins(liquid)
    ]
    return Plan(runs, finish)


_PLANS = {
    plan.__name__: plan for plan in (spectrum, decay, light, unconverted, absorbance, mean_order)
}


def plan_of(setup: Setup) -> Plan:
    """The plan for a measurement's own observable."""
    observable = setup.measurement.observable
    if observable not in _PLANS:
        where = f"measurements.{setup.name}.observable"
        what = f'the Monte Carlo knows no observable "{observable}".'
        raise InputError(Problem(where, what, f"It traces {', '.join(_PLANS)}.", "unsupported"))
    return _PLANS[observable](setup)
