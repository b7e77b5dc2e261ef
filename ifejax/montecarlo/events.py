"""The photoelectrons of single events, from traced photons.

An excitation has one photon under way at a time, and so ends in one photoelectron at most. A
Poisson number of excitations, each kept or dropped by its own chance, then gives independent
Poisson counts. So no photon here has a weight: every factor on the light is divided by its largest
value to make it a chance, and the number of excitations is multiplied by that value.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.montecarlo.histories import Particle
from ifejax.montecarlo.liquid import NO_COLOUR
from ifejax.montecarlo.sampling import dot
from ifejax.montecarlo.setup import Setup
from ifejax.montecarlo.walks.base import MAX_STEPS, joined, still_trapped
from ifejax.montecarlo.walks.shell import Shell
from ifejax.montecarlo.walks.sphere import Escapes, Sphere
from ifejax.optics.readout import Sensors, Vertices

BATCH = 2**18  # excitations traced together, so that their late generations are not tiny


def traced_photoelectrons(
    project: Project, name: str, vertices: Vertices, random: Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The signal of each event in turn, as it reaches the sensors.

    A sensor is a disc of its area that faces the centre, at its own distance from it. Sensors cast
    no shadows, so that each of two overlapping ones gets all its light. Transit time spread, an
    instrument response, dark counts and the readout's window are left to the caller.

    Args:
        project: as loaded, built or fitted, or a draft.
        name: of a measurement with a vessel and `sensors`.
        vertices: the events' places and energies.
        random: the random numbers.

    Yields:
        For each photoelectron, its row in the `sensors`, and its time in ns after the event's t0.

    Raises:
        InputError: the measurement has no sensors, or a vertex is outside the liquid.
    """
    tracer = _Tracer(Setup(project, name))
    places = vertices.positions.T
    outside = dot(places, places) > tracer.walk.radius**2 * (1 + 1e-12)
    if outside.any():
        what = f"event {vertices.event[outside][0]} is outside the liquid."
        mend = f"Give places within {tracer.walk.radius:g} cm of the centre."
        raise InputError(Problem("vertices", what, mend))
    # Event i has the excitations from starts[i] to starts[i + 1].
    starts = np.append(0, np.cumsum(random.poisson(tracer.per_energy * vertices.energy)))
    first = 0
    while first < len(vertices):
        last = min(int(np.searchsorted(starts, starts[first] + BATCH)), len(vertices))
        parts = [_Photoelectrons(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        pieces = max((starts[last] - starts[first]) // BATCH, 1)
        edges = np.linspace(starts[first], starts[last], pieces + 1).astype(np.int64)
        for low, high in itertools.pairwise(edges):
            event = np.searchsorted(starts, np.arange(low, high), "right") - 1
            parts.append(tracer.follow(random, event, places.take(event, 1)))
        found = joined(parts)
        order = np.argsort(found.event, kind="stable")
        for own in np.split(order, np.searchsorted(found.event[order], range(first + 1, last))):
            yield found.row[own], found.time[own]
        first = last


class _Photoelectrons(NamedTuple):
    event: np.ndarray  # its row in the vertices
    row: np.ndarray  # in the sensors
    time: np.ndarray


class _Discs:
    """The sensors, as caps of the unit sphere.

    Attributes:
        ceiling: no photon's factors of acceptance and relative efficiency add up to more.
    """

    def __init__(self, sensors: Sensors, shell: Shell) -> None:
        self.shell = shell
        self.efficiency = sensors.efficiency
        distance = np.linalg.norm(sensors.positions, axis=1)
        self.bearings = sensors.positions.T / distance
        # Rounding can put a sensor that touches the wall just inside it.
        self.radius = np.maximum(distance, shell.buffer.inner)
        # A cap has the area of a flat disc whose radius is the chord from its pole to its rim.
        self.chord = np.sqrt(sensors.area / math.pi) / self.radius
        self.tree = KDTree(self.bearings.T)

        one, other, gap = self._pairs(self.tree, 2 * self.chord.max())
        overlap = gap < self.chord[one] + self.chord[other]  # which a disc does with itself
        stacked = np.bincount(one, overlap * self.efficiency[other])
        acceptance = 1.0 if shell.acceptance is None else shell.acceptance.max()
        self.ceiling = float(stacked.max() * acceptance)

    def count(
        self, rng: Generator, escapes: Escapes, colour: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The escapes that are counted, each one's sensor, and its time in the buffer."""
        # Between the nearest and the furthest sensor's radius, a ray sweeps over a short arc.
        near, far = (
            self.shell.through_buffer(escapes.impact, colour, np.asarray(radius))[0].turn
            for radius in (self.radius.min(), self.radius.max())
        )
        middles = KDTree(escapes.bearing((near + far) / 2).T, balanced_tree=False)
        ray, row, _ = self._pairs(middles, np.max(far - near, initial=0) / 2 + self.chord.max())
        order = np.argsort(ray)
        ray = ray[order]
        row = row[order]

        way, weight = self.shell.through_buffer(escapes.impact[ray], colour[ray], self.radius[row])
        miss = escapes.take(ray).bearing(way.turn) - self.bearings.take(row, 1)
        weight *= self.efficiency[row] * (dot(miss, miss) < self.chord[row] ** 2)
        # A ray's discs share one random number, so that one of them counts it at most. An oblique
        # ray through discs at two radii can pass the ceiling: then both may, and the means hold.
        levels = np.append(0, np.cumsum(weight / self.ceiling))
        offset = rng.random(len(colour))[ray]
        counted = np.floor(levels[1:] + offset) > np.floor(levels[:-1] + offset)
        return ray[counted], row[counted], np.asarray(way.time)[counted]

    def _pairs(self, points: KDTree, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point with each sensor within this reach, and the chord between them."""
        pairs = points.sparse_distance_matrix(self.tree, reach, output_type="ndarray")
        return pairs["i"], pairs["j"], pairs["v"]


class _Tracer:
    """A measurement's way from excitations to photoelectrons.

    Attributes:
        per_energy: the mean number of excitations to follow for each MeV.
    """

    def __init__(self, setup: Setup) -> None:
        self.liquid = setup.liquid()
        walk = setup.walk(self.liquid)
        sensors = setup.measurement.sensors
        origins = setup.origins(self.liquid) if sensors is not None else []
        if sensors is None or not isinstance(walk, Sphere) or len(origins) != 1:
            what = "events are traced only in a vessel with `sensors` and one source."
            mend = "Choose another measurement."
            raise InputError(Problem(f"measurements.{setup.name}", what, mend, "unsupported"))
        self.walk = walk
        self.origin = origins[0]
        self.discs = _Discs(sensors, walk.shell)
        self.efficiency = setup.detected_in_band(self.liquid)
        self.per_energy = setup.scale * self.efficiency.max() * self.discs.ceiling
        if isinstance(self.origin, Particle):
            # `ionise` forces the first step, so the excitations that would fail it are left out.
            self.state = self.liquid.molecules.particle_state(self.origin.component)
            self.per_energy *= self.liquid.molecules.productive[self.state]

    def follow(self, rng: Generator, event: np.ndarray, place: np.ndarray) -> _Photoelectrons:
        """The photoelectrons of excitations in these events and at these places."""
        liquid = self.liquid
        clock = np.zeros(len(event))
        if isinstance(self.origin, Particle):
            alive, outcome = liquid.ionise(rng, np.full(len(event), self.state), clock)
            colour = liquid.emit(rng, outcome, np.full(len(alive), NO_COLOUR))
        else:
            alive = np.arange(len(event))
            outcome = np.full(len(event), liquid.molecules.at_once)
            colour = rng.choice(self.origin.colours, len(event), p=self.origin.shares)

        escaped = []
        colours = []
        for _ in range(MAX_STEPS):
            event = event[alive]
            wait = rng.standard_exponential(len(alive)) * liquid.molecules.lifetime[outcome]
            clock = clock[alive] + wait
            escapes, absorbed = self.walk.escape(rng, place.take(alive, 1), colour)
            own = escapes.photon
            escaped.append(escapes._replace(photon=event[own], time=clock[own] + escapes.time))
            colours.append(colour[own])

            event = event[absorbed.photon]
            colour = colour[absorbed.photon]
            clock = clock[absorbed.photon] + absorbed.time
            place = absorbed.place
            alive, outcome = liquid.absorb(rng, colour, clock)
            if not len(alive):
                return self._detected(rng, joined(escaped), np.concatenate(colours))
            colour = liquid.emit(rng, outcome, colour[alive])
        raise still_trapped("generations", "Lower a quantum yield.")

    def _detected(self, rng: Generator, escapes: Escapes, colour: np.ndarray) -> _Photoelectrons:
        """From the escapes of all generations, named by their event and timed from its t0."""
        draw = rng.random(len(colour)) * self.efficiency.max()
        kept = np.flatnonzero(draw < self.efficiency[colour])
        ray, row, time = self.discs.count(rng, escapes.take(kept), colour[kept])
        return _Photoelectrons(escapes.photon[kept[ray]], row, escapes.time[kept[ray]] + time)
