"""A project's results depend on its fields alone, and solvers change only where asked for."""

import copy

import jax
import numpy as np
import pytest
from rate_equations import Rates
from synthetic import GRID, band, dye, grey, of_peak

import ifejax as ife
from ifejax.experiment import accuracy

YIELD = "components.dye.quantum_yield"
LIFETIME = "components.dye.lifetime"
CONCENTRATION = "components.dye.concentration"
DISTANCE = "measurements.m.geometry.distance"
TIMES = np.linspace(0, 300, 41)
under_jit = jax.jit(lambda project, values: project.replace(values).predict()["m"])


def along_a_path(depth=2.0):
    """Its first rule fails as the depth grows."""
    part = ife.Component(2 + 0 * GRID, band(410, 18), 0.99, 2.0, concentration=2.0)
    medium = ife.Medium(GRID, {"dye": part}, 1.5).at_concentrations({"dye": np.array(depth)})
    decay = ife.Measurement("decay", ife.StraightPath(1), ife.Source(370), times=TIMES)
    return ife.Project(medium, {"m": decay})


def assert_identical(first, second):
    assert jax.tree.structure(first) == jax.tree.structure(second)
    for one, other in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        assert np.asarray(one).tobytes() == np.asarray(other).tobytes()


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(4))
def test_a_result_does_not_depend_on_what_was_called_before(seed):
    random = np.random.default_rng(seed)

    def draw():
        return {CONCENTRATION: 2 * 35 ** random.uniform(), LIFETIME: random.uniform(1, 4)}

    calls = [
        lambda project: project.predict(),
        lambda project: project.replace(draw()).predict(),
        lambda project: project.replace({DISTANCE: random.uniform(1, 9)}).replace(draw()),
        lambda project: project.replace(draw()).tuned(),
        lambda project: ife.Project(grey(70, 0.99, 2), project.measurements),
        lambda project: copy.copy(project).replace(draw()).get(YIELD),
    ]
    values = draw()
    fresh = along_a_path().replace(values)
    expected = fresh, fresh.predict()
    used = along_a_path()
    for i in random.permutation(2 * len(calls)):
        calls[i // 2](used)
        changed = used.replace(values)
        assert_identical((changed, changed.predict()), expected)
    assert_identical(used, along_a_path())
    tuned = used.tuned()
    assert jax.tree.structure(tuned.replace(values)) == jax.tree.structure(tuned)


def test_building_or_tuning_forgets_earlier_solvers():
    mild = along_a_path()
    trapped = along_a_path(70.0)
    assert trapped.levels["m"] > mild.levels["m"]
    assert_identical(ife.Project(mild.medium, trapped.measurements), mild)
    assert_identical(trapped.replace({CONCENTRATION: 2.0}).tuned(), mild.tuned())


def test_a_loaded_project_needs_no_new_solver_over_a_wide_prior(tmp_path, monkeypatch):
    curves = np.transpose([GRID, 3 * band(370, 20), band(410, 18)])
    np.savetxt(tmp_path / "dye.csv", curves, delimiter=",", header="nm,mu,em", comments="")
    (tmp_path / "project.toml").write_text("""
        format = 1
        medium = { wavelengths = { start = 300, stop = 500, step = 4 }, refractive_index = 1.5 }
        [components.dye]
        absorption = { file = "dye.csv", column = "mu", quantity = "coefficient" }
        emission = { file = "dye.csv", column = "em" }
        quantum_yield = 0.8
        lifetime = 3
        [measurements.m]
        observable = "decay"
        geometry = { kind = "unbounded" }
        source = { wavelength = 368 }
        times = [0.3, 1, 3, 10, 30]
    """)
    project = ife.load(tmp_path / "project.toml")
    monkeypatch.setattr(accuracy, "refined", lambda *_: pytest.fail("A solver was chosen again."))
    for share, lifetime in np.random.default_rng(0).uniform([0, 0.5], [1, 20], (20, 2)):
        changed = project.replace({YIELD: share, LIFETIME: lifetime})
        expected = Rates(changed.medium).in_flight(17, np.array([0.3, 1, 3, 10, 30]))
        assert of_peak(changed.predict()["m"], expected) < 1e-6


@pytest.mark.slow
def test_a_pole_outside_the_contour_is_noticed():
    """A trace of a dye whose excitation goes round a long cycle: its light rings, faintly."""
    steps = 10
    parts = {str(i): ife.Component(0 * GRID) for i in range(1, steps)}
    parts["0"] = ife.Component(0 * GRID, band(410, 18), 1.0, 0.3)
    parts["dye"] = dye().components["dye"]
    hops = {str(i): {str((i + 1) % steps): ife.Transfer(0.99, 0.1)} for i in range(steps)}
    times = np.linspace(1, 60, 60)
    decay = ife.Measurement("decay", ife.Unbounded(), ife.Source(GRID[17]), times=times)
    start = ife.Project(ife.Medium(GRID, parts, 1.5, hops), {"m": decay})
    passed_the_null_rule = []
    for share in np.geomspace(1e-6, 1, 13):
        values = {"components.0.absorption": share * band(370, 20)}
        project = start.replace(values)
        expected = Rates(project.medium).in_flight(17, times)
        assert of_peak(project.predict()["m"], expected) < 1e-6
        passed_the_null_rule.append(of_peak(under_jit(start, values), expected))
    assert np.nanmax(passed_the_null_rule) > 1e-5


def test_a_forecast_far_from_the_solvers_values_is_that_of_a_new_project():
    detector = ife.Detector(scale=1e7, background=1)
    beam = ife.Source(370)
    decay = ife.Measurement("decay", ife.StraightPath(1), beam, detector, times=TIMES, noise=1.0)
    moved = ife.Project(along_a_path().medium, {"m": decay}).replace({CONCENTRATION: 70.0})
    new = ife.Project(moved.medium, {"m": decay})
    errors = [ife.forecast(each, [LIFETIME]).parameters[LIFETIME].stderr for each in (moved, new)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)


def test_tuning_over_ranges_serves_under_jit():
    mild = along_a_path()
    tuned = mild.tuned({CONCENTRATION: (1, 70), YIELD: (0.5, 1.5)})  # in part unphysical
    assert_identical(tuned.medium, mild.medium)
    assert np.isnan(under_jit(mild, {CONCENTRATION: 70.0})).all()
    for depth in (1.0, 20.0, 70.0):
        expected = along_a_path(depth).predict()["m"]
        assert of_peak(under_jit(tuned, {CONCENTRATION: depth}), expected) < 1e-6


def test_tuning_gives_a_fourier_series_the_harmonics_of_its_narrowest_response():
    def with_response(fwhm):
        detector = ife.Detector(irf=ife.GaussianResponse(fwhm))
        times = np.linspace(-2, 20, 45)
        decay = ife.Measurement("decay", ife.FrontFace(), ife.Source(370), detector, times=times)
        return ife.Project(dye(), {"m": decay})

    width = "measurements.m.detector.irf.fwhm"
    wide = with_response(3.0)
    assert np.isnan(under_jit(wide, {width: 0.3})).all()
    narrow = under_jit(wide.tuned({width: (0.3, 3.0)}), {width: 0.3})
    assert of_peak(narrow, with_response(0.3).predict()["m"]) < 1e-6
    with pytest.warns(ife.IfejaxWarning, match='No one solver serves "m" .* at .*fwhm = 300'):
        wide.tuned({width: (3.0, 300.0)})


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"components.dye.lifetim": (1, 2)}, 'mean "components.dye.lifetime"'),
        ({"components.dye.emission": (1, 2)}, "is a list or a curve"),
        ({LIFETIME: (2, 1)}, "is not a range"),
        ({LIFETIME: (1, np.inf)}, "is not a range"),
        ({LIFETIME: 3}, "is not a range"),
        ({YIELD: (2, 3)}, "no physical point"),
    ],
)
def test_bad_ranges_name_their_cause(ranges, message):
    with pytest.raises(ife.InputError, match=message):
        along_a_path().tuned(ranges)


def test_tuning_is_refused_under_jit():
    with pytest.raises(ife.InputError, match="outside jit"):
        jax.jit(ife.Project.tuned)(along_a_path())
