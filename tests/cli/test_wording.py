"""The command line names flags, and all that are missing at once."""

import os
import re

import pytest

from ifejax.cli import COMMANDS, main

REQUIRED = {
    "read": {"FILE"},
    "correct": {"ABSORBANCE", "EMISSION", "--out", "--quantum-yield", "--cell"},
    "yield": {"SAMPLE", "--absorbance", "--out"},
    "titrate": {"SERIES", "--out", "--quantum-yield", "--cell"},
    "instrument": {"SHEET", "--out", "--quantum-yield", "--refractive-index", "--cell"},
    "lifetime": {"--out"},
    "sheet": {"FOLDER", "--out"},
    "export": {"PROJECT", "--to", "--out"},
    "reconstruct": {"PROJECT", "HITS", "--out"},
    "forecast": {"PROJECT"},
}
for name in COMMANDS.keys() - {*REQUIRED, "app", "demo", "examples", "init", "schema"}:
    REQUIRED[name] = {"PROJECT", "--out"}


@pytest.mark.quick
@pytest.mark.parametrize("command", sorted(REQUIRED))
def test_all_missing_arguments_are_named_at_once(command, capsys):
    assert main([command]) == 2
    message = capsys.readouterr().err
    assert message.count("Error:") == 1
    assert REQUIRED[command] <= set(re.findall(r"[\w-]+", message))


def test_a_command_s_help_has_its_whole_description(capsys):
    assert main(["scan", "--help"]) == 0
    assert "resumes when the same command" in " ".join(capsys.readouterr().out.split())


def test_a_mistyped_command_or_flag_gets_the_nearest(capsys):
    assert main(["fitt"]) == main(["fit", "a.toml", "--ot", "x"]) == 2
    command, flag = capsys.readouterr().err.split("Error:")[1:]
    assert '"fit"' in command
    assert "--out" in flag


def test_the_keys_in_a_problem_become_flags(lab, tmp_path, capsys):
    arguments = [
        "scan",
        str(lab.project(("[fit]", '[scan]\n"medium.refractive_index" = [1]\n[fit]'))),
    ]
    assert main([*arguments, "--out", str(tmp_path / "out"), "--chunk-size", "0"]) == 2
    assert "Error: --chunk-size: it is 0." in capsys.readouterr().err
    assert main([*arguments, "--out", str(lab.folder)]) == 2
    assert "Give --out a new or empty folder." in capsys.readouterr().err


def test_a_folder_whose_name_is_not_utf_8_loses_no_result(lab, tmp_path):
    lab.project()
    try:
        folder = lab.folder.rename(tmp_path / os.fsdecode(b"M\xfcller"))
    except (OSError, UnicodeError):
        pytest.skip("this system has no such names")
    assert main(["forecast", str(folder / "project.toml"), "--out", str(folder / "out")]) == 0
    assert "M\ufffdller" in (folder / "out/report.html").read_text(encoding="utf-8")
