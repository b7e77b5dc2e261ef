"""How far a misfit and pile-up move the lifetimes, found by fitting again without them.

Neither is a small change of an input, which the linear budget would follow: a tail fit has other
bins, and pile-up can make a whole term.

Each move goes into the budget. It blocks the result if it is larger than the total was without it,
for then the model is wrong, and not merely a little off.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ifejax.errors import Problem
from ifejax.io.counting import high_count_rate
from ifejax.report.estimate import MISFIT, Estimate
from ifejax.workflows.lifetimes.estimates import PILE_UP, estimates, lifetime_names
from ifejax.workflows.lifetimes.fitting import fitted
from ifejax.workflows.lifetimes.inputs import MIN_BINS, tail_start
from ifejax.workflows.lifetimes.model import PHOTONS, SHIFT, LifetimeFit, Model

# Relative. A long run's counting error is 0.03 %, but sound fits of one real decay differ by up to
# 2 % with their range and their IRF. A move under this goes into the total, and never blocks.
_MIN_BLOCKING_MOVE = 0.02
_MAX_PHOTONS_PER_PULSE = 0.05  # TCSPC practice's upper end: less is left to the budget
_TAIL_END = 3e-3  # of the peak: where a tail fit ends, above a detector's afterpulses
_FADED_LIFETIMES = 3  # after which a term is down to 5 %, and a tail no longer shows it


class Checked(NamedTuple):
    """The values with the moves in their budgets, and what to say of those."""

    parameters: dict[str, Estimate]
    warnings: list[Problem]
    notes: list[str]


def with_part(estimate: Estimate, cause: str, least: float) -> Estimate:
    """The estimate, with a part of at least this size in its budget."""
    part = max(float(least), estimate.budget.get(cause, 0.0))
    return dataclasses.replace(estimate, budget={**estimate.budget, cause: part})


def _is_large(move: float, estimate: Estimate) -> bool:
    return not move <= max(estimate.uncertainty, _MIN_BLOCKING_MOVE * abs(estimate.value))


def _is_quoted(name: str) -> bool:
    return "lifetime" in name or "fraction" in name


def with_misfit(parameters: Mapping[str, Estimate], optimum: LifetimeFit) -> Checked:
    """Where the model misses, a value is known no better than a tail fit agrees with it."""
    checked = Checked(dict(parameters), [], [])
    has_irf = optimum.model.decays[0].response.is_measured
    if has_irf and optimum.dispersion == 1:
        return checked
    names = lifetime_names(optimum.model.terms)
    tails = _refit_tails(optimum)
    is_moved = False
    if tails is not None and tails.converged:
        others = estimates(tails)
        for name in filter(_is_quoted, others):
            move = abs(others[name].value - parameters[name].value)
            beyond_noise = move - 2 * others[name].uncertainty
            if beyond_noise > 0:
                is_moved |= name in names and _is_large(beyond_noise, parameters[name])
                checked.parameters[name] = with_part(parameters[name], MISFIT, move)
        times = tails.model.decays[0].times
        checked.notes.append(
            f"A {'' if has_irf else 'later '}tail fit, from {times[0]:.3g} to {times[-1]:.3g} ns,"
            f" gives {' ± '.join(others[names[-1]].texts(total=True))} ns for the longest lifetime."
        )
    # A misfit can bend the IRF far beyond its noise, and the background then makes up for that.
    backgrounds = [name for name in parameters if name.rpartition(".")[2] == "background"]
    for name, part in zip(backgrounds, optimum.parts, strict=True):
        level = part.decay.gain * abs((part.irf_moves @ part.irf_noise).mean())
        checked.parameters[name] = with_part(checked.parameters[name], MISFIT, level)
    main = parameters[names[abs(optimum.photons).sum(0).argmax()]]
    is_wide = main.budget.get(MISFIT, 0) > _MIN_BLOCKING_MOVE * main.value
    mend = (
        "Look at the residuals. A miss at the rise means an IRF taken at another wavelength, or"
        " scattered light: try `scatter`, or a tail fit with no `irf`."
        if has_irf
        else "Look at the residuals, and try more `terms`, a later `fit_range` or an `irf`."
    )
    for part in optimum.parts:
        is_worst = part.misfit.dispersion == optimum.dispersion
        if (is_moved and is_worst) or (part.misfit.poor and (is_wide or tails is None)):
            what = "the model misses it by enough to move a lifetime beyond its error."
            checked.warnings.append(Problem(part.decay.name, what, mend, "poor-fit"))
        elif part.misfit.dispersion > 1:
            what = "its residuals exceed its counting noise. The totals include that misfit."
            checked.warnings.append(Problem(part.decay.name, what, mend, "structured-residuals"))
    return checked


def with_pile_up(parameters: Mapping[str, Estimate], optimum: LifetimeFit) -> Checked:
    """A counter that misses each pulse's later photons shortens a decay.

    How many it misses depends on its dead time, which no file states. So the values are not
    corrected, and the whole correction is their error.
    """
    checked = Checked(dict(parameters), [], [])
    corrected = _refit_without_pile_up(optimum)
    if corrected is None:
        return checked
    others = estimates(corrected)
    is_moved = False
    for name in filter(_is_quoted, others):
        move = abs(others[name].value - parameters[name].value)
        is_moved |= "lifetime" in name and _is_large(move, parameters[name])
        checked.parameters[name] = with_part(parameters[name], PILE_UP, move)
    decay = max(optimum.model.decays, key=lambda decay: decay.photons_per_pulse or 0)
    load = decay.photons_per_pulse or 0.0
    if is_moved or load > _MAX_PHOTONS_PER_PULSE:
        effect = (
            "pile-up shortens it and can add a short term that is not there. The totals include"
            " that."
        )
        code = "pile-up" if is_moved else "busy"
        checked.warnings.append(high_count_rate(decay.name, load, effect, code))
    return checked


def refit_alone(optimum: LifetimeFit) -> list[LifetimeFit]:
    """Each decay of a global fit, with lifetimes of its own."""
    shared = optimum.model
    alone = []
    for part in optimum.parts:
        model = Model([part.decay], shared.terms, shared.scatter, [part.irf_noise])
        alone.append(fitted(LifetimeFit(model, part.u)))
    return alone


def _refit_tails(optimum: LifetimeFit) -> LifetimeFit | None:
    """The fit without the rise and the far tail, where a wrong IRF and afterpulses tell most.

    A fit that had no IRF starts later still. It is None if too little is left.
    """
    faded = _FADED_LIFETIMES * optimum.lifetimes
    tails = []
    irf_noise = []
    for part in optimum.parts:
        decay = part.decay
        start = tail_start(decay.times, decay.counts, decay.response)
        if not decay.response.is_measured:
            start = 2 * decay.times[0] - decay.response.peak
        light = part.mean - part.background
        end = decay.times[light > _TAIL_END * light.max()].max(initial=start)
        end = max(end, start + faded.max())  # a slow term lives in the far tail
        kept = (decay.times > start) & (decay.times < end)
        if kept.sum() < MIN_BINS or decay.counts[kept].sum() < 0.05 * decay.counts.sum():
            return None
        tails.append(dataclasses.replace(decay, times=decay.times[kept], counts=decay.counts[kept]))
        irf_noise.append(part.irf_noise[:, kept])
    model = Model(tails, optimum.model.terms, optimum.model.scatter, irf_noise)
    # A tail says nothing of the shift, of scattered light, or of a term that has died away.
    gone = np.flatnonzero(faded[:-1] < min(tail.times[0] - tail.response.peak for tail in tails))
    own = [SHIFT, *(PHOTONS + gone), *range(PHOTONS + model.terms, model.physical)]
    held = np.concatenate([gone, *(block[own] for block in model.blocks)])
    model.lower[held] = model.upper[held] = optimum.u[held]
    return fitted(LifetimeFit(model, optimum.u))


def _refit_without_pile_up(optimum: LifetimeFit) -> LifetimeFit | None:
    """The fit to the counts of a counter with no dead time. None if no count rate is known.

    A counter that takes only each pulse's first photon is live in bin i for the pulses that have
    had none. So of N pulses it counts n_i = (N − Σ_(j<i) n_j)(1 − exp(−m_i / N)), where an ideal
    one counts m_i (Coates, 1968). The descent's first step is the linear budget's shift, and it
    takes more only if that is not the whole move.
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
    return fitted(LifetimeFit(model, optimum.u))
