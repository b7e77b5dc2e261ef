"""From an optimum to a `Result`: its errors, its budget, its statuses and its warnings."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ifejax.errors import Problem
from ifejax.experiment.project import predict_once
from ifejax.inference import diagnostics
from ifejax.inference.bands import curve_estimate
from ifejax.inference.budget import advice, error_budget
from ifejax.inference.model_checks import geometry_notes, zero_model
from ifejax.inference.point import Point
from ifejax.inference.results import Result
from ifejax.inference.uncertainty import DEGENERATE_CORRELATION, Statistics, statistics
from ifejax.parts import Domain, not_none, updated
from ifejax.report.estimate import Estimate
from ifejax.report.words import listed

WEAK_YIELD = 0.025  # about what a comparison with a standard achieves


def assess(point: Point, method: str, steps: int = 0, failure: str | None = None) -> Result:
    """The result at this point. `failure` says why the optimiser did not converge there."""
    problem = point.problem
    if not point.is_accurate:
        failure = failure or "the model cannot be computed accurately at these values"
    if not np.isfinite(point.sensitivity).all():  # then nothing is determined
        point = copy.copy(point)
        point.sensitivity = np.zeros_like(point.sensitivity)
        point.information = np.zeros((len(point.u), len(point.u)))
    errors = statistics(point)
    leverage = dict(zip(problem.spans, errors.leverage, strict=True))
    goodness = {
        name: diagnostics.goodness(point, name, float(leverage[name]))
        for name in problem.project.measurements
        if name in leverage
    }
    budget, systematic = error_budget(point, errors, diagnostics.misfitted(goodness))
    estimates = _estimates(point, errors, budget, any(fit.poor for fit in goodness.values()))
    curves = {
        curve.path: curve_estimate(point, errors, systematic, i)
        for i, curve in enumerate(problem.curves)
    }

    warnings = [*diagnostics.residual_warnings(goodness)]
    if failure is not None:
        mend = (
            "Do not quote these values. Try better starting values, more steps or several starts."
        )
        warnings = [Problem("", f"The fit did not converge: {failure}.", mend, "not-converged")]
    near = any(estimate.status == "near bound" for estimate in estimates.values())
    warnings += [warning for warning in errors.warnings if near or warning.code != "near-bound"]
    warnings += _total_warnings(estimates)
    for path in (path for path, curve in curves.items() if not curve.measured.any()):
        what = f"The data do not determine {path} at any wavelength."
        warnings.append(Problem("", what, "Add a measurement, or fix it.", "undetermined"))
    darkness = zero_model(point, goodness)
    if darkness is not None:  # all else follows from that
        warnings = [darkness]

    order = [problem.scalars.reported.index(path) for path in estimates]
    converged = failure is None and darkness is None
    observations = problem.observations
    return Result(
        converged=converged,
        parameters=estimates,
        curves=curves,
        correlation=errors.correlation[np.ix_(order, order)],
        goodness=goodness,
        log_likelihood=-float(observations.misfit(point.mean) + observations.offset()),
        warnings=(*warnings, *problem.warnings),
        notes=tuple(geometry_notes(point.project)),
        advice=tuple(advice(point, errors, estimates)) if converged else (),
        project=point.project,
        signals=_signals(point),
        method=method,
        steps=steps,
        _optimum=point,
    )


def _estimates(
    point: Point, errors: Statistics, budget: Mapping[str, np.ndarray], poor: bool
) -> dict[str, Estimate]:
    """In the order in which the values were freed."""
    problem = point.problem
    x = problem.scalars.with_remainders(point.x)
    estimates = {}
    for i, path in enumerate(problem.scalars.reported):
        spec = problem.slots[path].spec
        parts = {}
        if math.isfinite(errors.stderr[i]):
            parts = {name: float(part[i]) for name, part in budget.items()}
        estimate = Estimate(
            value=float(x[i]),
            stderr=float(errors.stderr[i]),
            budget=parts,
            unit=spec.unit,
            status=errors.statuses[i],
        )
        if estimate.status in ("ok", "near bound"):
            if poor:
                estimate = dataclasses.replace(estimate, status="poor fit")
            elif _is_uninformative(estimate, spec.domain):
                estimate = dataclasses.replace(estimate, status="undetermined")
            elif estimate.uncertainty > WEAK_YIELD and _is_yield_from_shape(point, errors, i):
                estimate = dataclasses.replace(estimate, status="weak")
        estimates[path] = estimate
    return {path: estimates[path] for path in problem.project.fit if path in estimates}


def _is_uninformative(estimate: Estimate, domain: Domain) -> bool:
    """Whether the total covers the physical range, or exceeds a value that cannot be zero."""
    if estimate.uncertainty > (domain.high - domain.low) / 2:
        return True
    return domain.strict and estimate.uncertainty > abs(estimate.value)


def _is_yield_from_shape(point: Point, errors: Statistics, i: int) -> bool:
    """Whether value i is a yield that trades against the free scale of a single measurement."""
    problem = point.problem
    keys = [problem.slots[path].keys[-1] for path in problem.scalars.reported]
    return keys[i] == "quantum_yield" and any(
        keys[j] == "scale"
        and len(names) == 1
        and abs(errors.correlation[i, j]) > DEGENERATE_CORRELATION
        for j, names in enumerate(problem.affected)
    )


def _total_warnings(estimates: Mapping[str, Estimate]) -> Iterator[Problem]:
    for path, estimate in estimates.items():
        if estimate.status == "weak":
            what = (
                f"The data cannot determine {path} to better than ± {estimate.uncertainty:.2g}:"
                " with a free scale, only the small effect of re-emission on the spectrum's shape"
                " tells the yield."
            )
            mend = "Measure against a standard, or share one scale between several concentrations."
            yield Problem("", what, mend, "weak-yield")
    paths = [
        path
        for path, estimate in estimates.items()
        if estimate.status == "undetermined" and math.isfinite(estimate.stderr)
    ]
    if paths:
        cause = next(iter(estimates[paths[0]].budget))
        what = f"The total uncertainty of {listed(paths)} is so large that nothing is learnt."
        yield Problem("", what, f'Its largest part is "{cause}": reduce that.', "undetermined")


def _signals(point: Point) -> dict[str, np.ndarray]:
    """The prediction of every measurement, those without data too."""
    project = point.project
    signals = {
        name: np.array(point.signal[span]).reshape(not_none(project.measurements[name].data).shape)
        for name, span in point.problem.spans.items()
    }
    others = {name: m for name, m in project.measurements.items() if name not in signals}
    if others:
        signals |= predict_once(updated(project, measurements=others).refined(thorough=False))
    return signals
