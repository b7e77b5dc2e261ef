"""The cell that a form describes, drawn with its beam and its window."""

import os
from collections.abc import Collection
from typing import cast

import cyclopts
import numpy as np

from ifejax.app.command_line import as_words
from ifejax.app.form import Form
from ifejax.app.worker import malformed
from ifejax.app.workspace import Workspace
from ifejax.cli.cell_flags import Cell
from ifejax.errors import InputError, collected_warnings
from ifejax.optics.geometries import Cuvette, FrontFace, Geometry, Orthogonal
from ifejax.workflows.bench.cells import STARTING_CELLS, cell_from, cell_table
from ifejax.workflows.instrument.plots import beam_outline, sight_outline

_PARSER = cyclopts.App(default_parameter=cyclopts.Parameter(negative=()))
_MARGIN = 0.35  # of the cell's size


@_PARSER.default
def _geometry(*, cell: Cell = Cell()) -> Geometry:  # noqa: B008
    return cell.described().geometry


def cell_of(workspace: Workspace, form: Form, only: Collection[str] = ()) -> Geometry:
    """As the command would take it, from the fields of the instrument and the cell, or `only` some.

    Raises:
        InputError: if they describe none.
    """
    words: list[str] = []
    for key, field in form.own_fields.items():
        if key in only or (not only and (field.is_of_cell or key == "instrument")):
            values = form.given(field)
            if key == "instrument":
                values = [[_located(workspace, form, name)] for [name] in values]
            words += as_words(field, values)
    try:
        _, bound, _ = _PARSER.parse_args(words, exit_on_error=False, print_error=False)
    except cyclopts.CycloptsError as error:
        raise InputError(malformed(error)) from None
    with collected_warnings():  # the job gives them again
        return _geometry(**bound.kwargs)


def _located(workspace: Workspace, form: Form, instrument: str) -> str:
    """An instrument's path leads from the form's files, where only the worker runs."""
    path = os.path.normpath(workspace.files(form.batch) / instrument)
    return instrument if instrument in STARTING_CELLS else path


def drawings(geometry: Geometry) -> dict[str, str]:
    """SVGs of numbers alone, by their captions."""
    cell = _as_cuvette(geometry)
    length, width, height = np.asarray(cell.size)
    above = {"beam": beam_outline(cell), "wall": _rectangle(0, length, 0, width)}
    if cell.view == "all":
        return {"From above, with the beam in blue. All light is seen.": _svg(above)}
    above["sight"] = sight_outline(cell)
    drawn = {"From above, with the beam in blue and what is seen in orange": _svg(above)}
    if isinstance(geometry, Cuvette):
        across = length if cell.view == "side" else width
        low, high = (0, across) if cell.window is None else np.asarray(cell.window)
        seen = height if cell.window_height is None else float(cell.window_height)
        lit = float(cell.beam_height)
        left, right = (0, length) if cell.view == "side" else above["beam"][1, [1, 4]]
        facing = {
            "beam": _rectangle(left, right, (height - lit) / 2, (height + lit) / 2),
            "sight": _rectangle(low, high, (height - seen) / 2, (height + seen) / 2),
            "wall": _rectangle(0, across, 0, height),
        }
        drawn["The wall that the detector looks at"] = _svg(facing)
    return drawn


def _as_cuvette(geometry: Geometry) -> Cuvette:
    """An idealised cell is drawn as a cuvette with a beam of no width."""
    keys = cell_table(geometry)
    if isinstance(geometry, Orthogonal):
        size = keys.pop("width")
        keys |= {"kind": "cuvette", "size": [size] * 3, "view": "side"}
    elif isinstance(geometry, FrontFace):
        size, angle = keys.get("thickness", 1), keys.get("angle", 0)
        keys = {"kind": "cuvette", "size": [size] * 3, "view": "front", "view_angle": angle}
    with collected_warnings():
        return cast(Cuvette, cell_from(keys))


def _rectangle(left: float, right: float, bottom: float, top: float) -> np.ndarray:
    return np.array([[left, right, right, left], [bottom, bottom, top, top]])


def _svg(outlines: dict[str, np.ndarray]) -> str:
    size = outlines["wall"].max(axis=1)
    margin = _MARGIN * size[0]
    view = f"{-margin:g} {-size[1] - margin:g} {size[0] + 2 * margin:g} {size[1] + 2 * margin:g}"
    points = {key: " ".join(f"{x:g},{-y:g}" for x, y in own.T) for key, own in outlines.items()}
    shapes = "".join(f'<polygon class="{key}" points="{own}"/>' for key, own in points.items())
    return f'<svg viewBox="{view}">{shapes}</svg>'
