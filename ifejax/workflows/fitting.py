"""From a project file to the folder of its fit, forecast or posterior."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

from ifejax.errors import warn
from ifejax.experiment.project import Project
from ifejax.inference.display.files import open_fit_folder, publish_fit
from ifejax.inference.display.fitted_project import write_fitted_project
from ifejax.inference.results import Result
from ifejax.inference.stopping import BestSoFar, Stopped
from ifejax.io.project.reader import load
from ifejax.report.folder import PROJECT, ResultFolder


def run(
    command: str, project_file: Path, out: Path, overwrite: bool, find: Callable[[Project], Result]
) -> Result:
    """Load the project, check the folder, `find` the result and write it."""
    project = load(project_file)
    folder = open_fit_folder(project, out, command, project_file, overwrite)
    try:
        result = find(project)
        with BestSoFar(None if command == "forecast" else result._optimum):
            publish_fit(result, folder, project_file)
    except Stopped as stop:
        kept = _keep(stop, project_file, folder)
        again = f'ifejax {command} "{kept}" --out "{out}"' + " --overwrite" * overwrite
        stop.add_note(f"To go on from the best values so far, run:\n  {again}")
        raise
    return result


def _keep(stop: Stopped, project_file: Path, folder: ResultFolder) -> Path:
    """Write the project into a new folder, so that an earlier result in `folder` stays whole."""
    out = folder.path.resolve()
    names = (out.parent / f"{out.name}-stopped-{number}" for number in itertools.count(1))
    beside = ResultFolder(next(name for name in names if not os.path.lexists(name)), "fit")
    beside.inputs = folder.inputs
    beside.record = folder.record
    with beside.writing() as staging:
        problems = write_fitted_project(stop.project, stop.moved, project_file, staging, beside)
    for problem in problems:
        warn(problem)
    return beside.path / PROJECT
