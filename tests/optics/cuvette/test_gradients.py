"""Derivatives of a cuvette's signals, and which values keep its tables."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ifejax
from ifejax import Component, Cuvette, Measurement, Medium, Project, Source
from ifejax.optics.cell3d import linear
from ifejax.parts import as_array

pytestmark = pytest.mark.slow
GRID = np.linspace(300, 500, 21)
KEY = "measurements.m.geometry."
BENCH = {
    "wall_loss": 0.02,
    "window": (0.3, 0.7),
    "window_height": 0.7,
    "beam_width": 0.3,
    "beam_height": 0.9,
    "beam_offset": 0.11,
}


def build(view="side", observable="spectrum", keys=BENCH, wavelength=345, **options):
    absorption = np.where(GRID < 440, 4 * np.exp(-(((GRID - 360) / 40) ** 2)), 0)
    dye = Component(absorption, np.exp(-(((GRID - 400) / 35) ** 2)), 0.9, 2.0, concentration=1.0)
    cell = Cuvette((1, 1, 3), view, **keys)
    measurement = Measurement(observable, cell, Source(wavelength), **options)
    return Project(Medium(GRID, {"dye": dye}, 1.5), {"m": measurement})


def assert_gradient_agrees_with_differences(project, paths, step=1e-5, rtol=1e-5):
    def total(values):
        signal = project.replace(dict(zip(paths, values, strict=True))).predict()["m"]
        return signal @ np.linspace(1, 2, len(signal))

    start = jnp.array([project.get(path) for path in paths])
    both = jax.jit(jax.value_and_grad(total))
    gradient = both(start)[1]
    steps = step * np.eye(len(paths))
    differences = [(both(start + h)[0] - both(start - h)[0]) / (2 * step) for h in steps]
    np.testing.assert_allclose(gradient, differences, rtol=rtol)
    assert (gradient != 0).all()
    return dict(zip(paths, gradient, strict=True))


def test_every_key_of_a_turned_cell_has_its_gradient(signal):
    project = build("front", keys=BENCH | {"beam_angle": 30, "view_angle": 60})
    keys = ["window.0", "window.1", "beam_angle", "view_angle", *BENCH]
    paths = [KEY + key for key in keys if key != "window"]
    index = "medium.refractive_index"
    gradient = assert_gradient_agrees_with_differences(project, [*paths, index], rtol=1e-4)
    # The slope in the index is a table of its own, so check it against new tables.
    higher = signal(project.replace({index: 1.51})) - signal(project)
    assert gradient[index] == pytest.approx(higher @ np.linspace(1, 2, 21) / 0.01, rel=0.03)


def test_the_defaults_have_a_finite_gradient_in_everything(signal):
    project = build(keys={"window": (0, 1), "window_height": 3})
    gradient = eqx.filter_jit(eqx.filter_grad(lambda p: p.predict()["m"].sum()))(project)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    # A window that ends at its wall has the gradient from inside.
    narrower = signal(project) - signal(project.replace({KEY + "window.1": 0.999}))
    slope = gradient.measurements["m"].geometry.window[1]
    assert slope == pytest.approx(narrower.sum() / 0.001, rel=0.02)


def test_a_decay_in_a_sphere_has_its_gradient(agrees_with_monte_carlo):
    detector = ifejax.Detector(irf=ifejax.GaussianResponse(0.5, 1.0))
    keys = {"wall_loss": 0.02, "sphere_return": 0.4}
    project = build("all", "decay", keys, times=np.arange(20) / 2, detector=detector)
    paths = ["components.dye.lifetime", KEY + "sphere_return", KEY + "wall_loss"]
    assert_gradient_agrees_with_differences(project, paths)
    agrees_with_monte_carlo(project)


def test_a_fit_recovers_the_offset_and_a_window_with_the_yield():
    beams = [310, 335, 360]
    clean = np.asarray(build(wavelength=beams).predict()["m"])
    noise = 1e-3 * clean.max()
    data = clean + noise * np.random.default_rng(0).standard_normal(clean.shape)
    truth = {
        KEY + "beam_offset": 0.11,
        KEY + "window.0": 0.3,
        KEY + "window.1": 0.7,
        "components.dye.quantum_yield": 0.9,
    }
    true = build(wavelength=beams, data=data, noise=noise)
    start = dict(zip(truth, (-0.1, 0.15, 0.8, 0.6), strict=True))
    result = ifejax.fit(Project(true.medium, true.measurements, fit=list(truth)).replace(start))
    assert result.converged
    for path, value in truth.items():
        estimate = result.parameters[path]
        assert abs(estimate.value - value) < 3.5 * estimate.stderr < 0.1, path


def test_only_the_size_and_the_index_make_new_tables():
    project = build()

    def tables(values):
        return project.replace(values).plan("m").geometry.tables.fine.box.entries

    old = tables({})
    moved = {KEY + "beam_offset": -0.2, KEY + "wall_loss": 0.3, KEY + "window.1": 0.9}
    assert tables(moved | {"medium.refractive_index": 1.501}) is old
    assert not np.array_equal(tables({KEY + "outside_index": 1.5}), old)


def test_under_jit_tables_that_no_longer_suit_give_nan():
    project = build()
    predict = jax.jit(lambda project: project.predict()["m"])
    assert np.isfinite(predict(project)).all()
    watery = eqx.tree_at(lambda p: p.medium.refractive_index, project, as_array(1.33))
    assert np.isnan(predict(watery)).all()
    resized = eqx.tree_at(lambda p: p.measurements["m"].geometry.size, project, as_array([1, 2, 3]))
    assert np.isnan(predict(resized)).all()


def test_single_precision_agrees_and_lowers_for_cuda(signal):
    double = signal(build())
    with jax.enable_x64(False):
        project = build()
        single = signal(project)
        leaves, structure = jax.tree.flatten(project)

        def with_gradient(leaves):
            signals, pull_back = jax.vjp(Project.predict, jax.tree.unflatten(structure, leaves))
            return signals, jax.tree.leaves(pull_back(signals))

        text = jax.export.export(jax.jit(with_gradient), platforms=["cuda"])(leaves).mlir_module()
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, double, atol=1e-4 * double.max())
    assert "f64>" not in text
    products = re.findall(r"stablehlo\.dot.*", text)
    assert len(products) > 20
    assert [line for line in products if line.count("HIGHEST") != 2] == []


@pytest.mark.parametrize("axes", [(0, 0), (0, None), (None, 0)])
def test_the_mapped_solve_and_its_gradient_are_jaxs_own(axes):
    rng = np.random.default_rng(0)
    full = (
        rng.normal(size=(3, 4, 4)) + 1j * rng.normal(size=(3, 4, 4)),
        rng.normal(size=(3, 4)) + 0j,
    )
    arguments = [
        array[0] if axis is None else array for array, axis in zip(full, axes, strict=True)
    ]

    def gradients(solve):
        def size(*a):
            return (abs(jax.vmap(solve, axes)(*a)) ** 2).sum()

        return jax.jit(
            lambda *a: (*jax.grad(size, (0, 1))(*a), jax.jvp(size, a, (a[0].conj(), a[1]))[1])
        )(*arguments)

    for ours, theirs in zip(gradients(linear.solve), gradients(jnp.linalg.solve), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
