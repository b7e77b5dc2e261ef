"""`ifejax detector`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.io.project.reader import load
from ifejax.report.result import JobResult
from ifejax.workflows.detector.run import predict_detector


def detector(
    project: Path,
    /,
    *,
    out: Path,
    measurement: str | None = None,
    radii: int = 50,
    zones: int = 36,
    resolution: int = 2,
    overwrite: Overwrite = False,
) -> JobResult:
    """Predict a spherical detector's light against radius, and for a decay its map of hit times.

    Args:
        project: The project file, with a measurement in a vessel.
        out: A new folder for the results.
        measurement: The measurement that gives the vessel, the particle, the sensors and the times.
            By default the first decay in a vessel, or else the first measurement in one.
        radii: The number of vertex positions, in even steps from the centre outwards. A map may
            have at most 50 million values: radii × zones × times.
        zones: The number of equal steps in the sensors' angle from the vertex.
        resolution: Of the solver, from 1 to 3. Each step takes about four times as long.
    """
    return predict_detector(
        load(project),
        out,
        measurement=measurement,
        radii=radii,
        zones=zones,
        resolution=resolution,
        project_file=project,
        overwrite=overwrite,
        progress=True,
    )
