"""A whole detector: a sphere of liquid with a Fresnel wall, inside a black sphere of sensors."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.kernels.cascade import Cascade, Start
from ifejax.medium import Medium
from ifejax.medium.mixture import SPEED_OF_LIGHT
from ifejax.optics.geometries.base import Excite, PathLengths
from ifejax.optics.geometries.tabulated import Tabulated
from ifejax.optics.source import Source
from ifejax.optics.sphere3d import solve
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import DECAY_ERROR_SHARE, FINEST, Tables, resolution_of, tabulate
from ifejax.optics.sphere3d.wall import Sphere
from ifejax.parts import FRACTION, POSITIVE, Constraint, Domain, not_none, quantity


class Vessel(Tabulated):
    """A sphere of liquid in a clear liquid or air. Signals are per excitation at the vertex.

    Args:
        radius: of the liquid, in cm.
        outside_index: the refractive index around the liquid, where light travels at c over it.
        wall_loss: the share of the light that each reflection loses.
        sensor_radius: where photons are counted, in cm. By default, at the wall.
        zone: the sensors that count, as two polar angles in degrees at the centre, measured from
            the direction of the vertex. By default all of them, [0, 180].

    Raises:
        InputError: if a value is not physical, the sensors are inside the wall or the zone is
            empty.

    Examples:
        >>> juno = ife.Vessel(1770, outside_index=1.333, sensor_radius=1950)
        >>> vertex = ife.Source(particle="PPO", radius=1000)
        >>> light = ife.Measurement("light", juno, vertex)
    """

    kind: ClassVar[str] = "vessel"
    tolerance: ClassVar[float] = 0.02
    finest: ClassVar[int] = FINEST
    takes_beam: ClassVar[bool] = False
    takes_vertex: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset({"scattering", "phase_index", "group_index"})

    radius: Float[Array, ""] = quantity("Radius of the liquid", "cm", POSITIVE)
    outside_index: Float[Array, ""] = quantity(
        "Refractive index around the liquid", "", Domain(1.0), default=1.0
    )
    wall_loss: Float[Array, ""] = quantity(
        "Share lost from each reflection", "", FRACTION, default=0.0
    )
    sensor_radius: Float[Array, ""] | None = quantity(
        "Radius at which photons are counted",
        "cm",
        POSITIVE,
        default=None,
        fill=lambda self: self.radius,
    )
    zone: Float[Array, " 2"] | None = quantity(
        "Polar angles of the sensors that count, from the direction of the vertex",
        "degrees",
        Domain(0.0, 180.0),
        default=None,
        form="list",
        length=2,
    )

    def constraints(self) -> Iterator[Constraint]:
        if self.sensor_radius is not None:
            yield Constraint(
                self.sensor_radius >= self.radius,
                "sensor_radius",
                "the sensors lie inside the wall.",
                "Give at least the vessel's `radius`, in cm.",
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

    @property
    def sphere(self) -> Sphere:
        """The vessel as the solver takes it."""
        sensors = self.radius if self.sensor_radius is None else self.sensor_radius
        return Sphere(self.radius, self.outside_index, self.wall_loss, sensors / self.radius)

    def _zones(self) -> Zones | None:
        return None if self.zone is None else Zones(jnp.radians(self.zone), 1)

    def _vertex(self, radius: Array | None) -> Array:
        return 0 * self.radius if radius is None else radius / self.radius

    def fronts_from(self, medium: Medium, source: Source) -> Float[Array, " 1"]:
        return self._front(medium.group_indices, source.radius)

    def _front(self, group_index: Array, radius: Array | None) -> Float[Array, " 1"]:
        path = solve.fronts(self.sphere, group_index, self._vertex(radius), self._zones())
        return path * self.radius / SPEED_OF_LIGHT

    def _estimated(self, method: Callable[..., Array], share: float, *arguments: Any) -> Array:
        """`method(tables, sphere, *arguments)`, and this share of what rougher tables change."""
        fine, rough = jax.lax.stop_gradient((self.tables.fine, self.tables.rough))
        with jax.default_matmul_precision("highest"):
            value = method(fine, self.sphere, *arguments)
            check = method(rough, *jax.lax.stop_gradient((self.sphere, *arguments)))
        return self.with_error(value, share * (value - check), jnp.zeros(0, self.radius.dtype))

    def spectrum(
        self, cascade: Cascade, start: Start, wavelengths: Float[Array, " n"] | None, level: int
    ) -> Float[Array, "2 n"]:
        vertex = self._vertex(start.radius)
        return self._estimated(
            solve.spectrum, 1.0, cascade, start, vertex, self._zones(), wavelengths
        )

    def transform(
        self,
        cascade: Cascade,
        start: Start,
        detection: Float[Array, " L"],
        level: int,
        split: bool,
        excite: Excite | None = None,
    ) -> Complex[Array, "2 1 S"]:
        """With `excite`, the smooth part is solved at a few s of its own and interpolated."""

        def after_front(tables: Tables, sphere: Sphere, vertex: Array, light: Any) -> Array:
            def cascade_at(s: Array) -> Cascade:
                own, _ = not_none(excite)(s)
                is_rough = tables.resolution == self.tables.rough.resolution
                return jax.lax.stop_gradient(own) if is_rough else own

            cascade, start, detection, zones = light
            at_any_s = None if excite is None else cascade_at
            at = solve.transforms(tables, sphere, cascade, start, detection, zones, at_any_s)
            return at(vertex)

        vertex = self._vertex(start.radius)
        light = cascade, start, detection, self._zones()
        both = self._estimated(after_front, DECAY_ERROR_SHARE, vertex, light)
        if split:
            return both
        front = self._front(solve.optics_of(self.sphere, cascade).group_index, start.radius)
        return both * jnp.exp(-not_none(cascade.s) * front)

    def transform_from(
        self, excite: Excite, *arguments: Any, **options: Any
    ) -> Complex[Array, "2 1 S"]:
        options["excite"] = excite
        return self.transform(*arguments, **options)
