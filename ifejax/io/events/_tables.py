"""Sensors and vertices, which are read whole."""

import contextlib
import os
from pathlib import Path

import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.events._files import file_format, pieces, reading
from ifejax.io.events._layout import SENSORS, UNITS, VERTICES, Columns, Layout, fault, joined
from ifejax.io.events._pmtinfo import pmtinfo_columns
from ifejax.io.events._typed import typed_columns
from ifejax.io.units import number
from ifejax.optics.readout import Sensors, Vertices

SENSOR_KEYS = {name: UNITS.get(name, "") for name in SENSORS.optional}  # with their units
_TYPED_BYTES = 100_000  # past this, the speed of pyarrow is worth its import


def read_sensors(
    path: str | os.PathLike[str], *, index: str | None = None, **columns: float | str
) -> Sensors:
    """Read a table of sensors.

    Args:
        path: a CSV, Parquet or ROOT file, or a `.ratdb` file with RAT-PAC's `PMTINFO`.
        index: which table of a `.ratdb` file to read, if it has several.
        **columns: `area` in cm², `efficiency`, `time_spread` in ns or `dark_rate` in Hz: one
            number for a column that the file lacks. Text may state another unit, as "20 kHz".

    Returns:
        The sensors, for a `Measurement`.

    Raises:
        InputError: if the file cannot be read, or a column is missing or given twice.
    """
    stated = {}
    for name, value in columns.items():
        if name not in SENSOR_KEYS:
            raise InputError(Problem(name, "unknown key.", suggest(name, [*SENSOR_KEYS, "index"])))
        try:
            plain = value.item() if isinstance(value, np.generic) else value
            stated[name] = number(plain, SENSOR_KEYS[name])
        except InputError as error:
            raise InputError(error.problems[0].at(name)) from None
    file = Path(path)
    with reading(file):
        if file.suffix.lower() in (".ratdb", ".geo", ".json"):
            found = pmtinfo_columns(file, index)
        elif index is None:
            found = _whole(file, SENSORS)
        else:
            raise fault("only a .ratdb file has several tables.", "Leave out `index`.")
        for name in stated:
            if name in found:
                raise fault(f'it has a column "{name}" of its own.', f"Leave out `{name}`.")
        if "area" not in found | stated:
            raise fault('it has no column "area".', "Give each sensor's `area` in cm².")
        return Sensors(**found, **stated)


def read_vertices(path: str | os.PathLike[str]) -> Vertices:
    """Read a table of vertices, in the file's order.

    Args:
        path: a CSV, Parquet or ROOT file. Its column `t0` may be missing.

    Returns:
        The vertices.

    Raises:
        InputError: if the file cannot be read, or a column is missing.
    """
    file = Path(path)
    with reading(file):
        return Vertices(**_whole(file, VERTICES))


def _whole(path: Path, layout: Layout) -> Columns:
    if file_format(path) != "text":
        return joined(pieces(path, layout))
    if path.stat().st_size > _TYPED_BYTES:
        with contextlib.suppress(InputError):  # the slow reader takes more, and explains more
            return joined(pieces(path, layout))
    return typed_columns(path, layout)
