"""The wall, the buffer, the sensors' acceptance and the laser ball."""

import dataclasses

import jax
import numpy as np
import pytest
from synthetic import CASES

import ifejax as ife
from ifejax.io.project.reader import load_draft
from ifejax.optics.sphere3d import direct
from ifejax.optics.sphere3d.tables import resolution_of

TIMES = np.arange(0.5, 400)
GRID = np.linspace(400, 500, 11)


@pytest.mark.slow
@pytest.mark.parametrize("is_decay", [False, True])
@pytest.mark.parametrize("place", ["centre", "edge", "middle"])
def test_the_reference_case(bench, place, is_decay):
    name = f"decay_{place}" if is_decay else place
    project = load_draft(CASES / "shell" / "project.toml")
    signal, _ = bench.solved(
        ife.Project.unchecked(project.medium, {"m": project.with_detector(name)}, {})
    )
    path = CASES / "shell" / "expected" / f"{name}.csv"
    expected = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    assert signal.sum() == pytest.approx(expected.sum(), rel=0.005)
    assert abs(signal - expected).max() < (0.02 if is_decay else 0.015) * expected.max()


@pytest.mark.slow
@pytest.mark.parametrize("is_decay", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_other_liquids_and_walls_against_the_monte_carlo(bench, seed, is_decay):
    """Walls of up to a fifth of the radius, of a lower or a higher index, opaque in the blue."""
    random = np.random.default_rng(seed)
    grid = bench.curves["wavelength_nm"]
    radius = 10 ** random.uniform(1.5, 3.3)
    thickness = radius * 10 ** random.uniform(-2, -0.7)
    vessel = {
        "radius": radius,
        "wall_thickness": thickness,
        "wall_index": (1.36, 1.7)[seed % 2] + 0.02 * (430 / grid) ** 2,
        "wall_absorption": (0.05 + np.exp((390 - grid) / 20)) / thickness,
        "outside_index": random.uniform(1, 1.4) + 0.02 * (430 / grid) ** 2,
        "outside_absorption": random.uniform(0, 1) / radius * (grid / 430) ** 4,
        "sensor_radius": (radius + thickness) * random.uniform(1, 1.5),
        "wall_loss": random.uniform(0, 0.1),
    }
    medium = bench.liquid(scattering=1770 / radius, shifter=10 ** random.uniform(-1, 1))
    medium = dataclasses.replace(medium, reemission="red_only")
    times = TIMES * (0.2 + radius / 1770) if is_decay else None
    acceptance = np.cos(np.linspace(0, 1.5, 10)) ** random.uniform(0.5, 2)
    vertex = radius * random.uniform(0.8, 0.99)
    project = bench.project(medium, vessel, vertex, times, acceptance=acceptance)
    bench.assert_as_traced(project, 0.02 if is_decay else 0.015, photons=1_500_000)


@pytest.mark.parametrize("vertex", [0.3, 0.9])
def test_direct_light_fills_each_zone_by_its_solid_angle_also_at_the_poles(vertex):
    clear = ife.Medium(GRID, {"ink": ife.Component(0 * GRID)}, 1.5)
    vessel = ife.Vessel(100, 1.5, sensor_radius=110)
    edges = np.radians(np.arange(0, 181, 5))
    arguments = vessel.sphere(), vessel.optics(clear.cascade()), np.array(vertex)
    shares = jax.jit(direct.steady, static_argnums=4)(
        *arguments, direct.Zones(edges, 3), resolution_of(3, zoned=True)
    )
    ahead = 1.1 * np.cos(edges) - vertex
    cosines = ahead / np.hypot(ahead, 1.1 * np.sin(edges))
    np.testing.assert_allclose(shares[:, 0], -np.diff(cosines) / 2, rtol=0.003)


def ball_in_ink(bench, thickness):
    """A laser ball at the centre of a liquid that only absorbs, and its light by hand."""
    ink = ife.Medium(GRID, {"ink": ife.Component(np.linspace(0.01, 0.002, 11))}, 1.6)
    wall = {"wall_thickness": thickness, "wall_index": 2.5, "wall_absorption": 0.02}
    vessel = {"radius": 50, "sensor_radius": 80, "wall_loss": 0.1, "outside_absorption": 0.005}
    source = ife.Source(425, radius=0)
    project = bench.project(ink, vessel | wall, source, acceptance=[0.8, 0.1])

    # Stokes's equations for a pile of plates, at normal incidence.
    shell = 2.5 if thickness else 1.0
    inner, outer = (((a - b) / (a + b)) ** 2 for a, b in ((1.6, shell), (shell, 1)))
    crossing = np.exp(-0.02 * thickness)
    echoes = 1 / (1 - 0.9**2 * inner * outer * crossing**2)
    passed = (1 - inner) * (1 - outer) * crossing * echoes
    returned = 0.9 * inner + 0.9 * outer * ((1 - inner) * crossing) ** 2 * echoes
    liquid = np.exp(-0.008 * 50)
    light = liquid * passed / (1 - returned * liquid**2) * np.exp(-0.005 * (30 - thickness)) * 0.8
    return project, light


@pytest.mark.quick
@pytest.mark.parametrize("thickness", [0, 10])
def test_the_monte_carlo_from_the_centre_is_a_pile_of_plates(bench, thickness):
    project, light = ball_in_ink(bench, thickness)
    traced = ife.trace_light(project, "m", 300_000)
    assert abs(traced.light - light) < 4 * traced.light_error < 0.01 * light
    assert traced.mean_wavelength == pytest.approx(425)


@pytest.mark.slow
@pytest.mark.parametrize("thickness", [0, 10])
def test_the_solver_from_the_centre_is_a_pile_of_plates(bench, thickness):
    project, light = ball_in_ink(bench, thickness)
    spectrum, _ = bench.solved(project)
    np.testing.assert_allclose(spectrum * 10, light / 2 * np.isin(GRID, [420, 430]), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("wavelength", "radius"), [(404, 1716), (422.5, 800), (500, 1200)])
@pytest.mark.parametrize("is_decay", [False, True])
def test_a_laser_ball_against_the_monte_carlo(bench, wavelength, radius, is_decay):
    """Light that is all shifted, partly, and hardly at all."""
    vessel = {"radius": 1770, "outside_index": 1.333, "sensor_radius": 1950}
    pulse = {"times": TIMES, "irf": ife.GaussianResponse(5.0)} if is_decay else {}
    source = ife.Source(wavelength, radius=radius)
    bench.assert_as_traced(bench.project(bench.liquid(), vessel, source, **pulse), 0.015, 2_000_000)


@pytest.mark.slow
def test_an_led_ball_against_the_monte_carlo(bench):
    led = ife.Source(
        spectrum=np.exp(-(((bench.curves["wavelength_nm"] - 425) / 12) ** 2)), radius=95
    )
    medium = dataclasses.replace(bench.liquid(), reemission="red_only")
    bench.assert_as_traced(bench.project(medium, {"radius": 100}, led), 0.015)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("geometry", "detector", "message"),
    [
        (ife.Vessel(10), {}, r"detector\.irf: a ball's own light arrives all at once"),
        (
            ife.Orthogonal(1),
            {"acceptance": 1},
            r"detector\.acceptance: .* has no sphere of sensors",
        ),
    ],
)
def test_what_a_geometry_cannot_follow_gets_one_error(bench, geometry, detector, message):
    decay = ife.Measurement(
        "decay", geometry, ife.Source(400), ife.Detector(**detector), times=TIMES
    )
    with pytest.raises(ife.InputError, match=message) as caught:
        ife.Project(bench.liquid(), {"m": decay})
    assert len(caught.value.problems) == 1
