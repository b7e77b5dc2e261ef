"""The files of a lifetime fit: result.json, decays.csv and report.html."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ifejax.report import style
from ifejax.report.files import write_csv, write_json
from ifejax.report.folder import ResultFolder
from ifejax.report.manifest import FORMAT
from ifejax.report.page import Answer, Page, Picture, Table, Verdict, write_page
from ifejax.workflows.lifetimes.estimates import lifetime_names
from ifejax.workflows.lifetimes.results import FittedDecay, LifetimeResult
from ifejax.workflows.standalone import estimate_entry, verdict_level

FILES = ("result.json", "decays.csv", "report.html")

_MOST_RESIDUALS = 500  # more would draw as a solid band
_CAPTIONS = {
    "Values": "Errors are one standard deviation. The total adds the IRF's counting noise, any"
    " misfit and pile-up at a stated count rate to the statistical error."
    " It leaves out the calibration of the time axis.",
    "Number of terms": "ΔBIC is the Bayesian information criterion less that of the chosen fit."
    " Lower is better, and a difference of 10 is strong evidence.",
}


def save_lifetimes(result: LifetimeResult, out: str | os.PathLike[str], overwrite: bool) -> None:
    """The work of `LifetimeResult.save`."""
    folder = ResultFolder(out, "lifetime", writes=FILES, overwrite=overwrite)
    with folder.writing() as staging:
        write_lifetimes(result, staging, folder.record)


def write_lifetimes(result: LifetimeResult, folder: Path, record: dict[str, Any]) -> None:
    """Write `FILES` into a folder, whose provenance is `record`."""
    document, table, report = (folder / name for name in FILES)
    write_json(document, _document(result))
    decays = result.decays.values()
    columns = zip(*((d.times, d.data, d.model, d.residuals, d.irf) for d in decays), strict=True)
    write_csv(
        table,
        ["time_ns", "data", "model", "residual_in_sigma", "irf_per_ns", "decay"],
        [*map(np.concatenate, columns), _numbers(result)],
    )
    write_page(_page(result), report, record)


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


def _numbers(result: LifetimeResult) -> np.ndarray:
    """For each fitted bin, the number of its decay, from 1."""
    sizes = [len(decay.times) for decay in result.decays.values()]
    return np.repeat(np.arange(1, len(sizes) + 1), sizes)


def _document(result: LifetimeResult) -> dict[str, Any]:
    decays = {
        name: {
            "number": number,
            "fit_range": decay.times[[0, -1]],
            "period": decay.period,
            "reduced_chi2": decay.reduced_chi2,
            "alone": None if decay.alone is None else estimate_entry(decay.alone),
        }
        for number, (name, decay) in enumerate(result.decays.items(), 1)
    }
    return {
        "format": FORMAT,
        "converged": result.converged,
        "verdict": result.verdict,
        "trusted": result.trusted,
        "warnings": result.warnings,
        "notes": result.notes,
        "terms": result.terms,
        "parameters": {name: estimate_entry(value) for name, value in result.parameters.items()},
        "candidates": [dataclasses.asdict(candidate) for candidate in result.candidates],
        "decays": decays,
    }


def _page(result: LifetimeResult) -> Page:
    labels = {name: name.replace("_", " ").capitalize() for name in lifetime_names(result.terms)}
    if result.terms > 1 and len(result.decays) == 1:
        labels["amplitude_weighted_lifetime"] = "Amplitude-weighted mean"
        labels["intensity_weighted_lifetime"] = "Intensity-weighted mean"
    answers = [
        Answer(label, " ± ".join(result.parameters[name].texts(total=True)), "ns")
        for name, label in labels.items()
    ]
    pictures = [
        Picture(decay_figure(name, decay), f"The decay {name}, its fit and residuals", wide=True)
        for name, decay in result.decays.items()
    ]
    tables = [Table(key, rows, _CAPTIONS.get(key, "")) for key, rows in result.tables().items()]
    has_irf = any(name.endswith("irf_shift") for name in result.parameters)
    method = "by reconvolution with the measured IRF" if has_irf else "by a tail fit with no IRF"
    return Page(
        title="ifejax lifetime",
        verdict=Verdict(verdict_level(result.trusted, result.warnings), result.verdict),
        answers=answers,
        warnings=result.warnings,
        notes=result.notes,
        pictures={"Decays": pictures},
        method=f"Poisson maximum likelihood, {method}",
        appendix=tables,
    )
