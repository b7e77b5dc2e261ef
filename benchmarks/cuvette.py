"""The cuvette: its tables, its error, its speed beside the Monte Carlo at that error, its gradient.

The workloads are tests/cases/cuvette and tests/cases/bench, in float64: synthetic spectra of two
dyes on 101 wavelengths. Errors are the largest distance from those cases' traced photons, whose own
noise they include. Times are processor times.

`python benchmarks/cuvette.py random` checks random cells against the Monte Carlo instead, which
takes about five minutes.
"""

import os
import statistics
import sys
import time
from pathlib import Path

import jax
import numpy as np
import timing

import ifejax as ife
from ifejax.experiment.plan import signal

CASES = Path(__file__).parents[1] / "tests" / "cases"
PHOTONS = 250_000
SEEDS = 4


def seconds(function, *arguments, calls=20):
    jax.block_until_ready(function(*arguments))
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(calls):
            jax.block_until_ready(function(*arguments))
        rounds.append((time.process_time() - start) / calls)
    return statistics.median(rounds)


def error(case, name, values):
    truth = np.loadtxt(CASES / case / "expected" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]
    return float(abs(values - truth).max() / truth.max())


def table_rows(medium):
    """Each cell has a size of its own, and the cache is off, so that nothing is reused."""
    cells = {
        "a window": ife.Cuvette([1, 1, 3.1], "side"),
        "an integrating sphere": ife.Cuvette([1, 1, 3.2], "all", sphere_return=0.2),
        "a plate of aspect ratio 50": ife.Cuvette([0.12, 6, 6], "all", walls=["z-"]),
    }
    for label, cell in cells.items():
        start = time.process_time()
        cell.prepared(medium, ife.Source(350))
        yield f"Cuvette: making the tables for {label}", f"{time.process_time() - start:.1f} s"


def speed_rows(case, project, name):
    """The signal with its error estimate, as a function of the medium and of the cell."""
    arguments = project.medium, project.plan(name)
    spectrum = jax.jit(signal)
    ours = seconds(spectrum, *arguments)
    off = error(case, name, spectrum(*arguments)[0])
    yield f"Cuvette, {name}: a spectrum", f"{ours * 1e3:.1f} ms, within {off:.2%} of peak"
    short = [ife.monte_carlo(project, name, PHOTONS, seed).signal for seed in range(SEEDS)]
    noise = statistics.mean(error(case, name, values) for values in short)
    photons = round(PHOTONS * (noise / off) ** 2)  # which should give an equal error
    start = time.process_time()
    traced = ife.monte_carlo(project, name, photons, SEEDS).signal
    ratio = (time.process_time() - start) / ours
    figure = f"{ratio:,.0f} times as long, within {error(case, name, traced):.2%}"
    yield f"Cuvette, {name}: the Monte Carlo with {photons:.2g} photons", figure
    if name == "side_wide":
        gradient = jax.jit(jax.grad(lambda both: (signal(*both)[0] ** 2).sum()))
        figure = f"{seconds(gradient, arguments) / ours:.1f} times a spectrum"
        yield f"Cuvette, {name}: the gradient in the whole medium and cell", figure


def run():
    os.environ["IFEJAX_CACHE_DIR"] = "off"
    workloads = {"cuvette": ["side", "sphere"], "bench": ["side_wide", "front_turned"]}
    projects = {case: ife.load(CASES / case / "project.toml") for case in workloads}
    yield from table_rows(projects["bench"].medium)
    for case, names in workloads.items():
        for name in names:
            yield from speed_rows(case, projects[case], name)
    arguments = projects["cuvette"].medium, projects["cuvette"].plan("decay_side")
    decay = jax.jit(signal)
    off = error("cuvette", "decay_side", decay(*arguments)[0])
    milliseconds = 1e3 * seconds(decay, *arguments, calls=1)
    yield "Cuvette: a decay", f"{milliseconds:.0f} ms, within {off:.2%} of peak"


def random_measurement(random, size, outside, view):
    width = random.uniform(0, 0.7) * size[1]
    keys = {
        "wall_loss": random.uniform(0, 0.1),
        "beam_width": width,
        "beam_height": random.uniform(0, 0.6) * size[2],
        "beam_offset": random.uniform(-0.4, 0.4) * (size[1] - width),
        "beam_angle": random.uniform(-60, 60),
    }
    if view == "all":
        keys["walls"] = ["y+", "z-"]
    else:
        keys["window"] = random.uniform([0, 0.6], [0.4, 1]) * size[int(view == "front")]
        keys["window_height"] = random.uniform(0.2, 1) * size[2]
        keys["view_angle"] = random.uniform(-60, 60)
    return ife.Measurement("spectrum", ife.Cuvette(size, view, outside, **keys), ife.Source(320))


def random_cells(count=6, photons=5e6):
    """Errors as shares of the peak, on 21 wavelengths so that the Monte Carlo's noise is low."""
    grid = np.linspace(300, 500, 21)
    for seed in range(count):
        random = np.random.default_rng(seed)
        size = random.uniform([0.1, 0.4, 1], [2, 2, 4])
        outside = random.uniform(1, 1.5)
        absorption = 10 ** random.uniform(0.3, 1.5) * np.exp(-(((grid - 370) / 30) ** 2))
        emission = np.exp(-(((grid - random.uniform(385, 415)) / 35) ** 2))
        dye = ife.Component(absorption + 1e-3, emission, random.uniform(0.7, 1))
        views = {v: random_measurement(random, size, outside, v) for v in ("side", "front", "all")}
        project = ife.Project(ife.Medium(grid, {"dye": dye}, 1.5), views)
        for view, values in project.predict().items():
            traced = ife.monte_carlo(project, view, photons)
            off = abs(values - traced.signal).max() / traced.peak
            noise = traced.error.max() / traced.peak
            yield f"Cuvette: random cell {seed}, {view}", f"{off:.2%}, with a noise of {noise:.2%}"


if __name__ == "__main__":
    timing.main(random_cells if sys.argv[1:] == ["random"] else run)
