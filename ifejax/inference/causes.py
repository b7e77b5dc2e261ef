"""A project's `uncertainties`, as independent changes of its fixed values and curves."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.correlations import among, independent_modes
from ifejax.experiment.project import Project
from ifejax.experiment.settings import CurveUncertainty
from ifejax.parts import Slot

# Noise on more points than this is followed in as many groups, each of points that lie far apart
# and move with random signs. The variance stays unbiased, and its root is good to 6 % at worst.
NOISE_MODES = 128
CORRELATED = "correlated"  # the cause that stands for all errors in `correlations`


class Cause(NamedTuple):
    """One line of an error budget."""

    name: str
    paths: tuple[str, ...]  # all change alike
    modes: Float[np.ndarray, "modes size"]  # independent changes, each of one standard deviation
    relative: bool = False  # whether they are shares of the value
    is_joint: bool = False  # whether `modes` has a column for each path, which then differ


def _noise_modes(noise: np.ndarray) -> np.ndarray:
    noisy = np.flatnonzero(noise)
    count = min(len(noisy), NOISE_MODES)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(noisy))
    modes = np.zeros((count, len(noise)))
    modes[np.arange(len(noisy)) % max(count, 1), noisy] = signs * noise[noisy]
    return modes


def _of_curve(pattern: str, matches: tuple[str, ...], how: CurveUncertainty) -> Iterator[Cause]:
    if how.noise is not None:
        yield Cause(f"{pattern}.noise", matches, _noise_modes(np.array(how.noise)))
    if how.baseline is not None:
        yield Cause(f"{pattern}.baseline", matches, np.array([how.baseline]))
    if how.scale is not None:
        yield Cause(f"{pattern}.scale", matches, np.array([[how.scale]]), relative=True)


def find_causes(
    project: Project, moved: Collection[str], known: Mapping[str, Slot]
) -> tuple[list[Cause], list[Problem]]:
    """The causes that the project states, and a warning for each that cannot be followed.

    The `moved` paths are free, or follow one that is. Their errors are statistical.
    """
    causes: list[Cause] = []
    warnings = []
    for pattern, how in project.uncertainties.items():
        usable = []
        refusals = []
        for path in paths.matching(pattern, known) or [pattern]:
            if path in moved:
                continue
            try:
                paths.find(project, path, known)
                paths.filled(project, [path], known)
            except InputError as error:
                refusals.append(error.problems[0])
            else:
                usable.append(path)
        # A pattern may well match keys that some measurements do not use.
        if refusals and not usable:
            what = f"it is left out of the error budget. {refusals[0]}"
            where = f'uncertainties."{pattern}"'
            warnings.append(Problem(where, what, code="uncertainty-skipped"))
        if not usable:
            continue
        if isinstance(how, CurveUncertainty):
            causes += _of_curve(pattern, tuple(usable), how)
        else:
            causes.append(Cause(pattern, tuple(usable), np.array([[float(how)]])))
    causes = _with_correlations(causes, project)
    return [cause for cause in causes if cause.modes.any()], warnings


def _with_correlations(causes: list[Cause], project: Project) -> list[Cause]:
    """Those that are correlated as one. A value that is free has left its pairs."""
    sigmas = {cause.name: float(cause.modes[0, 0]) for cause in causes if cause.modes.size == 1}
    modes = independent_modes(sigmas, among(project.correlations, sigmas))
    if not modes:
        return causes
    joint = [cause for cause in causes if cause.name in modes[0]]
    moved = tuple(path for cause in joint for path in cause.paths)
    steps = np.array([[mode[x.name] for x in joint for _ in x.paths] for mode in modes])
    independent = [cause for cause in causes if cause.name not in modes[0]]
    return [*independent, Cause(CORRELATED, moved, steps, is_joint=True)]


def moving_alike(causes: list[Cause], values: Mapping[str, np.ndarray]) -> list[tuple[str, ...]]:
    """The paths in groups that have one value, and that each cause changes by the same amount."""
    groups: dict[Hashable, list[str]] = {}
    for path, value in values.items():
        moves = [
            (number, cause.modes[:, i].tobytes() if cause.is_joint else None)
            for number, cause in enumerate(causes)
            for i, own in enumerate(cause.paths)
            if own == path
        ]
        groups.setdefault((value.tobytes(), *moves), []).append(path)
    return [tuple(group) for group in groups.values()]
