"""What lies around a vessel's liquid: the wall with its two faces, the buffer, and the sensors.

Snell's law on concentric spheres keeps the index times a ray's distance from the centre. So all of
a ray's meetings with the wall are alike, and so are all its crossings of the wall.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ifejax.montecarlo.sampling import repeats
from ifejax.montecarlo.walks.base import Optics, reflectance
from ifejax.optics.geometries.vessel import Vessel


class Chances(NamedTuple):
    """What becomes of a ray that meets the wall from the liquid. The rest is lost."""

    returned: np.ndarray  # it comes back into the liquid
    passed: np.ndarray  # it gets into the buffer
    through_wall: np.ndarray | float  # of those that come back: from the outer face
    again: np.ndarray | float  # a ray at the outer face goes in and out through the wall once more


class Way(NamedTuple):
    """A ray's way through one or more shells."""

    time: np.ndarray | float
    turn: np.ndarray | float  # the angle at the centre


class _Layer(NamedTuple):
    optics: Optics
    inner: float
    outer: float | np.ndarray  # one for all rays, or one for each

    def crossed(self, invariant: np.ndarray, colour: np.ndarray) -> tuple[Way, np.ndarray]:
        """One crossing, and the chance that it is not absorbed."""
        impact = invariant / self.optics.phase_index[colour]
        start, end = (np.sqrt(np.maximum(r * r - impact**2, 0)) for r in (self.inner, self.outer))
        turn = np.arctan2(end, impact) - np.arctan2(start, impact)
        way = Way((end - start) / self.optics.speed[colour], turn)
        return way, np.exp(-self.optics.absorption[colour] * (end - start))


class Shell:
    """A vessel's surroundings. Each method takes the rays' distances from the centre in the liquid.

    Args:
        liquid: its optics.
        wall: the wall's, or None if it has no thickness.
        outside: the buffer's.
        vessel: with NumPy leaves.
        acceptance: the sensors', in even steps from 0 to 90 degrees.
    """

    def __init__(
        self,
        liquid: Optics,
        wall: Optics | None,
        outside: Optics,
        vessel: Vessel,
        acceptance: ArrayLike | None,
    ) -> None:
        self.liquid = liquid
        self.radius = float(vessel.radius)
        self.kept = 1 - float(vessel.wall_loss)
        outer = float(vessel.outer_radius)
        sensors = outer if vessel.sensor_radius is None else float(vessel.sensor_radius)
        self.wall = None if wall is None else _Layer(wall, self.radius, outer)
        self.buffer = _Layer(outside, outer, sensors)
        self.acceptance = None if acceptance is None else np.atleast_1d(acceptance)
        self.zone_cosines = None if vessel.zone is None else np.cos(np.radians(vessel.zone))

    def chances(self, impact: np.ndarray, colour: np.ndarray) -> Chances:
        """For each ray, at one meeting with the wall."""
        index = self.liquid.index_at(colour)
        outside = self.buffer.optics.index_at(colour)
        if self.wall is None:
            reflected = reflectance(_cosine(impact / self.radius), index, outside)
            return Chances(reflected * self.kept, 1 - reflected, 0.0, 0.0)
        within = self.wall.optics.index_at(colour)
        inner = reflectance(_cosine(impact / self.radius), index, within)
        outer = reflectance(_cosine(impact * index / (within * self.wall.outer)), within, outside)
        _, survival = self.wall.crossed(impact * index, colour)
        again = inner * outer * (self.kept * survival) ** 2
        at_outer = (1 - inner) * survival / np.maximum(1 - again, 1e-300)
        from_outer = at_outer * outer * self.kept * survival * (1 - inner)
        returned = inner * self.kept + from_outer
        return Chances(returned, at_outer * (1 - outer), from_outer / (returned + 1e-300), again)

    def detours(
        self, rng: Generator, impact: np.ndarray, colour: np.ndarray, bounces: np.ndarray
    ) -> Way:
        """All the crossings of the wall that rays make as they come back so many times."""
        if self.wall is None:
            return Way(0.0, 0.0)
        crossings = np.zeros(len(impact))
        some = np.flatnonzero(bounces)
        chances = self.chances(impact[some], colour[some])
        count = np.minimum(bounces[some], 1e15).astype(np.int64)
        trips = rng.binomial(count, np.minimum(chances.through_wall, 1))
        further = rng.negative_binomial(np.maximum(trips, 1), np.maximum(1 - chances.again, 1e-3))
        crossings[some] = 2 * (trips + further * (trips > 0))
        way, _ = self.wall.crossed(impact * self.liquid.index_at(colour), colour)
        return Way(crossings * way.time, crossings * way.turn)

    def through_wall(self, rng: Generator, impact: np.ndarray, colour: np.ndarray) -> Way:
        """The way to the buffer of rays that pass the wall, with their echoes between its faces."""
        if self.wall is None:
            return Way(0.0, 0.0)
        again = np.asarray(self.chances(impact, colour).again)
        crossings = 1 + 2 * repeats(rng, again)
        way, _ = self.wall.crossed(impact * self.liquid.index_at(colour), colour)
        return Way(crossings * way.time, crossings * way.turn)

    def through_buffer(
        self, impact: np.ndarray, colour: np.ndarray, radius: np.ndarray | None = None
    ) -> tuple[Way, np.ndarray]:
        """The way from the wall to the sensors, and the weight with which they count each ray.

        Args:
            impact: each ray's distance from the centre in the liquid.
            colour: of each ray.
            radius: where each ray ends, if that is not on the vessel's sphere of sensors.
        """
        buffer = self.buffer if radius is None else self.buffer._replace(outer=radius)
        invariant = impact * self.liquid.index_at(colour)
        way, weight = buffer.crossed(invariant, colour)
        if self.acceptance is not None:
            sine = invariant / (buffer.optics.phase_index[colour] * buffer.outer)
            angles = np.linspace(0, np.pi / 2, len(self.acceptance))
            weight *= np.interp(np.arcsin(np.minimum(sine, 1)), angles, self.acceptance)
        return way, weight


def _cosine(sine: np.ndarray) -> np.ndarray:
    """The floor is for a grazing ray that rounding has put just outside the wall."""
    return np.sqrt(np.maximum(1 - sine**2, 1e-14))
