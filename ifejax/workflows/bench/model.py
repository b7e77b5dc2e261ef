"""The forward model of one solution, as the throughput of its cell.

With one emitter, every generation has the intrinsic spectrum S(λ): the paper's Eq. (11). So the
signal is S(λ) × T(λ), and the throughput T feels S and the yield Q only through the light that is
absorbed and emitted again, in the matrix element of Eq. (19).

A titrant that fluoresces adds a second such term. To get the two apart from one solve, the medium
has each wavelength twice, a hair's breadth apart, and each emitter has only one of the two.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.medium import Component, Medium, Transfer
from ifejax.optics.geometries import Geometry
from ifejax.optics.source import Source
from ifejax.parts import as_array, descend, not_none, put, slots, updated
from ifejax.workflows.bench.solution import Solution

FAINT = 1e-9  # a yield, or an absorption in 1/cm, that has no effect and yet can be divided by
FLOOR = 1e-12  # of a curve's peak: what lies below is rounding, and keeps it from zero
_HAIR = 1e-6  # nm


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """A solution's absorption, cell and beam, for any spectrum and yield."""

    solution: Solution
    grid: np.ndarray  # nm
    coefficient: np.ndarray  # the absorption on the grid in 1/cm, base e
    project: Project  # with one measurement for the spectrum, and in a sphere one for the line

    @classmethod
    def of(cls, solution: Solution, grid: np.ndarray) -> Self:
        """The model with solvers that suit the first generation."""
        coefficient = _coefficient(solution, grid)
        points = grid if _emitters(solution) == 1 else np.ravel([grid, grid + _HAIR], "F")
        components = {
            name: Component(**as_array(values))
            for name, values in _solutes(solution, grid, coefficient, flat_spectrum(grid)).items()
        }
        hops = {} if _emitters(solution) == 1 else {"dye": {"titrant": Transfer(as_array(0.0))}}
        index = as_array(solution.refractive_index)
        medium = Medium(as_array(points), components, index, hops, yields="absolute")
        cell = _filled(solution.geometry)
        source = Source(as_array(solution.excitation))
        observables = ["spectrum"] if solution.line is None else ["spectrum", "unconverted"]
        measurements = {name: Measurement(name, cell, source) for name in observables}
        return cls(solution, grid, coefficient, Project(medium, measurements, _for_many_calls=True))

    def tuned(self, emission: np.ndarray, quantum_yield: float) -> Self:
        """The model with solvers that suit a spectrum and a yield like these too."""
        project = self._with_dye(emission, quantum_yield)
        if project.solvers_serve():
            return self
        return dataclasses.replace(self, project=project.refined(thorough=False))

    def following(self, solution: Solution) -> Self:
        """The model of a like solution. It keeps its solvers, so that a difference is smooth."""
        coefficient = _coefficient(solution, self.grid)
        own = self.solution
        if (
            solution.geometry is own.geometry
            and solution.titrant is own.titrant
            and solution.excitation == own.excitation
            and solution.refractive_index == own.refractive_index
            and np.array_equal(coefficient, self.coefficient)
        ):  # the light takes the same ways, so all that has been worked out still holds
            return updated(self, solution=solution)
        solutes = _solutes(solution, self.grid, coefficient)
        project = _with_values(self.project, solutes)
        if project.medium.transfers:
            chance = np.array(not_none(solution.titrant).transfer, float)
            project = put(project, ("medium", "transfers", "dye", "titrant", "probability"), chance)
        for name in project.measurements:
            keys = ("measurements", name)
            project = put(
                project, (*keys, "source", "wavelength"), np.array(solution.excitation, float)
            )
            if solution.geometry is not own.geometry:
                project = put(project, (*keys, "geometry"), _filled(solution.geometry))
        return type(self)(solution, self.grid, coefficient, project)

    @functools.cached_property
    def refraction(self) -> float:
        """The cell's factor on the signal, with which two liquids can be compared."""
        return self.solution.geometry.refraction_factor(self.solution.refractive_index)

    def emptied(self) -> Self:
        """The model of the solvent alone. The solution must have no titrant."""
        faint = np.full_like(self.grid, FAINT)
        project = _with_values(self.project, {"dye": {"absorption": faint, "quantum_yield": FAINT}})
        return dataclasses.replace(self, coefficient=faint, project=project)

    def throughput(self, emission: np.ndarray, quantum_yield: float) -> np.ndarray:
        """T on the grid, for a positive spectrum of unit area and a yield of at most 1."""
        return self.throughputs(emission, quantum_yield)[0]

    def throughputs(self, emission: np.ndarray, quantum_yield: float) -> np.ndarray:
        """(emitters, grid) that of the dye, and that of a titrant which fluoresces."""
        spectra = [emission]
        if _emitters(self.solution) == 2:
            spectra.append(not_none(not_none(self.solution.titrant).emission))
        signal = np.asarray(self._with_dye(emission, quantum_yield).predict()["spectrum"])
        # A spectrum on every second point is twice as high there, once it has unit area again.
        ratio = self.refraction * signal.reshape(-1, len(spectra)).T / spectra / len(spectra)
        return np.maximum(ratio, np.maximum(FLOOR * ratio.max(1, keepdims=True), 1e-200))

    def _with_dye(self, emission: np.ndarray, quantum_yield: float) -> Project:
        spectrum = _on_own_points(emission, 0, _emitters(self.solution))
        values = {"emission": spectrum, "quantum_yield": quantum_yield}
        return _with_values(self.project, {"dye": values})

    @functools.cached_property
    def first_generation(self) -> np.ndarray:
        """T without re-emission, for each unit of yield."""
        return self.throughput(flat_spectrum(self.grid), FAINT) / FAINT

    @functools.cached_property
    def line_shares(self) -> tuple[float, float]:
        """In a sphere, the shares of the beam that are counted with the blank and the sample."""
        blank, sample = (x.project.predict()["unconverted"] for x in (self.emptied(), self))
        return np.asarray(blank).item(), np.asarray(sample).item()


def flat_spectrum(grid: np.ndarray) -> np.ndarray:
    """A level spectrum of unit area."""
    return np.full_like(grid, 1 / np.ptp(grid))


def _coefficient(solution: Solution, grid: np.ndarray) -> np.ndarray:
    coefficient = solution.coefficient_at(grid)
    # The beam's coefficient is interpolated, so each point that it takes from has the change.
    place = np.interp(solution.excitation, grid, np.arange(len(grid)))
    coefficient[abs(np.arange(len(grid)) - place) < 1 - 1e-9] += solution.beam_change
    return np.maximum(coefficient, FAINT)


def _emitters(solution: Solution) -> int:
    return 1 if solution.titrant is None or solution.titrant.emission is None else 2


def _on_own_points(emission: np.ndarray, emitter: int, emitters: int) -> np.ndarray:
    return np.outer(emission, np.eye(emitters)[emitter]).ravel()


def _solutes(
    solution: Solution,
    grid: np.ndarray,
    coefficient: np.ndarray,
    emission: np.ndarray | None = None,
) -> dict[str, dict[str, Any]]:
    """The keys of each component. `emission` is for a new dye, which starts with a faint yield."""
    emitters = _emitters(solution)
    solutes: dict[str, dict[str, Any]] = {"dye": {"absorption": coefficient.repeat(emitters)}}
    if emission is not None:
        solutes["dye"]["emission"] = _on_own_points(emission, 0, emitters)
        solutes["dye"]["quantum_yield"] = FAINT
    if (titrant := solution.titrant) is not None:
        own = _coefficient(titrant.alone, grid)
        if titrant.includes_dye:  # what is left is negative where binding weakens the dye's band
            own = own - coefficient
        solutes["titrant"] = {"absorption": own.repeat(emitters)}
        if titrant.emission is not None:
            solutes["titrant"]["emission"] = _on_own_points(titrant.emission, 1, emitters)
            solutes["titrant"]["quantum_yield"] = min(not_none(titrant.alone.quantum_yield), 1.0)
    return solutes


def _with_values(project: Project, solutes: Mapping[str, Mapping[str, Any]]) -> Project:
    """These values are physical by construction, so they skip the checks of `replace`."""
    for name, values in solutes.items():
        for key, value in values.items():
            project = put(project, ("medium", "components", name, key), np.asarray(value, float))
    return project


def _filled(geometry: Geometry) -> Geometry:
    """The cell with what each None stands for, so that giving such a key compiles nothing new."""
    empty = [slot for slot in slots(geometry, deep=False) if descend(geometry, slot.keys) is None]
    values = {slot.keys[0]: slot.spec.fill(geometry) for slot in empty if slot.spec.fill}
    return updated(geometry, **as_array(values))
