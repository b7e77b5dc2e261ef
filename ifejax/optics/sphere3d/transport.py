"""Light of one wavelength in the sphere: flights, reflections and scattering, up to its absorption.

A chord keeps its distance from the centre through every reflection, and each reflection turns it
by the same angle. For one harmonic e^(imφ) in the chord's plane, all reflections are therefore one
geometric series. Scattering is summed by solving a linear system for each Legendre order.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.kernels.algebra import mean_exp, reciprocal
from ifejax.optics.cell3d.linear import closures
from ifejax.optics.sphere3d.basis import Rule, couplings, direction_factors, gauss, harmonics
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.wall import Crossing, Optics, Sphere, critical_angle, crossing

# Rayleigh's law is 1 + P₂/2, and P₂ of the scattering angle is a fifth of a sum over harmonics.
_ANISOTROPY = 0.1
_SUBDIVISION = 4  # the series of reflections is sampled this many times more finely than the chords


class Transport(NamedTuple):
    """What becomes of photons that are emitted isotropically, as each radial function."""

    absorbed: Complex[Array, "parity l N N"]  # (μ + z n_g) × the flux: 1 if absorbed on the spot
    detected: Complex[Array, "parity l N"]  # at the sensors, weighted with P_l of their angle
    unscattered: Complex[Array, "parity l N"]  # the part of that which never scattered
    # The same for a photon that is just trapped, from the middle of its chord: see `kink`.
    trapped_absorbed: Complex[Array, "parity l N"]
    trapped_detected: Complex[Array, "parity l"]


class _Chords(NamedTuple):
    """What does not depend on z. Points lie on the outgoing half of each chord."""

    half: Float[Array, " P"]  # half the chord's length
    points: Float[Array, "P X"]  # from the chord's middle
    weights: Float[Array, "P X"]
    functions: list[Float[Array, "parity P X components*N"]]  # those even along a chord, then odd
    cosines: Float[Array, "parity P m X"]  # of m × the angle from the chord's middle to a point
    sines: Float[Array, "parity P m X"]
    fine_half: Float[Array, " F"]
    fine_weights: Float[Array, " F"]
    wall: Crossing  # for each of the F fine chords
    bounce: Complex[Array, "parity F m"]  # e^(im × the angle between reflections)
    trip: Complex[Array, "parity F m"]  # e^(im × the angle of a trip through the wall and back)
    leave: Complex[Array, "parity F m"]  # e^(im × the angle from the wall to the sensor)
    half_turn: Complex[Array, "parity P m"]  # e^(im × the angle from a chord's middle to its end)


def _fine_rules(count: int) -> tuple[Rule, Rule]:
    """Rules on [0, 1] for the fine chords below and above the critical angle.

    The transmittance falls to 0 there as a square root, which the map u (2 − u) makes smooth.
    """
    nodes, weights = gauss(_SUBDIVISION * count)
    return (nodes * (2 - nodes), 2 * (1 - nodes) * weights), (nodes, weights)


@functools.cache
def _gathering(count: int) -> Float[np.ndarray, "P F"]:
    """Lagrange's polynomials of the chords, at the fine ones on their side of the split."""
    vandermonde = functools.partial(np.polynomial.legendre.legvander, deg=count - 1)
    coarse = vandermonde(2 * gauss(count)[0] - 1).T
    below, above = (
        np.linalg.solve(coarse, vandermonde(2 * u - 1).T) for u, _ in _fine_rules(count)
    )
    return np.block([[below, 0 * above], [0 * below, above]])


def _incidences(critical: Array, below: Rule, above: Rule) -> tuple[Array, Array]:
    """Angles of incidence on both sides of the critical angle, and weights for ½ ∫ p dp."""
    first, second = (
        jnp.asarray(rule, critical.dtype) for rule in (np.array(below), np.array(above))
    )
    first = critical * first
    second = (jnp.pi / 2 - critical) * second
    angles = jnp.concatenate([first[0], critical + second[0]])
    return angles, jnp.concatenate([first[1], second[1]]) * jnp.sin(2 * angles) / 4


def _chords(tables: Tables, sphere: Sphere, optics: Optics) -> _Chords:
    resolution = tables.resolution
    splines = resolution.splines
    critical = critical_angle(sphere, optics)
    angles, _ = _incidences(critical, gauss(resolution.chords), gauss(resolution.chords))
    half = jnp.cos(angles)
    distance = jnp.sin(angles)[:, None]
    nodes, widths = splines.graded_rule(2 * splines.size)
    points = half[:, None] * jnp.asarray(np.append(nodes, 1), critical.dtype)
    weights = half[:, None] * jnp.asarray(np.append(widths, 0), critical.dtype)
    radii = jnp.minimum(jnp.hypot(distance, points), 1)

    signs = jnp.array([1, -1], critical.dtype)[: len(tables.orthonormalisers), None, None, None]
    radial = splines(radii, signs, jnp) @ tables.orthonormalisers[:, None]
    factors = direction_factors(points / radii, distance / radii)
    functions = [radial * factor[..., None] for factor in factors]
    if resolution.orders == 1:
        by_symmetry = [jnp.concatenate(functions[:2], axis=-1)]
    else:
        by_symmetry = [jnp.concatenate(functions[:3], axis=-1), functions[3]]

    m = jnp.asarray(harmonics(resolution.orders), critical.dtype)[:, None]
    to_point = m[..., None] * jnp.arctan2(points, distance)[:, None]
    fine, fine_weights = _incidences(critical, *_fine_rules(resolution.chords))
    wall = crossing(sphere, optics, jnp.sin(fine), jnp.cos(fine))
    return _Chords(
        half=half,
        points=points,
        weights=weights,
        functions=by_symmetry,
        cosines=jnp.cos(to_point),
        sines=jnp.sin(to_point),
        fine_half=jnp.cos(fine),
        fine_weights=fine_weights,
        wall=wall,
        bounce=_phase(m * (jnp.pi - 2 * fine)[:, None]),
        trip=_phase(m * wall.trip_turn[:, None]),
        leave=_phase(m * wall.turn[:, None]),
        half_turn=_phase(m * (jnp.pi / 2 - angles)[:, None]),
    )


def _phase(angle: Array) -> Array:
    return jax.lax.complex(jnp.cos(angle), jnp.sin(angle))


def _pair(values: Array, axis: int) -> Array:
    """Real and imaginary parts on a new axis. Real products cost half as much as complex ones."""
    return jnp.stack([values.real, values.imag], axis)


class _Attenuated(NamedTuple):
    """What depends on z. It is worked out for all z at once, where XLA cannot repeat the work."""

    along: Float[Array, "symmetry wave P 2 X"]  # the factors of `cosines` and `sines`, as pairs
    returning: Complex[Array, "parity P m"]  # the weight of light that comes back from the wall
    leaving: Complex[Array, "parity P m"]  # of light that reaches the sensors
    trapped: Complex[Array, "parity P m"]  # of light on the first trapped chord
    free: Float[Array, "2 parity l N components*N"]  # the flux from flights that meet no wall
    free_anisotropic: Float[Array, "2 N N"]


def _along(chords: _Chords, extinction: Array) -> Float[Array, "symmetry wave P 2 X"]:
    """The attenuation from each point and its mirror image to the chord's end.

    With e^(∓imφ) for the two, an even function has cos mφ × their sum − i sin mφ × their
    difference. An odd one has them exchanged, and is multiplied by i to make its coupling real.
    """
    half = chords.half[:, None]
    ahead = chords.weights * jnp.exp(-extinction * (half - chords.points))
    behind = chords.weights * jnp.exp(-extinction * (half + chords.points))
    # The point on the wall takes up what the rule misses of a steep exponential.
    missed = 2 * chords.half * mean_exp(2 * extinction * chords.half) - (ahead + behind).sum(1)
    signs = jnp.asarray([[[1, 1], [-1j, 1j]], [[1j, -1j], [1, 1]]], ahead.dtype)[..., None, None]
    return _pair(signs[:, :, 0] * ahead.at[:, -1].set(missed) + signs[:, :, 1] * behind, -2)


def _attenuated(tables: Tables, chords: _Chords, optics: Optics, z: Array) -> _Attenuated:
    count = tables.resolution.chords
    extinction = optics.absorption + optics.scattering + z * optics.group_index

    # Trapped light makes the series of reflections resonate sharply. So it is integrated on finer
    # chords, against the polynomials that interpolate the rest (product integration).
    wall = chords.wall
    trip = jnp.exp(-z * wall.trip_path)[:, None] * chords.trip
    echoes = reciprocal(1 - wall.again[:, None] * trip)
    reflected = wall.from_inner[:, None] + wall.from_outer[:, None] * trip * echoes
    kept = reflected * jnp.exp(-2 * extinction * chords.fine_half)[:, None]
    series = reciprocal(1 - kept * chords.bounce)
    gathering = jnp.asarray(_gathering(count), chords.half.dtype) * chords.fine_weights
    outside = wall.transmitted * jnp.exp(-z * wall.optical_path)
    returning = gathering @ (series * reflected)
    leaving = gathering @ (series * echoes * outside[:, None] * chords.leave)

    reflected = reflected[:, _SUBDIVISION * count, None]
    to_end = jnp.exp(-extinction * chords.half[count]) * chords.half_turn[:, count, None]
    trapped = reflected * to_end * reciprocal(1 - reflected * to_end**2)
    is_first_trapped = np.arange(2 * count)[:, None] == count

    weights = tables.length_weights * jnp.exp(-extinction * tables.lengths)
    weights = _pair(weights.at[0].set(2 * mean_exp(2 * extinction) - weights.sum()), 0)
    return _Attenuated(
        along=_along(chords, extinction),
        returning=returning * chords.half_turn**2,
        leaving=leaving * chords.half_turn,
        trapped=jnp.where(is_first_trapped, trapped * chords.half_turn, 0),
        free=jnp.tensordot(weights, tables.flights, 1),
        free_anisotropic=jnp.tensordot(weights, tables.anisotropic_flights, 1),
    )


def _one_flight(
    tables: Tables, chords: _Chords, light: _Attenuated
) -> tuple[Complex[Array, "parity l N+2 components*N"], Complex[Array, "N N"]]:
    """K, the flux after one flight with all its reflections.

    Returns:
        Its matrix from every component to the isotropic one, with a row more for the sensors and
        one for the chord that is just trapped. Then order 0's matrix within the anisotropic one.
    """
    orders = tables.resolution.orders
    size = tables.resolution.splines.size

    # What each function sends along each chord to the wall. By reciprocity, it gets as much back.
    to_wall = []
    for along, functions in zip(light.along, chords.functions, strict=False):
        waves = chords.cosines[:, :, None] * along[0, :, :, None]
        waves += chords.sines[:, :, None] * along[1, :, :, None]
        to_wall.append(jnp.einsum("qpimx,qpxa->qpima", waves, functions))
    even = jax.lax.complex(to_wall[0][:, :, 0], to_wall[0][:, :, 1])
    extra = jnp.stack([light.leaving, light.trapped], axis=-1)
    receivers = jnp.concatenate([even[..., :size] * light.returning[..., None], extra], axis=-1)

    # Complex products as real ones: (r + i r′)(t + i t′) = r t − r′ t′ + i (r′ t + r t′).
    receivers = jnp.stack([_pair(receivers, -2), _pair(1j * receivers, -2)], axis=2)
    by_harmonic = jnp.concatenate(
        [jnp.einsum("qpimjb,qpima->qmjba", receivers, part) for part in to_wall], axis=-1
    )
    by_harmonic = by_harmonic.reshape(*by_harmonic.shape[:-1], -1, size)
    coupling = (couplings(orders) * [1, 1, 1, -1j]).real[..., : by_harmonic.shape[-2]]
    flux = jnp.einsum("qlmc,qmjbca->jqlbca", jnp.asarray(coupling, by_harmonic.dtype), by_harmonic)
    flux = flux.reshape(*flux.shape[:4], -1).at[..., :size, :].add(light.free)

    middle = int(np.flatnonzero(harmonics(orders)[0] == 0)[0])
    radial = even[0, :, middle, size : 2 * size]
    anisotropic = radial.T @ (radial * light.returning[0, :, middle, None])
    return jax.lax.complex(*flux), anisotropic + jax.lax.complex(*light.free_anisotropic)


def geometric_series(steps: Complex[Array, "*batch n n"]) -> Complex[Array, "*batch n n"]:
    """T + T² + … for each matrix T."""
    return closures(steps.reshape(-1, *steps.shape[-2:])).reshape(steps.shape)


def _solve(
    tables: Tables, chords: _Chords, optics: Optics, z: Array, light: _Attenuated
) -> Transport:
    size = tables.resolution.splines.size
    removal = optics.absorption + z * optics.group_index
    flux, anisotropic = _one_flight(tables, chords, light)

    # K is symmetric, by reciprocity, so its two extra rows give two extra columns.
    isotropic = flux[..., :size]
    columns = jnp.pad(isotropic[:, :, size:].mT, ((0, 0), (0, 0), (0, 2), (0, 0)))
    kernel = jnp.concatenate([isotropic, columns], axis=-1)

    # Eliminate the anisotropic components. Order 0 sums any number of anisotropic scatterings in a
    # row. The other orders leave out two in a row, which weigh less than a tenth of one.
    strength = _ANISOTROPY * optics.scattering
    excited = flux[..., size:].mT
    repeated = geometric_series(strength * anisotropic) @ excited[0, 0, :size]
    kernel += strength * (flux[..., size:] @ excited.at[0, 0, :size].add(repeated))

    # Sum the isotropic scatterings: K + K b (1 − K b)⁻¹ K.
    scattered = optics.scattering * kernel[:, :, :size]
    scattered += geometric_series(scattered[..., :size]) @ scattered
    kernel += kernel[..., :size] @ scattered
    return Transport(
        absorbed=removal * kernel[:, :, :size, :size],
        detected=kernel[:, :, size, :size],
        unscattered=isotropic[:, :, size],
        trapped_absorbed=removal * kernel[:, :, size + 1, :size],
        trapped_detected=kernel[:, :, size + 1, size],
    )


@jax.jit
def transport(tables: Tables, sphere: Sphere, optics: Optics, z: Complex[Array, " S"]) -> Transport:
    """The transport at each wavelength of `optics` and each z, on two leading axes."""

    @jax.checkpoint
    def at_wavelength(one: Optics) -> Transport:
        chords = _chords(tables, sphere, one)
        light = jax.vmap(functools.partial(_attenuated, tables, chords, one))(z)
        return jax.lax.map(lambda at: _solve(tables, chords, one, *at), (z, light))

    return jax.lax.map(at_wavelength, optics)
