"""Dense linear solves that never hand LAPACK a batch of matrices.

On a CPU, JAX spreads such a batch over XLA's thread pool and waits for it. With as many batches at
once as there are cores, every thread waits and the program hangs. So under `vmap` the matrices go
one at a time.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap, sequential_vmap
from jaxtyping import Array, Inexact

from ifejax.kernels.algebra import dot


@sequential_vmap
def _factors(matrix: Array) -> tuple[Array, Array]:
    """The LU factors, and the order of the rows.

    I − T seldom needs an exchange of rows, and XLA's loop over them takes as long as the factors.
    """
    factors, pivots, _ = jax.lax.linalg.lu(matrix)
    unchanged = jnp.arange(len(matrix), dtype=pivots.dtype)
    order = jax.lax.cond(
        (pivots == unchanged).all(),
        lambda: unchanged,
        lambda: jax.lax.linalg.lu_pivots_to_permutation(pivots, len(matrix)),
    )
    return factors, order


def _substitution(**options: bool) -> Callable[[Array, Array], Array]:
    """A triangular solve. Mapped columns that share a matrix are still solved at once."""

    @custom_vmap
    def substitute(factors: Array, columns: Array) -> Array:
        return jax.lax.linalg.triangular_solve(factors, columns, left_side=True, **options)

    @substitute.def_vmap
    def _(size: int, mapped: Sequence[bool], factors: Array, columns: Array) -> tuple[Array, bool]:
        if mapped[0]:
            columns = columns if mapped[1] else jax.lax.broadcast(columns, (size,))
            return jax.lax.map(lambda pair: substitute(*pair), (factors, columns)), True
        solved = substitute(factors, columns.swapaxes(0, 1).reshape(len(factors), -1))
        return solved.reshape(len(factors), size, -1).swapaxes(0, 1), True

    return substitute


_LOWER = _substitution(lower=True, unit_diagonal=True)
_LOWER_T = _substitution(lower=True, unit_diagonal=True, transpose_a=True)
_UPPER = _substitution(lower=False)
_UPPER_T = _substitution(lower=False, transpose_a=True)


def solve(matrix: Inexact[Array, "n n"], known: Inexact[Array, "n *k"]) -> Inexact[Array, "n *k"]:
    """matrix⁻¹ times a vector or columns. Derivatives, in either mode, reuse the factors."""
    factors, order = _factors(jax.lax.stop_gradient(matrix))

    def forward(_: object, b: Array) -> Array:
        return _UPPER(factors, _LOWER(factors, b[order]))

    def backward(_: object, b: Array) -> Array:
        return b.at[order].set(_LOWER_T(factors, _UPPER_T(factors, b)))

    columns = known.reshape(len(matrix), -1)
    solved = jax.lax.custom_linear_solve(lambda x: dot(matrix, x), columns, forward, backward)
    return solved.reshape(known.shape)


def later_terms(
    steps: Inexact[Array, "batch n n"], first: Inexact[Array, "batch n"]
) -> Inexact[Array, "batch n"]:
    """Σ_{k≥1} Tᵏ b = (I − T)⁻¹ T b, which keeps its digits however small T is."""
    identity = jnp.eye(steps.shape[-1], dtype=steps.dtype)
    return jax.vmap(solve)(identity - steps, dot(steps, first[..., None])[..., 0])


@jax.custom_jvp
def closures(steps: Inexact[Array, "batch n n"]) -> Inexact[Array, "batch n n"]:
    """Σ_{k≥1} Tᵏ = (I − T)⁻¹ T, for each T.

    The rule below only saves time. This body must have derivatives too, because JAX drops the rule
    inside an inner `jax.grad`, such as that of a vessel's spectrum.
    """
    identity = jnp.eye(steps.shape[-1], dtype=steps.dtype)
    return jax.lax.map(lambda step: solve(identity - step, step), steps)


@closures.defjvp
def _closure_slopes(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """d(I − T)⁻¹ = (I − T)⁻¹ dT (I − T)⁻¹."""
    later = closures(*primals)
    inverse = later + jnp.eye(later.shape[-1], dtype=later.dtype)
    return later, dot(dot(inverse, tangents[0]), inverse)
