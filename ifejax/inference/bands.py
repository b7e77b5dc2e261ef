"""A fitted curve's error band, and where the data measure it."""

import numpy as np

from ifejax.inference.linear import standard_errors
from ifejax.inference.point import Point
from ifejax.inference.results import CurveEstimate
from ifejax.inference.uncertainty import Statistics

RESOLUTION = 5.0  # nm: the FWHM of a change that the data must notice, for a curve to be measured
FWHM_PER_SIGMA = 2.355
DETECTION_CHI2 = 4.0  # the rise in χ² at which a change shows at 2σ


def _is_detectable(
    point: Point, statistics: Statistics, number: int, asked: np.ndarray
) -> np.ndarray:
    """Whether the data would notice a narrow bump by a factor of e, at each free point `asked`."""
    curve = point.problem.curves[number]
    x = curve.wavelengths
    # The rise in χ² is smooth over a bump's width, so bumps half of that apart are enough.
    cell = np.floor(x / (RESOLUTION / 2))
    first_of_cell = np.diff(cell, prepend=-np.inf) > 0
    at_edge = ~np.pad(asked, 1)[2:] | ~np.pad(asked, 1)[:-2]
    centres = np.flatnonzero(asked & (first_of_cell | at_edge))
    if not centres.size:
        return asked
    widths = np.maximum(RESOLUTION / FWHM_PER_SIGMA, np.gradient(x) / 2)
    bumps = np.exp(-0.5 * ((x - x[centres, None]) / widths) ** 2)
    if curve.link == "logistic":  # a change of a half, however near its bounds the profile is
        value = point.curves[curve.path][curve.free]
        bumps = bumps * 0.5 / np.maximum(value * (1 - value), 1e-12)
    responses = point.responses(point.curve_directions(number, bumps)) * statistics.noise_factors
    rises = np.log((responses**2).sum(1) + 1e-300)
    return asked & (np.interp(x, x[centres], rises) > np.log(DETECTION_CHI2))


def curve_estimate(
    point: Point, statistics: Statistics, systematic: np.ndarray, number: int
) -> CurveEstimate:
    """One free curve with its errors. `systematic` is the covariance of u from all other causes."""
    problem = point.problem
    curve = problem.curves[number]
    span = problem.posterior.curve_spans[number]
    value = point.curves[curve.path]
    jacobian = curve.changes(value, curve.basis.T).T
    stderr = standard_errors(jacobian, statistics.covariance[span, span])
    useful = stderr < (0.3 if curve.link == "logistic" else value)
    measured = np.zeros(len(value), bool)
    measured[curve.free] = _is_detectable(point, statistics, number, useful[curve.free])
    stderr = np.where(measured, stderr, np.inf)

    slot = problem.slots[curve.path]
    component = problem.project.medium.components[slot.keys[2]]
    molar = curve.link == "factor" and component.quantity == "molar"
    return CurveEstimate(
        wavelengths=np.asarray(problem.project.medium.wavelengths),
        value=value,
        stderr=stderr,
        uncertainty=np.hypot(stderr, standard_errors(jacobian, systematic[span, span])),
        measured=measured,
        start=curve.physical(np.zeros(len(curve.knots))),
        smoothness=curve.smoothness,
        unit="L/mol/cm" if molar else slot.spec.unit,
    )
