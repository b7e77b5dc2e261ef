import jax
import numpy as np
import pytest
from scipy.stats import norm
from synthetic import CASES

import ifejax
from ifejax.kernels.contours import LINE
from ifejax.workflows.scanning.evaluation import Scanner
from ifejax.workflows.scanning.layout import Layout
from ifejax.workflows.scanning.points import choose_points

CONCENTRATION = "components.dye.concentration"
YIELD = "components.dye.quantum_yield"


def test_each_point_of_a_grid_is_the_prediction_there(project, whole):
    assert whole["front"].dims == (CONCENTRATION, YIELD, "front.wavelength")
    for concentration in project.scan[CONCENTRATION]:
        for share in project.scan[YIELD][:3]:
            point = {CONCENTRATION: concentration, YIELD: share}
            np.testing.assert_allclose(
                whole["front"].sel(point), project.replace(point).predict()["front"], 1e-12
            )


def test_an_unphysical_point_is_marked_and_has_no_numbers(whole):
    assert whole["status"].attrs["flag_meanings"].split()[1] == "unphysical"
    np.testing.assert_array_equal(whole["status"], [[0, 0, 0, 1]] * 4)
    for array in whole.drop_vars("status").values():
        assert array[:, 3].isnull().all() and array[:, :3].notnull().all()


def test_fractions_that_leave_a_negative_rest_are_unphysical(project):
    dye = project.medium.components["dye"]
    dye = ifejax.Component(
        dye.absorption, dye.emission, 0.5, ifejax.Delay([0.2, 0.3, 0.5], [1, 2, 3])
    )
    mixed = ifejax.Project(
        ifejax.Medium(project.medium.wavelengths, {"dye": dye}, 1.4), project.measurements
    )
    moving = ("components.dye.lifetime.0.fraction", "components.dye.lifetime.1.fraction")
    check = jax.jit(lambda x: mixed.replace(dict(zip(moving, x, strict=True))).is_physical(moving))
    assert check(np.array([0.4, 0.5])) and not check(np.array([0.6, 0.5]))


def test_summaries_of_several_beams_on_an_uneven_descending_axis(project):
    axis = np.array([600, 570, 540, 530, 525, 505, 470.0])
    data = np.random.default_rng(0).normal(3, 1, (2, 7))
    source = ifejax.Source(wavelength=[470, 490])
    detector = ifejax.Detector(scale=50, background=3)
    eem = ifejax.Measurement(
        "spectrum", ifejax.FrontFace(), source, detector, wavelengths=axis, data=data, noise=0.7
    )
    both = ifejax.Project(project.medium, {"eem": eem})
    result = ifejax.scan(
        both,
        points={YIELD: [0.3, 0.0, 0.9], CONCENTRATION: [1e-5, 1e-5, 1e-3]},
        summaries_only=True,
    )
    assert "eem" not in result and result["eem.light_yield"].dims == ("point", "eem.excitation")
    assert not result["status"].any()

    signal = np.asarray(both.replace({YIELD: 0.9, CONCENTRATION: 1e-3}).predict()["eem"])
    area = -np.trapezoid(signal - 3, axis)
    last = result.isel(point=2)
    np.testing.assert_allclose(last["eem.light_yield"], area, 1e-12)
    np.testing.assert_allclose(
        last["eem.mean_wavelength"], -np.trapezoid((signal - 3) * axis, axis) / area, 1e-12
    )
    np.testing.assert_allclose(last["eem.peak"], signal.max(1), 1e-12)
    np.testing.assert_allclose(last["log_likelihood"], norm.logpdf(data, signal, 0.7).sum(), 1e-12)
    assert (result["eem.light_yield"][1] == 0).all() and result["eem.mean_wavelength"][
        1
    ].isnull().all()


def test_a_point_that_defeats_the_rule_gets_its_own_or_is_marked(project):
    """With no reabsorption to speak of, the decay is an exponential convolved with a Gaussian."""
    times = np.linspace(-2, 20, 45)
    width = "measurements.decay.detector.irf.fwhm"
    grid = np.asarray(project.medium.wavelengths)
    dye = ifejax.Component(1e7 * (grid < 470), 1.0 * (grid > 500), 0.8, 4.0)
    detector = ifejax.Detector(irf=ifejax.GaussianResponse(3.0))
    decay = ifejax.Measurement(
        "decay", ifejax.FrontFace(), ifejax.Source(wavelength=450), detector, times=times
    )
    wide = ifejax.Project(ifejax.Medium(grid, {"dye": dye}, 1.4), {"decay": decay})
    assert wide.replace({width: 0.3}).plan("decay").timing.harmonics > 4 * (
        wide.plan("decay").timing.harmonics
    )

    with pytest.warns(
        ifejax.IfejaxWarning,
        match=r"2 of 4 .* 1 unphysical.* 1 inaccurate, the first at .* = 1e-09",
    ):
        result = ifejax.scan(wide, {width: [3.0, 0.3, 1e-9, -1.0]})
    np.testing.assert_array_equal(result["status"], [0, 0, 2, 1])
    assert result["decay"][2:].isnull().all() and result["decay.mean_delay"][2:].isnull().all()
    np.testing.assert_allclose(result["decay.mean_delay"][:2], 4.0, 1e-5)
    for row, sigma in zip(
        result["decay"].values, np.array([3.0, 0.3]) / np.sqrt(8 * np.log(2)), strict=False
    ):
        exact = 0.2 * np.exp(sigma**2 / 32 - times / 4) * norm.cdf(times / sigma - sigma / 4)
        np.testing.assert_allclose(row, exact, atol=1e-5 * exact.max(), rtol=0)


def test_a_scan_into_strong_trapping_takes_a_safe_rule():
    case = CASES / "trapped"
    times, expected = np.loadtxt(case / "expected" / "decay_side.csv", delimiter=",", skiprows=1).T
    curves = np.genfromtxt(case / "spectra.csv", delimiter=",", names=True)
    dye = ifejax.Component(curves["abs_dye"], curves["em_dye"], 0.1, 4.0)
    medium = ifejax.Medium(np.arange(440, 621, 3), {"dye": dye}, 1.36)
    decay = ifejax.Measurement(
        "decay", ifejax.Orthogonal(1.0), ifejax.Source(wavelength=500), times=times
    )
    dim = ifejax.Project(medium, {"decay": decay})
    scanner = Scanner(
        Layout(dim, choose_points(dim, {YIELD: [0.1, 0.99, 1.5]}, None, None, 0), curves=True)
    )
    assert dim.levels["decay"] < LINE == scanner.project.levels["decay"]
    np.testing.assert_allclose(
        scanner((slice(0, 3),))["decay"][1], expected, atol=1e-6 * expected.max(), rtol=0
    )


@pytest.mark.parametrize(
    ("geometry", "unit"),
    [(ifejax.Unbounded, "photons in flight"), (ifejax.FrontFace, "photons/ns")],
)
def test_a_decay_has_the_unit_of_its_geometry(project, geometry, unit):
    decay = ifejax.Measurement("decay", geometry(), ifejax.Source(480), times=[1, 2])
    result = ifejax.scan(ifejax.Project(project.medium, {"d": decay}), {YIELD: [0.5]})
    assert result["d"].units == result["d.peak"].units == unit
