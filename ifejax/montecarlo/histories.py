"""Following photons from the source, generation by generation, until none is left.

Every source photon is forced to be absorbed by a molecule that hops or emits, and carries the
chance of that as its weight. So a dilute sample is no noisier than a strong one.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from ifejax.montecarlo.liquid import NO_COLOUR, Liquid
from ifejax.montecarlo.sampling import AliasTable
from ifejax.montecarlo.tallies import GROUPS, Emissions, Tally, add_to_bins
from ifejax.montecarlo.walks.base import MAX_STEPS, Flight, Walk, joined, still_trapped
from ifejax.montecarlo.walks.box import WALLS
from ifejax.montecarlo.walks.cell import Cell
from ifejax.progress import Advance

BATCH = 2**14  # photons under way at once: few enough to stay in the processor's cache


class Beam(NamedTuple):
    """Light of one colour, or of many."""

    colours: np.ndarray
    shares: np.ndarray  # of the photons, for each colour

    @classmethod
    def of_colour(cls, colour: int) -> Self:
        return cls(np.array([colour]), np.ones(1))


class Ball(Beam):
    """Light that starts at the vertex, in all directions. It is generation 0."""


class Particle(NamedTuple):
    """Excitations of one component."""

    component: str


class Probes:
    """For wavelengths off the grid, each emission also sends a probe, which is only counted.

    Args:
        liquid: whose last colours are those wavelengths.
        first: the colour of the first of them.
    """

    def __init__(self, liquid: Liquid, first: int) -> None:
        heights = np.stack([liquid.at_colours(spectrum)[first:] for spectrum in liquid.spectra])
        self.first = first
        self.colour = AliasTable(heights)
        self.weights = heights.sum(1)


class Run(NamedTuple):
    """Photons from one source, through one geometry, into one tally."""

    liquid: Liquid
    walk: Walk
    origin: Beam | Particle
    new_tally: Callable[[], Tally]
    probes: Probes | None = None


class _Excitations(NamedTuple):
    """Molecules that are about to emit."""

    group: np.ndarray
    weight: np.ndarray
    outcome: np.ndarray
    absorbed: np.ndarray  # the colour that excited it
    place: np.ndarray
    clock: np.ndarray  # up to, but without, the wait before the emission


def follow(rng: Generator, run: Run, photons: int, advance: Advance) -> np.ndarray:
    """Traces this many source photons or excitations, a multiple of `GROUPS`.

    Returns:
        The tally's sums for each source photon, a row for each group.
    """
    tally = run.new_tally()
    # Late generations are few, so those of many batches wait for each other and go on together.
    waiting: dict[int, list[_Excitations]] = {}
    for done in range(0, photons, BATCH):
        count = min(BATCH, photons - done)
        is_last = done + count == photons
        if isinstance(run.origin, Particle):
            now = _ionised(rng, run, tally, run.origin, count)
            generation = 0
        elif isinstance(run.origin, Ball):
            now = _shone(rng, run, tally, run.origin, count)
            generation = 1
        else:
            now = _illuminated(rng, run, tally, run.origin, count)
            generation = 1
        while len(now.group) or (is_last and waiting):
            batches = [*waiting.pop(generation, []), now]
            if not is_last and sum(len(batch.group) for batch in batches) < BATCH // 4:
                waiting[generation] = batches
                break
            if generation > MAX_STEPS:
                raise still_trapped("generations", "Lower a quantum yield.")
            now = _next_generation(rng, run, tally, generation, joined(batches))
            generation += 1
        advance(count)
    return tally.sums * (GROUPS / photons)


class BeamRun(NamedTuple):
    """Photons of a beam through a cuvette, counted by wall if they leave without being absorbed."""

    cell: Cell
    beam: Beam
    efficiency: np.ndarray  # the weight of each colour


def follow_beam(rng: Generator, run: BeamRun, photons: int, advance: Advance) -> np.ndarray:
    """Like `follow`, with a column for each wall."""
    sums = np.zeros((GROUPS, len(WALLS)))
    for done in range(0, photons, BATCH):
        count = min(BATCH, photons - done)
        colour, _ = _draw_colours(rng, run.beam, 1.0, count)
        (photon, survival, _), wall = run.cell.unconverted(rng, colour)
        add_to_bins(sums, photon % GROUPS, wall, survival * run.efficiency[colour[photon]])
        advance(count)
    return sums * (GROUPS / photons)


def _draw_colours(
    rng: Generator, beam: Beam, importance: np.ndarray | float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Colours drawn by their share times their importance, and the weights that undo the latter."""
    chances = beam.shares * importance
    if not chances.any():
        return np.zeros(0, np.intp), np.zeros(0)
    chances = chances / chances.sum()
    if len(chances) == 1:
        return np.full(count, beam.colours[0]), np.ones(count)
    chosen = rng.choice(len(chances), count, p=chances)
    return beam.colours[chosen], beam.shares[chosen] / chances[chosen]


def _ionised(
    rng: Generator, run: Run, tally: Tally, particle: Particle, count: int
) -> _Excitations:
    molecules = run.liquid.molecules
    state = molecules.particle_state(particle.component)
    chance = molecules.productive[state]
    clock = np.zeros(count if chance else 0)
    timed = clock if tally.is_timed else None
    alive, outcome = run.liquid.ionise(rng, np.full(len(clock), state), timed)
    return _Excitations(
        group=alive % GROUPS,
        weight=np.full(len(alive), chance),
        outcome=outcome,
        absorbed=np.full(len(alive), NO_COLOUR),
        place=run.walk.vertices(rng, len(alive)),
        clock=clock[alive],
    )


def _illuminated(rng: Generator, run: Run, tally: Tally, beam: Beam, count: int) -> _Excitations:
    liquid = run.liquid
    productive = np.zeros(len(liquid.wavelengths))
    productive[beam.colours] = liquid.productive(beam.colours)
    importance = productive[beam.colours] * run.walk.absorbed_share(beam.colours)
    colour, weight = _draw_colours(rng, beam, importance, count)
    entry = run.walk.enter(rng, colour)
    weight *= entry.chance * productive[colour]
    timed = entry.time if tally.is_timed else None
    alive, outcome = liquid.absorb(rng, colour, timed, forced=True)
    return _Excitations(
        group=alive % GROUPS,
        weight=weight[alive],
        outcome=outcome,
        absorbed=colour[alive],
        place=entry.place.take(alive, 1),
        clock=entry.time[alive],
    )


def _shone(rng: Generator, run: Run, tally: Tally, ball: Ball, count: int) -> _Excitations:
    colour, weight = _draw_colours(rng, ball, 1.0, count)
    outcome = np.full(count, run.liquid.molecules.at_once)
    light = Emissions(0, np.arange(count) % GROUPS, weight, outcome, colour, np.zeros(count))
    flight = run.walk.fly(rng, run.walk.vertices(rng, count), colour)
    tally.add(rng, light, flight)
    return _excited(rng, run.liquid, tally, light, flight)


def _next_generation(
    rng: Generator, run: Run, tally: Tally, generation: int, now: _Excitations
) -> _Excitations:
    """Emits one generation, counts it, and returns the molecules that it excites in turn."""
    liquid = run.liquid
    colour = liquid.emit(rng, now.outcome, now.absorbed)
    light = Emissions(generation, now.group, now.weight, now.outcome, colour, now.clock)
    flight = run.walk.fly(rng, now.place, colour)
    if run.probes is None:
        tally.add(rng, light, flight)
    else:
        emitter = liquid.molecules.emitter[now.outcome]
        probed = run.probes.first + run.probes.colour.draw(rng, emitter)
        weight = now.weight * run.probes.weights[emitter]
        weight *= liquid.cut_factor(now.outcome, now.absorbed, probed)
        probes = light._replace(colour=probed, weight=weight)
        tally.add(rng, probes, run.walk.fly(rng, now.place, probed))
    return _excited(rng, liquid, tally, light, flight)


def _excited(
    rng: Generator, liquid: Liquid, tally: Tally, light: Emissions, flight: Flight
) -> _Excitations:
    """The molecules that absorb some of this light, and will emit."""
    photon, place, clock = flight.absorbed
    colour = light.colour[photon]
    if tally.is_timed:
        waited = rng.standard_exponential(len(photon))
        clock += light.clock[photon] + waited * liquid.molecules.lifetime[light.outcome[photon]]
        alive, outcome = liquid.absorb(rng, colour, clock)
        in_time = clock[alive] <= tally.horizon
        alive = alive[in_time]
        outcome = outcome[in_time]
    else:
        alive, outcome = liquid.absorb(rng, colour, None)
    return _Excitations(
        group=light.group[photon[alive]],
        weight=light.weight[photon[alive]],
        outcome=outcome,
        absorbed=colour[alive],
        place=place.take(alive, 1),
        clock=clock[alive],
    )
