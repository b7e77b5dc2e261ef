"""The vessel with its keys."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle

from ifejax.report import style

WALL, SENSORS = 1.06, 1.35  # in the drawing, in units of the liquid's radius


def polar(radius: float, degrees: float) -> np.ndarray:
    return radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def arrow(ax: Axes, start: Any, end: Any, colour: str = "black") -> None:
    properties = {"arrowstyle": "->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=properties)


def drawing() -> Figure:
    figure = style.new_figure(6.6, 4.6)
    ax = figure.subplots()
    ax.set(xlim=(-2.15, 2.4), ylim=(-1.45, 1.5), aspect="equal")
    ax.axis("off")
    ax.add_patch(Circle((0, 0), SENSORS, facecolor="#F2F7FA", edgecolor="black", linewidth=2))
    ax.add_patch(Circle((0, 0), WALL, facecolor="#E4E4E4", edgecolor=style.GREY))
    ax.add_patch(Circle((0, 0), 1, facecolor="#D5E9F6", edgecolor=style.BLUE))
    for low, high in ((30, 60), (-60, -30)):
        size = 2 * SENSORS
        ax.add_patch(Arc((0, 0), size, size, theta1=low, theta2=high, color=style.ORANGE, lw=7))
    for angle in (0, 30, 60):
        ax.plot(*np.transpose([(0, 0), polar(SENSORS, angle)]), ":", color=style.GREY, lw=1)

    vertex = (0.6, 0)
    arrow(ax, (0, 0), vertex)
    arrow(ax, (0, 0), polar(1, 150))
    arrow(ax, (0, 0), polar(SENSORS, 205))
    ax.plot(*vertex, "*", color=style.VERMILION, markersize=14)
    turns = [vertex, (0.45, -0.35), (0.05, -0.55), polar(1, -105), polar(SENSORS, -112)]
    ax.plot(*np.transpose(turns[:-1]), "-o", color=style.GREEN, markersize=4, markevery=[1, 2])
    arrow(ax, *turns[-2:], style.GREEN)

    keys = {
        "source.radius": (-0.14, -0.17),
        "radius": (-0.5, 0.34),
        "sensor_radius": (-0.88, -0.06),
        "zone = [30, 60]": (1.07, 1.02),
    }
    for key, place in keys.items():
        ax.text(*place, key, family="monospace", fontsize=9)
    notes = {
        "sensors:, efficiency, acceptance": (polar(SENSORS, 135), (-1.9, 1.05)),
        "wall:, wall_thickness, wall_index, wall_absorption, wall_loss": (
            polar(1.03, -5),
            (1.5, -0.4),
        ),
        "buffer:, outside_index, outside_absorption": (polar(1.2, 225), (-2.1, -1.4)),
        "re-emitted": (turns[1], (0.12, -0.76)),
        "scattered": (turns[2], (-0.65, -0.62)),
    }
    for text, (point, place) in notes.items():
        line = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.7}
        ax.annotate(text.replace(", ", "\n"), point, place, fontsize=9, arrowprops=line)
    return figure


if __name__ == "__main__":
    drawing().savefig(Path(__file__).with_suffix(".png"))
