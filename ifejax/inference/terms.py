"""Multi-exponential delays whose terms the data do not resolve.

Where one term fewer would fit, a term that is left can stand for either of two true ones. The error
of its lifetime then looks small, although the true lifetime of that name may be any.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from ifejax.experiment.paths import dotted
from ifejax.inference.point import Point
from ifejax.parts import descend

RESOLVED_SIGMAS = 3.0  # by which a term's fraction must exceed 0, and two lifetimes differ


def unresolved_delays(
    point: Point,
    covariance: Float[np.ndarray, "reported reported"],
    undetermined: Bool[np.ndarray, " reported"],
) -> Iterator[tuple[str, list[int]]]:
    """Each such delay's path, and the numbers of its free values."""
    problem = point.problem
    scalars = problem.scalars
    x = scalars.with_remainders(point.x)
    delays: dict[tuple[str, ...], dict[str, list[int]]] = {}
    for i, path in enumerate(scalars.reported):
        slot = problem.slots[path]
        if slot.element is not None and slot.keys[-1] in ("fractions", "lifetimes"):
            free = delays.setdefault(slot.keys[:-1], {"fractions": [], "lifetimes": []})
            free[slot.keys[-1]].append(i)

    def can_swap(i: int, j: int) -> bool:
        pinned = {scalars.priors[i], scalars.priors[j]} - {None, "uniform"}
        return not pinned and max(scalars.low[[i, j]]) < min(scalars.high[[i, j]])

    for keys, free in delays.items():
        fractions = free["fractions"]
        members = fractions + free["lifetimes"]
        pairs = [pair for pair in itertools.combinations(free["lifetimes"], 2) if can_swap(*pair)]
        if not (fractions and pairs):
            continue
        gaps = [(x[i], covariance[i, i]) for i in fractions]  # each with its variance
        for i, j in pairs:
            gaps.append((x[i] - x[j], covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]))
        terms = len(descend(problem.project, keys).fractions)
        if len(fractions) < terms:  # the fixed terms share the rest
            gaps.append((1 - x[fractions].sum(), covariance[np.ix_(fractions, fractions)].sum()))
        closed = any(gap**2 < RESOLVED_SIGMAS**2 * variance for gap, variance in gaps)
        if closed or undetermined[members].any():
            yield dotted(keys), members
