"""The apparent absorbance that a spectrophotometer shows."""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ifejax.errors import Problem
from ifejax.experiment.excitation import NODES, with_beams
from ifejax.experiment.observables.base import WAVELENGTHS, path_problems
from ifejax.experiment.observables.spectrum import true_wavelengths
from ifejax.experiment.plan import Observable, Plan, Setup, Signal
from ifejax.kernels.algebra import tiny
from ifejax.kernels.blocks import in_blocks
from ifejax.kernels.grid import interpolate, through_slit
from ifejax.medium import Medium
from ifejax.optics.geometries import Geometry, StraightPath
from ifejax.optics.source import beam_start
from ifejax.parts import Constraint, not_none


class Absorbance(Observable):
    """−log₁₀ of what reaches the detector: the beam, some fluorescence, and stray light.

    Yang and Cao, Eq. 23, where `stray_light` is η_N. The fluorescence is the light that survives
    the path, their Eq. 20, in place of their sum of emission densities.
    """

    name = "absorbance"
    axis = WAVELENGTHS
    detector_keys = frozenset({"stray_light", "bandpass", "wavelength_offset"})
    needs_source = False
    is_light = False
    is_absorbance = True

    def label(self, geometry: Geometry) -> str:
        return "Absorbance (decadic)"

    def response(self, medium: Medium, plan: Plan) -> Signal:
        detector = plan.detector
        grid = medium.wavelengths
        assert isinstance(plan.geometry, StraightPath)
        x = true_wavelengths(medium, plan)
        beams = x if detector.bandpass is None else grid

        # Light that is scattered out of the beam misses the detector, like light that is absorbed.
        extinction = medium.attenuation
        if medium.scattering_coefficient is not None:
            extinction = extinction + medium.scattering_coefficient
        depth = interpolate(grid, extinction, beams) * not_none(plan.geometry.distance)
        extra, error = _fluorescence(medium, plan, beams)
        if detector.stray_light is not None:
            extra = extra + detector.stray_light

        floor = tiny(depth)
        passed = jnp.exp(-depth) + extra
        if detector.bandpass is None:
            value = _apparent_depth(depth, extra)
        else:
            value = -jnp.log(jnp.maximum(through_slit(grid, passed, x, detector.bandpass), floor))
        # δA = δT / T, as a share of 1 + A so that a clear sample has a finite relative error.
        share = (abs(error) / (passed + floor)).max() / (1 + value.max())
        return value / math.log(10), share

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        yield from super().geometry_problems(geometry)
        yield from path_problems(self.name, geometry)

    def constraints(self, measurement: Setup, grid: Array) -> Iterator[Constraint]:
        efficiency = not_none(measurement.detector).efficiency
        if isinstance(grid, np.ndarray) and efficiency is not None:
            beams = grid if measurement.axis is None else measurement.axis
            yield Constraint(
                (np.interp(beams, grid, efficiency) > 0).all(),
                "detector.efficiency",
                "it is zero at a wavelength of the beam, where no absorbance can be measured.",
                "Crop the axis.",
            )


def _fluorescence(medium: Medium, plan: Plan, beams: Array) -> tuple[Array, Array]:
    """The fluorescence that the detector takes for the beam, as a share of it, and its error.

    It is the second term of Yang and Cao's Eq. 23: ΔΩ/4π ∫ Ψ(λ) QE(λ) dλ / QE(λ_in).
    """
    detector = plan.detector
    if detector.solid_angle is None or not medium.emitters:
        return jnp.zeros_like(beams), jnp.zeros_like(beams)
    cascade = with_beams(medium.cascade(), beams)
    detection = cascade.weights
    if detector.efficiency is not None:
        detection = detection * detector.efficiency

    def surviving(beam: Array) -> Array:
        start = beam_start(cascade, beam)
        return plan.geometry.transform(cascade, start, detection, plan.level, False)[:, 0, 0].real

    both = in_blocks(jax.vmap(surviving, out_axes=1), beams, NODES * len(medium.emitters))
    both = both * detector.solid_angle / (4 * math.pi)
    if detector.efficiency is not None:
        both = both / (interpolate(medium.wavelengths, detector.efficiency, beams) + tiny(beams))
    return jnp.where(both[0] < 0, 0, both[0]), both[1]


def _apparent_depth(depth: Array, extra: Array) -> Array:
    """−ln(e^(−depth) + extra), which keeps the Beer-Lambert law where e^(−depth) underflows."""
    floor = tiny(depth)
    bright = extra > floor
    plain = -jnp.log(jnp.where(bright, jnp.exp(-depth) + extra, 1))
    ratio = jnp.where(bright, 0, extra) * jnp.exp(jnp.minimum(depth, -math.log(floor)))
    return jnp.where(bright, plain, depth - jnp.log1p(ratio))
