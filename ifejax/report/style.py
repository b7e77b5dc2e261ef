"""What all plots share: colours, legends that hide no curve, and text that shows as typed."""

import math
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from ifejax.report.files import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#777777"
LIGHT_GREY = "#BBBBBB"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "#000000")

# A legend's sizes, in units of its font's size.
_CHARACTER_WIDTH = 0.56  # the mean over ordinary text in DejaVu Sans
_ENTRY_WIDTH = 3.2  # the handle, and the gaps on its two sides
_ROW_HEIGHT = 1.6


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics or, in a legend, as hidden.

    A character that none of matplotlib's chosen fonts has is written as its code point.
    """
    text = printable(text).replace("$", r"\$")
    if not text.isascii():
        families = matplotlib.rcParams["font.family"]
        fonts = [get_font(findfont(FontProperties(family=[name]))) for name in families]
        lacking = [c for c in map(ord, text) if not any(font.get_char_index(c) for font in fonts)]
        text = text.translate({code: f"[U+{code:04X}]" for code in lacking if code > 127})
    return f"\u200b{text}" if text.startswith("_") else text


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure, which a notebook shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def new_figure(width: float = 6.4, height: float = 4.2, **options: Any) -> Figure:
    """A figure for a file, in inches. It needs no screen, and pyplot keeps no hold on it."""
    options.setdefault("layout", "constrained")
    return Figure(figsize=(width, height), dpi=110, **options)


def legend(target: Axes | Figure, ncols: int = 3) -> None:
    """Put a legend where it hides no curve.

    Axes get it between them and their title, which must have been set, in as many columns as fit.
    A figure, whose layout must be constrained, gets one for all its axes at the bottom.
    """
    style: dict[str, Any] = {"frameon": False, "fontsize": "small"}
    if isinstance(target, Figure):
        target.legend(loc="outside lower center", ncols=ncols, **style)
        return
    style |= {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.1, "borderpad": 0.1}
    target.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=_columns(target), borderaxespad=0.2, **style
    )
    pad = matplotlib.rcParams["axes.titlepad"] + legend_height(target)
    target.set_title(target.get_title(), pad=pad, y=1)


def legend_height(ax: Axes) -> float:
    """The room that `legend` has taken above these axes, in points."""
    if ax.get_legend() is None:
        return 0.0
    rows = math.ceil(len(ax.get_legend_handles_labels()[1]) / _columns(ax))
    return rows * _ROW_HEIGHT * _font_size()


def _columns(ax: Axes) -> int:
    """The most columns that fit, by an estimate: measuring the text would take a drawing."""
    labels = ax.get_legend_handles_labels()[1]
    widths = sorted((_ENTRY_WIDTH + _CHARACTER_WIDTH * len(text) for text in labels), reverse=True)
    room = ax.bbox.width * 72 / ax.figure.dpi / _font_size()
    return max((n for n in range(1, len(widths) + 1) if sum(widths[:n]) <= room), default=1)


def _font_size() -> float:
    return FontProperties(size="small").get_size_in_points()
