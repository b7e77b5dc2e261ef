"""Reasons to doubt a titration's constant."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from ifejax.errors import Problem
from ifejax.workflows.bench import doubts
from ifejax.workflows.titration.fitting import THREE_SIGMA, Titration
from ifejax.workflows.titration.laws import YIELD, LawFit, fit_law

# Each of these codes means that the answer should not be quoted, for the reason given.
GRAVE = {
    "spectral-shift": "the spectrum shifts as the titrant is added",
    "misfit": "the model does not give the spectra's shapes",
    "control": "the control seems to interact too",
    "other-model": "the other law fits far better",
    "wrong-law": "the points follow neither law",
    "outlier": "the data fit only with an error that is not plausible",
    "scatter": "the points scatter too widely about the law",
}
_NOTABLE_SCATTER = 0.03  # more than pipetting each point on its own would give
_GRAVE_SCATTER = 0.1
_LINEAR_SHIFT = 3.0  # nm: beyond this, a spectrum's slope no longer tells what its shift does


def warnings(titration: Titration, scatter: float, is_whole: bool) -> Iterator[Problem]:
    """All that speaks against the fit. `scatter` is the σ that each point has been given."""
    yield from _shift(titration)
    if _is_grave_shift(titration):  # which would cause the others too
        return
    yield from _law(titration, scatter)
    if is_whole:
        yield from _shapes(titration)
    fit = titration.laws.best
    pulls = fit.curve.spectra.pulls_at(fit.step)
    yield from doubts.pull_problems(titration.found.series, pulls, ignored=(YIELD,))


def _is_grave_shift(titration: Titration) -> bool:
    """Any shift belies a verdict of no interaction."""
    return abs(titration.shift) > _LINEAR_SHIFT * titration.laws.interacts


def _shift(titration: Titration) -> Iterator[Problem]:
    """A spectrum that shifts as the titrant is added."""
    if shift := titration.shift:
        what = (
            f"The spectrum shifts by about {abs(shift):.1f} nm to the"
            f" {'red' if shift > 0 else 'blue'} as the titrant is added, beyond what the inner"
            " filter effect does. That is a sign of binding. The residuals show it as a misfit,"
            " and the constants allow for it only to first order."
        )
        mend = (
            "Give `emission_wavelength` to fit one wavelength, at which the law holds even so. If"
            " the titrant itself fluoresces, give `titrant_yield` instead."
        )
        yield Problem(
            "", what, mend, "spectral-shift" if _is_grave_shift(titration) else "slight-shift"
        )


def _shapes(titration: Titration) -> Iterator[Problem]:
    """The spectrum that the model misses most, beyond its noise, if that is by much."""
    found = titration.found
    signal, _, weight, _ = found.scans
    fit = titration.laws.best
    residuals = fit.curve.spectra.residuals_at(fit.step).reshape(signal.shape)
    x = found.series.wavelengths
    is_near = abs(x - x[:, None]) <= doubts.STRETCH / 2
    precision = np.maximum(weight**2 @ is_near, 1e-300)
    excess = abs((weight * residuals) @ is_near) / precision
    shares = excess * (excess > 4 / np.sqrt(precision)) / (signal * (weight > 0)).max(1)[:, None]
    row, at = np.unravel_index(shares.argmax(), shares.shape)
    if shares[row, at] > doubts.NOTABLE_MISFIT:
        what = (
            f"near {x[at]:.0f} nm the model misses it by {100 * shares[row, at]:.0f} % of its peak."
        )
        mend = (
            "If the titrant fluoresces, give `titrant_yield`. Hide a Raman line with `mask_raman`,"
            " and check the blank and the titrant's absorbance."
        )
        code = "misfit" if shares[row, at] > doubts.GRAVE_MISFIT else "slight-misfit"
        yield Problem(titration.points[row].where, what, mend, code)


def _law(titration: Titration, scatter: float) -> Iterator[Problem]:
    """Points that do not follow the chosen law."""
    _, fit, best, _, drift_factor = titration.laws
    of_control, freedom = titration.control_scatter(fit.curve)
    is_wide = drift_factor > 1 and scatter > _NOTABLE_SCATTER
    if is_wide and of_control * best.freedom > 2 * best.chi2 * freedom:
        what = "its signal does not follow its absorbance, as it would with no interaction."
        yield Problem("control", what, "Check its concentrations, or choose another.", "control")
    elif best is not fit:
        what = f"{best.model} fits better than {fit.model}, by {fit.chi2 - best.chi2:.0f} in χ²."
        yield Problem("model", what, "Choose it, or leave `model` out.", "other-model")
    elif drift_factor > 1 and _is_bent(fit_law(titration.curve(1.0), best.model)):
        what = "The points bend away from both laws, by more than their errors."
        mend = (
            "Several sites, or static and dynamic quenching together, would do that. So would a"
            " wrong absorbance. Try the lower concentrations alone."
        )
        yield Problem("", what, mend, "wrong-law")
    elif is_wide:
        pulls = fit.curve.spectra.pulls_at(fit.step) * np.isin(titration.causes, "lamp_drift")
        [row] = titration.members[abs(pulls).argmax()]
        what = f"the points scatter by {100 * scatter:.0f} %, and this one lies furthest out."
        mend = "Check its concentration and its file. The uncertainty includes the scatter."
        code = "scatter" if scatter > _GRAVE_SCATTER else "slight-scatter"
        yield Problem(titration.points[row].where, what, mend, code)


def _is_bent(fit: LawFit) -> bool:
    """Whether two more smooth terms explain most of a misfit, by the F-test."""
    titrant = fit.curve.totals[1]
    places = np.searchsorted(np.unique(titrant), titrant) / len(titrant), titrant / titrant.max()
    freedom = fit.freedom - 2
    if freedom < 1 or chdtrc(fit.freedom, fit.chi2) > THREE_SIGMA:
        return False
    left = math.inf
    for x in places:
        terms = (fit.curve.heights * [x**2, x**3]) @ fit.errors.whitening
        design = np.vstack([fit.jacobian / np.linalg.norm(fit.jacobian, axis=1)[:, None], terms]).T
        rest = fit.residuals - design @ np.linalg.lstsq(design, fit.residuals)[0]
        left = min(left, rest @ rest)
    return bool(fdtrc(2, freedom, (fit.chi2 - left) / 2 / (left / freedom)) < 0.01)
