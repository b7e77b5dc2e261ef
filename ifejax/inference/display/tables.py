"""The answers and tables of a fit, a forecast or a sampler."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ifejax.inference.display.signals import fitted_signal
from ifejax.inference.summary import main_paths, user_names
from ifejax.report.page import Answer, Table
from ifejax.report.tables import budget_table, estimate_answer, values_table
from ifejax.report.words import listed, plain

if TYPE_CHECKING:
    from ifejax.inference.results import Result

_MOST_ANSWERS = 8  # two rows of a screen
_MOST_CORRELATIONS = 15
_STRONG_CORRELATION = 0.5  # below it, fixing one value shrinks the other's error by under 14 %


def answers(result: "Result") -> Iterator[Answer]:
    """The values and curves of the medium."""
    names = user_names(result.project)
    for path in main_paths([*result.parameters, *result.curves])[:_MOST_ANSWERS]:
        if path in result.parameters:
            yield estimate_answer(path, result.parameters[path], names)
        elif spans := [f"{low:g} to {high:g}" for low, high in result.curves[path].ranges()]:
            yield Answer(plain(path, names), listed(spans), "nm", "a curve, measured in this range")
        else:
            yield Answer(plain(path, names), "not determined")


def tables(result: "Result") -> list[Table]:
    """All values by their paths, the budgets of the medium's, and how well the data are fitted."""
    main = {path: result.parameters[path] for path in main_paths(result.parameters)}
    return [
        _values_table(result),
        budget_table(main, user_names(result.project)),
        _curve_table(result),
        _goodness_table(result),
        _profile_table(result),
        _single_numbers(result),
        _correlations(result),
    ]


def _values_table(result: "Result") -> Table:
    estimates = result.parameters
    columns = {}
    if result._truth:
        columns["True"] = [f"{result._truth[path]:.5g}" for path in estimates]
    if result.method == "nuts":
        columns["R-hat"] = [f"{estimate.r_hat:.3f}" for estimate in estimates.values()]
        columns["ESS"] = [f"{estimate.ess:.0f}" for estimate in estimates.values()]
    caption = (
        "Errors are one standard deviation. They take the model to be exact, and with it every"
        " value and curve that is neither free nor in `uncertainties`."
    )
    return values_table(estimates, caption, columns)


def _curve_table(result: "Result") -> Table:
    rows = [["Curve", "Smoothness (nm)", "Measured at (nm)"]]
    for path, curve in result.curves.items():
        spans = ", ".join(f"{low:g} to {high:g}" for low, high in curve.ranges())
        rows.append([path, f"{curve.smoothness:.3g}", spans or "nowhere"])
    return Table("Free curves", rows, "Outside the measured wavelengths a curve is only assumed.")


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
    caption = (
        "χ²/dof is the reduced χ², which is near 1 for a fit within the noise, and p is the chance"
        " of a larger one. The last figure is the root-mean-square residual over the data's peak."
    )
    return Table("Goodness of fit", rows, caption)


def _profile_table(result: "Result") -> Table:
    rows = [["Profile", "68 % interval", "95 % interval"]]
    for path, profile in result.profiles.items():
        row = [path]
        for level in (0.6827, 0.95):
            ends = [f"{x:.6g}" if math.isfinite(x) else "open" for x in profile.interval(level)]
            row.append(" to ".join(ends))
        rows.append(row)
    return Table("Profile likelihood intervals", rows, "They hold the statistical error alone.")


def _single_numbers(result: "Result") -> Table:
    rows = [["Measurement", "Model", "Data", "Residual (σ)", "Quantity"]]
    for name in (name for name, model in result.signals.items() if np.size(model) == 1):
        signal = fitted_signal(result, name)
        data = "" if signal.data is None else f"{signal.data.item():.6g}"
        residual = "" if signal.residuals is None else f"{signal.residuals.item():+.2f}"
        rows.append([name, f"{signal.model.item():.6g}", data, residual, signal.label])
    return Table("Measurements of a single number", rows)


def _correlations(result: "Result") -> Table:
    """The strongest pairs, leaving out those that are one value twice, such as two fractions."""
    names = list(result.parameters)
    strength = np.triu(np.nan_to_num(abs(result.correlation)), 1)
    pairs = np.argwhere((strength > _STRONG_CORRELATION) & (strength < 1 - 1e-9)).tolist()
    pairs.sort(key=lambda pair: -strength[*pair])
    rows = [["Parameter", "Other parameter", "Correlation"]]
    for i, j in pairs[:_MOST_CORRELATIONS]:
        rows.append([names[i], names[j], f"{result.correlation[i, j]:+.3f}"])
    return Table("Strongest correlations", rows, is_detail=True)
