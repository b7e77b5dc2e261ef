"""A project with its free values: all that a fit or a sampler needs to evaluate it."""

import dataclasses
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import jax
import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.experiment.settings import Free
from ifejax.inference.bounds import affected_measurements, build_scalars, find_ties
from ifejax.inference.causes import Cause, find_causes, moving_alike
from ifejax.inference.curves import Curve
from ifejax.inference.likelihood import Observations, measured, point_scatter
from ifejax.inference.limits import Conditions
from ifejax.inference.model import (
    DifferencedModel,
    Entry,
    Layout,
    Model,
    StepwiseModel,
    consecutive,
    shared_directions,
)
from ifejax.inference.scalars import Scalars
from ifejax.optics.geometries import Cuvette
from ifejax.parts import Slot, descend, not_none, updated

FreePaths = Mapping[str, Free] | Iterable[str] | None

MIN_NOISE = 0.7  # of the point-to-point scatter, which is itself only an estimate
MAX_FREE = 5000  # values and knots: their Hessian takes 200 MB
MAX_JACOBIAN = 3e8  # those × points, which is 2.4 GB


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Posterior:
    """The density of the coordinates u: those of the free values, then each free curve's.

    It is a tree of arrays, so a compiled function takes it as an argument.
    """

    scalars: Scalars
    curves: tuple[Curve, ...]
    conditions: Conditions
    model: Model
    fixed_inputs: np.ndarray  # the model's inputs after the free ones, for the error budget
    observations: Observations

    @property
    def curve_spans(self) -> list[slice]:
        """Each curve's coordinates."""
        return consecutive((len(curve.knots) for curve in self.curves), len(self.scalars.paths))

    def values(self, u: Any, xp: ModuleType = np) -> tuple[Any, dict[str, Any], Any]:
        """The free values, the curves by path, and log |d values / du|, along u's last axis."""
        x, log_volume = self.scalars.physical(u[..., : len(self.scalars.paths)], xp)
        curves = {
            curve.path: curve.physical(u[..., span], xp)
            for curve, span in zip(self.curves, self.curve_spans, strict=True)
        }
        return x, curves, log_volume

    def inputs(self, x: Any, curves: Mapping[str, Any], xp: ModuleType = np) -> Any:
        """The vector that the model takes."""
        return xp.concatenate([x, *(curves[c.path] for c in self.curves), self.fixed_inputs])

    def misfit(self, u: Any, x: Any, mean: Any, xp: ModuleType = np) -> Any:
        """The negative log-posterior of the physical values, less a constant."""
        total = self.observations.misfit(mean, xp) + self.scalars.prior_misfit(x, xp)
        for curve, span in zip(self.curves, self.curve_spans, strict=True):
            total += curve.penalty(u[span])
        return total

    def traced(self, u: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """In JAX: `misfit`, which is infinite where u is unphysical, the log-volume of `values`,
        and the model's numerical error as a multiple of what is allowed."""
        xp = jax.numpy
        x, curves, log_volume = self.values(u, xp)
        signal, excess = self.model(self.inputs(x, curves, xp))
        misfit = self.misfit(u, x, self.observations.expectation(signal, xp), xp)
        allowed = self.conditions.holding(x, xp).all() & xp.isfinite(log_volume)
        return xp.where(allowed, misfit, xp.inf), log_volume, excess


@dataclasses.dataclass(frozen=True, eq=False)
class FitProblem:
    """A posterior, and what ties it to the project that it came from."""

    project: Project  # its `fit` is what is free
    posterior: Posterior
    slots: dict[str, Slot]  # of all that moves, the paths in `also` too
    layout: Layout  # the free values, the free curves, then what the causes change
    initial: np.ndarray  # the project's own free values
    affected: list[list[str]]  # for each free value, the measurements that it can change
    # The free values that are a detector's "scale" or "background". The signal is linear in those.
    linear: dict[int, str]
    direction_numbers: dict[int, int]  # of all other free values: see `shared_directions`
    scaled: np.ndarray  # whether each point's observable takes a scale and a background
    fixed_backgrounds: np.ndarray  # at each point, the project's own
    spans: dict[str, slice]  # each measurement's points
    causes: list[Cause]
    warnings: list[Problem]
    per_coordinate: bool = False  # whether the density is per unit of u, as a sampler's is

    @property
    def scalars(self) -> Scalars:
        return self.posterior.scalars

    @property
    def curves(self) -> tuple[Curve, ...]:
        return self.posterior.curves

    @property
    def observations(self) -> Observations:
        return self.posterior.observations

    @property
    def is_costly(self) -> bool:
        """Whether it has calibration events, for which one evaluation takes seconds."""
        return _has_events(self.project)

    def changed(self, **parts: Any) -> "FitProblem":
        """A copy with other parts of the posterior."""
        problem = dataclasses.replace(self, posterior=dataclasses.replace(self.posterior, **parts))
        if "curves" in parts:
            _check_size(problem.posterior)
        return problem

    def with_residual_freedom(self, shares: np.ndarray) -> "FitProblem":
        """A copy with another `Observations.residual_freedom`."""
        observations = dataclasses.replace(self.observations, residual_freedom=shares)
        return self.changed(observations=observations)

    def assignments(self, x: Any, curves: Mapping[str, Any]) -> dict[str, Any]:
        """The value at each path that moves. A delay's last fraction follows by itself."""
        values = {
            path: x[i] for i in range(len(self.scalars.paths)) for path in self.layout[i].paths
        }
        return values | dict(curves)

    def with_project(self, project: Project) -> "FitProblem":
        """The same problem for a project with other inversion rules or tables."""
        problem = self.changed(model=_model(project, self.layout))
        return dataclasses.replace(problem, project=project)

    def without_causes(self) -> "FitProblem":
        """The problem with a model that holds the uncertain values fixed, which is faster."""
        if not self.causes:
            return self
        layout = self.layout[: len(self.scalars.paths) + len(self.curves)]
        problem = self.changed(model=_model(self.project, layout), fixed_inputs=np.zeros(0))
        return dataclasses.replace(problem, layout=layout, causes=[])


def _has_events(project: Project) -> bool:
    return any(item.binning is not None for item in project.measurements.values())


def _model(project: Project, layout: Layout) -> Model:
    data = measured(project)
    tabulated = [item for item in data.values() if item.geometry.tolerance > 0]
    # For a decay or a vessel, too much would have to be kept from one derivative to the next.
    are_steady_cells = [
        isinstance(item.geometry, Cuvette) and not item.kind.is_time_resolved for item in tabulated
    ]
    kind = Model
    if _has_events(project):
        kind = DifferencedModel
    elif tabulated and all(are_steady_cells) and jax.default_backend() == "cpu":
        kind = StepwiseModel
    return kind.build(updated(project, measurements=data), layout)


def _observations(data: Mapping[str, Measurement], has_curves: bool) -> Observations:
    """A curve that starts from a measured spectrum may keep some of its noise, and then fit it too
    well. So with a free curve, noise that is estimated stays near the data's own scatter."""
    observations = Observations.joined(data.values())
    if not has_curves:
        return observations
    scatters = [point_scatter(np.asarray(m.data), np.asarray(m.used)) or 0 for m in data.values()]
    floors = np.maximum(observations.floors, (MIN_NOISE * np.array(scatters)) ** 2)
    return dataclasses.replace(observations, floors=floors)


def _is_linear(slots: list[Slot]) -> bool:
    """Whether these slots are all detectors' scales, or all their backgrounds."""
    of_detectors = all("detector" in s.keys[-2:] or s.keys[0] == "detectors" for s in slots)
    return of_detectors and {slot.keys[-1] for slot in slots} in ({"scale"}, {"background"})


def _check_size(posterior: Posterior) -> None:
    count = len(posterior.scalars.paths) + sum(len(curve.knots) for curve in posterior.curves)
    points = max([len(posterior.observations.data), *(len(c.start) for c in posterior.curves)])
    if count > MAX_FREE or count * points > MAX_JACOBIAN:
        what = (
            f"{count} free values and {points} points are too many: the limits are {MAX_FREE}"
            f" values and a product of {MAX_JACOBIAN:.0e}."
        )
        mend = "Give curves a `range` or a larger `smoothness`, or bin the data."
        raise InputError(Problem("fit", what, mend))


def _check_project(project: Project) -> None:
    if (
        project.medium.wavelengths.dtype != np.float64
        or jax.dtypes.canonicalize_dtype(float) != np.float64
    ):
        mend = 'Run jax.config.update("jax_enable_x64", True) before you build the project.'
        raise InputError(Problem("", "Fitting needs float64.", mend))
    if not project.fit:
        mend = 'Add paths under [fit], such as "components.NAME.lifetime" = {}.'
        raise InputError(Problem("fit", "nothing is free.", mend))
    if not measured(project):
        mend = "Give one `data = { file = ... }`."
        raise InputError(Problem("measurements", "none has data.", mend))


def build_problem(project: Project, free: FreePaths, every_knot: bool = False) -> FitProblem:
    """The problem that `fit` solves. With `every_knot`, curves have a knot at each grid point."""
    if free is not None:
        project = project.with_free(free)
        problems = [*paths.path_problems(project, "fit", project.fit)]
        if problems:
            raise InputError(*problems)
    _check_project(project)
    free = project.fit
    known = paths.index(project)
    ties = find_ties(project, free, known)
    slots = {path: known[path] for path in (*free, *ties)}
    # A delay's fractions all move when one does.
    arrays = {slot.keys for slot in slots.values() if slot.keys[-1] == "fractions"}
    moved = {*slots, *(path for path, slot in known.items() if slot.keys in arrays)}
    causes, warnings = find_causes(project, moved, known)
    uncertain = list(dict.fromkeys(path for cause in causes for path in cause.paths))
    project = paths.filled(project, [*slots, *uncertain], known)

    def value(path: str) -> np.ndarray:
        slot = known[path]
        array = np.asarray(descend(project, slot.keys), float)
        return array if slot.element is None else array[slot.element]

    single = {path: how for path, how in free.items() if value(path).ndim == 0}
    members = {path: [path, *(p for p in ties if ties[p] == path)] for path in single}
    own_slots = {path: [known[member] for member in members[path]] for path in single}
    affected = {path: affected_measurements(project, own_slots[path]) for path in single}
    scalars = build_scalars(project, single, known, affected)
    curves = tuple(
        Curve.build(project, known[path], how, free, every_knot)
        for path, how in free.items()
        if path not in single
    )
    alike = moving_alike(causes, {path: value(path) for path in uncertain})
    layout = (
        *(Entry(tuple(members[path]), ()) for path in scalars.paths),
        *(Entry((curve.path,), curve.start.shape) for curve in curves),
        *(Entry(group, value(group[0]).shape) for group in alike),
    )

    data = measured(project)
    sizes = [not_none(measurement.data).size for measurement in data.values()]
    spans = dict(zip(data, consecutive(sizes), strict=True))
    posterior = Posterior(
        scalars=scalars,
        curves=curves,
        conditions=Conditions.build(project, [own_slots[path] for path in scalars.paths]),
        model=_model(project, layout),
        fixed_inputs=np.concatenate([np.zeros(0), *(value(first).ravel() for first, *_ in alike)]),
        observations=_observations(data, bool(curves)),
    )
    _check_size(posterior)
    in_order = [affected[path] for path in scalars.paths]
    linear = {
        i: known[path].keys[-1]
        for i, path in enumerate(scalars.paths)
        if _is_linear(own_slots[path])
    }
    backgrounds = [
        np.broadcast_to(project.plan(name).background, not_none(measurement.data).shape).ravel()
        for name, measurement in data.items()
    ]
    others = {i: names for i, names in enumerate(in_order) if i not in linear}
    return FitProblem(
        project=project,
        posterior=posterior,
        slots=slots,
        layout=layout,
        initial=np.array([value(path) for path in scalars.paths]),
        affected=in_order,
        linear=linear,
        direction_numbers=shared_directions(others),
        scaled=np.repeat([measurement.kind.is_scaled for measurement in data.values()], sizes),
        fixed_backgrounds=np.concatenate(backgrounds),
        spans=spans,
        causes=causes,
        warnings=warnings,
    )
