"""A rectangular cell with mirror-like walls, lit along x through the middle of the wall x = 0.

A flight in a box is three independent motions, one between each pair of walls. So for one direction and
length, its effect on a product of functions of x, y and z is a product of three small matrices. The light
is symmetric about the beam in y and in z, so only even functions of those are needed.
"""

import dataclasses
import functools
import math

import numpy as np

from ifejax.optics.cell3d.axis import Axis, graded_mesh, ladder
from ifejax.optics.cell3d.poles import Poles
from ifejax.optics.cell3d.shape import Projection
from ifejax.optics.cell3d.walls import octant, reflectance

STRONGEST = 1e5  # 1/cm: the strongest absorption whose layer at the entrance is resolved


@dataclasses.dataclass(frozen=True)
class Box:
    """Sizes are in cm. `windows` gives for each axis the stretch that is seen, or None for all of it."""

    size: tuple[float, ...]
    view: str
    wall_loss: float
    windows: tuple[tuple[float, float] | None, ...]

    def projected(self, ratio: float, resolution: int, nudge: float = 0.0) -> Projection:
        cell = _cell(self.size, self.wall_loss, self.windows, ratio, resolution, nudge)
        (x, y, z), poles = cell.axes, cell.poles
        fresnel = float(reflectance(np.ones(()), ratio + nudge))
        reflected = fresnel * (1 - self.wall_loss)

        def product(along_x: np.ndarray, along_y: np.ndarray, along_z: np.ndarray) -> np.ndarray:
            across = along_y[..., cell.pairs[0]] * along_z[..., cell.pairs[1]]
            return (along_x[..., :, None] * across[..., None, :]).reshape(len(poles.poles), -1)

        entering = poles.of_values(x.ray(poles.q, reflected))
        beam = product(entering, y.at(np.array(y.length / 2)), z.at(np.array(z.length / 2)))
        seen = [axis.integral(*(ends or (0, axis.length))) for axis, ends in zip(cell.axes, self.windows, strict=True)]
        if self.view == "all":
            view = poles.of_values(poles.laplace @ cell.escaped())
        else:
            normal = ("front", "side").index(self.view)
            seen[normal] = (1 - fresnel) * poles.of_values(cell.axes[normal].ray(poles.q, reflected))
            view = product(*seen)
        return Projection(poles.poles, cell.flights, cell.layout, beam, view)


def _edges(length: float, window: tuple[float, float] | None) -> list[float]:
    return [edge for edge in window or () if 1e-6 * length < edge < (1 - 1e-6) * length]


def _at_edge(offset: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
    """A step, and on each side of it the layers in which light crosses it."""
    sides = offset > 0, offset < 0
    return [1.0 * sides[0], *(side * np.exp(-rate * abs(offset)) for rate in rates for side in sides)]


@functools.lru_cache(16)
def _along(length: float, window: tuple[float, float] | None, width: float, resolution: int) -> Axis:
    """Functions of x: layers of every depth at the entrance, and a few at the far wall and the window."""
    ratio = (5.0, 3.6, 2.8, 2.3)[resolution]
    entrance = ladder(3 / length, max(STRONGEST * 2.0 ** (resolution - 1), 300 / length), ratio)
    far = 4 / length * 4.0 ** np.arange(1 + resolution)
    edges, crossing = _edges(length, window), 5 / min(length, 2 * width) * 4.0 ** np.arange(1 + resolution)
    x = graded_mesh(length, [(0, 1 / entrance[-1]), (length, 1 / far[-1]), *((e, 1 / crossing[-1]) for e in edges)])
    shapes = [x, *(np.exp(-rate * x) for rate in entrance), *(np.exp(rate * (x - length)) for rate in far)]
    shapes += [np.cos(math.pi * k * x / length) for k in range(2, 2 + resolution)]
    return Axis(x, shapes + [shape for edge in edges for shape in _at_edge(x - edge, crossing)], even=False)


@functools.lru_cache(32)
def _across(length: float, window: tuple[float, float] | None, resolution: int) -> tuple[Axis, np.ndarray]:
    """Even functions of y or z, and how fine each is: two fine ones are never multiplied."""
    half = length / 2
    edges = sorted({round(abs(edge / half - 1), 9) * half for edge in _edges(length, window)})
    walls, middle = 4 / half * 4.0 ** np.arange(1 + resolution), 4 / half * 3.0 ** np.arange(1 + resolution)
    crossing = [2 / min(edge, half / 2) * 4.0 ** np.arange(1 + resolution) for edge in edges]
    places = [(0, 1 / walls[-1]), (length, 1 / walls[-1]), (half, 1 / middle[-1])]
    places += [(half + s * e, 1 / rates[-1]) for e, rates in zip(edges, crossing, strict=True) for s in (-1, 1)]
    mesh = graded_mesh(length, places)
    r = abs(mesh - half)
    ranked = [(1, r**2)]
    ranked += [(2 + i, np.exp(rate * (r - half)) + np.exp(-rate * (r + half))) for i, rate in enumerate(walls)]
    ranked += [(2 + i, (1 + rate * r) * np.exp(-rate * r)) for i, rate in enumerate(middle)]
    for edge, rates in zip(edges, crossing, strict=True):
        ranked += [((i + 1) // 2 + (i > 0), shape) for i, shape in enumerate(_at_edge(r - edge, rates))]
    ranked.sort(key=lambda pair: pair[0])
    axis = Axis(mesh, [shape for _, shape in ranked], even=True)
    return axis, np.array([0, *(rank for rank, _ in ranked)])[: axis.count]


def _packing(count: int) -> np.ndarray:
    """Where each entry of a symmetric matrix lies in its upper triangle."""
    place = np.zeros((count, count), np.int32)
    place[np.triu_indices(count)] = np.arange(count * (count + 1) // 2)
    return np.maximum(place, place.T)


class _Cell:
    """The flights in a box, which its views share."""

    def __init__(
        self,
        size: tuple[float, ...],
        loss: float,
        windows: tuple[tuple[float, float] | None, ...],
        ratio: float,
        resolution: int,
        nudge: float,
    ) -> None:
        x = _along(size[0], windows[0], min(size[1:]), resolution)
        (y, fine_y), (z, fine_z) = (_across(size[i], windows[i], resolution) for i in (1, 2))
        self.axes, self.pairs = (x, y, z), np.nonzero(fine_y[:, None] + fine_z <= 2 + resolution)
        traps = loss == 0 and ratio + 0.05 > math.sqrt(1.5)
        reach = max(size) * (30 if loss == 0 else max(30, 1 / max(loss, 1e-9)))
        self.poles = Poles(min(size), max(size), reach, traps, (0.6, 0.5, 0.44, 0.4)[resolution])
        self.cosines, self.weights = octant(ratio + nudge, (5, 6, 8, 10)[resolution])
        self.fresnel = reflectance(self.cosines, ratio + nudge)
        self.reflected = self.fresnel * (1 - loss)

        first, second = np.triu_indices(len(self.pairs[0]))
        of_y, of_z = (_packing(a.count)[i[first], i[second]] for a, i in zip((y, z), self.pairs, strict=True))
        sampled = np.empty((len(self.poles.lengths), len(x.upper[0]), len(first)))
        for row, length in zip(sampled, self.poles.lengths, strict=True):
            along, sideways, upwards = self._carried(length)
            across = sideways.T.copy()[of_y]
            across *= upwards.T.copy()[of_z]
            np.matmul(along.T * self.weights, across.T, out=row)
        self.flights = self.poles.of_flights() @ sampled.reshape(len(sampled), -1)
        layout = _packing(x.count)[:, None, :, None] * len(first) + _packing(len(self.pairs[0]))[None, :, None, :]
        self.layout = layout.reshape(x.count * len(self.pairs[0]), -1)

    def _carried(self, length: float, whole: bool = True) -> list[np.ndarray]:
        return [
            axis.carried(length * cosine, reflected, None if whole else axis.count)
            for axis, cosine, reflected in zip(self.axes, self.cosines, self.reflected, strict=True)
        ]

    def escaped(self) -> np.ndarray:
        """The light from each function that has left through any wall by each length, in a clear liquid."""
        # Of the light that a wall takes, this share passes through it. The rest is its loss.
        passing = ((1 - self.fresnel) / np.maximum(1 - self.reflected, 1e-300) * self.weights)[..., None]
        scale = math.sqrt(math.prod(axis.length for axis in self.axes))
        (j, k), lengths = self.pairs, self.poles.lengths
        before, steps = self._carried(0.0, whole=False), [np.zeros((self.axes[0].count, len(j)))]
        for length in np.column_stack([(lengths[:-1] + lengths[1:]) / 2, lengths[1:]]).ravel():
            after = self._carried(length, whole=False)
            x, y, z = ((a + b) / 2 for a, b in zip(before, after, strict=True))
            dx, dy, dz = (a - b for a, b in zip(before, after, strict=True))
            y, z, dy, dz = y[:, j], z[:, k], dy[:, j], dz[:, k]
            # The fall of a product of three factors, each taken as linear over the step, shared among them.
            step = (passing[0] * dx).T @ (y * z + dy * dz / 12) + x.T @ (passing[1] * dy * z + passing[2] * y * dz)
            steps.append(step + ((passing[1] + passing[2]) * dx).T @ (dy * dz / 12))
            before = after
        return scale * np.cumsum(steps, axis=0)[::2].reshape(len(lengths), -1)


_cell = functools.lru_cache(4)(_Cell)
