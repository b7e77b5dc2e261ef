"""What each job's page puts first, and its worked example. Any other flag is under "More"."""

import dataclasses
from collections.abc import Mapping

from ifejax.app.fields import Field, fields_of

_SPECTRA = {"sample": "file", "absorbance": "absorbance", "blank": "blank"}


@dataclasses.dataclass(frozen=True)
class Example:
    """Synthetic files, as patterns in one of the worked examples, and what a user would type."""

    folder: str
    patterns: tuple[str, ...]
    values: Mapping[str, str]
    keys: Mapping[str, Mapping[str, str]] = dataclasses.field(default_factory=dict)
    is_one_sample: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    """One page.

    Attributes:
        command: the one that it runs.
        purpose: a sentence for its card.
        needs: the files to add.
        columns: the table's heading for each role that a row's file can have, its own curve first.
        sheet: the key of the argument that takes the table.
        sheet_headings: two patterns, by which a sheet for it is told from other files.
        amount: the heading of what differs from row to row, if the rows are one series.
        together: the label of the switch that makes one sample of all rows, if it has one.
        sections: the keys that are shown at once, by their heading.
        example: its worked example.
    """

    command: str
    title: str
    purpose: str
    needs: str
    columns: Mapping[str, str]
    sheet: str = "sheet"
    sheet_headings: tuple[str, str] = ("sample|file|emission", "absorbance")
    amount: str = ""
    together: str = ""
    sections: Mapping[str, tuple[str, ...]]
    example: Example

    @property
    def fields(self) -> dict[str, Field]:
        return fields_of(self.command)

    @property
    def curve(self) -> str:
        """The heading of a row's own file."""
        return next(iter(self.columns.values()))


_JOBS = (
    Job(
        command="correct",
        title="Correct",
        purpose="Find the intrinsic emission spectrum, or correct an excitation-emission matrix.",
        needs="an emission spectrum and an absorbance for each sample",
        columns=_SPECTRA | {"sample": "emission"},
        sections={"The solutions": ("quantum_yield", "solvent", "path", "excitation")},
        example=Example(
            "yield",
            ("synthetic_strong*.csv",),
            {
                "quantum_yield": "0.55",
                "solvent": "toluene",
                "path": "1",
                "excitation": "480",
                "instrument": "vertical-slit",
                "absorption_tail": "thermal",
            },
        ),
    ),
    Job(
        command="yield",
        title="Yield",
        purpose="Measure a quantum yield at any absorbance, against a standard or in a sphere.",
        needs="an emission spectrum and an absorbance for each sample, and for the standard",
        columns=_SPECTRA | {"sample": "sample"},
        together="The rows are dilutions of one sample",
        sections={
            "The solutions": ("solvent", "path", "excitation"),
            "The standard, unless you measure in a sphere": (
                *("standard", "standard_absorbance"),
                *("standard_name", "standard_solvent", "standard_yield"),
            ),
        },
        example=Example(
            "yield",
            ("synthetic_medium*.csv", "synthetic_standard*.csv"),
            {
                "solvent": "toluene",
                "path": "1",
                "excitation": "480",
                "standard_solvent": "water",
                "standard_yield": "0.92",
                "instrument": "vertical-slit",
            },
        ),
    ),
    Job(
        command="lifetime",
        title="Lifetime",
        purpose="Fit lifetimes to photon-counting decays, by reconvolution.",
        needs="each decay and its instrument response (IRF)",
        columns={"decay": "decay", "irf": "irf"},
        sheet_headings=("sample|file|decay", "name|irf"),
        together="Fit the rows together, with shared lifetimes",
        sections={"The fit": ("period", "terms", "fit_range", "scatter")},
        example=Example("lifetime", ("*.csv",), {"period": "25"}, is_one_sample=True),
    ),
    Job(
        command="titrate",
        title="Titration",
        purpose="Find a binding or quenching constant, or learn that the titrant only shades.",
        needs="the spectra, and the absorbances of the fluorophore and of the titrant",
        columns=_SPECTRA,
        sheet="series",
        sheet_headings=("file|intensity", "titrant|total.added|addition"),
        amount="titrant",
        sections={
            "The absorbances": ("absorbance", "titrant_absorbance", "path"),
            "The solutions": (
                *("fluorophore", "titrant_stock", "volume"),
                *("quantum_yield", "solvent", "excitation"),
            ),
            "The fit": ("model", "control"),
        },
        example=Example(
            "titration",
            ("*.csv",),
            {
                "fluorophore": "4 uM",
                "titrant_stock": "2 mM",
                "volume": "2.5 mL",
                "path": "1",
                "excitation": "280",
                "quantum_yield": "0.13",
                "solvent": "water",
                "instrument": "vertical-slit",
            },
            {
                "synthetic_protein_abs.csv": {"concentration": "15 uM"},
                "synthetic_ligand_abs.csv": {"concentration": "80 uM"},
            },
        ),
    ),
    Job(
        command="instrument",
        title="Instrument",
        purpose="Find your fluorometer's beam and window once, to make every later error smaller.",
        needs="the spectra of a dilution series of one dye, and its absorbance",
        columns=_SPECTRA,
        sheet_headings=("file", "concentration"),
        amount="concentration",
        sections={
            "The dye": (
                *("absorbance", "path", "excitation"),
                *("standard_name", "quantum_yield", "solvent"),
            )
        },
        example=Example(
            "day",
            ("series/*.csv", "*_factors.csv"),
            {
                "path": "1",
                "quantum_yield": "0.92",
                "solvent": "water",
                "instrument": "vertical-slit",
            },
        ),
    ),
)
JOBS = {job.command: job for job in _JOBS}
