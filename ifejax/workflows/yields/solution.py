"""All that is known of one liquid in its cell."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ifejax.io.curves import Curve, NoiseFloor
from ifejax.optics.geometries import Geometry


class Spectrum(NamedTuple):
    """An emission scan and its noise, both divided by `exposure`."""

    name: str
    curve: Curve
    noise: np.ndarray
    concentration: float | None  # mol/L
    exposure: float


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


class Absorption(NamedTuple):
    """A liquid's absorption coefficient in 1/cm, base e, less its baseline."""

    wavelengths: np.ndarray
    coefficient: np.ndarray
    floor: NoiseFloor
    beam_noise: float  # of the coefficient at the excitation
    source: str  # the name of the measurement, which several dilutions may share
    is_scaled: bool  # whether it was measured at another concentration


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A sample or a standard. The error budget solves changed copies of it.

    Attributes:
        name: for results and messages.
        wavelengths: the emission scan's axis in nm.
        signal: photons per nm and per unit of exposure, on the instrument's scale.
        noise: the standard deviation of each point of `signal`.
        usable: false where scatter, a mask or clipping hides the emission.
        background: the constant that has been subtracted from `signal`.
        background_error: its standard deviation, with that of a sphere's dark level.
        absorption: at this solution's concentration.
        excitation: in nm.
        stated_excitation: that in its file, or else `excitation`.
        refractive_index: the liquid's.
        geometry: the cell.
        quantum_yield: a standard's. None for a sample.
        line: in an integrating sphere.
        temperature: in K.
        tail_emission: the intrinsic spectrum on the model's grid from which the absorption's
            thermal tail is made. None keeps the measured tail.
        cell_changes: values in place of the geometry's, by their path inside it.
        index_change: added to the refractive index, where light enters and leaves.
        beam_change: added to the absorption coefficient at the excitation, in 1/cm.
        unseen_factor: multiplies the parts of the spectrum that are inferred and not measured.
    """

    name: str
    wavelengths: np.ndarray
    signal: np.ndarray
    noise: np.ndarray
    usable: np.ndarray
    background: float
    background_error: float
    absorption: Absorption
    excitation: float
    stated_excitation: float
    refractive_index: float
    geometry: Geometry
    quantum_yield: float | None
    line: Line | None
    temperature: float
    tail_emission: np.ndarray | None = None
    cell_changes: tuple[tuple[str, float], ...] = ()
    index_change: float = 0.0
    beam_change: float = 0.0
    unseen_factor: float = 1.0

    @property
    def is_standard(self) -> bool:
        """Whether its yield is known, so that it gives the instrument's scale."""
        return self.quantum_yield is not None

    def coefficient_at(self, wavelengths: np.ndarray | float) -> np.ndarray:
        """The measured absorption in 1/cm: level before its scan, and zero after it."""
        absorption = self.absorption
        return np.interp(wavelengths, absorption.wavelengths, absorption.coefficient, right=0)

    def bridged(self, values: np.ndarray) -> np.ndarray:
        """Values on the scan's axis, straight across the unusable points and zero beyond them."""
        x = self.wavelengths
        return np.interp(x, x[self.usable], values[self.usable], 0, 0)
