"""From a measurement's source to the start of the cascade, as all observables need it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ifejax.experiment.plan import Plan
from ifejax.kernels.blocks import in_blocks
from ifejax.kernels.cascade import Cascade, Start
from ifejax.kernels.grid import interpolate
from ifejax.medium import Medium
from ifejax.optics.source import Source, first_emission
from ifejax.parts import not_none

NODES = 64  # about the most that one inversion in distance takes, for sizing blocks


def excite(
    medium: Medium, source: Source, beams: Array | None, s: Array | None = None
) -> tuple[Cascade, Start]:
    """The medium's arrays and the first emission, at `s` or in the steady state.

    In Yang and Cao they are A_k(λ, s), Eq. 13, and the start of a beam or particle, Eq. 6 or 7.
    """
    cascade = with_beams(medium.cascade(s), beams)
    if source.spectrum is not None:
        weakest = jnp.where(source.spectrum > 0, cascade.attenuation, jnp.inf).min()
        cascade = cascade._replace(loss=jnp.minimum(cascade.loss, weakest))
    return cascade, first_emission(medium, cascade, source)


def with_beams(cascade: Cascade, beams: Array | None) -> Cascade:
    """Count the beams among the light that sets `loss`: all at once, so that they share one M."""
    if beams is None:
        return cascade
    weakest = interpolate(cascade.wavelengths, cascade.attenuation, beams).min()
    return cascade._replace(loss=jnp.minimum(cascade.loss, weakest))


def summed_over_lamp(function: Callable[[Start], Any], cascade: Cascade, start: Start) -> Any:
    """`function` of one beam or particle. For a lamp, its mean over the lamp's photons."""
    if start.shares is None:
        return function(start)

    def weighted(i: Array) -> Any:
        beam = Start(
            start.amplitudes[i], not_none(start.attenuation)[i], not_none(start.wavelength)[i]
        )
        return jax.tree.map(lambda result: result * not_none(start.shares)[i], function(beam))

    count, emitters, values_of_s = start.amplitudes.shape
    elements = values_of_s * max(
        count, NODES * emitters * (emitters if cascade.redder is None else count)
    )
    each = in_blocks(jax.vmap(weighted, out_axes=-1), jnp.arange(count), elements)
    return jax.tree.map(lambda results: results.sum(-1), each)


def steady_spectrum(medium: Medium, plan: Plan, wavelengths: Array | None, **options: Any) -> Array:
    """The geometry's spectrum and its error, before the detector. `options` go to the geometry."""
    cascade, start = excite(medium, not_none(plan.source), plan.beams)

    def spectrum(at: Array | None) -> Array:
        def of(start: Start) -> Array:
            return plan.geometry.spectrum(cascade, start, at, plan.level, **options, **plan.sensors)

        return of(start) if plan.geometry.takes_whole_lamp else summed_over_lamp(of, cascade, start)

    return spectrum(None) if wavelengths is None else in_blocks(spectrum, wavelengths, NODES)
