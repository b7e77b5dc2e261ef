"""A project from a simulation's material. The tables are synthetic."""

import numpy as np
import pytest

import ifejax as ife
from ifejax.cli import main
from ifejax.io.interchange import read_material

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
