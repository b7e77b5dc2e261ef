"""The keys of a detector as it is built, and what is refused while a file is loaded."""

import json
import shutil
import tomllib

import jsonschema
import numpy as np
import pytest
from synthetic import CASES

import ifejax as ife
from ifejax.io.project.reader import load_draft
from ifejax.io.project.schema import project_schema

GEOMETRY = "measurements.centre.geometry"


@pytest.fixture
def edited(tmp_path):
    """Loads the first measurement of the case, with more text and with another acceptance."""
    shutil.copytree(CASES / "shell", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "project.toml").read_text().partition("[measurements.decay_centre]")[0]

    def load(more="", acceptance=None, change=("", "")):
        if acceptance:
            (tmp_path / "acceptance.csv").write_text(acceptance)
        (tmp_path / "project.toml").write_text(text.replace(*change) + more)
        return load_draft(tmp_path / "project.toml")

    return load


def test_the_case_suits_the_schema():
    document = tomllib.loads((CASES / "shell" / "project.toml").read_text())
    jsonschema.validate(document, json.loads(json.dumps(project_schema())))


@pytest.mark.parametrize("heading", ["angle_deg,a\n", "Angle (deg),Acceptance\n", "θ [°],a\n", ""])
def test_an_acceptance_is_read_against_degrees(edited, heading):
    project = edited(acceptance=heading + "0,1\n30,1\n60,1\n90,0.4\n")
    acceptance = project.get("measurements.centre.detector.acceptance")
    np.testing.assert_allclose(acceptance, np.interp(np.linspace(0, 90, 181), [60, 90], [1, 0.4]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("cos,a\n0,0.4\n0.5,0.9\n1,1\n", "not radians or a cosine"),
        ("angle,a\n0,1\n30,0.9\n60,0.7\n", "covers only 0 to 60 of the 90 degrees"),
        ("wavelength_nm,value\n400,1\n450,0.9\n500,0.7\n", "where an angle is needed"),
        ("angle,a\n0,1\n45,0.9\n90,-0.2\n", "not physical"),
    ],
)
def test_a_bad_acceptance_gets_one_error(edited, table, message):
    with pytest.raises(ife.InputError, match=message) as caught:
        edited(acceptance=table)
    (problem,) = caught.value.problems
    assert problem.startswith("measurements.centre.detector.acceptance")


@pytest.mark.parametrize(
    ("path", "mend"),
    [
        ("medium.scattering", 'such as "medium.scattering_scale"'),
        ("medium.refractive_index", "Give it as one number"),
        (f"{GEOMETRY}.wall_absorption", "Give it as one number"),
        ("measurements.centre.detector.acceptance", "only a component's can be fitted"),
    ],
)
def test_a_curve_that_cannot_be_fitted_is_refused_while_loading(edited, path, mend):
    with pytest.raises(ife.InputError, match=mend):
        edited(f'[fit]\n"{path}" = {{}}')


def test_a_walls_curve_must_cover_the_light(edited):
    cut = 'column = "wall_absorption"', 'column = "wall_absorption", range = [400, 550]'
    with pytest.raises(ife.InputError, match=rf"{GEOMETRY}\.wall_absorption: it covers 399"):
        edited(change=cut)


def test_the_scattering_scale_multiplies_what_every_part_sees(edited):
    plain = edited()
    scaled = edited(change=("[medium]", "[medium]\nscattering_scale = 3"))
    np.testing.assert_allclose(scaled.medium.cascade().scattering, 3 * plain.medium.scattering)
    uv_vis = {"m": ife.Measurement("absorbance", ife.StraightPath(100))}
    more, less = (ife.Project(one.medium, uv_vis).predict()["m"] for one in (scaled, plain))
    np.testing.assert_allclose((more - less) * np.log(10), 200 * plain.medium.scattering, 1e-6)
    with pytest.raises(ife.InputError, match="scattering_scale: there is no `scattering`"):
        edited(change=("scattering = {", "scattering_scale = 2 # {"))
