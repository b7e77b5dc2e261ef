"""The vessel's tables beside Geant4, at equal error, for the detector in fits/detector.

IFEJAX_GEANT4 names the program that `tests/geant4/build DIR` makes. Times are CPU seconds on both
sides. Geant4 is timed on a short run, and its time to reach ifejax's estimated error follows from
counting statistics. Each choice favours Geant4: its sensors count every photon, its start-up is
left out, and one standard deviation of its noise is set against ifejax's largest error.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
from timing import main

import ifejax as ife
from ifejax.errors import collected_warnings
from ifejax.workflows.export import export

PROJECT = Path(__file__).parents[1] / "fits" / "detector" / "project.toml"
PHOTONS = 200_000


def geant4_speed(program, project):
    """CPU seconds a photon, and hits a photon, for a vertex at 12 m."""

    def track(folder, photons):
        files = [folder / "geometry.gdml", folder / "optics.mac"]
        hits = folder / "hits.txt"
        before = os.times()
        subprocess.run(
            [program, *files, str(photons), "12000", hits], check=True, capture_output=True
        )
        after = os.times()
        seconds = after.children_user - before.children_user
        return seconds, len(hits.read_text().splitlines())

    with tempfile.TemporaryDirectory() as scratch, collected_warnings():
        folder = Path(scratch) / "geant4"
        export(project, "geant4", folder, photons=1024)
        start_up, _ = track(folder, 1000)
        seconds, hits = track(folder, PHOTONS + 1000)
    return (seconds - start_up) / PHOTONS, hits / (PHOTONS + 1000)


def cold_map(load, *arguments):
    """In a new process with no cache: the map, its seconds by the clock and of CPU, and the GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed_map, load, *arguments).result()


def timed_map(load, *arguments):
    os.environ["IFEJAX_CACHE_DIR"] = "off"
    jax.config.update("jax_enable_compilation_cache", False)
    jax.config.update("jax_enable_x64", True)
    project = load(*arguments)
    clock = time.perf_counter()
    cpu = time.process_time()
    with collected_warnings():
        table = ife.hit_time_map(project)
    unit = 1 if sys.platform == "darwin" else 1024
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return table, time.perf_counter() - clock, time.process_time() - cpu, memory


def run():
    table, clock, map_seconds, memory = cold_map(ife.load, PROJECT)
    sizes = " × ".join(map(str, table.hits.shape))
    yield f"Map of {sizes} hit times, from cold", f"{clock:.0f} s, {memory:.2f} GB"
    yield "Its estimated error, of each zone's peak: median", f"{100 * table.error.median():.2g} %"

    project = ife.load(PROJECT)
    ife.light_vs_radius(project)
    rounds = []
    for _ in range(3):
        start = time.process_time()
        light = ife.light_vs_radius(project)
        rounds.append(time.process_time() - start)
    error = float(np.sqrt(((light.error / light.light) ** 2).mean()))
    yield "Light at 50 radii, once compiled", f"{min(rounds):.2f} s of CPU, ± {100 * error:.2g} %"

    program = os.environ.get("IFEJAX_GEANT4")
    if not program:
        yield "Geant4", "not run, since IFEJAX_GEANT4 is not set"
        return
    per_photon, detected = geant4_speed(program, project)
    yield "Geant4, in the same vessel", f"{1 / per_photon:,.0f} photons a second"
    photons = len(light.radius) * (1 - detected) / (detected * error**2)
    ratio = photons * per_photon / min(rounds)
    yield "Light at 50 radii: Geant4's time at equal error over ifejax's", f"{ratio:,.0f} ×"

    # A bin with n counts has a relative error of 1 / √n. Half of each radius's zones may do worse.
    peak_bin = detected * table.hits.max("time") / table.hits.sum(["angle", "time"])
    photons = (1 / (peak_bin * table.error**2)).median("angle").sum()
    ratio = float(photons) * per_photon / map_seconds
    yield "The map from cold: Geant4's time at equal error over ifejax's", f"{ratio:,.0f} ×"


if __name__ == "__main__":
    main(run)
