"""`ifejax titrate`: a binding or quenching constant from a titration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from ifejax.cli.cell_flags import Cell, missing_cell_flags
from ifejax.cli.flags import Overwrite
from ifejax.errors import Problem
from ifejax.io.project.bundle import named_files
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.report.result import JobResult, open_folder, publish
from ifejax.workflows.bench.settings import WATER_SHIFT, cause_and_sigma
from ifejax.workflows.titration import method
from ifejax.workflows.titration.points import Amounts, read_points
from ifejax.workflows.titration.results import FILES

SPELLINGS = {"uncertainties": "--uncertainty"}


def titrate(
    series: str,
    /,
    *,
    out: Path,
    quantum_yield: float,
    absorbance: str | None = None,
    titrant_absorbance: str | None = None,
    titrant_yield: float | None = None,
    model: Literal["one-site", "stern-volmer"] | None = None,
    control: str | None = None,
    fluorophore: str | None = None,
    titrant_stock: str | None = None,
    volume: str | None = None,
    path: str | None = None,
    excitation: float | None = None,
    emission_wavelength: float | None = None,
    refractive_index: float | None = None,
    solvent: str | None = None,
    cell: Cell = Cell(),  # noqa: B008
    mask: list[tuple[float, float]] | None = None,
    mask_scatter: float = 10.0,
    mask_raman: float = 0.0,
    raman_shift: float = WATER_SHIFT,
    absorption_tail: Literal["measured", "thermal"] = "measured",
    temperature: float = ROOM_TEMPERATURE,
    uncertainty: list[str] | None = None,
    overwrite: Overwrite = False,
) -> JobResult:
    """Find whether a titrant binds or quenches a fluorophore, beyond the inner filter effect.

    It fits one-site binding or Stern-Volmer quenching, with the light that the titrant absorbs and
    emits again. The folder gets the corrected points, and a project for `ifejax sample`.

    Args:
        series: A CSV or XLSX sheet with a row for each point, and the columns file, "fluorophore
            (uM)" and "titrant (uM)", which are totals in the cell. In place of titrant it may have
            "total_added (uL)" or "addition (uL)", and in place of file an intensity. Or a table of
            spectra, whose columns are headed like "2.5 uM" or "10 uL".
        out: A new folder for the results.
        quantum_yield: The fluorophore's with no titrant, from 0 to 1. A rough value serves.
        absorbance: The fluorophore's with its concentration, as "bsa.csv,concentration=10 uM".
        titrant_absorbance: The titrant's likewise, or none if it does not absorb. In place of both,
            the sheet may have a column absorbance, with each point's own. Beside an intensity, it
            may have the numbers excitation_absorbance and emission_absorbance.
        titrant_yield: The titrant's quantum yield, if it fluoresces. A row whose fluorophore is 0
            gives its spectrum.
        model: The law. By default, both are fitted and compared.
        control: The sheet of the same titration with no interaction, in the same cell. It fixes
            the cell's unknowns.
        fluorophore: Its concentration before any volume is added, as "5 uM", in place of a column.
        titrant_stock: The concentration of the titrant that is added by volume, as "2 mM".
        volume: That in the cell before any is added, as "2.5 mL".
        path: The length over which the absorbances were measured, in cm or with a unit: "2 mm".
        excitation: The excitation wavelength in nm. By default, that in each file.
        emission_wavelength: That of each intensity, in nm. Of whole spectra, only this is fitted.
        refractive_index: The solvent's, which a cuvette needs.
        solvent: Its name, such as water, in place of --refractive-index.
        mask: LOW HIGH in nm to leave out. It may be repeated.
        mask_scatter: Leave out this many nm on each side of the excitation and of twice that.
        mask_raman: The same for the solvent's Raman line, which follows the excitation.
        raman_shift: That line's shift in 1/cm. The default is water's.
        absorption_tail: thermal takes the absorption's red tail from the emission spectrum where it
            sinks into its noise.
        temperature: The solutions' temperature in kelvin.
        uncertainty: CAUSE=SIGMA, a standard deviation in place of a default, such as
            pipetting=0.005 or window=0.05.
    """
    start = cell.described()
    amounts = Amounts(fluorophore, titrant_stock, volume)
    sheets = {role: x for role, x in (("series", series), ("control", control)) if x}
    points = [point for role, x in sheets.items() for point in read_points(role, x, amounts)]
    curves = [absorbance, titrant_absorbance, *(y for x in points for y in (x.file, x.absorbance))]
    inputs = named_files([*sheets.values(), *(x for x in curves if x not in (None, "none"))])
    folder = open_folder(out, "titrate", FILES, inputs | cell.inputs(), overwrite=overwrite)
    settings: dict[str, Any] = {
        **sheets,
        **amounts._asdict(),
        "absorbance": absorbance,
        "titrant_absorbance": titrant_absorbance,
        "quantum_yield": quantum_yield,
        "titrant_yield": titrant_yield,
        "model": model,
        "path": path,
        "excitation": excitation,
        "emission_wavelength": emission_wavelength,
        "refractive_index": refractive_index,
        "solvent": solvent,
        "mask": mask or (),
        "mask_scatter": mask_scatter,
        "mask_raman": mask_raman,
        "raman_shift": raman_shift,
        "absorption_tail": absorption_tail,
        "temperature": temperature,
        "uncertainties": dict(map(cause_and_sigma, uncertainty or ())),
    }
    result = method.titrate(**settings, instrument=start, progress=True)
    publish(result, folder, settings=settings | cell.settings())
    return result


def missing_flags(given: Mapping[str, list[str]]) -> list[Problem]:
    """The flags that describe the cell, and that were not given."""
    return missing_cell_flags(given)
