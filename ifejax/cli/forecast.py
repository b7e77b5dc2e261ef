"""`ifejax forecast`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.inference import fitting
from ifejax.io.project.reader import load
from ifejax.report.result import JobResult
from ifejax.workflows.fitting import run


def forecast(
    project: Path, /, *, out: Path | None = None, overwrite: Overwrite = False
) -> JobResult:
    """Predict the errors that a project's measurements would give, before any data exist.

    They are the Cramér-Rao bounds, from the Fisher information at the project's values.

    Args:
        project: The project file. Each measurement needs its `noise`, and photon counts need a
            detector's `scale`.
        out: A new folder for a report. Without it the table is only printed.
    """
    if out is not None:
        return run("forecast", project, out, overwrite, fitting.forecast)
    return fitting.forecast(load(project))
