"""Views inside the cascade: generations, the paper's truncated sum, mean delays, the joint law."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ifejax.errors import InputError, Problem, warn
from ifejax.experiment.accuracy import at_level, climb
from ifejax.experiment.excitation import excite, summed_over_lamp
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.decay import mean_delay_with_error
from ifejax.experiment.observables.mean_order import generation_problems, survivors
from ifejax.experiment.plan import Plan, Signal, allowance, for_each_beam, gain, response, seen_by
from ifejax.experiment.project import Project
from ifejax.kernels import cascade as chain
from ifejax.kernels.algebra import dot, reciprocal, tiny
from ifejax.kernels.contours import LINE
from ifejax.medium import Medium
from ifejax.optics.geometries import StraightPath
from ifejax.optics.geometries.axial import Axial
from ifejax.optics.geometries.base import is_single
from ifejax.optics.source import Source
from ifejax.parts import as_array, is_concrete, not_none

MAX_ORDER = 10_000  # each is a row in memory; `max_order` gives this many at ρ = 0.9988


def generations(project: Project, name: str, last: int = 12) -> Float[Array, "*beams last+2 n"]:
    """A spectrum or a decay, generation by generation: Yang and Cao's Ψ⁽ⁿ⁾, Eq. 15.

    Args:
        project: which holds the measurement.
        name: of a spectrum or a decay in one of the paper's geometries.
        last: the last generation that has a row of its own.

    Returns:
        Row n is generation n, and the final row is the exact sum of all later ones. The rows add up
        to the signal less its background. Under a beam, row 0 is zero: the beam is not counted.

    Raises:
        InputError: for another observable or geometry.
    """
    plan = project.plan(name)
    is_resolved = plan.kind.is_emission_spectrum or plan.kind.is_time_resolved
    if not is_resolved or not isinstance(plan.geometry, Axial):
        mend = "Choose a spectrum or a decay on one axis."
        raise InputError(Problem("", f'"{name}" has no generations to list.', mend))
    run = functools.partial(_by_generation, last=_checked_order(last))
    return gain(plan) * _converged(run, project.medium, plan)


def max_order(medium: Medium, epsilon: float = 1e-5, n_min: int = 0) -> int:
    """The paper's N_max: Yang and Cao, Sec. 3.3.

    Args:
        medium: whose spectral radius is ρ(M).
        epsilon: ε, the share of the light that may be left out.
        n_min: the first generation that is summed.

    Returns:
        The lowest order at which ρ(M)^(N_max − n_min) < ε.

    Raises:
        InputError: unless both ρ and ε lie below 1.
    """
    radius = float(medium.spectral_radius())
    if not 0 < epsilon < 1 or radius >= 1:
        what = f"No order brings ρ = {radius:.6g} below ε = {epsilon:g}."
        raise InputError(Problem("", what, "Both must lie below 1."))
    if radius == 0:
        return n_min + 1
    return n_min + 1 + math.floor(math.log(epsilon) / math.log(radius))


def truncated_sum(
    project: Project, name: str, *, n_min: int = 0, n_max: int | None = None, epsilon: float = 1e-5
) -> Float[Array, "*beams n"]:
    """The paper's sum over a range of generations.

    Args:
        project: which holds the measurement.
        name: of a spectrum or a decay in one of the paper's geometries.
        n_min: the first generation.
        n_max: the last generation. By default, `max_order` chooses it.
        epsilon: the ε of that choice.

    Returns:
        The signal of those generations, without the background.

    Raises:
        InputError: if the range is empty, or as `generations` does.
    """
    if n_max is None:
        n_max = max_order(project.medium, epsilon, n_min)
    if not 0 <= n_min <= n_max:
        what = f"n_min = {n_min} and n_max = {n_max} leave no generation."
        raise InputError(Problem("", what, "Give 0 ≤ n_min ≤ n_max."))
    return generations(project, name, n_max)[..., n_min:-1, :].sum(-2)


def order_probabilities(
    medium: Medium, source: Source, distances: ArrayLike, last: int = 12
) -> Float[Array, "*beams last+2 distances"]:
    """The chance P(n|d) that a photon survives a distance d as generation n: the paper's Eq. 21.

    Args:
        medium: the mixture.
        source: a beam, which is generation 0, or a particle.
        distances: in cm.
        last: the last generation that has a row of its own.

    Returns:
        A row for each generation, and a final row for all later ones. Divide by the sum over rows
        for the shares among the survivors.

    Raises:
        InputError: if the source does not suit the medium, or a distance is negative.
    """
    distances = jnp.atleast_1d(as_array(distances))
    measurement = Measurement("mean_order", StraightPath(), source, distances=distances)
    plan = Project(medium, {"orders": measurement}).plan("orders")
    return _converged(functools.partial(_orders, last=_checked_order(last)), medium, plan)


def mean_delay(project: Project, name: str) -> Float[Array, "*beams"]:
    """The mean time of a decay, for one pulse and no instrument response: −F′(0) / F(0).

    Args:
        project: which holds the measurement.
        name: of a decay.

    Returns:
        The mean time in ns, for each beam. NaN where it has no finite value.

    Raises:
        InputError: if the measurement is not a decay.
    """
    project.refuse_events([name], "a mean delay")
    plan = project.plan(name)
    if not plan.kind.is_time_resolved:
        what = f'"{name}" is a {plan.kind.name}, which has no mean delay.'
        raise InputError(Problem("", what, "Choose a decay."))
    plan = _refined_plan(project, name)
    delay, error = mean_delay_with_error(project.medium, plan)
    delay = delay * jnp.where(error <= allowance(project.medium, plan), 1, jnp.nan)
    # A mean ten times beyond the last time is made by light that the decay does not show.
    if is_concrete(delay) and not np.max(delay) < 10 * np.max(not_none(plan.axis)):
        what = (
            f'The mean delay of "{name}" is set by light that comes long after its last time, or'
            " has no finite value. Some light is hardly ever absorbed:"
        )
        warn(Problem("", what, "check the absorption's tail, and a cuvette's `wall_loss`."))
    return delay


def beam_fractions(project: Project, name: str) -> dict[str, Float[Array, "*beams"]]:
    """What becomes of the light of a beam or lamp that is never absorbed.

    Args:
        project: which holds the measurement.
        name: of a measurement in a cuvette with `view="all"`.

    Returns:
        Shares of the photons, before the detector's efficiency. For the bare cell, per incident
        photon: "entering", "reflected" (all that leaves by the entrance wall) and "transmitted"
        (by the other walls). "counted" is what the chosen walls or the integrating sphere receive,
        in the unit of the spectrum, so that the two add.

    Raises:
        InputError: if the geometry does not follow the beam, or the source is a particle.
    """
    plan = project.plan(name)
    if not plan.geometry.has_unconverted or plan.source is None or plan.source.particle:
        mend = 'Choose a beam or a lamp in a cuvette with view = "all".'
        raise InputError(Problem("", f'"{name}" has no unconverted beam.', mend))
    return _beam_fractions(project.medium, _refined_plan(project, name))


def joint_distribution(
    medium: Medium, source: Source, distances: ArrayLike, times: ArrayLike
) -> Float[Array, "*beams distances times wavelengths"]:
    """The fluorescence that has survived each distance, resolved in time and wavelength.

    Args:
        medium: the mixture.
        source: a beam, a lamp or a particle.
        distances: in cm.
        times: in ns.

    Returns:
        Photons per nm and ns, on the medium's wavelengths.

    Raises:
        InputError: if the source does not suit the medium, or the medium lacks a lifetime.
    """
    measurements = {
        str(i): Measurement("decay", StraightPath(distance), source, times=times)
        for i, distance in enumerate(jnp.atleast_1d(as_array(distances)))
    }
    project = Project(medium, measurements)
    maps = [_converged(_by_wavelength, medium, project.plan(name)) for name in measurements]
    return jnp.stack(maps, axis=-3)


def _refined_plan(project: Project, name: str) -> Plan:
    """The plan with a solver that suits the values, which `replace` may have moved far."""
    if is_concrete(project):
        project = project.refined(thorough=False, names=[name])
    return project.plan(name)


def _checked_order(last: int) -> int:
    if not 0 <= last <= MAX_ORDER:
        mend = f"Give 0 to {MAX_ORDER}, or use `predict` for the exact sum."
        raise InputError(Problem("", f"The order {last} is out of range.", mend))
    return last


def _converged(run: Callable[[Medium, Plan], Any], medium: Medium, plan: Plan) -> Array:
    """A single generation has poles of high order, so this starts on the Bromwich line."""
    if problems := [*generation_problems(medium)]:
        raise InputError(problems[0].at("medium.reemission"))

    def at(rung: int) -> Any:
        return run(medium, at_level(medium, plan, rung))

    level = max(plan.level, LINE)
    goal = 1e-3 if is_single(medium.wavelengths) else 1e-7  # a tenth of the error that is warned of
    if not is_concrete((medium, plan)):
        value, error = at(level)
        return value * jnp.where(error < 1e-4 + goal, 1, jnp.nan)
    level, error = climb(at, level, goal, goal, math.inf)
    if error > 10 * goal:
        what = f"The result may be off by {error:.1g} of its peak: no inversion rule does better."
        warn(Problem("", what, code="inaccurate"))
    return at(level)[0]


def _by_order(source: Source | None, last: int) -> Callable[[Array, Array], Array]:
    """A summation that keeps the generations apart. A beam is generation 0, with no light."""
    has_beam = not_none(source).particle is None

    def rows(matrix: Array, first: Array) -> Array:
        if not has_beam:
            return chain.generations(matrix, first, last + 1)
        emitted = chain.generations(matrix, first, last)
        return jnp.concatenate([jnp.zeros_like(emitted[:1]), emitted])

    return rows


@functools.partial(jax.jit, static_argnames="last")
def _by_generation(medium: Medium, plan: Plan, last: int) -> Signal:
    return response(medium, plan, summation=_by_order(plan.source, last))


@functools.partial(jax.jit, static_argnames="last")
def _orders(medium: Medium, plan: Plan, last: int) -> Signal:
    summation = _by_order(plan.source, last)

    def of_one_beam(plan: Plan) -> Array:
        cascade, whole = excite(medium, not_none(plan.source), plan.beams)

        def at(start: chain.Start, distance: Array) -> Array:
            both = survivors(cascade, start, distance, plan.level, summation=summation)
            if start.attenuation is None:
                return both
            return both.at[0, 0].set(jnp.exp(-start.attenuation * distance))

        at_each = jax.vmap(at, in_axes=(None, 0), out_axes=-1)
        return summed_over_lamp(lambda start: at_each(start, not_none(plan.axis)), cascade, whole)

    both = for_each_beam(of_one_beam, plan)
    value = both[..., 0, :]
    return value, (abs(both[..., 1, :]).max(-2) / (value.sum(-2) + tiny(value))).max()


@jax.jit
def _beam_fractions(medium: Medium, plan: Plan) -> dict[str, Array]:
    def of_one_beam(plan: Plan) -> dict[str, Array]:
        cascade, start = excite(seen_by(medium, plan), not_none(plan.source), plan.beams)
        return summed_over_lamp(
            functools.partial(plan.geometry.unconverted, cascade), cascade, start
        )

    return for_each_beam(of_one_beam, plan)


@jax.jit
def _by_wavelength(medium: Medium, plan: Plan) -> Signal:
    path = plan.geometry
    assert isinstance(path, Axial)

    def of_one_beam(plan: Plan) -> Signal:
        source = not_none(plan.source)

        def transform(s: Array, split: bool) -> Array:
            cascade, whole = excite(medium, source, plan.beams, s)

            def spectra(start: chain.Start) -> Array:
                [(q, weights)] = path.readings(cascade, start, plan.level, split)
                matrix, _ = chain.transition_matrix(cascade, q)
                amplitudes = chain.total(matrix, start.amplitudes[..., None])
                survival = reciprocal(q.T + cascade.attenuation)
                return (dot(amplitudes * weights, survival) * cascade.emission[:, None]).sum(1)

            return jnp.moveaxis(summed_over_lamp(spectra, cascade, whole), -1, 0)[:, :, None]

        fronts = path.fronts(medium.speed)
        invert = not_none(plan.timing)
        value, error = invert(transform, not_none(plan.axis), fronts, source.period, plan.detector)
        return value.T, error

    value, error = for_each_beam(of_one_beam, plan)
    return value, error.max()
