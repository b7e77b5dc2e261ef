"""Plots of scans over one or two paths."""

from pathlib import Path

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from ifejax.errors import InputError, Problem, suggest
from ifejax.experiment.observables.base import TIMES
from ifejax.report.style import BLUE, axes_or_new, literal, new_figure
from ifejax.workflows.scanning.layout import plot_file, stored_name

MAX_CURVES = 25
MAX_MARKERS = 20_000
MISSING = "#DDDDDD"


def plot_scan(scan: xarray.Dataset, variable: str, ax: Axes | None = None) -> Axes:
    """Plot one variable of a scan: a line, a map, or curves coloured by the scanned value.

    A point with no result is a gap in a line, and grey in a map. Cut a scan over more paths down to
    one or two first, with `scan.sel` or `scan.isel`.

    Args:
        scan: from `ifejax.scan` or `xarray.open_zarr`.
        variable: such as "side", "side.light_yield" or "log_likelihood".
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if there is no such variable, or it varies along no axis or more than two.
    """
    if stored_name(variable) not in scan.data_vars:
        mend = suggest(variable, map(str, scan.data_vars))
        raise InputError(Problem("", f'The scan has no variable "{variable}".', mend))
    array = scan[stored_name(variable)].squeeze()
    along = _along(array)
    if not _can_plot(array):
        names = ", ".join(str(axis.name) for axis in along) or "nothing"
        mend = "Select with `.isel` so that one or two are left."
        raise InputError(Problem("", f'"{variable}" varies along {names}.', mend))
    ax = axes_or_new(ax)
    if len(along) == 1:
        _line(ax, array, along[0])
    elif array.ndim == 1:
        _markers(ax, array, *along)
    elif "path" in along[0].attrs and "path" not in along[1].attrs:
        _curves(ax, array, *along)
    else:
        _map(ax, array, *along)
    return ax


def write_plots(scan: xarray.Dataset, folder: Path) -> None:
    """A file in plots/ for each variable that can be plotted as it is."""
    for name, array in scan.data_vars.items():
        if name != "status" and _can_plot(array.squeeze()):
            figure = new_figure()
            plot_scan(scan, str(name), figure.subplots())
            (folder / "plots").mkdir(exist_ok=True)
            figure.savefig(folder / plot_file(str(name), array.attrs))


def _along(array: xarray.DataArray) -> list[xarray.DataArray]:
    """The coordinates that vary, in the order of the dimensions."""
    return [axis for dim in array.dims for axis in array.coords.values() if axis.dims == (dim,)]


def _can_plot(array: xarray.DataArray) -> bool:
    return 1 <= array.ndim <= len(_along(array)) <= 2


def _label(array: xarray.DataArray) -> str:
    name = array.attrs.get("long_name", array.name)
    unit = array.attrs.get("units")
    return literal(f"{name} ({unit})" if unit else str(name))


def _is_geometric(axis: xarray.DataArray) -> bool:
    """Whether the values are spread more evenly on a logarithmic scale."""
    values = np.unique(axis.values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return False
    return bool(np.median(values) < (values[0] + values[-1]) / 6)


def _set_axes(
    ax: Axes, x: xarray.DataArray, y: xarray.DataArray, y_is_scanned: bool = False
) -> None:
    ax.set(xlabel=_label(x), ylabel=_label(y), xscale="log" if _is_geometric(x) else "linear")
    if y_is_scanned and _is_geometric(y):
        ax.set_yscale("log")


def _line(ax: Axes, array: xarray.DataArray, x: xarray.DataArray) -> None:
    order = np.argsort(x.values)
    _set_axes(ax, x, array)
    ax.plot(
        x.values[order], array.values[order], color=BLUE, marker="." if len(order) <= 100 else None
    )


def _curves(
    ax: Axes, array: xarray.DataArray, scanned: xarray.DataArray, x: xarray.DataArray
) -> None:
    values = scanned.values
    order = np.argsort(x.values)
    ranks = np.unique(np.linspace(0, len(values) - 1, MAX_CURVES).round().astype(int))
    chosen = np.argsort(values)[ranks]
    norm = LogNorm if _is_geometric(scanned) else Normalize
    colours = ScalarMappable(norm(values.min(), values.max()), "viridis")
    rows = np.stack([array[row].values[order] for row in chosen])
    _set_axes(ax, x, array)
    for row, colour in zip(rows, colours.to_rgba(values[chosen]), strict=True):
        ax.plot(x.values[order], row, color=colour, linewidth=1.2)
    lit = rows[rows > 0]
    if x.attrs.get("units") == TIMES.unit and lit.size:
        ax.set_yscale("log")
        ax.set_ylim(max(lit.min(), 1e-5 * lit.max()) / 2, 2 * lit.max())
    if len(chosen) < len(values):
        ax.set_title(f"{len(chosen)} of {len(values)} curves", loc="right", fontsize="small")
    ax.figure.colorbar(colours, ax=ax, label=_label(scanned))


def _edges(axis: xarray.DataArray) -> np.ndarray:
    """The borders of the cells around sorted values, halfway between them on the plot's scale."""
    forward, back = (np.log, np.exp) if _is_geometric(axis) else (np.positive, np.positive)
    centres = np.pad(forward(axis.values), 1, "reflect", reflect_type="odd")
    return back((centres[1:] + centres[:-1]) / 2)


def _map(ax: Axes, array: xarray.DataArray, x: xarray.DataArray, y: xarray.DataArray) -> None:
    array = array.sortby([x, y])
    _set_axes(ax, x, y, y_is_scanned=True)
    colours = colormaps["viridis"].with_extremes(bad=MISSING)
    mesh = ax.pcolormesh(
        _edges(array[x.name]), _edges(array[y.name]), array.values.T, cmap=colours, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=_label(array))


def _markers(ax: Axes, array: xarray.DataArray, x: xarray.DataArray, y: xarray.DataArray) -> None:
    _set_axes(ax, x, y, y_is_scanned=True)
    shown = np.arange(array.size)
    if array.size > MAX_MARKERS:
        # At random, since every n-th point of a Sobol sample lies in one strip.
        shown = np.random.default_rng(0).choice(array.size, MAX_MARKERS, replace=False)
        ax.set_title(f"{MAX_MARKERS} of {array.size} points", loc="right", fontsize="small")
    colours = colormaps["viridis"].with_extremes(bad=MISSING)
    style = {"cmap": colours, "s": np.clip(2e4 / len(shown), 3, 40)}
    dots = ax.scatter(
        x.values[shown], y.values[shown], c=array.values[shown], lw=0, plotnonfinite=True, **style
    )
    ax.figure.colorbar(dots, ax=ax, label=_label(array))
