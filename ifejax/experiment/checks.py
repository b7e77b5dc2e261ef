"""Checks between a project's medium, measurements and detectors, which none can make alone."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ifejax.errors import Problem, suggest
from ifejax.experiment import paths, readout_checks
from ifejax.experiment.approximations import medium_warnings
from ifejax.experiment.calibration import event_warnings
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.base import WAVELENGTHS, on_the_grid
from ifejax.experiment.paths import Experiment
from ifejax.medium import Medium
from ifejax.medium.titrant_checks import titrant_constraints, titrants
from ifejax.optics.detector import Detector
from ifejax.optics.geometries import Vessel
from ifejax.optics.source import source_problems
from ifejax.parts import (
    Constraint,
    Part,
    Slot,
    descend,
    is_concrete,
    not_none,
    on_host,
    parts,
    slots,
    updated,
)

# Detector keys that only some observables use. A shared detector may serve several kinds.
SPECIAL_KEYS = ("stray_light", "band", "irf", "bandpass", "wavelength_offset")


def constraints(
    project: Experiment, changed: Sequence[Slot], host: bool = False
) -> Iterator[Constraint]:
    """The conditions between values that a change in these slots can break.

    With `host` they are worked out in NumPy, which needs concrete values.
    """
    view = on_host if host else lambda part: part
    owners = {slot.keys[:2] for slot in changed if slot.keys[0] != "medium"}
    tree: dict[str, Any] = {"detectors": {}, "measurements": {}}
    if any(slot.keys[0] == "medium" for slot in changed):
        tree["medium"] = view(project.medium)
    for name, detector in project.detectors.items():
        if ("detectors", name) in owners:
            tree["detectors"][name] = view(detector)
    for name, measurement in project.measurements.items():
        if ("measurements", name) in owners:
            tree["measurements"][name] = view(updated(measurement, data=None, sigma=None))
        if owners & {("measurements", name), ("detectors", measurement.shared_detector)}:
            whole, grid = view((project.with_detector(name), project.medium.wavelengths))
            yield from _measurement_constraints(name, whole, grid)
    yield from _titration_constraints(project, view)
    for keys, part in parts(tree):
        for constraint in part.constraints():
            yield constraint._replace(key=paths.dotted((*keys, constraint.key)))


def _titration_constraints(project: Experiment, view: Callable[[Any], Any]) -> Iterator[Constraint]:
    """Those at each measurement's own concentrations."""
    if titrants(project.medium.components):
        medium = view(project.medium)
        for measurement in project.measurements.values():
            stated = view(measurement.concentrations or {})
            known = {name: stated[name] for name in stated.keys() & medium.components.keys()}
            yield from titrant_constraints(medium.at_concentrations(known).components)


def change_problems(project: Experiment, changed: Sequence[Slot]) -> list[Problem]:
    """What is unphysical about the arrays that hold these slots, or else between their values."""
    found = []
    for slot in changed:
        problem = slot.spec.domain.problem(np.asarray(descend(project, slot.keys)))
        if problem is not None:
            found.append(problem.at(slot.path))
    return found or [c.problem for c in constraints(project, changed, host=True) if not c.holds]


def is_physical(project: Experiment, moving: Iterable[str]) -> Bool[Array, ""]:
    """Whether `replace` would accept the values at the `moving` paths. It can be traced."""
    moved = [paths.find(project, path) for path in moving]
    # Whole arrays are tested, since setting some fractions of a delay moves its others.
    holds = [slot.spec.domain.contains(descend(project, slot.keys)) for slot in moved]
    holds += [constraint.holds for constraint in constraints(project, moved)]
    return functools.reduce(jnp.logical_and, holds, jnp.asarray(True))


def problems(project: Experiment) -> Iterator[Problem]:
    """The faults between its medium, measurements and detectors."""
    if not project.measurements:
        yield Problem("measurements", "there are none.", "Add one.", "missing")
    for name, detector in project.detectors.items():
        yield from (x.under(f"detectors.{name}") for x in _curve_problems(detector, project.medium))
    grid = project.medium.wavelengths
    for name, item in project.measurements.items():
        own = _measurement_problems(item, project.medium, project.detectors)
        found = [problem.under(f"measurements.{name}") for problem in own]
        if item.kind.is_time_resolved:
            for key in project.medium.missing_delays():
                found.append(Problem(key, "a decay needs it.", "Give it in ns.", "missing"))
            for key in titrants(project.medium.components):
                what = "it does not say what becomes of the lifetime, which a decay needs."
                mend = "For dynamic quenching, give a transfer with `stern_volmer` in its place."
                found.append(Problem(f"components.{key}.titrant", what, mend))
        yield from found
        if not found and is_concrete((grid, item, project.detectors)):
            host = on_host((project.with_detector(name), grid))
            for constraint in _measurement_constraints(name, *host):
                if not constraint.holds:
                    yield constraint.problem
            yield from (x.under(f"measurements.{name}") for x in _readout_problems(host[0]))
    if titrants(project.medium.components) and is_concrete(project):
        yield from (x.problem for x in _titration_constraints(project, on_host) if not x.holds)


def warnings(project: Experiment) -> Iterator[Problem]:
    """What is allowed, but likely to bias a result. The values must be concrete."""
    host = {name: on_host(project.with_detector(name)) for name in project.measurements}
    for name, measurement in host.items():
        yield from measurement.kind.warnings(name, measurement)
        if measurement.noise == "poisson" and measurement.data is not None:
            yield from _count_warnings(name, measurement)
        if measurement.events is not None:
            yield from event_warnings(name, not_none(measurement.window), *measurement.events)
    yield from medium_warnings(on_host(project.medium), host)


def _measurement_problems(
    measurement: Measurement, medium: Medium, detectors: dict[str, Detector]
) -> Iterator[Problem]:
    """Faults of names and shapes."""
    kind = measurement.kind
    shared = measurement.shared_detector
    if shared is not None and shared not in detectors:
        what = f'there is no shared detector "{shared}".'
        yield Problem("detector", what, suggest(shared, detectors))
    if measurement.detector is not None:
        yield from (x.under("detector") for x in _curve_problems(measurement.detector, medium))
        for key in SPECIAL_KEYS:
            if vars(measurement.detector)[key] is not None and key not in kind.detector_keys:
                what = f"it has no effect on a {kind.name}."
                yield Problem(f"detector.{key}", what, "Remove it.")
    yield from (x.under("geometry") for x in _curve_problems(measurement.geometry, medium))
    if measurement.source is not None:
        for problem in source_problems(measurement.source, medium):
            yield problem.under("source")
        if not medium.emitters and not _is_ball(measurement):
            what = f"no component emits, so there is no {kind.name}."
            yield Problem("", what, "Give one an `emission`.")
    for component in measurement.concentrations or {}:
        where = f"concentrations.{component}"
        if component not in medium.components:
            what = f'there is no component "{component}".'
            yield Problem(where, what, suggest(component, medium.components))
        elif medium.components[component].concentration is None:
            mend = f"give components.{component}.concentration too, at which its absorption holds."
            yield Problem(where, "", mend)
    detector = measurement.detector or detectors.get(str(shared))
    if detector is not None:
        whole = updated(measurement, detector=detector)
        yield from kind.problems(whole, medium)
        yield from _geometry_problems(whole, medium)

    axis_is_grid = kind.axis is not None and measurement.axis is None
    shape = (*measurement.beams, len(medium.wavelengths))
    if axis_is_grid and measurement.data is not None and measurement.data.shape != shape:
        what = f"its shape is {measurement.data.shape}, not the grid's {shape}."
        yield Problem("data", what, "Give `wavelengths`.")


def _readout_problems(measurement: Measurement) -> Iterator[Problem]:
    sensors, vessel = measurement.sensors, measurement.geometry
    if sensors is None or not isinstance(vessel, Vessel):
        return
    yield from readout_checks.sensor_problems(sensors, vessel)
    detector, source = not_none(measurement.detector), not_none(measurement.source)
    yield from readout_checks.detector_problems(detector, source)
    if measurement.events is not None:
        hits, vertices = measurement.events
        found = [
            *readout_checks.vertex_problems(vertices, vessel),
            *readout_checks.event_problems(hits, vertices, sensors, not_none(measurement.window)),
        ]
        yield from (problem.under("events") for problem in found)


def _is_ball(measurement: Measurement) -> bool:
    """Whether the source is a laser or LED ball, whose own light the detector counts."""
    source = measurement.source
    return source is not None and source.particle is None and measurement.geometry.takes_vertex


def _geometry_problems(measurement: Measurement, medium: Medium) -> Iterator[Problem]:
    """What the geometry cannot follow, in a measurement that holds its own detector."""
    geometry = measurement.geometry
    detector = not_none(measurement.detector)
    if detector.acceptance is not None and not geometry.takes_acceptance:
        what = f"a {geometry.kind} has no sphere of sensors."
        yield Problem("detector.acceptance", what, 'Remove this key, or use kind = "vessel".')
    if _is_ball(measurement) and measurement.kind.is_time_resolved and detector.irf is None:
        what = "a ball's own light arrives all at once, so its decay needs the pulse's width."
        mend = "Give the pulse and the sensors' spread together, as in irf = { fwhm = 3 }."
        yield Problem("detector.irf", what, mend, "missing")
    if medium.is_red_only and not geometry.takes_red_only:
        what = f'a {geometry.kind} cannot follow the medium\'s reemission = "red_only".'
        mend = (
            "Remove that key for a real liquid, whose molecules emit their whole spectrum."
            " `ifejax trace --red-shift-only` then shows what the rule would change."
        )
        yield Problem("geometry", what, mend, "unsupported")


def _curve_problems(part: Part, medium: Medium) -> Iterator[Problem]:
    """The part's curves that are not on the medium's grid."""
    size = len(medium.wavelengths)
    for slot in slots(part, deep=False):
        curve = slot.get(part)
        if slot.spec.form.endswith("curve") and np.ndim(curve) and len(curve) != size:
            mend = f"give one value for each of the medium's {size} wavelengths."
            yield Problem(slot.path, "", mend)


def _measurement_constraints(
    name: str, measurement: Measurement, grid: Array
) -> Iterator[Constraint]:
    """Conditions on the values of a measurement that holds its own detector, on this grid."""
    key = f"measurements.{name}"
    kind = measurement.kind
    outside = "outside the medium's grid"
    if isinstance(grid, np.ndarray):  # else its ends cannot be looked at
        outside += f", {grid[0]:g} to {grid[-1]:g} nm"
    if measurement.source is not None and measurement.source.wavelength is not None:
        yield Constraint(
            on_the_grid(measurement.source.wavelength, grid).all(),
            f"{key}.source.wavelength",
            f"the excitation is {outside}.",
            "Widen medium.wavelengths.",
        )
    if kind.axis is WAVELENGTHS and measurement.axis is not None:
        x = measurement.axis
        if measurement.data is not None and measurement.used is not None:
            fitted = measurement.used.reshape(-1, len(x)).any(0)
            x = x * fitted + grid[0] * ~fitted  # data that are not fitted may lie off the grid
        yield Constraint(
            on_the_grid(x, grid).all(),
            f"{key}.wavelengths" if measurement.data is None else f"{key}.data",
            f"its axis reaches {outside}.",
            "Widen medium.wavelengths, or crop the data with `range` or `fit_range`.",
        )
    band = not_none(measurement.detector).band
    if "band" in kind.detector_keys and band is not None:
        yield Constraint(
            (band[0] < grid[-1]) & (band[1] > grid[0]),
            f"{key}.detector.band",
            f"it lies {outside}.",
            "Widen medium.wavelengths.",
        )
    for constraint in measurement.geometry.grid_constraints(grid):
        yield constraint._replace(key=f"{key}.geometry.{constraint.key}")
    for constraint in kind.constraints(measurement, grid):
        yield constraint._replace(key=f"{key}.{constraint.key}")


def _count_warnings(name: str, measurement: Measurement) -> Iterator[Problem]:
    data = np.asarray(measurement.data)[np.asarray(measurement.used)]
    whole = np.round(data)
    if (abs(data - whole) > 1e-6).any():
        sign = "are not whole numbers"
    elif (  # true counts with 17 distinct values share a divisor by a chance of about 2⁻¹⁷
        len(np.unique(whole)) > 16 and whole.max() < 2**53 and np.gcd.reduce(whole.astype(int)) > 1
    ):
        sign = f"are all multiples of {np.gcd.reduce(whole.astype(int))}"
    else:
        return
    yield Problem(
        "",
        f'The data of "{name}" {sign}, so they hardly are counts, and Poisson errors would be'
        " wrong. Rates and corrected or averaged values are not counts.",
        "Give raw counts, or leave `noise` out.",
        "not-counts",
    )
