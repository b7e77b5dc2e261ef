"""Sheets that are drafted from the names of files."""

from pathlib import Path

import pytest

import ifejax as ife
from ifejax.cli import main

pytestmark = pytest.mark.quick


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def fill(*names, header="nm,y"):
        for path in map(Path, names):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{header}\n400,0.1\n410,0.2\n420,0.1\n")

    return fill


def test_names_are_matched_across_folders_and_within_one(folder):
    folder("abs/x_etoh.csv", "fluor/x_etoh.csv", "fluor/x_etoh_solv.csv", "fluor/alone.csv")
    folder("mixed/Y-cyclo-hexane.csv", "mixed/y-cyclo-hexane_Abs.txt", "abs/spare.csv")
    folder("fluor/ans_water.csv")
    folder("cary/ans_water.csv", header="nm,Absorbance")
    Path("mixed/notes.txt").write_text("Monday")
    draft = ife.draft_sheet(["abs", "fluor", "mixed", "cary"], "sheets/s.csv")
    assert Path("sheets/s.csv").read_text().splitlines() == [
        "name,sample,absorbance,blank,solvent",
        "ans_water,../fluor/ans_water.csv,../cary/ans_water.csv,,",
        "x_etoh,../fluor/x_etoh.csv,../abs/x_etoh.csv,../fluor/x_etoh_solv.csv,ethanol",
        "Y-cyclo-hexane,../mixed/Y-cyclo-hexane.csv,../mixed/y-cyclo-hexane_Abs.txt,,cyclohexane",
    ]
    assert {path.name for path in draft.unpaired} == {"alone.csv", "spare.csv", "notes.txt"}
    assert '"etoh" as ethanol' in str(draft)


def test_a_name_that_is_used_twice_pairs_only_within_its_folder(folder):
    folder("mon/x.csv", "mon/x_abs.csv", "tue/x.csv", "wed/x.csv", "wed/abs/x.csv")
    folder("thu/x.csv", "thu/x_abs.csv", "thu/x_abs.txt", "t_-10.csv", "t_10_abs.csv")
    draft = ife.draft_sheet(".", "s.csv")
    assert draft.rows == [
        {"name": "mon x", "sample": "mon/x.csv", "absorbance": "mon/x_abs.csv"},
        {"name": "wed x", "sample": "wed/x.csv", "absorbance": "wed/abs/x.csv"},
    ]
    assert "several" in draft.unpaired[Path("thu/x.csv")]


def test_decays_find_their_irfs_and_no_sheet_is_replaced(folder, capsys):
    folder("tr/a_2mhz.csv", "tr/a_irf_2mhz.csv", "tr/b.csv", "tr/irf.csv", header="time_ns,counts")
    assert main(["sheet", "tr", "--out", "s.csv"]) == 0
    text = "name,decay,irf\na_2mhz,tr/a_2mhz.csv,tr/a_irf_2mhz.csv\nb,tr/b.csv,tr/irf.csv\n"
    assert Path("s.csv").read_text() == text
    folder("tr/c.csv", header="time_ns,counts")
    assert main(["sheet", "tr", "--out", "s.csv"]) == 2
    assert Path("s.csv").read_text() == text
    assert main(["sheet", "tr", "--out", "other.csv", "--job", "yield"]) == 2
    assert "make a row for yield" in capsys.readouterr().err


def test_a_dye_is_not_taken_for_the_solvent_of_its_name(folder):
    names = ["ANS_BSA", "DCM", "lab_sample1", "ppo_lab", "toluene_x", "x_dcm"]
    folder(*(f"{name}{end}.csv" for name in names for end in ("", "_abs")))
    solvents = [row.get("solvent", "") for row in ife.draft_sheet(".", "s.csv").rows]
    assert solvents == ["", "", "", "linear alkylbenzene", "toluene", "dichloromethane"]
