"""Posteriors, against quadrature and against ArviZ."""

import json
import subprocess
import sys

import arviz
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray
from numpyro.infer import SVI, Trace_ELBO
from numpyro.infer.autoguide import AutoDelta
from scipy.signal import lfilter
from scipy.stats import beta, norm
from synthetic import CASES, GRID, band, quietly

import ifejax as ife
from ifejax.inference.chains import diagnose

YIELD = "components.dye.quantum_yield"
UNIT = band(410, 18) / np.trapezoid(band(410, 18), GRID)


def linear(true_yield):
    """A signal that is the yield times a known spectrum."""
    parts = {"dye": ife.Component(1e9 * (GRID < 305), band(410, 18), 0.5)}
    data = np.random.default_rng(0).normal(true_yield * UNIT, 0.005)
    measurement = ife.Measurement(
        "spectrum", ife.FrontFace(), ife.Source(300), data=data, noise=0.005
    )
    return ife.Project(ife.Medium(GRID, parts, 1.5), {"m": measurement}), data


@pytest.mark.parametrize(
    ("true_yield", "shape"), [(1.1, (1, 1)), (0.5, (9, 2))], ids=["at a bound", "with a prior"]
)
def test_the_posterior_is_that_of_quadrature(true_yield, shape):
    project, data = linear(true_yield)
    result = quietly(
        ife.sample,
        project,
        {YIELD: ife.Free(prior=ife.Prior("beta", alpha=shape[0], beta=shape[1]))},
    )
    x = np.linspace(0, 1, 4001)
    logs = norm.logpdf(data, x[:, None] * UNIT, 0.005).sum(1)
    density = np.exp(logs - logs.max()) * beta.pdf(x, *shape)
    mean = np.average(x, weights=density)
    spread = np.sqrt(np.average((x - mean) ** 2, weights=density))
    estimate = result.parameters[YIELD]
    assert result.converged
    assert estimate.r_hat < 1.01
    assert estimate.ess > 400
    assert abs(estimate.value - mean) < 4 * spread / np.sqrt(estimate.ess)
    assert estimate.stderr == pytest.approx(spread, rel=0.1)


def test_a_seed_repeats_and_short_chains_are_doubted():
    free = {YIELD: ife.Free(prior=ife.Prior("beta", alpha=1, beta=1))}
    first, again, other = (
        quietly(ife.sample, linear(0.5)[0], free, draws=20, seed=seed) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.draws[YIELD], again.draws[YIELD])
    assert (first.draws[YIELD] != other.draws[YIELD]).all()
    assert any("Take more draws" in warning for warning in first.warnings)


@pytest.mark.parametrize("memory", [-0.6, 0, 0.9])
def test_diagnostics_are_those_of_arviz(memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, 401, 4)), axis=1)
    data = xarray.Dataset({"x": (("chain", "draw", "value"), draws)})
    np.testing.assert_allclose(
        diagnose(draws), [arviz.rhat(data)["x"], arviz.ess(data)["x"]], rtol=1e-6
    )


@pytest.mark.slow
def test_the_model_can_be_extended_and_used_for_svi():
    result = ife.fit(linear(0.5)[0], [YIELD])
    base = ife.numpyro_model(result)
    fitted = result.parameters[YIELD]

    def model():
        numpyro.sample(
            "other_lab", dist.Normal(base().get(YIELD), fitted.stderr), obs=0.5 + 1 - fitted.value
        )

    guide = AutoDelta(model)
    found = SVI(model, guide, numpyro.optim.Adam(0.05), Trace_ELBO()).run(
        jax.random.key(0), 400, progress_bar=False
    )
    trace = numpyro.handlers.trace(
        numpyro.handlers.substitute(model, guide.median(found.params))
    ).get_trace()
    assert trace[YIELD]["value"] == pytest.approx(0.75, abs=0.03)


@pytest.mark.slow
def test_recover_from_the_command_line(tmp_path):
    """On short chains. `benchmarks/posterior.py` runs the defaults."""
    options = ["--out", tmp_path, "--chains", "2", "--draws", "300", "--warmup", "100"]
    subprocess.run(
        [sys.executable, "-m", "ifejax", "sample", CASES / "recover/project.toml", *options],
        check=True,
    )
    found = json.loads((tmp_path / "result.json").read_text())
    posterior = arviz.from_netcdf(tmp_path / "posterior.nc")
    r_hat = arviz.rhat(posterior)
    ess = arviz.ess(posterior)
    assert found["converged"]
    assert not posterior.sample_stats["diverging"].any()
    for path, true in json.loads((CASES / "recover/truth.json").read_text()).items():
        estimate = found["parameters"][path]
        assert estimate["r_hat"] == pytest.approx(float(r_hat[path]), abs=1e-6)
        assert estimate["ess"] == pytest.approx(float(ess[path]), rel=1e-6)
        assert estimate["stderr"] == pytest.approx(true["stderr"], rel=0.2)
        assert abs(estimate["value"] - true["value"]) < 4 * true["stderr"]
    assert "Corner plot" in (tmp_path / "report.html").read_text()


def test_settings_of_the_calling_thread_reach_the_chains():
    free = {YIELD: ife.Free(prior=ife.Prior("beta", alpha=1, beta=1))}
    expected = quietly(ife.sample, linear(0.5)[0], free, draws=20)
    jax.config.update("jax_enable_x64", False)
    try:
        with jax.enable_x64(True):
            found = quietly(ife.sample, linear(0.5)[0], free, draws=20)
    finally:
        jax.config.update("jax_enable_x64", True)
    np.testing.assert_array_equal(found.draws[YIELD], expected.draws[YIELD])


def test_a_posterior_has_the_fits_budget():
    project, _ = linear(0.5)
    stated = {"measurements.m.detector.scale": 0.2}
    project = ife.Project(project.medium, project.measurements, uncertainties=stated)
    free = {YIELD: ife.Free(prior=ife.Prior("beta", alpha=1, beta=1))}
    estimate = quietly(ife.sample, project, free).parameters[YIELD]
    part = estimate.budget["measurements.m.detector.scale"]
    assert part == pytest.approx(0.2 * estimate.value, rel=0.03)
    assert estimate.uncertainty == pytest.approx(np.hypot(part, estimate.stderr))
