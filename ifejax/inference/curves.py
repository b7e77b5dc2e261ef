"""Free curves: a smooth, positive factor on the starting curve.

The factor is e^u, and the prior on u is Gaussian: (smoothness³ / 2) ∫ u″² dλ, and a weak pull
towards 0 that keeps finite what no data reach. A yield profile takes u on the logistic scale
instead, to stay below 1.

u is a cubic spline whose knots are grid points, and the coordinates are its B-spline coefficients.
`smoothing.py` adds knots until they resolve all that the data can, up to every grid point. So the
work grows with what the data say, and not with the fineness of the grid.
"""

import dataclasses
import functools
import math
from collections.abc import Collection
from types import ModuleType
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.experiment.settings import Free
from ifejax.inference.denoising import denoised
from ifejax.inference.likelihood import measured
from ifejax.inference.scalars import STATIC
from ifejax.parts import Slot

PRIOR_SIGMA = 3.0  # of the mean of u: a factor of 20, which hardly restrains a rough start
FLOOR = 1e-6  # of the peak: where the start is zero, no factor could raise it
MAX_DENSE_KNOTS = 64  # up to this many grid points, a knot at each costs less than adding them
FIRST_KNOTS = 21  # on a longer grid: enough for the few broad bands of a spectrum
# How u acts: as a plain factor, on a curve held at unit "area" or "peak", or on the odds.
LINKS = {"absorption": "factor", "emission": "area", "yield_profile": "logistic"}


def yield_path(profile: str) -> str:
    """The path of the quantum yield that a yield profile's path goes with."""
    return profile.removesuffix("yield_profile") + "quantum_yield"


def spline_basis(wavelengths: np.ndarray, knots: np.ndarray) -> Float[np.ndarray, "n m"]:
    """Cubic B-splines with not-a-knot ends at these wavelengths, one for each knot's index."""
    if len(knots) == len(wavelengths):
        return np.eye(len(knots))

    from scipy.interpolate import BSpline  # here, as it is slow to import

    sites = wavelengths[knots]
    breaks = np.concatenate([[sites[0]] * 4, sites[2:-2], [sites[-1]] * 4])
    return BSpline.design_matrix(wavelengths, breaks, 3).toarray()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Curve:
    """One free curve, of L grid points of which n are free, with m coordinates."""

    path: str = dataclasses.field(metadata=STATIC)
    link: str = dataclasses.field(metadata=STATIC)
    first: int = dataclasses.field(metadata=STATIC)  # the index of the first free grid point
    start: Float[np.ndarray, " L"]
    weights: Float[np.ndarray, " L"]  # of the trapezoid rule
    wavelengths: Float[np.ndarray, " n"]  # the free points
    knots: Int[np.ndarray, " m"]  # indices among those
    basis: Float[np.ndarray, "n m"]
    smoothness: float  # nm

    @classmethod
    def build(
        cls, project: Project, slot: Slot, free: Free, all_free: Collection[str], every_knot: bool
    ) -> "Curve":
        """The curve at this slot, as `free` frees it. With `every_knot`, it never needs more."""
        where = f'fit."{slot.path}"'
        if (free.min, free.max, free.prior) != (None, None, None):
            what = "a curve takes `smoothness` and `range` only."
            raise InputError(Problem(where, what, "Remove the rest."))
        grid = np.asarray(project.medium.wavelengths)
        low, high = free.range or (0, math.inf)
        inside = np.flatnonzero((grid >= low) & (grid <= high))
        if len(inside) < 4:
            what = "its range holds fewer than 4 points of the grid."
            raise InputError(Problem(where, what, "Widen it."))
        start = np.array(slot.get(project))
        if not start.max() > 0:
            what = "it starts as zero everywhere."
            raise InputError(Problem(where, what, "Start from a rough curve."))

        link = LINKS[slot.keys[-1]]
        if link == "logistic" and yield_path(slot.path) in all_free:
            link = "peak"  # its height could not be told from the yield
        if link == "logistic":
            start[inside] = np.clip(start[inside], 0.02, 0.98)
        start[inside] = np.where(start[inside] > 0, start[inside], FLOOR * start.max())
        if slot.keys[-1] != "yield_profile":
            start[inside] = denoised(start[inside])

        # A supple start would follow noise of unknown size, and then take it to be zero.
        stiff = any(m.noise == "estimated" for m in measured(project).values())
        smoothness = free.smoothness or np.ptp(grid[inside]) / (1 if stiff else 10)
        count = len(inside) if every_knot or len(inside) <= MAX_DENSE_KNOTS else FIRST_KNOTS
        knots = np.linspace(0, len(inside) - 1, count).round().astype(int)
        padded = np.pad(grid, 1, mode="edge")
        return cls(
            path=slot.path,
            link=link,
            first=int(inside[0]),
            start=start,
            weights=(padded[2:] - padded[:-2]) / 2,
            wavelengths=grid[inside],
            knots=knots,
            basis=spline_basis(grid[inside], knots),
            smoothness=float(smoothness),
        )

    @property
    def free(self) -> slice:
        """The free grid points."""
        return slice(self.first, self.first + len(self.wavelengths))

    def with_knots(self, knots: np.ndarray, old: np.ndarray) -> tuple["Curve", np.ndarray]:
        """The curve with more knots, and the coordinates that give the same u as the `old` ones."""
        basis = spline_basis(self.wavelengths, knots)
        coordinates = np.linalg.solve(basis[knots], self.basis[knots] @ old)
        return dataclasses.replace(self, knots=knots, basis=basis), coordinates

    def physical(self, coordinates: Any, xp: ModuleType = np) -> Any:
        """The curve on the whole grid. The coordinates, and the result, lie along the last axis."""
        u = coordinates @ self.basis.T
        outside = [(0, 0)] * (u.ndim - 1) + [(self.first, len(self.start) - self.free.stop)]
        curve = self.start * xp.exp(xp.pad(u, outside))
        if self.link == "logistic":
            return curve / (1 - self.start + curve)
        if self.link == "area":
            return curve / (curve @ self.weights)[..., None]
        if self.link == "peak":
            return curve / curve.max(-1, keepdims=True)
        return curve

    def changes(self, curve: np.ndarray, du: Float[np.ndarray, "k n"]) -> Float[np.ndarray, "k L"]:
        """How the curve changes, to first order, with each row of changes in u."""
        slope = curve * (1 - curve) if self.link == "logistic" else curve
        change = np.zeros((len(du), len(curve)))
        change[:, self.free] = du * slope[self.free]
        if self.link == "area":
            change -= np.outer(change @ self.weights, curve)
        elif self.link == "peak":
            change -= np.outer(change[:, curve.argmax()], curve)
        return change

    def _bends(self, u: Any) -> Any:
        """u″ √(dλ) at the inner points, along the last axis."""
        step = self.wavelengths[1:] - self.wavelengths[:-1]
        slope = (u[..., 1:] - u[..., :-1]) / step
        return (slope[..., 1:] - slope[..., :-1]) / ((step[1:] + step[:-1]) / 2) ** 0.5

    def penalty(self, coordinates: Any) -> Any:
        """The negative logarithm of the prior density, less a constant."""
        u = self.basis @ coordinates
        return (
            self.smoothness**3 * (self._bends(u) ** 2).sum() + (u**2).mean() / PRIOR_SIGMA**2
        ) / 2

    @functools.cached_property
    def roughness(self) -> Float[np.ndarray, "m m"]:
        """The matrix of ∫ u″² dλ."""
        bends = self._bends(self.basis.T)
        return bends @ bends.T

    @functools.cached_property
    def precision(self) -> Float[np.ndarray, "m m"]:
        """The Hessian of `penalty`."""
        pull = self.basis.T @ self.basis / (len(self.wavelengths) * PRIOR_SIGMA**2)
        return self.smoothness**3 * self.roughness + pull
