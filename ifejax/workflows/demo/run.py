"""Make the demo's project, fit it, and write its report."""

import dataclasses
import os
import tempfile
from pathlib import Path

from ifejax.inference.display.files import open_fit_folder, publish_fit
from ifejax.inference.fitting import fit
from ifejax.inference.results import Result
from ifejax.io.project.reader import load
from ifejax.workflows.demo.example import TRUTH, write_example


def run_demo(
    out: str | os.PathLike[str], *, overwrite: bool = False, seed: int = 0, progress: bool = False
) -> Result:
    """The work of `ifejax demo`: a fit of synthetic data, whose true values are `TRUTH`."""
    with tempfile.TemporaryDirectory() as scratch:
        project_file = Path(scratch) / "project.toml"
        write_example(project_file, seed)
        project = load(project_file)
        folder = open_fit_folder(project, out, "demo", project_file, overwrite)
        folder.record["seed"] = seed
        result = fit(project, progress=progress)
        note = "The data are synthetic. Copy the folder's project.toml to start one of your own."
        result = dataclasses.replace(result, notes=(note, *result.notes), _truth=TRUTH)
        publish_fit(result, folder, project_file, "a synthetic scintillator")
    return result
