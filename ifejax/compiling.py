"""Compiling functions that only ifejax itself calls, where the wait for the compiler is what counts."""

import functools
from collections.abc import Callable
from typing import Any

import jax


@functools.cache
def _known_options() -> dict[str, Any]:
    """XLA's older CPU code generator compiles twice as fast. Newer releases no longer have it."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


def host_jit(function: Callable[..., Any], *, optimise: bool = True, **options: Any) -> Callable[..., Any]:
    """`jax.jit` for concrete arguments. Leave `optimise` off for code that runs only a few times."""

    @functools.cache
    def compiled() -> Callable[..., Any]:
        level = {} if optimise else {"xla_backend_optimization_level": 0}
        return jax.jit(function, compiler_options=_known_options() | level, **options)

    def call(*arguments: Any, **keywords: Any) -> Any:
        with jax.core.eval_context():  # at once, also inside a caller's `jit`
            return compiled()(*arguments, **keywords)

    return call
