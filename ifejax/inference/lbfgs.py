"""optax's L-BFGS as a move of the descent, in compiled rounds."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ifejax.compiling import host_jit
from ifejax.inference.optimisers import TOLERANCE, Held
from ifejax.inference.point import Point
from ifejax.inference.problem import Posterior

ROUND_STEPS = 15  # after these, the preconditioner and the inversion rules are renewed
MAX_EXCESS = 100  # times the allowed numerical error: a rough value still guides a line search


@functools.partial(host_jit, kept=True)
def _round(posterior: Posterior, u: Array, scales: Array, steps: Array) -> tuple[Array, Array]:
    import optax  # here, as the default method would wait for it in vain

    def value(z: Array) -> Array:
        misfit, _, excess = posterior.traced(u + scales @ z)
        return jnp.where(excess < MAX_EXCESS, misfit, jnp.inf)

    solver = optax.lbfgs(memory_size=20)
    value_and_grad = optax.value_and_grad_from_state(value)

    def step(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        z, state = carry
        here, gradient = value_and_grad(z, state=state)
        update, state = solver.update(gradient, state, z, value=here, grad=gradient, value_fn=value)
        return z + update, state

    def unfinished(carry: tuple[Array, Any]) -> Array:
        count = optax.tree.get(carry[1], "count")
        gradient = optax.tree.get(carry[1], "grad")
        return (count == 0) | ((count < steps) & (gradient @ gradient > TOLERANCE))

    origin = jnp.zeros_like(u)
    z, state = jax.lax.while_loop(unfinished, step, (origin, solver.init(origin)))
    return u + scales @ z, optax.tree.get(state, "count")


def lbfgs(point: Point, _: Held, steps: int) -> tuple[Point, int] | None:
    """One round, preconditioned by the information at its start. It holds no coordinate."""
    most = np.int32(min(steps, ROUND_STEPS))
    u, count = _round(point.problem.posterior, point.u, point.whitening, most)
    trial = point.moved_to(np.array(u))
    return (trial, int(count)) if trial.value < point.value else None
