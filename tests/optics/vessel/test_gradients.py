"""Derivatives against finite differences, and the lowering for a GPU."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ifejax as ife
from ifejax.experiment.accuracy import prepared
from ifejax.experiment.excitation import excite
from ifejax.experiment.plan import response
from ifejax.optics.detector import counting_weights
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.basis import Splines
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import Resolution, tabulate
from ifejax.parts import updated

pytestmark = pytest.mark.slow
JUNO = {"radius": 1770, "outside_index": 1.333, "sensor_radius": 1950, "zone": [10, 60]}
JUNO |= {"wall_thickness": 12, "wall_index": 1.5}
# A derivative is that of the function as it is computed, so a coarse one tests it as well.
COARSE = Resolution(Splines(10, 1e-2, 1.0, 1.0), 4, 6, 6, 4.0, 24, 64, 3, 8)


@pytest.fixture(scope="module")
def slope_of():
    """A function of every input, through the transform of a zone's decay, and its gradient."""
    tables = tabulate(COARSE)
    s = jnp.asarray(0.01 + 0.01j * np.arange(4))

    def signal(inputs):
        medium, vessel, acceptance, source, edges = inputs
        at_any_s = functools.partial(excite, medium, source, None)
        cascade, start = at_any_s(s)
        detection = counting_weights(ife.Detector(), medium)
        arguments = cascade, start, detection, Zones(edges, 1), at_any_s
        at = solve.transforms(tables, vessel.sphere(acceptance), vessel.optics(cascade), *arguments)
        transform = at(source.radius / vessel.radius)
        return (transform.real + transform.imag).sum()

    return jax.jit(jax.value_and_grad(signal))


@pytest.mark.parametrize(
    ("rule", "source", "sensors"),
    [
        ("full", {"particle": "solvent", "radius": 885}, 1950),
        ("full", {"particle": "solvent", "radius": 1680}, 1950),
        ("full", {"particle": "solvent", "radius": 0}, 1782),
        ("full", {"particle": "solvent", "radius": 1770}, 1782),
        ("red_only", {"wavelength": 407, "radius": 1680}, 1950),
    ],
)
def test_the_gradient_in_every_input_against_finite_differences(
    bench, slope_of, rule, source, sensors
):
    wall = {"wall_thickness": 12, "wall_index": 1.54, "wall_absorption": 0.01}
    vessel = ife.Vessel(1770, 1.333, 0.02, sensors, **wall, outside_absorption=1e-3)
    medium = updated(bench.liquid(), reemission=rule, scattering_scale=jnp.array(1.2))
    edges = jnp.radians(jnp.array([10.0, 60]))
    inputs = medium, vessel, jnp.array([1, 1.1, 0.6]), ife.Source(**source), edges
    leaves, structure = jax.tree.flatten_with_path(inputs)
    value, gradient = slope_of(inputs)
    slopes = jax.tree.leaves(gradient)
    assert all(np.isfinite(slope).all() for slope in slopes)
    if sensors == 1782:  # on the edge of what is allowed, there is no central difference
        return

    def scaled(index, factor):
        changed = [leaf * factor if i == index else leaf for i, (_, leaf) in enumerate(leaves)]
        return slope_of(jax.tree.unflatten(structure, changed))[0]

    for index, (path, leaf) in enumerate(leaves):
        difference = (scaled(index, 1 + 1e-7) - scaled(index, 1 - 1e-7)) / 2e-7
        expected = pytest.approx(float(difference), rel=2e-3, abs=1e-3 * abs(float(value)))
        assert float((slopes[index] * leaf).sum()) == expected, jax.tree_util.keystr(path)


@pytest.mark.parametrize("rule", ["full", "red_only"])
def test_a_spectrums_derivatives_in_both_modes_against_finite_differences(bench, rule):
    """It is itself a gradient in the efficiency, so these are second derivatives."""
    tables = tabulate(COARSE)
    vessel = ife.Vessel(1770, 1.333, 0.02, 1950)
    liquid = updated(bench.liquid(), reemission=rule)
    source = ife.Source(particle="solvent")

    def spectrum(scales):
        medium = updated(liquid, scattering_scale=scales[0])
        cascade, start = excite(medium, source, None)
        sphere = updated(vessel, radius=1770 * scales[1]).sphere(None)
        optics = vessel.optics(cascade)
        return solve.spectrum(tables, sphere, optics, cascade, start, jnp.array(0.5), None, None)

    at = jnp.array([1.2, 1.0])
    steps = 1e-6 * np.eye(2)
    differences = np.transpose([(spectrum(at + x) - spectrum(at - x)) / 2e-6 for x in steps])
    assert (abs(differences).max(0) > 1e-3 * spectrum(at).max()).all()
    floor = 1e-5 * abs(differences).max()
    np.testing.assert_allclose(jax.jacfwd(spectrum)(at), differences, rtol=1e-4, atol=floor)
    gradient = jax.grad(lambda scales: spectrum(scales).sum())(at)
    np.testing.assert_allclose(gradient, differences.sum(0), rtol=1e-4)


def test_a_decay_and_its_gradient_lower_for_cuda_in_single_precision(bench):
    with jax.enable_x64(False):
        medium = updated(bench.liquid(), reemission="red_only")
        project = bench.project(medium, JUNO, 1200.0, np.arange(0.5, 400, 10))
        leaves, structure = jax.tree.flatten(
            (project.medium, prepared(project.medium, project.plan("m")))
        )

        def total(leaves):
            return response(*jax.tree.unflatten(structure, leaves))[0].sum()

        exported = jax.export.export(jax.jit(jax.value_and_grad(total)), platforms=["cuda"])(leaves)
    text = exported.mlir_module()
    assert "f64>" not in text
    assert "callback" not in text
    assert all(call.startswith("cu") for call in re.findall(r"custom_call @(\w+)", text))
    products = re.findall(r"stablehlo\.dot.*", text)
    assert len(products) > 50
    assert [line for line in products if line.count("HIGHEST") != 2] == []
