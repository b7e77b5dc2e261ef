"""The fit of a titration: the bench's collapse of its spectra, with their yields tied to a law."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ifejax.inference.linearised import Linearised
from ifejax.progress import Advance
from ifejax.workflows.bench.collapse import Collapse, Series
from ifejax.workflows.bench.instrument import Instrument
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.unknowns import Nuisance, Unknowns, nuisances_of
from ifejax.workflows.bench.variations import Variation
from ifejax.workflows.titration.causes import STOCKS, brighter
from ifejax.workflows.titration.laws import (
    ONE_SITE,
    STERN_VOLMER,
    UNITS,
    YIELD,
    Curve,
    LawFit,
    fit_law,
)
from ifejax.workflows.titration.points import Point

THREE_SIGMA = 0.0027  # the chance at which an interaction, or a fault, counts as found
PREFERRED = 4.0  # in χ²: what one site must gain with its second constant, to be chosen
SHIFT = "spectral_shift"

_YIELD_UNIT = 0.1  # of a coordinate, in the yield's logarithm
_FREE = 100.0  # the prior of such a coordinate, which only keeps their common level finite
_DARKEST = 0.005  # the relative yield at which a darker point is linearised
_SCATTER_CHANCE = 0.1  # below which the points' scatter is taken for an error of their own
_MOST_SCATTER = 0.3
_SHIFT_PRIOR = 20.0  # nm
_LEAST_SHIFT = 0.5  # nm: a fluorometer repeats its wavelengths about this well
_MAX_ROUNDS = 8
_SETTLED = 0.25  # in χ²: the answer has moved by less than half its uncertainty in the last round


class Laws(NamedTuple):
    """Both laws on one curve."""

    fits: dict[str, LawFit]
    chosen: LawFit
    best: LawFit  # the chosen one, unless the other fits far better
    interacts: bool
    drift_factor: float  # on the lamp's drift, so that it covers the scatter of the points


@dataclasses.dataclass(frozen=True, eq=False)
class Titration:
    """The spectra of a titration and its control, linearised where `found` is."""

    found: Collapse
    points: Sequence[Point]
    model: str | None
    shifted: Sequence[int] = ()  # the solutions whose spectra may shift, as further coordinates

    @cached_property
    def causes(self) -> np.ndarray:
        """Of all the coordinates, among which is a yield for each of `rows`."""
        return np.array([*self.found.series.unknowns.causes, *[SHIFT] * len(self.shifted)])

    @cached_property
    def rows(self) -> np.ndarray:
        """The solutions that make the curve."""
        return _rows(self.points, self.found.series.runs)

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        """For each coordinate, the solutions that it changes. It is empty for the instrument's."""
        return [x or () for x in self.found.series.unknowns.members] + [(i,) for i in self.shifted]

    @cached_property
    def _slopes(self) -> np.ndarray:
        """(3, n, P) of the logarithms of the yield, the fluorophore and the titrant."""
        unknowns = self.found.series.unknowns
        slopes = np.zeros((3, len(self.rows), len(self.causes)))
        kinds = {YIELD: 0, STOCKS[0]: 1, STOCKS[1]: 2, "pipetting": 2}
        for i, (variation, _, members) in enumerate(unknowns.nuisances, len(unknowns.modes)):
            if variation.cause in kinds:
                is_changed = np.isin(self.rows, members or self.rows)
                slopes[kinds[variation.cause], is_changed, i] = variation.sigma
        return slopes

    @cached_property
    def _u(self) -> np.ndarray:
        return np.pad(self.found.u, (0, len(self.shifted)))

    @cached_property
    def spectra(self) -> Linearised:
        """With a free yield at each point."""
        found = self.found
        rows = [found.jacobian, *found.of_shifts(self.shifted)]
        is_yield = self.causes == YIELD
        sigmas = np.select([is_yield, self.causes == SHIFT], [_FREE, _SHIFT_PRIOR], 1.0)
        centres = np.where(is_yield, 0, -self._u)
        return Linearised(found.residuals.ravel(), np.vstack(rows), centres, sigmas, self.causes)

    @cached_property
    def _excess(self) -> np.ndarray:
        residuals = self.spectra.residuals_at(self.spectra.step)
        return self.found.misfit_excess(residuals.reshape(self.found.residuals.shape))

    def curve(self, drift_factor: float) -> Curve:
        """The yields, with the lamp's drift taken this many times as large."""
        stated = np.transpose([(x.fluorophore, x.titrant) for x in self.points])[:, self.rows]
        yields, *factors = np.exp(self._slopes @ self._u)
        sigmas = np.where(self.causes == "lamp_drift", drift_factor, self.spectra.sigmas)
        spectra = replace(self.spectra, sigmas=sigmas)
        return Curve(spectra, self._excess, yields, stated * factors, self._slopes)

    @cached_property
    def laws(self) -> Laws:
        """Points that scatter about the better law by more than their errors get larger ones."""
        nuisances = self.found.series.unknowns.nuisances
        drift = next(x.sigma or 1 for x, _, _ in nuisances if x.cause == "lamp_drift")
        factor = 1.0
        while True:
            curve = self.curve(factor)
            fits = {model: fit_law(curve, model) for model in UNITS}
            best = min(fits.values(), key=lambda fit: fit.chi2)
            chi2, freedom = np.add((best.chi2, best.freedom), self.control_scatter(curve))
            allowed = freedom if factor > 1 else chdtri(max(freedom, 1), _SCATTER_CHANCE)
            if chi2 <= max(allowed, 1) or factor * drift > _MOST_SCATTER:
                break
            factor *= max(math.sqrt(chi2 / max(freedom, 1)), 1.2)
        null = fits[STERN_VOLMER].null_chi2()
        interacts = any(null - x.chi2 > chdtri(len(x.u), THREE_SIGMA) for x in fits.values())
        # A Stern-Volmer constant below 0 describes no quenching, but a complex that is brighter.
        binds = fits[STERN_VOLMER].chi2 - fits[ONE_SITE].chi2 > PREFERRED
        binds |= fits[STERN_VOLMER].u[0] < 0
        chosen = fits[self.model or (ONE_SITE if interacts and binds else STERN_VOLMER)]
        is_good = chosen.chi2 - best.chi2 < chdtri(1, THREE_SIGMA)
        return Laws(fits, chosen, chosen if is_good else best, interacts, factor)

    def control_scatter(self, curve: Curve) -> tuple[float, int]:
        """χ² of the control's heights, and its degrees of freedom."""
        runs = np.asarray(self.found.series.runs)
        is_own = np.isin(self.causes, ("lamp_drift", "pipetting"))
        of_control = is_own & [bool(members and runs[members[0]]) for members in self.members]
        pulls = curve.spectra.pulls_at(curve.spectra.step)[of_control]
        return float(pulls @ pulls), max(int(runs.sum()) - 2, 0)

    @property
    def shift(self) -> float:
        """The largest of a spectrum to the red, in nm, among those that are well determined."""
        is_shift = self.causes == SHIFT
        shifts = self.spectra.step[is_shift]
        errors = np.sqrt(np.diag(self.spectra.covariance))[is_shift]
        return float(shifts[np.argmax(abs(shifts) - 2 * errors)]) if self.shifted else 0.0

    def with_needed_shifts(self) -> "Titration":
        """With shifts, if they explain more than noise would. Else the cell would stand in."""
        if self.shifted:
            return self
        free = replace(self, shifted=[row for row in self.rows if self.points[row].titrant])
        before, after = (x.spectra.chi2_at(x.spectra.step) for x in (self, free))
        count = np.count_nonzero(self.found.residuals)
        gain = (before - after) / max(after / count, 1)
        is_needed = gain > chdtri(len(free.shifted), THREE_SIGMA)
        is_needed &= after - 2 * count < before - after  # or the misfit has another cause
        return free if is_needed and abs(free.shift) > _LEAST_SHIFT else self

    def stepped(self) -> tuple["Titration", bool]:
        """The next place to linearise, and whether the cell has room for the whole step."""
        fit = self.laws.best
        u = self.found.u
        step = fit.step[: len(u)].copy()
        is_yield = np.isin(self.found.series.unknowns.causes, YIELD)
        step[is_yield] = _coordinates(fit.yields) - u[is_yield]
        for share in (1, 0.5, 0.25, 0.1, 0):
            there = self.found.moved_to(u + share * step)
            if there.value < math.inf:
                break
        return replace(self, found=there), share == 1


def _coordinates(yields: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(yields, _DARKEST)) / _YIELD_UNIT


def _rows(points: Sequence[Point], runs: Sequence[int]) -> np.ndarray:
    return np.flatnonzero([x.fluorophore and not run for x, run in zip(points, runs, strict=True)])


def starting_titration(
    points: Sequence[Point],
    inversions: Sequence[Inversion],
    runs: Sequence[int],
    zero: int,
    instrument: Instrument,
    causes: Sequence[Variation],
    model: str | None,
) -> Titration:
    """With the stated values, and with the yields that match the spectra's heights there."""
    solutions = [x.solution for x in inversions]
    moving = [x for x in causes if x.steps and x.sigma != 0]
    modes = [{key: step * (x.sigma or 1) for key, step in (x.steps or {}).items()} for x in moving]
    run_of = dict(zip((x.name for x in solutions), runs, strict=True))
    others = [
        x._replace(group=lambda each: run_of[each.name]) if x.cause == "dark_level" else x
        for x in causes
        if not x.steps
    ]
    nuisances = [
        x._replace(members=()) if x.variation.cause in STOCKS else x
        for x in nuisances_of(others, solutions)
    ]
    rows = _rows(points, runs)
    own = Variation(YIELD, brighter, "", _YIELD_UNIT)
    nuisances[:0] = [Nuisance(own, row, (row,)) for row in rows.tolist()]  # others depend on them
    unknowns = Unknowns(instrument, modes, nuisances, [x.cause for x in moving])
    series = Series(unknowns, solutions, inversions, solutions[zero].wavelengths, runs)
    found = Collapse(series, np.zeros(len(unknowns)))

    signal, _, weight, _ = found.scans
    titrant = solutions[zero].titrant
    spectra = [inversions[zero].emission]
    spectra += [] if titrant is None or titrant.emission is None else [titrant.emission]
    shapes = np.transpose(
        [np.interp(series.wavelengths, inversions[0].model.grid, x) for x in spectra]
    )
    design = weight[..., None] * found.throughputs[..., : len(spectra)] * shapes
    heights = np.einsum("jw,jw->j", np.linalg.pinv(design)[:, 0], weight * signal)
    u = found.u.copy()
    u[np.isin(unknowns.causes, YIELD)] = _coordinates(heights[rows] / heights[zero])
    return Titration(found.moved_to(u), points, model)


def settled(titration: Titration, is_whole: bool, advance: Advance) -> tuple[Titration, bool]:
    """Gauss-Newton steps until the law's curve stays where it is, and whether it came to that."""
    checked = Titration.with_needed_shifts if is_whole else lambda x: x
    titration = checked(titration)
    for _ in range(_MAX_ROUNDS):
        before = titration.laws.best
        advance(1)
        titration, is_whole_step = titration.stepped()
        titration = checked(titration)
        after = titration.laws.fits[before.model]
        moved = after.moved_to(before.u * _rescaling(before, after)).chi2 - after.chi2
        if is_whole_step and moved < _SETTLED and after.chi2 < titration.laws.best.chi2 + PREFERRED:
            return titration, True
    return titration, False


def _rescaling(before: LawFit, after: LawFit) -> float:
    """A Stern-Volmer coordinate counts the most titrant, which a fit moves."""
    most = [fit.curve.concentrations[1].max() for fit in (before, after)]
    return float(most[1] / most[0]) if before.model == STERN_VOLMER else 1.0
