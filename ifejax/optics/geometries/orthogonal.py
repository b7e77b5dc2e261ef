"""The paper's right-angle fluorometer: its Eqs. (24) and (25)."""

from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ifejax.kernels.algebra import mean_exp, reciprocal
from ifejax.kernels.cascade import Cascade, Start
from ifejax.optics.geometries.axial import Axial, Reading, at_distance, flight
from ifejax.optics.geometries.base import LENGTH, WINDOW, PathLengths
from ifejax.parts import NON_NEGATIVE, POSITIVE, Constraint, quantity


class Orthogonal(Axial):
    """A square cell seen at right angles to the beam. Light travels half the width to leave.

    Args:
        width: in cm.
        window: the stretch of the beam that the detector sees, in cm from the entrance. By default,
            all.

    Raises:
        InputError: if the width is not positive, or the window reaches outside the cell.
    """

    kind: ClassVar[str] = "orthogonal"
    approximates_cell: ClassVar[bool] = True
    is_cell: ClassVar[bool] = True
    takes_particle: ClassVar[bool] = False

    width: Float[Array, ""] = quantity(
        "Width of the cell, half of which light travels to leave", "cm", POSITIVE, practice=LENGTH
    )
    window: Float[Array, " 2"] | None = quantity(
        "Stretch of the beam that is seen, by default all",
        "cm",
        NON_NEGATIVE,
        default=None,
        form="list",
        length=2,
        fill=lambda self: np.array([0.0, self.width]),
        typical=0.1,
        practice=WINDOW,
    )

    def constraints(self) -> Iterator[Constraint]:
        if self.window is not None:
            inside = (self.window[0] < self.window[1]) & (self.window[1] <= self.width)
            yield Constraint(inside, "window", "", "give [x1, x2] with 0 ≤ x1 < x2 ≤ width.")

    def path_lengths(self) -> PathLengths:
        unseen = 0.0 if self.window is None else float(np.asarray(self.window)[0])
        return PathLengths(float(self.width), float(self.width), unseen)

    def _edges(self) -> Float[Array, " 2"]:
        return jnp.stack([0 * self.width, self.width]) if self.window is None else self.window

    def fronts(self, speed: Float[Array, ""]) -> Float[Array, " 2"]:
        return (self._edges() + self.width / 2) / speed

    def readings(self, cascade: Cascade, start: Start, level: int, split: bool) -> list[Reading]:
        assert start.attenuation is not None
        q, weights = at_distance(cascade, self.width / 2, level, cascade.loss)
        near, far = self._edges()
        m = start.attenuation + flight(cascade)
        if split:
            lit = jnp.stack(
                [jnp.exp(-start.attenuation * near), -jnp.exp(-start.attenuation * far)]
            )
            return [Reading(q, weights * lit[:, None, None] * reciprocal(m))]
        lit = (
            jnp.exp(-m * near - flight(cascade) * self.width / 2)
            * (far - near)
            * mean_exp(m * (far - near))
        )
        return [Reading(q, weights * lit)]
