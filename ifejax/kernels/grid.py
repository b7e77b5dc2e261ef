"""Curves that are linear between the points of an uneven grid."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int


def trapezoid_weights(grid: Float[Array, " L"]) -> Float[Array, " L"]:
    """Weights that integrate a curve over the whole grid."""
    padded = jnp.concatenate([grid[:1], grid, grid[-1:]])
    return (padded[2:] - padded[:-2]) / 2


def band_weights(grid: Float[Array, " L"], band: Float[Array, " 2"]) -> Float[Array, " L"]:
    """Weights that integrate a curve from band[0] to band[1], which may lie between grid points."""
    step = jnp.diff(grid)
    low, high = (jnp.clip((edge - grid[:-1]) / step, 0, 1) for edge in band)
    right = step * (high**2 - low**2) / 2
    return jnp.pad(step * (high - low) - right, (0, 1)) + jnp.pad(right, (1, 0))


def group_index_of(grid: Float[Array, " L"], index: Float[Array, "*L"]) -> Float[Array, " L"]:
    """n − λ dn/dλ, for a phase index that is a number or a curve.

    The slope is that of the parabola through each point and its neighbours, and one-sided at the
    ends. It uses indexing alone, so that it serves NumPy and JAX arrays alike.
    """
    if np.ndim(index) == 0:
        return index + 0 * grid
    steps = grid[1:] - grid[:-1]
    slopes = (index[1:] - index[:-1]) / steps
    left = np.maximum(np.arange(len(grid)) - 1, 0)
    right = np.minimum(np.arange(len(grid)), len(grid) - 2)
    weighted = slopes[left] * steps[right] + slopes[right] * steps[left]
    return index - grid * (weighted / (steps[left] + steps[right]))


def cell_of(grid: Float[Array, " L"], x: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """The index of the point that starts the grid's step in which each x lies."""
    method = "compare_all" if x.size * grid.size < 200_000 else "scan"
    return jnp.clip(jnp.searchsorted(grid, x, side="right", method=method) - 1, 0, len(grid) - 2)


def interpolate(grid: Float[Array, " L"], curves: Float[Array, "*rows L"], x: Array) -> Array:
    """The curves at x, level beyond the grid's ends."""
    i = cell_of(grid, x)
    share = (x - grid[i]) / (grid[i + 1] - grid[i])
    # `clip` would halve the gradient at 0.
    share = jnp.where(share < 0, 0, jnp.where(share > 1, 1, share))
    return curves[..., i] * (1 - share) + curves[..., i + 1] * share


def through_slit(
    grid: Float[Array, " L"],
    curve: Float[Array, " L"],
    x: Float[Array, " n"],
    fwhm: Float[Array, ""],
) -> Float[Array, " n"]:
    """The curve convolved with a triangle, exactly: a second difference of its double integral."""
    step = jnp.diff(grid)
    slope = jnp.diff(curve) / step
    once = jnp.pad(jnp.cumsum(step * (curve[:-1] + curve[1:]) / 2), (1, 0))
    twice = jnp.pad(
        jnp.cumsum(step * (once[:-1] + step * (curve[:-1] / 2 + step * slope / 6))), (1, 0)
    )
    points = jnp.stack([x - fwhm, x, x + fwhm])
    inside = jnp.where(points < grid[0], grid[0], jnp.where(points > grid[-1], grid[-1], points))
    i = cell_of(grid, inside)
    u = inside - grid[i]
    beyond = points - inside
    value = twice[i] + u * (once[i] + u * (curve[i] / 2 + u * slope[i] / 6))
    value += beyond * (
        once[i] + u * (curve[i] + u * slope[i] / 2) + beyond * (curve[i] + u * slope[i]) / 2
    )
    return (value[0] - 2 * value[1] + value[2]) / fwhm**2
