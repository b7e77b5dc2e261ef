"""What a yield measurement hands back."""

import dataclasses
import os

import numpy as np

from ifejax.errors import Problem
from ifejax.inference.results import Estimate
from ifejax.inference.summary import aligned
from ifejax.workflows.yields import textbook

_SHOWN_SHARE = 0.005  # of the variance: the budget's table sums up smaller parts


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SolutionResult:
    """One sample or standard. Its curves are on the result's `wavelengths`.

    Attributes:
        is_standard: whether its yield was given.
        absorbance: decadic, across the cell at the excitation.
        quantum_yield: for a sample, what it gives by itself.
        textbook: for a sample, what each of the usual formulas gives for it alone.
        weight: its share in the mean of the samples. None for a standard.
        reemitted: the share of the detected light that was absorbed and emitted again.
        unseen: the share of `intrinsic` that was inferred and not measured.
        absorbed: in a sphere, the share of the blank's excitation line that it takes.
        measured: the signal per unit of exposure, less its background. NaN where it is not used.
        intrinsic: the emission spectrum in photons per nm, of unit area.
        inferred: true where `intrinsic` does not come from the scan.
        absorption: the coefficient in 1/cm, base e, as the model used it.
        measured_absorption: the same as measured, less its baseline.
    """

    is_standard: bool
    absorbance: float
    quantum_yield: Estimate | None
    textbook: dict[str, float]
    weight: float | None
    reemitted: float
    unseen: float
    absorbed: float | None = None
    measured: np.ndarray
    intrinsic: np.ndarray
    inferred: np.ndarray
    absorption: np.ndarray
    measured_absorption: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class YieldResult:
    """A quantum yield with its error budget, and every reason to doubt it. `print` shows tables.

    Attributes:
        parameters: "quantum_yield", the lone molecule's. It is not cut off at 1.
        method: "relative" or "sphere".
        textbook: what the usual formulas give from the same files: "plain", "absorptance" and
            "inner_filter" against a standard, or "sphere".
        wavelengths: the model's grid in nm.
        intrinsic: the sample's emission spectrum on it, in photons per nm and of unit area, from
            the dilution that has the most weight.
        solutions: each sample and standard, by name.
        uncertainties: the standard deviations that were assumed, by cause.
        converged: whether each spectrum, sent through the model, gives its data back.
        trusted: whether also the data agree with each other and the yield is physical.
        verdict: one sentence on whether the yield can be quoted, and if not, why.
        warnings: reasons to doubt the value or its uncertainty.
        notes: what was assumed.
        advice: what to measure better, to make the largest uncertainties smaller.
    """

    parameters: dict[str, Estimate]
    method: str
    textbook: dict[str, float]
    wavelengths: np.ndarray
    intrinsic: np.ndarray
    solutions: dict[str, SolutionResult]
    uncertainties: dict[str, float]
    converged: bool
    trusted: bool
    verdict: str
    warnings: tuple[Problem, ...]
    notes: tuple[str, ...]
    advice: tuple[str, ...]

    @property
    def quantum_yield(self) -> Estimate:
        """Short for `parameters["quantum_yield"]`."""
        return self.parameters["quantum_yield"]

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write result.json, spectra.csv and report.html, as the command does.

        Args:
            out: the folder.
            overwrite: whether to replace an earlier result in it.

        Raises:
            InputError: if the folder holds something that must not be replaced.
        """
        from ifejax.workflows.yields.report import save_yield  # which loads matplotlib

        save_yield(self, out, overwrite)

    def tables(self) -> dict[str, list[list[str]]]:
        """The result as tables of text, by title. The first row of each is its header."""
        estimate = self.quantum_yield
        status = "" if estimate.status == "ok" else f" ({estimate.status})"
        values = [
            ["Method", "Quantum yield"],
            ["ifejax", " ± ".join(estimate.texts(total=True)) + status],
        ]
        for formula, value in self.textbook.items():
            values.append([f"textbook: {textbook.LABELS[formula]}", f"{value:.3g}"])
        return {"Yield": values, "Error budget": self._budget(), "Solutions": self._solutions()}

    def _budget(self) -> list[list[str]]:
        estimate = self.quantum_yield
        rows = [["Cause", "Assumed σ", "± Part", "Share of variance"]]
        rest = 0.0
        for cause, part in estimate.budget.items():
            share = (part / estimate.uncertainty) ** 2
            if share < _SHOWN_SHARE:
                rest += share
                continue
            sigma = f"{self.uncertainties[cause]:.3g}" if cause in self.uncertainties else ""
            rows.append([cause, sigma, f"{part:.2g}", f"{100 * share:.0f} %"])
        if rest:
            part = estimate.uncertainty * rest**0.5
            rows.append(["all others", "", f"{part:.2g}", f"{100 * rest:.0f} %"])
        return rows

    def _solutions(self) -> list[list[str]]:
        rows = [["Solution", "Absorbance", "Yield", "Weight", "Re-emitted", "Inferred"]]
        for name, own in self.solutions.items():
            value = "standard"
            if own.quantum_yield is not None:
                value = " ± ".join(own.quantum_yield.texts(total=True))
            weight = "" if own.weight is None else f"{100 * own.weight:.0f} %"
            shares = [f"{100 * share:.1f} %" for share in (own.reemitted, own.unseen)]
            rows.append([name, f"{own.absorbance:.3g}", value, weight, *shares])
        return rows

    def __str__(self) -> str:
        blocks = [self.verdict, *map(aligned, self.tables().values()), "\n".join(self.advice)]
        return "\n\n".join([*blocks, *(f"Note: {note}" for note in self.notes)])
