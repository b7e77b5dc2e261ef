"""The excitation light that reaches the detector without having been absorbed."""

from collections.abc import Iterator

import jax.numpy as jnp
from jaxtyping import Array

from ifejax.errors import Problem
from ifejax.experiment.excitation import excite, summed_over_lamp
from ifejax.experiment.plan import Observable, Plan, Setup, Signal
from ifejax.kernels.cascade import Start
from ifejax.medium import Medium
from ifejax.optics.detector import sensitivity
from ifejax.optics.geometries import Geometry
from ifejax.parts import not_none


class Unconverted(Observable):
    """Photons of the beam that are counted. In a sphere, the area of the excitation line."""

    name = "unconverted"

    def unit(self, geometry: Geometry) -> str:
        return "photons"

    def response(self, medium: Medium, plan: Plan) -> Signal:
        cascade, start = excite(medium, not_none(plan.source), plan.beams)

        def counted(beam: Start) -> Array:
            share = plan.geometry.unconverted(cascade, beam)["counted"]
            return share * sensitivity(plan.detector, medium, beam.wavelength)

        value = summed_over_lamp(counted, cascade, start)
        return value[None], jnp.zeros_like(value)

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        if not geometry.has_unconverted:
            what = "its detector does not see the beam."
            yield Problem("geometry", what, 'Use a cuvette with view = "all".')

    def problems(self, measurement: Setup, medium: Medium) -> Iterator[Problem]:
        if not_none(measurement.source).particle is not None:
            what = "a particle has no beam that could stay unconverted."
            yield Problem("source", what, "Give a `wavelength` or a `spectrum`.")
