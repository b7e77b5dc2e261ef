"""Checks between a measurement, its detector and the medium, which none of them can make alone."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array

from ifejax.errors import Problem, suggest
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.base import on_the_grid, outside_the_grid
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.optics.source import source_problems
from ifejax.parts import Constraint, updated

# Detector keys that only some observables use. A shared detector may serve several kinds.
SPECIAL_KEYS = ("stray_light", "band", "irf", "bandpass", "wavelength_offset")


def measurement_problems(
    name: str, measurement: Measurement, medium: Medium, detectors: dict[str, Detector]
) -> Iterator[Problem]:
    """Faults of names and shapes."""
    for problem in _own_problems(measurement, medium, detectors):
        yield problem.under(f"measurements.{name}")
    if measurement.kind.is_time_resolved:
        for key in medium.missing_delays():
            yield Problem(key, "a decay needs it.", "Give it in ns.", "missing")


def _own_problems(
    measurement: Measurement, medium: Medium, detectors: dict[str, Detector]
) -> Iterator[Problem]:
    kind = measurement.kind
    shared = measurement.shared_detector
    if shared is not None and shared not in detectors:
        what = f'there is no shared detector "{shared}".'
        yield Problem("detector", what, suggest(shared, detectors))
    if measurement.detector is not None:
        yield from detector_problems("detector", measurement.detector, medium)
        for key in SPECIAL_KEYS:
            if vars(measurement.detector)[key] is not None and key not in kind.detector_keys:
                what = f"it has no effect on a {kind.name}."
                yield Problem(f"detector.{key}", what, "Remove it.")
    if measurement.source is not None:
        for problem in source_problems(measurement.source, medium):
            yield problem.under("source")
        if not medium.emitters:
            what = f"no component emits, so there is no {kind.name}."
            yield Problem("", what, "Give one an `emission`.")
    for component in measurement.concentrations or {}:
        where = f"concentrations.{component}"
        if component not in medium.components:
            what = f'there is no component "{component}".'
            yield Problem(where, what, suggest(component, medium.components))
        elif medium.components[component].concentration is None:
            mend = f"give components.{component}.concentration too, at which its absorption holds."
            yield Problem(where, "", mend)
    detector = measurement.detector or detectors.get(str(shared))
    if detector is not None:
        yield from kind.problems(updated(measurement, detector=detector), medium)

    axis_is_grid = kind.axis is not None and measurement.axis is None
    shape = (*measurement.beams, len(medium.wavelengths))
    if axis_is_grid and measurement.data is not None and measurement.data.shape != shape:
        what = f"its shape is {measurement.data.shape}, not the grid's {shape}."
        yield Problem("data", what, "Give `wavelengths`.")


def detector_problems(key: str, detector: Detector, medium: Medium) -> Iterator[Problem]:
    """Faults of a detector's curves."""
    size = len(medium.wavelengths)
    if detector.efficiency is not None and len(detector.efficiency) != size:
        mend = f"give one value for each of the medium's {size} wavelengths."
        yield Problem(f"{key}.efficiency", "", mend)


def measurement_constraints(
    name: str, measurement: Measurement, grid: Array
) -> Iterator[Constraint]:
    """Conditions on the values of a measurement that holds its own detector, on this grid."""
    key = f"measurements.{name}"
    if measurement.source is not None and measurement.source.wavelength is not None:
        yield Constraint(
            on_the_grid(measurement.source.wavelength, grid).all(),
            f"{key}.source.wavelength",
            f"the excitation is {outside_the_grid(grid)}.",
            "Widen medium.wavelengths.",
        )
    for constraint in measurement.kind.constraints(measurement, grid):
        yield constraint._replace(key=f"{key}.{constraint.key}")


def measurement_warnings(name: str, measurement: Measurement) -> Iterator[Problem]:
    """What is allowed, but likely to bias a result. It holds its own detector, in NumPy."""
    yield from measurement.kind.warnings(name, measurement)
    if measurement.noise != "poisson" or measurement.data is None:
        return
    data = np.asarray(measurement.data)[np.asarray(measurement.used)]
    whole = np.round(data)
    if (abs(data - whole) > 1e-6).any():
        sign = "are not whole numbers"
    elif (  # true counts with 17 distinct values share a divisor by a chance of about 2⁻¹⁷
        len(np.unique(whole)) > 16 and whole.max() < 2**53 and np.gcd.reduce(whole.astype(int)) > 1
    ):
        sign = f"are all multiples of {np.gcd.reduce(whole.astype(int))}"
    else:
        return
    yield Problem(
        "",
        f'The data of "{name}" {sign}, so they hardly are counts, and Poisson errors would be'
        " wrong. Rates and corrected or averaged values are not counts.",
        "Give raw counts, or leave `noise` out.",
        "not-counts",
    )
