"""The commands, and the folders that they write."""

import hashlib
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from synthetic import GRID, of_peak, quietly

import ifejax as ife
from ifejax.cli import main
from ifejax.experiment.project import predict_once
from ifejax.report import result
from ifejax.workflows.demo.example import TRUTH, mean_counts


def run(*arguments):
    return main([str(argument) for argument in arguments])


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def test_the_demo_recovers_what_it_hid(tmp_path, capsys):
    assert run("demo", "--out", tmp_path / "demo") == 0
    found = json.loads((tmp_path / "demo/result.json").read_text())
    assert not found["warnings"]
    for path, true in TRUTH.items():
        assert (
            abs(found["parameters"][path]["value"] - true) < 4 * found["parameters"][path]["stderr"]
        )
    assert "True" in capsys.readouterr().out
    assert "synthetic" in (tmp_path / "demo/report.html").read_text()
    project = ife.load(tmp_path / "demo/project.toml")
    assert project.fit.keys() == TRUTH.keys()

    signals = predict_once(project.replace(TRUTH))
    for name, _, _, stored in mean_counts():
        assert of_peak(signals[name], stored) < 1e-5  # they are stored to six digits


def test_simulate_writes_full_precision(lab, tmp_path):
    assert run("simulate", lab.project(("= 0.5", "= 0.8")), "--out", tmp_path / "out") == 0
    x, signal = table(tmp_path / "out/m.csv")
    np.testing.assert_array_equal(x, GRID)
    assert of_peak(1e6 * signal, lab.mean) < 1e-14
    assert (tmp_path / "out/m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [("dye.quantum_yield", "dye.absorption"), ("lifetime = 3.0", "concentration = 1e-3")],
        [("dye.quantum_yield", "dye.concentration"), ("lifetime = 3.0", "concentration = 1e-3")],
    ],
    ids=["values", "a curve", "a concentration"],
)
def test_a_fitted_project_runs_from_a_moved_folder(lab, tmp_path, edits):
    source = lab.project(*edits)
    digest = hashlib.sha256((lab.folder / "data.csv").read_bytes()).hexdigest()
    assert run("fit", source, "--out", tmp_path / "out") == 0
    shutil.rmtree(lab.folder)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert (
        of_peak(ife.load(moved / "project.toml").predict()["m"], table(moved / "m.csv")[1]) < 1e-12
    )
    assert "a comment to keep" in (moved / "project.toml").read_text()
    page = (moved / "report.html").read_text()
    assert digest in page
    assert page.count("src=") == page.count('src="data:image/png') >= 2
    assert json.loads((moved / "result.json").read_text())["format"] == 1


def test_a_fit_that_does_not_converge_still_writes_and_exits_1(lab, tmp_path, capsys):
    assert run("fit", lab.project(), "--out", tmp_path / "out", "--max-steps", 0) == 1
    assert json.loads((tmp_path / "out/result.json").read_text())["converged"] is False
    assert "DID NOT CONVERGE" in (tmp_path / "out/report.html").read_text()
    assert "did not converge" in capsys.readouterr().err


def test_an_undetermined_value_has_a_null_error(lab, tmp_path):
    assert (
        run("fit", lab.project(("dye.quantum_yield", "dye.lifetime")), "--out", tmp_path / "out")
        == 0
    )
    found = json.loads((tmp_path / "out/result.json").read_text(), parse_constant=pytest.fail)
    assert found["parameters"]["components.dye.lifetime"]["stderr"] is None


def test_forecast_needs_no_data(lab, capsys):
    assert (
        run("forecast", lab.project(('data = { file = "data.csv" }', "detector = { scale = 1e6 }")))
        == 0
    )
    assert "Forecast" in capsys.readouterr().out


def test_a_forecast_of_a_project_with_data_saves_it_with_no_warning(lab, tmp_path):
    assert run("forecast", lab.project(), "--out", tmp_path / "out") == 0
    assert "WARNING" not in (tmp_path / "out/project.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments", [["fit", "absent.toml", "--out", "x"], ["fit"], ["fitt"], ["demo", "--seed", "x"]]
)
def test_bad_input_exits_2_with_one_message(tmp_path, monkeypatch, capsys, arguments):
    monkeypatch.chdir(tmp_path)
    assert run(*arguments) == 2
    assert capsys.readouterr().err.count("Error:") == 1
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("inside", [False, True], ids=["from outside", "from inside the folder"])
def test_an_earlier_result_is_replaced_only_when_asked(lab, tmp_path, monkeypatch, inside):
    out = tmp_path / "out"
    source = lab.project()
    assert run("simulate", source, "--out", out) == 0
    (out / "notes.txt").write_text("mine")
    monkeypatch.chdir(out if inside else tmp_path)
    assert run("fit", source, "--out", out) == 2
    assert (out / "m.png").exists()
    assert run("fit", source, "--out", out, "--overwrite") == 0
    assert run("fit", out / "project.toml", "--out", out, "--overwrite") == 0
    assert not (out / "m.png").exists()
    assert (out / "notes.txt").read_text() == "mine"
    assert run("fit", source, "--out", lab.folder, "--overwrite") == 2


def test_a_failure_while_writing_loses_nothing(lab, tmp_path, monkeypatch):
    out = tmp_path / "out"
    source = lab.project()
    assert run("simulate", source, "--out", out) == 0
    before = {path: path.read_bytes() for path in out.iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(result, "write_page", full_disk)
    assert run("fit", source, "--out", out, "--overwrite") == 2
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lab", "out"]


def test_users_text_stays_text(lab, tmp_path):
    name = "<b>$x_1"
    other = "../$\\frac$</b>"
    source = lab.project(
        ("[components.dye]", f"[components.'{name}']"),
        ("components.dye.", f"components.{name}."),
        ("[measurements.m]", f"[measurements.'{other}']"),
        ('"measurements.m.detector.scale"', f"'measurements.{other}.detector.scale'"),
    )
    assert (
        run(
            "fit",
            source,
            "--out",
            tmp_path / "out",
            "--profile",
            f"components.{name}.quantum_yield",
        )
        == 0
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;$x_1" in page
    assert "<b>" not in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lab", "out"]
    ax = Figure().subplots()
    assert ife.plot_intrinsic(quietly(ife.fit, ife.load(source)), ax) is ax
    assert ax.get_legend().get_texts()[0].get_text() == r"<b>\$x_1, intrinsic"


@pytest.mark.parametrize(("given", "taken"), [({}, "1"), ({"OPENBLAS_NUM_THREADS": "2"}, "2")])
def test_the_command_sets_the_linear_solvers_threads_before_numpy_reads_them(given, taken):
    code = (
        "import os, sys; from ifejax import cli;"
        " cli.main = lambda: print(os.environ['OPENBLAS_NUM_THREADS'], 'numpy' in sys.modules);"
        " cli.run()"
    )
    others = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=others | given, text=True)
    assert printed.split() == [taken, "False"]
