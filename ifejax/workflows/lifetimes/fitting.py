"""The Poisson maximum-likelihood fit of a given number of exponentials to one or more decays.

The unknowns are one vector: the logarithms of the shared lifetimes, and then for each decay its
shift, its background, the photons in each term, and how far the IRF's counting noise has moved the
IRF along each of its modes. The last have a unit normal prior. Without them a noisy IRF would ask
for terms that are not there.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ifejax.workflows.lifetimes.inputs import MIN_BINS, Decay, tail_start
from ifejax.workflows.lifetimes.reconvolution import Reconvolution

SHIFT = 0  # positions among a decay's own unknowns
BACKGROUND = 1
PHOTONS = 2

_FLOOR = 1e-3  # counts: the model bends away from zero here, which a noisy IRF could take it below
_SETTLED = 1e-4  # the fall in deviance that is left when a fit has converged
_MAX_STEPS = 60
_SCOUTING_STEPS = 12  # for each start, before the best is taken further
_TAIL_END = 3e-3  # of the peak: where a tail fit ends, above a detector's afterpulses
_GONE = 3  # lifetimes, after which a tail no longer shows a term
_LOG_STEP = 1e-5  # of the difference quotient in a lifetime's logarithm


class Linearised(NamedTuple):
    """The objective near one point."""

    objective: float  # the deviance, plus the prior of the IRF's noise
    gradient: np.ndarray  # of half the objective
    information: np.ndarray  # Fisher's, from the decays alone
    expected: list[np.ndarray]  # counts, for each decay


class Model:
    """A sum of exponentials with shared lifetimes.

    Args:
        decays: what is fitted.
        terms: how many exponentials.
        scatter: whether each decay also holds a multiple of its IRF.
        irf_noise: for each decay, the (modes, bins) change of its counts with the IRF's noise.
    """

    def __init__(
        self,
        decays: Sequence[Decay],
        terms: int,
        scatter: bool,
        irf_noise: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.decays = decays
        self.terms = terms
        self.scatter = scatter
        self.irf_noise = irf_noise or [np.zeros((0, len(decay.times))) for decay in decays]
        self.kernels = [_reconvolution(decay, decay.response.values) for decay in decays]
        self.physical = PHOTONS + terms + scatter  # how many of a decay's unknowns have no prior
        ends = terms + np.cumsum([0, *(self.physical + len(modes) for modes in self.irf_noise)])
        self.blocks = [np.arange(a, b) for a, b in itertools.pairwise(ends)]
        self.prior = np.zeros(ends[-1])
        self.lower = np.full(ends[-1], -np.inf)
        self.upper = np.full(ends[-1], np.inf)
        # Outside these, a term cannot be told from scattered light or from the background.
        self.lower[:terms] = math.log(min(decay.response.fwhm for decay in decays) / 50)
        self.upper[:terms] = math.log(10 * max(np.ptp(decay.times) for decay in decays))
        for decay, block in zip(decays, self.blocks, strict=True):
            self.prior[block[self.physical :]] = 1
            # Empty bins would pull the background down without end. Otherwise it is left free,
            # because it also takes up any error in the IRF's own background.
            if not decay.counts.all():
                self.lower[block[BACKGROUND]] = 0
            if not decay.response.is_measured:  # a tail says nothing of the shift
                self.lower[block[SHIFT]] = self.upper[block[SHIFT]] = 0

    def lifetimes(self, unknowns: np.ndarray, decay: Decay) -> list[float]:
        """In ns. Scattered light is a last term, far shorter than a bin."""
        return [*np.exp(unknowns[: self.terms]), *[1e-4 * decay.step] * self.scatter]

    def linearised(self, unknowns: np.ndarray) -> Linearised:
        """The objective and its derivatives at `unknowns`."""
        objective = float(self.prior @ unknowns**2)
        gradient = self.prior * unknowns
        information = np.zeros((len(unknowns), len(unknowns)))
        every_expected = []
        for index, decay in enumerate(self.decays):
            expected, jacobian = self._counts(index, unknowns)
            moved = np.append(np.arange(self.terms), self.blocks[index])
            objective += 2 * float(special.kl_div(decay.counts, expected).sum())
            gradient[moved] += jacobian @ (1 - decay.counts / expected)
            information[np.ix_(moved, moved)] += (jacobian / expected) @ jacobian.T
            every_expected.append(expected)
        return Linearised(objective, gradient, information, every_expected)

    def _counts(self, index: int, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A decay's expected counts, and their derivatives in the lifetimes and its own values."""
        decay = self.decays[index]
        kernel = self.kernels[index]
        own = unknowns[self.blocks[index]]
        photons = own[PHOTONS : self.physical]
        times = decay.times - own[SHIFT]
        lifetimes = self.lifetimes(unknowns, decay)
        both = decay.step * np.array([kernel(times, lifetime) for lifetime in lifetimes])
        shapes = both[:, 0]
        longer = [kernel(times, x * math.exp(_LOG_STEP))[0] for x in lifetimes[: self.terms]]
        stretched = (decay.step * np.array(longer) - shapes[: self.terms]) / _LOG_STEP
        noise = self.irf_noise[index]
        counts = photons @ shapes + own[BACKGROUND] + own[self.physical :] @ noise
        jacobian = np.vstack(
            [
                photons[: self.terms, None] * stretched,
                -photons @ both[:, 1],
                np.ones_like(counts),
                shapes,
                noise,
            ]
        )
        # (c + √(c² + f²)) / 2, in a form that does not cancel for negative c.
        root = np.hypot(counts, _FLOOR)
        expected = np.maximum(counts, 0) + _FLOOR**2 / (2 * (root + abs(counts)))
        return expected, jacobian * expected / root

    def start(self, lifetimes: Sequence[float], shifts: Sequence[float]) -> np.ndarray:
        """Unknowns with these lifetimes and shifts, and the rest by non-negative least squares."""
        unknowns = np.zeros(len(self.prior))
        unknowns[: self.terms] = np.log(lifetimes)
        unknowns = np.clip(unknowns, self.lower, self.upper)
        for index, (decay, shift) in enumerate(zip(self.decays, shifts, strict=True)):
            kernel = self.kernels[index]
            shapes = [kernel(decay.times - shift, x)[0] for x in self.lifetimes(unknowns, decay)]
            design = np.vstack([np.ones_like(decay.times), decay.step * np.array(shapes)])
            weights = 1 / np.sqrt(decay.counts + 1)
            linear = optimize.nnls((design * weights).T, decay.counts * weights)[0]
            # A term with no photons has no gradient in its lifetime.
            linear[1:] = np.maximum(linear[1:], 1e-3 * decay.counts.sum())
            linear[0] = max(linear[0], 0.1)
            unknowns[self.blocks[index]] = [shift, *linear]
        return unknowns


@dataclasses.dataclass(frozen=True, eq=False)
class Optimum:
    """The end of one descent."""

    model: Model
    unknowns: np.ndarray
    at: Linearised
    converged: bool

    @property
    def lifetimes(self) -> np.ndarray:
        """(terms,) in ns."""
        return np.exp(self.unknowns[: self.model.terms])

    @property
    def shifts(self) -> np.ndarray:
        """(decays,) in ns."""
        return self.unknowns[[block[SHIFT] for block in self.model.blocks]]

    @property
    def photons(self) -> np.ndarray:
        """(decays, terms): the area of each term, in counts."""
        terms = slice(PHOTONS, PHOTONS + self.model.terms)
        return np.array([self.unknowns[block[terms]] for block in self.model.blocks])

    @property
    def irf_levels(self) -> list[float]:
        """For each decay, the mean counts in a bin that the fitted noise of its IRF adds."""
        return [
            float((self.unknowns[block[self.model.physical :]] @ noise).mean())
            for block, noise in zip(self.model.blocks, self.model.irf_noise, strict=True)
        ]

    @property
    def at_bound(self) -> np.ndarray:
        """For each unknown, whether it has stopped at a bound."""
        return (self.unknowns <= self.model.lower) | (self.unknowns >= self.model.upper)

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns' covariance from the decays' counting noise, and that from the IRFs'."""
        is_free = self.model.lower < self.model.upper
        curvature = (self.at.information + np.diag(self.model.prior)) * np.outer(is_free, is_free)
        scale = _scale(curvature) * is_free
        # The small ridge gives a direction that nothing determines a huge error, and not none.
        ridged = curvature * np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
        total = np.linalg.inv(ridged) * np.outer(scale, scale)
        from_irf = (total * self.model.prior) @ total
        return total - from_irf, from_irf


def fit_terms(decays: Sequence[Decay], most: int, scatter: bool) -> list[Optimum]:
    """The best fits with 1 to `most` terms. Each starts from the one before, with a term added."""
    model = Model(decays, 1, scatter)
    lifetime = [_first_lifetime(decays[0])]
    starts = [
        model.start(lifetime, shifts)
        for shifts in ([0.0] * len(decays), [_first_shift(decay) for decay in decays])
    ]
    found = [_best(model, starts)]
    for terms in range(2, most + 1):
        model = Model(decays, terms, scatter)
        known = np.sort(found[-1].lifetimes)
        added = [known[0] / 5, *np.sqrt(known[1:] * known[:-1]), known[-1] * 3]
        shifts = found[-1].shifts.tolist()
        starts = [model.start(sorted([*known, new]), shifts) for new in added]
        found.append(_best(model, starts))
    return [_with_irf_noise(optimum) for optimum in found]


def refit_alone(optimum: Optimum, index: int) -> Optimum:
    """One of a global fit's decays, fitted with lifetimes of its own."""
    shared = optimum.model
    model = Model([shared.decays[index]], shared.terms, shared.scatter, [shared.irf_noise[index]])
    kept = np.append(np.arange(shared.terms), shared.blocks[index])
    return descend(model, optimum.unknowns[kept], _MAX_STEPS)


def refit_tails(optimum: Optimum) -> Optimum | None:
    """The fit without the rise and the far tail, where a wrong IRF and afterpulses tell most.

    A fit that had no IRF starts later still. It is None if too little is left.
    """
    whole = optimum.model
    tails = []
    irf_noise = []
    starts = []
    for index, (decay, noise) in enumerate(zip(whole.decays, whole.irf_noise, strict=True)):
        start = tail_start(decay.times, decay.counts, decay.response)
        if not decay.response.is_measured:
            start = 2 * decay.times[0] - decay.response.peak
        light = optimum.at.expected[index] - optimum.unknowns[whole.blocks[index][BACKGROUND]]
        end = decay.times[light > _TAIL_END * light.max()].max(initial=start)
        # A slow term lives in the far tail.
        kept = (decay.times > start) & (
            decay.times < max(end, start + _GONE * optimum.lifetimes.max())
        )
        if kept.sum() < MIN_BINS or decay.counts[kept].sum() < 0.05 * decay.counts.sum():
            return None
        tails.append(decay.only(kept))
        irf_noise.append(noise[:, kept])
        starts.append(tails[-1].times[0] - decay.response.peak)
    model = Model(tails, whole.terms, whole.scatter, irf_noise)
    # A tail says nothing of the shift, of scattered light, or of a term that has died away.
    gone = np.flatnonzero(_GONE * optimum.lifetimes[:-1] < min(starts))
    held = [*gone]
    for block in model.blocks:
        held += [
            block[SHIFT],
            *block[PHOTONS + gone],
            *block[PHOTONS + model.terms : model.physical],
        ]
    model.lower[held] = model.upper[held] = optimum.unknowns[held]
    return descend(model, optimum.unknowns, _MAX_STEPS)


def refit_without_pile_up(optimum: Optimum) -> Optimum | None:
    """The fit to the counts of a counter with no dead time. None if no count rate is known.

    A counter that takes only each pulse's first photon is live in bin i for the pulses that have
    had none. So of N pulses it counts n_i = (N − Σ_(j<i) n_j)(1 − exp(−m_i / N)), where an ideal
    one counts m_i. That is Coates's correction.
    """
    whole = optimum.model
    if not any(decay.photons_per_pulse for decay in whole.decays):
        return None
    decays = []
    for decay in whole.decays:
        counts = decay.counts
        if decay.photons_per_pulse:
            pulses = decay.total / min(decay.photons_per_pulse, 0.99)
            live = pulses - (np.cumsum(counts) - counts)
            counts = -pulses * np.log1p(-counts / live)
        decays.append(dataclasses.replace(decay, counts=counts))
    model = Model(decays, whole.terms, whole.scatter, whole.irf_noise)
    return descend(model, optimum.unknowns, _MAX_STEPS)


def descend(model: Model, unknowns: np.ndarray, steps: int) -> Optimum:
    """Fisher scoring with Levenberg-Marquardt damping. A value that presses on a bound is held."""
    unknowns = np.clip(unknowns, model.lower, model.upper)
    at = model.linearised(unknowns)
    damping = 1e-3
    for _ in range(steps):
        held = (unknowns <= model.lower) & (at.gradient > 0)
        held |= (unknowns >= model.upper) & (at.gradient < 0)
        curvature = (at.information + np.diag(model.prior))[np.ix_(~held, ~held)]
        scale = _scale(curvature)
        values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
        values = np.maximum(values, 1e-12)
        pull = vectors.T @ (scale * at.gradient[~held])
        left = float((pull**2 / values).sum())
        if left < _SETTLED:
            return Optimum(model, unknowns, at, True)
        while True:
            trial = unknowns.copy()
            trial[~held] -= scale * (vectors @ (pull / (values + damping)))
            trial = np.clip(trial, model.lower, model.upper)
            there = model.linearised(trial)
            if there.objective < at.objective:
                break
            damping *= 10
            if damping > 1e8:  # rounding, if what is left is far less than a standard error
                return Optimum(model, unknowns, at, left < 0.1)
        unknowns = trial
        at = there
        damping = max(damping / 10, 1e-12)
    return Optimum(model, unknowns, at, left < 0.1)


def _best(model: Model, starts: Sequence[np.ndarray]) -> Optimum:
    scouted = [descend(model, start, _SCOUTING_STEPS) for start in starts]
    best = min(scouted, key=lambda optimum: optimum.at.objective)
    return descend(model, best.unknowns, _MAX_STEPS)


def _with_irf_noise(optimum: Optimum) -> Optimum:
    """Refit with the IRF's noise, sent through the fitted decay, and with the terms in order."""
    plain = optimum.model
    order = np.argsort(optimum.lifetimes)
    irf_noise = []
    pieces = [optimum.unknowns[order]]
    for decay, block in zip(plain.decays, plain.blocks, strict=True):
        own = optimum.unknowns[block]
        irf_noise.append(np.zeros((0, len(decay.times))))
        if decay.response.is_measured:
            kernel = _reconvolution(decay, decay.response.noise)
            lifetimes = plain.lifetimes(optimum.unknowns, decay)
            shapes = np.array([kernel(decay.times - own[SHIFT], x)[0] for x in lifetimes])
            irf_noise[-1] = decay.step * np.tensordot(own[PHOTONS:], shapes, 1)
        own[PHOTONS : PHOTONS + plain.terms] = own[PHOTONS + order]
        pieces += [own, np.zeros(len(irf_noise[-1]))]
    model = Model(plain.decays, plain.terms, plain.scatter, irf_noise)
    return descend(model, np.concatenate(pieces), _MAX_STEPS)


def _reconvolution(decay: Decay, values: np.ndarray) -> Reconvolution:
    return Reconvolution(decay.response.times, values, decay.response.fwhm, decay.period)


def _scale(curvature: np.ndarray) -> np.ndarray:
    """The factors that give a matrix a unit diagonal."""
    return 1 / np.sqrt(np.maximum(np.diag(curvature), 1e-100))


def _first_lifetime(decay: Decay) -> float:
    """The area over the height, which is the lifetime of one exponential."""
    light = decay.counts - np.percentile(decay.counts, 5)
    return max(light.sum() * decay.step / max(light.max(), 1), decay.step)


def _first_shift(decay: Decay) -> float:
    """A slow decay has risen half way at the IRF's peak."""
    if not decay.response.is_measured:
        return 0.0
    half = (decay.counts.max() + decay.counts.min()) / 2
    return float(decay.times[np.argmax(decay.counts > half)]) - decay.response.peak
