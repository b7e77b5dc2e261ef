"""What a titration hands back."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ifejax.report.estimate import rounded
from ifejax.report.files import csv_writer
from ifejax.report.folder import PROJECT
from ifejax.report.page import Answer, Picture, Table
from ifejax.report.result import JobResult, Writers
from ifejax.report.tables import budget_table, estimate_answer
from ifejax.report.words import plain
from ifejax.workflows.titration.project import LEVEL, LEVEL_TEXT
from ifejax.workflows.titration.verdict import DISSOCIATION, QUENCHING, molar, molar_unit, per_molar

POINTS = "corrected.csv"
FILES = (POINTS, PROJECT, LEVEL)
CURVES = {"raw": "As measured", "textbook": "Textbook correction", "corrected": "Corrected"}
_SYMBOLS = {QUENCHING: "K", DISSOCIATION: "Kd", "bound_brightness": "b"}
_TEXTS: dict[str, Callable[[float], str]] = {
    QUENCHING: per_molar,
    DISSOCIATION: molar,
    "bound_brightness": "{:.2f}".format,
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class TitrationResult(JobResult):
    """A titration's constants, or limits on them.

    Attributes:
        model: "one-site" or "stern-volmer".
        interacts: whether the titrant changes the yield, by three standard deviations.
        parameters: "stern_volmer_constant" in L/mol, or "dissociation_constant" in mol/L and
            "bound_brightness". One that the titration does not give has an infinite uncertainty.
        limits: for a constant that has only a limit, its lowest and highest value at 95 %.
        points: the columns of corrected.csv, with an element for each point that has fluorophore.
        apparent: the constants that the "raw" and the "textbook" curve would give.
        chi2: that of the corrected curve under each law, and under "no interaction".
        emission_wavelength: in nm, at which the raw and the textbook curve are taken.
        names: of all the solutions, with those of the control last.
        wavelengths: in nm.
        measured: a row for each solution: its signal, or NaN where that is not used.
        residuals: the same from the model, in standard deviations.
    """

    _command = "titrate"

    model: str
    interacts: bool
    limits: dict[str, tuple[float, float]]
    points: dict[str, np.ndarray]
    apparent: dict[str, dict[str, float]]
    chi2: dict[str, float]
    emission_wavelength: float
    names: tuple[str, ...]
    wavelengths: np.ndarray
    measured: np.ndarray
    residuals: np.ndarray
    _titrants: np.ndarray  # each solution's concentration
    _runs: np.ndarray  # 1 for those of the control
    _sigmas: dict[str, float]
    _project: str

    def _constants_text(self, curve: str) -> str:
        """Those of one of `CURVES`."""
        if curve != "corrected":
            values = self.apparent[curve].items()
            known = [f"{_SYMBOLS[k]} = {_TEXTS[k](x)}" for k, x in values if math.isfinite(x)]
            return ", ".join(known) or "no fit"
        parts = []
        for key in self.parameters | self.limits:
            answer = self._answer(key)
            if answer.value != "not determined":
                sign = "" if key in self.limits else "= "
                parts.append(f"{_SYMBOLS[key]} {sign}{answer.value} {answer.unit}".strip())
        return ", ".join(parts) or "not determined"

    def _answer(self, key: str) -> Answer:
        label = plain(key)[0].upper() + plain(key)[1:]
        found = self.parameters.get(key)
        if key in self.limits:
            low, high = self.limits[key]
            text = f"> {_TEXTS[key](low)}" if math.isinf(high) else f"< {_TEXTS[key](high)}"
            is_known = found is not None and math.isfinite(found.uncertainty)
            return Answer(label, text, remark="95 % limit" + f"; fitted {found}" * is_known)
        assert found is not None
        answer = estimate_answer(key, found)
        if key != DISSOCIATION or not answer.unit:
            return answer
        unit, size = molar_unit(found.value)
        text = " ± ".join(rounded(found.value / size, found.uncertainty / size))
        return dataclasses.replace(answer, value=text, unit=unit)

    def _answers(self) -> list[Answer]:
        first = Answer("Interaction", "yes" if self.interacts else "none found")
        return [first, *map(self._answer, self.limits | self.parameters)]

    def _tables(self) -> Iterator[Table]:
        rows = [["Curve", f"Constants ({self.model})"]]
        rows += [[title, self._constants_text(key)] for key, title in CURVES.items()]
        caption = (
            f"The first two are taken at {self.emission_wavelength:g} nm, and allow for dilution."
            " The textbook multiplies by 10^((A_ex + A_em)/2), from the absorbances at the"
            " excitation and the emission."
        )
        yield Table("What the correction changes", rows, caption)
        rows = [["Law", "χ²"], *([law, f"{chi2:.1f}"] for law, chi2 in self.chi2.items())]
        caption = (
            f"Of the {len(self.points['point'])} corrected points, with all their errors. One site"
            " has two constants, and Stern-Volmer quenching has one."
        )
        yield Table("The laws compared", rows, caption)
        yield budget_table(self.parameters, sigmas=self._sigmas)
        rows = [["Point", "Titrant", *CURVES.values(), "± Own", "± Shared"]]
        keys = ["point", "titrant_mol_per_L", *CURVES, "uncertainty", "shared_uncertainty"]
        for name, titrant, *numbers in zip(*map(self.points.get, keys), strict=True):
            rows.append(
                [str(name), molar(titrant, 3) if titrant else "0", *map("{:.3f}".format, numbers)]
            )
        caption = f"Intensities over that with no titrant. {POINTS} has them in full."
        yield Table("Points", rows, caption, is_detail=True)

    def _pictures(self) -> Iterable[Picture]:
        from ifejax.workflows.titration.plots import pictures

        return pictures(self)

    def _files(self) -> Writers:
        return {
            POINTS: csv_writer(self.points),
            PROJECT: lambda path: path.write_text(self._project, encoding="utf-8"),
            LEVEL: lambda path: path.write_text(LEVEL_TEXT, encoding="utf-8"),
        }

    def _entries(self) -> dict[str, Any]:
        keys = ("model", "interacts", "limits", "apparent", "chi2", "emission_wavelength")
        return {key: vars(self)[key] for key in keys}

    def _method(self) -> str:
        return f"a fit of the {self.model} law to a titration"
