"""Reasons to doubt a lifetime fit."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ifejax.errors import Problem
from ifejax.io.counting import UNFINISHED
from ifejax.report.estimate import Estimate
from ifejax.workflows.lifetimes.estimates import lifetime_names
from ifejax.workflows.lifetimes.model import LifetimeFit
from ifejax.workflows.lifetimes.results import Candidate

NOT_CONVERGED = "did not converge"
UNRESOLVED = "a lifetime is not determined"
RISING = "a term has a negative amplitude"
TOO_SHORT = "a term is far shorter than the IRF can resolve"
TOO_WEAK = "a term is as weak as a detector's afterpulses"

_MAX_RELATIVE_ERROR = 0.3  # of a lifetime that counts as determined: it is over 3σ from zero
_STRONG_EVIDENCE = 10  # in BIC (Kass and Raftery, 1995)
_MINOR_SHARE = 0.05  # of the light: as much as a slightly wrong IRF puts into a false term
_MINOR_TERM_WIDTHS = 3  # of the IRF: how long such a false term can be
_MAJOR_TERM_WIDTHS = 1 / 3  # a shorter term of any size hangs on the IRF's exact shape
_RESOLUTION = 0.1  # of the IRF's width: the shortest term that reconvolution tells from scatter
_ARTEFACT_SHARE = 0.01  # of the light: what afterpulses and reflections hold in ordinary detectors
_PILE_UP_SHARE = 0.2  # of the light: what a count in every third pulse puts into a false term
_SCATTER_MEND = (
    "Scattered light makes such a term, and so does an IRF that is the decay of a reference dye:"
    " `scatter` fits both."
)


def objection(optimum: LifetimeFit, parameters: Mapping[str, Estimate]) -> str:
    """Why a fit should not be chosen unasked, or ""."""
    terms = optimum.model.terms
    lifetimes = [parameters[name] for name in lifetime_names(terms)]
    width = min(decay.response.fwhm for decay in optimum.model.decays)
    if terms > 1 and lifetimes[0].value < _RESOLUTION * width:
        return TOO_SHORT
    if not is_determined(lifetimes) or optimum.at_bound[:terms].any():
        return UNRESOLVED
    if not optimum.converged:
        return NOT_CONVERGED
    # In a global fit a term may be absent from one decay, where noise gives it either sign.
    shares = optimum.photons / abs(optimum.photons).sum(1, keepdims=True)
    if (shares.sum(0) < 0).any():
        return RISING
    # Where residuals remain, the instrument has flaws of its own, and a weak term may be one.
    if optimum.dispersion > 1 and (shares.max(0) < _ARTEFACT_SHARE).any():
        return TOO_WEAK
    return ""


def is_determined(lifetimes: Iterable[Estimate]) -> bool:
    """Whether each is known well enough for an error from linear propagation to mean much."""
    return all(x.uncertainty < _MAX_RELATIVE_ERROR * x.value for x in lifetimes)


def fit_warnings(
    optimum: LifetimeFit,
    parameters: Mapping[str, Estimate],
    chosen: Candidate,
    candidates: Sequence[Candidate],
) -> Iterator[Problem]:
    """What is wrong with the chosen fit, the gravest first."""
    if chosen.objection == NOT_CONVERGED:
        mend = "Try fewer `terms`, or another `fit_range`."
        yield Problem("", "The fit did not converge.", mend, "not-converged")
    lifetimes = [parameters[name] for name in lifetime_names(chosen.terms)]
    if chosen.objection in (UNRESOLVED, TOO_SHORT) or not is_determined(lifetimes):
        what = "The data do not determine every lifetime."
        mend = (
            "Try fewer `terms`, or count for longer. A lifetime far below the IRF's width may be"
            " scattered light, which `scatter` fits. One beyond the record needs a longer record."
        )
        yield Problem("", what, mend, "undetermined")
    if chosen.objection == RISING:
        what = (
            "A term has a negative amplitude. That is a rise, as after energy transfer, and the"
            " mean lifetimes then lose their usual meaning."
        )
        yield Problem("", what, "Quote the terms themselves.", "rising-term")
    best = min(candidates, key=lambda candidate: candidate.bic)
    # Of fits that are about as good as the best, the simplest shows what is missing.
    best = next(x for x in candidates if x.bic <= best.bic + min(_STRONG_EVIDENCE, -best.bic / 2))
    if best.bic < -_STRONG_EVIDENCE:
        what = f"A fit with {best.terms} term{'s' * (best.terms > 1)} is clearly better"
        what += f" (ΔBIC = {best.bic:.0f})"
        what += f", but in it {best.objection}." if best.objection else "."
        mend = f"Set `terms` to {best.terms} to see it."
        if best.objection == TOO_SHORT:
            mend += f" {_SCATTER_MEND}"
        yield Problem("", what, mend, "better-fit")
    yield from _short_term_warning(optimum)
    yield from _pile_up_warning(optimum)
    yield from _timing_warnings(optimum)


def _pile_up_warning(optimum: LifetimeFit) -> Iterator[Problem]:
    """With m photons for each pulse, pile-up adds half the lifetime, with m/2 of the light."""
    if optimum.model.terms < 2 or all(decay.photons_per_pulse for decay in optimum.model.decays):
        return
    shares = optimum.photons.sum(0) / optimum.photons.sum()
    halves = 2 * optimum.lifetimes / optimum.lifetimes[shares.argmax()]
    for lifetime, half, share in zip(optimum.lifetimes, halves, shares, strict=True):
        if 0.75 < half < 1.1 and 0 < share < _PILE_UP_SHARE:
            what = (
                f"The term of {lifetime:.2g} ns has about half the main lifetime, as has one that"
                " pile-up makes. The count rate is not stated, so that cannot be ruled out."
            )
            mend = "Check that it was under 1 % of the pulse rate, or repeat with less light."
            yield Problem("", what, mend, "possible-pile-up")


def _short_term_warning(optimum: LifetimeFit) -> Iterator[Problem]:
    shortest = int(optimum.lifetimes.argmin())
    share = abs(optimum.photons[:, shortest].sum() / optimum.photons.sum())
    width = max(decay.response.fwhm for decay in optimum.model.decays)
    widths = _MINOR_TERM_WIDTHS if share < _MINOR_SHARE else _MAJOR_TERM_WIDTHS
    if optimum.model.terms > 1 and optimum.lifetimes[shortest] < widths * width:
        what = (
            f"The term of {optimum.lifetimes[shortest]:.2g} ns holds {100 * share:.1f} % of the"
            " light and is close to the IRF's width. An IRF recorded at another wavelength than the"
            " decay makes such a term."
        )
        mend = f"{_SCATTER_MEND} Record a solvent blank before you interpret it."
        yield Problem("", what, mend, "short-term")


def _timing_warnings(optimum: LifetimeFit) -> Iterator[Problem]:
    for part in optimum.parts:
        decay = part.decay
        light = part.mean - part.background
        if decay.period is None and light[-1] > UNFINISHED * light.max():
            what = (
                "it has not died away at the end of the fitted range, so light from the pulse"
                " before may be left, and be taken for background."
            )
            mend = "Give the time between pulses as `period`, or inf if they are far apart."
            yield Problem(decay.name, what, mend, "unfinished-decay")
        if abs(part.shift) > max(decay.response.fwhm, 2 * decay.step):
            what = f"it fits only with the IRF moved by {part.shift:.3g} ns."
            mend = "Check that the IRF was recorded with the same settings, and not swapped for it."
            yield Problem(decay.name, what, mend, "large-shift")


def sharing_warning(optimum: LifetimeFit, alone: Sequence[LifetimeFit]) -> Iterator[Problem]:
    """Whether lifetimes of their own fit several decays clearly better than shared ones."""
    if not alone:
        return
    dispersion = max(own.dispersion for own in alone)
    gain = (optimum.deviance - sum(own.deviance for own in alone)) / dispersion
    bins = sum(len(decay.times) for decay in optimum.model.decays)
    penalty = (len(alone) - 1) * optimum.model.terms * math.log(bins)
    if gain > penalty + _STRONG_EVIDENCE:
        means = [np.average(own.lifetimes, weights=own.photons[0]) for own in alone]
        what = (
            f"The decays do not share their lifetimes: alone, their means run from {min(means):.4g}"
            f" to {max(means):.4g} ns."
        )
        mend = "If the longer ones are the more concentrated, that is self-absorption. Fit each."
        yield Problem("", what, mend, "not-shared")
