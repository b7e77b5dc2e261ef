"""The Monte Carlo's walks against closed forms and conservation laws."""

import math

import numpy as np
import pytest
from synthetic import GRID, band

import ifejax as ife
from ifejax import planar_monte_carlo, trace_beam, trace_light
from ifejax.montecarlo.sampling import isotropic, rayleigh_scattered
from ifejax.montecarlo.walks.base import Optics
from ifejax.montecarlo.walks.shell import Shell
from ifejax.montecarlo.walks.sphere import Sphere

C = 29.9792458
FLAT = np.ones_like(GRID)
VERTEX = ife.Source(particle="dye")


def clear(index=1.5, **options):
    """A dye of yield 1 and lifetime 1 ns, which absorbs nothing."""
    return ife.Medium(GRID, {"dye": ife.Component(0 * GRID, band(410, 18), 1, 1)}, index, **options)


def grey(absorption, quantum_yield, index=1.5, **options):
    dye = ife.Component(absorption * FLAT, band(410, 18), quantum_yield, 1.0)
    return ife.Medium(GRID, {"dye": dye}, index, **options)


def fresnel(outside_angle, index):
    inside = math.asin(math.sin(outside_angle) / index)
    s = math.sin(outside_angle - inside) / math.sin(outside_angle + inside)
    p = math.tan(outside_angle - inside) / math.tan(outside_angle + inside)
    return (s**2 + p**2) / 2


def total(project, photons=100_000, **options):
    return ife.monte_carlo(project, "m", photons, **options).signal[0]


@pytest.mark.quick
def test_chandrasekhars_semi_infinite_medium(alone):
    cell = ife.Cuvette((1, 1, 1), "front", outside_index=1.5)
    project = alone(grey(200, 0.9), "light", cell, ife.Source(345))
    assert total(project, 300_000) == pytest.approx(0.9 * 1.8501**2 / 2, rel=5e-3)


def test_a_flat_square_sends_half_the_light_of_its_edge_through_that_wall(alone):
    dye = ife.Component(np.where(GRID < 303, 1e6, 0), np.where(GRID > 305, band(400, 25), 0), 0.8)
    medium = ife.Medium(GRID, {"dye": dye}, 1.5)
    for geometry, share in ((ife.FrontFace(), 0.5), (ife.Orthogonal(1), math.atan(2) / math.tau)):
        project = alone(medium, "spectrum", geometry, ife.Source(300))
        light = np.trapezoid(planar_monte_carlo(project, "m", 400_000).signal, GRID)
        assert light == pytest.approx(0.8 * share, rel=0.015)


@pytest.mark.quick
@pytest.mark.parametrize("angle", [1e-3, 55])
def test_a_slab_transmits_and_reflects_a_beam_as_the_series_of_its_passes(alone, angle):
    cell = ife.Cuvette((1, 500, 1), "all", wall_loss=0.1, beam_angle=angle)
    project = alone(grey(0.3, 0.5), "unconverted", cell, ife.Source(345))
    reflected = fresnel(math.radians(angle), 1.5)
    once = math.exp(-0.3 / math.sqrt(1 - (math.sin(math.radians(angle)) / 1.5) ** 2))
    returned = 0.9 * reflected * once
    transmitted = (1 - reflected) ** 2 * once / (1 - returned**2)
    beam = trace_beam(project, "m", 200_000)
    assert beam.entering == pytest.approx(1 - reflected)
    assert beam.transmitted == pytest.approx(transmitted, abs=4 * beam.errors["x+"])
    back = reflected + transmitted * returned
    assert beam.reflected == pytest.approx(back, abs=4 * beam.errors["x-"])
    per_entering = transmitted * (1 + returned) / (1 - reflected)
    assert total(project) == pytest.approx(per_entering, rel=3e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_lossless_cell_gives_back_every_photon(alone, seed):
    random = np.random.default_rng(seed)
    size = random.uniform(0.3, 3, 3)
    medium = grey(
        10 ** random.uniform(-1, 0.3),
        1.0,
        index=np.linspace(1.6, 1.4, len(GRID)),
        scattering=FLAT * random.uniform(0, 1) if seed % 2 else None,
    )
    cell = ife.Cuvette(
        size,
        "all",
        beam_width=size[1] / 2,
        beam_offset=size[1] * random.uniform(-0.25, 0.25),
        beam_angle=random.uniform(-70, 70),
        sphere_return=random.uniform(0.2, 0.8) if seed < 2 else None,
    )
    lamp = ife.Source(spectrum=band(350, 20))
    parts = [
        ife.monte_carlo(alone(medium, observable, cell, lamp), "m", 50_000)
        for observable in ("light", "unconverted")
    ]
    error = math.hypot(*(part.error[0] for part in parts))
    assert error < 0.003
    assert sum(part.signal[0] for part in parts) == pytest.approx(1, abs=4 * error)


def test_a_sphere_lights_a_weak_absorber_as_an_isotropic_field_does(alone):
    """Such a field has a mean path of 4 V n² / S in a body, once scattering frees trapped rays."""
    medium = grey(1e-7, 1.0, scattering=FLAT)
    absorbed = []
    for returned in (0, 0.8):
        cell = ife.Cuvette((1, 2, 3), "all", sphere_return=returned)
        absorbed.append(total(alone(medium, "light", cell, ife.Source(345)), 40_000))
    mean_path = 4 * 6 * 1.5**2 / 22
    assert absorbed[1] - absorbed[0] == pytest.approx(1e-7 * mean_path * 0.8 / 0.2, rel=0.025)


def test_views_at_all_angles_add_up_to_the_light_of_their_wall(alone):
    """In a wide plate the light is alike at all azimuths, and dΩ outside is n² times a signal's."""
    medium = grey(2.0, 0.9, 1.2, scattering=2 * FLAT)

    def seen(photons, view, **keys):
        cell = ife.Cuvette((1, 1000, 1000), view, wall_loss=0.3, **keys)
        return ife.monte_carlo(alone(medium, "light", cell, ife.Source(345)), "m", photons)

    wall = seen(150_000, "all", walls=["x-"])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    views = [seen(20_000, "front", view_angle=a) for a in np.degrees(np.arccos((nodes + 1) / 2))]
    weights /= 4 * 1.2**2
    summed = weights @ [view.signal[0] for view in views]
    error = math.hypot(wall.error[0], *(weights * [view.error[0] for view in views]))
    assert error < 0.008 * summed
    assert summed == pytest.approx(wall.signal[0], abs=3.5 * error)


def test_a_side_view_leans_towards_plus_x_and_a_front_view_towards_plus_y(alone):
    dye = ife.Component(np.where(GRID < 303, 1e4, 0), np.where(GRID > 305, band(400, 25), 0), 1.0)
    medium = ife.Medium(GRID, {"dye": dye}, 1.0)
    for angle, expected in ((45, 1), (-45, 0)):
        cell = ife.Cuvette((1, 1, 1), "side", view_angle=angle, window=(0.45, 0.55))
        assert total(alone(medium, "light", cell, ife.Source(300)), 2000) == pytest.approx(expected)
    weak = ife.Medium(GRID, {"dye": ife.Component(1e-8 * dye.absorption, dye.emission, 1.0)}, 1.0)
    for angle, depth in ((45, 0.3), (-45, 0)):
        cell = ife.Cuvette((1, 1, 1), "front", view_angle=angle, window=(0.7, 1))
        seen = total(alone(weak, "light", cell, ife.Source(300)))
        assert seen == pytest.approx(1e-4 * depth, rel=0.02)


def test_rayleighs_law_has_its_second_moment():
    random = np.random.default_rng(0)
    incoming = isotropic(random, 200_000)
    cosine = (incoming * rayleigh_scattered(random, incoming)).sum(0)
    assert cosine.mean() == pytest.approx(0, abs=0.005)
    assert (cosine**2).mean() == pytest.approx(2 / 5, abs=0.003)


def test_the_critical_sphere():
    """Sood, Forster and Parsons, LA-13511, Ua-1-0-SP: one flight's largest eigenvalue is 1/1.30."""
    one = np.ones(1)
    liquid, vacuum = Optics(one, None, one, one), Optics(0 * one, None, one, one)
    sphere = Sphere(liquid, Shell(liquid, None, vacuum, ife.Vessel(2.4248249802), None), 1.5)
    random = np.random.default_rng(0)
    count = 100_000
    place = sphere.vertices(random, count)
    ratios = []
    for _ in range(20):
        absorbed = sphere.fly(random, place, np.zeros(count, int)).absorbed
        ratios.append(len(absorbed.photon) / count)
        place = absorbed.place[:, random.integers(len(absorbed.photon), size=count)]
    assert np.mean(ratios[6:]) == pytest.approx(1 / 1.30, rel=2e-3)


@pytest.mark.quick
def test_total_reflection_traps_its_share_of_a_vertex_near_the_wall(alone):
    project = alone(clear(), "light", ife.Vessel(10, 1.2), ife.Source(particle="dye", radius=9.5))
    trapped = math.sqrt(1 - (10 * 1.2 / (9.5 * 1.5)) ** 2)
    assert total(project, 200_000) == pytest.approx(1 - trapped, rel=0.01)


def test_a_zone_gets_its_solid_angle_from_the_vertex(alone):
    vessel = ife.Vessel(10, 1.5, sensor_radius=12, zone=(0, 60))
    project = alone(clear(), "light", vessel, ife.Source(particle="dye", radius=4))
    ahead = 12 * math.cos(math.radians(60)) - 4
    cosine = ahead / math.hypot(ahead, 12 * math.sin(math.radians(60)))
    assert total(project, 200_000) == pytest.approx((1 - cosine) / 2, rel=0.01)


def test_light_moves_at_the_group_velocity_inside_and_at_the_phase_velocity_outside(alone):
    index = 1.7 - 5e-4 * GRID  # whose group index is 1.7 at every wavelength
    vessel = ife.Vessel(1000, 1.33, wall_loss=1, sensor_radius=1200)
    traced = trace_light(alone(clear(index), "light", vessel, VERTEX), "m", 2000)
    assert traced.mean_time == pytest.approx(1 + (1000 * 1.7 + 200 * 1.33) / C, rel=1e-9)


@pytest.mark.parametrize("geometry", [ife.Vessel(3, 1.1), ife.Cuvette((1, 2, 3), "all")])
def test_scattering_frees_all_light(alone, geometry):
    assert total(alone(clear(scattering=FLAT), "light", geometry, VERTEX), 2048) == pytest.approx(1)


def test_red_shift_cuts_the_spectrum_at_the_beam_on_the_grid_and_off_it(alone):
    medium = grey(1e-6, 0.8)
    spectrum = band(410, 18) / np.trapezoid(band(410, 18), GRID)
    for wavelengths in (GRID, GRID[:-1] + 1.0):
        side = ife.Orthogonal(1)
        project = alone(medium, "spectrum", side, ife.Source(410), wavelengths=wavelengths)
        estimate = ife.monte_carlo(project, "m", 300_000, red_shift_only=True)
        # Half of the band is cut off, so the rest is twice as high.
        expected = 2 * 0.8e-6 * np.interp(wavelengths, GRID, spectrum) * (wavelengths > 410)
        assert not estimate.signal[wavelengths < 410].any()
        np.testing.assert_allclose(estimate.signal, expected, atol=0.03 * expected.max())
