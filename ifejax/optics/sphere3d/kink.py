"""The kink at the radius where total reflection starts, which splines cannot follow.

Beyond that radius a share of the light, which rises as a square root, is trapped until it is
absorbed or scattered. The remainder therefore holds that share times what a trapped photon brings
the sensors. The share is known in closed form, so what the splines miss of it is added back.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.optics.sphere3d.basis import gauss
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.wall import Optics, Sphere, critical_angle, crossing, escape_cone, root


def _trapped(sphere: Sphere, optics: Optics, radii: Float[Array, " R"]) -> Float[Array, "R nodes"]:
    """The mean over directions of the sum over reflections, as a share of that of a trapped ray."""
    nodes, weights = (jnp.asarray(part, radii.dtype)[:, None, None] for part in gauss(16))
    opening = escape_cone(sphere, optics, radii[:, None])
    launch = opening * nodes * (2 - nodes)
    distance = radii[:, None] * jnp.sin(launch)
    reflectance = 1 - crossing(sphere, optics, distance, root(1 - distance**2)).clear
    trapped = critical_angle(sphere, optics) + 1e-3
    kept = crossing(sphere, optics, jnp.sin(trapped), jnp.cos(trapped)).reflected
    kept *= jnp.exp(-2 * (optics.absorption + optics.scattering) * jnp.cos(trapped))
    share = reflectance * (1 - kept) / (1 - reflectance * kept + jnp.finfo(kept.dtype).eps)
    weights = opening * 2 * (1 - nodes) * weights * jnp.sin(launch)
    return jnp.cos(opening) + (weights * share).sum(0)


def kinks(
    tables: Tables, sphere: Sphere, optics: Optics
) -> Callable[[Float[Array, ""]], Float[Array, " nodes"]]:
    """The trapped share less its projection on the splines, as a function of the radius."""
    splines = tables.resolution.splines
    basis = tables.orthonormalisers[0]
    radii, weights = splines.radial_rule(order=8)
    projector = jnp.asarray(splines(radii, 1).T * weights, basis.dtype)
    trapped = _trapped(sphere, optics, jnp.asarray(radii, basis.dtype))
    coefficients = basis @ (basis.T @ (projector @ trapped))

    def at(vertex: Array) -> Array:
        return _trapped(sphere, optics, vertex[None])[0] - splines(vertex, 1, jnp) @ coefficients

    return at
