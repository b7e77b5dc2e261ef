"""RAT-PAC's `PMTINFO` table, as `PMTInfoParser` of ratpac-two reads it."""

from pathlib import Path

import numpy as np

from ifejax.errors import Problem, suggest, warn
from ifejax.io.events._layout import Columns, fault
from ifejax.io.instruments._text import decode
from ifejax.io.interchange.limits import MAX_BYTES, enforce, listing
from ifejax.io.interchange.ratdb import Fields, ratdb_tables

_FIELDS = {"x": "x", "y": "y", "z": "z", "efficiency": "efficiency", "noise_rate": "dark_rate"}
_MM_PER_CM = 10


def pmtinfo_columns(path: Path, index: str | None) -> Columns:
    """The sensors of the table whose `index`, or else whose name, is given, or of the only one."""
    enforce(path.stat().st_size, MAX_BYTES, "bytes")
    table = _chosen(ratdb_tables("\n".join(decode(path.read_bytes(), None))), index)
    columns: Columns = {}
    for field, name in _FIELDS.items():
        values = table.get(field)
        if values is None and field not in "xyz":
            continue
        if not (isinstance(values, list) and {*map(type, values)} == {float}):
            raise fault(f'its table has no list of numbers "{field}".', "Give one for each sensor.")
        if len(values) != len(table["x"]):
            what = f'its table has {len(values)} of "{field}" and {len(table["x"])} of "x".'
            raise fault(what, "Give one for each sensor.")
        columns[name] = np.array(values) / (_MM_PER_CM if field in "xyz" else 1)
    # An ID counts the sensors in the order of their building. `channel_number` is not the ID.
    return columns | {"sensor": np.arange(len(table["x"]))}


def _chosen(every: list[Fields], index: str | None) -> Fields:
    # A geometry names its table, so several arrays have names such as PMTINFO_inner.
    tables = [table for table in every if str(table.get("name")).startswith("PMTINFO")]
    if not tables:
        raise fault("it has no PMTINFO table.", "Give the file that has the sensors' positions.")
    labels = [str(table.get("index") or table["name"]) for table in tables]
    chosen = [table for table, label in zip(tables, labels, strict=True) if index in (None, label)]
    if not chosen:
        raise fault(f'it has no PMTINFO table "{index}".', suggest(str(index), labels))
    if len(chosen) > 1:
        mend = "Choose one with `index`." if len(set(labels)) == len(labels) else "Keep one."
        raise fault(f"it has {len(chosen)} PMTINFO tables: {listing(labels)}.", mend)
    if len(tables) > 1:
        what = (
            f'The sensors of "{index}" are numbered from 0, as RAT-PAC numbers only the first'
            " array that it builds."
        )
        mend = "If another is built before it, read the sensors from the ntuple."
        warn(Problem("", what, mend, "sensor-numbers"))
    return chosen[0]
