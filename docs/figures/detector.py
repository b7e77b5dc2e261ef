"""The vessel with its keys, and the light and hit times of the synthetic fits/detector."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle

import ifejax as ife
from ifejax.report import style
from ifejax.workflows.detector.plots import hit_time_figure

HERE = Path(__file__).parent
PROJECT = HERE.parents[1] / "fits" / "detector" / "project.toml"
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


def light(project: ife.Project) -> Figure:
    figure = style.new_figure(6.4, 3.8)
    ax = figure.subplots()
    radii = np.linspace(0, 1765, 354)
    path = "components.bisMSB.concentration"
    for mg_per_l in (3, 1, 10):
        changed = project.replace({path: project.get(path) * mg_per_l / 3})
        ife.plot_light(ife.light_vs_radius(changed, radii=radii), ax, f"{mg_per_l} mg/L bis-MSB")
    ax.set_title("Light against radius in a JUNO-like detector (synthetic curves)")
    style.legend(ax)
    return figure


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    drawing().savefig(HERE / "detector_keys.png")
    project = ife.load(PROJECT)
    light(project).savefig(HERE / "detector_light.png")
    table = ife.hit_time_map(project, radii=[0, 900, 1400, 1700])
    figure = hit_time_figure(table)
    figure.suptitle("Hit times in a JUNO-like detector (synthetic curves)")
    figure.savefig(HERE / "detector_hit_times.png", dpi=90)


if __name__ == "__main__":
    main()
