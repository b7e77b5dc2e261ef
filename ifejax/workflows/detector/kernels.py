"""The compiled part: one solution of the vessel, read at every radius and zone."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.experiment.excitation import excite
from ifejax.experiment.plan import Plan, gain
from ifejax.medium import Medium
from ifejax.optics.detector import counting_weights
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import Tables
from ifejax.optics.sphere3d.wall import Optics, Sphere
from ifejax.parts import not_none


def solver_inputs(medium: Medium, plan: Plan) -> tuple[Sphere, Optics]:
    """The plan's vessel, and all its materials, as the solver takes them."""
    assert isinstance(plan.geometry, Vessel)
    return plan.geometry.sphere(plan.detector.acceptance), plan.geometry.optics(medium.cascade())


@jax.default_matmul_precision("highest")
def light(
    tables: Tables,
    medium: Medium,
    plan: Plan,
    radii: Float[Array, " V"],
    zones: Zones | None,
) -> Float[Array, " V"]:
    """The photons detected for a vertex at each radius."""
    cascade, start = excite(medium, not_none(plan.source), None)
    detection = gain(plan) * counting_weights(plan.detector, medium)
    sphere, optics = solver_inputs(medium, plan)
    vertices = radii / sphere.radius
    return solve.light(tables, sphere, optics, cascade, start, detection, vertices, zones)[:, 0]


@jax.default_matmul_precision("highest")
def hit_times(
    tables: Tables,
    medium: Medium,
    plan: Plan,
    radii: Float[Array, " V"],
    zones: Zones,
) -> tuple[Float[Array, "V Z T"], Float[Array, "V Z"], Float[Array, "V Z"]]:
    """The decays at `plan.axis`, the error of their inversion, and their first light in ns."""
    source = not_none(plan.source)
    detection = gain(plan) * counting_weights(plan.detector, medium)
    sphere, optics = solver_inputs(medium, plan)
    at_any_s = functools.partial(excite, medium, source, None)

    def invert(transform: Callable[[Array, bool], Array], front: Array) -> tuple[Array, Array]:
        timing = not_none(plan.timing)
        return timing(transform, not_none(plan.axis), front[None], source.period, plan.detector)

    # The rule in time chooses the values of s. A dry run, which the compiler drops, asks for them,
    # so that the vessel is solved outside the loop over radii.
    solutions = {}

    def solve_at(s: Array, split: bool) -> Array:
        arguments = sphere, optics, *at_any_s(s), detection, zones, at_any_s
        solutions[s.shape] = solve.transforms(tables, *arguments)
        return jnp.zeros((1, 1, *s.shape), s.dtype)

    invert(solve_at, jnp.zeros_like(sphere.radius))

    def at(vertex: Array) -> tuple[Array, Array, Array]:
        transforms = {shape: solution(vertex) for shape, solution in solutions.items()}
        fronts = solve.fronts(sphere, optics, vertex, zones)

        def of_zone(own: dict[tuple[int, ...], Array], front: Array) -> tuple[Array, Array]:
            def transform(s: Array, split: bool) -> Array:
                return (own[s.shape] if split else own[s.shape] * jnp.exp(-s * front))[None, None]

            return invert(transform, front)

        decays, errors = jax.lax.map(lambda zone: of_zone(*zone), (transforms, fronts))
        return decays, errors, fronts

    return jax.lax.map(at, radii / sphere.radius)
