"""Which fitted events can be used."""

from typing import Any

import numpy as np
from scipy.special import chdtri, xlogy  # chdtri: the χ² that chance exceeds so often

from ifejax.workflows.events.fitter import MIN_HITS, QUANTILES

STATUSES = {
    "ok": "",
    "too_few_hits": f"under {MIN_HITS} hits lie in the window",
    "dark_counts_only": "dark counts alone explain the hits",
    "cut_by_window": "its light starts too near an end of the window",
    "pile_up": "one event does not explain the hits' times, as when two share the window",
    "not_converged": "the fit found no optimum",
}
OK, TOO_FEW_HITS, DARK_COUNTS_ONLY, CUT_BY_WINDOW, PILE_UP, NOT_CONVERGED = range(len(STATUSES))

# In log-likelihood. The best of all places and times in a window of dark counts gains under half.
MIN_OVER_DARK = 25.0
MAX_LEFT = 4.0  # in log-likelihood. At a kink of the tables, the gradient promises up to half that.
FALSE_ALARMS = 1e-5  # of each test for pile-up
# A bright event shows every flaw of the model, so its hits' distribution may be off by this share.
MODEL_ERROR = 0.04
DARK_RATE_ERROR = 0.25


def statuses(fit: Any, counts: np.ndarray, dark_counts: float) -> np.ndarray:
    """Each event's status, from a `Fit` in NumPy. `dark_counts` is their mean in one window."""
    is_finite = np.isfinite(fit.event + fit.errors).all(1)
    is_mixed = _is_misshapen(fit.quantiles) | _has_flash(fit.unexplained, dark_counts)
    conditions = {
        TOO_FEW_HITS: counts < MIN_HITS,
        DARK_COUNTS_ONLY: is_finite & (fit.over_dark < MIN_OVER_DARK),
        CUT_BY_WINDOW: is_finite & (fit.margin < 0),
        PILE_UP: is_finite & is_mixed,
        NOT_CONVERGED: ~(is_finite & (fit.left < MAX_LEFT)),
    }
    return np.select([*conditions.values()], [np.array(code) for code in conditions], OK)


def _deviance(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return 2 * (xlogy(counts, counts / mean) - counts + mean)


def _is_misshapen(quantiles: np.ndarray) -> np.ndarray:
    """This finds a second event that overlaps the first in time."""
    mean = quantiles.mean(1, keepdims=True) + 1e-9
    chi2 = (_deviance(quantiles, mean) / (1 + MODEL_ERROR**2 * mean)).sum(1)
    return chi2 > chdtri(QUANTILES - 1, FALSE_ALARMS)


def _has_flash(unexplained: np.ndarray, dark_counts: float) -> np.ndarray:
    """This finds a second event at another time, whose hits the fit took for dark counts."""
    pairs = unexplained[:, 1:] + unexplained[:, :-1]
    # The median serves where the sensors' dark rates are understated.
    usual = np.maximum(np.median(pairs, axis=1), 2 * dark_counts / QUANTILES)
    allowed = (1 + DARK_RATE_ERROR) * usual + 0.5
    most = np.maximum(pairs.max(1), allowed)
    return _deviance(most, allowed) > chdtri(1, FALSE_ALARMS / QUANTILES)


def misfit(quantiles: np.ndarray) -> float:
    """By what share the pooled hits of many events depart from the model, beyond their noise."""
    mean = quantiles.mean() + 1e-9
    variance = quantiles.var(ddof=1) - mean * chdtri(QUANTILES - 1, 1e-3) / (QUANTILES - 1)
    return float(np.sqrt(max(variance, 0)) / mean)
