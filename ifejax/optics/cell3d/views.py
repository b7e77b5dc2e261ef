"""The chance that an emission is counted: through a window on one wall, or at whole walls.

A view is a set of ways out, each with a length. It reads *fields*: densities of emission, given by
their coefficients in the functions of x and in lateral *channels*. For counting at the walls, a
channel is a wave of y times one of z. For a window it is a wave of y alone, because beam and window
are both products with a function of z, whose waves can be summed beforehand.
"""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ifejax.kernels.algebra import dot
from ifejax.optics.cell3d.contraction import at_loss, einsum, real_dot
from ifejax.optics.cell3d.rays import MARGIN, Direction, Optics, Pencil, centred_weights, pencil
from ifejax.optics.cell3d.tables import Tables
from ifejax.parts import not_none


class Beam(NamedTuple):
    """Where the first excitations lie. A particle's are those of a beam that fills the wall."""

    pencil: Pencil
    across: Float[Array, "passes x_nodes y_nodes"]  # from `Pencil.lateral_weights`
    height: Float[Array, ""]  # cm
    z_waves: Float[Array, "2 z_waves"]  # its profile, then that smoothed for the error's estimate


class Channels(NamedTuple):
    """How the solver treats a view's lateral channels."""

    weights: Float[Array, "2 wavenumbers channels"]  # of the slab's responses
    into_dense: Float[Array, "parities channels lateral"]
    from_dense: Float[Array, "parities channels lateral"]


def place_beam(
    tables: Tables,
    optics: Optics,
    footprint: tuple[Array, Array, Array],
    direction: Direction,
    blur: Float[Array, ""],
) -> Beam:
    """The beam whose centre, width and height on the wall x = 0 are `footprint`, in cm."""
    x, y, z = tables.meshes
    passes = tables.resolution.passes
    rays = pencil(x, False, optics.size[1], footprint[:2], direction, optics.kept, passes, blur)
    profile = dot(centred_weights(z, footprint[2]), tables.functions[2])
    z_waves = jnp.stack([profile, dot(tables.smoothing[1], profile)])
    return Beam(rays, rays.lateral_weights(y), footprint[2], z_waves)


class View(eqx.Module):
    """The ways by which light reaches the detector."""

    # Of `delays.delay`, for the first generation: it blurs a delay by about 1/√order of itself,
    # which hides the steps between the ways.
    delay_order: ClassVar[int]

    tables: Tables
    beam: Beam

    @property
    @abc.abstractmethod
    def lengths(self) -> Float[Array, " ways"]:
        """Of each way out, in cm."""

    @abc.abstractmethod
    def survival(self, attenuation: Float[Array, " n"]) -> Float[Array, "n ways"]:
        """The share of the light that each way passes."""

    def surviving(
        self, light: Float[Array, "*rows ways"], attenuation: Float[Array, " n"]
    ) -> Float[Array, "*rows n"]:
        """What all ways together pass of this light."""
        return dot(light, self.survival(attenuation).T)

    @abc.abstractmethod
    def coupling(self) -> Float[Array, "passes*x_nodes ways"]:
        """The weight of each way for an emission at each of the beam's nodes."""

    @abc.abstractmethod
    def channels(self) -> Channels:
        """How the solver treats its channels."""

    @abc.abstractmethod
    def in_channels(self, fields: Inexact[Array, "2 n x y_waves"]) -> Inexact[Array, "2 n x m"]:
        """Fields that have the beam's profile in z, for the signal and for its error."""

    @abc.abstractmethod
    def read(self, fields: Inexact[Array, "*rows x channels"]) -> Inexact[Array, "*rows ways"]:
        """The weight of each way for these fields."""

    @abc.abstractmethod
    def unresolved(self, attenuation: Float[Array, ""]) -> Float[Array, ""]:
        """A bound on the relative error of its own nodes, for light of this attenuation."""


def too_thin(attenuation: Array, panel: Array) -> Array:
    """A bound on the relative error of Gauss's five nodes for e^(−μx) on the first panel."""
    return jnp.minimum(attenuation * panel / 30, 1) ** 4


class WindowView(View):
    """Light that leaves one wall in one direction, through a window that is centred in z.

    By reciprocity, the emissions that are counted lie in the pencil that enters through the window.
    """

    delay_order: ClassVar[int] = 512

    pencil: Pencil
    is_side: bool = eqx.field(static=True)
    width: Float[Array, ""]  # cm
    height: Float[Array, ""]  # cm
    gain: Float[Array, ""]  # the wall's transmission, times cos θ_outside / cos θ_inside
    across: Float[Array, "passes depth_nodes lateral_nodes"]

    @property
    def lengths(self) -> Float[Array, " ways"]:
        return self.pencil.lengths.ravel()

    def survival(self, attenuation: Float[Array, " n"]) -> Float[Array, "n ways"]:
        return self.gain * self.pencil.survival(attenuation).reshape(len(attenuation), -1)

    def surviving(
        self, light: Float[Array, "*rows ways"], attenuation: Float[Array, " n"]
    ) -> Float[Array, "*rows n"]:
        passed = self.pencil.surviving(light.reshape(-1, *self.pencil.lengths.shape), attenuation)
        return self.gain * passed.reshape(*light.shape[:-1], -1)

    def coupling(self) -> Float[Array, "passes*x_nodes ways"]:
        if self.is_side:
            window = self.across * self.width / self.tables.meshes[0].weights
            coupling = self.beam.across[:, :, None] * window.transpose(2, 0, 1)
        else:
            overlap = self._overlap()
            coupling = overlap[..., None] * jnp.eye(overlap.shape[1], dtype=overlap.dtype)[:, None]
        in_height = self.height / jnp.maximum(self.height, self.beam.height)
        return in_height * coupling.reshape(-1, len(self.lengths))

    def _overlap(self) -> Float[Array, "beam_passes x_nodes view_passes"]:
        """The share of the beam that lies in a front view's pencil, exactly, piece by piece."""
        beam = self.beam.pencil.pieces
        view = self.pencil.pieces
        low, high, share = (part[:, :, None, :, None] for part in beam[:3])
        near, far, seen = (part.swapaxes(0, 1)[None, :, :, None, :] for part in view[:3])
        least = MARGIN * self.tables.meshes[1].edges[-1] / 2
        inside = (jnp.clip(far, low, high) - jnp.clip(near, low, high)) / jnp.maximum(
            high - low, least
        )
        density = seen * self.width / jnp.maximum(far - near, least)
        return (share * inside * density).sum((3, 4))

    def channels(self) -> Channels:
        tables = self.tables
        seen = self.height * dot(
            centred_weights(tables.meshes[2], self.height), tables.functions[2]
        )
        weights = (tables.wave_weights * (self.beam.z_waves * seen)[:, None, None]).sum(-1)
        into_dense = tables.dense_y * dot(self.beam.z_waves[0], tables.dense_z)
        return Channels(weights, into_dense, tables.dense_y * dot(seen, tables.dense_z))

    def in_channels(self, fields: Inexact[Array, "2 n x y_waves"]) -> Inexact[Array, "2 n x m"]:
        return fields

    def read(self, fields: Inexact[Array, "*rows x channels"]) -> Inexact[Array, "*rows ways"]:
        x_functions, y_waves, _ = self.tables.functions
        values = real_dot(real_dot(fields, y_waves.T).swapaxes(-1, -2), x_functions.T)
        if not self.is_side:
            values = values.swapaxes(-1, -2)
        weights = self.width * self.tables.meshes[int(self.is_side)].weights
        ways = (values[..., None, :, :] * self.across).sum(-1) * weights
        return ways.reshape(*ways.shape[:-2], -1)

    def unresolved(self, attenuation: Float[Array, ""]) -> Float[Array, ""]:
        panel = self.tables.meshes[int(self.is_side)].edges[1]
        return self.pencil.misplaced() + too_thin(attenuation, panel)


def window_view(
    tables: Tables,
    optics: Optics,
    beam: Beam,
    is_side: bool,
    window: tuple[Array, Array, Array],
    angle: Float[Array, ""],
    direction: Direction,
) -> WindowView:
    """The view through the wall y = size[1], or x = 0.

    Args:
        tables: the cell's.
        optics: its walls.
        beam: from `place_beam`.
        is_side: which of the two walls.
        window: its two ends and its height, in cm.
        angle: of the light outside the cell, in degrees.
        direction: of the same light, followed backwards into the liquid.
    """
    depth_axis = int(is_side)
    low, high, height = window
    rays = pencil(
        tables.meshes[depth_axis],
        is_side,
        optics.size[1 - depth_axis],
        ((low + high) / 2, high - low),
        direction,
        optics.kept,
        tables.resolution.passes,
        jnp.zeros_like(angle),
    )
    gain = (1 - direction.fresnel) * jnp.cos(jnp.radians(angle)) / direction.cosine
    across = rays.lateral_weights(tables.meshes[1 - depth_axis])
    return WindowView(tables, beam, rays, is_side, high - low, height, gain, across)


class WallView(View):
    """Light that leaves whole walls in any direction. Its ways are the tabulated lengths."""

    delay_order: ClassVar[int] = 32

    coefficients: Float[Array, "lengths rank"]  # of `Tables.escapes`, at this wall loss

    @property
    def lengths(self) -> Float[Array, " ways"]:
        return self.tables.lengths.nodes

    @property
    def entries(self) -> Float[Array, "rank x channels"]:
        """The fields of which the chance of leaving is a combination."""
        entries = not_none(self.tables.escapes).entries
        return entries.reshape(len(entries), self.tables.resolution.depth_functions, -1)

    def survival(self, attenuation: Float[Array, " n"]) -> Float[Array, "n ways"]:
        # A way is a bin, of width h in ln ℓ. Its light is spread, which adds h²/24 times the second
        # derivative in ln ℓ to any mean over it. That is taken off here.
        nodes, weights, _ = self.tables.lengths
        steps = weights[1:] / nodes[1:]
        depth = jnp.minimum(attenuation[:, None] * nodes, 80)
        return jnp.exp(-depth) * (1 - jnp.pad(steps, (1, 0)) ** 2 / 24 * depth * (depth - 1))

    def coupling(self) -> Float[Array, "passes*x_nodes ways"]:
        x_functions, y_waves, z_waves = self.tables.functions
        entries = self.entries.reshape(*self.entries.shape[:2], -1, z_waves.shape[1])
        at_depth = einsum("xi,rij->xrj", x_functions, dot(entries, self.beam.z_waves[0]))
        at_nodes = einsum("pxj,xrj->pxr", dot(self.beam.across, y_waves), at_depth)
        return dot(at_nodes.reshape(-1, at_nodes.shape[-1]), self.coefficients.T)

    def channels(self) -> Channels:
        tables = self.tables
        dense = tables.dense_y[:, :, None] * tables.dense_z
        dense = dense.reshape(len(dense), -1, dense.shape[-1])
        return Channels(tables.wave_weights.reshape(2, -1, dense.shape[1]), dense, dense)

    def in_channels(self, fields: Inexact[Array, "2 n x y_waves"]) -> Inexact[Array, "2 n x m"]:
        fields = fields[..., None] * self.beam.z_waves[:, None, None, None]
        return fields.reshape(*fields.shape[:3], -1)

    def read(self, fields: Inexact[Array, "*rows x channels"]) -> Inexact[Array, "*rows ways"]:
        flat = fields.reshape(*fields.shape[:-2], -1)
        return real_dot(
            real_dot(flat, not_none(self.tables.escapes).entries.T), self.coefficients.T
        )

    def unresolved(self, attenuation: Float[Array, ""]) -> Float[Array, ""]:
        return too_thin(attenuation, self.tables.meshes[0].edges[1])


def wall_view(tables: Tables, optics: Optics, beam: Beam, drift: Float[Array, ""]) -> WallView:
    """The view of the walls for which the tables were made."""
    return WallView(tables, beam, at_loss(not_none(tables.escapes), optics.kept, drift))
