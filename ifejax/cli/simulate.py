"""`ifejax simulate`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.io.project.reader import load
from ifejax.report.result import JobResult
from ifejax.workflows.simulation import run


def simulate(project: Path, /, *, out: Path, overwrite: Overwrite = False) -> JobResult:
    """Predict each measurement of a project, and write NAME.csv and NAME.png for it.

    Args:
        project: The project file.
        out: A new folder for the results.
    """
    return run.run_simulation(load(project), out, project, overwrite, progress=True)
