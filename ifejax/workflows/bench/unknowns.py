"""The coordinates of a fit to a series of solutions: steps of the instrument, and nuisances."""

import contextlib
import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ifejax.errors import InputError
from ifejax.optics.geometries import Geometry
from ifejax.workflows.bench.cells import with_keys
from ifejax.workflows.bench.instrument import Instrument
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.variations import Variation

_UNSTATED = 0.3  # of a usual value: how well it is known, unless its key declares that


class Nuisance(NamedTuple):
    """One error of the series itself, which the solutions of one group share."""

    variation: Variation
    group: Hashable
    members: tuple[int, ...]  # the solutions that it changes


@dataclasses.dataclass(frozen=True)
class Unknowns:
    """The fit's coordinates, which are all unit normal beforehand: `modes`, then `nuisances`."""

    start: Instrument
    modes: Sequence[Mapping[str, float]]  # steps in the cell's paths and the wavelength scale
    nuisances: Sequence[Nuisance]
    of_modes: Sequence[str]  # the cause in a budget of each

    @property
    def causes(self) -> list[str]:
        """That of each coordinate."""
        return [*self.of_modes, *(x.variation.cause for x in self.nuisances)]

    @property
    def members(self) -> list[tuple[int, ...] | None]:
        """The solutions that each coordinate changes. None stands for all."""
        return [*[None] * len(self.modes), *(x.members for x in self.nuisances)]

    def __len__(self) -> int:
        return len(self.modes) + len(self.nuisances)

    def steps(self, u: np.ndarray) -> dict[str, float]:
        """From the start to the instrument at these coordinates."""
        steps: dict[str, float] = {}
        for mode, share in zip(self.modes, u.tolist(), strict=False):
            for path, step in mode.items():
                steps[path] = steps.get(path, 0.0) + share * step
        return steps


def nuisances_of(causes: Iterable[Variation], solutions: Sequence[Solution]) -> list[Nuisance]:
    """One for each group of each cause, unless its standard deviation is 0."""
    nuisances = []
    for variation in causes:
        groups = [variation.group(solution) for solution in solutions]
        for group in dict.fromkeys(groups) if variation.sigma != 0 else ():
            members = tuple(i for i, own in enumerate(groups) if own == group)
            nuisances.append(Nuisance(variation, group, members))
    return nuisances


def with_usual_keys(
    cell: Geometry, stated: Mapping[str, float]
) -> tuple[Geometry, dict[str, float]]:
    """The cell with a usual value for each key that was left out, and each path's usual σ.

    A fit needs them: at a `beam_width` of 0, the signal has no slope.
    """
    spreads = {}
    for key, (_, usual, spread) in cell.unstated().items():
        if stated.get(key) != 0:
            with contextlib.suppress(InputError):  # this cell has no room for it
                cell = with_keys(cell, {key: usual})
                spreads[key] = spread or _UNSTATED * float(usual.max())
    sigmas = cell.usual_uncertainties()
    return cell, {key: max(x, spreads.get(key.partition(".")[0], 0)) for key, x in sigmas.items()}
