"""From dropped files to roles and rows, and from a form to its command line."""

import csv
import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

from ifejax import cli
from ifejax.app import proposals
from ifejax.app.cell import cell_of, drawings
from ifejax.app.command_line import command_line
from ifejax.app.fields import FILES, fields_of
from ifejax.app.form import TABLE, Form
from ifejax.app.jobs import JOBS
from ifejax.app.reading import kinds_of
from ifejax.app.wording import placed
from ifejax.app.worker import outcome
from ifejax.cli.wording import Flags
from ifejax.errors import InputError
from ifejax.io.curves import curve_table
from ifejax.workflows.bench.cells import STARTING_CELLS
from ifejax.workflows.sheets import columns, jobs

pytestmark = pytest.mark.quick

SPECTRUM = "Wavelength (nm),Counts\n400,1\n410,5\n420,2\n"
DECAY = "Time (ns),Counts\n0.0,1\n0.1,5\n0.2,2\n"


@pytest.fixture(autouse=True)
def jax_as_it_is(monkeypatch):
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)


def drop(workspace, form, *names, content=SPECTRUM):
    form = Form(form) if isinstance(form, str) else form
    for name in names:
        file = workspace.files(form.batch) / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(content.replace("Counts", "Abs") if "abs" in name else content)
    proposals.add_files(form, kinds_of(workspace, form, names))
    return form


def arguments(workspace, form):
    """As the command's own parser takes them."""
    return cli.prepare([*command_line(workspace, form, "run"), "--out", "x"], Flags())[1].arguments


def errors(workspace, form):
    words = [*command_line(workspace, form, "2026-01-01_00-00-00_job"), "--out", "result"]
    return dict(placed(form, x) for x in outcome(workspace.files(form.batch), words)["errors"])


@pytest.mark.parametrize("command", JOBS)
def test_every_flag_has_a_field_in_the_form_s_words(command):
    fields = fields_of(command)
    flags = {x.name for x in cli.declared(command)} - {"--out", "--overwrite"}
    assert {field.flag for field in fields.values()} == flags
    assert len({field.label for field in fields.values()}) == len(fields)
    assert {key for keys in JOBS[command].sections.values() for key in keys} <= fields.keys()
    for field in fields.values():
        assert field.help and not re.search(r"--|\bflag|LOW HIGH|\.csv", field.help), field.key


def test_each_argument_that_takes_a_curve_is_picked_from_the_files():
    for job in jobs.JOBS:
        assert {key for key in job.arguments if columns.names_curves(job, key)} <= {*FILES}


def test_a_standard_brings_its_absorbance_its_blank_and_its_solvent(workspace):
    names = [f"{x}{end}.csv" for x in ("a_etoh", "b_dmso", "c") for end in ("", "_abs", "_solv")]
    form = drop(workspace, "yield", *names)
    assert [row["solvent"] for row in form.rows] == ["ethanol", "dimethyl sulfoxide", ""]
    proposals.assign(form, "b_dmso.csv", "--standard")
    given = arguments(workspace, form)
    assert given["standard"] == ["b_dmso.csv,blank=b_dmso_solv.csv"]
    assert given["standard_absorbance"] == ["b_dmso_abs.csv"]
    assert given["standard_solvent"] == "dimethyl sulfoxide"
    with (workspace.files(form.batch) / given["sheet"]).open() as file:
        assert [*csv.reader(file)] == [
            ["name", "sample", "absorbance", "blank", "solvent"],
            ["a_etoh", "a_etoh.csv", "a_etoh_abs.csv", "a_etoh_solv.csv", "ethanol"],
            ["c", "c.csv", "c_abs.csv", "c_solv.csv", ""],
        ]

    proposals.release(workspace, form, "b_dmso.csv")
    assert not form.files("standard_absorbance") and not form.idle_files()
    assert not form.values
    assert form.rows[-1]["absorbance"] == "b_dmso_abs.csv"


def test_dilutions_of_a_standard_keep_their_pairs(workspace):
    form = drop(workspace, "yield", "std.csv", "std_2.csv", "std_2_abs.csv", "std_abs.csv")
    assert form.files("standard") == ["std.csv", "std_2.csv"]
    assert form.files("standard_absorbance") == ["std_abs.csv", "std_2_abs.csv"]


def test_a_lone_sample_does_not_take_the_standard_s_absorbance(workspace):
    form = drop(workspace, "yield", "dye.csv", "standard_abs.csv")
    assert "absorbance" not in form.rows[0]
    assert drop(workspace, form, "scan_abs.csv").rows[0]["absorbance"] == "scan_abs.csv"


def test_later_files_leave_a_user_s_choices_alone(workspace):
    form = drop(workspace, "correct", "a.csv", "a_abs.csv", "b.csv", "c.csv", "d_abs.csv")
    form.rows[1]["absorbance"] = "d_abs.csv"
    del form.rows[0]
    drop(workspace, form, "b_abs.csv", "c_abs.csv")
    assert [row["absorbance"] for row in form.rows] == ["d_abs.csv", "c_abs.csv"]
    assert form.idle_files() == ["a.csv", "a_abs.csv", "b_abs.csv"]


def test_a_row_that_gets_another_curve_keeps_nothing_of_the_old(workspace):
    form = drop(workspace, "yield", "a_etoh.csv", "a_etoh_abs.csv", "a_etoh_solv.csv", "b.csv")
    proposals.refill(form, form.rows[0], "b.csv")
    assert {key: x for key, x in form.rows[0].items() if x} == {"name": "b", "sample": "b.csv"}


def test_a_blank_is_subtracted_beside_a_standard_and_is_the_sphere_s_without(workspace):
    form = drop(workspace, "yield", "a_etoh.csv", "a_etoh_abs.csv", "a_etoh_blank.csv")
    form.values |= {"instrument": "sphere", "refractive_index": "1.5"}
    given = arguments(workspace, form)
    assert (given["sample"], given["blank"]) == (["a_etoh.csv"], ["a_etoh_blank.csv"])
    # The row's solvent sets the form's index aside, as in a sheet.
    assert given["solvent"] == "ethanol" and "refractive_index" not in given
    form.values["standard_name"] = "fluorescein"
    given = arguments(workspace, drop(workspace, form, "std.csv", "std_abs.csv"))
    assert given["sample"] == ["a_etoh.csv,blank=a_etoh_blank.csv"] and "blank" not in given


def test_no_cell_is_passed_over_when_the_rows_are_one_sample(workspace):
    form = drop(workspace, "lifetime", "a.csv", "b.csv", "irf.csv", content=DECAY)
    form.is_one_sample = True
    given = arguments(workspace, form)
    assert (given["decay"], given["irf"]) == (["a.csv", "b.csv"], ["irf.csv"])
    form.rows[1]["irf"] = ""
    with pytest.raises(InputError, match="empty cells"):
        arguments(workspace, form)
    form.headings.append("period")
    form.rows[0]["period"] = "25"
    with pytest.raises(InputError, match="Pulse period"):
        arguments(workspace, form)
    del form.rows[1]
    assert "sheet" in arguments(workspace, form)


def test_a_spectrum_is_never_taken_for_its_missing_absorbance(workspace):
    with pytest.raises(InputError, match="absorbance: it is missing"):
        arguments(workspace, drop(workspace, "correct", "a.csv"))


def test_a_file_s_settings_reach_the_command_and_its_blank_s_too(workspace):
    form = drop(workspace, "correct", "-a.csv", "-a_abs.csv", "-a_solv.csv")
    form.keys["-a.csv"] = {"column": "2", "range": [["405", "415"]], "further_keys": "bin=2"}
    form.keys["-a_solv.csv"] = {"column": 'S "1"', "baseline": [["", ""]]}
    form.values |= {"quantum_yield": "1", "instrument": "fibre", "solvent": "water", "path": "1"}
    form.values |= {"excitation": "350", "beam_offset": "-0.1", "mask": [["1", "2"], ["3", "4"]]}
    given = arguments(workspace, form)
    blank = {"file": "./-a_solv.csv", "column": 'S "1"'}
    expected = {"file": "./-a.csv", "column": "2", "range": [405, 415], "bin": 2, "blank": blank}
    assert curve_table(given["emission"]) == expected
    assert (given["mask"], given["cell"].beam_offset) == ([(1, 2), (3, 4)], -0.1)


@pytest.mark.parametrize(
    ("name", "amount"),
    [
        ("dye_2.5uM", "2.5 uM"),
        ("F-0_025mM", "0.025 mM"),
        ("dye 10 µM_run2", "10 µM"),
        *((x, "") for x in ("dye_1_5uM", "dye_1,5uM", "1p5uM", "8e-4mM", "2uM_5uM", "ex350nm")),
    ],
)
def test_an_amount_is_taken_from_a_name_only_where_it_is_plain(workspace, name, amount):
    assert drop(workspace, "instrument", f"{name}.csv").rows[0]["concentration"] == amount


def test_a_series_stands_in_the_order_of_its_numbers(workspace):
    form = drop(workspace, "titrate", "p10.csv", "p2.csv", "p1.csv")
    assert [row["file"] for row in form.rows] == ["p1.csv", "p2.csv", "p10.csv"]


def test_a_sheet_is_taken_only_by_its_own_job(workspace):
    series = "file;concentration (uM)\na.csv;1\nb.csv;2\nc.csv;4\n"
    assert drop(workspace, "instrument", "s.csv", content=series).files("sheet") == ["s.csv"]
    assert drop(workspace, "yield", "s.csv", content=series).roles == {"s.csv": ""}


def test_errors_stand_beside_their_fields_in_the_form_s_words(workspace):
    form = proposals.example_form(workspace, "yield")
    example = dict(form.values)
    form.values = {}
    found = errors(workspace, form)
    assert found.keys() == {"instrument", "refractive_index", "standard_yield", "standard_index"}
    assert found["refractive_index"] == 'It is missing. Give it, or "Solvent".'
    for key, value, words in [
        ("standard_yield", "0,92", '"0,92" is not a number'),
        ("standard_yield", "92", "92"),
        ("window", [["0.4", ""]], "A number is missing"),
        ("window", [["0.4", "3"]], ""),
        ("window", [["--help", "-h"]], "is not a number"),
        ("uncertainty", "windw=1", "window"),
        ("path", "", "It is missing"),
    ]:
        form.values = example | {key: value}
        [(place, message)] = errors(workspace, form).items()
        assert place == key and words in message and not re.search("(?<! )--|`", message)


def test_an_error_in_a_file_stands_where_the_file_is_used(workspace):
    form = proposals.example_form(workspace, "yield")
    form.keys["synthetic_standard_abs.csv"] = {"column": "lost"}
    assert errors(workspace, form).keys() == {"standard_absorbance"}
    form = proposals.example_form(workspace, "correct")
    form.values["absorption_tail"] = ""
    assert 'with the file\'s setting "Outside" at zero' in errors(workspace, form)[TABLE]
    form = proposals.example_form(workspace, "instrument")
    form.rows[2]["concentration"] = "ten"
    assert errors(workspace, form).keys() == {TABLE}
    form.rows[2]["concentration"] = "10"  # in mol/L, which would be fitted for many minutes
    assert "its unit" in errors(workspace, form)[TABLE]
    form = proposals.example_form(workspace, "titrate")
    form.keys["synthetic_ligand_abs.csv"] = {"concentration": "8,0 uM"}
    assert errors(workspace, form).keys() == {"titrant_absorbance"}
    form.values["volume"] = "2,5 mL"
    assert errors(workspace, form).keys() == {"volume"}
    form = proposals.example_form(workspace, "lifetime")
    form.values["fit_range"] = [["100", "200"]]
    assert errors(workspace, form).keys() == {"fit_range"}
    form.keys["synthetic_first.csv"] = {"range": [["2,20", ""]]}
    assert "2,20" in errors(workspace, form)[TABLE]


def corners(svg, part):
    points = re.search(f'class="{part}" points="([^"]*)"', svg)[1]
    return abs(np.array([pair.split(",") for pair in points.split()], float))


def test_the_drawing_follows_the_cell_s_numbers(workspace):
    form = Form("yield", values={"instrument": "vertical-slit", "beam_offset": "0.2"})
    form.values |= {"window": [["0.1", "0.3"]], "window_height": "2"}
    above, facing = drawings(cell_of(workspace, form)).values()
    assert np.unique(corners(above, "beam")[:, 1]) == pytest.approx([0.6, 0.8])
    assert np.unique(corners(above, "sight")[:, 0]) == pytest.approx([0.1, 0.3])
    assert np.unique(corners(facing, "sight")[:, 1]) == pytest.approx([0.5, 2.5])
    others = [{"cell": "orthogonal", "width": "2"}, {"cell": "front_face", "angle": "20"}]
    for values in [*others, *({"instrument": name} for name in STARTING_CELLS)]:
        above, *_ = drawings(cell_of(workspace, Form("yield", values=values))).values()
        assert np.isfinite(corners(above, "beam")).all()


def test_a_form_of_format_1_opens(workspace):
    stored = json.loads((Path(__file__).parent / "form-format-1.json").read_text())
    (workspace.forms / "yield.json").write_text(json.dumps(stored))
    form = Form.load(workspace, "yield")
    assert dataclasses.asdict(form) | {"format": 1} == stored
    assert arguments(workspace, form)["mask"] == [(600, 610)]
    (workspace.forms / "yield.json").write_text("{")
    assert not Form.load(workspace, "yield").roles


def test_the_real_survey_is_paired_whole(workspace, reference_data):
    survey = reference_data("data/solvent-survey")
    form = Form("yield")
    files = {x.relative_to(survey).as_posix(): x for x in survey.rglob("*.csv")}
    names = [proposals.add_copy(workspace, form.batch, *item) for item in files.items()]
    proposals.add_files(form, kinds_of(workspace, form, names))
    assert len(form.rows) == 31 and not form.idle_files()
    for row in form.rows:
        assert row["absorbance"] == row["sample"].replace("fluor/", "abs/") and row["solvent"]
    assert form.files("emission_correction") == ["corrections/emCorr.csv"]
    assert form.files("excitation_correction") == ["corrections/exCorr-600nm+.csv"]


def test_a_controls_spectra_are_no_points_of_the_titration(workspace):
    form = drop(workspace, "titrate", "p_0uM.csv", "p_5uM.csv", "control_0uM.csv", "ctrl/5uM.csv")
    assert [row["file"] for row in form.rows] == ["p_0uM.csv", "p_5uM.csv"]
    assert form.roles["control_0uM.csv"] == ""
