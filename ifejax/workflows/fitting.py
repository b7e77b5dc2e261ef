"""From a project file to the folder of its fit, forecast or posterior."""

from collections.abc import Callable
from pathlib import Path

from ifejax.experiment.project import Project
from ifejax.inference.display.files import open_fit_folder, publish_fit
from ifejax.inference.results import Result
from ifejax.io.project.reader import load


def run(
    command: str, project_file: Path, out: Path, overwrite: bool, find: Callable[[Project], Result]
) -> Result:
    """Load the project, check the folder, `find` the result and write it."""
    project = load(project_file)
    folder = open_fit_folder(project, out, command, project_file, overwrite)
    result = find(project)
    publish_fit(result, folder, project_file)
    return result
