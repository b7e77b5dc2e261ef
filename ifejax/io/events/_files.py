"""Which reader a file needs, by its first bytes, and errors that name the file."""

import contextlib
import importlib.util
from collections.abc import Iterator
from pathlib import Path

from ifejax.io.events._layout import Columns, Layout, fault
from ifejax.io.instruments._reader import opening

_MAGIC = {b"\x1f\x8b": "gzip", b"PAR1": "parquet", b"root\0": "root"}


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Let whatever goes wrong in the block be an `InputError` that names the file."""
    with opening(path):
        if not path.is_file():  # a pipe would not do either, as the head is read twice
            raise fault("there is no such file.", "Check its path.")
        yield


def file_format(path: Path) -> str:
    """One of "gzip", "parquet", "root" and "text"."""
    with path.open("rb") as file:
        head = file.read(8)
    if not head:
        raise fault("it is empty.", "Copy or write it again.")
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), "text")


def pieces(path: Path, layout: Layout) -> Iterator[Columns]:
    """A table of any length and format, some rows at a time."""
    kind = file_format(path)
    if kind == "root":
        if importlib.util.find_spec("uproot") is None:
            raise fault("a ROOT file needs uproot.", "Install it: pip install 'ifejax[root]'")
        from ifejax.io.events._root import root_pieces

        source = root_pieces(path, layout)
    elif kind == "parquet":
        from ifejax.io.events._parquet import parquet_pieces

        source = parquet_pieces(path, layout)
    else:
        from ifejax.io.events._csv import csv_pieces

        source = csv_pieces(path, layout, is_compressed=kind == "gzip")
    is_empty = True
    for piece in source:
        if len(piece[layout.required[0]]):
            is_empty = False
            yield piece
    if is_empty:
        raise fault("it has headings but no rows.", "Copy or write it again.")
