"""A result in words and tables, for the terminal and the report."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ifejax.errors import as_problem

if TYPE_CHECKING:
    from ifejax.inference.results import Result

Table = list[list[str]]  # the first row is the header

NAMED = 3  # how many of a list of names a sentence spells out
SHOWN_SHARE = 0.01  # of the total variance: the budget's table leaves out smaller parts


def listed(names: Iterable[str], quoted: bool = False) -> str:
    """Names as a phrase, such as "a, b, c and 4 more"."""
    words = [f'"{name}"' if quoted else name for name in names]
    if len(words) > NAMED + 1:
        words = [*words[:NAMED], f"{len(words) - NAMED} more"]
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def rounded(value: float, error: float) -> tuple[str, str]:
    """A value and its positive, finite error as text, to two digits of the error."""
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error)) - 1, first - 9)

    def text(number: float) -> str:
        if -4 <= first < 6:
            return f"{round(number, -last):.{max(-last, 0)}f}"
        return f"{number / 10.0**first:.{first - last}f}e{first}"

    return text(value), text(error)


def headline(result: "Result") -> str:
    """How the optimiser or the sampler ended."""
    if result.method == "forecast":
        return (
            "Forecast: the errors that these measurements would give, if the project's values are"
            " true."
        )
    if result.method == "nuts":
        chains, draws = result.sample_stats["diverging"].shape
        taken = f"{chains} chain{'s' * (chains > 1)} of {draws} draws"
        return f"Sampled {taken}." if result.converged else f"{taken} DID NOT CONVERGE."
    if result.converged:
        return f"Converged in {result.steps} steps."
    return "The fit DID NOT CONVERGE."


def objection(result: "Result") -> str | None:
    """The gravest reason not to quote a result as it stands, as a sentence. None if it has none."""
    warnings = {warning.code: warning for warning in map(as_problem, result.warnings)}
    if "zero-model" in warnings:
        return f"Do not quote these values: t{warnings['zero-model'].what[1:]}"
    finds_exposures = any(path.endswith(".exposure") for path in result.parameters)
    if warnings.keys() & {"scale", "normalized"} and not finds_exposures:
        return "Do not quote these values: data that share a detector are not on one scale."
    if "same-data" in warnings:
        return "Do not quote these values: one curve is fitted as two measurements."
    if not result.converged:
        subject = "sampler" if result.method == "nuts" else "fit"
        return f"Do not quote these values: the {subject} did not converge."

    poor = {name: fit.misfit_ratio for name, fit in result.goodness.items() if fit.poor}
    if poor:
        return (
            f"The model misses {listed(poor, quoted=True)} by {'up to ' * (len(poor) > 1)}"
            f"{max(poor.values()):.1f} times the noise, so the values may be wrong by more than"
            " even their total uncertainty."
        )

    planned = result.method == "forecast"
    opening = "These measurements would" if planned else "The model fits the data, but they do"
    undetermined = _with_status(result, "undetermined")
    undetermined += [path for path, curve in result.curves.items() if not curve.measured.any()]
    if undetermined:
        return f"{opening} not determine {listed(undetermined)}."
    weak = _with_status(result, "weak")
    if weak:
        return f"{opening} not tell {listed(weak)} well from a free scale."
    if "rival-optimum" in warnings:
        return "The model fits the data, but a second solution fits them about as well."
    at_bound = _with_status(result, "at bound")
    if at_bound:
        return f"Do not quote {listed(at_bound)} with a symmetric error: a bound is reached."
    return None


def verdict(result: "Result") -> str:
    """One sentence on whether the values can be quoted, and if not, why."""
    reason = objection(result)
    if reason is not None:
        return reason
    codes = {as_problem(warning).code for warning in result.warnings}
    main = main_paths(result.parameters)
    from_prior = [path for path in _with_status(result, "from prior") if path in main]
    if result.method == "forecast":
        opening = "These measurements would determine"
    elif codes & {"large-residuals", "structured-residuals"}:
        opening = (
            "The model nearly fits the data, with the misfit in the totals, and they determine"
        )
    elif "small-residuals" in codes:
        opening = "The data scatter far less than their stated noise, and they determine"
    else:
        opening = "The model fits the data within their noise, and they determine"
    if from_prior:
        return f"{opening} every value but {listed(from_prior)}, which only a prior sets."
    if _with_status(result, "from prior"):
        return f"{opening} every free value, with the help of the priors."
    return f"{opening} every free value."


def _with_status(result: "Result", status: str) -> list[str]:
    return [path for path, estimate in result.parameters.items() if estimate.status == status]


def _has_budget(result: "Result") -> bool:
    return any(len(estimate.budget) > 1 for estimate in result.parameters.values())


def _parameter_table(result: "Result", truth: Mapping[str, float] | None) -> Table:
    sampled = result.method == "nuts"
    budgeted = _has_budget(result)
    header = ["Parameter", "Value"]
    header += ["± Total", "± Statistical"] if budgeted else ["± Error"]
    header += ["True"] * bool(truth) + ["Unit"] + ["R-hat", "ESS"] * sampled
    rows = [[*header, ""]]
    for path, estimate in result.parameters.items():
        row = [path, *estimate.texts(total=True)]
        if budgeted:
            row.append(estimate.texts()[1] if math.isfinite(estimate.stderr) else "")
        if truth:
            row.append(f"{truth[path]:.5g}")
        row.append(estimate.unit)
        if sampled:
            row += [f"{estimate.r_hat:.3f}", f"{estimate.ess:.0f}"]
        plain = estimate.status == "ok" or not math.isfinite(estimate.stderr)
        row.append("" if plain else estimate.status)
        rows.append(row)
    return rows


def main_paths(paths: Iterable[str]) -> list[str]:
    """The paths that describe the medium, which are what a fit is for. Failing those, all."""
    paths = list(paths)
    of_medium = [path for path in paths if not path.startswith(("measurements.", "detectors."))]
    return of_medium or paths


def _budget_table(result: "Result") -> Table:
    rows = [["Error budget of", "Cause", "± Part", "Share of variance"]]
    for path in main_paths(result.parameters):
        estimate = result.parameters[path]
        if len(estimate.budget) == 1 or not 0 < estimate.uncertainty < math.inf:
            continue
        label = path
        for cause, part in estimate.budget.items():
            share = (part / estimate.uncertainty) ** 2
            if share >= SHOWN_SHARE:
                rows.append([label, cause, f"{part:.2g}", f"{100 * share:.0f} %"])
                label = ""
    return rows


def _curve_table(result: "Result") -> Table:
    rows = [["Curve", "Smoothness (nm)", "Measured at (nm)"]]
    for path, curve in result.curves.items():
        spans = ", ".join(f"{low:g} to {high:g}" for low, high in curve.ranges())
        rows.append([path, f"{curve.smoothness:.3g}", spans or "nowhere"])
    return rows


def _goodness_table(result: "Result") -> Table:
    rows = [["Measurement", "Points", "χ²/dof", "p", "RMS of peak", ""]]
    for name, fit in result.goodness.items():
        remarks = []
        if fit.poor:
            remarks.append(f"poor fit: {fit.misfit_ratio:.1f} times the noise")
        elif fit.structured:
            remarks.append("structured residuals")
        if fit.reduced_chi2 is None:
            tests = ["n/a", "n/a"]
            remarks.append(f"σ estimated as {fit.sigma:.3g}")
        else:
            tests = [f"{fit.reduced_chi2:.3g}", f"{fit.p_value:.2g}"]
        share = f"{100 * fit.rms_of_peak:.2g} %"
        rows.append([name, str(fit.points), *tests, share, "; ".join(remarks)])
    return rows


def _profile_table(result: "Result") -> Table:
    rows = [["Profile", "68 % interval", "95 % interval"]]
    for path, profile in result.profiles.items():
        row = [path]
        for level in (0.6827, 0.95):
            ends = [f"{x:.6g}" if math.isfinite(x) else "open" for x in profile.interval(level)]
            row.append(" to ".join(ends))
        rows.append(row)
    return rows


def tables(result: "Result", truth: Mapping[str, float] | None = None) -> list[Table]:
    """The tables of a result that are not empty.

    Args:
        result: of a fit, a forecast or a sampler.
        truth: by path, the values behind synthetic data, for a column of their own.

    Returns:
        The values, their error budget, the curves, the measurements and the profiles.
    """
    every = [
        _parameter_table(result, truth),
        _budget_table(result),
        _curve_table(result),
        _goodness_table(result),
        _profile_table(result),
    ]
    return [table for table in every if len(table) > 1]


def aligned(table: Table) -> str:
    """A table as plain text, with a rule under its header."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rule = ["-" * width * bool(title) for title, width in zip(table[0], widths, strict=True)]
    rows = [table[0], rule, *table[1:]]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def summary(result: "Result", truth: Mapping[str, float] | None = None) -> str:
    """A result as the terminal shows it. The arguments are those of `tables`."""
    blocks = [f"{headline(result)}\n{verdict(result)}"]
    blocks += map(aligned, tables(result, truth))
    if result.advice:
        blocks.append("\n".join(result.advice))
    blocks += [f"Note: {note}" for note in result.notes]
    return "\n\n".join(blocks)
