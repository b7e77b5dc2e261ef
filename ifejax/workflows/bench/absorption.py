"""A solution's absorption coefficient, from an absorbance or a molar absorptivity."""

import dataclasses
from typing import Any, Self

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io import curves
from ifejax.workflows.bench.reading import read_as


def read_absorbance(role: str, named: Any) -> curves.Absorption:
    """A file that does not say what it holds is taken for an absorbance."""
    return read_as(role, curves.read_absorption, named, assume="absorbance")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Absorption:
    """What a liquid absorbs, as it was measured."""

    source: str  # the name of the measurement, which several dilutions may share
    curve: curves.Curve  # the coefficient in 1/cm, base e. Noise may make it negative.
    floor: curves.NoiseFloor  # its baseline and noise, as they were found
    is_zero_beyond: tuple[bool, bool]  # its blue end and its red end. Otherwise it is level there.
    is_scaled: bool = False  # whether it was measured at another concentration

    @property
    def span(self) -> tuple[float, float]:
        """Its ends in nm. An instrument that is asked for 200 nm may record 200.02."""
        x = self.curve.x
        slack = 0.1 * min(np.diff(x).min(), 10)
        return x[0] - slack, x[-1] + slack

    def at(self, wavelengths: np.ndarray | float) -> np.ndarray:
        """The coefficient in 1/cm, bridged across clipped points."""
        known = ~self.curve.clipped
        values = np.interp(wavelengths, self.curve.x[known], self.curve.y[known])
        low, high = np.where(self.is_zero_beyond, self.span, (-np.inf, np.inf))
        return np.where((wavelengths < low) | (wavelengths > high), 0.0, values)

    def is_clipped_at(self, wavelengths: np.ndarray) -> np.ndarray:
        """Whether the value at each wavelength would lean on a clipped point."""
        return np.interp(wavelengths, self.curve.x, self.curve.clipped.astype(float)) > 0

    def noise_at(self, wavelengths: np.ndarray | float) -> Any:
        """The standard deviation of one point there."""
        known = self.curve.only(~self.curve.clipped)
        nearby = np.interp(wavelengths, known.x, curves.point_noise(known))
        return np.maximum(nearby, self.floor.noise)

    def without_baseline(self) -> Self:
        return dataclasses.replace(self, curve=self.curve.minus(self.floor.baseline))

    def times(self, factor: float) -> Self:
        """The absorption at another concentration."""
        return dataclasses.replace(
            self, curve=self.curve.times(factor), floor=self.floor.times(factor)
        )

    def check_emission_side(self, beam: float) -> None:
        """Refuse one that is not known at this excitation, or is clipped to the red of it."""
        self.check_beams(np.array([beam]))
        for wavelength in self.curve.x[self.curve.clipped & (self.curve.x > beam)]:
            what = f"it is clipped at {wavelength:g} nm, where it absorbs the emission."
            mend = "Measure it in a thinner cell, or diluted and with each `concentration` given."
            raise InputError(Problem(self.source, what, mend, "clipped"))

    def check_beams(self, beams: np.ndarray) -> None:
        """Refuse an excitation at which it was not measured, or is clipped."""
        x = self.curve.x
        low, high = self.span
        for beam in beams[(beams < low) | (beams > high)]:
            what = f"it runs from {x[0]:g} to {x[-1]:g} nm, but the excitation is at {beam:g} nm."
            raise InputError(Problem(self.source, what, "Check `excitation`, or scan further."))
        for beam in beams[self.is_clipped_at(beams)]:
            what = f"it is clipped at the excitation, {beam:g} nm."
            mend = "Measure it in a thinner cell or diluted, or choose another `excitation`."
            raise InputError(Problem(self.source, what, mend, "clipped"))
