"""One point of a scan as a traced function, and its map over a batch that all devices share."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.extend
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from ifejax.compiling import host_jit
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.likelihood import log_likelihood, measured
from ifejax.workflows.scanning.layout import stored_name

# The size of a batch's largest temporary array:
CPU_BYTES = 2**20  # within a processor's cache,
ACCELERATOR_BYTES = 2**28  # or enough to keep a GPU busy
_MOST_BATCHES = 128  # in a call: enough to make Python's part of it negligible


class Outcome(NamedTuple):
    """What is found at one point, or with a leading axis at many.

    Attributes:
        results: by variable.
        excess: each measurement's estimated error as a multiple of what is allowed, in the sorted
            order of their names.
        physical: whether the point's values are allowed.
    """

    results: dict[str, Any]
    excess: Any
    physical: Any


def processor_count() -> int:
    """How many processors this process may use, which under a batch system is not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def at_point(
    project: Project, moving: tuple[str, ...], curves: bool, values: Float[Array, " paths"]
) -> Outcome:
    """The variables of a `Layout`, with these values at the `moving` paths."""
    project = paths.assign(project, dict(zip(moving, values, strict=True)))
    signals, errors = project.evaluate()
    results: dict[str, Array] = {}
    excess = []
    for name, signal in sorted(signals.items()):
        plan = project.plan(name)
        if plan.kind.axis is None:
            results[name] = signal[..., 0]
        elif curves:
            results[name] = signal
        summaries, error = plan.kind.summaries(project.medium, plan, signal)
        results |= {f"{name}.{key}": value for key, value in summaries.items()}
        error = jnp.maximum(error, errors[name])
        excess.append(jnp.where(jnp.isfinite(signal.sum() + error), error, jnp.inf))
    if measured(project):
        results["log_likelihood"] = log_likelihood(project, signals)
    stored = {stored_name(name): value for name, value in results.items()}
    return Outcome(stored, jnp.stack(excess), project.is_physical(moving))


class Kernel:
    """A project with its rules fixed, evaluated in calls of one size so that it compiles once.

    A call loops over batches that fit in a processor's cache. Their operations are too small for
    XLA to share among cores, so on a CPU each call runs on one thread, and several run at once.

    Args:
        project: with an array at each moving path.
        moving: the scanned paths.
        curves: whether to return whole signals, or only their summaries.
        most: the most points that will be asked for at once.
    """

    def __init__(self, project: Project, moving: tuple[str, ...], curves: bool, most: int) -> None:
        devices = jax.local_devices()
        is_cpu = devices[0].platform == "cpu"
        mesh = Mesh(np.array(devices), ("points",))
        everywhere = NamedSharding(mesh, PartitionSpec())
        leaves, structure = jax.tree.flatten(project.precomputed(moving))
        self._dtype = project.medium.wavelengths.dtype
        self._split = NamedSharding(mesh, PartitionSpec("points"))
        self._leaves = jax.device_put(leaves, everywhere)

        one = _of_one_point(structure, moving, curves)
        point = jax.device_put(np.zeros(len(moving), self._dtype), everywhere)
        traced = one.trace(self._leaves, point)
        self._shapes = traced.out_info
        largest, _ = _largest_array(traced.jaxpr.jaxpr, [False] * len(leaves) + [True])
        self._threads = 1
        if is_cpu and len(devices) == 1:
            self._threads = max(1, min(processor_count(), ACCELERATOR_BYTES // largest))
        share = math.ceil(most / len(devices))
        batch = _even_part(share, (CPU_BYTES if is_cpu else ACCELERATOR_BYTES) // largest)
        batches = math.ceil(share / batch)
        rounds = math.ceil(batches / (self._threads * _MOST_BATCHES))
        batches_a_call = math.ceil(batches / (self._threads * rounds))
        self.call_size = batch * batches_a_call * len(devices)
        self._many = _of_many_points(one, batch, mesh)
        self._is_compiled = False

    def __call__(self, values: Float[np.ndarray, "n paths"]) -> Outcome:
        """NumPy arrays with a row for each point."""
        count = len(values)
        size = self.call_size
        with np.errstate(over="ignore"):  # what float32 cannot hold is marked as unphysical
            padded = np.pad(values, ((0, -count % size), (0, 0)), "edge").astype(self._dtype)
        outcome = jax.tree.map(lambda one: np.empty((count, *one.shape), one.dtype), self._shapes)

        def fill(start: int) -> None:
            with jax.enable_x64(self._dtype == np.float64):  # the setting is each thread's own
                points = jax.device_put(padded[start : start + size], self._split)
                parts = self._many(self._leaves, points)
            for whole, part in zip(jax.tree.leaves(outcome), jax.tree.leaves(parts), strict=True):
                whole[start : start + size] = np.asarray(part)[: count - start]

        starts = range(0, count, size)
        if not self._is_compiled:  # by this thread alone
            fill(starts[0])
            starts = starts[1:]
            self._is_compiled = True
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(fill, starts))
        return outcome


def _even_part(total: int, most: int) -> int:
    """The size of the fewest nearly equal parts, of at most `most` and at least 1."""
    return math.ceil(total / math.ceil(total / max(1, most)))


@functools.lru_cache(maxsize=32)
def _of_one_point(structure: Any, moving: tuple[str, ...], curves: bool) -> Any:
    """`at_point` with the project's leaves as an argument, so that other values compile nothing."""

    @jax.jit
    def one(leaves: list[Array], values: Array) -> Outcome:
        return at_point(jax.tree.unflatten(structure, leaves), moving, curves, values)

    return one


@functools.lru_cache(maxsize=32)
def _of_many_points(one: Any, batch: int, mesh: Mesh) -> Callable[..., Outcome]:
    def many(leaves: list[Array], values: Array) -> Outcome:
        return jax.lax.map(functools.partial(one, leaves), values, batch_size=batch)

    if mesh.size == 1:
        return host_jit(many, brief=True)
    split = PartitionSpec("points")
    specs: dict[str, Any] = {"in_specs": (PartitionSpec(), split), "out_specs": split}
    return host_jit(jax.shard_map(many, mesh=mesh, check_vma=False, **specs))


def _largest_array(jaxpr: Any, moves: Sequence[bool]) -> tuple[int, list[bool]]:
    """The bytes of the largest array that depends on a moving input, and which outputs do.

    `vmap` computes all other arrays once for a whole batch. A scan of yields, which leaves the sums
    over wavelength as they are, can therefore take far larger batches.
    """
    moving = {id(variable) for variable, move in zip(jaxpr.invars, moves, strict=True) if move}
    largest = 1
    for equation in jaxpr.eqns:
        inputs = [id(variable) in moving for variable in equation.invars]
        if not any(inputs):
            continue
        outputs = [True] * len(equation.outvars)
        for inner in jax.extend.core.jaxprs_in_params(equation.params):
            if equation.primitive.name in ("jit", "custom_jvp_call"):
                size, outputs = _largest_array(inner, inputs)
            else:  # in a loop or a branch, all is taken to move
                size, _ = _largest_array(inner, [True] * len(inner.invars))
            largest = max(largest, size)
        for variable in itertools.compress(equation.outvars, outputs):
            moving.add(id(variable))
            if hasattr(variable.aval, "shape"):
                largest = max(largest, variable.aval.size * variable.aval.dtype.itemsize)
    return largest, [id(variable) in moving for variable in jaxpr.outvars]
