"""Write a detector's tables and plots to a folder."""

import os
from pathlib import Path

import xarray

from ifejax.experiment.project import Project
from ifejax.io.project.bundle import input_files
from ifejax.progress import progress_bar
from ifejax.report.files import write_csv
from ifejax.report.folder import ResultFolder
from ifejax.workflows.detector import inputs, plots
from ifejax.workflows.detector.method import hit_time_map, light_vs_radius


def predict_detector(
    project: Project,
    out: str | os.PathLike[str],
    *,
    measurement: str | None = None,
    radii: int = 50,
    zones: int = 36,
    resolution: int = 2,
    project_file: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, xarray.Dataset]:
    """Write light.csv and light.png, and for a decay hit_times.nc and hit_times.png.

    Args:
        project: with a measurement in a `Vessel`.
        out: the folder.
        measurement: its name. By default the first decay in a vessel, or else the first
            measurement in one.
        radii: the number of vertices, in even steps from the centre outwards.
        zones: the number of equal steps in the sensors' polar angle.
        resolution: of the solver, from 1 to 3.
        project_file: the file that the project was loaded from, for the manifest.
        overwrite: replace an earlier result in that folder.
        progress: show progress on standard error.

    Returns:
        "light" as from `light_vs_radius`, and for a decay "hit_times" as from `hit_time_map`.

    Raises:
        InputError: if there is no vessel, or the folder holds something that must not be replaced.
    """
    name = inputs.vessel_name(project, measurement)
    inputs.checked_edges(zones)
    has_times = project.measurements[name].kind.is_time_resolved
    writes = ["light.csv", "light.png"]
    if has_times:
        inputs.map_axes(project, name, radii, zones, None)  # before the light table is solved
        writes += ["hit_times.nc", "hit_times.png"]
    files = {} if project_file is None else input_files(Path(project_file))
    folder = ResultFolder(out, "detector", files, writes=writes, overwrite=overwrite)

    with progress_bar("Solving the vessel", 1 + has_times, progress) as advance:
        light = light_vs_radius(project, name, radii=radii, resolution=resolution)
        tables = {"light": light}
        advance()
        if has_times:
            tables["hit_times"] = hit_time_map(
                project, name, radii=radii, zones=zones, resolution=resolution
            )
            advance()

    with folder.writing() as staging:
        columns = [light.radius, light.light, light.error]
        write_csv(staging / "light.csv", ["radius_cm", "light", "error"], columns)
        plots.light_figure(light).savefig(staging / "light.png")
        if has_times:
            tables["hit_times"].to_netcdf(staging / "hit_times.nc", engine="h5netcdf")
            plots.hit_time_figure(tables["hit_times"]).savefig(staging / "hit_times.png")
    return tables
