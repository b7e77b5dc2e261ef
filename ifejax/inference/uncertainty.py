"""Statistical errors from Fisher's information, and what the data leave undetermined."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from ifejax.errors import Problem
from ifejax.inference.linear import correlation_of, inverse, variances_from_priors
from ifejax.inference.point import Point
from ifejax.inference.smoothing import leverages
from ifejax.inference.terms import unresolved_delays
from ifejax.report.words import listed

MAX_INFLATION = 1e10  # of a variance over what it is with all else fixed: more is rounding error
AT_BOUND = 0.02  # standard errors: about as near as a descent comes to a bound
NEAR_BOUND = 2.0  # standard errors: the 95 % interval then reaches the bound
PRIOR_SHARE = 0.75  # of a variance: with more from priors, the data give under half of the error
DEGENERATE_CORRELATION = 0.99  # fixing one of two such values makes the other's error 7 times less
MAX_PRIOR_PULL = 4.0  # standard deviations of a prior, which chance exceeds once in 16,000


@dataclasses.dataclass(frozen=True)
class Statistics:
    """The statistical errors at an optimum, of P coordinates and of the reported values."""

    leverage: Float[np.ndarray, " measurements"]  # the degrees of freedom taken from each
    noise_factors: Float[np.ndarray, " points"]  # on `Point.sensitivity`, for unbiased noise
    sensitivity: Float[np.ndarray, "P points"]  # with those factors
    covariance: Float[np.ndarray, "P P"]
    jacobian: Float[np.ndarray, "reported P"]  # d values / d coordinates
    stderr: Float[np.ndarray, " reported"]  # infinite if undetermined
    correlation: Float[np.ndarray, "reported reported"]
    from_priors: Float[np.ndarray, "reported n"]  # the part of each variance due to each prior
    statuses: list[str]
    warnings: list[Problem]


def _noise_factors(point: Point, leverage: np.ndarray) -> tuple[np.ndarray, list[Problem]]:
    """Residuals are smaller than the noise, by the degrees of freedom that the fit took."""
    problem = point.problem
    observations = problem.observations
    freedom = observations.sizes - leverage
    squares = (
        np.where(freedom > 0.5, freedom, 0) / observations.sizes / observations.residual_freedom
    )
    factors = np.where(observations.estimated, np.sqrt(squares), 1)
    short = observations.estimated & (freedom < 10)
    names = [name for name, is_short in zip(problem.spans, short, strict=True) if is_short]
    warnings = []
    if names:
        what = f"There are too few points in {listed(names, quoted=True)} to show the noise."
        warnings.append(Problem("", what, "Give `noise`.", "few-points"))
    return factors[observations.owner], warnings


def statistics(point: Point) -> Statistics:
    """The errors and the status of each value, at an optimum."""
    scalars = point.problem.scalars
    names = scalars.reported
    leverage = leverages(point)
    factors, warnings = _noise_factors(point, leverage)
    sensitivity = point.sensitivity * factors
    information = sensitivity @ sensitivity.T
    jacobian = np.zeros((len(names), len(point.u)))
    jacobian[:, : point.count] = scalars.with_remainders(point.map_jacobian.T, total=0).T

    covariance, undetermined = _covariance(point, information + point.prior_precision, jacobian)
    needs_priors = undetermined
    if any(scalars.priors):
        _, needs_priors = _covariance(point, information + point.curve_precision, jacobian)
    of_values = jacobian @ covariance @ jacobian.T
    stderr = np.sqrt(np.diag(of_values))
    correlation = correlation_of(of_values)

    from_priors = variances_from_priors(of_values[:, : point.count], point.prior_slopes[1])
    rests_on_priors = needs_priors & (from_priors.sum(1) > PRIOR_SHARE * stderr**2)

    unresolved = np.zeros_like(undetermined)
    for delay, members in unresolved_delays(point, of_values, undetermined):
        unresolved[members] = True
        what = (
            f"The data do not resolve the terms of {delay}: fewer would fit about as well, so no"
            " term's lifetime or fraction is determined, and a background's error may be too small."
        )
        mend = "Remove a term, fix a lifetime, or keep the terms apart with `min` and `max`."
        warnings.append(Problem("", what, mend, "unresolved-terms"))
    x = scalars.with_remainders(point.x)
    warnings += _combinations(
        names, x, np.nan_to_num(correlation), stderr, undetermined & ~unresolved
    )
    undetermined = undetermined | unresolved
    correlation[undetermined] = np.nan
    correlation[:, undetermined] = np.nan

    reach = NEAR_BOUND * np.where(undetermined, 0, stderr)
    limited = point.problem.posterior.conditions.within(scalars, point.x, reach)
    room = np.append(limited.room(point.x), x[point.count :])
    statuses = np.select(
        [undetermined, room < AT_BOUND * stderr, rests_on_priors, room < NEAR_BOUND * stderr],
        ["undetermined", "at bound", "from prior", "near bound"],
        "ok",
    ).tolist()
    return Statistics(
        leverage=leverage,
        noise_factors=factors,
        sensitivity=sensitivity,
        covariance=covariance,
        jacobian=jacobian,
        stderr=np.where(undetermined, np.inf, stderr),
        correlation=correlation,
        from_priors=from_priors,
        statuses=statuses,
        warnings=[*warnings, *_status_warnings(names, statuses), *_prior_conflicts(point)],
    )


def _status_warnings(names: tuple[str, ...], statuses: list[str]) -> Iterator[Problem]:
    def having(wanted: str) -> list[str]:
        return [name for name, status in zip(names, statuses, strict=True) if status == wanted]

    quote = "Quote a profile likelihood or a posterior."
    if having("from prior"):
        what = f"The data do not determine {listed(having('from prior'))} without the priors."
        yield Problem("", what, "Say so when you quote such a value.", "from-prior")
    for name in having("at bound"):
        what = f"{name} is at a bound, so its error is not symmetric."
        mend = f"{quote} If it should not lie there, the model is missing something."
        yield Problem("", what, mend, "at-bound")
    if having("near bound"):
        what = (
            f"A bound lies within two errors of {listed(having('near bound'))}, so the error is not"
            " symmetric."
        )
        yield Problem("", what, quote, "near-bound")


def _prior_conflicts(point: Point) -> Iterator[Problem]:
    scalars = point.problem.scalars
    pulls = {}
    for i, kind in enumerate(scalars.priors):
        centre, sigma = scalars.prior_arguments[:, i]
        if kind == "normal":
            pulls[scalars.paths[i]] = abs(point.x[i] - centre) / sigma
        elif kind == "lognormal":
            pulls[scalars.paths[i]] = abs(np.log(point.x[i] / centre)) / sigma
    far = [path for path, pull in pulls.items() if pull > MAX_PRIOR_PULL]
    if far:
        what = (
            f"The data put {listed(far)} {'up to ' * (len(far) > 1)}{max(pulls.values()):.0f}"
            " standard deviations from the prior."
        )
        mend = (
            "Either the prior is wrong, or the value stands in for something that the model lacks."
        )
        yield Problem("", what, mend, "prior-conflict")


def _covariance(
    point: Point, precision: np.ndarray, jacobian: np.ndarray
) -> tuple[Float[np.ndarray, "P P"], Bool[np.ndarray, " reported"]]:
    """The covariance of the coordinates, and which of the reported values are undetermined."""
    problem = point.problem
    scalars = problem.scalars
    count = point.count
    covariance = inverse(precision)
    of_values = jacobian @ covariance @ jacobian.T
    every_stderr = np.sqrt(np.diag(of_values))
    stderr = every_stderr[:count]
    has_no_information = np.diag(precision)[:count] < 1e-280
    inflation = (np.diag(covariance) * np.diag(precision))[:count]

    domains = [problem.slots[path].spec.domain for path in scalars.paths]
    physical_range = np.array([domain.high - domain.low for domain in domains])
    never_zero = np.array([domain.strict for domain in domains], bool)
    span = scalars.high - scalars.low
    size = np.where(np.isfinite(span), abs(problem.initial), scalars.typical)
    size = np.maximum(abs(point.x), size)
    undetermined = has_no_information | (inflation > MAX_INFLATION)
    undetermined |= (stderr > physical_range / 2) | (stderr > span)
    undetermined |= stderr > 1e3 * (scalars.typical + size)
    # An error larger than the value still sets a limit on something that may well be zero.
    undetermined |= np.where(
        never_zero, stderr > abs(point.x), (stderr > 2 * size) & (inflation > 100)
    )

    inherits = abs(jacobian[count:, :count]) @ undetermined > 0
    undetermined = np.append(undetermined, inherits | (every_stderr[count:] > 0.5))
    tied = abs(correlation_of(of_values)) > DEGENERATE_CORRELATION
    return covariance, undetermined | tied[:, undetermined].any(1)


def _combinations(
    names: tuple[str, ...],
    x: np.ndarray,
    correlation: np.ndarray,
    stderr: np.ndarray,
    undetermined: np.ndarray,
) -> Iterator[Problem]:
    """A warning for each group of values that can move together unnoticed."""
    which = np.flatnonzero(undetermined)
    if not which.size:
        return

    from scipy.sparse.csgraph import connected_components  # here, as it is slow to import

    count, labels = connected_components(abs(correlation[np.ix_(which, which)]) > 0.3)
    groups = [which[labels == label] for label in range(count)]
    alone = [names[group[0]] for group in groups if len(group) == 1]
    if alone:
        mend = "Fix such a value, or add a measurement that depends on it."
        yield Problem("", f"The data do not determine {listed(alone)}.", mend, "undetermined")
    for first, *others in (group for group in groups if len(group) > 1):
        *most, last = (names[i] for i in (first, *others))
        how = ""
        if (
            abs(correlation[first, others]).min() > DEGENERATE_CORRELATION
            and x[[first, *others]].all()
        ):
            relative = stderr[[first, *others]] / x[[first, *others]]
            powers = correlation[first, others] * relative[1:] / relative[0]
            changes = ", ".join(f"{power:+.2g} %" for power in powers)
            rest = "second" if len(others) == 1 else "others"
            how = f": +1 % in the first with {changes} in the {rest} fits as well"
        what = f"The data do not determine {', '.join(most)} and {last} apart from each other{how}."
        mend = "Fix one, give it a prior, or add a measurement that tells them apart."
        yield Problem("", what, mend, "undetermined")
