"""The files that a project file names."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ifejax.io.curves import Named, curve_table, locate
from ifejax.io.project.measurement_tables import EVENT_FILES
from ifejax.io.project.reader import read_text


def curve_tables(node: Any) -> Iterator[Any]:
    """Every `{ file = ... }` in a parsed project file."""
    if isinstance(node, Mapping):
        if isinstance(node.get("file"), str):
            yield node
        for child in node.values():
            yield from curve_tables(child)


def file_entries(document: Mapping[str, Any]) -> Iterator[tuple[Any, str]]:
    """The table and the key of each file's name in a parsed project file."""
    for table in curve_tables(document):
        yield table, "file"
    for measurement in document.get("measurements", {}).values():
        events = measurement.get("events", {})
        yield from ((events, key) for key in EVENT_FILES if key in events)


def input_files(project_file: str | os.PathLike[str] | None) -> dict[str, Path]:
    """The project file, if there is one, and every file that it names."""
    if project_file is None:
        return {}
    project_file = Path(project_file)
    names = [table[key] for table, key in file_entries(tomllib.loads(read_text(project_file)))]
    return {project_file.name: project_file} | {
        name: locate(project_file.parent, name) for name in names
    }


def named_files(names: Iterable[Named]) -> dict[str, Path]:
    """The files behind curves that are named as on a command line, their blanks too."""
    tables = curve_tables(dict(enumerate(map(curve_table, names))))
    return {table["file"]: Path(table["file"]) for table in tables}
