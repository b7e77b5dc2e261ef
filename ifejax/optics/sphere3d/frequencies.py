"""A transform at any z from its values at a few.

The remainder is taken to be a sum of damped exponentials, e^(−pole × t), of the sizes that light in
a vessel has: any rate with little oscillation, for the front and the tails, and any frequency if it
dies within a crossing or two, for light that arrives from the far side. The least such sum that has
the known values is causal, holds anywhere right of the imaginary axis, and does not ring in the
tail as a truncated Fourier series would. Frequencies and rates are in units of v / R.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.optics.sphere3d.basis import invert
from ifejax.optics.sphere3d.regression import ridge_weights

# Nodes that are h apart describe their frequency for a time 2π / h. So they are evenly spaced at
# high frequencies, for two or three crossings, and geometrically at low ones, for the long tails.
_SPACING = 2.3
_PER_E_FOLD = 1.1
_DAMPING = 0.3  # a node's real part, as a share of the spacing
_JOIN = 0.4  # below this frequency the nodes follow the slowest z that is asked for


@functools.cache
def _upper_nodes(bandwidth: float) -> Complex[np.ndarray, " n"]:
    def position(frequency: np.ndarray | float) -> np.ndarray:
        return (frequency - _JOIN) / _SPACING + _PER_E_FOLD * np.log(frequency / _JOIN)

    frequencies = invert(position, np.arange(float(position(bandwidth))), _JOIN / 2, bandwidth)
    return _DAMPING / (1 / _SPACING + _PER_E_FOLD / frequencies) + 1j * frequencies


def nodes(bandwidth: float, slowest: Float[Array, ""]) -> Complex[Array, " n"]:
    """The nodes in the upper half-plane. The first is 0, so that the total light is exact.

    Args:
        bandwidth: the highest frequency.
        slowest: the least |z| other than 0 at which the transform is wanted.
    """
    upper = jnp.asarray(_upper_nodes(bandwidth), jnp.result_type(slowest, 1j))
    lowest = jnp.clip(slowest / 2, 1e-9, _JOIN / 10)
    count = round(bandwidth**0.5)
    shares = jnp.arange(count, dtype=slowest.dtype) / count
    lower = lowest * (_JOIN / lowest) ** shares * (0.6 + 0.8j)
    return jnp.concatenate([jnp.zeros(1, upper.dtype), lower, upper])


def with_conjugates(values: Complex[Array, "*rows n"]) -> Complex[Array, "*rows 2*n-1"]:
    """The nodes, or a real signal's transform there, and then the same in the lower half-plane."""
    return jnp.concatenate([values, values[..., 1:].conj()], axis=-1)


def interpolation(
    bandwidth: float, at: Complex[Array, " n"], z: Complex[Array, " S"], has_echoes: bool = False
) -> Complex[Array, "2*n-1 S"]:
    """The weights that give the transform at z from `with_conjugates` of its values at `at`.

    `has_echoes` is for narrow zones, on which light that has circled the wall is focused. It
    arrives late and sharp, so the fast terms last longer and the values there are trusted more.
    """
    damping, size, error = (1.0, 0.4, 1e-3) if has_echoes else (1.5, 0.3, 3e-3)
    # The sizes and errors were chosen on the hit times of a 17.7 m vessel. Larger fast terms
    # sharpen the front, but amplify the light that a finite series of orders leaks between zones.
    slowest = abs(at[1]) / 3
    rates = slowest * (2 * bandwidth / slowest) ** jnp.linspace(0, 1, 36, dtype=slowest.dtype)
    relaxing = (rates[:, None] * jnp.asarray(np.exp([0, 0.8j, -0.8j]), at.dtype)).ravel()
    half = round(bandwidth)
    ringing = jnp.asarray(damping + 1.3j * np.arange(-half, half + 1), at.dtype)
    poles = jnp.concatenate([relaxing, ringing])
    sizes = jnp.concatenate(
        [relaxing / (1 + abs(relaxing)) ** 1.2, size / (1 + abs(ringing.imag) / 3) ** 1.5]
    )
    both = with_conjugates(at)
    errors = 1e-3 * jnp.sqrt(0.01 + abs(both) / 10) + error * (abs(both) / bandwidth) ** 2
    return ridge_weights(sizes / (both[:, None] + poles), sizes / (z[:, None] + poles), errors).T
