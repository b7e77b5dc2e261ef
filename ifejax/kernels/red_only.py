"""The cascade when light is re-emitted towards the red only, as in Geant4 and RAT-PAC.

After absorbing at λ, emitter k draws from S_k(λ′) / T_k(λ) for λ′ ≥ λ, where T_k(λ) = ∫_λ^∞ S_k.
Where T_k is 0 the photon is lost. The emission at λ′ is then Σ_k S_k(λ′) F_k(λ′), where F_k is a
running sum over all bluer wavelengths. So one sweep along the grid takes the place of the paper's
(I − M)⁻¹. By the trapezoid rule, a point of the grid also feeds itself, with half of its next step.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ifejax.kernels.algebra import reciprocal, tiny
from ifejax.kernels.cascade import Cascade
from ifejax.parts import not_none


def redder_shares(grid: Float[Array, " L"], emission: Float[Array, "E L"]) -> Float[Array, "E L"]:
    """T_k at each point, summed from the red end to keep the digits of the far tail."""
    steps = jnp.diff(grid) * (emission[:, 1:] + emission[:, :-1]) / 2
    return jnp.pad(jax.lax.cumsum(steps, 1, reverse=True), ((0, 0), (0, 1)))


def renormalisers(cascade: Cascade) -> Float[Array, "E L"]:
    """1 / T_k, and 0 where there is nothing left to emit."""
    redder = not_none(cascade.redder)
    is_left = redder > tiny(redder)
    return is_left / jnp.where(is_left, redder, 1)


def half_steps(cascade: Cascade) -> Float[Array, " L"]:
    """The width in nm with which each point feeds itself."""
    return jnp.pad(jnp.diff(cascade.wavelengths), (0, 1)) / 2


def running_emission(
    cascade: Cascade, absorbed: Complex[Array, "L S n"], first: Complex[Array, "E S #n"]
) -> Complex[Array, "L E S n"]:
    """F_k at each point of the grid, summed over all generations.

    Args:
        cascade: with `redder`.
        absorbed: the share of the photons that each 1/cm of absorption takes, as 1 / (q + μ).
        first: the first emission, which has the whole spectrum.
    """

    def step(bluer: Array, at: tuple[Array, ...]) -> tuple[Array, Array]:
        channels, emission, renormaliser, weight, own, share = at
        gain = (cascade.gain * channels[:, None]).sum(1) * renormaliser[:, None]
        gain = gain[..., None] * share
        emission = emission[:, None, None]
        added = gain * (emission * bluer).sum(0) * reciprocal(1 - own * (emission * gain).sum(0))
        return bluer + weight * added, bluer + own * added

    curves = cascade.channels.T, cascade.emission.T, renormalisers(cascade).T
    along = *curves, cascade.weights, half_steps(cascade), absorbed
    shape = (len(first), *jnp.broadcast_shapes(first.shape[1:], absorbed.shape[1:]))
    return jax.lax.scan(step, jnp.broadcast_to(first, shape).astype(absorbed.dtype), along)[1]
