"""A law of binding or quenching, fitted to the relative yields that a titration's spectra give.

The spectra are linearised with a free yield at each point. That leaves a curve of a dozen values,
whose errors are correlated by the cell and the absorbances. Generalised least squares on it is the
same fit as one of the spectra, and so cheap that both laws and a profile likelihood cost nothing.
"""

import dataclasses
import math
from functools import cached_property
from typing import final

import numpy as np

from ifejax.inference.linear import inverse, inverse_root
from ifejax.inference.linearised import Linearised
from ifejax.inference.optimisers import Held, Iterate, descend
from ifejax.medium.titrants import bound_share, one_site, stern_volmer
from ifejax.report.estimate import STATISTICAL, Estimate

STERN_VOLMER = "stern-volmer"
ONE_SITE = "one-site"
UNITS = {
    STERN_VOLMER: {"stern_volmer_constant": "L/mol"},
    ONE_SITE: {"dissociation_constant": "mol/L", "bound_brightness": ""},
}
YIELD = "relative_yield"  # the cause of the coordinates that are the points' own yields
SIGMAS_95 = 1.96

_KNEE = 0.02  # the relative yield below which `warped` is linear
_REACH = 1e3  # how far beyond the titration's concentrations a dissociation constant is sought
_PROFILE_POINTS = 600
_PROFILE_SIGMAS = 6.0  # on each side of a Stern-Volmer constant
_DIFFERENCE = 1e-6


def warped(relative_yield: np.ndarray) -> np.ndarray:
    """Nearly its logarithm, in which the cell's errors are linear, but finite for a dark point."""
    return np.arcsinh(relative_yield / _KNEE)


def unwarped(value: np.ndarray) -> np.ndarray:
    return _KNEE * np.sinh(value)


def warp_slope(relative_yield: np.ndarray) -> np.ndarray:
    return 1 / np.hypot(relative_yield, _KNEE)


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """The n points that have fluorophore, as functions of the coordinates of `spectra`."""

    spectra: Linearised
    excess: np.ndarray  # what their misfit adds to the variance of each of their points
    yields: np.ndarray  # (n,) relative, at the origin
    concentrations: np.ndarray  # (2, n) of the fluorophore and the titrant, at the origin
    slopes: np.ndarray  # (3, n, P) of the logarithms of those three

    @cached_property
    def heights(self) -> np.ndarray:
        """(n,) the change of each warped yield for a unit in its logarithm."""
        return self.yields * warp_slope(self.yields)

    @cached_property
    def of_yields(self) -> np.ndarray:
        """(n, P) the slopes of the warped yields."""
        return self.heights[:, None] * self.slopes[0]

    @cached_property
    def values(self) -> np.ndarray:
        """(n,) the warped yields that the spectra give, with no law. Their level is free."""
        return warped(self.yields) + self.of_yields @ self.spectra.step

    @cached_property
    def totals(self) -> np.ndarray:
        """(2, n) the concentrations that go with them."""
        return self.concentrations * np.exp(self.slopes[1:] @ self.spectra.step)


@dataclasses.dataclass(frozen=True, eq=False)
class Errors:
    """Those of a curve's distance from a law, which include those of its concentrations."""

    curve: Curve
    slopes: np.ndarray  # (n, P) of that distance

    @cached_property
    def by_cause(self) -> dict[str, np.ndarray]:
        return self.curve.spectra.errors(self.slopes, self.curve.excess)

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.sum([part @ part.T for part in self.by_cause.values()], axis=0)

    @cached_property
    def whitening(self) -> np.ndarray:
        return inverse_root(self.covariance)


@final
@dataclasses.dataclass(eq=False)
class LawFit(Iterate):
    """A law at the coordinates `u`, which are K times the most titrant, or ln K_d and b."""

    model: str
    errors: Errors
    u: np.ndarray

    @property
    def curve(self) -> Curve:
        return self.errors.curve

    @property
    def constants(self) -> np.ndarray:
        """In the order and the units of `UNITS`."""
        if self.model == STERN_VOLMER:
            return self.u / self.curve.concentrations[1].max()
        return np.array([math.exp(self.u[0]), self.u[1]])

    def law(self, fluorophore: np.ndarray, titrant: np.ndarray) -> np.ndarray:
        """The relative yield at these total concentrations."""
        if self.model == STERN_VOLMER:
            return np.asarray(stern_volmer(titrant, *self.constants))
        return np.asarray(one_site(fluorophore, titrant, *self.constants))

    @cached_property
    def yields(self) -> np.ndarray:
        return self.law(*self.curve.totals)

    @cached_property
    def distances(self) -> np.ndarray:
        return self.curve.values - warped(self.yields)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.distances @ self.errors.whitening

    @property
    def chi2(self) -> float:
        return 2 * self.value

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.u) - 1  # the level is free too

    @cached_property
    def value(self) -> float:
        return float(self.residuals @ self.residuals) / 2 if self.yields.min() >= 0 else math.inf

    @cached_property
    def jacobian(self) -> np.ndarray:
        steps = _DIFFERENCE * np.maximum(abs(self.u), 1)
        others = [LawFit(self.model, self.errors, self.u + step) for step in np.diag(steps)]
        return np.array([other.residuals - self.residuals for other in others]) / steps[:, None]

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        return self.jacobian @ self.residuals, self.jacobian @ self.jacobian.T

    @property
    def max_step(self) -> np.ndarray:
        return np.maximum(abs(self.u), 2)

    @property
    def _bounds(self) -> np.ndarray:
        if self.model == STERN_VOLMER:
            return np.array([[-np.inf], [np.inf]])
        stated = self.curve.concentrations
        ends = np.log([stated[stated > 0].min() / _REACH, stated.max() * _REACH])
        return np.transpose([ends, [0, np.inf]])

    def moved_to(self, u: np.ndarray) -> "LawFit":
        return LawFit(self.model, self.errors, np.clip(u, *self._bounds))

    def kinks(self) -> Held:
        return tuple(np.flatnonzero((self.u == self._bounds).any(0)).tolist())

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """For one site, coordinates along ln K_d with the best b at each, and their χ²."""
        fluorophore, titrant = self.curve.totals
        low, high = self._bounds[:, 0]
        logarithms = np.linspace(low, high, _PROFILE_POINTS)
        shares = bound_share(fluorophore, titrant, np.exp(logarithms)[:, None])
        brightness = np.ones(_PROFILE_POINTS)
        for _ in range(20):  # Gauss-Newton steps, of which a hundredfold brightening takes 7
            yields = 1 - (1 - brightness[:, None]) * shares
            residuals = (self.curve.values - warped(yields)) @ self.errors.whitening
            slopes = (warp_slope(yields) * shares) @ self.errors.whitening
            step = (slopes * residuals).sum(1) / (slopes**2).sum(1)
            brightness = np.maximum(brightness + step, 0)
        return np.transpose([logarithms, brightness]), (residuals**2).sum(1)

    def interval(self) -> tuple[float, float]:
        """Of the first constant at 95 %, from its profile likelihood. That of K_d may be open."""
        if self.model == STERN_VOLMER:
            reach = _PROFILE_SIGMAS / np.linalg.norm(self.jacobian)
            u = self.u + np.linspace([-reach], [reach], _PROFILE_POINTS // 5)
            chi2 = np.array([self.moved_to(each).chi2 for each in u])
        else:
            u, chi2 = self.profile
        # The root of Δχ² is nearly straight on each side, so it is that which is interpolated.
        roots = np.sqrt(np.clip(chi2 - self.chi2, 0, 1e6))
        inside = np.flatnonzero(roots <= max(SIGMAS_95, roots.min()))
        ends: list[float] = []
        for last, way in ((inside[0], -1), (inside[-1], 1)):
            pair = [last, last + way]
            is_open = not 0 <= last + way < len(u)
            ends.append(way * np.inf if is_open else np.interp(SIGMAS_95, roots[pair], u[pair, 0]))
        if self.model == ONE_SITE:
            return math.exp(ends[0]), math.exp(ends[1])
        low, high = np.clip(np.array(ends), u.min(), u.max()) / self.curve.concentrations[1].max()
        return float(low), float(high)

    def estimates(self) -> dict[str, Estimate]:
        """The constants, with the part that each cause has in their uncertainties."""
        gain = inverse(self.quadratic[1]) @ self.jacobian @ self.errors.whitening.T
        first = (
            self.constants[0] if self.model == ONE_SITE else 1 / self.curve.concentrations[1].max()
        )
        gain[0] *= first
        estimates = {}
        for i, (key, unit) in enumerate(UNITS[self.model].items()):
            budget = {
                k: float(np.linalg.norm(gain[i] @ x)) for k, x in self.errors.by_cause.items()
            }
            del budget[YIELD]
            estimates[key] = Estimate(
                value=float(self.constants[i]),
                stderr=budget[STATISTICAL],
                budget={cause: part for cause, part in budget.items() if part},
                unit=unit,
            )
        return estimates

    @cached_property
    def step(self) -> np.ndarray:
        """The coordinates of the spectra at which their yields obey this law."""
        spectra = self.curve.spectra
        response = spectra.covariance @ self.errors.slopes.T
        return spectra.step - response @ inverse(self.errors.slopes @ response) @ self.distances

    def null_chi2(self) -> float:
        """That of no interaction, on which the concentrations have no bearing."""
        errors = Errors(self.curve, self.curve.of_yields)
        return LawFit(STERN_VOLMER, errors, np.zeros(1)).chi2


def fit_law(curve: Curve, model: str) -> LawFit:
    """The optimum, in turns: the errors of the concentrations count by the law's own slopes."""
    fit = LawFit(model, Errors(curve, curve.of_yields), np.zeros(len(UNITS[model])))
    for turn in range(3):
        if turn:
            moved = curve.totals * np.exp(_DIFFERENCE * np.eye(2))[..., None]
            slopes = [(warped(fit.law(*x)) - warped(fit.yields)) / _DIFFERENCE for x in moved]
            of_law = np.einsum("cn,cnp->np", slopes, curve.slopes[1:])
            fit = LawFit(model, Errors(curve, curve.of_yields - of_law), fit.u)
        if model == ONE_SITE:
            u, chi2 = fit.profile
            fit = fit.moved_to(u[chi2.argmin()])
        fit = descend(fit, 50, 1e-4).point
    return fit
