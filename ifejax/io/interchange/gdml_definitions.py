"""What the names in a GDML file stand for: its constants and its matrices."""

import collections
import graphlib
import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.expressions import UNITS, evaluate, names_in
from ifejax.io.interchange.gdml import SCALAR_TAGS
from ifejax.io.interchange.limits import MAX_CHARACTERS, enforce, listing, shortened

_ENTRY = re.compile(r"(\w+)\[(\d+)(?:,(\d+))?\]")

T = TypeVar("T")


class _Matrix(NamedTuple):
    columns: str
    values: str


class Definitions:
    """A file's constants and matrices. Each constant is evaluated once, and only if it is used."""

    def __init__(self, root: ET.Element) -> None:
        self._formulas = collections.defaultdict[str, list[str]](list)
        self._matrices = collections.defaultdict[str, list[_Matrix]](list)
        self._users = collections.defaultdict[str, list[ET.Element]](list)
        self._of_materials = set(root.iterfind("material/property"))
        self._with_idle_unit: set[str] = set()
        self._entries: dict[str, tuple[int, list[str]]] = {}
        self._values: dict[str, float] = {}
        self._repeated: list[str] = []
        self._by_position: list[str] = []
        self._characters = 0
        for item in root.iter():
            name = item.get("name", "")
            if item.tag == "matrix":
                self._matrices[name].append(_Matrix(item.get("coldim", ""), item.get("values", "")))
            elif item.tag == "property":
                self._users[item.get("ref", "")].append(item)
            elif item.tag in SCALAR_TAGS:
                formula = item.get("value", item.text or "")
                if item.tag == "quantity":
                    formula = f"({formula})*({item.get('unit', '1')})"
                elif "unit" in item.attrib:
                    self._with_idle_unit.add(name)
                self._formulas[name].append(formula)

    def rows(self, user: ET.Element) -> np.ndarray:
        """The matrix that a <property> refers to. A constant is a matrix of one value."""
        name = user.get("ref", "")
        if name not in self._matrices:
            if name not in self._formulas:
                what = f'its matrix "{shortened(name)}" is not defined in this file.'
                raise InputError(Problem("", what, "Add the matrix to <define>."))
            self._evaluate_all([name])
            return np.array([[self._values[name]]])
        matrix = self._matrix_of(user)
        self._count(matrix.columns + matrix.values)
        columns = round(self._value(matrix.columns))
        values = np.array([self._value(entry) for entry in matrix.values.split()])
        if not 1 <= columns <= len(values) or len(values) % columns:
            what = f"its matrix has {len(values)} values in {columns:g} columns."
            raise InputError(Problem("", what, "Give whole rows."))
        if columns == 1 and name in self._formulas:
            raise _ambiguous(name, "Rename the constant or the matrix.")
        return values.reshape(-1, columns)

    def notes(self) -> Iterator[Problem]:
        """What had to be decided about the names that were used."""
        if self._by_position:
            what = (
                f"Several matrices have each of these names: {listing(self._by_position)}. Geant4"
                " writes such a file when told to leave out addresses, and so the n-th material"
                " that uses a name was given its n-th matrix."
            )
            mend = "If the file has been edited since, check the curves."
            yield Problem("", what, mend, "repeated")
        if self._repeated:
            what = f"These are defined more than once, each time alike: {listing(self._repeated)}."
            yield Problem("", what, code="repeated")
        if idle := sorted(self._with_idle_unit.intersection(self._values)):
            what = f"Geant4 ignores the unit of these constants, and so does this: {listing(idle)}."
            yield Problem("", what, "Only a <quantity> has a unit.", "unread")

    def _matrix_of(self, user: ET.Element) -> _Matrix:
        """Without addresses, Geant4 names each matrix after its property, in the materials' order.

        That order is lost if materials share a table, which is written once, or if a surface has
        one too, since surfaces are listed after all materials and their matrices are not.
        """
        name = user.get("ref", "")
        matrices = self._matrices[name]
        users = self._users[name]
        is_in_order = all(one in self._of_materials and one.get("name") == name for one in users)
        if is_in_order and len(users) == len(matrices) > 1:
            self._by_position.append(name)
            return matrices[users.index(user)]
        mend = "Give each a name of its own, as Geant4 does with parser.Write(file, world, true)."
        return self._only(name, matrices, mend)

    def _only(self, name: str, definitions: list[T], mend: str = "Keep one of them.") -> T:
        if len(set(definitions)) > 1:
            raise _ambiguous(name, mend)
        if len(definitions) > 1:
            self._repeated.append(name)
        return definitions[0]

    def _count(self, text: str) -> None:
        self._characters += len(text)
        enforce(self._characters, MAX_CHARACTERS, "characters in the numbers of one material")

    def _value(self, expression: str) -> float:
        self._evaluate_all(names_in(expression))
        return evaluate(expression, self._values)

    def _evaluate_all(self, pending: list[str]) -> None:
        """Evaluates these names, each after those that it uses, and with no recursion."""
        formulas: dict[str, str] = {}
        while pending:
            name = pending.pop()
            if name in self._values or name in formulas:
                continue
            formula = self._formula(name)
            if formula is not None:
                self._count(formula)
                formulas[name] = formula
                pending += names_in(formula)
        if not formulas:
            return
        uses = {name: names_in(formula) for name, formula in formulas.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            what = f"these are defined by themselves or by each other: {listing(error.args[1])}."
            raise InputError(Problem("", what, "Write a number for one.")) from None
        for name in filter(formulas.__contains__, order):
            value = self._values[name] = evaluate(formulas[name], self._values)
            # A file may restate a unit, or pi as 3.14.
            if not math.isclose(value, UNITS.get(name, value), rel_tol=1e-3):
                raise _ambiguous(name, "It is one of Geant4's units, so rename the constant.")

    def _formula(self, name: str) -> str | None:
        """That of a constant, or of an entry such as table[3,2], which counts from 1."""
        if name in self._formulas:
            return self._only(name, self._formulas[name])
        entry = _ENTRY.fullmatch(name)
        if entry is None or entry[1] not in self._matrices:
            return None
        if entry[1] not in self._entries:
            matrix = self._only(entry[1], self._matrices[entry[1]])
            self._count(matrix.columns + matrix.values)
            self._entries[entry[1]] = (round(evaluate(matrix.columns, {})), matrix.values.split())
        columns, values = self._entries[entry[1]]
        width = columns if entry[3] else 1
        column = int(entry[3] or 1)
        position = (int(entry[2]) - 1) * width + column - 1
        is_vector = columns in (1, len(values))
        if 1 <= column <= width and 0 <= position < len(values) and (entry[3] or is_vector):
            return values[position]
        return None


def _ambiguous(name: str, mend: str) -> InputError:
    what = (
        f'"{shortened(name)}" is defined more than once, and the file does not say which is meant.'
    )
    return InputError(Problem("", what, mend, "repeated"))
