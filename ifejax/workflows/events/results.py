"""Reconstructed events as one result: their table, their quality and the verdict."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, warn
from ifejax.experiment.hit_tables import outside_window
from ifejax.optics.readout import Hits, Vertices
from ifejax.report.estimate import Estimate
from ifejax.report.files import csv_writer
from ifejax.report.page import Answer, Picture, Table
from ifejax.report.result import JobResult, Writers
from ifejax.report.tables import estimate_answer
from ifejax.workflows.events import status
from ifejax.workflows.events.blocks import Fitted
from ifejax.workflows.events.likelihood import PARAMETERS, EventModel
from ifejax.workflows.events.truth import Comparison

FILES = ("events.csv",)
# Of the hits' pooled times from the model's. The solver's own error is a tenth of this.
MAX_MISFIT = 0.02
FIT_DISTORTION = 5.0  # over the number of hits: how much fitting five values adds to that
MAX_FAILED = 0.25  # of the events with light: more than pile-up explains in most detectors


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(JobResult):
    """Events with their vertices, times and energies.

    With true vertices, `parameters` holds the resolutions and the biases.

    Attributes:
        events: the columns of events.csv, in the order of `event`, as `pandas.DataFrame` takes
            them. Use only the rows whose `status` is "ok".
    """

    _command = "reconstruct"

    events: dict[str, np.ndarray]
    _model: EventModel
    _sample: Hits  # of the first events, for the plots
    _comparison: Comparison | None

    def _counts(self) -> dict[str, int]:
        return {name: int((self.events["status"] == name).sum()) for name in status.STATUSES}

    def _answers(self) -> Iterator[Answer]:
        remark = f"of {len(self.events['event'])}"
        yield Answer("Usable events", str(self._counts()["ok"]), "", remark)
        yield from (estimate_answer(key, value) for key, value in self.parameters.items())

    def _tables(self) -> Iterator[Table]:
        rows = [[name, str(n), status.STATUSES[name]] for name, n in self._counts().items() if n]
        yield Table("Status", [["Status", "Events", "Meaning"], *rows], ends_in_prose=True)
        if self._comparison is not None:
            yield self._comparison.table()

    def _pictures(self) -> Iterator[Picture]:
        from ifejax.workflows.events import plots

        usable = {key: values[self.events["status"] == "ok"] for key, values in self.events.items()}
        if not len(usable["event"]):
            return
        if self._comparison is None:
            figure = plots.distributions(usable, float(self._model.radii[-1]))
            yield Picture("Events", "The distributions of radius, energy and time", figure)
        else:
            figure = plots.against_radius(self._comparison)
            yield Picture("Events", "Resolution and bias against radius", figure)
        shown = np.flatnonzero(np.isin(usable["event"], self._sample.event))
        if len(shown):
            numbers = usable["event"][shown]
            values = np.column_stack([usable[key][shown] for key in PARAMETERS])
            figure = plots.time_residuals(self._model, self._sample, numbers, values)
            yield Picture("Hits", "Time residuals against the model", figure)
            hits = self._sample[self._sample.event == numbers[0]]
            yield Picture("Hits", "One event", plots.one_event(self._model, hits, values[0]))

    def _files(self) -> Writers:
        return {"events.csv": csv_writer(self.events)}

    def _entries(self) -> dict[str, Any]:
        outside = int(self.events["hits_outside"].sum())
        return {"statuses": self._counts(), "hits_outside": outside}


def assessed(
    model: EventModel, fitted: Fitted, sample: Hits, truth: Vertices | None
) -> Reconstruction:
    """The result of these fits. It issues its warnings, which the caller records."""
    order = np.argsort(fitted.event)
    events = {
        "event": fitted.event[order],
        **dict(zip(PARAMETERS, _rounded(fitted.values[order]).T, strict=True)),
        **{f"{key}_error": _rounded(fitted.errors[order, i]) for i, key in enumerate(PARAMETERS)},
        "hits": fitted.hits[order],
        "hits_outside": fitted.hits_outside[order],
        "status": np.array([*status.STATUSES], object)[fitted.status[order]],
    }
    outside = int(fitted.hits_outside.sum())
    if outside:
        warn(outside_window(outside, outside + int(fitted.hits.sum()), model.window))

    is_ok = fitted.status == status.OK
    comparison = None
    parameters: dict[str, Estimate] = {}
    if truth is not None:
        if not np.isin(fitted.event, truth.event).any():
            mend = "Give the events the same numbers in both files."
            raise InputError(Problem("truth", "it has none of the hits' events.", mend))
        comparison = Comparison.of(fitted, truth)
        parameters = {} if comparison is None else comparison.summary()
    doubt = _doubt(fitted)
    if doubt is not None:
        warn(doubt)
    verdict = "The model describes the hits' times."
    if not is_ok.all():
        verdict += ' Use only the events whose status is "ok".'
    return Reconstruction(
        parameters=parameters,
        trusted=doubt is None,
        verdict=verdict if doubt is None else "Do not use these events: see the warning.",
        notes=(
            "Each event's errors are statistical. They take the project's optics and sensors to be"
            " exact, and its energy is on the project's `scale`.",
        ),
        events=events,
        _model=model,
        _sample=sample,
        _comparison=comparison,
    )


def _rounded(values: np.ndarray) -> np.ndarray:
    """The fit is in single precision, whose last digits would only fill the file."""
    return values.round(6)


def _doubt(fitted: Fitted) -> Problem | None:
    """Why not even the events with a good status can be used."""
    is_ok = fitted.status == status.OK
    failed = np.isin(fitted.status, (status.PILE_UP, status.NOT_CONVERGED)).sum()
    mend = (
        "Look at the time residuals, check the sensors and the times' unit, and tune the optics to"
        " a source's `events` with `ifejax fit`."
    )
    if failed > MAX_FAILED * (failed + is_ok.sum()) + 2:
        what = f"The model does not explain {failed} of the {len(is_ok)} events."
        return Problem("", what, f"Unless they pile up so often: {mend.lower()}", "poor-fit")
    if not is_ok.any():
        mend = "Look at their `status`, and check that `times` span the readout's window."
        return Problem("", "No event can be used.", mend, "no-events")
    misfit = status.misfit(fitted.quantiles.sum(0))
    if misfit > MAX_MISFIT + FIT_DISTORTION / fitted.hits[is_ok].mean():
        what = (
            f"The hits' times depart from the model's by {100 * misfit:.1f} %, so the vertices and"
            " energies may be biased by more than their errors."
        )
        return Problem("", what, mend, "poor-fit")
    return None
