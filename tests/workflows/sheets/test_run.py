"""Jobs over a sheet, on synthetic dyes whose yields have a closed form."""

import csv
import dataclasses
import functools
import json
import re
import urllib.parse
from pathlib import Path

import numpy as np
import pytest
from beer_lambert import BAND, CELL, X, spectrum
from synthetic import quietly

import ifejax as ife
from ifejax.cli import main
from ifejax.report import result as results
from ifejax.workflows.bench.instrument_file import instrument_text
from ifejax.workflows.sheets import columns, jobs
from ifejax.workflows.yields import budget

STANDARD = {
    "standard": "standard.csv,excitation=470",
    "standard_absorbance": "standard_abs.csv",
    "standard_yield": 0.9,
    "standard_index": 1.33,
    "refractive_index": 1.5,
    "geometry": CELL,
    "path": 1,
}
TWO_ROWS = "name,sample\na,a.csv\nb,b.csv\n"


def write(name, x, y):
    np.savetxt(name, np.transpose([x, y]), delimiter=",", header="nm,y", comments="")


def table():
    with Path("out/results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def bench(tmp_path, monkeypatch):
    """Dye a has a yield of 0.4. Dye b has 0.6, in water, with twice the exposure over a blank."""
    monkeypatch.chdir(tmp_path)
    write("standard.csv", *spectrum(0.1, 0.9))
    write("standard_abs.csv", X, 0.1 * BAND)
    write("abs.csv", X, BAND)
    write("thin.csv", X, 0.2 * BAND)
    write("a.csv", *spectrum(1.0, 0.4, 1.5))
    blank = 1e4 * np.exp(-(((X - 560) / 8) ** 2))
    write("water.csv", X, blank)
    write("b.csv", X, 2 * spectrum(1.0, 0.6, 1.333)[1] + blank)


@pytest.fixture
def done(monkeypatch):
    """The files that `correct` has worked on. It draws nothing, which takes most of its time."""
    files = []

    @functools.wraps(ife.correct)
    def counted(**arguments):
        result = ife.correct(**arguments)
        files.append(Path(arguments["emission"]["file"]).stem)
        return result

    job = dataclasses.replace(jobs.find_job("correct"), function=counted)
    monkeypatch.setattr(jobs, "JOBS", (job,))
    monkeypatch.setattr(
        type(quietly(ife.correct, **CORRECT, emission="a.csv")), "_pictures", no_pictures
    )
    return files


def no_pictures(_):
    return []


CORRECT = {"absorbance": "abs.csv", "quantum_yield": 0, "path": 1, "excitation": 470}
CORRECT |= {"geometry": CELL}


def correct(sheet=TWO_ROWS, **changes):
    Path("s.csv").write_text(sheet, encoding="utf-8")
    return quietly(ife.run_sheet, "correct", "s.csv", "out", **CORRECT | changes)


def yields(sheet, **changes):
    Path("s.csv").write_text(sheet)
    return quietly(ife.run_sheet, ife.quantum_yield, "s.csv", "out", **STANDARD | changes)


def arguments(job, sheet, **shared):
    Path("s.csv").write_text(sheet)
    job = jobs.find_job(job)
    shared = columns.shared_settings(job, shared)
    return [
        columns.row_arguments(job, row, shared) for row in columns.read_rows(job, "s.csv", shared)
    ]


@pytest.mark.slow
def test_each_row_has_its_own_yield_from_one_solved_standard(monkeypatch, capsys):
    solved = []
    scale = budget.instrument_scale
    monkeypatch.setattr(budget, "instrument_scale", lambda *x: solved.append(1) or scale(*x))
    Path("day").mkdir()
    Path("day/s.csv").write_text(
        "Name;Sample;Absorbance;Excitation (nm);Solvent;Exposure;Blank;Path (mm);Notes\n"
        "a;..\\a.csv;../abs.csv;470;;1;;;fresh\n"
        "lost;../c.csv;../abs.csv;470;;1\n"
        "b;../b.csv;../thin.csv;470;water;2,0;../water.csv;2\n"
    )
    command = (
        "yield --sheet day/s.csv --standard standard.csv,excitation=470 --standard-yield 0.9"
        " --standard-absorbance standard_abs.csv --standard-index 1.33 --refractive-index 1.5"
        " --path 1 --cell orthogonal --width 1 --window 0.4 0.6 --out out"
    )
    assert main(command.split()) == 1
    a, lost, b = table()
    assert [float(row["quantum_yield"]) for row in (a, b)] == pytest.approx([0.4, 0.6], rel=2e-3)
    assert [row["trusted"] for row in (a, lost, b)] == ["true", "false", "true"]
    assert (lost["quantum_yield"], a["Notes"]) == ("", "fresh")
    assert "c.csv: there is no such file" in lost["error"]
    assert len(solved) == 1
    own = json.loads(Path("out/samples/b/result.json").read_text())["parameters"]["quantum_yield"]
    assert float(b["uncertainty"]) == own["uncertainty"]
    log = capsys.readouterr().err
    assert log.index("line 3 (lost)") < log.index("Samples ...")


@pytest.mark.slow
def test_an_impossible_yield_casts_doubt_on_the_other_rows():
    sheet = "name,sample,exposure\nsound,a.csv,1\nnear,a.csv,0.39\n"
    result = yields(sheet, absorbance="abs.csv", excitation=470)
    assert result.trusted
    assert [[x.code for x in row.warnings] for row in result.rows] == [[], ["about-one"]]
    assert not result.warnings
    [doubt] = yields(sheet + "bright,a.csv,0.2\n", absorbance="abs.csv", excitation=470).warnings
    assert 'more than 1 for "bright"' in doubt


@pytest.mark.slow
def test_lifetimes(tmp_path):
    from scipy.stats import exponnorm, norm

    times = np.arange(0, 40, 0.1)
    random = np.random.default_rng(0)
    curves = {f"{x}": 5e4 * exponnorm.pdf(times, x / 0.2, 5, 0.2) + 3 for x in (2, 4)}
    for name, mean in (curves | {"irf": 1e4 * norm.pdf(times, 5, 0.2)}).items():
        columns = np.transpose([times, random.poisson(mean)])
        np.savetxt(f"{name}.csv", columns, delimiter=",", header="time_ns,counts", comments="")
    Path("s.csv").write_text("decay,terms,scatter,fit range (ps)\n2.csv,1,no,\n4.csv,,,3000-30000")
    assert main(["lifetime", "--sheet", "s.csv", "--irf", "irf.csv", "--out", "out"]) == 0
    for row in table():
        assert abs(float(row["lifetime"]) - int(row["name"])) < 4 * float(row["uncertainty"]) < 0.1
    fitted = json.loads(Path("out/samples/4/result.json").read_text())["decays"]["4"]
    assert fitted["fit_range"] == pytest.approx([3, 30], abs=0.11)


def test_a_row_s_own_value_beats_a_flag_that_says_the_same_in_another_way():
    sheet = (
        "sample,solvent,standard name,window (mm),temperature (°C),mask,uncertainty,instrument\n"
        "a.csv\n"
        "a.csv,water,fluorescein,3 7,25,500-510; 600-610,window=0.1; lamp_drift=0.2\n"
        "a.csv,,,,,,,fibre\n"
    )
    sigmas = {"standard_yield": 0.01, "window": 0.02}
    plain, own, other = arguments(
        "yield", sheet, **STANDARD, absorbance="abs.csv", uncertainties=sigmas
    )
    assert (plain["refractive_index"], plain["uncertainties"]) == (1.5, sigmas)
    assert not own.keys() & {"refractive_index", "standard_yield", "standard_index"}
    assert own["uncertainties"] == {"window": 0.1, "lamp_drift": 0.2}
    assert own["geometry"] == plain["geometry"] | {"window": pytest.approx([0.3, 0.7])}
    assert (own["temperature"], own["mask"]) == (298.15, [[500, 510], [600, 610]])
    assert (other["instrument"], other.get("geometry")) == ("fibre", None)


def test_a_row_of_units_is_no_sample():
    [row] = arguments("yield", "sample,absorbance,path\n,,mm\na.csv,abs.csv,2\n")
    assert row["path"] == pytest.approx(0.2)


def test_blank_and_excitation_are_the_sample_s_own_only_beside_a_standard():
    sheet = "sample,absorbance,blank,excitation\na.csv,abs.csv,water.csv,450"
    own = {"blank": {"file": "water.csv"}, "excitation": 450}
    [relative] = arguments("yield", sheet, **STANDARD)
    assert relative["sample"] == {"file": "a.csv"} | own
    assert not relative.keys() & own
    [sphere] = arguments("yield", sheet)
    assert sphere["sample"] == {"file": "a.csv"}
    assert {key: sphere[key] for key in own} == own


@pytest.mark.parametrize("key, values", [("excitation", (468, 472)), ("path", (1, 0.5))])
def test_one_standard_is_not_taken_in_two_ways(key, values):
    sheet = "sample,{}\na.csv,{}\nb.csv,{}".format(key, *values)
    changes = {"absorbance": "abs.csv", "standard": "standard.csv", "excitation": 470, key: None}
    with pytest.raises(ife.InputError, match=f"standard.*csv: it states no {key}"):
        yields(sheet, **changes)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "sheet, changes, message",
    [
        (TWO_ROWS, {"absorbance": None}, 'nothing under "absorbance"'),
        (TWO_ROWS, {"quantum_yield": 2}, "^quantum_yield"),
        (TWO_ROWS, {"dillution": 2}, 'Did you mean "dilution"'),
        ("sample,file\na,a.csv", {}, "Head a column of names"),
    ],
)
def test_a_fault_of_all_rows_is_one_error(sheet, changes, message):
    with pytest.raises(ife.InputError, match=message):
        correct(sheet, **changes)
    assert not Path("out").exists()


def test_only_rows_that_were_mended_or_have_changed_are_done_again(done):
    sheet = "name,sample,blank,dilution\na,a.csv\nb,b.csv,water.csv\nc,standard.csv,,{}"
    first = correct(sheet.format("twice"))
    assert (done, first.converged) == (["a", "b"], False)
    second = correct(sheet.format(1))
    assert (done[2:], second.converged) == (["standard"], True)
    assert second.rows[:2] == first.rows[:2]
    write("water.csv", X, 0 * X + 1)
    correct(sheet.format(2))
    assert done[3:] == ["b", "standard"]
    Path("out/samples/a/intrinsic.csv").unlink()
    correct(sheet.format(2))
    assert done[5:] == ["a"]


def test_another_instrument_or_version_is_never_reused(done, monkeypatch):
    for width in (1, 1, 2):
        instrument = ife.Instrument(geometry=ife.Orthogonal(width, window=[0.4, 0.6]))
        Path("instrument.toml").write_text(instrument_text(instrument))
        correct("sample\na.csv", geometry=None, instrument="instrument.toml")
    assert len(done) == 2
    monkeypatch.setattr(ife, "__version__", "99")
    correct("sample\na.csv", geometry=None, instrument="instrument.toml")
    assert len(done) == 3


def test_a_stopped_run_goes_on_and_a_crash_spoils_one_row(done, monkeypatch):
    write_page = results.write_page

    def failing(error):
        def write(page, pictures, path, title, record):
            if title.endswith("of b"):
                raise error
            write_page(page, pictures, path, title, record)

        monkeypatch.setattr(results, "write_page", write)

    sheet = TWO_ROWS + "c,standard.csv"
    failing(KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        correct(sheet)
    assert [row["status"] for row in table()] == ["done", "pending", "pending"]
    failing(ZeroDivisionError)
    correct(sheet)
    assert [row["status"] for row in table()] == ["done", "failed", "done"]
    assert "ZeroDivisionError" in table()[1]["error"]
    assert done == ["a", "b", "b", "standard"]


def test_nothing_of_the_user_s_is_lost(done):
    correct()
    with pytest.raises(ife.InputError, match="earlier result"):
        correct(path=2)
    Path("out/samples/a/intrinsic.csv").write_text("mine")
    a, b = correct(path=2, overwrite=True).rows
    assert "changed since" in a.errors[0]
    assert (a.values, b.status) == ({}, "done")
    assert "not in the table: a" in Path("out/report.html").read_text()
    Path("out/results.csv").write_text("mine")
    with pytest.raises(ife.InputError, match="changed since"):
        correct(path=2)
    assert Path("out/samples/a/intrinsic.csv").read_text() == "mine"


def test_names_stay_text_and_each_leads_to_its_own_report(done):
    names = ["=1+1", "../<b>50% #1", "001", "001"]
    result = correct("name,sample,notes\n" + "".join(f"{x},a.csv,@x\n" for x in names))
    assert [row["name"] for row in table()] == ["'=1+1", *names[1:]]
    assert table()[0]["notes"] == "'@x"
    result.save("copy")
    for folder in map(Path, ("out", "copy")):
        page = (folder / "report.html").read_text()
        assert "<b>" not in page
        links = re.findall('href="(.*?)"', page)
        reports = [(folder / urllib.parse.unquote(link)).resolve() for link in links]
        assert reports == [(row.folder / "report.html").resolve() for row in result.rows]
        assert {report.parents[1].name for report in set(reports)} == {"samples"}
        assert "#" not in "".join(links)
    assert len(set(reports)) == len(names)


@pytest.mark.parametrize(
    "cell, kept", [({"window": [0.5, 0.7]}, True), ({"kind": "orthogonal", "width": 1}, False)]
)
def test_a_rows_instrument_replaces_a_whole_cell_and_not_its_single_keys(cell, kept):
    Path("s.csv").write_text("sample,absorbance,instrument\na.csv,abs.csv,fibre\n")
    job = jobs.find_job("correct")
    shared = {"geometry": cell, "quantum_yield": 0.5}
    [row] = columns.read_rows(job, "s.csv", shared)
    assert columns.row_arguments(job, row, shared).get("geometry") == (cell if kept else None)
