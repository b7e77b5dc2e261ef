"""The light that survives a given distance."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.kernels.algebra import reciprocal
from ifejax.kernels.cascade import Cascade, Start
from ifejax.optics.geometries.axial import Axial, Reading, at_distance, flight
from ifejax.optics.geometries.base import PathLengths
from ifejax.parts import POSITIVE, not_none, quantity


class StraightPath(Axial):
    """Fluorescence that has travelled a given distance from the source, all its flights added up.

    Args:
        distance: in cm. A `mean_order` takes its distances from its axis instead.

    Raises:
        InputError: if a value is not physical.
    """

    kind: ClassVar[str] = "path"
    # Scattering turns a photon, and changes neither the distance that it covers nor its fate.
    honours: ClassVar[frozenset[str]] = frozenset({"phase_index", "scattering"})

    distance: Float[Array, ""] | None = quantity(
        "Total distance travelled, over all flights", "cm", POSITIVE, default=None
    )

    def path_lengths(self) -> PathLengths:
        distance = math.inf if self.distance is None else float(self.distance)
        return PathLengths(distance, distance)

    def fronts(self, speed: Float[Array, ""]) -> Float[Array, " 1"]:
        return (not_none(self.distance) / speed)[None]

    def readings(self, cascade: Cascade, start: Start, level: int, split: bool) -> list[Reading]:
        assert self.distance is not None
        q, weights = at_distance(cascade, self.distance, level, cascade.loss)
        if start.attenuation is not None:
            weights = weights * reciprocal(q + start.attenuation)
        if cascade.s is not None and not split:
            weights = weights * jnp.exp(-flight(cascade) * self.distance)
        return [Reading(q, weights)]
