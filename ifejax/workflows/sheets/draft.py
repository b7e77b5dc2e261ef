"""`ifejax.draft_sheet`: a sample sheet from folders of files whose names match."""

import dataclasses
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.instruments import Recording, read
from ifejax.report.files import csv_writer
from ifejax.report.manifest import read_manifest
from ifejax.workflows.bench.solvents import find_solvent

# Words in the name of a file or a folder that tell what it holds, and not of which sample.
_MARKERS = {
    "absorbance": "abs absorbance absorption uv vis uvvis",
    "sample": "em emission fl fluo fluor fluorescence pl",
    "blank": "blank solv solvent bg background",
    "decay": "decay decays tr tcspc lifetime lifetimes",
    "irf": "irf irfs prompt",
}
_ROLES = {word: role for role, words in _MARKERS.items() for word in words.split()}
_ALSO_A_SAMPLE = {"ans", "dcm", "lab"}  # solvents, but at a name's start two dyes and a place
_COLUMNS = {
    "yield": ("sample", "absorbance", "blank"),
    "correct": ("sample", "absorbance", "blank"),
    "lifetime": ("decay", "irf"),
}


class _File(NamedTuple):
    path: Path
    role: str
    name: tuple[str, ...]  # the words of its name, less the markers
    place: tuple[str, ...]  # likewise those of its folders


@dataclasses.dataclass(frozen=True)
class Draft:
    """A sheet that has been written. `print` shows what its user should check.

    Attributes:
        path: the file.
        rows: each one's cells, by their headings.
        unpaired: why each of the other files is in no row.
        notes: what was assumed.
    """

    path: Path
    rows: list[dict[str, str]]
    unpaired: dict[Path, str]
    notes: list[str]

    def __str__(self) -> str:
        lines = [f"Wrote {self.path}, with {len(self.rows)} row{'s' * (len(self.rows) > 1)}."]
        for reason in dict.fromkeys(self.unpaired.values()):
            lines += ["", f"Left out, because {reason}:"]
            lines += [f"  {path}" for path, own in self.unpaired.items() if own == reason]
        return "\n".join([*lines, *(f"\nNote: {note}" for note in self.notes)])


def draft_sheet(
    folders: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    job: str | None = None,
) -> Draft:
    """Write a sample sheet for the files in folders, by matching their names.

    abs/X.csv or X_abs.csv is the absorbance of X.csv, and X_solv.csv its blank. X_irf.csv is the
    IRF of the decay X.csv. A part of a name that is a known solvent fills the column `solvent`.

    Args:
        folders: one or several, with their subfolders.
        out: a new CSV file. Its paths are relative to it.
        job: "yield", "correct" or "lifetime". By default spectra, if there are any, or else decays.

    Returns:
        The rows, and the files that could not be paired.

    Raises:
        InputError: if `out` exists, a folder does not, or no files make a row.

    Examples:
        >>> for name in ("dye_etoh.csv", "dye_etoh_abs.csv"):
        ...     np.savetxt(name, [[400, 0.1], [410, 0.2], [420, 0.1]])
        >>> ife.draft_sheet(".", "samples.csv").rows
        [{'name': 'dye_etoh', 'sample': 'dye_etoh.csv', 'absorbance': 'dye_etoh_abs.csv',
          'solvent': 'ethanol'}]
    """
    out = Path(out)
    tops = [Path(x) for x in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    if problems := [*_setting_problems(tops, out, job)]:
        raise InputError(*problems)
    roles, unpaired = _roles(tops)
    found = set(roles.values())
    job = job or ("lifetime" if "decay" in found and "absorbance" not in found else "yield")
    groups = paired(roles, job, unpaired)
    if not groups:
        what = f"no files in {', '.join(map(str, tops))} make a row for {job}."
        mend = "Name them as X.csv with X_abs.csv or abs/X.csv, or a decay's IRF as X_irf.csv."
        raise InputError(Problem("", what, mend))

    notes = []
    owners = [group[_COLUMNS[job][0]] for group in groups]
    columns = {"name": row_names(owners)}
    for role in _COLUMNS[job]:
        columns[role] = [_cell(group.get(role), out.parent) for group in groups]
        if any(columns[role]) and (count := columns[role].count("")):
            notes.append(f'No file was found for "{role}" in {count} of the rows.')
    if job != "lifetime":
        named = [solvent_in(owner.stem) for owner in owners]
        columns["solvent"] = [solvent for _, solvent in named]
        if any(columns["solvent"]):
            taken = ", ".join(dict.fromkeys(f'"{word}" as {name}' for word, name in named if name))
            notes.append(f"The solvents come from the files' names, so check them: {taken}.")
            if count := columns["solvent"].count(""):
                notes.append(f"The name does not tell the solvent in {count} of the rows.")
    columns = {key: cells for key, cells in columns.items() if any(cells)}
    out.parent.mkdir(parents=True, exist_ok=True)
    csv_writer(columns)(out)
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return Draft(out, rows, unpaired, notes)


def _setting_problems(tops: Sequence[Path], out: Path, job: str | None) -> Iterator[Problem]:
    if os.path.lexists(out):
        yield Problem(str(out), "it exists, and is never replaced.", "Give `out` a new name.")
    elif out.suffix.lower() != ".csv":
        yield Problem(str(out), "a draft is a CSV file.", "Give `out` a name that ends in .csv.")
    if job is not None and job not in _COLUMNS:
        yield Problem("job", f'"{job}" takes no sheet.', suggest(job, _COLUMNS))
    for top in tops:
        if not top.is_dir():
            yield Problem(str(top), "there is no such folder.", "Check the path.")


def _roles(tops: Sequence[Path]) -> tuple[dict[Path, str], dict[Path, str]]:
    """The role of each curve in the folders, and why each other file is none."""
    paths: dict[Path, tuple[Path, Path]] = {}  # each once, though one folder lie in another
    for top in tops:
        for folder, subfolders, names in os.walk(top):
            if read_manifest(Path(folder)) is not None:  # a result
                subfolders.clear()
                continue
            subfolders[:] = sorted(name for name in subfolders if name[0] not in "._")
            for path in (Path(folder, name) for name in sorted(names) if name[0] not in ".~"):
                paths.setdefault(path.resolve(), (path, top))
    roles = {}
    unpaired = {}
    for path, top in paths.values():
        folders = [top.resolve().name, *path.parent.relative_to(top).parts]
        try:
            role = role_of(read(path), folders)
        except InputError:
            unpaired[path] = "it cannot be read as it stands (`ifejax read FILE` says why)"
            continue
        if role:
            roles[path] = role
        else:
            unpaired[path] = "what it holds does not fit its name, or has no column"
    return roles, unpaired


def words_of(name: str) -> list[str]:
    """The words of a file's or a folder's name, in lower case."""
    # A sign beside a number belongs to it: a sample at -10 °C is not the one at 10 °C.
    return [word for word in re.split(r"[\s_]+|(?<=[^\s_])-|\.(?!\d)", name.casefold()) if word]


def _unmarked(*names: str) -> tuple[str, ...]:
    return tuple(word for name in names for word in words_of(name) if word not in _ROLES)


def role_of(recording: Recording, folder_names: Iterable[str]) -> str:
    """What a file is for: by its contents, then its name, and then its folders' names."""
    trace = recording.traces[0]
    words = words_of(recording.path.stem)
    folders = map(words_of, folder_names)
    named = {_ROLES[word] for word in words if word in _ROLES}
    # A folder such as "solvent study" says nothing of what is in it.
    marked = [{_ROLES[x] for x in folder} for folder in folders if _ROLES.keys() >= set(folder)]
    roles = named | (next(filter(None, reversed(marked)), set()))
    if trace.axis in ("time", "channel") or (trace.axis == "unknown" and roles & {"decay", "irf"}):
        return "irf" if "irf" in roles else "decay"
    absorbs = trace.quantity not in (None, "intensity")
    if absorbs or "absorbance" in (named - {"blank"} or roles):
        return "" if "blank" in roles or "sample" in named else "absorbance"
    if trace.scan is not None:  # an excitation spectrum
        return ""
    return "blank" if "blank" in roles else "sample"


def paired(
    known: Mapping[Path, str], job: str, unpaired: dict[Path, str], *, is_whole: bool = True
) -> list[dict[str, Path]]:
    """The files of each row, by their roles. Those in no row are added to `unpaired`.

    With `is_whole`, a spectrum has a row only if it has an absorbance.
    """
    files = [
        _File(path, role, _unmarked(path.stem), _unmarked(*path.absolute().parent.parts))
        for path, role in known.items()
    ]
    roles = _COLUMNS[job]
    groups = []
    owners = [file for file in files if file.role == roles[0]]
    for owner in owners:
        found = {role: _partners(owner, role, files) for role in roles}
        if any(len(partners) > 1 for partners in found.values()):
            unpaired[owner.path] = "several files match its name"
        elif is_whole and "absorbance" in roles and not found["absorbance"]:
            unpaired[owner.path] = "no absorbance matches its name"
        else:
            groups.append({x.role: x.path for partners in found.values() for x in partners})
    used = {path for group in groups for path in group.values()}
    for file in files:
        if file.role not in roles:
            other = "yield" if "decay" in roles else "lifetime"
            unpaired[file.path] = f"it belongs in another sheet, whose `job` is {other}"
        elif file.path not in used:
            unpaired.setdefault(file.path, "no row's name matches its own")
    return groups


def _partners(owner: _File, role: str, files: Sequence[_File]) -> list[_File]:
    """Those with its name. Where a name is used more than once, the folders must match too."""
    namesakes = [file for file in files if file.name == owner.name]
    partners = [file for file in namesakes if file.role == role]
    if len(partners) > 1 or sum(file.role == owner.role for file in namesakes) > 1:
        partners = [file for file in partners if file.place == owner.place]
    if role == "irf" and not partners:  # a plain irf.csv serves all decays beside it
        return [x for x in files if x.role == role and not x.name and x.place == owner.place]
    return partners


def row_names(files: Sequence[Path]) -> list[str]:
    """Each file's name, with a word of its folder's where that is needed to tell them apart."""
    stems = [file.stem for file in files]
    places = [_unmarked(*file.absolute().parent.parts)[-1:] for file in files]
    return [
        stem if stems.count(stem) == 1 else " ".join([*place, stem])
        for place, stem in zip(places, stems, strict=True)
    ]


def _cell(file: Path | None, folder: Path) -> str:
    if file is None:
        return ""
    path = file.parent.resolve() / file.name
    if path.drive != folder.resolve().drive:
        return str(path)
    return as_cell(Path(os.path.relpath(path, folder.resolve())).as_posix())


def as_cell(path: str) -> str:
    """A relative path in a form that a spreadsheet does not take for a formula."""
    return f"./{path}" if path[0] in "=+-@ " else path


def solvent_in(stem: str) -> tuple[str, str]:
    """The part of a name that is a solvent, and that solvent. Both are "" unless there is one."""
    words = words_of(stem)
    found = {}
    while words:
        # The longest first, since cyclo-hexane is not hexane.
        for count in range(len(words), 0, -1):
            part = " ".join(words[:count])
            try:
                found[find_solvent(part).name] = part
                break
            except InputError:
                continue
        del words[:count]
    if len(found) != 1:
        return "", ""
    [(solvent, part)] = found.items()
    is_the_sample = part in _ALSO_A_SAMPLE and part == words_of(stem)[0]
    return ("", "") if is_the_sample else (part, solvent)
