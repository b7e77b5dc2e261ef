"""The wavelengths joined by re-emission, at one value of z.

A photon's *importance* u is the light that the sensors get from it in all, as a field over the
radius at which it is emitted, so that one solution holds every vertex. With d the light that they
get before any re-emission, and K the field of the photon's absorption,

    u(λ) = d(λ) + K(λ)ᵀ v(λ),   v(λ) = Σ_k A_k(λ) × (the mean of u over what k emits after λ).

Both rules of re-emission give v, the importance of an absorption, for each Legendre order.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ifejax.kernels import red_only
from ifejax.kernels.cascade import Cascade
from ifejax.optics.cell3d.linear import solve
from ifejax.optics.sphere3d.transport import Transport, geometric_series


def importance(
    cascade: Cascade,
    gains: Complex[Array, "E L"],
    weights: Float[Array, "L nodes"],
    light: Transport,
    efficiency: Float[Array, " L"],
) -> Complex[Array, "L parity l N"]:
    """v at each wavelength.

    Args:
        cascade: for its emission spectra.
        gains: the photons that each emitter gives for a photon that `light` counts as absorbed.
        weights: of each wavelength on the nodes.
        light: the transport at each node.
        efficiency: the chance that the sensors count a photon that reaches them.
    """
    rule = _whole_spectrum if cascade.redder is None else _towards_the_red
    return rule(cascade, gains, weights, light, efficiency)


def _whole_spectrum(
    cascade: Cascade, gains: Array, weights: Array, light: Transport, efficiency: Array
) -> Array:
    """Kasha's rule leaves one field for each emitter, so the paper's M becomes E N × E N."""
    by_node = (cascade.emission * cascade.weights)[..., None] * weights
    transitions = jnp.einsum("kw,jwn->kjn", gains, by_node)
    matrix = jnp.einsum("kjn,nqlab->qljbka", transitions, light.absorbed)
    size = matrix.shape[2] * matrix.shape[3]
    later = geometric_series(matrix.reshape(*matrix.shape[:2], size, size))
    first = jnp.einsum("kn,nqla->qlka", efficiency @ by_node, light.detected)
    whole = first + (later @ first.reshape(*later.shape[:3], 1)).reshape(first.shape)
    return jnp.einsum("kw,qlka->wqla", gains, whole)


def _towards_the_red(
    cascade: Cascade, gains: Array, weights: Array, light: Transport, efficiency: Array
) -> Array:
    """One sweep from red to blue, which is `red_only.running_emission` transposed."""
    gains = gains * red_only.renormalisers(cascade)
    feedback = (gains * cascade.emission).sum(0) * red_only.half_steps(cascade)
    emitted = cascade.emission * cascade.weights

    def of_one_order(absorbed: Array, detected: Array) -> Array:
        size = detected.shape[-1]
        pairs = jnp.stack([absorbed.real, absorbed.imag], 1).mT.reshape(len(absorbed), -1)

        def step(redder: Array, at: tuple[Array, ...]) -> tuple[Array, Array]:
            gain, own, photons, on_nodes, first = at
            matrix = jax.lax.complex(*(on_nodes @ pairs).reshape(2, size, size))
            known = (gain[:, None] * redder).sum(0)
            whole = first + (matrix * known).sum(1)
            whole = solve(jnp.eye(size, dtype=matrix.dtype) - own * matrix, whole)
            return redder + photons[:, None] * whole, known + own * whole

        along = gains.T, feedback, emitted.T, weights, (efficiency[:, None] * weights) @ detected
        return jax.lax.scan(step, jnp.zeros((len(gains), size), gains.dtype), along, reverse=True)[
            1
        ]

    orders = light.detected.shape[1:3]
    by_order = [
        jnp.moveaxis(array.reshape(len(array), -1, *array.shape[3:]), 1, 0)
        for array in (light.absorbed, light.detected)
    ]
    fields = jax.lax.map(jax.checkpoint(lambda pair: of_one_order(*pair)), by_order)
    return fields.swapaxes(0, 1).reshape(len(weights), *orders, -1)
