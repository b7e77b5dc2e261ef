"""Values that stop at a limit which another value sets."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from synthetic import GRID, dye, quietly

import ifejax as ife
from ifejax.inference.scalars import Limit, Scalars

WIDTH = "measurements.m.geometry.width"
EDGE = "measurements.m.geometry.window.1"
SCALE = "measurements.m.detector.scale"


def cell(width, window, data=None):
    measurement = ife.Measurement(
        "spectrum",
        ife.Orthogonal(width, window),
        ife.Source([340, 370]),
        ife.Detector(scale=1e6),
        wavelengths=GRID,
        data=data,
        noise=20.0,
    )
    return ife.Project(dye(), {"m": measurement})


def data_of(width, window):
    return np.random.default_rng(0).normal(cell(width, window).predict()["m"], 20)


@pytest.mark.quick
@pytest.mark.parametrize("method", ["levenberg-marquardt", "lbfgs"])
def test_a_width_stops_at_its_windows_edge(method):
    data = data_of(0.5, [0.2, 0.5])
    result = quietly(ife.fit, cell(1.0, [0.2, 0.7], data), [WIDTH, SCALE], method=method)
    on_edge = quietly(ife.fit, cell(0.7, [0.2, 0.7], data), [SCALE]).parameters[SCALE]
    assert result.converged
    assert result.parameters[WIDTH].value == pytest.approx(0.7, abs=1e-6)
    assert result.parameters[WIDTH].status == "at bound"
    assert result.parameters[SCALE].value == pytest.approx(on_edge.value, abs=0.01 * on_edge.stderr)


@pytest.mark.parametrize("free", [[WIDTH, EDGE], [EDGE, WIDTH]])
def test_two_values_slide_along_their_limit(free):
    data = 1.1 * data_of(0.6, [0.2, 0.6])  # more light than any window in this width lets through
    start = cell(1.0, [0.2, 0.5], data)
    result = quietly(ife.fit, start, free)

    def misfit(both):
        return -float(ife.log_likelihood(start.replace({WIDTH: both, EDGE: both})))

    best = minimize_scalar(misfit, bounds=(0.3, 2), options={"xatol": 1e-7})
    assert result.converged
    for estimate in result.parameters.values():
        assert estimate.value == pytest.approx(best.x, abs=1e-4)
        assert estimate.status == "at bound"


def test_a_fit_leaves_a_limit_that_it_starts_on():
    data = data_of(1.0, [0.2, 0.6])
    result = ife.fit(cell(0.8, [0.2, 0.8], data), [WIDTH, EDGE], profile=[EDGE])
    for estimate, true in zip(result.parameters.values(), (1.0, 0.6), strict=True):
        assert abs(estimate.value - true) < 4 * estimate.stderr < 0.05
    reach = np.ptp(result.profiles[EDGE].interval())
    assert reach == pytest.approx(2 * result.parameters[EDGE].stderr, rel=0.05)


@pytest.mark.parametrize("free", [[WIDTH, EDGE], [EDGE, WIDTH]])
@pytest.mark.slow
def test_a_posterior_ends_at_a_limit_without_divergences(free):
    project = cell(1.0, [0.2, 0.5], data_of(0.6, [0.2, 0.6]))
    result = quietly(ife.sample, project, free, chains=2, draws=400)
    gap = result.draws[WIDTH] - result.draws[EDGE]
    assert result.converged
    assert not result.sample_stats["diverging"].any()
    assert 0 < gap.min() < 0.05 * gap.std()
    assert min(estimate.ess for estimate in result.parameters.values()) > 150


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "normals",
    [
        ([0.5, 1, 0, 0], [0.3, 0.2, -1, 0], [0, 0.4, 0, -1]),
        ([0.5, 1, 0, 0], [0, 0, -1, 0.4]),
    ],
    ids=["chained", "separate"],
)
def test_the_map_keeps_to_its_limits_and_knows_its_slopes(seed, normals):
    random = np.random.default_rng(seed)
    scalars = Scalars(
        paths=("a", "b", "c", "d"),
        remainders=(),
        priors=(None,) * 4,
        bounded=(),
        low=np.array([0.0, 0.0, -np.inf, -np.inf]),
        high=np.array([1.0, np.inf, np.inf, 9.0]),
        typical=np.ones(4),
        prior_arguments=np.ones((2, 4)),
        normals=np.zeros((0, 4)),
        offsets=np.zeros(0),
    )
    for normal in normals:
        scalars = scalars.with_limit(Limit(np.array(normal) * random.uniform(0.5, 1.5), 2.0))
    scalars = scalars.bounding_the_least_certain(np.array([1.0, 2, 2, 1]))
    u = random.normal(0, 2, 4)
    x, _ = scalars.physical(u)
    assert (scalars.normals @ x < scalars.offsets).all()
    np.testing.assert_allclose(scalars.coordinates(x), u, atol=1e-9)

    ahead, log_ahead = scalars.physical(u + 1e-6 * np.eye(4))
    behind, log_behind = scalars.physical(u - 1e-6 * np.eye(4))
    jacobian, log_slope = scalars.slopes(u)
    np.testing.assert_allclose(jacobian, (ahead - behind).T / 2e-6, atol=1e-7)
    np.testing.assert_allclose(log_slope, (log_ahead - log_behind) / 2e-6, atol=1e-7)
    assert scalars.physical(u)[1] == pytest.approx(np.linalg.slogdet(jacobian)[1])


def test_an_optimum_on_a_kink_has_converged():
    """The data's peak is higher than the model's can be, and the model's is highest on the grid."""
    offset = "measurements.m.detector.wavelength_offset"
    medium = ife.Medium(GRID, {"ink": ife.Component(np.exp(-abs(GRID - 400) / 8))}, 1.5)
    axis = np.array([340.0, 400.0, 480.0])
    measurement = ife.Measurement(
        "absorbance",
        ife.StraightPath(np.log(10)),
        detector=ife.Detector(wavelength_offset=1.0),
        wavelengths=axis,
        data=[0.02, 1.2, 0.02],
        noise=0.02,
    )
    background = "measurements.m.detector.background"
    result = quietly(ife.fit, ife.Project(medium, {"m": measurement}), [offset, background])
    assert result.converged
    assert result.parameters[offset].value == pytest.approx(0, abs=1e-4)
    assert result.parameters[background].value == pytest.approx(0.24 / 3, abs=1e-3)
