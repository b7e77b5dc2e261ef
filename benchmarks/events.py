"""Reconstruction beside a compiled fitter on Monte Carlo tables, and the memory of a long run.

The detector is `cases/events` in IFEJAX_REFERENCE_DATA. It takes about a quarter of an hour.
"""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import table_fitter
from timing import main

import ifejax as ife
from ifejax.io.events import write_hits
from ifejax.io.project.reader import load_draft
from ifejax.workflows.events.simulation import even_vertices, usual_t0

TRACED = 1000  # events, which the longer files repeat
LONG = 100_000


def command(folder, *words):
    """The seconds by the clock, the seconds of CPU and the peak memory in GB of one command."""
    environment = os.environ | {"IFEJAX_CACHE_DIR": str(folder / "cache")}
    line = [sys.executable, "-m", "ifejax", *map(str, words), "--overwrite"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(line, env=environment, **quiet).pid, 0)
    assert status == 0, line
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def quality(fits, truth):
    offsets = fits[:, 1:4] - truth.positions
    radial = (offsets * truth.positions).sum(1) / np.linalg.norm(truth.positions, axis=1)
    energy = 100 * (fits[:, 5] / truth.energy - 1)
    return (
        f"{offsets.std():.2f} cm an axis, radial bias {radial.mean():+.1f} cm;"
        f" energy {energy.std():.2f} %, bias {energy.mean():+.2f} %"
    )


def run():
    case = Path(os.environ["IFEJAX_REFERENCE_DATA"]) / "cases" / "events"
    project = load_draft(case / "project.toml")
    truth = even_vertices(1750, TRACED, 1.0, seed=11)
    truth = dataclasses.replace(truth, t0=usual_t0(project.measurements["hits"].window))
    hits = ife.simulate_events(project, truth, traced=True, seed=11)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = folder / "short.csv.gz", folder / "long.csv.gz"
        write_hits(short, [hits])
        numbers = (hits.event + first for first in range(0, LONG, TRACED))
        write_hits(long, (dataclasses.replace(hits, event=event) for event in numbers))

        start = time.process_time()
        table_fitter.tables(project, "hits", folder)
        yield "baseline: its tables", f"{time.process_time() - start:.0f} s of CPU"
        fits, seconds = table_fitter.fit(folder, short)
        usual = seconds / TRACED
        yield "baseline: an event", f"{1e3 * usual:.1f} ms of CPU, on one core"
        yield "baseline", quality(fits, truth)

        def reconstruct(file):
            return command(
                folder, "reconstruct", case / "project.toml", file, "--out", folder / "out"
            )

        for label, file, count in (
            ("cold", short, TRACED),
            ("warm", short, TRACED),
            ("warm", long, LONG),
        ):
            clock, cpu, memory = reconstruct(file)
            figures = (
                f"{clock:.1f} s in {memory:.2f} GB; {1e3 * cpu / count:.2f} ms of CPU an event;"
                f" {usual * count / clock:.1f} times the baseline's rate by the clock, and"
                f" {usual * count / cpu:.1f} times by CPU"
            )
            yield f"`ifejax reconstruct`, {label}, {count} events", figures
        fits = np.loadtxt(
            folder / "out" / "events.csv",
            float,
            delimiter=",",
            skiprows=1,
            usecols=range(6),
            max_rows=TRACED,
        )
        yield "ifejax", quality(fits, truth)

        clock, cpu, memory = command(folder, "fit", case / "untuned.toml", "--out", folder / "fit")
        yield "`ifejax fit` of a source's 80 events, cold", f"{clock:.0f} s in {memory:.1f} GB"
        found = json.loads((folder / "fit" / "result.json").read_text())["parameters"]
        for path, estimate in found.items():
            yield path, f"{estimate['value']:.5g} ± {estimate['stderr']:.2g}"


if __name__ == "__main__":
    main(run)
