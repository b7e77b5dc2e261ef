"""How far a misfit and pile-up move the lifetimes, found by fitting again without them.

Each move goes into the budget. It blocks the result if it is larger than the total was without it,
for then the model is wrong, and not merely a little off.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from ifejax.errors import Problem
from ifejax.inference.results import MISFIT, Estimate
from ifejax.workflows.lifetimes.estimates import PILE_UP, estimates, lifetime_names, misfits
from ifejax.workflows.lifetimes.fitting import Optimum, refit_tails, refit_without_pile_up

# Relative. A long run's counting error is 0.03 %, but sound fits of one real decay differ by up to
# 2 % with their range and their IRF. A move under this goes into the total, and never blocks.
_SMALL_MOVE = 0.02
_HIGH_LOAD = 0.05  # photons for each pulse. TCSPC practice keeps under 0.01 to 0.05.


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
    return not move <= max(estimate.uncertainty, _SMALL_MOVE * abs(estimate.value))


def _is_quoted(name: str) -> bool:
    return "lifetime" in name or "fraction" in name


def with_misfit(parameters: Mapping[str, Estimate], optimum: Optimum) -> Checked:
    """Where the model misses, a value is known no better than a tail fit agrees with it."""
    checked = Checked(dict(parameters), [], [])
    decays = optimum.model.decays
    qualities = misfits(optimum)
    has_irf = decays[0].response.is_measured
    if has_irf and all(quality.dispersion == 1 for quality in qualities):
        return checked
    names = lifetime_names(optimum.model.terms)
    tails = refit_tails(optimum)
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
    for name, decay, level in zip(backgrounds, decays, optimum.irf_levels, strict=True):
        checked.parameters[name] = with_part(
            checked.parameters[name], MISFIT, decay.gain * abs(level)
        )
    main = parameters[names[abs(optimum.photons).sum(0).argmax()]]
    is_wide = main.budget.get(MISFIT, 0) > _SMALL_MOVE * main.value
    mend = (
        "Look at the residuals. A miss at the rise means an IRF taken at another wavelength, or"
        " scattered light: try `scatter`, or a tail fit with no `irf`."
        if has_irf
        else "Look at the residuals, and try more `terms`, a later `fit_range` or an `irf`."
    )
    worst = max(quality.dispersion for quality in qualities)
    for decay, quality in zip(decays, qualities, strict=True):
        if (is_moved and quality.dispersion == worst) or (quality.poor and (is_wide or not tails)):
            what = "the model misses it by enough to move a lifetime beyond its error."
            checked.warnings.append(Problem(decay.name, what, mend, "poor-fit"))
        elif quality.dispersion > 1:
            what = "its residuals exceed its counting noise. The totals include that misfit."
            checked.warnings.append(Problem(decay.name, what, mend, "structured-residuals"))
    return checked


def with_pile_up(parameters: Mapping[str, Estimate], optimum: Optimum) -> Checked:
    """A counter that misses each pulse's later photons shortens a decay.

    How many it misses depends on its dead time, which no file states. So the values are not
    corrected, and the whole correction is their error.
    """
    checked = Checked(dict(parameters), [], [])
    corrected = refit_without_pile_up(optimum)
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
    if is_moved or load > _HIGH_LOAD:
        what = (
            f"its count rate is {100 * load:.2g} % of the pulse rate, so pile-up shortens it and"
            " can add a short term that is not there. The totals include that."
        )
        mend = "Dim the light until that is under 1 %."
        checked.warnings.append(Problem(decay.name, what, mend, "pile-up" if is_moved else "busy"))
    return checked
