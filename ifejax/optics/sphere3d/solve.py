"""Spectra and decays: the parts of the signal, summed."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.kernels.algebra import reciprocal
from ifejax.kernels.cascade import Cascade, Start
from ifejax.kernels.grid import interpolate
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.sphere3d import direct, frequencies, spot
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.kink import kinks
from ifejax.optics.sphere3d.reemission import importance
from ifejax.optics.sphere3d.spot import Lit
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.transport import Transport, transport
from ifejax.optics.sphere3d.wall import Optics, Sphere, first_arrival, head_on
from ifejax.optics.sphere3d.wavelengths import representatives
from ifejax.parts import not_none


class Remainder(NamedTuple):
    """What the sensors get beside the direct light, from the photons of each spectrum."""

    coefficients: Complex[Array, "S parity l B N+nodes"]  # of the splines, then of the kinks
    unscattered: Complex[Array, "S parity l B N"]  # the direct light, as the splines have it
    kinks: Callable[[Array], Array]


def remainder(
    tables: Tables, sphere: Sphere, light: Lit, spectra: Float[Array, "B L"]
) -> Callable[[Float[Array, " L"]], Remainder]:
    """The remainder at `light.cascade.s`, as a linear function of the sensors' efficiency.

    It is u, less the direct light, and less the u of what is re-emitted on the spot, since g counts
    those photons already.
    """
    resolution = tables.resolution
    cascade, optics = light.cascade, light.optics
    emitted = cascade.emission * cascade.weights
    if cascade.s is None:
        z = jnp.zeros(1, emitted.dtype) + 0j
        count = 2 * resolution.wavelengths
        frequency = 0.0
    else:
        z = cascade.s * sphere.radius / SPEED_OF_LIGHT
        count = resolution.wavelengths
        frequency = resolution.bandwidth / 3
    # Beyond this, light is absorbed on the spot for all that the splines can tell.
    layer = resolution.splines.layer
    capped = optics._replace(absorption=optics.absorption / (1 + optics.absorption * layer / 30))
    nodes, weights = representatives(
        sphere, capped, emitted.mean(0), light.line, count, frequency, layer
    )
    by_z = jax.tree.map(lambda array: array.swapaxes(0, 1), transport(tables, sphere, nodes, z))
    by_node = spectra[..., None] * weights

    def at_z(
        efficiency: Array, z: Array, gain: Array, local: Array, moved: Transport
    ) -> tuple[Array, Array]:
        removal = optics.absorption + z * optics.group_index
        gains = (gain @ cascade.channels) * sphere.radius * reciprocal(removal)
        absorption = importance(cascade, gains, weights, moved, efficiency)
        absorbed = jnp.einsum("bwn,wqla->nqlba", by_node, absorption)
        seen = efficiency @ by_node
        smooth = jnp.einsum("nqlba,nqlac->qlbc", absorbed, moved.absorbed)
        smooth -= jnp.einsum("bw,wqla->qlba", spectra * local * removal / sphere.radius, absorption)
        smooth += jnp.einsum("bn,nqla->qlba", seen, moved.detected)
        unscattered = jnp.einsum("bn,nqla->qlba", seen, moved.unscattered)
        trapped = jnp.einsum("nqlba,nqla->qlbn", absorbed, moved.trapped_absorbed)
        trapped += jnp.einsum("bn,nql->qlbn", seen, moved.trapped_detected)
        return jnp.concatenate([smooth - unscattered, trapped], axis=-1), unscattered

    along = (
        z,
        jnp.moveaxis(cascade.gain, -1, 0),
        spot.local_shares(tables, sphere, cascade)[..., 0],
        by_z,
    )

    def seen_with(efficiency: Array) -> Remainder:
        coefficients, unscattered = jax.lax.map(lambda at: at_z(efficiency, *at), along)
        return Remainder(coefficients, unscattered, kinks(tables, sphere, nodes))

    return seen_with


def _at_vertex(tables: Tables, vertex: Array, kinks: Array) -> Float[Array, "parity l N+kinks"]:
    """The radial functions at the vertex, for each order: the splines, and then these kinks.

    A field of order l vanishes at the centre as r^l. Its splines there hold little volume and
    mostly error, so each order is faded out where it can have no weight.
    """
    resolution = tables.resolution
    parities = len(tables.orthonormalisers)
    signs = jnp.array([1, -1], vertex.dtype)[:parities, None, None]
    values = resolution.splines(vertex[None], signs, jnp) @ tables.orthonormalisers
    values = jnp.concatenate([values, jnp.tile(kinks, (parities, 1, 1))], axis=-1)
    orders = np.arange(resolution.orders).reshape(-1, parities).T[..., None]
    onset = jnp.asarray(np.tanh(np.maximum(orders - 1, 1) / 13) / 3, vertex.dtype)
    return values * jnp.where(orders < 2, 1, -jnp.expm1(-((vertex / onset) ** 4)))


def _zone_weights(tables: Tables, zones: Zones | None) -> Float[Array, "Z parity l"]:
    """(l + ½) ∫ P_l d cos θ over each zone, with a smooth cut-off against Gibbs's ringing."""
    if zones is None:
        return jnp.ones((1, 1, 1), tables.lengths.dtype)
    count = tables.resolution.orders
    # (2 l + 1) ∫ P_l = P_(l+1) − P_(l−1), and each P_l(cos θ) is a short series in cos mθ.
    primitives = np.zeros((count, count + 1))
    for order in range(count):
        integral = np.polynomial.Legendre.basis(order).integ() * (order + 0.5)
        series = np.polynomial.Chebyshev.interpolate(integral, count).coef
        primitives[order] = series * np.exp(-4 * (order / count) ** 10)
    m = jnp.arange(count + 1, dtype=zones.edges.dtype)
    if zones.middles is None:
        waves = -jnp.diff(jnp.cos(zones.edges[:, None] * m), axis=0)
    else:  # the slope at the middle, times the zone's width in cos θ
        widths = -jnp.diff(jnp.cos(zones.edges)) / jnp.sin(zones.middles)
        waves = widths[:, None] * m * jnp.sin(zones.middles[:, None] * m)
    weights = waves @ jnp.asarray(primitives.T, waves.dtype)
    return weights.reshape(len(weights), -1, 2).mT


def _in_zones(tables: Tables, coefficients: Array, radial: Array, zones: Zones | None) -> Array:
    """A field as [zone, spectrum, z], given the values of its radial functions."""
    by_order = (coefficients * radial[:, :, None]).sum(-1)
    return jnp.einsum("zql,sqlb->zbs", _zone_weights(tables, zones), by_order)


def _read(tables: Tables, field: Remainder, vertex: Array, zones: Zones | None) -> Array:
    """A remainder at the vertex, as [zone, spectrum, z]."""
    radial = _at_vertex(tables, vertex, field.kinks(vertex))
    return _in_zones(tables, field.coefficients, radial, zones)


def _efficiency(sphere: Sphere, cascade: Cascade, light: Lit, detection: Array) -> Array:
    """From `detection` on the medium's grid, the chance to count a photon that leaves head-on."""
    efficiency = detection / cascade.weights
    if light.line is not None:
        efficiency = interpolate(cascade.wavelengths, efficiency, light.cascade.wavelengths)
    return efficiency * head_on(sphere, light.optics)


@jax.jit
def spectrum(
    tables: Tables,
    sphere: Sphere,
    optics: Optics,
    cascade: Cascade,
    start: Start,
    vertex: Float[Array, ""],
    zones: Zones | None,
    wavelengths: Float[Array, " n"] | None,
) -> Float[Array, " n"]:
    """Photons per nm at the sensors of one zone, at `wavelengths` or on the medium's grid.

    A laser ball's line is shared between its two neighbours on the grid.
    """
    light = spot.lit(optics, cascade, start)
    widths = light.cascade.weights
    local = spot.steady_emission(tables, sphere, light).sum(0)
    field = remainder(tables, sphere, light, (local * widths)[None])
    # The light is linear in the efficiency, so its gradient holds the photons of each wavelength.
    rest = jax.grad(lambda seen: _read(tables, field(seen), vertex, zones).real.sum())(0 * widths)

    def arriving(optics: Optics, local: Array, rest: Array) -> Array:
        straight = direct.steady(sphere, optics, vertex, zones, tables.resolution)[0]
        return head_on(sphere, optics) * (local * straight + rest)

    grid = cascade.wavelengths
    if light.line is not None or wavelengths is None:
        photons = arriving(light.optics, local * widths, rest)
        if light.line is not None:
            identity = jnp.eye(len(grid), dtype=grid.dtype)
            photons = interpolate(grid, identity, light.cascade.wavelengths) @ photons
        density = photons / cascade.weights
        return density if wavelengths is None else interpolate(grid, density, wavelengths)
    # Between the grid's points the emission is linear, and so is what becomes of each photon.
    emission = light.cascade.emission.sum(0)
    optics, local, per_photon, emission = jax.tree.map(
        lambda curve: interpolate(grid, curve, wavelengths),
        (optics, local, rest * reciprocal(emission * widths), emission),
    )
    return arriving(optics, local, per_photon * emission)


def light(
    tables: Tables,
    sphere: Sphere,
    optics: Optics,
    cascade: Cascade,
    start: Start,
    detection: Float[Array, " L"],
    vertices: Float[Array, " V"],
    zones: Zones | None,
) -> Float[Array, "V Z"]:
    """The photons detected in each zone, for a vertex at each radius."""
    light = spot.lit(optics, cascade, start)
    efficiency = _efficiency(sphere, cascade, light, detection)
    photons = spot.steady_emission(tables, sphere, light).sum(0) * light.cascade.weights
    field = remainder(tables, sphere, light, photons[None])(efficiency)

    @jax.checkpoint
    def at(vertex: Array) -> Array:
        straight = direct.steady(sphere, light.optics, vertex, zones, tables.resolution)
        return straight @ (photons * efficiency) + _read(tables, field, vertex, zones)[:, 0, 0].real

    return jax.lax.map(at, vertices)


@jax.jit
def fronts(sphere: Sphere, optics: Optics, vertex: Array, zones: Zones | None) -> Array:
    """The time in ns of each zone's first light."""
    nearest = jnp.zeros(1, vertex.dtype) if zones is None else zones.edges[:-1]
    return first_arrival(sphere, optics, vertex, nearest) * sphere.radius / SPEED_OF_LIGHT


def transforms(
    tables: Tables,
    sphere: Sphere,
    optics: Optics,
    cascade: Cascade,
    start: Start,
    detection: Float[Array, " L"],
    zones: Zones | None,
    excite: Callable[[Array], tuple[Cascade, Start]] | None,
) -> Callable[[Float[Array, ""]], Complex[Array, "Z S"]]:
    """Do all that the vertex does not change, and return the rest as a function of its radius.

    That function gives the transform at `cascade.s` of each zone's decay, with time counted from
    the zone's front. With `excite`, which gives the medium and the source at any s, the remainder
    is solved at a few values and interpolated.
    """
    resolution = tables.resolution
    s = not_none(cascade.s)
    light = steady = at_nodes = spot.lit(optics, cascade, start)
    if excite is not None:
        steady = spot.lit(optics, *excite(jnp.zeros(1, s.dtype)))
    efficiency = _efficiency(sphere, cascade, light, detection)
    spectra, emitted = spot.emission_in_time(tables, sphere, light, steady)

    nodes = s
    between = jnp.eye(2 * len(s) - 1, len(s), dtype=s.dtype)
    if excite is not None and len(s) > 1:  # one s is the area, or the mean delay as a slope
        crossing_time = sphere.radius / cascade.speed
        slowest = jnp.where(s == 0, jnp.inf, abs(s)).min() * crossing_time
        scaled = frequencies.nodes(resolution.bandwidth, jax.lax.stop_gradient(slowest))
        between = frequencies.interpolation(
            resolution.bandwidth, scaled, s * crossing_time, resolution.is_spread
        )
        nodes = scaled / crossing_time
        at_nodes = spot.lit(optics, *excite(nodes))
    field = remainder(tables, sphere, at_nodes, spectra)(efficiency)

    # The direct light is traced at a few wavelengths too, so that a fine grid costs it nothing.
    seen = spectra * efficiency
    colours, weights = representatives(
        sphere,
        light.optics,
        seen.sum(0),
        light.line,
        count=resolution.colours,
        frequency=resolution.bandwidth,
        layer=resolution.splines.layer,
    )
    seen = seen @ weights
    per_path = sphere.radius / SPEED_OF_LIGHT
    by_bin = direct.bin_transforms(resolution.bins, s * per_path)

    def after_front(radius: Array, smooth: Array, rays: int) -> tuple[Array, Array]:
        first = fronts(sphere, optics, radius, zones)
        traced = resolution._replace(rays=rays)
        histograms = direct.arrivals(sphere, colours, radius, zones, first / per_path, seen, traced)
        return histograms, smooth * jnp.exp(first[:, None, None] * nodes)

    def summed(histograms: Array, smooth: Array) -> Array:
        straight = jax.lax.complex(histograms @ by_bin.real, histograms @ by_bin.imag)
        return straight + frequencies.with_conjugates(smooth) @ between

    def sharp_part(radius: Array) -> tuple[Array, Array]:
        """The direct light, less what the splines have of it."""
        radial = _at_vertex(tables, radius, jnp.zeros(0, radius.dtype))
        unscattered = _in_zones(tables, field.unscattered, radial, zones)
        return after_front(radius, -unscattered, resolution.rays // 3)

    def at(vertex: Array) -> Array:
        parts = after_front(vertex, _read(tables, field, vertex, zones), resolution.rays)
        signal = (emitted[0] * summed(*parts)).sum(1)
        if not resolution.is_spread:
            return signal
        radii, moved = spot.spread(tables, vertex)
        changes = [jnp.tensordot(moved, part, 1) for part in jax.lax.map(sharp_part, radii)]
        return signal - (jnp.diff(emitted, axis=0)[:, None] * summed(*changes)).sum((0, 2))

    return at
