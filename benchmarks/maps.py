"""The map of hit times against traced photons, and what a fine grid and red-only re-emission cost.

The comparison takes about an hour.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
from timing import main
from vessel import cold_map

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


def run():
    for step, rule in ((3, "full"), (1, "red_only"), (1, "full")):
        _, _, seconds, memory = cold_map(juno_like, step, rule)
        yield f"A map in steps of {step} nm, {rule}", f"{seconds:.0f} s of CPU, {memory:.1f} GB"
    for folder, radii in DETECTORS.items():
        whole, significant = np.stack([*differences(folder, radii)], axis=1)
        yield f"{folder}: mean over zones", f"{whole.mean():.2g} %"
        yield f"{folder}: worst zone up to 140°", f"{whole[:, :NEAR_ZONES].max():.2g} %"
        yield f"{folder}: worst of all, less three standard errors", f"{significant.max():.2g} %"


if __name__ == "__main__":
    main(run)
