"""The hits that one MeV gives a sensor, against the vertex's radius, the angle and the time.

Three changes of variable make the table smooth and cheap to read. Time is counted from a straight
flight to the sensor, so that the front hardly moves between neighbours. The light is multiplied by
the square of that flight's length. The angle θ at the centre is taken as sin(θ/2), which is finest
near the vertex and needs no arc cosine.
"""

import functools
import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ifejax.errors import Problem
from ifejax.experiment.excitation import excite
from ifejax.experiment.plan import Plan, gain
from ifejax.kernels import fourier
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.detector import GaussianResponse, counting_weights
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.readout import Hits, Sensors
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.basis import invert
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import Tables, resolution_of, tabulate
from ifejax.parts import Node, as_array, not_none, updated

ZONES = 48  # even steps of sin(θ/2): 2.4 degrees near the vertex
RING_OVERLAP = 5  # zones that one ring of direct rays can cover
MAX_SPREADS = 8  # classes of sensors, each with a table of its own
LEAST_SPREAD = 0.45  # ns. Bins of 0.5 ns hold nothing sharper.
LONGEST_SPAN = 3000.0  # ns. Later hits are taken for dark counts.
# Binning and then interpolating smooth the front as a Gaussian of this variance in ns² would.
_BIN_VARIANCE = 0.5**2 / 4

# XLA would repeat a chain of arithmetic for each of its uses, and inside a gather it would run it
# with no vector instructions. Storing the results that are shared makes a fit five times faster.
stored = jax.lax.optimization_barrier


def time_coordinate(delay: Any) -> Any:
    """Rises by 1 in each bin: in 0.5 ns at the front, 3 ns after 50 ns, and at most 50 ns."""
    after = delay - 2
    return 72 * after / (36 + abs(after)) + after / 50


class Sight(NamedTuple):
    """How a vertex sees some sensors."""

    zone: Any  # the place among the zones, from 0 to `ZONES`
    factor: Any  # on the table, for each cm² of a sensor
    flight: Any  # in ns


def sight(
    vertex: Sequence[Any], sensors: Sequence[Any], sphere: Any, indices: Any, xp: ModuleType = jnp
) -> Sight:
    """A sensor off the sphere gets the light of the point where its line of sight crosses it.

    That light is in proportion to the solid angle, so a larger or smaller sphere gets all of it.

    Args:
        vertex: x, y, z and the distance from the centre, which must not be 0.
        sensors: x, y, z and 1 over the distance from the centre.
        sphere: the radius for which the vessel is solved.
        indices: of the straight flight to the sphere, and of the buffer beyond.
        xp: the array module.
    """
    keep: Any = stored if xp is jnp else lambda values: values
    x, y, z, radius = vertex
    dx, dy, dz = sensors[0] - x, sensors[1] - y, sensors[2] - z
    square, outwards = keep((dx**2 + dy**2 + dz**2 + 1e-4, x * dx + y * dy + z * dz))
    distance = xp.sqrt(square)
    inverse = 1 / distance
    # From the point of the line that is nearest the centre: to the vertex, and to the sphere.
    to_vertex = keep(outwards * inverse)
    to_sphere = xp.sqrt(to_vertex**2 + xp.maximum(sphere**2 - radius**2, 1e-4))
    crossing = to_sphere - to_vertex
    cosine = (radius**2 + crossing * to_vertex) * (1 / (radius * sphere))
    tilt = abs(to_vertex + distance) * sensors[3] * sphere / to_sphere  # the cosines of incidence
    return Sight(
        zone=ZONES * xp.sqrt(keep(abs(1 - cosine) / 2 + 1e-7)),  # its slope at 0 is infinite
        factor=keep(tilt * inverse**2),
        flight=(indices[0] * crossing + indices[1] * (distance - crossing)) * (1 / SPEED_OF_LIGHT),
    )


def photoelectrons_of(hits: Hits) -> np.ndarray:
    """How many each row stands for. A sensor that fired had at least one."""
    return np.ones(len(hits)) if hits.charge is None else np.maximum(np.rint(hits.charge), 1)


def within(window: tuple[float, float], times: np.ndarray) -> np.ndarray:
    """True for the times in a readout's window. Rounding puts some on its very ends."""
    return (times >= window[0]) & (times <= window[1])


def outside_window(count: int, total: int, window: tuple[float, float]) -> Problem:
    """The warning that so many hits are left out."""
    what = (
        f"{count} of the {total} hits lie outside the readout's window, {window[0]:g} to"
        f" {window[1]:g} ns, and are left out."
    )
    return Problem("", what, "If that is not meant, change `times`.", "outside-window")


def spread_classes(sensors: Sensors) -> tuple[np.ndarray, np.ndarray]:
    """Each sensor's class, and each class's σ in ns: the finest grouping with few enough."""
    spread = np.maximum(sensors.time_spread, LEAST_SPREAD)
    for step in 0.01 * 1.3 ** np.arange(40):
        _, classes = np.unique(np.round(np.log(spread) / step), return_inverse=True)
        if classes.max() < MAX_SPREADS:
            break
    return classes, np.sqrt(np.bincount(classes, spread**2) / np.bincount(classes))


def mean_radius(sensors: Sensors) -> float:
    """Of the sensors that see light, in cm. The vessel is solved for a sphere of this radius."""
    radii = np.linalg.norm(sensors.positions, axis=1)
    return float(np.average(radii, weights=sensors.area * sensors.efficiency))


def flight_index(medium: Medium, vessel: Vessel, xp: ModuleType = np) -> Any:
    """The group index of the straight flight: that of the light which can cross the liquid.

    Any value gives the same rates, if it is near enough for the front to stay in the fine bins.
    """
    emitted = 1e-30 + sum(not_none(medium.components[name].emission) for name in medium.emitters)
    survival = 1 / (1 + medium.attenuation * vessel.radius) ** 2
    weights = emitted * survival * xp.gradient(medium.wavelengths)
    return xp.sum(weights * medium.group_indices) / xp.sum(weights)


class HitGrid(Node):
    """The points at which the hits are tabulated, and the solver's own tables."""

    radii: Float[Array, " V"]  # of the vertex, in cm
    spreads: Float[Array, " K"]  # in ns
    edges: Float[Array, " T+1"]  # of the bins, in ns after the straight flight
    index: Float[Array, ""]  # the group index of that flight
    sensor_radius: Float[Array, ""]
    tables: Tables
    harmonics: int = eqx.field(static=True)

    @classmethod
    def build(
        cls,
        radii: np.ndarray,
        spreads: np.ndarray,
        window: tuple[float, float],
        index: Any,
        sensor_radius: float,
        resolution: int,
    ) -> "HitGrid":
        """For a readout's `window` in ns. The number of bins is a multiple of 4."""
        first = math.floor(time_coordinate(-15 - 5 * spreads.max()))
        span = np.clip(window[1] - window[0], 100, LONGEST_SPAN)
        count = 4 * math.ceil((time_coordinate(span) - first) / 4)
        edges = invert(time_coordinate, first + np.arange(count + 1), -1e5, 1e5)
        # The series ends where the narrowest Gaussian has fallen to e⁻⁸.
        top_frequency = 4 / math.sqrt(spreads.min() ** 2 - _BIN_VARIANCE)
        harmonics = 64 * math.ceil(top_frequency * _period(edges) / (2 * math.pi) / 64)
        return cls(
            radii=as_array(radii),
            spreads=as_array(spreads),
            edges=as_array(edges),
            index=as_array(index),
            sensor_radius=as_array(sensor_radius),
            tables=tabulate(resolution_of(resolution, True)),
            harmonics=harmonics,
        )


def _period(edges: Any) -> Any:
    """Of the Fourier series. Its damping hides the pulses that are not there."""
    return 1.25 * (edges[-1] - edges[0])


def straight_distances(radius: Array, sensor_radius: Array) -> Float[Array, " Z"]:
    """From a vertex to the middle of each zone, in cm."""
    sines = (jnp.arange(ZONES, dtype=radius.dtype) + 0.5) / ZONES
    return jnp.sqrt((sensor_radius - radius) ** 2 + 4 * sensor_radius * radius * sines**2)


def _per_area(radius: Array, sensor_radius: Array) -> Float[Array, " Z"]:
    """1 / ∫ dA / d² over each zone, where d is the distance from the vertex."""
    squares = jnp.linspace(0, 1, ZONES + 1, dtype=radius.dtype) ** 2
    slope = 4 * sensor_radius * jnp.maximum(radius, 1e-3 * sensor_radius)
    nearest = (sensor_radius - radius) ** 2 + slope * squares[:-1]
    nearest = jnp.maximum(nearest, (sensor_radius / ZONES / 10) ** 2)
    return slope / (4 * jnp.pi * sensor_radius**2 * jnp.log1p(slope * jnp.diff(squares) / nearest))


@jax.default_matmul_precision("highest")
def binned_hits(medium: Medium, plan: Plan, grid: HitGrid) -> Float[Array, "V K Z T"]:
    """Photoelectrons per MeV in each bin, for a sensor whose area is its distance squared."""
    assert isinstance(plan.geometry, Vessel)
    vessel = updated(plan.geometry, sensor_radius=grid.sensor_radius)
    sphere = vessel.sphere(plan.detector.acceptance)
    optics = vessel.optics(medium.cascade())
    detection = gain(plan) * counting_weights(plan.detector, medium)
    at_any_s = functools.partial(excite, medium, not_none(plan.source), None)
    angles = as_array(2 * np.arcsin(np.linspace(0, 1, 2 * ZONES + 1)))
    zones = Zones(angles[::2], RING_OVERLAP, angles[1::2], grid.index)

    period = _period(grid.edges)
    series = fourier.series(grid.edges, None, period, 5 / period, grid.harmonics, jnp)
    s = series.s
    variances = grid.spreads**2 - _BIN_VARIANCE
    start = grid.edges[0]
    if isinstance(plan.detector.irf, GaussianResponse):
        variances += plan.detector.irf.sigma**2
        start -= plan.detector.irf.center
    if plan.detector.irf_shift is not None:
        start -= plan.detector.irf_shift
    # Dividing by s integrates over time, so a bin is the difference between its two edges.
    responses = jnp.exp(variances[:, None] * s**2 / 2) * series.weights / s
    synthesis = jnp.diff(jnp.asarray(series.synthesis) * series.growth, axis=1)
    transforms = solve.transforms(
        grid.tables, sphere, optics, *at_any_s(s), detection, zones, at_any_s
    )

    def at(radius: Array) -> Array:
        vertex = radius / sphere.radius
        flight = straight_distances(radius, grid.sensor_radius) * grid.index / SPEED_OF_LIGHT
        lead = start + flight - solve.fronts(sphere, optics, vertex, zones)
        terms = transforms(vertex) * jnp.exp(s * lead[:, None]) * responses[:, None]
        hits = terms.real @ synthesis.real - terms.imag @ synthesis.imag
        return hits * _per_area(radius, grid.sensor_radius)[:, None]

    return jax.lax.map(at, grid.radii)


def effective_areas(medium: Medium, vessel: Vessel, sensors: Sensors, xp: ModuleType = np) -> Any:
    """In cm², with each sensor's efficiency, and the buffer's absorption beyond the sphere."""
    further = np.linalg.norm(sensors.positions, axis=1) - mean_radius(sensors)
    absorption: Any = 0.0 if vessel.outside_absorption is None else vessel.outside_absorption
    return sensors.area * sensors.efficiency * xp.exp(-medium.emission_mean(absorption) * further)
