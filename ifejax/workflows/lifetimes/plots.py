"""The figure of a fitted decay."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ifejax.report import style
from ifejax.workflows.lifetimes.results import FittedDecay

_MOST_RESIDUALS = 500  # more would draw as a solid band


def decay_figure(name: str, decay: FittedDecay) -> Figure:
    """A decay with its fit and its IRF, the rise enlarged, the residuals and their correlation."""
    figure = style.new_figure(10, 5.4)
    layout: Any = [["decay", "rise"], ["residuals", "correlation"]]
    axes = figure.subplot_mosaic(layout, height_ratios=(5, 2), width_ratios=(5, 2))
    axes["residuals"].sharex(axes["decay"])
    has_irf = decay.irf.max() > 0
    for ax in (axes["decay"], axes["rise"]):
        labels = ("data", "IRF, scaled", "fit") if ax is axes["decay"] else (None,) * 3
        ax.plot(decay.times, decay.data, ".", color=style.SKY, markersize=3, label=labels[0])
        if has_irf:
            irf = decay.irf * decay.data.max() / decay.irf.max()
            ax.plot(decay.times, irf, color=style.GREY, linewidth=0.8, label=labels[1], zorder=1)
        ax.plot(decay.times, decay.model, color=style.VERMILION, linewidth=1.2, label=labels[2])
    lowest = max(decay.data[decay.data > 0].min(), 1e-6 * decay.data.max())
    axes["decay"].set(yscale="log", ylim=(lowest / 2, 2 * decay.data.max()), ylabel="Counts")
    axes["decay"].set_title(style.literal(name))
    step = np.diff(decay.times).min()
    peak = decay.times[decay.irf.argmax()]
    width = step * np.clip((decay.irf > decay.irf.max() / 2).sum(), 3, len(decay.times) / 12)
    if not has_irf:
        width = step * max((decay.model > decay.model.max() / 2).sum() / 6, 3)
    limits = (max(peak - 3 * width, decay.times[0]), peak + 6 * width)
    axes["rise"].set(xlim=limits, xlabel="Time (ns)", title="The rise" if has_irf else "The start")

    times, residuals, size = binned_residuals(decay)
    axes["residuals"].plot(times, residuals, color=style.BLUE, linewidth=0.8)
    grouped = f", in groups\nof {size} bins" if size > 1 else ""
    axes["residuals"].set(xlabel="Time (ns)", ylabel=f"Residual (σ){grouped}")
    if abs(residuals).max() > 20:  # one miss at the rise must not flatten all the rest
        axes["residuals"].set_yscale("symlog", linthresh=10)
    lags = np.arange(1, len(residuals) // 2)
    correlation = [residuals[lag:] @ residuals[:-lag] / (residuals @ residuals) for lag in lags]
    axes["correlation"].plot(lags * size * step, correlation, color=style.BLUE, linewidth=0.8)
    axes["correlation"].set(xlabel="Lag (ns)", ylabel="Autocorrelation")
    # Noise alone stays inside each grey band at 95 % of the points.
    for key, band in (("residuals", 2), ("correlation", 2 / np.sqrt(len(residuals)))):
        axes[key].axhspan(-band, band, color=style.LIGHT_GREY, alpha=0.4, linewidth=0)
        axes[key].axhline(0, color="black", linewidth=0.6)
    style.legend(figure)
    return figure


def binned_residuals(decay: FittedDecay) -> tuple[np.ndarray, np.ndarray, int]:
    """The times of groups of bins, their residuals in standard deviations, and the bins in each."""
    size = math.ceil(len(decay.times) / _MOST_RESIDUALS)
    groups = np.arange(len(decay.times)) // size
    # A residual times the root of its expected counts is a difference in counts, and those add.
    misses = np.bincount(groups, decay.residuals * np.sqrt(decay.model))
    times = np.bincount(groups, decay.times) / np.bincount(groups)
    return times, misses / np.sqrt(np.bincount(groups, decay.model)), size
