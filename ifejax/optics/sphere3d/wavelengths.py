"""A few wavelengths that stand for all, in the costly part of the solver.

One wavelength's transport depends on a few numbers: absorptions, scattering and indices. As
the wavelength runs, these trace a curve. Nodes are spread along it, and each wavelength's
transport is a weighted sum of theirs. The weights are those that best reproduce, by least squares,
cheap functions which depend on those numbers as transport does. They sum to 1, so that the sum
conserves photons as each node does. Nodes and weights move continuously with the medium.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ifejax.kernels.algebra import tiny
from ifejax.optics.sphere3d.regression import ridge_weights
from ifejax.optics.sphere3d.wall import Optics, Sphere, critical_radius, straight_out

_RIDGE = 3e-3  # the misfit that is worth a weight of 1: it keeps the weights of close nodes small
_UNKNOWN = 0.05  # the size of what the features leave out, which is taken to be smooth


def _way_out(sphere: Sphere, optics: Optics) -> Array:
    """The optical path along the radius, from the liquid to the sensors."""
    wall = optics.wall.group_index * (sphere.outer_radius - 1)
    return wall + optics.outside.group_index * (sphere.sensor_radius - sphere.outer_radius)


def _features(
    sphere: Sphere, optics: Optics, centre: Optics, frequency: float, layer: float
) -> Float[Array, "L F"]:
    """The chances to get a distance 1/κ, and their changes with the indices and the wall.

    Light travels unscattered, or scattered on the spot, or by diffusion. Only trapped light gets
    further than the diameter, so those distances count less.
    """
    scales = np.geomspace(3e-3, 3 / layer, 24)
    weight = jnp.asarray(np.where(scales < 0.3, 0.3, 1), optics.phase_index.dtype)
    kappa = jnp.asarray(scales, optics.phase_index.dtype)
    absorption = optics.absorption[:, None]
    scattering = optics.scattering[:, None]
    unscattered = weight * kappa / (kappa + absorption + scattering)
    unabsorbed = weight * kappa / (kappa + absorption)
    diffused = weight * kappa**2 / (kappa**2 + absorption * (kappa + scattering))
    # The share that escapes changes about three times as fast as the index does.
    critical = critical_radius(sphere, centre) / critical_radius(sphere, optics)
    refraction = 3 * (critical - 1)[:, None]
    outside = _way_out(sphere, optics) - _way_out(sphere, centre)
    lag = (optics.group_index - centre.group_index)[:, None] / (1 + kappa) + outside[:, None]
    lag *= frequency / centre.group_index
    # Up to a quarter of the light is trapped, and crosses the wall obliquely at each bounce.
    wall, buffer = (depth[:, None] for depth in straight_out(sphere, optics))
    trapped = jnp.exp(-5 * wall / jnp.minimum(kappa + absorption + scattering, 1)) / 4
    oblique = jnp.exp(-(wall + buffer) / 3)
    return jnp.concatenate(
        [
            unscattered,
            unabsorbed,
            diffused,
            unscattered * refraction,
            unabsorbed * refraction,
            unscattered * jnp.sin(lag),
            unscattered * (1 - jnp.cos(lag)),
            unscattered * (trapped + oblique - 1.25),
        ],
        axis=1,
    )


def representatives(
    sphere: Sphere,
    optics: Optics,
    light: Float[Array, " L"],
    line: Array | None,
    count: int,
    frequency: float,
    layer: float,
) -> tuple[Optics, Float[Array, "L nodes"]]:
    """The nodes, and each wavelength's weights on them.

    Args:
        sphere: the vessel.
        optics: on the medium's grid.
        light: the photons that matter at each wavelength, on any scale.
        line: the index of a laser's wavelength, which gets one more node for itself.
        count: of nodes. A grid with no more wavelengths than this is used as it is.
        frequency: a typical angular frequency in units of v / R, or 0 in the steady state.
        layer: the thinnest layer that the radial splines resolve.
    """
    if len(light) <= count:
        return optics, jnp.eye(len(light), dtype=light.dtype)
    light = (light + tiny(light)) / (light + tiny(light)).sum()
    centre = jax.tree.map(lambda values: light @ values, optics)
    features = _features(sphere, optics, centre, frequency, layer)

    # Nodes lie evenly in a measure that mixes the curve's length with the light that gets far.
    floor = jnp.finfo(light.dtype).eps
    arc = jnp.sqrt((jnp.diff(features, axis=0) ** 2).sum(1) + floor)
    share = (light[1:] + light[:-1]) / 2
    is_emitted = share / (share + 1e-3 / len(light))
    far = light / (1 + optics.absorption / 30)
    far = (far[1:] + far[:-1]) / 2
    parts = jnp.stack([arc * is_emitted, jnp.sqrt(arc * far + floor**2)])
    measure = jnp.pad(jnp.cumsum((parts / parts.sum(1, keepdims=True)).mean(0)), (1, 0))
    places = (jnp.arange(count, dtype=light.dtype) + 0.5) / count

    def along(values: Array) -> Array:
        return jnp.interp(places, measure, values)

    nodes = jax.tree.map(along, optics)
    nodes = nodes._replace(absorption=jnp.exp(along(jnp.log(optics.absorption))))

    def bumps(at: Array) -> Array:
        """Features that stand for all others. They make a wavelength lean on its nearest nodes."""
        centres = jnp.linspace(-0.1, 1.1, 2 * count, dtype=light.dtype)
        return _UNKNOWN * jnp.exp(-(((at[:, None] - centres) * count / 1.5) ** 2))

    # Least squares about the nodes' mean, so that the weights sum to 1 whatever the solution.
    at_nodes = jnp.hstack([_features(sphere, nodes, centre, frequency, layer), bumps(places)])
    features = jnp.hstack([features, bumps(measure)])
    mean = at_nodes.mean(0)
    weights = ridge_weights(at_nodes - mean, features - mean, jnp.full_like(places, _RIDGE))
    weights += (1 - weights.sum(1, keepdims=True)) / count
    if line is None:
        return nodes, weights
    nodes = jax.tree.map(lambda some, every: jnp.append(some, every[line]), nodes, optics)
    return nodes, jnp.pad(weights, ((0, 0), (0, 1))).at[line].set(0).at[line, -1].set(1)
