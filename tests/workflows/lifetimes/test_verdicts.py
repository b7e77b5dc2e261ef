"""Each part of a lifetime's budget against a closed form, and the findings that block it."""

import numpy as np
import pytest
from scipy.stats import exponnorm, norm
from synthetic import quietly

import ifejax as ife
from ifejax.workflows.lifetimes.plots import binned_residuals, decay_figure

STEP = 0.025
PERIOD = 25.0
SIGMA = 0.08
TIMES = STEP * np.arange(1000)
AGES = TIMES + PERIOD * np.arange(-1, 20)[:, None]


def shape(lifetime, pulse=3.0):
    if not lifetime:
        return STEP * norm.pdf(AGES, pulse, SIGMA).sum(0)
    return STEP * exponnorm.pdf(AGES, lifetime / SIGMA, pulse, SIGMA).sum(0)


def counted(mean, seed=0):
    return TIMES, np.random.default_rng(seed).poisson(mean)


IRF = counted(1e6 * shape(0) + 1, seed=99)


def fitted(decay, irf=IRF, **options):
    return quietly(ife.lifetime, decay, irf, **{"period": PERIOD} | options)


def codes(result):
    return {problem.code for problem in result.warnings}


def assert_right(result, true):
    estimate = result.parameters["lifetime"]
    assert result.trusted
    assert abs(estimate.value - true) < 3 * estimate.uncertainty < 0.03 * true


def test_the_statistical_part_is_the_lifetime_over_the_root_of_the_counts():
    result = fitted(counted(1e6 * shape(1.5) + 0.01))
    assert result.parameters["lifetime"].stderr == pytest.approx(1.5e-3, rel=0.05)


@pytest.mark.slow
def test_the_irf_s_part_is_the_scatter_of_repeats_that_differ_only_in_their_irf():
    decay = (TIMES, (1e6 * shape(0.15) + 5).round())
    runs = [fitted(decay, counted(2e4 * shape(0) + 0.1, seed), terms=1) for seed in range(16)]
    shifts = [run.parameters["irf_shift"] for run in runs]
    # The IRF's centre is known to σ / √N.
    assert shifts[0].budget["irf noise"] == pytest.approx(SIGMA / np.sqrt(2e4), rel=0.15)
    estimates = [run.parameters["lifetime"] for run in runs]
    scatter = np.std([estimate.value for estimate in estimates], ddof=1)
    assert np.mean([x.uncertainty for x in estimates]) > scatter
    assert np.mean([x.budget["irf noise"] for x in estimates]) == pytest.approx(scatter, rel=0.5)


def test_noise_beyond_the_counts_is_the_misfit_and_does_not_block():
    mean = 1e6 * shape(2.0) + 200
    counts = np.random.default_rng(1).normal(mean, 2 * np.sqrt(mean)).round()
    result = fitted((TIMES, counts))
    estimate = result.parameters["lifetime"]
    assert estimate.budget["misfit"] == pytest.approx(np.sqrt(3) * estimate.stderr, rel=0.25)
    assert_right(result, 2.0)


def test_afterpulses_are_no_term_and_do_not_block():
    afterpulses = 60 * np.exp(-(((TIMES - 20) / 1.5) ** 2))
    result = fitted(counted(5e6 * shape(1.5) + afterpulses + 5))
    assert codes(result) >= {"structured-residuals"}
    assert result.trusted
    estimate = result.parameters["lifetime"]
    assert abs(estimate.value - 1.5) < estimate.uncertainty < 0.02 * 1.5


@pytest.mark.slow
def test_stray_light_before_the_rise_leaves_the_background_within_its_total(reference_data):
    name = "data/solvent-survey/tr/C153/c153_nhex_{}10mhz_425nm_4ps.phd"
    result = quietly(ife.lifetime, *(reference_data(name.format(x)) for x in ("", "irf_")))
    level = result.decays.popitem()[1].data[-2000:].mean()  # the last 8 ns
    background = result.parameters["background"]
    assert abs(background.value - level) < 1.5 * background.uncertainty


@pytest.mark.parametrize("reference", [0.3, 1.0, 6.0])
def test_a_dye_as_the_irf_blocks(reference):
    result = fitted(counted(1e6 * shape(4.0) + 3), counted(1e6 * shape(reference) + 1, 1))
    assert not result.trusted
    if reference < 4:
        assert any("reference dye" in problem for problem in result.warnings)
        # The total holds the distance to the tail, which shows the true lifetime.
        estimate = result.parameters["lifetime"]
        assert estimate.budget["misfit"] == pytest.approx(4 - estimate.value, rel=0.25)


def test_scatter_fits_a_dye_as_the_irf_and_a_term_in_its_place_is_not_trusted():
    curves = counted(1e6 * shape(4.0) + 3), counted(1e6 * shape(1.0) + 1, 1)
    assert_right(fitted(*curves, scatter=True), 4.0)
    assert not fitted(*curves, terms=2).trusted


def test_a_saturated_irf_and_a_repeated_decay_block():
    decay = counted(1e6 * shape(2.0) + 3)
    assert "IRF is saturated" in fitted(decay, (TIMES, np.minimum(IRF[1], 71234))).verdict
    cut = fitted((TIMES, np.minimum(decay[1], 7000)))
    assert codes(cut) == {"clipped"}
    assert_right(cut, 2.0)
    assert "given twice" in fitted([decay, decay]).verdict


def stating(tmp_path, counts, *header):
    file = tmp_path / "decay.csv"
    lines = "\n".join([*header, "time (ns),counts"])
    np.savetxt(file, np.transpose([TIMES, counts]), delimiter=",", header=lines, comments="")
    return file


@pytest.mark.parametrize(("load", "trusted"), [(0.01, True), (0.2, False)])
def test_pile_up_at_the_stated_rates(tmp_path, load, trusted):
    # Only each pulse's first photon is counted.
    arrivals = -np.log1p(-load) * shape(2.0)
    first = np.exp(-(np.cumsum(arrivals) - arrivals)) * -np.expm1(-arrivals)
    counts = counted(4e6 * first / load + 1)[1]
    file = stating(tmp_path, counts, "Sync rate: 40 MHz", f"Count rate: {load * 4e7:g} cps")
    result = fitted(file, period=None)
    assert result.decays["decay"].period == PERIOD
    assert result.trusted == trusted
    assert ("pile-up" in codes(result)) != trusted
    # To first order the mean time falls by a quarter of the photons for each pulse.
    estimate = result.parameters["intensity_weighted_lifetime"]
    assert estimate.budget["pile-up"] == pytest.approx(2.0 * load / 4, rel=0.15)
    assert "other-period" in codes(fitted(file, period=50, terms=1))
    assert "possible-pile-up" not in codes(result)
    assert ("possible-pile-up" in codes(fitted((TIMES, counts)))) != trusted


@pytest.mark.parametrize("pulse", [0.05, 3.0, 20.0, 24.5, 24.9])
@pytest.mark.parametrize("has_irf", [True, False])
def test_the_pulse_may_lie_anywhere_in_the_window(pulse, has_irf):
    irf = counted(1e5 * shape(0, pulse) + 1, 1) if has_irf else None
    result = fitted(counted(1e6 * shape(2.0, pulse) + 3), irf)
    assert not result.warnings
    assert_right(result, 2.0)


def test_a_tail_fit_of_two_terms(tmp_path):
    result = fitted(counted(1e6 * (shape(0.8) + 3 * shape(4.0)) + 3), None)
    for name, true in {"lifetime_1": 0.8, "lifetime_2": 4.0, "intensity_fraction_1": 0.25}.items():
        assert result.parameters[name].value == pytest.approx(true, rel=0.025)
    assert "irf_shift" not in result.parameters
    result.save(tmp_path / "out")
    assert "tail fit with no IRF" in (tmp_path / "out/report.html").read_text()
    for change, words in (
        ({"scatter": True}, "multiple of the IRF"),
        ({"fit_range": (1, 20)}, "after the rise"),
    ):
        with pytest.raises(ife.InputError, match=words):
            fitted(counted(1e5 * shape(2.0) + 3), None, **change)


def test_binned_residuals_keep_unit_variance_and_are_what_is_drawn():
    decay = fitted(counted(1e6 * shape(2.0) + 20)).decays["decay"]
    _, residuals, size = binned_residuals(decay)
    assert size == 2
    assert residuals.std() == pytest.approx(1, abs=0.1)
    axes = {ax.get_label(): ax for ax in decay_figure("a", decay).axes}
    np.testing.assert_array_equal(axes["residuals"].lines[0].get_ydata(), residuals)
    expected = np.correlate(residuals, residuals, "full")[len(residuals) :] / (
        residuals @ residuals
    )
    drawn = axes["correlation"].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, expected[: len(drawn)], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "tail_fit"),
    [("C153/c153_dmso_{}10mhz_425nm", 5.318), ("BOD493/bod493_etoh_{}2mhz_440nm", 5.732)],
)
@pytest.mark.slow
def test_real_decays_are_trusted_and_agree_with_a_plain_tail_fit(reference_data, name, tail_fit):
    files = [
        reference_data(f"data/solvent-survey/tr/{name.format(x)}_4ps.phd") for x in ("", "irf_")
    ]
    result = quietly(ife.lifetime, *(f"{file},bin=0.016" for file in files))
    assert_right(result, tail_fit)
    assert result.parameters["lifetime"].value == pytest.approx(tail_fit, rel=0.004)
