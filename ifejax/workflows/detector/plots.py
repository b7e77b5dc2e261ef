"""Pictures of a detector's light and hit times."""

import textwrap

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ifejax.report import style

_DECADES = 4.5  # that a map's colours span


def plot_light(table: xarray.Dataset, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Plot light against radius, and mark where total reflection starts.

    Args:
        table: from `light_vs_radius`.
        ax: where to draw. By default, a new figure.
        label: of the curve, for a legend.

    Returns:
        The axes.
    """
    ax = style.axes_or_new(ax)
    is_first = not ax.lines
    (line,) = ax.plot(table.radius, table.light, label=label and style.literal(label))
    low = table.light - table.error
    high = table.light + table.error
    ax.fill_between(table.radius, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    onset = table.attrs["total_reflection_radius"]
    if is_first and onset < table.attrs["vessel_radius"]:
        ax.axvline(onset, color=style.GREY, linestyle=":", linewidth=1)
        ax.annotate(
            "total reflection starts",
            (onset, 0.03),
            xycoords=("data", "axes fraction"),
            xytext=(-4, 0),
            textcoords="offset points",
            horizontalalignment="right",
            color=style.GREY,
            fontsize="small",
        )
    ax.set_xlim(0, table.attrs["vessel_radius"])
    ax.set_xlabel("Radius of the vertex (cm)")
    ax.set_ylabel(textwrap.fill(f"Detected {table.light.units}", 45))
    return ax


def plot_hit_times(table: xarray.Dataset, radius: float, ax: Axes | None = None) -> Axes:
    """Plot the hits against time and angle, per steradian of sensors, for one vertex.

    Args:
        table: from `hit_time_map`.
        radius: of the vertex in cm. The map's nearest is taken.
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    ax = style.axes_or_new(ax)
    vertex = table.sel(radius=radius, method="nearest").sortby("time")
    density = (vertex.hits / (4 * np.pi * vertex.area)).to_numpy()
    top = float(density.max()) or 1.0
    norm = LogNorm(top / 10**_DECADES, top)
    times = vertex.time.to_numpy()
    between = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    angles = np.append(vertex.angle_low, vertex.angle_high[-1])
    density = np.maximum(density, top / 10**_DECADES)  # a logarithmic scale would leave 0 blank
    mesh = ax.pcolormesh(between, angles, density, norm=norm, rasterized=True)
    unit = table.hits.units.replace("photons/ns", "Photons / (ns sr)")
    ax.figure.colorbar(mesh, ax=ax, label=textwrap.fill(unit, 36), extend="min")
    ax.set_title(f"Vertex at {float(vertex.radius):.4g} cm")
    ax.set_xlabel("Time (ns)")
    ax.set_ylabel("Angle from the vertex (degrees)")
    return ax


def hit_time_figure(table: xarray.Dataset) -> Figure:
    """`plot_hit_times` for up to four of the map's radii, in a figure for a file."""
    last = table.sizes["radius"] - 1
    chosen = np.unique(np.round(last * np.array([0, 0.5, 0.8, 0.96])).astype(int))
    if last < 4:
        chosen = np.arange(last + 1)
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    figure = style.new_figure(5 * columns, 3.3 * rows)
    for place, index in enumerate(chosen, 1):
        plot_hit_times(table, float(table.radius[index]), figure.add_subplot(rows, columns, place))
    return figure
