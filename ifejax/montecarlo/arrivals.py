"""Counting a decay: the instrument response, and the times at which photons arrive."""

import math

import numpy as np
from numpy.random import Generator

from ifejax.montecarlo.molecules import NONE, Molecules
from ifejax.montecarlo.tallies import GROUPS, Emissions, Tally, add_to_bins
from ifejax.montecarlo.walks.base import Flight
from ifejax.optics.detector import Detector, GaussianResponse, MeasuredResponse

OVERSAMPLING = 16  # points of a measured response's smooth curve in each of its bins


class Jitter:
    """Draws from a detector's instrument response, with weights, as a measured one can be negative.

    Attributes:
        earliest: no draw is before this time.
        blur: a mean over so many ns lowers the response's peak by less than 0.2 %.
    """

    def __init__(self, detector: Detector) -> None:
        self.response = detector.irf
        self.shift = float(detector.irf_shift or 0)
        self.earliest = 0.0
        self.blur = 0.0
        if isinstance(self.response, GaussianResponse):
            self.centre = float(self.response.center) + self.shift
            self.sigma = float(self.response.fwhm) / (2 * math.sqrt(2 * math.log(2)))
            self.earliest = self.centre - 10 * self.sigma
            self.blur = self.sigma / 5
        elif isinstance(self.response, MeasuredResponse):
            # The band-limited curve through the samples, by zero-padding their Fourier transform.
            count = len(self.response.times)
            step, first = np.polyfit(np.arange(count), self.response.times, 1)
            spectrum = np.fft.rfft(np.pad(self.response.values, count).astype(float), 4 * count)
            spectrum[-1] /= 2  # the Nyquist term is shared with its negative frequency
            curve = np.fft.irfft(spectrum, 4 * count * OVERSAMPLING)
            self.step = step / OVERSAMPLING
            self.times = first + step * (np.arange(len(curve)) / OVERSAMPLING - count) + self.shift
            self.levels = np.cumsum(abs(curve))
            self.weights = np.sign(curve) * abs(curve).sum() / curve.sum()
            self.earliest = self.times[0] - step
            self.blur = step / 5

    def draw(self, rng: Generator, count: int) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Delays in ns, and their weights."""
        if self.response is None:
            return 0.0, 1.0
        if isinstance(self.response, GaussianResponse):
            return rng.normal(self.centre, self.sigma, count), 1.0
        point = np.searchsorted(self.levels, rng.random(count) * self.levels[-1])
        return self.times[point] + self.step * rng.uniform(-0.5, 0.5, count), self.weights[point]


class Arrivals(Tally):
    """A decay at exact times, with no bins.

    A photon's last wait is not drawn, but counted as its whole exponential. Each exponential is
    noted at the first of the times after its start, and carried to the later ones at the end.
    A ball's own light has no such wait, and is counted in a short box around each time.

    Args:
        molecules: for the lifetimes of the emissions.
        efficiency: the weight of each colour.
        times: in ns.
        period: between pulses, or None for one pulse.
        jitter: the instrument response.
        in_flight: count the photons under way. Each adds one when it is emitted, and takes it back
            when it is absorbed.
    """

    is_timed = True

    def __init__(
        self,
        molecules: Molecules,
        efficiency: np.ndarray,
        times: np.ndarray,
        period: float | None,
        jitter: Jitter,
        in_flight: bool,
    ) -> None:
        self.efficiency = efficiency
        self.period = period
        self.jitter = jitter
        self.in_flight = in_flight
        if period is None:
            self.times, self.order = np.unique(times, return_inverse=True)
            self.marks = np.append(self.times, math.inf)
            self.horizon = self.times[-1] - jitter.earliest
        else:
            self.times, self.order = np.unique(times % period, return_inverse=True)
            self.marks = np.append(self.times, period)
        emits = molecules.emitter != NONE
        self.lifetimes = np.unique(molecules.lifetime[emits])
        self.term = np.zeros(len(emits), np.intp)  # each outcome's place among the lifetimes
        self.term[emits] = np.searchsorted(self.lifetimes, molecules.lifetime[emits])
        self.exponentials = np.zeros((GROUPS, len(self.lifetimes), len(self.marks)))
        self.steps = np.zeros((GROUPS, len(self.marks)))
        self.at_once = molecules.at_once

    def add(self, rng: Generator, light: Emissions, flight: Flight) -> None:
        delay, weight = self.jitter.draw(rng, len(light.group))
        start = light.clock + delay
        weight = weight * light.weight * self.efficiency[light.colour]
        term = self.term[light.outcome]
        if self.in_flight:
            self._begin(light.group, term, start, weight)
            photon, _, time = flight.absorbed
            share = -np.ones(len(photon))
        else:
            photon, share, time = flight.hits
        group = light.group[photon]
        start = start[photon] + time
        weight = weight[photon] * share
        if (light.outcome[:1] == self.at_once).any():
            blur = self.jitter.blur
            self._step(group, start - blur / 2, weight / blur)
            self._step(group, start + blur / 2, -weight / blur)
        else:
            self._begin(group, term[photon], start, weight)

    @property
    def sums(self) -> np.ndarray:
        heights = self.exponentials.copy()
        for i, gap in enumerate(np.diff(self.marks)):
            heights[..., i + 1] += heights[..., i] * np.exp(-gap / self.lifetimes)
        at_end = heights[..., -1:]
        heights = heights[..., :-1]
        lifetimes = self.lifetimes[:, None]
        if self.period is not None:
            # What is left of all earlier pulses is a geometric series.
            earlier = at_end / -np.expm1(-self.period / lifetimes)
            heights = heights + earlier * np.exp(-self.times / lifetimes)
        decay = np.cumsum(self.steps, 1)[:, :-1]
        decay += -heights.sum(1) if self.in_flight else (heights / lifetimes).sum(1)
        return decay[:, self.order]

    def _begin(
        self, group: np.ndarray, term: np.ndarray, start: np.ndarray, weight: np.ndarray
    ) -> None:
        """Notes exponentials that begin at `start`, each at the next of the times."""
        if self.in_flight:
            self._step(group, start, weight)
        if self.period is not None:
            start = start % self.period
        mark = np.searchsorted(self.times, start)
        left = np.exp((start - self.marks[mark]) / self.lifetimes[term])
        add_to_bins(self.exponentials, group, term * len(self.marks) + mark, weight * left)

    def _step(self, group: np.ndarray, start: np.ndarray, weight: np.ndarray) -> None:
        """Notes steps at `start`. Every step is taken back by a later one."""
        if self.period is not None:
            pulses, start = np.divmod(start, self.period)
            add_to_bins(self.steps, group, 0, -pulses * weight)
        add_to_bins(self.steps, group, np.searchsorted(self.times, start), weight)
