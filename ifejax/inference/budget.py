"""The error budget: how far each fixed input, and the misfit, can have moved the optimum.

At the optimum the gradient g(u, η) of the negative log-posterior is zero, whatever the fixed inputs
η are. So du/dη = −(∂g/∂u)⁻¹ ∂g/∂η, by the implicit function theorem. With Fisher's information
for both derivatives, a change d of the model's means, in standard deviations, moves the optimum by
−C S d, where C is the covariance of the coordinates and S their sensitivity. Nothing is refitted.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from ifejax.inference.causes import Cause
from ifejax.inference.linear import solve
from ifejax.inference.misfit import excess_powers
from ifejax.inference.model import spans
from ifejax.inference.point import Point
from ifejax.inference.summary import main_paths, user_names
from ifejax.inference.uncertainty import Statistics
from ifejax.report.estimate import MISFIT, STATISTICAL, Estimate
from ifejax.report.words import plain

MAX_PULL = 2.0  # standard deviations by which an input may be off within its stated error
MAX_RESPONSES = 3e7  # numbers that are held at once, which is 240 MB
MAX_ADVICE = 3  # sentences, as a longer list is not read


def _responses(point: Point, cause: Cause) -> Iterator[Float[np.ndarray, "modes points"]]:
    """How the means move with the cause's modes, in standard deviations, some modes at a time."""
    where = spans(point.problem.layout)
    directions = np.zeros((len(cause.modes), len(point.inputs)))
    # Paths that move alike share their inputs, which must move only once.
    firsts = {entry.paths[0] for entry in point.problem.layout}
    for i, path in enumerate(cause.paths):
        if path not in firsts:
            continue
        span = where[path]
        modes = cause.modes[:, [i]] if cause.is_joint else cause.modes
        directions[:, span] += modes * (point.inputs[span] if cause.relative else 1)
    step = max(int(MAX_RESPONSES / len(point.signal)), 1)
    for start in range(0, len(directions), step):
        yield point.responses(directions[start : start + step])


def error_budget(
    point: Point, statistics: Statistics, misfitted: Mapping[str, float]
) -> tuple[dict[str, Float[np.ndarray, " reported"]], Float[np.ndarray, "P P"]]:
    """The standard deviations from each cause, and the coordinates' covariance from them all."""
    gain = statistics.covariance @ statistics.sensitivity  # du for a change of the data
    shifts = {}  # for each cause, du for each of its modes
    kept: list[np.ndarray] = []
    for cause in point.problem.causes:
        columns = []
        for responses in _responses(point, cause):
            responses = responses * statistics.noise_factors
            columns.append(-gain @ responses.T)
            if misfitted and responses.size + sum(part.size for part in kept) <= MAX_RESPONSES:
                kept.append(responses)
        shifts[cause.name] = np.concatenate(columns, axis=1)
    if misfitted:
        responses = np.concatenate([np.zeros((0, gain.shape[1])), *kept])
        shifts[MISFIT] = _misfit_shifts(point, statistics, gain, responses, misfitted)

    parts = {}
    of_coordinates = np.zeros_like(statistics.covariance)
    for name, shift in shifts.items():
        parts[name] = np.linalg.norm(statistics.jacobian @ shift, axis=1)
        of_coordinates += shift @ shift.T
    return parts, of_coordinates


def _misfit_shifts(
    point: Point,
    statistics: Statistics,
    gain: Float[np.ndarray, "P points"],
    responses: Float[np.ndarray, "modes points"],
    misfitted: Mapping[str, float],
) -> Float[np.ndarray, "P columns"]:
    """A matrix F such that F Fᵀ is the covariance that the misfit gives the coordinates.

    What the stated uncertainties explain of the residuals is in the budget already, unless it
    takes them further than is plausible.
    """
    problem = point.problem
    observations = problem.observations
    # A stray count where almost none is expected says little about the model's shape.
    low_count_weights = np.where(observations.counted, np.sqrt(np.clip(point.mean, 0, 1)), 1)
    residuals = point.residuals * statistics.noise_factors * low_count_weights

    shifts = -gain @ responses.T
    visible = responses + shifts.T @ statistics.sensitivity  # what the fit leaves of each mode
    precision = visible @ responses.T + np.eye(len(responses))
    pulls = solve((precision + precision.T) / 2, responses @ residuals)
    residuals = residuals - low_count_weights * (pulls @ visible)
    beyond = np.sign(pulls) * np.sqrt(np.maximum(pulls**2 - MAX_PULL**2, 0))

    parts = []
    for i, (name, span) in enumerate(problem.spans.items()):
        if name in misfitted:
            freedom = max(observations.sizes[i] - statistics.leverage[i], 1)
            own = residuals[span][observations.used[span]]
            parts.append(own * np.sqrt(len(own) / freedom))
    unweighted = _shift_with_true_weights(point, statistics, residuals, misfitted)
    columns = [np.stack([shifts @ beyond, unweighted], axis=1)]
    names = [name for name in problem.spans if name in misfitted]
    for name, power in zip(names, excess_powers(parts), strict=True):
        span = problem.spans[name]
        columns.append(np.sqrt(power) * gain[:, span][:, observations.used[span]])
    return np.concatenate(columns, axis=1)


def _shift_with_true_weights(
    point: Point, statistics: Statistics, residuals: np.ndarray, misfitted: Mapping[str, float]
) -> Float[np.ndarray, " P"]:
    """How far the optimum would move, if a misfit did not pass for noise.

    Noise that is estimated from the residuals takes the weight off a measurement that the model
    misses. The others then decide alone, and their errors do not show the disagreement.
    """
    observations = point.problem.observations
    ratios = np.array([misfitted.get(name, 1) for name in point.problem.spans])
    weights = np.where(observations.estimated, np.maximum(ratios, 1) ** 2, 1)[observations.owner]
    if (weights == 1).all():
        return np.zeros(len(point.u))
    sensitivity = statistics.sensitivity
    precision = sensitivity * weights @ sensitivity.T + point.prior_precision
    return solve(precision, sensitivity @ ((weights - 1) * residuals))


def advice(point: Point, statistics: Statistics, estimates: Mapping[str, Estimate]) -> list[str]:
    """For the least certain values of the medium, what to measure better, and what that gains."""
    names = point.problem.scalars.reported
    own = user_names(point.project)
    ranked = []
    for path in main_paths(estimates):
        estimate = estimates[path]
        shares = dict(zip(names, statistics.from_priors[names.index(path)], strict=False))
        only_noise = len(estimate.budget) == 1 and not any(shares.values())
        if only_noise or not 0 < estimate.uncertainty < math.inf:
            continue
        variances = {cause: part**2 for cause, part in estimate.budget.items()}
        variances[STATISTICAL] -= sum(shares.values())
        variances |= {name: share for name, share in shares.items() if share and name != path}
        cause = max(variances, key=variances.__getitem__)
        rest = math.sqrt(max(estimate.uncertainty**2 - variances[cause], 0))
        sentence = (
            f'To improve "{plain(path, own)}", {_remedy(cause, own)}. Without that error, its total'
            f" would fall from {estimate.uncertainty:.2g} to {rest:.2g}."
        )
        if rest < 0.95 * estimate.uncertainty:
            ranked.append((abs(estimate.value) / estimate.uncertainty, sentence))
    return [sentence for _, sentence in sorted(ranked)[:MAX_ADVICE]]


def _remedy(cause: str, names: Sequence[str]) -> str:
    if cause == STATISTICAL:
        return "collect more light or more data"
    if cause == MISFIT:
        return "find what the model misses"
    curve, _, kind = cause.rpartition(".")
    if kind == "noise":
        return f'measure "{plain(curve, names)}" with less noise'
    if kind == "scale" and curve.endswith(("absorption", "efficiency", "scattering")):
        return f'measure the height of "{plain(curve, names)}" better'
    return f'measure "{plain(cause, names)}" better'
