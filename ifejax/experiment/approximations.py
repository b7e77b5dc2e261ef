"""The size of the error where a geometry leaves out the medium's scattering or dispersion."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ifejax.errors import Problem
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.plan import seen_by
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.parts import not_none

MEND = 'Remove the key if that error does not matter, or use kind = "vessel", which follows it.'


def medium_warnings(medium: Medium, measurements: Mapping[str, Measurement]) -> Iterator[Problem]:
    """One warning for each key of the medium and kind of geometry that does not follow it.

    The arrays must be NumPy's.
    """
    if not medium.emitters or (medium.scattering is None and not medium.is_dispersive):
        return
    worst: dict[tuple[str, str], tuple[float, str]] = {}
    for measurement in measurements.values():
        for key, size, words in _errors(seen_by(medium, measurement), measurement):
            case = key, measurement.geometry.kind
            worst[case] = max(worst.get(case, (0.0, words)), (size, words))
    for (key, kind), (size, words) in worst.items():
        if size > 0:
            what = f"the {kind} geometry {words}"
            yield Problem(f"medium.{key}", what, MEND, "not-honoured")


def _errors(medium: Medium, measurement: Measurement) -> Iterator[tuple[str, float, str]]:
    """The key that is left out, the size of the error, and that in words."""
    geometry = measurement.geometry
    if medium.scattering is not None and "scattering" not in geometry.honours:
        lit = _lit(medium, measurement)
        # About how far a photon of each wavelength flies, in cm: across the cell, or less.
        beam, view, _ = geometry.path_lengths()
        flights = 1 / np.maximum(np.asarray(medium.attenuation), 1 / min(beam + view, 1e12))
        # The Beer-Lambert law, with the scattering coefficient.
        chance = -np.expm1(-np.asarray(medium.scattering_coefficient) * flights)
        size = float(chance[lit].max())
        words = f"leaves out scattering, which turns up to {100 * size:.2g} % of the photons."
        yield "scattering", size, words
    if not medium.is_dispersive:
        return
    lit = _lit(medium, measurement)
    if "phase_index" not in geometry.honours:
        # The share of isotropic light that leaves through a wall goes as 1/n².
        ratio = np.asarray(medium.phase_indices) / float(medium.mean_index)
        size = float(abs(ratio**2 - 1)[lit].max())
        words = (
            f"takes one refractive index, {float(medium.mean_index):.3f}, for all wavelengths."
            f" The light that leaves is off by up to {100 * size:.2g} %."
        )
        yield "refractive_index", size, words
    if measurement.kind.is_time_resolved and "group_index" not in geometry.honours:
        speed = float(medium.speed)
        slowness = abs(np.asarray(medium.group_indices) / SPEED_OF_LIGHT - 1 / speed)
        size = float((slowness * speed)[lit].max())
        words = (
            f"takes one speed of light, {speed:.2f} cm/ns, for all wavelengths."
            f" Flight times are off by up to {100 * size:.2g} %"
        )
        length = sum(geometry.path_lengths()[:2]) / 2
        if math.isfinite(length):
            words += f", or {float(slowness[lit].max()) * length:.2g} ns in {length:g} cm"
        yield "group_index", size, f"{words}."


def _lit(medium: Medium, measurement: Measurement) -> np.ndarray:
    """True at the wavelengths of the beams, and where an emitter has over 1 % of its peak."""
    grid = np.asarray(medium.wavelengths)
    curves = [not_none(medium.components[name].emission) for name in medium.emitters]
    source = measurement.source
    if source is not None and source.spectrum is not None:
        curves.append(source.spectrum)
    lit = np.any([curve > 0.01 * curve.max() for curve in curves], axis=0)
    if source is not None and source.wavelength is not None:
        lit[abs(grid - np.reshape(source.wavelength, (-1, 1))).argmin(1)] = True
    return lit
