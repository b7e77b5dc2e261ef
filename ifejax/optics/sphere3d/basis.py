"""The functions in which light inside the sphere is expanded, and rules to integrate them.

Along the radius they are cubic B-splines, evenly spaced in the bulk and crowded at the wall, where
strongly absorbed light has a boundary layer. In angle they are Legendre orders l about the vertex,
which do not couple. Each order has four components in the photon's direction: the isotropic one,
and the three second-order harmonics that Rayleigh's law adds (those even in the plane of a chord).
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

Rule = tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]  # nodes and weights


def gauss(count: int) -> Rule:
    """Gauss and Legendre's rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def invert(function: Callable[[Any], Any], values: Any, low: float, high: float) -> np.ndarray:
    """Where a rising function takes these values between `low` and `high`, by bisection."""
    below = np.full(np.shape(values), low, float)
    above = np.full(np.shape(values), high, float)
    for _ in range(64):
        middle = (below + above) / 2
        is_low = function(middle) < values
        below = np.where(is_low, middle, below)
        above = np.where(is_low, above, middle)
    return (below + above) / 2


class Splines(NamedTuple):
    """Cubic B-splines centred at ξ = ½, 1½, …, where ξ(r) = a r + b artanh(r / (1 + layer)) + c r⁷.

    ξ is odd in r, so folding the splines at 0 makes them even or odd, as a smooth field of even or
    odd Legendre order must be.
    """

    size: int
    layer: float  # about the depth of the last knot below the wall
    grading: float  # b: there are b / 2 knots for each factor e in depth
    rim: float = 0.0  # c: so many more knots lie in the outer fifth, where light is trapped

    @property
    def density(self) -> float:
        """a: the knots per unit radius in the bulk. It puts a knot on the wall."""
        return float(self.size - 1.5 - self.rim - self.grading * np.arctanh(1 / (1 + self.layer)))

    def coordinate(self, radius: Any, xp: ModuleType = np) -> Any:
        """ξ(r)."""
        graded = self.grading * xp.arctanh(radius / (1 + self.layer))
        return self.density * radius + graded + self.rim * radius**7

    def __call__(self, radius: Any, sign: Any, xp: ModuleType = np) -> Any:
        """The splines at `radius`, along a new last axis. `sign` is 1 for even ones, −1 for odd."""
        position = self.coordinate(radius, xp)[..., None]
        centres = xp.arange(self.size, dtype=position.dtype) + 0.5

        def bell(distance: Any) -> Any:
            outer = xp.maximum(2 - abs(distance), 0)
            inner = xp.maximum(outer - 1, 0)
            return (outer * outer * outer - 4 * inner * inner * inner) / 6

        return bell(position - centres) + sign * bell(position + centres)

    def radial_rule(self, start: float = 0.0, order: int = 5) -> Rule:
        """A rule for ∫ r² dr from `start` to 1, with `order` points between each pair of knots."""
        first = self.coordinate(start)
        knots = np.arange(self.size - 1) + 0.5
        edges = np.append(first, knots[knots > first])
        nodes, weights = gauss(order)
        widths = np.diff(edges)[:, None]
        radii, stretch = self._radii((edges[:-1, None] + widths * nodes).ravel())
        return radii, (widths * weights).ravel() * stretch * radii**2

    def graded_rule(self, count: int) -> Rule:
        """A rule for ∫ dx on [0, 1] whose nodes crowd at 1 as the knots do."""
        nodes, weights = gauss(count)
        length = self.size - 1.5
        points, stretch = self._radii(length * nodes)
        return points, length * weights * stretch

    def _radii(self, positions: np.ndarray) -> Rule:
        """r(ξ) and dr/dξ."""
        radii = invert(self.coordinate, positions, 0, 1)
        edge = 1 + self.layer
        graded = self.grading * edge / (edge**2 - radii**2)
        return radii, 1 / (self.density + graded + 7 * self.rim * radii**6)

    def orthonormaliser(self, sign: int) -> Float[np.ndarray, "N N"]:
        """The matrix that turns the splines into functions orthonormal under ∫ r² dr."""
        radii, weights = self.radial_rule()
        values = self(radii, sign)
        mass = values.T @ (weights[:, None] * values)
        return np.linalg.inv(np.linalg.cholesky(mass)).T


def direction_factors(cosine: Any, sine: Any) -> list[Any]:
    """The four components' dependence on the angle between a photon's direction and the radius.

    Each has a mean square of 1 over directions. Only the last is odd in the cosine.
    """
    return [
        1 + 0 * cosine,
        5**0.5 * (1.5 * cosine**2 - 0.5),
        1.875**0.5 * sine**2,
        7.5**0.5 * cosine * sine,
    ]


def harmonics(orders: int) -> Float[np.ndarray, "parity m"]:
    """The harmonics m, in the plane of a chord, of the even and the odd orders below this."""
    if orders == 1:
        return np.zeros((1, 1))
    odd = np.arange(1.0 - orders, orders, 2)
    return np.stack([odd - 1, odd])


def couplings(orders: int) -> Complex[np.ndarray, "parity l m 4"]:
    """The weights with which each harmonic carries each component to the isotropic one.

    A photon stays in the plane of its chord, also through reflections. When its position turns by
    γ in that plane, a field of order l is multiplied by Wigner's matrix exp(−i γ J_y). Its element
    from component c to the isotropic one is Σ_m couplings[l, m, c] e^(i m γ), by the eigenvectors
    of J_y. For c = 0 this is the Fourier series of the Legendre polynomial P_l(cos γ).

    Args:
        orders: 1, or an even number. Order l = 2 j + parity is at [parity, j].
    """
    held = harmonics(orders)
    table = np.zeros((len(held), orders // len(held), held.shape[1], 4), complex)
    for order in range(orders):
        m = np.arange(-order, order + 1)
        raising = np.diag(np.sqrt(order * (order + 1) - m[:-1] * (m[:-1] + 1.0)), -1)
        _, eigenvectors = np.linalg.eigh((raising - raising.T) / 2j)
        components = np.stack(
            [m == 0, m == 0, (abs(m) == 2) / 2**0.5, np.sign(m) * (abs(m) == 1) / 2**0.5], axis=1
        )
        projected = eigenvectors.conj().T @ components
        weights = projected[:, :1].conj() * projected
        parity = order % 2
        table[parity, order // 2, abs(held[parity]) <= order] = weights[::2]
    return table
