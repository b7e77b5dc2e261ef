"""What is kept or shared for speed changes no value: padded axes and kept solvers."""

import copy
import functools
import pickle

import equinox as eqx
import jax
import numpy as np
import pytest
from rate_equations import Rates
from synthetic import dye, grey, of_peak, random_medium

import ifejax as ife
from ifejax.experiment import paths

YIELD = "components.dye.quantum_yield"
BEAM = ife.Source(370)
TIMES = np.array([0.3, 1, 3, 10, 30])


def member(kind, points):
    if kind == "spectrum":
        axis = np.linspace(380, 400 + points, points)
        return ife.Measurement("spectrum", ife.Orthogonal(1), BEAM, wavelengths=axis)
    detector = ife.Detector(irf=ife.GaussianResponse(0.5, 2) if kind == "convolved" else None)
    times = np.linspace(0.2, 2000 / points, points)  # the shortest has the widest bins
    return ife.Measurement("decay", ife.FrontFace(), BEAM, detector, times=times)


@pytest.mark.parametrize("kind", ["spectrum", "decay", "convolved"])
def test_a_series_of_different_lengths_is_traced_once(kind):
    def operations(project):
        return str(jax.make_jaxpr(lambda project: project.evaluate())(project)).count("dot_general")

    series = ife.Project(dye(), {str(n): member(kind, n) for n in (55, 70, 90)})
    alone = ife.Project(dye(), {"55": member(kind, 55)})
    assert operations(series) == operations(alone)
    signals = series.predict()
    assert {name: len(signal) for name, signal in signals.items()} == {"55": 55, "70": 70, "90": 90}
    assert of_peak(signals["55"], alone.predict()["55"]) < 4e-7
    if kind == "spectrum":
        joined, _ = jax.jit(ife.Project.evaluate_joined)(series)
        assert of_peak(joined, np.concatenate(list(signals.values()))) < 1e-12
    if kind == "convolved":
        ahead, _ = jax.jit(ife.Project.evaluate)(series.precomputed(()))
        assert of_peak(ahead["55"], signals["55"]) < 1e-10


def test_measurements_of_one_kind_keep_their_own_numbers():
    def lit(wavelength, scale):
        source, detector = ife.Source(wavelength), ife.Detector(scale=scale)
        return ife.Measurement("spectrum", ife.Orthogonal(1), source, detector)

    members = {"a": lit(370, 1), "b": lit(385, 1), "c": lit(370, 3)}
    signals = ife.Project(dye(), members).predict()
    for name, item in members.items():
        assert of_peak(signals[name], ife.Project(dye(), {name: item}).predict()[name]) < 1e-12


def test_one_new_edge_for_two_windows_leaves_each_its_other_edge():
    cells = {"a": [0.3, 0.6], "b": [0.3, 0.8]}
    members = {
        name: ife.Measurement("spectrum", ife.Cuvette([1, 1, 3], "side", window=window), BEAM)
        for name, window in cells.items()
    }
    edge = jax.numpy.array(0.2)
    values = {f"measurements.{name}.geometry.window.0": edge for name in cells}
    moved = paths.assign(ife.Project.unchecked(dye(), members, {}), values).measurements
    assert [moved[name].geometry.window.tolist() for name in cells] == [[0.2, 0.6], [0.2, 0.8]]


@pytest.mark.quick
def test_a_copy_of_any_kind_predicts_from_its_own_values():
    project = ife.Project(dye(), {"m": ife.Measurement("spectrum", ife.Orthogonal(1), BEAM)})
    first = project.predict()["m"]
    expected = project.replace({YIELD: 0.4}).predict()["m"]
    assert expected.sum() < 0.5 * first.sum()
    edited = eqx.tree_at(lambda p: p.medium, project, dye(quantum_yield=0.4))
    np.testing.assert_array_equal(edited.predict()["m"], expected)
    for twin in (copy.copy(project), copy.deepcopy(project), pickled(project)):
        np.testing.assert_array_equal(twin.predict()["m"], first)
    project.medium.components["dye"] = edited.medium.components["dye"]
    np.testing.assert_array_equal(project.predict()["m"], expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_of_small_changes_keeps_its_solver_and_stays_accurate(seed):
    medium = random_medium(seed)
    beam = ife.Source(medium.wavelengths[8])
    decay = ife.Measurement("decay", ife.Unbounded(), beam, times=TIMES)
    project = start = ife.Project(medium, {"m": decay})
    for _ in range(30):
        values = {
            f"components.{name}.quantum_yield": 1 - 0.95 * (1 - float(part.quantum_yield))
            for name, part in project.medium.components.items()
            if part.emission is not None
        }
        project = project.replace(values)
    assert project.solvers["m"] is start.solvers["m"]
    expected = Rates(project.medium).in_flight(8, TIMES)
    assert of_peak(project.predict()["m"], expected) < 1e-6


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def test_a_project_built_under_jit_starts_from_its_measurements_solvers():
    decay = ife.Measurement(
        "decay", ife.StraightPath(2), ife.Source(particle="dye"), times=20 * TIMES
    )
    trapped = ife.Project(grey(40, 0.99, 3), {"m": decay})
    assert trapped.levels["m"] > 0
    expected = trapped.predict()["m"]

    def inside(medium, measurement):
        return ife.Project(medium, {"m": measurement}).predict()["m"]

    for twin_of in (lambda same: same, copy.copy, copy.deepcopy, pickled):
        twin = twin_of(trapped.measurements["m"])
        closed_over = jax.jit(functools.partial(inside, measurement=twin))
        assert of_peak(closed_over(trapped.medium), expected) < 1e-9
        assert of_peak(jax.jit(inside)(trapped.medium, twin), expected) < 1e-9
        assert of_peak(jax.jit(ife.Project.predict)(twin_of(trapped))["m"], expected) < 1e-9
