"""What is evaluated: an observable, and the plan that gives it its geometry, source and solver."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Protocol

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from ifejax.errors import Problem
from ifejax.experiment.time_inversion import Convolved, MovingTimes, Reach, Timing
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.optics.geometries import Geometry, StraightPath
from ifejax.optics.geometries.base import is_single
from ifejax.optics.source import Source
from ifejax.parts import REAL, Constraint, Domain, Node, updated

# The values, and an estimate of their numerical error as a share of their peak.
Signal = tuple[Float[Array, "*rows n"], Float[Array, ""]]

OBSERVABLES: dict[str, "Observable"] = {}


@dataclasses.dataclass(frozen=True)
class Axis:
    """What an observable is measured against."""

    key: str  # the argument of `Measurement`, and the key of a project file
    quantity: str
    unit: str
    domain: Domain = REAL

    @property
    def label(self) -> str:
        """For a plot."""
        return f"{self.quantity.capitalize()} ({self.unit})"

    @property
    def column(self) -> str:
        """For a CSV file."""
        return f"{self.quantity}_{self.unit}".replace(" ", "_")


class Setup(Protocol):
    """What an observable's checks see of a measurement."""

    geometry: Geometry
    source: Source | None
    detector: Detector | None
    axis: Float[Array, " n"] | None
    concentrations: dict[str, Float[Array, ""]] | None
    data: Float[Array, "*beams n"] | None
    used: Bool[Array, "*beams n"] | None
    inversion: str


@dataclasses.dataclass(frozen=True)  # with no fields, so that it can stand in a program's key
class Observable(abc.ABC):
    """A kind of signal. A subclass sets `name` and `axis`, and gives `response`.

    Defining the class is enough for `Measurement(name, ...)` and project files to know it. With no
    axis, the signal is one number, which stands on a last axis of length 1.
    """

    name: ClassVar[str]  # the spelling in `Measurement` and in a project file
    axis: ClassVar[Axis | None] = None
    # Of the detector's keys that only some observables use, those that this one does.
    detector_keys: ClassVar[frozenset[str]] = frozenset()
    needs_source: ClassVar[bool] = True
    # The signal is an amount of light: it grows with `exposure`, and its data may be counts.
    is_light: ClassVar[bool] = True
    # The detector's `scale` and `background` apply.
    is_scaled: ClassVar[bool] = True
    # It is an emission spectrum: a density per nm, which the beam's scatter lines cross.
    is_emission_spectrum: ClassVar[bool] = False
    # It is resolved in time: it needs the medium's delays and a rule that inverts its transform.
    is_time_resolved: ClassVar[bool] = False
    # Its data are an absorbance, at the beam's wavelengths, which its axis gives.
    is_absorbance: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            OBSERVABLES[cls.name] = cls()

    @abc.abstractmethod
    def response(self, medium: Medium, plan: "Plan") -> Signal:
        """The signal at unit scale with no background, and its error.

        The medium is at the measurement's concentrations, and the source has one beam.
        """

    def unit(self, geometry: Geometry) -> str:
        """The unit of the response, or "" if it has none."""
        return ""

    def label(self, geometry: Geometry) -> str:
        """The response's name on a plot's axis."""
        text = self.unit(geometry).replace("/", " per ") or self.name.replace("_", " ")
        return text.capitalize()

    @property
    def column(self) -> str:
        """The signal's heading in a CSV file."""
        return "signal" if self.is_light else self.name

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        """Why it has no meaning in this geometry."""
        if isinstance(geometry, StraightPath) and geometry.distance is None:
            yield Problem("geometry", "`distance` is missing.", "Give it in cm.", "missing")

    def problems(self, measurement: Setup, medium: Medium) -> Iterator[Problem]:
        """Faults of names and shapes, in a measurement that holds its own detector."""
        return iter(())

    def constraints(self, measurement: Setup, grid: Array) -> Iterator[Constraint]:
        """Conditions on its values, given the medium's wavelengths. They may be traced."""
        return iter(())

    def warnings(self, name: str, measurement: Setup) -> Iterator[Problem]:
        """What is allowed, but likely to bias a result. The measurement's arrays are NumPy's."""
        return iter(())

    def dead_points(self, measurement: Setup) -> np.ndarray | None:
        """True for points of the data that the instrument did not record, if there are any."""
        return None

    def shown(self, values: np.ndarray, points: int) -> np.ndarray:
        """An array like its data, as plots and tables show it along an axis of so many points."""
        return values

    def summary_units(self, geometry: Geometry, points: int) -> dict[str, str]:
        """The few numbers that stand for a signal of so many points in a scan, with their units."""
        return {"peak": self.unit(geometry)}

    def summaries(
        self, medium: Medium, plan: "Plan", signal: Float[Array, "*beams n"]
    ) -> tuple[dict[str, Array], Array | float]:
        """Those numbers, and the error that they add as a multiple of what is allowed."""
        return {"peak": signal.max(-1)}, 0.0


class Padding(NamedTuple):
    """The size to which a measurement is brought, so that it is compiled together with others."""

    points: int
    reach: Reach


class Solver(Node):
    """How a measurement is computed. These choices change its signal only within its error."""

    level: int = eqx.field(static=True, default=0)  # on the ladder of inversion rules
    timing: Timing | None = None  # the rule that turns a decay's transform into times
    tables: dict[str, Any] | None = None  # what the geometry has prepared, by field
    padding: Padding | None = eqx.field(static=True, default=None)
    axis: Float[Array, " points"] | None = None  # the padded one

    @property
    def depends_on_values(self) -> bool:
        """Whether it holds tables that were made for a geometry, a source or a detector."""
        return self.tables is not None or isinstance(self.timing, MovingTimes | Convolved)


UNTUNED = Solver()


class Plan(Node):
    """All that a signal depends on, but for the medium.

    It has no data, so that measurements which differ in nothing else are one kind to the compiler.
    """

    kind: Observable = eqx.field(static=True)
    geometry: Geometry  # with its tables
    source: Source | None
    detector: Detector
    axis: Float[Array, " n"] | None
    concentrations: dict[str, Float[Array, ""]] | None
    exposure: Float[Array, ""] | None
    inversion: str = eqx.field(static=True)
    level: int = eqx.field(static=True)
    timing: Timing | None
    padding: Padding | None = eqx.field(static=True)  # if `axis` is padded
    # All the measurement's beams, while `source` is narrowed to one of them.
    beams: Float[Array, "*beams"] | None
    cross_check: bool = eqx.field(static=True)  # a contour in time is compared with other rules
    binning: Any  # of calibration events, which bring their own solver: a `Binning`, or None

    @property
    def sensors(self) -> dict[str, Array]:
        """What the geometry needs to know of the detector, as its further arguments."""
        acceptance = self.detector.acceptance
        return {} if acceptance is None else {"acceptance": acceptance}

    @property
    def background(self) -> Any:
        """The part of the signal that is no light: the detector's own, and any dark counts."""
        level = self.detector.background
        return level if self.binning is None else level + self.binning.dark

    @property
    def solver(self) -> Solver:
        # A geometry keeps what it has prepared in its private fields.
        names = [field.name for field in dataclasses.fields(self.geometry)]
        tables = {name: vars(self.geometry)[name] for name in names if name.startswith("_")}
        return Solver(
            level=self.level,
            timing=self.timing,
            tables=tables or None,
            padding=self.padding,
            axis=None if self.padding is None else self.axis,
        )


def allowance(medium: Medium, plan: Plan | Setup) -> float:
    """The estimated error, as a share of the peak, above which a signal is not to be trusted.

    1e-4 is the Poisson noise of a peak of 1e8 counts, more than a measurement has. In single
    precision the contours' own rounding takes up a part of 1e-2.
    """
    return max(1e-2 if is_single(medium.wavelengths) else 1e-4, plan.geometry.tolerance)


def seen_by(medium: Medium, plan: Plan | Setup) -> Medium:
    """The medium at the measurement's own concentrations."""
    return medium.at_concentrations(plan.concentrations) if plan.concentrations else medium


def for_each_beam(function: Callable[[Plan], Any], plan: Plan) -> Any:
    """`function` of a plan with one beam, stacked if the source has several."""
    source = plan.source
    if source is None or source.wavelength is None:
        return function(plan)
    plan = updated(plan, beams=source.wavelength)
    if not source.wavelength.ndim:
        return function(plan)

    def of_one(wavelength: Array) -> Any:
        return function(updated(plan, source=updated(source, wavelength=wavelength)))

    if len(source.wavelength) > 512:  # more than any EEM has: keep the memory down
        return jax.lax.map(of_one, source.wavelength, batch_size=256)
    return jax.vmap(of_one)(source.wavelength)


def response(medium: Medium, plan: Plan, **options: Any) -> Signal:
    """The signal at unit scale with no background. `options` go to the geometry."""
    observe = functools.partial(plan.kind.response, seen_by(medium, plan), **options)
    value, error = for_each_beam(observe, plan)
    return value, jax.lax.stop_gradient(error.max())


def gain(plan: Plan) -> Array:
    """The factor on the response: the detector's scale times the exposure."""
    return plan.detector.scale if plan.exposure is None else plan.detector.scale * plan.exposure


def scaled(plan: Plan, value: Any) -> Any:
    """Scale × exposure × response + background, for NumPy and JAX arrays alike."""
    return gain(plan) * value + plan.background if plan.kind.is_scaled else value


def signal(medium: Medium, plan: Plan) -> Signal:
    """What the detector shows, and the response's error."""
    value, error = response(medium, plan)
    return scaled(plan, value), error
