"""A medium as the curves from which both targets' tables are made."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ifejax.errors import Problem
from ifejax.io.interchange.pathways import Pathway, Pathways
from ifejax.medium import Medium
from ifejax.optics.source import Source
from ifejax.parts import not_none

# The targets interpolate a length where ifejax interpolates its inverse, so tables must be fine.
STEP = 0.5  # nm
MAX_NEW_POINTS = 2000


class Written(NamedTuple):
    """A target's files, and what it could not express."""

    files: dict[str, str]  # the text, by file name
    notes: list[Problem]


def refined(grid: np.ndarray) -> np.ndarray:
    """The grid with its intervals divided evenly, to steps of about `STEP`."""
    step = max(STEP, (grid[-1] - grid[0]) / MAX_NEW_POINTS)
    parts = np.ceil(np.diff(grid) / step - 1e-6).astype(int)
    marks = np.append(0, np.cumsum(np.maximum(parts, 1)))
    return np.interp(np.arange(marks[-1] + 1), marks, grid)


class Material:
    """A medium on a fine grid, with its non-radiative transfers summed.

    Args:
        name: of the material in the target.
        medium: with NumPy leaves, and with all its lifetimes and delays.
        particle: the source of the scintillation light. Its component must give some.
        light_yield: in photons per MeV.

    Attributes:
        wavelengths: the fine grid in nm, on which all curves are.
        absorption: by component, in 1/cm.
        spectra: by emitter, per nm and with an area of 1.
        pathways: by component, what follows its absorbing a photon.
        scintillation: what follows a particle's excitation.
    """

    def __init__(self, name: str, medium: Medium, particle: Source, light_yield: float) -> None:
        self.name = name
        self.medium = medium
        self.light_yield = light_yield
        self.source = particle
        self.particle = not_none(particle.particle)
        self.wavelengths = refined(np.asarray(medium.wavelengths, float))
        self.absorption = {key: self.curve(medium.coefficient(key)) for key in medium.components}
        self.spectra = {}
        for emitter in medium.emitters:
            spectrum = self.curve(medium.components[emitter].emission)
            self.spectra[emitter] = spectrum / self.integral(spectrum)
        self.after_absorption = Pathways(medium)
        self.after_particle = Pathways(medium, particle)
        self.pathways = {key: self.after_absorption.from_component(key) for key in self.absorption}
        self.scintillation = self.after_particle.from_component(self.particle)

    def curve(self, values: Any) -> np.ndarray:
        """A number, or a curve on the medium's grid, on the fine grid."""
        grid = self.medium.wavelengths
        return np.interp(self.wavelengths, grid, np.broadcast_to(values, grid.shape))

    def integral(self, curve: np.ndarray) -> float:
        """Over wavelength, by the trapezoid rule."""
        return float(np.trapezoid(curve, self.wavelengths))

    @functools.cached_property
    def total_absorption(self) -> np.ndarray:
        """In 1/cm."""
        return np.sum(list(self.absorption.values()), axis=0)

    def mixed_spectrum(self, pathways: list[Pathway]) -> np.ndarray:
        """The spectrum of these pathways' photons, with an area of 1."""
        chances = [pathway.chance for pathway in pathways]
        return np.average([self.spectra[p.emitter] for p in pathways], axis=0, weights=chances)

    def re_emitted(self, absorber: str, pathway: Pathway) -> np.ndarray:
        """The part of a component's absorption, in 1/cm, that ends in a photon by this pathway."""
        coefficient = np.asarray(self.medium.coefficient(absorber))
        profile = self.medium.components[pathway.emitter].yield_profile
        return pathway.chance * self.curve(coefficient * (1 if profile is None else profile))

    def re_emissions(self, length: float) -> list[tuple[str, Pathway]]:
        """How often each absorber and pathway re-emits, for weighing what has to be averaged.

        A photon is taken to be absorbed with the chance μ / (μ + 1/length), whatever its place.

        Args:
            length: the size of the liquid in cm.

        Returns:
            Each absorber and pathway, with the re-emissions for each scintillation photon as the
            pathway's chance. One that the scintillation never reaches keeps a tiny weight.
        """
        routes = [(key, pathway) for key, found in self.pathways.items() for pathway in found]
        if not routes:
            return []
        rate = self.total_absorption + 1 / length
        shares = np.array([self.re_emitted(*route) / rate for route in routes])
        spectra = [self.spectra[pathway.emitter] for _, pathway in routes]
        spectra.append(self.mixed_spectrum(self.scintillation))
        passed = np.array([[self.integral(share * one) for one in spectra] for share in shares])
        counts = np.linalg.solve(np.eye(len(routes)) - passed[:, :-1], passed[:, -1])
        counts = np.maximum(counts, 1e-12 * shares.max(1))
        return [
            (absorber, pathway._replace(chance=float(count)))
            for (absorber, pathway), count in zip(routes, counts, strict=True)
            if count > 0
        ]

    def transfer_notes(self, target: str, mend: str) -> list[Problem]:
        """The note that the target has no non-radiative transfer, if the medium has any."""
        hops = [
            f"{donor} → {acceptor}"
            for donor, acceptors in self.medium.transfers.items()
            for acceptor in acceptors
        ]
        if not hops:
            return []
        what = f"{target} has no non-radiative transfer ({', '.join(hops)})."
        return [Problem("transfers", what, mend, "transfer")]
