"""The only compiled part of a fit: the signals as a function of one vector, and their derivatives.

Bounds, priors, data and smoothness stay outside, so changing them compiles nothing.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from ifejax.compiling import host_jit, processor_count
from ifejax.experiment import paths
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.parts import on_host, same_trees, updated

_STEP = 1e-4  # of a forward difference, as a share of the value
_LEAST_SIZE = 1e-5  # that is taken for a value near 0
_LEAST_SHARE = 4  # of directions for a thread, which must first evaluate the model itself


class Entry(NamedTuple):
    """A stretch of the input vector, and the paths that take their value from it."""

    paths: tuple[str, ...]
    shape: tuple[int, ...]  # () for a value, (L,) for a curve


Layout = tuple[Entry, ...]


def consecutive(sizes: Iterable[int], start: int = 0) -> list[slice]:
    """Slices of these sizes, end to end."""
    ends = itertools.accumulate(sizes, initial=start)
    return [slice(first, last) for first, last in itertools.pairwise(ends)]


def spans(layout: Layout) -> dict[str, slice]:
    """Where each path's value lies in the input vector."""
    slices = consecutive(math.prod(entry.shape) for entry in layout)
    return {path: span for entry, span in zip(layout, slices, strict=True) for path in entry.paths}


def _unpacked(layout: Layout, inputs: Float[Array, " inputs"]) -> dict[str, Array]:
    """The value at each path. One split traces far faster than a slice for each."""
    pieces = jax.lax.split(inputs, [math.prod(entry.shape) for entry in layout])
    values = {}
    for entry, piece in zip(layout, pieces, strict=True):
        values.update(dict.fromkeys(entry.paths, jax.lax.reshape(piece, entry.shape)))
    return values


def _signals(
    leaves: list[Array], inputs: Array, *, structure: Any, layout: Layout
) -> tuple[Array, Array]:
    tree, order = structure
    project = jax.tree.unflatten(tree, [leaves[i] for i in order])
    known = paths.index(project)  # it lacks the measurements that have no data
    values = {path: value for path, value in _unpacked(layout, inputs).items() if path in known}
    joined, excess = paths.assign(project, values, known).evaluate_joined()
    return joined, jax.lax.stop_gradient(excess)


# A sampler meets the model at several places in its program, and this traces it only once.
_traced_signals = jax.jit(_signals, static_argnames=("structure", "layout"))


@functools.partial(host_jit, kept=True, brief=True, static_argnames=("structure", "layout"))
def _tangents(
    leaves: list[Array], inputs: Array, directions: Array, *, structure: Any, layout: Layout
) -> tuple[Array, Array, Array]:
    signals = functools.partial(_signals, leaves, structure=structure, layout=layout)

    def along(direction: Array) -> tuple[Array, Array, Array]:
        return jax.jvp(signals, (inputs,), (direction,), has_aux=True)

    return jax.vmap(along, out_axes=(None, 0, None))(directions)


@functools.partial(host_jit, kept=True, brief=True, static_argnames=("structure", "layout"))
def _tangents_in_turn(
    leaves: list[Array],
    inputs: Array,
    directions: Array,
    count: Array,
    *,
    structure: Any,
    layout: Layout,
) -> tuple[Array, Array, Array]:
    """Along the first `count` directions alone, which may be none."""
    signals = functools.partial(_signals, leaves, structure=structure, layout=layout)
    signal, along, excess = jax.linearize(signals, inputs, has_aux=True)

    def add_row(i: Array, slopes: Array) -> Array:
        return slopes.at[i].set(along(directions[i]))

    empty = jax.numpy.zeros((len(directions), len(signal)), signal.dtype)
    return signal, jax.lax.fori_loop(0, count, add_row, empty), excess


_values = host_jit(_signals, kept=True, static_argnames=("structure", "layout"))


def _with_shared_geometries(project: Project) -> Project:
    """Equal geometries as one object. A series in one cell then follows its beam only once."""
    measurements: dict[str, Measurement] = {}
    for name, item in project.measurements.items():
        earlier = (other.geometry for other in measurements.values())
        twin = next((x for x in earlier if same_trees(x, item.geometry)), item.geometry)
        measurements[name] = updated(item, geometry=twin)
    return updated(project, measurements=measurements)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Model:
    """A project's signals, end to end in the order of their names, as a function of a vector.

    It holds the project as a flat list of distinct arrays, which a compiled call takes far faster.
    """

    leaves: list[Array]
    structure: Any = dataclasses.field(metadata={"static": True})
    layout: Layout = dataclasses.field(metadata={"static": True})

    @classmethod
    def build(cls, project: Project, layout: Layout) -> "Model":
        """For a project that holds an array at each path of the layout."""
        moving = [path for entry in layout for path in entry.paths]
        leaves, tree = jax.tree.flatten(_with_shared_geometries(project.precomputed(moving)))
        distinct = {id(leaf): leaf for leaf in leaves}
        numbers = {key: i for i, key in enumerate(distinct)}
        order = tuple(numbers[id(leaf)] for leaf in leaves)
        return cls(jax.device_put([*distinct.values()]), (tree, order), layout)

    def __call__(self, inputs: Float[Array, " inputs"]) -> tuple[Array, Array]:
        """The signals, and their error as a multiple of what is allowed. It can be traced."""
        return _traced_signals(self.leaves, inputs, structure=self.structure, layout=self.layout)

    def tangents(
        self, inputs: np.ndarray, directions: Float[np.ndarray, "count inputs"], rows: int
    ) -> tuple[Float[np.ndarray, " points"], Float[np.ndarray, "count points"], float]:
        """The signals, their derivatives along each direction, and their error.

        The directions are taken `rows` at a time, which bounds the memory and fixes the shape
        that is compiled.
        """
        slopes = []
        for start in range(0, max(len(directions), 1), rows):
            chunk = directions[start : start + rows]
            padded = np.zeros((rows, len(inputs)))
            padded[: len(chunk)] = chunk
            signal, slope, excess = self._padded_tangents(inputs, padded, len(chunk))
            slopes.append(np.asarray(slope)[: len(chunk)])
        return np.asarray(signal), np.concatenate(slopes), float(np.asarray(excess))

    def _padded_tangents(self, inputs: np.ndarray, directions: np.ndarray, count: int) -> Any:
        static = {"structure": self.structure, "layout": self.layout}
        return _tangents(self.leaves, inputs, directions, **static)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class StepwiseModel(Model):
    """A model that takes one derivative after another, and only those that are asked for.

    A cuvette's arrays for many directions at once would not fit a processor's cache. XLA cannot
    share such small steps among cores, so each thread takes some of the directions.
    """

    def tangents(
        self, inputs: np.ndarray, directions: np.ndarray, rows: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        def of_share(share: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
            with jax.enable_x64(True):  # the setting is each thread's own
                return Model.tangents(self, inputs, share, rows)

        threads = min(processor_count(), len(directions) // _LEAST_SHARE)
        if threads < 2:
            return of_share(directions)
        with ThreadPoolExecutor(threads) as pool:
            shares = np.array_split(directions, threads)
            signals, slopes, excess = zip(*pool.map(of_share, shares), strict=True)
        return signals[0], np.concatenate(slopes), excess[0]

    def _padded_tangents(self, inputs: np.ndarray, directions: np.ndarray, count: int) -> Any:
        static = {"structure": self.structure, "layout": self.layout}
        return _tangents_in_turn(self.leaves, inputs, directions, np.int32(count), **static)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class DifferencedModel(Model):
    """A model whose derivatives are forward differences.

    For a vessel's many zones, automatic derivatives take longer to compile and to run.
    """

    def tangents(
        self, inputs: np.ndarray, directions: np.ndarray, rows: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        def at(inputs: np.ndarray) -> Any:
            return on_host(
                _values(self.leaves, inputs, structure=self.structure, layout=self.layout)
            )

        signal, excess = at(inputs)
        slopes = np.zeros((len(directions), len(signal)))
        for slope, direction in zip(slopes, directions, strict=True):
            if direction.any():
                size = max(abs(inputs[direction != 0]).max(), _LEAST_SIZE)
                step = _STEP * size / abs(direction).max()
                slope += (at(inputs + step * direction)[0] - signal) / step
        return signal, slopes, float(excess)


def shared_directions(affected: Mapping[int, Iterable[str]]) -> dict[int, int]:
    """For each value, the number of the direction along which it is differentiated.

    A direction costs about one evaluation of all measurements. Values that change different
    measurements, such as ten concentrations, can share one (Curtis, Powell and Reid, 1974).
    `affected` holds the measurements that each value can change.
    """
    taken: list[set[str]] = []
    chosen = {}
    for value, measurements in affected.items():
        free = (i for i, others in enumerate(taken) if others.isdisjoint(measurements))
        chosen[value] = next(free, len(taken))
        if chosen[value] == len(taken):
            taken.append(set())
        taken[chosen[value]].update(measurements)
    return chosen
