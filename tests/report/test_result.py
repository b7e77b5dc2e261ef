"""The result that all jobs share: one content, in the terminal, the report and result.json."""

import dataclasses
import html
import json
import math
import re

import numpy as np
import pytest
from synthetic import quietly

import ifejax as ife
from ifejax.errors import Problem
from ifejax.report.estimate import Estimate
from ifejax.report.tables import budget_table
from ifejax.report.words import plain

X = np.arange(400.0, 701.0, 2)
BAND = np.exp(-(((X - 470) / 20) ** 2))
EMISSION = np.exp(-(((X - 570) / 25) ** 2))
BENCH = {"geometry": ife.Orthogonal(width=1, window=[0.4, 0.6]), "path": 1, "excitation": 470}


def of_correct(lab):
    return ife.correct((X, 0.5 * BAND), (X, EMISSION), quantum_yield=0.5, **BENCH)


def of_yield(lab):
    standard = {"standard": (X, EMISSION), "standard_absorbance": (X, 0.05 * BAND)}
    standard |= {"standard_yield": 0.9, "standard_index": 1.33, "refractive_index": 1.33}
    return ife.quantum_yield((X, 2 * EMISSION), (X, 0.5 * BAND), **standard, **BENCH)


def of_lifetime(lab):
    times = np.arange(0, 40, 0.1)
    irf = 1e5 * np.exp(-0.5 * ((times - 3) / 0.3) ** 2)
    mean = np.convolve(irf, np.exp(-times / 3))[: len(times)] / 20 + 5
    decay = np.random.default_rng(0).poisson(mean)
    return ife.lifetime((times, decay), (times, irf.round()), period=np.inf, terms=1)


def of_fit(lab):
    return ife.fit(ife.load(lab.project()))


@pytest.mark.parametrize("job", [of_correct, of_yield, of_lifetime, of_fit])
def test_each_job_says_the_same_in_the_terminal_the_report_and_the_json(job, lab, tmp_path):
    result = quietly(job, lab)
    assert isinstance(result, ife.JobResult)
    result.save(tmp_path / "out")
    found = json.loads((tmp_path / "out/result.json").read_text())
    page = html.unescape((tmp_path / "out/report.html").read_text())

    assert (found["format"], found["converged"], found["trusted"]) == (1, True, result.trusted)
    for key in ("warnings", "notes", "advice"):
        assert found[key] == list(getattr(result, key))
    for name, estimate in result.parameters.items():
        assert found["parameters"][name]["value"] == estimate.value
        assert found["parameters"][name]["budget"] == estimate.budget
    assert found["verdict"] == result.verdict
    assert result.verdict in page
    assert result.verdict in str(result)
    # The first answer is the terminal's first line.
    assert re.search(r'class="value">(.*?) <', page)[1] in str(result).splitlines()[0]
    for title, rows in result.tables().items():
        assert f"<h2>{title}</h2>" in page
        assert all(f"{cell}</td>" in page for row in rows[1:] for cell in row)
    assert re.findall(r'alt="(.*?)"', page) == list(result.figures()) != []
    with pytest.raises(ife.InputError, match="earlier result"):
        ife.save(result, tmp_path / "out")


def test_a_yield_stands_alone_and_its_causes_are_in_words(lab, tmp_path):
    result = quietly(of_yield, lab)
    result.save(tmp_path / "out")
    page = html.unescape((tmp_path / "out/report.html").read_text())
    value = " ± ".join(result.quantum_yield.texts(total=True))
    assert re.findall(r'class="value">(.*?) <', page) == [value]
    assert f"<td>{result.textbook['plain']:.3g}</td>" in page
    assert "window.0" in result.quantum_yield.budget
    for text in (page, str(result)):
        assert "the window's near edge" in text
        assert "window.0" not in text


@pytest.mark.quick
@pytest.mark.parametrize(
    ("trusted", "warnings", "level"),
    [(True, (), "ok"), (True, (Problem("", "Noisy."),), "caution"), (False, (), "failed")],
)
def test_the_verdict_s_colour(trusted, warnings, level, tmp_path):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Job(ife.JobResult):
        _command = "job"

    Job(trusted=trusted, verdict="So.", warnings=warnings).save(tmp_path / "out")
    assert f'id="verdict" class="box {level}"' in (tmp_path / "out/report.html").read_text()


@pytest.mark.quick
def test_a_budget_s_rows_add_up_to_its_total():
    budget = {"window.1": 0.4, "a": 0.02, "b": 0.02}
    estimate = Estimate(value=1, stderr=0.3, budget=budget, unit="")
    header, *rows = budget_table({"x": estimate}, sigmas={"window.1": 0.05}).rows
    assert header == ["Cause", "Assumed σ", "± Part", "Share of variance"]
    assert rows == [
        ["the window's far edge", "0.05", "0.4", "64 %"],
        ["statistical", "", "0.3", "36 %"],
        ["all others", "", f"{math.hypot(0.02, 0.02):.2g}", "0 %"],
    ]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("measurements.0.5_mM.geometry.window.0", "0.5_mM: the window's near edge"),
        ("measurements.*.geometry.wall_loss", "all: wall loss"),
        ("components.bis_MSB.quantum_yield", "bis_MSB: quantum yield"),
        ("transfers.LAB.PPO.delay.1.lifetime", "LAB → PPO: delay, term 2, lifetime"),
        ("medium.refractive_index", "refractive index"),
        ("0.5_mM.irf_shift", "0.5_mM: IRF shift"),
        ("absorbance.baseline", "absorbance baseline"),
    ],
)
def test_keys_become_words_and_names_stay(key, words):
    assert plain(key, ["0.5_mM", "0"]) == words


def test_a_correction_is_not_trusted_when_hardly_any_beam_reaches_the_window(lab):
    assert quietly(of_correct, lab).trusted
    spent = quietly(ife.correct, (X, 6 * BAND), (X, EMISSION), quantum_yield=0, **BENCH)
    assert spent.converged
    assert not spent.trusted
    assert "beam" in spent.verdict


@pytest.mark.parametrize(("height", "trusted"), [(0.05, True), (1.0, False)])
def test_an_idealised_cell_blocks_a_correction_only_with_much_re_emission(height, trusted):
    absorbance = height * np.exp(-(((X - 500) / 25) ** 2))
    measured = np.exp(-(((X - 530) / 25) ** 2)) * 10 ** (-absorbance / 2)
    bench = BENCH | {"excitation": 450}
    result = quietly(ife.correct, (X, absorbance), (X, measured), quantum_yield=0.9, **bench)
    assert "one-axis" in {warning.code for warning in result.warnings}
    assert (result.reemitted < 0.1) == result.trusted == trusted
