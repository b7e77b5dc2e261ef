"""Whole figures for a report.

Their margins are fixed: a constrained layout would work them out by drawing each figure twice.
"""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ifejax.report import drawing
from ifejax.report.signals import Signal
from ifejax.report.style import legend_height, new_figure

_MARGINS = {"left": 0.14, "right": 0.97, "bottom": 0.12}  # as shares of the figure
_TITLE_HEIGHT = 24  # points


def signal_figure(signal: Signal) -> Figure:
    """A measurement above its residuals. A decay has its rise beside it, on a linear scale."""
    rise = drawing.rise_window(signal)
    is_map = drawing.is_map(signal)
    heights = (1,) if signal.residuals is None else (3, 3 if is_map else 1)
    widths = (1,) if rise is None else (5, 2)
    figure = new_figure(layout="constrained" if is_map else None)
    spacing = {} if is_map else {"hspace": 0.06, "wspace": 0.06, **_MARGINS}
    grid = figure.add_gridspec(
        len(heights), len(widths), height_ratios=heights, width_ratios=widths, **spacing
    )
    axes = grid.subplots(sharex="col", squeeze=False)

    drawing.draw_signal(axes[0, 0], signal)
    if rise is not None:
        drawing.draw_rise(axes[0, 1], signal, rise)
        axes[0, 1].set_title("Rise, linear scale", fontsize="small", y=1)
    if signal.residuals is not None:
        for ax, window in zip(axes[1], (None, rise), strict=False):
            drawing.draw_residuals(ax, signal, window)
        for ax in axes[0]:
            ax.set_xlabel("")
    for ax in axes[:, 1:].flat:
        ax.set(ylabel="", yticks=[])
        ax.locator_params(axis="x", nbins=3)
    if not is_map:
        _make_headroom(figure)
    return figure


def single_figure(draw: Callable[[Axes], object]) -> Figure:
    """A figure with one pair of axes, on which `draw` is called."""
    figure = new_figure(layout=None)
    draw(figure.subplots(gridspec_kw=_MARGINS))
    _make_headroom(figure)
    return figure


def _make_headroom(figure: Figure) -> None:
    """Make the figure taller by its legend, and leave room for that and the title."""
    above = legend_height(figure.axes[0])
    height = figure.get_figheight() * 72 + max(0, above - _TITLE_HEIGHT)
    figure.set_figheight(height / 72)
    figure.subplots_adjust(top=1 - (_TITLE_HEIGHT + above) / height)
