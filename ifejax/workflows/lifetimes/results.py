"""What a lifetime fit hands back."""

import dataclasses
import os

import numpy as np

from ifejax.errors import Problem
from ifejax.inference.results import Estimate
from ifejax.inference.summary import aligned


@dataclasses.dataclass(frozen=True, kw_only=True)
class Candidate:
    """The best fit with one number of exponential terms.

    Attributes:
        terms: how many.
        lifetimes: in ns, ascending.
        reduced_chi2: Pearson's χ² for each degree of freedom.
        bic: the Bayesian information criterion, less that of the chosen fit. Lower is better.
        objection: why this fit is never chosen unasked, or "".
    """

    terms: int
    lifetimes: tuple[float, ...]
    reduced_chi2: float
    bic: float
    objection: str


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class FittedDecay:
    """One decay, over the bins that were fitted.

    Attributes:
        times: in ns.
        data: in the file's units.
        model: in the same units.
        residuals: data less model, in standard deviations of the counting noise.
        irf: the instrument response per ns, of unit area, less its background and shifted. Zero
            in a tail fit.
        period: the time between pulses in ns, or None for a single pulse.
        reduced_chi2: Pearson's χ² for each degree of freedom.
        alone: with several decays, the intensity-weighted mean lifetime of this one when it is
            fitted by itself.
    """

    times: np.ndarray
    data: np.ndarray
    model: np.ndarray
    residuals: np.ndarray
    irf: np.ndarray
    period: float | None
    reduced_chi2: float
    alone: Estimate | None


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class LifetimeResult:
    """Lifetimes with their errors, and every reason to doubt them. `print` shows a table.

    Attributes:
        terms: the number of exponentials in the chosen fit.
        parameters: "lifetime" for one term. For more, "lifetime_1" and so on from the shortest,
            with each term's "amplitude_fraction_1" and "intensity_fraction_1". Always
            "amplitude_weighted_lifetime", "intensity_weighted_lifetime", "background" and, with an
            IRF, "irf_shift". With several decays, all but the lifetimes follow a decay's name and a
            dot.
        candidates: the fits with 1 to 4 terms.
        decays: by name.
        converged: whether the chosen fit reached its optimum.
        trusted: whether it also determines each lifetime, and no finding moves one by more than
            its total uncertainty.
        verdict: one sentence on whether the values can be quoted, and if not, why.
        warnings: reasons to doubt the values or their errors.
        notes: what was assumed.
    """

    terms: int
    parameters: dict[str, Estimate]
    candidates: tuple[Candidate, ...]
    decays: dict[str, FittedDecay]
    converged: bool
    trusted: bool
    verdict: str
    warnings: tuple[Problem, ...]
    notes: tuple[str, ...]

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write result.json, decays.csv and report.html, as the command does.

        Args:
            out: the folder.
            overwrite: whether to replace an earlier result in it.

        Raises:
            InputError: if the folder holds something that must not be replaced.
        """
        from ifejax.workflows.lifetimes.report import save_lifetimes  # which loads matplotlib

        save_lifetimes(self, out, overwrite)

    def tables(self) -> dict[str, list[list[str]]]:
        """The result as tables of text, by title. The first row of each is its header."""
        values = [["Parameter", "Value", "± Total", "± Statistical", "Unit", ""]]
        for name, estimate in self.parameters.items():
            status = "" if estimate.status == "ok" else estimate.status
            texts = estimate.texts(total=True)
            values.append([name, *texts, estimate.texts()[1], estimate.unit, status])
        compared = [["Terms", "Lifetimes (ns)", "χ²/dof", "ΔBIC", ""]]
        for candidate in self.candidates:
            compared.append(
                [
                    str(candidate.terms),
                    ", ".join(f"{lifetime:.4g}" for lifetime in candidate.lifetimes),
                    f"{candidate.reduced_chi2:.3f}",
                    f"{candidate.bic:+.1f}",
                    "chosen" if candidate.terms == self.terms else candidate.objection,
                ]
            )
        decays = [["Decay", "Fitted range (ns)", "χ²/dof"]]
        if len(self.decays) > 1:
            decays[0].append("Intensity-weighted lifetime, fitted alone (ns)")
        for name, decay in self.decays.items():
            span = f"{decay.times[0]:.4g} to {decay.times[-1]:.4g}"
            decays.append([name, span, f"{decay.reduced_chi2:.3f}"])
            if decay.alone is not None:
                decays[-1].append(" ± ".join(decay.alone.texts(total=True)))
        return {"Values": values, "Number of terms": compared, "Decays": decays}

    def __str__(self) -> str:
        tables = map(aligned, self.tables().values())
        return "\n\n".join([self.verdict, *tables, *(f"Note: {note}" for note in self.notes)])
