"""Events at known places, as histograms of counts that the one fitter takes.

Hits are binned by the source's radius, the sensor's class and angle, and the time after the
straight flight. A bin's mean is the table of hits times its exposure: the sum over events and
sensors of energy × area / distance², for the share of the bin in which the sensor was listening.

A readout of first hits listens until its sensor fires. The other photoelectrons of the charge then
count in one more bin, for all the rest of the window. That is the events' own likelihood, written
as Poisson counts, as in survival analysis with a piecewise constant hazard.
"""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ifejax.errors import Problem
from ifejax.experiment import hit_tables
from ifejax.experiment.hit_tables import ZONES, HitGrid, time_coordinate, within
from ifejax.medium import Medium
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.readout import Hits, Sensors, Vertices
from ifejax.parts import Node, as_array, on_host

RESOLUTION = 2  # of the solver, as in a reconstruction
JOINED = 4  # zones, and bins in time, of the table that make one bin of the data
MAX_RADII = 24  # at which the vessel is solved. With more, neighbours share their mean.
FEW_HITS = 300  # in an event: with fewer, the error of an estimated t0 blurs the front
_ALIGNMENTS = 6  # steps of Fisher scoring for the offset of estimated times


class Binning(Node):
    """All that turns the table of hits into the mean counts of G groups of events."""

    grid: HitGrid
    exposure: Float[Array, "G K Z T"]
    later_exposure: Float[Array, "G K Z T"] | None  # after a first hit
    dark: Float[Array, "rows bins"]  # a row for each group, class and bin in angle
    counts: Float[Array, "rows bins"]
    aligns: bool = eqx.field(static=True)  # the events' t0 is estimated

    @property
    def axis(self) -> Float[np.ndarray, " bins"]:
        """The middles of the data's bins, in ns after the straight flight."""
        return np.asarray(self.grid.edges)[JOINED // 2 :: JOINED]

    @property
    def used(self) -> Bool[np.ndarray, "rows bins"]:
        """The bins in which some sensor listened.

        With no dark counts, those before the front are left out too: the solver's ripple there
        would be all that a stray hit is compared with.
        """
        host = on_host(self)
        used = _joined(host.exposure, host.later_exposure) > 1e-9 * host.exposure.max()
        ends = np.append(host.grid.edges[JOINED::JOINED], np.inf)[: used.shape[-1]]
        spreads = np.resize(np.repeat(host.grid.spreads, ZONES // JOINED), len(used))
        return used & ((host.dark > 0) | (ends > -2 * spreads[:, None]))

    def light(self, hits: Float[Array, "G K Z T"]) -> Float[Array, "rows bins"]:
        """The mean counts, without the dark ones.

        Where t0 is estimated, each group has an offset in time, which is fitted here. So the
        derivatives, and the errors that follow from them, allow for those offsets.
        """
        if not self.aligns:
            return self._joined(hits)
        edges = self.grid.edges
        middles = (edges[1:] + edges[:-1]) / 2

        def delayed(offsets: Array) -> Array:
            def of_row(row: Array, offset: Array) -> Array:
                return jnp.interp(middles - offset, middles, row / jnp.diff(edges))

            moved = jnp.vectorize(of_row, signature="(t),()->(t)")(hits, offsets[:, None, None])
            return self._joined(moved * jnp.diff(edges))

        def improved(offsets: Array, _: None) -> tuple[Array, None]:
            light, slope = jax.jvp(delayed, (offsets,), (jnp.ones_like(offsets),))
            weights = slope / (jnp.maximum(light, 0) + self.dark + 0.1)
            terms = jnp.stack([self.counts - self.dark - light, slope]) * weights
            gradient, information = terms.reshape(2, len(offsets), -1).sum(-1)
            return offsets + gradient / (information + 1e-2), None

        return delayed(jax.lax.scan(improved, 0 * self.grid.radii, length=_ALIGNMENTS)[0])

    def _joined(self, hits: Array) -> Array:
        later = None if self.later_exposure is None else hits * self.later_exposure
        return _joined(hits * self.exposure, later, jnp)


def _joined(first: Any, later: Any, xp: ModuleType = np) -> Any:
    """From the table's cells to the data's. What comes after first hits is one more column."""
    shape = (-1, JOINED, first.shape[-1] // JOINED, JOINED)
    bins = first.reshape(shape).sum((1, 3))
    if later is None:
        return bins
    return xp.column_stack([bins, later.reshape(shape).sum((1, 2, 3))])


def _groups(vertices: Vertices, by_energy: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each event's group, and each group's radius."""
    radii = np.linalg.norm(vertices.positions, axis=1)
    labels = np.round(radii, 1)
    if len(np.unique(labels)) > MAX_RADII:
        labels = np.searchsorted(np.quantile(radii, np.arange(1, MAX_RADII) / MAX_RADII), radii)
    energies = np.round(2 * np.log(vertices.energy + 1e-9)) * by_energy
    groups = np.unique(np.column_stack([labels, energies]), axis=0, return_inverse=True)[1].ravel()
    return groups, np.bincount(groups, radii) / np.bincount(groups)


def estimated_t0(residuals: np.ndarray) -> float:
    """The time at which these residuals rise, by a matched filter for a scintillator's pulse.

    Its bias depends on the true shape, so a group of events shares it, as a fitted offset.
    """
    step = 0.1
    after = np.arange(-600, 601) * step
    pulse = np.exp(-np.logaddexp(-after / 0.7, after / 8))
    low = residuals.min() - 60
    counts = np.bincount(((residuals - low) / step).astype(int), minlength=len(after))
    return low + step * np.correlate(counts, np.log1p(30 * pulse), "same").argmax()


def binned(
    medium: Medium,
    vessel: Vessel,
    sensors: Sensors,
    window: tuple[float, float],
    hits: Hits,
    vertices: Vertices,
) -> Binning:
    """The histograms of these events. The medium and the vessel must hold NumPy's arrays."""
    has_charges = hits.charge is not None
    index = hit_tables.flight_index(medium, vessel)
    area = hit_tables.effective_areas(medium, vessel, sensors)
    sphere = hit_tables.mean_radius(sensors)
    classes, spreads = hit_tables.spread_classes(sensors)
    # The brighter an event, the earlier its first hits.
    groups, radii = _groups(vertices, by_energy=has_charges and vertices.t0 is None)
    grid = HitGrid.build(radii, spreads, window, index, sphere, RESOLUTION)
    edges = np.asarray(grid.edges, float)
    bins = len(edges) - 1
    channels = (*sensors.positions.T, 1 / np.linalg.norm(sensors.positions, axis=1))
    indices = (index, float(medium.emission_mean(vessel.outside_index)))

    def places(cells: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bin of each delay in a flat histogram, and the share of that bin that lies after."""
        place = np.clip(time_coordinate(delays) - time_coordinate(edges[0]), 0, bins)
        return cells * (bins + 1) + place.astype(int), 1 - place % 1

    shape = (len(radii), len(spreads), ZONES, bins + 1)

    def after(cells: np.ndarray, delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each bin, the sum of the weights times the share of the bin after their delay."""
        flat, shares = places(cells, delays)
        whole, part = (
            np.bincount(flat, own, np.prod(shape[1:])).reshape(shape[1:])
            for own in (weights, weights * shares)
        )
        return whole.cumsum(-1) - whole + part

    # For light and for dark counts: the exposure in the whole window, and after a first hit.
    exposures = np.zeros((2, 2, *shape))
    dark = sensors.live_dark_rate * 1e-9
    counts = np.zeros((2, *shape))
    hits = hits[within(window, hits.time) & (sensors.efficiency > 0)[sensors.rows(hits)]]
    hits = hits[np.argsort(hits.event, kind="stable")]
    starts, ends = np.searchsorted(hits.event, np.stack([vertices.event, vertices.event + 1]))
    for i, (group, vertex) in enumerate(zip(groups, vertices.positions, strict=True)):
        own = hits[starts[i] : ends[i]]
        rows = sensors.rows(own)
        vertex = vertex if vertex.any() else [0, 0, 1e-3]  # the centre has no direction
        seen = hit_tables.sight((*vertex, np.linalg.norm(vertex)), channels, sphere, indices, np)
        cells = classes * ZONES + np.minimum(seen.zone, ZONES - 1).astype(int)
        residuals = own.time - seen.flight[rows]
        if vertices.t0 is not None:
            t0 = vertices.t0[i]
        elif len(own):
            t0 = estimated_t0(residuals)
        else:
            continue
        flat, _ = places(cells[rows], residuals - t0)
        is_inside = residuals - t0 >= edges[0]
        np.add.at(counts[0, group].reshape(-1), flat, is_inside)
        if has_charges:
            np.add.at(counts[1, group].reshape(-1), flat, hit_tables.photoelectrons_of(own) - 1)
        light = vertices.energy[i] * area * seen.factor
        opening, closing = (time - t0 - seen.flight for time in window)
        for (listening, fired), weights in zip(exposures, (light, dark), strict=True):
            listening[group] += after(cells, opening, weights) - after(cells, closing, weights)
            if has_charges:
                fired[group] += after(cells[rows], residuals - t0, weights[rows])
                fired[group] -= after(cells[rows], closing[rows], weights[rows])

    exposures = exposures[..., :-1]
    later = np.maximum(exposures[:, 1], 0)
    first = np.maximum(exposures[:, 0] - later, 0)
    widths = np.diff(edges)
    return Binning(
        grid=grid,
        exposure=as_array(first[0]),
        later_exposure=as_array(later[0]) if has_charges else None,
        dark=as_array(_joined(first[1] * widths, later[1] * widths if has_charges else None)),
        counts=as_array(_joined(counts[0, ..., :-1], counts[1, ..., :-1] if has_charges else None)),
        aligns=vertices.t0 is None,
    )


def event_warnings(
    name: str, window: tuple[float, float], hits: Hits, vertices: Vertices
) -> Iterator[Problem]:
    """What is left out of a calibration, or may bias it."""
    where = f"measurements.{name}.events"
    outside = np.count_nonzero(~within(window, hits.time))
    if outside:
        yield hit_tables.outside_window(int(outside), len(hits), window).at(where)
    silent = np.setdiff1d(vertices.event, hits.event)
    if len(silent):
        what = f"{len(silent)} of the vertices have no hit, the first that of event {silent[0]}."
        yield Problem(where, what, "Remove them, unless the sensors saw nothing.", "no-hits")
    if vertices.t0 is None and len(hits) < FEW_HITS * len(vertices):
        what = "with so few hits, each estimated t0 is rough, which can bias the fastest lifetime."
        yield Problem(where, what, "Give `t0` in the table of vertices.", "rough-t0")
