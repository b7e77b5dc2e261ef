"""The checks of a project as a whole: its faults, its constraints and its warnings."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ifejax.errors import Problem
from ifejax.experiment import consistency, paths
from ifejax.experiment.approximations import medium_warnings
from ifejax.experiment.paths import Experiment
from ifejax.parts import Constraint, Slot, descend, is_concrete, on_host, parts, updated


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
            yield from consistency.measurement_constraints(name, whole, grid)
    for keys, part in parts(tree):
        for constraint in part.constraints():
            yield constraint._replace(key=paths.dotted((*keys, constraint.key)))


def is_physical(project: Experiment, moving: Iterable[str]) -> Bool[Array, ""]:
    """Whether `replace` would accept the values at the `moving` paths. It can be traced."""
    slots = [paths.find(project, path) for path in moving]
    # Whole arrays are tested, since setting some fractions of a delay moves its others.
    holds = [slot.spec.domain.contains(descend(project, slot.keys)) for slot in slots]
    holds += [constraint.holds for constraint in constraints(project, slots)]
    return functools.reduce(jnp.logical_and, holds, jnp.asarray(True))


def problems(project: Experiment) -> Iterator[Problem]:
    """The faults between its medium, measurements and detectors."""
    if not project.measurements:
        yield Problem("measurements", "there are none.", "Add one.", "missing")
    for name, detector in project.detectors.items():
        yield from consistency.detector_problems(f"detectors.{name}", detector, project.medium)
    grid = project.medium.wavelengths
    for name, item in project.measurements.items():
        found = [*consistency.measurement_problems(name, item, project.medium, project.detectors)]
        yield from found
        if not found and is_concrete((grid, item, project.detectors)):
            host = on_host((project.with_detector(name), grid))
            for constraint in consistency.measurement_constraints(name, *host):
                if not constraint.holds:
                    yield constraint.problem


def warnings(project: Experiment) -> Iterator[Problem]:
    """What is allowed, but likely to bias a result. The values must be concrete."""
    host = {name: on_host(project.with_detector(name)) for name in project.measurements}
    for name, measurement in host.items():
        yield from consistency.measurement_warnings(name, measurement)
    yield from medium_warnings(on_host(project.medium), host)
