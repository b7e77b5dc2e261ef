"""`ifejax simulate-events`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.errors import InputError, Problem
from ifejax.io.project.reader import load_draft
from ifejax.report.result import JobResult
from ifejax.workflows.events.simulation import write_events


def simulate_events(
    project: Path,
    /,
    *,
    out: Path,
    vertices: Path | None = None,
    count: int | None = None,
    energy: float | None = None,
    traced: bool = False,
    first_hits: bool = False,
    measurement: str | None = None,
    seed: int = 0,
    overwrite: Overwrite = False,
) -> JobResult:
    """Draw the hits of synthetic events, with the sensors' time spreads and dark counts.

    Args:
        project: The project file, with a measurement that has sensors.
        out: A new folder for the hits and their vertices.
        vertices: A file with the columns event, x, y, z and energy, and perhaps t0.
        count: In place of that file, so many events that fill the liquid evenly. By default 100.
        energy: Of those events, in MeV. By default 1.
        traced: Trace each photon by Monte Carlo. By default the hits are drawn from the model.
        first_hits: Write each sensor's first hit and its charge, in place of every photoelectron.
        measurement: The measurement that describes the readout. By default, the first with sensors.
        seed: The same seed gives the same events.
    """
    if vertices is not None and (count, energy) != (None, None):
        what = "the file gives the events and their energies."
        raise InputError(Problem("vertices", what, "Leave out `count` and `energy`."))
    even = (100 if count is None else count, 1.0 if energy is None else energy)
    return write_events(
        load_draft(project),
        project,
        out,
        vertices or even,
        measurement=measurement,
        traced=traced,
        first_hits=first_hits,
        seed=seed,
        overwrite=overwrite,
    )
