"""A solved yield in words and curves: its status, verdict, notes and advice."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ifejax.errors import Problem
from ifejax.inference.results import Estimate
from ifejax.report.words import listed, plain
from ifejax.workflows.yields import checks, textbook
from ifejax.workflows.yields.inversion import Inversion
from ifejax.workflows.yields.results import SolutionResult
from ifejax.workflows.yields.solution import Solution
from ifejax.workflows.yields.variations import Variation

_ADVISED_SHARE = 0.1  # of the variance: smaller parts are not worth the user's work


def solution_result(grid: np.ndarray, solution: Solution, inversion: Inversion) -> SolutionResult:
    """One solution's curves on the grid, as yet without a yield of its own."""
    x = solution.wavelengths
    used = np.interp(grid, x, solution.usable.astype(float), 0, 0) == 1
    return SolutionResult(
        is_standard=solution.is_standard,
        absorbance=textbook.absorbance(solution),
        quantum_yield=None,
        textbook={},
        weight=None,
        reemitted=inversion.reemitted,
        unseen=inversion.unseen,
        absorbed=None if solution.line is None else solution.line.absorbed,
        measured=np.where(used, np.interp(grid, x, solution.signal), np.nan),
        intrinsic=inversion.emission,
        inferred=np.interp(grid, x, inversion.reliable.astype(float), 0, 0) < 1,
        absorption=inversion.coefficient,
        measured_absorption=solution.coefficient_at(grid),
    )


def input_notes(solutions: Sequence[Solution]) -> Iterator[str]:
    """What was done to the inputs, and what is assumed of them."""
    for solution in solutions:
        floor = solution.absorption.floor
        if floor.flat is not None and floor.baseline:
            share = floor.baseline / float(solution.coefficient_at(solution.excitation))
            yield (
                f"The {solution.absorption.source.replace('_', ' ')} is level from"
                f" {floor.flat[0]:.0f} to {floor.flat[1]:.0f} nm. That baseline,"
                f" {100 * share:.1f} % of its value at the excitation, is subtracted."
            )
        if solution.line is not None:
            low, high = solution.line.span
            yield (
                f"The excitation line is taken from {low:g} to {high:g} nm (`line_range`), and"
                f" {solution.name} takes {100 * solution.line.absorbed:.1f} % of it."
            )
        if solution.background:
            yield (
                f"The spectrum {solution.name} levels off at its red end, so a background of"
                f" {solution.background:.3g} is subtracted."
            )
    yield (
        "The spectra are taken to count photons and to be corrected for the detector's response,"
        " and the dye to be the only absorber. Each assumed σ can be set with `uncertainties`."
    )


def status(estimate: Estimate, grave: Sequence[str]) -> str:
    """The yield's status, from the codes of the grave warnings, the gravest first."""
    if grave:
        is_misfit = grave[0].endswith(("disagree", "mismatch", "converged", "above-one"))
        return "poor fit" if is_misfit else "undetermined"
    return "near bound" if estimate.value + estimate.uncertainty > 1 else "ok"


def verdict(
    estimate: Estimate, grave: Sequence[str], dilutions: int, warnings: Sequence[Problem]
) -> str:
    """One sentence or two on whether the yield can be quoted."""
    if grave:
        verdict = f"Do not quote this yield: {checks.GRAVE[grave[0]]}."
        cause = next(problem for problem in warnings if problem.code == grave[0])
        return (
            f"{verdict} {Problem(Path(cause.where).name, cause.what)}"
            if cause.code == "scale"
            else verdict
        )
    value = " ± ".join(estimate.texts(total=True))
    verdict = f"The quantum yield is {value} (one standard deviation, the budget's total)."
    if estimate.value > 1:
        verdict += " It is 1 within its uncertainty."
    if warnings:
        verdict += " Read the warnings before you quote it."
    elif dilutions > 1:
        verdict += f" The {dilutions} dilutions agree."
    return verdict


def advice(estimate: Estimate, causes: Sequence[Variation]) -> Iterator[str]:
    """How to shrink the largest parts of the budget, the largest first."""
    variances: dict[str, dict[str, float]] = {}
    for variation in causes:
        part = estimate.budget.get(variation.cause, 0.0) / estimate.uncertainty
        variances.setdefault(variation.advice, {})[variation.cause] = part**2
    for advice, shares in sorted(variances.items(), key=lambda item: -sum(item[1].values())):
        total = sum(shares.values())
        if total >= _ADVISED_SHARE:
            names = listed(plain(cause) for cause, share in shares.items() if share > 0.1 * total)
            yield f"{100 * total:.0f} % of the variance is from {names}. {advice}"
