"""Limits that values set for each other, such as a window that must lie inside its wall.

A part of a project says only whether its conditions hold. When a fit steps over one, bisection
finds the plane on which it fails, and the parameter map takes that plane as a bound. So a geometry
needs to do nothing more to have its keys fitted up to their limits.
"""

import dataclasses
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from ifejax.experiment.project import Project
from ifejax.inference.scalars import STATIC, Limit, Scalars
from ifejax.parts import Slot, descend, on_host, put

# Conditions on these are built into the parameter map, or there are none.
UNCONSTRAINED_KEYS = frozenset(
    {"scale", "background", "quantum_yield", "probability", "fractions"}
    | {"lifetime", "lifetimes", "delay"}
)
# Distances, as shares of each value's size:
OVERSTEP = 1e-5  # how far past a limit its plane is probed
PROBE_RANGE = 1e-2  # a value that must move further to undo that has no part in the limit
MARGIN = 1e-9  # how far inside the plane is put, as a condition may be a strict one
BISECTIONS = 42  # which narrow a step to 2e-13 of itself, well inside that margin


class Place(NamedTuple):
    """Where a free value lies in a project."""

    number: int
    keys: tuple[str, ...]  # as a `Slot`'s
    element: int | None


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Conditions:
    """The project's conditions between values, as a function of the free values."""

    project: Project | None  # in NumPy, with no tables
    places: tuple[Place, ...] = dataclasses.field(metadata=STATIC)

    @classmethod
    def build(cls, project: Project, slots: Sequence[Sequence[Slot]]) -> "Conditions":
        """From, for each free value, its own slot and those that follow it."""
        places = tuple(
            Place(i, slot.keys, slot.element)
            for i, own in enumerate(slots)
            for slot in own
            if slot.keys[-1] not in UNCONSTRAINED_KEYS
        )
        if not places:
            return cls(None, ())
        return cls(on_host(project.precomputed(()).without_solvers()), places)

    @property
    def constrained(self) -> list[int]:
        """The free values that may have a part in a condition."""
        return sorted({place.number for place in self.places})

    def holding(self, x: Any, xp: ModuleType = np) -> Any:
        """Whether each condition holds at these values."""
        project = self.project
        if project is None:
            return np.ones(0, bool)
        for i, keys, element in self.places:
            value = x[i, ...]
            if element is not None:
                array = descend(project, keys)
                value = xp.where(np.arange(len(array)) == element, value, array)
            project = put(project, keys, value)
        conditions = project.constraints(cast(Sequence[Slot], self.places))
        return xp.array([condition.holds for condition in conditions], bool)

    def _last_inside(self, inside: np.ndarray, outside: np.ndarray, which: int) -> np.ndarray:
        """The point between these two at which one condition is about to fail."""
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            if self.holding(middle)[which]:
                inside = middle
            else:
                outside = middle
        return inside

    def crossed(self, scalars: Scalars, inside: np.ndarray, outside: np.ndarray) -> Limit | None:
        """A limit that lies between two sets of values. None if none is found."""
        if not np.isfinite(outside).all():
            return None
        failing = np.flatnonzero(~self.holding(outside))
        if not failing.size or not self.holding(inside)[failing[0]]:
            return None
        which = failing[0]
        edge = self._last_inside(inside, outside, which)
        sizes = np.maximum(abs(edge), scalars.typical)
        heading = outside - inside
        past = edge + OVERSTEP * heading / abs(heading / sizes)[self.constrained].max()
        if self.holding(past)[which]:
            return None

        # The plane cuts each axis through `past` at a distance d, so its normal is 1/d.
        normal = np.zeros(len(edge))
        for i in self.constrained:
            for sign in (-1, 1):
                back = past.copy()
                back[i] += sign * PROBE_RANGE * sizes[i]
                if self.holding(back)[which]:
                    normal[i] = 1 / (past[i] - self._last_inside(back, past, which)[i])
                    break
        if not normal.any():
            return None
        normal /= abs(normal * sizes).max()
        return Limit(normal, float(normal @ edge - MARGIN))

    def within(self, scalars: Scalars, x: np.ndarray, reach: np.ndarray) -> Scalars:
        """The map with each limit that a value meets when it moves from `x` by its `reach`."""
        for i in self.constrained:
            distance = min(reach[i], 10 * max(abs(x[i]), scalars.typical[i]))
            for sign in (-1, 1):
                moved = x.copy()
                moved[i] = np.clip(x[i] + sign * distance, scalars.low[i], scalars.high[i])
                # Stop short of what is known already, which may itself be excluded.
                heading = moved - x
                approach = scalars.normals @ heading
                slack = scalars.offsets - scalars.normals @ x
                share = np.min(slack[approach > 0] / approach[approach > 0], initial=1)
                limit = self.crossed(scalars, x, x + 0.999 * max(share, 0) * heading)
                if limit is not None:
                    scalars = scalars.with_limit(limit)
        return scalars
