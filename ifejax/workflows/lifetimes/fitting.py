"""The best fit with each number of exponentials: where the descents start, and in which order."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from ifejax.inference.optimisers import LevenbergMarquardt, descend, silent
from ifejax.progress import Advance
from ifejax.workflows.lifetimes.inputs import Decay
from ifejax.workflows.lifetimes.model import PHOTONS, SHIFT, DecayCounts, LifetimeFit, Model
from ifejax.workflows.lifetimes.reconvolution import Reconvolution
from ifejax.workflows.lifetimes.response import Response

_TOLERANCE = 5e-5  # in log-likelihood: a hundredth of a standard error
_FIRST_DAMPING = 1e-3  # more than a project's, since the lifetime of a new term is a mere guess
_MAX_STEPS = 60  # a fit that the data determine takes about 10
_SCOUTING_STEPS = 12  # for each start, before the best is taken further
_POLISHING_STEPS = 6  # on all bins, of which a fit that the data determine takes 2


def fitted(start: LifetimeFit) -> LifetimeFit:
    """The end of the descent from `start`. It goes most of the way on merged bins."""
    model = start.model
    if model.merged is model:
        return _descended(start)
    rough = _descended(LifetimeFit(model.merged, start.u))
    polished = _descended(start.moved_to(rough.u), _POLISHING_STEPS)
    return _descended(polished) if rough.converged and not polished.converged else polished


def _descended(start: LifetimeFit, steps: int = _MAX_STEPS) -> LifetimeFit:
    return descend(start, steps, _TOLERANCE, LevenbergMarquardt(_FIRST_DAMPING)).point


def fit_terms(
    decays: Sequence[Decay], most: int, scatter: bool, advance: Advance = silent
) -> list[LifetimeFit]:
    """The best fits with 1 to `most` terms. Each starts from the one before, with a term added."""
    lifetimes = [[_first_lifetime(decays[0])]]
    shifts = [[0.0] * len(decays), [_first_shift(decay) for decay in decays]]
    found = []
    for terms in range(1, most + 1):
        model = Model(decays, terms, scatter)
        best = _best([_start(model.merged, *x) for x in itertools.product(lifetimes, shifts)])
        found.append(with_irf_noise(LifetimeFit(model, best.u)))
        advance()
        known = np.sort(best.lifetimes)
        added = [known[0] / 5, *np.sqrt(known[1:] * known[:-1]), known[-1] * 3]
        lifetimes = [sorted([*known, new]) for new in added]
        shifts = [[part.shift for part in best.parts]]
    return found


def _start(model: Model, lifetimes: Sequence[float], shifts: Sequence[float]) -> LifetimeFit:
    """With these lifetimes and shifts, and the rest by non-negative least squares."""
    u = np.zeros(len(model.prior))
    u[: model.terms] = np.log(lifetimes)
    u[[block[SHIFT] for block in model.blocks]] = shifts
    for part, block in zip(LifetimeFit(model, u).parts, model.blocks, strict=True):
        counts = part.decay.counts
        design = np.vstack([np.broadcast_to(part.decay.merges, counts.shape), part.shapes[0]])
        weights = 1 / np.sqrt(counts + 1)
        linear = optimize.nnls((design * weights).T, counts * weights)[0]
        # A term with no photons has no gradient in its lifetime.
        photons = np.maximum(linear[1:], 1e-3 * counts.sum())
        u[block] = [part.shift, max(linear[0], 0.1), *photons]
    return LifetimeFit(model, u)


def _best(starts: Sequence[LifetimeFit]) -> LifetimeFit:
    scouted = (_descended(start, _SCOUTING_STEPS) for start in starts)
    return _descended(min(scouted, key=lambda fit: fit.value))


def with_irf_noise(optimum: LifetimeFit) -> LifetimeFit:
    """Refit with the IRF's noise, sent through the fitted decay, and with the terms in order."""
    plain = optimum.model
    order = np.argsort(optimum.lifetimes)
    irf_noise = []
    pieces = [optimum.u[order]]
    for part, block in zip(optimum.parts, plain.blocks, strict=True):
        decay = part.decay
        modes = _irf_noise(part)
        irf_noise.append(modes)
        own = optimum.u[block]
        if decay.period is not None:  # a descent may have moved the IRF by whole periods
            own[SHIFT] = math.remainder(part.shift, decay.period)
        own[PHOTONS : PHOTONS + plain.terms] = part.photons[order]
        pieces += [own, np.zeros(len(modes))]
    model = Model(plain.decays, plain.terms, plain.scatter, irf_noise)
    return fitted(LifetimeFit(model, np.concatenate(pieces)))


@functools.lru_cache(1)  # for each number of terms
def _of_noise(response: Response, period: float | None) -> Reconvolution:
    return Reconvolution(response.times, response.noise, response.fwhm, period)


def _irf_noise(part: DecayCounts) -> np.ndarray:
    """(modes, bins). They are smooth, so a long histogram's are interpolated between its groups."""
    decay = part.decay
    response = decay.response
    if not response.is_measured:
        return np.zeros((0, len(decay.times)))
    convolved = _of_noise(response, decay.period)
    times = decay.merged.times
    per_photon = [convolved(times - part.shift, lifetime)[0] for lifetime in part.lifetimes]
    modes = np.tensordot(part.photons, per_photon, 1)
    return decay.step * np.array([np.interp(decay.times, times, mode) for mode in modes])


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
