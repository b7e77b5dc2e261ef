"""What a project file can say, and what it is told when it is wrong."""

import contextlib
import json
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from synthetic import CASES, GRID, band, quietly

import ifejax as ife
from ifejax.io.project.reader import load_draft
from ifejax.io.project.schema import project_schema

ROOT = Path(__file__).parents[3]
ABSORPTION = 'file = "dye.csv", column = "mu", quantity = "coefficient"'
MU = 30 * band(370, 20)


@pytest.mark.quick
def test_all_problems_are_reported_together(lab):
    lab.table("short.csv", "wavelength_nm,mu", GRID[:25], MU[:25])
    (lab.folder / "data.csv").write_text("wavelength_nm,counts\n400,1\n404,nan\n408,3\n412,4\n")
    ink = '[components.ink]\nabsorption = { file = "gone.csv", quantity = "length" }'
    path = lab.project(
        ("lifetime =", "lifetme ="),
        ("quantum_yield = 0.5", "quantum_yield = 1.5"),
        ("wavelength = 370", "wavelength = 250"),
        (ABSORPTION, 'file = "short.csv", quantity = "coefficient"'),
        ("[measurements.m]", f"{ink}\n[measurements.m]"),
    )
    with pytest.raises(ife.InputError) as caught:
        ife.load(path)
    problems = dict(problem.split(": ", 1) for problem in caught.value.problems)
    assert str(caught.value).startswith(str(path))
    assert len(problems) == 6
    assert 'Did you mean "lifetime"' in problems["components.dye.lifetme"]
    assert "between 0 and 1" in problems["components.dye.quantum_yield"]
    assert "gone.csv" in problems["components.ink.absorption"]
    assert "line 3" in problems["measurements.m.data"] or "row 3" in problems["measurements.m.data"]
    assert "300 to 500 nm" in problems["measurements.m.source.wavelength"]
    assert "of the emission of dye" in problems["components.dye.absorption"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade ifejax"),
        ("format = 1", "", "format = 1"),
        ("= 1.5", "= 1,5", "not valid TOML.*line 5"),
        ("= 1.5", "=\u00a01.5", "line 5.*no-break"),
        ("format = 1", "```toml\nformat = 1", "Remove the lines of ```"),
        ('"spectrum"', '"SPECTRUM"', 'mean "spectrum"'),
        ("refractive_index = 1.5", "", "medium.refractive_index: it is missing"),
        ("= 0.5", "= nan", "quantum_yield: nan"),
        ("= 0.5", "= true", "quantum_yield: True is not a number"),
        ("= 3.0", '= "3 m"', "lifetime: m cannot be turned into ns"),
        ("lifetime = 3.0", 'concentration = "3 mg/L"', "molar_mass"),
        ("step = 4", "step = 7", "Try stop = 503"),
        ("step = 4", "step = 1e-9", "Mend it"),
        ('"orthogonal"', '"frontface"', 'mean "front_face"'),
        (", width = 1", "", "geometry.width: it is missing"),
        ('"orthogonal", width = 1', '"unbounded"', "no light leaves"),
        ("wavelength = 370", 'particle = "dye"', "particle has no place"),
        ('"coefficient"', '"absorbance"', "Give `path`"),
        (', quantity = "coefficient"', "", "Give `quantity`"),
        ('column = "mu", ', "", "column"),
        ("start = 300", "start = 320", "crop the data with `range`"),
        ('"data.csv"', '"data.csv", baseline = 3', "no longer counts"),
        ("noise =", 'detector = "pmt"\nnoise =', 'no shared detector "pmt"'),
        ("noise =", "detector = { stray_light = 0.1 }\nnoise =", "no effect on a spectrum"),
        ("noise =", "wavelengths = [400, 410]\nnoise =", "never interpolated"),
        ("dye.quantum_yield", "dye.yield", "fit: components.dye.yield is not in the project"),
        (
            'scale" = {}',
            'scale" = { prior = { kind = "normal", mean = 1 } }',
            "takes `mean` and `sigma`",
        ),
        ("[fit]", "[transfers.dye.dye]\nprobability = 0.1\n[fit]", "cannot transfer to itself"),
        ("[fit]", '[scan]\n"components.dye.absorption" = [1]\n[fit]', "Name a single value"),
    ],
)
def test_one_fault_gives_one_message(lab, old, new, message):
    with pytest.raises(ife.InputError, match=message) as caught:
        ife.load(lab.project((old, new)))
    assert len(caught.value.problems) == 1


def test_units(lab):
    path = lab.project(
        ("lifetime = 3.0", 'lifetime = "3000 ps"\nconcentration = "3 mg/L"\nmolar_mass = 300'),
        ("= 0.5", '= "50 %"'),
        ('"orthogonal", width = 1', '"front_face", thickness = "17.7 m", angle = "0.5 rad"'),
        ("wavelength = 370", 'wavelength = "3.1 eV"'),
        (ABSORPTION, f'{ABSORPTION}, concentration = "5 uM"'),
        ('"components.dye.quantum_yield" = {}', 'components.dye.lifetime = { max = "0.01 us" }'),
    )
    project = ife.load(path)
    expected = {
        "components.dye.lifetime": 3,
        "components.dye.concentration": 1e-5,
        "components.dye.quantum_yield": 0.5,
        "measurements.m.geometry.thickness": 1770,
        "measurements.m.geometry.angle": np.degrees(0.5),
        "measurements.m.source.wavelength": 1239.841984 / 3.1,
    }
    assert {path: float(project.get(path)) for path in expected} == pytest.approx(expected)
    np.testing.assert_allclose(project.medium.attenuation, 2 * MU)
    assert project.fit["components.dye.lifetime"].max == pytest.approx(10)


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("length", 1 / MU, 'quantity = "length"'),
        ("absorption_length_m", 0.01 / MU, 'quantity = "length"'),
        ("y", 10 / MU, 'quantity = "length", value_unit = "mm"'),
        ("epsilon", MU / np.log(10) / 1e-3, 'quantity = "molar"'),
        ("Abs", MU / np.log(10) * 0.1, 'quantity = "absorbance", path = "1 mm"'),
        (
            "Abs",
            MU / np.log(10) * 0.1 + 0.02,
            'quantity = "absorbance", path = 0.1, baseline = 0.02',
        ),
        ("%T", 100 * np.exp(-MU * 0.1), "path = 0.1"),
        ("y", np.exp(-MU * 0.1), 'quantity = "transmittance", path = 0.1'),
    ],
)
def test_every_quantity_gives_the_same_medium(lab, header, values, keys):
    lab.table("a.csv", f"wavelength_nm,{header}", GRID, values)
    path = lab.project(
        (ABSORPTION, f'file = "a.csv", {keys}'), ("lifetime = 3.0", "concentration = 1e-3")
    )
    np.testing.assert_allclose(ife.load(path).medium.attenuation, MU, atol=1e-10)


def test_noise_a_baseline_and_clipping_in_an_absorbance_are_reported(lab):
    edits = ((ABSORPTION, 'file = "a.csv", path = 1'),)
    clean = 2 * band(360, 12)
    lab.table("a.csv", "wavelength_nm,Abs", GRID, clean - 1e-3)
    with pytest.warns(ife.IfejaxWarning, match="negative"):
        assert ife.load(lab.project(*edits)).medium.attenuation.min() == 0
    lab.table("a.csv", "wavelength_nm,Abs", GRID, clean + 0.02)
    with pytest.warns(ife.IfejaxWarning, match="baseline"):
        ife.load(lab.project(*edits))
    lab.table("a.csv", "wavelength_nm,Abs", GRID, np.where(clean > 1, 10, clean))
    with pytest.raises(ife.InputError, match="clipped at the excitation"):
        quietly(ife.load, lab.project(*edits))


def test_clipped_data_stay_out_of_the_fit_and_negative_data_in(lab):
    lab.table("data.csv", "wavelength_nm,Abs", GRID, np.where(MU > 20, 10, MU / 10 - 1e-3))
    path = lab.project(
        ('"spectrum"', '"absorbance"'),
        ('"orthogonal", width = 1', '"path", distance = 0.23'),
        ("source = { wavelength = 370 }", ""),
        ('"poisson"', "{ sigma = 0.01 }"),
    )
    with pytest.warns(ife.IfejaxWarning, match=f"{(MU > 20).sum()} clipped points"):
        measurement = ife.load(path).measurements["m"]
    np.testing.assert_array_equal(measurement.used, MU <= 20)
    assert measurement.data.min() < 0


def test_an_excitation_emission_matrix_as_data(lab):
    counts = np.round(lab.mean)
    lab.table("eem.csv", "emission_nm,350,360,370", GRID, *(k * counts for k in (1, 2, 3)))
    project = ife.load(
        lab.project(("data.csv", "eem.csv"), ("wavelength = 370", "wavelength = [370, 350]"))
    )
    np.testing.assert_allclose(project.measurements["m"].data, [3 * counts, counts])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(lab, encoding):
    path = lab.project(("a comment", "5 µM"), ('"data.csv"', "'.\\data.csv'"))
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert ife.load(path).get("components.dye.lifetime") == 3


VALUES = [
    "0",
    "-1",
    "1e400",
    "nan",
    '""',
    '"x"',
    '"1 km"',
    "[]",
    "[[]]",
    "[1, 2]",
    "[{}]",
    "{}",
    "{ file = 3 }",
    "true",
]
KEYS = [
    "",
    "mask",
    "fit_range",
    "concentrations",
    "detector",
    "times",
    "yield_profile",
    "molar_mass",
    "inversion",
]


@settings(
    max_examples=250,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    database=None,
)
@given(st.integers(0, 200), st.integers(0, 3), st.sampled_from(VALUES), st.sampled_from(KEYS))
def test_a_mangled_file_gives_a_project_or_our_own_error(lab, row, which, value, key):
    lines = lab.project().read_text().splitlines()
    row = [i for i, line in enumerate(lines) if "=" in line][row % 14]
    pieces = lines[row].split(" = ")
    which %= len(pieces) - 1
    if key:
        lines.insert(row, f"{key} = {value}")
    elif which == 0:
        lines[row] = f"{pieces[0]} = {value}"
    else:
        pieces[which + 1] = value + (
            ", " + pieces[which + 1].split()[-1] if which + 2 < len(pieces) else " }"
        )
        lines[row] = " = ".join(pieces)
    (lab.folder / "project.toml").write_text("\n".join(lines))
    with contextlib.suppress(ife.InputError):
        assert isinstance(quietly(ife.load, lab.folder / "project.toml"), ife.Project)


def test_the_published_schema_is_current():
    schema = json.loads((ROOT / "docs/project.schema.json").read_text())
    assert schema == project_schema(), "run: ifejax schema > docs/project.schema.json"


def test_the_schema_knows_the_projects(lab):
    schema = project_schema()
    for path in [
        *CASES.glob("*/project.toml"),
        *ROOT.glob("fits/*/project.toml"),
        ROOT / "ifejax/workflows/demo/example.toml",
    ]:
        jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(lab.project(("= 0.5", "= 1.5")).read_text()), schema)


def series(lab, first, second):
    """A project of two spectra on one detector, whose files have these headers."""
    for i, header in enumerate((first, second)):
        counts = np.random.default_rng(i).poisson((1 + 2 * i) * lab.mean)
        lab.table(f"{i}.csv", f"{header}\nwavelength_nm,counts", GRID, counts)
    text = lab.project().read_text()
    table = text[text.index("[measurements.m]") : text.index("[fit]")] + 'detector = "d"\n'
    both = [table.replace(".m]", f".m{i}]").replace("data.csv", f"{i}.csv") for i in range(2)]
    head = text[: text.index("[measurements.m]")]
    (lab.folder / "project.toml").write_text(f"{head}[detectors.d]\n{''.join(both)}")
    return quietly(ife.load, lab.folder / "project.toml")


def test_a_series_uses_its_stated_times_and_is_not_trusted_with_other_slits(lab):
    free = ["components.dye.quantum_yield", "detectors.d.scale"]
    result = ife.fit(series(lab, "Dwell Time: 0.1", "Dwell Time: 0.3"), free)
    assert result.trusted
    assert result.parameters[free[0]].value == pytest.approx(0.8, abs=0.02)
    project = series(lab, "Dwell Time: 0.1\nGain: 1", "Dwell Time: 0.3\nGain: 2")
    assert "not on one scale" in quietly(ife.fit, project, free).verdict


def test_a_table_of_emission_with_a_flat_top_keeps_its_values(lab):
    table = np.minimum(band(410, 18), 0.7)
    lab.table("dye.csv", "wavelength_nm,mu,emission", GRID, 30 * band(370, 20), table)
    emission = quietly(ife.load, lab.project()).medium.components["dye"].emission
    np.testing.assert_allclose(emission / emission.max(), table / 0.7, atol=1e-12)


def test_a_temperature_in_celsius_is_pointed_out(lab):
    with pytest.warns(ife.IfejaxWarning, match="medium.temperature.*22 °C"):
        ife.load(
            lab.project(("refractive_index = 1.5", "refractive_index = 1.5\ntemperature = 22"))
        )


def test_a_decay_s_stated_period_and_count_rate_are_compared(lab):
    times = np.arange(0, 12, 0.5)
    header = "Sync rate: 80 MHz\nCount rate: 8 MHz\ntime_ns,counts"
    lab.table("data.csv", header, times, (1e4 * np.exp(-times / 6)).round())
    edit = ("source = { wavelength = 370 }", "source = { wavelength = 370, period = 25 }")
    project = quietly(load_draft, lab.project(('"spectrum"', '"decay"'), edit))
    assert {"other-period", "pile-up"} <= {problem.code for problem in project.input_warnings}
