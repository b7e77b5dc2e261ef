"""`ifejax sample` on the `recover` case, from cold: its rate, and its errors against theory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import main

CASE = Path(__file__).resolve().parents[1] / "tests/cases/recover"


def sampled():
    """The seconds that the command takes with its defaults, and its result.json."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}
        environment.pop("IFEJAX_CACHE_DIR", None)
        command = [sys.executable, "-m", "ifejax", "sample", CASE / "project.toml", "--out", "out"]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return seconds, json.loads(Path(folder, "out/result.json").read_text())


def smallest_ess(result):
    return min(estimate["ess"] for estimate in result["parameters"].values())


def run():
    seconds, result = sampled()
    rate = smallest_ess(result) / seconds
    figure = (
        f"{rate:.0f} effective samples a second ({smallest_ess(result):.0f} in {seconds:.0f} s)"
    )
    found = result["parameters"]
    truth = json.loads((CASE / "truth.json").read_text())
    apart = max(abs(found[path]["stderr"] / true["stderr"] - 1) for path, true in truth.items())
    r_hat = max(estimate["r_hat"] for estimate in found.values())
    return [
        ("`ifejax sample` on `recover`, for its least certain value", figure),
        ("… largest R-hat; divergences", f"{r_hat:.4f}; {result['divergences']}"),
        ("… standard deviations against the Cramér-Rao errors", f"within {100 * apart:.1f} %"),
    ]


if __name__ == "__main__":
    main(run)
