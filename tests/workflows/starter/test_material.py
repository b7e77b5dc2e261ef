"""A project from a simulation's material. The tables are synthetic."""

import numpy as np
import pytest

import ifejax as ife
from ifejax.cli import main
from ifejax.io.interchange.pathways import SHORTEST, Pathways
from ifejax.io.interchange.reader import read_material
from ifejax.io.project.reader import load_draft
from ifejax.parts import on_host

TABLE = """{
"name": "OPTICS", "index": "my \\"liquid\\"", "run_range": [0, 0],
"RINDEX_option": "wavelength", "RINDEX_value1": [300, 500], "RINDEX_value2": [1.52, 1.48],
"ABSLENGTH_option": "wavelength",
"ABSLENGTH_value1": [300, 380, 400, 500], "ABSLENGTH_value2": [1, 10, 5000, 20000],
"RSLENGTH_option": "wavelength", "RSLENGTH_value1": [300, 500], "RSLENGTH_value2": [6000, 50000],
"LIGHT_YIELD": 9000,
"SCINTILLATION_option": "dy_dwavelength",
"SCINTILLATION_value1": [370, 400, 420, 480], "SCINTILLATION_value2": [0, 1, 1, 0],
"SCINTWAVEFORM_value1": [-4, -20], "SCINTWAVEFORM_value2": [0.8, 0.2],
"REEMISSION_PROB_option": "wavelength",
"REEMISSION_PROB_value1": [300, 390, 420, 500], "REEMISSION_PROB_value2": [0.8, 0.8, 0, 0],
"PROPERTY_LIST": ["RINDEX", "ABSLENGTH", "RSLENGTH", "LIGHT_YIELD", "SCINTILLATION",
                  "SCINTWAVEFORM", "REEMISSION_PROB"],
}"""
COMMAND = ["init", "--optics", "OPTICS.ratdb"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)
    (tmp_path / "OPTICS.ratdb").write_text(TABLE)


@pytest.mark.slow
def test_the_project_holds_the_material_as_it_was_read():
    assert main([*COMMAND, "--radius", "600", "--out", "sub/p.toml"]) == 0
    project = ife.load("sub/p.toml")
    ours = project.medium
    theirs = read_material("OPTICS.ratdb").medium
    for key in ("wavelengths", "refractive_index", "scattering", "attenuation"):
        np.testing.assert_allclose(getattr(ours, key), getattr(theirs, key), rtol=1e-10)
    s = np.array([0.1 + 0.2j])
    for key in ("emission", "gain", "channels"):
        expected = getattr(theirs.cascade(s), key)
        np.testing.assert_allclose(getattr(ours.cascade(s), key), expected, rtol=1e-9)
    assert project.get("measurements.decay.geometry.radius") == 600


def test_the_material_that_was_taken_is_named(tmp_path, capsys):
    water = TABLE.replace('my \\"liquid\\"', "water").replace('"SCINTILLATION",', "")
    (tmp_path / "OPTICS.ratdb").write_text(water + TABLE + TABLE)
    assert main(COMMAND) == 0
    for text in (capsys.readouterr().out, (tmp_path / "project.toml").read_text()):
        assert 'the medium is the material "my "liquid"" of OPTICS.ratdb' in text
        assert "2 OPTICS tables have this index" in text
    assert main([*COMMAND, "--material", "water", "--out", "water.toml"]) == 0
    assert 'the material "water"' in capsys.readouterr().out


def test_the_radius_is_asked_for_and_nothing_is_overwritten(tmp_path, capsys):
    assert main(COMMAND) == 0
    assert "--radius" in capsys.readouterr().out
    (tmp_path / "mine-optics.csv").write_text("mine")
    assert main([*COMMAND, "--out", "mine.toml"]) == 2
    assert (tmp_path / "mine-optics.csv").read_text() == "mine"
    assert not (tmp_path / "mine.toml").exists()


@pytest.mark.parametrize("flags", ["--spectrum a.csv", "--quantum-yield 0.5", "--radius -1"])
def test_a_flag_that_would_have_no_effect_is_refused(flags, tmp_path):
    assert main([*COMMAND, *flags.split()]) == 2
    assert not (tmp_path / "project.toml").exists()


@pytest.fixture
def no_solvers(monkeypatch):
    monkeypatch.setattr(ife.Project, "refined", lambda self, **_: self)


@pytest.mark.usefixtures("no_solvers")
@pytest.mark.parametrize(
    ("flags", "rule", "words"),
    [
        ("--radius 600", "red_only", 'reemission = "red_only" is the rule of Geant4'),
        (
            "--cell cuvette --size 1 1 3 --view side",
            "full",
            "a cuvette re-emits the whole spectrum",
        ),
    ],
)
def test_the_simulations_rule_is_written_where_it_can_be_followed(capsys, flags, rule, words):
    assert main([*COMMAND, *flags.split()]) == 0
    assert load_draft("project.toml").medium.reemission == rule
    assert words in " ".join(capsys.readouterr().out.split())
    assert read_material("OPTICS.ratdb").medium.reemission == "full"


@pytest.mark.usefixtures("no_solvers")
def test_alphas_and_protons_get_their_own_timing(tmp_path):
    keys = """
    "SCINT_RISE_TIME": 0.8, "SCINT_RISE_TIMEproton": 0,
    "SCINTWAVEFORMalpha_value1": [-5, -90], "SCINTWAVEFORMalpha_value2": [6, 4],
    "SCINTWAVEFORMproton_value1": [-7], "SCINTWAVEFORMproton_value2": [1],
    "PROPERTY_LIST": ["SCINT_RISE_TIME", "SCINT_RISE_TIMEproton", "SCINTWAVEFORMalpha",
        "SCINTWAVEFORMproton", """
    (tmp_path / "OPTICS.ratdb").write_text(TABLE.replace('"PROPERTY_LIST": [', keys))
    assert main([*COMMAND, "--radius", "600"]) == 0
    project = load_draft("project.toml")
    means = {"decay": 0.8 + 3.2 + 4, "decay_alpha": 0.8 + 3 + 36, "decay_proton": 7 + SHORTEST}
    for name, mean in means.items():
        source = project.measurements[name].source
        ways = Pathways(on_host(project.medium), on_host(source)).from_component(source.particle)
        assert sum(way.chance * way.mean for way in ways) == pytest.approx(mean)
    assert "left out" not in (tmp_path / "project.toml").read_text()
