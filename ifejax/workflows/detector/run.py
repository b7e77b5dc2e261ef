"""A detector's light and hit times as one result."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray
from jaxtyping import ArrayLike

from ifejax.errors import distinct, recorded_warnings
from ifejax.experiment.project import Project
from ifejax.io.project.bundle import input_files
from ifejax.progress import progress_bar
from ifejax.report.estimate import Estimate
from ifejax.report.files import csv_writer
from ifejax.report.page import Answer, Picture, Table
from ifejax.report.result import JobResult, Writers, open_folder, publish
from ifejax.report.style import new_figure
from ifejax.workflows.detector import inputs, plots
from ifejax.workflows.detector.method import hit_time_map, light_vs_radius
from ifejax.workflows.events.model import event_model
from ifejax.workflows.events.plots import resolution_figure
from ifejax.workflows.events.resolution import event_resolution

_SHOWN_RADII = 10  # about so many rows of light.csv stand in the report


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class DetectorResult(JobResult):
    """`light` as from `light_vs_radius`, and for a decay `hit_times` as from `hit_time_map`.

    With sensors, `resolution` is from `event_resolution`.
    """

    _command = "detector"

    light: xarray.Dataset
    hit_times: xarray.Dataset | None
    resolution: xarray.Dataset | None

    def _answers(self) -> list[Answer]:
        centre = self.parameters["light_from_the_centre"]
        remark = f"estimated numerical error {centre.uncertainty:.2g}"
        return [Answer("Light from the centre", f"{centre.value:.4g}", centre.unit, remark)]

    def _tables(self) -> Iterator[Table]:
        radius, light, error = (self.light[key].values for key in ("radius", "light", "error"))
        last = len(radius) - 1
        rows = [["Radius (cm)", "Light", "± Numerical error", "Over the centre's"]]
        centre = self.parameters["light_from_the_centre"].value
        for i in [*range(0, last, 1 + last // _SHOWN_RADII), last]:
            ratio = f"{light[i] / centre:.3f}" if centre else ""
            rows.append([f"{radius[i]:.4g}", f"{light[i]:.4g}", f"{error[i]:.2g}", ratio])
        yield Table("Light against radius", rows, f"In detected {self.light.light.units}.")

    def _pictures(self) -> Iterator[Picture]:
        figure = new_figure()
        plots.plot_light(self.light, figure.subplots())
        yield Picture("Light", "Light against radius", figure, "light.png")
        if self.hit_times is not None:
            figure = plots.hit_time_figure(self.hit_times)
            yield Picture("Hit times", "Hits against time and angle", figure, "hit_times.png")
        if self.resolution is not None:
            figure = resolution_figure(self.resolution)
            yield Picture("Events", "Resolution against radius", figure, "resolution.png")

    def _files(self) -> Writers:
        light, times = self.light, self.hit_times
        columns = {"radius_cm": light.radius, "light": light.light, "error": light.error}
        files: Writers = {"light.csv": csv_writer(columns)}
        if times is not None:
            files["hit_times.nc"] = lambda path: times.to_netcdf(path, engine="h5netcdf")
        if self.resolution is not None:
            rows = self.resolution.stack(row=("energy", "radius"))
            columns = {"energy_MeV": rows.energy, "radius_cm": rows.radius}
            files["resolution.csv"] = csv_writer(columns | {str(key): rows[key] for key in rows})
        return files

    def _entries(self) -> dict[str, Any]:
        return {key: value for key, value in self.light.attrs.items() if key != "format"}


def predict_detector(
    project: Project,
    out: str | os.PathLike[str],
    *,
    measurement: str | None = None,
    radii: int | ArrayLike | None = None,
    zones: int = 36,
    resolution: int = 2,
    project_file: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> DetectorResult:
    """The work of `ifejax detector`: `light_vs_radius`, and for a decay `hit_time_map`."""
    name = inputs.vessel_name(project, measurement)
    medium, _, vessel = inputs.vessel_plan(project, name)
    axis = inputs.checked_radii(radii, medium, vessel)
    inputs.checked_edges(zones)
    has_times = project.measurements[name].kind.is_time_resolved
    writes = ["light.csv", "light.png"]
    if has_times:
        inputs.map_axes(project, name, radii, zones, None)  # before the light table is solved
        writes += ["hit_times.nc", "hit_times.png"]
    has_sensors = project.measurements[name].sensors is not None
    if has_sensors:
        writes += ["resolution.csv", "resolution.png"]
    folder = open_folder(out, "detector", writes, input_files(project_file), overwrite=overwrite)

    hit_times = of_events = None
    with (
        recorded_warnings() as warnings,
        progress_bar("Solving the vessel", 1 + has_times + has_sensors, progress) as advance,
    ):
        # The answer is the light from the centre, which a list of radii need not hold.
        solved = light_vs_radius(project, name, radii=np.union1d(0, axis), resolution=resolution)
        light = solved.sel(radius=axis)
        advance()
        if has_times:
            hit_times = hit_time_map(project, name, radii=radii, zones=zones, resolution=resolution)
            advance()
        if has_sensors:
            of_events = event_resolution(event_model(project, name, resolution=resolution))
            advance()

    centre = Estimate(
        value=float(solved.light[0]),
        stderr=0.0,
        budget={"numerical": float(solved.error[0])},
        unit=solved.light.units,
    )
    is_rough = any(warning.code == "inaccurate" for warning in warnings)
    verdict = "The estimated numerical error is within the solver's tolerance at every radius."
    if is_rough:
        verdict = "Do not use the values at the radii that the warning names: they are inaccurate."
    notes = ["The errors are numerical. They take the project's values to be exact."]
    if not has_times:
        notes.append("A map of hit times needs a measurement that is a decay.")
    result = DetectorResult(
        parameters={"light_from_the_centre": centre},
        trusted=not is_rough,
        verdict=verdict,
        warnings=distinct(*warnings, *project.input_warnings),
        notes=tuple(notes),
        light=light,
        hit_times=hit_times,
        resolution=of_events,
    )
    publish(result, folder)
    return result
