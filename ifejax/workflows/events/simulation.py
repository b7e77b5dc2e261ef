"""Simulated events: hits drawn from the model, or from traced photons."""

import dataclasses
import functools
import os
from collections.abc import Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem, distinct
from ifejax.experiment.hit_tables import within
from ifejax.experiment.project import Project
from ifejax.experiment.readout_checks import vertex_problems
from ifejax.io.events import read_vertices, write_hits
from ifejax.io.project.bundle import input_files
from ifejax.montecarlo.events import traced_photoelectrons
from ifejax.optics.detector import GaussianResponse
from ifejax.optics.readout import Hits, Vertices
from ifejax.parts import not_none
from ifejax.progress import progress_bar
from ifejax.report.files import csv_writer
from ifejax.report.page import Answer
from ifejax.report.result import JobResult, Writers, open_folder, publish
from ifejax.workflows.detector.inputs import vessel_plan
from ifejax.workflows.events.likelihood import Event, EventModel
from ifejax.workflows.events.model import event_model, readout_name

HITS, VERTICES = "simulated_hits.csv.gz", "simulated_vertices.csv"
MAX_PHOTOELECTRONS = 1e7  # of one event
_DRAWS = 1024  # times that one compiled call draws
_BISECTIONS = 24

Pulses = tuple[np.ndarray, np.ndarray]  # each photoelectron's row among the sensors, and its time


def usual_t0(window: tuple[float, float]) -> float:
    """Early in the window, where a trigger would put an event."""
    return window[0] + 0.15 * (window[1] - window[0])


def _timed(vertices: Vertices, window: tuple[float, float]) -> Vertices:
    if vertices.t0 is not None:
        return vertices
    return dataclasses.replace(vertices, t0=usual_t0(window))


def simulate_events(
    project: Project,
    vertices: Vertices,
    *,
    measurement: str | None = None,
    traced: bool = False,
    first_hits: bool = False,
    seed: int = 0,
) -> Hits:
    """Draw the hits of events at given vertices, with the sensors' time spreads and dark counts.

    Args:
        project: with a measurement that has `sensors`.
        vertices: without `t0`, each event comes 15 % into the readout's window.
        measurement: the one that describes the readout. By default, the first with sensors.
        traced: trace each photon by Monte Carlo, which shares no code with the model. By default
            the hits are drawn from the model.
        first_hits: give each sensor's first hit and its charge, in place of every photoelectron.
        seed: the same seed gives the same hits.

    Returns:
        The hits within the window, by event, sensor and time.

    Raises:
        InputError: if there are no sensors, or a vertex is outside the liquid.
    """
    name = readout_name(project, measurement)
    each = [hits.columns for hits in _events(project, name, vertices, traced, first_hits, seed)]
    return Hits(**{key: np.concatenate([event[key] for event in each]) for key in each[0]})


def _events(
    project: Project, name: str, vertices: Vertices, traced: bool, first_hits: bool, seed: int
) -> Iterator[Hits]:
    measurement = project.measurements[name]
    sensors, window = not_none(measurement.sensors), not_none(measurement.window)
    for problem in vertex_problems(vertices, vessel_plan(project, name)[2]):
        raise InputError(problem)
    if not len(vertices) or seed < 0:
        key = "seed" if len(vertices) else "vertices"
        raise InputError(Problem(key, "", "give at least one vertex, and a seed of at least 0."))
    draw = _traced if traced else _modelled
    pulses = draw(project, name, _timed(vertices, window), np.random.default_rng(seed))
    for number, (rows, times) in zip(vertices.event, pulses, strict=True):
        times = times.round(3)
        order = np.lexsort((times, rows))
        order = order[within(window, times[order])]
        rows, times, charges = rows[order], times[order], None
        if first_hits:
            rows, firsts, charges = np.unique(rows, return_index=True, return_counts=True)
            times = times[firsts]
        yield Hits(np.full(len(rows), number), sensors.sensor[rows], times, charges)


def _traced(
    project: Project, name: str, vertices: Vertices, random: np.random.Generator
) -> Iterator[Pulses]:
    measurement = project.with_detector(name)
    sensors, window = not_none(measurement.sensors), not_none(measurement.window)
    detector = not_none(measurement.detector)
    shift, spreads = float(detector.irf_shift or 0), sensors.time_spread
    if isinstance(detector.irf, GaussianResponse):
        shift += float(detector.irf.center)
        spreads = np.hypot(spreads, float(detector.irf.sigma))
    dark_means = sensors.dark_rate * 1e-9 * (window[1] - window[0])
    signals = traced_photoelectrons(project, name, vertices, random)
    for t0, (rows, delays) in zip(not_none(vertices.t0), signals, strict=True):
        times = random.normal(t0 + shift + delays, spreads[rows])
        dark = np.repeat(np.arange(len(sensors)), random.poisson(dark_means))
        yield np.append(rows, dark), np.append(times, random.uniform(*window, len(dark)))


@functools.partial(host_jit, kept=True)
def _means(model: EventModel, event: Event) -> Array:
    return model.remaining(model.in_window(event), model.channels, 0 * model.channels.dark)


@functools.partial(host_jit, kept=True)
def _times(model: EventModel, event: Event, rows: Array, later: Array) -> Array:
    """The times after which these sensors expect so many photoelectrons."""
    channels = model.channels.at(rows)
    event = model.in_window(event)

    def bisect(step: Array, times: Array) -> Array:
        is_early = model.remaining(event, channels, times) > later
        return times + jnp.where(is_early, 1, -1) * model.duration * 0.5 ** (step + 2)

    middle = jnp.full_like(later, model.duration / 2)
    return jax.lax.fori_loop(0, _BISECTIONS, bisect, middle) + model.window[0]


def _modelled(
    project: Project, name: str, vertices: Vertices, random: np.random.Generator
) -> Iterator[Pulses]:
    model = event_model(project, name)
    for event in np.column_stack([vertices.positions, not_none(vertices.t0), vertices.energy]):
        means = np.asarray(_means(model, event), float)
        if means.sum() > MAX_PHOTOELECTRONS:
            what = f"{event[4]:g} MeV would give {means.sum():.2g} photoelectrons."
            raise InputError(Problem("energy", what, "Give it in MeV."))
        rows = np.repeat(np.arange(len(means)), random.poisson(means))
        padded = np.pad(rows, (0, _DRAWS - len(rows) % _DRAWS)).reshape(-1, _DRAWS)
        times = [_times(model, event, own, random.uniform(0, means[own])) for own in padded]
        yield rows, np.concatenate(times)[: len(rows)]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedEvents(JobResult):
    """The files of `ifejax simulate-events`. The hits are drawn as they are written."""

    _command = "simulate-events"

    vertices: Vertices
    hits: Iterator[Hits]

    def _answers(self) -> list[Answer]:
        return [Answer("Simulated events", str(len(self.vertices)), "", f"in {HITS}")]

    def _files(self) -> Writers:
        return {
            HITS: lambda path: write_hits(path, self.hits),
            VERTICES: csv_writer(self.vertices.columns),
        }


def even_vertices(radius: float, count: int, energy: float, seed: int) -> Vertices:
    """Events that fill a sphere evenly."""
    if not 0 < count <= 10**8 or not 0 < energy < np.inf:
        key, mend = (
            ("energy", "Give it in MeV.") if 0 < count <= 10**8 else ("count", "Give 1 to 1e8.")
        )
        raise InputError(Problem(key, "it is out of range.", mend))
    random = np.random.default_rng([abs(seed), 1])  # apart from the hits' own numbers
    places = random.normal(size=(3, count))
    places *= radius * np.cbrt(random.uniform(size=count)) / np.linalg.norm(places, axis=0)
    x, y, z = np.trunc(100 * places) / 100
    return Vertices(np.arange(count), x, y, z, energy)


def write_events(
    project: Project,
    project_file: Path,
    out: str | os.PathLike[str],
    vertices: Path | tuple[int, float],
    *,
    measurement: str | None,
    traced: bool,
    first_hits: bool,
    seed: int,
    overwrite: bool,
) -> SimulatedEvents:
    """The work of `ifejax simulate-events`, for a file of vertices or a count and an energy."""
    name = readout_name(project, measurement)
    inputs = input_files(project_file)
    if isinstance(vertices, Path):
        inputs[f"vertices: {vertices.name}"] = vertices
        table = read_vertices(vertices)
    else:
        table = even_vertices(float(vessel_plan(project, name)[2].radius), *vertices, seed)
    table = _timed(table, not_none(project.measurements[name].window))
    files = (HITS, VERTICES)
    folder = open_folder(out, "simulate-events", files, inputs, overwrite=overwrite, seed=seed)
    with progress_bar("Simulating", len(table), True) as advance:

        def counted() -> Iterator[Hits]:
            for hits in _events(project, name, table, traced, first_hits, seed):
                advance()
                yield hits

        origin = "traced photons" if traced else "the model"
        result = SimulatedEvents(
            trusted=True,
            verdict=f"These events are synthetic. Their hits are drawn from {origin}.",
            warnings=distinct(*project.input_warnings),
            vertices=table,
            hits=counted(),
        )
        publish(result, folder)
    return result
