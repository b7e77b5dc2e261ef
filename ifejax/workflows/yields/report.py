"""The files of a yield: result.json, spectra.csv and report.html."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ifejax.parts import not_none
from ifejax.report import style
from ifejax.report.files import write_csv, write_json
from ifejax.report.folder import ResultFolder
from ifejax.report.manifest import FORMAT
from ifejax.report.page import Answer, Page, Picture, Table, Verdict, write_page
from ifejax.workflows.standalone import estimate_entry, verdict_level
from ifejax.workflows.yields import textbook
from ifejax.workflows.yields.results import SolutionResult, YieldResult

FILES = ("result.json", "spectra.csv", "report.html")

_SHORT_LABELS = {
    "plain": "Textbook",
    "absorptance": "Textbook, with absorptance",
    "inner_filter": "Textbook, with inner-filter factor",
    "sphere": "Textbook sphere ratio",
}
_CAPTIONS = {
    "Error budget": "Each part is the change in the yield when its cause moves by one standard"
    " deviation σ. The parts add in quadrature.",
    "Solutions": "The absorbance is that across the cell at the excitation. Re-emitted is the share"
    " of the detected light that was absorbed and emitted again. Inferred is the share of the"
    " intrinsic spectrum that lies outside what the scan shows.",
}


def save_yield(result: YieldResult, out: str | os.PathLike[str], overwrite: bool) -> None:
    """The work of `YieldResult.save`."""
    folder = ResultFolder(out, "yield", writes=FILES, overwrite=overwrite)
    with folder.writing() as staging:
        write_yield(result, staging, folder.record, {})


def write_yield(
    result: YieldResult, folder: Path, record: Mapping[str, Any], settings: Mapping[str, Any]
) -> None:
    """Write `FILES` into a folder, whose provenance is `record`. `settings` go into result.json."""
    document, table, report = (folder / name for name in FILES)
    write_json(document, _document(result) | {"settings": settings})
    columns = {"wavelength_nm": result.wavelengths, "intrinsic": result.intrinsic}
    for name, own in result.solutions.items():
        columns[f"measured {name}"] = own.measured
        columns[f"intrinsic {name}"] = own.intrinsic
        columns[f"inferred {name}"] = own.inferred.astype(int)
        columns[f"absorption_per_cm {name}"] = own.absorption
    write_csv(table, list(columns), columns.values())
    write_page(_page(result), report, record)


def spectra_figure(wavelengths: np.ndarray, solutions: Mapping[str, SolutionResult]) -> Figure:
    """One dye's spectra as measured and as recovered, beside its absorption's tail."""
    figure = style.new_figure(10, 4.2)
    left, right = figure.subplots(1, 2)
    for i, (name, own) in enumerate(solutions.items()):
        colour = style.COLOURS[i % len(style.COLOURS)]
        # Both are scaled to agree in the red, where nothing is absorbed.
        red = ~own.inferred & (np.cumsum(own.intrinsic) > 0.8 * own.intrinsic.sum())
        red = red if red.any() else ~own.inferred
        factor = own.intrinsic[red].sum() / np.nansum(own.measured[red])
        left.plot(wavelengths, factor * own.measured, "--", color=colour, linewidth=1)
        left.plot(wavelengths, own.intrinsic, ":", color=colour)
        seen = np.where(own.inferred, np.nan, own.intrinsic)
        left.plot(wavelengths, seen, color=colour, label=style.literal(name))
        right.plot(wavelengths, own.measured_absorption, ".", color=colour, markersize=2)
        right.plot(wavelengths, own.absorption, color=colour, linewidth=1)
    peak = max(own.absorption.max() for own in solutions.values())
    left.set(xlabel="Wavelength (nm)", ylabel="Photons per nm")
    left.set_title("Intrinsic (solid), inferred (dotted), measured (dashed)", fontsize="medium")
    right.set(xlabel="Wavelength (nm)", ylabel="Absorption coefficient (1/cm)", yscale="log")
    right.set_ylim(1e-6 * peak, 2 * peak)
    right.set_title("Absorption as used (line) and as measured (dots)", fontsize="medium")
    style.legend(figure, ncols=5)
    return figure


def dilutions_figure(result: YieldResult) -> Figure:
    """Each dilution's yield against its absorbance, beside the textbook's."""
    samples = sorted(_of(result, False).values(), key=lambda own: own.absorbance)
    absorbances = [own.absorbance for own in samples]
    estimates = [not_none(own.quantum_yield) for own in samples]
    figure = style.new_figure()
    ax = figure.subplots()
    mean = result.quantum_yield
    ax.axhspan(mean.value - mean.uncertainty, mean.value + mean.uncertainty, color="#dddddd")
    values = [estimate.value for estimate in estimates]
    errors = [estimate.uncertainty for estimate in estimates]
    ax.errorbar(absorbances, values, errors, fmt="o", color=style.BLUE, label="ifejax")
    for formula, colour in zip(result.textbook, style.COLOURS[1:], strict=False):
        usual = [own.textbook[formula] for own in samples]
        ax.plot(absorbances, usual, "x--", color=colour, label=_SHORT_LABELS[formula])
    ax.set(xscale="log", xlabel="Absorbance at the excitation", ylabel="Quantum yield")
    ax.set_ylim(0, 1.6 * max(values))
    style.legend(figure, ncols=2)
    return figure


def _of(result: YieldResult, is_standard: bool) -> dict[str, SolutionResult]:
    return {name: own for name, own in result.solutions.items() if own.is_standard == is_standard}


def _document(result: YieldResult) -> dict[str, Any]:
    solutions: dict[str, dict[str, Any]] = {}
    for name, own in result.solutions.items():
        solutions[name] = {
            "role": "standard" if own.is_standard else "sample",
            "absorbance": own.absorbance,
            "reemitted": own.reemitted,
            "unseen": own.unseen,
        }
        if own.absorbed is not None:
            solutions[name]["absorbed"] = own.absorbed
        if own.quantum_yield is not None:
            solutions[name] |= {
                "quantum_yield": estimate_entry(own.quantum_yield),
                "textbook": own.textbook,
                "weight": own.weight,
            }
    return {
        "format": FORMAT,
        "converged": result.converged,
        "method": result.method,
        "verdict": result.verdict,
        "trusted": result.trusted,
        "advice": result.advice,
        "warnings": result.warnings,
        "notes": result.notes,
        "parameters": {name: estimate_entry(value) for name, value in result.parameters.items()},
        "textbook": result.textbook,
        "uncertainties": result.uncertainties,
        "solutions": solutions,
    }


def _page(result: YieldResult) -> Page:
    value = " ± ".join(result.quantum_yield.texts(total=True))
    answers = [Answer("Quantum yield", value, remark="total uncertainty")]
    for formula, usual in result.textbook.items():
        answers.append(Answer(_SHORT_LABELS[formula], f"{usual:.3g}", "", textbook.LABELS[formula]))
    tables = result.tables()
    pictures = {}
    for heading, is_standard in (("The sample", False), ("The standard", True)):
        solutions = _of(result, is_standard)
        if solutions:
            figure = spectra_figure(result.wavelengths, solutions)
            pictures[heading] = [Picture(figure, f"{heading}'s spectra", wide=True)]
    if len(_of(result, False)) > 1:
        pictures["The dilutions"] = [Picture(dilutions_figure(result), "Yield against absorbance")]
    return Page(
        title="ifejax yield",
        verdict=Verdict(verdict_level(result.trusted, result.warnings), result.verdict),
        answers=answers,
        warnings=result.warnings,
        notes=[*result.advice, *result.notes],
        tables=[
            Table("Error budget", tables["Error budget"], _CAPTIONS["Error budget"], bars=3),
            Table("Solutions", tables["Solutions"], _CAPTIONS["Solutions"]),
        ],
        pictures=pictures,
        method="against a standard" if result.method == "relative" else "in an integrating sphere",
    )
