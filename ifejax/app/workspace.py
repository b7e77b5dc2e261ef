"""The app's folder: the files that were added, the forms, and a result folder for each run."""

import filecmp
import itertools
import json
import re
import time
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

from ifejax.errors import InputError, Problem
from ifejax.report.files import file_stem
from ifejax.report.manifest import read_manifest
from ifejax.workflows.bench.instrument_file import FILE as INSTRUMENT

FORMAT = 1  # of each JSON file that the app writes
MAX_BYTES = 200_000_000  # of one file
MAX_FILES = 500  # at a time
_MAX_NAME_BYTES = 200  # most disks allow 255


class Workspace:
    """A file that has been added never changes, so the command of an old run still repeats it."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.runs = self.path / "runs"
        self.forms = self.path / "forms"
        for folder in (self.runs, self.forms):
            folder.mkdir(parents=True, exist_ok=True)

    def files(self, batch: str) -> Path:
        """The folder for the files of one form."""
        return self.path / "files" / file_stem(batch)

    def keep(self, batch: str, name: str, content: Path) -> str:
        """Move a file in under the name that the browser gave, and return the name that it has.

        If another file has that name, it goes into a numbered folder, and so still finds its pair.
        """
        pieces = [_safe(x) for x in re.split(r"[/\\]", name) if x not in ("", ".", "..")]
        if not pieces or max(len(piece.encode()) for piece in pieces) > _MAX_NAME_BYTES:
            raise InputError(Problem(name[:60], "its name is empty or too long.", "Rename it."))
        folder = self.files(batch)
        for count in itertools.count(1):
            kept = Path(*[str(count)] * (count > 1), *pieces)
            target = folder / kept
            if target.is_file() and filecmp.cmp(content, target, shallow=False):
                break
            if not target.exists() and not any(parent.is_file() for parent in target.parents):
                target.parent.mkdir(parents=True, exist_ok=True)
                content.replace(target)
                break
        return kept.as_posix()

    def holds(self, batch: str, name: str) -> bool:
        """Whether a name leads to a file of this batch."""
        return _stays_inside(name) and (self.files(batch) / name).is_file()

    def new_run(self, command: str) -> str:
        """A name for a result folder."""
        names = (f"{now()}_{command}{f'_{n}' * (n > 1)}" for n in itertools.count(1))
        return next(name for name in names if not (self.runs / name).exists())

    def results(self) -> list[Path]:
        """The result folders, the newest first."""
        return sorted(filter(read_manifest, self.runs.glob("*")), reverse=True)

    def result(self, name: str) -> Path | None:
        """The result folder at this path from runs/, if it is one."""
        return self.runs / name if _stays_inside(name) and read_manifest(self.runs / name) else None

    def instruments(self) -> list[Path]:
        """The files of those that have been fitted, the newest first."""
        return sorted(self.runs.glob(f"*/{INSTRUMENT}"), reverse=True)


def now() -> str:
    """The local time, for a name."""
    return time.strftime("%Y-%m-%d_%H-%M-%S")


def _stays_inside(path: str) -> bool:
    return not re.search(r"^/|[\\:\0]", path) and ".." not in path.split("/")


def _safe(name: str) -> str:
    # A sheet names its files, so "5% dye.csv" must stay. ",key=" would be taken for a curve's key.
    return re.sub(r"(,[^=]*)=", r"\1%3D", file_stem(name).replace("%25", "%"))


def zipped(folder: Path) -> bytes:
    """A folder as a ZIP archive."""
    content = BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            archive.write(file, file.relative_to(folder.parent))
    return content.getvalue()


def store(path: Path, content: dict[str, Any]) -> None:
    """Write one of the app's own files, whole or not at all."""
    unfinished = path.with_name(f".{path.name}")
    unfinished.write_text(json.dumps({"format": FORMAT, **content}, default=vars))
    unfinished.replace(path)


def stored(path: Path) -> dict[str, Any]:
    """What `store` or a job wrote. It is empty if the file is missing, damaged or newer."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        return content if content.pop("format", FORMAT) == FORMAT else {}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
