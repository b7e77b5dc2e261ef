"""One measurement of a project, read into plain numbers for the Monte Carlo."""

import math
from collections.abc import Callable

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.montecarlo.histories import Ball, Beam, Particle
from ifejax.montecarlo.liquid import Liquid
from ifejax.montecarlo.walks import flat_walk_of, walk_of
from ifejax.montecarlo.walks.base import Walk
from ifejax.montecarlo.walks.cell import Cell
from ifejax.parts import is_concrete, not_none, on_host


class Setup:
    """A measurement's medium, source, geometry and detector, with NumPy leaves.

    Args:
        project: as loaded, built or fitted.
        name: of the measurement.
        red_shift_only: cut each re-emission's spectrum at the absorbed wavelength.
        flat: trace the paper's flat square in place of the geometry.

    Attributes:
        beams: the wavelengths of the source's beams, whose colours follow the grid's.
    """

    def __init__(
        self, project: Project, name: str, red_shift_only: bool = False, flat: bool = False
    ) -> None:
        measurement = project.with_detector(name)
        if not is_concrete((project.medium, measurement)):
            what = "The Monte Carlo needs plain numbers."
            raise InputError(Problem("", what, "Call it outside jit, grad and vmap."))
        self.name = name
        self.red_shift_only = red_shift_only
        self.flat = flat
        self.medium = on_host(project.medium)
        self.measurement = on_host(measurement)
        self.source = self.measurement.source
        self.detector = not_none(self.measurement.detector)
        self.grid = np.asarray(self.medium.wavelengths, float)
        self.axis = np.asarray(project.axis(name), float)
        self.beams = np.zeros(0)
        if self.source is not None and self.source.wavelength is not None:
            self.beams = np.ravel(self.source.wavelength)

    @property
    def true_wavelengths(self) -> np.ndarray:
        """The axis of a spectrum or an absorbance, corrected for the detector's offset."""
        return self.axis + float(self.detector.wavelength_offset or 0)

    @property
    def scale(self) -> float:
        """The detector's scale, times the measurement's exposure."""
        exposure = self.measurement.exposure
        return float(self.detector.scale) * (1.0 if exposure is None else float(exposure))

    def liquid(self, *extra: np.ndarray) -> Liquid:
        """The medium at the grid, then the beams, then these further wavelengths."""
        return Liquid(
            self.medium,
            self.measurement.concentrations or {},
            self.source,
            np.concatenate([self.beams, *extra]),
            self.red_shift_only,
        )

    def walk(self, liquid: Liquid) -> Walk:
        """The measurement's geometry, filled with this liquid."""
        try:
            if self.flat:
                return flat_walk_of(liquid.optics, self.measurement.geometry)
            return walk_of(liquid, self.measurement)
        except InputError as error:
            where = f"measurements.{self.name}"
            raise InputError(*(problem.under(where) for problem in error.problems)) from None

    def origins(self, liquid: Liquid) -> list[Beam] | list[Particle]:
        """One source for each row of the signal."""
        source = not_none(self.source)
        if source.particle is not None:
            return [Particle(source.particle)]
        kind = Ball if self.measurement.geometry.takes_vertex else Beam
        if source.spectrum is not None:
            shares = np.asarray(source.spectrum) * liquid.widths
            return [kind(np.arange(len(self.grid)), shares / shares.sum())]
        return [kind.of_colour(len(self.grid) + i) for i in range(len(self.beams))]

    def cell_and_beams(self, liquid: Liquid) -> tuple[Cell, list[Beam]]:
        """The walk and the origins of a measurement that has an unconverted beam."""
        walk = self.walk(liquid)
        if not isinstance(walk, Cell) or not_none(self.source).particle is not None:
            what = "the unconverted beam is traced only for a cuvette with a beam or a lamp."
            mend = "Choose another measurement."
            raise InputError(Problem(f"measurements.{self.name}", what, mend, "unsupported"))
        return walk, [origin for origin in self.origins(liquid) if isinstance(origin, Beam)]

    def efficiency(self, liquid: Liquid) -> np.ndarray:
        """The detector's efficiency at each colour."""
        efficiency = self.detector.efficiency
        return liquid.at_colours(1.0 if efficiency is None else efficiency)

    def detected(self, liquid: Liquid) -> np.ndarray:
        """The efficiency times the share that the aperture collects, at each colour."""
        if self.detector.solid_angle is None:
            return self.efficiency(liquid)
        collected = float(self.detector.solid_angle) / (4 * math.pi * liquid.optics.phase_index**2)
        return self.efficiency(liquid) * collected

    def detected_in_band(self, liquid: Liquid) -> np.ndarray:
        """`detected`, times the share of each colour's photons that is in the band."""
        detected = self.detected(liquid)
        if self.detector.band is None:
            return detected
        # A point of the grid stands for a triangle between its two neighbours.
        starts = self.grid[:-1]
        steps = np.diff(self.grid)
        low, high = (np.clip((edge - starts) / steps, 0, 1) for edge in self.detector.band)
        rising = (high**2 - low**2) / 2
        inside = np.append(steps * (high - low - rising), 0) + np.append(0, steps * rising)
        return detected * liquid.at_colours(inside / liquid.widths)

    def slit(self) -> Callable[[np.ndarray], np.ndarray]:
        """From a curve that is linear between the grid's points, to what the slit passes of it."""
        centres = self.true_wavelengths
        if self.detector.bandpass is None:
            return lambda curve: np.interp(centres, self.grid, curve)
        # The midpoint rule under a triangle, with 32 points or more to a step of the grid.
        fwhm = float(self.detector.bandpass)
        count = 32 * math.ceil(np.clip(fwhm / np.diff(self.grid).min(), 2, 16))
        offsets = (np.arange(-count, count) + 0.5) / count
        points = centres[:, None] + fwhm * offsets
        weights = (1 - abs(offsets)) / count
        return lambda curve: np.interp(points, self.grid, curve) @ weights
