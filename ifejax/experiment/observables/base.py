"""The axes and the checks that several observables share."""

from collections.abc import Iterator

from jaxtyping import Array

from ifejax.errors import Problem
from ifejax.experiment.plan import Axis, Signal
from ifejax.kernels.algebra import tiny
from ifejax.optics.geometries import Geometry, StraightPath
from ifejax.parts import NON_NEGATIVE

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


def on_the_grid(x: Array, grid: Array) -> Array:
    """True for the wavelengths that lie between the grid's ends, to within single precision."""
    slack = 1e-6 * grid[-1]
    return (x >= grid[0] - slack) & (x <= grid[-1] + slack)
