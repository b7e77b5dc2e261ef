"""Hits, in blocks of whole events."""

import gzip
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.events._files import pieces, reading
from ifejax.io.events._layout import HITS, Columns, fault, joined
from ifejax.optics.readout import Hits
from ifejax.parts import POSITIVE

BLOCK_ROWS = 2**18


class InterleavedEvents(InputError):
    """An event's rows do not stand together, so the file cannot be streamed unsorted."""


def stream_hits(
    path: str | os.PathLike[str], *, sort: bool = False, photoelectron_charge: float | None = None
) -> Iterator[Hits]:
    """Read hits in blocks of whole events, in the file's order and with level memory.

    A block ends with the event that holds its 2¹⁸th row, whatever the file's format.

    Args:
        path: a CSV (also gzipped), Parquet or ROOT file.
        sort: whether to hold the whole file in memory, and sort it stably by event.
        photoelectron_charge: the mean charge of one photoelectron, if the file's charges are
            in another unit, as RAT-PAC's are in pC. They are divided by it.

    Raises:
        InterleavedEvents: if an event's rows do not stand together, and `sort` is false.
        InputError: if the file cannot be read. Either may come after some blocks.
    """
    file = Path(path)
    seen = np.empty(0, np.int64)  # sorted. At 8 bytes an event, it is all that grows.
    for hits in _blocks(file, sort, photoelectron_charge):
        starts = np.r_[True, hits.event[1:] != hits.event[:-1]]
        events, runs = np.unique(hits.event[starts], return_counts=True)
        places = np.searchsorted(seen, events)
        is_split = (runs > 1) | (np.searchsorted(seen, events, "right") > places)
        if is_split.any():
            what = f"the rows of event {events[is_split][0]} do not stand together."
            mend = "Sort the file by event, and give each event a number of its own."
            raise InterleavedEvents(Problem(str(file), what, mend, "interleaved"))
        seen = np.insert(seen, places, events)
        yield hits


def read_hits(path: str | os.PathLike[str], *, photoelectron_charge: float | None = None) -> Hits:
    """Read all the hits of a file.

    Args:
        path: a CSV (also gzipped), Parquet or ROOT file.
        photoelectron_charge: the mean charge of one photoelectron, if the file's charges are
            in another unit, as RAT-PAC's are in pC.

    Returns:
        The hits, sorted stably by event.

    Raises:
        InputError: if the file cannot be read.
    """
    file = Path(path)
    with reading(file):
        return Hits(**_sorted(_pieces(file, photoelectron_charge)))


def write_hits(path: str | os.PathLike[str], blocks: Iterable[Hits]) -> None:
    """Write hits as CSV, a block at a time and with every digit. A name in .gz is gzipped.

    Raises:
        InputError: if the file cannot be written, or only some blocks have a `charge`.
    """
    import pyarrow as pa
    from pyarrow import csv

    file = Path(path)
    # A run that stops must not leave a file that looks whole.
    draft = file.with_name(f"{file.name}.partial")
    names: list[str] = []
    try:
        # No name and no date, so that the same hits give the same bytes.
        with (
            draft.open("wb") as raw,
            gzip.GzipFile("", "wb", 1, raw, mtime=0) if file.suffix == ".gz" else raw as out,
        ):
            for hits in blocks:
                if not names:
                    names = list(hits.columns)
                    out.write(f"{','.join(names)}\n".encode())
                if list(hits.columns) != names:
                    what = "only some of the blocks have a `charge`."
                    raise InputError(Problem(str(file), what, "Write each kind to its own file."))
                text = pa.BufferOutputStream()
                csv.write_csv(pa.table(hits.columns), text, csv.WriteOptions(include_header=False))
                out.write(text.getvalue())
            if not names:
                out.write(f"{','.join(HITS.required)}\n".encode())
        draft.replace(file)
    except OSError as error:
        what = f"it cannot be written ({error.strerror})."
        raise InputError(Problem(str(file), what, "Check its folder.", "file")) from None
    finally:
        draft.unlink(missing_ok=True)


def _pieces(path: Path, photoelectron_charge: float | None) -> Iterator[Columns]:
    if photoelectron_charge is None:
        yield from pieces(path, HITS)
        return
    if problem := POSITIVE.problem(photoelectron_charge):
        raise InputError(problem.at("photoelectron_charge"))
    for piece in pieces(path, HITS._replace(is_calibrated=True)):
        if "charge" not in piece:
            raise fault('it has no column "charge".', "Leave out `photoelectron_charge`.")
        # Noise can take a small pulse below zero.
        yield piece | {"charge": np.maximum(piece["charge"], 0) / photoelectron_charge}


def _sorted(source: Iterable[Columns]) -> Columns:
    columns = joined(source)
    order = np.argsort(columns["event"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _blocks(path: Path, sort: bool, photoelectron_charge: float | None) -> Iterator[Hits]:
    with reading(path):
        held: list[Columns] = []
        rows = 0
        source = _pieces(path, photoelectron_charge)
        for piece in [_sorted(source)] if sort else source:
            held.append(piece)
            rows += len(piece["event"])
            if rows <= BLOCK_ROWS:
                continue
            rest = joined(held)
            event = rest["event"]
            start = 0
            for end in np.flatnonzero(event[1:] != event[:-1]) + 1:
                if end - start >= BLOCK_ROWS:
                    yield Hits(**{name: values[start:end] for name, values in rest.items()})
                    start = int(end)
            held = [{name: values[start:] for name, values in rest.items()}]
            rows -= start
        yield Hits(**joined(held))
