"""A reconstruction from start to finish."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np

from ifejax import cache
from ifejax.errors import InputError, Problem, distinct, recorded_warnings, warn
from ifejax.experiment.project import Project
from ifejax.experiment.readout_checks import vertex_problems
from ifejax.io.events import BLOCK_ROWS, InterleavedEvents, read_vertices, stream_hits
from ifejax.io.project.bundle import input_files
from ifejax.optics.readout import Hits, Vertices
from ifejax.parts import not_none
from ifejax.progress import progress_bar
from ifejax.report.result import open_folder, write_result
from ifejax.workflows.detector.inputs import vessel_plan
from ifejax.workflows.events.blocks import Fitted, fit_block, in_parallel
from ifejax.workflows.events.likelihood import EventModel
from ifejax.workflows.events.model import event_model, readout_name
from ifejax.workflows.events.results import FILES, Reconstruction, assessed
from ifejax.workflows.resumable import UNFINISHED, shared_work

_STORE = "blocks"
FileName = str | os.PathLike[str]


def reconstruct(
    project: Project,
    hits: Hits | FileName,
    *,
    truth: Vertices | FileName | None = None,
    measurement: str | None = None,
    resolution: int = 2,
    photoelectron_charge: float | None = None,
    out: FileName | None = None,
    overwrite: bool = False,
    project_file: FileName | None = None,
    progress: bool = False,
) -> Reconstruction | None:
    """Fit each event's vertex, time and energy to its hits, by maximum likelihood.

    Args:
        project: with a measurement that has `sensors`.
        hits: a table, or a CSV, Parquet or ROOT file, which is read a block at a time.
        truth: the true vertices, as a table or a file, to measure the resolution and the bias.
        measurement: the one that describes the readout. By default, the first with sensors.
        resolution: of the solver, from 1 to 3. Each step takes about four times as long.
        photoelectron_charge: the mean charge of one photoelectron, if the file's charges are in
            another unit, as RAT-PAC's are.
        out: a folder for events.csv and the report. The same call then resumes a run that was
            stopped, and the processes of `jax.distributed` share the events.
        overwrite: replace an earlier result in that folder, or an unfinished run of other inputs.
        project_file: with `out`, the file that the project was loaded from, for the manifest.
        progress: show progress on standard error.

    Returns:
        The events, each with its errors and its status. Of several processes that share `out`,
        only the first gets them, and the others get None.

    Raises:
        InputError: if there are no sensors, a file cannot be read, or a hit's sensor is unknown.
    """
    name = readout_name(project, measurement)
    inputs = input_files(project_file)
    for role, table in (("hits", hits), ("truth", truth)):
        if isinstance(table, str | os.PathLike):
            inputs[f"{role}: {Path(table).name}"] = Path(table)
    folder = None
    if out is not None:
        folder = open_folder(
            out, "reconstruct", FILES, inputs, overwrite=overwrite, resumes=UNFINISHED
        )
    is_first = jax.process_index() == 0

    with recorded_warnings() as warnings:
        vertices = read_vertices(truth) if isinstance(truth, str | os.PathLike) else truth
        if vertices is not None:
            for problem in vertex_problems(vertices, vessel_plan(project, name)[2]):
                raise InputError(problem.at("truth"))
        blocks = functools.partial(_blocks, hits, photoelectron_charge)
        sample = _first_block(blocks)
        not_none(project.measurements[name].sensors).rows(sample)  # before the long wait
        with progress_bar("Solving the vessel", None, progress and is_first):
            model = event_model(project, name, resolution=resolution)
        fit_all = functools.partial(_with_any_order, model, blocks, progress and is_first)
        if folder is None:
            parts = fit_all(None)
        else:
            # Of the inputs, since two kinds of processor may round the tables differently.
            leaves, structure = jax.tree.flatten(vessel_plan(project, name))
            readout = (repr(model.sensors), model.window, resolution)
            fingerprint = cache.entry_name((repr(structure), leaves, readout))
            with shared_work(folder, fingerprint, _STORE, _create, overwrite) as work:
                parts = fit_all(work / _STORE)
            if not is_first:
                return None
        result = assessed(model, _gathered(parts), sample, vertices)
    result = dataclasses.replace(result, warnings=distinct(*warnings, *project.input_warnings))
    if folder is not None:
        with folder.writing(finished=work) as staging:
            write_result(result, staging, folder.record)
    return result


def _create(work: Path) -> None:
    (work / _STORE).mkdir(parents=True)


def _blocks(hits: Hits | FileName, charge: float | None, sort: bool) -> Iterator[Hits]:
    if not isinstance(hits, Hits):
        yield from stream_hits(hits, sort=sort, photoelectron_charge=charge)
        return
    if charge is not None:
        mend = "Divide the table's `charge` by it."
        raise InputError(Problem("photoelectron_charge", "it applies to a file.", mend))
    hits = hits[np.argsort(hits.event, kind="stable")]
    starts = np.unique(np.searchsorted(hits.event, hits.event[::BLOCK_ROWS]))
    yield from (hits[start:end] for start, end in itertools.pairwise([*starts, len(hits)]))


def _first_block(blocks: Callable[[bool], Iterator[Hits]]) -> Hits:
    try:
        first = next(blocks(False), None)
    except InterleavedEvents:
        first = next(blocks(True))
    if first is None or not len(first):
        raise InputError(Problem("hits", "there are none.", "Give a row for each hit."))
    return first


def _with_any_order(
    model: EventModel, blocks: Callable[[bool], Iterator[Hits]], progress: bool, store: Path | None
) -> list[Fitted | Path]:
    try:
        return _fit_share(model, blocks(False), progress, store)
    except InterleavedEvents as error:
        [problem] = error.problems
        what = f"{problem.what} The file is sorted in memory, which joins rows of the same number."
        warn(Problem(problem.where, what, problem.mend, problem.code))
        return _fit_share(model, blocks(True), progress, store)


def _fit_share(
    model: EventModel, blocks: Iterator[Hits], progress: bool, store: Path | None
) -> list[Fitted | Path]:
    """The fits of this process's blocks, and the files into which the others write theirs.

    A file is named by its block's contents, so it can never be taken for that of other hits.
    """
    parts: list[Fitted | Path] = []

    def own() -> Iterator[Hits]:
        for number, block in enumerate(blocks):
            if store is None or number % jax.process_count() == jax.process_index():
                yield block
            else:
                parts.append(store / block.digest)

    def fit_or_resume(model: EventModel, block: Hits) -> Fitted:
        if store is None:
            return fit_block(model, block)
        fitted = Fitted.read(store / block.digest)
        if fitted is None:
            fitted = fit_block(model, block)
            fitted.write(store / block.digest)
        return fitted

    resumes = store is not None and any(store.iterdir())
    with progress_bar("Resuming" if resumes else "Reconstructing", None, progress) as advance:
        events = 0
        for fitted in in_parallel(model, fit_or_resume, own()):
            parts.append(fitted)
            events += len(fitted.event)
            advance(1, f"({events} events)")
    return parts


def _gathered(parts: list[Fitted | Path]) -> Fitted:
    def whole(part: Fitted | Path) -> Fitted:
        fitted = Fitted.read(part) if isinstance(part, Path) else part
        if fitted is None:
            what = f"Another process has not written {part}."
            raise InputError(
                Problem("", what, "Give all the same hits, check the disk, and rerun.")
            )
        return fitted

    return Fitted.joined(map(whole, parts))
