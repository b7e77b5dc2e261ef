"""A measurement: an observable, a geometry, a source and a detector, and perhaps data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ifejax.errors import InputError, Problem, warn
from ifejax.experiment import calibration
from ifejax.experiment.observables import OBSERVABLES, Observable
from ifejax.experiment.observables.events import EVENTS
from ifejax.experiment.plan import UNTUNED, Plan, Solver, seen_by
from ifejax.experiment.readout_checks import checked_tables, window_of
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.optics.geometries import Geometry, Vessel
from ifejax.optics.readout import Hits, Sensors, Vertices
from ifejax.optics.source import Source
from ifejax.parts import (
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Constraint,
    Part,
    as_array,
    assembled,
    choice,
    is_concrete,
    not_none,
    on_host,
    quantity,
    updated,
)

MAX_POINTS = 2**22  # 32 MB a signal, and a fit holds one more for each free value


class Measurement(Part):
    """One spectrum, decay or other observable, or one for each of several beams.

    Args:
        observable: "spectrum" (photons per nm), "decay" (photons per ns), "absorbance",
            "mean_order", "light" (all fluorescence photons) or "unconverted" (photons of the
            beam). The last two are one number, on a last axis of length 1.
        geometry: such as `Orthogonal(width=1)`.
        source: for every observable but an absorbance, whose axis gives the beam.
        detector: a `Detector`, or the name of one that the project shares.
        wavelengths: the axis in nm of a spectrum or an absorbance. By default, the medium's grid.
        times: the axis in ns of a decay.
        distances: the axis in cm of a mean order.
        data: the measured signal on that axis, a row for each beam if there are several.
        noise: "poisson", or σ as one number or an array like `data`. By default the noise is
            Gaussian and its size is estimated from the residuals.
        fit_range: only points from its first to its second value are fitted.
        mask: ranges of the axis that are left out of the fit.
        mask_scatter: leave out this many nm on each side of the beam's wavelength and of twice
            that.
        exclude: true for further points to leave out, such as clipped ones.
        concentrations: in mol/L by component, in place of the medium's.
        inversion: "talbot" asks for the paper's rule, with its own contour for each time.
        exposure: multiplies the response and not the background, so that a series with different
            integration times shares one `scale`. By default, 1.
        sensors: make a decay in a `Vessel` the readout of events. Its `times` are the middles of
            bins that span the readout's window, and its detector's `scale` is the number of
            excitations per MeV.
        events: the `Hits` and the `Vertices` of a calibration source. A project bins them, and the
            histograms are then this measurement's `data` and its prediction.

    Raises:
        InputError: if the observable, geometry, source, axis and data do not belong together.

    Examples:
        >>> times = np.linspace(0, 40, 401)
        >>> decay = ife.Measurement("decay", ife.Orthogonal(1), ife.Source(370), times=times)
        >>> decay.observable
        'decay'
    """

    observable: str = choice("What is measured")
    geometry: Geometry
    source: Source | None
    detector: Detector | None
    shared_detector: str | None = eqx.field(static=True)
    axis: Float[Array, " n"] | None = eqx.field(converter=as_array)
    concentrations: dict[str, Float[Array, ""]] | None = quantity(
        "Concentrations in place of the medium's", "mol/L", NON_NEGATIVE, nesting=1
    )
    exposure: Float[Array, ""] | None = quantity(
        "Factor on the response, such as an integration time",
        "",
        POSITIVE,
        fill=lambda self: 1.0 if self.kind.is_light else None,
    )
    data: Float[Array, "*beams n"] | None = eqx.field(converter=as_array)
    noise: str = choice("Noise", "poisson", "gaussian", "estimated")
    sigma: Float[Array, "*beams n"] | None = eqx.field(converter=as_array)
    used: Bool[Array, "*beams n"] | None
    inversion: str = choice("Rule that inverts a decay's transform", "auto", "talbot")
    sensors: Sensors | None = eqx.field(static=True)
    events: tuple[Hits, Vertices] | None = eqx.field(static=True)
    window: tuple[float, float] | None = eqx.field(static=True)  # of the sensors, in ns
    binning: calibration.Binning | None = eqx.field(repr=False)
    # A project built under `jit` cannot choose solvers, so a measurement brings the one it has.
    _solver: Solver = eqx.field(repr=False)

    def __init__(
        self,
        observable: str,
        geometry: Geometry,
        source: Source | None = None,
        detector: Detector | str | None = None,
        *,
        wavelengths: ArrayLike | None = None,
        times: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        data: ArrayLike | None = None,
        noise: str | ArrayLike | None = None,
        fit_range: Sequence[float] | None = None,
        mask: Sequence[Sequence[float]] = (),
        mask_scatter: float | None = None,
        exclude: ArrayLike | None = None,
        concentrations: Mapping[str, Any] | None = None,
        inversion: str = "auto",
        exposure: ArrayLike | None = None,
        sensors: Sensors | None = None,
        events: tuple[Hits, Vertices] | None = None,
    ) -> None:
        if not isinstance(observable, str) or observable not in OBSERVABLES:
            what = f"{observable!r} is not one of {', '.join(OBSERVABLES)}."
            raise InputError(Problem("observable", what, "Choose one."))
        self.observable = observable
        self.geometry = geometry
        self.source = source
        self.inversion = inversion
        self.sensors, self.events = checked_tables(sensors, events)
        self.binning = None
        self._solver = UNTUNED
        self.exposure = as_array(exposure)
        self.concentrations = dict(concentrations) if concentrations else None
        if isinstance(detector, str):
            self.detector = None
            self.shared_detector = detector
        else:
            self.detector = detector or Detector()
            self.shared_detector = None
        axes = {"wavelengths": wavelengths, "times": times, "distances": distances}
        self.axis = as_array(_own_axis(self.kind, axes))
        self.window = window_of(self.axis) if sensors and self.kind.is_time_resolved else None
        self.noise = _noise_model(noise)
        self.data = self._with_last_axis(as_array(data))
        self.sigma = self._with_last_axis(as_array(noise)) if self.noise == "gaussian" else None

        self.used = None
        by_axis = fit_range is not None or len(mask) > 0 or mask_scatter is not None
        selects = self.data is not None or by_axis or exclude is not None
        if events is not None and (selects or noise is not None):
            what = "they are the measurement's data, with Poisson noise, and cannot be masked."
            mend = "Remove `data`, `noise` and any mask. Narrow `times` to leave hits out."
            raise InputError(Problem("events", what, mend))
        if not selects or [*self.structure_problems()]:
            return
        if self.axis is None and (by_axis or self.data is None):
            what = "a mask or a fit range needs the measurement's own axis."
            if self.kind.axis is None:
                raise InputError(Problem("fit_range", what, "It has none, so remove the key."))
            raise InputError(Problem(self.kind.axis.key, what, "Give it."))
        used = self._selection(fit_range, mask, mask_scatter, exclude)
        with jax.ensure_compile_time_eval():
            self.used = jax.device_put(self._without_dead_points(used))

    @property
    def kind(self) -> Observable:
        """The observable, as the object that knows its axis, unit, label and signal."""
        return OBSERVABLES[self.observable] if self.binning is None else EVENTS

    @property
    def beams(self) -> tuple[int, ...]:
        """The shape of the leading axis that several excitation wavelengths give."""
        if self.source is None or self.source.wavelength is None:
            return ()
        return self.source.wavelength.shape

    @property
    def solver(self) -> Solver:
        """The numerical choices that a project has made for it."""
        return self._solver

    def plan(self, padded: bool = False, cross_check: bool = False) -> Plan:
        """What is evaluated, on the padded axis if asked for. It must hold its own detector."""
        solver = self._solver
        padding = solver.padding if padded else None
        return assembled(
            Plan,
            kind=self.kind,
            geometry=updated(self.geometry, **solver.tables) if solver.tables else self.geometry,
            source=self.source,
            detector=not_none(self.detector),
            axis=self.axis if padding is None else solver.axis,
            concentrations=self.concentrations,
            exposure=self.exposure,
            inversion=self.inversion,
            level=solver.level,
            timing=solver.timing,
            padding=padding,
            beams=None,
            cross_check=cross_check,
            binning=self.binning,
        )

    def binned(self, medium: Medium) -> "Measurement":
        """With its `events` as its data, if it has any. The values must be concrete."""
        if self.events is None:
            return self
        liquid, vessel = on_host((seen_by(medium, self), self.geometry))
        assert isinstance(vessel, Vessel)
        readout = not_none(self.sensors), not_none(self.window)
        binning = calibration.binned(liquid, vessel, *readout, *self.events)
        return updated(
            self,
            binning=binning,
            axis=as_array(binning.axis),
            data=binning.counts,
            used=jax.device_put(binning.used),
            noise="poisson",
        )

    def _with_last_axis(self, values: Array | None) -> Array | None:
        """An observable with no axis takes one number, or one for each beam."""
        if values is None or self.kind.axis is not None or values.shape != self.beams:
            return values
        return as_array(np.asarray(values)[..., None]) if is_concrete(values) else values[..., None]

    def _selection(
        self,
        fit_range: Sequence[float] | None,
        mask: Sequence[Sequence[float]],
        scatter: float | None,
        exclude: ArrayLike | None,
    ) -> np.ndarray:
        """True for the points that the user's keys leave in the fit."""
        axis = np.asarray(self.axis)
        used = np.ones((*self.beams, len(axis)) if self.data is None else self.data.shape, bool)
        if fit_range is not None:
            used &= _between(axis, fit_range, "fit_range")
        for ends in mask:
            used &= ~_between(axis, ends, "mask")
        if scatter is not None:
            beams = None if self.source is None else self.source.wavelength
            if beams is None or not self.kind.is_emission_spectrum:
                what = "only a spectrum excited by a beam has scatter lines."
                raise InputError(Problem("mask_scatter", what, "Remove it."))
            lines = np.asarray(beams)[..., None]
            used &= (abs(axis - lines) > scatter) & (abs(axis - 2 * lines) > scatter)
        if exclude is not None:
            if np.shape(exclude) != used.shape:
                what = f"its shape is {np.shape(exclude)}."
                raise InputError(Problem("exclude", what, f"Give one like data's, {used.shape}."))
            used &= ~np.asarray(exclude, bool)
        return used

    def _without_dead_points(self, used: np.ndarray) -> np.ndarray:
        if self.data is None or not is_concrete((self.data, self.axis)):
            return used
        dead = self.kind.dead_points(self)
        if dead is None or not (dead & used).any():
            return used
        live = np.asarray(self.axis)[~dead.reshape(-1, dead.shape[-1])[0]]
        warn(
            Problem(
                "",
                f"The {self.observable} drops at once to bins that are exactly empty, as a TCSPC"
                " card leaves those past the laser's period. They are left out of the fit.",
                f"To say so yourself, give `fit_range` = [{live[0]:.6g}, {live[-1]:.6g}].",
                "dead-bins",
            )
        )
        return used & ~dead

    def structure_problems(self) -> Iterator[Problem]:
        kind = self.kind
        if kind.needs_source and self.source is None:
            mend = "Give `source` a wavelength or a particle."
            yield Problem("source", f"a {kind.name} needs one.", mend, "missing")
        elif not kind.needs_source and self.source is not None:
            what = f"an {kind.name} takes its beam from its wavelengths."
            yield Problem("source", what, "Remove `source`.")
        misplaced = [*kind.geometry_problems(self.geometry)]
        yield from misplaced
        if self.source is not None and not misplaced:
            yield from self.geometry.source_problems(self.source)
        yield from self._shape_problems()
        if self.inversion != "auto" and not kind.is_time_resolved:
            yield Problem("inversion", "only a decay has a choice of rule.", "Remove this key.")
        if self.exposure is not None and not kind.is_light:
            what = f"the {kind.name} does not grow with it."
            yield Problem("exposure", what, "Remove this key.")
        if self.events is not None and self.sensors is None:
            yield Problem("sensors", "`events` need them.", "Give their table.", "missing")
        is_whole_vessel = isinstance(self.geometry, Vessel) and self.geometry.zone is None
        if self.sensors is not None and not (is_whole_vessel and self.window):
            what = "they belong to a decay in a vessel with no `zone`."
            mend = "Make it one, with at least two `times`, which span the readout's window."
            yield Problem("sensors", what, mend)

    def _shape_problems(self) -> Iterator[Problem]:
        axis = self.kind.axis
        shape = None
        if axis is None:
            shape = (*self.beams, 1)
        elif self.axis is None:
            if axis.key != "wavelengths":
                what = f"a {self.observable} needs them."
                yield Problem(axis.key, what, f"Give `{axis.key}`, or data.", "missing")
        elif self.axis.ndim != 1 or not self.axis.size:
            yield Problem(axis.key, "", "give a list of numbers.")
        elif self.axis.size * math.prod(self.beams) > MAX_POINTS:
            what = f"a measurement has at most {MAX_POINTS} points."
            yield Problem(axis.key, what, "Crop or bin it.")
        else:
            shape = (*self.beams, len(self.axis))
        if self.data is None:
            return
        if shape is not None and self.data.shape != shape:
            needs = f"The beams and the {axis.key}" if axis else "The beams"
            yield Problem("data", f"its shape is {self.data.shape}.", f"{needs} need {shape}.")
        if self.sigma is not None and self.sigma.shape not in ((), self.data.shape):
            what = f"σ has shape {self.sigma.shape}."
            yield Problem("noise", what, "Give one number, or an array like `data`.")

    def constraints(self) -> Iterator[Constraint]:
        axis = self.kind.axis
        if axis is not None and self.axis is not None:
            what = "one is NaN, infinite or negative."
            yield Constraint(axis.domain.contains(self.axis), axis.key, what, "Remove it.")
        if self.source is not None:
            yield from self.geometry.source_constraints(self.source)
        if self.sigma is not None:
            what = "σ must be above 0 everywhere."
            yield Constraint((self.sigma > 0).all(), "noise", what, "Raise it.")
        if self.data is None or self.used is None:
            return
        what = "it holds NaN or infinity."
        yield Constraint(REAL.contains(self.data), "data", what, "Remove those points.")
        what = "no point is left to fit."
        yield Constraint(self.used.any(), "data", what, "Widen `fit_range`, or mask less.")
        if self.noise == "poisson":
            yield Constraint(
                ~((self.data < 0) & self.used).any(),
                "data",
                "it has negative values, which counts never have.",
                'With noise = "poisson", give raw counts and fit a background; or give'
                " noise = { sigma = ... }.",
            )


def _own_axis(kind: Observable, axes: Mapping[str, ArrayLike | None]) -> ArrayLike | None:
    """The one of these arguments that is the observable's axis. The others must be unset."""
    own = None if kind.axis is None else kind.axis.key
    for key, values in axes.items():
        if values is None or key == own:
            continue
        if own is None:
            raise InputError(Problem(key, f'"{kind.name}" has no axis.', "Remove this key."))
        raise InputError(Problem(key, f"the axis of a {kind.name} is `{own}`.", "Use that key."))
    return axes.get(str(own))


def _noise_model(noise: str | ArrayLike | None) -> str:
    if noise is None:
        return "estimated"
    if not isinstance(noise, str):
        return "gaussian"
    if noise != "poisson":
        mend = 'Give "poisson", or σ, or leave it out.'
        raise InputError(Problem("noise", f'"{noise}" is not known.', mend))
    return noise


def _between(axis: np.ndarray, ends: Sequence[float], key: str) -> np.ndarray:
    if np.shape(ends) != (2,) or not ends[0] <= ends[1]:
        raise InputError(Problem(key, f"{ends} is not a range.", "Give [low, high]."))
    return (axis >= ends[0]) & (axis <= ends[1])
