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


# A child's own peak memory. That which the system reports to its parent includes the parent's.
PROGRAM = """
import os, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv.pop(1))])
from ifejax.cli import run
assert run() == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def command(folder, cores, *words):
    """The seconds by the clock, and the peak memory in GB, of one command on so many cores."""
    environment = os.environ | {"IFEJAX_CACHE_DIR": str(folder / "cache")}
    line = [sys.executable, "-c", PROGRAM, *map(str, (cores, *words)), "--overwrite"]
    start = time.perf_counter()
    output = subprocess.run(line, env=environment, capture_output=True, check=True).stdout
    return time.perf_counter() - start, int(output.split()[-1]) / 2**20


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

        for state, cores, file, count in (
            ("cold", 2, short, TRACED),
            ("warm", 2, short, TRACED),
            ("warm", 2, long, LONG),
            ("warm", 1, long, LONG),
        ):
            words = ("reconstruct", case / "project.toml", file, "--out", folder / "out")
            clock, memory = command(folder, cores, *words)
            ratio = usual * count / clock
            figures = f"{clock:.1f} s in {memory:.2f} GB, {ratio:.1f} times the baseline's rate"
            yield f"`ifejax reconstruct`, {state}, {count} events, {cores} cores", figures
        fits = np.loadtxt(
            folder / "out" / "events.csv",
            float,
            delimiter=",",
            skiprows=1,
            usecols=range(6),
            max_rows=TRACED,
        )
        yield "ifejax", quality(fits, truth)

        clock, memory = command(folder, 2, "fit", case / "untuned.toml", "--out", folder / "fit")
        yield "`ifejax fit` of a source's 80 events, cold", f"{clock:.0f} s in {memory:.1f} GB"
        found = json.loads((folder / "fit" / "result.json").read_text())["parameters"]
        for path, estimate in found.items():
            yield path, f"{estimate['value']:.5g} ± {estimate['stderr']:.2g}"


if __name__ == "__main__":
    main(run)
