"""A scan from start to finish."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray
from jaxtyping import ArrayLike

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.experiment.project import Project
from ifejax.io.project.bundle import input_files
from ifejax.progress import progress_bar
from ifejax.workflows.scanning.evaluation import Scanner
from ifejax.workflows.scanning.layout import INACCURATE, STATUSES, UNPHYSICAL, Layout
from ifejax.workflows.scanning.points import choose_points, read_points

MAX_MEMORY = 4 * 2**30  # bytes of a result that has no folder


def scan(
    project: Project,
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    points: Mapping[str, ArrayLike] | str | os.PathLike[str] | None = None,
    sobol: int | None = None,
    seed: int = 0,
    summaries_only: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    chunk_size: int | None = None,
    progress: bool = False,
    project_file: str | os.PathLike[str] | None = None,
    plots: bool = False,
) -> xarray.Dataset:
    """Evaluate a project over a grid, a list or a Sobol sample of values, on all devices.

    A point that is unphysical, or that cannot be computed accurately, is NaN. It is marked in the
    variable `status`, and a warning counts such points.

    Args:
        project: its precision is that of the scan.
        axes: dotted paths mapped to their values, in nm, cm, ns, mol/L and degrees. Every
            combination is scanned. By default, `project.scan`.
        points: in place of a grid, dotted paths mapped to columns of one length, with a row for
            each point; or a CSV file of such columns.
        sobol: in place of a grid, so many quasi-random points, spread evenly between each axis's
            least and greatest value.
        seed: scrambles the Sobol sample.
        summaries_only: keep light yield, mean wavelength, mean delay, peak and likelihood, but no
            curves.
        out: a folder for `scan.zarr`. The same call then resumes a scan that was stopped.
        overwrite: replace an earlier result in that folder, or an unfinished scan of other inputs.
        chunk_size: the most points that are evaluated between two writes.
        progress: show progress on standard error.
        project_file: with `out`, the file that the project was loaded from, so that the manifest
            records it and its data files.
        plots: with `out`, draw each variable that varies along one or two axes into plots/.

    Returns:
        A variable for each measurement and each summary. With `out`, they are read from disk on
        demand.

    Raises:
        InputError: if a path or a value is wrong, the result is too large, or the folder holds
            something that must not be replaced.

    Examples:
        >>> medium = ife.juno_like()
        >>> side = ife.Measurement("spectrum", ife.Orthogonal(width=1), ife.Source(350))
        >>> project = ife.Project(medium, {"side": side})
        >>> result = ife.scan(project, {"components.bisMSB.concentration": [1e-6, 1e-5, 1e-4]})
        >>> result["side.light_yield"].shape
        (3,)
    """
    if not isinstance(project, Project):
        what = f"A scan needs a Project, not a {type(project).__name__}."
        raise InputError(Problem("", what, "Read a file with `ifejax.load`."))
    project.refuse_events(project.measurements, "a scan")
    inputs = input_files(project_file)
    if isinstance(points, str | os.PathLike):
        inputs[f"points: {Path(points).name}"] = Path(points)
        points = read_points(Path(points))
    chosen = choose_points(project, axes, points, sobol, seed)
    layout = Layout(project, chosen, not summaries_only, chunk_size)

    if out is None:
        dataset = _into_memory(layout, progress)
    else:
        from ifejax.workflows.scanning.store import into_folder  # Zarr is slow to import

        dataset = into_folder(layout, Path(out), inputs, overwrite, plots, progress)
    status = dataset["status"].values
    if status.any():
        warn(_marked_points(layout, status))
    return dataset


def _into_memory(layout: Layout, progress: bool) -> xarray.Dataset:
    points = layout.points
    size = points.size * layout.point_bytes
    if size > MAX_MEMORY:
        what = f"The result takes {size / 1e9:.3g} GB."
        raise InputError(Problem("", what, "Give `out` a folder, or set `summaries_only`."))
    arrays = {
        name: np.empty(points.shape + variable.shape, variable.dtype)
        for name, variable in layout.variables.items()
    }
    with progress_bar("Scanning", points.size, progress) as advance:
        scanner = Scanner(layout)
        for region in points.regions(layout.chunk):
            for name, values in scanner(region).items():
                arrays[name][region] = values
            advance(arrays["status"][region].size)
    variables = {name: (v.dims, arrays[name], v.attrs) for name, v in layout.variables.items()}
    return xarray.Dataset(variables, layout.coordinates, layout.attrs)


def _marked_points(layout: Layout, status: np.ndarray) -> Problem:
    """How many points have no result and why, with the first of each kind."""
    points = layout.points
    sentences = [
        f"{np.count_nonzero(status)} of {points.size} points are NaN and marked in `status`:"
    ]
    for code in (UNPHYSICAL, INACCURATE):
        marked = status.ravel() == code
        if not marked.any():
            continue
        values = points.named(points.at(marked.argmax(keepdims=True))[0])
        where = ", ".join(f"{path} = {value:g}" for path, value in values.items())
        sentences.append(f"{marked.sum()} {STATUSES[code]}, the first at {where}.")
        if code == INACCURATE:
            sentences.append(
                "The signal cannot be computed accurately there: light may be trapped, or almost"
                " none may be detected."
            )
            continue
        try:
            with collected_warnings():
                layout.project.replace(values)
        except InputError as error:
            sentences.append(f"({error.problems[0]})")
    return Problem("", " ".join(sentences), code="marked-points")
