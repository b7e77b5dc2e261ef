"""Light that flies from the vertex to the sensors with nothing but reflections, summed over rays.

Rays leave in two cones, outwards and inwards. Between the cones they are totally reflected for
ever. Neighbouring rays bound a ring of directions, whose light lands between their two angles
and between their two times.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from ifejax.kernels.algebra import mean_exp, reciprocal
from ifejax.optics.sphere3d.tables import Resolution
from ifejax.optics.sphere3d.wall import Optics, Sphere, crossing, escape_cone, root
from ifejax.parts import not_none

_LONGEST = 18.0  # the optical path of the last bin, after the first light


class Zones(eqx.Module):
    """Neighbouring rings of sensors.

    Light reaches the two sides of a zone at different times, which blurs its front. With `middles`,
    a decay is that of one sensor there. Each ray is moved to it by the difference between two
    straight flights, at the group index `index`.
    """

    edges: Float[Array, " Z+1"]  # polar angles in radians
    overlap: int = eqx.field(static=True)  # the most zones that share one ring of rays
    middles: Float[Array, " Z"] | None = None
    index: Float[Array, ""] | None = None


class _Rays(NamedTuple):
    light: Float[Array, "L 2 passes rays"]  # of each ring, per photon emitted
    tilt: Float[Array, "L 1 1 rays"]  # a ring has 1 − tilt of its mean light at its first ray
    angle: Float[Array, "L 2 passes rays+1"]  # of the sensor
    path: Float[Array, "L 2 passes rays+1"]  # c × the time of flight


def _rays(sphere: Sphere, optics: Optics, vertex: Array, count: int, passes: int) -> _Rays:
    optics = jax.tree.map(lambda values: values[:, None, None, None], optics)
    opening = escape_cone(sphere, optics, vertex)
    # The transmittance falls as a square root at the cone's edge, which this spacing makes smooth.
    steps = np.linspace(0, 1, count + 1)
    launch = opening * jnp.asarray(steps * (2 - steps), vertex.dtype)
    distance = vertex * jnp.sin(launch)
    half = root(1 - distance**2)
    wall = crossing(sphere, optics, distance, half)

    outwards = jnp.array([1, -1], vertex.dtype)[:, None, None]
    bounces = jnp.arange(passes, dtype=vertex.dtype)[:, None]
    inside = half * (1 + 2 * bounces) - outwards * vertex * jnp.cos(launch)
    incidence = jnp.arctan2(distance, half)
    angle = jnp.pi / 2 - outwards * (jnp.pi / 2 - launch) - incidence + wall.turn
    # A ray makes the mean number of trips through the wall. Nearly all light is reflected by one
    # of the two faces, so that this is close to a whole number.
    echoes = 1 / (1 - wall.again)
    per_bounce = wall.from_outer * echoes**2 / (wall.reflected + jnp.finfo(half.dtype).eps)
    trips = bounces * per_bounce + echoes - 1
    angle += bounces * (jnp.pi - 2 * incidence) + trips * wall.trip_turn

    extinction = optics.absorption + optics.scattering
    kept = wall.reflected * jnp.exp(-2 * extinction * half)
    first = wall.transmitted * echoes * jnp.exp(-extinction * jnp.maximum(inside[:, :, :1], 0))
    later = [first * kept**bounce for bounce in range(passes)]
    later[-1] /= jnp.maximum(1 - kept, jnp.finfo(kept.dtype).eps)
    light = jnp.concatenate(later, axis=2)
    # The last pass also takes their mean delay, kept / (1 − kept) chords, made to stay finite.
    inside += (bounces == passes - 1) * 2 * half * kept / (1.03 - kept)
    rings = -jnp.diff(jnp.cos(launch)) / 2
    girth = jnp.sin(launch)
    return _Rays(
        light=rings * (light[..., 1:] + light[..., :-1]) / 2,
        tilt=jnp.diff(girth) * reciprocal(girth[..., 1:] + girth[..., :-1]),
        angle=abs(jnp.mod(angle + jnp.pi, 2 * jnp.pi) - jnp.pi),
        path=optics.group_index * inside + trips * wall.trip_path + wall.optical_path,
    )


def _landings(rays: _Rays, zones: Zones) -> Int[Array, "W *rings"]:
    """The zones that each ring can light."""
    lowest = jnp.minimum(rays.angle[..., :-1], rays.angle[..., :-1] + _spans(rays))
    first = jnp.searchsorted(zones.edges[1:-1], lowest, side="right", method="compare_all")
    first = jnp.minimum(first, len(zones.edges) - 1 - zones.overlap)
    return first + np.arange(zones.overlap).reshape(-1, 1, 1, 1, 1)


def _spans(rays: _Rays) -> Array:
    span = jnp.diff(rays.angle)
    return jnp.where(abs(span) < 1e-6, 1e-6, span)


def _stretch(rays: _Rays, zones: Zones | None, zone: Array) -> tuple[Array, Array]:
    """Where each ring enters and leaves its zone, from 0 to 1."""
    if zones is None:
        return jnp.zeros_like(rays.light), jnp.ones_like(rays.light)
    start, span = rays.angle[..., :-1], _spans(rays)
    entry, leaving = (jnp.clip((zones.edges[zone + i] - start) / span, 0, 1) for i in (0, 1))
    return entry, leaving


def _light_between(rays: _Rays, entry: Array, leaving: Array) -> Array:
    """The light in a stretch of each ring. Near the axis, most of it is on the wider side."""
    return rays.light * abs(leaving - entry) * (1 + rays.tilt * (entry + leaving - 1))


def steady(
    sphere: Sphere, optics: Optics, vertex: Array, zones: Zones | None, resolution: Resolution
) -> Float[Array, "Z L"]:
    """The share of the photons of each wavelength that reach each zone, or all sensors."""
    if zones is None:
        return _rays(sphere, optics, vertex, resolution.rays, 1).light.sum((1, 2, 3))[None]
    rays = _rays(sphere, optics, vertex, resolution.rays, resolution.passes)
    zone = _landings(rays, zones)
    wavelength = np.arange(len(optics.phase_index)).reshape(-1, 1, 1, 1)
    summed = jnp.zeros((len(zones.edges) - 1, len(optics.phase_index)), vertex.dtype)
    return summed.at[zone, wavelength].add(_light_between(rays, *_stretch(rays, zones, zone)))


def _bin_edges(bins: int, like: Array) -> Float[Array, " bins+1"]:
    """Optical paths after the first light. They rise as a cube, so that the front is finest."""
    return jnp.asarray(_LONGEST * np.linspace(0, 1, bins + 1) ** 3, like.dtype)


def _cube_root(values: Array) -> Array:
    """Of values that are not negative. XLA's own has no vector instructions."""
    return jnp.exp(jnp.log(values) / 3)


def arrivals(
    sphere: Sphere,
    optics: Optics,
    vertex: Array,
    zones: Zones | None,
    fronts: Float[Array, " Z"],
    spectra: Float[Array, "E L"],
    resolution: Resolution,
) -> Float[Array, "Z E bins"]:
    """Histograms of the optical path after each zone's front, for the light of each spectrum.

    Args:
        sphere: the vessel.
        optics: on the medium's grid.
        vertex: its distance from the centre.
        zones: or None for all sensors.
        fronts: the optical path of each zone's first light.
        spectra: the weights with which the wavelengths are summed.
        resolution: gives the numbers of rays and bins.
    """
    bins = resolution.bins
    rays = _rays(sphere, optics, vertex, resolution.rays, resolution.passes)
    landings = jnp.zeros((1, *rays.light.shape), int) if zones is None else _landings(rays, zones)
    path = rays.path
    if zones is not None and zones.middles is not None:

        def straight(angle: Array) -> Array:
            across = 4 * sphere.sensor_radius * vertex * jnp.sin(angle / 2) ** 2
            return not_none(zones.index) * root((sphere.sensor_radius - vertex) ** 2 + across)

        path -= straight(rays.angle)
        fronts -= straight(zones.middles)
    edges = _bin_edges(bins, vertex)
    by_wavelength = spectra.T[:, None, None, None]

    def land(summed: Array, zone: Array) -> tuple[Array, None]:
        entry, leaving = _stretch(rays, zones, zone)
        step = jnp.diff(path)
        middle = path[..., :-1] + step * (entry + leaving) / 2 - fronts[zone]
        middle = jnp.clip(middle, 1e-4, 0.9 * _LONGEST)

        # A ring is a box in time, at least a bin wide, which is entered as its two steps. Sharing
        # a step between the two nearest edges keeps the box's area exactly.
        local_bin = 3 * _LONGEST / bins * _cube_root(middle / _LONGEST) ** 2
        width = jnp.sqrt((step * (leaving - entry)) ** 2 + local_bin**2)
        signs = jnp.array([1, -1], vertex.dtype).reshape(2, 1, 1, 1, 1)
        ends = jnp.clip(middle - signs * width / 2, 0, _LONGEST)
        steps = signs * (_light_between(rays, entry, leaving) / (ends[1] - ends[0]))
        below = (bins * _cube_root(jax.lax.stop_gradient(ends) / _LONGEST)).astype(int)
        below = jnp.minimum(below, bins - 1)
        share = (ends - edges[below]) / (edges[below + 1] - edges[below])
        summed = summed.at[zone, below].add((steps * (1 - share))[..., None] * by_wavelength)
        return summed.at[zone, below + 1].add((steps * share)[..., None] * by_wavelength), None

    # Without a loop, XLA would trace each ray again for each of its zones.
    empty = jnp.zeros((len(fronts), bins + 1, len(spectra)), vertex.dtype)
    summed, _ = jax.lax.scan(land, empty, landings)
    # Summed from the late end, where the light is weak, so that rounding does not swamp it.
    density = -jnp.cumsum(summed[:, :0:-1], axis=1)[:, ::-1]
    return density.mT * jnp.diff(edges)


def bin_transforms(bins: int, z: Complex[Array, " S"]) -> Complex[Array, "bins S"]:
    """The Laplace transform of one photon spread evenly over each bin."""
    edges = _bin_edges(bins, z.real)[:, None]
    return jnp.exp(-z * edges[:-1]) * mean_exp(z * jnp.diff(edges, axis=0))
