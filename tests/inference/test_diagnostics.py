"""What a fit says of its residuals and of its model."""

import numpy as np
import pytest
from synthetic import GRID, band, dye, quietly

import ifejax as ife

YIELD = "components.dye.quantum_yield"
SCALE = "measurements.m.detector.scale"
FREE = [YIELD, SCALE, "measurements.m.detector.background"]


def spectrum(data=None, noise=None, medium=None):
    measurement = ife.Measurement(
        "spectrum",
        ife.Orthogonal(1),
        ife.Source(370),
        ife.Detector(scale=1e6, background=5.0),
        wavelengths=GRID,
        data=data,
        noise=noise,
    )
    return ife.Project(medium or dye(30), {"m": measurement})


@pytest.fixture(scope="module")
def mean():
    return np.asarray(spectrum().predict()["m"])


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("stated", "expected"),
    [(40, []), (400, ["small-residuals"]), (24, ["large-residuals"]), (4, ["poor-fit"])],
)
def test_noise_that_is_misstated_is_flagged(mean, stated, expected):
    data = np.random.default_rng(1).normal(mean, 40)
    result = quietly(ife.fit, spectrum(data, stated), FREE)
    right = ife.fit(spectrum(data, 40), FREE).parameters[YIELD].stderr
    assert codes(result)[:1] == expected
    if stated < 40:
        assert result.parameters[YIELD].uncertainty == pytest.approx(right, rel=0.3)


def test_rates_taken_for_counts_scatter_too_little(mean):
    rates = np.round(np.random.default_rng(0).poisson(30 * mean) / 30)
    assert codes(quietly(ife.fit, spectrum(rates, "poisson"), FREE)) == ["small-residuals"]


def test_sound_data_with_no_stated_noise_are_not_doubted(mean):
    random = np.random.default_rng(0)
    for data in [mean, *(random.normal(mean, 40) for _ in range(20))]:
        assert ife.fit(spectrum(data), FREE).trusted


@pytest.mark.parametrize(
    ("medium", "cause"),
    [
        (dye(30, quantum_yield=0), f"{YIELD} is 0"),
        (
            ife.Medium(GRID, {"dye": ife.Component(1.0 * (GRID < 340), band(410, 18), 1, 3)}, 1.5),
            "nothing absorbs at the excitation wavelength",
        ),
    ],
)
def test_a_model_that_is_zero_is_named_as_the_cause(mean, medium, cause):
    project = spectrum(np.random.default_rng(0).poisson(mean), "poisson", medium)
    with pytest.warns(ife.IfejaxWarning, match=cause):
        result = ife.fit(project, FREE[1:])
    assert not result.converged
    assert cause in result.verdict
    assert codes(result) == ["zero-model"]
    assert "Converged" not in str(result)


def test_a_blank_sets_a_limit_on_a_yield():
    data = np.random.default_rng(3).normal(5.0, 40, len(GRID))
    result = quietly(ife.fit, spectrum(data - 10, 40), [YIELD])
    assert result.converged
    assert result.parameters[YIELD].status == "at bound"


def test_warnings_about_the_inputs_reach_the_result_once(mean):
    with pytest.warns(ife.IfejaxWarning) as caught:
        project = spectrum(np.random.default_rng(0).poisson(mean) + 0.25, "poisson")
    result = ife.fit(project, FREE)  # a warning that was issued again would fail this test
    assert result.warnings == tuple(str(warning.message) for warning in caught)


def test_a_prior_that_the_data_contradict_is_flagged(mean):
    free = {YIELD: ife.Free(prior=ife.Prior("normal", mean=0.5, sigma=0.03))}
    result = quietly(ife.fit, spectrum(np.random.default_rng(0).normal(mean, 40), 40), free)
    assert codes(result) == ["prior-conflict"]


def test_a_yield_that_only_the_shape_tells_from_its_scale_is_called_weak():
    mean = spectrum(medium=dye(1)).predict()["m"]
    project = spectrum(np.random.default_rng(0).normal(mean, 5), 5, dye(1))
    result = quietly(ife.fit, project, FREE)
    assert 0.025 < result.parameters[YIELD].stderr < 0.1
    assert result.parameters[YIELD].status == "weak"
    assert not result.trusted
    assert "free scale" in result.verdict
