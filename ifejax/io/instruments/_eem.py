"""Excitation-emission matrices: a matrix either way round, a long list, or stacked scans."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ifejax.io.instruments._columns import column_series
from ifejax.io.instruments._grid import Grid
from ifejax.io.instruments._labels import AxisLabel, plain
from ifejax.io.instruments._limits import MAX_TRACES, enforce, refusal
from ifejax.io.instruments._model import Contents, Series
from ifejax.io.instruments._numbers import LIGHT, Floats, is_missing, is_wavelength, wavelengths_in
from ifejax.io.instruments._options import Options

_NM = AxisLabel(kind="wavelength", unit="nm")
_EXCITATION = r"(?:ex|exc|excitation)\.?(?: wavelength| wl)?(?: ?[(\[]?nm[)\]]?)?"
_EMISSION = r"(?:em|emission)\.?(?: wavelength| wl)?(?: ?[(\[]?nm[)\]]?)?"
_NAME_WITH_EXCITATION = re.compile(
    r"(.*?)(?<![a-z])(?:ex|exc|excitation)[ =:]*([0-9]+(?:[.,][0-9]+)?) ?(?:nm)?"
)
_SHIMADZU_CORNERS = ("ex wavelength/em wavelength", "励起波長/蛍光波長")
# Hitachi's and JASCO's matrices have a column for each excitation.
_COLUMN_MARKERS = ("data points", "ﾃﾞｰﾀﾘｽﾄ", "xydata")
_CLEAR_OF_SCATTER = 25  # nm from the Rayleigh line, which is the same either way round
_STOKES_SHIFT = 30  # nm by which an emission range ends further to the red than an excitation range


def matrix_contents(grid: Grid, marker: str, options: Options) -> Contents | None:
    """The scans of a table with wavelengths both down its first column and across its header."""
    across = _second_axis(grid, options)
    if across is None:
        return None
    down = grid.values[:, 0]
    for row in np.flatnonzero(np.isnan(down))[:1]:
        raise grid.bad_cell(row, 0)
    # This refuses any cell that is neither a number nor a mask.
    bare_header = replace(grid.header, details=[], groups=[])
    column_series(replace(grid, header=bare_header), [], masks=True)

    values = grid.values[:, 1:]
    overflows = grid.overflows[:, 1:]
    stated = _stated_layout(grid.header.names[0], marker)
    layout = options.excitation_in or stated
    doubts = []
    if layout is None:
        layout = _inferred_layout(down, across, values)
        doubts.append(
            f"the file does not label its axes; excitation is taken to be in the {layout}, which"
            " puts the emission at longer wavelengths. State `excitation_in` to confirm or change"
            " that"
        )
    if np.isnan(values).any():
        doubts.append(f"empty or masked cells of the matrix are left out: {np.isnan(values).sum()}")

    emission, excitations = (down, across) if layout == "columns" else (across, down)
    if layout == "columns":
        values = values.T
        overflows = overflows.T
    enforce(len(values), MAX_TRACES, "traces")
    scans = []
    for excitation, y, over in zip(excitations.tolist(), values, overflows, strict=True):
        keep = ~np.isnan(y)
        if keep.any():
            scan = Series("", emission[keep], y[keep], _NM, excitation=excitation)
            scans.append(replace(scan, overflows=over[keep], doubts=doubts[:]))
    return Contents(scans, is_eem=True, excitation_in=None if stated else layout)


def _second_axis(grid: Grid, options: Options) -> Floats | None:
    """The wavelengths across a matrix's header, which become its names. None for other tables."""
    header = grid.header
    down = grid.values[:, 0]
    width = grid.values.shape[1]
    label = header.axis(0)
    in_nm = (label.unit or options.unit) in (None, "nm") and label.kind in (None, "x", "wavelength")
    if not in_nm or (down < LIGHT[0]).any() or (down > LIGHT[1]).any():
        return None
    for row in (header.names, *header.details):
        across = wavelengths_in(row[1:width])
        if across is None:
            continue
        if np.unique(across).size < across.size:
            return None
        header.names[1:width] = row[1:width]
        return across
    _check_undamaged(header.names[1:width])
    return None


def _check_undamaged(names: list[str]) -> None:
    """Refuse a header that would be a matrix's axis but for one cell."""
    odd = [name for name in names if not is_wavelength(name)]
    if len(names) <= 3 or len(odd) != 1:
        return
    if is_missing(odd[0]) or re.search("^$|[0-9]{3}", odd[0]):
        column = names.index(odd[0]) + 2
        what = (
            f'in its header, column {column} is "{odd[0][:40]}" where the others are wavelengths.'
        )
        raise refusal(what, "Mend that cell.")


def _stated_layout(corner: str, marker: str) -> str | None:
    if corner == "emission_nm" or marker.lower() in _COLUMN_MARKERS:
        return "columns"
    return "rows" if plain(corner) in _SHIMADZU_CORNERS else None


def _inferred_layout(down: Floats, across: Floats, values: Floats) -> str:
    """Fluorescence lies to the red of its excitation: in the axes' ranges, and in the signal."""
    votes = set()
    shifts = (down.min() - across.min(), down.max() - across.max())
    if min(shifts) >= 0 and max(shifts) >= _STOKES_SHIFT:
        votes.add("columns")
    if max(shifts) <= 0 and min(shifts) <= -_STOKES_SHIFT:
        votes.add("rows")

    shift = down[:, None] - across[None, :]
    signal = np.nan_to_num(values)
    sides = (signal[shift > _CLEAR_OF_SCATTER], signal[shift < -_CLEAR_OF_SCATTER])
    smaller_side = min(side.size for side in sides)
    if smaller_side >= 3:
        red, blue = (max(float(side.mean()), 0.0) for side in sides)
        noise = max(float(side.std()) / side.size**0.5 for side in sides)
        if max(red, blue) > 3 * min(red, blue) and abs(red - blue) > 3 * noise:
            votes.add("columns" if red > blue else "rows")
        elif smaller_side > values.size / 10:
            votes.clear()  # ranges that overlap this much prove nothing alone
    if len(votes) != 1:
        raise refusal(
            "it is a matrix with wavelengths on both axes, and neither its labels nor its signal"
            " show which is the excitation.",
            'State "columns" or "rows" with `excitation_in`.',
        )
    return votes.pop()


def long_series(grid: Grid) -> list[Series] | None:
    """The scans of a table with one row for each excitation, emission and value."""
    names = [plain(name) for name in grid.header.names]
    excitation = [column for column, name in enumerate(names) if re.fullmatch(_EXCITATION, name)]
    emission = [column for column, name in enumerate(names) if re.fullmatch(_EMISSION, name)]
    if grid.values.shape[1] != 3 or len(names) != 3 or len(excitation) != 1 or len(emission) != 1:
        return None
    value = 3 - excitation[0] - emission[0]
    ex, em, y = grid.values[:, [*excitation, *emission, value]].T
    levels, group = np.unique(ex, return_inverse=True)
    if 2 * levels.size > ex.size or (ex < LIGHT[0]).any() or (em < LIGHT[0]).any():
        return None
    grid.check_filled()
    enforce(levels.size, MAX_TRACES, "traces")
    label = grid.header.values(value, emission[0], lone=False)
    whole = Series("", em, y, _NM, values=label, overflows=grid.overflows[:, value])
    scans = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    return [replace(_part(whole, rows), excitation=float(ex[rows[0]])) for rows in scans]


def excitations_from_names(series: list[Series]) -> bool:
    """Take the excitations from names that differ only in them, such as "tea_EX_220.00"."""
    matches = list(filter(None, (_NAME_WITH_EXCITATION.fullmatch(plain(s.name)) for s in series)))
    if len(matches) < len(series) or len({match[1] for match in matches}) != 1:
        return False
    excitations = wavelengths_in([match[2] for match in matches])
    if excitations is None or np.unique(excitations).size < len(series):
        return False
    if any(item.label.kind == "time" for item in series):
        return False
    for item, excitation in zip(series, excitations.tolist(), strict=True):
        item.excitation = excitation
    return True


def unstacked(series: Series) -> list[Series]:
    """The scans of a series whose axis starts again, or else the series itself."""
    steps = np.sign(np.diff(series.x))
    if not steps.size:
        return [series]
    starts = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1)) + 1
    if not starts.size:
        return [series]
    pieces = np.split(np.arange(series.x.size), starts)
    if min(map(len, pieces)) < 2:
        return [series]
    x = [series.x[piece] for piece in pieces]
    if not all(np.array_equal(other, x[0]) for other in x):
        shared = min(other.max() for other in x) - max(other.min() for other in x)
        if min(map(len, pieces)) < 5 or shared < 0.5 * min(np.ptp(other) for other in x):
            return [series]
    enforce(len(pieces), MAX_TRACES, "traces")
    return [
        replace(_part(series, piece), name=f"{series.name} scan {number}".strip(), excitation=None)
        for number, piece in enumerate(pieces, 1)
    ]


def _part(series: Series, rows: NDArray[np.intp]) -> Series:
    return replace(
        series,
        x=series.x[rows],
        y=series.y[rows],
        lines=None if series.lines is None else series.lines[rows],
        overflows=None if series.overflows is None else series.overflows[rows],
        doubts=series.doubts[:],
    )
