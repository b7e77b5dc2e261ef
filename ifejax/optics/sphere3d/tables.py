"""The solver's resolutions and their tables, which depend on no value of a medium or a vessel."""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ifejax.cache import cached_arrays
from ifejax.optics.sphere3d.basis import (
    Rule,
    Splines,
    couplings,
    direction_factors,
    gauss,
    harmonics,
    invert,
)
from ifejax.parts import as_array


class Resolution(NamedTuple):
    """How finely each variable is resolved."""

    splines: Splines
    orders: int  # Legendre orders: 1 for all sensors together, else even
    chords: int  # on each side of the critical angle
    wavelengths: int  # at which transport is solved for a decay; a spectrum has twice as many
    bandwidth: float  # the highest angular frequency solved for, in units of v / R
    rays: int  # in each of the two cones of direct light
    bins: int  # of the direct light's arrival times
    passes: int  # its meetings with the wall; the last takes the light of all later ones
    colours: int  # the wavelengths at which a decay's direct light is traced

    @property
    def is_spread(self) -> bool:
        """Whether it is meant for narrow zones, and so follows short flights along the radius."""
        return self.splines.rim > 0


# The splines follow waves up to an angular frequency of about twice their density.
_ALL_SENSORS = (
    Resolution(Splines(22, 3e-4, 1.4), 1, 24, 13, 20.0, 64, 256, 4, 32),
    Resolution(Splines(30, 1e-4, 1.7), 1, 32, 16, 30.0, 96, 512, 5, 40),
    Resolution(Splines(44, 1e-5, 2.0), 1, 48, 19, 50.0, 160, 768, 6, 52),
    Resolution(Splines(64, 1e-6, 2.4), 1, 72, 22, 80.0, 256, 1024, 8, 64),
)
# The last is for a map alone, whose narrow zones start one level higher.
_ZONES = (
    Resolution(Splines(14, 2e-3, 1.2), 16, 16, 12, 14.0, 64, 256, 4, 20),
    Resolution(Splines(18, 5e-4, 1.3), 24, 22, 14, 20.0, 96, 512, 5, 24),
    Resolution(Splines(25, 1e-3, 1.2, 7), 42, 26, 12, 24.0, 96, 512, 5, 20),
    Resolution(Splines(36, 5e-4, 1.3, 16), 58, 36, 14, 42.0, 144, 768, 6, 24),
    Resolution(Splines(45, 2e-4, 1.5, 20), 72, 50, 17, 52.0, 208, 1024, 8, 32),
)
FINEST = len(_ALL_SENSORS) - 1


class Tables(eqx.Module):
    """What one resolution needs beside the medium and the vessel.

    `flights[t]` is the Galerkin matrix of flights of length `lengths[t]` that meet no wall, from
    each component to the isotropic one.
    `anisotropic_flights` is the same from the second component to itself, for order 0.
    """

    lengths: Float[Array, " T"]
    length_weights: Float[Array, " T"]
    flights: Float[Array, "T parity l N components*N"]
    anisotropic_flights: Float[Array, "T N N"]
    orthonormalisers: Float[Array, "parity N N"]
    resolution: Resolution = eqx.field(static=True)


def resolution_of(level: int, zoned: bool) -> Resolution:
    """The resolution at a level from 0 to `FINEST`. Zones have one level more."""
    return (_ZONES if zoned else _ALL_SENSORS)[level]


def decay_error_share(is_ball: bool) -> float:
    """A decay's estimated error, as a share of its change from the level below.

    After a particle the error falls three- to fourfold from one level to the next, in a 17.7 m
    vessel at all radii. A threefold fall makes it half the change (Richardson's estimate). No
    lifetime smooths a ball's front, and its error falls only about twofold.
    """
    return 1.0 if is_ball else 0.5


def tabulate(resolution: Resolution) -> Tables:
    """The tables of a resolution, in JAX's default precision."""
    return _on_device(resolution, jax.config.read("jax_enable_x64"))


@functools.lru_cache(8)
def _on_device(resolution: Resolution, double: bool) -> Tables:
    key = (tuple(resolution.splines), resolution.orders, resolution.bandwidth)
    arrays = cached_arrays("vessel", key, lambda: _arrays(resolution))
    return Tables(**as_array(arrays), resolution=resolution)


def _arrays(resolution: Resolution) -> dict[str, np.ndarray]:
    splines = resolution.splines
    signs = (1,) if resolution.orders == 1 else (1, -1)
    bases = np.stack([splines.orthonormaliser(sign) for sign in signs])
    lengths, weights = _length_rule(resolution)
    by_length = [_flights(resolution, length) for length in lengths]
    flights = np.stack([isotropic for isotropic, _ in by_length])
    flights = bases.mT[:, None, None] @ flights @ bases[:, None, None]
    flights = np.moveaxis(flights, 3, 4).reshape(*flights.shape[:3], splines.size, -1)
    anisotropic = bases[0].T @ np.stack([second for _, second in by_length]) @ bases[0]
    return {
        "lengths": lengths,
        "length_weights": weights,
        "flights": flights,
        "anisotropic_flights": anisotropic,
        "orthonormalisers": bases,
    }


def _length_rule(resolution: Resolution) -> Rule:
    """A rule over a flight's length, from 0 to the diameter.

    It is even where e^(−z × length) oscillates, and geometric towards 0, where strongly absorbed
    light has all its weight. The node at 0 has no weight: it takes up what the rule misses.
    """
    even = (resolution.bandwidth + 3 * resolution.splines.density) / 2.5
    geometric = 2.5
    shortest = resolution.splines.layer / 30

    def position(length: np.ndarray | float) -> np.ndarray:
        return even * length + geometric * np.log1p(length / shortest)

    total = float(position(2.0))
    nodes, weights = gauss(round(total))
    lengths = invert(position, total * nodes, 0, 2)
    weights = total * weights / (even + geometric / (lengths + shortest))
    return np.append(0, lengths), np.append(0, weights)


@functools.cache
def _cosine_rule(splines: Splines) -> Rule:
    return splines.graded_rule(3 * splines.size // 2)


_couplings = functools.cache(couplings)


def _flights(resolution: Resolution, length: float) -> tuple[np.ndarray, np.ndarray]:
    """½ ∫ r² dr ∫ dμ (source at r, μ) × (receiver `length` further on), for the plain splines.

    Only flights that end nearer the centre than they start are integrated, as they cannot meet the
    wall. The others are the same flights reversed.

    Returns:
        The matrices [parity, l, component, receiver, source], and order 0's anisotropic one.
    """
    splines = resolution.splines
    outer, radial_weights = splines.radial_rule(length / 2)
    nodes, weights = _cosine_rule(splines)
    outer = outer[:, None]
    span = 1 - length / (2 * outer)
    cosine = span * nodes - 1
    sine = np.sqrt(1 - cosine**2)
    weights = radial_weights[:, None] * span * weights / 2
    inner = np.hypot(outer + length * cosine, length * sine)
    turn = (outer + length * cosine + 1j * length * sine) / inner
    inward = direction_factors(cosine, sine)
    outward = direction_factors(-(outer * cosine + length) / inner, outer * sine / inner)

    held = harmonics(resolution.orders)
    components = 2 if resolution.orders == 1 else 4
    matrices = []
    for parity, all_m in enumerate(held):
        at_outer = splines(outer[:, 0], (-1) ** parity)
        at_inner = splines(inner, (-1) ** parity)
        if parity == 0:
            half = at_outer.T @ np.einsum("rn,rnb->rb", weights * inward[1] * outward[1], at_inner)
            anisotropic = half + half.T
        # e^(imγ) for m ≥ 0, by products. The couplings of −m are the conjugates of those of m.
        m = all_m[all_m >= 0]
        steps = np.repeat(turn[:, None] ** 2, len(m), axis=1)
        steps[:, 0] = turn**parity
        phases = np.cumprod(steps, axis=1)
        series = _couplings(resolution.orders)[parity][:, all_m >= 0] * np.where(m, 2, 1)[:, None]
        by_component = []
        for c in range(components):
            waves = phases.imag if c == 3 else phases.real
            coefficients = -series[..., c].imag if c == 3 else series[..., c].real
            from_outer = (waves * (weights * inward[c])[:, None]) @ at_inner
            from_inner = (waves * (weights * outward[c])[:, None]) @ at_inner
            by_harmonic = np.tensordot(from_outer, at_outer, (0, 0))
            by_harmonic += np.tensordot(from_inner, at_outer, (0, 0)).mT
            by_component.append(np.tensordot(coefficients, by_harmonic, 1))
        matrices.append(np.stack(by_component, axis=1))
    return np.stack(matrices), anisotropic
