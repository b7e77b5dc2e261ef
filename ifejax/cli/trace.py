"""`ifejax trace`."""

from pathlib import Path

import numpy as np

from ifejax.experiment.paths import named
from ifejax.experiment.project import Project, predict_once
from ifejax.io.project.bundle import input_files
from ifejax.io.project.reader import load_draft
from ifejax.montecarlo import BeamEstimate, Estimate, monte_carlo, trace_beam
from ifejax.parts import not_none
from ifejax.report.files import check_names, file_stem
from ifejax.report.folder import ResultFolder
from ifejax.report.montecarlo import comparison_figure, write_comparison


def trace(
    project: Path,
    /,
    *,
    out: Path,
    measurement: list[str] | None = None,
    photons: float = 1e6,
    seed: int = 0,
    red_shift_only: bool = False,
    overwrite: bool = False,
) -> None:
    """Check a project's predictions against Monte Carlo photon tracing, with a table and a plot.

    Parameters
    ----------
    project
        The project file, such as the project.toml of a fit.
    out
        A new folder for the results: NAME.csv and NAME.png for each measurement.
    measurement
        Check only this measurement. The flag may be repeated.
    photons
        How many photons to follow for each measurement. Four times as many halve the error.
    seed
        The same seed gives the same result.
    red_shift_only
        Let the traced molecules re-emit only at wavelengths longer than the absorbed one, as
        Geant4 and RAT-PAC do. The model keeps the whole emission spectrum.
    overwrite
        Replace an earlier result in that folder.
    """
    inputs = input_files(project)
    draft = load_draft(project)
    names = measurement or draft.measurements
    chosen = {name: named(draft.measurements, name, "measurement") for name in names}
    check_names(chosen)
    writes = [file_stem(name) + suffix for name in chosen for suffix in (".csv", ".png")]
    folder = ResultFolder(out, "trace", inputs, writes=writes, overwrite=overwrite, seed=seed)
    loaded = Project(draft.medium, chosen, draft.detectors)  # with only the solvers that it needs

    estimates = {
        name: monte_carlo(loaded, name, photons, seed, progress=True, red_shift_only=red_shift_only)
        for name in chosen
    }
    beams = {name: trace_beam(loaded, name, photons, seed) for name in _with_beam(loaded)}
    models = predict_once(loaded)
    folder.record["photons"] = {name: estimate.photons for name, estimate in estimates.items()}
    folder.record["red_shift_only"] = red_shift_only
    folder.record["beams"] = {name: beam.walls for name, beam in beams.items()}
    with folder.writing() as staging:
        for name, estimate in estimates.items():
            stem = file_stem(name)
            write_comparison(staging / f"{stem}.csv", chosen[name], models[name], estimate)
            comparison_figure(loaded, name, models[name], estimate).savefig(staging / f"{stem}.png")

    for name, estimate in estimates.items():
        _print_result(name, estimate, models[name], beams.get(name))
    one_axis = [name for name, item in chosen.items() if item.geometry.approximates_cell]
    if one_axis:
        print(
            f"In {', '.join(one_axis)} the photons were held to the model's one axis."
            ' To see what a real cell does, trace it with kind = "cuvette".'
        )
    if red_shift_only:
        print("The model has no rule of red shift, so these deviations show that rule's effect.")
    print(f"Wrote a table and a plot for each to {out}")


def _with_beam(project: Project) -> list[str]:
    """The measurements that have one transmitted and one reflected beam."""
    return [
        name
        for name, item in project.measurements.items()
        if item.geometry.has_unconverted
        and not_none(item.source).particle is None
        and not item.beams
    ]


def _print_result(
    name: str, estimate: Estimate, model: np.ndarray, beam: BeamEstimate | None
) -> None:
    distance, error = estimate.deviation(model)
    print(
        f"{name}: largest deviation {distance:.2%} of peak,"
        f" where the Monte Carlo's error is {error:.2%}"
    )
    if beam is not None:
        print(
            f"  The cell transmits {beam.transmitted:.2%} of the incident beam,"
            f" and reflects {beam.reflected:.2%}."
        )
