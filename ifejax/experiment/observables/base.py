"""The axes and the checks that several observables share."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array

from ifejax.errors import Problem
from ifejax.experiment.plan import Axis, Setup, Signal
from ifejax.kernels.algebra import tiny
from ifejax.optics.geometries import Geometry, StraightPath
from ifejax.parts import NON_NEGATIVE, Constraint

WAVELENGTHS = Axis("wavelengths", "wavelength", "nm")
TIMES = Axis("times", "time", "ns")
DISTANCES = Axis("distances", "distance", "cm", NON_NEGATIVE)


def with_relative_error(value: Array, error: Array) -> Signal:
    """The value, and the largest error as a share of its peak."""
    return value, abs(error).max() / (abs(value).max() + tiny(value))


def path_problems(name: str, geometry: Geometry) -> Iterator[Problem]:
    """The fault of an observable that is defined along a straight path, if this is none."""
    if not isinstance(geometry, StraightPath):
        what = f"this geometry has no {name}: it is defined along a straight path."
        yield Problem("geometry", what, 'Use geometry.kind = "path".')


def exit_problems(name: str, geometry: Geometry) -> Iterator[Problem]:
    """The fault of an observable that counts the light that leaves, if none does."""
    if not geometry.has_exit:
        what = f"no light leaves an {geometry.kind} medium, so it has no {name}."
        yield Problem("geometry", what, 'Use kind = "path".')


def outside_the_grid(grid: Array) -> str:
    """Words for a message, with the grid's ends where they can be looked at."""
    if isinstance(grid, np.ndarray):
        return f"outside the medium's grid, {grid[0]:g} to {grid[-1]:g} nm"
    return "outside the medium's grid"


def on_the_grid(x: Array, grid: Array) -> Array:
    """True for the wavelengths that lie between the grid's ends, to within single precision."""
    slack = 1e-6 * grid[-1]
    return (x >= grid[0] - slack) & (x <= grid[-1] + slack)


def axis_constraints(measurement: Setup, grid: Array) -> Iterator[Constraint]:
    """An axis of wavelengths must lie on the grid, but for data that are not fitted."""
    if measurement.axis is not None:
        x = measurement.axis
        if measurement.data is not None and measurement.used is not None:
            fitted = measurement.used.reshape(-1, len(x)).any(0)
            x = x * fitted + grid[0] * ~fitted
        yield Constraint(
            on_the_grid(x, grid).all(),
            "wavelengths" if measurement.data is None else "data",
            f"its axis reaches {outside_the_grid(grid)}.",
            "Widen medium.wavelengths, or crop the data with `range` or `fit_range`.",
        )


def band_constraints(measurement: Setup, grid: Array) -> Iterator[Constraint]:
    """A detector's band must overlap the grid."""
    band = None if measurement.detector is None else measurement.detector.band
    if band is not None:
        yield Constraint(
            (band[0] < grid[-1]) & (band[1] > grid[0]),
            "detector.band",
            f"it lies {outside_the_grid(grid)}.",
            "Widen medium.wavelengths.",
        )
