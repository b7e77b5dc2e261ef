"""The posterior of the `recover` case with the sampler's defaults, against its Cramér-Rao errors."""

import json
import time
from pathlib import Path

from timing import main

import ifejax as ife

CASE = Path(__file__).parents[1] / "tests/cases/recover"


def run():
    truth, start = json.loads((CASE / "truth.json").read_text()), time.perf_counter()
    result = ife.sample(ife.load(CASE / "project.toml"))
    seconds, found = time.perf_counter() - start, result.parameters
    apart = max(abs(found[path].stderr / true["stderr"] - 1) for path, true in truth.items())
    return [
        ("The `recover` posterior: largest R-hat", f"{max(e.r_hat for e in found.values()):.4f}"),
        ("… smallest effective sample size", f"{min(e.ess for e in found.values()):.0f}"),
        ("… standard deviations against the Cramér-Rao errors", f"within {100 * apart:.1f} %"),
        ("… divergences; time", f"{result.sample_stats['diverging'].sum()}; {seconds:.0f} s"),
    ]


if __name__ == "__main__":
    main(run)
