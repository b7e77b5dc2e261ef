"""Estimates as the answers and tables that all jobs share."""

import math
from collections.abc import Iterable, Mapping

from ifejax.report.estimate import Estimate
from ifejax.report.page import Answer, Table
from ifejax.report.words import plain

_SHOWN_SHARE = 0.005  # of the variance. A smaller part would show as 0 %, so those are summed.


def estimate_answer(key: str, estimate: Estimate, names: Iterable[str] = ()) -> Answer:
    """A value with its total uncertainty. `key` and `names` are as for `plain`."""
    label = plain(key, names)
    if ": " not in label:  # else it starts with a name of the user's
        label = label[0].upper() + label[1:]
    if not math.isfinite(estimate.uncertainty):
        return Answer(label, "not determined")
    remark = "total uncertainty" if len(estimate.budget) > 1 else "statistical error only"
    if estimate.status != "ok":
        remark += f"; {estimate.status}"
    return Answer(label, " ± ".join(estimate.texts(total=True)), estimate.unit, remark)


def values_table(
    estimates: Mapping[str, Estimate],
    caption: str = "Errors are one standard deviation.",
    columns: Mapping[str, Iterable[str]] | None = None,
) -> Table:
    """Each value with its errors and its status. `columns` are further ones, by their headings."""
    has_budget = any(len(estimate.budget) > 1 for estimate in estimates.values())
    errors = ["± Total", "± Statistical"] if has_budget else ["± Error"]
    columns = columns or {}
    rows = [["Parameter", "Value", *errors, "Unit", *columns, ""]]
    for (name, estimate), *further in zip(estimates.items(), *columns.values(), strict=True):
        is_determined = math.isfinite(estimate.stderr)
        row = [name, *estimate.texts(total=True)]
        if has_budget:
            row.append(estimate.texts()[1] if is_determined else "")
        status = estimate.status if is_determined and estimate.status != "ok" else ""
        rows.append([*row, estimate.unit, *further, status])
    return Table("Values", rows, caption)


def budget_table(
    estimates: Mapping[str, Estimate],
    names: Iterable[str] = (),
    sigmas: Mapping[str, float] | None = None,
) -> Table:
    """The larger parts of each value's uncertainty. `sigmas` are those assumed for the causes."""
    sigmas = sigmas or {}
    rows = [["Error budget of", "Cause", "Assumed σ", "± Part", "Share of variance"]]
    for key, estimate in estimates.items():
        total = estimate.uncertainty
        if len(estimate.budget) == 1 or not 0 < total < math.inf:
            continue
        least = math.sqrt(_SHOWN_SHARE) * total
        parts = {cause: part for cause, part in estimate.budget.items() if part >= least}
        rest = math.hypot(*(part for part in estimate.budget.values() if part < least))
        if rest:
            parts["all others"] = rest
        label = plain(key, names)
        for cause, part in parts.items():
            sigma = f"{sigmas[cause]:.3g}" if cause in sigmas else ""
            share = f"{100 * (part / total) ** 2:.0f} %"
            rows.append([label, plain(cause, names), sigma, f"{part:.2g}", share])
            label = ""
    for row in rows:
        if not sigmas:
            del row[2]
        if len(estimates) == 1:
            del row[0]
    caption = (
        "Each part is the change in the value when its cause moves by one standard deviation σ."
        " The parts add in quadrature to the total."
    )
    return Table("Error budget", rows, caption)
