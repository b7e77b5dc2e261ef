"""A medium as the material properties of Geant4 11.

Geant4 has two wavelength shifters (WLS), each with one exponential delay and a yield of 1, and
three scintillation components, each with one decay time and one rise time.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ifejax.errors import Problem
from ifejax.io.interchange.material import Material
from ifejax.io.interchange.pathways import SHORTEST, Pathway
from ifejax.io.interchange.tables import SPEED_OF_LIGHT, has_redder_emission, lengths, per_energy

SHIFTER_SUFFIXES = ("", "2")
SCINTILLATION_COMPONENTS = 3
Group = list[Pathway]


class Properties(NamedTuple):
    """A material's properties by Geant4's names, in its units and in the order that it needs."""

    tables: dict[str, np.ndarray]  # on the material's wavelengths
    constants: dict[str, float]
    shifters: dict[str, str]  # the emitters that "WLS" and "WLS2" stand for
    notes: list[Problem]


def material_properties(material: Material, length: float) -> Properties:
    """The properties that come closest to the medium.

    Args:
        material: the medium.
        length: the size of the liquid in cm, for weighing what has to be averaged.

    Returns:
        The properties, with a note for each thing that Geant4 cannot express.
    """
    medium = material.medium
    properties = Properties({}, {}, {}, [])
    # A group velocity counts only after the index, from which Geant4 would otherwise derive it.
    properties.tables["RINDEX"] = material.curve(medium.phase_indices)
    properties.tables["GROUPVEL"] = SPEED_OF_LIGHT / material.curve(medium.group_indices)
    # Without this table, Geant4 would add scattering of its own to a material named "Water".
    scattering = 0.0 if medium.scattering_coefficient is None else medium.scattering_coefficient
    properties.tables["RAYLEIGH"] = lengths(material.curve(scattering))
    mend = (
        "What a donor absorbs and passes on is written as absorption by the shifter that emits it,"
        " and the transfer's delay is part of the time constants. The amount of light is unchanged."
    )
    properties.notes.extend(material.transfer_notes("Geant4", mend))
    shifted = _add_shifters(properties, material, length)
    properties.tables["ABSLENGTH"] = lengths(material.total_absorption - shifted)
    _add_scintillation(properties, material)
    return properties


def _weight(group: Group) -> float:
    return sum(pathway.chance for pathway in group)


def _mean(group: Group, value: Callable[[Pathway], float]) -> float:
    return sum(pathway.chance * value(pathway) for pathway in group) / _weight(group)


def _names(group: Group) -> list[str]:
    return list(dict.fromkeys(pathway.emitter for pathway in group))


def _merged(groups: list[Group], most: int, position: Callable[[Group], np.ndarray]) -> list[Group]:
    """At most so many groups, by Ward's rule: join the two that add least weighted variance."""
    groups = list(groups)

    def cost(pair: tuple[int, int]) -> float:
        first, second = (groups[i] for i in pair)
        distance = position(first) - position(second)
        return float(distance @ distance) / (1 / _weight(first) + 1 / _weight(second))

    while len(groups) > most:
        kept, dropped = min(itertools.combinations(range(len(groups)), 2), key=cost)
        groups[kept] = groups[kept] + groups.pop(dropped)
    return groups


def _mean_wavelength(material: Material, group: Group) -> float:
    return material.integral(material.wavelengths * material.mixed_spectrum(group))


def _add_shifters(properties: Properties, material: Material, length: float) -> np.ndarray:
    """Adds the two WLS processes, and returns their absorption in 1/cm.

    A yield Q goes into the lengths: Qμ is shifted and the rest is lost. Geant4's own yield is a
    Poisson mean, which would let one photon become several.
    """
    re_emissions = material.re_emissions(length)
    by_emitter: dict[str, Group] = {}
    for _, pathway in re_emissions:
        by_emitter.setdefault(pathway.emitter, []).append(pathway)
    groups = sorted(by_emitter.values(), key=lambda group: _mean_wavelength(material, group))
    everything = sum(map(_weight, groups))
    groups = _merged(groups, 2, lambda group: np.array([_mean_wavelength(material, group)]))

    total = np.zeros_like(material.wavelengths)
    for suffix, group in zip(SHIFTER_SUFFIXES, groups, strict=False):
        names = _names(group)
        spectrum = material.mixed_spectrum(group)
        absorption = np.zeros_like(total)
        for absorber, pathways in material.pathways.items():
            for pathway in pathways:
                if pathway.emitter in names:
                    absorption += material.re_emitted(absorber, pathway)
        # Geant4 cannot shift a photon that is redder than all of the emission, so that is lost.
        absorption *= has_redder_emission(spectrum)
        total += absorption
        delay = _mean(group, lambda pathway: pathway.mean)
        process = f"WLS{suffix}"
        properties.tables[f"WLSABSLENGTH{suffix}"] = lengths(absorption)
        properties.tables[f"WLSCOMPONENT{suffix}"] = per_energy(material.wavelengths, spectrum)
        properties.constants[f"WLSTIMECONSTANT{suffix}"] = delay
        properties.shifters[process] = " + ".join(names)

        if len(names) > 1:
            shares = [f"{name} ({_weight(by_emitter[name]) / everything:.1%})" for name in names]
            what = f"Geant4 has two wavelength shifters, and this medium has {len(by_emitter)}."
            mend = (
                f"These share {process}, with their absorptions added and their spectra averaged by"
                f" their approximate shares of all re-emissions: {', '.join(shares)}."
            )
            properties.notes.append(Problem("components", what, mend, "shifters"))
        means = [pathway.mean for pathway in group]
        if max(means) > 1.001 * min(means) or any(pathway.waits > 1 for pathway in group):
            span = " to ".join(dict.fromkeys(f"{mean:.3g}" for mean in (min(means), max(means))))
            what = (
                f"Geant4 gives a shifter one exponential delay, and {' + '.join(names)} re-emits"
                f" with a delay of several terms (means of {span} ns)."
            )
            mend = (
                f"{process} has {delay:.4g} ns, their mean over the scintillation light that is"
                " absorbed again. A slow tail of the re-emission is thus missing."
            )
            properties.notes.append(Problem("components", what, mend, "delay"))
    return total


def _add_scintillation(properties: Properties, material: Material) -> None:
    """Adds the light that a particle makes, as up to three components."""

    def position(group: Group) -> np.ndarray:
        # A factor of e in the delay counts as much as 30 nm, about the width of a band.
        delay = _mean(group, lambda pathway: pathway.mean)
        return np.array([math.log(delay), _mean_wavelength(material, group) / 30])

    pathways = sorted(material.scintillation, key=lambda pathway: pathway.mean)
    groups = _merged([[pathway] for pathway in pathways], SCINTILLATION_COMPONENTS, position)
    constants = properties.constants
    constants["SCINTILLATIONYIELD"] = material.light_yield
    constants["RESOLUTIONSCALE"] = 1.0
    for number, group in enumerate(groups, 1):
        spectrum = per_energy(material.wavelengths, material.mixed_spectrum(group))
        properties.tables[f"SCINTILLATIONCOMPONENT{number}"] = spectrum
        longest = _mean(group, lambda pathway: pathway.longest)
        decay, rise = _decay_and_rise(longest, _mean(group, lambda pathway: pathway.mean) - longest)
        constants[f"SCINTILLATIONYIELD{number}"] = _weight(group) / _weight(pathways)
        constants[f"SCINTILLATIONTIMECONSTANT{number}"] = decay
        constants[f"SCINTILLATIONRISETIME{number}"] = rise

    if len(pathways) > len(groups) or any(pathway.waits > 2 for pathway in pathways):
        what = (
            "Geant4's scintillation has three components, each with one rise and one decay, and"
            f" this medium's has {len(pathways)}, with up to"
            f" {max(pathway.waits for pathway in pathways)} waits in a row."
        )
        mend = (
            "The most similar components were joined, and a chain's shorter waits were added into"
            " one rise. The whole spectrum and the mean time are unchanged."
        )
        properties.notes.append(Problem("components", what, mend, "scintillation"))


def _decay_and_rise(first: float, second: float) -> tuple[float, float]:
    """Geant4's τ and r for two exponential waits in a row, whose density is e^(−t/τ)(1 − e^(−t/r)).

    τ is the longer wait, and 1/r the difference of the two rates. Equal waits would need an
    infinite r, so they are kept 5 % either side of their mean. That adds 0.25 % to the variance.
    """
    total = first + second
    if min(first, second) <= 10 * SHORTEST:
        return total, 0.0
    shorter = min(first, second, 0.475 * total)
    longer = total - shorter
    return longer, 1 / (1 / shorter - 1 / longer)
