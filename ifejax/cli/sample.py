"""`ifejax sample`."""

import functools
from pathlib import Path

from ifejax.cli.flags import Overwrite
from ifejax.inference import sampling
from ifejax.report.result import JobResult
from ifejax.workflows.fitting import run


def sample(
    project: Path,
    /,
    *,
    out: Path,
    overwrite: Overwrite = False,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 200,
    seed: int = 0,
) -> JobResult:
    """Sample the Bayesian posterior of a project's free values, by Markov chain Monte Carlo (MCMC).

    The sampler is NUTS, the No-U-Turn Sampler. The draws go into posterior.nc, which ArviZ opens.

    Args:
        project: The project file.
        out: A new folder for the report, the tables and the draws.
        chains: The number of independent chains.
        draws: The number of draws to keep from each chain.
        warmup: The number of earlier draws (the burn-in), in which each chain tunes itself. They
            are not kept.
        seed: The same seed gives the same draws.
    """
    find = functools.partial(
        sampling.sample, chains=chains, draws=draws, warmup=warmup, seed=seed, progress=True
    )
    return run("sample", project, out, overwrite, find)
