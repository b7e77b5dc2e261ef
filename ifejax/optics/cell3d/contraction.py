"""Products of the tables, which are real, with weights that are complex in a decay."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ifejax.kernels.algebra import dot
from ifejax.optics.cell3d.paths import PathTable


def einsum(subscripts: str, *operands: Array) -> Array:
    """`jnp.einsum` at full precision, which is not a GPU's default."""
    return jnp.einsum(subscripts, *operands, precision=jax.lax.Precision.HIGHEST)


def real_dot(weights: Inexact[Array, "*rows n"], table: Float[Array, "n m"]) -> Array:
    """weights @ table, without making a complex copy of the table."""
    if jnp.iscomplexobj(weights):
        return jax.lax.complex(*dot(jnp.stack([weights.real, weights.imag]), table))
    return dot(weights, table)


def complex_dot(a: Inexact[Array, "i n"], b: Inexact[Array, "n j"]) -> Inexact[Array, "i j"]:
    """a @ b as one real product, which XLA does several times faster than a complex one."""
    if not jnp.iscomplexobj(b):
        return real_dot(a, b)
    with_real, with_imaginary = jnp.split(real_dot(a, jnp.hstack([b.real, b.imag])), 2, axis=1)
    return with_real + 1j * with_imaginary


@jax.custom_jvp
def attenuated_sum(
    light: Float[Array, "rows x"], attenuation: Float[Array, " n"], lengths: Float[Array, " x"]
) -> Float[Array, "rows n"]:
    """Σ light × e^(−attenuation × length)."""
    return dot(light, jnp.exp(-lengths[:, None] * attenuation))


@attenuated_sum.defjvp
def _attenuated_slope(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Matrix products only. JAX would make an array of lengths × wavelengths for each direction."""
    light, attenuation, lengths = primals
    of_light, of_attenuation, of_lengths = tangents
    survival = jnp.exp(-lengths[:, None] * attenuation)
    more, further = dot(jnp.stack([of_light, light * of_lengths]), survival)
    slope = more - further * attenuation - dot(light * lengths, survival) * of_attenuation
    return dot(light, survival), slope


def at_loss(
    table: PathTable, kept: Float[Array, ""], drift: Float[Array, ""]
) -> Float[Array, "lengths rank"]:
    """A table's coefficients at each length, summed over the numbers of reflections.

    Args:
        table: the flights, sorted by length and reflections.
        kept: 1 − wall_loss, above 0.
        drift: how far the ratio of indices is above that of the table.
    """
    survival = jnp.exp(table.reflections * jnp.log(kept))
    value, slope = (table.coefficients * survival[..., None]).sum(2)
    return value + drift * slope
