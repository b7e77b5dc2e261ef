"""The fit of a titration: the bench's collapse of its spectra, with their yields tied to a law."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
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

_YIELD_UNIT = 0.1  # of a coordinate, in the yield's logarithm
_FREE = 100.0  # the prior of such a coordinate, which only keeps their common level finite
_DARKEST = 0.005  # the relative yield at which a darker point is linearised
_SCATTER_CHANCE = 0.1  # below which the points' scatter is taken for an error of their own
_MOST_SCATTER = 0.3
_SHIFT_PRIOR = 20.0  # nm
_SMOOTHING = 3.0  # nm, of a spectrum whose slope is wanted
_MAX_ROUNDS = 8
_SETTLED = 0.25  # in χ²: the answer has moved by less than half its uncertainty in the last round


class Laws(NamedTuple):
    """Both laws on one curve."""

    fits: dict[str, LawFit]
    chosen: LawFit
    interacts: bool
    drift_factor: float  # on the lamp's drift, so that it covers the scatter of the points


@dataclasses.dataclass(frozen=True, eq=False)
class Titration:
    """The spectra of a titration and its control, linearised where `found` is."""

    found: Collapse
    points: Sequence[Point]
    causes: Sequence[str]  # of the coordinates, which end in a yield for each of `rows`
    model: str | None

    @cached_property
    def rows(self) -> np.ndarray:
        """The solutions that make the curve."""
        return _rows(self.points, self.found.series.runs)

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        """For each coordinate, the solutions that it changes. It is empty for the instrument's."""
        unknowns = self.found.series.unknowns
        return [()] * len(unknowns.modes) + [x.members for x in unknowns.nuisances]

    @cached_property
    def _slopes(self) -> np.ndarray:
        """(3, n, P) of the logarithms of the yield, the fluorophore and the titrant."""
        unknowns = self.found.series.unknowns
        slopes = np.zeros((3, len(self.rows), len(unknowns)))
        kinds = {YIELD: 0, STOCKS[0]: 1, STOCKS[1]: 2, "pipetting": 2}
        for i, (variation, _, members) in enumerate(unknowns.nuisances, len(unknowns.modes)):
            if variation.cause in kinds:
                is_changed = np.isin(self.rows, members or self.rows)
                slopes[kinds[variation.cause], is_changed, i] = variation.sigma
        return slopes

    @cached_property
    def _excess(self) -> np.ndarray:
        residuals = self._spectra(1.0).residuals_at(self._spectra(1.0).step)
        return self.found.misfit_excess(residuals.reshape(self.found.residuals.shape))

    def _spectra(self, drift_factor: float) -> Linearised:
        causes = np.array(self.causes)
        sigmas = np.select([causes == YIELD, causes == "lamp_drift"], [_FREE, drift_factor], 1.0)
        centres = np.where(causes == YIELD, 0, -self.found.u)
        residuals = self.found.residuals.ravel()
        return Linearised(residuals, self.found.jacobian, centres, sigmas, self.causes)

    def curve(self, drift_factor: float) -> Curve:
        """The yields, with the lamp's drift taken this many times as large."""
        stated = np.transpose([(x.fluorophore, x.titrant) for x in self.points])[:, self.rows]
        yields, *factors = np.exp(self._slopes @ self.found.u)
        spectra = self._spectra(drift_factor)
        return Curve(spectra, self._excess, yields, stated * factors, self._slopes)

    @cached_property
    def laws(self) -> Laws:
        """Points that scatter about the better law by more than their errors get larger ones."""
        drift = next(x.variation.sigma or 1 for x in self._nuisances("lamp_drift"))
        factor = 1.0
        while True:
            curve = self.curve(factor)
            fits = {model: fit_law(curve, model) for model in UNITS}
            chi2, freedom = self._scatter(min(fits.values(), key=lambda fit: fit.chi2))
            allowed = freedom if factor > 1 else chdtri(max(freedom, 1), _SCATTER_CHANCE)
            if chi2 <= max(allowed, 1) or factor * drift > _MOST_SCATTER:
                break
            factor *= max(math.sqrt(chi2 / max(freedom, 1)), 1.2)
        null = fits[STERN_VOLMER].null_chi2()
        interacts = any(null - x.chi2 > chdtri(len(x.u), THREE_SIGMA) for x in fits.values())
        # A Stern-Volmer constant below 0 describes no quenching, but a complex that is brighter.
        binds = fits[STERN_VOLMER].chi2 - fits[ONE_SITE].chi2 > PREFERRED
        binds |= fits[STERN_VOLMER].u[0] < 0
        model = self.model or (ONE_SITE if interacts and binds else STERN_VOLMER)
        return Laws(fits, fits[model], interacts, factor)

    def _nuisances(self, *causes: str) -> list[Nuisance]:
        return [x for x in self.found.series.unknowns.nuisances if x.variation.cause in causes]

    def _scatter(self, fit: LawFit) -> tuple[float, int]:
        """χ² and its degrees of freedom, of the heights of the titration and of its control."""
        runs = np.asarray(self.found.series.runs)
        is_own = np.isin(self.causes, ("lamp_drift", "pipetting"))
        of_control = is_own & [bool(members and runs[members[0]]) for members in self.members]
        pulls = fit.curve.spectra.pulls_at(fit.curve.spectra.step)[of_control]
        return fit.chi2 + pulls @ pulls, fit.freedom + max(int(runs.sum()) - 2, 0)

    def with_shifts(self) -> LawFit:
        """The chosen law if each spectrum may shift. Its last coordinates are the shifts in nm."""
        found = self.found
        x = found.series.wavelengths
        is_seen = found.spectrum != 0
        spectrum = np.interp(x, x[is_seen], found.spectrum[is_seen])
        smooth = gaussian_filter1d(spectrum, _SMOOTHING / np.diff(x).mean(), mode="nearest")
        change = found.scans.throughput * np.gradient(smooth, x)
        shifted = [row for row in self.rows if self.points[row].titrant]
        rows = [found.unexplained(change * own[:, None]) for own in np.eye(len(change))[shifted]]
        curve = self.laws.chosen.curve
        more = len(rows)
        spectra = replace(
            curve.spectra,
            jacobian=np.vstack([found.jacobian, np.reshape(rows, (more, -1))]),
            centres=np.pad(curve.spectra.centres, (0, more)),
            sigmas=np.pad(curve.spectra.sigmas, (0, more), constant_values=_SHIFT_PRIOR),
            causes=[*self.causes, *["shift"] * more],
        )
        slopes = np.pad(curve.slopes, ((0, 0), (0, 0), (0, more)))
        return fit_law(replace(curve, spectra=spectra, slopes=slopes), self.laws.chosen.model)

    def stepped(self) -> tuple["Titration", bool]:
        """The next place to linearise, and whether the cell has room for the whole step."""
        fit = self.laws.chosen
        u = self.found.u
        step = fit.step
        count = len(self.rows)
        step[-count:] = np.log(np.maximum(fit.yields, _DARKEST)) / _YIELD_UNIT - u[-count:]
        for share in (1, 0.5, 0.25, 0.1, 0):
            there = self.found.moved_to(u + share * step)
            if there.value < math.inf:
                break
        return replace(self, found=there), share == 1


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
    nuisances = [
        x._replace(members=()) if x.variation.cause in STOCKS else x
        for x in nuisances_of([x for x in causes if not x.steps], solutions)
    ]
    rows = _rows(points, runs)
    own = Variation(YIELD, brighter, "", _YIELD_UNIT)
    nuisances += [Nuisance(own, row, (row,)) for row in rows.tolist()]
    unknowns = Unknowns(instrument, modes, nuisances)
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
    u[-len(rows) :] = np.log(np.maximum(heights[rows] / heights[zero], _DARKEST)) / _YIELD_UNIT
    names = [x.cause for x in moving] + [x.variation.cause for x in nuisances]
    return Titration(found.moved_to(u), points, names, model)


def settled(titration: Titration, advance: Advance) -> tuple[Titration, bool]:
    """Gauss-Newton steps until the law's curve stays where it is, and whether it came to that."""
    for _ in range(_MAX_ROUNDS):
        before = titration.laws.chosen
        advance(1)
        titration, is_whole_step = titration.stepped()
        after = titration.laws.fits[before.model]
        moved = after.moved_to(before.u * _rescaling(before, after)).chi2 - after.chi2
        if is_whole_step and moved < _SETTLED and after is titration.laws.chosen:
            return titration, True
    return titration, False


def _rescaling(before: LawFit, after: LawFit) -> float:
    """A Stern-Volmer coordinate counts the most titrant, which a fit moves."""
    most = [fit.curve.concentrations[1].max() for fit in (before, after)]
    return float(most[1] / most[0]) if before.model == STERN_VOLMER else 1.0
