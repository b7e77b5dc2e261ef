"""Whether the residuals look like the noise that the errors assume."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc  # the chance of a χ² above a given one

from ifejax.errors import Problem
from ifejax.inference.likelihood import point_scatter
from ifejax.inference.point import Point
from ifejax.inference.results import Goodness
from ifejax.parts import not_none
from ifejax.report.words import listed

SIGNIFICANCE = 1e-4  # of each test: small, as a project has many measurements
POOR_RATIO = 2.0  # of the residuals to the noise, above which no value is "ok"
POOR_RATIO_UNSTRUCTURED = 10.0  # the same where too few points tell structure from noise
MIN_REDUCED_CHI2 = 0.5  # below this, beyond chance, the errors are over 1.4 times too large
NOISELESS_RMS = 1e-5  # of the peak: smaller residuals are those of a simulation with no noise


def _pooled(counts: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """χ² needs a few counts a bin, so neighbours that expect less than one are added up."""
    filled = np.cumsum(np.minimum(mean, 1)).astype(int)
    bins = np.cumsum(np.diff(filled, prepend=filled[0]) > 0)
    return np.bincount(bins, counts), np.bincount(bins, mean)


def goodness(point: Point, name: str, leverage: float) -> Goodness:
    """How well one measurement is fitted, when the fit took `leverage` degrees of freedom."""
    problem = point.problem
    measurement = problem.project.measurements[name]
    span = problem.spans[name]
    used = problem.observations.used[span]
    data = problem.observations.data[span][used]
    mean = point.mean[span][used]
    variance = point.variance[span][used]
    points = len(data)
    peak = float(abs(data).max() or 1)
    rms = math.sqrt(np.mean((data - mean) ** 2))
    if measurement.noise == "poisson":
        data, mean = _pooled(data, mean)
        variance = np.maximum(mean, 0.5)
    residuals = (data - mean) / np.sqrt(variance)
    chi2 = float(residuals @ residuals)
    freedom = max(len(residuals) - leverage, 0.5)
    structured = rms > 1e-6 * peak and chi2 > 0.01 * freedom and _is_structured(residuals)

    sigma = None
    reduced_chi2 = None
    p_value = None
    if measurement.noise == "estimated":
        sigma = rms * math.sqrt(points / freedom)
        ratio = sigma / max(_own_noise(point, name) or sigma, NOISELESS_RMS * peak)
        poor = ratio > (POOR_RATIO if structured else POOR_RATIO_UNSTRUCTURED)
    else:
        # Few counts give χ² longer tails: a term's variance is 2 + 1 / mean.
        wider = 1 + float(np.mean(1 / variance)) / 2 if measurement.noise == "poisson" else 1
        reduced_chi2 = chi2 / freedom
        p_value = float(chdtrc(freedom / wider, chi2 / wider))
        ratio = math.sqrt(reduced_chi2)
        poor = ratio > POOR_RATIO and p_value < SIGNIFICANCE
    return Goodness(
        points=points,
        rms_of_peak=rms / peak,
        reduced_chi2=reduced_chi2,
        p_value=p_value,
        sigma=sigma,
        structured=bool(structured),
        misfit_ratio=float(ratio),
        poor=bool(poor),
    )


def _own_noise(point: Point, name: str) -> float | None:
    """The scatter of the data, or of the residuals where sharp bands would pass for noise."""
    problem = point.problem
    shape = not_none(problem.project.measurements[name].data).shape
    span = problem.spans[name]
    used = problem.observations.used[span].reshape(shape)
    data = problem.observations.data[span].reshape(shape)
    of_data = point_scatter(data, used)
    if of_data is None:
        return None
    return max(
        min(of_data, not_none(point_scatter(data - point.mean[span].reshape(shape), used))), 1e-300
    )


def _is_structured(residuals: np.ndarray) -> bool:
    """Neighbours that agree, or long stretches that lean one way."""
    count = len(residuals)
    if count < 20:
        return False
    unit = residuals / np.sqrt(np.mean(residuals**2))
    if unit[1:] @ unit[:-1] > 4 * np.sqrt(count):
        return True
    edges = np.linspace(0, count, min(20, count // 5) + 1).astype(int)
    blocks = np.add.reduceat(unit, edges[:-1]) / np.sqrt(np.diff(edges))
    return chdtrc(len(blocks), float(blocks @ blocks)) < SIGNIFICANCE / 3


def fault(fit: Goodness) -> str | None:
    """The code of the warning that these residuals earn, if any."""
    if fit.poor:
        return "poor-fit"
    if fit.p_value is not None and fit.p_value < SIGNIFICANCE:
        return "large-residuals"
    if fit.reduced_chi2 is not None and fit.reduced_chi2 < MIN_REDUCED_CHI2:
        simulated = fit.rms_of_peak < NOISELESS_RMS and fit.reduced_chi2 * fit.points < 1e-3
        if not_none(fit.p_value) > 1 - SIGNIFICANCE and not simulated:
            return "small-residuals"
    return "structured-residuals" if fit.structured else None


def misfitted(fits: Mapping[str, Goodness]) -> dict[str, float]:
    """The `misfit_ratio` of each measurement whose residuals are more than noise, or not noise."""
    sound = (None, "small-residuals")
    return {name: fit.misfit_ratio for name, fit in fits.items() if fault(fit) not in sound}


def _span_of(values: list[float]) -> str:
    ends = dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values)))
    return " to ".join(ends)


def residual_warnings(fits: Mapping[str, Goodness]) -> Iterator[Problem]:
    """One warning for each kind of fault, however many measurements have it."""
    for code in ("poor-fit", "large-residuals", "structured-residuals", "small-residuals"):
        found = {name: fit for name, fit in fits.items() if fault(fit) == code}
        if not found:
            continue
        subject = f"The residuals of {listed(found, quoted=True)}"
        ratios = [fit.misfit_ratio for fit in found.values()]
        chi2 = f"χ²/dof = {_span_of([ratio**2 for ratio in ratios])}"
        if code == "poor-fit":
            shares = _span_of([100 * fit.rms_of_peak for fit in found.values()])
            shape = "structured, and " * all(fit.structured for fit in found.values())
            what = (
                f"{subject} are {shape}far too large: {_span_of(ratios)} times the noise, or"
                f" {shares} % of the peak. The totals include an estimate of what that does."
            )
            mend = (
                "Look at the residuals. Check the geometry, the absorption's red tail, the"
                " wavelength scales and `noise`, and mask scattered light."
            )
        elif code == "large-residuals":
            what = f"{subject} are too large for the noise ({chi2}). The totals allow for that."
            mend = "Check the model and `noise`."
        elif code == "structured-residuals":
            what = (
                f"{subject} are structured, not random: the model misses something, or the data"
                " were smoothed. The statistical errors are too small, and the totals allow for it."
            )
            mend = ""
        else:
            what = (
                f"{subject} are far too small for the stated noise ({chi2}), so the statistical"
                f" errors may be up to {1 / max(min(ratios), 1e-9):.2g} times too large."
            )
            mend = (
                "Check that `noise` has the data's unit, that Poisson data are raw counts and not"
                " rates or means, and that the data were not smoothed."
            )
        yield Problem("", what, mend, code)
