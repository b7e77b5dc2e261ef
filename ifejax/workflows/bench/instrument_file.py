"""Instrument files, and an instrument from such a file together with what overrides it."""

import dataclasses
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ifejax.errors import InputError, Problem, suggest, warn
from ifejax.experiment.correlations import correlation_problems
from ifejax.io import curves
from ifejax.io.project.reader import check_format, read_document
from ifejax.io.project.values import Problems, axis
from ifejax.io.units import number
from ifejax.optics.geometries import Geometry
from ifejax.parts import NON_NEGATIVE, POSITIVE, Domain
from ifejax.workflows.bench.cells import STARTING_CELLS, cell_from, cell_table, cell_values
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Factors, Instrument
from ifejax.workflows.bench.reading import read_as

FILE = "instrument.toml"
FORMAT = 1
CORRECTIONS = ("emission_correction", "excitation_correction")
# The causes of a budget that belong to an instrument, beside its cell and its wavelength scale.
OWN_CAUSES = ("spectral_response", "lamp_spectrum", "excitation", "bandwidth", "absorbance_scale")
_ANOTHER_CELL = {"kind", "view", "size"}  # after a change in these, a fit says nothing of the rest
_HEADER = """\
# An instrument, for ifejax's --instrument. Lengths are in cm, and wavelengths in nm.
# The offset is added to the spectrophotometer's wavelengths. Both corrections multiply.
"""

NamedInstrument = Instrument | str | os.PathLike[str]


def load_instrument(name: str | os.PathLike[str]) -> Instrument:
    """Read an instrument file, or take a starting cell by its name.

    Args:
        name: an `instrument.toml` or its folder; or "vertical-slit", "horizontal-slit", "fibre",
            "front-face" or "sphere".

    Returns:
        The instrument, which the jobs at a fluorometer take as `instrument`.

    Raises:
        InputError: with all of the file's problems together.

    Examples:
        >>> ife.load_instrument("vertical-slit").uncertainties["beam_offset"]
        0.15
    """
    path = instrument_path(name)
    if path is None:
        return _instrument({"format": FORMAT, **STARTING_CELLS[_spelt(name)]})
    try:
        return _instrument(read_document(path))
    except InputError as error:
        # Its keys are spelt as some flags are, for which they must not be taken.
        raise InputError(*(x.under(str(path), ": ") for x in error.problems)) from None


def instrument_path(name: str | os.PathLike[str]) -> Path | None:
    """The file that a name stands for. None for a starting cell."""
    if not isinstance(name, str | os.PathLike):
        what = f"it is a {type(name).__name__}."
        mend = "Give a name, a file or an Instrument, such as a fit's `result.instrument`."
        raise InputError(Problem("instrument", what, mend))
    for path in (Path(name), Path(name) / FILE):
        if path.is_file():
            return path
    if _spelt(name) in STARTING_CELLS:
        return None
    what = f'"{name}" is neither an instrument file nor a starting cell.'
    raise InputError(Problem("instrument", what, suggest(_spelt(name), STARTING_CELLS)))


def _spelt(name: str | os.PathLike[str]) -> str:
    return re.sub("[ _]", "-", os.fspath(name).lower()).replace("fiber", "fibre")


def described(
    instrument: NamedInstrument | None = None,
    cell: Geometry | Mapping[str, Any] | None = None,
    emission_correction: Any = None,
    excitation_correction: Any = None,
) -> Instrument:
    """An instrument with what overrides it.

    Args:
        instrument: as for `load_instrument`, or one that has been loaded.
        cell: a whole cell, or keys of a project file's `geometry`. A key that this changes has
            its default uncertainty again.
        emission_correction: a curve of factors, or "none" to do without the instrument's.
        excitation_correction: likewise.
    """
    if instrument is not None:
        known = instrument if isinstance(instrument, Instrument) else load_instrument(instrument)
        found = known if cell is None else _with_cell(known, cell)
    elif isinstance(cell, Mapping):
        found = Instrument(geometry=cell_from(cell))
    elif isinstance(cell, Geometry):
        found = Instrument(geometry=cell)
    else:
        what = "it is missing." if cell is None else f"{cell!r} is not a fluorometer's cell."
        mend = 'Give one such as ifejax.Cuvette([1, 1, 3], "side"), or an `instrument`.'
        raise InputError(Problem("geometry", what, mend))
    if found.doubt:
        mend = "Fit it to another series. If you have ruled that out, delete `doubt` from its file."
        what = f"its fit was not trusted: {found.doubt}."
        warn(Problem("instrument", what, mend, "doubtful-instrument"))
    named = zip(CORRECTIONS, (emission_correction, excitation_correction), strict=True)
    factors: Any = {key: _read_factors(key, curve) for key, curve in named if curve is not None}
    return dataclasses.replace(found, **factors)


def _with_cell(instrument: Instrument, cell: Geometry | Mapping[str, Any]) -> Instrument:
    before = cell_table(instrument.geometry)
    if isinstance(cell, Mapping):
        is_same_kind = cell.get("kind", before["kind"]) == before["kind"]
        cell = cell_from({**before, **cell} if is_same_kind else cell)
    after = cell_table(cell)
    changed = {key for key in before | after if before.get(key) != after.get(key)}
    paths = [*cell_values(instrument.geometry)]
    if not changed & _ANOTHER_CELL:
        paths = [path for path in paths if path.partition(".")[0] in changed]
    elif instrument.uncertainties.keys() & paths:
        what = "it describes another cell, so the default uncertainties replace those of its own."
        mend = "Check that the beam and the window suit this cell, or fit one for it."
        warn(Problem("instrument", what, mend, "another-cell"))
    return dataclasses.replace(instrument.without(paths), geometry=cell)


def _read_factors(key: str, named: Any) -> Factors | None:
    if isinstance(named, str) and named == "none":
        return None
    curve = read_as(key, curves.read_factors, named)
    heading = curve.name.lower()
    if re.search("lamp|power|flux|irradiance", heading) and not re.search("corr|factor", heading):
        what = f'its heading "{curve.name[:60]}" names a lamp\'s output, but scans are multiplied.'
        warn(Problem(key, what, "Give factors: one over the lamp's flux of photons.", "rescaled"))
    return curve.x, curve.y


def _instrument(document: dict[str, Any]) -> Instrument:
    problems = Problems()
    check_format(document, FORMAT, problems)
    keys = ["format", *(field.name for field in dataclasses.fields(Instrument))]
    document = problems.table("", document, keys)
    arguments: dict[str, Any] = {"doubt": str(document.get("doubt", ""))}
    with problems.at(""):
        table = problems.table("geometry", document.get("geometry", {}))
        arguments["geometry"] = cell_from(table, "geometry")
    with problems.at("wavelength_offset"):
        offset = document.get("wavelength_offset", 0)
        arguments["wavelength_offset"] = number(offset, "nm", Domain(-50, 50), difference=True)
    for key in document.keys() & CORRECTIONS:
        with problems.at(key):
            table = problems.table(key, document[key], ("wavelengths", "factors"))
            x = axis(table.get("wavelengths"), "nm", POSITIVE)
            factors = axis(table.get("factors"), "")
            if len(x) != len(factors) or not (np.diff(x) > 0).all():
                raise InputError("give ascending `wavelengths`, and one of the `factors` for each.")
            arguments[key] = x, factors
    problems.raise_any()

    paths = [*cell_values(arguments["geometry"]), WAVELENGTH_SCALE]
    stated = document.get("uncertainties", {})
    sigmas = problems.numbers("uncertainties", stated, [*paths, *OWN_CAUSES], NON_NEGATIVE)
    correlations = problems.correlations(document.get("correlations", {}))
    problems.found += correlation_problems(correlations, sigmas.keys() & paths)
    problems.raise_any()
    return Instrument(**arguments, uncertainties=sigmas, correlations=correlations)


def instrument_text(instrument: Instrument) -> str:
    """The contents of its file, which names no other file."""
    document: dict[str, Any] = {
        "format": FORMAT,
        **({"doubt": instrument.doubt} if instrument.doubt else {}),
        "wavelength_offset": instrument.wavelength_offset,
        "geometry": cell_table(instrument.geometry),
        "uncertainties": instrument.uncertainties,
        "correlations": instrument.correlations,
    }
    for key in CORRECTIONS:
        if (curve := getattr(instrument, key)) is not None:
            document[key] = {"wavelengths": curve[0].tolist(), "factors": curve[1].tolist()}
    return _HEADER + tomlkit.dumps(document)
