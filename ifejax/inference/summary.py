"""Whether the values of a fit, a forecast or a sampler can be quoted, in words."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ifejax.errors import as_problem
from ifejax.experiment.project import Project
from ifejax.report.words import listed

if TYPE_CHECKING:
    from ifejax.inference.results import Result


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


def main_paths(paths: Iterable[str]) -> list[str]:
    """The paths that describe the medium, which are what a fit is for. Failing those, all."""
    paths = list(paths)
    of_medium = [path for path in paths if not path.startswith(("measurements.", "detectors."))]
    return of_medium or paths


def user_names(project: Project) -> list[str]:
    """The names that the user chose, which stay as they are when a path is put into words."""
    return [*project.medium.components, *project.measurements, *project.detectors]
