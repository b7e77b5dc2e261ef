"""Predict each measurement of a project, and write it to a folder."""

import dataclasses
import functools
import os
from collections.abc import Iterator

import numpy as np

from ifejax.errors import distinct, recorded_warnings
from ifejax.experiment.project import Project, predict_once
from ifejax.io.project.bundle import input_files
from ifejax.progress import progress_bar
from ifejax.report.figures import signal_figure
from ifejax.report.files import file_stem, table_and_plot_names
from ifejax.report.page import Picture, Table
from ifejax.report.result import JobResult, Writers, open_folder, publish
from ifejax.report.signals import Signal, predicted_signal, write_signal


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(JobResult):
    """A `project`, and its `signals` as from `predict`."""

    _command = "simulate"

    project: Project
    signals: dict[str, np.ndarray]

    def _each(self) -> Iterator[tuple[str, Signal]]:
        for name, model in self.signals.items():
            yield file_stem(name), predicted_signal(self.project, name, model)

    def _tables(self) -> Iterator[Table]:
        rows = [["Measurement", "Points", "Largest value", "Quantity", "File"]]
        for stem, signal in self._each():
            numbers = [str(signal.model.size), f"{signal.model.max():.6g}"]
            rows.append([signal.name, *numbers, signal.label, f"{stem}.csv"])
        yield Table("Predictions", rows)

    def _pictures(self) -> Iterator[Picture]:
        for stem, signal in self._each():
            yield Picture("Measurements", signal.name, signal_figure(signal), f"{stem}.png")

    def _files(self) -> Writers:
        return {
            f"{stem}.csv": functools.partial(write_signal, self.project, signal)
            for stem, signal in self._each()
        }


def simulate(
    project: Project,
    out: str | os.PathLike[str],
    *,
    project_file: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, np.ndarray]:
    """Write each measurement's prediction as NAME.csv and NAME.png, as `ifejax simulate` does.

    Args:
        project: what to predict. Nothing is fitted.
        out: the folder.
        project_file: the file that the project was loaded from, so that the manifest records it
            and its data files.
        overwrite: replace an earlier result in that folder.
        progress: show progress on standard error.

    Returns:
        The signals by name, in the shapes and units of `project.predict()`.

    Raises:
        InputError: if the folder holds something that must not be replaced.
    """
    return run_simulation(project, out, project_file, overwrite, progress).signals


def run_simulation(
    project: Project,
    out: str | os.PathLike[str],
    project_file: str | os.PathLike[str] | None,
    overwrite: bool,
    progress: bool,
) -> Simulation:
    """The work of `simulate`."""
    files = table_and_plot_names(project.measurements)
    folder = open_folder(out, "simulate", files, input_files(project_file), overwrite=overwrite)
    with recorded_warnings() as warnings, progress_bar("Simulating", None, progress):
        signals = predict_once(project)
    is_finite = all(np.isfinite(signal).all() for signal in signals.values())
    verdict = "These are the model's predictions at the project's values. Nothing is fitted."
    result = Simulation(
        trusted=is_finite,
        verdict=verdict if is_finite else "Do not use these predictions: some are not finite.",
        warnings=distinct(*warnings, *project.input_warnings),
        project=project,
        signals=signals,
    )
    publish(result, folder)
    return result
