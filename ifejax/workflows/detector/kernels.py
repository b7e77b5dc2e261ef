"""The compiled part: one solution of the vessel, read at every radius and zone."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.experiment.observables.excitation import excite
from ifejax.experiment.plan import Plan, gain
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.detector import counting_weights
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.wall import Sphere
from ifejax.parts import not_none


@jax.default_matmul_precision("highest")
def light(
    tables: Tables,
    medium: Medium,
    plan: Plan,
    sphere: Sphere,
    radii: Float[Array, " V"],
    zones: Zones | None,
) -> Float[Array, " V"]:
    """The photons detected for a vertex at each radius."""
    cascade, start = excite(medium, not_none(plan.source), None)
    detection = gain(plan) * counting_weights(plan.detector, medium)
    vertices = radii / sphere.radius
    return solve.light(tables, sphere, cascade, start, detection, vertices, zones)[:, 0]


@jax.default_matmul_precision("highest")
def hit_times(
    tables: Tables,
    medium: Medium,
    plan: Plan,
    sphere: Sphere,
    radii: Float[Array, " V"],
    zones: Zones,
) -> tuple[Float[Array, "V Z T"], Float[Array, "V Z"], Float[Array, "V Z"]]:
    """The decays at `plan.axis`, the error of their inversion, and their first light in ns."""
    source = not_none(plan.source)
    detection = gain(plan) * counting_weights(plan.detector, medium)

    def invert(transform: Callable[[Array, bool], Array], front: Array) -> tuple[Array, Array]:
        timing = not_none(plan.timing)
        return timing(transform, not_none(plan.axis), front[None], source.period, plan.detector)

    # The rule in time chooses the values of s. A dry run, which the compiler drops, asks for them,
    # so that the vessel is solved outside the loop over radii.
    solutions = {}

    def solve_at(s: Array, split: bool) -> Array:
        cascade, start = excite(medium, source, None, s)
        arguments = cascade, start, detection, zones, medium.cascade
        solutions[s.shape] = solve.transforms(tables, sphere, *arguments)
        return jnp.zeros((1, 1, *s.shape), s.dtype)

    invert(solve_at, jnp.zeros_like(sphere.radius))

    def at(vertex: Array) -> tuple[Array, Array, Array]:
        transforms = {shape: solution(vertex) for shape, solution in solutions.items()}
        paths = solve.fronts(sphere, medium.group_indices, vertex, zones)
        fronts = paths * sphere.radius / SPEED_OF_LIGHT

        def of_zone(own: dict[tuple[int, ...], Array], front: Array) -> tuple[Array, Array]:
            def transform(s: Array, split: bool) -> Array:
                return (own[s.shape] if split else own[s.shape] * jnp.exp(-s * front))[None, None]

            return invert(transform, front)

        decays, errors = jax.lax.map(lambda zone: of_zone(*zone), (transforms, fronts))
        return decays, errors, fronts

    return jax.lax.map(at, radii / sphere.radius)
