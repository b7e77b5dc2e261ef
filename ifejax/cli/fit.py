"""`ifejax fit`."""

import functools
from pathlib import Path
from typing import Literal

from ifejax.cli.flags import Overwrite
from ifejax.inference import fitting
from ifejax.report.result import JobResult
from ifejax.workflows.fitting import run


def fit(
    project: Path,
    /,
    *,
    out: Path,
    overwrite: Overwrite = False,
    method: Literal["levenberg-marquardt", "lbfgs"] = "levenberg-marquardt",
    max_steps: int = 300,
    starts: int = 1,
    seed: int = 0,
    profile: list[str] | None = None,
) -> JobResult:
    """Fit the free values of a project to all its data at once (a global fit), and write a report.

    The free values are those in the project file's fit table.

    Args:
        project: The project file.
        out: A new folder for the report, the tables and the fitted project.
        method: The optimiser that maximises the likelihood.
        max_steps: Give up after this many iterations.
        starts: Fit from this many starting points, scattered around the project's values, and keep
            the best. This guards against a local minimum.
        seed: The seed of those random starting points.
        profile: The dotted path of a free value, such as components.dye.quantum_yield, to get its
            profile-likelihood confidence interval. It may be given several times.
    """
    find = functools.partial(
        fitting.fit,
        method=method,
        max_steps=max_steps,
        starts=starts,
        seed=seed,
        profile=profile or (),
        progress=True,
    )
    return run("fit", project, out, overwrite, find)
