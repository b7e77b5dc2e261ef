"""A first project from the optical tables of a Geant4 (GDML) or RAT-PAC material."""

import dataclasses
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment.observables import OBSERVABLES
from ifejax.io.interchange.reader import read_material
from ifejax.io.interchange.tables import printable
from ifejax.io.project.fields import declared_fields
from ifejax.io.project.medium_tables import FROM_ABSORPTION
from ifejax.medium import Medium
from ifejax.optics.geometries import GEOMETRIES
from ifejax.optics.source import Source
from ifejax.parts import POSITIVE, Delay, Part, on_host, updated
from ifejax.report.files import write_csv
from ifejax.workflows.bench.reading import distinct_names
from ifejax.workflows.starter.cell import Cell
from ifejax.workflows.starter.draft import Draft
from ifejax.workflows.starter.method import check_new, new_draft, save

# ns. Light crosses the largest detectors in about 100 ns, and scintillators' tails are longer.
HIT_TIMES = {"start": 0.5, "stop": 399.5, "step": 1}


def start_from_material(
    out: Path,
    file: Path,
    material: str | None = None,
    radius: float | None = None,
    geometry: Mapping[str, Any] | None = None,
) -> Draft:
    """Write a project whose medium is a material of a simulation, with its curves in a CSV file.

    Args:
        out: the project file to write. The curves go beside it, in "NAME-optics.csv".
        file: a GDML file, or a RAT-PAC file with `OPTICS` tables.
        material: the material's name, if the file has several.
        radius: of a spherical vessel in cm. Without it or a `geometry`, it is left blank.
        geometry: the keys of a cell, in place of the vessel.

    Returns:
        What was written, with its assumptions and its blanks.

    Raises:
        InputError: if either file exists, or if the material cannot be read.
    """
    draft = new_draft(out, "simulate")
    curves_file = out.with_name(f"{out.stem}-optics.csv")
    check_new(curves_file)
    if radius is not None and geometry:
        raise InputError(Problem("radius", "it is a vessel's, and a cell is given.", "Give one."))
    fault = None if radius is None else POSITIVE.problem(radius)
    if fault:
        raise InputError(Problem("radius", fault))
    imported = read_material(file, material)
    medium = on_host(imported.medium)
    bare = [re.sub(r"[^A-Za-z0-9_-]+", "_", name) for name in medium.components]
    names = dict(zip(medium.components, distinct_names(bare), strict=True))
    if geometry:
        cell = Cell.described_by(geometry, is_fitted=False).table
    else:
        cell = {"kind": "vessel", "radius": radius}

    writer = _PartWriter(draft, curves_file)
    draft.table("medium")
    draft.assume(printable(f'the medium is the material "{imported.name}" of {file.name}.'))
    for note in imported.notes:
        if note.code != "red_shift":
            draft.assume(printable(note))
        elif GEOMETRIES[cell["kind"]].takes_red_only:
            medium = updated(medium, reemission="red_only")
            draft.assume(
                'reemission = "red_only" is the rule of Geant4 and RAT-PAC, which re-emit only at'
                " wavelengths longer than the absorbed one. A table that was tuned in a simulation"
                " is right only under that rule. Remove the key if the curves were measured."
            )
        else:
            draft.assume(
                f"a {cell['kind']} re-emits the whole spectrum. The simulation re-emits only at"
                " wavelengths longer than the absorbed one, so its light will differ."
            )
    if imported.light_yield is not None:
        draft.assume(
            f"signals are per excitation. The material gives {imported.light_yield:g} photons per"
            " MeV, which you may use as a detector's scale."
        )
    _write_medium(writer, medium, names)
    excited = imported.particle or next(iter(medium.emitters), None)
    _write_measurements(draft, medium, None if excited is None else names[excited], cell)
    for particle, source in on_host(imported.sources).items() if _has_delays(medium) else ():
        draft.table(f"measurements.decay_{particle}")
        draft.put("observable", "decay")
        draft.put("geometry", cell)
        draft.put("source", _source_table(source, names), f"the timing of the {particle}'s light")
        draft.put("times", HIT_TIMES)

    save(draft, out)
    header = ["wavelength_nm", *writer.columns]
    write_csv(curves_file, header, [medium.wavelengths, *writer.columns.values()])
    return draft


@dataclasses.dataclass
class _PartWriter:
    """Writes the declared fields of parts, and collects their curves as the columns of one file."""

    draft: Draft
    file: Path
    columns: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def fields(self, part: Part, label: str, without: tuple[str, ...] = ()) -> None:
        for key, field in declared_fields(type(part)).items():
            value = vars(part)[key]
            is_default = isinstance(value, str) and value == field.default
            if key not in without and value is not None and not is_default:
                unit = field.metadata["spec"].unit if "spec" in field.metadata else ""
                self.draft.put(key, self._entry(value, f"{label}{key}", unit))

    def _entry(self, value: Any, heading: str, unit: str) -> Any:
        if isinstance(value, Delay) or np.ndim(value) == 0:
            return _plain(value)
        table: dict[str, Any] = {"file": str(self.file), "column": heading}
        if heading.endswith("emission"):
            table["ceiling"] = math.inf  # a table's flat top is meant, and is no saturation
        if unit == "1/cm":
            heading += " coefficient (1/cm)"
            table |= {"column": heading, "quantity": "coefficient"}
        self.columns[heading] = value
        return table


def _plain(value: Any) -> Any:
    """A number, a name or a delay, as a project file has it."""
    if not isinstance(value, Delay):
        return np.asarray(value).item()
    terms = zip(value.fractions.tolist(), value.lifetimes.tolist(), strict=True)
    return [{"fraction": fraction, "lifetime": lifetime} for fraction, lifetime in terms]


def _source_table(source: Source, names: Mapping[str, str]) -> dict[str, Any]:
    def renamed(table: Any) -> Any:
        if not isinstance(table, dict):
            return _plain(table)
        return {names[name]: renamed(value) for name, value in table.items()}

    waits = {"delays": renamed(source.delays), "lifetimes": renamed(source.lifetimes)}
    return {"particle": names[str(source.particle)], **waits}


def _has_delays(medium: Medium) -> bool:
    return not list(medium.missing_delays())


def _write_medium(writer: _PartWriter, medium: Medium, names: Mapping[str, str]) -> None:
    draft = writer.draft
    grid = np.asarray(medium.wavelengths).tolist()
    draft.put("wavelengths", {"start": grid[0], "stop": grid[-1], "step": grid[1] - grid[0]})
    writer.fields(medium, "", without=("wavelengths",))
    for number, (name, component) in enumerate(medium.components.items(), 1):
        draft.table(f"components.{names[name]}")
        # A heading holds no name of the user's, which could be read as a quantity or a unit.
        writer.fields(component, f"component {number} ", without=FROM_ABSORPTION)
    for donor, acceptors in medium.transfers.items():
        for acceptor, transfer in acceptors.items():
            draft.table(f"transfers.{names[donor]}.{names[acceptor]}")
            writer.fields(transfer, "")


def _write_measurements(
    draft: Draft, medium: Medium, excited: str | None, geometry: Mapping[str, Any]
) -> None:
    if excited is None:
        draft.table("measurements.absorbance")
        draft.assume("nothing in the material emits, so the measurement is its absorbance.")
        draft.put("observable", "absorbance")
        draft.put("geometry", {"kind": "path", "distance": 1})
        return
    for observable in ("spectrum", "decay") if _has_delays(medium) else ("spectrum",):
        draft.table(f"measurements.{observable}")
        draft.assume(
            "no geometry is read from the file, so the measurements are examples. In a vessel, add"
            " the wall, outside_index and sensor_radius to the geometry, and the vertex's radius to"
            " the source."
        )
        draft.put("observable", observable)
        draft.put("geometry", geometry, "lengths are in cm")
        draft.put("source", {"particle": excited})
        if OBSERVABLES[observable].is_time_resolved:
            draft.put("times", HIT_TIMES)
