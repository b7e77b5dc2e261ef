"""The likelihood of one event's hits.

Sensor i fires at the rate r_i(t): its share of the event's light, and its dark counts. Write Q_i(t)
for the integral of r_i from t to the window's end. Less a constant, the log-likelihood is

    Σ_hits [log r_i(t) + (n − 1) log Q_i(t)] − Σ_sensors Q_i(start).

Here n is a first hit's charge, whose other photoelectrons may have come at any later time. If
every photoelectron has a time of its own, each is a hit with n = 1.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from ifejax.errors import InputError, Problem
from ifejax.experiment.hit_tables import (
    ZONES,
    photoelectrons_of,
    sight,
    stored,
    straight_distances,
    time_coordinate,
    within,
)
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.readout import Hits, Sensors
from ifejax.parts import Node, pytree_method

PARAMETERS = ("x", "y", "z", "t0", "energy")
Event = Float[Array, " 5"]  # in that order, with t0 counted from the window's start


class Channels(NamedTuple):
    """Some sensors, as the likelihood takes them."""

    x: Float[Array, " n"]
    y: Float[Array, " n"]
    z: Float[Array, " n"]
    inverse_radius: Float[Array, " n"]
    area: Float[Array, " n"]  # times the efficiency
    dark: Float[Array, " n"]  # per ns
    spread: Int[Array, " n"]  # the number of its class

    def at(self, rows: Array) -> "Channels":
        return Channels(*(column[rows] for column in self))


def _cell(place: Array, count: int) -> tuple[Array, Array]:
    """The point below each place on an axis of so many, and the share of the way to the next."""
    place = jnp.where(place > 0, jnp.where(place < count - 1, place, count - 1), 0)
    below = jnp.minimum(place.astype(jnp.int32), count - 2)
    return below, stored(place - below)


def _gathered(values: Array, index: Array, offsets: Iterable[int]) -> list[Array]:
    """`values[index + offset]` for each offset. An unsigned index needs no test of its sign."""
    index = stored(index.astype(jnp.uint32))
    return stored([values[index + np.uint32(offset)] for offset in offsets])


class EventModel(Node):
    """The hits that an event gives a detector's sensors. `event_model` makes one.

    An event is five numbers: x, y and z in cm, t0 in ns, and the energy in MeV. The methods can be
    differentiated, jitted and mapped, by the event and by the model.

    Attributes:
        sensors: the measurement's.
        window: the readout's first and last time, in ns.
        radii: of the vertex in cm, between which the hits are interpolated.
    """

    sensors: Sensors = eqx.field(static=True)
    window: tuple[float, float] = eqx.field(static=True)
    radii: Float[Array, " V"]
    edges: Float[Array, " T+1"]  # in ns after the straight flight
    rates: Float[Array, "V K Z T"]  # `binned_hits` per ns. The last class is a blurred one.
    later: Float[Array, "V K Z T+1"]  # all of them that come after each edge
    index: Float[Array, ""]  # of the straight flight
    buffer_index: Float[Array, ""]
    sensor_radius: Float[Array, ""]
    channels: Channels
    area: Float[Array, ""]  # of them all

    @pytree_method
    def log_likelihood(self, event: ArrayLike, hits: Hits) -> Float[Array, ""]:
        """The log-likelihood of one event's hits, less a constant.

        Args:
            event: x, y, z, t0 and energy.
            hits: of that event alone. Those outside the window are left out.

        Returns:
            The natural logarithm. It is −∞ for a vertex beyond `radii`, or a negative energy.

        Raises:
            InputError: if the hits are of several events, or a sensor is unknown.
        """
        if len(np.unique(hits.event)) > 1:
            mend = "Choose one, as in hits[hits.event == 7]."
            raise InputError(Problem("hits", "they are of several events.", mend))
        hits = hits[within(self.window, hits.time)]
        channels = self.channels.at(jnp.asarray(self.sensors.rows(hits)))
        times = jnp.asarray(hits.time - self.window[0], self.radii.dtype)
        event = self.in_window(event)
        total = jnp.log(self.rate(event, channels, times)).sum() - self.signal(event)
        if hits.charge is not None:
            total += (photoelectrons_of(hits) - 1) @ jnp.log(self.remaining(event, channels, times))
        is_inside = (event[:3] ** 2).sum() <= (self.radii[-1] * (1 + 1e-6)) ** 2
        return jnp.where(is_inside & (event[4] >= 0), total, -jnp.inf)

    @pytree_method
    def photoelectrons(self, event: ArrayLike) -> Float[Array, ""]:
        """The mean number that an event gives within the window, without dark counts.

        Args:
            event: x, y, z, t0 and energy.
        """
        return self.signal(self.in_window(event))

    @pytree_method
    def covariance(self, event: ArrayLike, first_hits: bool = False) -> Float[Array, "5 5"]:
        """The least covariance of such events' reconstruction: the inverse Fisher information.

        Args:
            event: x, y, z, t0 and energy.
            first_hits: whether the readout gives only each sensor's first hit and its charge.
        """
        event = self.in_window(event)

        def in_bin(span: tuple[Array, Array]) -> Array:
            times, hits = self.expected(event, span, first_hits)
            scores = jax.jacfwd(lambda at: jnp.log(self.rate(at, self.channels, times)))(event)
            information = scores.T * hits @ scores
            if not first_hits:
                return information
            slopes = jax.jacfwd(self.remaining)(event, self.channels, times)
            return (
                information
                + slopes.T * (hits / self.remaining(event, self.channels, times)) @ slopes
            )

        # Between the bins' middles, the rate is linear.
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return jnp.linalg.inv(jax.lax.map(in_bin, (middles[:-1], middles[1:])).sum(0))

    # What follows is for ifejax's own packages. It counts times from the window's start.

    @property
    def duration(self) -> float:
        return self.window[1] - self.window[0]

    def in_window(self, event: ArrayLike) -> Event:
        return jnp.asarray(event, self.radii.dtype).at[3].add(-self.window[0])

    def _place(self, event: Event) -> tuple[Array, Array, Array]:
        """The vertex's radius, the row of the tables below it, and the share of the next."""
        x, y, z, *_ = event
        radius = jnp.sqrt(x**2 + y**2 + z**2 + 1e-4)  # which has a slope at the centre
        below = jnp.clip((self.radii <= radius).sum() - 1, 0, len(self.radii) - 2)
        share = (radius - self.radii[below]) / (self.radii[below + 1] - self.radii[below])
        return radius, below.astype(jnp.int32), share

    def _view(self, event: Event, channels: Channels) -> tuple[Array, Array, Array]:
        """Each sensor's place among the zones, its factor on the tables, and its flight's end."""
        x, y, z, t0, energy = event
        vertex = (x, y, z, self._place(event)[0])
        seen = sight(vertex, channels, self.sensor_radius, (self.index, self.buffer_index))
        return seen.zone - 0.5, energy * channels.area * seen.factor, stored(t0 + seen.flight)

    def _read(self, table: Array, event: Event, spread: Array, zone: Array, time: Array) -> Array:
        """A table, interpolated at places among its zones and its times."""
        _, classes, zones, times = table.shape
        _, row, outwards = self._place(event)
        zone, sideways = _cell(zone, zones)
        time, onwards = _cell(time, times)
        corner = ((row * classes + spread) * zones + zone) * times + time
        strides = itertools.product((0, classes * zones * times), (0, times), (0, 1))
        values = _gathered(table.ravel(), corner, map(sum, strides))
        for share in (onwards, sideways, outwards):
            values = [
                low + share * (high - low)
                for low, high in zip(values[::2], values[1::2], strict=True)
            ]
        return stored(values[0])

    def _time_place(self, delay: Array) -> Array:
        return time_coordinate(delay) - time_coordinate(self.edges[0])

    def arrival(self, event: Event, channels: Channels) -> Array:
        """When a straight flight from the event would reach each sensor."""
        return self._view(event, channels)[2]

    def rate(self, event: Event, channels: Channels, times: Array) -> Array:
        """r_i(t), per ns."""
        zone, factor, arrival = self._view(event, channels)
        place = self._time_place(times - arrival) - 0.5
        return factor * self._read(self.rates, event, channels.spread, zone, place) + channels.dark

    def remaining(self, event: Event, channels: Channels, times: Array) -> Array:
        """Q_i(t)."""
        zone, factor, arrival = self._view(event, channels)
        now, at_end = (
            self._read(self.later, event, channels.spread, zone, self._time_place(time - arrival))
            for time in (times, self.duration)
        )
        left = jnp.maximum(self.duration - times, 1e-3)
        return factor * jnp.maximum(now - at_end, 0) + channels.dark * left

    def by_zone(self, event: Event) -> Float[Array, " Z"]:
        """The tables' light within the window. A sensor's time spread hardly changes it."""
        radius = self._place(event)[0]
        flights = straight_distances(radius, self.sensor_radius) * (self.index / SPEED_OF_LIGHT)
        ends = jnp.array([[0], [self.duration]], radius.dtype)
        places = self._time_place(ends - event[3] - flights)
        zones = jnp.arange(ZONES, dtype=radius.dtype)
        at_start, at_end = self._read(self.later, event, jnp.int32(0), zones, places)
        return at_start - at_end

    def signal(self, event: Event) -> Float[Array, ""]:
        """Σ Q_i(start) without dark counts. Every sensor is summed, since the gaps matter."""
        light = self.by_zone(event)
        place, factor, _ = self._view(event, self.channels)
        zone, sideways = _cell(place, ZONES)
        low, high = _gathered(light, zone, (0, 1))
        return (factor * (low + sideways * (high - low))).sum()

    def even_signal(self, event: Event) -> Float[Array, ""]:
        """The same, if the sensors' area were spread evenly over their sphere."""
        distances = straight_distances(self._place(event)[0], self.sensor_radius)
        shares = (2 * jnp.arange(ZONES, dtype=distances.dtype) + 1) / ZONES**2
        return event[4] * self.area * (self.by_zone(event) * shares / distances**2).sum()

    def expected(
        self, event: Event, span: tuple[Array, Array], first_hits: bool
    ) -> tuple[Array, Array]:
        """For a short stretch after the straight flight: each sensor's time, and its mean hits."""
        low, high = span
        channels = self.channels
        times = self.arrival(event, channels) + (low + high) / 2
        hits = self.rate(event, channels, times) * (high - low)
        if first_hits:
            before = self.remaining(event, channels, 0 * times)
            hits *= jnp.exp(self.remaining(event, channels, times) - before)
        return times, jnp.where((times >= 0) & (times < self.duration), hits, 0)
