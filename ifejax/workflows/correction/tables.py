"""The files of a correction's result folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.report.files import write_csv, write_json
from ifejax.report.manifest import FORMAT
from ifejax.workflows.correction.plots import correction_figure
from ifejax.workflows.correction.result import Correction

FILES = ("intrinsic.csv", "corrected.csv", "details.csv", "result.json", "correction.png")


def write_correction(
    result: Correction, folder: Path, title: str, settings: Mapping[str, Any]
) -> None:
    """Write `FILES` into the folder, corrected.csv only for an EEM. Unknown values stay empty."""
    x = result.wavelengths
    beams = np.atleast_1d(result.excitation)
    if result.excitation.ndim:
        header = ["emission_nm", *(f"{beam:.10g}" for beam in beams)]
        write_csv(folder / "intrinsic.csv", header, [x, *result.intrinsic])
        write_csv(folder / "corrected.csv", header, [x, *result.corrected])
    else:
        known = np.isfinite(result.intrinsic)
        header = ["wavelength_nm", "intrinsic_per_nm"]
        write_csv(folder / "intrinsic.csv", header, [x[known], result.intrinsic[known]])
    details = {
        "wavelength_nm": np.tile(x, len(beams)),
        "excitation_nm": np.repeat(beams, len(x)),
        "measured": result.measured.ravel(),
        "corrected": result.corrected.ravel(),
        "textbook": result.textbook.ravel(),
        "factor": result.factor.ravel(),
        "status": result.status.ravel(),
    }
    write_csv(folder / "details.csv", list(details), details.values())
    summary = {
        "format": FORMAT,
        "converged": result.converged,
        "excitation": result.excitation,
        "reemitted": result.reemitted,
        "settings": settings,
        "warnings": result.doubts,
    }
    write_json(folder / "result.json", summary)
    correction_figure(result, title).savefig(folder / "correction.png")
