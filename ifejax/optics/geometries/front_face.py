"""The paper's front-face fluorometer. Its Eq. (26) is the semi-infinite slab, at an angle of 0."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ifejax.kernels.algebra import reciprocal, scaled
from ifejax.kernels.cascade import Cascade, Start
from ifejax.optics.geometries.axial import Axial, Reading, at_distance, flight
from ifejax.optics.geometries.base import ANGLE, LENGTH, PathLengths
from ifejax.parts import POSITIVE, Domain, quantity


class FrontFace(Axial):
    """A slab seen through the wall that the beam enters.

    Args:
        thickness: in cm. Without it the slab is semi-infinite.
        angle: between the view and the wall's normal, inside the liquid, in degrees.

    Raises:
        InputError: if a value is not physical.
    """

    kind: ClassVar[str] = "front_face"
    approximates_cell: ClassVar[bool] = True
    is_cell: ClassVar[bool] = True
    takes_particle: ClassVar[bool] = False

    thickness: Float[Array, ""] | None = quantity(
        "Thickness of the slab, by default infinite",
        "cm",
        POSITIVE,
        default=None,
        practice=LENGTH._replace(if_unstated="the slab is taken to be infinitely thick", usual=1.0),
    )
    angle: Float[Array, ""] = quantity(
        "Angle of view from the normal, inside the liquid",
        "degrees",
        Domain(0.0, 89.0),
        default=0.0,
        typical=100.0,
        practice=ANGLE,
    )

    @property
    def is_closed_form(self) -> bool:
        return self.thickness is None

    def path_lengths(self) -> PathLengths:
        thickness = math.inf if self.thickness is None else float(self.thickness)
        return PathLengths(thickness, thickness)

    def fronts(self, speed: Float[Array, ""]) -> Float[Array, " 2"] | None:
        if self.thickness is None:
            return None
        there_and_back = self.thickness * (1 + 1 / jnp.cos(jnp.deg2rad(self.angle))) / speed
        return jnp.stack([0 * there_and_back, there_and_back])

    def readings(self, cascade: Cascade, start: Start, level: int, split: bool) -> list[Reading]:
        # With ℓ = x / cos θ the signal is cos θ ∫₀^D e^(−κℓ) ψ(ℓ) dℓ, ψ being Ψ without its flight
        # time.
        assert start.attenuation is not None
        cosine = jnp.cos(jnp.deg2rad(self.angle))
        delay = scaled(flight(cascade), 1 + cosine)
        kappa = jax.lax.complex(start.attenuation * cosine + delay.real, delay.imag)
        whole = (cosine * jnp.ones_like(kappa))[None, None]
        if self.thickness is None:
            return [Reading(kappa, whole)]

        # That is the semi-infinite result less e^(−κD) × the inverse at D of (Ψ(q) − Ψ(κ)) / (κ −
        # q).
        depth = self.thickness / cosine
        q, weights = at_distance(cascade, depth, level)
        decay = start.attenuation * self.thickness if split else kappa * depth
        beyond = weights * (cosine * jnp.exp(-decay) * reciprocal(q - kappa))
        at_kappa = -beyond.sum(-1, keepdims=True)
        whole = jnp.concatenate([whole, 0 * whole])
        if split:
            return [
                Reading(q, jnp.concatenate([0 * beyond, beyond], axis=1)),
                Reading(
                    kappa,
                    jnp.concatenate([jnp.broadcast_to(whole, at_kappa.shape), at_kappa], axis=1),
                ),
            ]
        # Well inside the contour the weight at κ is exactly 0. Its rounding would swamp a clear
        # liquid.
        inside = (kappa.real**2 + kappa.imag**2) * depth**2 < 1e-3
        return [Reading(q, beyond), Reading(kappa, jnp.where(inside, 0, whole + at_kappa))]
