"""A long histogram is fitted on merged bins first, which must not change the answer."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import exponnorm, norm
from synthetic import quietly

import ifejax as ife
from ifejax.inference.optimisers import descend
from ifejax.workflows.lifetimes import inputs
from ifejax.workflows.lifetimes.fitting import fit_terms
from ifejax.workflows.lifetimes.model import LifetimeFit
from ifejax.workflows.lifetimes.reconvolution import _fading_sum

STEP = 0.004
SIGMA = 0.06
TIMES = STEP * np.arange(12_000)
LIFETIMES = (0.7, 4.0)


def counted(seed):
    """A decay of two terms, whose far bins are mostly empty, and its IRF."""
    random = np.random.default_rng(seed)
    light = sum(exponnorm.pdf(TIMES, lifetime / SIGMA, 4.03, SIGMA) for lifetime in LIFETIMES)
    means = 5e5 * STEP * light + 0.3, 1e5 * STEP * norm.pdf(TIMES, 4, SIGMA) + 0.05
    return [(TIMES, random.poisson(mean)) for mean in means]


@pytest.mark.quick
@pytest.mark.parametrize("rate", [1e-6, 0.3, 1e4])
@pytest.mark.parametrize("shape", [(5,), (16,), (3, 4097)])
def test_the_blocked_recursion_is_scipys_filter(shape, rate):
    fed = np.random.default_rng(0).uniform(size=shape)
    expected = lfilter([1], [1, -np.exp(-rate)], fed)
    np.testing.assert_allclose(_fading_sum(fed, rate), expected, rtol=1e-11)


@pytest.mark.parametrize("period", [np.inf, 48.0])
def test_merged_bins_change_neither_the_values_nor_their_errors(monkeypatch, period):
    merged = quietly(ife.lifetime, *counted(0), period=period)
    monkeypatch.setattr(inputs, "_FEWEST_GROUPS", len(TIMES))
    plain = quietly(ife.lifetime, *counted(0), period=period)
    assert merged.terms == plain.terms == 2
    for name, expected in plain.parameters.items():
        found = merged.parameters[name]
        assert found.value == pytest.approx(expected.value, abs=0.03 * expected.uncertainty), name
        assert found.uncertainty == pytest.approx(expected.uncertainty, rel=0.005), name
    for number, true in enumerate(LIFETIMES, 1):
        found = merged.parameters[f"lifetime_{number}"]
        assert abs(found.value - true) < 3 * found.uncertainty


def test_the_fit_ends_at_the_optimum_of_all_bins():
    decays, _ = inputs.read_decays(*counted(1), np.inf, None)
    optimum = fit_terms(decays, 2, False)[1]
    assert optimum.value - descend(optimum, 20, 1e-7).point.value < 1e-4


def test_merged_bins_hold_the_counts_the_signal_and_nearly_all_the_information():
    decays, _ = inputs.read_decays(*counted(1), np.inf, None)
    optimum = fit_terms(decays, 2, False)[1]
    [whole], [merged] = optimum.parts, LifetimeFit(optimum.model.merged, optimum.u).parts
    assert len(merged.decay.times) < len(whole.decay.times) / 5
    assert merged.decay.counts.sum() == whole.decay.counts.sum()
    sums = np.add.reduceat(whole.signal, whole.decay.groups)
    assert (abs(merged.signal - sums) < 0.1 * np.sqrt(sums)).all()  # of the counting noise
    physical = slice(2 + optimum.model.physical)
    found, expected = (np.diag(part.information)[physical] for part in (merged, whole))
    np.testing.assert_allclose(found, expected, rtol=0.02)
