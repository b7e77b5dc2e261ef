"""Quadrature rules for the inverse Laplace transform, f(t) ≈ Re Σ weight × e^(node × t) × F(node).

They are built in NumPy, once. Each has a null rule on the same nodes: the difference from a rule of
lower order, which is the error estimate. Rules hold the upper half of their contour.

A `level` names a rung of one ladder. 0 and 1 are contours that bend into the left half-plane: few
nodes, but wrong when the transform is large there, as it is under strong trapping. From `LINE`
upwards the nodes stay on a Bromwich line, which is safe for any medium, and each rung resolves
sharper features.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

LINE = 2
TOP = 6
PROBES = 8  # times at which a contour's null rule is tried
_BAND = 4.0  # the ratio of the longest to the shortest time that one Bromwich line serves


class Bands(NamedTuple):
    """A rule for each band of times. Band b serves edges[b] ≤ t < edges[b + 1]."""

    edges: Float[np.ndarray, " bands+1"]
    nodes: Complex[np.ndarray, "bands n"]
    weights: Complex[np.ndarray, "bands n"]
    null: Complex[np.ndarray, "bands probes n"]  # with e^(node × t) at each probe time included


@functools.cache
def unit_rule(level: int, single: bool, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and weights of the value and of its error, for t = 1. The weights include e^node.

    `single` asks for a rule that float32 can sum. With `whole`, both halves of the contour are
    there and no real part is to be taken, as a transform without conjugate symmetry needs.
    """
    if level < LINE:
        nodes, weights = _weideman((14, 18)[level] if single else (28, 36)[level])
        weights = weights * np.exp(nodes)
        # Doing without one node of small weight leaves a floor low enough for very weak signals.
        dropped = np.arange(len(nodes)) == round(0.57 * len(nodes))
        safety = 30 if level == 0 and not single else 5  # a null rule alone is too hopeful
        both = np.stack([weights, safety * _null_rule(nodes, weights, dropped)])
    else:
        nodes, weights, null = _line(4.0, level, single)
        both = np.stack([weights, null]) * np.exp(nodes)
    if whole:
        nodes = np.concatenate([nodes, nodes.conj()])
        both = np.concatenate([both, both.conj()], axis=1) / 2
    return nodes, both


@functools.lru_cache(256)
def shared_rule(first: float, last: float, level: int, single: bool, margin: float = 0.0) -> Bands:
    """A rule whose nodes serve all times from `first` to `last`. `margin` adds digits."""
    if level < LINE:
        digits = 5.0 + level if single else 7.6 + margin + 3 * level
        nodes, weights = _hyperbola(first, max(last, 2 * first), digits)
        probes = np.geomspace(first, last, PROBES)
        null = np.stack([_null_rule(nodes, weights * np.exp(nodes * t)) for t in probes])
        return Bands(np.array([first, last]), nodes[None], weights[None], null[None])
    count = max(1, math.ceil(math.log(last / first, _BAND)))
    edges = last * _BAND ** np.arange(-count, 1.0)
    nodes, weights, null = _line((4.0 if single else 2.5) * _BAND, level, single)
    null = null * np.exp(nodes * np.geomspace(1, _BAND, 4)[:, None])
    scale = 1 / edges[:-1, None]
    return Bands(edges, nodes * scale, weights * scale, null * scale[..., None])


def talbot_rule(times: Float[np.ndarray, " T"], count: int = 14) -> Bands:
    """The paper's rule: Abate and Valkó's fixed Talbot contour, of `count` nodes for each time."""
    times = np.unique(times)
    nodes, weights, null = _fixed_talbot(count)
    edges = np.concatenate([times[:1] / 2, np.sqrt(times[1:] * times[:-1]), times[-1:] * 2])
    scale = 1 / times[:, None]
    return Bands(edges, nodes * scale, weights * scale, (null * scale)[:, None])


@functools.cache
def _fixed_talbot(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    angle = np.pi * np.arange(1, count) / count
    cot = 1 / np.tan(angle)
    radius = 2 * count / 5
    nodes = radius * np.concatenate([[1], angle * (cot + 1j)])
    weights = radius / count * np.concatenate([[0.5], 1 + 1j * (angle * (1 + cot**2) - cot)])
    return nodes, weights, _null_rule(nodes, weights * np.exp(nodes))


def _weideman(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Weideman's optimised Talbot contour, whose error falls as 3.89^(−count).

    The four constants are his optimum for z(θ) = N (−σ + μ θ cot αθ + iνθ), by the midpoint rule.
    """
    angle = (np.arange(count // 2) + 0.5) * 2 * np.pi / count
    cot = 1 / np.tan(0.6407 * angle)
    nodes = count * (-0.6122 + 0.5017 * angle * cot + 0.2645j * angle)
    slope = 0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j
    return nodes, -2j * slope


def _hyperbola(first: float, last: float, digits: float) -> tuple[np.ndarray, np.ndarray]:
    """Weideman and Trefethen's parameters for one hyperbola that serves a range of times."""
    angles = np.linspace(np.pi / 4 + 0.01, np.pi / 2 - 0.01, 200)
    lean = 4 * angles - np.pi
    lengths = np.arccosh(((np.pi - 2 * angles) * last / first + lean) / (lean * np.sin(angles)))
    rates = np.pi * (np.pi - 2 * angles) / lengths
    best = np.argmax(rates)
    count = 4 * math.ceil(digits * math.log(10) / rates[best] / 4)
    step = lengths[best] / count
    size = np.pi * lean[best] / lengths[best] * count / last
    phase = 1j * step * (np.arange(count) + 0.5) - angles[best]
    return size * (1 + np.sin(phase)), step * size / np.pi * np.cos(phase)


def _line(period: float, level: int, single: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A damped Fourier series with a smooth cut-off, for times from 1 to well below `period`.

    The damping hides the series' later periods. The cut-off, an error function, smooths with a
    kernel that dies like a Gaussian, so the jump at t = 0 does not reach t = 1. It does the work of
    Euler summation, for many times at once.
    """
    exponent = 11.0 if single else 23.0  # later periods are damped to 2e-5, or 1e-10
    damping = exponent / period
    step = 2 * np.pi / period
    width = 2 * math.sqrt(exponent + damping)
    reach = math.sqrt(exponent) * width
    centre = reach * 1.6 ** (level - LINE)
    frequency = step * (np.arange(math.ceil((centre + reach) / step)) + 0.5)
    erfc = np.vectorize(math.erfc)
    kept, fewer = (
        erfc((frequency - shrink * centre) / (shrink * width)) / 2 for shrink in (1, 0.9)
    )
    return damping + 1j * frequency, step / np.pi * kept + 0j, step / np.pi * (kept - fewer) + 0j


def _null_rule(
    nodes: np.ndarray, weights: np.ndarray, dropped: np.ndarray | None = None
) -> np.ndarray:
    """A rule minus the best rule that does without the `dropped` nodes, by default every sixth.

    It gives almost 0 for a transform whose poles lie near the negative real axis, and grows to the
    size of the terms themselves as a pole nears the contour.
    """
    radii = np.geomspace(1e-3 * abs(nodes).min(), 30 * abs(nodes).max(), 150)
    poles = -np.concatenate([radii, radii * np.exp(0.1j)])[:, None]
    upper = weights / (nodes - poles)
    lower = (weights / (nodes - poles.conj())).conj()
    columns = np.concatenate([upper + lower, 1j * (upper - lower)], axis=1)
    columns = np.concatenate([columns.real, columns.imag])
    cutoff = 1e-11 if dropped is None else 1e-15
    dropped = np.arange(len(nodes)) % 6 == 2 if dropped is None else dropped
    factors = np.concatenate([dropped, 0 * dropped]).astype(float)
    free = np.tile(~dropped, 2)
    factors[free] = np.linalg.lstsq(columns[:, free], -columns @ factors, rcond=cutoff)[0]
    return weights * (factors[: len(nodes)] + 1j * factors[len(nodes) :])
