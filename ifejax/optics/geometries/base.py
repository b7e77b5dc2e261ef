"""What every geometry provides.

Results have a leading axis of two: the value, then a signed estimate of its numerical error. Both
are linear in the light, so later steps treat them alike.
"""

import abc
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from ifejax.errors import InputError, Problem
from ifejax.kernels.cascade import Cascade, Start
from ifejax.medium import Medium
from ifejax.optics.source import Source
from ifejax.parts import Constraint, Part, Practice, Slot, slots

Excite = Callable[[Complex[Array, " S"]], tuple[Cascade, Start]]  # medium and source at any s

GEOMETRIES: dict[str, type["Geometry"]] = {}

# Keys that several cells have. A length is right to about 1 %, and places are judged by eye.
LENGTH = Practice(0.01, "value")
ANGLE = Practice(2.0, is_exact_at_zero=True)
WINDOW = Practice(
    0.05,
    "width",
    if_unstated="the detector is taken to see the cell's whole width",
    usual=(0.35, 0.65),  # through a fluorometer's slit
    spread=0.2,
    is_fitted=True,
)


class PathLengths(NamedTuple):
    """The size of a geometry in cm. A length is infinite where no wall ends it."""

    beam: float  # of the liquid, along the beam
    view: float  # of the liquid, along the line of sight
    unseen: float = 0.0  # of the beam, before it reaches the stretch that the detector sees

    @property
    def finite(self) -> "PathLengths":
        """The same with the usual 1 cm in place of an infinite length, for rough formulas."""
        return PathLengths(*(length if np.isfinite(length) else 1.0 for length in self))

    @property
    def width(self) -> float:
        """The length that sets how well places in a cell are known: 1 cm unless it is narrower."""
        return min(self.beam, self.view, 1.0)


class Unstated(NamedTuple):
    """A key of a cell that was left out, although a real bench has a value for it."""

    practice: Practice
    usual: np.ndarray
    spread: float | None  # the standard deviation of `usual`, if it is wider than a stated value's


class Geometry(Part):
    """The way from the source, through the medium, to the detector.

    A subclass sets `kind`, declares its keys with `quantity` and gives `spectrum` and `transform`.
    Defining it is enough for project files to know it. Fields whose names start with an underscore
    hold what `prepared` works out. They default to None, and a project keeps them in its solvers.
    """

    kind: ClassVar[str]  # the name in a project file
    decay_unit: ClassVar[str] = "photons/ns"
    # The error, as a share of the peak, that the method has by design.
    tolerance: ClassVar[float] = 0.0
    # Its transform may be asked for left of the imaginary axis.
    allows_contours: ClassVar[bool] = True
    # It stands for a real cell, with all light on one axis.
    approximates_cell: ClassVar[bool] = False
    # A fluorometer's cell. The commands offer its keys as flags, and follow their `practice`.
    is_cell: ClassVar[bool] = False
    # Light is refracted as it leaves, so the liquid's index must be known.
    has_walls: ClassVar[bool] = False
    # Light leaves it, so it has a steady-state spectrum.
    has_exit: ClassVar[bool] = True
    takes_beam: ClassVar[bool] = True
    takes_particle: ClassVar[bool] = True
    # The source is a point at a `radius`: a particle's vertex, or a ball that shines all round.
    takes_vertex: ClassVar[bool] = False
    # Its `spectrum` and `transform` take the detector's `acceptance`.
    takes_acceptance: ClassVar[bool] = False
    # It follows a medium with reemission = "red_only".
    takes_red_only: ClassVar[bool] = False
    # It takes a lamp's wavelengths in one `Start`. Otherwise it is called for each of them.
    takes_whole_lamp: ClassVar[bool] = False
    # Which of "scattering", "phase_index" and "group_index" its signals follow, or do not depend
    # on. A medium that has one of the others draws a warning with the size of the error.
    honours: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            GEOMETRIES[cls.kind] = cls

    def source_problems(self, source: Source) -> Iterator[Problem]:
        """Why this source has no meaning here, under a measurement's keys. It sees no values."""
        if source.particle is not None and not self.takes_particle:
            yield Problem(
                "geometry",
                "a particle has no place in a cell that is defined by its beam.",
                'Use kind = "cuvette", "vessel", "path" or "unbounded".',
            )
        elif source.particle is None and not self.takes_beam:
            yield Problem("source", f"a {self.kind} takes no beam or lamp.", "Give a `particle`.")
        elif source.radius is not None and not self.takes_vertex:
            yield Problem(
                "source.radius",
                f"a {self.kind} has no centre to measure it from.",
                'Remove this key, or use kind = "vessel".',
            )

    def source_constraints(self, source: Source) -> Iterator[Constraint]:
        """Conditions between its values and the source's, under a measurement's keys."""
        return iter(())

    def grid_constraints(self, grid: Float[Array, " L"]) -> Iterator[Constraint]:
        """Conditions on its curves, given the medium's wavelengths."""
        return iter(())

    def path_lengths(self) -> PathLengths:
        """Its size, for checks and starting values. The values must be concrete."""
        raise InputError(
            Problem(
                "geometry",
                f"a {self.kind} does not state its size, which this job needs.",
                "Choose another geometry, or give its class a `path_lengths` method.",
            )
        )

    def practices(self) -> Iterator[tuple[Slot, Practice]]:
        """Each of its numbers that declares how an ordinary bench has it."""
        for slot in slots(self, deep=False):
            if slot.spec.practice is not None:
                yield slot, slot.spec.practice

    def usual_uncertainties(self) -> dict[str, float]:
        """The standard deviations of the keys that have a value, by path, such as "window.0"."""
        sigmas = {}
        for slot, practice in self.practices():
            value = slot.get(self)
            if value is None or (practice.is_exact_at_zero and value == 0):
                continue
            scales = {"unit": 1.0, "width": self.path_lengths().width, "value": float(value)}
            sigmas[slot.path] = practice.sigma * scales[practice.scale]
        return sigmas

    def unstated(self) -> dict[str, Unstated]:
        """The keys that have a usual value and were left out. A value of 0 counts as left out."""
        found = {}
        for slot, practice in self.practices():
            key = slot.keys[0]
            whole = None if slot.spec.fill is None else slot.spec.fill(self)
            has_no_meaning = slot.spec.fill is not None and whole is None
            if practice.usual is None or has_no_meaning or np.any(vars(self)[key]):
                continue
            scale = 1.0 if practice.scale == "unit" else self.path_lengths().width
            if whole is not None and slot.spec.length:  # a stretch
                scale = float(np.ptp(np.asarray(whole)))
            spread = None if practice.spread is None else practice.spread * scale
            found[key] = Unstated(practice, np.multiply(practice.usual, scale), spread)
        return found

    def refraction_factor(self, refractive_index: float) -> float:
        """What turns its signal into one per incident photon and per unit of solid angle in air.

        With it, two liquids can be compared. This is for a cell with no walls of its own, seen
        along a normal: Fresnel's loss on the way in and out, and 1/n² for the solid angle.
        """
        reflectance = ((refractive_index - 1) / (refractive_index + 1)) ** 2
        return (1 - reflectance) ** 2 / refractive_index**2

    @property
    def is_closed_form(self) -> bool:
        """Whether its results are the same at every level, because no distance is inverted."""
        return False

    @property
    def is_in_sphere(self) -> bool:
        """Whether it stands in an integrating sphere. Then it also gives `unconverted`."""
        return False

    @property
    def has_unconverted(self) -> bool:
        """Whether it gives `unconverted`."""
        return False

    def prepared(self, medium: Medium, source: Source) -> Self:
        """A copy that has done whatever work needs concrete values, such as tabulating flights."""
        return self

    def finer(self) -> Self | None:
        """A prepared copy with a smaller error, if it has a `tolerance` and there is one."""
        return None

    def fronts(self, speed: Float[Array, ""]) -> Float[Array, " J"] | None:
        """The pure delays in ns that a split `transform` leaves out. None for one term at 0."""
        return None

    def fronts_from(self, medium: Medium, source: Source) -> Float[Array, " J"] | None:
        """`fronts`, for a geometry in which they depend on more than one speed of light."""
        return self.fronts(medium.speed)

    @abc.abstractmethod
    def spectrum(
        self, cascade: Cascade, start: Start, wavelengths: Float[Array, " n"] | None, level: int
    ) -> Float[Array, "2 n"]:
        """Steady-state photons per nm, at `wavelengths` or on the medium's grid."""

    @abc.abstractmethod
    def transform(
        self, cascade: Cascade, start: Start, detection: Float[Array, " L"], level: int, split: bool
    ) -> Complex[Array, "#2 J S"]:
        """The decay's Laplace transform at `cascade.s`, summed over wavelength with `detection`.

        When `split`, the decay is a sum of J terms, each delayed by its front. Otherwise J = 1 and
        the delays are included. An exact result may leave out the error.
        """

    def transform_from(
        self, excite: Excite, *arguments: Any, **options: Any
    ) -> Complex[Array, "#2 J S"]:
        """`transform`, for a geometry that would rather evaluate the medium at its own s."""
        return self.transform(*arguments, **options)

    def unconverted(self, cascade: Cascade, start: Start) -> dict[str, Float[Array, ""]]:
        """Shares of one beam's photons that leave without having been absorbed.

        "counted" is what the detector of this geometry receives. Other entries, such as
        "transmitted" and "reflected", are for the user. It is called for one wavelength at a time.
        """
        raise NotImplementedError


def is_single(array: Array) -> bool:
    """Whether the array is in single precision."""
    return jnp.finfo(array.dtype).bits < 64
