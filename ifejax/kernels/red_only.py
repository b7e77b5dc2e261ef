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
    return _inverse(not_none(cascade.redder))


def _inverse(redder: Array) -> Array:
    is_left = redder > tiny(redder)
    return is_left / jnp.where(is_left, redder, 1)


def half_steps(cascade: Cascade) -> Float[Array, " L"]:
    """The width in nm with which each point feeds itself."""
    return jnp.pad(jnp.diff(cascade.wavelengths), (0, 1)) / 2


def running_emission(
    cascade: Cascade,
    absorbed: Complex[Array, "L S n"],
    first: Complex[Array, "E S #n"],
    beam: Float[Array, ""] | None = None,
) -> Complex[Array, "L E S n"]:
    """F_k at each point of the grid, summed over all generations.

    Args:
        cascade: with `redder`.
        absorbed: the share of the photons that each 1/cm of absorption takes, as 1 / (q + μ).
        first: the photons of the first emission.
        beam: the wavelength at which their spectra are cut, or None if they are whole.
    """

    def step(bluer: Array, at: tuple[Array, ...]) -> tuple[Array, Array]:
        channels, emission, renormaliser, cut, weight, own, share = at
        known = bluer + first * cut[:, None, None]
        gain = (cascade.gain * channels[:, None]).sum(1) * renormaliser[:, None]
        gain = gain[..., None] * share
        emission = emission[:, None, None]
        added = gain * (emission * known).sum(0) * reciprocal(1 - own * (emission * gain).sum(0))
        return bluer + weight * added, known + own * added

    cut = jnp.ones_like(cascade.emission)
    if beam is not None:
        # The share of each point's photons that is redder than the beam.
        cut = jnp.clip((cascade.wavelengths + half_steps(cascade) - beam) / cascade.weights, 0, 1)
        cut = cut * _inverse((cascade.emission * cascade.weights * cut).sum(1, keepdims=True))
    curves = cascade.channels.T, cascade.emission.T, renormalisers(cascade).T, cut.T
    along = *curves, cascade.weights, half_steps(cascade), absorbed
    shape = (len(first), *jnp.broadcast_shapes(first.shape[1:], absorbed.shape[1:]))
    return jax.lax.scan(step, jnp.zeros(shape, absorbed.dtype), along)[1]
