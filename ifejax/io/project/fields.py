"""From a table of a project file to a `Part`, by the declarations of the part's fields.

A field's declaration gives its form, unit and range, so a new geometry or a new key needs no
change here.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.project.curves import Curves, Sampled
from ifejax.io.project.values import Problems, axis
from ifejax.io.units import number, text
from ifejax.parts import FRACTION, POSITIVE, Delay, Part, Spec, as_array

# Reads one entry, given its dotted key and its value.
EntryReader = Callable[[str, Any], Any]


def declared_fields(cls: type[Part]) -> dict[str, dataclasses.Field[Any]]:
    """The fields of a part that a project file may give, by name."""
    return {
        field.name: field
        for field in dataclasses.fields(cls)
        if {"spec", "options"} & field.metadata.keys()
    }


def required_fields(cls: type[Part]) -> list[str]:
    """The names of the fields that have no default."""
    return [
        field.name
        for field in dataclasses.fields(cls)
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
    ]


@dataclasses.dataclass
class FieldReader:
    """Reads parts, and notes each fault in place of raising it."""

    problems: Problems
    curves: Curves | None = None  # without it, no key may name a file
    # Each curve that has been read, by its dotted key, for the checks of its range.
    sampled: dict[str, Sampled] = dataclasses.field(default_factory=dict)

    def part(self, key: str, cls: type[Part], table: Any) -> Any:
        """The part that a table describes, or None if it cannot be built."""
        return self.build(key, cls, self.arguments(key, cls, table))

    def arguments(
        self,
        key: str,
        cls: type[Part],
        table: Any,
        special: Mapping[str, EntryReader] | None = None,
        molar_mass: float | None = None,
    ) -> dict[str, Any]:
        """A part's arguments from its table.

        A bad number or curve gives way to a harmless one, so that the checks after it still run.
        `special` has readers for further keys, or for declared ones that need their own.
        `molar_mass`, in g/mol, serves concentrations that are given by mass.
        """
        special = special or {}
        declared = declared_fields(cls)
        arguments = {}
        for name, item in self.problems.table(key, table, {**declared, **special}).items():
            where = f"{key}.{name}"
            with self.problems.at(where):
                if name in special:
                    arguments[name] = special[name](where, item)
                else:
                    arguments[name] = self._entry(where, item, declared[name], molar_mass)
        return arguments

    def _entry(
        self, key: str, value: Any, field: dataclasses.Field[Any], molar_mass: float | None
    ) -> Any:
        """The value of one declared field. A bad name raises an `InputError`."""
        spec = field.metadata.get("spec")
        if spec is not None:
            return self._nested(key, value, spec, spec.nesting, molar_mass)
        options = field.metadata["options"]
        if field.metadata.get("many"):
            names = value if isinstance(value, list) else [value]
            return tuple(text(name, options) for name in names)
        return text(value, options)

    def build(
        self, key: str, cls: type[Any], arguments: dict[str, Any], required: Iterable[str] = ()
    ) -> Any:
        """The part, or None if it cannot be built. By default, `required` is as declared."""
        needed = list(required) or required_fields(cls)
        missing = [name for name in needed if arguments.get(name) is None]
        for name in missing:
            if not self.problems.under(f"{key}.{name}"):
                self.problems.add(f"{key}.{name}", "it is missing.", "Add it.", "missing")
        if missing:
            return None
        with self.problems.at(key, "."):
            return cls(**arguments)
        return None

    def _nested(
        self, key: str, value: Any, spec: Spec, depth: int, molar_mass: float | None
    ) -> Any:
        if depth:
            return {
                name: self._nested(f"{key}.{name}", item, spec, depth - 1, molar_mass)
                for name, item in self.problems.table(key, value).items()
            }
        with self.problems.at(key):
            return self._numbers(key, value, spec, molar_mass)
        return self._placeholder(spec)

    def _numbers(self, key: str, value: Any, spec: Spec, molar_mass: float | None) -> Any:
        is_table = isinstance(value, Mapping)
        is_list = isinstance(value, list)
        if spec.form == "curve" or (spec.form == "scalar_or_curve" and is_table):
            if self.curves is None:
                raise InputError("a curve cannot be given here. Use a project file.")
            self.sampled[key] = self.curves.on_grid(key, value, spec, molar_mass)
            if self.sampled[key].quantity == "molar" and not key.startswith("components."):
                mend = 'Give its `quantity` as "coefficient" or "length".'
                raise InputError(Problem("", "it cannot be a molar absorptivity.", mend))
            return self.sampled[key].values
        if spec.form == "delay" and is_list:
            return self._delay(key, value)
        if spec.form == "list" or (spec.form == "scalar_or_list" and (is_list or is_table)):
            values = axis(value, spec.unit, spec.domain, difference=spec.difference)
            if spec.length not in (None, len(values)):
                raise InputError(f"give {spec.length} numbers.")
            return values
        return number(value, spec.unit, spec.domain, molar_mass, difference=spec.difference)

    def _delay(self, key: str, value: list[Any]) -> Delay:
        if not value:
            raise InputError(
                "the list is empty. Give a lifetime, or terms of { fraction, lifetime }."
            )
        fractions = []
        lifetimes = []
        for i, item in enumerate(value):
            term = self.problems.table(f"{key}.{i}", item, ("fraction", "lifetime"))
            if len(term) < 2:
                raise InputError(f"term {i} needs both `fraction` and `lifetime`.")
            fractions.append(number(term["fraction"], "", FRACTION))
            lifetimes.append(number(term["lifetime"], "ns", POSITIVE))
        return Delay(as_array(fractions), as_array(lifetimes))

    def _placeholder(self, spec: Spec) -> Any:
        """A value of the right form inside the physical range, to stand in for a bad one."""
        small = max(spec.domain.low, 0) + 1e-3
        if spec.form == "curve" and self.curves is not None:
            return np.full_like(self.curves.grid, small)
        return small if spec.length is None else small * np.arange(1, spec.length + 1)
