"""A detector's light at 50 radii, by ifejax and by Geant4: the error against the time.

The detector is that of tests/cases/shell. ifejax's error is measured: it is the largest difference
from the traced photons of that case and of tests/cases/vessel, and includes their noise. Geant4's
is its counting error, and it is run until that is as small. Times are CPU seconds on both sides.
Each choice favours Geant4: its sensors count every photon, its start-up is left out, and one
standard deviation of its noise is set against ifejax's largest error.

IFEJAX_GEANT4 names the program that `tests/geant4/build DIR` makes. With it, the run takes about
ten minutes, and redraws docs/figures/error_against_time.png.
"""

import functools
import itertools
import math
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from fitting import in_new_process
from timing import main

import ifejax as ife
from ifejax.errors import collected_warnings
from ifejax.io.project.reader import load_draft
from ifejax.report import style
from ifejax.workflows.export import export

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
PROJECT = CASES / "shell/project.toml"
VERTICES = ("centre", "middle", "edge")
BATCH = 1000  # photons, of which the Geant4 program takes whole numbers
ROUGH_ERRORS = (0.015, 0.005)  # at which Geant4 is run too


def measured_error(resolution):
    errors = []
    for case, name in itertools.product(("shell", "vessel"), VERTICES):
        project = load_draft(CASES / case / "project.toml")
        radius = float(project.measurements[name].source.radius)
        light = ife.light_vs_radius(project, name, radii=[radius], resolution=resolution).light
        file = CASES / case / f"expected/{name}.csv"
        wavelengths, traced = np.loadtxt(file, delimiter=",", skiprows=1).T[:2]
        errors.append(abs(light.item() / np.trapezoid(traced, wavelengths) - 1))
    return max(errors)


def light_seconds(resolution):
    """From reading the project with nothing compiled, and then for a further table."""
    start = time.process_time()
    project = load_draft(PROJECT)  # as `ifejax detector` does. `load` would also solve its decays.
    ife.light_vs_radius(project, "centre", resolution=resolution)
    first = time.process_time()
    ife.light_vs_radius(project, "centre", resolution=resolution)
    return first - start, time.process_time() - first


def geant4_table(program, folder, radii, photons):
    """The CPU seconds less the start-ups, and the share that is detected at each radius."""

    def track(photons, radius):
        hits = folder / f"hits_{radius}.txt"
        arguments = [folder / "geometry.gdml", folder / "optics.mac", photons, 10 * radius, hits]
        subprocess.run([program, *map(str, arguments)], check=True, capture_output=True)
        with hits.open() as lines:
            count = sum(1 for _ in lines)
        hits.unlink()
        return count

    def timed(photons):
        before = os.times().children_user
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            hits = np.array([*pool.map(functools.partial(track, photons), radii)])
        return os.times().children_user - before, hits

    seconds, hits = timed(photons)
    return seconds - timed(0)[0], hits / photons


def geant4_points(program, errors):
    """Its seconds and its rms counting error, in runs that aim at these errors."""
    project = ife.load(PROJECT)
    radii = ife.light_vs_radius(project, "centre").radius.values
    variance = 1.0  # relative, of one photon. Each run improves it for the next.
    with tempfile.TemporaryDirectory() as scratch, collected_warnings():
        folder = Path(scratch) / "geant4"
        export(project, "geant4", folder, photons=1024)
        for error in errors:
            photons = BATCH * math.ceil(variance / error**2 / BATCH)
            seconds, detected = geant4_table(program, folder, radii, photons)
            variance = np.mean((1 - detected) / detected)
            yield seconds, math.sqrt(variance / photons), photons


def draw(curves):
    figure = style.new_figure(6.4, 3.8)
    ax = figure.subplots()
    for (label, points), colour in zip(curves.items(), style.COLOURS, strict=False):
        seconds, errors = np.transpose(points)[:2]
        ax.loglog(seconds, 100 * errors, "o-", color=colour, label=label)
    ax.set(xlabel="Processor time for 50 radii (s)", ylabel="Error of the light (%)")
    ax.set_xticks([0.1, 1, 10, 100], ["0.1", "1", "10", "100"])
    ax.set_yticks([0.05, 0.1, 0.2, 0.5, 1, 2], ["0.05", "0.1", "0.2", "0.5", "1", "2"])
    style.legend(figure)
    figure.savefig(ROOT / "docs/figures/error_against_time.png")


def run():
    curves = {"ifejax, compiled": [], "ifejax, cold": []}
    for resolution in (1, 2, 3):
        cold, warm = in_new_process(light_seconds, resolution)
        error = measured_error(resolution)
        curves["ifejax, compiled"].append((warm, error))
        curves["ifejax, cold"].append((cold, error))
        figure = f"{warm:.2f} s, or {cold:.1f} s cold; within {100 * error:.2g} % of traced photons"
        yield f"Light at 50 radii, at resolution {resolution}", figure

    program = os.environ.get("IFEJAX_GEANT4")
    if not program:
        yield "Geant4", "not run, since IFEJAX_GEANT4 is not set"
        return
    (warm, error), (cold, _) = (points[1] for points in curves.values())  # the default resolution
    curves["Geant4"] = [*geant4_points(program, (*ROUGH_ERRORS, error))]
    for seconds, error, photons in curves["Geant4"]:
        ratios = f"{seconds / warm:.3g} times ifejax's time, or {seconds / cold:.2g} times cold"
        yield (
            f"Geant4, {photons:,} photons a radius",
            f"{100 * error:.2g} % in {seconds:.0f} s: {ratios}",
        )
    draw(curves)


if __name__ == "__main__":
    main(run)
