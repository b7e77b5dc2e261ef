"""The numerical choices for one measurement, which it carries once a project has made them."""

from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

from ifejax.experiment.time_inversion import Convolved, MovingTimes, Reach, Timing
from ifejax.parts import Node


class Padding(NamedTuple):
    """The size to which a measurement is brought, so that it is compiled together with others."""

    points: int
    reach: Reach


class Solver(Node):
    """How a measurement is computed. These choices change its signal only within its error."""

    level: int = eqx.field(static=True, default=0)  # on the ladder of inversion rules
    timing: Timing | None = None  # the rule that turns a decay's transform into times
    tables: dict[str, Any] | None = None  # what the geometry has prepared, by field
    padding: Padding | None = eqx.field(static=True, default=None)
    axis: Float[Array, " points"] | None = None  # the padded one

    @property
    def depends_on_values(self) -> bool:
        """Whether it holds tables that were made for a geometry, a source or a detector."""
        return self.tables is not None or isinstance(self.timing, MovingTimes | Convolved)


UNTUNED = Solver()
