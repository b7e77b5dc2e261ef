"""A medium at the wavelengths that are traced: which molecule absorbs a photon, and what it emits.

A photon's `colour` is an index into `Liquid.wavelengths`. A point of the medium's grid stands for
the wavelengths round it, with its weight in the trapezoid rule.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ifejax.medium import Medium
from ifejax.montecarlo.molecules import NONE, Molecules
from ifejax.montecarlo.sampling import AliasTable
from ifejax.montecarlo.walks.base import SPEED_OF_LIGHT, Optics
from ifejax.optics.source import Source
from ifejax.parts import not_none

FAINTEST = 1e-30  # 1/cm. It stands for no absorption, and keeps free paths finite.
NO_COLOUR = -1  # what a particle's excitation has absorbed


class Emitting(NamedTuple):
    """Those of some excitations that end in a photon."""

    excitation: np.ndarray  # its index
    outcome: np.ndarray  # that emits it


def _absorption(medium: Medium, name: str, concentration: Any) -> np.ndarray:
    """A component's absorption coefficient in 1/cm, base e."""
    component = medium.components[name]
    curve = np.asarray(medium.absorption(name), float)
    if component.quantity == "molar":
        return math.log(10) * curve * float(not_none(concentration))
    if concentration is None:
        return curve
    return curve * float(concentration) / float(not_none(component.reference_concentration))


class Liquid:
    """A medium as tables to draw from.

    Args:
        medium: with NumPy leaves.
        concentrations: by component, in place of the medium's.
        source: with NumPy leaves, for a particle's own delays.
        extra: wavelengths off the grid, in nm. They become the colours after the grid's.
        red_shift_only: cut each emission spectrum at the absorbed wavelength, and keep the yield,
            whatever the medium's `reemission`.

    Attributes:
        wavelengths: of each colour.
        widths: the trapezoid rule's weight for each point of the grid.
        spectra: each component's emission per nm on the grid, with an area of 1.
        optics: what a walk needs, for each colour.
        molecules: the hops and emissions.
    """

    def __init__(
        self,
        medium: Medium,
        concentrations: Mapping[str, Any],
        source: Source | None,
        extra: np.ndarray,
        red_shift_only: bool = False,
    ) -> None:
        self.grid = np.asarray(medium.wavelengths, float)
        self.wavelengths = np.concatenate([self.grid, extra])
        self.widths = np.convolve(np.diff(self.grid), [0.5, 0.5])
        self.red_shift_only = red_shift_only or medium.reemission == "red_only"
        components = medium.components
        amounts = {name: part.concentration for name, part in components.items()}
        amounts.update(concentrations)
        self.molecules = Molecules(medium, amounts, source)

        on_grid = np.stack([_absorption(medium, name, amounts[name]) for name in components])
        self._absorbers = self._by_component(on_grid)
        absorption = self._absorbers.sum(1)
        self._absorber = AliasTable(np.column_stack([self._absorbers, absorption == 0]))
        self.optics = self._optics(medium, np.maximum(absorption, FAINTEST))

        flat = np.ones_like(self.grid)
        emission = [flat if c.emission is None else c.emission for c in components.values()]
        self.spectra = np.asarray(emission, float)
        self.spectra /= (self.spectra @ self.widths)[:, None]
        self._colour = AliasTable(self.spectra * self.widths)

        # For each emitter, colour and absorber. Off the grid it is the product of absorption and
        # yield profile that is linear.
        self._profiles = None
        profiles = [part.yield_profile for part in components.values()]
        if any(profile is not None for profile in profiles):
            products = [on_grid if profile is None else on_grid * profile for profile in profiles]
            self._profiles = np.stack([self._by_component(product) for product in products])
            self._profiles /= self._absorbers + 1e-300

    def at_colours(self, curve: Any) -> np.ndarray:
        """A number, or a curve on the grid, at every colour."""
        return np.interp(self.wavelengths, self.grid, np.broadcast_to(curve, self.grid.shape))

    def group_velocity(self, index: Any) -> np.ndarray:
        """In cm/ns at every colour, for a phase index that is a number or a curve on the grid."""
        index = np.broadcast_to(np.asarray(index, float), self.grid.shape)
        return SPEED_OF_LIGHT / self.at_colours(index - self.grid * np.gradient(index, self.grid))

    def clear(self, index: Any, absorption: Any) -> Optics:
        """The optics of a wall or a buffer. Its absorption may be None."""
        lost = self.at_colours(0.0 if absorption is None else absorption)
        return Optics(lost, None, self.at_colours(index), self.group_velocity(index))

    def productive(self, colour: np.ndarray) -> np.ndarray:
        """The chance that the molecule that absorbs a photon of each colour hops or emits."""
        return self._productive_absorbers[colour].sum(1) / self.optics.absorption[colour]

    def absorb(
        self, rng: Generator, colour: np.ndarray, clock: np.ndarray | None, forced: bool = False
    ) -> Emitting:
        """Which of these absorbed photons are emitted again.

        Args:
            rng: the random numbers.
            colour: of each photon.
            clock: the time that the hops take is added to it, if it is given.
            forced: the first molecule hops or emits. The chance of that is `productive`, and can
                be tiny, as when a dark solvent takes most of a beam.
        """
        absorber = (self._productive_absorber if forced else self._absorber).draw(rng, colour)
        outcome = self.molecules.relax(rng, absorber, clock, forced)
        emitter = self.molecules.emitter[outcome]
        alive = np.flatnonzero(emitter != NONE)
        if self._profiles is not None:
            chance = self._profiles[emitter[alive], colour[alive], absorber[alive]]
            alive = alive[rng.random(len(alive)) < chance]
        if self.red_shift_only:
            # A photon that is redder than all of the emission is lost.
            alive = alive[self._redder[emitter[alive], colour[alive]] > 0]
        return Emitting(alive, outcome[alive])

    def ionise(self, rng: Generator, state: np.ndarray, clock: np.ndarray | None) -> Emitting:
        """The same for a particle's excitations, whose first step is always forced."""
        outcome = self.molecules.relax(rng, state, clock, forced=True)
        alive = np.flatnonzero(self.molecules.emitter[outcome] != NONE)
        return Emitting(alive, outcome[alive])

    def emit(self, rng: Generator, outcome: np.ndarray, absorbed: np.ndarray) -> np.ndarray:
        """The colour of each new photon, from its outcome and the colour that was absorbed."""
        emitter = self.molecules.emitter[outcome]
        if not self.red_shift_only:
            return self._colour.draw(rng, emitter)
        # The inverse of the distribution function, summed from the red end to keep its far tail.
        share = (1 - rng.random(len(emitter))) * self._redder[emitter, absorbed]
        colour = np.empty(len(emitter), np.intp)
        for component, cumulative in enumerate(self._from_red):
            own = np.flatnonzero(emitter == component)
            colour[own] = len(self.grid) - 1 - np.searchsorted(cumulative[:-1], share[own])
        return colour

    def cut_factor(
        self, outcome: np.ndarray, absorbed: np.ndarray, emitted: np.ndarray
    ) -> np.ndarray | float:
        """By how much the rule of red shift multiplies the spectrum at the `emitted` colours."""
        if not self.red_shift_only:
            return 1.0
        edge = np.append(self.wavelengths, 0)[absorbed]
        allowed = np.heaviside(self.wavelengths[emitted] - edge, 0.5)
        return allowed / self._redder[self.molecules.emitter[outcome], absorbed]

    def _by_component(self, curves: np.ndarray) -> np.ndarray:
        """A row on the grid for each component, as a column at the colours for each."""
        return np.stack([self.at_colours(curve) for curve in curves], axis=1)

    def _optics(self, medium: Medium, absorption: np.ndarray) -> Optics:
        index = np.broadcast_to(np.asarray(medium.refractive_index, float), self.grid.shape)
        speed = self.group_velocity(index)
        if medium.group_index is not None:
            speed = SPEED_OF_LIGHT / self.at_colours(medium.group_index)
        scattering = None
        if medium.scattering is not None and medium.scattering.any():
            scale = 1.0 if medium.scattering_scale is None else float(medium.scattering_scale)
            scattering = np.maximum(scale * self.at_colours(medium.scattering), FAINTEST)
        return Optics(absorption, scattering, self.at_colours(index), speed)

    @functools.cached_property
    def _productive_absorbers(self) -> np.ndarray:
        return self._absorbers * self.molecules.productive[: self._absorbers.shape[1]]

    @functools.cached_property
    def _productive_absorber(self) -> AliasTable:
        return AliasTable(self._productive_absorbers)

    @functools.cached_property
    def _from_red(self) -> np.ndarray:
        """Each emission spectrum, summed from its red end."""
        return np.cumsum((self.spectra * self.widths)[:, ::-1], axis=1)

    @functools.cached_property
    def _redder(self) -> np.ndarray:
        """The share of each spectrum beyond each colour. Its last column is for `NO_COLOUR`."""
        edges = np.concatenate(
            [self.grid[:1], (self.grid[1:] + self.grid[:-1]) / 2, self.grid[-1:]]
        )
        wavelengths = np.append(self.wavelengths, 0)
        beyond = [np.append(row[::-1], 0) for row in self._from_red]
        return np.stack([np.interp(wavelengths, edges, row) for row in beyond])
