"""How a measurement is computed: the solver that a project chooses for it, and the two together."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
from jaxtyping import Array, Float

from ifejax.experiment.time_inversion import Reach, Timing
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.optics.geometries import Geometry
from ifejax.optics.geometries.base import is_single
from ifejax.optics.source import Source
from ifejax.parts import Node, assembled, not_none, updated

if TYPE_CHECKING:
    from ifejax.experiment.measurement import Measurement
    from ifejax.experiment.observables import Observable, Signal


class Padding(NamedTuple):
    """The size to which a measurement is brought, so that it is compiled together with others."""

    points: int
    reach: Reach


class Solver(Node):
    """The numerical choices for one measurement. They change its signal only within its error."""

    level: int = eqx.field(static=True, default=0)  # on the ladder of inversion rules
    timing: Timing | None = None  # the rule that turns a decay's transform into times
    tables: dict[str, Any] | None = None  # what the geometry has prepared, by field
    padding: Padding | None = eqx.field(static=True, default=None)
    axis: Float[Array, " points"] | None = None  # the padded one


class Plan(Node):
    """All that a signal depends on, but for the medium.

    It has no data, so that measurements which differ in nothing else are one kind to the compiler.
    """

    kind: "Observable" = eqx.field(static=True)
    geometry: Geometry  # with its tables
    source: Source | None
    detector: Detector
    axis: Float[Array, " n"] | None
    concentrations: dict[str, Float[Array, ""]] | None
    exposure: Float[Array, ""] | None
    inversion: str = eqx.field(static=True)
    level: int = eqx.field(static=True)
    timing: Timing | None
    padding: Padding | None = eqx.field(static=True)  # if `axis` is padded
    # All the measurement's beams, while `source` is narrowed to one of them.
    beams: Float[Array, "*beams"] | None

    @property
    def solver(self) -> Solver:
        values = vars(self.geometry)
        tables = {name: values[name] for name in table_fields(type(self.geometry))}
        return assembled(
            Solver,
            level=self.level,
            timing=self.timing,
            tables=tables or None,
            padding=self.padding,
            axis=None if self.padding is None else self.axis,
        )


def make_plan(measurement: "Measurement", solver: Solver, padded: bool = False) -> Plan:
    """The plan of a measurement that holds its own detector, on its padded axis if asked for."""
    padding = solver.padding if padded else None
    geometry = measurement.geometry
    return assembled(
        Plan,
        kind=measurement.kind,
        geometry=updated(geometry, **solver.tables) if solver.tables else geometry,
        source=measurement.source,
        detector=not_none(measurement.detector),
        axis=measurement.axis if padding is None else solver.axis,
        concentrations=measurement.concentrations,
        exposure=measurement.exposure,
        inversion=measurement.inversion,
        level=solver.level,
        timing=solver.timing,
        padding=padding,
        beams=None,
    )


@functools.cache
def table_fields(shape: type[Geometry]) -> tuple[str, ...]:
    """The fields in which a geometry keeps what it has prepared."""
    return tuple(field.name for field in dataclasses.fields(shape) if field.name.startswith("_"))


def allowance(medium: Medium, plan: "Plan | Measurement") -> float:
    """The estimated error, as a share of the peak, above which a signal is not to be trusted."""
    return max(1e-2 if is_single(medium.wavelengths) else 1e-4, plan.geometry.tolerance)


def seen_by(medium: Medium, plan: "Plan | Measurement") -> Medium:
    """The medium at the measurement's own concentrations."""
    return medium.at_concentrations(plan.concentrations) if plan.concentrations else medium


def for_each_beam(function: Callable[[Plan], Any], plan: Plan) -> Any:
    """`function` of a plan with one beam, stacked if the source has several."""
    source = plan.source
    if source is None or source.wavelength is None:
        return function(plan)
    plan = updated(plan, beams=source.wavelength)
    if not source.wavelength.ndim:
        return function(plan)

    def of_one(wavelength: Array) -> Any:
        return function(updated(plan, source=updated(source, wavelength=wavelength)))

    if len(source.wavelength) > 512:  # more than any EEM has: keep the memory down
        return jax.lax.map(of_one, source.wavelength, batch_size=256)
    return jax.vmap(of_one)(source.wavelength)


def response(medium: Medium, plan: Plan, **options: Any) -> "Signal":
    """The signal at unit scale with no background. `options` go to the geometry."""
    observe = functools.partial(plan.kind.response, seen_by(medium, plan), **options)
    value, error = for_each_beam(observe, plan)
    return value, jax.lax.stop_gradient(error.max())


def gain(plan: Plan) -> Array:
    """The factor on the response: the detector's scale times the exposure."""
    return plan.detector.scale if plan.exposure is None else plan.detector.scale * plan.exposure


def signal(medium: Medium, plan: Plan) -> "Signal":
    """Scale × exposure × response + background."""
    value, error = response(medium, plan)
    if not plan.kind.is_scaled:
        return value, error
    return gain(plan) * value + plan.detector.background, error
