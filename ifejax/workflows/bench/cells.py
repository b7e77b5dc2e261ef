"""A fluorometer's cell as a table of keys, and the starting cells that have a name."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings
from ifejax.io.project.fields import FieldReader, declared_fields
from ifejax.io.project.values import Problems
from ifejax.optics.geometries import GEOMETRIES, Geometry
from ifejax.parts import as_array

CELLS = {kind: shape for kind, shape in GEOMETRIES.items() if shape.is_cell}
CELL_KEYS = {key: x for shape in CELLS.values() for key, x in declared_fields(shape).items()}

_CUVETTE = {"kind": "cuvette", "size": [1, 1, 3], "wall_loss": 0.03}
_WIDE = {
    "wall_loss": 0.03,
    "window.0": 0.15,
    "window.1": 0.15,
    "window_height": 0.3,
    "beam_offset": 0.15,
    "beam_width": 0.2,
    "beam_height": 0.3,
}


def _start(uncertainties: Mapping[str, float], **keys: Any) -> dict[str, Any]:
    return {"geometry": _CUVETTE | keys, "uncertainties": dict(uncertainties)}


# Each is the contents of an instrument file. The figures are judgements of how such optics light
# a 1 cm cuvette, and are no maker's dimensions.
STARTING_CELLS = {
    "vertical-slit": _start(
        _WIDE, view="side", window=[0.4, 0.6], window_height=1, beam_width=0.2, beam_height=0.8
    ),
    "horizontal-slit": _start(
        _WIDE, view="side", window=[0.2, 0.8], window_height=0.2, beam_width=0.6, beam_height=0.2
    ),
    "fibre": _start(
        _WIDE, view="side", window=[0.3, 0.7], window_height=0.4, beam_width=0.4, beam_height=0.4
    ),
    "front-face": _start(
        _WIDE | {"beam_angle": 10, "view_angle": 10},
        view="front",
        window=[0.2, 0.8],
        window_height=1,
        beam_width=0.3,
        beam_height=0.8,
        beam_angle=30,
        view_angle=60,
    ),
    "sphere": _start(
        {key: sigma for key, sigma in _WIDE.items() if "window" not in key}
        | {"sphere_return": 0.15},
        view="all",
        beam_width=0.4,
        beam_height=0.4,
        sphere_return=0.2,
    ),
}


def cell_from(table: Mapping[str, Any], key: str = "cell") -> Geometry:
    """The cell that a table describes. Its faults lie under `key`."""
    keys = dict(table)
    kind = keys.pop("kind", None)
    if not isinstance(kind, str) or kind not in CELLS:
        what = "it is missing." if kind is None else f"{kind!r} is no fluorometer's cell."
        mend = f"Give one of: {', '.join(CELLS)}. Or give an `instrument`."
        raise InputError(Problem(key, what, mend, "missing" if kind is None else ""))
    problems = Problems()
    for name in sorted(keys.keys() - declared_fields(CELLS[kind]).keys()):
        problems.add(f"{key}.{name}", f"`{key}` {kind} has no such thing.", "Leave it out.")
        del keys[name]
    geometry = FieldReader(problems).part(key, CELLS[kind], keys)
    problems.raise_any()
    return geometry


def cell_table(geometry: Geometry) -> dict[str, Any]:
    """The table that `cell_from` takes, without the keys that have their defaults."""
    table = {"kind": geometry.kind}
    for name, field in declared_fields(type(geometry)).items():
        value = np.asarray(vars(geometry)[name]).tolist()
        if value != field.default:
            table[name] = value
    return table


def cell_values(geometry: Geometry) -> dict[str, float]:
    """The numbers that a bench knows only roughly, by their paths, such as "window.0"."""
    paths = geometry.usual_uncertainties()
    slots = [slot for slot, _ in geometry.practices() if slot.path in paths]
    return {slot.path: float(slot.get(geometry)) for slot in slots}


def with_keys(geometry: Geometry, values: Mapping[str, Any]) -> Geometry:
    """The cell with these values. One that is out of its range raises `InputError`."""
    with collected_warnings():
        return dataclasses.replace(geometry, **as_array(values)) if values else geometry


def moved_cell(geometry: Geometry, steps: Mapping[str, float]) -> Geometry:
    """The cell after a step in each of these paths. Other paths are passed over."""
    values: dict[str, np.ndarray] = {}
    for slot, _ in geometry.practices():
        step = steps.get(slot.path)
        if not step:
            continue
        key = slot.keys[0]
        array = values.setdefault(key, np.array(vars(geometry)[key]))
        value = array.flat[slot.element or 0]
        if slot.spec.domain.low == 0 and value > abs(step) / 4:
            # What cannot be negative is taken as log-normal. That keeps a wall loss of 0.02 ± 0.02
            # away from 0, which no cell has and where light would be trapped for ever.
            spread = math.sqrt(math.log1p((step / value) ** 2))
            step = value * math.expm1(math.copysign(spread, step))
        array.flat[slot.element or 0] += step
    return with_keys(geometry, values)
