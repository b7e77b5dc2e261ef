"""What can be known of a GPU without one: the lowering for CUDA, and float32's accuracy."""

import re
import shutil

import jax
import numpy as np
import pytest
import tomlkit
from synthetic import CASES

import ifejax
from ifejax.experiment.project import predict_once
from ifejax.parts import updated
from ifejax.workflows.scanning.kernel import at_point

pytestmark = pytest.mark.slow
NETWORK = CASES / "network"
YIELD = "components.dye.quantum_yield"


def small_project():
    grid = np.linspace(440, 620, 19)
    times = np.linspace(0.5, 20, 40)
    dye = ifejax.Component(
        np.exp(-(((grid - 490) / 22) ** 2)), np.exp(-(((grid - 525) / 25) ** 2)), 0.8, 4.0
    )
    beam = ifejax.Source(wavelength=480)
    pulsed = ifejax.Source(wavelength=480, period=50)
    response = ifejax.Detector(irf=ifejax.MeasuredResponse(times, np.exp(-((times - 4) ** 2))))
    measurements = {
        "spectrum": ifejax.Measurement("spectrum", ifejax.Orthogonal(1.0), beam),
        "decay": ifejax.Measurement("decay", ifejax.Unbounded(), beam, times=times),
        "convolved": ifejax.Measurement("decay", ifejax.FrontFace(), pulsed, response, times=times),
        "absorbance": ifejax.Measurement(
            "absorbance", ifejax.StraightPath(1.0), None, ifejax.Detector(solid_angle=1)
        ),
    }
    return ifejax.Project(ifejax.Medium(grid, {"dye": dye}, 1.36), measurements)


@pytest.mark.parametrize("double", [True, False], ids=["float64", "float32"])
def test_signals_gradients_and_scans_lower_for_cuda(double):
    def everything(project, points):
        signals, pull_back = jax.vjp(lambda project: project.predict(), project)
        summarised = updated(
            project,
            measurements={name: project.measurements[name] for name in ("spectrum", "decay")},
        )
        scanned = jax.vmap(lambda point: at_point(summarised, (YIELD,), True, point).results)(
            points
        )
        return signals, jax.tree.leaves(pull_back(signals)), scanned

    with jax.enable_x64(double):
        leaves, structure = jax.tree.flatten(small_project())
        flat = jax.jit(
            lambda leaves, points: everything(jax.tree.unflatten(structure, leaves), points)
        )
        exported = jax.export.export(flat, platforms=["cuda"])(
            leaves, np.zeros((3, 1), leaves[0].dtype)
        )
    text = exported.mlir_module()

    assert exported.platforms == ("cuda",)
    assert {str(out.dtype) for out in exported.out_avals} == {"float64" if double else "float32"}
    assert ("f64>" in text) == double
    assert not re.findall(r"custom_call|callback|stablehlo\.(?:send|recv|infeed|outfeed)", text)
    products = re.findall(r"stablehlo\.(?:dot|convolution).*", text)
    assert len(products) >= 8
    assert [line for line in products if line.count("HIGHEST") != 2] == []


def test_float32_agrees_with_matrix_exponentials(tmp_path):
    tolerances = {"side": 2e-6, "uv_vis": 2e-6, "decay_unbounded": 2e-5}
    document = tomlkit.parse((NETWORK / "project.toml").read_text()).unwrap()
    document["measurements"] = {name: document["measurements"][name] for name in tolerances}
    (tmp_path / "project.toml").write_text(tomlkit.dumps(document))
    shutil.copy(NETWORK / "spectra.csv", tmp_path)
    with jax.enable_x64(False):
        signals = predict_once(ifejax.load(tmp_path / "project.toml"))
    for name, tolerance in tolerances.items():
        expected = np.loadtxt(NETWORK / "expected" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]
        assert signals[name].dtype == np.float32
        np.testing.assert_allclose(
            signals[name], expected, rtol=0, atol=tolerance * expected.max(), err_msg=name
        )
