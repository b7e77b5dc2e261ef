"""All that is known of one liquid in its cell."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np

from ifejax.medium.tail_checks import joined_tail
from ifejax.medium.tails import JOIN_LEVEL, ROOM_TEMPERATURE, ThermalTail
from ifejax.optics.geometries import Geometry
from ifejax.parts import not_none
from ifejax.workflows.bench.absorption import Absorption
from ifejax.workflows.bench.cells import moved_cell
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE


class Line(NamedTuple):
    """The area of the excitation line in an integrating sphere, in the signal's unit × nm."""

    blank: float
    sample: float  # with the emission that lies under the line
    noise: float  # of their difference
    span: tuple[float, float]  # nm

    @property
    def absorbed(self) -> float:
        """The share of the blank's line that the sample takes."""
        return 1 - self.sample / self.blank


class Tail(NamedTuple):
    """The spectrum from which the Kennard-Stepanov relation gives an absorption's tail."""

    wavelengths: np.ndarray  # they must reach the absorption's peak, which places the join
    emission: np.ndarray
    join_level: float = JOIN_LEVEL


class Titrant(NamedTuple):
    """A second solute, which shades the beam, absorbs the dye's light and perhaps emits."""

    alone: "Solution"  # with its absorption at this concentration, and its yield
    emission: np.ndarray | None = None  # its intrinsic spectrum on the model's grid
    includes_dye: bool = False  # whether that absorption is the whole mixture's
    transfer: float = 0.0  # the chance that an excited dye excites it, as by FRET


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """One dye in its solvent, with one emission scan. An error budget makes changed copies of it.

    Its spectrum gives one unknown number. If `quantum_yield` is known, that is the instrument's
    scale. If the scale is known, as `scale` or from the `line`, it is the yield.
    """

    name: str
    wavelengths: np.ndarray  # the emission scan's axis in nm
    signal: np.ndarray  # photons per nm and per unit of exposure, on the instrument's scale
    noise: np.ndarray  # the standard deviation of each point of `signal`
    usable: np.ndarray  # false where scatter, a mask or clipping hides the emission
    absorption: Absorption  # at this solution's concentration
    excitation: float  # nm
    refractive_index: float
    geometry: Geometry
    quantum_yield: float | None = None
    scale: float | None = None  # the instrument's, from a standard
    line: Line | None = None  # in an integrating sphere
    temperature: float = ROOM_TEMPERATURE  # K
    stated_excitation: float | None = None  # that in its file
    background: float = 0.0  # the constant that has been subtracted from `signal`
    background_error: float = 0.0  # its standard deviation, with that of a sphere's dark level
    tail: Tail | None = None  # for a thermal tail. None keeps the measured one.
    clear_from: float = math.inf  # nm past which a measured tail is only noise, and counts as zero
    beam_change: float = 0.0  # 1/cm, added to the absorption coefficient at the excitation
    unseen_factor: float = 1.0  # on the parts of the spectrum that are inferred and not measured
    titrant: Titrant | None = None

    @property
    def is_standard(self) -> bool:
        """Whether its yield is known, so that it gives the instrument's scale."""
        return self.quantum_yield is not None

    @property
    def absorbance(self) -> float:
        """The decadic one across the cell, at the excitation."""
        length = self.geometry.path_lengths().finite.beam
        return float(self.absorption.at(self.excitation)) * length / math.log(10)

    def brighter(self, factor: float | np.ndarray) -> Self:
        """The solution with its signal and its noise multiplied."""
        return dataclasses.replace(self, signal=self.signal * factor, noise=self.noise * factor)

    def moved(self, steps: Mapping[str, float]) -> Self:
        """The solution after steps in its cell's paths and in the absorption's wavelength scale."""
        moved = dataclasses.replace(self, geometry=moved_cell(self.geometry, steps))
        if not (shift := steps.get(WAVELENGTH_SCALE)):
            return moved
        if self.titrant is not None:
            moved = moved.with_titrant(self.titrant.alone.moved({WAVELENGTH_SCALE: shift}))
        curve = dataclasses.replace(self.absorption.curve, x=self.absorption.curve.x + shift)
        absorption = dataclasses.replace(self.absorption, curve=curve)
        return dataclasses.replace(moved, absorption=absorption)

    def with_titrant(self, alone: "Solution") -> Self:
        """The solution after a change of its titrant."""
        return dataclasses.replace(self, titrant=not_none(self.titrant)._replace(alone=alone))

    def joined(self, tail: Tail) -> ThermalTail:
        """Its absorption with this thermal tail, on the tail's wavelengths."""
        x = tail.wavelengths
        measured = self.absorption.at(x)
        return joined_tail(x, measured, tail.emission, self.temperature, tail.join_level)

    def coefficient_at(self, wavelengths: np.ndarray | float) -> np.ndarray:
        """The absorption in 1/cm as the model takes it: with its tail, and nowhere negative."""
        if self.tail is not None:
            curve = self.joined(self.tail).curve
            return np.array(np.interp(wavelengths, self.tail.wavelengths, curve))
        return np.maximum(self.absorption.at(wavelengths), 0) * (wavelengths <= self.clear_from)

    def total_coefficient_at(self, wavelengths: np.ndarray | float) -> np.ndarray:
        """The same with the titrant's."""
        if self.titrant is None:
            return self.coefficient_at(wavelengths)
        own = 0 if self.titrant.includes_dye else self.coefficient_at(wavelengths)
        return own + self.titrant.alone.coefficient_at(wavelengths)

    def bridged(self, values: np.ndarray) -> np.ndarray:
        """Values on the scan's axis, straight across the unusable points and zero beyond them."""
        x = self.wavelengths
        return np.interp(x, x[self.usable], values[self.usable], 0, 0)

    def textbook_factor(self, coefficient_at: Callable[..., np.ndarray]) -> np.ndarray:
        """10^((A_ex + A_em)/2) on the scan's axis, as if all light came from the cell's centre."""
        lengths = self.geometry.path_lengths().finite
        primary = coefficient_at(self.excitation) * lengths.beam
        secondary = coefficient_at(self.wavelengths) * lengths.view
        return np.exp(np.minimum((primary + secondary) / 2, 600))  # e^709 overflows
