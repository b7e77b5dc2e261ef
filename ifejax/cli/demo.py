"""`ifejax demo`."""

from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.report.result import JobResult
from ifejax.workflows.demo.run import run_demo


def demo(*, out: Path = Path("demo"), overwrite: Overwrite = False, seed: int = 0) -> JobResult:
    """Make a synthetic example project, fit its spectra and decays together, and write the report.

    Args:
        out: A new folder for the project and its results.
        seed: The seed of the synthetic counting noise.
    """
    return run_demo(out, overwrite=overwrite, seed=seed, progress=True)
