"""`ifejax lifetime`: lifetimes from a decay and its IRF."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ifejax
from ifejax.cli.flags import Overwrite, Sheet
from ifejax.cli.wording import absent
from ifejax.errors import Problem
from ifejax.io.project.bundle import named_files
from ifejax.report.result import JobResult, open_folder, publish
from ifejax.workflows.lifetimes import method
from ifejax.workflows.lifetimes.results import DECAYS


def lifetime(
    decay: list[str] | None = None,
    /,
    *,
    out: Path,
    sheet: Sheet = None,
    irf: list[str] | None = None,
    period: float | None = None,
    terms: int | None = None,
    fit_range: tuple[float, float] | None = None,
    scatter: bool = False,
    overwrite: Overwrite = False,
) -> JobResult:
    """Fit 1 to 4 exponentials to photon-counting (TCSPC) decays, by reconvolution with the IRF.

    The keys of a project file's curve may follow a file's name, as in "run.csv,column=2".

    Args:
        decay: The measured decay, as raw counts. Several decays are fitted with shared lifetimes.
        irf: The instrument response function. Give it once for all decays, or once for each.
            Without it, only the tail is fitted.
        out: A new folder for the results.
        period: The time between pulses in ns, or inf if each decay has died away before the next
            pulse. By default it is the one that the files state, or else that of an IRF with
            several pulses.
        terms: The number of exponentials, from 1 to 4. By default the Bayesian information
            criterion chooses it.
        fit_range: The first and the last time to fit, in ns. By default, from shortly before the
            rise to near the end of the record.
        scatter: Also fit scattered excitation light, as a multiple of the IRF.
    """
    settings: dict[str, Any] = {
        "decay": decay,
        "irf": irf,
        "period": period,
        "terms": terms,
        "fit_range": fit_range,
        "scatter": scatter,
    }
    if sheet is not None:
        return ifejax.run_sheet(
            "lifetime", sheet, out, overwrite=overwrite, progress=True, **settings
        )
    inputs = named_files([*(decay or ()), *(irf or ())])
    folder = open_folder(out, "lifetime", [DECAYS], inputs, overwrite=overwrite)
    result = method.lifetime(**settings, progress=True)
    publish(result, folder)
    return result


def missing_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """The decay, if it was not given."""
    return absent(given, "DECAY")
