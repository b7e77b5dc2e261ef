"""Run all benchmarks, or those named, on whatever device JAX finds, and print a table."""

import os
import subprocess
import sys
from pathlib import Path

SPEED = (
    "jobs",
    "kernels",
    "scan",
    "fitting",
    "series",
    "curves",
    "posterior",
    "sheets",
    "browser",
)
GEOMETRIES = ("cuvette", "vessel", "maps", "events", "montecarlo")
EVIDENCE = ("limits", "accuracy", "intervals", "budget")
BENCH = ("yields", "instrument", "titrations", "tails", "pheophorbide")
DEVICE = "import jax; print('JAX', jax.__version__, 'on', jax.devices())"


def main(names):
    subprocess.run([sys.executable, "-c", DEVICE], check=True)
    print(f"{os.cpu_count()} cores\n\n| What | Figure |\n|---|---|", flush=True)
    folder = f"import sys; sys.path[0] = {str(Path(__file__).parent.resolve())!r}"
    for name in names:  # each in a process of its own, which gives the device back
        code = f"{folder}; import timing, {name}; timing.main({name}.run)"
        subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    main(sys.argv[1:] or SPEED + GEOMETRIES + EVIDENCE + BENCH)
