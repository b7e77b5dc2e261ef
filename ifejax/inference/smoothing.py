"""Tuning free curves to the data: their smoothness, their knots, and the noise that they leave."""

import dataclasses
import itertools
import math

import numpy as np

from ifejax.inference.curves import Curve
from ifejax.inference.linear import inverse
from ifejax.inference.point import Point

RETUNE_TOLERANCE = 0.05  # a change of a logarithm that is not worth another round of the fit
# A smoothing spline averages over a length h = (smoothness³ / information per nm)^(1/4)
# (Silverman, 1984). With knots d apart it misses about (d / πh)³ / 3 of the variance.
WIDEST_GAP = 1.7  # in units of h: at most 2.5 % of a standard error is missed
NEW_GAP = 1.3  # narrower, so that a small change of h does not cut it again
MAX_PIECES = 4  # into which a gap is cut at once, since h is known only as finely as the knots lie


def leverages(point: Point) -> np.ndarray:
    """The degrees of freedom that the fit takes from each measurement."""
    covariance = inverse(point.information + point.prior_precision, 1e-11)
    hats = (covariance @ point.sensitivity * point.sensitivity).sum(0)
    return np.bincount(point.problem.observations.owner, hats)


def retuned(point: Point) -> tuple[Point, bool]:
    """The point in a problem that suits it better, and whether that differs enough to fit again."""
    if not point.problem.curves:
        return point, False
    before = point.problem.posterior
    point = _with_smoothness(_with_residual_freedom(point))
    after = point.problem.posterior
    ratios = [*(after.observations.residual_freedom / before.observations.residual_freedom)]
    pairs = zip(after.curves, before.curves, strict=True)
    ratios += [new.smoothness / old.smoothness for new, old in pairs]
    finer = _with_more_knots(point)
    change = float(abs(np.log(ratios)).max())
    return finer, finer is not point or change > RETUNE_TOLERANCE


def with_enough_knots(point: Point) -> Point:
    """The point with all the knots that its information calls for, at the present smoothness."""
    while (finer := _with_more_knots(point)) is not point:
        point = finer
    return point


def _with_residual_freedom(point: Point) -> Point:
    """Estimated noise must not shrink because a curve follows it, or it would follow more."""
    observations = point.problem.observations
    if not observations.estimated.any():
        return point
    left = np.maximum(1 - leverages(point) / observations.sizes, 0.02)
    shares = np.where(observations.estimated, left, 1)
    return point.reweighted(point.problem.with_residual_freedom(shares))


def _with_smoothness(point: Point) -> Point:
    """Maximise the evidence of the model linearised at `point`.

    This is Fellner and Schall's iteration (Wood and Fasiolo, 2017): smoothness³ becomes the number
    of bends that the data determine, over ∫ u″² dλ.
    """
    problem = point.problem
    free = problem.project.fit
    curves = list(problem.curves)
    chosen = [i for i, curve in enumerate(curves) if free[curve.path].smoothness is None]
    if not chosen:
        return point
    spans = problem.posterior.curve_spans
    lengths = {i: curves[i].smoothness for i in chosen}
    gradient, hessian = point.quadratic
    target = hessian @ point.u - gradient
    for _ in range(25):
        trial = hessian.copy()
        for i, length in lengths.items():
            stiffer = length**3 - curves[i].smoothness ** 3
            trial[spans[i], spans[i]] += stiffer * curves[i].roughness
        covariance = inverse(trial, 1e-15)
        u = covariance @ target
        last = dict(lengths)
        for i, length in last.items():
            span = spans[i]
            lengths[i] = _next_length(curves[i], length, u[span], covariance[span, span])
        if max(abs(math.log(lengths[i] / last[i])) for i in chosen) < 0.01:
            break
    for i, length in lengths.items():
        curves[i] = dataclasses.replace(curves[i], smoothness=length)
    return point.reweighted(problem.changed(curves=tuple(curves)))


def _next_length(curve: Curve, length: float, u: np.ndarray, covariance: np.ndarray) -> float:
    bends_seen = len(u) - 2 - length**3 * (covariance * curve.roughness).sum()
    rough = u @ curve.roughness @ u
    if bends_seen <= 1e-3 or rough <= 0:
        return length
    wanted = np.clip(np.cbrt(bends_seen / rough), length / 2, length * 2)
    return float(np.clip(wanted, np.diff(curve.wavelengths).min(), np.ptp(curve.wavelengths)))


def _wanted_knots(curve: Curve, information: np.ndarray) -> np.ndarray:
    """The curve's knots, with more where the data resolve more. `information` is the diagonal."""
    per_nm = information / (curve.weights[curve.free] @ curve.basis**2)
    per_nm = curve.basis[curve.knots] @ per_nm
    per_nm = np.maximum(per_nm[1:], per_nm[:-1])
    gaps = np.diff(curve.wavelengths[curve.knots]) * (per_nm / curve.smoothness**3) ** 0.25
    pieces = np.where(gaps > WIDEST_GAP, np.ceil(gaps / NEW_GAP), 1).clip(max=MAX_PIECES)
    stretches = [
        np.linspace(first, last, int(count) + 1).round().astype(int)
        for (first, last), count in zip(itertools.pairwise(curve.knots), pieces, strict=True)
    ]
    return np.unique(np.concatenate(stretches))


def _with_more_knots(point: Point) -> Point:
    posterior = point.problem.posterior
    curves = []
    coordinates = [point.u[: point.count]]
    for curve, span in zip(posterior.curves, posterior.curve_spans, strict=True):
        own = point.u[span]
        knots = _wanted_knots(curve, np.diag(point.information)[span])
        if len(knots) > len(curve.knots):
            curve, own = curve.with_knots(knots, own)
        curves.append(curve)
        coordinates.append(own)
    u = np.concatenate(coordinates)
    if len(u) == len(point.u):
        return point
    return Point(point.problem.changed(curves=tuple(curves)), u)
