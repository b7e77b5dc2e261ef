"""The map of hit times against traced photons, and what a fine grid and red-only re-emission cost.

The comparison takes about an hour. A number of photons on the command line shortens it.
"""

import dataclasses
import sys
import time
from pathlib import Path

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


def differences(folder, radii, photons):
    """Each zone's largest difference beyond three standard errors, as a share of its peak."""
    project = load_draft(ROOT / folder / "project.toml")
    with collected_warnings():
        table = ife.hit_time_map(project, radii=radii)
    edges = np.append(table.angle_low, 180)
    for radius, hits in zip(radii, table.hits.values, strict=True):
        traced, error = traced_map(project, table.measurement, radius, edges, table.time, photons)
        yield np.maximum(abs(hits - traced) - 3 * error, 0).max(1) / traced.max(1)


def warm_map(step, rule):
    """A JUNO-like map on a grid from 200 to 800 nm, and its CPU seconds once compiled."""
    medium = ife.juno_like(wavelengths=np.arange(200, 801, step), scattering=True, dispersion=True)
    vessel = ife.Vessel(1770, 1.333, sensor_radius=1950)
    hits = ife.Measurement("decay", vessel, ife.Source(particle="PPO"), times=np.arange(0.5, 400))
    project = ife.Project.unchecked(dataclasses.replace(medium, reemission=rule), {"m": hits}, {})
    with collected_warnings():
        ife.hit_time_map(project)
        start = time.process_time()
        ife.hit_time_map(project)
    return time.process_time() - start


def run():
    coarse, fine, red = warm_map(3, "full"), warm_map(1, "full"), warm_map(1, "red_only")
    yield "A map on 201 wavelengths, once compiled", f"{coarse:.0f} s of CPU"
    yield "On 601 wavelengths", f"{fine / coarse:.2f} × that"
    yield "On 601, with red-only re-emission", f"{red / fine:.2f} × the whole spectrum's"
    photons = float(sys.argv[1]) if sys.argv[1:] and sys.argv[1][0].isdigit() else 5e7
    for folder, radii in DETECTORS.items():
        shares = 100 * np.array([*differences(folder, radii, photons)])
        yield f"{folder}: mean and worst zone", f"{shares.mean():.2g} % and {shares.max():.2g} %"


if __name__ == "__main__":
    main(run)
