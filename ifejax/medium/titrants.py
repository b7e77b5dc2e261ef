"""What a titrant does to a fluorophore's yield. The functions take NumPy and JAX arrays alike."""

from typing import Any


def bound_share(fluorophore: Any, titrant: Any, dissociation_constant: Any) -> Any:
    """θ, the share of the fluorophore that is bound at one site, from the total concentrations.

    It is the smaller root of F θ² − (F + T + K) θ + T = 0, so the titrant's depletion is included.
    This form of the root subtracts nothing, and so holds its digits for any K and for F = 0.
    """
    total = fluorophore + titrant + dissociation_constant
    discriminant = (fluorophore - titrant) ** 2 + dissociation_constant * (
        total + fluorophore + titrant
    )
    return 2 * titrant / (total + discriminant**0.5)


def one_site(
    fluorophore: Any, titrant: Any, dissociation_constant: Any, bound_brightness: Any
) -> Any:
    """The yield over that of the free fluorophore: 1 − (1 − b) θ."""
    return 1 - (1 - bound_brightness) * bound_share(fluorophore, titrant, dissociation_constant)


def stern_volmer(titrant: Any, stern_volmer_constant: Any) -> Any:
    """The yield over that with no quencher: 1 / (1 + K T)."""
    return 1 / (1 + stern_volmer_constant * titrant)
