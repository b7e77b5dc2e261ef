"""From blocks of hits to fitted events, on all of this host's devices or cores."""

import collections
import functools
import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ifejax import cache
from ifejax.compiling import host_jit
from ifejax.experiment.hit_tables import photoelectrons_of, within
from ifejax.optics.readout import Hits
from ifejax.parts import on_host
from ifejax.workflows.events import status
from ifejax.workflows.events.fitter import BLOCK, Batch, Fit, fit_batch
from ifejax.workflows.events.likelihood import EventModel

# One compiled call takes so many hits and events. Only a single event with more hits than that
# needs another program.
BATCH_HITS = 2**17
BATCH_EVENTS = 256

_fit_batch = host_jit(fit_batch, kept=True, in_cache=True, static_argnames="together")


class Fitted(NamedTuple):
    """Some events, each with a row in every array but `quantiles`."""

    event: np.ndarray
    values: np.ndarray  # x, y, z, t0 and energy
    errors: np.ndarray
    hits: np.ndarray  # within the window, on live sensors
    hits_outside: np.ndarray
    status: np.ndarray
    quantiles: np.ndarray  # one row: `Fit.quantiles`, summed over the usable events

    @classmethod
    def joined(cls, parts: Iterable["Fitted"]) -> "Fitted":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def write(self, path: Path) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, *self)
        cache.write_entry(path, buffer.getvalue(), trimmed=False)

    @classmethod
    def read(cls, path: Path) -> "Fitted | None":
        """None if the file is missing or damaged, as it may be after a power cut."""
        content = cache.read_entry(path)
        return None if content is None else cls(*np.load(io.BytesIO(content)).values())


def in_single_precision(model: EventModel) -> EventModel:
    """Its rounding is a thousandth of an event's errors, and a processor takes twice as many."""
    return jax.tree.map(
        lambda x: x.astype(np.float32) if x.dtype.kind == "f" else x, on_host(model)
    )


def _batches(columns: list[Any], counts: np.ndarray) -> Iterator[tuple[Batch, int]]:
    """The hits' columns in batches of one shape, each with its true number of events."""
    ends = np.cumsum(counts)
    starts = ends - counts
    first = 0
    while first < len(counts):
        start = starts[first]
        capacity = BATCH_HITS
        while capacity < counts[first]:
            capacity *= 4
        last = min(np.searchsorted(ends, start + capacity, "right"), first + BATCH_EVENTS)
        own = slice(start, ends[last - 1])
        hits = [None if x is None else _padded(x[own], capacity + BLOCK) for x in columns]
        spans = [starts[first:last] - start, counts[first:last]]
        events = [_padded(x.astype(np.int32), BATCH_EVENTS) for x in spans]
        yield Batch._make(hits + events), last - first
        first = last


def _padded(column: np.ndarray, size: int) -> np.ndarray:
    return np.pad(column, (0, size - len(column)))


def fit_block(model: EventModel, hits: Hits) -> Fitted:
    """Fit the events of a block, in which each one's rows stand together."""
    rows = model.sensors.rows(hits)
    starts = np.flatnonzero(np.append(True, hits.event[1:] != hits.event[:-1]))
    is_inside = within(model.window, hits.time)
    is_used = is_inside & (model.sensors.efficiency > 0)[rows]
    counts = np.add.reduceat(is_used, starts, dtype=np.int64)
    columns = [rows.astype(np.int32), (hits.time - model.window[0]).astype(np.float32), None]
    if hits.charge is not None:
        columns[2] = photoelectrons_of(hits).astype(np.float32)
    if not is_used.all():
        columns = [None if column is None else column[is_used] for column in columns]

    together = None if jax.default_backend() == "cpu" else BATCH_EVENTS
    with jax.enable_x64(False):
        calls = [(_fit_batch(model, x, together=together), n) for x, n in _batches(columns, counts)]
    parts = [[np.asarray(column, float)[:size] for column in fit] for fit, size in calls]
    fit: Any = Fit._make(map(np.concatenate, zip(*parts, strict=True)))

    codes = status.statuses(fit, counts, model.sensors.live_dark_rate.sum() * 1e-9 * model.duration)
    has_light = (codes != status.TOO_FEW_HITS) & (codes != status.DARK_COUNTS_ONLY)
    fit.event[:, 3] += model.window[0]
    return Fitted(
        event=hits.event[starts],
        values=np.where(has_light[:, None], fit.event, np.nan),
        errors=np.where(has_light[:, None], fit.errors, np.nan),
        hits=counts,
        hits_outside=np.add.reduceat(~is_inside, starts, dtype=np.int64),
        status=codes,
        quantiles=fit.quantiles[codes == status.OK].sum(0, keepdims=True),
    )


def in_parallel(
    model: EventModel, work: Callable[[EventModel, Hits], Fitted], blocks: Iterable[Hits]
) -> Iterator[Fitted]:
    """`work` for each block in turn, a thread for each device or core. Few blocks are held."""
    devices = jax.local_devices()
    single = in_single_precision(model)
    copies = [jax.device_put(single, device) for device in devices]
    workers = len(devices)
    if jax.default_backend() == "cpu":
        has_affinity = hasattr(os, "sched_getaffinity")
        workers = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    pending: collections.deque[Future[Fitted]] = collections.deque()
    with ThreadPoolExecutor(workers) as pool:
        for number, (copy, block) in enumerate(zip(itertools.cycle(copies), blocks, strict=False)):
            pending.append(pool.submit(functools.partial(work, copy, block)))
            # The first block compiles, which one thread should do.
            if number == 0 or len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
