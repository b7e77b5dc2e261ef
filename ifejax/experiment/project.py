"""A medium with its measurements: the one object that is predicted, fitted, sampled and scanned."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem, warn
from ifejax.experiment import accuracy, batching, paths, project_checks
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.memo import Test, memo_of, solver_of, with_known_solver
from ifejax.experiment.plan import Plan, Solver, make_plan
from ifejax.experiment.prediction import Prediction
from ifejax.experiment.settings import Free, Uncertainty, free_pairs
from ifejax.experiment.time_inversion import Convolved
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.parts import (
    Constraint,
    Node,
    Slot,
    assembled,
    is_concrete,
    not_none,
    on_host,
    pytree_method,
    updated,
)


class Project(Node):
    """A medium, its measurements, and what to fit or scan.

    Args:
        medium: the mixture.
        measurements: by name.
        detectors: by name, those that several measurements share.
        fit: the dotted paths to free, as a list or mapped to a `Free`.
        scan: dotted paths mapped to the values that a scan gives them.
        uncertainties: dotted paths of values that are held fixed, mapped to their standard
            deviations, for a fit's error budget. A `*` stands for any name, and the values that
            it matches share one error. A curve takes a `CurveUncertainty`.

    Raises:
        InputError: if the parts do not belong together. It lists every fault.

    Examples:
        >>> side = ife.Measurement("light", ife.Orthogonal(1), ife.Source(300))
        >>> project = ife.Project(ife.juno_like(), {"side": side})
        >>> dimmer = project.replace({"components.PPO.quantum_yield": 0.4})
        >>> bool(dimmer.predict()["side"] < project.predict()["side"])
        True
    """

    medium: Medium
    measurements: dict[str, Measurement]
    detectors: dict[str, Detector]
    solvers: dict[str, Solver] = eqx.field(repr=False)
    _fit: tuple[tuple[str, Free], ...] = eqx.field(static=True)
    _scan: tuple[tuple[str, tuple[float, ...]], ...] = eqx.field(static=True)
    _uncertainties: tuple[tuple[str, Uncertainty], ...] = eqx.field(static=True)
    input_warnings: tuple[str, ...] = eqx.field(static=True)  # given as it was read and built

    def __init__(
        self,
        medium: Medium,
        measurements: Mapping[str, Measurement],
        detectors: Mapping[str, Detector] | None = None,
        *,
        fit: Mapping[str, Free] | Iterable[str] = (),
        scan: Mapping[str, Sequence[float]] | None = None,
        uncertainties: Mapping[str, Uncertainty] | None = None,
    ) -> None:
        self.medium = medium
        self.measurements = dict(measurements)
        self.detectors = dict(detectors or {})
        self.solvers = {name: solver_of(item) for name, item in self.measurements.items()}
        self._fit = free_pairs(fit)
        self._scan = tuple((path, tuple(map(float, axis))) for path, axis in (scan or {}).items())
        self._uncertainties = tuple((uncertainties or {}).items())
        self.input_warnings = ()
        problems = [*self.problems()]
        if problems:
            raise InputError(*problems)
        if is_concrete(self):
            self.input_warnings = tuple(project_checks.warnings(self))
        for warning in self.input_warnings:
            warn(warning)
        plans = batching.with_padding(medium, {name: self.plan(name) for name in self.measurements})
        ready = self._with_plans(plans).refined(thorough=False)
        self.measurements = ready.measurements
        self.solvers = ready.solvers
        memo_of(self).tests = memo_of(ready).tests

    @classmethod
    def unchecked(
        cls, medium: Medium, measurements: dict[str, Measurement], detectors: dict[str, Detector]
    ) -> "Project":
        """A draft whose problems can be listed."""
        return assembled(
            cls,
            medium=medium,
            measurements=measurements,
            detectors=detectors,
            solvers={},
            **_NO_SETTINGS,
        )

    @property
    def fit(self) -> dict[str, Free]:
        """The freed paths."""
        return dict(self._fit)

    @property
    def scan(self) -> dict[str, tuple[float, ...]]:
        """The scanned paths, with their values."""
        return dict(self._scan)

    @property
    def uncertainties(self) -> dict[str, Uncertainty]:
        """The paths of fixed values and curves, with how well each is known."""
        return dict(self._uncertainties)

    @pytree_method
    def predict(self) -> dict[str, Float[Array, "*beams n"]]:
        """Each measurement's signal on its axis.

        A rule that has become inaccurate is replaced by a better one. Under `jit`, `grad` or `vmap`
        that cannot be done, and the signal is NaN instead: build or `replace` the project outside
        the transformation, with values like those to be tried, and it takes a rule that suits them.

        Returns:
            By name, the n points of each signal, with a row for each beam if there are several.
        """
        memo = memo_of(self)
        if memo.prediction is None:
            prediction = Prediction(self.medium, *self._batch())
            if prediction.is_traced:
                return prediction.traced()
            signals, is_accurate = prediction.checked()
            if not is_accurate:
                return jax.device_put(predict_once(self))
            memo.keep(self, prediction)
            return signals
        return memo.prediction.again()

    @pytree_method
    def axis(self, name: str) -> Float[Array, " n"]:
        """The axis of a measurement.

        Args:
            name: the measurement's.

        Returns:
            Its wavelengths in nm, times in ns or distances in cm. If it has no axis, one zero.

        Raises:
            InputError: if there is no such measurement.
        """
        measurement = self.with_detector(name)
        if measurement.kind.axis is None:
            return jax.device_put(np.zeros(1, self.medium.wavelengths.dtype))
        return self.medium.wavelengths if measurement.axis is None else measurement.axis

    @pytree_method
    def get(self, path: str) -> Array:
        """The value or curve at a dotted path.

        Args:
            path: such as "components.PPO.quantum_yield".

        Returns:
            One number, or a curve on the medium's wavelengths.

        Raises:
            InputError: if the path names nothing that can be varied.
        """
        known = memo_of(self).index(self)
        return paths.find(self, path, known, rebuilds=True).get(paths.filled(self, [path], known))

    @pytree_method
    def replace(self, values: Mapping[str, Any]) -> "Project":
        """A copy with other values at some dotted paths. It works under `jit`, `grad` and `vmap`.

        Setting a fraction of a delay rescales that delay's other fractions, so that all sum to 1.

        Args:
            values: by dotted path, in nm, cm, ns, mol/L and degrees.

        Returns:
            The new project.

        Raises:
            InputError: if a path is unknown, or a value that can be looked at is not physical.
        """
        memo = memo_of(self)
        known = memo.index(self)
        start = paths.filled(self, values, known)
        # Only a project with concrete values has been tested.
        rebuilds = is_concrete(values) and (bool(memo.tests) or is_concrete(self))
        project = paths.assign(start, values, known, rebuilds)
        if not rebuilds:
            return project
        changed = [known[path] for path in values]
        problems = [*paths.value_problems(project, changed)] or [*project._violations(changed)]
        if problems:
            raise InputError(*problems)
        test = memo.test_near(start, project, changed)
        if test is None:
            project = project.refined(thorough=False)
            if start is self:
                memo.add_test(project, changed)
        else:
            project = project._following(test)
        memo_of(project).inherit(project, known)
        return project

    # What follows is for ifejax's own packages, and is not promised to users.

    def with_free(self, fit: Mapping[str, Free] | Iterable[str]) -> "Project":
        """A copy in which other paths are freed, unchecked."""
        return updated(self, _fit=free_pairs(fit))

    def with_detector(self, name: str) -> Measurement:
        """A measurement that holds its own detector."""
        measurement = paths.named(self.measurements, name, "measurement")
        shared = measurement.shared_detector
        if shared is None:
            return measurement
        return updated(measurement, detector=self.detectors[shared])

    def plan(self, name: str) -> Plan:
        """A measurement with its solver and without its data, as observables take it."""
        return make_plan(self.with_detector(name), self.solvers.get(name, _FIRST_SOLVER))

    @property
    def levels(self) -> dict[str, int]:
        """Each measurement's rung on the ladder of inversion rules."""
        return {name: self.solvers.get(name, _FIRST_SOLVER).level for name in self.measurements}

    def at_levels(self, levels: Mapping[str, int]) -> "Project":
        """A copy in which these measurements have the rules of these levels."""
        own = self.levels
        return self._with_plans(
            {
                name: accuracy.at_level(self.medium, self._padded_plan(name), level)
                for name, level in levels.items()
                if level != own[name]
            }
        )

    def refined(self, thorough: bool) -> "Project":
        """A copy whose solvers suit its values. `thorough` also tests the steady-state rules."""
        plans = {}
        for name in self.measurements:
            padding = self.solvers.get(name, _FIRST_SOLVER).padding
            plan = batching.padded(self.plan(name), padding)
            plans[name] = accuracy.refined(name, self.medium, plan, thorough)
        project = updated(self, solvers={})._with_plans(plans)
        if is_concrete(project):
            memo_of(project).tests = [Test({}, project.solvers)]
        return project

    def precomputed(self, moving: Iterable[str]) -> "Project":
        """A copy for many evaluations, with all done ahead that the `moving` paths do not touch."""
        moving = set(moving)
        solvers = {}
        for name in self.measurements:
            plan = self._padded_plan(name)
            period_moves = f"measurements.{name}.source.period" in moving
            if isinstance(plan.timing, Convolved) and not period_moves:
                period = not_none(plan.source).period
                timing = plan.timing.with_tables(not_none(plan.axis), period, plan.detector)
                plan = updated(plan, timing=timing)
            solvers[name] = plan.solver
        return updated(self, solvers=solvers, **_NO_SETTINGS)

    def evaluate(self) -> tuple[dict[str, Array], dict[str, Float[Array, ""]]]:
        """The signals, and each one's estimated error as a multiple of what is allowed."""
        return batching.evaluate(self.medium, *self._batch())

    def evaluate_joined(self) -> tuple[Float[Array, " points"], Float[Array, ""]]:
        """The signals end to end, in the order of their names, and the worst of those errors."""
        return batching.evaluate_joined(self.medium, *self._batch())

    def is_physical(self, moving: Iterable[str]) -> Bool[Array, ""]:
        """Whether the values at the `moving` paths are allowed. It can be traced."""
        known = memo_of(self).index(self)
        slots = [paths.find(self, path, known) for path in moving]
        holds = [slot.spec.domain.contains(slot.get(self)) for slot in slots]
        holds += [constraint.holds for constraint in self.constraints(slots)]
        return functools.reduce(jnp.logical_and, holds, jnp.asarray(True))

    def constraints(self, changed: Sequence[Slot], host: bool = False) -> Iterator[Constraint]:
        """The conditions that a change in these slots can break. `host` works them out in NumPy."""
        return project_checks.constraints(self, changed, host)

    def problems(self) -> Iterator[Problem]:
        """Every fault of the project as a whole."""
        return project_checks.problems(self)

    def _violations(self, changed: Sequence[Slot]) -> Iterator[Problem]:
        for constraint in self.constraints(changed, host=True):
            if not constraint.holds:
                yield constraint.problem

    def _padded_plan(self, name: str) -> Plan:
        solver = self.solvers.get(name, _FIRST_SOLVER)
        return make_plan(self.with_detector(name), solver, padded=True)

    def _batch(self) -> tuple[dict[str, Plan], dict[str, int]]:
        """The plans to evaluate, and the true lengths of those that are padded."""
        plans = {name: self._padded_plan(name) for name in self.measurements}
        lengths = {
            name: len(not_none(self.measurements[name].axis))
            for name, plan in plans.items()
            if plan.padding is not None
        }
        return plans, lengths

    def _with_plans(self, plans: Mapping[str, Plan]) -> "Project":
        """A copy with the solvers of these plans."""
        return self._with_solvers({name: plan.solver for name, plan in plans.items()})

    def _with_solvers(self, solvers: dict[str, Solver]) -> "Project":
        measurements = {
            name: with_known_solver(self.measurements[name], solver)
            for name, solver in solvers.items()
        }
        return updated(
            self, measurements=self.measurements | measurements, solvers=self.solvers | solvers
        )

    def _following(self, test: Test) -> "Project":
        """Near a test: its levels, with rules and tables that follow the values."""
        project = updated(self, solvers=test.solvers)
        if any(map(accuracy.moves_solvers, test.slots)) or self.medium.is_dispersive:
            plans = {name: project._padded_plan(name) for name in self.measurements}
            project = project._with_plans(
                {name: accuracy.prepared(self.medium, plan) for name, plan in plans.items()}
            )
        elif test.solvers is not self.solvers:
            project = project._with_solvers(test.solvers)
        memo_of(project).tests = [Test(test.values, project.solvers)]
        return project


_FIRST_SOLVER = Solver()
_NO_SETTINGS: dict[str, Any] = {"_fit": (), "_scan": (), "_uncertainties": (), "input_warnings": ()}

evaluate_once = host_jit(Project.evaluate, optimise=False, kept=True)


def predict_once(project: Project) -> dict[str, np.ndarray]:
    """`predict` for a single call, where compiling takes longer than computing."""
    project = updated(project, **_NO_SETTINGS)
    signals, excess = on_host(evaluate_once(project))
    if not all(value <= 1 for value in excess.values()):
        signals, _ = on_host(evaluate_once(project.refined(thorough=True)))
    return signals
