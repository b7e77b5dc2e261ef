"""Compiling functions that only ifejax itself calls, where the wait for the compiler counts.

JAX's persistent cache spares a second run the compiler, but not the tracing, which takes half as
long. So the command also keeps traced programs, under a key that holds all that they depend on.
"""

import contextlib
import functools
import os
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from ifejax import cache

_ZLIB_START = b"\x78"  # RFC 1950: deflate, with a 32 kB window
_traces: Path | None = None


def processor_count() -> int:
    """How many processors this process may use, which under a batch system is not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def use_disk_cache() -> None:
    """Keep compiled and traced programs on disk. This changes JAX's settings for the process."""
    folder = cache.directory()
    if folder is None:
        jax.config.update("jax_enable_compilation_cache", False)
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    keep_traces(folder / "traces")


def keep_traces(folder: Path | None) -> None:
    """Keep traced programs in this folder from now on. It must be as private as JAX's own cache."""
    global _traces
    _traces = folder


def discard_damaged_programs() -> bool:
    """Remove the compiled programs whose files are cut short, and say whether there were any.

    A killed run can leave one. JAX never writes over it, so every later run would warn and compile
    for seconds. Should JAX change its files' form, none is recognised and its warning is shown.
    """
    folder = cache.directory()
    found = False
    for entry in folder.glob("*-cache") if folder else ():
        with contextlib.suppress(OSError):
            if _is_broken_zlib(entry.read_bytes()):
                entry.unlink()
                found = True
    return found


def _is_broken_zlib(content: bytes) -> bool:
    try:
        zlib.decompress(content)
    except zlib.error:
        return content[:1] in (b"", _ZLIB_START)
    return False


@functools.cache
def _if_known(**options: Any) -> dict[str, Any]:
    """These compiler options, or none: they come and go between releases of XLA."""
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


def _compiler_options(optimise: bool, brief: bool, in_cache: bool = False) -> dict[str, Any]:
    optimised = optimise and not jax.config.read("jax_disable_most_optimizations")
    options: dict[str, Any] = {"xla_backend_optimization_level": 3 if optimised else 0}
    if not in_cache:  # XLA's older code generator compiles twice as fast
        options |= _if_known(xla_cpu_use_fusion_emitters=False)
    elif jax.default_backend() == "cpu":
        # The first drops barriers before they can stop a fusion. The second shares any gather from
        # a large table between threads, however few its elements.
        passes = "cse_barrier_expander,cpu-parallel-task-assigner"
        options |= _if_known(xla_disable_hlo_passes=passes)
    if brief:  # this schedule runs one operation after another, on one thread
        options |= _if_known(xla_cpu_scheduler_type="CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED")
    return options


def _traced(
    function: Callable[..., Any], structure: Any, types: tuple[Any, ...], entry: Path
) -> tuple[Callable[..., Any], Any]:
    """The function of flat arguments and its result's structure, traced only if not in `entry`."""
    stored = cache.read_entry(entry)
    if stored is not None:
        with contextlib.suppress(Exception):  # such as a class that has gone; tracing mends it
            program, result = pickle.loads(stored)
            return jax.export.deserialize(program).call, result
    results = []

    def flat(*leaves: Any) -> list[Any]:
        outputs, result = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
        results.append(result)
        return outputs

    shapes = [jax.ShapeDtypeStruct(kind.shape, kind.dtype) for kind in types]
    program = jax.export.export(jax.jit(flat))(*shapes).serialize()
    cache.write_entry(entry, pickle.dumps((program, results[0])))
    return jax.export.deserialize(program).call, results[0]


def host_jit(
    function: Callable[..., Any],
    *,
    optimise: bool = True,
    kept: bool = False,
    brief: bool = False,
    in_cache: bool = False,
    **options: Any,
) -> Callable[..., Any]:
    """`jax.jit` for concrete arguments. The function runs at once, also inside a caller's `jit`.

    Args:
        function: what to compile.
        optimise: turn it off for code that runs only a few times.
        kept: lets the command keep the traced program on disk. Static arguments must then be given
            by keyword, and the `repr` of all that is static must tell it from any other value.
        brief: for code that runs so briefly that waking a second thread costs more than it saves.
        in_cache: for long loops over arrays that fit the processor's cache. They run on one thread,
            and `jax.lax.optimization_barrier` decides which of their results are stored.
        options: those of `jax.jit`.

    Returns:
        The compiled function.
    """

    chosen = functools.partial(_compiler_options, optimise, brief or in_cache, in_cache)

    @functools.cache
    def compiled() -> Callable[..., Any]:
        return jax.jit(function, compiler_options=chosen(), **options)

    @functools.cache
    def from_disk(
        folder: Path, structure: Any, types: tuple[Any, ...], static: Any, x64: bool
    ) -> tuple[Callable[..., Any], Any]:
        name = (function.__module__, function.__qualname__)
        key = repr((name, structure, types, static, x64, jax.default_backend()))
        bound = functools.partial(function, **dict(static))
        flat, result = _traced(bound, structure, types, folder / cache.entry_name(key))
        return jax.jit(flat, compiler_options=chosen()), result

    def call(*arguments: Any, **static: Any) -> Any:
        # `jax.ensure_compile_time_eval` would also compile each constant inside the function on its
        # own, which makes a project's first prediction a third slower.
        with jax.core.eval_context():
            if not kept or _traces is None or jax.device_count() > 1:
                return compiled()(*arguments, **static)
            leaves, structure = jax.tree.flatten(arguments)
            types = tuple(map(jax.typeof, leaves))
            x64 = jax.config.read("jax_enable_x64")
            flat, result = from_disk(_traces, structure, types, tuple(static.items()), x64)
            return jax.tree.unflatten(result, flat(*leaves))

    return call
