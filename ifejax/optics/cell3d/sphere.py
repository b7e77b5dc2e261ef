"""An integrating sphere, which sends a share of the light outside the cell back on to it.

It returns light as an isotropic field, and at once. By reciprocity, a photon of such a field leaves
the fluence 4 ratio² v / area in the liquid, where v is the chance that an emission at that place
leaves the cell. So the table of escapes also says where returned light is absorbed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ifejax.kernels.algebra import dot, reciprocal
from ifejax.optics.cell3d.contraction import at_loss, real_dot
from ifejax.optics.cell3d.delays import delay
from ifejax.optics.cell3d.generations import in_modes
from ifejax.optics.cell3d.rays import Optics
from ifejax.optics.cell3d.views import WallView
from ifejax.parts import not_none


class Sphere(NamedTuple):
    """A cell in a sphere. `flight` is s/v in 1/cm, or None in the steady state."""

    view: WallView  # of all six walls
    chance: Float[Array, ""]  # that a photon outside the cell falls on it
    concentration: Float[Array, ""]  # 4 ratio² / area, 1/cm²
    losses: Float[Array, "lengths 2"]  # such a photon's mean path in the liquid, and its wall loss

    def _ways(self, attenuation: Array, flight: Array | None) -> Inexact[Array, "n lengths"]:
        survival = self.view.survival(attenuation)
        return survival if flight is None else survival * delay(flight * self.view.lengths)

    def visits(self, attenuation: Float[Array, " n"], flight: Array | None) -> Inexact[Array, " n"]:
        """How often a photon that has left the cell is outside it, unconverted: 1 / (1 − fρ).

        ρ is the share of an isotropic field that the cell gives back: what is neither absorbed nor
        lost at a wall. In a transform, the time in the liquid counts as an absorption of s/v.
        """
        path, lost = real_dot(self._ways(attenuation, flight), self.losses).T
        rate = attenuation if flight is None else attenuation + flight
        return reciprocal(1 - self.chance * (1 - rate * path - lost))

    def counted(
        self, attenuation: Float[Array, " n"], flight: Array | None
    ) -> Inexact[Array, " n"]:
        """The chance that a photon outside the cell is counted before it is absorbed or lost."""
        return (1 - self.chance) * self.visits(attenuation, flight)

    def escapes(self, attenuation: Array, flight: Array | None) -> Inexact[Array, "n rank"]:
        """v, as a combination of the view's entries."""
        return real_dot(self._ways(attenuation, flight), self.view.coefficients)

    def fluence(self, attenuation: Array, flight: Array | None) -> Inexact[Array, "n rank"]:
        """What one photon outside the cell leaves in the liquid, over all its returns."""
        returns = self.chance * self.visits(attenuation, flight) * self.concentration
        return returns[:, None] * self.escapes(attenuation, flight)


def around(view: WallView, optics: Optics, drift: Array, chance: Float[Array, ""]) -> Sphere:
    """The sphere that returns a photon with this chance."""
    area = 2 * (optics.size * jnp.roll(optics.size, 1)).sum()
    concentration = 4 * optics.ratio**2 / area
    # The mean path is ∫ fluence dV. It comes from the same table as the absorptions that it stands
    # for, so that the sphere conserves photons. The first mode is the constant, 1 / √volume.
    constant = in_modes(view.tables, view.channels(), view.entries)[0, 0]
    path = concentration * jnp.sqrt(optics.size.prod()) * dot(view.coefficients, constant)
    lost = at_loss(not_none(view.tables.isotropic), optics.kept, drift)
    return Sphere(view, chance, concentration, jnp.column_stack([path, lost]))
