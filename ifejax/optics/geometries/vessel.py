"""A whole detector: a sphere of liquid with a Fresnel wall, inside a black sphere of sensors."""

import dataclasses
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.errors import Problem
from ifejax.kernels.cascade import Cascade, Start
from ifejax.kernels.grid import group_index_of
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.geometries.base import Excite, PathLengths, is_single
from ifejax.optics.geometries.tabulated import Tabulated
from ifejax.optics.source import Source
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import FINEST, Tables, decay_error_share, resolution_of, tabulate
from ifejax.optics.sphere3d.wall import Layer, Optics, Sphere
from ifejax.parts import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    Constraint,
    Domain,
    not_none,
    quantity,
    updated,
)


class Vessel(Tabulated):
    """A sphere of liquid in a clear liquid or air. Signals are per excitation at the vertex.

    Args:
        radius: of the liquid, in cm.
        outside_index: the refractive index of the buffer around the vessel, as a number or as a
            curve on the medium's wavelengths. Its group index, n − λ dn/dλ, sets the speed.
        wall_loss: the share of the light that each reflection loses.
        sensor_radius: where photons are counted, in cm. By default, at the wall's outer face.
        zone: the sensors that count, as two polar angles in degrees at the centre, measured from
            the direction of the vertex. By default all of them, [0, 180].
        wall_thickness: of a clear shell from `radius` outwards, in cm. By default there is none.
        wall_index: that shell's refractive index, as a number or a curve.
        wall_absorption: in the shell, in 1/cm, as a number or a curve. The light is lost.
        outside_absorption: the same in the buffer.

    Raises:
        InputError: if a value is not physical, the sensors are inside the wall or the zone is
            empty.

    Examples:
        >>> juno = ife.Vessel(1770, 1.333, sensor_radius=1950, wall_thickness=12, wall_index=1.5)
        >>> vertex = ife.Source(particle="PPO", radius=1000)
        >>> light = ife.Measurement("light", juno, vertex)
    """

    kind: ClassVar[str] = "vessel"
    tolerance: ClassVar[float] = 0.02
    finest: ClassVar[int] = FINEST
    takes_vertex: ClassVar[bool] = True
    takes_acceptance: ClassVar[bool] = True
    takes_red_only: ClassVar[bool] = True
    takes_whole_lamp: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset({"scattering", "phase_index", "group_index"})

    radius: Float[Array, ""] = quantity("Radius of the liquid", "cm", POSITIVE)
    outside_index: Float[Array, "*L"] = quantity(
        "Refractive index of the buffer around the vessel",
        "",
        Domain(1.0),
        default=1.0,
        form="scalar_or_curve",
    )
    wall_loss: Float[Array, ""] = quantity(
        "Share lost from each reflection", "", FRACTION, default=0.0
    )
    sensor_radius: Float[Array, ""] | None = quantity(
        "Radius at which photons are counted, by default the wall's outer face",
        "cm",
        POSITIVE,
        default=None,
        fill=lambda self: self.outer_radius,
    )
    zone: Float[Array, " 2"] | None = quantity(
        "Polar angles of the sensors that count, from the direction of the vertex",
        "degrees",
        Domain(0.0, 180.0),
        default=None,
        form="list",
        length=2,
    )
    _: dataclasses.KW_ONLY
    wall_thickness: Float[Array, ""] | None = quantity(
        "Thickness of the wall, outwards from the liquid", "cm", NON_NEGATIVE, default=None
    )
    wall_index: Float[Array, "*L"] | None = quantity(
        "Refractive index of the wall", "", Domain(1.0), default=None, form="scalar_or_curve"
    )
    wall_absorption: Float[Array, "*L"] | None = quantity(
        "Absorption coefficient of the wall",
        "1/cm",
        NON_NEGATIVE,
        default=None,
        form="scalar_or_curve",
        fill=lambda self: None if self.wall_thickness is None else 0.0,
        typical=1e-3,
    )
    outside_absorption: Float[Array, "*L"] | None = quantity(
        "Absorption coefficient between the wall and the sensors",
        "1/cm",
        NON_NEGATIVE,
        default=None,
        form="scalar_or_curve",
        fill=lambda self: 0.0,
        typical=1e-4,
    )

    @property
    def outer_radius(self) -> Float[Array, ""]:
        """Of the wall's outer face, in cm."""
        return self.radius if self.wall_thickness is None else self.radius + self.wall_thickness

    def structure_problems(self) -> Iterator[Problem]:
        has_keys = self.wall_index is not None or self.wall_absorption is not None
        if has_keys and self.wall_thickness is None:
            what = "it is missing, so the wall's other keys would have no effect."
            yield Problem("wall_thickness", what, "Give it in cm.", "missing")

    def grid_constraints(self, grid: Float[Array, " L"]) -> Iterator[Constraint]:
        for key in ("wall_index", "outside_index"):
            if np.ndim(vars(self)[key]):
                yield Constraint(
                    (group_index_of(grid, vars(self)[key]) > 1 - 1e-6).all(),
                    key,
                    "it rises so steeply that the group index, n − λ dn/dλ, falls under 1.",
                    "Smooth the curve, or give one number.",
                )

    def constraints(self) -> Iterator[Constraint]:
        if self.wall_thickness is not None and self.wall_index is None:
            what = "a wall with a thickness needs it."
            yield Constraint(self.wall_thickness == 0, "wall_index", what, "Acrylic has 1.5.")
        if self.sensor_radius is not None:
            yield Constraint(
                self.sensor_radius >= self.outer_radius * (1 - 1e-7),  # the sum may round upwards
                "sensor_radius",
                "the sensors lie inside the wall.",
                "Give at least the vessel's `radius` plus its `wall_thickness`, in cm.",
            )
        if self.zone is not None:
            yield Constraint(
                self.zone[0] < self.zone[1],
                "zone",
                "it holds no sensors.",
                "Give two angles in degrees, the smaller first.",
            )

    def source_constraints(self, source: Source) -> Iterator[Constraint]:
        if source.radius is not None:
            yield Constraint(
                source.radius <= self.radius,
                "source.radius",
                "the vertex lies outside the liquid.",
                "Give at most the vessel's `radius`, in cm.",
            )

    def path_lengths(self) -> PathLengths:
        return PathLengths(float(self.radius), float(self.radius))

    def exact_values(self, xp: ModuleType) -> Any:
        return xp.asarray([float(self.zone is not None)])

    def smooth_values(self, medium: Medium) -> Float[np.ndarray, " 0"]:
        return np.zeros(0)

    def tabulate(self, smooth_values: Float[np.ndarray, " 0"], resolution: int) -> Tables:
        return tabulate(resolution_of(resolution, self.zone is not None))

    def prepared(self, medium: Medium, source: Source) -> Self:
        """A copy with tables. They depend on no value, so it may be traced."""
        old = self._prepared
        if old is not None and (old.fine.resolution.orders > 1) == (self.zone is not None):
            return self
        return self._with_tables(self.smooth_values(medium), 1)

    def sphere(self, acceptance: Float[Array, "*angles"] | None = None) -> Sphere:
        """The vessel as the solver takes it, with the detector's acceptance."""
        sensors = self.outer_radius if self.sensor_radius is None else self.sensor_radius
        return Sphere(
            radius=self.radius,
            outer_radius=self.outer_radius / self.radius,
            sensor_radius=sensors / self.radius,
            wall_loss=self.wall_loss,
            acceptance=None if acceptance is None else jnp.atleast_1d(acceptance),
        )

    def optics(self, cascade: Cascade) -> Optics:
        """The liquid, the wall and the buffer on the medium's grid, as the solver takes them."""
        grid = cascade.wavelengths
        level = jnp.ones_like(grid)

        def per_radius(coefficient: Array | None) -> Array:
            return 0 * level if coefficient is None else coefficient * self.radius * level

        def layer(absorption: Array | None, index: Array) -> Layer:
            return Layer(per_radius(absorption), index * level, group_index_of(grid, index))

        wall = outside = layer(self.outside_absorption, self.outside_index)
        if self.wall_index is not None:
            shell = layer(self.wall_absorption, self.wall_index)
            has_wall = not_none(self.wall_thickness) > 0
            wall = Layer(*(jnp.where(has_wall, *pair) for pair in zip(shell, outside, strict=True)))
        uniform = level * SPEED_OF_LIGHT / cascade.speed
        # Light that is neither absorbed nor let out would have no steady state.
        least = 1e-4 if is_single(grid) else 1e-9
        return Optics(
            absorption=per_radius(cascade.attenuation) + least,
            scattering=per_radius(cascade.scattering),
            phase_index=uniform if cascade.phase_index is None else cascade.phase_index,
            group_index=uniform if cascade.group_index is None else cascade.group_index,
            wall=wall,
            outside=outside,
        )

    def _zones(self) -> Zones | None:
        return None if self.zone is None else Zones(jnp.radians(self.zone), 1)

    def _vertex(self, radius: Array | None) -> Array:
        return 0 * self.radius if radius is None else radius / self.radius

    def fronts_from(self, medium: Medium, source: Source) -> Float[Array, " 1"]:
        return _fronts(updated(self, _prepared=None), medium, source.radius)

    def _estimated(self, method: Callable[..., Array], share: float, *arguments: Any) -> Array:
        """`method(tables, *arguments)`, and this share of what rougher tables change."""
        fine, rough = jax.lax.stop_gradient((self.tables.fine, self.tables.rough))
        with jax.default_matmul_precision("highest"):
            value = method(fine, *arguments)
            check = method(rough, *jax.lax.stop_gradient(arguments))
        return self.with_error(value, share * (value - check), jnp.zeros(0, self.radius.dtype))

    def spectrum(
        self,
        cascade: Cascade,
        start: Start,
        wavelengths: Float[Array, " n"] | None,
        level: int,
        acceptance: Array | None = None,
    ) -> Float[Array, "2 n"]:
        vessel = self.sphere(acceptance), self.optics(cascade)
        place = self._vertex(start.radius), self._zones()
        return self._estimated(solve.spectrum, 1.0, *vessel, cascade, start, *place, wavelengths)

    def transform(
        self,
        cascade: Cascade,
        start: Start,
        detection: Float[Array, " L"],
        level: int,
        split: bool,
        excite: Excite | None = None,
        acceptance: Array | None = None,
    ) -> Complex[Array, "2 1 S"]:
        """With `excite`, the smooth part is solved at a few s of its own and interpolated."""

        def after_front(tables: Tables, vertex: Array, *arguments: Any) -> Array:
            def at_any_s(s: Array) -> tuple[Cascade, Start]:
                own = not_none(excite)(s)
                is_rough = tables.resolution == self.tables.rough.resolution
                return jax.lax.stop_gradient(own) if is_rough else own

            inputs: tuple[Any, ...] = (*arguments, None if excite is None else at_any_s)
            return solve.transforms(tables, *inputs)(vertex)

        vessel = self.sphere(acceptance), self.optics(cascade)
        vertex, zones = self._vertex(start.radius), self._zones()
        light = cascade, start, detection, zones
        share = decay_error_share(is_ball=start.wavelength is not None)
        both = self._estimated(after_front, share, vertex, *vessel, *light)
        if split:
            return both
        return both * jnp.exp(-not_none(cascade.s) * solve.fronts(*vessel, vertex, zones))

    def transform_from(
        self, excite: Excite, *arguments: Any, **options: Any
    ) -> Complex[Array, "2 1 S"]:
        options["excite"] = excite
        return self.transform(*arguments, **options)


@jax.jit
def _fronts(vessel: Vessel, medium: Medium, radius: Array | None) -> Float[Array, " 1"]:
    optics = vessel.optics(medium.cascade())
    return solve.fronts(vessel.sphere(), optics, vessel._vertex(radius), vessel._zones())
