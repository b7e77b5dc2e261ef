"""Parquet files, and Arrow's columns as NumPy's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ifejax.io.events._layout import Columns, Layout, Place, fault, scaled


def parquet_pieces(path: Path, layout: Layout) -> Iterator[Columns]:
    """The table, some rows at a time."""
    from pyarrow import parquet

    try:
        # `pre_buffer` would keep every row group that has been read.
        with parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**20) as file:
            headings = file.schema_arrow.names
            places = layout.find(headings)
            wanted = [headings[place.position] for place in places.values()]
            done = 0
            for batch in file.iter_batches(columns=wanted, use_threads=False):
                yield numbers(batch.select(wanted), places, done)
                done += len(batch)
    except (pa.ArrowException, OSError) as error:
        reason = str(error).partition(". ")[0].strip(".\n")
        what = f"this Parquet file is cut short or damaged ({reason})."
        raise fault(what, "Copy or write it again.") from None


def numbers(batch: pa.RecordBatch, places: dict[str, Place], done: int) -> Columns:
    """The columns of a batch, which has them in the order of `places`, after `done` rows."""
    columns = {}
    for name, column in zip(places, batch.columns, strict=True):
        is_whole = pa.types.is_integer(column.type)
        if not (is_whole or pa.types.is_floating(column.type)):
            raise fault(f'its column "{name}" holds {column.type}.', "Give a number in each row.")
        if column.null_count:
            row = done + column.is_null().index(True).as_py() + 1
            mend = "Fill it in, or remove the row."
            raise fault(f'the column "{name}" has no number.', mend, f"row {row}")
        columns[name] = np.from_dlpack(column)  # `to_numpy` would import pandas
    return scaled(columns, places)
