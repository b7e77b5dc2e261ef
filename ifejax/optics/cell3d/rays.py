"""A pencil of parallel rays that enters through one wall: the beam, or a view followed backwards.

The pencil lies in the plane of x and y. It crosses the cell in passes, between the wall by which it
entered and the opposite one, and drifts sideways as it goes. At each node of depth it covers one
interval of the unfolded lateral axis, which folds back into at most two pieces inside the cell.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ifejax.kernels.algebra import added, dot
from ifejax.optics.cell3d.contraction import attenuated_sum
from ifejax.optics.cell3d.mesh import LAGRANGE, ORDER, Mesh
from ifejax.optics.cell3d.walls import reflectance

# Intervals keep this share of the cell from its walls, and are at least this wide. It is the least
# that single precision resolves. A line beam then needs no case of its own, and a window that ends
# at a wall has the gradient from inside.
MARGIN = 3e-6


class Optics(NamedTuple):
    """What all walls have in common."""

    size: Float[Array, " 3"]  # cm
    ratio: Float[Array, ""]  # the inner refractive index over the outer
    kept: Float[Array, ""]  # 1 − wall_loss, and above 0


class Direction(NamedTuple):
    """Of a pencil inside the liquid, to the normal of the wall by which it enters."""

    cosine: Float[Array, ""]
    tangent: Float[Array, ""]
    fresnel: Float[Array, ""]  # at that wall and the opposite one
    side_fresnel: Float[Array, ""]  # at the two walls beside it


def refracted(angle: Float[Array, ""], ratio: Float[Array, ""]) -> Direction:
    """By Snell's law, from the angle outside the cell in degrees."""
    sine = jnp.sin(jnp.radians(angle)) / ratio
    cosine = jnp.sqrt(1 - sine**2)
    fresnel = reflectance(cosine, ratio, jnp)
    return Direction(cosine, sine / cosine, fresnel, reflectance(abs(sine), ratio, jnp))


def mean_weights(
    mesh: Mesh, low: Float[Array, "*shape"], high: Float[Array, "*shape"]
) -> Float[Array, "*shape nodes"]:
    """Weights at the mesh's nodes that give a function's mean between `low` and `high`."""
    length = mesh.edges[-1]
    inset = 1 - 3 * MARGIN
    low = (MARGIN * length + inset * low)[..., None]
    high = (2 * MARGIN * length + inset * high)[..., None]
    left = mesh.edges[:-1]
    right = mesh.edges[1:]
    start = jnp.clip(low, left, right)
    end = jnp.clip(high, left, right)
    shares = (end - start) / (end - start).sum(-1, keepdims=True)
    a = (2 * start - left - right) / (right - left)
    b = (2 * end - left - right) / (right - left)
    # The mean of tᵏ is (aᵏ + aᵏ⁻¹b + … + bᵏ) / (k + 1), which loses no digits as b nears a.
    sums = [jnp.ones_like(a)]
    for power in range(1, ORDER):
        sums.append(sums[-1] * a + b**power)
    to_nodes = jnp.asarray(LAGRANGE / np.arange(1, ORDER + 1)[:, None], a.dtype)
    weights = dot(jnp.stack(sums, -1) * shares[..., None], to_nodes)
    return weights.reshape(*weights.shape[:-2], -1)


def centred_weights(mesh: Mesh, height: Float[Array, ""]) -> Float[Array, " nodes"]:
    """`mean_weights` of an interval about the middle of the mesh."""
    return mean_weights(mesh, (mesh.edges[-1] - height) / 2, (mesh.edges[-1] + height) / 2)


class Pieces(NamedTuple):
    """An interval of the unfolded lateral axis, folded into the cell."""

    low: Float[Array, "*shape 2"]
    high: Float[Array, "*shape 2"]
    share: Float[Array, "*shape 2"]  # of the pencil's light, after the side walls' reflections
    sense: Float[Array, "*shape 2"]  # −1 in a mirrored image of the cell, else 1


def folded(centre: Array, width: Array, breadth: Array, reflected: Array) -> Pieces:
    """The pieces of an interval in a cell of this `breadth`, whose sides reflect this share."""
    width = jnp.clip(width * (1 - 2 * MARGIN), MARGIN * breadth, breadth)
    start = centre - width / 2
    image = jnp.floor(start / breadth)
    start = start - image * breadth
    first_width = jnp.minimum(width, breadth - start)
    widths = jnp.stack([first_width, width - first_width], -1)
    starts = jnp.stack([start, jnp.zeros_like(start)], -1)
    images = jnp.stack([image, image + 1], -1)
    is_upright = images % 2 == 0
    low = jnp.where(is_upright, starts, breadth - starts - widths)
    survival = jnp.exp(abs(images) * jnp.log(jnp.maximum(reflected, 1e-12)))
    share = widths / width[..., None] * survival
    return Pieces(low, low + widths, share, jnp.where(is_upright, 1, -1))


class Pencil(NamedTuple):
    """A pencil at each node of depth, on each pass."""

    direction: Direction
    reflected: Float[Array, ""]  # at the end of each pass
    crossing: Float[Array, ""]  # the length of a pass, cm
    lengths: Float[Array, "passes nodes"]  # flown since it entered, cm
    centres: Float[Array, "passes nodes"]  # on the unfolded lateral axis, cm
    pieces: Pieces

    def survival(self, attenuation: Float[Array, " n"]) -> Float[Array, "n passes nodes"]:
        """What the liquid and the end walls leave."""
        liquid = jnp.exp(-attenuation[:, None, None] * self.lengths)
        return self._after_walls(attenuation)[..., None] * liquid

    def surviving(
        self, light: Float[Array, "rows passes nodes"], attenuation: Float[Array, " n"]
    ) -> Float[Array, "rows n"]:
        """The sum of light × `survival`, whose derivatives cost far less in this form."""
        by_pass = jax.vmap(attenuated_sum, (1, None, 0))(light, attenuation, self.lengths)
        return added(by_pass * self._after_walls(attenuation).T[:, None])

    def _after_walls(self, attenuation: Float[Array, " n"]) -> Float[Array, "n passes"]:
        """The last two passes stand for all later."""
        passes = np.arange(len(self.lengths))
        round_trip = (self.reflected * jnp.exp(-attenuation * self.crossing)) ** 2
        later = jnp.where(passes >= len(passes) - 2, 1 / (1 - round_trip[:, None]), 1)
        return jnp.stack([self.reflected ** int(count) for count in passes]) * later

    def misplaced(self) -> Float[Array, ""]:
        """The share of its light in later passes, which is out of place if it is oblique."""
        obliqueness = jnp.minimum(10 * abs(self.direction.tangent), 1)
        return obliqueness * self.reflected ** len(self.lengths)

    def lateral_weights(self, mesh: Mesh) -> Float[Array, "passes nodes lateral_nodes"]:
        """Weights at the lateral nodes that give a function's mean over the pencil's light."""
        weights = mean_weights(mesh, self.pieces.low, self.pieces.high)
        return added(weights * self.pieces.share[..., None], -2)


def unfolded(depths: Float[Array, " n"], thickness: Array, passes: int) -> Float[Array, "passes n"]:
    """The distance along the normal from the entrance to these depths, on each pass."""
    count = np.arange(passes)[:, None]
    return jnp.where(count % 2 == 0, depths, thickness - depths) + count * thickness


def pencil(
    mesh: Mesh,
    from_far_wall: bool,
    breadth: Float[Array, ""],
    footprint: tuple[Array, Array],
    direction: Direction,
    kept: Float[Array, ""],
    passes: int,
    blur: Float[Array, ""],
) -> Pencil:
    """Follow a pencil through the cell.

    Args:
        mesh: along the normal of the wall by which it enters.
        from_far_wall: whether that wall is at the mesh's end, and not at 0.
        breadth: the cell's lateral size, in cm.
        footprint: the pencil's centre and width on that wall, in cm.
        direction: inside the liquid.
        kept: 1 − wall_loss.
        passes: how many are followed.
        blur: the fastest that the pencil drifts past any edge, in cm for each cm of depth.
    """
    thickness = mesh.edges[-1]
    centre, width = footprint
    # Each node stands for a slice as thick as its weight. A narrow pencil is widened to what it
    # sweeps in that slice, so that it crosses an edge gradually and not from one node to the next.
    swept = blur * mesh.weights
    narrowness = swept**2 / (swept**2 + width**2 + (MARGIN * breadth) ** 2)
    slice_centres = jnp.cumsum(mesh.weights) - mesh.weights / 2
    places = jnp.stack([mesh.nodes, mesh.nodes + narrowness * (slice_centres - mesh.nodes)])
    depths = thickness - places if from_far_wall else places
    centres = centre + direction.tangent * unfolded(depths[1], thickness, passes)
    widths = jnp.broadcast_to(jnp.maximum(width, swept), centres.shape)
    return Pencil(
        direction=direction,
        reflected=direction.fresnel * kept,
        crossing=thickness / direction.cosine,
        lengths=unfolded(depths[0], thickness, passes) / direction.cosine,
        centres=centres,
        pieces=folded(centres, widths, breadth, direction.side_fresnel * kept),
    )
