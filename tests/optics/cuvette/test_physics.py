"""The cuvette against limits that are known exactly, and against the Monte Carlo."""

import jax
import numpy as np
import pytest
from synthetic import CASES

import ifejax
from ifejax import Component, Cuvette, Measurement, Medium, Project, Source
from ifejax.montecarlo import trace_beam
from ifejax.optics.cell3d.mesh import gauss_mesh
from ifejax.optics.cell3d.rays import Optics, refracted
from ifejax.optics.cell3d.unconverted import beam_exits

GRID = np.linspace(300, 500, 21)
SIZE = (1, 1, 3)


def band(centre, width):
    return np.exp(-(((GRID - centre) / width) ** 2) / 2)


def liquid(absorption, emission=None, quantum_yield=0.9, dark=0 * GRID):
    emission = band(400, 25) if emission is None else emission
    dye = Component(absorption, emission, quantum_yield, 2.0)
    return Medium(GRID, {"dye": dye, "filter": Component(dark)}, 1.5)


def windowed(view, size=SIZE, **keys):
    whole = {"window": (0, size[view == "front"]), "window_height": size[2]}
    return Cuvette(size, view, **whole | keys)


def spectrum_of(medium, geometry, wavelength=345):
    return Project(medium, {"m": Measurement("spectrum", geometry, Source(wavelength))})


@pytest.mark.slow
def test_a_dilute_matched_cuvette_is_the_one_axis_geometry(signal):
    medium = liquid(1e-6 * band(350, 30), dark=3 * band(370, 30))
    pairs = [
        (windowed("side", outside_index=1.5), ifejax.Orthogonal(1.0)),
        (windowed("front", outside_index=1.5), ifejax.FrontFace(1.0)),
    ]
    for cell, one_axis in pairs:
        ours = signal(spectrum_of(medium, cell))
        np.testing.assert_allclose(ours, signal(spectrum_of(medium, one_axis)), rtol=1e-5)


@pytest.mark.parametrize(("degrees", "h_function"), [(0, 1.8501), (60, 1.5560)])
def test_a_thick_grey_liquid_gives_chandrasekhars_result(signal, degrees, h_function):
    """ω H(1) H(μ) μ / (1 + μ), with the tabulated H of an albedo ω = 0.9."""
    cell = windowed("front", outside_index=1.5, view_angle=degrees)
    total = np.trapezoid(signal(spectrum_of(liquid(np.full(21, 200.0)), cell)), GRID)
    cosine = np.cos(np.radians(degrees))
    assert total == pytest.approx(0.9 * 1.8501 * h_function * cosine / (1 + cosine), rel=1e-3)


def test_perfect_walls_lose_no_light_and_trap_their_share_of_a_clear_liquids(signal):
    def leaving(absorption):
        medium = liquid(absorption, np.where(GRID > 305, band(400, 25), 0), 1.0)
        return np.trapezoid(signal(spectrum_of(medium, Cuvette(SIZE, "all"), 300)), GRID)

    # With a yield of 1, what is trapped is absorbed and emitted again until it leaves.
    assert leaving(30 * band(300, 50) + 1e-3) == pytest.approx(1, abs=1e-3)
    # With no reabsorption, only the six escape cones leave.
    cones = 3 * (1 - np.sqrt(1 - 1 / 1.5**2))
    assert leaving(np.where(GRID < 305, 30.0, 0)) == pytest.approx(cones, abs=1e-3)


def in_sphere(medium, **keys):
    cell = Cuvette(SIZE, "all", beam_width=0.3, beam_angle=30, **keys)
    kinds = ("spectrum", "unconverted")
    return Project(medium, {kind: Measurement(kind, cell, Source(330)) for kind in kinds})


@pytest.mark.parametrize("strength", [1e-9, 3.0])
def test_a_sphere_counts_every_photon_if_nothing_loses_one(signal, strength):
    medium = liquid(strength * (band(360, 25) + 0.01), quantum_yield=1.0)
    project = in_sphere(medium, sphere_return=0.7)
    converted = np.trapezoid(signal(project, "spectrum"), GRID)
    assert converted + signal(project, "unconverted")[0] == pytest.approx(1, abs=1e-3)
    assert (converted > 0.5) == (strength > 1)


def test_a_sphere_with_lossy_walls_agrees_with_monte_carlo(agrees_with_monte_carlo):
    agrees_with_monte_carlo(in_sphere(liquid(3 * band(360, 25)), sphere_return=0.6, wall_loss=0.1))


def test_the_unconverted_beam_follows_beer_and_fresnel():
    project = spectrum_of(liquid(np.full(21, 0.7)), Cuvette(SIZE, "all", wall_loss=0.1))
    shares = ifejax.beam_fractions(project, "m")
    crossed = np.exp(-0.7)
    returned = 0.04 * 0.9 * crossed
    transmitted = 0.96**2 * crossed / (1 - returned**2)
    assert shares["entering"] == pytest.approx(0.96)
    assert shares["transmitted"] == pytest.approx(transmitted, rel=1e-6)
    assert shares["reflected"] == pytest.approx(0.04 + transmitted * returned, rel=1e-6)
    assert shares["counted"] == pytest.approx(transmitted * (1 + returned) / 0.96, rel=1e-6)


@pytest.mark.quick
def test_an_oblique_beam_leaves_a_matched_cell_by_its_side():
    keys = {"outside_index": 1.5, "beam_angle": -40, "beam_width": 0.6, "beam_offset": -0.1}
    measurement = Measurement("spectrum", Cuvette(SIZE, "all", **keys), Source(345))
    draft = Project.unchecked(liquid(np.full(21, 0.7)), {"m": measurement}, {})
    traced = trace_beam(draft, "m", 100_000)

    @jax.jit
    def exits(mesh, size):
        optics = Optics(size, 1.0, 1.0)
        return beam_exits(mesh, optics, (0.4, 0.6), refracted(-40.0, 1.0), np.array([0.7]))

    ours = exits(gauss_mesh(np.linspace(0, 1, 9)), np.array(SIZE, float))[:, 0]
    for wall, share in zip(("x-", "x+", "y-", "y+"), ours, strict=True):
        assert share == pytest.approx(traced.walls[wall], abs=4 * traced.errors[wall] + 1e-3)
    assert ours[2] > 0.5


@pytest.mark.parametrize("seed", [0, 1])
def test_random_cells_agree_with_monte_carlo(agrees_with_monte_carlo, seed):
    random = np.random.default_rng(seed)
    size = random.uniform([0.2, 0.4, 1], [2, 2, 4])
    outside = random.uniform(1, 1.4)
    measurements = {}
    for view in ("side", "front", "side", "front"):
        width = random.uniform(0, 0.7) * size[1]
        cell = Cuvette(
            size,
            view,
            outside,
            wall_loss=random.uniform(0, 0.1),
            window=random.uniform([0, 0.6], [0.4, 1]) * size[int(view == "front")],
            window_height=random.uniform(0.2, 1) * size[2],
            beam_width=width,
            beam_height=random.uniform(0, 0.6) * size[2],
            beam_offset=random.uniform(-0.3, 0.3) * (size[1] - width),
            beam_angle=random.uniform(-50, 50),
            view_angle=random.uniform(-50, 50),
        )
        measurements[str(len(measurements))] = Measurement("spectrum", cell, Source(325))
    absorption = 10 ** random.uniform(0.3, 1.3) * band(random.uniform(360, 380), 22)
    agrees_with_monte_carlo(Project(liquid(absorption, dark=0.02 + 0 * GRID), measurements))


@pytest.mark.slow
def test_a_plate_of_aspect_ratio_50_agrees_with_monte_carlo(bench, agrees_with_monte_carlo):
    old = bench.measurements["plate_edges"]
    project = Project(bench.medium, {"m": old}).replace({"measurements.m.geometry.size.0": 0.12})
    agrees_with_monte_carlo(project)


@pytest.mark.slow
def test_strong_trapping(agrees_with_monte_carlo):
    medium = ifejax.load(CASES / "trapped" / "project.toml").medium
    cell = Cuvette(SIZE, "front", outside_index=float(medium.refractive_index), wall_loss=0.02)
    agrees_with_monte_carlo(spectrum_of(medium, cell, 500), 50_000)


def test_a_window_beside_the_beam_sees_only_reemitted_light(agrees_with_monte_carlo):
    cell = windowed("front", window=(0.7, 1))
    agrees_with_monte_carlo(spectrum_of(liquid(3 * band(370, 30)), cell), 500_000)


@pytest.mark.slow
def test_transfers_profiles_several_beams_a_lamp_and_a_pulse_train(agrees_with_monte_carlo):
    profile = 1 - 0.5 * band(350, 20)
    slow = ifejax.Delay([0.8, 0.2], [1.0, 12.0])
    components = {
        "solvent": Component(40 * band(300, 12)),
        "fluor": Component(8 * band(330, 20), band(370, 20), 0.9, 1.5, yield_profile=profile),
        "dark": Component(0.3 * band(400, 30), band(460, 15), 0.0, 1.0),
        "shifter": Component(2 * band(375, 20), band(425, 20), 0.8, slow),
    }
    transfers = {
        "solvent": {"fluor": ifejax.Transfer(0.6, 2.0)},
        "fluor": {"shifter": ifejax.Transfer(0.2, 0.4)},
    }
    cell = Cuvette(SIZE, "side", wall_loss=0.02, beam_width=0.3, beam_angle=20)
    detector = ifejax.Detector(irf=ifejax.GaussianResponse(0.1, 1.0), band=(400, 455))
    lamp = Source(spectrum=band(320, 15), period=20)
    wavelengths = np.arange(345, 480, 11.0)
    measurements = {
        "map": Measurement("spectrum", cell, Source([305, 333, 380]), wavelengths=wavelengths),
        "decay": Measurement("decay", cell, lamp, detector, times=np.arange(200) / 10),
    }
    medium = Medium(GRID, components, 1.5, transfers)
    agrees_with_monte_carlo(Project(medium, measurements), 400_000)
