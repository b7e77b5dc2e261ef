"""A form's fields, from the declarations of a command's flags."""

import dataclasses
import functools
import re

import cyclopts

from ifejax.cli import declared
from ifejax.io.curves import QUANTITIES
from ifejax.io.project.fields import declared_fields
from ifejax.workflows.bench.cells import CELLS
from ifejax.workflows.bench.solvents import SOLVENTS
from ifejax.workflows.bench.standards import STANDARDS
from ifejax.workflows.sheets.columns import UNITS

_SET_BY_THE_APP = ("out", "overwrite")
# The flags that name files.
FILES = (
    *("sheet", "series", "control", "sample", "emission", "decay", "irf", "blank", "raman_blank"),
    *("absorbance", "titrant_absorbance", "standard", "standard_absorbance"),
    *("sample_line", "blank_line", "instrument", "emission_correction", "excitation_correction"),
)
# Any other label is the key itself.
_LABELS = {
    "blank_line": "Blank's excitation line",
    "cell": "Kind of cell",
    "file": "Spectrum",
    "fluorophore": "Fluorophore's concentration",
    "irf": "IRF",
    "line_range": "Range of the excitation line",
    "mask_raman": "Mask round the Raman line",
    "mask_scatter": "Mask round the scatter",
    "min_survival": "Least survival",
    "path": "Path length",
    "period": "Pulse period",
    "range": "Range to keep",
    "raman_shift": "Raman shift",
    "sample_line": "Sample's excitation line",
    "scatter": "Fit scattered light",
    "series": "Sheet, or table of spectra",
    "standard": "Standard's spectrum",
    "standard_absorbance": "Standard's absorbance",
    "standard_index": "Standard's refractive index",
    "standard_name": "Standard's name",
    "standard_solvent": "Standard's solvent",
    "standard_yield": "Standard's quantum yield",
    "terms": "Number of exponentials",
    "titrant_absorbance": "Titrant's absorbance",
    "titrant_yield": "Titrant's quantum yield",
}
_HELP = {
    "cell": "A real cuvette, or one of two idealised cells with all light on one axis.",
    "instrument": "One that you have fitted, or a starting cell with wide uncertainties.",
}
_SOLVENTS = tuple(solvent.name for solvent in SOLVENTS)
_NAMES = {
    "solvent": _SOLVENTS,
    "standard_solvent": _SOLVENTS,
    "standard_name": tuple(dict.fromkeys(standard.name for standard in STANDARDS)),
}
_UNITS = UNITS | {"bin_width": "ns", "exposure": "s"}
_UNITS |= {
    key: field.metadata["spec"].unit
    for shape in CELLS.values()
    for key, field in declared_fields(shape).items()
    if "spec" in field.metadata
}
# What a flag's help says of typing it.
_OF_TYPING = re.compile(r"Repeat the flag|may be repeated|^Such as|same command")


@dataclasses.dataclass(frozen=True)
class Field:
    """One thing to fill in.

    Attributes:
        key: the argument's name.
        help: what it means.
        flag: as the command spells it. In capitals, it is positional.
        count: the words of one value: none for a switch, and two for a range.
        repeats: whether it takes several values.
        choices: the values to pick from, if it is not free.
        default: what an empty field stands for.
        is_of_cell: whether it describes the cell's geometry.
    """

    key: str
    help: str = ""
    flag: str = ""
    count: int = 1
    repeats: bool = False
    choices: tuple[str, ...] = ()
    default: str = ""
    is_of_cell: bool = False

    @property
    def name(self) -> str:
        return _LABELS.get(self.key, self.key.replace("_", " ").capitalize())

    @property
    def unit(self) -> str:
        return _UNITS.get(self.key, "")

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


@functools.cache
def fields_of(command: str) -> dict[str, Field]:
    """By key, in the order of the command's arguments."""
    arguments = [x for x in declared(command) if x.field_info.name not in _SET_BY_THE_APP]
    names = {x.name: f'"{Field(x.field_info.name).name}"' for x in arguments}
    return {x.field_info.name: _field(x, names) for x in arguments}


def _field(argument: cyclopts.Argument, names: dict[str, str]) -> Field:
    key = argument.field_info.name
    count, repeats = argument.token_count()
    default = argument.field_info.default
    return Field(
        key,
        _HELP.get(key) or _reworded(argument.parameter.help or "", names),
        argument.name,
        count,
        repeats,
        choices=() if repeats else tuple(argument.get_choices() or _NAMES.get(key, ())),
        default=f"{default:g}" if isinstance(default, float) else _text(default),
        is_of_cell=bool(argument.keys) and key not in FILES,
    )


def _text(default: object) -> str:
    return default if isinstance(default, str) else ""


def _reworded(help: str, names: dict[str, str]) -> str:
    """A flag's help in the form's words."""
    sentences = re.split(r"(?<=\.) ", " ".join(help.split()))
    text = " ".join(sentence for sentence in sentences if not _OF_TYPING.search(sentence))
    text = re.sub(r', as (in )?"[^"]*\.csv[^"]*"', "", text)
    text = re.sub(r"--[a-z-]+", lambda flag: names.get(flag[0], flag[0]), text)
    text = re.sub(r"\b([Ff])lags\b", r"\1ields", text)
    return text.replace("LOW HIGH", "A range").replace("`", "")


def file_fields() -> dict[str, Field]:
    """The keys that may follow a file's name."""
    own = [
        Field("column", "The curve to use, where the file has several."),
        Field("blank", "The solvent's spectrum, which is subtracted."),
        Field("concentration", "With its unit, as 4 uM."),
        Field("exposure", "The integration time, where the file states none."),
        Field("excitation", "Where the file states none."),
        Field("range", "The curve is cropped to this, in nm or ns.", count=2),
        Field("baseline", "The mean over this range is subtracted.", count=2),
        Field("outside", "What an absorbance is beyond its range.", choices=("zero", "edge")),
        Field("quantity", "What an absorption's values are.", choices=tuple(QUANTITIES)),
        Field("filter", "The transmittance of a filter that it was measured through."),
        Field("sensitivity", "Its settings' signal, over that of the other scans' settings."),
    ]
    reading = [x for key, x in fields_of("read").items() if key not in ("file", "column")]
    further = Field("further_keys", "Any others of a curve's keys, such as bin=2,sigma=5.")
    return {field.key: field for field in (*own, *reading, further)}
