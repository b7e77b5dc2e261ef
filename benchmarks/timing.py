"""How everything here is timed."""

import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import ifejax


def best_times(*functions, seconds=1.0):
    """Each function's seconds a call, once warm: the least of several rounds, which take turns."""
    counts = []
    for function in functions:
        jax.block_until_ready(function())
        start = time.perf_counter()
        jax.block_until_ready(function())
        counts.append(max(1, int(seconds / 25 / (time.perf_counter() - start))))
    best = [float("inf")] * len(functions)
    for _ in range(15):
        for i, (function, count) in enumerate(zip(functions, counts, strict=True)):
            start = time.perf_counter()
            for _ in range(count):
                result = function()
                for leaf in jax.tree.leaves(result):
                    getattr(leaf, "block_until_ready", int)()
            best[i] = min(best[i], (time.perf_counter() - start) / count)
    return best


def from_files(text, columns):
    """A project as users get it: from a project file, and these columns of its "curves.csv"."""
    with tempfile.TemporaryDirectory() as name:
        table = np.transpose([*columns.values()])
        header = ",".join(columns)
        np.savetxt(Path(name, "curves.csv"), table, delimiter=",", header=header, comments="")
        Path(name, "project.toml").write_text(text)
        return ifejax.load(Path(name, "project.toml"))


def show(rows):
    for label, figure in rows:
        print(f"| {label} | {figure} |", flush=True)


def main(run):
    jax.config.update("jax_enable_x64", True)
    show(run())
