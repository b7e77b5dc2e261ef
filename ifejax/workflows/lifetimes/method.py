"""`ifejax.lifetime`: fit 1 to 4 exponentials, choose among them, and say how far to trust it."""

import dataclasses
import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.progress import progress_bar
from ifejax.report.estimate import MISFIT, Estimate
from ifejax.workflows.bench.batch import Batch
from ifejax.workflows.bench.reading import as_list
from ifejax.workflows.lifetimes import checks, refits
from ifejax.workflows.lifetimes.estimates import estimates, lifetime_names
from ifejax.workflows.lifetimes.fitting import fit_terms
from ifejax.workflows.lifetimes.inputs import read_decays
from ifejax.workflows.lifetimes.model import LifetimeFit
from ifejax.workflows.lifetimes.results import Candidate, FittedDecay, LifetimeResult

MAX_TERMS = 4
CRITERION = (
    "The number of terms is that with the lowest Bayesian information criterion (BIC), among the"
    " fits whose lifetimes are all determined, and whose terms are positive and can be told from"
    " the instrument's own flaws."
)
REABSORPTION = (
    "These are the lifetimes as observed. Self-absorption and re-emission lengthen them, by a few"
    " percent or more unless the sample is dilute. To remove that, give `ifejax init` the"
    " decay and the IRF with the absorption and emission spectra, and run `ifejax fit` on the"
    " project that it writes."
)
TAIL_FIT = (
    "With no IRF this is a tail fit, which leaves out the rise. It misses terms that have died away"
    " before it starts, and the fractions refer to the time at which the decay has half risen."
)
# Each of these codes means that the values should not be quoted, for the reason given.
_BLOCKING = {
    "same-data": "one decay is given twice",
    "clipped-irf": "the IRF is saturated",
    "pile-up": "the count rate is so high that pile-up moves them",
    "not-converged": "the fit did not converge",
    "poor-fit": "{model} misses {data} by enough to move them",
    "undetermined": "the data do not determine every lifetime",
    "not-shared": "the decays do not share their lifetimes",
}


def lifetime(
    decay: Any,
    irf: Any = None,
    *,
    period: float | None = None,
    terms: int | None = None,
    fit_range: Sequence[float] | None = None,
    scatter: bool = False,
    progress: bool = False,
    _batch: Batch | None = None,
) -> LifetimeResult:
    """Fit lifetimes to photon-counting decays, by reconvolution with a measured response.

    The fit maximises the Poisson likelihood, with a shift of the IRF and a constant background for
    each decay. Each of the result's warnings is also issued.

    Args:
        decay: a file's name, a curve's table such as `{"file": "a.csv", "column": 2}`, or a tuple
            of arrays (times in ns, counts). A list of them is fitted with shared lifetimes.
        irf: the instrument response function, in the same forms and with the same bin width: one
            for all decays, or a list with one for each. Without it, only the tail is fitted.
        period: the time between pulses in ns, or `math.inf` for a single pulse. By default it is
            the one that the files state, or else that of an IRF that shows several pulses.
        terms: how many exponentials, from 1 to 4. By default the Bayesian information criterion
            chooses.
        fit_range: the first and last time to fit, in ns. By default, from shortly before the rise
            to near the end of the record, over at most one period.
        scatter: whether to fit scattered excitation light too, as a multiple of the IRF.
        progress: whether to show it on standard error.
        _batch: only for the rows of a sheet.

    Returns:
        The lifetimes, their means and the comparison of 1 to 4 terms.

    Raises:
        InputError: a file cannot be read, the curves do not belong together, or a setting is out
            of range.

    Examples:
        >>> from scipy.stats import exponnorm, norm
        >>> times = np.arange(0, 40, 0.05)
        >>> random = np.random.default_rng(0)
        >>> irf = random.poisson(1e4 * norm.pdf(times, 5, 0.2))
        >>> decay = random.poisson(5e4 * exponnorm.pdf(times, 4.0 / 0.2, 5, 0.2) + 3)
        >>> result = ife.lifetime((times, decay), (times, irf))
        >>> result.terms, round(result.parameters["lifetime"].value, 1)
        (1, 4.0)
    """
    problems = [*_setting_problems(period, terms, fit_range)]
    has_irf = bool(as_list(irf))
    if scatter and not has_irf:
        problems.append(Problem("scatter", "it is a multiple of the IRF.", "Give the `irf` too."))
    if problems:
        raise InputError(*problems)
    with collected_warnings() as input_warnings:
        decays, notes = read_decays(decay, irf, period, fit_range)
    if _batch is not None:
        _batch.inputs_checked()

    with progress_bar("Fitting", MAX_TERMS, progress) as advance:
        optima = fit_terms(decays, MAX_TERMS, scatter, advance)
    every_estimate = [estimates(optimum) for optimum in optima]
    candidates, count = _compared(optima, every_estimate, terms)
    optimum = optima[count - 1]
    misfit = refits.with_misfit(every_estimate[count - 1], optimum)
    parameters, pile_up, _ = refits.with_pile_up(misfit.parameters, optimum)
    alone = refits.refit_alone(optimum) if len(decays) > 1 else []
    warnings = [
        *checks.sharing_warning(optimum, alone),
        *pile_up,
        *misfit.warnings,
        *checks.fit_warnings(optimum, parameters, candidates[count - 1], candidates),
        *input_warnings,
    ]
    if period is not None:  # the user has said that the pulses are far apart
        warnings = [problem for problem in warnings if problem.code != "unfinished-decay"]
    codes = {problem.code for problem in warnings}
    if "not-shared" in codes:
        parameters = _with_disagreement(parameters, optimum, alone)
    elif codes & {"poor-fit", "pile-up", "clipped-irf"}:
        parameters = _with_status(parameters, "poor fit")
    elif codes & _BLOCKING.keys():
        parameters = _with_status(parameters, "undetermined")
    for problem in warnings:
        warn(problem)
    return LifetimeResult(
        terms=count,
        parameters=parameters,
        candidates=candidates,
        decays=_fitted_decays(optimum, alone),
        converged=optimum.converged,
        trusted=codes.isdisjoint(_BLOCKING),
        verdict=_verdict(count, len(decays), codes, has_irf),
        warnings=tuple(warnings),
        notes=(
            *[TAIL_FIT] * (not has_irf),
            *notes,
            *misfit.notes,
            *[CRITERION] * (terms is None),
            REABSORPTION,
        ),
    )


def _setting_problems(period: Any, terms: Any, fit_range: Any) -> Iterator[Problem]:
    if period is not None and not (isinstance(period, numbers.Real) and float(period) > 0):
        yield Problem("period", f"{period} is no time.", "Give the time between pulses in ns.")
    is_count = isinstance(terms, numbers.Integral) and 1 <= int(terms) <= MAX_TERMS
    if terms is not None and not is_count:
        yield Problem("terms", f"{terms} is out of range.", f"Give 1 to {MAX_TERMS}.")
    if fit_range is not None and not (np.shape(fit_range) == (2,) and fit_range[0] < fit_range[1]):
        mend = "Give the first and the last time in ns."
        yield Problem("fit_range", f"{fit_range} is not a range.", mend)


def _compared(
    optima: Sequence[LifetimeFit], every_estimate: Sequence[dict[str, Estimate]], terms: int | None
) -> tuple[tuple[Candidate, ...], int]:
    """The candidates, and the number of terms to report."""
    decays = optima[0].model.decays
    qualities = [[part.misfit for part in optimum.parts] for optimum in optima]
    # What no number of terms explains, such as a converter's uneven bins, is counted as noise.
    # Otherwise any long measurement would ask for four terms (the quasi-likelihood form of BIC).
    dispersion = min(optimum.dispersion for optimum in optima)
    # Each unknown costs ln N (Schwarz, 1978). A term has a lifetime, and an area in each decay.
    penalty = (1 + len(decays)) * math.log(sum(len(decay.times) for decay in decays))
    criteria = [x.deviance / dispersion + penalty * x.model.terms for x in optima]
    objections = [checks.objection(*pair) for pair in zip(optima, every_estimate, strict=True)]
    if terms is None:
        sound = [i for i, objection in enumerate(objections) if not objection]
        terms = 1 + min(sound, key=lambda i: criteria[i], default=0)
    candidates = tuple(
        Candidate(
            terms=i + 1,
            lifetimes=tuple(sorted(optimum.lifetimes.tolist())),
            reduced_chi2=sum(q.chi2 for q in qualities[i]) / sum(q.freedom for q in qualities[i]),
            bic=criteria[i] - criteria[terms - 1],
            objection=objections[i],
        )
        for i, optimum in enumerate(optima)
    )
    return candidates, int(terms)


def _with_status(parameters: dict[str, Estimate], status: str) -> dict[str, Estimate]:
    return {name: dataclasses.replace(value, status=status) for name, value in parameters.items()}


def _with_disagreement(
    parameters: dict[str, Estimate], optimum: LifetimeFit, alone: Sequence[LifetimeFit]
) -> dict[str, Estimate]:
    """Lifetimes that are not shared are known no better than their spread between the decays."""
    parameters = _with_status(parameters, "poor fit")
    spreads = np.std([own.lifetimes for own in alone], axis=0, ddof=1)
    for name, spread in zip(lifetime_names(optimum.model.terms), spreads, strict=True):
        parameters[name] = refits.with_part(parameters[name], MISFIT, spread)
    return parameters


def _fitted_decays(optimum: LifetimeFit, alone: Sequence[LifetimeFit]) -> dict[str, FittedDecay]:
    fitted = {}
    for i, part in enumerate(optimum.parts):
        decay = part.decay
        response = decay.response
        times = decay.times - part.shift
        if decay.period is not None:
            times = response.times[0] + (times - response.times[0]) % decay.period
        fitted[decay.name] = FittedDecay(
            times=decay.times,
            data=decay.counts * decay.gain,
            model=part.mean * decay.gain,
            residuals=part.residuals,
            irf=np.interp(times, response.times, response.values, 0, 0) * response.is_measured,
            period=decay.period,
            reduced_chi2=part.misfit.reduced_chi2,
            alone=estimates(alone[i])["intensity_weighted_lifetime"] if alone else None,
        )
    return fitted


def _verdict(terms: int, decays: int, codes: set[str], has_irf: bool) -> str:
    model = "one exponential" if terms == 1 else f"a sum of {terms} exponentials"
    data = "the decay" if decays == 1 else "the decays"
    for code, reason in _BLOCKING.items():
        if code in codes:
            return f"Do not quote these values: {reason.format(model=model, data=data)}."
    if not has_irf:
        data = f"the tail of {data}"
    if "structured-residuals" in codes:
        return f"{model.capitalize()} nearly fits {data}, and the totals include the misfit."
    return f"{model.capitalize()} fits {data} within the counting noise."
