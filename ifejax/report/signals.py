"""A measurement's model, data and residuals, arranged for its plots and its CSV file."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.base import DISTANCES, Axis
from ifejax.experiment.project import Project
from ifejax.optics.detector import Detector, MeasuredResponse
from ifejax.parts import not_none, on_host
from ifejax.report.files import write_csv

_EXCITATION = Axis("wavelength", "excitation", "nm")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Signal:
    """A measurement as rows along one axis, with a row for each excitation wavelength.

    An observable with no axis, such as total light, runs along its excitation wavelengths if it has
    several, and is otherwise a single point.
    """

    name: str  # the measurement's
    x: np.ndarray  # (n,)
    x_label: str | None  # its name and unit, or None for a single point
    x_is_logarithmic: bool  # whether it is best drawn so
    beams: np.ndarray | None  # (rows,) the excitation wavelengths in nm, or None for one row
    model: np.ndarray  # (rows, n), as are the data, `used` and the residuals
    label: str  # the name and unit of the model and the data
    data: np.ndarray | None
    used: np.ndarray  # true for the points that a fit takes
    residuals: np.ndarray | None = None  # in standard deviations, if it was fitted
    band: np.ndarray | None = None  # (2, rows, n), the ends of a sampler's 95 % predictive band
    irf: tuple[np.ndarray, np.ndarray] | None  # times in ns, and values that peak at 1
    background: float  # the constant that the detector adds
    is_light: bool  # an amount of light, whose axis should start at 0
    is_counts: bool
    is_time_resolved: bool


def predicted_signal(project: Project, name: str, model: np.ndarray) -> Signal:
    """A measurement with its model, which has the shape of `project.predict()[name]`."""
    measurement = on_host(project.with_detector(name))
    kind = measurement.kind
    detector = not_none(measurement.detector)
    beams = np.asarray(not_none(measurement.source).wavelength) if measurement.beams else None
    if kind.axis is not None:
        x = np.asarray(project.axis(name))
    else:
        x = np.zeros(1) if beams is None else beams
        beams = None
    axis = _axis(measurement)
    shape = (-1, len(x))

    def shown(values: Any) -> np.ndarray:
        return kind.shown(np.asarray(values), len(x)).reshape(shape)

    model = shown(model)
    return Signal(
        name=name,
        x=x,
        x_label=None if axis is None else axis.label,
        x_is_logarithmic=axis == DISTANCES and 0 < 50 * x.min() < x.max(),
        beams=beams,
        model=model,
        label=signal_label(project, name),
        data=None if measurement.data is None else shown(measurement.data),
        used=np.ones(model.shape, bool) if measurement.used is None else shown(measurement.used),
        irf=_irf(detector) if kind.is_time_resolved else None,
        background=float(detector.background) if kind.is_scaled else 0.0,
        is_light=kind.is_light,
        is_counts=measurement.noise == "poisson",
        is_time_resolved=kind.is_time_resolved,
    )


def signal_label(project: Project, name: str) -> str:
    """The name of a measurement's signal on a plot's axis."""
    measurement = project.with_detector(name)
    kind = measurement.kind
    if kind.is_light and measurement.noise == "poisson":
        return "Counts"
    factors = [not_none(measurement.detector).scale, measurement.exposure]
    is_rescaled = any(factor is not None and float(factor) != 1 for factor in factors)
    if kind.is_light and (is_rescaled or measurement.data is not None):
        return "Signal (detector units)"
    return kind.label(measurement.geometry)


def _axis(measurement: Measurement) -> Axis | None:
    if measurement.kind.axis is None and measurement.beams:
        return _EXCITATION
    return measurement.kind.axis


def _irf(detector: Detector) -> tuple[np.ndarray, np.ndarray] | None:
    """The IRF, where its shift has put it."""
    irf = detector.irf
    if irf is None:
        return None
    shift = 0.0 if detector.irf_shift is None else float(detector.irf_shift)
    if isinstance(irf, MeasuredResponse):
        return np.asarray(irf.times) + shift, np.asarray(irf.values / irf.values.max())
    sigmas = np.linspace(-6, 6, 121)
    return float(irf.center) + float(irf.sigma) * sigmas + shift, np.exp(-(sigmas**2) / 2)


def write_signal(project: Project, signal: Signal, path: Path) -> None:
    """Write a CSV file: the axis, the model, and if it was fitted the data and the residuals."""
    columns = [*_model_columns(project.measurements[signal.name], signal)]
    if signal.data is not None and signal.residuals is not None:
        added = {
            "data": signal.data,
            "residual": signal.data - signal.model,
            "weighted_residual": signal.residuals,
            "used": signal.used.astype(int),
        }
        suffixes = [""] if signal.beams is None else [f"_{beam:.10g}" for beam in signal.beams]
        for heading, rows in added.items():
            columns += zip([heading + suffix for suffix in suffixes], rows, strict=True)
    header, values = zip(*columns, strict=True)
    write_csv(path, header, values)


def _model_columns(measurement: Measurement, signal: Signal) -> Iterator[tuple[str, np.ndarray]]:
    kind = measurement.kind
    axis = _axis(measurement)
    if signal.beams is None:
        if axis is not None:
            yield axis.column, signal.x
        yield kind.column, signal.model[0]
    else:  # a spectrum for each beam is an EEM, laid out as `ifejax read` prints one
        yield "emission_nm" if kind.is_emission_spectrum else not_none(axis).column, signal.x
        yield from zip([f"{beam:.10g}" for beam in signal.beams], signal.model, strict=True)


def stretches(axis: np.ndarray, where: np.ndarray) -> list[tuple[float, float]]:
    """The first and the last value of each stretch of a sorted axis on which `where` is true."""
    edges = np.flatnonzero(np.diff(np.pad(where, 1).astype(int))).reshape(-1, 2)
    return [(float(axis[a]), float(axis[b - 1])) for a, b in edges]
