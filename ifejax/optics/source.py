"""What excites the medium: a beam, a lamp, or an ionising particle."""

import dataclasses
from collections.abc import Iterator

from jaxtyping import Array, Float

from ifejax.errors import Problem, suggest
from ifejax.kernels.cascade import Cascade, Start
from ifejax.kernels.grid import interpolate
from ifejax.medium import Medium
from ifejax.medium.components import DelayLike
from ifejax.parts import NON_NEGATIVE, POSITIVE, Constraint, Part, choice, quantity


class Source(Part):
    """A beam of one wavelength, a lamp or a particle. Give one of the three.

    In a `Vessel`, a `wavelength` or a `spectrum` is a ball that shines equally in all directions,
    such as a laser's diffuser or an LED. Its own light counts in the signal.

    Args:
        wavelength: of a beam, in nm. A list gives an excitation-emission matrix, a row for each.
        particle: the name of the component on which a particle puts one excitation.
        period: the time between pulses in ns. Without it there is one pulse.
        delays: `delays[donor][acceptor]` replaces that transfer's delay in a particle's first step.
        lifetimes: `lifetimes[name]` replaces that component's lifetime in a particle's first step.
        spectrum: of a lamp, an LED or the sun, in photons per nm on the medium's wavelengths. Its
            scale does not matter, since signals are per photon of the lamp.
        radius: the distance in cm of a particle's vertex, or a ball, from the centre of a `Vessel`.

    Raises:
        InputError: if a value is not physical, or a key does not belong to this kind of source.

    Examples:
        >>> laser = ife.Source(375, period=50)
        >>> alpha = ife.Source(particle="LAB", lifetimes={"PPO": 4.0})
    """

    wavelength: Float[Array, "*beams"] | None = quantity(
        "Wavelength of a beam, or a list for an EEM",
        "nm",
        POSITIVE,
        default=None,
        form="scalar_or_list",
    )
    _: dataclasses.KW_ONLY
    particle: str | None = choice("The component that a particle excites", default=None)
    period: Float[Array, ""] | None = quantity(
        "Time between pulses, if earlier ones have not died away", "ns", POSITIVE, default=None
    )
    delays: dict[str, dict[str, DelayLike]] | None = quantity(
        "Transfer delays by donor and acceptor, for a particle's first step only",
        "ns",
        NON_NEGATIVE,
        default=None,
        form="delay",
        nesting=2,
    )
    lifetimes: dict[str, DelayLike] | None = quantity(
        "Lifetimes by component, for a particle's first step only",
        "ns",
        POSITIVE,
        default=None,
        form="delay",
        nesting=1,
    )
    spectrum: Float[Array, " L"] | None = quantity(
        "Spectrum of a lamp, an LED or the sun, in photons on any scale",
        "1/nm",
        NON_NEGATIVE,
        default=None,
        form="curve",
    )
    radius: Float[Array, ""] | None = quantity(
        "Distance of a particle's vertex, or a ball, from a vessel's centre",
        "cm",
        NON_NEGATIVE,
        default=None,
        fill=lambda self: 0.0,
        typical=100.0,
    )

    def structure_problems(self) -> Iterator[Problem]:
        kinds = (self.wavelength, self.spectrum, self.particle)
        if sum(kind is not None for kind in kinds) != 1:
            yield Problem("wavelength", "", "give either `wavelength`, `spectrum` or `particle`.")
        if self.particle is not None:
            return
        for key, value in (("delays", self.delays), ("lifetimes", self.lifetimes)):
            if value:
                mend = "A beam takes the medium's, so remove this key."
                yield Problem(key, "only a particle has its own.", mend)

    def constraints(self) -> Iterator[Constraint]:
        if self.spectrum is not None:
            yield Constraint(
                self.spectrum.max() > 0,
                "spectrum",
                "the lamp is dark on the whole of the medium's grid.",
                "Widen medium.wavelengths to hold the lamp.",
            )


def source_problems(source: Source, medium: Medium) -> Iterator[Problem]:
    """Names and shapes in the source that do not suit the medium."""
    if source.particle is not None and source.particle not in medium.components:
        what = f'there is no component "{source.particle}".'
        yield Problem("particle", what, suggest(source.particle, medium.components))
    for name in source.lifetimes or {}:
        if name not in medium.emitters:
            what = "no component of that name emits."
            yield Problem(f"lifetimes.{name}", what, suggest(name, medium.emitters))
    for donor, acceptors in (source.delays or {}).items():
        for acceptor in acceptors.keys() - medium.transfers.get(donor, {}).keys():
            yield Problem(
                f"delays.{donor}.{acceptor}",
                "the medium has no such transfer.",
                f"Add [transfers.{donor}.{acceptor}].",
            )
    size = len(medium.wavelengths)
    if source.spectrum is not None and len(source.spectrum) != size:
        what = f"it has {len(source.spectrum)} values."
        yield Problem("spectrum", what, f"Give one for each of the medium's {size} wavelengths.")


def beam_start(cascade: Cascade, wavelength: Float[Array, ""]) -> Start:
    """The paper's A_k(λ_in, s) and μ(λ_in)."""
    absorbed = interpolate(cascade.wavelengths, cascade.channels, wavelength)
    attenuation = interpolate(cascade.wavelengths, cascade.attenuation, wavelength)
    amplitudes = (cascade.gain * absorbed[:, None]).sum(1)
    return Start(amplitudes, attenuation, wavelength=wavelength)


def lamp_start(cascade: Cascade, spectrum: Float[Array, " L"]) -> Start:
    """A beam at each point of the grid, with its share of the lamp by the trapezoid rule."""
    amplitudes = (cascade.gain * cascade.channels.T[:, None, :, None]).sum(2)
    photons = spectrum * cascade.weights
    shares = photons / photons.sum()
    return Start(amplitudes, cascade.attenuation, wavelength=cascade.wavelengths, shares=shares)


def first_emission(medium: Medium, cascade: Cascade, source: Source) -> Start:
    """The start of the cascade for a particle, a lamp or one beam."""
    if source.wavelength is not None:
        return beam_start(cascade, source.wavelength)._replace(radius=source.radius)
    if source.spectrum is not None:
        return lamp_start(cascade, source.spectrum)._replace(radius=source.radius)
    emitted = medium.emission_probabilities(cascade.s, source.delays, source.lifetimes)
    excited = sorted(medium.components).index(str(source.particle))
    return Start(emitted[:, excited], None, radius=source.radius)
