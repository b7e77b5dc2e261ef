"""`ifejax export`."""

from pathlib import Path
from typing import Literal

from ifejax.cli.flags import Overwrite
from ifejax.report.result import JobResult
from ifejax.workflows.export import export as export_project


def export(
    project: Path,
    /,
    *,
    to: Literal["geant4", "ratpac"],
    out: Path,
    measurement: str | None = None,
    material: str = "liquid",
    light_yield: float | None = None,
    photons: float = 3e5,
    seed: int = 0,
    overwrite: Overwrite = False,
) -> JobResult:
    """Write a project's optical properties for Geant4 or RAT-PAC, and say what will differ there.

    Args:
        project: The project file, such as the project.toml of a fit.
        to: geant4 writes geometry.gdml and optics.mac. ratpac writes an OPTICS table to
            OPTICS.ratdb.
        out: A new folder for the files.
        measurement: The measurement whose geometry and concentrations are exported. By default, the
            first.
        material: The name that the liquid has in the simulation.
        light_yield: The scintillation yield in photons per MeV. Without it a placeholder is
            written.
        photons: How many photons to trace, to find how much the simulation's rule of re-emission
            changes the light.
        seed: The seed of that Monte Carlo. The same seed gives the same result.
    """
    return export_project(
        project,
        to,
        out,
        measurement=measurement,
        material=material,
        light_yield=light_yield,
        photons=photons,
        seed=seed,
        overwrite=overwrite,
        progress=True,
    )
