"""A real rectangular cell: isotropic re-emission, Fresnel walls, and any beam and view."""

import dataclasses
from collections.abc import Iterator
from types import ModuleType
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.errors import Problem
from ifejax.kernels.cascade import Cascade, Start
from ifejax.kernels.grid import interpolate
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.cell3d import signals, sphere, views
from ifejax.optics.cell3d.basis import FINEST
from ifejax.optics.cell3d.contraction import at_loss
from ifejax.optics.cell3d.rays import Optics, refracted
from ifejax.optics.cell3d.tables import Shape, Tables, tabulate
from ifejax.optics.cell3d.unconverted import beam_exits
from ifejax.optics.cell3d.walls import WALLS, reflectance
from ifejax.optics.geometries import cuvette_checks
from ifejax.optics.geometries.base import ANGLE, WINDOW, Excite, PathLengths, Unstated
from ifejax.optics.geometries.tabulated import Tabulated
from ifejax.optics.source import Source
from ifejax.parts import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Constraint,
    Domain,
    Practice,
    choice,
    choices,
    is_concrete,
    not_none,
    quantity,
)

_ANGLE = Domain(-90.0, 90.0, strict=True)


class Cuvette(Tabulated):
    """A box of liquid with smooth walls. The beam enters through the wall x = 0.

    Signals are per photon that enters, or per excitation of a particle, which are spread evenly
    through the cell. In an integrating sphere they are per incident photon. They leave out the
    beam's own light, which `beam_fractions` gives. Every number but `size` can be fitted.

    Args:
        size: the inner lengths [x, y, z] in cm: along the beam, across it, and the height.
        view: "front" looks at the wall x = 0, and "side" at the wall y = size[1]. "all" counts the
            fluorescence that leaves in any direction.
        outside_index: the refractive index around the cell.
        wall_loss: the share of the light that each reflection inside the cell loses.
        window: the stretch of the viewed wall that is seen, in cm: along x for the side view, along
            y for the front view. By default, all of it.
        window_height: the height that is seen, in cm, centred on the beam. By default, all of it.
        beam_width: of the beam's uniform footprint on the wall x = 0, along y, in cm.
        beam_height: of the same footprint, along z, in cm.
        beam_offset: of the footprint's centre from the wall's, towards +y, in cm.
        beam_angle: from the wall's normal, outside the cell, towards +y, in degrees.
        view_angle: of the detected light from the viewed wall's normal, outside the cell, in
            degrees: towards +y for the front view, and towards +x for the side view.
        walls: with `view="all"`, those that count, of "x-", "x+", "y-", "y+", "z-" and "z+". The
            beam enters through "x-". By default, all six.
        sphere_return: with `view="all"`, the chance that an integrating sphere sends a photon
            outside the cell back on to it.

    Raises:
        InputError: if a value is out of its range, or a key does not belong to the view.

    Examples:
        >>> slit = ife.Cuvette([1, 1, 3], "side", window=[0.3, 0.7], beam_width=0.3)
        >>> vial = ife.Cuvette([1, 1, 3], "all", wall_loss=0.03, walls=["z-"])
    """

    kind: ClassVar[str] = "cuvette"
    finest: ClassVar[int] = FINEST
    is_cell: ClassVar[bool] = True
    has_walls: ClassVar[bool] = True
    takes_whole_lamp: ClassVar[bool] = True

    size: Float[Array, " 3"] = quantity(
        "Inner size: along the beam, across it, and the height",
        "cm",
        Domain(1e-4, 1e4),
        form="list",
        length=3,
        fixed="a cuvette's flights are tabulated for it, with no gradient. Write one project for"
        " each value, or call `replace` outside jit",
        replaceable=True,
    )
    view: str = choice(
        "The detector sees the wall x = 0, the wall at the highest y, or all directions",
        "front",
        "side",
        "all",
    )
    outside_index: Float[Array, ""] = quantity(
        "Refractive index around the cell", "", Domain(1.0), default=1.0
    )
    wall_loss: Float[Array, ""] = quantity(
        "Share lost from each reflection",
        "",
        FRACTION,
        default=0.0,
        typical=0.03,
        # At a used cuvette's wall or its holder. With none, total reflection traps light for ever.
        practice=Practice(
            0.02,
            if_unstated="the walls are taken to lose no light",
            usual=0.03,
            is_essential=True,
            is_fitted=True,
        ),
    )
    window: Float[Array, " 2"] | None = quantity(
        "Stretch that is seen, by default all: along x from the side, along y from the front",
        "cm",
        NON_NEGATIVE,
        default=None,
        form="list",
        length=2,
        fill=lambda self: None if self.view == "all" else self._window(np)[:2],
        typical=0.1,
        practice=WINDOW,
    )
    window_height: Float[Array, ""] | None = quantity(
        "Height that is seen, by default all, centred on the beam",
        "cm",
        POSITIVE,
        default=None,
        fill=lambda self: None if self.view == "all" else np.asarray(self.size)[2],
        practice=Practice(
            0.1,
            "width",
            if_unstated="the detector is taken to see the cell's whole height",
            usual=1.0,
        ),
    )
    _: dataclasses.KW_ONLY
    beam_width: Float[Array, ""] = quantity(
        "Width of the beam on the wall x = 0, along y",
        "cm",
        NON_NEGATIVE,
        default=0.0,
        typical=0.1,
        practice=Practice(
            0.1,
            "width",
            if_unstated="the beam is taken to have no width",
            usual=0.3,
            spread=0.2,
            is_fitted=True,
        ),
    )
    beam_height: Float[Array, ""] = quantity(
        "Height of the beam on the wall x = 0",
        "cm",
        NON_NEGATIVE,
        default=0.0,
        typical=0.1,
        practice=Practice(
            0.1, "width", if_unstated="the beam is taken to have no height", usual=0.8
        ),
    )
    beam_offset: Float[Array, ""] = quantity(
        "Offset of the beam from the wall's centre, towards +y",
        "cm",
        REAL,
        default=0.0,
        typical=0.1,
        practice=Practice(0.1, "width", is_fitted=True),
    )
    beam_angle: Float[Array, ""] = quantity(
        "Angle of the beam from the wall's normal, outside the cell, towards +y",
        "degrees",
        _ANGLE,
        default=0.0,
        typical=10.0,
        practice=ANGLE,
    )
    view_angle: Float[Array, ""] = quantity(
        "Angle of the detected light from the viewed wall's normal, outside the cell",
        "degrees",
        _ANGLE,
        default=0.0,
        typical=10.0,
        practice=ANGLE,
    )
    walls: tuple[str, ...] | None = choices('The walls that count, with view = "all"', *WALLS)
    sphere_return: Float[Array, ""] | None = quantity(
        "Chance that an integrating sphere returns a photon to the cell",
        "",
        FRACTION,
        default=None,
        practice=Practice(0.1, "value"),
    )

    def structure_problems(self) -> Iterator[Problem]:
        return cuvette_checks.unused_keys(self)

    def constraints(self) -> Iterator[Constraint]:
        yield from cuvette_checks.beam_constraints(self)
        yield from cuvette_checks.view_constraints(self)

    def source_constraints(self, source: Source) -> Iterator[Constraint]:
        if source.particle is None:
            return
        for key in ("beam_width", "beam_height", "beam_offset", "beam_angle"):
            what = "a particle's excitations are spread through the whole cell."
            yield Constraint(vars(self)[key] == 0, f"geometry.{key}", what, "Remove this key.")

    def path_lengths(self) -> PathLengths:
        length, width, _ = np.asarray(self.size).tolist()
        if self.view == "side":
            return PathLengths(length, width, float(self._window(np)[0]))
        return PathLengths(length, length if self.view == "front" else width)

    def unstated(self) -> dict[str, Unstated]:
        """The usual heights are multiples of the width, and shrink in a cell that is lower."""
        found = super().unstated()
        share = min(1.0, float(self.size[2]) / self.path_lengths().width)
        for key in found.keys() & {"beam_height", "window_height"}:
            found[key] = found[key]._replace(usual=share * found[key].usual)
        return found

    def refraction_factor(self, refractive_index: float) -> float:
        """Fresnel's loss as the beam enters, and for a window the 1/n² of the solid angle."""
        if self.is_in_sphere:
            return 1.0
        ratio = refractive_index / float(self.outside_index)
        entering = 1 - float(reflectance(np.cos(np.radians(float(self.beam_angle))), 1 / ratio))
        return entering if self.view == "all" else entering / ratio**2

    @property
    def is_in_sphere(self) -> bool:
        return self.sphere_return is not None

    @property
    def has_unconverted(self) -> bool:
        return self.view == "all"

    def exact_values(self, xp: ModuleType) -> Any:
        return xp.asarray(self.size)

    def smooth_values(self, medium: Medium) -> Float[np.ndarray, " 1"]:
        index = medium.mean_index
        if not is_concrete(index):  # the emission that weights it is traced
            index = np.mean(np.asarray(medium.refractive_index))
        return np.array([float(np.asarray(index)) / float(np.asarray(self.outside_index))])

    def tabulate(self, smooth_values: Float[np.ndarray, " 1"], resolution: int) -> Tables:
        walls = tuple(sorted({*(self.walls or WALLS)})) if self.view == "all" else None
        size = tuple(np.asarray(self.size).tolist())
        shape = Shape(size, float(smooth_values[0]), walls, self.sphere_return is not None)
        return tabulate(shape, resolution)

    def rough_tables(self, smooth_values: Float[np.ndarray, " 1"], resolution: int) -> None:
        """None: the error's estimate comes from a part of the same tables."""

    def prepared(self, medium: Medium, source: Source) -> Self:
        if is_concrete((medium.refractive_index, self)):
            cuvette_checks.check_refraction(self, float(self.smooth_values(medium)[0]))
        return super().prepared(medium, source)

    def _window(self, xp: ModuleType) -> Any:
        """The window's two ends and its height, in cm."""
        size = xp.asarray(self.size)
        whole = 0 * size[0], size[0 if self.view == "side" else 1]
        ends = whole if self.window is None else xp.asarray(self.window)
        return xp.stack([*ends, size[2] if self.window_height is None else self.window_height])

    def _setup(self, cascade: Cascade, start: Start) -> tuple[signals.Setup, Float[Array, ""]]:
        """The cell as the solver takes it, and how far its ratio of indices is from the tables'."""
        tables = jax.lax.stop_gradient(self.tables.fine)
        optics = self._optics(cascade)
        drift = self.drift(optics.ratio[None])[0]
        direction = refracted(self.beam_angle, optics.ratio)
        sight = refracted(-self.view_angle, optics.ratio)  # followed backwards, into the cell
        footprint = (*self._footprint(optics), self.beam_height)
        if start.attenuation is None:
            footprint = (optics.size[1] / 2, optics.size[1], optics.size[2])
        blur = abs(direction.tangent)
        if self.view == "front":  # whose window drifts along the same axis as the beam
            blur = blur + abs(sight.tangent)
        beam = views.place_beam(tables, optics, footprint, direction, blur)

        view: views.View
        surrounding = None
        if self.view == "all":
            view = views.wall_view(tables, optics, beam, drift)
            if self.sphere_return is not None:
                surrounding = sphere.around(view, optics, drift, self.sphere_return)
        else:
            low, high, height = self._window(jnp)
            window = (low, high, height)
            is_side = self.view == "side"
            view = views.window_view(tables, optics, beam, is_side, window, self.view_angle, sight)
        setup = signals.Setup(
            view=view,
            box=at_loss(tables.box, optics.kept, drift),
            slab=at_loss(tables.slab, optics.kept, drift),
            sphere=surrounding,
            outside=lambda attenuation: self._exits(optics, attenuation).sum(0),
        )
        return setup, drift

    def _optics(self, cascade: Cascade) -> Optics:
        if cascade.phase_index is None:
            index = SPEED_OF_LIGHT / cascade.speed
        else:  # as `Medium.mean_index`
            weights = cascade.weights * (cascade.emission.sum(0) if len(cascade.emission) else 1)
            index = (weights * cascade.phase_index).sum() / weights.sum()
        kept = 1 - self.wall_loss * (1 - 1e-7)  # above 0, so that its logarithm has a gradient
        return Optics(jax.lax.stop_gradient(self.size), index / self.outside_index, kept)

    def _footprint(self, optics: Optics) -> tuple[Array, Array]:
        return optics.size[1] / 2 + self.beam_offset, self.beam_width

    def _exits(self, optics: Optics, attenuation: Float[Array, " n"]) -> Float[Array, "4 n"]:
        mesh = jax.lax.stop_gradient(self.tables.fine.meshes[0])
        direction = refracted(self.beam_angle, optics.ratio)
        return beam_exits(mesh, optics, self._footprint(optics), direction, attenuation)

    def _with_error(self, both: Array, unresolved: Array, drift: Array) -> Array:
        """The signal and its error, from the signal and a rougher one."""
        return self.with_error(both[0], both[0] - both[1] + unresolved * both[0], drift)

    def spectrum(
        self, cascade: Cascade, start: Start, wavelengths: Float[Array, " n"] | None, level: int
    ) -> Float[Array, "2 n"]:
        curves = jnp.vstack([cascade.emission, cascade.attenuation])
        if wavelengths is not None:
            curves = interpolate(cascade.wavelengths, curves, wavelengths)
        setup, drift = self._setup(cascade, start)
        both = signals.spectrum(setup, cascade, start, curves[:-1], curves[-1])
        return self._with_error(both, signals.unresolved(setup, cascade, start), drift)

    def transform(
        self,
        cascade: Cascade,
        start: Start,
        detection: Float[Array, " L"],
        level: int,
        split: bool,
        excite: Excite | None = None,
    ) -> Complex[Array, "2 1 S"]:
        """With `excite`, later generations are solved at a few s, and interpolated."""
        setup, drift = self._setup(cascade, start)
        both = signals.transform(setup, cascade, start, detection, excite)
        return self._with_error(both, signals.unresolved(setup, cascade, start), drift)[:, None]

    def transform_from(
        self, excite: Excite, *arguments: Any, **options: Any
    ) -> Complex[Array, "2 1 S"]:
        options["excite"] = excite
        return self.transform(*arguments, **options)

    def unconverted(self, cascade: Cascade, start: Start) -> dict[str, Float[Array, ""]]:
        """Shares of the beam that leave without having been absorbed.

        Returns:
            "counted", in the unit of the signals: per photon that enters, those that leave by one
            of `walls`; in an integrating sphere, per incident photon, those that are counted after
            any number of returns. The others are for the bare cell, per incident photon: "entering"
            passes the first wall, "reflected" leaves by that wall or never enters, and
            "transmitted" leaves by any other wall.
        """
        optics = self._optics(cascade)
        attenuation = jnp.atleast_1d(not_none(start.attenuation))
        exits = self._exits(optics, attenuation)[:, 0]
        fresnel = refracted(self.beam_angle, optics.ratio).fresnel
        if self.sphere_return is None:
            is_counted = np.isin(WALLS[:4], self.walls or WALLS)
            counted = (exits.at[0].add(-fresnel) * is_counted).sum() / (1 - fresnel)
        else:
            setup, _ = self._setup(cascade, start)
            counted = exits.sum() * not_none(setup.sphere).counted(attenuation, None)[0]
        return {
            "counted": counted,
            "entering": 1 - fresnel,
            "reflected": exits[0],
            "transmitted": exits[1:].sum(),
        }
