"""The paper's Markov chain: the transition matrix M(s, p) and sums over its generations.

Everything depends on p only through q = p + s/v, so q is the variable here. Axes: E emitting
components, R absorption channels, L wavelengths, S values of s (one, and real, in the steady
state), n nodes in q.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact

from ifejax.kernels.algebra import apply, closure, product
from ifejax.kernels.resolvent import sum_over_wavelengths


class Cascade(NamedTuple):
    """A medium as arrays. The paper's A_k(λ, s) is Σ_r gain[k, r, s] × channels[r, λ]."""

    wavelengths: Float[Array, " L"]
    weights: Float[Array, " L"]  # of the trapezoid rule, nm
    attenuation: Float[Array, " L"]  # μ, 1/cm
    emission: Float[Array, "E L"]  # S_k, of unit area
    channels: Float[Array, "R L"]  # μ_i, times y_k where an emitter has a yield profile
    gain: Inexact[Array, "E R S"]  # Q_k G_k(s) T_ki(s)
    loss: Float[Array, ""]  # 1/cm: no mixture of the emitted light fades more slowly than this
    speed: Float[Array, ""]  # v, cm/ns
    s: Complex[Array, " S"] | None  # 1/ns, or None in the steady state
    # A medium that has no such key leaves these out. `attenuation` never includes the scattering.
    scattering: Float[Array, " L"] | None = None  # Rayleigh coefficient, 1/cm
    phase_index: Float[Array, " L"] | None = None
    group_index: Float[Array, " L"] | None = None
    # `channels` as curves times the concentrations' factors. A batch of concentrations shares the
    # curves, so that its sums over wavelength are one matrix product.
    factors: tuple[Float[Array, "R L"], Float[Array, " R"]] | None = None
    # T_k(λ) = ∫_λ^∞ S_k, if re-emission is towards the red only: see `red_only`.
    redder: Float[Array, "E L"] | None = None


class Start(NamedTuple):
    """The first emission: A_k(λ_in, s) of a beam, per cm, or C_k(s) of a particle.

    A lamp is a beam at each of the L points of the grid, on a leading axis.
    """

    amplitudes: Inexact[Array, "*lamp E S"]
    attenuation: Float[Array, "*lamp"] | None  # μ(λ_in), or None for a particle
    wavelength: Float[Array, "*lamp"] | None = None  # λ_in
    shares: Float[Array, " L"] | None = None  # of a lamp's photons; they sum to 1
    radius: Float[Array, ""] | None = None  # of a vertex or a ball, cm; None for the centre


def transition_matrix(
    cascade: Cascade, q: Complex[Array, "#S n"], detection: Float[Array, " L"] | None = None
) -> tuple[Complex[Array, "E E S n"], Complex[Array, "E #S n"] | None]:
    """M_kj(s, p), and if asked for the paper's D_j = Σ_λ detection × S_j / (q + μ).

    `detection` includes the weights of the integral over wavelength.
    """
    rows = cascade.channels
    gain = cascade.gain
    if cascade.factors is not None:
        rows, strengths = cascade.factors
        gain = gain * strengths[:, None]
    rows = rows * cascade.weights
    if detection is not None:
        rows = jnp.concatenate([rows, detection[None]])
    weights = (rows[:, None] * cascade.emission).reshape(-1, rows.shape[-1])
    sums = sum_over_wavelengths(weights, cascade.attenuation, q).reshape(len(rows), -1, *q.shape)
    matrix = product(gain[..., None].astype(sums.dtype), sums[: len(cascade.channels)])
    return matrix, None if detection is None else sums[-1]


@jax.custom_jvp
def total(
    matrix: Complex[Array, "E E S n"], first: Complex[Array, "E S #n"]
) -> Complex[Array, "E S n"]:
    """Σ_n Mⁿ C = (I − M)⁻¹ C."""
    return first + apply(closure(matrix), first)


@total.defjvp
def _total_slope(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """dx = (I − M)⁻¹ (dC + dM x): two products for each direction, and no new elimination."""
    matrix, first = primals
    matrix_slope, first_slope = tangents
    later = closure(matrix)
    # XLA stores the result of a `sum`, where it would work out that of `apply` anew for each use.
    summed = first + (later * first[None]).sum(1)
    change = first_slope + (matrix_slope * summed[None]).sum(1)
    return summed, change + apply(later, change)


def generations(
    matrix: Complex[Array, "E E S n"], first: Complex[Array, "E S #n"], count: int
) -> Complex[Array, "count+1 E S n"]:
    """C, MC, … for `count` generations, then the exact remainder (I − M)⁻¹ M^count C."""
    first = jnp.broadcast_to(first, matrix.shape[1:])
    last, each = jax.lax.scan(lambda state, _: (apply(matrix, state), state), first, length=count)
    return jnp.concatenate([each, total(matrix, last)[None]])


def moments(
    matrix: Complex[Array, "E E S n"], first: Complex[Array, "E S #n"]
) -> Complex[Array, "2 E S n"]:
    """Σ_n Mⁿ C and Σ_n n Mⁿ C."""
    later = closure(matrix)
    summed = first + apply(later, first)
    return jnp.stack([summed, apply(later, summed)])
