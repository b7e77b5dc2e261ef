"""Spectra and decays: the wavelengths joined by re-emission, and the parts of the signal summed.

Kasha's rule joins the wavelengths through one field for each emitter, so the paper's E × E matrix
M becomes one of E N × E N for each Legendre order. With d the light that the sensors get from each
emitter's photons before any re-emission, the light that they get in all is u = (1 − Mᵀ)⁻¹ d, which
holds every vertex radius at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.kernels.algebra import reciprocal
from ifejax.kernels.cascade import Cascade, Start, total, transition_matrix
from ifejax.kernels.grid import interpolate
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.sphere3d import direct, frequencies
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.kink import kinks
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.transport import Transport, geometric_series, transport
from ifejax.optics.sphere3d.wall import Sphere, first_arrival
from ifejax.optics.sphere3d.wavelengths import Optics, representatives
from ifejax.parts import not_none

# Flights shorter than a knot's spacing over this count as on the spot. The first value gives the
# least error at the kink of a flask. Zones are resolved less finely in angle than along the radius.
_LOCAL = 6.0
_LOCAL_IN_ZONES = 3.5


def optics_of(sphere: Sphere, cascade: Cascade) -> Optics:
    """The medium's optics on its grid."""
    level = jnp.ones_like(cascade.attenuation)
    uniform = level * SPEED_OF_LIGHT / cascade.speed
    # Light that is neither absorbed nor let out would have no steady state.
    least = 1e-9 if jnp.finfo(level.dtype).bits == 64 else 1e-4
    return Optics(
        absorption=cascade.attenuation * sphere.radius + least,
        scattering=0 * level if cascade.scattering is None else cascade.scattering * sphere.radius,
        phase_index=uniform if cascade.phase_index is None else cascade.phase_index,
        group_index=uniform if cascade.group_index is None else cascade.group_index,
    )


def local_matrix(tables: Tables, sphere: Sphere, cascade: Cascade) -> Complex[Array, "E E S"]:
    """The paper's M(s, p) for the flights that are shorter than the splines resolve.

    2 / (μ + κ) − 1 / (μ + 2κ) is 1/μ to second order in κ/μ, and cuts off flights beyond 1/κ.
    """
    factor = _LOCAL if tables.resolution.orders == 1 else _LOCAL_IN_ZONES
    kappa = factor * tables.resolution.splines.density / sphere.radius
    flight = jnp.zeros(1, kappa.dtype) + 0j if cascade.s is None else cascade.s / cascade.speed
    matrix, _ = transition_matrix(cascade, flight[:, None] + jnp.stack([kappa, 2 * kappa]))
    return 2 * matrix[..., 0] - matrix[..., 1]


def local_emission(
    tables: Tables, sphere: Sphere, cascade: Cascade, start: Start
) -> Complex[Array, "E S"]:
    """g: the photons that each emitter emits at the vertex, re-emission on the spot included."""
    matrix = local_matrix(tables, sphere, cascade)
    return total(matrix[..., None], start.amplitudes[..., None].astype(matrix.dtype))[..., 0]


class Remainder(NamedTuple):
    """What the sensors get beside the direct light, per photon of g: (1 − M_localᵀ) u − d₀."""

    coefficients: Complex[Array, "S parity l E N+nodes B"]  # of the splines, then of the kinks
    kinks: Callable[[Array], Array]
    weights: Float[Array, "L nodes"]  # of each wavelength on the nodes


def remainder(
    tables: Tables, sphere: Sphere, cascade: Cascade, detection: Float[Array, " L"] | None
) -> Remainder:
    """The remainder at `cascade.s`, summed over wavelength with `detection` (B = 1).

    Without `detection`, there is one for each emitter and node of the light that is detected.
    """
    resolution = tables.resolution
    optics = optics_of(sphere, cascade)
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
    nodes, weights = representatives(capped, emitted.mean(0), count, frequency, layer)

    # M = Σ_node transitions × the node's absorbed light.
    removal = optics.absorption + z[:, None] * optics.group_index
    shares = cascade.channels * sphere.radius * reciprocal(removal)[:, None]
    by_channel = jnp.einsum("srw,jwn->srjn", shares, emitted[..., None] * weights)
    transitions = jnp.einsum("krs,srjn->skjn", cascade.gain, by_channel)
    if detection is None:
        shape = transitions.shape[2:]
        seen = jnp.eye(math.prod(shape), dtype=emitted.dtype).reshape(*shape, -1)
    else:
        seen = ((cascade.emission * detection) @ weights)[..., None]

    by_z = jax.tree.map(lambda array: array.swapaxes(0, 1), transport(tables, sphere, nodes, z))
    local = jnp.moveaxis(local_matrix(tables, sphere, cascade), -1, 0)
    coefficients = jax.lax.map(lambda at: _joined(seen, *at), (transitions, by_z, local))
    return Remainder(coefficients, kinks(tables, sphere, nodes), weights)


def _joined(
    seen: Float[Array, "E nodes B"],
    transitions: Complex[Array, "E E nodes"],
    light: Transport,
    local: Complex[Array, "E E"],
) -> Complex[Array, "parity l E N+nodes B"]:
    """The remainder at one value of z."""
    matrix = jnp.einsum("kjn,nqlab->qljbka", transitions, light.absorbed)
    size = matrix.shape[2] * matrix.shape[3]
    later = geometric_series(matrix.reshape(*matrix.shape[:2], size, size))
    first, unscattered = jnp.einsum(
        "knb,inqla->iqlkab", seen, jnp.stack([light.detected, light.unscattered])
    )
    whole = first + (later @ first.reshape(*later.shape[:3], -1)).reshape(first.shape)
    smooth = whole - jnp.einsum("kj,qlkab->qljab", local, whole) - unscattered
    re_emitted = jnp.einsum("kjn,nqla,qlkab->qljnb", transitions, light.trapped_absorbed, whole)
    scattered = jnp.moveaxis(light.trapped_detected, 0, -1)[:, :, None, :, None] * seen
    return jnp.concatenate([smooth, re_emitted + scattered], axis=3)


def _at_vertex(tables: Tables, field: Remainder, vertex: Array) -> Float[Array, "parity l N+nodes"]:
    """The radial functions at the vertex, for each order.

    A field of order l vanishes at the centre as r^l. Its splines there hold little volume and
    mostly error, so each order is faded out where it can have no weight.
    """
    resolution = tables.resolution
    parities = len(tables.orthonormalisers)
    signs = jnp.array([1, -1], vertex.dtype)[:parities, None, None]
    values = resolution.splines(vertex[None], signs, jnp) @ tables.orthonormalisers
    values = jnp.concatenate([values, jnp.tile(field.kinks(vertex), (parities, 1, 1))], axis=-1)
    orders = np.arange(resolution.orders).reshape(-1, parities).T[..., None]
    onset = jnp.asarray(np.maximum(orders - 1, 1) / (3 * resolution.orders), vertex.dtype)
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
        primitives[order] = series * np.exp(-4 * (order / count) ** 8)
    waves = jnp.cos(zones.edges[:, None] * jnp.arange(count + 1, dtype=zones.edges.dtype))
    weights = -jnp.diff(waves, axis=0) @ jnp.asarray(primitives.T, waves.dtype)
    return weights.reshape(len(weights), -1, 2).mT


def _read(tables: Tables, field: Remainder, vertex: Array, zones: Zones | None) -> Array:
    """A remainder at the vertex, as [B, zone, emitter, z]."""
    radial = _at_vertex(tables, field, vertex)[:, :, None, :, None]
    by_order = (field.coefficients * radial).sum(-2)
    return jnp.einsum("zql,sqlkb->bzks", _zone_weights(tables, zones), by_order)


@jax.jit
def spectrum(
    tables: Tables,
    sphere: Sphere,
    cascade: Cascade,
    start: Start,
    vertex: Float[Array, ""],
    zones: Zones | None,
    wavelengths: Float[Array, " n"] | None,
) -> Float[Array, " n"]:
    """Photons per nm at the sensors of one zone, at `wavelengths` or on the medium's grid."""
    field = remainder(tables, sphere, cascade, None)
    local = local_emission(tables, sphere, cascade, start).real
    rest = _read(tables, field, vertex, zones)[:, 0, :, 0].real @ local
    rest = rest.reshape(len(local), -1) @ field.weights.T

    emission = cascade.emission
    optics = optics_of(sphere, cascade)
    if wavelengths is not None:
        emission, rest, optics = jax.tree.map(
            lambda curves: interpolate(cascade.wavelengths, curves, wavelengths),
            (emission, rest, optics),
        )
    straight = direct.steady(sphere, optics, vertex, zones, tables.resolution)
    return (emission * (local * straight + rest)).sum(0)


def light(
    tables: Tables,
    sphere: Sphere,
    cascade: Cascade,
    start: Start,
    detection: Float[Array, " L"],
    vertices: Float[Array, " V"],
    zones: Zones | None,
) -> Float[Array, "V Z"]:
    """The photons detected in each zone, for a vertex at each radius."""
    field = remainder(tables, sphere, cascade, detection)
    local = local_emission(tables, sphere, cascade, start).real[:, 0]
    optics = optics_of(sphere, cascade)
    seen = local @ cascade.emission * detection

    @jax.checkpoint
    def at(vertex: Array) -> Array:
        straight = direct.steady(sphere, optics, vertex, zones, tables.resolution) @ seen
        return straight + _read(tables, field, vertex, zones)[0, ..., 0].real @ local

    return jax.lax.map(at, vertices)


@jax.jit
def fronts(sphere: Sphere, group_index: Array, vertex: Array, zones: Zones | None) -> Array:
    """The optical path of each zone's first light."""
    nearest = jnp.zeros(1, vertex.dtype) if zones is None else zones.edges[:-1]
    return first_arrival(sphere, group_index.min(), vertex, nearest)


def transforms(
    tables: Tables,
    sphere: Sphere,
    cascade: Cascade,
    start: Start,
    detection: Float[Array, " L"],
    zones: Zones | None,
    cascade_at: Callable[[Array], Cascade] | None,
) -> Callable[[Float[Array, ""]], Complex[Array, "Z S"]]:
    """Do all that the vertex does not change, and return the rest as a function of its radius.

    That function gives the transform at `cascade.s` of each zone's decay, with time counted from
    the zone's front. With `cascade_at`, which gives the medium at any s, the remainder is solved at
    a few values and interpolated.
    """
    resolution = tables.resolution
    s = not_none(cascade.s)
    optics = optics_of(sphere, cascade)
    crossing_time = sphere.radius / cascade.speed
    if cascade_at is None or len(s) == 1:  # one s: the area, or the mean delay as a slope
        nodes = s * crossing_time
        between = jnp.eye(2 * len(s) - 1, len(s), dtype=s.dtype)
        field = remainder(tables, sphere, cascade, detection)
    else:
        slowest = jnp.where(s == 0, jnp.inf, abs(s)).min() * crossing_time
        nodes = frequencies.nodes(resolution.bandwidth, jax.lax.stop_gradient(slowest))
        between = frequencies.interpolation(resolution.bandwidth, nodes, s * crossing_time)
        field = remainder(tables, sphere, cascade_at(nodes / crossing_time), detection)
    by_bin = direct.bin_transforms(resolution.bins, s * sphere.radius / SPEED_OF_LIGHT)
    local = local_emission(tables, sphere, cascade, start)
    spectra = cascade.emission * detection

    def at(vertex: Array) -> Array:
        first = fronts(sphere, optics.group_index, vertex, zones)
        advance = jnp.exp(first[:, None, None] * nodes * cascade.speed / SPEED_OF_LIGHT)
        rest = (
            frequencies.with_conjugates(_read(tables, field, vertex, zones)[0] * advance) @ between
        )
        histograms = direct.arrivals(sphere, optics, vertex, zones, first, spectra, resolution)
        straight = jax.lax.complex(histograms @ by_bin.real, histograms @ by_bin.imag)
        return (local * (straight + rest)).sum(1)

    return at
