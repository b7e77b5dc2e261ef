"""The figures of a titration's report."""

from collections.abc import Iterator

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ifejax.medium.titrants import one_site, stern_volmer
from ifejax.report import style
from ifejax.report.page import Picture
from ifejax.workflows.titration.laws import STERN_VOLMER
from ifejax.workflows.titration.results import CURVES, TitrationResult
from ifejax.workflows.titration.verdict import molar_unit

_LOOKS = {"raw": (style.GREY, "x"), "textbook": (style.ORANGE, "s"), "corrected": (style.BLUE, "o")}


def pictures(result: TitrationResult) -> Iterator[Picture]:
    """The three curves, and the spectra of the titration and of its control."""
    yield Picture("", "The titration's curve, before and after correction", _curve_figure(result))
    for run in np.unique(result._runs) if np.isfinite(result.measured[0]).sum() > 1 else ():
        whose = "control" if run else "titration"
        figure = _spectra_figure(result, result._runs == run)
        figure.axes[0].set_title(f"The {whose}", fontsize="medium")
        yield Picture("Spectra", f"The spectra of the {whose}, and their residuals", figure)


def _curve_figure(result: TitrationResult) -> Figure:
    figure = style.new_figure(7.2, 5.8)
    ax, below = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    points = result.points
    fluorophore, titrant = points["fluorophore_mol_per_L"], points["titrant_mol_per_L"]
    unit, size = molar_unit(titrant.max())
    order = titrant.argsort()
    x = np.linspace(0, titrant.max(), 200)
    found = {key: estimate.value for key, estimate in result.parameters.items()}
    lines = {}
    for key, constants in (result.apparent | {"corrected": found}).items():
        if result.model == STERN_VOLMER:
            lines[key] = stern_volmer(x, **constants)
        else:
            lines[key] = one_site(np.interp(x, titrant[order], fluorophore[order]), x, **constants)
        colour, marker = _LOOKS[key]
        errors = points["uncertainty"] if key == "corrected" else None
        label = f"{CURVES[key]}: {result._constants_text(key)}"
        ax.errorbar(
            titrant / size, points[key], errors, fmt=marker, color=colour, ms=4, label=label
        )
        ax.plot(x / size, lines[key], color=colour, linewidth=1)
    shared = np.interp(x, titrant[order], points["shared_uncertainty"][order])
    edges = lines["corrected"] - shared, lines["corrected"] + shared
    label = "Uncertainty that the corrected points share"
    ax.fill_between(x / size, *edges, color=style.BLUE, alpha=0.15, linewidth=0, label=label)
    ax.axhline(1, color=style.LIGHT_GREY, linewidth=0.8, zorder=0)
    ax.set(ylabel="Intensity over that with no titrant, F / F₀", ylim=0)
    pulls = (points["corrected"] - points["fitted"]) / points["uncertainty"]
    below.plot(titrant / size, pulls, "o", color=style.BLUE, markersize=4)
    below.axhline(0, color=style.LIGHT_GREY, linewidth=0.8, zorder=0)
    below.set(xlabel=f"Total titrant ({unit})", ylabel="Residual (σ)")
    style.legend(figure, ncols=1)
    return figure


def _spectra_figure(result: TitrationResult, rows: np.ndarray) -> Figure:
    figure = style.new_figure(7.2, 5.2)
    ax, below = axes = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    unit, size = molar_unit(result._titrants.max())
    colours = ScalarMappable(
        Normalize(0, result._titrants.max() / size), matplotlib.colormaps["viridis"]
    )
    for row in np.flatnonzero(rows):
        colour = colours.to_rgba(result._titrants[row] / size)
        ax.plot(result.wavelengths, result.measured[row], color=colour, linewidth=1.2)
        below.plot(result.wavelengths, result.residuals[row], color=colour, linewidth=0.7)
    ax.set(ylabel="Signal as measured")
    below.set(xlabel="Wavelength (nm)", ylabel="Residual (σ)")
    figure.colorbar(colours, ax=axes, label=f"Total titrant ({unit})", aspect=30)
    return figure
