"""A result's measurements with their residuals, arranged for plots and CSV files."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from ifejax.experiment.paths import named
from ifejax.parts import not_none
from ifejax.report.signals import Signal, predicted_signal

if TYPE_CHECKING:
    from ifejax.inference.results import Result

_LEAST_COUNTS = 1e-6  # keeps a Poisson deviance finite where the model has no light


def fitted_signal(result: "Result", name: str) -> Signal:
    """A measurement of a result, with its residuals and a sampler's predictive band."""
    signal = predicted_signal(result.project, name, named(result.signals, name, "measurement"))
    if signal.data is not None and name in result.goodness:
        signal = dataclasses.replace(signal, residuals=_weighted_residuals(result, signal))
    if name in result.replicas:
        replicas = result.project.measurements[name].kind.shown(
            result.replicas[name], len(signal.x)
        )
        band = np.percentile(replicas, [2.5, 97.5], axis=0)
        signal = dataclasses.replace(signal, band=band.reshape(2, *signal.model.shape))
    return signal


def _weighted_residuals(result: "Result", signal: Signal) -> np.ndarray:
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
