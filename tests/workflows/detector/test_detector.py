"""Light against radius and the map of hit times, from the command to the files."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from traced_maps import traced_map

import ifejax as ife
from ifejax.cli import main
from ifejax.errors import collected_warnings
from ifejax.io.project.reader import load_draft
from ifejax.parts import updated
from ifejax.workflows.detector import inputs
from ifejax.workflows.detector.method import hit_time_map, light_vs_radius
from ifejax.workflows.detector.run import predict_detector

EXAMPLE = Path(__file__).parents[3] / "fits" / "detector" / "project.toml"
TIMES = np.arange(2.0, 1000, 4)


def draft(zone=None, vertex=0.0, observable="decay"):
    """A bare vessel like the example's, with no solver of its own."""
    vessel = ife.Vessel(1770, 1.333, 0, 1950, zone)
    medium = ife.juno_like(wavelengths=np.arange(325, 541, 5), scattering=True, dispersion=True)
    is_decay = observable == "decay"
    detector = ife.Detector(scale=2.0, irf=ife.GaussianResponse(10.0) if is_decay else None)
    source = ife.Source(particle="PPO", radius=vertex)
    hits = ife.Measurement(observable, vessel, source, detector, times=TIMES if is_decay else None)
    return ife.Project.unchecked(medium, {"hits": hits}, {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("detector") / "result"
    with collected_warnings():
        predict_detector(draft(), out, radii=4, zones=6, resolution=1)
    return out


@pytest.mark.slow
def test_the_report_and_the_json_have_the_light_of_the_table(folder):
    _, light, error = np.loadtxt(folder / "light.csv", delimiter=",", skiprows=1)[0]
    found = json.loads((folder / "result.json").read_text())
    centre = found["parameters"]["light_from_the_centre"]
    assert (centre["value"], centre["uncertainty"]) == (light, error)
    assert found["trusted"] == (not any("may be off" in text for text in found["warnings"]))
    page = (folder / "report.html").read_text()
    assert f'class="value">{light:.4g} ' in page
    assert page.count("<img") == 2


@pytest.mark.slow
def test_the_map_sums_to_the_light_at_each_radius(folder):
    radius, light, error = np.loadtxt(folder / "light.csv", delimiter=",", skiprows=1).T
    with xarray.open_dataset(folder / "hit_times.nc", engine="h5netcdf") as table:
        assert table.hits.dims == ("radius", "angle", "time")
        assert table.hits.units == "photons/ns per excitation, times a scale of 2"
        np.testing.assert_allclose(table.radius, radius)
        np.testing.assert_allclose(table.hits.sum(["angle", "time"]) * 4, light, rtol=0.005)
        from_centre = table.hits.isel(radius=0).sum("time") * 4
        np.testing.assert_allclose(from_centre, table.area * light[0], rtol=0.005)
        early = table.hits.where(table.time < table.first_light - 20)
        assert early.max() < 1e-5 * table.hits.max()
    np.testing.assert_allclose(radius, np.arange(4) * 1770 / 4)
    assert (error > 0).all() and (error < 0.005 * light).all()
    assert (folder / "light.png").stat().st_size and (folder / "hit_times.png").stat().st_size


@pytest.mark.parametrize("zone", [0, 3])
@pytest.mark.slow
def test_the_map_against_the_monte_carlo(folder, zone):
    with xarray.open_dataset(folder / "hit_times.nc", engine="h5netcdf") as table:
        cell = table.isel(radius=3, angle=zone).load()
    project = draft([float(cell.angle_low), float(cell.angle_high)], float(cell.radius))
    traced = ife.monte_carlo(project, "hits", 1_000_000)
    excess = abs(cell.hits - traced.signal) - 4 * np.asarray(traced.error)
    assert excess.max() < min(0.02, cell.error) * cell.hits.max()


@pytest.mark.accuracy
@pytest.mark.slow
def test_the_example_gives_no_warning_and_its_worst_zone_is_within_3_per_cent(tmp_path):
    assert main(["detector", str(EXAMPLE), "--out", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out" / "result.json").read_text())
    assert found["trusted"] and not found["warnings"]
    project = load_draft(EXAMPLE)
    radii, light, _ = np.loadtxt(tmp_path / "out" / "light.csv", delimiter=",", skiprows=1).T
    between = light_vs_radius(project, radii=[0, *(radii[1:] + radii[:-1]) / 2])
    np.testing.assert_allclose(np.interp(between.radius, radii, light), between.light, rtol=0.005)
    with xarray.open_dataset(tmp_path / "out" / "hit_times.nc", engine="h5netcdf") as table:
        edges = np.append(table.angle_low, 180)
        inner = (table.hits.sum("time") / table.area).sel(radius=slice(1, 500))
        assert inner.diff("angle").max() < 0  # further sensors get less light
        # At the first, the edge of the shadow has just crossed a zone.
        for near in (1600, 1770):
            vertex = table.sel(radius=near, method="nearest")
            axes = float(vertex.radius), edges, table.time.values
            traced, error = traced_map(project, "hits", *axes, 10_000_000)
            excess = (abs(vertex.hits.values - traced) - 4 * error).max(1) / traced.max(1)
            assert excess.max() < 0.03


@pytest.mark.quick
def test_the_example_has_the_published_attenuation_length_and_radii_that_crowd_at_its_kink():
    medium, _, vessel = inputs.vessel_plan(load_draft(EXAMPLE), "hits")
    extinction = np.interp(430, medium.wavelengths, medium.attenuation + medium.scattering)
    assert 1 / extinction == pytest.approx(2060, abs=5)
    kink = inputs.total_reflection_radius(medium, vessel)
    assert kink == pytest.approx(1782 * 1.343 / 1.499, abs=3)
    radii = inputs.checked_radii(None, medium, vessel)
    steps = np.diff(radii)
    assert (len(radii), radii[0], radii[-1]) == (50, 0, pytest.approx(0.999 * 1770))
    assert steps.min() > 0 and abs(radii[steps[:-2].argmin()] - kink) < 10
    assert (radii > kink).sum() > 12
    matched = inputs.checked_radii(None, medium, ife.Vessel(1770, 1.6))
    assert (np.diff(matched, 2) < 0).all()  # with no kink, the steps only shrink


@pytest.mark.parametrize(
    ("words", "radii"),
    [(["7"], 7), (["0,1000, 16 m"], [0, 1000, 1600]), (["5", "10"], [5, 10]), (["5,"], [5])],
)
def test_the_flag_takes_a_count_or_a_list(monkeypatch, tmp_path, words, radii):
    given = []

    def record(*_, radii, **__):
        given.append(np.asarray(radii).tolist())
        raise ife.InputError("stop")

    monkeypatch.setattr("ifejax.cli.detector.predict_detector", record)
    main(["detector", str(EXAMPLE), "--out", str(tmp_path / "out"), "--radii", *words])
    assert given == [radii]


@pytest.mark.slow
def test_the_answer_is_the_light_from_the_centre_whatever_the_radii(tmp_path):
    result = predict_detector(draft(observable="light"), tmp_path / "out", radii=[900, 1500, 1700])
    centre = light_vs_radius(draft(observable="light"), radii=4).light[0]
    assert result.parameters["light_from_the_centre"].value == pytest.approx(float(centre))
    assert result.light.radius.values.tolist() == [900, 1500, 1700]


@pytest.mark.slow
def test_a_vertex_on_the_wall_draws_a_warning(folder):
    with pytest.warns(ife.IfejaxWarning, match="at a radius of 1770 cm"):
        light_vs_radius(draft(), radii=[0, 500, 1000, 1770], resolution=1)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "where"),
    [
        ({"radii": [0, 1771]}, "radii"),
        ({"radii": [5, 1]}, "radii"),
        ({"radii": 0}, "radii"),
        ({"radii": "many"}, "radii"),
        ({"radii": 100_000}, "radii"),
        ({"zones": [20]}, "zones"),
        ({"zones": [0, 190]}, "zones"),
        ({"times": [1, np.nan]}, "times"),
        ({"resolution": 4}, "resolution"),
    ],
)
def test_a_bad_axis_gets_one_error(keys, where):
    with pytest.raises(ife.InputError) as caught:
        hit_time_map(draft(), **keys)
    assert [problem.where for problem in caught.value.problems] == [where]


@pytest.mark.quick
def test_a_map_that_is_too_large_is_refused_before_anything_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr("ifejax.workflows.detector.run.light_vs_radius", None)
    with pytest.raises(ife.InputError, match="radii: the map would have"):
        predict_detector(draft(), tmp_path / "out", radii=100_000)


@pytest.mark.quick
def test_the_unit_says_what_the_light_is_counted_for():
    events = load_draft(EXAMPLE.parents[1] / "events/project.toml")
    example = load_draft(EXAMPLE)
    ball = updated(example.measurements["hits"], source=ife.Source(430))
    projects = example, events, updated(example, measurements={"hits": ball})
    units = [inputs.signals_basis(project, "hits") for project in projects]
    assert units == ["per excitation", "per MeV", "per photon of the ball"]
    longer = example.measurements | {"hits": updated(example.measurements["hits"], exposure=3.0)}
    unit = inputs.signals_basis(updated(example, measurements=longer), "hits")
    assert unit == "per excitation, times a scale of 3"


@pytest.mark.quick
def test_a_project_that_lacks_something_is_told_what():
    with pytest.raises(ife.InputError, match="times: a light measurement has none"):
        hit_time_map(draft(observable="light"))
    project = draft()
    elsewhere = updated(project.measurements["hits"], geometry=ife.Unbounded())
    with pytest.raises(ife.InputError, match="none is in a vessel"):
        light_vs_radius(updated(project, measurements={"hits": elsewhere}))
