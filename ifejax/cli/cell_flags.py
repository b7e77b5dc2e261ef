"""The flags that describe a fluorometer. Each key of a cell's geometry is a flag."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from ifejax.errors import InputError, Problem
from ifejax.io.project.bundle import named_files
from ifejax.io.project.fields import declared_fields, required_fields
from ifejax.optics.geometries import Geometry
from ifejax.workflows.bench.cells import CELL_KEYS, CELLS, STARTING_CELLS, cell_from
from ifejax.workflows.bench.instrument import Instrument
from ifejax.workflows.bench.instrument_file import CORRECTIONS, described, instrument_path

_INSTRUMENT = (
    "An instrument.toml from `ifejax instrument`, or a starting cell with wide uncertainties:"
    f" {', '.join(STARTING_CELLS)}. The flags below override it."
)
_EMISSION = "A file of factors over the emission wavelength, by which every scan is multiplied."
_EXCITATION = (
    "A file of factors over the excitation wavelength, by which a scan excited there is multiplied."
)


def _summary(shape: type[Geometry]) -> str:
    first = (shape.__doc__ or shape.kind).splitlines()[0]
    ideal = " It is idealised, with all light on one axis." * shape.approximates_cell
    return f"{first[0].lower()}{first[1:]}{ideal}"


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Cell:
    """What the flags do. `Cell` adds one field for each key of the geometries in `CELLS`."""

    instrument: Annotated[str | None, Parameter(help=_INSTRUMENT)] = None
    emission_correction: Annotated[str | None, Parameter(help=_EMISSION)] = None
    excitation_correction: Annotated[str | None, Parameter(help=_EXCITATION)] = None
    cell: Annotated[
        str | None,
        Parameter(
            help=" ".join(f"{kind}: {_summary(shape)}" for kind, shape in CELLS.items()),
            choices=tuple(CELLS),
        ),
    ] = None

    def table(self) -> dict[str, Any]:
        """The cell's flags that were given, as a project file's `geometry`."""
        table = {}
        for name, value in dataclasses.asdict(self).items():
            if value is not None and name in ("cell", *CELL_KEYS):
                key = "kind" if name == "cell" else name
                table[key] = list(value) if isinstance(value, tuple) else value
        return table

    def described(self) -> Instrument:
        """The instrument that all of these flags describe together."""
        corrections = self.emission_correction, self.excitation_correction
        return described(self.instrument, self.table(), *corrections)

    def settings(self) -> dict[str, Any]:
        """The flags that were given, for result.json."""
        named = {key: vars(self)[key] for key in ("instrument", *CORRECTIONS) if vars(self)[key]}
        return {"geometry": self.table(), **named}

    def inputs(self) -> dict[str, Path]:
        """The files that they name."""
        curves = (self.emission_correction, self.excitation_correction)
        files = named_files(name for name in curves if name not in (None, "none"))
        path = self.instrument and instrument_path(self.instrument)
        return files | {str(path): path} if path else files

    def checked(self) -> tuple[Geometry | None, list[Problem]]:
        """The geometry, if it can be built, and the faults of the flags."""
        try:
            return cell_from(self.table()), []
        except InputError as error:
            return None, [*error.problems]


def missing_cell_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """A problem for each flag that the cell needs and that is not among those `given`."""
    if "instrument" in given:
        return []
    if "cell" not in given:
        mend = f"Give one of: {', '.join(CELLS)}. Or give `instrument`."
        return [Problem("cell", "it is missing.", mend, "missing")]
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
    doc = field.metadata["doc"]
    unit = f" ({spec.unit})" if spec is not None and spec.unit else ""
    default = f" By default, {field.default:g}." if isinstance(field.default, float) else ""
    return f"{doc[0].lower()}{doc[1:]}{unit}.{default}"


if TYPE_CHECKING:
    Cell = _Cell
else:
    Cell = dataclasses.make_dataclass(
        "Cell", map(_flag, CELL_KEYS), bases=(_Cell,), frozen=True, kw_only=True
    )
    Cell.__module__ = __name__  # cyclopts looks inside no class of the standard library's `types`
    Cell = Parameter(name="*", group="The instrument")(Cell)
