"""Result folders, in which nothing of the user's is ever lost.

A run writes into a hidden folder inside the destination, and then publishes in four steps:

1. The manifest is replaced by one marked "unfinished", which lists the old files and the new.
2. The old files are moved aside, if they are as ifejax wrote them and the run has not read them.
   Windows refuses that for a file that is open. Then all go back, and the new result is kept apart.
3. The new files are moved into place.
4. The final manifest replaces the unfinished one.

Each step renames or removes whole files, so wherever a run is killed, the manifest tells the next
run which files are ifejax's. The destination itself is never renamed or copied.
"""

import contextlib
import glob
import itertools
import os
import posixpath
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.report.files import write_json
from ifejax.report.manifest import (
    FORMAT,
    INPUTS,
    MANIFEST,
    EarlierResult,
    InputFile,
    earlier_result,
    provenance,
    read_manifest,
    sha256,
)

PROJECT = "project.toml"
_WORK = ".ifejax-" + "[0-9a-f]" * 16 + "*"  # what a run has not yet published
_FILE_MANAGERS = (".DS_Store", "Thumbs.db", "desktop.ini")  # a folder with only these is empty


class ResultFolder:
    """The destination of one run. Make it before the work starts, so that a clash is found then.

    Args:
        out: the folder. It may be missing or empty, or with `overwrite` hold an earlier result.
        command: the job's name, for the manifest.
        inputs: the files that the run reads, by the names to record. They are never removed.
        writes: the names of the files, or whole subfolders, that the run may write. A name that
            ends in "/" is a subfolder that the result can share with other files.
        overwrite: whether to replace an earlier result.
        seed: of the run's random numbers, for the manifest.
        resumes: a glob pattern for the unfinished work that the caller keeps in the folder.

    Attributes:
        path: the folder.
        shown: its name as the user gave it, for messages.
        inputs: each input as it was when the run began.
        record: the provenance that goes into the manifest. The caller may add to it.

    Raises:
        InputError: if the folder cannot be written, or a file of the user's is in the way.
    """

    def __init__(
        self,
        out: str | os.PathLike[str],
        command: str,
        inputs: Mapping[str, Path] | None = None,
        *,
        writes: Iterable[str] = (),
        overwrite: bool = False,
        seed: int | None = None,
        resumes: str | None = None,
    ) -> None:
        self.path = Path(out).absolute()
        self.inputs = {name: InputFile.read(Path(path)) for name, path in (inputs or {}).items()}
        self.record = provenance(command, self.inputs, seed)
        self.shown = Path(out)
        self._overwrite = overwrite
        self._check_writable()
        earlier = self._check_contents(resumes)
        problems = [problem for name in writes for problem in self._clashes(name, earlier)]
        if problems:
            raise InputError(*problems)

    def _check_writable(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            mend = "Give `out` the name of a new folder."
            raise InputError(Problem("", f"{nearest} is not a folder.", mend))
        if not os.access(nearest, os.W_OK):
            mend = "Give `out` another folder."
            raise InputError(Problem("", f"{nearest} cannot be written to.", mend))

    def _check_contents(self, resumes: str | None) -> EarlierResult:
        manifest = read_manifest(self.path)
        if manifest is None:
            old_work = f".{glob.escape(self.path.name)}.{'?' * 8}"  # left by a killed ifejax 0.1.0
            ignored = [_WORK, old_work, *_FILE_MANAGERS, *filter(None, [resumes])]
            entries = self.path.iterdir() if self.path.exists() else ()
            if any(not any(map(entry.match, ignored)) for entry in entries):
                what = f"{self.shown} holds files that are not an ifejax result."
                raise InputError(Problem("", what, "Give `out` a new or empty folder."))
            return EarlierResult()
        if manifest.get("format", FORMAT) != FORMAT:
            what = f"{self.shown} was written by a newer ifejax."
            raise InputError(Problem("", what, "Give `out` another folder, or upgrade ifejax."))
        if not self._overwrite and not manifest.get("unfinished"):
            what = f"{self.shown} holds an earlier result."
            mend = "Give `out` another folder, or add `overwrite` to replace it."
            raise InputError(Problem("", what, mend, "exists"))
        return earlier_result(self.path, manifest)

    def _clashes(self, name: str, earlier: EarlierResult) -> Iterator[Problem]:
        """Why a file or a subfolder cannot be written. One reason is enough."""
        mend = "Move or rename it, or give `out` another folder."
        steps = name.split("/")
        for parent in itertools.accumulate(steps[:-1], posixpath.join):
            if _is_file_or_link(self.path / parent):
                what = "the result needs this name for a folder of its own."
            elif (self.path / parent).exists() and not os.access(self.path / parent, os.W_OK):
                what = "this folder cannot be written to."
            else:
                continue
            yield Problem(str(self.shown / parent), what, mend, "clash")
            return
        if name.endswith("/"):
            return
        for present in _files(self.path, name):
            if self._is_input(present):
                if present == PROJECT:  # a refit in place, whose start is kept under another name
                    continue
                what = "this run reads it, and would write a result over it."
            elif present in earlier.unchanged or present in earlier.unverified:
                continue
            elif present in earlier.changed:
                what = "it has been changed since ifejax wrote it, and would be replaced."
            else:
                what = "it is not part of the earlier result, and would be replaced."
            yield Problem(str(self.shown / present), what, mend, "clash")
            return

    def _is_input(self, name: str) -> bool:
        return any(_same_file(self.path / name, file.path) for file in self.inputs.values())

    def _replaceable_manifest(self) -> dict[str, Any] | None:
        """The manifest as it is now, unless its result is one that this run may not replace."""
        manifest = read_manifest(self.path)
        if manifest is not None and (self._overwrite or manifest.get("unfinished")):
            return manifest
        return None

    def _removable(self, earlier: EarlierResult) -> set[str]:
        removable = {name for name in earlier.unchanged if not self._is_input(name)}
        # A store is of use only whole, so it stays whole if a part of it must.
        stores = {name.partition(".zarr/")[0] for name in earlier.unverified if ".zarr/" in name}
        removable = {name for name in removable if name.partition(".zarr/")[0] not in stores}
        if not self.inputs:  # then the project may well have been loaded from this folder
            removable.discard(PROJECT)
        # A project file that stays must still find its data.
        for project in self.path.glob("*.toml"):
            if project.name not in removable and project.is_file():
                text = project.read_text(encoding="utf-8", errors="replace")
                copies = {name for name in removable if name.startswith(f"{INPUTS}/")}
                removable -= {name for name in copies if name in text}
        return removable

    def reserved_inputs(self) -> dict[str, str]:
        """The files in inputs/ that will stay, by name, each with its SHA-256."""
        removable = self._removable(earlier_result(self.path, self._replaceable_manifest()))
        staying = [name for name in _files(self.path, INPUTS) if name not in removable]
        return {name: _digest(self.path / name) for name in staying}

    @contextlib.contextmanager
    def writing(self, finished: Path | None = None) -> Iterator[Path]:
        """Yield an empty folder, whose files are published if the block ends without an error.

        Args:
            finished: a folder of resumable work. Its subfolders named *.zarr are published too,
                each in one step, and the rest of it is removed.
        """
        created = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        work = self.path / f".ifejax-{secrets.token_hex(8)}"
        try:
            with _locked(self.path):
                for leftover in self.path.glob(_WORK):
                    _remove(leftover)
                (work / "new").mkdir(parents=True)
                yield work / "new"
                with collected_warnings() as kept:  # a filter may turn them into errors
                    try:
                        self._publish(work, finished)
                    except OSError as error:
                        raise self._unpublished(work, error) from None
        except BaseException:
            shutil.rmtree(work, ignore_errors=True)
            for path in created:
                with contextlib.suppress(OSError):
                    path.rmdir()
            raise
        for problem in kept:
            warn(problem)

    def _publish(self, work: Path, finished: Path | None) -> None:
        staging = work / "new"
        moves = {name: staging / name for name in _files(staging)}
        digests = {name: sha256(path) for name, path in moves.items()}
        stores = [] if finished is None else sorted(finished.glob("*.zarr"))
        for store in stores:
            digests |= {
                name: sha256(store.parent / name) for name in _files(store.parent, store.name)
            }

        manifest = self._replaceable_manifest()
        earlier = earlier_result(self.path, manifest)
        removable = self._removable(earlier)
        for name in [*moves]:
            if name not in removable and _digest(self.path / name) == digests[name]:
                del moves[name]  # it is there already, as when an input is its own copy
                if name not in earlier.unchanged:
                    del digests[name]  # and it stays the user's

        if manifest is None:
            self._make_room(MANIFEST, work)
        unfinished = {
            "files": sorted({*earlier.listed, *digests}),
            "sha256": digests,
            "replaces": earlier.unchanged,
            "unverified": sorted(earlier.unverified),
        }
        if manifest is not None:
            shutil.copy2(self.path / MANIFEST, work / "earlier")
        write_json(work / MANIFEST, {**self.record, "unfinished": True, **unfinished})
        (work / MANIFEST).replace(self.path / MANIFEST)

        aside = {}
        try:
            for number, name in enumerate(sorted(removable)):
                if name in moves:
                    shutil.copymode(self.path / name, moves[name])
                aside[name] = (self.path / name).replace(work / f"old-{number}")
        except OSError:
            for name, path in aside.items():
                path.replace(self.path / name)
            (work / "earlier").replace(self.path / MANIFEST)
            raise
        # Subfolders first, so that a project file never names data that have yet to arrive.
        for name in sorted(moves, key=lambda name: "/" not in name):
            self._make_room(name, work)
            moves[name].replace(self.path / name)
        self._remove_emptied_folders(earlier.listed)
        for store in stores:
            self._make_room(store.name, work)
            store.rename(self.path / store.name)

        final = work.with_suffix(".json")
        write_json(final, {**self.record, "files": sorted(digests), "sha256": digests})
        for folder in filter(None, (work, finished)):
            shutil.rmtree(folder, ignore_errors=True)
        final.replace(self.path / MANIFEST)

    def _unpublished(self, work: Path, error: OSError) -> Exception:
        """Keep finished work that could not take its place, and say where it is."""
        names = (f"unsaved-{number}" for number in itertools.count(1))
        name = next(name for name in names if not os.path.lexists(self.path / name))
        try:
            (work / "new").rename(self.path / name)
        except OSError:
            return error
        what = f"it cannot be replaced ({error.strerror}). The new files are in"
        mend = "Close it in any program that has it open, such as Excel, and run again."
        files = [str(file) for file in (error.filename, error.filename2) if file]
        where = next((file for file in files if work.name not in file), str(self.shown))
        return InputError(Problem(where, f"{what} {self.shown / name}.", mend, "in-use"))

    def _make_room(self, name: str, work: Path) -> None:
        """Keep whatever still has this name under another, and make the folders above it.

        That is the project of a refit in place, a file that cannot be verified, or one that
        appeared during the work. Refusing it now would throw the work away.
        """
        target = self.path / name
        for parent in reversed(PurePosixPath(name).parents[:-1]):
            if _is_file_or_link(self.path / parent):
                self._make_room(str(parent), work)
                (self.path / parent).unlink(missing_ok=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(target):
            return
        spare_names = (f"{target.stem}.kept-{n}{target.suffix}" for n in itertools.count(1))
        kept = next(
            path for path in map(target.with_name, spare_names) if not os.path.lexists(path)
        )
        if self._is_input(name):
            # Copied, so that the same command still finds its input after a kill.
            shutil.copy2(target, work / "kept", follow_symlinks=False)
            (work / "kept").rename(kept)
        else:
            target.rename(kept)
        what = f"the result needs this name, so the earlier file is kept as {kept.name}."
        warn(Problem(str(self.shown / name), what, code="kept"))

    def _remove_emptied_folders(self, removed: Iterable[str]) -> None:
        parents = {parent for name in removed for parent in PurePosixPath(name).parents[:-1]}
        for parent in sorted(parents, reverse=True):
            with contextlib.suppress(OSError):  # it holds other files
                (self.path / parent).rmdir()


def _files(folder: Path, name: str = "") -> list[str]:
    """The files and links at or under a name, relative to the folder."""
    top = folder / name
    found = [top] if name and _is_file_or_link(top) else filter(_is_file_or_link, top.rglob("*"))
    return sorted(path.relative_to(folder).as_posix() for path in found)


def _is_file_or_link(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and not path.is_dir())


def _digest(path: Path) -> str:
    return sha256(path) if path.is_file() else ""


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


def _remove(path: Path) -> None:
    if _is_file_or_link(path):
        path.unlink()
    else:
        shutil.rmtree(path, ignore_errors=True)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make two runs take turns in one folder, where the system can. A kill releases the lock."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network disks have no locks
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
