"""Where photons go in each geometry, and what its detector sees of them."""

import math
from collections.abc import Callable
from typing import Any

from ifejax.errors import InputError, Problem
from ifejax.montecarlo.walks.base import Optics, Walk
from ifejax.montecarlo.walks.cell import Cell
from ifejax.montecarlo.walks.paper import Line, Square, straight_path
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
from ifejax.optics.source import Source
from ifejax.parts import not_none


def _path(optics: Optics, path: StraightPath, source: Source | None) -> Walk:
    return straight_path(optics, float(not_none(path.distance)))


def _unbounded(optics: Optics, geometry: Unbounded, source: Source | None) -> Walk:
    # With no walls, a photon's direction does not matter, and so scattering does not.
    return Line(optics._replace(scattering=None), (0, math.inf), math.inf, 0)


def _orthogonal(optics: Optics, cell: Orthogonal, source: Source | None) -> Walk:
    near, far = (0, cell.width) if cell.window is None else cell.window
    return Line(optics, (float(near), float(far)), float(cell.width) / 2, 0)


def _front_face(optics: Optics, cell: FrontFace, source: Source | None) -> Walk:
    thickness = math.inf if cell.thickness is None else float(cell.thickness)
    return Line(optics, (0, thickness), 0, 1 / math.cos(math.radians(float(cell.angle))))


def _cuvette(optics: Optics, cuvette: Cuvette, source: Source | None) -> Walk:
    return Cell(optics, cuvette)


def _vessel(optics: Optics, vessel: Vessel, source: Source | None) -> Walk:
    return Sphere(optics, vessel, float(not_none(source).radius or 0))


# By the exact class, since a subclass may change the physics.
_WALKS: dict[type[Geometry], Callable[[Optics, Any, Source | None], Walk]] = {
    StraightPath: _path,
    Unbounded: _unbounded,
    Orthogonal: _orthogonal,
    FrontFace: _front_face,
    Cuvette: _cuvette,
    Vessel: _vessel,
}


def walk_of(optics: Optics, geometry: Geometry, source: Source | None) -> Walk:
    """The walk that a geometry, with NumPy leaves, stands for."""
    if type(geometry) not in _WALKS:
        what = f'the Monte Carlo knows no geometry "{geometry.kind}" ({type(geometry).__name__}).'
        mend = f"It traces {', '.join(known.kind for known in _WALKS)}."
        raise InputError(Problem("geometry", what, mend, "unsupported"))
    return _WALKS[type(geometry)](optics, geometry, source)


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
