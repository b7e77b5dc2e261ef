"""The vessel in units of its radius, and what happens to light at its wall and beyond.

Along a ray through concentric spheres, the index times the ray's distance from the centre is
constant. So all that lies outside the liquid acts on a ray through a few numbers.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class Layer(NamedTuple):
    """The wall or the buffer at some wavelengths. The absorption is per radius of the vessel."""

    absorption: Float[Array, " L"]
    phase_index: Float[Array, " L"]
    group_index: Float[Array, " L"]


class Optics(NamedTuple):
    """All materials at some wavelengths, with coefficients per radius of the vessel."""

    absorption: Float[Array, " L"]
    scattering: Float[Array, " L"]
    phase_index: Float[Array, " L"]
    group_index: Float[Array, " L"]
    wall: Layer  # the buffer's own, if the wall has no thickness
    outside: Layer


class Sphere(NamedTuple):
    """A vessel as arrays."""

    radius: Float[Array, ""]  # of the liquid in cm: the unit of every other length
    outer_radius: Float[Array, ""]  # of the wall
    sensor_radius: Float[Array, ""]
    wall_loss: Float[Array, ""]
    acceptance: Float[Array, " angles"] | None  # in even steps from 0 to 90 degrees


class Crossing(NamedTuple):
    """A ray's meeting with the wall. A *trip* goes through the wall and back.

    Any light that has entered the wall makes each further trip with the chance `again`. Paths are
    lengths times the group index, and turns are angles at the centre.
    """

    from_inner: Array  # the share that the inner face reflects
    from_outer: Array  # that comes back after one trip
    again: Array
    trip_path: Array
    trip_turn: Array
    transmitted: Array  # that the sensors count after no trip, over `head_on`
    optical_path: Array  # from the inner face to the sensor
    turn: Array
    clear: Array  # what Fresnel's laws alone would let out

    @property
    def reflected(self) -> Array:
        """After any number of trips."""
        return self.from_inner + self.from_outer / (1 - self.again)


def root(square: Array) -> Array:
    """The square root, and 0 with a zero slope wherever rounding could have chosen the sign."""
    positive = square > 8 * jnp.finfo(square.dtype).eps
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, square, 1)), 0)


def critical_radius(sphere: Sphere, optics: Optics) -> Array:
    """A ray that passes the centre at more than this distance is totally reflected by a face."""
    beyond = jnp.minimum(optics.wall.phase_index, optics.outside.phase_index * sphere.outer_radius)
    return beyond / optics.phase_index


def critical_angle(sphere: Sphere, optics: Optics) -> Array:
    """The angle of incidence at which total reflection starts, or else a grazing one."""
    return jnp.arcsin(jnp.minimum(critical_radius(sphere, optics), 0.9995))


def escape_cone(sphere: Sphere, optics: Optics, vertex: Array) -> Array:
    """The largest angle from the radius at which light from a vertex is not totally reflected."""
    critical = critical_radius(sphere, optics)
    is_open = vertex <= critical
    sine = critical / jnp.where(is_open, 1, vertex)
    return jnp.where(is_open, jnp.pi / 2, jnp.arctan2(sine, root(1 - sine**2)))


def straight_out(sphere: Sphere, optics: Optics) -> tuple[Array, Array]:
    """The optical depths of the wall and of the buffer, along the radius."""
    wall = optics.wall.absorption * (sphere.outer_radius - 1)
    return wall, optics.outside.absorption * (sphere.sensor_radius - sphere.outer_radius)


def head_on(sphere: Sphere, optics: Optics) -> Array:
    """The share of the light that survives those depths.

    It can change fast with the wavelength, so it is applied at each one, as part of the efficiency.
    """
    return jnp.exp(-sum(straight_out(sphere, optics)))


def _transmittance(ratio: Array, sine: Array, cosine: Array) -> Array:
    """Fresnel's equations for unpolarised light. `ratio` is the index here over that beyond."""
    sine_out = ratio * sine
    cosine_out = root(1 - sine_out**2)
    # Both cosines vanish for a grazing ray at matched indices. It is then transmitted.
    floor = jnp.finfo(cosine.dtype).eps
    across = (ratio * cosine - cosine_out) / (ratio * cosine + cosine_out + floor)
    within = (cosine - ratio * cosine_out) / (cosine + ratio * cosine_out + floor)
    return jnp.where(sine_out < 1, 1 - (across**2 + within**2) / 2, 1.0 * (ratio <= 1))


def _through(distance: Array, inner: Array | float, outer: Array) -> tuple[Array, Array]:
    """The length and the turn, between two radii, of a ray at this distance from the centre."""
    start = root(inner**2 - distance**2)
    end = root(outer**2 - distance**2)
    return end - start, jnp.arctan2(distance, start) - jnp.arctan2(distance, end)


def crossing(sphere: Sphere, optics: Optics, sine: Array, cosine: Array) -> Crossing:
    """What the wall, the buffer and the sensors do to a ray.

    Args:
        sphere: the vessel.
        optics: at the ray's wavelength.
        sine: of the angle of incidence in the liquid. It is also the distance from the centre.
        cosine: of that angle.
    """
    wall, outside = optics.wall, optics.outside
    in_wall = sine * optics.phase_index / wall.phase_index
    in_buffer = sine * optics.phase_index / outside.phase_index
    wall_length, wall_turn = _through(in_wall, 1.0, sphere.outer_radius)
    length, turn = _through(in_buffer, sphere.outer_radius, sphere.sensor_radius)

    inner = _transmittance(optics.phase_index / wall.phase_index, sine, cosine)
    at_outer = in_wall / sphere.outer_radius
    outer = _transmittance(wall.phase_index / outside.phase_index, at_outer, root(1 - at_outer**2))
    kept = 1 - sphere.wall_loss
    trip = kept * (1 - outer) * jnp.exp(-2 * wall.absorption * wall_length)
    below_one = 1 - 4 * jnp.finfo(trip.dtype).eps  # a ray that cannot enter could never leave

    depth = wall.absorption * wall_length + outside.absorption * length
    counted = jnp.exp(-abs(depth - sum(straight_out(sphere, optics))))
    if sphere.acceptance is not None:
        incidence = jnp.arctan2(in_buffer, root(sphere.sensor_radius**2 - in_buffer**2))
        counted *= _accepted(sphere.acceptance, incidence)
    return Crossing(
        from_inner=kept * (1 - inner),
        from_outer=inner**2 * trip,
        again=below_one * kept * (1 - inner) * trip,
        trip_path=2 * wall.group_index * wall_length,
        trip_turn=2 * wall_turn,
        transmitted=inner * outer * counted,
        optical_path=wall.group_index * wall_length + outside.group_index * length,
        turn=wall_turn + turn,
        clear=inner * outer / (1 - below_one * (1 - inner) * (1 - outer)),
    )


def _accepted(acceptance: Float[Array, " angles"], incidence: Array) -> Array:
    steps = len(acceptance) - 1
    place = incidence * (2 * steps / jnp.pi)
    below = jnp.clip(place.astype(int), 0, max(steps - 1, 0))
    above = jnp.minimum(below + 1, steps)
    return acceptance[below] + (place - below) * (acceptance[above] - acceptance[below])


def first_arrival(sphere: Sphere, optics: Optics, vertex: Array, angle: Array) -> Array:
    """An optical path that all light needs to reach a sensor at `angle` or beyond.

    By Fermat's principle it is the least, over the points of the wall that the sensor sees, of a
    straight flight to that point and another from it. Scattering can make any such turn. The second
    is taken at the greater of the wall's and the buffer's speeds, but for the slower one's depth.

    Args:
        sphere: the vessel.
        optics: on the medium's grid.
        vertex: its distance from the centre.
        angle: in radians from the direction of the vertex.
    """
    gap = sphere.sensor_radius - sphere.outer_radius
    horizon = jnp.arctan(root(sphere.outer_radius**2 - 1))
    horizon += jnp.arctan(root((sphere.sensor_radius / sphere.outer_radius) ** 2 - 1))
    shares = jnp.asarray(np.linspace(0, 1, 129), vertex.dtype)
    outside = jnp.minimum(angle, horizon)[..., None] * shares
    inside = angle[..., None] - outside

    def distance(radius: Array, turn: Array) -> Array:
        return root((1 - radius) ** 2 + 4 * radius * jnp.sin(turn / 2) ** 2)

    in_wall, in_buffer = optics.wall.group_index.min(), optics.outside.group_index.min()
    least = jnp.minimum(in_wall, in_buffer)
    paths = optics.group_index.min() * distance(vertex, inside)
    paths += least * distance(sphere.sensor_radius, outside)
    return paths.min(-1) + (in_wall - least) * (sphere.outer_radius - 1) + (in_buffer - least) * gap
