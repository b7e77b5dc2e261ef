"""`ifejax correct`: an intrinsic emission spectrum from two files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import ifejax
from ifejax.cli.cell_flags import CELLS, Cell, missing_cell_flags
from ifejax.cli.flags import Overwrite, Sheet
from ifejax.cli.wording import absent
from ifejax.errors import Problem
from ifejax.io import curves
from ifejax.io.project.bundle import named_files
from ifejax.report.result import JobResult, open_folder, publish
from ifejax.workflows.bench.settings import WATER_SHIFT
from ifejax.workflows.correction import inputs, method
from ifejax.workflows.correction.result import FILES

SPELLINGS = curves.KEY_SPELLINGS | {"path": "--path", "geometry": "--cell"}


def correct(
    absorbance: str | None = None,
    emission: str | None = None,
    /,
    *,
    out: Path,
    quantum_yield: float | None = None,
    sheet: Sheet = None,
    path: str | None = None,
    excitation: Annotated[list[float] | None, Parameter(consume_multiple=True)] = None,
    cell: Cell = Cell(),  # noqa: B008
    refractive_index: float | None = None,
    solvent: str | None = None,
    dilution: float = 1.0,
    absorption_tail: Literal["measured", "thermal"] = "measured",
    mask: list[tuple[float, float]] | None = None,
    mask_scatter: float = 10.0,
    mask_raman: float = 0.0,
    raman_shift: float = WATER_SHIFT,
    raman_blank: str | None = None,
    min_survival: float = 0.01,
    overwrite: Overwrite = False,
) -> JobResult:
    """Correct an emission spectrum for the inner filter effect, re-emission included.

    A file's name may be followed by the keys of a project file's curve, as in
    "scan.csv,column=2,blank=water.csv".

    Args:
        absorbance: The sample's absorbance or transmittance.
        emission: Its emission spectrum or excitation-emission matrix (EEM). It must be
            corrected for the detector's response, unless --emission-correction or --instrument
            does that.
        out: The folder for the results.
        quantum_yield: The dye's quantum yield, from 0 to 1. With 0, absorbed light is not emitted
            again.
        path: The length over which the absorbance was measured, in cm or with a unit: "2 mm".
        excitation: The excitation wavelength in nm, by default that in the file. For an EEM, the
            scans to take, which by default are all.
        refractive_index: The liquid's refractive index, which a cuvette needs.
        solvent: Its name, such as ethanol, in place of --refractive-index.
        dilution: How many times the sample was diluted before its absorbance was measured.
        absorption_tail: "thermal" subtracts the absorbance's baseline and takes its red tail from
            the emission, by the Kennard-Stepanov relation. Use it when that tail is lost in noise.
        mask: LOW HIGH in nm to leave out. It may be repeated.
        mask_scatter: Leave out this many nm on each side of the excitation and of twice that.
        mask_raman: The same for the solvent's Raman line, which follows the excitation.
        raman_shift: That line's shift in 1/cm. The default is water's.
        raman_blank: A scan of pure water excited at 350 nm, or an EEM that has one. The emission is
            divided by the area of its Raman band, to give Raman units. It is not subtracted.
        min_survival: Give up where less light survives than this share of that at the clearest
            wavelength.
    """
    files = {"absorbance": absorbance, "emission": emission, "raman_blank": raman_blank}
    settings: dict[str, Any] = {
        **{key: name and curves.curve_table(name) for key, name in files.items()},
        "path": path,
        "excitation": excitation,
        "quantum_yield": quantum_yield,
        "refractive_index": refractive_index,
        "solvent": solvent,
        "dilution": dilution,
        "absorption_tail": absorption_tail,
        "mask": mask or (),
        "mask_scatter": mask_scatter,
        "mask_raman": mask_raman,
        "raman_shift": raman_shift,
        "min_survival": min_survival,
    }
    settings |= cell.settings()
    if sheet is not None:
        return ifejax.run_sheet(
            "correct", sheet, out, overwrite=overwrite, progress=True, **settings
        )
    read = named_files(filter(None, files.values())) | cell.inputs()
    folder = open_folder(out, "correct", FILES, read, overwrite=overwrite)
    result = method.correct(**settings, progress=True)
    result = replace(result, _title=Path(settings["emission"]["file"]).name)
    publish(result, folder, settings=settings)
    return result


def missing_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """The flags that this cell and these two files make necessary, and that were not given."""
    problems = absent(given, "ABSORBANCE", "EMISSION", "quantum_yield") + missing_cell_flags(given)
    shape = CELLS.get(given.get("cell", [""])[0])
    if shape is not None and shape.has_walls and "solvent" not in given:
        what = "it is missing, and the walls' reflections depend on it."
        problems.append(Problem("refractive_index", what, "Give it, or `solvent`.", "missing"))
    if {"absorbance", "emission"} <= given.keys():
        problems += inputs.unstated(given["absorbance"][0], given["emission"][0])
    return [problem for problem in problems if problem.where not in given]
