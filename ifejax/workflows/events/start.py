"""Where the fit of an event starts. It needs nothing but the hits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.experiment.hit_tables import ZONES, straight_distances
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.workflows.events.likelihood import Channels, EventModel

_SEARCH_BINS = 64


class HitBlock(NamedTuple):
    """A fixed number of rows of an event's hits."""

    channels: Channels
    times: Array
    charges: Array | None
    used: Array  # 1 for the event's own, and 0 beyond them

    @property
    def light(self) -> Array:
        return self.used if self.charges is None else self.used * self.charges


Sum = Callable[[Callable[[HitBlock], Any]], Any]  # the sum of a function over an event's blocks


def histogram(places: Array, weights: Array, bins: int) -> Array:
    """Places outside it are left out."""
    index = jnp.where(places < 0, bins, places.astype(jnp.int32))
    return jnp.zeros(bins, weights.dtype).at[index].add(weights, mode="drop")


def _brightest(counts: Array, width: Array) -> Array:
    """The middle of the stretch of so many bins that holds the most."""
    middles = jnp.arange(len(counts), dtype=counts.dtype) + 0.5
    triangles = jnp.maximum(1 - abs(middles[:, None] - middles) / jnp.maximum(width, 1), 0)
    return middles[(triangles * counts).sum(1).argmax()]


def mean_cosines(model: EventModel) -> Float[Array, " V"]:
    """The mean cosine between the hits and the vertex at each radius, made never to fall."""
    sines = (jnp.arange(ZONES, dtype=model.radii.dtype) + 0.5) / ZONES
    distances = straight_distances(model.radii[:, None], model.sensor_radius)
    light = model.later[:, 0, :, 0] * sines / distances**2
    return jax.lax.cummax(light @ (1 - 2 * sines**2) / light.sum(1))


def first_guess(model: EventModel, summed: Sum, centroids: Array) -> Array:
    """From the centroid of the brightest flash, and the peak of its time residuals.

    It gives x, y, z, t0 and the logarithm of the energy. The `centroids` are `mean_cosines`.
    """
    crossing = model.sensor_radius * model.index / SPEED_OF_LIGHT
    step: Any = model.duration / _SEARCH_BINS
    counts = summed(lambda hits: histogram(hits.times / step, hits.light, _SEARCH_BINS))
    flash = _brightest(counts, (crossing / 2 + 10) / step) * step
    early = crossing + 10 + step
    late = 2 * crossing + 30 + step

    def moments(hits: HitBlock) -> Array:
        light = hits.light * ((hits.times > flash - early) & (hits.times < flash + late))
        directions = jnp.stack(hits.channels[:3]) * hits.channels.inverse_radius
        return jnp.append((directions * light).sum(1), light.sum())

    sums = summed(moments)
    light = jnp.maximum(sums[3] - model.channels.dark.sum() * (early + late), sums[3] / 3) + 1e-3
    length = jnp.linalg.norm(sums[:3]) + 1e-6
    radius = jnp.minimum(jnp.interp(length / light, centroids, model.radii), 0.95 * model.radii[-1])
    event = jnp.append(sums[:3] * radius / length, jnp.stack([flash - early - crossing, 1]))

    step = (2 * early + crossing) / _SEARCH_BINS

    def residuals(hits: HitBlock) -> Array:
        delays = hits.times - model.arrival(event, hits.channels)
        return histogram(delays / step, hits.light, _SEARCH_BINS)

    peak = _brightest(summed(residuals), (crossing / 8 + 2) / step) * step
    event = event.at[3].add(peak - model.edges[model.rates[0, -1, 0].argmax()])
    return event.at[4].set(jnp.log(light / (model.even_signal(event) + 1e-6)))
