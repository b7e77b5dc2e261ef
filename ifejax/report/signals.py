"""A measurement's model, data and residuals, arranged for its plots and its CSV file."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.base import DISTANCES, Axis
from ifejax.experiment.paths import named
from ifejax.experiment.project import Project
from ifejax.inference.results import Result
from ifejax.optics.detector import Detector, MeasuredResponse
from ifejax.parts import not_none, on_host
from ifejax.report.files import file_stem, write_csv
from ifejax.report.plot_data import Emission, Signal

_EXCITATION = Axis("wavelength", "excitation", "nm")
_LEAST_COUNTS = 1e-6  # keeps a Poisson deviance finite where the model has no light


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
    model = np.reshape(model, shape)
    used = np.ones(model.shape, bool) if measurement.used is None else measurement.used
    return Signal(
        name=name,
        x=x,
        x_label=None if axis is None else axis.label,
        x_is_logarithmic=axis == DISTANCES and 0 < 50 * x.min() < x.max(),
        beams=beams,
        model=model,
        label=signal_label(project, name),
        data=None if measurement.data is None else np.reshape(measurement.data, shape),
        used=np.reshape(used, shape),
        irf=_irf(detector) if kind.is_time_resolved else None,
        background=float(detector.background) if kind.is_scaled else 0.0,
        is_light=kind.is_light,
        is_counts=measurement.noise == "poisson",
        is_time_resolved=kind.is_time_resolved,
    )


def fitted_signal(result: Result, name: str) -> Signal:
    """A measurement of a result, with its residuals and a sampler's predictive band."""
    signal = predicted_signal(result.project, name, named(result.signals, name, "measurement"))
    if signal.data is not None and name in result.goodness:
        signal = dataclasses.replace(signal, residuals=_weighted_residuals(result, signal))
    if name in result.replicas:
        band = np.percentile(result.replicas[name], [2.5, 97.5], axis=0)
        signal = dataclasses.replace(signal, band=band.reshape(2, *signal.model.shape))
    return signal


def emission_spectra(result: Result) -> Emission:
    """The intrinsic and the observed spectra of a result."""
    medium = on_host(result.project.medium)
    intrinsic = {name: np.asarray(medium.components[name].emission) for name in medium.emitters}
    observed = [
        predicted_signal(result.project, name, result.signals[name])
        for name, measurement in result.project.measurements.items()
        if measurement.kind.is_emission_spectrum
    ]
    return Emission(np.asarray(medium.wavelengths), intrinsic, observed)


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


def _weighted_residuals(result: Result, signal: Signal) -> np.ndarray:
    """Data minus model in standard deviations. For counts they are deviance residuals."""
    data = not_none(signal.data)
    if signal.is_counts:
        # Unlike (data − model) / √model, these are nearly normal down to a few counts.
        counts = np.maximum(data, 0)
        mean = np.maximum(signal.model, _LEAST_COUNTS)
        deviance = 2 * (mean - counts + counts * np.log(np.where(counts > 0, counts, 1) / mean))
        return np.sign(counts - mean) * np.sqrt(np.maximum(deviance, 0))
    measurement = result.project.measurements[signal.name]
    if measurement.sigma is None:
        return (data - signal.model) / (result.goodness[signal.name].sigma or np.inf)
    sigma = np.broadcast_to(measurement.sigma, not_none(measurement.data).shape)
    return (data - signal.model) / sigma.reshape(data.shape)


def write_signal(project: Project, signal: Signal, folder: Path) -> None:
    """Write NAME.csv: the axis, the model, and if it was fitted the data and the residuals."""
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
    write_csv(folder / f"{file_stem(signal.name)}.csv", header, values)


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
