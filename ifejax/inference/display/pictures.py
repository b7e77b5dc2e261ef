"""The figures of the report of a fit, a forecast or a sampler."""

import functools
from collections.abc import Iterator

from ifejax.inference.display import plots
from ifejax.inference.display.signals import emission_spectra, fitted_signal
from ifejax.inference.results import Result
from ifejax.report.figures import signal_figure, single_figure
from ifejax.report.page import Picture
from ifejax.report.style import new_figure


def pictures(result: Result) -> Iterator[Picture]:
    """Each measurement, the intrinsic curves, and what is known beyond standard errors."""
    for name in result.project.measurements:
        signal = fitted_signal(result, name)
        if signal.x_label is not None:
            yield Picture("Measurements", f"Data and model of {name}", signal_figure(signal))

    section = "Intrinsic curves"
    if emission_spectra(result).observed:
        figure = single_figure(functools.partial(plots.plot_intrinsic, result))
        yield Picture(section, "Intrinsic and observed emission", figure)
    for path in result.curves:
        figure = single_figure(functools.partial(plots.plot_curve, result, path))
        yield Picture(section, f"Fitted curve {path}", figure)

    section = "Beyond standard errors"
    for path in result.profiles:
        figure = single_figure(functools.partial(plots.plot_profile, result, path))
        yield Picture(section, f"Profile likelihood of {path}", figure)
    count = len(plots.corner_paths(result))
    if result.draws and count:
        size = max(6, 2 + 1.3 * count)
        figure = new_figure(size, size)
        plots.plot_corner(result, axes=figure.subplots(count, count, squeeze=False))
        yield Picture(section, "Corner plot of the posterior", figure)
