"""`ifejax trace`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.report.result import JobResult
from ifejax.workflows.tracing.run import compare


def trace(
    project: Path,
    /,
    *,
    out: Path,
    measurement: list[str] | None = None,
    photons: float = 1e6,
    seed: int = 0,
    red_shift_only: bool = False,
    overwrite: Overwrite = False,
) -> JobResult:
    """Check a project's predictions against Monte Carlo photon tracing, with a table and a plot.

    Args:
        project: The project file, such as the project.toml of a fit.
        out: A new folder for the results: NAME.csv and NAME.png for each measurement.
        measurement: Check only this measurement. The flag may be repeated.
        photons: How many photons to follow for each measurement. Four times as many halve the
            error.
        seed: The same seed gives the same result.
        red_shift_only: Let the traced molecules re-emit only at wavelengths longer than the
            absorbed one, as Geant4 and RAT-PAC do. The model keeps the whole emission spectrum.
    """
    return compare(project, out, measurement, photons, seed, red_shift_only, overwrite)
