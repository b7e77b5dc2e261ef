"""A detector's resolution from Fisher's information, with no events at all."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray
from jaxtyping import Array, ArrayLike

from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem
from ifejax.workflows.detector.inputs import ascending
from ifejax.workflows.detector.method import FORMAT, label
from ifejax.workflows.events.likelihood import Event, EventModel
from ifejax.workflows.events.simulation import usual_t0

# Four corners of a tetrahedron, which lie on no pole, where a detector has its openings.
_DIRECTIONS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)


@functools.partial(host_jit, kept=True, in_cache=True, static_argnames="first_hits")
def _at(model: EventModel, event: Event, *, first_hits: bool) -> tuple[Array, Array]:
    return model.covariance(event, first_hits), model.photoelectrons(event)


def event_resolution(
    model: EventModel,
    *,
    radii: ArrayLike | None = None,
    energies: ArrayLike | Sequence[float] = (1.0, 4.0),
    first_hits: bool = False,
) -> xarray.Dataset:
    """The best resolution that a reconstruction can have, against radius and energy.

    It is the mean of `model.covariance` over four directions from the centre.

    Args:
        model: from `event_model`.
        radii: of the vertex in cm. By default, about 16 of the model's range.
        energies: in MeV.
        first_hits: whether the readout gives only each sensor's first hit and its charge.

    Returns:
        A dataset over `radius` and `energy`, with standard deviations: `position_resolution` in cm
        for one axis, `t0_resolution` in ns, and `energy_resolution` as a share. Over `radius` it
        has the `photoelectrons` per MeV, whose change with the radius is the non-uniformity.

    Raises:
        InputError: if a radius lies outside the model's, or an energy is not positive.
    """
    known = np.asarray(model.radii)
    # Midway between the model's own radii, its slopes are those of the true curves.
    middles = ((known[1:] + known[:-1]) / 2)[:: 1 + len(known) // 20]
    radii = middles if radii is None else ascending("radii", radii, "cm")
    energies = ascending("energies", energies, "MeV")
    if radii[0] < known[0] or radii[-1] > known[-1]:
        mend = f"Give distances from {known[0]:g} to {known[-1]:g} cm."
        raise InputError(Problem("radii", "one lies outside the model's.", mend))
    if energies[0] <= 0:
        raise InputError(Problem("energies", "one is not positive.", "Give them in MeV."))

    variances = np.zeros((len(radii), len(energies), 5))
    light = np.zeros(len(radii))
    for i, j, k in np.ndindex(len(radii), len(energies), len(_DIRECTIONS)):
        event = np.array([*radii[i] * _DIRECTIONS[k], usual_t0(model.window), energies[j]])
        covariance, photoelectrons = _at(model, event, first_hits=first_hits)
        variances[i, j] += np.diag(covariance) / len(_DIRECTIONS)
        light[i] += float(photoelectrons) / energies[j] / len(energies) / len(_DIRECTIONS)
    both = ("radius", "energy")
    found = {
        "position_resolution": (variances[..., :3].mean(-1), "cm"),
        "t0_resolution": (variances[..., 3], "ns"),
        "energy_resolution": (variances[..., 4] / energies**2, "share of the energy"),
    }
    return xarray.Dataset(
        {
            key: (both, np.sqrt(variance), label(key.replace("_", " ").capitalize(), unit))
            for key, (variance, unit) in found.items()
        }
        | {"photoelectrons": ("radius", light, label("Photoelectrons", "per MeV"))},
        {
            "radius": ("radius", radii, label("Radius of the vertex", "cm")),
            "energy": ("energy", energies, label("Energy", "MeV")),
        },
        {"format": FORMAT},
    )
