"""`ifejax examples`."""

from pathlib import Path

import pytest

from ifejax.cli import main

pytestmark = pytest.mark.quick
FITS = Path(__file__).parents[2] / "fits"


def contents(folder):
    files = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
    own = [file for file in files if not {"result", "__pycache__"} & {*file.parts}]
    return {file: (folder / file).read_bytes() for file in own}


def test_every_example_ships_and_nothing_of_the_users_is_replaced(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == 0
    assert contents(Path("fits")) == contents(FITS)
    Path("fits/ternary/project.toml").write_text("mine")
    Path("fits/day/series.csv").unlink()
    assert main(["examples"]) == 0
    assert "Copied 1 file into fits." in capsys.readouterr().out
    assert contents(Path("fits")) == contents(FITS) | {Path("ternary/project.toml"): b"mine"}
