"""The cell of a first project: its table, and what is unknown about it."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ifejax.io.project.fields import FieldReader, declared_fields, required_fields
from ifejax.io.project.values import Problems
from ifejax.optics.geometries import GEOMETRIES, Geometry
from ifejax.parts import updated
from ifejax.workflows.starter.draft import Draft, normal
from ifejax.workflows.starter.uncertainties import (
    WALL_LOSS,
    cell_uncertainties,
    cell_width,
    usual_values,
)

# What a series of concentrations can find out about its cell.
FITTED = ("window", "beam_offset", "beam_width", "wall_loss")
# For a key that the user has not stated: a usual value and its standard deviation, as shares of
# the cell's width.
USUAL_WINDOW = (0.25, 0.75)
WINDOW_SPREAD = 0.2
USUAL_BEAM_WIDTH = 0.3
BEAM_WIDTH_SPREAD = 0.2
# What the absence of a key means.
UNSTATED = {"thickness": "infinite", "window": "the whole width", "window_height": "all"}


def unstated_keys(geometry: Geometry) -> list[str]:
    """The keys of `UNSTATED` that have a meaning for this cell, and that it does not give."""
    return [key for key in usual_values(geometry) if key in UNSTATED]


@dataclasses.dataclass(frozen=True)
class Cell:
    """The geometry that all measurements of a first project share.

    Attributes:
        table: its `geometry`, with None for what the user must fill in.
        guessed: the keys of the table that the user did not state.
        geometry: the cell, if the table is complete.
        is_fitted: whether the fit is to free its unknowns.
    """

    table: dict[str, Any]
    guessed: tuple[str, ...]
    geometry: Geometry | None
    is_fitted: bool

    @classmethod
    def described_by(cls, stated: Mapping[str, Any], is_fitted: bool) -> Self:
        """The cell with the user's keys, and with realistic values where a default is not."""
        if stated.get("kind") is None:
            return cls({"kind": None, **stated}, (), None, is_fitted)
        shape = GEOMETRIES[stated["kind"]]
        table = dict(stated)
        table |= {key: None for key in required_fields(shape) if key not in table}
        if "wall_loss" in declared_fields(shape):
            table.setdefault("wall_loss", WALL_LOSS)
        geometry = _built(table)
        if geometry is not None and is_fitted and "window" in unstated_keys(geometry):
            whole = _whole_window(geometry)
            table["window"] = [share * whole for share in USUAL_WINDOW]
        if geometry is not None and is_fitted and "beam_width" in declared_fields(shape):
            wider = {**table, "beam_width": USUAL_BEAM_WIDTH * cell_width(geometry)}
            if "beam_width" not in table and _built(wider) is not None:
                table = wider
        guessed = tuple(key for key in table if key not in stated and table[key] is not None)
        return cls(table, guessed, _built(table), is_fitted)

    def write(self, draft: Draft) -> None:
        """Add `geometry` to the current measurement."""
        if self.table["kind"] is None:
            kinds = [f'"{kind}"' for kind, shape in GEOMETRIES.items() if shape.is_cell]
            draft.put("geometry", self.table, f"{', '.join(kinds)}, with its keys", "cell")
            return
        for key in self.guessed:
            role = "starts at" if self.is_fitted else "is"
            value = ", ".join(f"{number:g}" for number in np.ravel(self.table[key]))
            draft.assume(f"the cell's {key} {role} {value}, which is usual on a real bench.")
        if self.geometry is None:
            draft.put("geometry", self.table, "see the keys of this kind in the manual")
            return
        defaults = [f"{key} = {UNSTATED[key]}" for key in unstated_keys(self.geometry)]
        for key, field in declared_fields(type(self.geometry)).items():
            if key not in self.table and isinstance(field.default, float):
                defaults.append(f"{key} = {field.default:g}")
        if defaults:
            draft.assume(f"the cell has its defaults: {', '.join(defaults)}.")
        draft.put("geometry", self.table)

    def declare_unknowns(self, draft: Draft, leader: str) -> None:
        """Free the cell's unknowns in the measurement `leader`, or list them as uncertainties."""
        if self.geometry is None:
            return
        for path, sigma in self._sigmas(self.geometry).items():
            key, _, element = path.partition(".")
            everywhere = f"measurements.*.geometry.{path}"
            if self.is_fitted and key in FITTED:
                value = np.ravel(vars(self.geometry)[key])[int(element or 0)]
                prior = normal(value, sigma)
                draft.fit(f"measurements.{leader}.geometry.{path}", prior=prior, also=everywhere)
            else:
                draft.doubt(everywhere, float(f"{sigma:.2g}"))

    def _sigmas(self, geometry: Geometry) -> dict[str, float]:
        """The usual standard deviations, and wider ones for what the user has not stated."""
        sigmas = cell_uncertainties(geometry)
        if "window" in (*self.guessed, *unstated_keys(geometry)):
            spread = WINDOW_SPREAD * _whole_window(geometry)
            sigmas |= {"window.0": spread, "window.1": spread}
        if "beam_width" in self.guessed:
            sigmas["beam_width"] = BEAM_WIDTH_SPREAD * cell_width(geometry)
        return sigmas


def _built(table: Mapping[str, Any]) -> Geometry | None:
    keys = {key: value for key, value in table.items() if key != "kind"}
    problems = Problems()
    geometry = FieldReader(problems).part("geometry", GEOMETRIES[table["kind"]], keys)
    return None if problems.found else geometry


def _whole_window(geometry: Geometry) -> float:
    """The width in cm of the wall that the detector looks through."""
    spec = declared_fields(type(geometry))["window"].metadata["spec"]
    return float(spec.fill(updated(geometry, window=None))[1])
