"""Nothing of the user's is lost from a result folder, whatever happens to the run."""

import itertools
import json
import os
import pathlib
import shutil
import stat

import pytest

from ifejax.errors import InputError, collected_warnings
from ifejax.report.folder import ResultFolder

pytestmark = pytest.mark.quick

FIRST = {
    "result.json": "first",
    "old.csv": "first",
    "plots/old.png": "first",
    "project.toml": 'file = "inputs/data.csv"',
    "inputs/data.csv": "data",
}
SECOND = {
    "result.json": "second",
    "new.csv": "second",
    "project.toml": 'file = "inputs/data.csv" # refitted',
    "inputs/data.csv": "data",
}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "manifest.json"]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def open_folder(out, files, reads=(), overwrite=True):
    inputs = {name: out / name for name in reads} | {"elsewhere": pathlib.Path(__file__)}
    writes = [name for name in files if not name.startswith("inputs/")]
    return ResultFolder(out, "test", inputs, writes=writes, overwrite=overwrite)


def write(out, files, reads=(), overwrite=True):
    """One run. Returns its warnings."""
    folder = open_folder(out, files, reads, overwrite)
    with collected_warnings() as problems, folder.writing() as staging:
        put(staging, files)
    return problems


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", FIRST)
    return tmp_path / "out"


def test_an_earlier_result_is_replaced_whole_and_only_when_asked(out):
    with pytest.raises(InputError, match="earlier result"):
        write(out, SECOND, overwrite=False)
    assert contents(out) == FIRST
    assert not write(out, SECOND)
    assert contents(out) == SECOND
    assert not (out / "plots").exists()


def test_other_files_folders_and_modes_stay_where_they_are(out):
    put(out, {"notes.txt": "mine", "plots/mine.png": "mine"})
    (out / "mine/empty").mkdir(parents=True)
    out.chmod(0o750)
    (out / "result.json").chmod(0o600)
    before = (out / "notes.txt").stat()
    write(out, SECOND)
    assert contents(out) == SECOND | {"notes.txt": "mine", "plots/mine.png": "mine"}
    assert (out / "notes.txt").stat().st_ino == before.st_ino
    assert (out / "mine/empty").is_dir()
    assert stat.S_IMODE(out.stat().st_mode) == 0o750
    assert stat.S_IMODE((out / "result.json").stat().st_mode) == 0o600


def test_a_changed_file_is_kept_with_the_data_that_it_names(out):
    edited = {"project.toml": FIRST["project.toml"] + " # edited", "old.csv": "FIRST"}
    put(out, edited)
    write(out, {"new.csv": "second"})
    assert contents(out) == edited | {"inputs/data.csv": "data", "new.csv": "second"}


def test_the_inputs_of_a_run_are_never_removed(out):
    write(out, {"new.csv": "second"}, reads=["old.csv"])
    assert contents(out) == {"old.csv": "first", "new.csv": "second"}


def test_a_run_that_does_not_know_its_inputs_leaves_the_project(out):
    with ResultFolder(out, "test", overwrite=True).writing():
        pass
    assert contents(out).keys() == {"project.toml", "inputs/data.csv"}


def test_a_refit_in_place_keeps_the_project_that_it_started_from(out):
    [problem] = write(out, SECOND, reads=["project.toml", "inputs/data.csv"])
    assert "project.kept-1.toml" in problem
    assert contents(out) == SECOND | {"project.kept-1.toml": FIRST["project.toml"]}


@pytest.mark.parametrize(
    ("added", "reads", "reason"),
    [
        ({"result.json": "edited"}, [], "changed since"),
        ({"new.csv": "mine"}, [], "not part of the earlier result"),
        ({"new.csv/mine.txt": "mine"}, [], "not part of the earlier result"),
        ({}, ["result.json"], "this run reads it"),
    ],
)
def test_a_clash_is_refused_before_the_work(out, added, reads, reason):
    put(out, added)
    with pytest.raises(InputError, match=reason):
        open_folder(out, SECOND, reads)
    assert contents(out) == FIRST | added


def test_a_link_is_not_followed_out_of_the_folder(out, tmp_path):
    (out / "plots").rename(tmp_path / "elsewhere")
    (out / "plots").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="a folder of its own"):
        write(out, FIRST)
    write(out, SECOND)
    assert contents(tmp_path / "elsewhere") == {"old.png": "first"}


def test_a_file_that_appears_during_the_work_costs_neither_it_nor_the_work(out):
    folder = open_folder(out, SECOND)
    put(out, {"new.csv": "mine", "result.json": "edited"})
    with collected_warnings() as problems, folder.writing() as staging:
        put(staging, SECOND)
    assert len(problems) == 2
    assert contents(out) == SECOND | {"new.kept-1.csv": "mine", "result.kept-1.json": "edited"}


def test_an_error_while_writing_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), open_folder(tmp_path / "a/b", FIRST).writing() as new:
        put(new, {"result.json": str(1 / 0)})
    assert not [*tmp_path.iterdir()]


def test_a_folder_whose_manifest_has_no_checksums_is_replaced(out):
    """As ifejax 0.1.0 wrote them. What may have been edited is kept under another name."""
    manifest = json.loads((out / "manifest.json").read_text())
    manifest["inputs"] = {"data.csv": manifest.pop("sha256")["inputs/data.csv"]}
    (out / "manifest.json").write_text(json.dumps(manifest))
    later = (out / "manifest.json").stat().st_mtime + 60
    os.utime(out / "result.json", (later, later))
    write(out, SECOND)
    kept = {"project.kept-1.toml": FIRST["project.toml"], "result.kept-1.json": "first"}
    assert contents(out) == SECOND | kept


def snapshots(monkeypatch, out, run):
    """A copy of the folder before each change that a run makes: what a kill would leave."""
    copies = []
    is_copying = False

    def watched(change):
        def copy_then_change(*arguments, **options):
            nonlocal is_copying
            if not is_copying:
                is_copying = True
                copies.append(out.with_name(f"killed-{len(copies)}"))
                if out.exists():
                    shutil.copytree(out, copies[-1])
                is_copying = False
            return change(*arguments, **options)

        return copy_then_change

    with monkeypatch.context() as patch:
        for name in ("mkdir", "rmdir", "rename", "replace", "unlink", "chmod"):
            patch.setattr(os, name, watched(getattr(os, name)))
        patch.setattr(pathlib.Path, "write_text", watched(pathlib.Path.write_text))
        run()
    return copies


@pytest.mark.parametrize(
    ("earlier", "reads"),
    [(False, []), (True, []), (True, ["project.toml", "inputs/data.csv"])],
    ids=["a new folder", "over a result", "a refit in place"],
)
def test_a_kill_at_any_step_leaves_a_folder_that_the_same_run_accepts(
    tmp_path, monkeypatch, earlier, reads
):
    out = tmp_path / "out"
    mine = {}
    if earlier:
        write(out, FIRST)
        mine = {"notes.txt": "mine", "old.csv": "edited"}
        put(out, mine)
    killed = snapshots(monkeypatch, out, lambda: write(out, SECOND, reads, overwrite=earlier))
    assert len(killed) > 15
    for folder in itertools.chain(killed, [out] * earlier):
        write(folder, SECOND, reads, overwrite=earlier)
        found = contents(folder)
        kept = {found.pop(name) for name in [*found] if name.startswith("project.kept-")}
        assert found == SECOND | mine
        assert kept == ({FIRST["project.toml"]} if reads else set())
        assert not [*folder.glob(".*")]
        assert json.loads((folder / "manifest.json").read_text())["files"] == sorted(SECOND)


@pytest.mark.parametrize("held", ["old.csv", "project.toml", "result.json", "manifest.json"])
def test_a_file_that_is_open_on_windows_loses_neither_result(out, monkeypatch, held):
    manifest = (out / "manifest.json").read_text()

    def refusing(function):
        def call(*paths, **options):
            if out / held in map(pathlib.Path, paths):
                raise PermissionError(13, "It is being used by another process", str(out / held))
            return function(*paths, **options)

        return call

    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{held}.*unsaved-1"):
        for name in ("unlink", "rename", "replace"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        write(out, SECOND)
    unsaved = {f"unsaved-1/{name}": text for name, text in SECOND.items()}
    assert contents(out) == FIRST | unsaved
    assert (out / "manifest.json").read_text() == manifest
    write(out, SECOND)
    assert contents(out) == SECOND | unsaved
