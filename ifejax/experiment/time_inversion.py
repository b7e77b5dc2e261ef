"""From a decay's Laplace transform to its values at the measurement's times.

Each rule takes a function `transform(s, split)`, as `Geometry.transform` defines it, and returns
the decay and an estimate of its error as a share of its peak. Rules hold only real arrays, so that
a project can be differentiated whole.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.errors import InputError, Problem
from ifejax.kernels import contours, fourier
from ifejax.kernels.algebra import dot, reciprocal, tiny
from ifejax.kernels.blocks import in_blocks
from ifejax.optics.detector import Detector, GaussianResponse, MeasuredResponse, even_spacing
from ifejax.parts import Node, as_array, not_none, on_host, updated

Transform = Callable[[Complex[Array, " S"], bool], Complex[Array, "*rows #2 J S"]]
Decay = tuple[Float[Array, "*rows T"], Float[Array, ""]]

PULSES = 12  # summed one by one; Euler and Maclaurin's formula gives all earlier ones
MAX_HARMONICS = 2**21  # a transform of this many takes 32 MB for each emitter
MAX_TABLE_TIMES = 2**16  # with more times than this, a stored matrix would pass 100 MB
# Where the times show less than this share of a decay's peak, errors are measured against that.
FAR_TAIL = 1e-3
CROSS_CHECK_TIMES = 32  # a contour's error swings slowly in log t, so these catch its crests
# A cross-check gives the error itself, where a null rule gives about a hundred times as much. With
# this factor on it, the limit that `accuracy` sets on both holds the error under 5e-7 of the peak.
CROSS_CHECK_WEIGHT = 50


class Reach(NamedTuple):
    """What a rule must cover. Decays whose rules are built for one reach are compiled once."""

    first: float = math.inf  # ns after a front, for a contour
    last: float = 0.0
    harmonics: int = 0  # for a Fourier series

    def joined(self, other: "Reach") -> "Reach":
        return Reach(
            min(self.first, other.first),
            max(self.last, other.last),
            max(self.harmonics, other.harmonics),
        )


def _pair(z: np.ndarray) -> Array:
    return as_array(np.stack([z.real, z.imag]))


def _complex(pair: Array) -> Array:
    return jax.lax.complex(pair[0], pair[1])


def _height(s: Array, transform: Array) -> Array:
    """The largest |s F(s)| right of the imaginary axis: about the decay's peak."""
    product = s * transform
    return jnp.where(s.real > 0, abs(product.real) + abs(product.imag), 0).max()


def _share(error: Array, *sizes: Array) -> Array:
    return abs(error).max() / (sum(sizes) + tiny(error))


class CrossCheck(Node):
    """A contour's true error at some times: its difference from two other rules.

    A null rule understates the error up to sixfold as a pole nears the contour, and without bound
    once the pole lies outside it, as those of a long cycle of transfers can. A contour with three
    more digits shows the first case. The second shows against a Talbot contour for the earliest
    time alone, which encloses far more of the plane.
    """

    nodes: Float[Array, "2 m"]  # of the two other rules
    weights: Float[Array, "2 probes n+m"]  # on the contour's own nodes, and then on those

    @classmethod
    def build(cls, rule: contours.Bands, sharper: contours.Bands, single: bool) -> "CrossCheck":
        first, last = rule.edges
        times = np.geomspace(first, last, CROSS_CHECK_TIMES)[:, None]
        own, other = (r.weights * np.exp(r.nodes * times) for r in (rule, sharper))
        unit_nodes, (unit_weights, _) = contours.unit_rule(1, single, False)
        talbot = unit_weights[None] / first
        weights = np.block(
            [[own, -other, np.zeros((len(times), talbot.size))], [own[:1], 0 * other[:1], -talbot]]
        )
        nodes = np.concatenate([sharper.nodes[0], unit_nodes / first])
        return cls(_pair(nodes), _pair(weights * (1 if single else CROSS_CHECK_WEIGHT)))


def _on_contour(transform: Transform, s: Array, check: CrossCheck | None) -> tuple[Array, Array]:
    """The split transform at `s`, and the errors that the check finds, if there is one."""
    if check is None:
        return transform(s, True), jnp.zeros((), s.real.dtype)
    values = transform(jnp.concatenate([s, _complex(check.nodes)]), True)
    errors = (values[..., 0, :, None, :] * _complex(check.weights)).sum(-1).real
    return values[..., : len(s)], errors


class FixedTimes(Node):
    """One contour for a decay that starts at t = 0, so that the inversion is one stored matrix."""

    nodes: Float[Array, "2 n"]
    table: Float[Array, "2*n T+probes"]
    check: CrossCheck | None

    @classmethod
    def build(
        cls, times: np.ndarray, rule: contours.Bands, check: CrossCheck | None
    ) -> "FixedTimes":
        later = np.maximum(times, 0)[:, None]
        at_times = rule.weights * np.exp(rule.nodes * later) * (later > 0)
        rows = np.concatenate([at_times, rule.null[0]])
        rows[abs(rows) < 1e-30] = 0  # denormal numbers are slow
        table = np.concatenate([rows.real, -rows.imag], axis=1).T.copy()
        return cls(_pair(rule.nodes[0]), as_array(table), check)

    def __call__(
        self, transform: Transform, times: Array, *_: object, cross_check: bool = False
    ) -> Decay:
        s = _complex(self.nodes)
        values, errors = _on_contour(transform, s, self.check if cross_check else None)
        values = values[..., 0, 0, :]
        summed = dot(jnp.concatenate([values.real, values.imag], axis=-1), self.table)
        decay = summed[..., : len(times)]
        null = summed[..., -contours.PROBES :]
        peak = abs(decay).max()
        return decay, jnp.maximum(_share(null, peak, _height(s, values)), _share(errors, peak))


class MovingTimes(Node):
    """Bands of contours for a decay whose terms start at fronts, which move with the geometry."""

    edges: Float[Array, " bands+1"]
    nodes: Float[Array, "2 bands n"]
    weights: Float[Array, "2 bands n"]
    null: Float[Array, "2 bands probes n"]
    check: CrossCheck | None

    @classmethod
    def build(cls, rule: contours.Bands, check: CrossCheck | None = None) -> "MovingTimes":
        edges, nodes, weights, null = rule
        return cls(as_array(edges), _pair(nodes), _pair(weights), _pair(null), check)

    def __call__(
        self,
        transform: Transform,
        times: Array,
        fronts: Array | None,
        period: Array | None,
        *_: object,
        cross_check: bool = False,
    ) -> Decay:
        s = _complex(self.nodes)
        values, errors = _on_contour(transform, s.ravel(), self.check if cross_check else None)
        values = values.reshape(*values.shape[:-1], *s.shape)  # rows, 2, J, band, node
        since = times[None] if fronts is None else times - fronts[:, None]
        if period is None:
            terms = self._at(since, values)
            both = terms.sum(-2)
            latest = since.max()
        else:
            since = jnp.mod(since, period)
            pulses = jnp.arange(PULSES, dtype=times.dtype)
            terms = jax.lax.map(lambda n: self._at(since + n * period, values), pulses).sum(0)
            # Euler-Maclaurin: Σ_{n≥0} f(t + nT) = ∫ f / T + f/2 − T f′/12 + T³ f‴/720 − …, where
            # a derivative is a factor s, and the integral from t on is the whole area less F/s.
            x = s * period
            earlier = values * (0.5 - reciprocal(x) - x / 12 + x**3 / 720)
            area = transform(jnp.zeros(1, s.dtype), False)[..., 0, :].real
            both = (terms + self._at(since + PULSES * period, earlier)).sum(-2) + area / period
            latest = (PULSES + 1) * period

        decay = both[..., 0, :]
        main = values[..., 0, :, :, :]
        height = _height(s, main)
        null = (main[..., None, :] * _complex(self.null)).sum(-1).real
        error = _share(null, abs(terms[..., 0, :, :]).max(), height)
        error += latest > 1.001 * self.edges[-1]  # past the last band, by more than rounding
        if both.shape[-2] == 2:
            error += _share(both[..., 1, :], abs(decay).max(), FAR_TAIL * height)
        return decay, jnp.maximum(error, _share(errors, abs(decay).max()))

    def _at(self, since: Float[Array, "J T"], values: Complex[Array, "*rows J bands n"]) -> Array:
        """Each term at its own times since its front."""
        bands = len(self.edges) - 1

        def at(since: Array) -> Array:
            t = jnp.where(since < self.edges[0], self.edges[0], since)
            method = "compare_all" if bands < 4096 else "scan"
            band = jnp.searchsorted(self.edges[1:-1], t, side="right", method=method)
            growth = jnp.exp(_complex(self.nodes)[band] * t[..., None])
            kernel = _complex(self.weights)[band] * growth
            own = values[..., np.arange(len(since))[:, None], band, :] if bands > 1 else values
            return jnp.where(since > 0, (kernel * own).sum(-1).real, 0)

        return in_blocks(at, since, values.size // bands)


class Convolved(Node):
    """A Fourier series of the decay convolved with the instrument response."""

    window: Float[Array, " 2"] | None  # the made-up period and the damping of a single pulse
    lattice: Float[Array, " 2"] | None  # the first time and the step, if the times are even
    response_lattice: Float[Array, " 2"] | None
    harmonics: int = eqx.field(static=True)
    tables: fourier.Series | None = None

    @classmethod
    def build(
        cls, times: np.ndarray, period: float | None, detector: Detector, before: object, least: int
    ) -> "Convolved":
        """The series for these times, with at least `least` harmonics."""
        irf = not_none(detector.irf)
        shift = 0.0 if detector.irf_shift is None else float(detector.irf_shift)
        samples = None
        if isinstance(irf, MeasuredResponse):
            samples = not_none(even_spacing(np.asarray(irf.times)))
            ends = np.asarray(irf.times)[[0, -1]]
            top_frequency = np.pi / samples[1]  # Nyquist's
            headroom = 1.01  # no fit changes its bins
        else:
            ends = float(irf.center) + np.array([-8, 8]) * float(irf.sigma)
            top_frequency = 6.5 / float(irf.sigma)  # where the Gaussian has fallen to 7e-10
            headroom = 1.4  # so that a fit may narrow it
        window = None
        if period is None:
            # The pulses that are not there are damped by e⁻¹⁸, and rounding grows by only e⁶.
            period = 3 * np.ptp([*(ends + shift), times.min(), times.max()])
            window = np.array([period, (18 if times.itemsize == 8 else 9) / period])
        needed = top_frequency * period / (2 * np.pi) + 2
        harmonics = max(least, 16 * math.ceil(needed * headroom / 16))
        if (
            isinstance(before, Convolved)
            and max(needed, least) <= before.harmonics <= 2 * harmonics
        ):
            harmonics = before.harmonics  # a new size would be compiled anew
        lattice = _lattice(times)
        # Uneven times take a full matrix in place of an FFT: at most 700 MB of complex numbers.
        too_dense = lattice is None and harmonics * len(times) > 20 * MAX_HARMONICS
        if harmonics > MAX_HARMONICS or too_dense:
            raise InputError(
                Problem(
                    "detector.irf",
                    f"resolving this response over {period:.3g} ns takes {harmonics} harmonics,"
                    " too many.",
                    "Use even times, a shorter range or wider bins, or remove a period that the"
                    " decay does not feel.",
                )
            )
        return cls(as_array(window), as_array(lattice), as_array(samples), harmonics)

    def _series(
        self, times: Array, period: Array | None, irf: object, xp: ModuleType
    ) -> fourier.Series:
        if self.window is None:
            period = not_none(period)
            damping = 0 * period
        else:
            period, damping = self.window
        step = None if self.lattice is None else self.lattice[1]
        series = fourier.series(times, step, period, damping, self.harmonics, xp)
        if not isinstance(irf, MeasuredResponse):
            return series
        start, width = not_none(self.response_lattice)
        lead = start - self._first(times)
        response = fourier.sampled_transform(irf.values, lead, width, series.s, xp)
        return series._replace(weights=series.weights * response)

    def _first(self, times: Array) -> Array:
        return times[0] if self.lattice is None else self.lattice[0]

    def with_tables(self, times: Array, period: Array | None, detector: Detector) -> "Convolved":
        """A copy with its tables worked out, for repeated calls that leave the period as it is."""
        inputs = self, times, period, detector.irf
        host, *arguments = jax.tree.map(lambda x: np.asarray(x, float), inputs)
        tables = host._series(*arguments, np)
        kinds = {"f": times.dtype, "c": jnp.result_type(times, 1j)}
        tables = jax.tree.map(lambda x: x.astype(kinds[x.dtype.kind]), tables)
        return updated(self, tables=jax.device_put(tables))

    def __call__(
        self,
        transform: Transform,
        times: Array,
        fronts: object,
        period: Array | None,
        detector: Detector,
        cross_check: bool = False,  # no pole lies right of its nodes, so it needs none
    ) -> Decay:
        irf = detector.irf
        series = self.tables or self._series(times, period, irf, jnp)
        s = series.s
        top_frequency = s[-1].imag
        values = transform(s, False)[..., 0, :]
        height = abs(s * values[..., 0, :]).max()
        shift = 0 if detector.irf_shift is None else detector.irf_shift
        if detector.irf_shift is not None:
            values = values * jnp.exp(-s * shift)
        if isinstance(irf, GaussianResponse):
            values = values * jnp.exp(s * (s * irf.sigma**2 / 2 + self._first(times) - irf.center))
            error = jnp.exp(-((top_frequency * irf.sigma) ** 2) / 2)
            onset = irf.center - 8 * irf.sigma
        else:
            onset, step = not_none(self.response_lattice)
            error = (top_frequency * step < 0.99 * jnp.pi).astype(times.dtype)
        if self.window is not None:  # a response that moves much earlier meets the made-up pulse
            error += times.max() - onset - shift > 0.5 * self.window[0]
        both = series(values)[..., : len(times)]
        decay = both[..., 0, :]
        if both.shape[-2] == 2:
            error += _share(both[..., 1, :], abs(decay).max(), FAR_TAIL * height)
        return decay, error


Timing = FixedTimes | MovingTimes | Convolved


def _lattice(times: np.ndarray) -> tuple[float, float] | None:
    """The first time and the step of even times. Padding, which repeats the last, is ignored."""
    distinct = np.flatnonzero(times != times[-1])
    times = times[: distinct[-1] + 2] if len(distinct) else times[:1]
    # A few times are cheap to take as they are, and may have been chosen one by one.
    return even_spacing(times) if len(times) > 50 else even_spacing(times, 1e-6)


def _times_since_fronts(times: Array, fronts: np.ndarray | None) -> np.ndarray:
    since = np.asarray(times, float)
    if fronts is not None:
        since = (since - fronts[:, None]).ravel()
    return since[since > 0] if (since > 0).any() else np.ones(1)


def reach_of(
    times: Array, fronts: np.ndarray | None, period: Array | None, detector: Detector
) -> Reach:
    """What the rule of a decay at these times must cover."""
    repeat = None if period is None else float(period)
    if detector.irf is not None:
        series = Convolved.build(np.asarray(times), repeat, on_host(detector), None, 0)
        return Reach(harmonics=series.harmonics)
    since = _times_since_fronts(times, fronts)
    if fronts is None and repeat is None:
        return Reach(float(since.min()), float(since.max()))
    # A front may come to lie just before any time. Nearer than this share of the range, a term is
    # taken at that distance, which is about the precision that is aimed for.
    nearest = 1e-4 if times.dtype.itemsize < 8 else 1e-6
    if repeat is not None:
        # With room for a fit to lengthen the period by half.
        return Reach(nearest * repeat, 1.5 * (PULSES + 1) * repeat)
    last = max(float(np.asarray(times).max()), 1e-3)
    return Reach(float(np.clip(since.min(), 1e-3 * nearest * last, nearest * last)), last)


def choose_timing(
    times: Array,
    fronts: np.ndarray | None,
    period: Array | None,
    detector: Detector,
    level: int,
    *,
    per_time: bool,
    before: Timing | None,
    shared: Reach,
) -> Timing:
    """The rule for these times, at this level of the ladder in `kernels.contours`.

    The times, the geometry's `fronts` and the `period` between pulses are in ns. An instrument
    response calls for a Fourier series, and `per_time` for the paper's Talbot rule at level 0. The
    rule also covers the `shared` reach, and keeps the size of the one `before` if that will do.
    """
    single = times.dtype.itemsize < 8
    if detector.irf is not None:
        repeat = None if period is None else float(period)
        host = on_host(detector)
        return Convolved.build(np.asarray(times), repeat, host, before, shared.harmonics)
    if per_time and level == 0 and period is None:
        since = _times_since_fronts(times, fronts)
        return MovingTimes.build(contours.talbot_rule(since, 8 if single else 14))
    first, last, _ = reach_of(times, fronts, period, detector).joined(shared)
    moves = fronts is not None or period is not None
    margin = 2.5 if moves else 0.0  # terms that nearly cancel need more digits
    rule = contours.shared_rule(first, last, level, single, margin)
    if level >= contours.LINE:
        return MovingTimes.build(rule)
    sharper = contours.shared_rule(first, last, 1 if single else level, single, margin + 3)
    check = CrossCheck.build(rule, sharper, single)
    if moves or len(times) > MAX_TABLE_TIMES:
        return MovingTimes.build(rule, check)
    return FixedTimes.build(np.asarray(times, float), rule, check)
