"""Each form in which users have a titration gives one answer, and each fault one error."""

import json

import numpy as np
import pytest
from titrations import (
    SCANNED,
    SETTINGS,
    TITRANT,
    X,
    binding,
    ligand,
    points,
    protein,
    spectrum,
    titrate,
)

import ifejax as ife
from ifejax.cli import main

KD = "dissociation_constant"
LAW = binding(12e-6, 0.4)
SERIES = points(LAW)
ADDED = 2500 * TITRANT / (2e-3 - TITRANT)  # µL of 2 mM into 2.5 mL
VOLUMES = {"fluorophore": "4 uM", "titrant_stock": "2 mM", "volume": "2.5 mL"}
CELL = {"uncertainties": {"window": 0.01}}


def write(path, heading, rows):
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def mixture(point, x):
    return point["fluorophore"] * protein(x) + point["titrant"] * ligand(x)


@pytest.fixture
def folder(tmp_path):
    rows = []
    for i, point in enumerate(SERIES):
        write(tmp_path / f"{i}.csv", "Wavelength (nm),Counts", zip(*point["file"], strict=True))
        rows.append([f"{i}.csv", 1e6 * point["fluorophore"], 1e6 * point["titrant"]])
    write(tmp_path / "sheet.csv", "file,fluorophore (uM),titrant (µM)", rows)
    return tmp_path


def table(folder, headings):
    rows = np.transpose([SCANNED, *(point["file"][1] for point in SERIES)])
    return write(folder / "table.csv", ",".join(["Wavelength (nm)", *headings]), rows)


@pytest.fixture(scope="module")
def expected():
    return titrate(SERIES, **CELL).parameters[KD]


def by_volume(folder, heading, volumes):
    rows = [(f"{i}.csv", x) for i, x in enumerate(volumes)]
    return write(folder / "volumes.csv", f"file,{heading}", rows), VOLUMES


def by_column(folder):
    table(folder, [f"s{i}" for i in range(len(SERIES))])
    rows = [("table.csv", f"s{i}", x["fluorophore"], x["titrant"]) for i, x in enumerate(SERIES)]
    return write(folder / "columns.csv", "file,column,fluorophore (M),titrant (M)", rows), {}


FORMS = {
    "files": lambda folder: (folder / "sheet.csv", {}),
    "columns": by_column,
    "total volumes": lambda folder: by_volume(folder, "total added (uL)", ADDED),
    "additions": lambda folder: by_volume(folder, "addition (mL)", np.diff(ADDED, prepend=0) / 1e3),
    "headings": lambda folder: (table(folder, [f"BSA + {x:.4f} µl" for x in ADDED]), VOLUMES),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_same_spectra(form, folder, expected):
    series, settings = FORMS[form](folder)
    found = titrate(series, **CELL, **settings).parameters[KD]
    assert found.value == pytest.approx(expected.value, rel=1e-3)


def test_headings_may_be_concentrations(folder):
    file = table(folder, [f"{1e6 * x:g} uM" for x in TITRANT])
    file.write_text("Name,BSA with warfarin\n" + file.read_text())
    result = titrate(file, fluorophore="4 uM")
    assert result.points["titrant_mol_per_L"] == pytest.approx(TITRANT)
    assert result.points["point"][1] == 'table.csv: column "2 uM"'


def test_headings_need_their_unit(folder):
    with pytest.raises(ife.InputError, match=r"table\.csv: its first row .* with a unit"):
        titrate(table(folder, [f"{1e6 * x:g}" for x in TITRANT]), fluorophore="4 uM")


def test_a_bad_cell_of_a_table_is_named(folder):
    file = table(folder, [f"{1e6 * x:g} uM" for x in TITRANT])
    lines = file.read_text().splitlines()
    lines[30] = lines[30].replace(",", ",about ", 1)
    file.write_text("\n".join(lines))
    with pytest.raises(ife.InputError, match="line 31"):
        titrate(file, fluorophore="4 uM")


def test_a_series_is_not_its_own_control(folder):
    result = titrate(folder / "sheet.csv", control=folder / "sheet.csv")
    assert "one curve is given twice" in result.verdict and not result.trusted


def intensity(point):
    return {key: point[key] for key in ("fluorophore", "titrant")} | {
        "intensity": spectrum(point["fluorophore"], point["titrant"], LAW, x=350)
    }


def readings(point):
    return {
        "excitation_absorbance": mixture(point, 280),
        "emission_absorbance": mixture(point, 350),
    }


OWN = {"absorbance": None, "titrant_absorbance": None}
AT_350 = {"emission_wavelength": 350}


@pytest.mark.parametrize(
    ("series", "settings"),
    [
        ([x | {"absorbance": (X, mixture(x, X))} for x in SERIES], OWN),
        ([intensity(x) for x in SERIES], AT_350),
        ([intensity(x) | readings(x) for x in SERIES], AT_350 | OWN),
    ],
)
def test_other_measurements_of_the_same_titration(series, settings):
    result = titrate(series, **CELL, **settings)
    found = result.parameters[KD]
    assert result.trusted and found.uncertainty < 0.2 * found.value
    assert found.value == pytest.approx(12e-6, rel=0.04)
    assert result.parameters["bound_brightness"].value == pytest.approx(0.4, abs=0.025)


def test_a_titrant_that_does_not_absorb_leaves_the_raw_curve():
    series = [{"titrant": x, "intensity": 1 / (1 + 12 * x)} for x in np.linspace(0, 0.3, 7)]
    result = titrate(series, titrant_absorbance="none", fluorophore=4e-6, **AT_350)
    assert result.parameters["stern_volmer_constant"].value == pytest.approx(12, rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.csv", "lost.csv", r"sheet.csv: line 5: .*lost.csv"),
        (",0.0\n", ",1.0\n", "sheet.csv: line 2: .*no zero point"),
        (" (µM)", "", r"^sheet.csv: line 3: titrant: it has no unit"),
        (",4.0,0.0\n", ",4.0,\n", "line 2: it needs just one of these: titrant"),
        (",4.0,0.0\n", ",4.0,-1\n", "line 2: titrant: "),
        (",4.0,0.0\n", ",0,0\n", "line 2: it has neither"),
        (",3.996,", ",0,", "line 3: it has no fluorophore.*titrant_yield"),
        ("titrant (µM)", "total_added (uL)", "line 2: `volume` is missing"),
    ],
)
def test_a_faulty_sheet_gets_one_error_with_its_row(old, new, message, folder):
    sheet = folder / "sheet.csv"
    text = sheet.read_text("utf-8").replace("3.9959999999999996", "3.996")
    assert old in text
    sheet.write_text(text.replace(old, new, 1), "utf-8")
    with pytest.raises(ife.InputError, match=message) as caught:
        titrate(sheet)
    assert len(caught.value.problems) == 1


def cropped(low, high):
    x = X[(low <= X) & (high >= X)]
    return {"titrant_absorbance": (x, 1e-4 * ligand(x), 1e-4)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (cropped(250, 330), "titrant_absorbance: it ends at 330 nm, where it still absorbs"),
        (cropped(300, 480), "titrant_absorbance: .*the excitation is at 280 nm"),
        ({"titrant_absorbance": (X, ligand(X) / 1e4)}, "its concentration is missing"),
        ({"titrant_absorbance": None}, "titrant_absorbance: it is missing"),
        ({"titrant_yield": 0.5}, "no spectrum of the titrant alone"),
        ({"emission_wavelength": 600}, "no usable point at 600 nm"),
        ({"model": "hill"}, '"hill" is not known'),
        ({"uncertainties": {"pipeting": 0.01}}, "pipetting"),
    ],
)
def test_faulty_settings(settings, message):
    with pytest.raises(ife.InputError, match=message):
        titrate(SERIES, **settings)


def test_a_sheet_of_intensities(tmp_path):
    rows = [(x, 9000 / (1 + 0.01 * x)) for x in range(0, 300, 50)]
    sheet = write(tmp_path / "sheet.csv", "Titrant (mM),Intensity (a.u.)", rows)
    settings = AT_350 | {"titrant_absorbance": "none", "fluorophore": "4 uM"}
    found = titrate(sheet, **settings).parameters["stern_volmer_constant"]
    assert found.value == pytest.approx(10, rel=1e-3)
    sheet.write_text(sheet.read_text().replace("9000.0", "9 000"))
    with pytest.raises(ife.InputError, match="line 2: intensity"):
        titrate(sheet, **settings)


def test_steps_are_not_taken_for_a_total(folder):
    sheet, settings = by_volume(folder, "total_added (uL)", [0, 5, 5, 5, 5])
    with pytest.raises(ife.InputError, match=r"line 4: total_added: .*addition"):
        titrate(sheet, **settings)


def test_the_command_writes_its_folder(folder, expected, capsys):
    words = ["titrate", str(folder / "sheet.csv"), "--out", str(folder / "out")]
    for key in ("absorbance", "titrant_absorbance"):
        x, y, concentration = SETTINGS[key]
        file = write(folder / f"{key}.csv", "Wavelength (nm),Abs", zip(x, y, strict=True))
        words += [f"--{key}".replace("_", "-"), f"{file},concentration={concentration} M"]
    flags = "--quantum-yield 0.13 --path 1 --excitation 280 --uncertainty window=0.01"
    assert main([*words, *f"{flags} --cell orthogonal --width 1 --window 0.4 0.6".split()]) == 0
    saved = json.loads((folder / "out/result.json").read_text("utf-8"))
    assert saved["parameters"][KD]["value"] == pytest.approx(expected.value, rel=1e-3)
    assert saved["model"] == "one-site" and saved["interacts"]
    assert f"Dissociation constant: {1e6 * expected.value:.2f} ± " in capsys.readouterr().out
    assert (folder / "out/report.html").read_text("utf-8").count("<img") == 2
