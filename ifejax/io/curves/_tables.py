"""How a user names a curve: "name.csv", "name.csv,column=2,baseline=[600,700]", or a table."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.instruments import READ_OPTIONS

Named = str | os.PathLike[str] | Mapping[str, Any]
CurveSource = Named | tuple[ArrayLike, ArrayLike]

_COMMON_KEYS = (
    "file",
    "column",
    "range",
    "blank",
    "correction",
    "baseline",
    "sigma",
    "bin",
    "value_unit",
    *READ_OPTIONS,
)
CURVE_KEYS = (*_COMMON_KEYS, "filter", "sensitivity")
SHARE_KEYS = (*_COMMON_KEYS, "outside")
DATA_KEYS = (*CURVE_KEYS, "quantity")
ABSORPTION_KEYS = (*SHARE_KEYS, "quantity", "path", "concentration")
# For `Problem.worded`, where a curve's keys follow its file's name.
KEY_SPELLINGS = {
    key: f'"FILE,{key}=..."' for key in (*CURVE_KEYS, *ABSORPTION_KEYS) if key != "file"
}

# Where files come from someone else, as a sheet's do in the app, this is the folder that all
# paths must stay in. It has no symbolic link in its own path.
confinement: ContextVar[Path] = ContextVar("confinement")

_KEY = re.compile(r",\s*([a-z_]+)\s*=")


def curve_table(named: Named) -> dict[str, Any]:
    """Bring any way of naming a curve to the table that a project file has.

    Args:
        named: a path, which keys may follow after commas, or a mapping with a `file`.

    Returns:
        A new dict with `file` as a string. The curves that it names are such tables too.

    Raises:
        InputError: if it names no file.

    Examples:
        >>> curve_table("a.csv,column=2,baseline=[600,700]")
        {'file': 'a.csv', 'column': 2, 'baseline': [600, 700]}
    """
    table: dict[str, Any] = {}
    if isinstance(named, Mapping):
        table = dict(named)
    elif isinstance(named, str | os.PathLike):
        table = _parsed(os.fspath(named))
    if not isinstance(table.get("file"), str | os.PathLike):
        check_keys(table, ABSORPTION_KEYS)
        raise InputError(Problem("", "a curve needs a file.", 'Write { file = "name.csv" }.'))
    table["file"] = os.fspath(table["file"])
    for key in ("blank", "correction", "filter"):
        if key in table and not (key == "filter" and is_plain_number(table[key])):
            table[key] = curve_table(table[key])
    return table


def is_plain_number(value: Any) -> bool:
    """Whether a key's value is a number such as 0.01 or "1 %", and so names no file."""
    return isinstance(value, int | float) or bool(re.fullmatch(r"[0-9.]+ ?%", str(value)))


def _parsed(text: str) -> dict[str, Any]:
    if _is_allowed(Path(text)) and os.path.lexists(text):
        return {"file": text}
    name, *rest = _KEY.split(text)
    table: dict[str, Any] = {"file": name}
    pairs = list(zip(rest[::2], rest[1::2], strict=True))
    while pairs:
        key, value = pairs.pop(0)
        # The keys inside "blank={file='b.csv',column=2}" belong to that table.
        while pairs and value.count("{") > value.count("}"):
            value += ",{}={}".format(*pairs.pop(0))
        table[key] = _value(value.strip())
    return table


def _value(text: str) -> Any:
    """The text as TOML reads it, or else as it is."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, str | int | float | list | dict) else text


def check_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    """Refuse the keys that would have no effect."""
    names = list(known)
    problems = [
        Problem(str(key), "unknown key.", suggest(str(key), names), "unknown-key")
        for key in table
        if key not in names
    ]
    if problems:
        raise InputError(*problems)


def locate(folder: str | os.PathLike[str], name: str) -> Path:
    """Find a file that a project names, which may have been written on Windows.

    Args:
        folder: the project's folder.
        name: the path in the project, with either kind of slash.

    Returns:
        The path, which need not exist.

    Raises:
        InputError: if it leads out of the `confinement`.
    """
    try:
        os.fsencode(name)
    except UnicodeEncodeError:  # an ASCII locale; the file system most likely holds UTF-8
        name = os.fsdecode(name.encode("utf-8", "replace"))
    path = Path(folder) / name
    slashed = Path(folder) / name.replace("\\", "/")
    if not (_is_allowed(path) and _is_allowed(slashed)):
        what = "it lies outside the workspace."
        mend = "Add the file, and name it by its path from the sheet."
        raise InputError(Problem(name, what, mend, "outside"))
    return path if "\\" not in name or path.exists() else slashed


def _is_allowed(path: Path) -> bool:
    top = confinement.get(None)
    if top is None:
        return True
    # The text is tested first, since following links would already contact a network path's host.
    plain = Path(os.path.normpath(path.absolute()))
    if "\0" in str(path) or not plain.is_relative_to(top):
        return False
    return path.resolve().is_relative_to(top)
