"""A spherical vessel with a Fresnel wall, inside a sphere of sensors.

A reflection keeps a ray in its plane through the centre, and keeps its distance from the centre. So
all its chords are alike, each turned from the last by one angle, and the number of reflections is
drawn at once. A source's vertex lies on the z axis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ifejax.montecarlo.sampling import dot, isotropic, rayleigh_scattered, repeats
from ifejax.montecarlo.walks.base import (
    MAX_STEPS,
    Absorptions,
    Flight,
    Hits,
    Optics,
    Walk,
    joined,
    still_trapped,
)
from ifejax.montecarlo.walks.shell import Shell


class _Chords(NamedTuple):
    """Rays, each described by the chord on which it starts."""

    middle: np.ndarray  # the chord's point nearest the centre
    direction: np.ndarray
    impact: np.ndarray  # the distance of that point from the centre
    half: np.ndarray  # half the chord's length
    along: np.ndarray  # how far past the middle the ray starts

    def take(self, rays: np.ndarray) -> "_Chords":
        return _Chords(*(field.take(rays, -1) for field in self))


class Escapes(NamedTuple):
    """Photons at the wall's outer face, on their way into the buffer."""

    photon: np.ndarray  # its index
    time: np.ndarray  # since its emission
    middle: np.ndarray  # of its first chord. With that chord's direction it spans the ray's plane.
    direction: np.ndarray
    impact: np.ndarray
    angle: np.ndarray  # at the centre, from that middle towards that direction

    def take(self, rays: np.ndarray) -> "Escapes":
        return Escapes(*(field.take(rays, -1) for field in self))

    def bearing(self, turn: np.ndarray | float, axes: int | slice = slice(None)) -> np.ndarray:
        """The unit vector from the centre to each photon, once it has turned so much further."""
        angle = self.angle + turn
        outward = self.middle[axes] / (self.impact + 1e-300)
        return outward * np.cos(angle) + self.direction[axes] * np.sin(angle)


class Sphere(Walk):
    """The walk of a `Vessel`.

    Args:
        optics: of the liquid.
        shell: what lies around it.
        vertex: the distance of the source from the centre.
    """

    def __init__(self, optics: Optics, shell: Shell, vertex: float) -> None:
        super().__init__(optics)
        self.shell = shell
        self.radius = shell.radius
        self.vertex = vertex

    def vertices(self, rng: Generator, count: int) -> np.ndarray:
        place = np.zeros((3, count))
        place[2] = self.vertex
        return place

    def fly(self, rng: Generator, place: np.ndarray, colour: np.ndarray) -> Flight:
        escapes, absorbed = self.escape(rng, place, colour)
        way, weight = self.shell.through_buffer(escapes.impact, colour[escapes.photon])
        cosine = np.clip(escapes.bearing(way.turn, axes=2), -1, 1)
        hits = Hits(escapes.photon, weight, escapes.time + way.time)
        return Flight(self.counted(hits, cosine), absorbed)

    def escape(
        self, rng: Generator, place: np.ndarray, colour: np.ndarray
    ) -> tuple[Escapes, Absorptions]:
        """Like `fly`, but only as far as the buffer. No photon has a weight up to there."""
        optics = self.optics
        photon = np.arange(len(colour))
        direction = isotropic(rng, len(colour))
        elapsed = np.zeros(len(colour))
        escapes = []
        absorbed = []
        for _ in range(MAX_STEPS):
            chords = self._chords(place, direction)
            extinction = optics.absorption[colour]
            if optics.scattering is not None:
                extinction = extinction + optics.scattering[colour]
            length = rng.standard_exponential(len(colour)) / extinction
            end, leaving, bounces = self._walls(rng, chords, colour, length)

            inside = elapsed[leaving] + end[leaving] / optics.speed[colour[leaving]]
            passing = chords.take(leaving)
            in_wall, angle = self._to_buffer(rng, passing, bounces, colour[leaving])
            plane = (passing.middle, passing.direction, passing.impact)
            escapes.append(Escapes(photon[leaving], inside + in_wall, *plane, angle))

            collided = np.flatnonzero(length < end)
            photon = photon[collided]
            colour = colour[collided]
            length = length[collided]
            place, direction, time = self._advanced(rng, chords.take(collided), length, colour)
            elapsed = elapsed[collided] + time
            if optics.scattering is None:
                return escapes[0], Absorptions(photon, place, elapsed)

            scatters = rng.random(len(colour)) * extinction[collided] < optics.scattering[colour]
            ended = np.flatnonzero(~scatters)
            absorbed.append(Absorptions(photon[ended], place.take(ended, 1), elapsed[ended]))
            going = np.flatnonzero(scatters)
            if not len(going):
                return joined(escapes), joined(absorbed)
            photon = photon[going]
            colour = colour[going]
            elapsed = elapsed[going]
            place = place.take(going, 1)
            direction = rayleigh_scattered(rng, direction.take(going, 1))
        raise still_trapped("scatterings", "Check the unit of `scattering`.")

    def counted(self, hits: Hits, cosine: np.ndarray) -> Hits:
        """Those of the hits that are in the zone, by the cosine of their angle from the vertex."""
        if self.shell.zone_cosines is None:
            return hits
        high, low = self.shell.zone_cosines
        within = (cosine <= high) & (cosine >= low)
        return Hits(*(field[within] for field in hits))

    def _chords(self, place: np.ndarray, direction: np.ndarray) -> _Chords:
        along = dot(place, direction)
        middle = place - along * direction
        squared = dot(middle, middle)
        # The floor is for a grazing ray that rounding has put just outside the wall.
        half = np.sqrt(np.maximum(self.radius**2 - squared, 1e-14 * self.radius**2))
        return _Chords(middle, direction, np.sqrt(squared), half, along)

    def _walls(
        self, rng: Generator, chords: _Chords, colour: np.ndarray, length: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the wall ends each ray, by passing or losing it.

        Returns:
            That distance; the rays that pass within `length`; and their numbers of reflections.
        """
        end = chords.half - chords.along
        met = np.flatnonzero(end <= length)
        chances = self.shell.chances(chords.impact[met], colour[met])
        bounces = repeats(rng, chances.returned)
        end[met] += 2 * chords.half[met] * bounces
        passes = rng.random(len(met)) * (1 - chances.returned) < chances.passed
        passes &= end[met] <= length[met]
        return end, met[passes], bounces[passes]

    def _to_buffer(
        self, rng: Generator, chords: _Chords, bounces: np.ndarray, colour: np.ndarray
    ) -> tuple[np.ndarray | float, np.ndarray]:
        """For rays that leave: the time in the wall, and the angle of `Escapes`."""
        detours = self.shell.detours(rng, chords.impact, colour, bounces)
        way = self.shell.through_wall(rng, chords.impact, colour)
        angle = (2 * bounces + 1) * np.arctan2(chords.half, chords.impact)
        return detours.time + way.time, angle + detours.turn + way.turn

    def _advanced(
        self, rng: Generator, chords: _Chords, length: np.ndarray, colour: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each ray's place and direction after this distance in the liquid, and the time taken."""
        time = length / self.optics.speed[colour]
        along = chords.along + length
        place = chords.middle + along * chords.direction
        direction = chords.direction
        turned = np.flatnonzero(along > chords.half)
        middle, first, impact, half, _ = chords.take(turned)
        bounces, along = np.divmod(along[turned] + half, 2 * half)
        detours = self.shell.detours(rng, impact, colour[turned], bounces)
        time[turned] += detours.time
        angle = 2 * bounces * np.arctan2(half, impact) + detours.turn
        # Light that is trapped for so long has lost its phase to rounding, and is spread evenly.
        blurred = np.flatnonzero(bounces > 1e9)
        angle[blurred] = rng.uniform(0, 2 * math.pi, len(blurred))
        along[blurred] = 2 * half[blurred] * rng.random(len(blurred))
        outward = middle / (impact + 1e-300)
        cosine = np.cos(angle)
        sine = np.sin(angle)
        last = cosine * first - sine * outward
        direction[:, turned] = last
        place[:, turned] = impact * (cosine * outward + sine * first) + (along - half) * last
        return place, direction, time
