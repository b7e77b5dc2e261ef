"""Projects under grad, jit and vmap."""

import subprocess
import sys

import equinox as eqx
import jax
import jax.test_util
import numpy as np
import pytest
from synthetic import GRID, band, dye, of_peak

import ifejax as ife
from ifejax.kernels.cascade import total
from ifejax.kernels.resolvent import sum_over_wavelengths

TIMES = np.linspace(0.4, 12, 8)
RESPONSE = ife.MeasuredResponse(np.linspace(0, 3, 31), band(1.5, 0.25, np.linspace(0, 3, 31)))
PLANS = {
    "side": (
        "spectrum",
        ife.Orthogonal(1, [0.2, 0.7]),
        ife.Source(331),
        ife.Detector(bandpass=5, solid_angle=0.1),
    ),
    "slab": (
        "spectrum",
        ife.FrontFace(0.4, 20),
        ife.Source(331),
        ife.Detector(wavelength_offset=0.5),
    ),
    "uv_vis": (
        "absorbance",
        ife.StraightPath(1),
        None,
        ife.Detector(solid_angle=0.3, stray_light=1e-3),
    ),
    "far": ("decay", ife.StraightPath(9), ife.Source(particle="a"), ife.Detector(band=[361, 431])),
    "tcspc": (
        "decay",
        ife.FrontFace(),
        ife.Source(331, period=13),
        ife.Detector(irf=RESPONSE, irf_shift=0.02),
    ),
}
PATHS = [
    "medium.refractive_index",
    "components.a.quantum_yield",
    "components.a.lifetime",
    "components.a.concentration",
    "components.a.absorption",
    "components.b.emission",
    "components.b.yield_profile",
    "components.b.lifetime.0.fraction",
    "components.b.lifetime.1.lifetime",
    "transfers.a.b.probability",
    "transfers.a.b.delay",
]
OWN = {
    "side": [
        "geometry.width",
        "geometry.window.0",
        "source.wavelength",
        "detector.bandpass",
        "detector.solid_angle",
    ],
    "slab": ["geometry.thickness", "geometry.angle", "detector.wavelength_offset"],
    "uv_vis": ["geometry.distance", "detector.stray_light"],
    "far": ["geometry.distance", "detector.band.0"],
    "tcspc": ["source.period", "detector.irf_shift", "detector.scale"],
}


def project(name, strength=1.0):
    slow = ife.Delay([0.8, 0.2], [1.5, 6])
    parts = {
        "a": ife.Component(
            4 * strength * band(335, 20), band(375, 15), 0.8 * strength, 2.0, concentration=1e-3
        ),
        "b": ife.Component(
            strength * band(380, 20) * (GRID < 420), band(425, 15), 0.9, slow, 0.9 + 0 * GRID
        ),
    }
    medium = ife.Medium(GRID, parts, 1.5, {"a": {"b": ife.Transfer(0.3 * strength, 1.0)}})
    axis = {"times": TIMES} if PLANS[name][0] == "decay" else {}
    return ife.Project(medium, {name: ife.Measurement(*PLANS[name], **axis)})


@jax.jit
@jax.value_and_grad
def summed(values, whole):
    [signal] = whole.replace(values).predict().values()
    return signal @ np.linspace(1, 2, len(signal))


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.slow
def test_gradients_agree_with_finite_differences_and_stay_finite_at_zero(name):
    whole = project(name)
    random = np.random.default_rng(0)
    paths = PATHS + [f"measurements.{name}.{path}" for path in OWN[name]]
    values = {path: np.asarray(whole.get(path)) for path in paths}
    value, gradient = jax.device_get(summed(values, whole))
    for path in paths:
        step = 1e-5 * values[path] * random.uniform(0.5, 1, values[path].shape)
        up, down = (
            float(summed(values | {path: values[path] + sign * step}, whole)[0]) for sign in (1, -1)
        )
        assert np.sum(gradient[path] * step) == pytest.approx(
            (up - down) / 2, rel=1e-4, abs=1e-11 * value
        ), path
        assert gradient[path].any() or path not in paths[len(PATHS) :], path

    for zeroed in (
        ["components.a.quantum_yield", "transfers.a.b.probability"],
        ["components.a.absorption"],
    ):
        value, gradient = jax.device_get(
            summed(values | {path: 0 * values[path] for path in zeroed}, whole)
        )
        assert np.isfinite([value, *map(np.sum, gradient.values())]).all(), zeroed


def test_the_sum_over_generations_has_first_and_second_derivatives_in_both_modes():
    random = np.random.default_rng(0)
    matrix, first = (
        random.uniform(-0.2, 0.2, (*shape, 2)) @ [1, 1j] for shape in ((3, 3, 2, 4), (3, 2, 1))
    )
    jax.test_util.check_grads(jax.jit(total), (matrix, first), order=2)


@pytest.mark.parametrize("nodes", [5, 300])
@pytest.mark.slow
def test_the_sum_over_wavelengths_has_first_and_second_derivatives_in_both_modes(nodes):
    random = np.random.default_rng(0)
    weights = random.random((3, 7))
    attenuation = random.random(7)
    q = random.uniform(1, 2, (nodes, 2)) @ [-1, 1j]
    assert (
        of_peak(
            sum_over_wavelengths(weights, attenuation, q),
            weights @ (1 / (attenuation[:, None] + q)),
        )
        < 1e-14
    )
    jax.test_util.check_grads(jax.jit(sum_over_wavelengths), (weights, attenuation, q), order=2)


@pytest.mark.slow
def test_a_whole_project_can_be_differentiated_and_mapped():
    whole = project("side")
    gradient = eqx.filter_jit(eqx.filter_grad(lambda p: p.predict()["side"].sum()))(whole)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))
    assert gradient.medium.components["a"].quantum_yield > 0
    other = project("side", 0.5)
    both = jax.tree.map(lambda *leaves: np.stack(leaves), whole, other)
    assert of_peak(jax.vmap(ife.Project.predict)(both)["side"][1], other.predict()["side"]) < 1e-12


def test_a_project_can_be_built_inside_a_transformation():
    def light(lifetime):
        decay = ife.Measurement("decay", ife.FrontFace(), ife.Source(370), times=TIMES)
        return ife.Project(dye(lifetime=lifetime), {"d": decay}).predict()["d"]

    assert of_peak(jax.jit(light)(3.0), light(3.0)) < 1e-12


def test_kernels_keep_single_precision():
    single = jax.tree.map(lambda leaf: leaf.astype(np.float32), project("slab"))
    signal = single.predict()["slab"]
    assert signal.dtype == np.float32
    assert of_peak(signal, project("slab").predict()["slab"]) < 1e-5
    with pytest.raises(ife.InputError, match="jax_enable_x64"):
        ife.fit(single, ["components.a.lifetime"])


def test_each_kind_of_measurement_is_traced_once():
    def products(count):
        many = {
            str(i): ife.Measurement("spectrum", ife.Orthogonal(1 + i), ife.Source(350 + i))
            for i in range(count)
        }
        return str(jax.make_jaxpr(ife.Project.predict)(ife.Project(dye(), many))).count(
            "dot_general"
        )

    assert products(9) == products(1) > 0


def test_importing_changes_nothing_and_loads_nothing_heavy():
    code = (
        "import sys, ifejax; ifejax.load, ifejax.Project, ifejax.fit; import jax;"
        "print(jax.config.jax_enable_x64, jax.config.jax_compilation_cache_dir,"
        " 'matplotlib' in sys.modules, 'numpyro' in sys.modules)"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, env={}
    )
    assert output.stdout.split() == ["False", "None", "False", "False"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dye(quantum_yield=1.2), "quantum_yield: 1.2 is not physical"),
        (lambda: dye(lifetime=0), "lifetime: 0 is not physical"),
        (lambda: dye(np.nan), "absorption: nan"),
        (lambda: ife.Delay([0.5, 0.4], [1, 2]), "must sum to 1"),
        (lambda: ife.Medium(GRID[:9], dye().components, 1.5), "it has 51 values"),
        (
            lambda: ife.Medium(GRID, dye().components, 1.5, {"dye": {"dy": ife.Transfer(0.1)}}),
            'mean "dye"',
        ),
        (lambda: ife.Orthogonal(1, [0.5, 1.5]), "x2 ≤ width"),
        (lambda: ife.Measurement("spectrum", ife.Unbounded(), ife.Source(350)), "no light leaves"),
        (
            lambda: ife.Measurement("spectrum", ife.FrontFace(), ife.Source(particle="dye")),
            "particle has no place",
        ),
        (lambda: ife.Measurement("decay", ife.FrontFace(), ife.Source(350)), "Give `times`"),
        (
            lambda: project("side").replace({"components.a.quantum_yeild": 0.5}),
            'mean "components.a.quantum_yield"',
        ),
        (lambda: project("side").replace({"transfers.a.b.probability": 1.5}), "between 0 and 1"),
        (
            lambda: project("side").replace({"measurements.side.source.wavelength": 200}),
            "outside the medium's grid",
        ),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ife.InputError, match=message):
        build()
