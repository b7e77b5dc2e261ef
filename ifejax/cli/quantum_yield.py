"""`ifejax yield`: a quantum yield from raw spectra."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import ifejax
from ifejax.cli.cell_flags import Cell, missing_cell_flags
from ifejax.cli.flags import Overwrite, Sheet
from ifejax.cli.wording import absent
from ifejax.errors import Problem
from ifejax.io.project.bundle import named_files
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.report.result import JobResult, open_folder, publish
from ifejax.workflows.bench.settings import cause_and_sigma
from ifejax.workflows.yields import method
from ifejax.workflows.yields.results import SPECTRA

SPELLINGS = {"uncertainties": "--uncertainty"}
_BY_NAME = {
    "refractive_index": ("solvent",),
    "standard_yield": ("standard_name",),
    "standard_index": ("standard_solvent", "standard_name"),
}


def quantum_yield(
    sample: list[str] | None = None,
    /,
    *,
    out: Path,
    absorbance: list[str] | None = None,
    sheet: Sheet = None,
    refractive_index: float | None = None,
    solvent: str | None = None,
    path: str | None = None,
    excitation: float | None = None,
    standard: list[str] | None = None,
    standard_absorbance: list[str] | None = None,
    standard_yield: float | None = None,
    standard_index: float | None = None,
    standard_name: str | None = None,
    standard_solvent: str | None = None,
    blank: list[str] | None = None,
    sample_line: list[str] | None = None,
    blank_line: list[str] | None = None,
    line_range: tuple[float, float] | None = None,
    cell: Cell = Cell(),  # noqa: B008
    mask: list[tuple[float, float]] | None = None,
    mask_scatter: float = 10.0,
    absorption_tail: Literal["thermal", "measured"] = "thermal",
    temperature: float = ROOM_TEMPERATURE,
    uncertainty: list[str] | None = None,
    overwrite: Overwrite = False,
) -> JobResult:
    """Measure a quantum yield at any absorbance, against a standard or in an integrating sphere.

    Give either --standard with its absorbance and its name or yield, or --blank in a sphere. The
    keys of a project file's curve may follow a file's name, and a spectrum also takes an exposure,
    a concentration and an excitation, as in "run.csv,blank=solvent.csv,exposure=4,excitation=470".
    Integration times that the files state are used, and their other settings are compared.

    Args:
        sample: The sample's emission spectrum. Give several for several dilutions.
        absorbance: The sample's absorbance, against its solvent. Repeat the flag for each dilution,
            or give one file with its concentration and a concentration for each spectrum.
        refractive_index: That of the sample's solvent.
        solvent: Its name, such as ethanol, in place of --refractive-index.
        out: A new folder for the results.
        path: The length over which the absorbances were measured, in cm or with a unit, as "2 mm".
        excitation: The excitation wavelength in nm. By default, that in each file.
        standard: The standard's emission spectrum, from the same cell with the same settings.
            Repeat the flag for several dilutions.
        standard_absorbance: The standard's absorbance, as for --absorbance.
        standard_yield: The standard's quantum yield at infinite dilution, from 0 to 1.
        standard_index: The refractive index of the standard's solvent.
        standard_name: Such as "quinine sulfate". It gives the published yield with its
            uncertainty, and the solvent.
        standard_solvent: The name of the standard's solvent, in place of --standard-index.
        blank: The spectrum of the solvent alone in the integrating sphere. It and the sample's
            spectrum must include the excitation line, unless that has its own scans.
        sample_line: The excitation line with the sample in the sphere, if it was scanned apart, as
            in "line.csv,exposure=0.1,filter=0.01". Repeat the flag for each dilution.
        blank_line: The same with the blank in the sphere.
        line_range: LOW HIGH in nm, the ends of the excitation line. By default, where the blank's
            line meets the stray light beside it.
        mask: LOW HIGH in nm to leave out and bridge, such as a Raman line. It may be repeated.
        mask_scatter: Leave out this many nm on each side of the excitation and of twice that.
        absorption_tail: thermal takes the absorption's red tail from the emission spectrum where it
            sinks into its noise. measured never does.
        temperature: The solutions' temperature in kelvin.
        uncertainty: CAUSE=SIGMA, a standard deviation in place of a default of the error budget,
            such as standard_yield=0.01 or window=0.02. It may be repeated.
    """
    files = {
        "sample": sample,
        "absorbance": absorbance,
        "standard": standard,
        "standard_absorbance": standard_absorbance,
        "blank": blank,
        "sample_line": sample_line,
        "blank_line": blank_line,
    }
    settings: dict[str, Any] = files | {
        "refractive_index": refractive_index,
        "solvent": solvent,
        "path": path,
        "excitation": excitation,
        "standard_yield": standard_yield,
        "standard_index": standard_index,
        "standard_name": standard_name,
        "standard_solvent": standard_solvent,
        "line_range": line_range,
        "mask": mask or (),
        "mask_scatter": mask_scatter,
        "absorption_tail": absorption_tail,
        "temperature": temperature,
        "uncertainties": dict(map(cause_and_sigma, uncertainty or ())),
    }
    if sheet is not None:
        settings |= cell.settings()
        return ifejax.run_sheet("yield", sheet, out, overwrite=overwrite, progress=True, **settings)
    instrument = cell.described()
    inputs = named_files(name for names in files.values() for name in names or ()) | cell.inputs()
    folder = open_folder(out, "yield", [SPECTRA], inputs, overwrite=overwrite)
    result = method.quantum_yield(**settings, instrument=instrument, progress=True)
    publish(result, folder, settings=settings | cell.settings())
    return result


def missing_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """The flags that the chosen method needs, and that were not given."""
    needed = ["refractive_index"]
    if "blank" in given and not given.keys() & {"standard", "instrument"}:
        needed.append("sphere_return")
    elif "blank" not in given:
        needed += method.STANDARD_KEYS
    mends = {"standard": "Give it, or `blank` for a yield in an integrating sphere."}
    mends |= {key: f"Give it, or `{names[0]}`." for key, names in _BY_NAME.items()}
    problems = absent(given, "SAMPLE", "absorbance") + missing_cell_flags(given)
    return problems + [
        Problem(key, "it is missing.", mends.get(key, ""), "missing")
        for key in needed
        if not given.keys() & {key, *_BY_NAME.get(key, ())}
    ]
