"""The fit that makes the spectra of a series of solutions collapse on to one.

Solution j gives the signal k S(λ) T_j(λ), where T_j is its cell's throughput and k S is the same
for all. At each wavelength k S is a linear unknown, and is solved for: variable projection (Golub
and Pereyra, 1973). What is left depends on the cell alone. The heights of the spectra show how far
the beam has gone before it is seen, and their blue edges how far the light then has to go.
A titrant that fluoresces adds a second such term, with a spectrum of its own.

T_j feels S only through re-emission, so S is held there, and renewed between descents.
Derivatives are differences, which cost less than compiling those of a cuvette would.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, final

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ifejax.errors import InputError, collected_warnings
from ifejax.inference.misfit import excess_powers
from ifejax.inference.optimisers import Held, Iterate, descend, expected_gain, shown
from ifejax.optics.geometries import Geometry
from ifejax.progress import Advance
from ifejax.workflows.bench.cells import moved_cell
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.unknowns import Unknowns

_MODEL_ERROR = 0.003  # of each point: that of a cuvette's tables against traced photons
_STRAY_LIGHT = 1e-4  # of a scan's peak: however smooth it is, no point is known better
_DIFFERENCE = 0.02  # standard deviations of what is known beforehand
_MAX_STEP = 3.0  # likewise
_KINK = 0.1  # of a slope: how far it differs on the two sides of one
_MAX_STEPS = 15
_SMOOTHING = 3.0  # nm, of a spectrum whose slope is wanted
_RIDGE = 1e-12  # of the diagonal, for a wavelength at which only one scan is used
_TOLERANCE = 0.02  # in log-likelihood: a fifth of a standard error
# Left to gain where no step does: noise in the absorbance makes the model rough in its wavelengths.
CONVERGED = 0.5


@dataclasses.dataclass(frozen=True)
class Series:
    """The solutions at the start, with the intrinsic spectrum and the solvers of one round."""

    unknowns: Unknowns
    solutions: Sequence[Solution]
    inversions: Sequence[Inversion]  # with the spectrum that each solution emits again
    wavelengths: np.ndarray  # at which the spectra are compared
    runs: Sequence[int]  # solutions with one number share their spectra

    def solution(self, index: int, u: np.ndarray, cell: Geometry) -> Solution:
        """One solution at these coordinates, which give this cell."""
        unknowns = self.unknowns
        shift = {WAVELENGTH_SCALE: unknowns.steps(u).get(WAVELENGTH_SCALE, 0.0)}
        solution = replace(self.solutions[index].moved(shift), geometry=cell)
        base = self.inversions[index]
        for (variation, _, members), share in zip(
            unknowns.nuisances, u[len(unknowns.modes) :], strict=True
        ):
            if share and index in members:
                model = replace(base.model, solution=solution)
                changed = replace(base, model=model)
                solution = variation.change(changed, share * (variation.sigma or 1)) or solution
        return solution

    def scan(self, index: int, solution: Solution) -> "Scan":
        """What the model makes of one solution."""
        base = self.inversions[index]
        model = base.model.following(solution)
        quantum_yield = solution.quantum_yield or 0
        throughputs = model.throughputs(base.emission, min(quantum_yield, 1))
        x = self.wavelengths
        dye, *titrant = (np.exp(np.interp(x, model.grid, np.log(row))) for row in throughputs)
        # A yield that a step has taken past 1 still brightens the light, but not its re-emission.
        of_titrant = solution.titrant and solution.titrant.alone.quantum_yield
        own = solution.wavelengths
        is_used = np.interp(x, own, base.reliable.astype(float), 0, 0) == 1
        return Scan(
            signal=np.interp(x, own, solution.signal),
            throughput=dye * max(quantum_yield, 1),
            weight=is_used / np.interp(x, own, solution.noise),
            of_titrant=titrant[0] * max(of_titrant or 0, 1) if titrant else 0 * dye,
        )


class Scan(NamedTuple):
    """One solution on the series' wavelengths, or all of them with a row for each."""

    signal: np.ndarray
    throughput: np.ndarray
    weight: np.ndarray  # one over the standard deviation, and 0 where the point is not used
    of_titrant: np.ndarray  # the throughput for its own spectrum


@final
class Collapse(Iterate):
    """A series at the coordinates `u`. `scans` are those that are known to hold there."""

    def __init__(
        self, series: Series, u: np.ndarray, scans: Mapping[int, Scan] | None = None
    ) -> None:
        self.series = series
        self.u = u
        self._known = scans or {}

    @cached_property
    def cell(self) -> Geometry:
        unknowns = self.series.unknowns
        return moved_cell(unknowns.start.geometry, unknowns.steps(self.u))

    def solution(self, index: int) -> Solution:
        return self.series.solution(index, self.u, self.cell)

    @cached_property
    def _scans(self) -> list[Scan]:
        with collected_warnings():  # of values that are not the user's
            return [
                self._known.get(i) or self.series.scan(i, self.solution(i))
                for i in range(len(self.series.solutions))
            ]

    @cached_property
    def scans(self) -> Scan:
        return Scan(*np.stack(self._scans, axis=1))

    def spectra_of(self, signal: np.ndarray) -> np.ndarray:
        """(solutions, wavelengths, 2) k S of the dye and the titrant, by weighted least squares.

        They are 0 where no scan is used.
        """
        design = self.throughputs * self.scans.weight[..., None]
        runs = np.asarray(self.series.runs)
        spectra = np.zeros_like(design)
        for members in runs == np.unique(runs)[:, None]:
            normal = np.einsum("jwa,jwb->wab", design[members], design[members])
            normal += np.eye(2) * (_RIDGE * normal + 1e-150)
            right = np.einsum("jwa,jw->wa", design[members], (self.scans.weight * signal)[members])
            spectra[members] = np.linalg.solve(normal, right[..., None])[..., 0]
        return spectra

    def unexplained(self, signal: np.ndarray) -> np.ndarray:
        """(solutions, wavelengths) what no common spectra give of it, in standard deviations."""
        return self.scans.weight * (signal - (self.spectra_of(signal) * self.throughputs).sum(-1))

    @cached_property
    def throughputs(self) -> np.ndarray:
        return np.stack([self.scans.throughput, self.scans.of_titrant], -1)

    @cached_property
    def spectrum(self) -> np.ndarray:
        """k S of the first solution's dye."""
        return self.spectra_of(self.scans.signal)[0, :, 0]

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.unexplained(self.scans.signal)

    @cached_property
    def value(self) -> float:
        try:
            value = float((self.residuals**2).sum() + self.u @ self.u) / 2
        except InputError:  # past a limit, such as a window beyond its wall
            return math.inf
        return value if math.isfinite(value) else math.inf

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(coordinates, points) of the residuals."""
        return self._differences(_DIFFERENCE)

    def _differences(self, size: float) -> np.ndarray:
        """The Jacobian from steps of this size. One that meets a limit goes the other way."""
        members = self.series.unknowns.members
        rows = np.zeros((len(self.u), self.residuals.size))
        for row, direction, changed in zip(rows, np.eye(len(self.u)), members, strict=True):
            same = (
                {}
                if changed is None
                else {i: x for i, x in enumerate(self._scans) if i not in changed}
            )
            for step in (size, -size):
                other = Collapse(self.series, self.u + step * direction, same)
                if other.value < math.inf:
                    row[:] = (other.residuals - self.residuals).ravel() / step
                    break
        return rows

    def kinks(self) -> Held:
        """There is one where the beam is just as tall as the window."""
        jumps = np.linalg.norm(self._differences(-_DIFFERENCE) - self.jacobian, axis=1)
        return tuple(np.flatnonzero(jumps > _KINK * np.linalg.norm(self.jacobian, axis=1)).tolist())

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        gradient = self.jacobian @ self.residuals.ravel() + self.u
        return gradient, self.jacobian @ self.jacobian.T + np.eye(len(self.u))

    @property
    def max_step(self) -> np.ndarray:
        return np.full(len(self.u), _MAX_STEP)

    def moved_to(self, u: np.ndarray) -> "Collapse":
        return Collapse(self.series, u)

    def descended(self, advance: Advance) -> "Collapse":
        """The optimum, from here."""
        found = self._descended(advance, ())
        return found if found.converged else found._descended(advance, found.kinks())

    def _descended(self, advance: Advance, held: Held) -> "Collapse":
        values = [math.inf, math.inf]

        def crawls(point: Collapse, _: float) -> bool:  # as it does to and fro across a kink
            values.append(point.value)
            return values[-3] - values[-1] < _TOLERANCE

        return descend(
            self, _MAX_STEPS, _TOLERANCE, watch=shown(advance), held=held, gives_up=crawls
        ).point

    def of_shifts(self, solutions: Sequence[int]) -> Iterator[np.ndarray]:
        """A row of the Jacobian for each of these, as its dye's spectrum moves 1 nm to the red."""
        if not solutions:  # a scan of one point has no slope
            return
        x = self.series.wavelengths
        is_seen = self.spectrum != 0
        spectrum = np.interp(x, x[is_seen], self.spectrum[is_seen])
        smooth = gaussian_filter1d(spectrum, _SMOOTHING / np.diff(x).mean(), mode="nearest")
        slope = np.gradient(smooth, x)
        for index in solutions:
            change = np.zeros_like(self.residuals)
            change[index] = self.scans.throughput[index] * slope
            yield self.unexplained(change).ravel()

    def misfit_excess(self, residuals: np.ndarray) -> np.ndarray:
        """(points,) what residuals that are not noise add to each point's variance, as a ratio."""
        is_used = self.scans.weight > 0
        counts = is_used.sum(0)
        is_used &= counts > 1
        # The common spectrum takes one of the points at each wavelength.
        whitened = residuals * np.sqrt(counts / np.maximum(counts - 1, 1))
        excess = np.zeros(is_used.shape)
        parts = [row[used] for row, used in zip(whitened, is_used, strict=True) if used.any()]
        excess[is_used] = np.concatenate(excess_powers(parts))
        return excess.ravel()

    def unattenuated(self) -> np.ndarray:
        """(solutions, wavelengths) the throughputs with no inner filter effect."""
        rows = []
        for i, base in enumerate(self.series.inversions):
            found = base.following(self.solution(i))
            own = found.solution.wavelengths
            rows.append(np.interp(self.series.wavelengths, own, found.unattenuated()))
        return np.array(rows)

    @cached_property
    def converged(self) -> bool:
        return expected_gain(self) < CONVERGED or expected_gain(self, self.kinks()) < CONVERGED


def with_model_noise(solution: Solution) -> Solution:
    """With the model's own error, and that which each point of the absorbance passes on."""
    depth = solution.geometry.path_lengths().finite.view / 2
    x = solution.wavelengths
    noise = solution.absorption.noise_at(x) * (x <= solution.clear_from)
    if solution.titrant is not None:
        noise = np.hypot(noise, solution.titrant.alone.absorption.noise_at(x))
    relative = np.hypot(_MODEL_ERROR, depth * noise)
    own = np.maximum(solution.noise, _STRAY_LIGHT * solution.signal[solution.usable].max())
    total = np.hypot(own, relative * solution.signal)
    least = float(np.median(own))  # a level that its noise hides may still be there
    error = max(solution.background_error, least / 3)
    return replace(solution, noise=total, background_error=error)
