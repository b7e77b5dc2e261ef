"""The manual's tables that are made from the product's declarations.

`python docs/site/tables.py` writes each one into its page, under a comment that names it, such as
`<!-- keys Cuvette -->` or `<!-- flags yield -->`.
"""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import cyclopts

import ifejax
from ifejax.cli import declared
from ifejax.io.project.fields import declared_fields
from ifejax.io.project.medium_tables import FROM_ABSORPTION
from ifejax.workflows.bench.cells import CELL_KEYS
from ifejax.workflows.bench.solvents import SOLVENTS
from ifejax.workflows.bench.standards import STANDARDS

MARKED = re.compile(r"^(<!-- (\w+) ?([\w-]*) -->\n\n)(?:\|.*\n)*", re.MULTILINE)
FORMS = {"curve": "curve", "scalar_or_curve": "number or curve", "delay": "delay"}


def flags(command: str) -> str:
    """A command's own arguments. The instrument's flags stand once, and a cell's are its keys."""
    rows = []
    for argument in declared(command):
        key = argument.field_info.name
        is_shared = key == "overwrite" or (argument.keys and command != "instrument")
        if not is_shared and not (argument.keys and key in CELL_KEYS):
            rows.append(_flag(argument))
    return _table(("Flag", "Meaning"), rows)


def keys(name: str) -> str:
    """The keys that a project file has for a public class."""
    fields = declared_fields(getattr(ifejax, name))
    rows = [(f"`{key}`", _meaning(x)) for key, x in fields.items() if key not in FROM_ABSORPTION]
    return _table(("Key", "Meaning"), rows)


def solvents() -> str:
    rows = [
        ("; ".join((x.name, *x.aliases)), f"{x.refractive_index:.4f} at {x.temperature}")
        for x in SOLVENTS
    ]
    return _table(("Names", "Index, at °C"), rows)


def standards() -> str:
    rows = [
        (
            f"{x.name} in {x.solvent.name}, {x.conditions}",
            f"{x.quantum_yield:g} ± {x.uncertainty:g}",
            "{} to {}".format(*x.excitations),
            x.source,
        )
        for x in STANDARDS
    ]
    return _table(("Standard", "Yield", "Excitation (nm)", "Source"), rows)


def refreshed(page: str) -> str:
    """A page's text with its marked tables made again."""
    makers = {make.__name__: make for make in (flags, keys, solvents, standards)}
    return MARKED.sub(lambda mark: mark[1] + makers[mark[2]](*mark[3].split()), page)


def _flag(argument: cyclopts.Argument) -> tuple[str, str]:
    name = argument.name if argument.index is None else argument.field_info.name.upper()
    meaning = " ".join((argument.parameter.help or "").split())
    meaning = re.sub(r'(?<!\S)--[a-z-]+|"[^"]+"', r"`\g<0>`", meaning)
    default = argument.field_info.default
    has_default = not (argument.required or default is None or default is False)
    notes = [_quoted(argument.get_choices() or ()), _default(default) if has_default else ""]
    return f"`{name}`", _noted(meaning, notes)


def _meaning(field: dataclasses.Field[Any]) -> str:
    """What a key means, with its form, its unit and its default in brackets."""
    if spec := field.metadata.get("spec"):
        notes = [FORMS.get(spec.form, ""), spec.unit]
    else:
        notes = [_quoted(field.metadata["options"])]
    if isinstance(field.default, float | str):
        notes.append(_default(field.default))
    return _noted(field.metadata["doc"], notes)


def _default(value: object) -> str:
    return f"default {value:g}" if isinstance(value, int | float) else f"default `{value}`"


def _noted(meaning: str, notes: Iterable[str]) -> str:
    note = "; ".join(filter(None, notes))
    return f"{meaning} ({note})" if note else meaning


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (headings, *rows)]
    lines.insert(1, "|---" * len(headings) + "|\n")
    return "".join(lines)


if __name__ == "__main__":
    for file in Path(__file__).parents[1].glob("*.md"):
        file.write_text(refreshed(file.read_text(encoding="utf-8")), encoding="utf-8")
