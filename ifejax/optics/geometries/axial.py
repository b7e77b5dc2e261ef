"""The paper's geometries, which send all light along one axis.

Each is a linear reading of Ψ(λ, s, p): a weighted sum over nodes in q = p + s/v.
"""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from ifejax.kernels.algebra import added, reciprocal, scaled
from ifejax.kernels.cascade import Cascade, Start, total, transition_matrix
from ifejax.kernels.contours import unit_rule
from ifejax.kernels.grid import interpolate
from ifejax.kernels.red_only import running_emission
from ifejax.kernels.resolvent import sum_over_nodes
from ifejax.optics.geometries.base import Geometry, is_single
from ifejax.parts import not_none

Summation = Callable[[Array, Array], Array]  # from M and C to the amplitudes, with any leading axes


class Reading(NamedTuple):
    """Nodes, which may differ with s, and for each the weight of the value and of its error."""

    q: Complex[Array, "#S n"]
    weights: Complex[Array, "#2 J #S n"]


def at_distance(
    cascade: Cascade, distance: Float[Array, ""], level: int, loss: Float[Array, ""] | None = None
) -> tuple[Complex[Array, "1 n"], Complex[Array, "2 1 1 n"]]:
    """Nodes and weights of the inverse transform at `distance`, with the flight time taken out.

    Light that fades at least as fast as `loss` lets the contour move left by as much, so that the
    error stays small beside the signal, however weak that is.
    """
    distance = distance.astype(cascade.weights.dtype)  # it may date from before float64 was set
    rule = unit_rule(level, is_single(distance), whole=cascade.s is not None)
    inverse = 1 / (distance + 1e-6 * jnp.finfo(distance.dtype).eps)
    shift = 0 if loss is None else jax.lax.stop_gradient(jnp.maximum(loss, 0))
    nodes, weights = (jnp.asarray(array, jnp.result_type(distance, 1j)) for array in rule)
    q = jax.lax.complex(nodes.real * inverse - shift, nodes.imag * inverse)
    return q[None], scaled(weights, inverse * jnp.exp(-shift * distance))[:, None, None]


class Axial(Geometry):
    """A geometry that reads Ψ at nodes in q."""

    honours: ClassVar[frozenset[str]] = frozenset({"phase_index"})  # no wall refracts
    takes_red_only: ClassVar[bool] = True

    @abc.abstractmethod
    def readings(self, cascade: Cascade, start: Start, level: int, split: bool) -> list[Reading]:
        """The signal is the sum of these."""

    def spectrum(
        self,
        cascade: Cascade,
        start: Start,
        wavelengths: Float[Array, " n"] | None,
        level: int,
        summation: Summation = total,
    ) -> Float[Array, "*generations 2 n"]:
        emission = cascade.emission
        attenuation = cascade.attenuation
        if wavelengths is not None:
            curves = interpolate(
                cascade.wavelengths, jnp.vstack([emission, attenuation]), wavelengths
            )
            emission = curves[:-1]
            attenuation = curves[-1]
        readings = self.readings(cascade, start, level, split=False)
        q = jnp.concatenate([reading.q for reading in readings], axis=-1)
        weights = jnp.concatenate(
            [_with_error(reading.weights)[:, 0] for reading in readings], axis=-1
        )
        if cascade.redder is not None:
            running = _running_emission(cascade, start, q)[:, :, 0]
            if wavelengths is not None:
                running = interpolate(cascade.wavelengths, running.T, wavelengths).T
            surviving = (emission.T[..., None] * running).sum(1) * reciprocal(
                q + attenuation[:, None]
            )
            return (surviving * weights).sum(-1).real
        amplitudes = summation(
            transition_matrix(cascade, q)[0], start.amplitudes[..., None].astype(q.dtype)
        )
        terms = amplitudes[..., None, :, 0, :] * weights
        return added(sum_over_nodes(terms, attenuation, q[0]) * emission, -2)

    def transform(
        self,
        cascade: Cascade,
        start: Start,
        detection: Float[Array, " L"],
        level: int,
        split: bool,
        summation: Summation = total,
    ) -> Complex[Array, "*generations #2 J S"]:
        terms = []
        for q, weights in self.readings(cascade, start, level, split):
            if cascade.redder is None:
                matrix, detected = transition_matrix(cascade, q, detection)
                amplitudes = summation(matrix, start.amplitudes[..., None].astype(q.dtype))
                seen = (amplitudes * not_none(detected)).sum(-3)
            else:
                spectra = (cascade.emission * detection).T[..., None, None]
                emitted = (spectra * _running_emission(cascade, start, q)).sum(1)
                seen = (emitted * reciprocal(q + cascade.attenuation[:, None, None])).sum(0)
            terms.append((seen[..., None, None, :, :] * weights).sum(-1))
        return sum(terms[1:], terms[0])


def _running_emission(cascade: Cascade, start: Start, q: Array) -> Complex[Array, "L E S n"]:
    """In place of `summation`, for a medium that re-emits towards the red only."""
    absorbed = reciprocal(q + cascade.attenuation[:, None, None])
    return running_emission(cascade, absorbed, start.amplitudes[..., None], start.wavelength)


def _with_error(weights: Array) -> Array:
    return weights if len(weights) == 2 else jnp.concatenate([weights, jnp.zeros_like(weights)])


def flight(cascade: Cascade) -> Complex[Array, "S 1"]:
    """s/v, in 1/cm, shaped to meet a row of nodes."""
    if cascade.s is None:
        return jnp.zeros((1, 1), jnp.result_type(cascade.speed, 1j))
    return scaled(cascade.s, 1 / cascade.speed)[:, None]
