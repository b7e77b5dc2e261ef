"""No name and no path leads out of the workspace, and no file in it is replaced."""

import contextvars
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ifejax.app import proposals
from ifejax.app.command_line import command_line
from ifejax.app.worker import outcome
from ifejax.errors import InputError
from ifejax.io.curves import confinement, curve_table

pytestmark = pytest.mark.quick

PIECES = st.sampled_from(["..", "/", "\\", ".", "C:", "nul", "a", " ", "\0", ",b=", "%", "é", "~"])


def keep(workspace, name, content, batch="batch"):
    file = workspace.path / ".upload"
    file.write_text(content)
    return workspace.keep(batch, name, file)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(name=st.lists(PIECES).map("".join), batch=st.lists(PIECES, max_size=5).map("".join))
def test_any_name_stays_in_its_batch_and_names_one_file(workspace, name, batch):
    try:
        kept = keep(workspace, f"{name}/x" * bool(name), repr(name), batch)
    except InputError:
        assert not name or len(name) > 40
        return
    folder = workspace.files(batch)
    assert folder.resolve().parent == workspace.path / "files"
    assert (folder / kept).resolve().is_relative_to(folder)
    assert (folder / kept).read_text() == repr(name) and workspace.holds(batch, kept)
    assert curve_table(kept) == {"file": kept}


def test_two_files_with_one_name_are_both_kept(workspace):
    names = [keep(workspace, "5% a.csv", content) for content in "xyxy"]
    assert names == ["5% a.csv", "2/5% a.csv"] * 2
    assert (workspace.files("batch") / "5% a.csv").read_text() == "x"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("sample", "{outside}"),
        ("sample", "../../../outside.csv"),
        ("sample", r"..\..\..\outside.csv"),
        ("sample", "link.csv"),
        ("sample", '"synthetic_medium.csv,blank={outside}"'),
        ("sample", "\"synthetic_medium.csv,sigma={{file='{outside}'}}\""),
        ("absorbance", "{outside}"),
        ("blank", "{outside}"),
        ("correction", "{outside}"),
        ("emission_correction", "{outside}"),
        ("instrument", "{outside}"),
    ],
)
def test_a_sheet_reads_nothing_outside(workspace, heading, cell, monkeypatch):
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)
    form = proposals.example_form(workspace, "yield")
    folder = workspace.files(form.batch)
    outside = workspace.path.parent / "outside.csv"
    outside.write_bytes((folder / "synthetic_medium.csv").read_bytes())
    (folder / "link.csv").symlink_to(outside)
    row = {"sample": "synthetic_medium.csv", "absorbance": "synthetic_medium_abs.csv"}
    row[heading] = cell.format(outside=outside)
    (folder / "sheet.csv").write_text(f"{','.join(row)}\n" + f"{','.join(row.values())}\n" * 2)
    form.roles["sheet.csv"] = "--sheet"
    opened = []
    path_open = Path.open

    def spy(path, *arguments, **options):
        opened.append(path.resolve())
        return path_open(path, *arguments, **options)

    def confined():
        confinement.set(workspace.path)
        return outcome(folder, [*command_line(workspace, form, "run"), "--out", "result"])

    monkeypatch.setattr(Path, "open", spy)
    [error] = contextvars.copy_context().run(confined)["errors"]
    assert error.code == "outside"
    assert folder / "sheet.csv" in opened and outside not in opened
