"""Drawing measurements onto matplotlib axes."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ifejax.report.signals import Signal
from ifejax.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LIGHT_GREY,
    SKY,
    VERMILION,
    legend,
    literal,
)

_MOST_POINTS = 20_000  # drawn of one trace; a screen shows no more
_RISE_START = 0.02  # of a decay's height
_MOST_SPECTRA = 6  # of a series, beside the intrinsic spectra
_MOST_BINS = 250  # of such a spectrum; more points are averaged, so that noise covers no curve
_VISIBLE = 2e-3  # of an intrinsic spectrum's peak: the plot ends where all are below it
_ABOVE_NOISE = 0.1  # the same for an observed spectrum
_DASHES = ("-", "--", ":", "-.")  # two spectra may well coincide


def is_map(signal: Signal) -> bool:
    """Whether it has too many beams to give each a colour."""
    return len(signal.model) > len(COLOURS)


def draw_signal(ax: Axes, signal: Signal) -> None:
    """The whole of a signal."""
    ax.set_title(literal(signal.name))
    _label_x(ax, signal)
    if is_map(signal):
        _draw_map(ax, signal, signal.model, f"Model: {signal.label.lower()}", cmap="viridis")
        return
    shown = _shown(signal)
    _draw_rows(ax, signal, shown)
    if signal.band is not None:
        for row, (low, high) in enumerate(signal.band[..., shown].swapaxes(0, 1)):
            label = None if row else "Predicted, 95 %"
            ax.fill_between(signal.x[shown], low, high, color=SKY, alpha=0.5, lw=0, label=label)
    if signal.is_time_resolved and np.nanmax(signal.model) > 0:
        ax.set_xlim(ax.get_xlim())  # the IRF may have been recorded over a longer time
        _draw_irf(ax, signal)
        _scale_logarithmically(ax, signal)
    else:
        _scale_linearly(ax, signal, shown)
    ax.set_ylabel(signal.label)
    if len(ax.get_legend_handles_labels()[0]) > 1:
        legend(ax)


def rise_window(signal: Signal) -> tuple[float, float] | None:
    """The times in ns around a decay's rise, or None if its whole plot shows all there is of it."""
    if not signal.is_time_resolved or is_map(signal):
        return None
    order = np.argsort(signal.x)
    times = signal.x[order]
    model = signal.model.max(0)[order]
    peak = int(model.argmax())
    if not peak > 0:
        return None
    floor = model[:peak].min()
    before = np.flatnonzero(model[:peak] <= floor + _RISE_START * (model[peak] - floor))[-1]
    duration = times[peak] - times[max(0, min(before, peak - 3))]
    low = max(times[0], times[peak] - 1.5 * duration)
    high = times[peak] + 1.5 * duration
    return (low, high) if high - low < 0.5 * np.ptp(times) else None


def draw_rise(ax: Axes, signal: Signal, window: tuple[float, float]) -> None:
    """A decay's rise and its IRF, on a linear scale."""
    shown = _shown(signal, window)
    _draw_rows(ax, signal, shown)
    _draw_irf(ax, signal)
    _scale_linearly(ax, signal, shown)
    _label_x(ax, signal)
    ax.set_xlim(window)


def draw_residuals(ax: Axes, signal: Signal, window: tuple[float, float] | None = None) -> None:
    """Weighted residuals at the fitted points, all of them or those in a window."""
    assert signal.residuals is not None
    residuals = np.where(signal.used, signal.residuals, np.nan)
    reach = max(3.5, 1.1 * np.max(abs(residuals), where=np.isfinite(residuals), initial=0))
    _label_x(ax, signal)
    if is_map(signal):
        _draw_map(ax, signal, residuals, "Residual (σ)", cmap="PuOr", vmin=-reach, vmax=reach)
        return
    shown = _shown(signal, window)
    for row, colour in zip(residuals[:, shown], COLOURS, strict=False):
        ax.plot(signal.x[shown], row, color=colour, **_dots(2 * len(signal.x)))
    ax.axhline(0, color="black", lw=0.8)
    ax.set(ylabel="Residual (σ)", ylim=(-reach, reach))


def draw_emission(
    ax: Axes, grid: np.ndarray, intrinsic: dict[str, np.ndarray], observed: list[Signal]
) -> None:
    """Each component's spectrum on the grid in nm, and the observed ones, scaled to their peaks."""
    colours = itertools.cycle(COLOURS)
    lit = []
    for name, spectrum in intrinsic.items():
        shape = spectrum / spectrum.max()
        label = literal(f"{name}, intrinsic")
        ax.fill_between(grid, shape, color=next(colours), alpha=0.25, lw=0, label=label)
        lit += [*grid[shape > _VISIBLE]]

    count = len(observed)
    chosen = np.linspace(0, count - 1, min(count, _MOST_SPECTRA)).round().astype(int)
    for index, dashes in zip(chosen, itertools.cycle(_DASHES)):
        x, shape, label = _observed(observed[index])
        ax.plot(x, shape, color=next(colours), ls=dashes, lw=1.3, label=literal(label))
        lit += [*x[shape > _ABOVE_NOISE]]

    ax.set(xlabel="Wavelength (nm)", ylabel="Share of peak", ylim=(-0.05, 1.08))
    ax.set_title("Intrinsic and observed emission")
    if len(set(lit)) > 1:
        margin = 0.05 * np.ptp(lit)
        ax.set_xlim(min(lit) - margin, max(lit) + margin)
    legend(ax)


def _observed(signal: Signal) -> tuple[np.ndarray, np.ndarray, str]:
    """The brightest row of a spectrum, less its background and with a peak of 1, and its label."""
    rows = signal.model if signal.data is None else np.where(signal.used, signal.data, np.nan)
    row = np.nansum(rows - signal.background, axis=1).argmax()
    order = np.argsort(signal.x)
    size = 1 + (len(order) - 1) // _MOST_BINS
    bins = order[: len(order) // size * size].reshape(-1, size)
    light = rows[row, bins].mean(1) - signal.background
    peak = np.max(light, where=np.isfinite(light), initial=0)

    label = signal.name
    if signal.beams is not None:
        label += f" at {signal.beams[row]:g} nm"
    label += ", predicted" if signal.data is None else ", observed"
    return signal.x[bins].mean(1), light / (peak or 1), label


def _shown(signal: Signal, window: tuple[float, float] | None = None) -> np.ndarray:
    """The indices of the points to draw, in ascending order of the axis."""
    order = np.argsort(signal.x)
    if window is not None:
        order = order[(signal.x[order] >= window[0]) & (signal.x[order] <= window[1])]
    return order[:: 1 + len(order) // _MOST_POINTS]


def _dots(count: int) -> dict[str, Any]:
    """The more points, the smaller, so that their noise does not cover the model."""
    return {"ls": "", "marker": ".", "mew": 0, "ms": float(np.clip(30 / count**0.3, 2.5, 12))}


def _label_x(ax: Axes, signal: Signal) -> None:
    if signal.x_label is None:
        ax.set_xticks([])
        return
    ax.set_xlabel(signal.x_label)
    if signal.x_is_logarithmic:
        ax.set_xscale("log")


def _draw_rows(ax: Axes, signal: Signal, shown: np.ndarray) -> None:
    x = signal.x[shown]
    dots = _dots(len(x))
    for row, model in enumerate(signal.model[:, shown]):
        line: dict[str, Any] = {
            "label": "Model",
            "color": BLUE if signal.data is None else VERMILION,
        }
        points: dict[str, Any] = {"label": None if row else "Data", "color": BLUE, "alpha": 0.7}
        if signal.beams is not None:
            line = {"label": f"Excited at {signal.beams[row]:g} nm", "color": COLOURS[row]}
            points |= {"color": COLOURS[row], "alpha": 0.35}
        if signal.data is not None:
            data = signal.data[row, shown]
            used = signal.used[row, shown]
            ax.plot(x[used], data[used], **dots, **points)
            if not used.all():
                label = "Left out" if signal.used[:row, shown].all() else None
                ax.plot(x[~used], data[~used], **dots, color=LIGHT_GREY, label=label, zorder=1)
        marker = "o" if len(x) < 20 else ""
        ax.plot(x, model, lw=1.3, marker=marker, ms=3, zorder=3, **line)


def _draw_irf(ax: Axes, signal: Signal) -> None:
    if signal.irf is None:
        return
    times, shape = signal.irf
    step = 1 + len(times) // _MOST_POINTS
    colour = GREEN if signal.beams is None else GREY
    scaled = shape[::step] * np.nanmax(signal.model)
    ax.plot(times[::step], scaled, color=colour, lw=0.8, zorder=1.5, label="IRF, scaled")


def _scale_linearly(ax: Axes, signal: Signal, shown: np.ndarray) -> None:
    """Only fitted points and the model set the axis: a scatter line may be far taller."""
    if signal.data is None:
        return
    fitted = signal.data[:, shown][signal.used[:, shown]]
    values = np.concatenate([fitted, signal.model[:, shown].ravel()])
    values = values[np.isfinite(values)]
    if values.size and np.ptp(values) > 0:
        low = min(values.min(), 0) if signal.is_light else values.min()
        margin = 0.05 * (values.max() - low)
        ax.set_ylim(low - margin, values.max() + margin)


def _scale_logarithmically(ax: Axes, signal: Signal) -> None:
    peak = np.nanmax(signal.model)
    lowest = max(signal.model[signal.model > 0].min() / 3, 1e-6 * peak)
    if signal.is_counts and peak > 3:
        lowest = max(lowest / 2, 0.5)  # a bin holds at least one count, or is not drawn
    highest = peak if signal.data is None else max(peak, signal.data[signal.used].max())
    ax.set_yscale("log")
    ax.set_ylim(lowest, 2 * highest)
    if peak > 100 * lowest:  # typeset powers and minor ticks would take most of a report's time
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()


def _draw_map(ax: Axes, signal: Signal, values: np.ndarray, label: str, **style: Any) -> None:
    beams = signal.beams
    assert beams is not None
    rows = np.argsort(beams)
    shown = _shown(signal)
    image = values[np.ix_(rows, shown)]
    mesh = ax.pcolormesh(signal.x[shown], beams[rows], image, shading="nearest", **style)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set(ylabel="Excitation (nm)", facecolor="#999999")  # grey shows where points are left out
