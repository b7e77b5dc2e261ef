"""The steady-state emission spectrum."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.errors import Problem
from ifejax.experiment.excitation import steady_spectrum
from ifejax.experiment.observables.base import (
    WAVELENGTHS,
    exit_problems,
    on_the_grid,
    with_relative_error,
)
from ifejax.experiment.plan import Observable, Plan, Signal
from ifejax.kernels.algebra import dot
from ifejax.kernels.grid import through_slit, trapezoid_weights
from ifejax.medium import Medium
from ifejax.optics.detector import sensitivity
from ifejax.optics.geometries import Geometry


class Spectrum(Observable):
    """Fluorescence photons per nm: Yang and Cao's Eq. 20, 25 or 26, or a 3-D geometry's own.

    The detector's `sensitivity` is their η_geo(λ).
    """

    name = "spectrum"
    axis = WAVELENGTHS
    detector_keys = frozenset({"bandpass", "wavelength_offset"})
    is_emission_spectrum = True

    def unit(self, geometry: Geometry) -> str:
        return "photons/nm"

    def response(self, medium: Medium, plan: Plan, **options: Any) -> Signal:
        detector = plan.detector
        grid = medium.wavelengths
        x = true_wavelengths(medium, plan)
        axis_is_grid = plan.axis is None and detector.wavelength_offset is None
        on_grid = axis_is_grid or detector.bandpass is not None

        both = steady_spectrum(medium, plan, None if on_grid else x, **options)
        both = both * sensitivity(detector, medium, None if on_grid else x)
        value, error = with_relative_error(both[..., 0, :], both[..., 1, :])
        if detector.bandpass is not None:
            slit = jnp.vectorize(through_slit, signature="(l),(l),(n),()->(n)")
            value = slit(grid, value, x, detector.bandpass)
        if plan.axis is not None:  # data that are not fitted may lie where the model has no light
            value = jnp.where(on_the_grid(plan.axis, grid), value, 0)
        return value, error

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        yield from super().geometry_problems(geometry)
        yield from exit_problems(self.name, geometry)

    def summary_units(self, geometry: Geometry, points: int) -> dict[str, str]:
        units = super().summary_units(geometry, points)
        if points > 1:
            units |= {"light_yield": "photons", "mean_wavelength": "nm"}
        return units

    def summaries(
        self, medium: Medium, plan: Plan, signal: Float[Array, "*beams n"]
    ) -> tuple[dict[str, Array], Array | float]:
        summaries, excess = super().summaries(medium, plan, signal)
        axis = medium.wavelengths if plan.axis is None else plan.axis
        if len(axis) > 1:
            order = jnp.argsort(axis)
            weights = jnp.zeros_like(axis).at[order].set(trapezoid_weights(axis[order]))
            sums = dot(signal - plan.detector.background, jnp.stack([weights, weights * axis], 1))
            area = sums[..., 0]
            summaries["light_yield"] = area
            summaries["mean_wavelength"] = jnp.where(area > 0, sums[..., 1] / area, jnp.nan)
        return summaries, excess


def true_wavelengths(medium: Medium, plan: Plan) -> Float[Array, " n"]:
    """The axis, with the error of the instrument's wavelength scale added."""
    axis = medium.wavelengths if plan.axis is None else plan.axis
    offset = plan.detector.wavelength_offset
    return axis if offset is None else axis + offset
