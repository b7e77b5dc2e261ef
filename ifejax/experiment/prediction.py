"""The compiled calls of a project's model: under a transformation, often, or once."""

import functools
from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from ifejax.compiling import host_jit
from ifejax.experiment.accuracy import share_accepted
from ifejax.experiment.batching import Lengths, evaluate
from ifejax.experiment.plan import Plan
from ifejax.medium import Medium


@functools.partial(jax.jit, static_argnames="lengths")
def or_nan(medium: Medium, plans: Mapping[str, Plan], lengths: Lengths) -> dict[str, Array]:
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


often = host_jit(_with_verdicts, brief=True, static_argnames="lengths")
once = host_jit(_with_verdicts, optimise=False, kept=True, static_argnames="lengths")
