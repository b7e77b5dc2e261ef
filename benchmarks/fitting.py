"""The `recover` fit against SciPy on the paper's recipe.

With the argument "all", the two optimisers are compared too, which takes a few minutes more.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
from timing import best_times, main

import ifejax as ife

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests/cases"
OF_THE_MEDIUM = 6  # how many of the free values of `recover` belong to the medium; they come first


def in_new_process(function, *arguments):
    """The result of a benchmark's function, with no compiled code to start from."""
    module = Path(function.__code__.co_filename)
    code = (
        "import json, sys, warnings, jax; jax.config.update('jax_enable_x64', True);"
        f" warnings.simplefilter('ignore'); from {module.stem} import {function.__name__} as f;"
        " print(json.dumps(f(*json.loads(sys.argv[1]))))"
    )
    environment = os.environ | {"IFEJAX_CACHE_DIR": "off"}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [sys.executable, "-c", code, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, env=environment, cwd=module.parent))


def recipe_mean(recipe, name, measurement, values):
    beam = float(measurement.source.wavelength)
    if measurement.observable == "decay":
        light = recipe.decay(beam, measurement.axis, front_face=True)
        irf = measurement.detector.irf.values
        half_bin = np.exp(-1j * np.pi * np.fft.rfftfreq(len(light)))
        convolved = np.fft.irfft(np.fft.rfft(light) * np.fft.rfft(irf) / irf.sum() * half_bin)
        detector = f"measurements.{name}.detector"
        return convolved * values[f"{detector}.scale"] + values[f"{detector}.background"]
    whole = recipe.front_face(beam) if name.startswith("front") else recipe.orthogonal(beam, 1)
    return values["detectors.fluorometer.scale"] * np.interp(measurement.axis, recipe.grid, whole)


def scipy_fit(project):
    """The same 13 values from the same start, by finite differences of the NumPy recipe."""
    from recipe import Recipe
    from scipy.optimize import least_squares

    paths = list(project.fit)
    host = jax.tree.map(np.asarray, project)

    def residuals(logarithms):
        values = dict(zip(paths, np.exp(logarithms), strict=True))
        medium = jax.tree.map(np.array, host.medium)
        for path in paths[:OF_THE_MEDIUM]:
            table, *names, key = path.split(".")
            part = getattr(medium, table)[names[0]]
            getattr(part if table == "components" else part[names[1]], key)[...] = values[path]
        recipe = Recipe(medium, ("solvent", "fluor", "shifter"))
        each = []
        for name, measurement in host.measurements.items():
            mean = np.maximum(recipe_mean(recipe, name, measurement, values), 0)
            # Anscombe's transform gives counts a variance of 1.
            each.append(2 * (np.sqrt(mean + 3 / 8) - np.sqrt(measurement.data + 3 / 8)))
        return np.concatenate(each)

    return np.exp(least_squares(residuals, np.log([float(project.get(p)) for p in paths])).x)


def scattered(project, random):
    values = {}
    for path in project.fit:
        values[path] = np.asarray(project.get(path)) * np.exp(random.normal(0, 0.7))
        if path.endswith(("quantum_yield", "probability")):
            values[path] = random.uniform(0.05, 0.95)
    return project.replace(values)


def optimiser_trial(case, method):
    """The first fit, compiling included, then fits from scattered starts."""
    project = ife.load(CASES / case / "project.toml")
    start = time.perf_counter()
    best = ife.fit(project, method=method)
    cold = time.perf_counter() - start
    random = np.random.default_rng(0)
    count = 10 if best.parameters else 3
    reached = 0
    warm = []
    for _ in range(count):
        other = scattered(project, random)
        start = time.perf_counter()
        result = ife.fit(other, method=method)
        warm.append(time.perf_counter() - start)
        reached += result.converged and result.log_likelihood > best.log_likelihood - 0.5
    return (
        f"{best.steps} steps; first fit {cold:.1f} s, later {np.median(warm):.2f} s;"
        f" optimum from {reached} of {count} scattered starts"
    )


def first_fit(by_scipy):
    """The seconds from reading the project to the values, with any import and compiling."""
    start = time.perf_counter()
    project = ife.load(CASES / "recover/project.toml")
    scipy_fit(project) if by_scipy else ife.fit(project)
    return time.perf_counter() - start


def run():
    ours, theirs = (in_new_process(first_fit, by_scipy) for by_scipy in (False, True))
    label = "The 13-value `recover` fit"
    yield (
        f"{label}, cold",
        f"{ours:.1f} s; SciPy takes {theirs / ours:.1f} times that",
    )
    project = ife.load(CASES / "recover/project.toml")
    [ours] = best_times(lambda: ife.fit(project).converged)
    start = time.perf_counter()
    found = scipy_fit(project)[:OF_THE_MEDIUM]
    theirs = time.perf_counter() - start
    yield f"{label}, compiled", f"{ours:.3f} s; SciPy takes {theirs / ours:.0f} times that"
    values = [estimate.value for estimate in ife.fit(project).parameters.values()]
    apart = abs(found / values[:OF_THE_MEDIUM] - 1).max()
    yield "… the largest difference of their values", f"{100 * apart:.1f} %"


def run_all():
    yield from run()
    for case in ("recover", "curve"):
        for method in ("levenberg-marquardt", "lbfgs"):
            yield f"`{case}` by {method}", in_new_process(optimiser_trial, case, method)


if __name__ == "__main__":
    main(run_all if sys.argv[1:] == ["all"] else run)
