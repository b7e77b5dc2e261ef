"""`ifejax simulate`."""

from pathlib import Path

from ifejax.io.project.reader import load
from ifejax.report.result import JobResult
from ifejax.workflows.simulation import run


def simulate(project: Path, /, *, out: Path, overwrite: bool = False) -> JobResult:
    """Predict each measurement of a project, and write NAME.csv and NAME.png for it.

    Args:
        project: The project file.
        out: A new folder for the results.
        overwrite: Replace an earlier result in that folder. Files that you have added or changed
            are kept.
    """
    return run.run_simulation(load(project), out, project, overwrite, progress=True)
