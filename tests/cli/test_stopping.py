"""Ctrl-C during a fit. It is pressed from the progress display, so at a known step."""

import contextvars
import json
import shlex

import pytest
from synthetic import quietly

import ifejax as ife
from ifejax import progress
from ifejax.cli import main

YIELD = "components.dye.quantum_yield"


def stopped(function, step, label="Fitting"):
    """The result of a function that is interrupted at a step, and the notes shown until then."""
    shown = []

    def listen(text, done, total):
        shown.append(text)
        if text.startswith(label) and done >= step:
            raise KeyboardInterrupt

    context = contextvars.copy_context()
    context.run(progress.listener.set, listen)
    return context.run(function), shown


def found(folder):
    return json.loads((folder / "result.json").read_text())


def test_a_stopped_fit_goes_on_from_its_last_step_and_harms_no_earlier_result(
    lab, tmp_path, capsys
):
    words = ["fit", str(lab.project()), "--out", str(tmp_path / "out"), "--overwrite"]
    assert main(words) == 0
    whole = found(tmp_path / "out")
    likelihoods = []
    for step in (1, 2):
        status, shown = stopped(lambda: main(words), step)
        assert status == 130
        kept = ife.load(tmp_path / f"out-stopped-{step}/project.toml")
        likelihoods.append((float(ife.log_likelihood(kept)), float(shown[-1][:-1].split("=")[1])))
    (first, first_shown), (second, second_shown) = likelihoods
    assert second - first == pytest.approx(first_shown - second_shown, rel=1e-4)
    assert first < second < whole["log_likelihood"]
    assert found(tmp_path / "out") == whole

    advice = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert main(advice[1:]) == 0
    again = found(tmp_path / "out")
    assert again["steps"] < whole["steps"]
    value = whole["parameters"][YIELD]["value"]
    assert again["parameters"][YIELD]["value"] == pytest.approx(value, rel=1e-4)


def test_before_the_first_step_there_is_nothing_to_keep(lab, tmp_path, capsys):
    words = ["fit", str(lab.project()), "--out", str(tmp_path / "out")]
    assert stopped(lambda: main(words), 0)[0] == 130
    assert capsys.readouterr().err == "Stopped.\n"
    assert [path.name for path in tmp_path.iterdir()] == ["lab"]


@pytest.mark.parametrize(
    ("job", "options", "label"),
    [
        (ife.fit, {"starts": 3}, "Fitting (−log L"),
        (ife.fit, {"profile": [YIELD]}, f"Fitting {YIELD}"),
        (ife.sample, {}, "Sampling"),
    ],
    ids=["another start", "a profile", "the chains"],
)
def test_work_after_the_first_descent_keeps_the_optimum(lab, job, options, label):
    project = ife.load(lab.project())
    best = quietly(ife.fit, project)
    step = best.steps + 1 if job is ife.fit else 0
    with pytest.raises(KeyboardInterrupt) as stop:
        stopped(lambda: job(project, progress=True, **options), step, label)
    assert stop.value.project.get(YIELD) == pytest.approx(best.parameters[YIELD].value, rel=1e-6)
