"""Scans: the rate beside the paper's recipe, linearity in the number of points, and peak memory.

The workload is the right-angle spectrum of three fluorescent components on 401 wavelengths, in
float64, over two concentrations, so that every point has sums over wavelength of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from recipe import Recipe
from timing import from_files, main

import ifejax

FLUOR = "components.fluor.concentration"
SHIFTER = "components.shifter.concentration"
BEAM = 350.0
COLUMNS = 256
ROUNDS = 5
PROJECT = """
format = 1
transfers.solvent.fluor = { probability = 0.7, delay = 3.0 }

[components.solvent]
absorption = { file = "curves.csv", column = "mu_solvent", quantity = "coefficient" }
emission = { file = "curves.csv", column = "em_solvent" }
quantum_yield = 0.2
lifetime = 20.0

[components.fluor]
absorption = { file = "curves.csv", column = "eps_fluor", quantity = "molar" }
emission = { file = "curves.csv", column = "em_fluor" }
quantum_yield = 0.9
lifetime = 1.6
concentration = 0.01

[components.shifter]
absorption = { file = "curves.csv", column = "eps_shifter", quantity = "molar" }
emission = { file = "curves.csv", column = "em_shifter" }
quantum_yield = 0.9
lifetime = 1.4
concentration = 1e-5

[measurements.side]
observable = "spectrum"
geometry = { kind = "orthogonal", width = 1 }
source.wavelength = 350

[medium]
refractive_index = 1.48
"""


def workload(wavelengths=401):
    grid = np.linspace(250, 650, wavelengths)

    def band(centre, width):
        return np.exp(-(((grid - centre) / width) ** 2) / 2)

    columns = {
        "wavelength_nm": grid,
        "mu_solvent": 50 * band(260, 12) + 5e-4,
        "em_solvent": band(295, 14),
        "eps_fluor": 3e4 * band(303, 15),
        "em_fluor": band(365, 18),
        "eps_shifter": 5e4 * band(350, 20),
        "em_shifter": band(425, 20),
    }
    return from_files(f"{PROJECT}wavelengths = {grid.tolist()}", columns)


def axes(rows, columns=COLUMNS):
    return {SHIFTER: np.geomspace(1e-6, 1e-4, rows), FLUOR: np.geomspace(1e-3, 3e-2, columns)}


def best_seconds(*functions):
    """Each function's least time over several rounds, which take turns, after one to warm up."""
    times = np.empty((1 + ROUNDS, len(functions)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        functions[index]()
        times[turn, index] = time.perf_counter() - start
    return times[1:].min(0)


def to_disk(project, values, **options):
    with tempfile.TemporaryDirectory() as folder:
        ifejax.scan(project, values, out=folder, **options)


def rates(project):
    """The rows that compare a scan, from the call to the finished result, with the recipe."""
    recipe = Recipe(project.medium, ["solvent", "fluor", "shifter"])
    spectrum = ifejax.scan(project, {SHIFTER: [1e-5]})["side"].values[0]
    apart = abs(spectrum - recipe.orthogonal(BEAM, 1.0)).max() / spectrum.max()
    calls = 1000
    values = axes(256)
    count = 256 * COLUMNS
    scans = {
        "kept whole in memory": lambda: ifejax.scan(project, values),
        "with summaries streamed to Zarr": lambda: to_disk(project, values, summaries_only=True),
    }
    baseline, *times = best_seconds(
        lambda: [recipe.orthogonal(BEAM, 1.0) for _ in range(calls)], *scans.values()
    )
    yield "The recipe's spectra", f"{calls / baseline:,.0f} a second, {apart:.0e} of the peak away"
    for label, seconds in zip(scans, times, strict=True):
        ratio = (count / seconds) / (calls / baseline)
        yield (
            f"A scan of 401-wavelength spectra over two concentrations, {label}",
            f"{ratio:.1f} times the recipe's rate ({count / seconds:,.0f} a second)",
        )


def growth(project):
    def scan(rows):
        return lambda: ifejax.scan(project, axes(rows), summaries_only=True, chunk_size=2**12)

    few, many = best_seconds(scan(32), scan(320))
    return "Time for 81,920 points over that for 8,192", f"{many / few:.1f}"


def million():
    """Stream a million spectra, 2 GB of numbers, to disk. Prints the peak bytes and the seconds."""
    jax.config.update("jax_enable_x64", True)
    start = time.perf_counter()
    to_disk(workload(256), axes(1000, 1000))
    taken = time.perf_counter() - start
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, `getrusage` starts from the parent's peak
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak, taken)


def memory():
    command = [sys.executable, __file__, "million"]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    peak, taken = map(float, child.stdout.split())
    label = "Peak memory of a million spectra of 256 wavelengths, kept whole on disk"
    return label, f"{peak / 1e9:.2f} GB (in {taken:.0f} s)"


def run():
    project = workload()
    return [*rates(project), growth(project), memory()]


if __name__ == "__main__":
    if sys.argv[1:] == ["million"]:
        million()
    else:
        main(run)
