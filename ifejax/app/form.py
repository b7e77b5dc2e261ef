"""What has been filled in, and the command line that it stands for. All values are as typed."""

import dataclasses
import json
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from ifejax.app.fields import FILES, Field, file_fields
from ifejax.app.jobs import JOBS, Job
from ifejax.app.workspace import Workspace, now, store, stored
from ifejax.errors import InputError, Problem
from ifejax.io.curves import curve_table
from ifejax.io.sheets import FILE_KEYS
from ifejax.report.files import write_csv
from ifejax.workflows.sheets.columns import REPLACES
from ifejax.workflows.sheets.draft import as_cell

TABLE = "table"  # where a problem of the table lies
_PLAIN_KEYS = ("blank", "column", "concentration", "excitation", "exposure")  # as a cell has them


@dataclasses.dataclass
class Form:
    """One job's form.

    Attributes:
        command: the job's.
        batch: the name of the folder that holds its files. Their names lead from there.
        roles: what each file is for: a role in a row, a flag that names it, or "".
        keys: for each file, those that follow its name.
        headings: the table's.
        rows: the table's cells, by heading.
        is_one_sample: whether all rows go into one result.
        is_example: whether it is the worked one, which a user's own files replace.
        values: by the key of their field. That of a range is a list of its ends, or of several.
    """

    command: str
    batch: str = dataclasses.field(default_factory=lambda: f"{now()}_{secrets.token_hex(2)}")
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    keys: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    headings: list[str] = dataclasses.field(default_factory=list)
    rows: list[dict[str, str]] = dataclasses.field(default_factory=list)
    is_one_sample: bool = False
    is_example: bool = False
    values: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def load(cls, workspace: Workspace, command: str) -> Self:
        """As it was left."""
        return cls(**stored(workspace.forms / f"{command}.json") or {"command": command})

    def save(self, workspace: Workspace) -> None:
        store(workspace.forms / f"{self.command}.json", vars(self))

    @property
    def job(self) -> Job:
        return JOBS[self.command]

    @property
    def own_fields(self) -> dict[str, Field]:
        """The fields that the table does not stand for."""
        in_table = () if self.job.amount else self.job.columns.values()
        return {key: field for key, field in self.job.fields.items() if key not in in_table}

    def files(self, key: str) -> list[str]:
        """Those that a field names, in the order in which they were chosen."""
        field = self.own_fields.get(key)
        return [name for name, role in self.roles.items() if field and role == field.flag]

    def keys_beside(self, key: str) -> tuple[str, ...]:
        """The keys that a field's files usually need, and that stand beside it."""
        if key == "standard":
            return ("blank", "excitation")
        return ("concentration",) if self.job.amount and "absorbance" in key else ()

    def keys_beside_field(self, name: str) -> tuple[str, ...]:
        """The same for one file."""
        return next((self.keys_beside(x) for x in self.own_fields if name in self.files(x)), ())

    def holds_no_curve(self, name: str) -> bool:
        """Whether a file is a sheet or an instrument."""
        return any(name in self.files(key) for key in (self.job.sheet, "control", "instrument"))

    @property
    def subject(self) -> str:
        """What a run of it is of, in a few words."""
        if sheets := self.files(self.job.sheet):
            return Path(sheets[0]).name
        names = [row.get("name") or Path(row.get(self.job.curve, "")).stem for row in self.rows]
        return names[0] + f" and {len(names) - 1} more" * (len(names) > 1)

    def words(self, workspace: Workspace, run: str) -> list[str]:
        """The words of its command, but for --out, to be run in the folder of its files.

        The table is written there as a sheet, if it needs one.
        """
        given = {key: self.given(field) for key, field in self.own_fields.items()}
        rows = [row for row in self.rows if any(row.get(key) for key in self.headings)]
        if not given[self.job.sheet]:
            if not rows:
                what = "The table is empty."
                raise InputError(Problem(TABLE, what, f"Add {self.job.needs}.", "missing"))
            if direct := self._as_one_sample(rows):
                replaced = [key for own in direct for key in REPLACES.get(own, ())]
                given |= {key: [] for key in replaced} | direct
            else:
                self._write_sheet(rows, workspace.files(self.batch) / f"{run}.csv")
                given[self.job.sheet] = [[f"{run}.csv"]]
        fields = self.job.fields.values()
        return [self.command, *(x for y in fields for x in as_words(y, given.get(y.key, [])))]

    def given(self, field: Field) -> list[list[str]]:
        """A field's values, each as its words."""
        value = self.values.get(field.key)
        if files := self.files(field.key):
            return [[self._named(name)] for name in files]
        if field.count > 1:
            return [[end.strip() for end in ends] for ends in value or () if "".join(ends).strip()]
        if not field.count:
            return [[]] if value else []
        text = (value or "").strip()
        return [[word] for word in (text.split() if field.repeats else [text]) if word]

    def _named(self, name: str, **more: str) -> str:
        """A file with its keys, as a command or a sheet's cell names it."""
        parts = [as_cell(name)]
        own = {key: self.keys.get(name, {}).get(key) for key in file_fields()}
        for key, value in (own | more).items():
            if isinstance(value, list):  # a range
                value = "".join(_range(ends) for ends in value if "".join(ends).strip())
            if not (text := (value or "").strip()):
                continue
            if key == "blank":
                text = self._inline(text)
            elif key == "column" and key not in more:  # a name, even if it looks like a number
                text = json.dumps(text, ensure_ascii=False)
            parts.append(text if key == "further_keys" else f"{key}={text}")
        return ",".join(parts)

    def _inline(self, name: str) -> str:
        """A file with its keys, as the value of another file's key."""
        table = curve_table(self._named(name, blank=""))
        cells = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in table.items())
        return f"{{{','.join(cells)}}}" if len(table) > 1 else table["file"]

    def _as_one_sample(self, rows: list[dict[str, str]]) -> dict[str, list[list[str]]]:
        """The rows as the arguments of one command. There are none if they need a sheet."""
        if self.job.amount or (len(rows) > 1 and not self.is_one_sample):
            return {}
        filled = [key for key in self.headings if key != "name" and any(x.get(key) for x in rows)]
        # As in a sheet, these two are the sample's own beside a standard, and else are arguments.
        arguments = self.job.fields.keys() - (
            {"blank", "excitation"} if self.files("standard") else set()
        )
        flags = [key for key in filled if key in arguments and key in self.job.columns.values()]
        keys = [key for key in filled if key in _PLAIN_KEYS and key not in arguments]
        solvents = {row.get("solvent", "") for row in rows}
        others = {*filled} - {*flags, *keys, *["solvent"] * (len(solvents) == 1)}
        has_gaps = not all(row.get(key) for row in rows for key in flags)
        if len(rows) > 1 and (others or has_gaps):
            what = "One sample needs all its files in every row, and the same settings for all."
            columns = ", ".join(f'"{Field(key).name}"' for key in sorted(others))
            mend = f"Remove the column {columns}." if others else "Fill in the empty cells."
            raise InputError(Problem(TABLE, what, mend))
        if others:
            return {}
        for key, field in self.job.fields.items():
            if field.flag.isupper() and key not in flags:  # the next would slip into its place
                raise InputError(Problem(key, "it is missing.", code="missing"))
        given = {"solvent": [[*solvents]]} if "solvent" in filled else {}
        for flag in flags:
            is_own = flag == self.job.curve
            more = [{key: x[key] for key in keys if is_own and x.get(key)} for x in rows]
            names = [self._named(x[flag], **y) for x, y in zip(rows, more, strict=True)]
            is_shared = not is_own and len(set(names)) == 1
            given[flag] = [[name] for name in names[: 1 if is_shared else None]]
        return given

    def _write_sheet(self, rows: list[dict[str, str]], file: Path) -> None:
        def cell(key: str, text: str) -> str | float:
            if key in FILES or key == "file":
                return self._named(text) if text in self.roles else text
            try:  # as text it would be marked as a formula
                return float(text) if text.startswith("-") else text
            except ValueError:
                return text

        columns = {key: [cell(key, x.get(key, "").strip()) for x in rows] for key in self.headings}
        columns = {key: cells for key, cells in columns.items() if any(x != "" for x in cells)}
        write_csv(file, list(columns), (np.array(cells, object) for cells in columns.values()))

    def free_headings(self) -> list[str]:
        """Those that may be added to the table."""
        if self.command == "titrate":
            own = ["fluorophore", "total_added", "addition"]
        else:
            own = [] if self.job.amount else [*self.own_fields]
        keys = {*self.job.columns.values(), *own, *FILE_KEYS, "notes"}
        return sorted(keys - {"sheet", *self.headings})

    def idle_files(self) -> list[str]:
        """Those that have a role in a row, but stand in none."""
        used = {x for cells in (*self.rows, *self.keys.values()) for x in map(str, cells.values())}
        return [x for x, role in self.roles.items() if role in self.job.columns and x not in used]


def _range(ends: list[str]) -> str:
    """What is no plain number goes in quotes, or a decimal comma would make two of it."""
    texts = (
        x if re.fullmatch(r"-?\d+(\.\d+)?", x) else json.dumps(x) for x in map(str.strip, ends)
    )
    return f"[{','.join(texts)}]"


def as_words(field: Field, values: list[list[str]]) -> Iterator[str]:
    """A field's values on a command line."""
    for value in values:
        if field.flag.isupper():
            yield from value
        elif len(value) == 1 and value[0].startswith("-"):
            yield f"{field.flag}={value[0]}"
        else:  # the space keeps what was typed into a box from being taken for a flag
            yield from (field.flag, *(re.sub(r"^(?=-[-a-z])", " ", word) for word in value))
