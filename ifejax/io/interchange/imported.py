"""Building a medium from the tables of a simulation."""

import dataclasses
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.io.interchange.limits import MAX_NAME, enforce, listing
from ifejax.io.interchange.tables import HC, SPEED_OF_LIGHT, Table, has_redder_emission
from ifejax.io.interchange.waveforms import Timing
from ifejax.medium import Component, Medium, Transfer
from ifejax.optics.source import Source
from ifejax.parts import Delay, as_array, not_none

# Tables are often padded far beyond what was measured. Only emission extends the grid past these.
USUAL_RANGE = (200.0, 800.0)  # nm
PARTICLES = ("alpha", "proton")  # whose own timing is read


@dataclasses.dataclass(frozen=True)
class ImportedMaterial:
    """A material of Geant4 or RAT-PAC, as a medium.

    Attributes:
        name: of the material in its file.
        medium: on an even grid with steps of 1 nm. It re-emits the whole spectrum. For the
            simulation's rule, take `dataclasses.replace(medium, reemission="red_only")`.
        particle: the component that a particle excites, or None if it does not scintillate. One
            excitation of it gives one scintillation photon.
        light_yield: the scintillation photons per MeV, if the file has that.
        notes: what was left out, approximated, or will differ from the simulation.
        sources: by "alpha" and "proton", a `Source` with that particle's own timing, if the file
            has it.
    """

    name: str
    medium: Medium
    particle: str | None
    light_yield: float | None
    notes: tuple[Problem, ...]
    sources: dict[str, Source] = dataclasses.field(default_factory=dict)


class Light(NamedTuple):
    """One kind of emitted light."""

    spectrum: Table
    timing: Timing | None


def chosen_material(name: str | None, known: Collection[str], emitting: Collection[str]) -> str:
    """The material that was asked for, or else the only one, or the only one that emits."""
    if not known:
        what = "it has no material with optical properties."
        raise InputError(Problem("", what, "Give the file that defines them."))
    enforce(max(map(len, known)), MAX_NAME, "characters in a name")
    if name is not None and name not in known:
        what = f'there is no material "{name}" with optical properties.'
        raise InputError(Problem("material", what, suggest(name, known)))
    candidates = [name] if name is not None else list(dict.fromkeys(emitting or known))
    if len(candidates) > 1:
        what = f"the file has {len(candidates)} materials that could be meant."
        raise InputError(Problem("material", what, f"Name one of: {listing(candidates)}."))
    return candidates[0]


def checked_table(key: str, energies: np.ndarray, values: np.ndarray) -> Table:
    """A table from rows in the order of their loading, unless a unit is wrong or a row broken."""
    if not len(values) or not (np.isfinite(values).all() and np.isfinite(energies).all()):
        raise InputError(Problem(key, "it is empty, or holds what is no number.", "Mend its rows."))
    if energies.min() < 0 or not 10 < HC / (np.median(energies) + 1e-300) < 10_000:
        what = f"its photon energies, about {1e6 * np.median(energies):g} eV, are not optical."
        raise InputError(Problem(key, what, "A bare number is in MeV, so check the unit."))
    if values.min() < 0:
        what = f"it has the negative value {values.min():g}."
        raise InputError(Problem(key, what, "Replace that by 0, or remove the row."))
    # Files have DBL_MAX for "transparent", and the slope towards that would overflow.
    values = np.minimum(values, 1e100)
    # Geant4 inserts a row before any that has the same energy.
    return Table.sorted(energies[::-1], values[::-1])


def _delay(timing: Timing | None) -> Any:
    if timing is None:
        return None
    if len(timing.lifetimes) == 1:
        return float(timing.lifetimes[0])
    return Delay(as_array(timing.fractions), as_array(timing.lifetimes))


def _waits(timing: Timing | None) -> tuple[Any, Any]:
    """A transfer's delay, and the lifetime of the emitter that follows it."""
    if timing is not None and timing.rise:
        return _delay(timing), timing.rise
    return 0.0, _delay(timing)


def _component(absorption: np.ndarray, **values: Any) -> Component:
    return Component(as_array(absorption), **values)


class MediumBuilder:
    """Collects the components of an imported medium.

    Args:
        tables: all that were loaded, by name. Their ranges set the grid.
        spectra: those among them that are emission spectra.
    """

    def __init__(self, tables: Mapping[str, Table], spectra: Iterable[Table]) -> None:
        ends = [HC / np.maximum(table.energies[[0, -1]], 1e-300) for table in tables.values()]
        covered = list(np.clip(np.ravel(ends), *USUAL_RANGE))
        for spectrum in spectra:
            lit = np.flatnonzero(spectrum.values > 1e-6 * spectrum.values.max())
            if len(lit):
                rows = [max(lit[0] - 1, 0), min(lit[-1] + 1, len(spectrum.values) - 1)]
                covered += list(np.clip(HC / np.maximum(spectrum.energies[rows], 1e-300), 50, 3000))
        first = math.floor(min(covered) + 1e-3)
        self.wavelengths = np.arange(first, max(math.ceil(max(covered) - 1e-3), first + 1) + 1.0)
        self.components: dict[str, Component] = {}
        self.transfers: dict[str, dict[str, Transfer]] = {}
        self.notes: list[Problem] = []
        self.particle: str | None = None
        self.sources: dict[str, Source] = {}
        self.note_keys(
            "These tables have two values at one wavelength, which are taken in the order that the"
            " simulation loads them, and that can turn a step round",
            (key for key, table in tables.items() if table.has_step),
            "repeated",
        )

    def add_absorber(self, name: str, absorption: np.ndarray) -> None:
        """Adds a component that only absorbs, with this coefficient in 1/cm."""
        if absorption.any():
            self.components[self._free(name)] = _component(absorption)

    def add_shifter(
        self, name: str, absorption: np.ndarray, probability: np.ndarray | float, light: Light
    ) -> None:
        """Adds a component that re-emits with this probability, a number or a curve."""
        spectrum = self._spectrum(name, light)
        probability = np.broadcast_to(probability, absorption.shape)
        # As in the simulation, what is absorbed beyond the whole emission is not re-emitted.
        probability = probability * np.append(has_redder_emission(spectrum)[:-1], spectrum[-1] > 0)
        if not (probability * absorption).any():
            self.add_absorber(name, absorption)
            return
        relevant = probability[absorption > 0]
        values: dict[str, Any] = {"emission": spectrum, "quantum_yield": relevant.max()}
        if np.ptp(relevant) > 1e-6 * relevant.max():
            values["yield_profile"] = np.minimum(probability / relevant.max(), 1)
        name = self._free(name)
        if light.timing is None or not light.timing.rise:
            self.components[name] = _component(absorption, lifetime=_delay(light.timing), **values)
        else:
            self.components[name] = _component(absorption)
            self._add_emitter(name, f"{name}_emitter", 1.0, light.timing, values)

    def add_scintillation(self, lights: list[tuple[float, Light]]) -> None:
        """Adds the light that a particle makes: its kinds, each with its share of the photons."""
        self.particle = self._free("excitation")
        self.components[self.particle] = _component(np.zeros_like(self.wavelengths))
        total = sum(share for share, _ in lights)
        for share, light in lights:
            values = {"emission": self._spectrum("scintillation", light), "quantum_yield": 1.0}
            self._add_emitter(self.particle, "scintillation", share / total, light.timing, values)

    def add_particle(self, name: str, timing: Timing) -> None:
        """Adds a source whose scintillation light has this timing."""
        particle = not_none(self.particle)
        delay, lifetime = _waits(timing)
        self.sources[name] = Source(
            particle=particle,
            delays={particle: dict.fromkeys(self.transfers[particle], delay)},
            lifetimes=dict.fromkeys(self.transfers[particle], lifetime),
        )

    def note_keys(self, what: str, keys: Iterable[str], code: str) -> None:
        """Notes what is true of these keys, if there are any."""
        if listed := listing(keys):
            self.notes.append(Problem("", f"{what}: {listed}.", code=code))

    def note_unread(self, keys: Collection[str], known: re.Pattern[str], program: str) -> None:
        """Notes the properties that were not used. The reader has a use for the `known` ones."""
        what = f"{program} makes no use of these in this material, and so they were left out"
        self.note_keys(what, filter(known.fullmatch, keys), "unread")
        what = "These properties have no counterpart in ifejax, and were left out"
        self.note_keys(what, (key for key in keys if not known.fullmatch(key)), "unread")

    def finished(
        self,
        name: str,
        index: Table,
        group_velocity: Table | None,
        scattering: np.ndarray,
        light_yield: float | None,
    ) -> ImportedMaterial:
        """The medium, with this index, group velocity in mm/ns and scattering in 1/cm."""
        if not self.components:
            self.components["loss"] = _component(np.zeros_like(self.wavelengths))
        medium = Medium(
            as_array(self.wavelengths),
            self.components,
            transfers=self.transfers,
            scattering=as_array(scattering) if scattering.any() else None,
            **self._indices(index, group_velocity),
        )
        if any(c.absorption.any() for key, c in self.components.items() if self._emits(key)):
            what = (
                "The simulation re-emits only at wavelengths longer than the absorbed one. With"
                " the whole emission spectrum, which is ifejax's default, the light will differ."
            )
            mend = 'Give the medium reemission = "red_only" to follow the simulation.'
            self.notes.append(Problem("", what, mend, "red_shift"))
        return ImportedMaterial(
            name, medium, self.particle, light_yield, tuple(self.notes), self.sources
        )

    def _emits(self, name: str) -> bool:
        return name in self.transfers or self.components[name].emission is not None

    def _indices(self, table: Table, group_velocity: Table | None) -> Mapping[str, Any]:
        """The medium's two indices: numbers where they are constant, and no more than is needed."""
        index = table.at(self.wavelengths)
        derived = index - self.wavelengths * np.gradient(index, self.wavelengths)
        # Geant4 never lets the group velocity that it derives exceed the phase velocity.
        group = np.maximum(derived, index)
        if group_velocity is not None:
            group = SPEED_OF_LIGHT / np.maximum(group_velocity.at(self.wavelengths), 1e-300)
        indices = {"refractive_index": index}
        if not np.allclose(group, derived, rtol=1e-5, atol=0):
            indices["group_index"] = group
        return {key: row if np.ptp(row) > 1e-7 else row[0] for key, row in indices.items()}

    def _add_emitter(
        self, donor: str, name: str, share: float, timing: Timing | None, values: Mapping[str, Any]
    ) -> None:
        """Adds a component that absorbs nothing, and emits what a transfer brings it."""
        name = self._free(name)
        delay, lifetime = _waits(timing)
        dark = np.zeros_like(self.wavelengths)
        self.components[name] = _component(dark, lifetime=lifetime, **values)
        self.transfers.setdefault(donor, {})[name] = Transfer(as_array(share), delay)

    def _spectrum(self, name: str, light: Light) -> np.ndarray:
        spectrum = light.spectrum.spectrum(self.wavelengths)
        if not spectrum.any():
            what = "its emission spectrum is zero at every whole nanometre."
            raise InputError(Problem(name, what, "Give a band that is at least 2 nm wide."))
        if light.timing is None:
            what = "the file gives no time constant."
            self.notes.append(Problem(name, what, "Add a `lifetime` to predict decays.", "delay"))
        return spectrum

    def _free(self, name: str) -> str:
        """The name, with a number if it is taken."""
        enforce(len(name), MAX_NAME, "characters in a name")
        numbered = (f"{name}_{number}" for number in range(2, len(self.components) + 3))
        return next(free for free in (name, *numbered) if free not in self.components)
