"""Evaluating many measurements so that tracing and compiling do not grow with their number.

Plans with the same structure and shapes are stacked and mapped. Those that differ only in the
length of their axes are first padded to one length, by repeating their last point.
"""

import functools
from collections.abc import Hashable, Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ifejax.compiling import host_jit
from ifejax.experiment.accuracy import known_fronts, share_accepted
from ifejax.experiment.plan import Padding, Plan, Signal, allowance, signal
from ifejax.experiment.time_inversion import Reach, reach_of
from ifejax.medium import Medium
from ifejax.parts import as_array, is_concrete, not_none, updated

# Padding may make a measurement this much more work. Below `FREE_POINTS`, work hardly counts.
MOST_PADDING = 4
FREE_POINTS = 256

Lengths = tuple[tuple[str, int], ...]  # by name, the true number of points of each padded plan


def evaluate(
    medium: Medium, plans: Mapping[str, Plan], lengths: Lengths
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The signals, and each one's estimated error as a multiple of what is allowed."""
    points = dict(lengths)
    signals = {}
    excess = {}
    for names, values, errors in _by_kind(medium, plans):
        for name, value, error in zip(names, jnp.unstack(values), jnp.unstack(errors), strict=True):
            signals[name] = value[..., : points.get(name)]
            excess[name] = error
    return signals, excess


def evaluate_joined(
    medium: Medium, plans: Mapping[str, Plan], lengths: Lengths
) -> tuple[Array, Array]:
    """All signals end to end, in the order of their names, and the worst of their errors.

    One gather compiles far faster than a slice for each measurement.
    """
    points = dict(lengths)
    pieces = []
    worst = []
    positions = {}
    start = 0
    for names, values, errors in _by_kind(medium, plans):
        index = start + np.arange(values.size).reshape(values.shape)
        for name, own in zip(names, index, strict=True):
            positions[name] = own[..., : points.get(name)].ravel()
        pieces.append(values.ravel())
        worst.append(errors.max())
        start += values.size
    joined = jnp.concatenate(pieces)
    order = np.concatenate([positions[name] for name in sorted(positions)])
    if not np.array_equal(order, np.arange(start)):
        joined = joined[order]
    return joined, jnp.stack(worst).max()


@functools.partial(jax.jit, static_argnames="lengths")
def signals_or_nan(medium: Medium, plans: Mapping[str, Plan], lengths: Lengths) -> dict[str, Array]:
    """The signals, NaN where they are inaccurate: under a transformation, nothing can be raised."""
    signals, excess = evaluate(medium, plans, lengths)
    return {name: signals[name] * jnp.where(excess[name] <= 1, 1, jnp.nan) for name in signals}


def _with_verdicts(
    medium: Medium, plans: Mapping[str, Plan], lengths: Lengths
) -> tuple[dict[str, Array], Bool[Array, " measurements"]]:
    """The signals, and whether each one's solver still serves, in the order of their names."""
    signals, excess = evaluate(medium, plans, lengths)
    serves = [excess[name] <= share_accepted(plans[name]) for name in sorted(plans)]
    return signals, jnp.stack(serves)


for_many_calls = host_jit(_with_verdicts, brief=True, kept=True, static_argnames="lengths")
for_one_call = host_jit(_with_verdicts, optimise=False, kept=True, static_argnames="lengths")


def _by_kind(medium: Medium, plans: Mapping[str, Plan]) -> Iterator[tuple[list[str], Array, Array]]:
    """For each kind of plan: the names, and their signals and errors on a leading axis."""
    kinds: dict[Hashable, list[str]] = {}
    for name in sorted(plans):
        kinds.setdefault(_signature(plans[name]), []).append(name)
    for names in kinds.values():
        members = [plans[name] for name in names]
        if len(members) == 1:
            values, errors = (result[None] for result in signal(medium, members[0]))
        else:
            values, errors = _mapped(medium, members)
        yield names, values, errors / allowance(medium, members[0])


def _mapped(medium: Medium, members: list[Plan]) -> Signal:
    """An array that all the plans share is not stacked, so what follows from it is done once."""
    structure = jax.tree.structure(members[0])
    columns = list(zip(*map(jax.tree.leaves, members), strict=True))
    axes = [None if all(leaf is column[0] for leaf in column) else 0 for column in columns]
    leaves = [x[0] if axis is None else jnp.stack(x) for x, axis in zip(columns, axes, strict=True)]

    def of_one(*leaves: Array) -> Signal:
        return signal(medium, jax.tree.unflatten(structure, leaves))

    return jax.vmap(of_one, axes, axis_size=len(members))(*leaves)


def with_padding(medium: Medium, plans: Mapping[str, Plan]) -> dict[str, Plan]:
    """The plans, padded where that gives several of them one shape."""
    families: dict[Hashable, list[str]] = {}
    for name, plan in plans.items():
        can_be_padded = plan.axis is not None and plan.inversion == "auto" and plan.binning is None
        if can_be_padded and is_concrete(plan):
            bare = updated(plan, axis=None, timing=None, level=0, padding=None)
            families.setdefault(_signature(bare), []).append(name)

    result = dict(plans)
    for family in families.values():
        if len(family) == 1:
            continue
        needs = {name: _needs(medium, plans[name]) for name in family}
        for names, padding in _of_like_size(needs):
            if len({needs[name] for name in names}) == 1:
                continue
            for name in names:
                axis = np.asarray(plans[name].axis)
                longer = np.pad(axis, (0, padding.points - len(axis)), mode="edge")
                result[name] = updated(plans[name], axis=as_array(longer), padding=padding)
    return result


def keeping_reach(medium: Medium, plans: Mapping[str, Plan]) -> dict[str, Plan]:
    """The decays among these plans, padded so that later rules cover what they need now."""
    decays = {}
    for name, plan in plans.items():
        if plan.kind.is_time_resolved and plan.binning is None:
            points, reach = _needs(medium, plan)
            if plan.padding is not None:
                reach = reach.joined(plan.padding.reach)
            decays[name] = updated(plan, padding=Padding(points, reach))
    return decays


def _signature(plan: Plan) -> Hashable:
    leaves, structure = jax.tree.flatten(plan)
    return structure, *map(np.shape, leaves)


def _needs(medium: Medium, plan: Plan) -> Padding:
    """The points of a plan's own axis, and what its rule in time must cover."""
    axis = not_none(plan.axis)
    if not plan.kind.is_time_resolved:
        return Padding(len(axis), Reach())
    period = not_none(plan.source).period
    return Padding(len(axis), reach_of(axis, known_fronts(medium, plan), period, plan.detector))


def _of_like_size(needs: Mapping[str, Padding]) -> Iterator[tuple[list[str], Padding]]:
    """Groups in which none is padded by too much, each with the padding that serves it."""
    left = sorted(needs, key=lambda name: -needs[name].points)
    while left:
        longest = needs[left[0]]
        names = [name for name in left if _are_alike(needs[name], longest)]
        left = [name for name in left if name not in names]
        reach = functools.reduce(Reach.joined, [needs[name].reach for name in names])
        yield names, Padding(longest.points, reach)


def _are_alike(one: Padding, other: Padding) -> bool:
    pairs = (one.points, other.points), (one.reach.harmonics, other.reach.harmonics)
    sizes_agree = all(max(pair) <= max(MOST_PADDING * min(pair), FREE_POINTS) for pair in pairs)
    spans = one.reach.last, other.reach.last
    return sizes_agree and max(spans) <= MOST_PADDING**2 * min(spans)
