"""What a sampler's chains say, and whether they can be believed."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
from numpyro.diagnostics import autocovariance, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

from ifejax.errors import Problem
from ifejax.inference.results import CurveEstimate, Result
from ifejax.parts import not_none
from ifejax.report.estimate import Estimate

MAX_R_HAT = 1.01
MIN_ESS = 400  # both as Vehtari and co-workers (2021) advise
FAILED_R_HAT = 1.05  # above this, the draws are not merely too few: the chains have not mixed
FAILED_DIVERGENCES = 0.01  # of the draws: more leave out a part of the posterior that counts


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """The Gaussian quantile of each draw's rank among all chains (Blom, 1958)."""
    ranks = rankdata(draws.reshape(-1, *draws.shape[2:]), axis=0).reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.shape[0] * draws.shape[1] + 1 / 4))


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """The initial monotone sequence estimate (Geyer, 1992), ended as Stan and ArviZ end it.

    numpyro's own flatters the antithetic chains of NUTS.
    """
    chains, length = draws.shape[:2]
    lagged = autocovariance(draws, axis=1, bias=True).mean(0)
    total = lagged[0] + draws.mean(1).var(0, ddof=1)
    correlation = 1 - (lagged[0] * length / (length - 1) - lagged) / total
    correlation[0] = 1
    paired = correlation[: (length - 1) // 2 * 2]
    even = paired[::2]
    odd = paired[1::2]
    counted = np.logical_and.accumulate(even + odd > 0)
    counted[-1] = False
    following = np.take_along_axis(even, counted.sum(0, keepdims=True), 0)[0]
    time = 2 * (np.minimum.accumulate(even + odd) * counted).sum(0) - 1 + np.maximum(following, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vehtari and co-workers' rank-normalised split R-hat and bulk effective sample size."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk = _normal_scores(split)
    tails = _normal_scores(abs(split - np.median(split, axis=(0, 1))))
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(tails))
        ess = _effective_size(bulk)
    return np.nan_to_num(r_hat, nan=np.inf), np.nan_to_num(ess)


def _posterior_estimate(fitted: Estimate, draws: np.ndarray, has_prior: bool) -> Estimate:
    """The posterior's mean and spread, with the rest of the fit's budget."""
    status = fitted.status
    if status == "near bound":  # the posterior allows for that
        status = "ok"
    if np.isinf(fitted.stderr) and has_prior:
        status = "from prior"
    stderr = float(draws.std(ddof=1))
    if np.isinf(fitted.stderr) and not has_prior:
        stderr = np.inf
    r_hat, ess = map(float, diagnose(draws))
    return dataclasses.replace(
        fitted, value=float(draws.mean()), stderr=stderr, status=status, r_hat=r_hat, ess=ess
    )


def _posterior_curve(fitted: CurveEstimate, draws: np.ndarray) -> CurveEstimate:
    measured = fitted.measured
    stderr = np.where(measured, draws.std((0, 1), ddof=1), np.inf)
    systematic = np.zeros(len(measured))
    systematic[measured] = fitted.uncertainty[measured] ** 2 - fitted.stderr[measured] ** 2
    # Where the data say nothing, the mean of the log-normal prior would run away from its centre.
    value = np.where(measured, draws.mean((0, 1)), np.median(draws, (0, 1)))
    total = np.sqrt(stderr**2 + np.maximum(systematic, 0))
    return dataclasses.replace(fitted, value=value, stderr=stderr, uncertainty=total)


def _chain_warnings(
    r_hats: Mapping[str, float], sizes: Mapping[str, float], diverging: np.ndarray
) -> Iterator[Problem]:
    for path in sorted(r_hats, key=r_hats.__getitem__)[-1:]:
        if r_hats[path] > MAX_R_HAT:
            what = (
                f"The chains disagree about {path} (R-hat {r_hats[path]:.3f}, above {MAX_R_HAT}),"
                " so its posterior is not yet known."
            )
            mend = "Take more draws, or give priors to what the data do not determine."
            yield Problem("", what, mend, "r-hat")
    for path in sorted(sizes, key=sizes.__getitem__)[:1]:
        if sizes[path] < MIN_ESS:
            what = (
                f"The draws of {path} are worth only {sizes[path]:.0f} independent ones, fewer than"
                f" {MIN_ESS}, so its mean and error are rough."
            )
            yield Problem("", what, "Take more draws.", "ess")
    if diverging.any():
        what = (
            f"{diverging.sum()} of {diverging.size} draws diverged: the sampler could not follow"
            " part of the posterior, whose width may be too small."
        )
        mend = "Give priors or bounds to poorly determined values, or fix some."
        yield Problem("", what, mend, "divergences")


def from_draws(fitted: Result) -> Result:
    """A fit's result that holds draws, with the posterior's means and errors put in."""
    draws = fitted.draws
    free = fitted.project.fit
    parameters = {
        path: _posterior_estimate(estimate, draws[path], free[path].prior is not None)
        for path, estimate in fitted.parameters.items()
    }
    curves = {path: _posterior_curve(curve, draws[path]) for path, curve in fitted.curves.items()}
    r_hats = {path: not_none(estimate.r_hat) for path, estimate in parameters.items()}
    sizes = {path: not_none(estimate.ess) for path, estimate in parameters.items()}
    for path, curve in curves.items():
        varies = curve.measured & (np.ptp(draws[path], (0, 1)) > 0)
        if varies.any():
            r_hat, ess = diagnose(draws[path][..., varies])
            r_hats[path] = float(r_hat.max())
            sizes[path] = float(ess.min())

    diverging = fitted.sample_stats["diverging"]
    warnings = [warning for warning in fitted.warnings if warning.code != "near-bound"]
    warnings += _chain_warnings(r_hats, sizes, diverging)
    correlation = fitted.correlation
    if parameters:
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.atleast_2d(np.corrcoef([draws[path].ravel() for path in parameters]))
    mixed = max(r_hats.values(), default=0) <= FAILED_R_HAT
    has_light = all(warning.code != "zero-model" for warning in warnings)
    return dataclasses.replace(
        fitted,
        converged=bool(mixed and has_light and diverging.mean() <= FAILED_DIVERGENCES),
        parameters=parameters,
        curves=curves,
        correlation=correlation,
        warnings=tuple(warnings),
    )
