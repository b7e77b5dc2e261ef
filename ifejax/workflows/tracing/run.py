"""A project's predictions beside those of traced photons, as one result."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ifejax.errors import distinct, recorded_warnings
from ifejax.experiment.paths import named
from ifejax.experiment.project import Project, predict_once
from ifejax.io.project.bundle import input_files
from ifejax.io.project.reader import load_draft
from ifejax.montecarlo import BeamEstimate, Estimate, monte_carlo, trace_beam
from ifejax.parts import not_none
from ifejax.report.files import csv_writer, file_stem, table_and_plot_names
from ifejax.report.page import Picture, Table
from ifejax.report.result import JobResult, Writers, open_folder, publish
from ifejax.report.words import listed
from ifejax.workflows.tracing.plots import comparison_figure

# The model agrees where it is within both of these together.
_TOLERANCE = 0.02  # of the peak: what the 3-D solvers' decays are tested to
_MOST_ERRORS = 4  # of the Monte Carlo: noise passes that at one point in 16,000


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class TraceResult(JobResult):
    """By measurement, the `models` of a `project`, its `traced` signals and its traced `beams`."""

    _command = "trace"

    project: Project
    models: dict[str, np.ndarray]
    traced: dict[str, Estimate]
    beams: dict[str, BeamEstimate]

    def _tables(self) -> Iterator[Table]:
        rows = [["Measurement", "Largest deviation", "Monte Carlo's error there", "Photons"]]
        for name, estimate in self.traced.items():
            shares = [f"{share:.2%} of peak" for share in estimate.deviation(self.models[name])]
            rows.append([name, *shares, f"{estimate.photons:,}"])
        yield Table("Model against Monte Carlo", rows)

        rows = [["Measurement", "Beam transmitted", "Beam reflected"]]
        for name, beam in self.beams.items():
            rows.append([name, f"{beam.transmitted:.2%}", f"{beam.reflected:.2%}"])
        yield Table("The beam", rows, "As shares of the beam that falls on the cell.")

    def _pictures(self) -> Iterator[Picture]:
        for name, estimate in self.traced.items():
            figure = comparison_figure(self.project, name, self.models[name], estimate)
            yield Picture("Measurements", name, figure, f"{file_stem(name)}.png")

    def _files(self) -> Writers:
        return {f"{file_stem(name)}.csv": csv_writer(self._columns(name)) for name in self.traced}

    def _columns(self, name: str) -> dict[str, np.ndarray]:
        """The axis, then the model, the Monte Carlo and its error for each beam."""
        measurement = self.project.measurements[name]
        estimate = self.traced[name]
        axis = measurement.kind.axis
        columns = {} if axis is None else {axis.column: estimate.axis}
        suffixes = [""]
        if measurement.beams:
            beams = np.asarray(not_none(measurement.source).wavelength)
            suffixes = [f"_{beam:.10g}" for beam in beams]
        rows = {"model": self.models[name], "monte_carlo": estimate.signal, "error": estimate.error}
        for i, suffix in enumerate(suffixes):
            columns |= {key + suffix: np.atleast_2d(row)[i] for key, row in rows.items()}
        return columns


def compare(
    project_file: Path,
    out: str | os.PathLike[str],
    names: Sequence[str] | None,
    photons: float,
    seed: int,
    red_shift_only: bool,
    overwrite: bool,
) -> TraceResult:
    """The work of `ifejax trace`, whose flags these arguments are."""
    with recorded_warnings() as warnings:
        draft = load_draft(project_file)
    chosen = {
        name: named(draft.measurements, name, "measurement") for name in names or draft.measurements
    }
    files = table_and_plot_names(chosen)
    inputs = input_files(project_file)
    folder = open_folder(out, "trace", files, inputs, overwrite=overwrite, seed=seed)
    project = Project(draft.medium, chosen, draft.detectors)  # with only the solvers that it needs

    traced = {
        name: monte_carlo(
            project, name, photons, seed, progress=True, red_shift_only=red_shift_only
        )
        for name in chosen
    }
    beams = {name: trace_beam(project, name, photons, seed) for name in _with_beam(project)}
    models = predict_once(project)
    missed = [name for name in chosen if not _agrees(models[name], traced[name])]
    bound = f"{100 * _TOLERANCE:g} % of the peak plus {_MOST_ERRORS} errors of the Monte Carlo"
    verdict = f"At every point, the model and the traced photons agree within {bound}."
    if missed:
        verdict = f"In {listed(missed, quoted=True)}, the model is off by more than {bound}."
    result = TraceResult(
        trusted=not missed,
        verdict=verdict,
        warnings=distinct(*warnings, *project.input_warnings),
        notes=tuple(_notes(project, red_shift_only)),
        project=project,
        models=models,
        traced=traced,
        beams=beams,
    )
    folder.record["photons"] = {name: estimate.photons for name, estimate in traced.items()}
    folder.record["red_shift_only"] = red_shift_only
    folder.record["beams"] = {name: beam.walls for name, beam in beams.items()}
    publish(result, folder)
    return result


def _agrees(model: np.ndarray, estimate: Estimate) -> bool:
    allowed = _TOLERANCE * estimate.peak + _MOST_ERRORS * estimate.error
    return bool((abs(model - estimate.signal) <= allowed).all())


def _notes(project: Project, red_shift_only: bool) -> Iterator[str]:
    measurements = project.measurements.items()
    if one_axis := [name for name, item in measurements if item.geometry.approximates_cell]:
        yield (
            f"In {', '.join(one_axis)} the photons were held to the model's one axis."
            ' To see what a real cell does, trace it with kind = "cuvette".'
        )
    if red_shift_only and not project.medium.is_red_only:
        yield "The model re-emits the whole spectrum, so these deviations show the rule's effect."


def _with_beam(project: Project) -> list[str]:
    """The measurements that have one transmitted and one reflected beam."""
    return [
        name
        for name, item in project.measurements.items()
        if item.geometry.has_unconverted
        and not_none(item.source).particle is None
        and not item.beams
    ]
