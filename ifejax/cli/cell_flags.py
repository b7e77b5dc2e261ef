"""The flags that describe a fluorometer's cell. Each key of a cell's geometry is a flag."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from ifejax.errors import Problem
from ifejax.io.project.fields import FieldReader, declared_fields, required_fields
from ifejax.io.project.values import Problems
from ifejax.optics.geometries import GEOMETRIES, Geometry

CELLS = {kind: shape for kind, shape in GEOMETRIES.items() if shape.is_cell}
_NO_CELL = Problem("--cell", "it is missing.", f"Give one of: {', '.join(CELLS)}.", "missing")


def _summary(shape: type[Geometry]) -> str:
    first = (shape.__doc__ or shape.kind).splitlines()[0]
    ideal = " It is idealised, with all light on one axis." * shape.approximates_cell
    return f"{first[0].lower()}{first[1:]}{ideal}"


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Cell:
    """What the flags do. `Cell` adds one field for each key of the geometries in `CELLS`."""

    cell: Annotated[
        str | None,
        Parameter(
            help=" ".join(f"{kind}: {_summary(shape)}" for kind, shape in CELLS.items()),
            choices=tuple(CELLS),
        ),
    ] = None

    def table(self) -> dict[str, Any]:
        """The flags that were given, as a project file's `geometry`."""
        table = {}
        for name, value in dataclasses.asdict(self).items():
            if value is not None:
                key = "kind" if name == "cell" else name
                table[key] = list(value) if isinstance(value, tuple) else value
        return table

    def checked(self) -> tuple[Geometry | None, list[Problem]]:
        """The geometry, if it can be built, and the faults of the flags."""
        if self.cell is None:
            return None, [_NO_CELL]
        shape = CELLS[self.cell]
        table = self.table()
        del table["kind"]
        problems = Problems()
        for key in sorted(table.keys() - declared_fields(shape).keys()):
            what = f"--cell {self.cell} has no such thing."
            problems.add(f"cell.{key}", what, "Remove this flag.")
            del table[key]
        geometry = FieldReader(problems).part("cell", shape, table)
        return geometry, [problem.worded(_SPELLINGS) for problem in problems.found]


def missing_cell_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """A problem for each flag that the cell needs and that is not among those `given`."""
    if "cell" not in given:
        return [_NO_CELL]
    shape = CELLS.get(given["cell"][0])
    if shape is None:
        return []
    return [
        Problem(
            key,
            "it is missing.",
            f"A {shape.kind} needs it: {_meaning(declared_fields(shape)[key])}",
            "missing",
        )
        for key in required_fields(shape)
        if key not in given
    ]


def _flag(name: str) -> tuple[str, Any, Any]:
    """The name, annotation and default of the flag for one key, from the key's declarations."""
    declarations = {
        kind: declared_fields(shape)[name]
        for kind, shape in CELLS.items()
        if name in declared_fields(shape)
    }
    meanings = [f"{kind}: {_meaning(field)}" for kind, field in declarations.items()]
    metadata = next(iter(declarations.values())).metadata
    many = bool(metadata.get("many"))
    value: Any = float
    if "spec" not in metadata:
        value = Literal[metadata["options"]]
    elif metadata["spec"].length:
        value = tuple[(float,) * metadata["spec"].length]  # type: ignore[misc]
    if many:
        value = list[value]
    parameter = Parameter(help=" ".join(meanings), consume_multiple=many)
    return name, Annotated[value | None, parameter], None


def _meaning(field: dataclasses.Field[Any]) -> str:
    spec = field.metadata.get("spec")
    doc = field.metadata["doc"] if spec is None else spec.doc
    unit = f" ({spec.unit})" if spec is not None and spec.unit else ""
    default = f" By default, {field.default:g}." if isinstance(field.default, float) else ""
    return f"{doc[0].lower()}{doc[1:]}{unit}.{default}"


_KEYS = dict.fromkeys(name for shape in CELLS.values() for name in declared_fields(shape))
_SPELLINGS = {
    f"{prefix}{key}": f"--{key.replace('_', '-')}" for key in _KEYS for prefix in ("", "cell.")
}

if TYPE_CHECKING:
    Cell = _Cell
else:
    Cell = dataclasses.make_dataclass(
        "Cell", map(_flag, _KEYS), bases=(_Cell,), frozen=True, kw_only=True
    )
    Cell.__module__ = __name__  # cyclopts looks inside no class of the standard library's `types`
    Cell = Parameter(name="*", group="The cell")(Cell)
