"""The compiled fit of many events: each one's descent, and its test for pile-up.

A batch is one flat list of hits, through which each event steps in blocks. So events of any length
share one program, and a short one is not padded to the longest.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ifejax.experiment.hit_tables import stored
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.workflows.events.likelihood import Channels, Event, EventModel
from ifejax.workflows.events.start import HitBlock, Sum, first_guess, histogram, mean_cosines

BLOCK = 512  # hits that are evaluated at once
MIN_HITS = 10  # twice the unknowns. An event with fewer is not fitted.
MAX_STEPS = 30
TOLERANCE = 0.1  # in log-likelihood, of the last step: under half a standard error
BLURRED_TOLERANCE = 0.003  # on the blurred tables, as a share of the gain over dark counts
_LOCAL = 0.012  # of the sensors' radius: within this, `_local_signal` holds
QUANTILES = 20  # bins of the test that the hits' times are distributed as the model says
_LANES = 64  # partial sums that are kept side by side


class Batch(NamedTuple):
    """The hits of some events, end to end. At least `BLOCK` rows of padding follow them."""

    rows: Int[Array, " hits"]  # of the sensors
    times: Float[Array, " hits"]  # from the window's start
    charges: Float[Array, " hits"] | None
    starts: Int[Array, " events"]
    counts: Int[Array, " events"]


class Fit(NamedTuple):
    """What the fit of one event found."""

    event: Event
    errors: Float[Array, " 5"]
    left: Float[Array, ""]  # in log-likelihood, that a Newton step would still gain
    over_dark: Float[Array, ""]  # the log-likelihood, less that of dark counts alone
    margin: Float[Array, ""]  # in ns, by which the window holds the front of the light
    quantiles: Float[Array, " QUANTILES"]  # the hits in bins that the model makes equally likely
    unexplained: Float[Array, " QUANTILES"]  # those taken for dark counts, in even steps of time


class _Point(NamedTuple):
    """The log-likelihood's quadratic model, in x, y, z, t0 and the logarithm of the energy."""

    u: Float[Array, " 5"]
    value: Float[Array, ""]
    gradient: Float[Array, " 5"]
    information: Float[Array, "5 5"]


def _event(u: Any) -> Any:
    """As five numbers, each of which then has a vector of scores of its own."""
    return (*u[:4], jnp.exp(u[4]))


def _local_signal(model: EventModel, anchor: Array, is_rough: Array) -> Callable[[Array], Array]:
    """`model.signal` near this point, at a fraction of its cost.

    The kink at total reflection is in the even signal. What the gaps between sensors change is
    smooth, and so is taken as linear. A rough signal leaves it out.
    """

    def unevenness(u: Array) -> Array:
        return jnp.log((model.signal(_event(u)) + 1e-9) / (model.even_signal(_event(u)) + 1e-9))

    value, slope = jax.lax.cond(
        is_rough, lambda u: (0 * u[0], 0 * u), jax.value_and_grad(unevenness), anchor
    )
    return lambda u: model.even_signal(_event(u)) * jnp.exp(value + (slope * (u - anchor)).sum())


def _products(
    model: EventModel, u: Array, is_blurred: Array, hits: HitBlock
) -> Float[Array, "6 6 lanes"]:
    """The hits' scores and log-likelihood, times their scores and 1.

    The hits of a Poisson process give Fisher's information as the sum of their scores' squares.
    That needs no second derivative, which tables do not have.
    """
    spread = jnp.where(is_blurred, model.rates.shape[1] - 1, hits.channels.spread)
    channels = hits.channels._replace(spread=spread)

    def of_terms(function: Callable[..., Array], weights: Array, in_the_dark: Array) -> Any:
        def mean(u: Any, channel: Channels, time: Array) -> Array:
            return function(_event(u), channel, time)

        each = jax.vmap(jax.value_and_grad(mean), (None, 0, 0))
        means, slopes = stored(each((*u,), channels, hits.times))
        inverse = 1 / means
        scores = [slope * inverse for slope in slopes]
        terms = stored(jnp.stack([*scores, jnp.log(means / in_the_dark)])).reshape(6, -1, _LANES)
        factors = stored(jnp.stack([weights * score for score in scores] + [weights]))
        factors = factors.reshape(terms.shape)
        # A matrix product of so few rows is several times slower.
        return sum(terms[:, None, i] * factors[:, i] for i in range(BLOCK // _LANES))

    total = of_terms(model.rate, hits.used, channels.dark)
    if hits.charges is None:
        return total
    dark_counts = channels.dark * jnp.maximum(model.duration - hits.times, 1e-3)
    return total + of_terms(model.remaining, hits.used * (hits.charges - 1), dark_counts)


def _covariance(model: EventModel, point: _Point) -> Array:
    """A weak prior, of the vessel's size, keeps it finite for an event with hardly any light."""
    radius = model.radii[-1]
    sizes = jnp.stack([radius, radius, radius, model.duration + 0 * radius, 3 + 0 * radius])
    # Gauss and Jordan's elimination. A call of LAPACK would take longer than a block of hits.
    identity = jnp.eye(5, dtype=radius.dtype)
    rows = jnp.hstack([point.information + identity / sizes**2, identity])
    for i in range(5):
        rows -= (rows[:, i] - identity[i])[:, None] * (rows[i] / rows[i, i])
    return rows[:, 5:]


def _newton_step(model: EventModel, point: _Point) -> Array:
    """If it would leave the liquid, the best step that ends on the wall's tangent plane."""
    covariance = _covariance(model, point)
    step = covariance @ point.gradient
    radius = jnp.linalg.norm(point.u[:3]) + 1e-6
    outwards = jnp.pad(point.u[:3] / radius, (0, 2))
    beyond = jnp.maximum(radius + outwards @ step - model.radii[-1], 0)
    inwards = covariance @ outwards
    return step - inwards * beyond / (outwards @ inwards + 1e-12)


def _descend(model: EventModel, summed: Sum, start: Array, is_blurred: Array) -> _Point:
    """Fisher scoring, in which a step that loses is shortened.

    The likelihood has a slight kink at each point of the tables, so a descent ends when its step is
    too short to matter. That step is then taken on trust.
    """
    signal = jax.value_and_grad(_local_signal(model, start, is_blurred))

    def move(state: tuple[Any, ...]) -> tuple[Any, ...]:
        point, u, share, steps, _ = state
        sums = summed(functools.partial(_products, model, u, is_blurred)).sum(-1)
        mean, slope = signal(u)
        trial = _Point(u, sums[5, 5] - mean, sums[:5, 5] - slope, sums[:5, :5])
        gains = trial.value > point.value
        point = jax.tree.map(functools.partial(jnp.where, gains), trial, point)
        share = jnp.where(gains, jnp.minimum(2 * share, 1), share / 3)
        step = share * _newton_step(model, point)
        step /= jnp.maximum(abs(step[4]), 1)
        u = point.u + step
        u = u.at[:3].multiply(jnp.minimum(model.radii[-1] / jnp.linalg.norm(u[:3]), 1))
        tolerance = jnp.maximum(is_blurred * BLURRED_TOLERANCE * point.value, TOLERANCE)
        goes_on = (_gain(point, step) > tolerance) & (steps < MAX_STEPS)
        return point, u, share, steps + 1, goes_on

    nothing = _Point(start, -jnp.inf + start[0], 0 * start, jnp.zeros((5, 5), start.dtype))
    state = (nothing, start, jnp.ones((), start.dtype), 0, True)
    point, u, *_ = jax.lax.while_loop(lambda state: state[-1], move, state)
    return point._replace(u=u)


def _gain(point: _Point, step: Array) -> Array:
    return (step[:, None] * point.information * step).sum() / 2


def _optimum(model: EventModel, summed: Sum, start: Array) -> _Point:
    """First on blurred tables, whose optimum is wide, and then on the true ones until it rests."""

    def descend(state: tuple[_Point, Array, Array]) -> tuple[_Point, Array, Array]:
        before, rounds, _ = state
        point = _descend(model, summed, before.u, rounds == 0)
        has_moved = jnp.linalg.norm((point.u - before.u)[:3]) > _LOCAL * model.sensor_radius
        return point, rounds + 1, (rounds == 0) | (has_moved & (rounds < 3))

    first = _Point(start, start[0], start, jnp.zeros((5, 5), start.dtype))
    state = (first, jnp.int32(0), jnp.bool(True))
    return jax.lax.while_loop(lambda state: state[-1], descend, state)[0]


def _margin(model: EventModel, event: Event) -> Array:
    """The window must show a quiet stretch before the first light, and half the direct light.

    Without that stretch, the tail of an earlier event would pass for a faint one.
    """
    crossing = model.sensor_radius * model.index / SPEED_OF_LIGHT
    first = event[3] + crossing * (1 - jnp.linalg.norm(event[:3]) / model.sensor_radius)
    quiet = jnp.minimum(crossing / 2, model.duration / 20)
    return jnp.minimum(first - quiet, model.duration - event[3] - crossing)


def _distributions(model: EventModel, event: Event, hits: HitBlock) -> tuple[Array, Array]:
    """`Fit.quantiles` and `Fit.unexplained`.

    The first of n photoelectrons comes after t with the chance (Q(t) / Q(start))^n. At the hits'
    own times that chance is uniform, whatever the sensor.
    """
    channels, times = hits.channels, hits.times
    after = model.remaining(event, channels, times) / model.remaining(event, channels, 0 * times)
    if hits.charges is not None:
        after **= hits.charges
    places = jnp.clip(1 - after, 0, 1 - 1e-6) * QUANTILES
    dark_shares = hits.used * channels.dark / model.rate(event, channels, times)
    return (
        histogram(places, hits.used, QUANTILES),
        histogram(times * (QUANTILES / model.duration), dark_shares, QUANTILES),
    )


@jax.default_matmul_precision("highest")
def fit_batch(model: EventModel, batch: Batch, together: int | None = None) -> Fit:
    """Fit each event. A GPU should take many `together`, and a CPU is faster with one at a time."""
    every = HitBlock(model.channels.at(batch.rows), batch.times, batch.charges, batch.times)
    centroids = mean_cosines(model)

    def fit(span: tuple[Array, Array]) -> Fit:
        start, count = span

        def summed(function: Callable[[HitBlock], Any]) -> Any:
            def of_block(block: Array) -> Any:
                def cut(column: Array) -> Array:
                    return jax.lax.dynamic_slice_in_dim(column, start + block * BLOCK, BLOCK)

                used = block * BLOCK + jnp.arange(BLOCK, dtype=count.dtype) < count
                hits = stored(jax.tree.map(cut, every))
                return function(hits._replace(used=used.astype(hits.times.dtype)))

            zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(of_block, count))
            return jax.lax.fori_loop(
                0 * count,
                -(-count // BLOCK),
                lambda block, total: jax.tree.map(jnp.add, total, of_block(block)),
                zero,
            )

        point = _optimum(model, summed, first_guess(model, summed, centroids))
        event = jnp.stack(_event(point.u))
        errors = jnp.sqrt(jnp.diag(_covariance(model, point))).at[4].multiply(event[4])
        left = _gain(point, _newton_step(model, point))
        distributions = summed(functools.partial(_distributions, model, event))
        return Fit(event, errors, left, point.value, _margin(model, event), *distributions)

    shapes = (5, 5, (), (), (), QUANTILES, QUANTILES)
    blank = Fit(*(jnp.zeros(shape, batch.times.dtype) for shape in shapes))

    def fit_if_possible(span: tuple[Array, Array]) -> Fit:
        return jax.lax.cond(span[1] >= MIN_HITS, fit, lambda _: blank, span)

    return jax.lax.map(fit_if_possible, (batch.starts, batch.counts), batch_size=together)
