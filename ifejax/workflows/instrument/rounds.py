"""The descents to an instrument, between which the dye's intrinsic spectrum is renewed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ifejax.errors import Problem, collected_warnings
from ifejax.progress import Advance
from ifejax.workflows.bench.collapse import CONVERGED, Collapse, Series, with_model_noise
from ifejax.workflows.bench.intrinsic import even_grid, invert_dilutions
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.unknowns import Unknowns
from ifejax.workflows.instrument.unknowns import with_quenching

_MAX_ROUNDS = 4


def collapse(
    unknowns: Unknowns, solutions: Sequence[Solution], is_thermal: bool, advance: Advance
) -> tuple[Collapse, list[Problem]]:
    """The optimum, and the warnings of the inversions there."""
    grid = even_grid(solutions)
    u = np.zeros(len(unknowns))
    current = solutions = [with_model_noise(solution) for solution in solutions]
    for _ in range(_MAX_ROUNDS):
        with collected_warnings() as doubts:
            inversions = invert_dilutions(
                [replace(x, tail=None) for x in current], grid, is_thermal
            )
        tailed = [
            replace(own, tail=x.solution.tail) for own, x in zip(solutions, inversions, strict=True)
        ]
        # The weakest solution's intrinsic spectrum owes least to the cell.
        weakest = min(inversions, key=lambda inversion: inversion.model.coefficient.max())
        inversions = [replace(x, emission=weakest.emission) for x in inversions]
        axis = weakest.solution.wavelengths
        start = Collapse(Series(unknowns, tailed, inversions, axis, [0] * len(tailed)), u)
        found = start.descended(advance)
        if start.value - found.value < CONVERGED or not found.converged:
            break
        u = found.u
        current = [found.solution(i) for i in range(len(solutions))]
    return found, doubts


def quenched_collapse(found: Collapse, advance: Advance) -> Collapse:
    """The optimum of a model in which the yield may fall with the concentration."""
    series = found.series
    unknowns = with_quenching(series.unknowns, series.solutions)
    # A fit that has run into a wall of the cell would not come back from it.
    u = found.u if found.converged else np.zeros_like(found.u)
    return Collapse(replace(series, unknowns=unknowns), np.append(u, 0.0)).descended(advance)
