"""Run all benchmarks, or those named, on whatever device JAX finds, and print their figures as a table."""

import subprocess
import sys
from pathlib import Path

NAMES = ("kernels", "fitting", "startup", "scan", "cuvette", "montecarlo")
NAMES += ("accuracy", "intervals", "posterior", "pheophorbide")
DEVICE = "import jax, os; print('JAX', jax.__version__, 'on', jax.devices(), 'with', os.cpu_count(), 'cores')"

if __name__ == "__main__":
    subprocess.run([sys.executable, "-c", DEVICE], check=True)
    print("\n| What | Figure |\n|---|---|", flush=True)
    for name in sys.argv[1:] or NAMES:  # each in a process of its own, which gives the device back
        code = f"import timing, {name}; timing.main({name}.run)"
        folder = f"import sys; sys.path[0] = {str(Path(__file__).parent.resolve())!r}"
        subprocess.run([sys.executable, "-c", f"{folder}; {code}"], check=True)
