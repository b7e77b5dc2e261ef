"""`ifejax reconstruct`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.report.result import JobResult
from ifejax.workflows.scanning.cluster import join_cluster


def reconstruct(
    project: Path,
    hits: Path,
    /,
    *,
    out: Path,
    truth: Path | None = None,
    measurement: str | None = None,
    resolution: int = 2,
    photoelectron_charge: float | None = None,
    overwrite: Overwrite = False,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
) -> JobResult | None:
    """Fit each event's vertex, time and energy to its hits, by maximum likelihood.

    A run that was stopped resumes when the same command is run again.

    Args:
        project: The project file, with a measurement that has sensors.
        hits: A CSV, Parquet or ROOT file with the columns event, sensor and time. With a column
            charge, each row is a sensor's first hit.
        out: A new folder for events.csv and the report.
        truth: A file of the true vertices, to measure the resolution and the bias.
        measurement: The measurement that describes the readout. By default, the first with sensors.
        resolution: Of the solver, from 1 to 3. Each step takes about four times as long.
        photoelectron_charge: The mean charge of one photoelectron, if the file's charges are in
            another unit, as RAT-PAC's are in pC.
        coordinator: HOST:PORT of process 0, for a run on several hosts. Under Slurm's srun, this
            option and the next two are not needed.
        processes: How many processes share the events.
        process_id: This process's number, from 0.
    """
    join_cluster(coordinator, processes, process_id)
    # Only now, since importing these may start JAX's backend.
    from ifejax.io.project.reader import load_draft
    from ifejax.workflows.events import run

    return run.reconstruct(
        load_draft(project),
        hits,
        truth=truth,
        measurement=measurement,
        resolution=resolution,
        photoelectron_charge=photoelectron_charge,
        out=out,
        overwrite=overwrite,
        project_file=project,
        progress=True,
    )
