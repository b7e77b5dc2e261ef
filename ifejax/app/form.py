"""What has been filled in for a job. All values are text, as it was typed."""

import dataclasses
import json
import re
import secrets
from pathlib import Path
from typing import Any, Self

from ifejax.app.fields import Field, file_fields
from ifejax.app.jobs import JOBS, Job
from ifejax.app.workspace import Workspace, now, store, stored
from ifejax.io.curves import curve_table
from ifejax.io.sheets import FILE_KEYS
from ifejax.workflows.sheets.draft import as_cell

TABLE = "table"  # where a problem of the table lies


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

    def given(self, field: Field) -> list[list[str]]:
        """A field's values, each as its words."""
        value = self.values.get(field.key)
        if files := self.files(field.key):
            return [[self.named(name)] for name in files]
        if field.count > 1:
            return [[end.strip() for end in ends] for ends in value or () if "".join(ends).strip()]
        if not field.count:
            return [[]] if value else []
        text = (value or "").strip()
        return [[word] for word in (text.split() if field.repeats else [text]) if word]

    def named(self, name: str, **more: str) -> str:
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
        table = curve_table(self.named(name, blank=""))
        cells = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in table.items())
        return f"{{{','.join(cells)}}}" if len(table) > 1 else table["file"]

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
    ends = [end.strip() for end in ends]
    texts = (end if re.fullmatch(r"-?\d+(\.\d+)?", end) else json.dumps(end) for end in ends)
    return f"[{','.join(texts)}]"
