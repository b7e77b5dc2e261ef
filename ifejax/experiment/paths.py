"""Dotted paths, such as "transfers.LAB.PPO.delay.0.lifetime", which name any value of a project."""

import fnmatch
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np

from ifejax.errors import InputError, Problem, suggest
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.settings import CurveUncertainty, Uncertainty
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.parts import Node, Slot, as_array, descend, is_concrete, put, slots, updated


class Experiment(Node):
    """The parts of a project that dotted paths lead into."""

    medium: Medium
    measurements: dict[str, Measurement]
    detectors: dict[str, Detector]

    def with_detector(self, name: str) -> Measurement:
        """A measurement that holds its own detector."""
        measurement = named(self.measurements, name, "measurement")
        shared = measurement.shared_detector
        if shared is None:
            return measurement
        return updated(measurement, detector=self.detectors[shared])


T = TypeVar("T")
P = TypeVar("P", bound=Experiment)
Index = Mapping[str, Slot]


def dotted(keys: Iterable[str]) -> str:
    """A path as a project file has it, where components and transfers are top-level tables."""
    path = ".".join(keys)
    if path.startswith(("medium.components", "medium.transfers")):
        return path.removeprefix("medium.")
    return path


def named(table: Mapping[str, T], name: str, noun: str) -> T:
    """The entry of this name, or an error that offers the nearest."""
    if name not in table:
        raise InputError(Problem("", f'There is no {noun} "{name}".', suggest(name, table)))
    return table[name]


def index(project: Experiment, only: Collection[str] | None = None) -> dict[str, Slot]:
    """Every path of the project. With `only`, just the parts that hold these paths are walked."""
    tree = {
        "medium": project.medium,
        "detectors": project.detectors,
        "measurements": project.measurements,
    }
    towards = None if only is None else [_from_the_root(path) for path in only]
    found = {}
    for slot in slots(tree, towards=towards):
        path = dotted([slot.path])
        found[path] = Slot(path, slot.keys, slot.element, slot.spec)
    return found


def _from_the_root(path: str) -> str:
    return f"medium.{path}" if path.startswith(("components", "transfers")) else path


def find(
    project: Experiment, path: str, known: Index | None = None, rebuilds: bool = False
) -> Slot:
    """The slot at a path that can be varied. `rebuilds` also allows one that needs new tables."""
    known = index(project, [path]) if known is None else known
    if path in known:
        slot = known[path]
        if slot.spec.fixed and not (rebuilds and slot.spec.replaceable):
            raise InputError(Problem("", f"{path} cannot be varied: {slot.spec.fixed}."))
        return slot
    for name, measurement in project.measurements.items():
        own = f"measurements.{name}.detector."
        if measurement.shared_detector is not None and path.startswith(own):
            shared = f"detectors.{measurement.shared_detector}.{path.removeprefix(own)}"
            raise InputError(Problem("", f"{path} is in a shared detector.", f'Use "{shared}".'))
    known = index(project)
    inner = [name for name in known if name.startswith(f"{path}.")]
    if inner:
        mend = f'Name one, such as "{inner[0]}".'
        raise InputError(Problem("", f"{path} holds several values.", mend))
    raise InputError(Problem("", f"{path} is not in the project.", suggest(path, known)))


def matching(pattern: str, known: Index) -> list[str]:
    """The paths that a pattern names, in which a `*` stands for any name."""
    escaped = pattern.replace("[", "[[]").replace("?", "[?]")
    return [path for path in known if fnmatch.fnmatchcase(path, escaped)]


def filled(project: P, paths: Iterable[str], known: Index | None = None) -> P:
    """The project with an array at each of these paths, also where a default stood for one."""
    for path in paths:
        slot = find(project, path, known, rebuilds=True)
        if descend(project, slot.keys) is None:
            default = slot.spec.fill and slot.spec.fill(descend(project, slot.keys[:-1]))
            if default is None:
                what = f"{path} has no value to start from."
                raise InputError(Problem("", what, "Give it one in the project."))
            project = put(project, slot.keys, as_array(default))
    return project


def assign(
    project: P, values: Mapping[str, Any], known: Index | None = None, rebuilds: bool = False
) -> P:
    """The project with these values, unchecked. Each path must hold an array already."""
    elements: dict[tuple[str, ...], dict[int, Any]] = {}
    for path, value in values.items():
        slot = find(project, path, known, rebuilds)
        old = descend(project, slot.keys)
        # A plain number stays in NumPy: sending four to the device takes as long as a prediction.
        is_plain = rebuilds and isinstance(value, float)
        value = np.array(value, old.dtype) if is_plain else as_array(value)
        shape = old.shape if slot.element is None else ()
        if np.shape(value) != shape:
            what = f"{path} has shape {shape}, but the new value has {np.shape(value)}."
            raise InputError(Problem("", what, "Match it."))
        if slot.element is None:
            project = put(project, slot.keys, _in_type_of(old, value))
        else:
            elements.setdefault(slot.keys, {})[slot.element] = value
    made: dict[Any, Any] = {}  # an array that was shared, and changes alike, stays shared
    for keys, old in {keys: descend(project, keys) for keys in elements}.items():
        new = elements[keys]
        change = (keys[-1], id(old), *((i, id(value)) for i, value in new.items()))
        if change not in made:
            array = _with_elements(old, new, sums_to_one=keys[-1] == "fractions")
            made[change] = _in_type_of(old, as_array(array))
        project = put(project, keys, made[change])
    return project


def _in_type_of(old: Any, value: Any) -> Any:
    if value.dtype == old.dtype and not getattr(value, "weak_type", False):
        return value
    return value.astype(old.dtype)


def _with_elements(old: Any, new: Mapping[int, Any], sums_to_one: bool) -> Any:
    """The array with some elements replaced. The others of a sum of 1 keep their proportions."""
    xp = np if is_concrete((old, new)) else jnp
    old = xp.asarray(old)
    new = {i: xp.asarray(value) for i, value in new.items()}
    if sums_to_one and len(new) < len(old):
        old = old + 1e-30  # so that others which are all zero share alike
        others = sum(old[i] for i in range(len(old)) if i not in new)
        old = old * ((1 - sum(new.values())) / others)
    return xp.stack([new.get(i, old[i]) for i in range(len(old))])


def path_problems(project: Experiment, table: str, paths: Collection[str]) -> Iterator[Problem]:
    """Why paths of the `fit` or `scan` table cannot be varied."""
    for path in paths:
        try:
            slot = find(project, path)
            complete = filled(project, [path])
        except InputError as error:
            yield error.problems[0].at(table)
            continue
        is_array = slot.element is None and np.ndim(descend(complete, slot.keys)) > 0
        is_free_curve = path.startswith("components.") and slot.spec.form == "curve"
        if is_array and not (is_free_curve and table == "fit"):
            yield Problem(table, f"{path} is a list or a curve.", _single_value(complete, slot))


def _single_value(project: Experiment, slot: Slot) -> str:
    """What can be varied in place of a curve."""
    if f"{slot.path}_scale" in index(project):
        return f'Name a single value, such as "{slot.path}_scale", which multiplies it.'
    if slot.spec.form == "scalar_or_curve":
        return "Give it as one number, or leave it fixed."
    return "Name a single value. Of curves, only a component's can be fitted."


def uncertainty_problems(
    project: Experiment, uncertainties: Mapping[str, Uncertainty]
) -> Iterator[Problem]:
    """Why entries of the `uncertainties` table cannot be carried into an error budget."""
    known = index(project) if uncertainties else {}
    for pattern, size in uncertainties.items():
        for path in matching(pattern, known) or [pattern]:
            try:
                slot = find(project, path, known)
            except InputError as error:
                yield error.problems[0].at("uncertainties")
                break
            if isinstance(size, CurveUncertainty) and slot.spec.form != "curve":
                yield Problem("uncertainties", f"{path} is not a curve.", "Give one number.")
        if isinstance(size, CurveUncertainty):
            points = len(project.medium.wavelengths)
            if any(len(part) != points for part in (size.noise, size.baseline) if part):
                what = f"the noise or baseline of {pattern} is not on the medium's grid."
                yield Problem("uncertainties", what, f"Give {points} values.")
        elif np.ndim(size) or isinstance(size, str) or not 0 <= size < math.inf:
            what = f"{size!r} is no standard deviation for {pattern}."
            yield Problem("uncertainties", what, "Give a finite number of at least 0.")
