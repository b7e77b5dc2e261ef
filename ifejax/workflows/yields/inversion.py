"""The intrinsic spectrum and the yield that, sent through the forward model, give one spectrum.

With one emitter the signal is k × S(λ) × T(λ), where k is the instrument's scale, S the intrinsic
spectrum of unit area and T the throughput. T feels S and the yield Q only through light that is
absorbed and emitted again. So S is the fixed point of S ← signal / T, and the area of that quotient
is k. A standard, whose Q is known, gives k. For a sample, Q is the value at which the area is k.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.medium import Component, Medium
from ifejax.medium.tail_checks import joined_tail
from ifejax.medium.tails import JOIN_LEVEL, SECOND_RADIATION_CONSTANT
from ifejax.optics.geometries import Geometry
from ifejax.optics.source import Source
from ifejax.parts import as_array, not_none
from ifejax.workflows.yields.solution import Solution

GRID_POINTS = 256  # one length for every run, so that a compiled model serves them all
_FAINT = 1e-9  # a yield, or an absorption in 1/cm, that has no effect and yet can be divided by
_LEAST_SURVIVAL = 0.01  # of the throughput at the clearest wavelength
_MOST_NOISE = 0.1  # of the intrinsic spectrum's peak, in one point
_BLUE_ROOM = 1.5e-4  # 1/nm, or 7 kT: how far emission reaches to the blue of the excitation
_ANCHOR = 4.0  # nm of measured spectrum, to which the inferred blue edge is matched
_TOLERANCE = 1e-5
_MAX_STEPS = 60


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Inversion:
    """What one solution's spectrum says.

    Attributes:
        quantum_yield: as found for a sample, where it may exceed 1, and as given for a standard.
        scale: the instrument's k: the signal's area for each incident photon that is detected.
        emission: the intrinsic spectrum on the model's grid, per nm and of unit area.
        coefficient: the absorption that the model used, on that grid in 1/cm.
        throughput: T on that grid.
        first_generation: T without re-emission, for each unit of yield.
        reliable: true for the scan's points that show the intrinsic spectrum.
        unseen: the share of `emission` that lies outside them, and is inferred.
        area_noise: the relative standard deviation that the data's noise gives the yield or k.
        beam_mismatch: in a sphere, the logarithm of the measured over the predicted share of the
            beam that is absorbed. Otherwise 0.
        converged: whether the fixed point was reached.
    """

    quantum_yield: float
    scale: float
    emission: np.ndarray
    coefficient: np.ndarray
    throughput: np.ndarray
    first_generation: np.ndarray
    reliable: np.ndarray
    unseen: float
    area_noise: float
    beam_mismatch: float
    converged: bool

    @property
    def reemitted(self) -> float:
        """The share of the detected light that was absorbed and emitted again."""
        direct = self.emission @ self.first_generation * min(self.quantum_yield, 1)
        return max(1 - float(direct / (self.emission @ self.throughput)), 0.0)


class _Spectrum(NamedTuple):
    """The quotient signal / T on the grid, completed where it was not measured."""

    shape: np.ndarray  # of unit area
    area: float
    unseen: float


def model_grid(solutions: Sequence[Solution]) -> np.ndarray:
    """An even grid with the excitation on a point, and room for what the scans have cut."""
    beam = solutions[0].excitation
    low = 1 / (1 / beam + _BLUE_ROOM)
    last = max(solution.wavelengths[solution.usable][-1] for solution in solutions)
    high = last + 0.2 * (last - beam)
    step = (high - low) / (GRID_POINTS - 2)
    return beam + step * (np.arange(GRID_POINTS) - math.ceil((beam - low) / step))


class Inverter:
    """Solves solutions on one grid, and keeps the forward model of each cell and liquid."""

    def __init__(self, grid: np.ndarray) -> None:
        self.grid = grid
        self._projects: dict[tuple[int, float], tuple[Geometry, Project]] = {}

    def solve(
        self, solution: Solution, scale: float | None = None, near: Inversion | None = None
    ) -> Inversion:
        """Invert one solution.

        Args:
            solution: a standard, a sample in a sphere, or a sample with `scale`.
            scale: the instrument's k, from a standard.
            near: the inversion of a solution much like it, to start from. Its choice of reliable
                points is kept, so that the difference between the two is smooth.

        Raises:
            InputError: if the solution's `cell_changes` give an impossible cell.
        """
        coefficient = self._coefficient(solution)
        project = self._project(solution, coefficient)
        cell = project.measurements["spectrum"].geometry
        refraction = cell.refraction_factor(solution.refractive_index + solution.index_change)

        def throughput(emission: np.ndarray, quantum_yield: float) -> np.ndarray:
            values = {
                "components.dye.emission": emission,
                "components.dye.quantum_yield": quantum_yield,
            }
            signal = np.asarray(project.replace(values).predict()["spectrum"])
            ratio = refraction * signal / emission
            return np.maximum(ratio, max(1e-12 * ratio.max(), 1e-200))  # the rest is rounding

        flat = np.full_like(self.grid, 1 / np.ptp(self.grid))
        first = throughput(flat, _FAINT) / _FAINT
        reliable = self._reliable(solution, first) if near is None else near.reliable
        counted = self._counted(solution, project)

        quantum_yield = solution.quantum_yield or 0.1
        current = first * quantum_yield
        if near is not None:
            quantum_yield = solution.quantum_yield or near.quantum_yield
            current = near.throughput * first / near.first_generation
        spectrum = self._spectrum(solution, coefficient, current, reliable)
        converged = False
        for _ in range(_MAX_STEPS):
            # The model takes no yield above 1. The line below carries the result past it.
            modelled = min(quantum_yield, 1.0)
            current = throughput(spectrum.shape, modelled)
            previous = spectrum.shape
            spectrum = self._spectrum(solution, coefficient, current, reliable)
            change = abs(spectrum.shape - previous).max() / previous.max()
            if solution.line is not None:
                lost = self._lost_from_line(solution, spectrum, current)
                scale = lost / (counted[0] - counted[1])
            if not solution.is_standard:
                # Re-emission makes T ≈ T₁ Q / (1 − aQ), so the area is a straight line in 1/Q,
                # whose slope is the area under the first generation's T₁ alone.
                slope = self._spectrum(solution, coefficient, first, reliable).area
                inverse = 1 / modelled + (not_none(scale) - spectrum.area) / slope
                # A low yield may at most double in a step, which keeps the first steps safe.
                least = 0.5 / modelled if modelled < 0.5 else 1e-3
                found = 1 / max(inverse, least)
                change = max(change, abs(found / quantum_yield - 1))
                quantum_yield = found
            if change < _TOLERANCE:
                converged = True
                break

        noise = (
            np.gradient(solution.wavelengths) * solution.noise / self._on_axis(solution, current)
        )
        area_noise = float(np.linalg.norm(noise[reliable])) / spectrum.area
        mismatch = 0.0
        if solution.line is not None:
            area_noise = math.hypot(area_noise, solution.line.noise / lost)
            mismatch = math.log(not_none(scale) * counted[0] / solution.line.blank)
        return Inversion(
            quantum_yield=quantum_yield,
            scale=spectrum.area if solution.is_standard else not_none(scale),
            emission=spectrum.shape,
            coefficient=coefficient,
            throughput=current,
            first_generation=first,
            reliable=reliable,
            unseen=spectrum.unseen,
            area_noise=area_noise,
            beam_mismatch=mismatch,
            converged=converged,
        )

    def _join_level(self, solution: Solution) -> float:
        """The measured absorption is kept for as long as it is well above its noise floor."""
        peak = solution.coefficient_at(self.grid).max()
        return float(np.clip(5 * solution.absorption.floor.floor / peak, 0.002, JOIN_LEVEL))

    def _coefficient(self, solution: Solution) -> np.ndarray:
        coefficient = np.maximum(solution.coefficient_at(self.grid), 0)
        edge = solution.absorption.floor.edge
        if solution.tail_emission is not None:
            tail = joined_tail(
                self.grid,
                coefficient,
                solution.tail_emission,
                solution.temperature,
                self._join_level(solution),
            )
            coefficient = np.array(tail.curve)
        elif edge is not None:
            coefficient[self.grid > max(edge, solution.excitation + 5)] = 0
        coefficient[abs(self.grid - solution.excitation).argmin()] += solution.beam_change
        return np.maximum(coefficient, _FAINT)

    def _project(self, solution: Solution, coefficient: np.ndarray) -> Project:
        key = (id(solution.geometry), solution.refractive_index)
        if key not in self._projects:
            dye = Component(as_array(coefficient), as_array(np.ones_like(self.grid)), as_array(0.5))
            medium = Medium(as_array(self.grid), {"dye": dye}, as_array(solution.refractive_index))
            source = Source(as_array(solution.excitation))
            observables = ["spectrum", *["unconverted"] * (solution.line is not None)]
            measurements = {
                name: Measurement(name, solution.geometry, source) for name in observables
            }
            # The geometry is kept too, so that its id stays its own.
            self._projects[key] = (solution.geometry, Project(medium, measurements))
        _, project = self._projects[key]
        values: dict[str, float | np.ndarray] = {"components.dye.absorption": coefficient}
        for name in project.measurements:
            values[f"measurements.{name}.source.wavelength"] = solution.excitation
            for path, value in solution.cell_changes:
                values[f"measurements.{name}.geometry.{path}"] = value
        return project.replace(values)

    def _counted(self, solution: Solution, project: Project) -> list[float]:
        """In a sphere, the shares of the beam that are counted with the blank and the sample."""
        if solution.line is None:
            return []
        solvent = {
            "components.dye.absorption": np.full_like(self.grid, _FAINT),
            "components.dye.quantum_yield": _FAINT,
        }
        return [float(x.predict()["unconverted"][0]) for x in (project.replace(solvent), project)]

    def _lost_from_line(
        self, solution: Solution, spectrum: _Spectrum, throughput: np.ndarray
    ) -> float:
        """The blank's line less the sample's, once the emission under it is taken out."""
        line = not_none(solution.line)
        emitted = cumulative_trapezoid(spectrum.shape * throughput, self.grid, initial=0)
        under = spectrum.area * float(np.diff(np.interp(line.span, self.grid, emitted))[0])
        return max(line.blank - line.sample + under, 1e-6 * line.blank)

    def _on_axis(self, solution: Solution, throughput: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(solution.wavelengths, self.grid, np.log(throughput)))

    def _reliable(self, solution: Solution, throughput: np.ndarray) -> np.ndarray:
        """The usable points on the red side of where self-absorption hides the spectrum."""
        survival = self._on_axis(solution, throughput)
        survival /= survival[solution.usable].max()
        lit = solution.usable & (survival > _LEAST_SURVIVAL)
        clear = lit & (solution.signal > 3 * solution.noise)
        peak = (solution.signal / survival)[clear].max(initial=0)
        drowned = (solution.noise / survival > _MOST_NOISE * peak) & (survival < 0.5)
        hidden = solution.usable & (drowned | ~lit)
        # Points to the blue of a hidden stretch go too, so that it is inferred and not bridged.
        reliable = solution.usable & (np.arange(len(lit)) > np.flatnonzero(hidden).max(initial=-1))
        return reliable if reliable.sum() >= 3 else solution.usable

    def _spectrum(
        self,
        solution: Solution,
        coefficient: np.ndarray,
        throughput: np.ndarray,
        reliable: np.ndarray,
    ) -> _Spectrum:
        grid = self.grid
        x = solution.wavelengths[reliable]
        quotient = (solution.signal / self._on_axis(solution, throughput))[reliable]
        # Going through the running integral keeps the area on any axis. Making that integral
        # monotonic removes negative noise without adding light, as cutting it off would.
        running = cumulative_trapezoid(quotient, x, initial=0)
        measured_area = max(float(running[-1]), 1e-300)
        running = np.clip(isotonic_regression(running).x, 0, measured_area)
        step = grid[1] - grid[0]
        edges = np.append(grid, grid[-1] + step) - step / 2
        measured = np.diff(PchipInterpolator(x, running)(np.clip(edges, x[0], x[-1]))) / step

        before = np.clip((x[0] - edges[:-1]) / step, 0, 1)
        after = np.clip((edges[1:] - x[-1]) / step, 0, 1)
        inferred = before * self._blue_edge(solution, coefficient, x, quotient)
        inferred += after * self._red_tail(x, quotient, measured_area / measured.max())
        inferred *= solution.unseen_factor
        whole = np.maximum(measured + inferred, 1e-12 * measured.max())
        area = float(np.trapezoid(whole, grid))
        return _Spectrum(whole / area, area, float(np.trapezoid(inferred, grid)) / area)

    def _blue_edge(
        self, solution: Solution, coefficient: np.ndarray, x: np.ndarray, quotient: np.ndarray
    ) -> np.ndarray:
        """The emission that the absorption implies (Kennard-Stepanov), matched where it is seen."""
        anchor = x <= x[0] + _ANCHOR
        thermal = SECOND_RADIATION_CONSTANT / solution.temperature

        def implied(wavelengths: np.ndarray, absorption: np.ndarray) -> np.ndarray:
            exponent = np.minimum(thermal * (1 / x[0] - 1 / wavelengths), 30)
            return absorption * (x[0] / wavelengths) ** 4 * np.exp(exponent)

        # An absorption that is lost in its floor must not make the edge huge.
        least = max(solution.absorption.floor.floor, 1e-3 * coefficient.max())
        there = np.maximum(np.interp(x[anchor], self.grid, coefficient), least)
        factor = max(quotient[anchor].sum(), 0) / implied(x[anchor], there).sum()
        return factor * implied(self.grid, coefficient)

    def _red_tail(self, x: np.ndarray, quotient: np.ndarray, width: float) -> np.ndarray:
        """An exponential that goes on from the last points, and fades within the band's width."""
        count = max(len(x) // 10, 1)
        earlier = quotient[-2 * count : -count].mean()
        last = quotient[-count:].mean()
        if last <= 0:
            return np.zeros_like(self.grid)
        distance = x[-count:].mean() - x[-2 * count : -count].mean()
        rate = max(math.log(max(earlier, last) / last) / distance, 2 / width)
        return last * np.exp(-rate * np.maximum(self.grid - x[-count:].mean(), 0))
