"""Choosing each measurement's solver, by climbing the ladder of inversion rules until two agree.

This needs concrete values, so it runs when a project is built or tuned, in a fit, and when a
prediction's error estimate shows that a solver no longer serves.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ifejax.compiling import host_jit
from ifejax.errors import Problem, warn
from ifejax.experiment.plan import Plan, allowance, response, scaled, seen_by
from ifejax.experiment.time_inversion import Reach, choose_timing
from ifejax.kernels.contours import LINE, TOP
from ifejax.medium import Medium
from ifejax.optics.geometries.base import is_single
from ifejax.parts import Slot, is_concrete, not_none, on_host, updated

_response = host_jit(response, optimise=False, kept=True)


def signal_of(medium: Medium, plan: Plan) -> np.ndarray:
    """One plan's signal, from the program that refining it has compiled."""
    value, host = on_host((_response(medium, plan)[0], plan))
    return scaled(host, value)


def known_fronts(medium: Medium, plan: Plan) -> np.ndarray | None:
    """The geometry's fronts. Traced ones count as zeros, since a rule lets them move."""
    parts = plan.geometry, medium, not_none(plan.source)
    geometry, medium, source = jax.tree.map(lambda x: np.asarray(x) if is_concrete(x) else x, parts)
    fronts = geometry.fronts_from(medium, source)
    if fronts is None:
        return None
    return np.asarray(fronts) if is_concrete(fronts) else np.zeros(len(fronts))


def at_level(medium: Medium, plan: Plan, level: int) -> Plan:
    """The plan with the rules of this level."""
    if plan.binning is not None:
        return plan
    if medium.is_red_only:  # left of the imaginary axis, its running sums grow without bound
        level = max(level, LINE)
    if not plan.kind.is_time_resolved:
        return updated(plan, level=level)
    if not plan.geometry.allows_contours:
        level = max(level, LINE)
    timing = choose_timing(
        not_none(plan.axis),
        known_fronts(medium, plan),
        not_none(plan.source).period,
        plan.detector,
        level,
        per_time=plan.inversion == "talbot"
        and is_concrete((plan.geometry, medium.refractive_index)),
        before=plan.timing,
        shared=Reach() if plan.padding is None else plan.padding.reach,
    )
    return updated(plan, level=level, timing=timing)


def prepared(medium: Medium, plan: Plan) -> Plan:
    """The plan with tables and rules for its values, at the level that it has."""
    if plan.source is not None and plan.binning is None:
        plan = updated(plan, geometry=plan.geometry.prepared(seen_by(medium, plan), plan.source))
    return at_level(medium, plan, plan.level)


def moves_tables(medium: Medium, slot: Slot) -> bool:
    """Whether `prepared` may depend on this value."""
    key = slot.keys[-1]
    if slot.path.startswith(("components.", "transfers.")):
        return key == "emission" and medium.is_dispersive  # it weights the mean index
    is_of_a_detector = slot.keys[0] == "detectors" or slot.keys[2:-1] == ("detector",)
    if is_of_a_detector:
        return key not in ("scale", "background")
    return slot.keys[2:] != ("exposure",)


def share_accepted(plan: Plan) -> float:
    """The share of its allowance that an estimated error may take before a solver is changed.

    The rest is room for the values to move under `jit`, where no solver can be changed.
    """
    if plan.geometry.tolerance:
        return 1 / 2
    if plan.inversion == "talbot" and plan.level == 0:
        return 0  # it has no cross-check, so each call compares it with a Bromwich line
    return 1 / 4 if plan.kind.is_time_resolved else 1


def climb(
    run: Callable[[int], tuple[Any, Any]], level: int, goal: float, trusted: float, limit: float
) -> tuple[int, float]:
    """The lowest level from `level` up that is good enough, and its error as a share of the peak.

    A level is good if its own estimate is below `trusted`; or below `limit`, and a safer rule
    agrees with it within `goal`. Where estimates can be trusted at all, it is also enough that the
    two contours agree: in a very weak signal they round far less than a Bromwich line. If no
    level is good, the least bad is returned.
    """
    results = functools.cache(lambda rung: on_host(run(rung)))

    def apart(rung: int, other: int) -> float:
        value = results(rung)[0]
        reference = results(other)[0]
        peak = abs(reference).max() + np.finfo(value.dtype).tiny
        return float(abs(value - reference).max() / peak)

    errors = {}
    for rung in range(level, TOP):
        estimate = results(rung)[1]
        if estimate <= trusted:
            return rung, float(estimate)
        compare_contours = rung == 1 and trusted > 0 and estimate <= limit
        # The difference is mostly the first contour's error, so the second may differ by more.
        if compare_contours and apart(0, 1) <= 3 * goal:
            return rung, apart(0, 1)
        error = apart(rung, max(rung + 1, LINE))
        if error <= goal and estimate <= limit:
            return rung, error
        errors[rung] = np.maximum(error, estimate)
        if compare_contours and error <= results(LINE)[1]:
            # The line differs by less than its own error, so it cannot tell against the contours.
            errors[rung] = np.minimum(errors[rung], apart(0, 1))
    errors[TOP] = np.maximum(errors.get(TOP - 1, 0), results(TOP)[1])
    known = {rung: float(np.nan_to_num(error, nan=np.inf)) for rung, error in errors.items()}
    best = min(reversed(known), key=known.__getitem__)  # of equals, the safest
    return best, known[best]


def refined(name: str, medium: Medium, plan: Plan, thorough: bool) -> Plan:
    """The plan with a solver that suits this medium.

    Steady-state transforms hardly ever defeat the first rule, so they are tried only if `thorough`.
    """
    plan = prepared(medium, plan)
    if plan.binning is not None or not is_concrete((medium, plan)):
        return plan
    if plan.geometry.tolerance:
        return _with_fine_tables(name, medium, plan)
    if plan.geometry.is_closed_form and not _inverts_by_contour(plan):
        return plan
    if plan.kind.is_time_resolved or thorough:
        return _with_safe_rule(name, medium, plan)
    return plan


def _inverts_by_contour(plan: Plan) -> bool:
    """Whether it is a decay with no instrument response, which a Fourier series cannot give."""
    return plan.kind.is_time_resolved and plan.detector.irf is None


def _with_safe_rule(name: str, medium: Medium, plan: Plan) -> Plan:
    """For a geometry that is exact but for its inversions."""
    # The error to aim for, as a share of the peak: a fifth or less of what is warned of. The first
    # rung of each ladder reaches it in an ordinary medium, so that few projects climb.
    goal = 2e-7 if plan.kind.is_time_resolved else 3e-9
    if is_single(medium.wavelengths):
        goal = 1e-3
    # A contour in time can miss a pole unseen, so its own estimate is never enough.
    trusted = -1.0 if _inverts_by_contour(plan) else goal

    def at(rung: int) -> Plan:
        return plan if rung == plan.level else at_level(medium, plan, rung)

    limit = allowance(medium, plan) / 4  # the rest is room for the values to move under `jit`
    level, error = climb(lambda rung: _response(medium, at(rung)), plan.level, goal, trusted, limit)
    # The difference of the two contours is close to the true error. Other estimates overstate it.
    is_close_estimate = level == 1 and not plan.kind.is_time_resolved
    if error > (5 * goal if is_close_estimate else max(5 * goal, 1e-6)):
        verdict = f"may be off by {error:.1g} of its peak"
        if error >= 0.3:  # not even one digit is left
            verdict = "is only rounding error"
        what = (
            f'The signal of "{name}" {verdict}: no inversion rule does better. Either almost no'
            " light reaches the detector, or it is trapped for thousands of generations."
        )
        warn(Problem("", what, code="inaccurate"))
    if plan.inversion == "talbot" and plan.level == 0 < level:
        what = f'The Talbot rule is not accurate for "{name}" in this medium,'
        warn(Problem("", f"{what} so a safer rule is used.", code="talbot"))
    return at(level)


def _with_fine_tables(name: str, medium: Medium, plan: Plan) -> Plan:
    """For a geometry with an error of its own: refine it, or the rule in time, as needed."""

    def error_of(option: Plan) -> float:
        return float(np.nan_to_num(np.asarray(_response(medium, option)[1]), nan=np.inf))

    allowed = allowance(medium, plan)
    error = error_of(plan)
    while error > allowed * share_accepted(plan):
        if _inverts_by_contour(plan) and plan.level < TOP:
            sharper = at_level(medium, plan, plan.level + 1)
            sharper_error = error_of(sharper)
            if sharper_error < 0.9 * error:  # else the tables make the error, not the rule
                plan = sharper
                error = sharper_error
                continue
        finer = plan.geometry.finer()
        if finer is None:
            break
        plan = updated(plan, geometry=finer)
        error = error_of(plan)
    if error > allowed:
        what = (
            f'The signal of "{name}" may be off by {error:.1g} of its peak: the'
            f" {plan.geometry.kind} cannot be resolved more finely."
        )
        warn(Problem("", what, "Check it with `ifejax trace`.", "inaccurate"))
    return plan
