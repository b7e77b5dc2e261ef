"""Pictures of reconstructed events, and of a detector's resolution."""

import functools
from typing import TYPE_CHECKING

import jax
import numpy as np
from jaxtyping import Array
from matplotlib.figure import Figure

from ifejax.compiling import host_jit
from ifejax.experiment.hit_tables import photoelectrons_of, within
from ifejax.optics.readout import Hits
from ifejax.report import style
from ifejax.workflows.events.likelihood import Event, EventModel
from ifejax.workflows.events.truth import Comparison

if TYPE_CHECKING:
    import xarray

_SENSOR_EVENTS = 200_000  # sensors × events in the plot of time residuals, which sums over both
_LABELS = {
    "position_resolution": "Resolution of one axis (cm)",
    "radial_bias": "Radial bias (cm)",
    "energy_resolution": "Energy resolution (%)",
    "energy_bias": "Energy bias (%)",
}


def against_radius(comparison: Comparison) -> Figure:
    """The resolutions and the biases, in shells of the true radius."""
    figure = style.new_figure(9, 5.6)
    shells = [*comparison.shells()]
    radii = np.array([shell.radii.mean() for shell in shells])
    spans = abs(np.array([shell.radii[[0, -1]] for shell in shells]).T - radii)
    summaries = [shell.summary() for shell in shells]
    axes = figure.subplots(2, 2, sharex=True)
    for ax, (key, label) in zip(axes.flat, _LABELS.items(), strict=True):
        values, errors = zip(*((x[key].value, x[key].stderr) for x in summaries), strict=True)
        ax.axhline(0, color=style.LIGHT_GREY, linewidth=1)
        ax.errorbar(radii, values, errors, spans, "o", color=style.BLUE, linewidth=1)
        ax.set_ylabel(label)
    for ax in axes[1]:
        ax.set_xlabel("True radius (cm)")
    return figure


def distributions(events: dict[str, np.ndarray], radius: float) -> Figure:
    """Histograms of the usable events. Those that fill the liquid evenly are flat in r³."""
    figure = style.new_figure(10, 3.2)
    cubes = (np.sqrt(events["x"] ** 2 + events["y"] ** 2 + events["z"] ** 2) / radius) ** 3
    columns = {
        "(Radius / vessel's)³": cubes,
        "Energy (MeV)": events["energy"],
        "t0 (ns)": events["t0"],
    }
    bins = int(np.clip(2 * np.sqrt(len(cubes)), 5, 100))
    for ax, (label, values) in zip(figure.subplots(1, 3), columns.items(), strict=True):
        ax.hist(values, bins, (0, 1.001) if values is cubes else None, color=style.BLUE)
        ax.set(xlabel=label, ylabel="Events")
    return figure


@functools.partial(host_jit, kept=True, static_argnames="first_hits")
def _residuals(model: EventModel, event: Event, *, first_hits: bool) -> tuple[Array, Array]:
    """Each sensor's straight flight from an event, and the mean hits in each bin after it."""
    event = model.in_window(event)
    spans = model.edges[:-1], model.edges[1:]
    means = jax.lax.map(lambda span: model.expected(event, span, first_hits)[1].sum(), spans)
    return model.arrival(event, model.channels) + model.window[0], means


def time_residuals(model: EventModel, hits: Hits, numbers: np.ndarray, fits: np.ndarray) -> Figure:
    """The hits of the first few events, by their time after a straight flight from the vertex."""
    count = min(len(numbers), max(_SENSOR_EVENTS // len(model.sensors), 1), 200)
    hits = hits[within(model.window, hits.time)]
    edges = np.asarray(model.edges)
    data, mean = np.zeros((2, len(edges) - 1))
    for number, event in zip(numbers[:count], fits, strict=False):
        own = hits[hits.event == number]
        arrivals, means = _residuals(model, event, first_hits=hits.charge is not None)
        data += np.histogram(own.time - np.asarray(arrivals)[model.sensors.rows(own)], edges)[0]
        mean += np.asarray(means)
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    shown = mean > 0.05

    figure = style.new_figure(7.5, 4.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top.errorbar(
        middles, data / widths, np.sqrt(data) / widths, fmt=".", color=style.GREY, label="Hits"
    )
    top.plot(middles[shown], (mean / widths)[shown], color=style.VERMILION, label="Model", zorder=3)
    top.set(yscale="log", ylabel="Hits per ns", title=f"The first {count} usable events")
    top.set_xscale("symlog", linthresh=20, linscale=1.5)
    top.set_xlim(edges[0], edges[1:][shown][-1])
    ticks = [tick for tick in (-20, -10, 0, 10, 20, 50, 100, 200, 500, 1000) if tick > edges[0]]
    style.legend(top)
    bottom.axhline(0, color=style.LIGHT_GREY, linewidth=1)
    bottom.plot(middles[shown], (data - mean)[shown] / np.sqrt(mean[shown]), ".", color=style.GREY)
    bottom.set(xlabel="Time after a straight flight from the vertex (ns)", ylabel="Residual (σ)")
    ticks = [tick for tick in ticks if tick < top.get_xlim()[1]]
    bottom.set_xticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    return figure


def one_event(model: EventModel, hits: Hits, event: np.ndarray) -> Figure:
    """Its hits on the sphere of sensors, coloured by their time."""

    def angles(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = places.T
        return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))

    figure = style.new_figure(8, 4.4)
    ax = figure.add_subplot(projection="mollweide")
    sensors = model.sensors
    size = float(np.clip(60_000 / len(sensors), 3, 40))
    live = angles(sensors.positions[sensors.efficiency > 0])
    ax.scatter(*live, size / 4, style.LIGHT_GREY, linewidths=0, rasterized=True)
    hits = hits[np.argsort(-hits.time)]  # so that a sensor shows its first
    delays = hits.time - event[3]
    low, high = np.percentile(delays[delays > 0], [1, 80]) if (delays > 0).any() else (0, 1)
    places = angles(sensors.positions[sensors.rows(hits)])
    sizes = size * np.sqrt(photoelectrons_of(hits))
    points = ax.scatter(*places, sizes, delays, vmin=low, vmax=high, linewidths=0)
    ax.plot(*angles(event[:3]), "x", color=style.VERMILION, markersize=11, markeredgewidth=2.5)
    figure.colorbar(points, label="Time after t0 (ns)", extend="both", shrink=0.7)
    ax.set(xticks=[], yticks=[])
    ax.set_title(
        f"Event {hits.event[0]}: {event[4]:.3g} MeV, {np.linalg.norm(event[:3]):.0f} cm from the"
        " centre, towards the cross"
    )
    return figure


def resolution_figure(table: "xarray.Dataset") -> Figure:
    """From `event_resolution`: a curve for each energy, and the light's non-uniformity."""
    figure = style.new_figure(11, 3.5)
    position, energy, light = figure.subplots(1, 3)
    for colour, value in zip(style.COLOURS, table.energy.values, strict=False):
        own = table.sel(energy=value)
        position.plot(own.radius, own.position_resolution, color=colour, label=f"{value:g} MeV")
        energy.plot(own.radius, 100 * own.energy_resolution, color=colour)
    light.plot(table.radius, table.photoelectrons, color=style.GREY)
    position.set(ylabel=_LABELS["position_resolution"], ylim=(0, None))
    energy.set(ylabel=_LABELS["energy_resolution"], ylim=(0, None))
    light.set(ylabel="Photoelectrons per MeV")
    for ax in (position, energy, light):
        ax.set_xlabel("Radius of the vertex (cm)")
    style.legend(figure, ncols=4)
    return figure
