"""One kind of molecule, and one non-radiative transfer between two kinds."""

import math
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax import parts
from ifejax.errors import Problem
from ifejax.kernels.algebra import reciprocal
from ifejax.medium.titrants import one_site, stern_volmer
from ifejax.parts import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Constraint,
    Delay,
    Part,
    choice,
    quantity,
)

DelayLike = Float[Array, ""] | Delay
_ONE_SITE = ("dissociation_constant", "bound_brightness")
_QUENCHING = ("stern_volmer_constant",)


def delay_transform(delay: DelayLike, s: Complex[Array, " S"]) -> Complex[Array, " S"]:
    """The Laplace transform of a delay: the paper's G(s) = Σ fraction / (1 + s × lifetime)."""
    if not isinstance(delay, Delay):
        return reciprocal(1 + s * delay)
    terms = [
        delay.fractions[i] * reciprocal(1 + s * delay.lifetimes[i])
        for i in range(len(delay.fractions))
    ]
    return sum(terms[1:], terms[0]) * (1 / delay.fractions.sum())


def quenched(
    delay: DelayLike, factor: Array | None, s: Complex[Array, " S"]
) -> Complex[Array, " S"]:
    """G(s) with every lifetime multiplied by `factor`."""
    if factor is None:
        return delay_transform(delay, s)
    return delay_transform(delay, s * factor.astype(jnp.result_type(s)))


class Component(Part):
    """A solvent, fluor or shifter. Its curves are arrays on the medium's L wavelengths.

    Args:
        absorption: (L,) μ_i in 1/cm, base e. With `quantity="molar"`, ε in L/mol/cm, decadic.
        emission: (L,) the intrinsic spectrum in photons per nm, on any scale. Without it the
            component only absorbs and transfers.
        quantum_yield: that of the lone molecule, unless the medium's `yields` are "absolute".
        lifetime: the delay before emission in ns, or a `Delay`. Only decays need it.
        yield_profile: (L,) y_k in [0, 1], which multiplies the yield at the absorbed wavelength.
        concentration: in mol/L.
        reference_concentration: the concentration in mol/L at which a coefficient holds. By
            default, `concentration`.
        quantity: "coefficient" or "molar".
        absorption_tail: "measured" takes `absorption` as it is. "thermal" replaces its red tail,
            below about 5 % of the band's peak, by the Kennard-Stepanov tail of `emission`.
        absorption_shift: nm added to the absorption's wavelengths, before the tail is joined.
            By default, 0.
        absorption_scale: multiplies the absorption. By default, 1.
        titrant: the name of a component whose concentration changes this one's yield, in the
            steady state. It needs `stern_volmer_constant`, or else the two keys after that.
        stern_volmer_constant: K in L/mol, by which the yield is divided by 1 + K [titrant].
        dissociation_constant: in mol/L, of a one-to-one complex with the titrant. Concentrations
            are then totals of the free and the bound form.
        bound_brightness: the complex's yield over the free molecule's.

    Raises:
        InputError: a value is not physical, or a key lacks another that it needs.

    Examples:
        >>> grid = np.linspace(400, 600, 101)
        >>> dye = ife.Component(
        ...     absorption=8e4 * np.exp(-(((grid - 480) / 20) ** 2)),
        ...     emission=np.exp(-(((grid - 515) / 22) ** 2)),
        ...     quantum_yield=0.9,
        ...     concentration=1e-5,
        ...     quantity="molar",
        ... )
        >>> round(float(dye.coefficient.max()), 3)
        1.842
    """

    absorption: Float[Array, " L"] = quantity("Absorption", "1/cm", NON_NEGATIVE, form="curve")
    emission: Float[Array, " L"] | None = quantity(
        "Intrinsic spectrum on any scale, if the component emits",
        "1/nm",
        NON_NEGATIVE,
        default=None,
        form="curve",
    )
    quantum_yield: Float[Array, ""] | None = quantity(
        "Quantum yield, which an emission needs", "", FRACTION, default=None
    )
    lifetime: DelayLike | None = quantity(
        "Delay before emission, which a decay needs", "ns", POSITIVE, default=None, form="delay"
    )
    yield_profile: Float[Array, " L"] | None = quantity(
        "Factor of 0 to 1 on the yield, against the absorbed wavelength",
        "",
        FRACTION,
        default=None,
        form="curve",
        fill=lambda self: None if self.emission is None else np.ones(self.emission.shape),
    )
    concentration: Float[Array, ""] | None = quantity(
        "Concentration", "mol/L", NON_NEGATIVE, default=None
    )
    reference_concentration: Float[Array, ""] | None = quantity(
        "Concentration at which the absorption curve was measured",
        "mol/L",
        POSITIVE,
        default=None,
        fixed="vary `concentration` instead",
    )
    quantity: str = choice("What `absorption` holds", "coefficient", "molar", default="coefficient")
    absorption_tail: str = choice(
        "The absorption's red tail: as measured, or from the emission (Kennard-Stepanov)",
        "measured",
        "thermal",
        default="measured",
    )
    # In this class the name `quantity` is by now the field above.
    absorption_shift: Float[Array, ""] | None = parts.quantity(
        "Added to the absorption's wavelengths",
        "nm",
        REAL,
        default=None,
        fill=lambda self: 0.0,
        typical=1.0,
        difference=True,
    )
    absorption_scale: Float[Array, ""] | None = parts.quantity(
        "Factor on the absorption", "", NON_NEGATIVE, default=None, fill=lambda self: 1.0
    )
    titrant: str | None = choice(
        "The component whose concentration changes its yield", default=None
    )
    stern_volmer_constant: Float[Array, ""] | None = parts.quantity(
        "Stern-Volmer constant of quenching by the titrant",
        "L/mol",
        REAL,
        default=None,
        typical=1e3,
    )
    dissociation_constant: Float[Array, ""] | None = parts.quantity(
        "Dissociation constant of the complex with the titrant", "mol/L", POSITIVE, default=None
    )
    bound_brightness: Float[Array, ""] | None = parts.quantity(
        "The complex's yield over the free molecule's", "", NON_NEGATIVE, default=None
    )

    def __post_init__(self) -> None:
        if self.quantity == "coefficient" and self.reference_concentration is None:
            self.reference_concentration = self.concentration

    @property
    def coefficient(self) -> Float[Array, " L"]:
        """μ_i in 1/cm, base e, at the component's concentration.

        This is the curve as given. `Medium.coefficient` adds its scale, shift and thermal tail.
        """
        if self.concentration is None:
            return self.absorption
        return self.absorption * self.strength

    @property
    def strength(self) -> Float[Array, ""] | float:
        """The factor that turns `absorption` into μ_i."""
        if self.concentration is None:
            return 1.0
        if self.reference_concentration is None:
            return math.log(10) * self.concentration
        return self.concentration / self.reference_concentration

    def relative_yield(self, concentration: Any, of_titrant: Any) -> Any:
        """The factor that its titrant puts on its yield, at these total concentrations."""
        if self.stern_volmer_constant is not None:
            return stern_volmer(of_titrant, self.stern_volmer_constant)
        return one_site(
            concentration, of_titrant, self.dissociation_constant, self.bound_brightness
        )

    def structure_problems(self) -> Iterator[Problem]:
        """Keys that lack another, or that exclude each other."""
        law = [key for key in ("titrant", *_ONE_SITE, *_QUENCHING) if vars(self)[key] is not None]
        if law not in ([], ["titrant", *_ONE_SITE], ["titrant", *_QUENCHING]):
            mend = (
                "Give `titrant` with either `stern_volmer_constant`, or both"
                " `dissociation_constant` and `bound_brightness`."
            )
            yield Problem(law[-1], "these keys are not those of one law.", mend)
        elif self.dissociation_constant is not None and self.concentration is None:
            yield Problem("concentration", "a component that binds needs one.", "Give it in mol/L.")
        if self.emission is not None and self.quantum_yield is None:
            yield Problem(
                "quantum_yield", "a component that emits needs one.", "Give a number from 0 to 1."
            )
        needs_emission = {
            "quantum_yield": self.quantum_yield is not None,
            "yield_profile": self.yield_profile is not None,
            "absorption_tail": self.absorption_tail == "thermal",
            "titrant": self.titrant is not None,
        }
        for key, is_given in needs_emission.items():
            if is_given and self.emission is None:
                yield Problem(
                    key,
                    "the component has no emission spectrum.",
                    "Give `emission`, or remove this key.",
                )
        if self.concentration is None and self.quantity == "molar":
            yield Problem("concentration", "a molar absorption needs one.", "Give it in mol/L.")
        elif self.concentration is None and self.reference_concentration is not None:
            yield Problem(
                "concentration", "`reference_concentration` is given without it.", "Give both."
            )
        if self.quantity == "molar" and self.reference_concentration is not None:
            yield Problem(
                "reference_concentration",
                "a molar absorption holds at any concentration.",
                "Remove this key.",
            )

    def constraints(self) -> Iterator[Constraint]:
        """An emission spectrum must have an area to be normalised by."""
        if self.emission is not None:
            message = "it is zero on the whole grid. Check its wavelengths against the medium's."
            yield Constraint(self.emission.max() > 0, "emission", message)


class Transfer(Part):
    """A non-radiative hop, such as FRET, from a donor to an acceptor: the paper's P_nr and G_nr(s).

    Args:
        probability: the chance that an excited donor makes this hop.
        delay: the time that the hop takes in ns, or a `Delay`. Only decays need it.
        stern_volmer: K in L/mol, in place of both. The hop then competes with the donor's own
            decay at odds of K × the acceptor's concentration, and shortens the donor's lifetime
            to match.

    Raises:
        InputError: a value is not physical, or both kinds of hop are given, or neither.
    """

    probability: Float[Array, ""] | None = quantity(
        "Chance that an excited donor makes this transfer", "", FRACTION, default=None
    )
    delay: DelayLike | None = quantity(
        "Delay of the transfer, which a decay needs", "ns", NON_NEGATIVE, default=None, form="delay"
    )
    stern_volmer: Float[Array, ""] | None = quantity(
        "Stern-Volmer constant, in place of probability and delay",
        "L/mol",
        NON_NEGATIVE,
        default=None,
    )

    def structure_problems(self) -> Iterator[Problem]:
        """Keys that exclude each other."""
        if (self.probability is None) == (self.stern_volmer is None):
            yield Problem("probability", "give either `probability` or `stern_volmer`.")
        if self.stern_volmer is not None and self.delay is not None:
            yield Problem(
                "delay",
                "a Stern-Volmer transfer takes the donor's quenched lifetime.",
                "Remove this key.",
            )
