"""From a project's readout to its `EventModel`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ifejax.cache import cached_arrays
from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem
from ifejax.experiment import hit_tables
from ifejax.experiment.hit_tables import HitGrid
from ifejax.experiment.plan import OBSERVABLES, Plan
from ifejax.experiment.project import Project
from ifejax.medium import Medium
from ifejax.parts import as_array, is_concrete, not_none, on_host, updated
from ifejax.workflows.detector import inputs
from ifejax.workflows.events.likelihood import Channels, EventModel

_BLUR = 0.004  # ns per cm of radius: the σ of the class on which a fit starts
# A hit that the model rules out must not decide a fit alone. So no rate falls under this share of
# its zone's peak, and no sensor is darker than this, in Hz.
_FLOOR = 1e-7
_LEAST_DARK_RATE = 1e-3


def readout_name(project: Project, name: str | None) -> str:
    """`name` if it is a measurement with sensors. By default, the first."""
    names = [key for key, item in project.measurements.items() if item.sensors is not None]
    if name is not None:
        project.with_detector(name)  # which refuses a name that is not there
    if not names or name not in (None, *names):
        where = "measurements" if name is None else f"measurements.{name}"
        mend = 'Give a decay in a vessel `sensors` = { file = "sensors.csv" }.'
        raise InputError(Problem(where, "events need a measurement with sensors.", mend))
    return name or names[0]


def _rates_and_tails(medium: Medium, plan: Plan, grid: HitGrid) -> dict[str, Array]:
    hits = hit_tables.binned_hits(medium, plan, grid)
    # The centre has no direction, so what the solver's error gives it is averaged away.
    centre = hits[0].mean(1, keepdims=True)
    hits = hits.at[0].set(jnp.where(grid.radii[0] == 0, centre, hits[0]))
    widths = jnp.diff(grid.edges)
    rates = hits / widths
    rates = jnp.maximum(rates, _FLOOR * rates.max(-1, keepdims=True) + 1e-30)
    # Cutting off the solver's ripples must add no light.
    rates *= (jnp.maximum(hits.sum(-1), 0) / (rates @ widths))[..., None]
    later = jax.lax.cumsum(rates * widths, axis=3, reverse=True)
    return {"rates": rates, "later": jnp.pad(later, ((0, 0), (0, 0), (0, 0), (0, 1)))}


_solved = host_jit(_rates_and_tails, kept=True)


def event_model(
    project: Project,
    name: str | None = None,
    *,
    radii: int | ArrayLike | None = None,
    resolution: int = 2,
) -> EventModel:
    """Solve a vessel for the hits of its sensors. The tables are kept in the disk cache.

    It can be differentiated by the project's values, if `radii` are given.

    Args:
        project: with a measurement that has `sensors`.
        name: of that measurement. By default, the first.
        radii: the vertex's distances from the centre in cm, or a number of even steps. By default
            50, which reach the wall and crowd where total reflection starts.
        resolution: of the solver, from 1 to 3. Each step takes about four times as long.

    Returns:
        The model, with the likelihood and the resolution of any event.

    Raises:
        InputError: if there are no sensors, or the radii are not usable.
    """
    name = readout_name(project, name)
    measurement = project.measurements[name]
    sensors = not_none(measurement.sensors)
    window = not_none(measurement.window)
    medium, plan, vessel = inputs.vessel_plan(project, name)
    plan = updated(plan, kind=OBSERVABLES["decay"], axis=None, level=0)
    inputs.check_resolution(resolution)
    is_known = is_concrete((medium, plan))
    if radii is None and not is_known:
        mend = "Give distances in cm on both sides of the vertex."
        raise InputError(Problem("radii", "they cannot be chosen under `jit` or `grad`.", mend))
    axis: Any = inputs.checked_radii(radii, medium, vessel) if is_concrete(vessel.radius) else radii
    if np.size(axis) < 2:
        raise InputError(Problem("radii", "the hits are interpolated.", "Give at least two."))

    xp = np if is_known else jnp
    optics = on_host((medium, vessel)) if is_known else (medium, vessel)
    index = hit_tables.flight_index(*optics, xp)
    sensor_radius = hit_tables.mean_radius(sensors)
    classes, spreads = hit_tables.spread_classes(sensors)
    spreads = np.append(spreads, max(_BLUR * sensor_radius, spreads.min()))
    grid = HitGrid.build(np.asarray(axis), spreads, window, index, sensor_radius, resolution)
    if is_known:
        leaves, structure = jax.tree.flatten((medium, plan, updated(grid, tables=None)))
        key = (repr(structure), resolution, leaves)
        tables: Any = cached_arrays("events", key, lambda: _solved(medium, plan, grid))
    else:
        tables = _rates_and_tails(medium, plan, grid)

    area = hit_tables.effective_areas(*optics, sensors, xp)
    dark = np.maximum(sensors.dark_rate, _LEAST_DARK_RATE) * 1e-9
    inverse_radius = 1 / np.linalg.norm(sensors.positions, axis=1)
    columns = (sensors.x, sensors.y, sensors.z, inverse_radius, area, dark)
    return EventModel(
        sensors=sensors,
        window=window,
        radii=grid.radii,
        edges=grid.edges,
        index=grid.index,
        buffer_index=as_array(optics[0].emission_mean(optics[1].outside_index)),
        sensor_radius=grid.sensor_radius,
        channels=Channels._make(
            [*map(as_array, columns), jax.device_put(classes.astype(np.int32))]
        ),
        area=as_array(area.sum()),
        **as_array(tables),
    )
