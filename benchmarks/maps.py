"""The map of hit times against traced photons, and what a fine grid and red-only re-emission cost.

The comparison takes about an hour. With the argument "cost", it is left out.
"""

import dataclasses
import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
from timing import main

import ifejax as ife
from ifejax.errors import collected_warnings
from ifejax.io.project.reader import load_draft

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from traced_maps import traced_map  # noqa: E402

DETECTORS = {
    "fits/detector": (1590, 1600, 1610, 1620, 1635, 1665, 1680, 1730, 1755, 1762, 1768),
    "tests/cases/shell": (1600, 1650),
    "tests/cases/vessel": (1590, 1700, 1768),
}
PHOTONS = 5e7  # at each radius
NEAR_ZONES = 28  # up to 140°. Further on, so few photons arrive that their noise prevails.


def differences(folder, radii):
    """Each zone's largest difference in % of its peak: whole, and less three standard errors."""
    project = load_draft(ROOT / folder / "project.toml")
    with collected_warnings():
        table = ife.hit_time_map(project, radii=radii)
    edges = np.append(table.angle_low, 180)
    for radius, hits in zip(radii, table.hits.values, strict=True):
        traced, error = traced_map(project, table.measurement, radius, edges, table.time, PHOTONS)
        yield [100 * (abs(hits - traced) - n * error).max(1) / traced.max(1) for n in (0, 3)]


def juno_like(step, rule):
    """A detector on a grid from 200 to 800 nm, as an imported table has."""
    medium = ife.juno_like(wavelengths=np.arange(200, 801, step), scattering=True, dispersion=True)
    vessel = ife.Vessel(1770, 1.333, sensor_radius=1950)
    hits = ife.Measurement("decay", vessel, ife.Source(particle="PPO"), times=np.arange(0.5, 400))
    return ife.Project.unchecked(dataclasses.replace(medium, reemission=rule), {"m": hits}, {})


def cold_map(step, rule):
    """In a new process: the CPU seconds with no cache, and the peak memory in GB."""
    os.environ["IFEJAX_CACHE_DIR"] = "off"
    jax.config.update("jax_enable_compilation_cache", False)
    jax.config.update("jax_enable_x64", True)
    project = juno_like(step, rule)
    cpu = time.process_time()
    with collected_warnings():
        ife.hit_time_map(project)
    unit = 1 if sys.platform == "darwin" else 1024
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return time.process_time() - cpu, memory


def cost_rows():
    for step, rule in ((3, "full"), (1, "red_only"), (1, "full")):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, memory = pool.submit(cold_map, step, rule).result()
        yield f"A map in steps of {step} nm, {rule}", f"{seconds:.0f} s of CPU, {memory:.1f} GB"


def run():
    yield from cost_rows()
    for folder, radii in DETECTORS.items():
        whole, significant = np.stack([*differences(folder, radii)], axis=1)
        yield f"{folder}: mean over zones", f"{whole.mean():.2g} %"
        yield f"{folder}: worst zone up to 140°", f"{whole[:, :NEAR_ZONES].max():.2g} %"
        yield f"{folder}: worst of all, less three standard errors", f"{significant.max():.2g} %"


if __name__ == "__main__":
    main(cost_rows if sys.argv[1:] == ["cost"] else run)
