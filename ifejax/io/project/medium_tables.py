"""A project file's `[medium]`, `[components.NAME]` and `[transfers.DONOR.ACCEPTOR]`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ifejax.errors import InputError
from ifejax.io.project.fields import FieldReader
from ifejax.io.project.values import Problems, axis
from ifejax.io.units import number
from ifejax.medium import Component, Medium, Transfer
from ifejax.medium.mixture import MAX_COMPONENTS, MAX_WAVELENGTHS
from ifejax.parts import POSITIVE, as_array

# A component's fields that a project file gives inside its `absorption` table.
FROM_ABSORPTION = ("quantity", "reference_concentration")


def read_grid(table: Mapping[str, Any], problems: Problems) -> np.ndarray | None:
    """The wavelengths in nm of a `[medium]` table, or None after noting why there are none."""
    key = "medium.wavelengths"
    if "wavelengths" not in table:
        problems.add(key, "it is missing.", "Add it under [medium].", "missing")
        return None
    with problems.at(key):
        grid = axis(table["wavelengths"], "nm", POSITIVE)
        if not 2 <= len(grid) <= MAX_WAVELENGTHS:
            raise InputError(f"the grid has {len(grid)} points. Give 2 to {MAX_WAVELENGTHS}.")
        if (np.diff(grid) <= 0).any():
            raise InputError("they must ascend, with no repeats. Sort them.")
        return grid
    return None


@dataclasses.dataclass
class MediumTables:
    """Reads the medium on `grid`, and keeps the molar masses for concentrations given by mass."""

    fields: FieldReader
    grid: np.ndarray
    molar_masses: dict[str, float] = dataclasses.field(default_factory=dict)

    def medium(self, tables: Mapping[str, Any]) -> Medium | None:
        """The medium from a file's top-level tables, or None if it cannot be built."""
        problems = self.fields.problems
        if len(tables["components"]) > MAX_COMPONENTS:
            raise InputError(f"components: there are more than {MAX_COMPONENTS}. Merge some.")
        settings = self._settings(tables["medium"])
        components = {
            name: self._component(name, table) for name, table in tables["components"].items()
        }
        # Without its transfers, a faulty medium can still serve the checks of the measurements.
        for transfers in (self._transfers(tables["transfers"]), {}):
            with problems.at(""):
                return Medium(components=components, transfers=transfers, **settings)
            problems.failed.append("transfers")
        return None

    def _settings(self, table: Mapping[str, Any]) -> dict[str, Any]:
        problems = self.fields.problems
        settings = self.fields.arguments("medium", Medium, table, {"wavelengths": lambda *_: None})
        if "refractive_index" not in table:
            mend = "Add it under [medium]."
            problems.add("medium.refractive_index", "it is missing.", mend, "missing")
        return {"refractive_index": 1.0} | settings | {"wavelengths": self.grid}

    def _transfers(self, donors: Mapping[str, Any]) -> dict[str, dict[str, Transfer]]:
        transfers: dict[str, dict[str, Transfer]] = {}
        for donor, acceptors in donors.items():
            tables = self.fields.problems.table(f"transfers.{donor}", acceptors)
            for acceptor, table in tables.items():
                transfer = self.fields.part(f"transfers.{donor}.{acceptor}", Transfer, table)
                if transfer is not None:
                    transfers.setdefault(donor, {})[acceptor] = transfer
        return transfers

    def _component(self, name: str, value: Any) -> Component:
        key = f"components.{name}"
        problems = self.fields.problems
        table = problems.table(key, value)
        for misplaced in FROM_ABSORPTION:
            if table.pop(misplaced, None) is not None:
                mend = "Give `quantity` and `concentration` inside `absorption`."
                problems.add(f"{key}.{misplaced}", "unknown key.", mend, "unknown-key")
        if "molar_mass" in table:
            with problems.at(f"{key}.molar_mass"):
                self.molar_masses[name] = number(table["molar_mass"], "g/mol", POSITIVE)
        mass = self.molar_masses.get(name)

        special = {"molar_mass": lambda *_: None}
        arguments = self.fields.arguments(key, Component, table, special, mass)
        arguments.pop("molar_mass", None)
        absorption = self.fields.sampled.get(f"{key}.absorption")
        if absorption is not None:
            arguments["quantity"] = "molar" if absorption.quantity == "molar" else "coefficient"
            arguments["reference_concentration"] = absorption.concentration
        component = self.fields.build(key, Component, arguments)
        return component or Component(as_array(np.zeros_like(self.grid)))
