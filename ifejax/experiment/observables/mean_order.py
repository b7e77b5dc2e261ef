"""The mean generation of the photons that survive a distance: Yang and Cao, Eq. 22."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ifejax.errors import Problem
from ifejax.experiment.excitation import NODES, excite, summed_over_lamp
from ifejax.experiment.observables.base import DISTANCES, path_problems
from ifejax.experiment.plan import Observable, Plan, Setup, Signal
from ifejax.kernels.blocks import in_blocks
from ifejax.kernels.cascade import Cascade, Start, moments
from ifejax.medium import Medium
from ifejax.optics.geometries import Geometry, StraightPath
from ifejax.parts import not_none, updated


class MeanOrder(Observable):
    """A beam is generation 0, and so is a particle's first emission."""

    name = "mean_order"
    axis = DISTANCES
    is_light = False
    is_scaled = False

    def label(self, geometry: Geometry) -> str:
        return "Mean generation"

    def response(self, medium: Medium, plan: Plan) -> Signal:
        cascade, start = excite(medium, not_none(plan.source), plan.beams)

        def at(distance: Array) -> tuple[Array, Array]:
            def sums(one: Start) -> tuple[Array, Array]:
                count, weighted = survivors(cascade, one, distance, plan.level, summation=moments)
                if one.attenuation is None:
                    return count, weighted
                # The beam is generation 0, which moves each emitted photon up by one.
                return count.at[0].add(jnp.exp(-one.attenuation * distance)), weighted + count

            count, weighted = summed_over_lamp(sums, cascade, start)
            survived = jnp.where(count[0] == 0, 1, count[0])
            mean = weighted[0] / survived
            error = (weighted[1] - mean * count[1]) / survived
            underflowed = (count[0] == 0) * (abs(start.amplitudes).max() > 0)
            return mean, abs(error) / (1 + abs(mean)) + underflowed

        mean, error = in_blocks(jax.vmap(at), not_none(plan.axis), NODES * len(medium.wavelengths))
        return mean, error.max()

    def problems(self, measurement: Setup, medium: Medium) -> Iterator[Problem]:
        yield from generation_problems(medium)

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        yield from path_problems(self.name, geometry)
        if isinstance(geometry, StraightPath) and geometry.distance is not None:
            what = "a mean_order takes its distances from `distances`."
            yield Problem("geometry", what, "Remove `distance`.")


def generation_problems(medium: Medium) -> Iterator[Problem]:
    """Why this medium's generations cannot be told apart."""
    if medium.is_red_only:
        what = 'generations are not kept apart when the medium has reemission = "red_only".'
        yield Problem("", what, "Remove that key.", "unsupported")


def survivors(cascade: Cascade, start: Start, distance: Array, level: int, **options: Any) -> Array:
    """The fluorescence photons that survive a distance (Yang and Cao, Eq. 21), and their error."""
    path = updated(StraightPath(), distance=distance)
    return path.transform(cascade, start, cascade.weights, level, False, **options)[..., 0, 0].real
