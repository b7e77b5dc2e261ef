"""A titration's curve as it was measured, as the textbook corrects it, and as the model does."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import curve_fit

from ifejax.medium.titrants import one_site
from ifejax.report.estimate import STATISTICAL
from ifejax.workflows.titration.fitting import Titration
from ifejax.workflows.titration.laws import (
    STERN_VOLMER,
    UNITS,
    YIELD,
    unwarped,
    warp_slope,
    warped,
)

BAND = 2.5  # nm on each side of one emission wavelength, which count as that one


class Parts(NamedTuple):
    """The warped yields that the spectra give with no law, and their errors."""

    values: np.ndarray  # (n,) on the law's level
    own: np.ndarray  # (n,) the standard deviation that each has alone
    shared: np.ndarray  # (modes, n) independent errors that move all together, less their level


def near(wavelengths: np.ndarray, is_usable: np.ndarray, centre: float) -> np.ndarray:
    """The usable points that stand for one emission wavelength."""
    distances = abs(wavelengths - centre)
    return is_usable & (distances <= max(BAND, distances.min()))


def error_parts(titration: Titration) -> Parts:
    """The curve's covariance as a diagonal and a few modes."""
    fit = titration.laws.chosen
    heights = fit.curve.heights
    count = len(heights)
    level = np.outer(heights, heights) / (heights @ heights)
    off_level = np.eye(count) - level
    spectra = fit.curve.spectra
    of_priors = off_level @ fit.errors.slopes @ spectra.covariance / spectra.sigmas
    of_scans = (off_level @ fit.errors.by_cause[STATISTICAL]).reshape(
        count, len(titration.points), -1
    )
    is_own = [[members == (row,) for members in titration.members] for row in titration.rows]
    is_own &= titration.causes != YIELD  # the yields themselves have no error
    variances = (of_priors**2 * is_own).sum(1) + (of_scans[range(count), titration.rows] ** 2).sum(
        1
    )
    own = np.sqrt(variances) / np.diag(off_level)
    rest = off_level @ (fit.errors.covariance - np.diag(own**2)) @ off_level / np.outer(own, own)
    powers, shapes = np.linalg.eigh(rest)
    counts = powers > 0.2  # a weaker mode adds less than a tenth to any error
    shared = (shapes[:, counts] * np.sqrt(powers[counts])).T[::-1] * own
    return Parts(warped(fit.yields) + off_level @ fit.distances, own, shared)


def curve_columns(titration: Titration, parts: Parts, wavelength: float) -> dict[str, np.ndarray]:
    """The columns of corrected.csv. Each intensity is for one concentration of fluorophore."""
    fit = titration.laws.chosen
    points = [titration.points[row] for row in titration.rows]
    fluorophore, titrant = np.transpose([(x.fluorophore, x.titrant) for x in points])
    usual = []
    for row in titration.rows:
        solution = titration.found.series.solutions[row]
        used = near(solution.wavelengths, solution.usable, wavelength)
        factor = solution.textbook_factor(solution.total_coefficient_at)
        usual.append([solution.signal[used].mean(), (solution.signal * factor)[used].mean()])
    raw, textbook = np.transpose(usual) / fluorophore
    # Of a point's distance from the law, the fit lays a part on errors that all points share.
    own = parts.own**2 * (fit.errors.whitening @ fit.residuals)
    law = fit.law(fluorophore, titrant)
    corrected = unwarped(warped(law) + own)
    zero = titrant.argmin()
    from_zero = parts.shared - np.outer(
        parts.shared[:, zero], fit.curve.heights / fit.curve.heights[zero]
    )
    return {
        "point": np.array([x.where for x in points]),
        "fluorophore_mol_per_L": fluorophore,
        "titrant_mol_per_L": titrant,
        "raw": raw / raw[titrant == 0].mean(),
        "textbook": textbook / textbook[titrant == 0].mean(),
        "corrected": corrected,
        "uncertainty": parts.own / warp_slope(corrected),
        "shared_uncertainty": np.linalg.norm(from_zero, axis=0) / warp_slope(corrected),
        "fitted": law,
    }


def usual_constants(model: str, columns: dict[str, np.ndarray], key: str) -> dict[str, float]:
    """Those that unweighted least squares gives for one of the curves, as is usually done."""
    fluorophore, titrant = columns["fluorophore_mol_per_L"], columns["titrant_mol_per_L"]
    ratios = columns[key]
    if model == STERN_VOLMER:
        found = [titrant @ (1 / ratios - 1) / (titrant @ titrant)]
    else:
        most = titrant.max()

        def law(_: np.ndarray, logarithm: float, brightness: float) -> np.ndarray:
            return np.asarray(one_site(fluorophore, titrant, most * np.exp(logarithm), brightness))

        try:
            with warnings.catch_warnings(action="ignore"):  # of a covariance that is not used
                u = curve_fit(law, titrant, ratios, [-1, ratios[titrant.argmax()]])[0]
            found = [most * math.exp(u[0]), u[1]]
        except (RuntimeError, OverflowError):  # a straight line has no such constants
            found = [math.nan, math.nan]
    return dict(zip(UNITS[model], map(float, found), strict=True))
