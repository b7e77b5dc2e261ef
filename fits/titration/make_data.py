"""Synthetic titrations from traced photons, with a real bench's flaws.

Run it to write this folder's CSV files. `benchmarks/titrations.py` uses it for other solutes.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

import ifejax as ife

Band = Callable[[np.ndarray], np.ndarray]
Law = Callable[[float, float], float]  # the relative yield, from the two total concentrations

# It is not the starting cell "vertical-slit", from which the README's fit begins.
CELL = {
    "view": "side",
    "wall_loss": 0.04,
    "window": [0.45, 0.7],
    "window_height": 0.9,
    "beam_width": 0.25,
    "beam_height": 0.7,
    "beam_offset": -0.1,
}


def bands(*terms: tuple[float, float, float]) -> Band:
    """Gaussians in the photon's energy, each with its height, its centre in nm and σ in 1/cm."""
    return lambda x: sum(h * np.exp(-0.5 * ((1e7 / x - 1e7 / at) / w) ** 2) for h, at, w in terms)


@dataclasses.dataclass(frozen=True)
class Solute:
    absorption: Band  # ε in L/mol/cm
    emission: Band | None = None
    quantum_yield: float | None = None


PROTEIN = Solute(bands((43000, 279, 1150), (3e5, 215, 2000)), bands((1, 342, 2000)), 0.13)
TRYPTOPHAN = dataclasses.replace(PROTEIN, emission=bands((1, 354, 2000)))  # of equal absorbance
LIGAND = Solute(bands((9000, 262, 2000), (7000, 322, 2200)))


def one_site(constant: float, brightness: float) -> Law:
    def law(fluorophore: float, titrant: float) -> float:
        bound = np.roots([1, -(fluorophore + titrant + constant), fluorophore * titrant]).min()
        return 1 - (1 - brightness) * bound / fluorophore

    return law


def stern_volmer(constant: float) -> Law:
    return lambda _, titrant: 1 / (1 + constant * titrant)


@dataclasses.dataclass
class Bench:
    """A fluorometer and a spectrophotometer, whose scale and wavelengths are off."""

    grid: np.ndarray
    excitation: float
    cell: dict[str, Any]
    random: np.random.Generator
    photons: int = 300_000
    peak_counts: float = 3e4
    pipetting: float = 0.015
    transferred: float = 0.0  # the share of the quenched excitations that pass to the titrant

    def __post_init__(self) -> None:
        self.wavelength_error = self.random.normal(0, 0.4)
        self.scanned = self.grid[self.grid > self.excitation + 8]

    def absorbance(self, *contents: tuple[Solute, float]) -> tuple[np.ndarray, np.ndarray]:
        """Over 1 cm, of these solutes at these concentrations."""
        x = np.arange(self.grid[0], self.grid[-1])
        true = sum(c * solute.absorption(x + self.wavelength_error) for solute, c in contents)
        return x, true * self.random.normal(1, 0.005) + self.random.normal(0.002, 4e-4, x.size)

    def titration(
        self, fluorophore: Solute, titrant: Solute, totals: Sequence[Sequence[float]], law: Law
    ) -> tuple[list[np.ndarray], list[tuple[float, float]]]:
        """The counts for each pair of concentrations, and the pairs as they were pipetted."""
        true = [(own, other * self.random.normal(1, self.pipetting)) for own, other in totals]
        light = [self._traced(fluorophore, titrant, pair, law) for pair in true]
        scale = self.peak_counts / light[0].max()
        drifts = self.random.normal(1, 0.005, len(light))
        means = [scale * drift * each + 30 for drift, each in zip(drifts, light, strict=True)]
        return [self.random.poisson(mean) for mean in means], true

    def _traced(
        self, fluorophore: Solute, titrant: Solute, pair: Sequence[float], law: Law
    ) -> np.ndarray:
        components = {}
        kept = law(*pair) if pair[0] else 1.0
        for name, solute, concentration, factor in (
            ("fluorophore", fluorophore, pair[0], kept),
            ("titrant", titrant, pair[1], 1),
        ):
            coefficient = math.log(10) * concentration * solute.absorption(self.grid) + 1e-12
            emits = solute.emission and (solute.emission(self.grid), solute.quantum_yield * factor)
            components[name] = ife.Component(coefficient, *(emits or ()))
        hop = ife.Transfer(self.transferred * max(1 - kept, 0))
        transfers = {"fluorophore": {"titrant": hop}} if self.transferred else {}
        medium = ife.Medium(self.grid, components, 1.333, transfers, "absolute")
        cell = ife.Cuvette([1, 1, 3], **self.cell)
        measurement = ife.Measurement("spectrum", cell, ife.Source(self.excitation))
        project = ife.Project.unchecked(medium, {"light": measurement}, {})
        seed = int(self.random.integers(2**31))
        light = np.asarray(ife.monte_carlo(project, "light", self.photons, seed).signal)
        return light[-len(self.scanned) :]


ADDED = (0, 2, 4, 7, 10, 15, 20, 30, 40, 55, 70, 90)  # µL of 2 mM, into 2.5 mL of 4 µM
TRUTH = {"dissociation_constant": 12e-6, "bound_brightness": 0.35}


def main() -> None:
    def write(name: str, headings: Sequence[str], columns: Sequence[np.ndarray]) -> None:
        header = ",".join(["Wavelength (nm)", *headings])
        file = Path(__file__).parent / f"synthetic_{name}.csv"
        np.savetxt(file, np.transpose(columns), "%.6g", ",", header=header, comments="")

    jax.config.update("jax_enable_x64", True)
    bench = Bench(np.arange(240.0, 501, 2), 280, CELL, np.random.default_rng(0), 2_000_000)
    totals = [(4e-6 * 2500 / (2500 + x), 2e-3 * x / (2500 + x)) for x in ADDED]
    for name, fluorophore, law in (
        ("protein", PROTEIN, one_site(*TRUTH.values())),
        ("control", TRYPTOPHAN, stern_volmer(0)),
    ):
        counts, _ = bench.titration(fluorophore, LIGAND, totals, law)
        write(name, [f"{x} uL" for x in ADDED], [bench.scanned, *counts])
    write("protein_abs", ["Abs"], bench.absorbance((PROTEIN, 15e-6)))
    write("ligand_abs", ["Abs"], bench.absorbance((LIGAND, 80e-6)))


if __name__ == "__main__":
    main()
