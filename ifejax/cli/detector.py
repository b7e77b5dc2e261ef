"""`ifejax detector`."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import Parameter

from ifejax.cli.flags import Overwrite
from ifejax.errors import InputError
from ifejax.io.project.reader import load_draft
from ifejax.io.units import number
from ifejax.report.result import JobResult
from ifejax.workflows.detector.run import predict_detector


def detector(
    project: Path,
    /,
    *,
    out: Path,
    measurement: str | None = None,
    radii: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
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
        radii: The vertex's distances from the centre in cm, as in 0,1000,1600. One whole number is
            a count of even steps. By default 50, which reach the wall and crowd where total
            reflection starts. A map may have at most 50 million values: radii × zones × times.
        zones: The number of equal steps in the sensors' angle from the vertex.
        resolution: Of the solver, from 1 to 3. Each step takes about four times as long.
    """
    return predict_detector(
        load_draft(project),
        out,
        measurement=measurement,
        radii=None if radii is None else _radii(",".join(radii)),
        zones=zones,
        resolution=resolution,
        project_file=project,
        overwrite=overwrite,
        progress=True,
    )


def _radii(text: str) -> int | np.ndarray:
    """A count, or the distances in cm."""
    if re.fullmatch(r"\s*[-+]?\d+\s*", text):
        return int(text)
    try:
        return np.array([number(x, "cm") for x in text.strip("[] ").split(",") if x.strip()])
    except InputError as error:
        raise InputError(error.problems[0].at("radii")) from None
