"""A first project file for a user's data. What only the user can know is left blank."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ifejax.errors import InputError, Problem
from ifejax.io.curves import Named
from ifejax.workflows.starter.cell import Cell
from ifejax.workflows.starter.draft import BLANK, Draft
from ifejax.workflows.starter.inputs import Settings, read_inputs
from ifejax.workflows.starter.instrument import (
    apply_corrections,
    apply_offset,
    declare_correlations,
)
from ifejax.workflows.starter.measurements import write_measurements
from ifejax.workflows.starter.medium import write_medium


def start_project(out: Path, files: Mapping[str, Sequence[Named]], settings: Settings) -> Draft:
    """Write a commented project file that fits the data files.

    Args:
        out: the file to write, which must not exist.
        files: for each of "absorbance", "emission", "spectrum", "decay", "irf" and "lamp", the
            files, each with its keys.
        settings: what holds for all of them.

    Returns:
        What was written, with its assumptions and its blanks.

    Raises:
        InputError: if `out` exists, or for bad files or settings. Nothing is written then.
    """
    draft = new_draft(out, "fit")
    inputs = read_inputs(files, settings)
    instrument = settings.instrument
    write_factors = None
    if instrument is not None and instrument.doubt:
        what = "its fit was not trusted, and a project could not pass that on to its results."
        raise InputError(Problem("instrument", what, "Give another, or the cell's own keys."))
    if instrument is not None:
        factors = out.with_name(f"{out.stem}_correction.csv")
        write_factors = apply_corrections(inputs, instrument, factors)
        if write_factors is not None:
            check_new(factors)
        apply_offset(inputs, instrument)
        declare_correlations(draft, inputs, instrument)
    # A cell that a series has been fitted for already is held, with its correlations.
    is_fitted = bool(inputs.series) and not draft.correlations
    cell = Cell.described_by(settings.geometry, is_fitted)
    write_medium(draft, inputs)
    write_measurements(draft, inputs, cell)
    for path in settings.free:
        draft.fit(path)
    draft.finish()
    save(draft, out)
    if write_factors is not None:
        write_factors()
    return draft


def new_draft(out: Path, next_command: str) -> Draft:
    """The first lines of a project file that will lie at `out`, once it is known to be free."""
    check_new(out)
    draft = Draft(out.parent)
    draft.comment(
        f'Replace each "{BLANK}", check each "Assumed", then run `ifejax {next_command}` on this'
        ' file. Bare numbers are in nm, cm, ns, mol/L or degrees, and "2 mm" works too. Paths are'
        " relative to this file."
    )
    draft.put("format", 1)
    return draft


def check_new(path: Path) -> None:
    """Refuse a path at which something lies already."""
    if path.exists() or path.is_symlink():
        what = f"{path} exists, and is never overwritten."
        raise InputError(Problem("", what, "Give `out` the name of a new file."))


def save(draft: Draft, out: Path) -> None:
    """Write the draft to a new file."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(draft.text)
