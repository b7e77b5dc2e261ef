"""Plots of projects and results. Each takes matplotlib axes, or makes them, and returns them."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ifejax.errors import InputError, Problem
from ifejax.experiment.observables.base import WAVELENGTHS
from ifejax.experiment.paths import named
from ifejax.experiment.project import Project
from ifejax.inference.display.signals import fitted_signal
from ifejax.inference.results import Result
from ifejax.parts import on_host
from ifejax.report import drawing
from ifejax.report.figures import signal_figure, single_figure
from ifejax.report.page import Picture
from ifejax.report.signals import predicted_signal
from ifejax.report.style import BLUE, GREY, SKY, axes_or_new, legend, literal, new_figure

_LEVELS = {"68 %": 1.0, "95 %": 3.84}  # quantiles of χ² with one degree of freedom
_MOST_IN_CORNER = 6


def plot_measurement(
    source: Project | Result, name: str, ax: Axes | None = None, *, signal: np.ndarray | None = None
) -> Axes:
    """Plot a measurement's data and model.

    A decay is drawn on a logarithmic scale, with its instrument response function (IRF). More than
    seven excitation wavelengths are drawn as a map. A sampler's result adds its predictive band.

    Args:
        source: a project, or the result of fitting one.
        name: the measurement's.
        ax: where to draw. By default, a new figure.
        signal: the model, in the shape of `project.predict()[name]`, if it is at hand.

    Returns:
        The axes.

    Raises:
        InputError: if there is no such measurement.
    """
    if isinstance(source, Result):
        shown = fitted_signal(source, name)
        if signal is not None:
            shown = dataclasses.replace(shown, model=np.reshape(signal, shown.model.shape))
    else:
        named(source.measurements, name, "measurement")
        model = source.predict()[name] if signal is None else signal
        shown = predicted_signal(source, name, np.asarray(model))
    ax = axes_or_new(ax)
    drawing.draw_signal(ax, shown)
    return ax


def plot_residuals(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """Plot a measurement's weighted residuals. For counts they are deviance residuals.

    Args:
        result: of a fit or a sampler.
        name: the measurement's.
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if there is no such measurement, or it has no data.
    """
    signal = fitted_signal(result, name)
    if signal.residuals is None:
        what = f'"{name}" has no data, so it has no residuals.'
        raise InputError(Problem("", what, "Choose a measurement that was fitted."))
    ax = axes_or_new(ax)
    drawing.draw_residuals(ax, signal)
    return ax


def plot_intrinsic(result: Result, ax: Axes | None = None) -> Axes:
    """Plot each component's intrinsic emission against the observed spectra, scaled to their peaks.

    Their difference is what reabsorption does. Of a long series, six spectra are shown.

    Args:
        result: of a fit, a forecast or a sampler.
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    medium = on_host(result.project.medium)
    intrinsic = {name: np.asarray(medium.components[name].emission) for name in medium.emitters}
    observed = [
        predicted_signal(result.project, name, result.signals[name])
        for name, measurement in result.project.measurements.items()
        if measurement.kind.is_emission_spectrum
    ]
    ax = axes_or_new(ax)
    drawing.draw_emission(ax, np.asarray(medium.wavelengths), intrinsic, observed)
    return ax


def plot_curve(result: Result, path: str, ax: Axes | None = None) -> Axes:
    """Plot a fitted curve with its total uncertainty, shaded where the data say nothing.

    Args:
        result: of a fit, a forecast or a sampler.
        path: the curve's dotted path, such as "components.dye.emission".
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if that curve was not free.
    """
    curve = named(result.curves, path, "fitted curve")
    ax = axes_or_new(ax)
    x = curve.wavelengths
    band = 2 * np.where(curve.measured & np.isfinite(curve.uncertainty), curve.uncertainty, np.nan)
    ax.plot(x, curve.start, "--", color=GREY, lw=1, label="Start")
    ax.fill_between(
        x, curve.value - band, curve.value + band, color=SKY, alpha=0.6, lw=0, label="± 2σ"
    )
    ax.plot(x, np.where(curve.measured, curve.value, np.nan), color=BLUE, lw=1.3, label="Fitted")
    ax.plot(x, curve.value, ":", color=BLUE, lw=1)
    half_step = np.median(np.diff(x)) / 2
    for i, (low, high) in enumerate(curve.ranges(measured=False)):
        label = None if i else "Not measured"
        ax.axvspan(low - half_step, high + half_step, color="black", alpha=0.1, lw=0, label=label)

    # The curves set the axis. A wide band may stretch it by half, and is then cut off.
    peak = max(np.max(curve.value, where=curve.measured, initial=0), curve.start.max())
    top = np.clip(np.nanmax(np.append(curve.value + band, 0)), peak, 1.5 * peak)
    noun = path.rpartition(".")[2].replace("_", " ").capitalize()
    ax.set(xlabel=WAVELENGTHS.label, ylabel=f"{noun} ({curve.unit})" if curve.unit else noun)
    ax.set(title=literal(path), xlim=(x[0], x[-1]), ylim=(0, 1.1 * top or 1))
    legend(ax)
    return ax


def plot_profile(result: Result, path: str, ax: Axes | None = None) -> Axes:
    """Plot a profile likelihood, with the heights of its 68 % and 95 % intervals.

    Args:
        result: of `fit`, with this path in its `profile`.
        path: the value's dotted path.
        ax: where to draw. By default, a new figure.

    Returns:
        The axes.

    Raises:
        InputError: if the result has no such profile.
    """
    profile = named(result.profiles, path, "profile")
    ax = axes_or_new(ax)
    ax.plot(profile.values, profile.delta_chi2, "o-", color=BLUE, ms=3)
    for label, height in _LEVELS.items():
        ax.axhline(height, color=GREY, lw=0.8, ls="--")
        ax.text(0.5, height, label, transform=ax.get_yaxis_transform(), va="bottom", color=GREY)
    ax.set(xlabel=_with_unit(result, path, path), ylabel="Δχ²", ylim=(-0.3, 8))
    return ax


def _corner_paths(result: Result) -> list[str]:
    """The values that a corner plot shows by default: the medium's first."""
    of_medium = ("components", "transfers")
    ordered = sorted(result.parameters, key=lambda path: not path.startswith(of_medium))
    return ordered[:_MOST_IN_CORNER]


def plot_corner(result: Result, paths: Sequence[str] | None = None, axes: Any = None) -> Any:
    """Plot a sampler's draws, each value against each other.

    Args:
        result: of `sample`.
        paths: the values to show. By default up to six, the medium's first.
        axes: a square array of matplotlib axes, with a row for each path. By default, a new figure.

    Returns:
        That array.

    Raises:
        InputError: if the result has no draws, or a path was not free.
    """
    if not result.draws:
        raise InputError(Problem("", "A corner plot needs draws.", "Use the result of `sample`."))
    paths = list(paths or _corner_paths(result))
    for path in paths:
        named(result.parameters, path, "free value")
    draws = [result.draws[path].ravel() for path in paths]
    labels = [_with_unit(result, path, "\n".join(path.split(".")[1:])) for path in paths]
    count = len(paths)
    if axes is None:
        from matplotlib import pyplot

        size = max(6, 1.5 + 1.5 * count)
        figure = pyplot.figure(figsize=(size, size), layout="constrained")
        axes = figure.subplots(count, count, squeeze=False)

    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_visible(False)
            continue
        if row == column:
            ax.hist(draws[row], 30, histtype="stepfilled", color=BLUE)
            ax.set_yticks([])
        else:
            opacity = min(0.5, 15 / len(draws[row]) ** 0.5)
            ax.plot(draws[column], draws[row], ".", ms=3, alpha=opacity, color=BLUE, mew=0)
            ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.ticklabel_format(useOffset=False)
        ax.tick_params(labelsize=8, labelbottom=row == count - 1, labelleft=column == 0)
        ax.tick_params(axis="x", labelrotation=45)
        if row == count - 1:
            ax.set_xlabel(labels[column], fontsize=8)
        if column == 0 and row > 0:
            ax.set_ylabel(labels[row], fontsize=8)
    return axes


def pictures(result: Result) -> Iterator[Picture]:
    """Each measurement, the intrinsic curves, and what is known beyond standard errors."""
    for name in result.project.measurements:
        signal = fitted_signal(result, name)
        if signal.x_label is not None:
            yield Picture("Measurements", f"Data and model of {name}", signal_figure(signal))

    section = "Intrinsic curves"
    if any(m.kind.is_emission_spectrum for m in result.project.measurements.values()):
        figure = single_figure(functools.partial(plot_intrinsic, result))
        yield Picture(section, "Intrinsic and observed emission", figure)
    for path in result.curves:
        figure = single_figure(functools.partial(plot_curve, result, path))
        yield Picture(section, f"Fitted curve {path}", figure)

    section = "Beyond standard errors"
    for path in result.profiles:
        figure = single_figure(functools.partial(plot_profile, result, path))
        yield Picture(section, f"Profile likelihood of {path}", figure)
    count = len(_corner_paths(result))
    if result.draws and count:
        size = max(6, 2 + 1.3 * count)
        figure = new_figure(size, size)
        plot_corner(result, axes=figure.subplots(count, count, squeeze=False))
        yield Picture(section, "Corner plot of the posterior", figure)


def _with_unit(result: Result, path: str, name: str) -> str:
    unit = result.parameters[path].unit
    return literal(f"{name} ({unit})" if unit else name)
