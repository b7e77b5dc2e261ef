"""The Zarr store of a scan, which survives being killed and which several hosts can fill.

A chunk counts as done once a checksum of it is on disk and matches. `scan.zarr` appears only when
all are done.
"""

import functools
import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray
import zarr

from ifejax.errors import InputError, Problem
from ifejax.progress import progress_bar
from ifejax.report.folder import ResultFolder
from ifejax.workflows.resumable import UNFINISHED, shared_work
from ifejax.workflows.scanning.evaluation import Scanner
from ifejax.workflows.scanning.layout import Layout, plot_file
from ifejax.workflows.scanning.points import Region, count_points

STORE = "scan.zarr"


def into_folder(
    layout: Layout,
    out: Path,
    inputs: Mapping[str, Path],
    overwrite: bool,
    plots: bool,
    progress: bool,
) -> xarray.Dataset:
    """Run or resume a scan in a folder. The arguments are those of `scan`.

    Under `jax.distributed` every process calls this, and takes every n-th chunk.
    """
    writes = [STORE]
    if plots:
        writes += [plot_file(name, variable.attrs) for name, variable in layout.variables.items()]
    seed = layout.points.seed
    folder = ResultFolder(
        out, "scan", inputs, writes=writes, overwrite=overwrite, seed=seed, resumes=UNFINISHED
    )
    with shared_work(
        folder, layout.fingerprint(), STORE, functools.partial(_create, layout), overwrite
    ) as work:
        _fill(layout, work, progress and jax.process_index() == 0)
    if jax.process_index() == 0:
        _publish(folder, work, plots)
    return xarray.open_zarr(folder.path / STORE, chunks=None)


def _create(layout: Layout, work: Path) -> None:
    """Make the empty store under another name, and then rename it."""
    shutil.rmtree(work, ignore_errors=True)
    size = layout.points.size * layout.point_bytes
    free = shutil.disk_usage(next(path for path in work.parents if path.exists())).free
    if size > free:
        what = f"The scan takes up to {size / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free."
        mend = "Set `summaries_only`, scan fewer points, or use another disk."
        raise InputError(Problem(str(work.parent), what, mend))
    (work / "done").mkdir(parents=True)
    # Zarr's format 2 is the one whose consolidated metadata xarray reads with no warning.
    draft = work / "draft"
    group = zarr.open_group(draft, mode="w", zarr_format=2, attributes=layout.attrs)

    def create(name: str, dims: tuple[Any, ...], attrs: Mapping[Any, Any], **form: Any) -> Any:
        if (draft / name).exists():
            what = f'This disk cannot tell "{name}" from a name in another case.'
            raise InputError(Problem("", what, "Rename one of them."))
        # xarray reads a fill value as missing, so an integer array must have none.
        fill = np.nan if form["dtype"].kind == "f" else None
        attributes = {**attrs, "_ARRAY_DIMENSIONS": dims}
        return group.create_array(name, fill_value=fill, attributes=attributes, **form)

    for name, axis in layout.coordinates.items():
        create(name, axis.dims, axis.attrs, shape=axis.shape, dtype=axis.dtype)[:] = axis.values
    for name, (dims, shape, dtype, attrs) in layout.variables.items():
        chunks = layout.chunk + shape
        create(name, dims, attrs, shape=layout.points.shape + shape, chunks=chunks, dtype=dtype)
    listed = [name for name, coordinate in layout.coordinates.items() if coordinate.dims != (name,)]
    if listed:
        group.attrs["coordinates"] = " ".join(listed)
    zarr.consolidate_metadata(draft, zarr_format=2)
    draft.rename(work / STORE)


def _fill(layout: Layout, work: Path, progress: bool) -> None:
    """Evaluate and write those of this process's chunks that are not done."""
    # Zarr would leave out a chunk of zeros, which with no fill value other readers cannot read.
    with zarr.config.set({"array.write_empty_chunks": True}):
        group = zarr.open_group(work / STORE, mode="r+", zarr_format=2, use_consolidated=False)
        arrays: dict[str, Any] = {name: group[name] for name in layout.variables}
    hosts = jax.process_count()
    numbered = [*enumerate(layout.points.regions(layout.chunk))][jax.process_index() :: hosts]
    marks = {work / "done" / str(number): region for number, region in numbered}
    left = {mark: region for mark, region in marks.items() if not _is_done(mark, arrays, region)}
    if not left:
        return

    done = len(marks) - len(left)
    label = f"Resuming after {done} chunks" if done else "Scanning"
    if hosts > 1:
        label += f" (process 0 of {hosts})"
    with progress_bar(label, sum(map(count_points, left.values())), progress) as advance:
        scanner = Scanner(layout)
        for mark, region in left.items():
            results = scanner(region)
            for name, values in results.items():
                arrays[name][region] = values
            mark.write_text(_checksum(results))
            advance(count_points(region))


def _checksum(results: Mapping[str, np.ndarray]) -> str:
    sums = [zlib.crc32(np.ascontiguousarray(results[name]).data) for name in sorted(results)]
    return " ".join(f"{crc:08x}" for crc in sums)


def _is_done(mark: Path, arrays: Mapping[str, Any], region: Region) -> bool:
    """Whether a chunk reads back as it was written, which after a power cut it may not."""
    try:
        written = mark.read_text()
        return written == _checksum({name: array[region] for name, array in arrays.items()})
    except (OSError, ValueError, RuntimeError):
        return False


def _publish(folder: ResultFolder, work: Path, plots: bool) -> None:
    for scrap in (work / STORE).glob("*/*.partial"):  # what Zarr was writing when a run was killed
        scrap.unlink()
    with folder.writing(finished=work) as staging:
        if plots:
            from ifejax.workflows.scanning.plots import write_plots  # matplotlib is slow to import

            write_plots(xarray.open_zarr(work / STORE, chunks=None), staging)
