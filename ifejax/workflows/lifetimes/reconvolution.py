"""An exponential decay, convolved with a measured instrument response function (IRF)."""

import math

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

_POINTS_PER_WIDTH = 32  # of the fine grid, across the IRF's full width at half maximum
_MAX_SUBDIVISIONS = 16  # of a bin: the spline through the bins holds nothing finer
_BLOCK = 16  # steps of a recursion that are taken as one matrix product
_LAGS = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]


def _fading_sum(fed: Float[np.ndarray, "*rows n"], rate: float) -> Float[np.ndarray, "*rows n"]:
    """y[i] = fed[i] + e^(−rate) y[i − 1], several times faster than SciPy's `lfilter` gives it."""
    *rows, count = fed.shape
    blocks = np.zeros((*rows, math.ceil(count / _BLOCK), _BLOCK))
    blocks.reshape(*rows, -1)[..., :count] = fed
    # Far smaller factors would give subnormal numbers, which are slow.
    fading = np.exp(-rate * abs(_LAGS)) * (_LAGS >= 0) * (rate * _LAGS < 100)
    if count > _BLOCK:
        ends = _fading_sum(blocks @ fading[:, -1], _BLOCK * rate)
        blocks[..., 1:, 0] += fading[0, 1] * ends[..., :-1]
    return (blocks @ fading).reshape(*rows, -1)[..., :count]


class Reconvolution:
    """The signal of a decay of unit area, at any time and for any lifetime.

    A histogram of the IRF holds the true response averaged over a bin, and so does that of the
    decay. Convolution commutes with that average. So the decay's bins are point values of the
    exponential convolved with the smooth curve through the IRF's bins, and need no second average.

    Args:
        times: (n,) the IRF's evenly spaced times in ns, over at most one period.
        values: (..., n) the IRF per ns. Leading axes are carried through.
        fwhm: its full width at half maximum in ns, which sets the fine grid.
        period: the time between pulses in ns, or None for a single pulse.
    """

    def __init__(
        self,
        times: Float[np.ndarray, " n"],
        values: Float[np.ndarray, "*rows n"],
        fwhm: float,
        period: float | None,
    ) -> None:
        step = times[1] - times[0]
        subdivisions = min(math.ceil(_POINTS_PER_WIDTH * step / fwhm), _MAX_SUBDIVISIONS)
        self.period = period
        self.step = step / subdivisions
        # An empty bin at each end lets the response start and end at zero, with its whole area.
        knots = times[0] + step * np.arange(-1, len(times) + 1)
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 1)])
        self.times = np.linspace(knots[0], knots[-1], (len(knots) - 1) * subdivisions + 1)
        self.values = padded
        if subdivisions > 1:
            self.values = np.ascontiguousarray(CubicSpline(knots, padded, axis=-1)(self.times))

    def __call__(
        self, times: Float[np.ndarray, " m"], lifetime: float
    ) -> tuple[Float[np.ndarray, "*rows m"], Float[np.ndarray, "*rows m"]]:
        """The signal per ns at `times`, and its derivative in time."""
        signal = self._on_grid(lifetime)
        if self.period is None:
            return self._one_pulse(times, signal, lifetime)

        latest = self.times[0] + (times - self.times[0]) % self.period
        now, now_slope = self._one_pulse(latest, signal, lifetime)
        # The response is at most a period long, so earlier pulses sum as a geometric series.
        age = latest + self.period - self.times[-1]
        fading = np.exp(-np.maximum(age, 0) / lifetime)
        still_earlier = np.exp(-(age + self.period) / lifetime) / -math.expm1(
            -self.period / lifetime
        )
        earlier = signal[..., -1:] * (fading + still_earlier)
        earlier_slope = -earlier / lifetime
        # Only the bins that pad the response's ends can overlap the pulse before.
        overlaps = age < 0
        before = self._one_pulse(latest[overlaps] + self.period, signal, lifetime)
        earlier[..., overlaps] += before[0] - signal[..., -1:]
        earlier_slope[..., overlaps] += before[1] + signal[..., -1:] / lifetime
        return now + earlier, now_slope + earlier_slope

    def _on_grid(self, lifetime: float) -> np.ndarray:
        """The signal y obeys τ y' = h − y. This solves it exactly, for h linear over each step."""
        x = self.step / lifetime
        decayed = -math.expm1(-x)
        newest = 1 - decayed / x
        fed = newest * self.values
        fed[..., 1:] += (decayed - newest) * self.values[..., :-1]
        return _fading_sum(fed, x)

    def _one_pulse(
        self, times: np.ndarray, signal: np.ndarray, lifetime: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cubic Hermite interpolation on the fine grid; zero before it, and exponential after."""
        position = np.clip((times - self.times[0]) / self.step, 0, len(self.times) - 1)
        cell = np.minimum(position.astype(int), len(self.times) - 2)
        u = position - cell
        start, end = (signal[..., cell + i] for i in (0, 1))
        rise = end - start
        left = (self.values.take(cell, -1) - start) * (self.step / lifetime)
        right = (self.values.take(cell + 1, -1) - end) * (self.step / lifetime)
        square = 3 * rise - 2 * left - right
        cube = left + right - 2 * rise
        fading = np.exp(-np.maximum(times - self.times[-1], 0) / lifetime)
        value = start + u * (left + u * (square + u * cube))
        derivative = (left + u * (2 * square + 3 * u * cube)) / self.step
        return value * fading, derivative * fading
