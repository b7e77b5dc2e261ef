"""A model's signal beside a Monte Carlo's, as a figure."""

import numpy as np
from matplotlib.figure import Figure

from ifejax.experiment.project import Project
from ifejax.montecarlo import Estimate
from ifejax.parts import not_none
from ifejax.report.signals import signal_label
from ifejax.report.style import BLUE, GREY, SKY, VERMILION, legend, literal, new_figure


def comparison_figure(project: Project, name: str, model: np.ndarray, estimate: Estimate) -> Figure:
    """Both signals above their difference. Of several beams, the one that differs most."""
    measurement = project.with_detector(name)
    axis = measurement.kind.axis
    figure = new_figure(height=5.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    title = literal(name)
    row = int(abs(np.atleast_2d(model - estimate.signal)).max(1).argmax())
    if measurement.beams:
        title += (
            f", excited at {float(not_none(not_none(measurement.source).wavelength)[row]):g} nm"
        )
    order = np.argsort(estimate.axis)
    x = estimate.axis[order]
    model = np.atleast_2d(model)[row, order]
    signal = np.atleast_2d(estimate.signal)[row, order]
    error = np.atleast_2d(estimate.error)[row, order]
    size = 3 if len(x) > 30 else 8
    # A single number is drawn as a level, with some width.
    is_single = len(x) == 1
    spread = x + np.array([-0.5, 0.5]) if is_single else x

    top.plot(x, signal, ls="", marker=".", ms=size, color=BLUE, label="Monte Carlo")
    top.plot(spread, np.broadcast_to(model, spread.shape), lw=1.2, color=VERMILION, label="Model")
    top.set(title=f"{title}: {estimate.photons:,} photons", ylabel=signal_label(project, name))
    peak = signal.max()
    if measurement.kind.is_time_resolved and peak > 0:
        top.set(yscale="log", ylim=(max(signal[signal > 0].min() / 2, 1e-5 * peak), 2 * peak))
    elif x[-1] > 50 * x[0] > 0:
        top.set_xscale("log")
    elif is_single and peak > 0:
        top.set_ylim(0, 1.2 * max(peak, model.max()))

    percent = 100 / estimate.peak
    band = 2 * error * percent
    bottom.fill_between(spread, -band, band, color=SKY, alpha=0.4, lw=0, label="± 2 errors")
    bottom.axhline(0, color=GREY, lw=0.6)
    bottom.plot(x, (model - signal) * percent, ls="", marker=".", ms=size, color=VERMILION)
    bottom.set_ylabel("Model − Monte Carlo\n(% of peak)")
    if axis is None:
        bottom.set_xticks([])
    else:
        bottom.set_xlabel(axis.label)
    legend(figure)
    return figure
