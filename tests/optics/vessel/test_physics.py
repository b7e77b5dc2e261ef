"""The vessel against conservation, closed forms and a published benchmark."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import eval_legendre

import ifejax as ife
from ifejax.optics.sphere3d import frequencies
from ifejax.optics.sphere3d.basis import couplings, harmonics
from ifejax.optics.sphere3d.tables import resolution_of, tabulate
from ifejax.optics.sphere3d.transport import transport
from ifejax.optics.sphere3d.wall import Layer, Optics, Sphere
from ifejax.parts import updated

JUNO = {"radius": 1770, "outside_index": 1.333, "sensor_radius": 1950}


def total(bench, *arguments):
    spectrum, _ = bench.solved(bench.project(*arguments))
    return np.trapezoid(spectrum, bench.curves["wavelength_nm"])


@pytest.mark.quick
def test_the_critical_sphere():
    """Sood, Forster and Parsons, LA-13511, Ua-1-0-SP: critical at 1.30 secondaries a collision."""
    one = jnp.ones(())
    vacuum = Layer(*jnp.array([[0.0], [1], [1]]))
    optics = Optics(*jnp.array([[2.4248249802], [0], [1], [1]]), vacuum, vacuum)
    tables = tabulate(resolution_of(0, zoned=False))
    flight = transport(tables, Sphere(one, one, one, 0 * one, None), optics, jnp.zeros(1, complex))
    largest = abs(np.linalg.eigvals(flight.absorbed[0, 0, 0, 0])).max()
    assert largest == pytest.approx(1 / 1.30, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_every_photon_gets_out_of_a_liquid_with_no_losses(bench, seed):
    random = np.random.default_rng(seed)
    radius = 10 ** random.uniform(1, 3.3)
    medium = bench.liquid(
        solvent=0.0,
        shifter=10 ** random.uniform(-1, 1),
        scattering=10 ** random.uniform(2.5, 4.3) / radius,
        yields=(1.0, 1.0),
    )
    vessel = {"radius": radius, "outside_index": random.uniform(1, 1.6)}
    if seed % 2:
        medium = updated(medium, reemission="red_only")
        vessel |= {"wall_thickness": radius * random.uniform(0, 0.3)}
        vessel |= {"wall_index": random.uniform(1.3, 1.7)}
    light = total(bench, medium, vessel, radius * random.uniform() ** (1 / 3))
    assert light == pytest.approx(0.803, rel=0.002)


@pytest.mark.slow
def test_light_from_the_centre_is_a_geometric_series_of_reflections(bench):
    # Only the shifter absorbs, as the solvent would, and it does not re-emit.
    medium = bench.liquid(solvent=0.0, scattering=0.0, yields=(0.9, 0.0))
    absorber = jnp.asarray(bench.curves["abs_solvent"])
    changed = {
        "fluor": updated(medium.components["fluor"], absorption=0 * absorber),
        "shifter": updated(medium.components["shifter"], absorption=absorber),
    }
    medium = updated(medium, components=medium.components | changed)
    spectrum, _ = bench.solved(bench.project(medium, {"radius": 300, "wall_loss": 0.25}, 0.0))

    index = bench.curves["index"]
    reflectance = ((index - 1) / (index + 1)) ** 2
    passed = np.exp(-300 * bench.curves["abs_solvent"])
    emitted = 0.803 * 0.9 * bench.curves["em_fluor"]
    emitted /= np.trapezoid(bench.curves["em_fluor"], bench.curves["wavelength_nm"])
    expected = emitted * passed * (1 - reflectance) / (1 - 0.75 * reflectance * passed**2)
    np.testing.assert_allclose(spectrum, expected, atol=3e-4 * expected.max())


@pytest.mark.slow
def test_zones_sum_to_all_sensors_and_share_evenly_from_the_centre(bench):
    medium = bench.liquid()
    near, far = (total(bench, medium, JUNO | {"zone": z}, 1600.0) for z in ([0, 50], [50, 180]))
    assert near + far == pytest.approx(total(bench, medium, JUNO, 1600.0), rel=0.003)
    quarter = total(bench, medium, JUNO | {"zone": [0, 60]}, 0.0)
    assert quarter == pytest.approx(total(bench, medium, JUNO, 0.0) / 4, rel=0.003)


@pytest.mark.slow
def test_a_decay_holds_the_light_of_the_spectrum(bench):
    times = np.linspace(0, 1, 400) ** 2 * 2000
    decay, _ = bench.solved(bench.project(bench.liquid(), JUNO, 1700.0, times))
    light = total(bench, bench.liquid(), JUNO, 1700.0)
    assert np.trapezoid(decay, times) == pytest.approx(light, rel=0.003)


@pytest.mark.quick
def test_the_couplings_are_the_fourier_series_of_legendre_polynomials():
    angle = 0.83
    series = (couplings(12)[..., 0] * np.exp(1j * harmonics(12) * angle)[:, None]).sum(-1)
    np.testing.assert_allclose(
        series.T.ravel(), eval_legendre(range(12), np.cos(angle)), atol=1e-12
    )


@pytest.mark.parametrize("rate", [1e-5, 1e-3, 0.1, 3.0])
def test_interpolation_in_frequency_follows_fast_and_slow_decays(rate):
    z = rate * np.geomspace(0.1, 5, 30) * (0.1 + 1j)
    nodes = frequencies.nodes(30.0, jnp.asarray(abs(z[0])))
    weights = frequencies.interpolation(30.0, nodes, jnp.asarray(z))
    found = frequencies.with_conjugates(rate / (rate + nodes)) @ weights
    np.testing.assert_allclose(found, rate / (rate + z), atol=0.02)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "source", "where"),
    [
        ({"sensor_radius": 9}, {}, "sensor_radius"),
        ({"zone": [30, 30]}, {}, "zone"),
        ({"zone": [30, 200]}, {}, "zone.1"),
        ({"outside_index": 0.9}, {}, "outside_index"),
        ({}, {"radius": 10.5}, "source.radius"),
        ({}, {"particle": None, "wavelength": 350, "radius": 11}, "source.radius"),
        ({"wall_thickness": 1}, {}, "wall_index"),
        ({"wall_index": 1.5}, {}, "wall_thickness"),
        ({"wall_thickness": 1, "wall_index": 1.5, "sensor_radius": 10.5}, {}, "sensor_radius"),
        ({"outside_absorption": -1}, {}, "outside_absorption"),
        ({"outside_absorption": [0, 1]}, {}, "geometry.outside_absorption"),
        ({"outside_index": np.linspace(1, 2, 101)}, {}, "geometry.outside_index"),
    ],
)
def test_bad_input_gets_one_error(bench, keys, source, where):
    with pytest.raises(ife.InputError) as caught:
        vertex = ife.Source(**{"particle": "solvent"} | source)
        ife.Project(bench.liquid(), {"m": ife.Measurement("light", ife.Vessel(10, **keys), vertex)})
    (problem,) = caught.value.problems
    assert str(problem).split(":")[0].endswith(where)
