"""The source, and the re-emission that happens on the spot: the g of the package's docstring."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact, Int

from ifejax.kernels import red_only
from ifejax.kernels.algebra import reciprocal
from ifejax.kernels.cascade import Cascade, Start, total
from ifejax.kernels.grid import cell_of, interpolate, trapezoid_weights
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.wall import Optics, Sphere

# Flights shorter than 1/κ count as on the spot. For all sensors, κ is this many times the knots'
# density, which gives the least error at the kink of a flask. In zones it goes with the orders.
_PER_KNOT = 6.0
_PER_ORDER = 1.8
# `spread` takes two classes of those flights, cut off at these multiples of κ. Each is a Gaussian
# along the radius, sampled at the offsets. Widths and offsets are in 1/κ, and were chosen against
# traced photons just beyond the radius of total reflection.
_CUTS = (1.0, 3.0, 9.0)
_WIDTHS = (0.33, 0.11)
_OFFSETS = (-0.8, -0.45, -0.18, 0.0, 0.18, 0.45, 0.8)
_TRAPPED = 0.45  # the share of the light heading for the wall that comes back, in water
# The shares of the light absorbed on the spot that lie to the blue of the middles of three bands.
_BANDS = (0.0, 0.7, 1.0)


class Lit(NamedTuple):
    """A vessel's materials with a source in them.

    A laser or LED ball is one more emitter, which nothing feeds. A laser's line is also one more
    point of the grid, so that it meets the optics at its own wavelength.
    """

    cascade: Cascade
    optics: Optics
    first: Inexact[Array, "E S"]  # the photons of each emitter that the source makes
    line: Int[Array, ""] | None  # the index of a laser's point


def lit(optics: Optics, cascade: Cascade, start: Start) -> Lit:
    """The medium's arrays and the optics on its grid, with this source."""
    if start.wavelength is None:
        return Lit(cascade, optics, start.amplitudes, None)
    line = None
    shares = start.shares
    if shares is None:
        grid = cascade.wavelengths
        line = cell_of(grid, start.wavelength) + 1
        points = jnp.arange(len(grid) + 1)
        shares = (points == line).astype(grid.dtype)
        finer = jnp.where(points == line, start.wavelength, grid[points - (points >= line)])
        attenuation, emission, channels, optics = jax.tree.map(
            lambda curves: interpolate(grid, curves, finer),
            (cascade.attenuation, cascade.emission, cascade.channels, optics),
        )
        cascade = cascade._replace(
            wavelengths=finer,
            weights=trapezoid_weights(finer),
            attenuation=attenuation,
            emission=emission,
            channels=channels,
        )
    emission = jnp.vstack([cascade.emission, shares / jnp.where(shares > 0, cascade.weights, 1)])
    cascade = cascade._replace(
        emission=emission, gain=jnp.pad(cascade.gain, ((0, 1), (0, 0), (0, 0)))
    )
    if cascade.redder is not None:
        cascade = cascade._replace(redder=red_only.redder_shares(cascade.wavelengths, emission))
    return Lit(cascade, optics, jnp.zeros_like(cascade.gain[:, 0]).at[-1].set(1), line)


def _kappa(tables: Tables) -> float:
    """κ, per radius of the vessel."""
    orders = tables.resolution.orders
    return _PER_KNOT * tables.resolution.splines.density if orders == 1 else _PER_ORDER * orders


def local_shares(tables: Tables, sphere: Sphere, cascade: Cascade) -> Complex[Array, "S L cuts"]:
    """The paper's 1 / (μ + s/v) in cm, for the flights that are shorter than the solver resolves.

    2 / (μ + κ) − 1 / (μ + 2κ) is 1/μ to second order in κ/μ, and cuts off flights beyond 1/κ. After
    the first cut come the shorter ones of `spread`, if the resolution has it.
    """
    cuts = _CUTS if tables.resolution.is_spread else _CUTS[:1]
    kappa = _kappa(tables) * jnp.asarray(cuts, sphere.radius.dtype) / sphere.radius
    flight = jnp.zeros(1, kappa.dtype) + 0j if cascade.s is None else cascade.s / cascade.speed
    removal = (flight[:, None] + cascade.attenuation)[..., None]
    return 2 * reciprocal(removal + kappa) - reciprocal(removal + 2 * kappa)


def spread(tables: Tables, vertex: Array) -> tuple[Float[Array, " n"], Float[Array, "classes n"]]:
    """Radii around the vertex, and the change in each one's share of each class of short flights.

    The edge of total reflection's shadow can cross a narrow zone as the vertex moves by a few
    centimetres, which no spline follows. It then matters that re-emission is not quite on the spot.
    """
    offsets = np.array(_OFFSETS)
    shares = np.exp(-((offsets / np.array(_WIDTHS)[:, None]) ** 2) / 2) * np.gradient(offsets)
    shares = jnp.asarray(shares / shares.sum(1, keepdims=True), vertex.dtype)
    radii = vertex + jnp.asarray(offsets / _kappa(tables), vertex.dtype)
    # What would land beyond the wall is mirrored, and part of it has left.
    beyond = jnp.clip((radii - 1) * _kappa(tables) / _WIDTHS[-1], 0, 1)
    return abs(1 - abs(1 - radii)), shares * (1 - (1 - _TRAPPED) * beyond) - (offsets == 0)


def _factors(tables: Tables, sphere: Sphere, light: Lit) -> Complex[Array, "#L E S cuts"]:
    """The factor on each emitter's spectrum. With Kasha's rule, all wavelengths have the same."""
    cascade = light.cascade
    shares = local_shares(tables, sphere, cascade)
    first = light.first[..., None].astype(shares.dtype)
    if cascade.redder is not None:
        return red_only.running_emission(cascade, shares.swapaxes(0, 1), first)
    overlaps = cascade.channels[:, None] * cascade.emission * cascade.weights
    return total(jnp.einsum("krs,rjw,swc->kjsc", cascade.gain, overlaps, shares), first)[None]


def steady_emission(tables: Tables, sphere: Sphere, light: Lit) -> Float[Array, "E L"]:
    """Each emitter's photons per nm at the vertex, at the cascade's first value of s."""
    return light.cascade.emission * _factors(tables, sphere, light)[..., 0, 0].real.T


def emission_in_time(
    tables: Tables, sphere: Sphere, light: Lit, steady: Lit
) -> tuple[Float[Array, "B L"], Complex[Array, "cuts B S"]]:
    """The photons at each point of the grid as a sum of B terms: a spectrum times a transform.

    Kasha's rule gives one term for each emitter. If re-emission is towards the red, redder light
    has been re-emitted more often, and comes later. Each emitter's exact steady spectrum is then
    split in overlapping bands, and each band has the mean transform of its own light.
    """
    cascade = light.cascade
    emitted = cascade.emission * cascade.weights
    factors = _factors(tables, sphere, light)
    if cascade.redder is None:
        return emitted, jnp.moveaxis(factors[0], -1, 0)
    photons = steady_emission(tables, sphere, steady) * cascade.weights
    stopped = cascade.attenuation * local_shares(tables, sphere, steady.cascade)[0, :, 0].real
    absorbed = photons.sum(0) * stopped
    bluer = (jnp.cumsum(absorbed) - absorbed / 2) * reciprocal(absorbed.sum())
    middles = jnp.asarray(_BANDS, bluer.dtype)
    hats = interpolate(middles, jnp.eye(len(middles), dtype=bluer.dtype), bluer)
    # The mean is over the photons that get away, which from the wall a few of every colour do.
    counted = hats * (1.02 - stopped)
    spectra = photons[:, None] * hats * reciprocal(photons @ counted.T)[..., None]
    transforms = jnp.einsum("kw,bw,wksc->ckbs", emitted, counted, factors)
    return spectra.reshape(-1, len(bluer)), transforms.reshape(
        len(transforms), -1, factors.shape[2]
    )
