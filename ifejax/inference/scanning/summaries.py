"""The few numbers that stand for a whole curve."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.kernels.algebra import dot, tiny
from ifejax.kernels.grid import trapezoid_weights
from ifejax.medium import Medium
from ifejax.optics import observables
from ifejax.optics.accuracy import allowance
from ifejax.optics.measurement import Measurement
from ifejax.optics.project import Project
from ifejax.optics.source import Source
from ifejax.parts import given

SIGNAL_UNITS = {"spectrum": "photons/nm", "decay": "photons/ns", "absorbance": "", "mean_order": ""}
LONGEST_DELAY = 1e12  # ns. Light that nothing ever absorbs has no mean delay, and rounding gives it a vast one.


def summary_units(project: Project, name: str) -> dict[str, str]:
    """The summaries that a measurement has, with their units."""
    observable = project.measurements[name].observable
    units = {"peak": SIGNAL_UNITS[observable]}
    if observable == "spectrum" and len(project.axis(name)) > 1:
        units |= {"light_yield": "photons", "mean_wavelength": "nm"}
    return units | {"mean_delay": "ns"} if observable == "decay" else units


def summarise(project: Project, name: str, signal: Float[Array, "*beams n"]) -> tuple[dict[str, Array], Array | float]:
    """A measurement's summaries, and the error that they add as a multiple of what is allowed."""
    measurement, wanted = project._complete(name), summary_units(project, name)
    summaries = {"peak": signal.max(-1)}
    if "light_yield" in wanted:
        axis = project.axis(name)
        order = jnp.argsort(axis)
        weights = jnp.zeros_like(axis).at[order].set(trapezoid_weights(axis[order]))
        sums = dot(signal - given(measurement.detector).background, jnp.stack([weights, weights * axis], axis=1))
        area, moment = sums[..., 0], sums[..., 1]
        summaries |= {"light_yield": area, "mean_wavelength": jnp.where(area > 0, moment / area, jnp.nan)}
    if "mean_delay" in wanted:
        summaries["mean_delay"], error = _mean_delay(project.medium, measurement)
        return summaries, error.max() / allowance(project.medium, measurement)
    return summaries, 0.0


def _mean_delay(medium: Medium, measurement: Measurement) -> tuple[Array, Array]:
    """−F′(0) / F(0) and its relative error, which a decay's own estimate misses if its times end early."""
    seen = observables.seen_by(medium, measurement)

    def one(source: Source, beams: Array | None) -> tuple[Array, Array]:
        def transform(s: Array) -> Array:
            return observables.decay_transform(seen, measurement, source, beams, s[None] + 0j, False)[:, 0, 0].real

        zero = jnp.zeros_like(medium.refractive_index)
        area, slope = jax.jvp(transform, (zero,), (zero + 1,))
        delay = -slope[0] / area[0]
        error = abs(slope[1:].sum() / (slope[0] - tiny(zero)) - area[1:].sum() / (area[0] + tiny(zero)))
        return jnp.where((delay > 0) & (delay < LONGEST_DELAY), delay, jnp.nan), error

    return observables.for_each_beam(one, given(measurement.source))
