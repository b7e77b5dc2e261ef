"""The export as users run it, and what real Geant4 makes of it."""

import dataclasses
import json
import os
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from synthetic import CASES, GRID, band, dye

import ifejax as ife
from ifejax.cli import main
from ifejax.io.interchange.reader import read_material
from ifejax.io.project.reader import load_draft
from ifejax.montecarlo import trace_light
from ifejax.montecarlo.walks.cell import Cell
from ifejax.parts import updated
from ifejax.workflows.export import export

REFINED = ife.Project.refined
SIDE = ife.Measurement("spectrum", ife.Orthogonal(2.0), ife.Source([350, 360]))


@pytest.fixture(autouse=True)
def no_solvers(monkeypatch):
    """Projects skip the model's rules and tables, which the export does not need."""
    monkeypatch.setattr(ife.Project, "refined", lambda self, **_: self)


@pytest.fixture
def geant4(tmp_path):
    """A function that tracks photons through an export, and gives the hits' times and colours."""
    program = os.environ.get("IFEJAX_GEANT4")
    if not program:
        pytest.skip("IFEJAX_GEANT4 is not set. `tests/geant4/build DIR` makes DIR/photons for it.")

    def track(folder, photons, radius):
        hits = tmp_path / "hits.txt"
        files = [folder / "geometry.gdml", folder / "optics.mac"]
        command = [program, *files, str(photons), str(10 * radius), hits]
        run = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
        assert run.returncode == 0, run.stderr
        assert "Exception" not in run.stdout + run.stderr
        return np.loadtxt(hits, unpack=True)

    return track


@pytest.mark.slow
def test_the_exported_vessel_gives_the_stored_result_in_geant4(geant4, tmp_path):
    out = tmp_path / "out"
    exported = export(CASES / "vessel" / "project.toml", "geant4", out, photons=100_000)
    for radius, stored in json.loads((CASES / "vessel" / "geant4.json").read_text()).items():
        times, wavelengths = geant4(out, 100_000, float(radius))
        assert len(times) / 100_000 == pytest.approx(stored["hits_per_photon"], rel=0.015)
        assert times.mean() == pytest.approx(stored["mean_ns"], rel=0.04)
        assert wavelengths.mean() == pytest.approx(stored["mean_nm"], abs=0.5)
    assert exported.red_shift.change == pytest.approx(0.758 / 0.667 - 1, abs=0.015)


def on_grid_of(medium, project):
    """The project's first vessel, with its curves on another medium's grid."""
    vessel = next(iter(project.measurements.values())).geometry
    grid = project.medium.wavelengths
    curves = {key: vars(vessel)[key] for key in ("wall_index", "wall_absorption")}
    moved = {key: np.interp(medium.wavelengths, grid, curve) for key, curve in curves.items()}
    return dataclasses.replace(vessel, **moved)


@pytest.mark.slow
def test_the_scattering_length_is_recovered_from_geant4s_hits(geant4, tmp_path):
    """As a user would: from the simulation's own table, with a wall and an absorbing buffer."""
    photons, radius, lifetime, jitter, width = 500_000, 1700, 1.6, 2.0, 2.0
    project = load_draft(CASES / "shell" / "project.toml")
    export(project, "geant4", tmp_path / "out", photons=1024)
    times, _ = geant4(tmp_path / "out", photons, radius)

    # Geant4's photons all start at time 0, and its sensors are exact.
    random = np.random.default_rng(0)
    times += random.exponential(lifetime, len(times)) + random.normal(0, jitter, len(times))
    counts, edges = np.histogram(times, np.arange(0, 801, width))
    table = read_material(tmp_path / "out" / "geometry.gdml").medium
    medium = dataclasses.replace(table, reemission="red_only", scattering_scale=1.5)
    irf = ife.GaussianResponse(2.355 * np.sqrt(jitter**2 + width**2 / 12))
    hits = ife.Measurement(
        "decay",
        on_grid_of(medium, project),
        ife.Source(particle="scintillation", radius=radius, lifetimes={"scintillation": lifetime}),
        ife.Detector(irf=irf, scale=1.1 * width * photons, background=1),
        times=edges[1:] - width / 2,
        data=counts + random.poisson(1, len(counts)),
        noise="poisson",
    )
    truth = {"medium.scattering_scale": 1, "measurements.hits.detector.scale": width * photons}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ife.Project, "refined", REFINED)
        result = ife.fit(ife.Project(medium, {"hits": hits}, fit=dict.fromkeys(truth, ife.Free())))
    assert result.trusted
    for path, value in truth.items():
        found = result.parameters[path]
        assert abs(found.value - value) < 3 * found.uncertainty < 0.05 * value


@pytest.mark.slow
def test_a_thick_lossy_wall_in_geant4_matches_the_monte_carlo(geant4, tmp_path):
    """Its index is under the liquid's, so that both faces reflect totally."""
    medium = ife.Medium(
        GRID, {"dye": ife.Component(band(350, 15) / 30, band(400, 20), 0.9, 2)}, 1.6
    )
    wall = {"wall_thickness": 15, "wall_index": 1.45, "wall_absorption": 0.01 + band(380, 20) / 50}
    water = 1.25 + 0.1 * (400 / GRID) ** 2
    vessel = ife.Vessel(100, water, sensor_radius=300, **wall, outside_absorption=2e-3)
    medium = dataclasses.replace(medium, scattering=0.004 + 0 * GRID, scattering_scale=2)
    measurement = ife.Measurement("light", vessel, ife.Source(particle="dye", radius=97))
    project = ife.Project.unchecked(medium, {"m": measurement}, {})
    export(project, "geant4", tmp_path / "out", photons=1024)
    times, wavelengths = geant4(tmp_path / "out", 300_000, 97)
    traced = trace_light(project, "m", 600_000, red_shift_only=True)
    assert len(times) / 300_000 == pytest.approx(traced.light / 0.9, rel=0.007)
    assert times.mean() == pytest.approx(traced.mean_time - 2.0, rel=0.007)
    assert wavelengths.mean() == pytest.approx(traced.mean_wavelength, abs=0.3)


def test_the_acceptance_and_the_rule_at_the_centre_and_the_edge_are_reported():
    project = load_draft(CASES / "shell" / "project.toml")
    red = updated(project, medium=dataclasses.replace(project.medium, reemission="red_only"))
    exported = export(red, "geant4", measurement="middle", photons=40_000)
    centre, edge = (exported.red_shift_at[place] for place in ("centre", "edge"))
    assert centre.change == pytest.approx(0.13, abs=0.02)
    assert edge.change == pytest.approx(0.10, abs=0.02)
    assert edge.red_shift_only.light < 0.95 * centre.red_shift_only.light
    assert exported.parameters["change_in_light_at_edge"].value == 100 * edge.change
    assert "and so does this project" in exported.notes[0]
    assert f"(radius 1682 cm) it changes the light by {100 * edge.change:+.1f}" in exported.notes[0]

    matrix = ET.fromstring(exported.files["geometry.gdml"]).find(".//*[@name='sensor_acceptance']")
    table = np.array(matrix.get("values").replace("*deg", "").split(), float).reshape(-1, 2)
    expected = np.loadtxt(CASES / "shell" / "acceptance.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[::10], expected)
    assert "acceptance" in {note.code for note in exported.notes}


@pytest.mark.slow
def test_an_exported_cuvette_in_geant4_matches_the_monte_carlo(geant4, tmp_path, monkeypatch):
    """With scattering, lossy walls, a yield profile and an awkward name."""
    fluor = ife.Component(3 * band(350, 15), band(375, 15), 0.9, 2.0)
    profile = np.where(GRID < 375, 1, 0.5)
    shifter = ife.Component(band(380, 15), band(430, 15), 0.8, 5.0, yield_profile=profile)
    components = {"fluor": fluor, "<shifter> & co": shifter}
    medium = ife.Medium(GRID, components, 1.5, scattering=0.3 + 0 * GRID)
    cell = ife.Cuvette((1, 2, 3), "all", wall_loss=0.1)
    measurement = ife.Measurement("light", cell, ife.Source(particle="fluor"))
    project = ife.Project.unchecked(medium, {"m": measurement}, {})
    exported = export(project, "geant4", tmp_path / "out", material='a "b" & <c>', photons=1024)
    assert "wall" in {note.code for note in exported.notes}
    times, wavelengths = geant4(tmp_path / "out", 100_000, 0)

    # Geant4's photons start at the centre.
    monkeypatch.setattr(Cell, "vertices", lambda cell, _, n: np.tile(cell.size[:, None] / 2, n))
    traced = trace_light(project, "m", 300_000, red_shift_only=True)
    assert len(times) / 100_000 / (1 - 0.1) == pytest.approx(traced.light / 0.9, rel=0.015)
    assert times.mean() == pytest.approx(traced.mean_time - 2.0, rel=0.025)
    assert wavelengths.mean() == pytest.approx(traced.mean_wavelength, abs=0.6)
    # A fixed delay, which is Geant4's default, would leave no photon this late.
    assert (times > 25).mean() > 1e-3


@pytest.mark.quick
@pytest.mark.parametrize(
    ("target", "files"), [("geant4", {"geometry.gdml", "optics.mac"}), ("ratpac", {"OPTICS.ratdb"})]
)
def test_the_command_writes_the_files_and_says_what_differs(tmp_path, capsys, target, files):
    out = tmp_path / "out"
    command = ["export", str(CASES / "vessel" / "project.toml"), "--to", target, "--out", str(out)]
    assert main([*command, "--photons", "5000", "--measurement", "flask"]) == 0
    common = {"result.json", "report.html", "manifest.json"}
    assert {path.name for path in out.iterdir()} == {*files, "export.json", *common}
    summary = json.loads((out / "export.json").read_text(encoding="utf-8"))
    assert (summary["format"], summary["measurement"]) == (1, "flask")
    printed = " ".join(capsys.readouterr().out.split())
    assert f"changes the light by {100 * summary['red_shift']['change']:+.1f} ±" in printed
    assert "Note: --light-yield: " in printed
    assert "--light-yield: ifejax does not know" in printed
    assert "has no non-radiative transfer (solvent → fluor)" in printed
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_a_measurements_concentrations_and_the_light_yield_are_exported(tmp_path):
    strong = ife.Measurement("light", ife.FrontFace(), ife.Source(350), concentrations={"dye": 3})
    project = ife.Project(dye(concentration=1.0), {"side": SIDE, "strong": strong})
    for name, factor in ((None, 1), ("strong", 3)):
        out = tmp_path / str(name)
        exported = export(project, "ratpac", out, measurement=name, light_yield=8e3, photons=1024)
        back = read_material(out / "OPTICS.ratdb")
        assert back.light_yield == 8e3
        assert back.medium.attenuation.max() == pytest.approx(factor * 3 * band(370, 20).max())
        codes = {note.code for note in exported.notes}
        assert {"shape", "particle"} < codes
        assert not {"light_yield", "transfer"} & codes


def test_a_cell_that_would_stall_geant4_is_noted():
    medium = ife.Medium(GRID, {"dye": ife.Component(band(320, 8), band(420, 15), 0.9, 1.0)}, 1.5)
    for loss in (0, 0.02):
        cell = ife.Cuvette((1, 1, 3), "side", wall_loss=loss, window=(0.4, 0.6), view_angle=10)
        measurement = ife.Measurement("spectrum", cell, ife.Source([320, 330]))
        exported = export(ife.Project(medium, {"m": measurement}), "geant4", photons=1024)
        assert ("trapped" in {note.code for note in exported.notes}) == (loss == 0)
        assert exported.red_shift.whole_spectrum.light > 0.2


@pytest.mark.parametrize(
    ("medium", "options", "message"),
    [
        (dye(lifetime=None), {}, r"components\.dye\.lifetime: .* Give it in ns"),
        (dye(quantum_yield=0), {}, "every quantum yield is 0"),
        (dye(), {"to": "geant"}, 'Did you mean "geant4"'),
        (dye(), {"measurement": "sied"}, 'Did you mean "side"'),
        (dye(), {"light_yield": -1}, "light_yield: -1 is not physical"),
        (dye(), {"material": " "}, "material: the name is empty"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, medium, options, message):
    project = ife.Project(medium, {"side": SIDE})
    with pytest.raises(ife.InputError, match=message):
        export(project, out=tmp_path / "out", **{"to": "geant4", **options})
    assert not list(tmp_path.iterdir())
