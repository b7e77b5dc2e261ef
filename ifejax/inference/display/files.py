"""The files of a fit, a forecast or a sampler."""

import dataclasses
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ifejax.errors import warn
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.display.fitted_project import write_fitted_project
from ifejax.inference.display.signals import fitted_signal
from ifejax.io.project.bundle import input_files
from ifejax.parts import not_none
from ifejax.report.files import check_names, csv_writer, file_stem
from ifejax.report.folder import PROJECT, ResultFolder
from ifejax.report.manifest import FORMAT, INPUTS
from ifejax.report.result import Writers, open_folder, write_result
from ifejax.report.signals import write_signal

if TYPE_CHECKING:
    from ifejax.inference.results import Result

POSTERIOR = "posterior.nc"


def open_fit_folder(
    project: Project,
    out: str | os.PathLike[str],
    command: str,
    project_file: Path | None,
    overwrite: bool,
    curves: Iterable[str] | None = None,
) -> ResultFolder:
    """The folder for a project's result. `curves` default to those of `project.fit`."""
    if curves is None:
        known = paths.index(project)
        curves = [path for path in project.fit if known[path].spec.form == "curve"]
    names = [*project.measurements, *curves]
    check_names(names)
    files = [f"{file_stem(name)}.csv" for name in names]
    if command == "sample":
        files.append(POSTERIOR)
    if project_file is not None:
        files += [PROJECT, f"{INPUTS}/"]
    return open_folder(out, command, files, input_files(project_file), overwrite=overwrite)


def publish_fit(
    result: "Result", folder: ResultFolder, project_file: Path | None, subject: str | None = None
) -> None:
    """Write a result into its folder, with its `project_file` holding the fitted values.

    The report's title names the `subject`, or else that file.
    """
    if result.seed is not None:
        folder.record["seed"] = result.seed
    with folder.writing() as staging:
        if project_file is not None:
            moved = not_none(result._optimum).problem.slots.keys()
            problems = write_fitted_project(result.project, moved, project_file, staging, folder)
            for problem in problems:
                warn(problem)
            result = dataclasses.replace(result, warnings=(*result.warnings, *problems))
            subject = subject or f"{project_file.resolve().parent.name}/{project_file.name}"
        write_result(result, staging, folder.record, subject=subject or "")


def writers(result: "Result") -> Writers:
    """A CSV file for each measurement and each free curve, and a sampler's draws."""
    files: Writers = {}
    for name in result.signals:
        signal = fitted_signal(result, name)
        files[f"{file_stem(name)}.csv"] = functools.partial(write_signal, result.project, signal)
    for path, curve in result.curves.items():
        columns = {key: getattr(curve, key) for key in ("value", "stderr", "uncertainty")}
        files[f"{file_stem(path)}.csv"] = csv_writer({"wavelength_nm": curve.wavelengths} | columns)
    if result.draws:
        files[POSTERIOR] = functools.partial(_write_posterior, result)
    return files


def entries(result: "Result") -> dict[str, Any]:
    """The keys of result.json that only a fit, a forecast and a sampler have."""
    curves = {
        path: {
            "file": f"{file_stem(path)}.csv",
            "unit": curve.unit,
            "smoothness": curve.smoothness,
            "measured": curve.ranges(),
        }
        for path, curve in result.curves.items()
    }
    profiles = {
        path: vars(profile)
        | {"interval_68": profile.interval(), "interval_95": profile.interval(0.95)}
        for path, profile in result.profiles.items()
    }
    document = {
        "method": result.method,
        "steps": result.steps,
        "seed": result.seed,
        "log_likelihood": result.log_likelihood,
        "correlation": {"paths": list(result.parameters), "matrix": result.correlation},
        "curves": curves,
        "measurements": result.goodness,
        "profiles": profiles,
    }
    if result.draws:
        document["divergences"] = int(result.sample_stats["diverging"].sum())
    return document


def _write_posterior(result: "Result", path: Path) -> None:
    """ArviZ's layout: a netCDF group each for the draws and for the sampler's statistics."""
    import xarray

    chains, draws = result.sample_stats["diverging"].shape
    dimensions = ("chain", "draw", "wavelength")
    attributes = {"inference_library": "numpyro", "ifejax_format": FORMAT}
    for group, arrays in (("posterior", result.draws), ("sample_stats", result.sample_stats)):
        coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
        if group == "posterior" and result.curves:
            coordinates["wavelength"] = np.asarray(result.project.medium.wavelengths)
        variables = {
            name.replace("/", "%2F"): (dimensions[: array.ndim], array)
            for name, array in arrays.items()
        }
        dataset = xarray.Dataset(variables, coordinates, attributes)
        dataset.to_netcdf(path, mode="a" if path.exists() else "w", group=group, engine="h5netcdf")
