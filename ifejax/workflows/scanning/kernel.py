"""One point of a scan as a traced function, and its map over a batch that all devices share."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from ifejax.compiling import host_jit, processor_count
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.likelihood import log_likelihood, measured
from ifejax.workflows.scanning.layout import stored_name
from ifejax.workflows.scanning.points import even_part

# The size of a batch's largest temporary array:
CPU_BYTES = 2**21  # within a processor's cache,
ACCELERATOR_BYTES = 2**28  # or enough to keep a GPU busy
_MOST_BATCHES = 128  # in a call: enough to make Python's part of it negligible
_NODES = 28  # of the first contour in distance
_FURTHER_AXIS = 16  # a typical factor for a lamp's wavelengths, a second contour or a 3-D mesh


class Outcome(NamedTuple):
    """What is found at one point, or with a leading axis at many."""

    results: dict[str, Any]  # by variable
    excess: Any  # each measurement's estimated error over what is allowed, by sorted name
    physical: Any  # whether the point's values are allowed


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

    The project must hold an array at each `moving` path. At `most` so many points are asked for.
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
        self._shapes = one.eval_shape(self._leaves, point)
        largest = _point_bytes(project)
        self._threads = 1
        if is_cpu and len(devices) == 1:
            self._threads = max(1, min(processor_count(), ACCELERATOR_BYTES // largest))
        share = math.ceil(most / len(devices))
        batch = even_part(share, (CPU_BYTES if is_cpu else ACCELERATOR_BYTES) // largest)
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


def _point_bytes(project: Project) -> int:
    """About the size of one point's largest arrays: the wavelengths or times, at each node.

    Within a factor of 4 of the best batch, a scan's rate changes by under a third.
    """
    grid = project.medium.wavelengths
    total = 0
    for name, item in project.measurements.items():
        values = math.prod(item.beams) * (len(grid) + len(project.axis(name))) * _NODES
        has_lamp = item.source is not None and item.source.spectrum is not None
        inverts_twice = item.kind.is_time_resolved and not item.geometry.is_closed_form
        further_axes = has_lamp + inverts_twice + (item.geometry.tolerance > 0)
        total += values * _FURTHER_AXIS**further_axes
    return total * grid.dtype.itemsize
