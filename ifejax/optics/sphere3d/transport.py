"""Light of one wavelength in the sphere: flights, reflections and scattering, up to its absorption.

A chord keeps its distance from the centre through every reflection, and each reflection turns it
by the same angle. For one harmonic e^(imφ) in the chord's plane, all reflections are therefore one
geometric series. Scattering is summed by solving a linear system for each Legendre order.

An axis `m` holds the harmonics m ≥ 0, and an axis `sign` tells m from −m.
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
    functions: list[Float[Array, "parity P X N"]]  # of each component, but for the third
    cosines: Float[Array, "parity P m X"]  # of m × the angle from the chord's middle to a point
    sines: Float[Array, "parity P m X"]
    fine_half: Float[Array, " F"]
    fine_weights: Float[Array, " F"]
    wall: Crossing  # for each of the F fine chords
    # e^(± im × an angle): between reflections, of a trip through the wall and back, from the wall
    # to the sensor, and from a chord's middle to its end.
    bounce: Complex[Array, "F parity m sign"]
    trip: Complex[Array, "F parity m sign"]
    leave: Complex[Array, "F parity m sign"]
    half_turn: Complex[Array, "P parity m sign"]


def _signs(orders: int) -> Float[np.ndarray, " sign"]:
    """A single order has m = 0 alone, and needs only one."""
    return np.array([1.0, -1.0])[:orders]


@functools.cache
def _folded(orders: int) -> tuple[Float[np.ndarray, "parity m"], Float[np.ndarray, "4 parity l m"]]:
    """The harmonics m ≥ 0, and each component's couplings, which `_along` makes those of −m too."""
    m = harmonics(orders)[:, orders // 2 :]
    coupling = (couplings(orders)[:, :, orders // 2 :] * [1, 1, 1, -1j]).real
    repeats = np.where(m == 0, len(_signs(orders)), 1)  # 0 is summed once for each sign
    return m, np.moveaxis(coupling, -1, 0) / repeats[:, None]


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
    components = (0, 1) if resolution.orders == 1 else (0, 1, 3)

    m = _folded(resolution.orders)[0]
    signed = jnp.asarray(m[..., None] * _signs(resolution.orders), critical.dtype)
    to_point = signed[:, None, :, :1] * jnp.arctan2(points, distance)[:, None]
    fine, fine_weights = _incidences(critical, *_fine_rules(resolution.chords))
    wall = crossing(sphere, optics, jnp.sin(fine), jnp.cos(fine))
    return _Chords(
        half=half,
        points=points,
        weights=weights,
        functions=[radial * factors[c][..., None] for c in components],
        cosines=jnp.cos(to_point),
        sines=jnp.sin(to_point),
        fine_half=jnp.cos(fine),
        fine_weights=fine_weights,
        wall=wall,
        bounce=_phase(jnp.pi - 2 * fine, signed),
        trip=_phase(wall.trip_turn, signed),
        leave=_phase(wall.turn, signed),
        half_turn=_phase(jnp.pi / 2 - angles, signed),
    )


def _phase(angles: Float[Array, " n"], m: Array) -> Complex[Array, "n parity m sign"]:
    turns = _by_chord(angles) * m
    return jax.lax.complex(jnp.cos(turns), jnp.sin(turns))


def _by_chord(values: Array) -> Array:
    """A value for each chord, to be multiplied by one for each chord and harmonic."""
    return values[:, None, None, None]


def _pair(values: Array, axis: int) -> Array:
    """Real and imaginary parts on a new axis. Real products cost half as much as complex ones."""
    return jnp.stack([values.real, values.imag], axis)


class _Attenuated(NamedTuple):
    """The exponentials of z. Inside the loop over z, XLA would repeat them for each harmonic."""

    along: Float[Array, "symmetry wave P sign 2 X"]  # the factors of `cosines` and `sines`
    chord: Complex[Array, " F"]  # what is left after a whole chord
    trip: Complex[Array, " F"]  # after a trip through the wall and back
    outside: Complex[Array, " F"]  # at the sensors, of light that meets the wall
    to_end: Complex[Array, ""]  # after half the first trapped chord
    flights: Float[Array, "2 T"]  # the weight of each length of a flight that meets no wall


def _along(
    chords: _Chords, extinction: Array, orders: int
) -> Float[Array, "symmetry wave P sign 2 X"]:
    """The attenuation from each point and its mirror image to the chord's end.

    With e^(∓imφ) for the two, an even function has cos mφ × their sum − i sin mφ × their
    difference. An odd one has them exchanged, and is multiplied by i and the sign of m, which
    makes its coupling real and the same for both signs.
    """
    half = chords.half[:, None]
    ahead = chords.weights * jnp.exp(-extinction * (half - chords.points))
    behind = chords.weights * jnp.exp(-extinction * (half + chords.points))
    # The point on the wall takes up what the rule misses of a steep exponential.
    missed = 2 * chords.half * mean_exp(2 * extinction * chords.half) - (ahead + behind).sum(1)
    both = jnp.stack([ahead.at[:, -1].set(missed), behind])
    factors = [[[[1, 1], [-1j * s, 1j * s]], [[1j * s, -1j * s], [1, 1]]] for s in _signs(orders)]
    return _pair(jnp.einsum("sywe,epx->ywpsx", jnp.asarray(factors, both.dtype), both), -2)


def _attenuated(tables: Tables, chords: _Chords, optics: Optics, z: Array) -> _Attenuated:
    extinction = optics.absorption + optics.scattering + z * optics.group_index
    weights = tables.length_weights * jnp.exp(-extinction * tables.lengths)
    return _Attenuated(
        along=_along(chords, extinction, tables.resolution.orders),
        chord=jnp.exp(-2 * extinction * chords.fine_half),
        trip=jnp.exp(-z * chords.wall.trip_path),
        outside=chords.wall.transmitted * jnp.exp(-z * chords.wall.optical_path),
        to_end=jnp.exp(-extinction * chords.half[tables.resolution.chords]),
        flights=_pair(weights.at[0].set(2 * mean_exp(2 * extinction) - weights.sum()), 0),
    )


def _reflections(chords: _Chords, light: _Attenuated) -> Complex[Array, "P parity m sign 3"]:
    """The weights of light that comes back from the wall, reaches the sensors, or is just trapped.

    Trapped light makes the series of reflections resonate sharply. So it is integrated on finer
    chords, against the polynomials that interpolate the rest (product integration).
    """
    count = len(chords.half) // 2
    wall = chords.wall
    trip = _by_chord(light.trip) * chords.trip
    echoes = reciprocal(1 - _by_chord(wall.again) * trip)
    reflected = _by_chord(wall.from_inner) + _by_chord(wall.from_outer) * trip * echoes
    series = reciprocal(1 - reflected * _by_chord(light.chord) * chords.bounce)
    gathering = jnp.asarray(_gathering(count), chords.half.dtype) * chords.fine_weights

    def gathered(values: Array) -> Array:
        parts = (jnp.tensordot(gathering, part, 1) for part in (values.real, values.imag))
        return jax.lax.complex(*parts)

    returning = gathered(series * reflected) * chords.half_turn
    leaving = gathered(series * echoes * _by_chord(light.outside) * chords.leave)

    reflected = reflected[_SUBDIVISION * count]
    to_end = light.to_end * chords.half_turn[count]
    trapped = reflected * to_end * reciprocal(1 - reflected * to_end**2)
    trapped = jnp.where(_by_chord(np.arange(2 * count) == count), trapped, 0)
    return jnp.stack([returning, leaving, trapped], axis=-1) * chords.half_turn[..., None]


def _one_flight(
    tables: Tables,
    chords: _Chords,
    light: _Attenuated,
    free: Float[Array, "2 parity l N components*N"],  # the flux from flights that meet no wall
) -> tuple[Float[Array, "parity l 2 N+2 components*N"], Complex[Array, "N N"]]:
    """K, the flux after one flight with all its reflections.

    Returns:
        Its matrix from every component to the isotropic one, as a pair, with a row more for the
        sensors and one for the chord that is just trapped. Then order 0's matrix within the
        anisotropic one.
    """
    # What each function sends along each chord to the wall. By reciprocity, it gets as much back.
    to_wall = []
    for symmetry, functions in zip((0, 0, 1), chords.functions, strict=False):
        waves = chords.cosines[..., None, None, :] * light.along[symmetry, 0, :, None]
        waves += chords.sines[..., None, None, :] * light.along[symmetry, 1, :, None]
        to_wall.append(jnp.einsum("qpmsix,qpxa->qpmsia", waves, functions).swapaxes(1, 2))
    isotropic, second = (jax.lax.complex(*jnp.unstack(part, axis=-2)) for part in to_wall[:2])
    weights = jnp.moveaxis(_reflections(chords, light), 0, 2)
    receivers = jnp.concatenate([isotropic * weights[..., :1], weights[..., 1:]], axis=-1)

    # Complex products as real ones: (r + i r′)(t + i t′) = r t − r′ t′ + i (r′ t + r t′).
    receivers = jnp.stack([_pair(receivers, -2), _pair(1j * receivers, -2)], axis=-3)
    by_harmonic = [jnp.einsum("qmpsijb,qmpsia->qmjba", receivers, part) for part in to_wall]
    if len(by_harmonic) > 2:  # in `direction_factors`, the third is a sum of the first two
        by_harmonic.insert(2, (5**0.5 * by_harmonic[0] - by_harmonic[1]) / 6**0.5)
    coupling = jnp.asarray(_folded(tables.resolution.orders)[1], free.dtype)
    flux = [jnp.einsum("qlm,qmjba->qljba", coupling[c], x) for c, x in enumerate(by_harmonic)]
    free = jnp.pad(jnp.moveaxis(free, 0, 2), ((0, 0), (0, 0), (0, 0), (0, 2), (0, 0)))

    radial = second[0, 0, :, 0]
    anisotropic = radial.T @ (radial * weights[0, 0, :, 0, :1])
    anisotropic += jax.lax.complex(*jnp.tensordot(light.flights, tables.anisotropic_flights, 1))
    return jnp.concatenate(flux, axis=-1) + free, anisotropic


def geometric_series(steps: Complex[Array, "*batch n n"]) -> Complex[Array, "*batch n n"]:
    """T + T² + … for each matrix T."""
    return closures(steps.reshape(-1, *steps.shape[-2:])).reshape(steps.shape)


def _solve(
    tables: Tables, chords: _Chords, optics: Optics, z: Array, light: _Attenuated, free: Array
) -> Transport:
    size = tables.resolution.splines.size
    removal = optics.absorption + z * optics.group_index
    flux, anisotropic = _one_flight(tables, chords, light, free)
    isotropic = jax.lax.complex(flux[:, :, 0, :, :size], flux[:, :, 1, :, :size])

    # Eliminate the anisotropic components. Order 0 sums any number of anisotropic scatterings in a
    # row. The other orders leave out two in a row, which weigh less than a tenth of one.
    strength = _ANISOTROPY * optics.scattering
    parts = jnp.einsum("qliba,qljca->ijqlbc", flux[..., size:], flux[..., size:])
    through = jax.lax.complex(parts[0, 0] - parts[1, 1], parts[0, 1] + parts[1, 0])
    excited = jax.lax.complex(*flux[0, 0, :, :, size : 2 * size])
    repeated = excited @ geometric_series(strength * anisotropic) @ excited.T
    through = strength * through.at[0, 0].add(repeated)

    # Sum the isotropic scatterings: K (1 − b K)⁻¹.
    once = isotropic + through[..., :size]
    kernel = once + once @ geometric_series(optics.scattering * once[:, :, :size])
    # K is symmetric, by reciprocity, so the sensors' row is also their column.
    scattered = optics.scattering * (kernel[:, :, size + 1] * once[:, :, size]).sum(-1)
    return Transport(
        absorbed=removal * kernel[:, :, :size],
        detected=kernel[:, :, size],
        unscattered=isotropic[:, :, size],
        trapped_absorbed=removal * kernel[:, :, size + 1],
        trapped_detected=through[:, :, size + 1, size] + scattered,
    )


@jax.jit
def transport(tables: Tables, sphere: Sphere, optics: Optics, z: Complex[Array, " S"]) -> Transport:
    """The transport at each wavelength of `optics` and each z, on two leading axes."""

    @jax.checkpoint
    def at_wavelength(one: Optics) -> Transport:
        chords = _chords(tables, sphere, one)
        light = jax.vmap(functools.partial(_attenuated, tables, chords, one))(z)
        free = jnp.tensordot(light.flights, tables.flights, 1)  # reads the large table only once
        return jax.lax.map(lambda at: _solve(tables, chords, one, *at), (z, light, free))

    return jax.lax.map(at_wavelength, optics)
