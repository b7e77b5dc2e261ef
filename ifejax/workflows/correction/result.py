"""What a correction gives."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ifejax.errors import Problem
from ifejax.report.files import csv_writer, write_csv
from ifejax.report.page import Answer, Picture, Table
from ifejax.report.result import JobResult, Writers

OK = "ok"
DARK = "too little light"
FILES = ("intrinsic.csv", "corrected.csv", "details.csv", "correction.png")

# A correction has no full budget to weigh a finding against. These block it, because each is
# raised only where it can change the spectrum by several per cent of its peak or more.
_GRAVE = {
    "not-converged": "the correction did not converge",
    "doubtful-instrument": "the fit of its instrument was not trusted",
    "one-axis": "an idealised cell cannot follow so much re-emission",
    "spent-beam": "hardly any of the beam reaches the window",
    "cut-absorbance": "the absorbance is cut off inside the emission band",
    "steep-absorbance": "the absorbance is too steep for two instruments to agree on it",
    "red-absorber": "the absorbance is not that of one dye",
    "not-one-dye": "the absorbance and the emission cannot be of one dye",
    "scatter": "scattered light is counted as emission",
    "uncorrected": "it is not corrected exactly once for the detector's response",
    "raman-unit": "the water blank does not give its Raman unit",
}
# Of the detected light. An idealised cell misses about a third of the re-emitted share.
_MAX_ONE_AXIS_REEMISSION = 0.1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Correction(JobResult):
    """A corrected spectrum. For an EEM, arrays have a row for each excitation.

    Attributes:
        wavelengths: the data's axis in nm.
        excitation: in nm.
        measured: the data, with the detector's and the lamp's corrections if they were given, and
            in Raman units if there is a `raman_area`.
        intrinsic: the emission spectrum per nm, of unit area over the scan. NaN where `status` is
            not "ok".
        uncertainty: its standard deviation from the instrument alone, without the data's noise.
            None if no instrument was given.
        corrected: the spectrum in the data's units: the signal if neither the beam nor the emission
            were attenuated.
        textbook: measured × 10^((A_ex + A_em)/2), with absorbances across the cell, or across
            1 cm if the cell is infinite.
        factor: corrected / measured.
        status: "ok", "too little light", "scatter", "Raman scatter", "masked", "clipped" or
            "absorbance clipped".
        raman_area: that of the water blank's band, in the emission's unit × nm, or None.
        reemitted: the share of the detected light that was absorbed and emitted again.
        converged: whether the spectrum, sent through the model, gives the data back.
        trusted: whether also no finding can change it by several per cent of its peak.
    """

    _command = "correct"

    trusted: bool = dataclasses.field(init=False)
    verdict: str = dataclasses.field(init=False)
    wavelengths: np.ndarray
    excitation: np.ndarray
    measured: np.ndarray
    intrinsic: np.ndarray
    corrected: np.ndarray
    textbook: np.ndarray
    factor: np.ndarray
    status: np.ndarray
    reemitted: np.ndarray
    uncertainty: np.ndarray | None = None
    raman_area: float | None = None
    _title: str = ""  # of the figure

    def __post_init__(self) -> None:
        codes = {doubt.code for doubt in self.warnings}
        if not self.converged:
            codes.add("not-converged")
        if self.reemitted.max() <= _MAX_ONE_AXIS_REEMISSION:
            codes.discard("one-axis")
        grave = [reason for code, reason in _GRAVE.items() if code in codes]
        verdict = "The intrinsic spectrum, sent through the model of the cell, gives the data back."
        if grave:
            verdict = f"Do not use this spectrum as it stands: {grave[0]}."
        elif self.warnings:
            verdict += " Read the warnings before you use it."
        object.__setattr__(self, "trusted", not grave)
        object.__setattr__(self, "verdict", verdict)

    @property
    def doubts(self) -> tuple[Problem, ...]:
        """The same as `warnings`."""
        return self.warnings

    @property
    def largest_uncertainty(self) -> float | None:
        """The largest `uncertainty`, as a share of the peak. In an EEM, of its highest one."""
        if self.uncertainty is None:
            return None
        # A scan that is mostly noise has a shape of no meaning, so it must not set the figure.
        heights = np.nan_to_num(self.corrected).max(-1, keepdims=True)
        peaks = np.nan_to_num(self.intrinsic).max(-1, keepdims=True)
        return float(np.nanmax(self.uncertainty / peaks * heights) / heights.max())

    def _span(self, status: str) -> str:
        x = np.broadcast_to(self.wavelengths, self.status.shape)[self.status == status]
        return f"{x.min():.4g} to {x.max():.4g}"

    def _answers(self) -> list[Answer]:
        remark = f"recovered at {(self.status == OK).sum()} of {self.status.size} points"
        return [Answer("Intrinsic spectrum", self._span(OK), "nm", remark)]

    def _tables(self) -> Iterator[Table]:
        factors = f"{np.nanmin(self.factor):.3g} to {np.nanmax(self.factor):.3g}"
        reemitted = f"{'up to ' * self.excitation.ndim}{100 * self.reemitted.max():.1f} %"
        rows = [["Correction factors", "Re-emitted"], [factors, reemitted]]
        caption = (
            "Re-emitted is the share of the detected light that was absorbed and emitted again."
        )
        if (largest := self.largest_uncertainty) is not None:
            rows[0].append("Largest uncertainty")
            rows[1].append(f"{100 * largest:.1f} % of the peak")
            caption += " The uncertainty is that of the shape, from the instrument alone."
        if self.raman_area is not None:
            rows[0].append("Raman area")
            rows[1].append(f"{self.raman_area:.5g}")
            caption += " The signals are divided by the water blank's Raman area."
        yield Table("Size of the correction", rows, caption)

        rows = [["Reason", "Points", "Between (nm)"]]
        for reason in sorted(set(map(str, self.status.flat)) - {OK}):
            rows.append([reason, str((self.status == reason).sum()), self._span(reason)])
        yield Table("Points left out", rows)

    def _pictures(self) -> Iterator[Picture]:
        from ifejax.workflows.correction.plots import correction_figure

        description = "The measured, the textbook and the intrinsic spectrum"
        yield Picture("", description, correction_figure(self, self._title), "correction.png")

    def _files(self) -> Writers:
        """corrected.csv is only for an EEM. Unknown values stay empty."""
        x = self.wavelengths
        beams = np.atleast_1d(self.excitation)
        details = {
            "wavelength_nm": np.tile(x, len(beams)),
            "excitation_nm": np.repeat(beams, len(x)),
        }
        for key in ("measured", "corrected", "textbook", "factor", "status"):
            details[key] = getattr(self, key).ravel()
        if self.uncertainty is not None:
            details["intrinsic"] = self.intrinsic.ravel()
            details["intrinsic_uncertainty"] = self.uncertainty.ravel()
        files: Writers = {"details.csv": csv_writer(details)}
        if not self.excitation.ndim:
            known = np.isfinite(self.intrinsic)
            spectrum = {"wavelength_nm": x[known], "intrinsic_per_nm": self.intrinsic[known]}
            return files | {"intrinsic.csv": csv_writer(spectrum)}
        header = ["emission_nm", *(f"{beam:.10g}" for beam in beams)]
        return files | {
            "intrinsic.csv": lambda path: write_csv(path, header, [x, *self.intrinsic]),
            "corrected.csv": lambda path: write_csv(path, header, [x, *self.corrected]),
        }

    def _entries(self) -> dict[str, Any]:
        return {
            "excitation": self.excitation,
            "reemitted": self.reemitted,
            "largest_uncertainty": self.largest_uncertainty,
            "raman_area": self.raman_area,
        }
