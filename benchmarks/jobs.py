"""What a user waits for: each command from its start to its report, cold and warm.

Each time is also given as a ratio to a process that only imports JAX and makes an array. The jobs
on measured files need IFEJAX_REFERENCE_DATA. Give the names of jobs to time only those.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import show

ROOT = Path(__file__).resolve().parents[1]
LAB = ROOT / "tests/cases/lab"
IFEJAX = [sys.executable, "-m", "ifejax"]
BARE = [sys.executable, "-c", "import jax.numpy; jax.numpy.ones(3)"]
WARM_RUNS = 3
DECAYS = ("NR/nr_etoh_{}2mhz_561nm_4ps.phd", "BOD493/bod493_etoh_{}2mhz_440nm_4ps.phd")
EXPOSURES = {0.1: 4, 0.05: 4, 0.025: 4, 0.01: 5, 0.005: 8, 0.0025: 10, 0.001: 12}  # s, by mM


def seconds(command, folder):
    """The wall time of a process that has its cache in the folder, and none of our settings."""
    ours = ("JAX_COMPILATION_CACHE_DIR", "OPENBLAS_NUM_THREADS", "XLA_FLAGS")
    environment = {key: value for key, value in os.environ.items() if key not in ours}
    environment["IFEJAX_CACHE_DIR"] = str(Path(folder, "cache"))
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def shipped_jobs():
    of_yield = json.loads((LAB / "truth.json").read_text())["relative"]
    cell = of_yield[of_yield.index("--cell") :]
    liquid = ["--path", "1", "--excitation", "486", "--refractive-index", "1.49"]
    files = ["sample_abs.csv", "sample.csv"]
    return {
        "demo": ["demo"],
        "correct": ["correct", *files, "--quantum-yield", "0.7", *liquid, *cell],
        "yield": of_yield,
        "detector": ["detector", ROOT / "fits/detector/project.toml"],
    }


def decay_and_irf(data, name):
    return [data / "solvent-survey/tr" / name.format(kind) for kind in ("", "irf_")]


def measured_jobs(data, folder):
    jobs = {}
    for name in DECAYS:
        decay, irf = decay_and_irf(data, name)
        jobs[f"lifetime of {decay.parent.name}"] = ["lifetime", decay, "--irf", irf]
    words = ["--absorbance", f"{data}/photochemcad/fluorescein_absorption.csv,quantity=molar"]
    for millimolar, exposure in EXPOSURES.items():
        file = data / f"fluorescein-series/F-{str(millimolar).replace('.', '_')}mM.csv"
        words += ["--spectrum", f"{file},concentration={millimolar} mM,exposure={exposure}"]
    words += ["--excitation", "470", "--solvent", "water", "--quantum-yield", "0.9"]
    seconds([*IFEJAX, "init", *words, "--instrument", "fibre"], folder)
    return jobs | {"fit of the fluorescein series": ["fit", "project.toml"]}


def scipy_seconds(decay, irf, folder):
    """Of `reconvolution.py`, which is handed the bins that ifejax fits, and writes no report."""
    from ifejax.io.curves import read_decay
    from ifejax.workflows.lifetimes.inputs import read_decays

    [fitted], _ = read_decays(str(decay), str(irf), None, None)
    response = read_decay(str(irf))
    columns = [fitted.times, fitted.counts, np.interp(fitted.times, response.x, response.y)]
    np.save(Path(folder, "bins.npy"), columns)
    script = Path(__file__).with_name("reconvolution.py")
    return seconds([sys.executable, script, "bins.npy"], folder)


def run(chosen=()):
    # As an installation does, so that no run compiles Python.
    subprocess.run([sys.executable, "-m", "compileall", "-q", ROOT / "ifejax"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(LAB, folder, dirs_exist_ok=True)
        jobs = shipped_jobs()
        if reference := os.environ.get("IFEJAX_REFERENCE_DATA"):
            jobs |= measured_jobs(Path(reference, "data").resolve(), folder)
        bare = min(seconds(BARE, folder) for _ in range(5))
        yield "Importing JAX and making an array", f"{bare:.2f} s"
        for label, words in jobs.items():
            if chosen and words[0] not in chosen:
                continue
            shutil.rmtree(Path(folder, "cache"), ignore_errors=True)
            command = [*IFEJAX, *words, "--out", label, "--overwrite"]
            cold = seconds(command, folder)
            warm = min(seconds(command, folder) for _ in range(WARM_RUNS))
            for state, taken in {"cold": cold, "warm": warm}.items():
                yield f"{label}, {state}", f"{taken:.1f} s, {taken / bare:.1f} times that"
            if words[0] == "lifetime":
                plain = scipy_seconds(words[1], words[3], folder)
                yield "… SciPy's reconvolution", f"{plain:.1f} s, {plain / warm:.1f} times as long"


if __name__ == "__main__":
    show(run(sys.argv[1:]))
