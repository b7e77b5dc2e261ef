"""Geant4's conventions for a table, which RAT-PAC shares.

Units are MeV, mm and ns. A table is linear in photon energy, and keeps its end values outside. A
length is a 1/e mean free path, and a spectrum counts photons per unit of energy.
"""

from typing import NamedTuple

import numpy as np

HC = 1239.841984e-6  # MeV nm: a photon's energy times its wavelength
MM_PER_CM = 10.0
SPEED_OF_LIGHT = 299.792458  # mm/ns
# It stands for infinity, which cannot be interpolated. One photon in 1e10 meets it in 100 m.
LONGEST = 1e15  # mm
OPAQUE = 1e-6  # mm. A length of 0 is common for "opaque", and is read as this.


class Table(NamedTuple):
    """Values against photon energy in MeV, which ascends."""

    energies: np.ndarray
    values: np.ndarray

    @classmethod
    def sorted(cls, energies: np.ndarray, values: np.ndarray) -> "Table":
        """A table from rows in any order."""
        order = np.argsort(energies, kind="stable")
        return cls(energies[order], values[order])

    @property
    def has_step(self) -> bool:
        """Whether two rows have the same energy and different values."""
        return bool(np.diff(self.values)[np.diff(self.energies) == 0].any())

    def at(self, wavelengths: np.ndarray) -> np.ndarray:
        """The values at these wavelengths in nm."""
        return np.interp(HC / wavelengths, self.energies, self.values)

    def coefficient(self, wavelengths: np.ndarray) -> np.ndarray:
        """A table of lengths as a coefficient in 1/cm. It is the length that is interpolated."""
        lengths = np.maximum(self.at(wavelengths), OPAQUE)
        return np.where(lengths < 1e-3 * LONGEST, MM_PER_CM / lengths, 0.0)

    def spectrum(self, wavelengths: np.ndarray) -> np.ndarray:
        """A spectrum per nm, with a peak of 1. No photon is emitted outside the table."""
        energies = HC / wavelengths
        rounding = 1 + 1e-6
        inside = (energies * rounding >= self.energies[0]) & (
            energies <= self.energies[-1] * rounding
        )
        per_nm = inside * self.at(wavelengths) / wavelengths**2
        return per_nm / (per_nm.max() or 1)


def lengths(coefficient: np.ndarray) -> np.ndarray:
    """A coefficient in 1/cm as mean free paths in mm, of at most `LONGEST`."""
    return MM_PER_CM / np.maximum(coefficient, MM_PER_CM / LONGEST)


def per_energy(wavelengths: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """A spectrum per nm as one per unit of energy, with a peak of 1: |dλ/dE| goes as λ²."""
    return normalised(spectrum * wavelengths**2)


def normalised(spectrum: np.ndarray) -> np.ndarray:
    """A spectrum with a peak of 1, and without values so small that a reader could underflow."""
    spectrum = spectrum / spectrum.max()
    return np.where(spectrum > 1e-250, spectrum, 0.0)


def has_redder_emission(spectrum: np.ndarray) -> np.ndarray:
    """For each of some ascending wavelengths, whether the spectrum has photons beyond it."""
    reddest = np.flatnonzero(normalised(spectrum))[-1]
    return np.arange(len(spectrum)) < min(reddest + 1, len(spectrum) - 1)


def printable(text: str) -> str:
    """A user's name without the control characters that XML and RAT-PAC's reader refuse."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)
