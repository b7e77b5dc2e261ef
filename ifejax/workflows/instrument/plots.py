"""The figures of an instrument's report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ifejax.optics.geometries import Cuvette
from ifejax.report import style
from ifejax.report.page import Picture
from ifejax.workflows.bench.plots import Signals, linearity_picture
from ifejax.workflows.instrument.estimates import CENTRE
from ifejax.workflows.instrument.results import InstrumentResult

_OUTSIDE = 0.3  # of the cell's size: how far the light is drawn beyond its walls


def pictures(result: InstrumentResult) -> Iterator[Picture]:
    """The collapse, the signal against the absorbance, and the cell if it is a cuvette."""
    yield Picture("", "The spectra before and after the fit", _collapse_figure(result))
    common = np.isfinite(result.measured).all(0)
    widths = np.gradient(result.wavelengths)[common]
    areas = (signal[:, common] @ widths for signal in (result.measured, result._undistorted))
    yield linearity_picture("", {"The series": Signals(result.absorbances, *areas)})
    cell, start = result.instrument.geometry, result._start_cell
    if isinstance(cell, Cuvette) and isinstance(start, Cuvette):
        figure = _cell_figure(cell, start, result)
        yield Picture("", "The cell from above, with the beam and the window", figure)


def _collapse_figure(result: InstrumentResult) -> Figure:
    figure = style.new_figure(10, 5)
    axes = figure.subplot_mosaic("AB;AC", sharex=True, height_ratios=(3, 1))
    x = result.wavelengths
    # Light in proportion to the absorbance would make the left curves coincide as well.
    raw = result.measured / result.absorbances[:, None]
    for rank, i in enumerate(np.argsort(result.absorbances)):
        colour = style.COLOURS[rank % len(style.COLOURS)]
        name = style.literal(result.names[i])
        axes["A"].plot(x, raw[i] / np.nanmax(raw), color=colour, linewidth=1.2, label=name)
        axes["B"].plot(x, result.intrinsic[i], color=colour, linewidth=1.2)
        axes["C"].plot(x, result.residuals[i], color=colour, linewidth=0.7)
    axes["A"].set(xlabel="Wavelength (nm)", ylabel="Signal / absorbance (relative)")
    axes["A"].set_title("As measured", fontsize="medium")
    axes["B"].set(ylabel="Photons per nm")
    axes["B"].set_title("Intrinsic, in the fitted cell", fontsize="medium")
    axes["C"].set(xlabel="Wavelength (nm)", ylabel="Residual (σ)")
    style.legend(figure, ncols=5)
    return figure


def _cell_figure(cell: Cuvette, start: Cuvette, result: InstrumentResult) -> Figure:
    figure = style.new_figure(6.4, 5.2)
    ax = figure.subplots()
    length, width, _ = np.asarray(cell.size)
    ax.add_patch(Rectangle((0, 0), length, width, fill=False, linewidth=2.5, zorder=3))
    parts = ("Beam", style.BLUE, beam_outline), ("Window", style.ORANGE, sight_outline)
    for what, colour, outline in parts:
        if cell.view == "all" and what == "Window":
            continue
        ax.fill(*outline(cell), color=colour, alpha=0.3, linewidth=0, label=f"{what} as found")
        label = f"{what} at the start"
        ax.fill(*outline(start), fill=False, color=colour, linestyle="--", label=label)
    _mark_centres(ax, cell, result)
    ax.set(aspect="equal", xlabel="x, along the beam (cm)", ylabel="y (cm)")
    ax.set_title("The cell from above. The beam comes from the left.", fontsize="medium")
    style.legend(figure, ncols=3)
    return figure


def _band(low: float, high: float, angle: float, depth: float) -> np.ndarray:
    """(2, 6) the outline of light that crosses a wall from `low` to `high`: depth, then place.

    Inside it is drawn refracted as by water, which is near enough for a picture.
    """
    outer = np.radians(angle)
    inner = np.arcsin(np.sin(outer) / 1.33)
    depths = depth * np.array([-_OUTSIDE * np.cos(outer), 0, 1])
    drift = depths * np.tan([outer, 0, inner])
    return np.array([[*depths, *depths[::-1]], [*low + drift, *high + drift[::-1]]])


def beam_outline(cell: Cuvette) -> np.ndarray:
    """(2, 6) the x and the y of the beam's corners, seen from above."""
    length, width, _ = np.asarray(cell.size)
    low, high = width / 2 + cell.beam_offset + np.array([-0.5, 0.5]) * cell.beam_width
    return _band(low, high, float(cell.beam_angle), length)


def sight_outline(cell: Cuvette) -> np.ndarray:
    """(2, 6) the same for what the detector sees."""
    length, width, _ = np.asarray(cell.size)
    is_side = cell.view == "side"
    low, high = (0, length if is_side else width) if cell.window is None else np.array(cell.window)
    depth, place = _band(low, high, -float(cell.view_angle), width if is_side else length)
    return np.array([place, width - depth] if is_side else [depth, place])


def _mark_centres(ax: Axes, cell: Cuvette, result: InstrumentResult) -> None:
    """The middle of the beam and of the window on their walls, with their uncertainties."""
    width = float(cell.size[1])
    look: dict[str, Any] = {
        "fmt": "o",
        "color": "black",
        "markersize": 4,
        "capsize": 4,
        "zorder": 4,
    }
    beam = result.parameters["beam_offset"]
    x = 0.04 * float(cell.size[0])
    ax.errorbar(x, width / 2 + beam.value, beam.uncertainty, label="Centre, ± 1σ", **look)
    if (centre := result.parameters.get(CENTRE)) is None:
        return
    if cell.view == "side":
        ax.errorbar(centre.value, 0.96 * width, xerr=centre.uncertainty, **look)
    else:
        ax.errorbar(2 * x, centre.value, centre.uncertainty, **look)
