"""The posterior: a numpyro model on the fit's own parameters and likelihood, and NUTS on it."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from ifejax.compiling import host_jit, processor_count
from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.chains import from_draws
from ifejax.inference.expansion import expanded, expansion_warnings
from ifejax.inference.fitting import issue_warnings, require_at_least, search
from ifejax.inference.optimisers import descend
from ifejax.inference.point import Point
from ifejax.inference.problem import FreePaths, Posterior, build_problem
from ifejax.inference.results import Result
from ifejax.inference.stopping import BestSoFar
from ifejax.parts import not_none, on_host
from ifejax.progress import Advance, progress_bar

BLOCK = 50  # draws between two reports of progress
REPLICAS = 100  # simulated data sets, enough to draw a 95 % band
FIRST_STEP = 0.5  # in standard deviations, as the coordinates are whitened
ACCEPTANCE = 0.95  # longer steps diverge on the steep side of a value that is near its bound
ACCEPTANCE_IF_GAUSSIAN = 0.85
GAUSSIAN_PROBES = 24  # random points at which the posterior is set against the fit's Gaussian
PROBE_SPREAD = 1.5  # standard deviations, so that they lie further out than most draws
GAUSSIAN_TOLERANCE = 1.0  # in log-density: with a larger miss, too many steps would be refused
LIMIT_SIGMAS = 6.0  # no draw lies further out, so only limits within these enter the map
# JAX's settings that a `with` block changes for its own thread alone.
THREAD_SETTINGS = (
    "enable_x64",
    "default_device",
    "default_matmul_precision",
    "default_prng_impl",
    "threefry_partitionable",
    "numpy_dtype_promotion",
    "numpy_rank_promotion",
    "debug_nans",
    "debug_infs",
)

Target = tuple[Posterior, Array, Array]  # with the centre c and the scales W of u = c + W z


class Schedule(NamedTuple):
    """How the chains run."""

    warmup: int
    gaussian: bool  # whether the posterior is so nearly Gaussian that it needs no gradient


def numpyro_model(result: Result) -> Callable[[], Project]:
    """The posterior of a fit's free values as a numpyro model, for `MCMC`, `SVI`, or to extend.

    A value with no prior has a flat one between its bounds, and curves keep the fit's smoothness.

    Args:
        result: of `fit`.

    Returns:
        A model that takes no arguments and returns the project at the sampled values. Its one
        sample site, "latent", is scaled by the fit so that its posterior is about a unit Gaussian.
        Each dotted path is a deterministic site.
    """
    centre = _centre(result)
    problem = centre.problem
    target = jax.device_put((problem.posterior, centre.u, centre.whitening))
    project = problem.project.precomputed(problem.slots)

    def model() -> Project:
        posterior, origin, scales = target
        flat = dist.Normal().expand(origin.shape).to_event(1).mask(False)
        latent = numpyro.sample("latent", flat)
        numpyro.factor("posterior", -_potential(target, latent))
        x, curves, _ = posterior.values(origin + scales @ latent, jnp)
        reported = posterior.scalars.with_remainders(x, xp=jnp)
        for path, value in [*zip(problem.scalars.reported, reported, strict=True), *curves.items()]:
            numpyro.deterministic(path, value)
        return paths.assign(project, problem.assignments(x, curves))

    return model


def _potential(target: Target, latent: Array) -> Array:
    posterior, origin, scales = target
    misfit, log_volume, excess = posterior.traced(origin + scales @ latent)
    return jnp.where((excess <= 1) & jnp.isfinite(misfit), misfit - log_volume, jnp.inf)


def _centre(fitted: Result) -> Point:
    """The peak of the coordinates' density, which is off the bounds even if the fit is on one."""
    optimum = not_none(fitted._optimum)
    problem = optimum.problem.without_causes()
    if problem.is_costly and not problem.curves:
        problem = expanded(optimum)
    # NUTS diverges at a wall that it cannot see, so the map must know all that are within reach.
    stderr = np.array([fitted.parameters[path].stderr for path in problem.scalars.paths])
    scalars = problem.posterior.conditions.within(problem.scalars, optimum.x, LIMIT_SIGMAS * stderr)
    scalars = scalars.bounding_the_least_certain(stderr)
    every_point = np.ones(len(problem.spans))  # no share of them is set aside, as in the fit
    problem = problem.changed(scalars=scalars).with_residual_freedom(every_point)
    start = optimum.at_values(optimum.x, dataclasses.replace(problem, per_coordinate=True))
    centre = descend(start, 60, start.tolerance)
    return centre.point if centre.point.value <= start.value else start


def _is_gaussian(centre: Point, scales: np.ndarray, random: np.random.Generator) -> bool:
    """Whether the fit's quadratic model holds at random points, further out than most draws."""
    for latent in PROBE_SPREAD * random.normal(size=(GAUSSIAN_PROBES, len(scales))):
        rise = Point(centre.problem, centre.u + scales @ latent).value - centre.value
        if not abs(rise - latent @ latent / 2) < GAUSSIAN_TOLERANCE:
            return False
    return True


def _with_gaussian_force(target: Target, latent: Array) -> Array:
    """The exact potential, with the gradient of the unit Gaussian that it is close to.

    Leapfrog steps are reversible and keep volume under any force that depends on position alone,
    and NUTS weighs its points by their exact energy. So the draws are still exact (Zhang, Shahbaba
    and Zhao, 2017), and the model is never differentiated.
    """
    gaussian = latent @ latent / 2
    exact = _potential(target, jax.lax.stop_gradient(latent))
    return exact + (gaussian - jax.lax.stop_gradient(gaussian))


def _kernel(
    target: Target, start: Any, key: Array, schedule: Schedule
) -> tuple[Any, Callable[..., Any]]:
    """NUTS's first state and its step. The fit gives the mass matrix, which warm-up may mend."""
    potential = _with_gaussian_force if schedule.gaussian else _potential
    init, step = hmc(potential_fn=functools.partial(potential, target), algo="NUTS")
    state = init(
        start,
        schedule.warmup,
        step_size=FIRST_STEP,
        adapt_mass_matrix=not schedule.gaussian,
        max_tree_depth=8,
        target_accept_prob=ACCEPTANCE_IF_GAUSSIAN if schedule.gaussian else ACCEPTANCE,
        rng_key=key,
    )
    return state, step


@functools.partial(host_jit, optimise=False, kept=True, static_argnames="schedule")
def _first_state(target: Target, start: Array, seed: Array, schedule: Schedule) -> Any:
    return _kernel(target, start, jax.random.key(seed), schedule)[0]


@functools.partial(host_jit, kept=True, brief=True, static_argnames="schedule")
def _block(target: Target, state: Any, schedule: Schedule) -> tuple[Any, Any]:
    """The next `BLOCK` draws of one chain. One compiled function serves warm-up and all chains."""
    here = ParamInfo(state.z, state.potential_energy, state.z_grad)
    _, step = _kernel(target, here, state.rng_key, schedule)

    def draw(state: Any, _: None) -> tuple[Any, Any]:
        state = step(state)
        return state, {
            "latent": state.z,
            "diverging": state.diverging,
            "lp": -state.potential_energy,
            "energy": state.energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }

    return jax.lax.scan(draw, state, length=BLOCK)


def _started(target: Target, schedule: Schedule, random: np.random.Generator) -> Any:
    """A chain's first state, as far from the centre as a draw would be, if that is allowed."""
    for spread in 0.5 ** np.arange(20):
        latent = spread * random.normal(size=len(target[1]))
        state = _first_state(target, latent, random.integers(2**31), schedule=schedule)
        if np.isfinite(state.potential_energy):
            return state
    what = "The posterior cannot be computed near the best fit."
    raise InputError(Problem("", what, "Run the fit, and see its warnings."))


def _run_chains(
    target: Target, states: list[Any], schedule: Schedule, blocks: int, advance: Advance
) -> dict[str, np.ndarray]:
    """Each draw's latent coordinates and statistics, with chains and draws as the first axes."""
    settings = {name: getattr(jax.config, f"jax_{name}") for name in THREAD_SETTINGS}

    def proceed(state: Any) -> Any:
        """In any thread, under the JAX settings of the caller's."""
        with contextlib.ExitStack() as stack:
            for name, value in settings.items():
                stack.enter_context(getattr(jax, name)(value))
            return jax.block_until_ready(_block(target, state, schedule=schedule))

    taken = []
    with ThreadPoolExecutor(min(len(states), processor_count())) as pool:
        for block in range(blocks):
            each = pool.map if block else map  # the first call compiles, which one thread should do
            results = list(each(proceed, states))
            states = [state for state, _ in results]
            taken.append([on_host(stats) for _, stats in results])
            advance(len(states) * BLOCK)
    return {
        key: np.concatenate([[chain[key] for chain in block] for block in taken], axis=1)
        for key in taken[0][0]
    }


def sample(
    project: Project,
    free: FreePaths = None,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """Fit, then sample the posterior with NUTS, started and preconditioned from the fit.

    Args:
        project: with data in at least one measurement.
        free: dotted paths, as a list or mapped to a `Free`, in place of the project's own.
        chains: how many, each from its own start.
        draws: kept from each chain.
        warmup: further draws, left out, in which each chain tunes itself.
        seed: the same seed gives the same draws.
        progress: whether to show it on standard error.

    Returns:
        A result whose values and `stderr` are the posterior's means and standard deviations. The
        rest of each error budget, the project, the signals and the goodness are the best fit's.

    Raises:
        InputError: as `fit` does, and if the posterior cannot be computed near the best fit.
    """
    require_at_least(chains=(chains, 1), draws=(draws, 10), warmup=(warmup, 0), seed=(seed, 0))
    problem = build_problem(project, free)
    if problem.is_costly and problem.curves:
        what = "with `events`, only single values can be sampled."
        raise InputError(Problem("fit", what, "Fit the curve first, and then hold it fixed."))
    with progress_bar("Fitting", None, progress) as advance:
        fitted = search(problem, "levenberg-marquardt", 300, 1, seed, advance)
    centre = _centre(fitted)
    posterior = centre.problem.posterior
    scales = centre.whitening
    target = jax.device_put((posterior, centre.u, scales))
    random = np.random.default_rng(seed)
    schedule = Schedule(warmup, _is_gaussian(centre, scales, random))
    blocks = math.ceil((warmup + draws) / BLOCK)
    with (
        BestSoFar(fitted._optimum),
        progress_bar("Sampling", chains * blocks * BLOCK, progress) as advance,
    ):
        states = [_started(target, schedule, random) for _ in range(chains)]
        every = _run_chains(target, states, schedule, blocks, advance)
    stats = {key: array[:, warmup : warmup + draws] for key, array in every.items()}

    u = centre.u + stats.pop("latent") @ scales.T
    x, curves, _ = posterior.values(u)
    reported = np.moveaxis(posterior.scalars.with_remainders(x), -1, 0)
    doubts = expansion_warnings(problem.without_causes(), centre, u) if problem.is_costly else ()
    result = dataclasses.replace(
        fitted,
        warnings=(*fitted.warnings, *doubts),
        method="nuts",
        draws=dict(zip(posterior.scalars.reported, reported, strict=True)) | curves,
        sample_stats=stats,
        seed=seed,
        replicas=_replicas(centre, u, random),
    )
    return issue_warnings(from_draws(result))


def _replicas(centre: Point, u: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    """Data that the posterior predicts: the model at a few draws, with noise."""
    problem = centre.problem
    flat = u.reshape(-1, u.shape[-1])
    chosen = flat[np.linspace(0, len(flat) - 1, REPLICAS).astype(int)]
    points = [Point(problem, row) for row in chosen]
    mean = np.array([point.mean for point in points])
    sigma = np.sqrt([point.variance for point in points])
    replicas = {}
    for name, span in problem.spans.items():
        measurement = problem.project.measurements[name]
        data: np.ndarray
        if measurement.noise == "poisson":
            data = random.poisson(mean[:, span])
        else:
            data = random.normal(mean[:, span], sigma[:, span])
        replicas[name] = data.reshape(REPLICAS, *not_none(measurement.data).shape)
    return replicas
