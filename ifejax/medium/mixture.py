"""A homogeneous mixture, and its reduction to the arrays of the cascade."""

import dataclasses
from collections.abc import Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ifejax.errors import Problem, suggest
from ifejax.kernels.algebra import added
from ifejax.kernels.cascade import Cascade, transition_matrix
from ifejax.kernels.grid import group_index_of, trapezoid_weights
from ifejax.kernels.red_only import redder_shares
from ifejax.medium.components import Component, DelayLike, Transfer
from ifejax.medium.tails import ROOM_TEMPERATURE, shifted, thermal_tail
from ifejax.medium.titrant_checks import titrant_constraints, titrant_problems
from ifejax.medium.transfers import Network
from ifejax.parts import (
    NON_NEGATIVE,
    POSITIVE,
    Constraint,
    Domain,
    Part,
    as_array,
    choice,
    not_none,
    quantity,
    updated,
)

SPEED_OF_LIGHT = 29.9792458  # cm/ns
MAX_WAVELENGTHS = 100_000
MAX_COMPONENTS = 32


class Medium(Part):
    """A fluorescent mixture.

    Args:
        wavelengths: (L,) the ascending grid in nm, which need not be even. Curves are linear
            between its points.
        components: by name.
        refractive_index: the phase index n, a number or an (L,) curve.
        transfers: `transfers[donor][acceptor]`. Any graph will do, back-transfer too.
        yields: "intrinsic" if a `quantum_yield` is that of the lone molecule, so that transfers
            take their share first, or "absolute" for the paper's Q, which has that share taken
            out already.
        group_index: sets the speed of light, as a number or an (L,) curve. By default,
            n − λ dn/dλ.
        scattering: (L,) the Rayleigh scattering coefficient in 1/cm. By default, none.
        temperature: in K, for the components' thermal absorption tails. By default, 295.
        scattering_scale: multiplies the scattering. By default, 1.
        reemission: "full" if a molecule that has absorbed a photon emits its whole spectrum, or
            "red_only" for the rule of Geant4 and RAT-PAC, which cut the spectrum at the absorbed
            wavelength and keep the yield.

    Raises:
        InputError: a value is not physical, a curve is not on the grid, or a transfer names no
            component.

    Examples:
        >>> grid = np.linspace(400, 600, 101)
        >>> dye = ife.Component(
        ...     absorption=2 * np.exp(-(((grid - 480) / 20) ** 2)),
        ...     emission=np.exp(-(((grid - 515) / 22) ** 2)),
        ...     quantum_yield=0.9,
        ... )
        >>> medium = ife.Medium(grid, {"dye": dye}, refractive_index=1.33)
        >>> medium.emitters, round(float(medium.speed), 2)
        (['dye'], 22.54)
    """

    wavelengths: Float[Array, " L"] = quantity(
        "The grid, which need not be even", "nm", POSITIVE, form="list", fixed="it is the grid"
    )
    components: dict[str, Component]
    refractive_index: Float[Array, "*L"] = quantity(
        "The phase index n", "", Domain(1.0), form="scalar_or_curve"
    )
    transfers: dict[str, dict[str, Transfer]] = dataclasses.field(default_factory=dict)
    yields: str = choice(
        "Whether a quantum_yield is that of the lone molecule, or what transfers leave of it",
        "intrinsic",
        "absolute",
        default="intrinsic",
    )
    group_index: Float[Array, "*L"] | None = quantity(
        "Group index, which sets the speed of light, by default n − λ dn/dλ",
        "",
        Domain(1.0),
        default=None,
        form="scalar_or_curve",
    )
    scattering: Float[Array, " L"] | None = quantity(
        "Rayleigh scattering coefficient", "1/cm", NON_NEGATIVE, default=None, form="curve"
    )
    temperature: Float[Array, ""] | None = quantity(
        f"Temperature for thermal absorption tails, by default {ROOM_TEMPERATURE:g}",
        "K",
        POSITIVE,
        default=None,
        fill=lambda self: ROOM_TEMPERATURE,
    )
    scattering_scale: Float[Array, ""] | None = quantity(
        "Factor on the scattering",
        "",
        NON_NEGATIVE,
        default=None,
        fill=lambda self: None if self.scattering is None else 1.0,
    )
    reemission: str = choice(
        "Whether re-emission has the whole spectrum, or only its red part as in Geant4",
        "full",
        "red_only",
        default="full",
    )

    @property
    def emitters(self) -> list[str]:
        """The components that emit, in the order of the transition matrix's rows."""
        return sorted(name for name, part in self.components.items() if part.emission is not None)

    @property
    def attenuation(self) -> Float[Array, " L"]:
        """The total absorption coefficient μ(λ) in 1/cm. It leaves out the scattering."""
        return self._attenuation(self._absorptions())

    @property
    def scattering_coefficient(self) -> Float[Array, " L"] | None:
        """`scattering` times `scattering_scale`, in 1/cm. None if the medium does not scatter."""
        if self.scattering is None or self.scattering_scale is None:
            return self.scattering
        return self.scattering * self.scattering_scale

    def absorption(self, name: str) -> Float[Array, " L"]:
        """A component's `absorption` as the model uses it: scaled, shifted and with its tail.

        Args:
            name: the component's.

        Returns:
            The (L,) curve, in the unit in which it was given.
        """
        part = self.components[name]
        curve = part.absorption
        if part.absorption_scale is not None:
            curve = curve * part.absorption_scale
        if part.absorption_shift is not None:
            curve = shifted(self.wavelengths, curve, part.absorption_shift)
        if part.absorption_tail == "thermal":
            temperature = ROOM_TEMPERATURE if self.temperature is None else self.temperature
            curve = thermal_tail(
                self.wavelengths, curve, not_none(part.emission), temperature
            ).curve
        return curve

    def coefficient(self, name: str) -> Float[Array, " L"]:
        """A component's μ_i as the model uses it: scaled, shifted and with its tail.

        Args:
            name: the component's.

        Returns:
            The (L,) curve in 1/cm, base e, at the component's concentration.
        """
        return _scaled(self.components[name], self.absorption(name))

    @property
    def is_dispersive(self) -> bool:
        """Whether one number no longer serves as both the phase and the group index."""
        return np.ndim(self.refractive_index) > 0 or self.group_index is not None

    @property
    def is_red_only(self) -> bool:
        """Whether light is re-emitted, and only towards the red."""
        return self.reemission == "red_only" and bool(self.emitters)

    @property
    def phase_indices(self) -> Float[Array, " L"]:
        """The refractive index n at each wavelength."""
        return self.refractive_index + 0 * self.wavelengths

    @property
    def group_indices(self) -> Float[Array, " L"]:
        """The group index at each wavelength: `group_index`, or else n − λ dn/dλ."""
        if self.group_index is not None:
            return self.group_index + 0 * self.wavelengths
        return group_index_of(self.wavelengths, self.refractive_index)

    @property
    def mean_index(self) -> Float[Array, ""]:
        """One refractive index for the whole medium: n, weighted by the emission spectra."""
        return self.emission_mean(self.refractive_index)

    @property
    def speed(self) -> Float[Array, ""]:
        """v in cm/ns: c over the group index, weighted by the emission spectra."""
        if not self.is_dispersive:
            return SPEED_OF_LIGHT / self.refractive_index
        return SPEED_OF_LIGHT / self.emission_mean(self.group_indices)

    def spectral_radius(self) -> Float[Array, ""]:
        """The paper's ρ(M(0, 0)).

        Returns:
            The share of light that each late generation passes to the next, with no walls.
        """
        if not self.emitters:
            return jnp.zeros((), self.wavelengths.dtype)
        matrix = _steady_matrix(self)
        return abs(jnp.linalg.eigvals(matrix)).max()

    def at_concentrations(self, concentrations: Mapping[str, Array]) -> "Medium":
        """The medium with other concentrations, unchecked, so that it works under `jit`.

        Args:
            concentrations: in mol/L, by component.

        Returns:
            A copy.
        """
        changed = {
            name: updated(self.components[name], concentration=concentration)
            for name, concentration in concentrations.items()
        }
        return updated(self, components=self.components | changed)

    def emission_probabilities(
        self,
        s: Complex[Array, " S"] | None,
        delays: Mapping[str, Mapping[str, DelayLike]] | None = None,
        lifetimes: Mapping[str, DelayLike] | None = None,
    ) -> Inexact[Array, "E K S"]:
        """The paper's Q_k G_k(s) T_ki(s): emission by k for an excitation put on i.

        Args:
            s: (S,) values of the Laplace variable in 1/ns, or None for the steady state.
            delays: by donor and acceptor, in place of the transfers' own.
            lifetimes: by component, in place of the components' own.

        Returns:
            An (emitters, components, S) array, each in sorted order.
        """
        one = jnp.ones(1, self.wavelengths.dtype) if s is None else jnp.ones_like(s)
        return self._network.emission_probabilities(
            self.emitters, s, one, delays or {}, lifetimes or {}
        )

    def cascade(self, s: Complex[Array, " S"] | None = None) -> Cascade:
        """Reduce the medium to the arrays that the kernels work on.

        Args:
            s: (S,) values of the Laplace variable in 1/ns, or None for the steady state.

        Returns:
            The arrays, at `s`.
        """
        names = sorted(self.components)
        emitters = self.emitters
        if not emitters:  # as in water with a laser ball: a dark emitter is added, and dropped
            dark = Component(0 * self.wavelengths, self.wavelengths, as_array(0), as_array(1))
            name = "".join(names) + "_"
            cascade = updated(self, components=self.components | {name: dark}).cascade(s)
            return cascade._replace(
                emission=cascade.emission[:0], gain=cascade.gain[:0], redder=None
            )
        absorptions = self._absorptions()
        # A channel is an absorber, seen through an emitter's yield profile. Emitters without a
        # profile share their channels.
        profiles = [k if self.components[k].yield_profile is not None else None for k in emitters]
        keys = list(
            dict.fromkeys(
                (profile, absorber)
                for emitter, profile in zip(emitters, profiles, strict=True)
                for absorber in sorted(self._network.donors(emitter))
            )
        )
        shapes, strengths = self._channels(keys, absorptions)
        channels = shapes if strengths is None else shapes * strengths[:, None]
        uses = np.array([[k == profile for k, _ in keys] for profile in profiles])[..., None]

        def gain(s: Array | None) -> Array:
            outcomes = self.emission_probabilities(s)
            by_channel = jnp.stack([outcomes[:, names.index(i)] for _, i in keys], axis=1)
            return jnp.where(uses, by_channel, 0)

        weights = trapezoid_weights(self.wavelengths)
        attenuation = self._attenuation(absorptions)
        emission = jnp.stack([jnp.asarray(self.components[k].emission) for k in emitters])
        emission = emission * (1 / (emission * weights).sum(1, keepdims=True))
        steady = gain(None)
        net = attenuation - added(steady.sum(0) * channels)
        loss = jax.lax.stop_gradient(jnp.where(added(emission) > 0, net, jnp.inf).min())
        return Cascade(
            self.wavelengths,
            weights,
            attenuation,
            emission,
            channels,
            steady if s is None else gain(s),
            loss,
            self.speed,
            s,
            factors=None if strengths is None else (shapes, strengths),
            scattering=self.scattering_coefficient,
            phase_index=self.phase_indices if self.is_dispersive else None,
            group_index=self.group_indices if self.is_dispersive else None,
            redder=redder_shares(self.wavelengths, emission) if self.is_red_only else None,
        )

    def missing_delays(self) -> Iterator[str]:
        """The dotted keys that a decay needs and that are not given."""
        edges = self._network.edges()
        quenchers = {donor for donor, _, hop in edges if hop.stern_volmer is not None}
        for name in sorted({*self.emitters, *quenchers}):
            if self.components[name].lifetime is None:
                yield f"components.{name}.lifetime"
        for donor, acceptor, hop in edges:
            if hop.probability is not None and hop.delay is None:
                yield f"transfers.{donor}.{acceptor}.delay"

    def structure_problems(self) -> Iterator[Problem]:
        """Curves that are not on the grid, and transfers that lead nowhere."""
        size = len(self.wavelengths)
        if not 2 <= size <= MAX_WAVELENGTHS:
            yield Problem(
                "wavelengths", f"the grid has {size} points.", f"Give 2 to {MAX_WAVELENGTHS}."
            )
        if not 1 <= len(self.components) <= MAX_COMPONENTS:
            yield Problem(
                "components", f"there are {len(self.components)}.", f"Give 1 to {MAX_COMPONENTS}."
            )
        curves = {key: vars(self)[key] for key in ("refractive_index", "group_index", "scattering")}
        for name, component in self.components.items():
            for key in ("absorption", "emission", "yield_profile"):
                curves[f"components.{name}.{key}"] = vars(component)[key]
        for key, curve in curves.items():
            if curve is not None and curve.ndim and len(curve) != size:
                yield Problem(key, f"it has {len(curve)} values.", f"Give the grid's {size}.")
        if self.scattering_scale is not None and self.scattering is None:
            what = "there is no `scattering` to multiply."
            yield Problem("scattering_scale", what, "Give that curve, or remove this key.")
        yield from titrant_problems(self.components, self.transfers)
        for donor, acceptor, hop in self._network.edges():
            key = f"transfers.{donor}.{acceptor}"
            unknown = [name for name in (donor, acceptor) if name not in self.components]
            if unknown:
                mend = suggest(unknown[0], self.components)
                yield Problem(key, f'there is no component "{unknown[0]}".', mend)
            elif donor == acceptor:
                yield Problem(key, "a component cannot transfer to itself.", "Remove this table.")
            elif hop.stern_volmer is not None and self.components[acceptor].concentration is None:
                what = f"it needs components.{acceptor}.concentration."
                yield Problem(f"{key}.stern_volmer", what, "Give that.")

    def constraints(self) -> Iterator[Constraint]:
        """An ascending grid, light no faster than c, and probabilities that sum to at most 1."""
        ascending = (self.wavelengths[1:] > self.wavelengths[:-1]).all()
        yield Constraint(ascending, "wavelengths", "they must ascend, with no repeats. Sort them.")
        rounding = 4 * np.finfo(self.wavelengths.dtype).eps
        if self.is_dispersive and self.group_index is None:
            with np.errstate(all="ignore"):  # a grid with repeats has its own message
                slow_enough = ~(self.group_indices < 1 - rounding).any()
            yield Constraint(
                slow_enough | ~ascending,
                "refractive_index",
                "it rises so steeply that the group index, n − λ dn/dλ, falls under 1. Give"
                " `group_index`, or smooth the curve, or leave its absorption bands off the grid.",
            )
        yield from titrant_constraints(self.components)
        for donor, hops in self.transfers.items():
            total = sum(hop.probability for hop in hops.values() if hop.probability is not None)
            message = "the probabilities of its transfers sum to more than 1. Lower them."
            yield Constraint(total <= 1 + rounding, f"transfers.{donor}", message)
            emits = self.components[donor].quantum_yield
            if self.yields == "absolute" and emits is not None:
                yield Constraint(
                    total + emits <= 1 + rounding,
                    f"components.{donor}.quantum_yield",
                    'with yields = "absolute", it and the transfer probabilities sum to more than'
                    ' 1, which would make photons. Lower them, or use yields = "intrinsic".',
                )

    @property
    def _network(self) -> Network:
        return Network(self.components, self.transfers, self.yields)

    def _absorptions(self) -> dict[str, Float[Array, " L"]]:
        return {name: self.absorption(name) for name in sorted(self.components)}

    def _attenuation(self, absorptions: Mapping[str, Array]) -> Float[Array, " L"]:
        first, *rest = (
            _scaled(self.components[name], curve) for name, curve in absorptions.items()
        )
        return sum(rest, first)

    def _channels(
        self, keys: list[tuple[str | None, str]], absorptions: Mapping[str, Array]
    ) -> tuple[Float[Array, "R L"], Float[Array, " R"] | None]:
        """For each (emitter with a profile or None, absorber): the absorption times that profile,
        and the factor that the concentration puts on it, if any has a concentration.
        """
        # Stacking plain arrays is a copy. XLA's CPU code does not vectorise arithmetic that feeds
        # a stack, so the factors are applied after it.
        channels = jnp.stack([absorptions[name] for _, name in keys])
        absorbers = [self.components[name] for _, name in keys]
        if any(emitter is not None for emitter, _ in keys):
            level = jnp.ones_like(self.wavelengths)
            channels *= jnp.stack(
                [
                    level if k is None else not_none(self.components[k].yield_profile)
                    for k, _ in keys
                ]
            )
        if all(part.concentration is None for part in absorbers):
            return channels, None
        strengths = [jnp.asarray(part.strength, channels.dtype) for part in absorbers]
        return channels, jnp.stack(strengths)

    def emission_mean(self, curve: Float[Array, "*L"]) -> Float[Array, ""]:
        """A curve's mean over each emitter's spectrum, averaged; over the grid if nothing emits."""
        if np.ndim(curve) == 0:
            return curve
        weights = trapezoid_weights(self.wavelengths)
        densities = [weights * not_none(self.components[name].emission) for name in self.emitters]
        means = [(density * curve).sum() / density.sum() for density in densities or [weights]]
        return sum(means[1:], means[0]) / len(means)


def _scaled(part: Component, absorption: Float[Array, " L"]) -> Float[Array, " L"]:
    if part.concentration is None:
        return absorption
    return absorption * part.strength


@jax.jit
def _steady_matrix(medium: Medium) -> Float[Array, "E E"]:
    origin = jnp.zeros((1, 1), medium.wavelengths.dtype) + 0j
    return transition_matrix(medium.cascade(), origin)[0][..., 0, 0].real
