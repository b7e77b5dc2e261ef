"""Where photons go in each geometry, and what its detector sees of them."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ifejax.errors import InputError, Problem
from ifejax.experiment.measurement import Measurement
from ifejax.montecarlo.walks.base import Optics, Walk
from ifejax.montecarlo.walks.cell import Cell
from ifejax.montecarlo.walks.paper import Line, Square, straight_path
from ifejax.montecarlo.walks.shell import Shell
from ifejax.montecarlo.walks.sphere import Sphere
from ifejax.optics.geometries import (
    Cuvette,
    FrontFace,
    Geometry,
    Orthogonal,
    StraightPath,
    Unbounded,
)
from ifejax.optics.geometries.vessel import Vessel
from ifejax.parts import not_none

if TYPE_CHECKING:  # it imports this package
    from ifejax.montecarlo.liquid import Liquid


def _path(liquid: "Liquid", path: StraightPath, measurement: Measurement) -> Walk:
    return straight_path(liquid.optics, float(not_none(path.distance)))


def _unbounded(liquid: "Liquid", geometry: Unbounded, measurement: Measurement) -> Walk:
    # With no walls, a photon's direction does not matter, and so scattering does not.
    return Line(liquid.optics._replace(scattering=None), (0, math.inf), math.inf, 0)


def _orthogonal(liquid: "Liquid", cell: Orthogonal, measurement: Measurement) -> Walk:
    near, far = (0, cell.width) if cell.window is None else cell.window
    return Line(liquid.optics, (float(near), float(far)), float(cell.width) / 2, 0)


def _front_face(liquid: "Liquid", cell: FrontFace, measurement: Measurement) -> Walk:
    thickness = math.inf if cell.thickness is None else float(cell.thickness)
    return Line(liquid.optics, (0, thickness), 0, 1 / math.cos(math.radians(float(cell.angle))))


def _cuvette(liquid: "Liquid", cuvette: Cuvette, measurement: Measurement) -> Walk:
    return Cell(liquid.optics, cuvette)


def _vessel(liquid: "Liquid", vessel: Vessel, measurement: Measurement) -> Walk:
    outside = liquid.clear(vessel.outside_index, vessel.outside_absorption)
    wall = None
    if vessel.wall_thickness:
        wall = liquid.clear(vessel.wall_index, vessel.wall_absorption)
    acceptance = not_none(measurement.detector).acceptance
    vertex = float(not_none(measurement.source).radius or 0)
    return Sphere(liquid.optics, Shell(liquid.optics, wall, outside, vessel, acceptance), vertex)


# By the exact class, since a subclass may change the physics.
_WALKS: dict[type[Geometry], Callable[["Liquid", Any, Measurement], Walk]] = {
    StraightPath: _path,
    Unbounded: _unbounded,
    Orthogonal: _orthogonal,
    FrontFace: _front_face,
    Cuvette: _cuvette,
    Vessel: _vessel,
}


def walk_of(liquid: "Liquid", measurement: Measurement) -> Walk:
    """The walk of a measurement that has NumPy leaves and holds its own detector."""
    geometry = measurement.geometry
    if type(geometry) not in _WALKS:
        what = f'the Monte Carlo knows no geometry "{geometry.kind}" ({type(geometry).__name__}).'
        mend = f"It traces {', '.join(known.kind for known in _WALKS)}."
        raise InputError(Problem("geometry", what, mend, "unsupported"))
    return _WALKS[type(geometry)](liquid, geometry, measurement)


def flat_walk_of(optics: Optics, geometry: Geometry) -> Walk:
    """The paper's flat square for a one-axis cell. An infinite thickness counts as 1 cm."""
    match geometry:
        case Orthogonal():
            return Square(optics, float(geometry.width), front=False)
        case FrontFace():
            return Square(optics, float(geometry.thickness or 1), front=True)
    what = f'"{geometry.kind}" has no flat counterpart.'
    mend = "Choose an orthogonal or a front_face spectrum."
    raise InputError(Problem("geometry", what, mend, "unsupported"))
