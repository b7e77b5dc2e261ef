"""What a lifetime fit hands back."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ifejax.report.estimate import Estimate
from ifejax.report.files import csv_writer
from ifejax.report.page import Answer, Picture, Table
from ifejax.report.result import JobResult, Writers
from ifejax.report.tables import budget_table, estimate_answer, values_table
from ifejax.report.words import plain
from ifejax.workflows.lifetimes.estimates import lifetime_names

DECAYS = "decays.csv"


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
class LifetimeResult(JobResult):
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
    """

    _command = "lifetime"

    terms: int
    candidates: tuple[Candidate, ...]
    decays: dict[str, FittedDecay]

    def _lifetimes(self) -> dict[str, Estimate]:
        """Each term's lifetime, and for several terms of one decay their two means."""
        keys = lifetime_names(self.terms)
        if self.terms > 1:
            keys += ["amplitude_weighted_lifetime", "intensity_weighted_lifetime"]
        return {key: self.parameters[key] for key in keys if key in self.parameters}

    def _answers(self) -> list[Answer]:
        return [estimate_answer(key, estimate) for key, estimate in self._lifetimes().items()]

    def _tables(self) -> Iterator[Table]:
        caption = (
            "Errors are one standard deviation. The total adds the IRF's counting noise, any misfit"
            " and pile-up at a stated count rate to the statistical error. It leaves out the"
            " calibration of the time axis."
        )
        in_words = {plain(key, self.decays): value for key, value in self.parameters.items()}
        yield values_table(in_words, caption)
        yield budget_table(self._lifetimes())

        rows = [["Terms", "Lifetimes (ns)", "χ²/dof", "ΔBIC", ""]]
        for fit in self.candidates:
            lifetimes = ", ".join(f"{lifetime:.4g}" for lifetime in fit.lifetimes)
            goodness = [f"{fit.reduced_chi2:.3f}", f"{fit.bic:+.1f}"]
            remark = "chosen" if fit.terms == self.terms else fit.objection
            rows.append([str(fit.terms), lifetimes, *goodness, remark])
        caption = (
            "ΔBIC is the Bayesian information criterion less that of the chosen fit. Lower is"
            " better, and a difference of 10 is strong evidence."
        )
        yield Table("Number of terms", rows, caption)

        rows = [["Decay", "Fitted range (ns)", "χ²/dof"]]
        if len(self.decays) > 1:
            rows[0].append("Intensity-weighted lifetime, fitted alone (ns)")
        for name, decay in self.decays.items():
            span = f"{decay.times[0]:.4g} to {decay.times[-1]:.4g}"
            rows.append([name, span, f"{decay.reduced_chi2:.3f}"])
            if decay.alone is not None:
                rows[-1].append(" ± ".join(decay.alone.texts(total=True)))
        yield Table("Decays", rows)

    def _pictures(self) -> Iterator[Picture]:
        from ifejax.workflows.lifetimes.plots import decay_figure

        for name, decay in self.decays.items():
            description = f"The decay {name}, its fit and residuals"
            yield Picture("Fits and residuals", description, decay_figure(name, decay))

    def _files(self) -> Writers:
        decays = self.decays.values()
        columns = {
            "time_ns": [decay.times for decay in decays],
            "data": [decay.data for decay in decays],
            "model": [decay.model for decay in decays],
            "residual_in_sigma": [decay.residuals for decay in decays],
            "irf_per_ns": [decay.irf for decay in decays],
            "decay": [np.full(len(decay.times), n) for n, decay in enumerate(decays, 1)],
        }
        return {DECAYS: csv_writer({key: np.concatenate(parts) for key, parts in columns.items()})}

    def _entries(self) -> dict[str, Any]:
        decays = {
            name: {
                "number": number,
                "fit_range": decay.times[[0, -1]],
                "period": decay.period,
                "reduced_chi2": decay.reduced_chi2,
                "alone": decay.alone,
            }
            for number, (name, decay) in enumerate(self.decays.items(), 1)
        }
        return {"terms": self.terms, "candidates": self.candidates, "decays": decays}

    def _method(self) -> str:
        has_irf = any(name.endswith("irf_shift") for name in self.parameters)
        fit = "reconvolution with the measured IRF" if has_irf else "a tail fit with no IRF"
        return f"{fit}, with Poisson maximum likelihood"
