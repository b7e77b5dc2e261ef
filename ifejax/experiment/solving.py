"""The solvers of a project's measurements: choosing them, and evaluating with them."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import numpy as np
from jaxtyping import Array, Float

from ifejax.errors import InputError, Problem
from ifejax.experiment import accuracy, batching, paths
from ifejax.experiment.plan import UNTUNED, Plan, Solver
from ifejax.parts import as_array, is_concrete, not_none, updated

_Run = Callable[..., tuple[dict[str, Array], Array]]


class Solvable(paths.Experiment):
    """The half of a `Project` that handles solvers. None of it is promised to users."""

    def plan(self, name: str) -> Plan:
        """A measurement with its solver and without its data, as observables take it."""
        return self.with_detector(name).plan()

    def refuse_events(self, names: Iterable[str], job: str) -> None:
        """For a job that needs a plain decay, which a measurement with `events` is no longer."""
        for name in names:
            if self.with_detector(name).binning is not None:
                where = f"measurements.{name}.events"
                mend = "Use a copy of the project without this key."
                raise InputError(Problem(where, f"{job} cannot take calibration events.", mend))

    @property
    def solvers(self) -> dict[str, Solver]:
        """Each measurement's solver."""
        return {name: item.solver for name, item in self.measurements.items()}

    def without_solvers(self) -> Self:
        """A copy that holds only values, for work that predicts nothing."""
        return self._with_solvers(dict.fromkeys(self.measurements, UNTUNED))

    @property
    def levels(self) -> dict[str, int]:
        """Each measurement's rung on the ladder of inversion rules."""
        return {name: solver.level for name, solver in self.solvers.items()}

    def at_levels(self, levels: Mapping[str, int]) -> Self:
        """A copy in which these measurements have the rules of these levels."""
        return self._with_plans(
            {
                name: accuracy.at_level(self.medium, self._padded_plan(name), level)
                for name, level in levels.items()
                if level != self.measurements[name].solver.level
            }
        )

    def refined(self, thorough: bool, names: Iterable[str] | None = None) -> Self:
        """A copy whose solvers are made safer or finer until they suit its values.

        It refines all measurements, or those of `names`. `thorough` also tests steady-state rules.
        """
        return self._with_plans(
            {
                name: accuracy.refined(name, self.medium, self._padded_plan(name), thorough)
                for name in (self.measurements if names is None else names)
            }
        )

    def solvers_serve(self) -> bool:
        """Whether `predict` would keep them all. It runs the program that `predict` runs."""
        return not self._checked(batching.for_many_calls)[1]

    def evaluate(self) -> tuple[dict[str, Array], dict[str, Float[Array, ""]]]:
        """The signals, and each one's estimated error as a multiple of what is allowed."""
        return batching.evaluate(self.medium, *self._batch())

    def evaluate_joined(self) -> tuple[Float[Array, " points"], Float[Array, ""]]:
        """The signals end to end, in the order of their names, and the worst of those errors."""
        return batching.evaluate_joined(self.medium, *self._batch())

    def _checked(self, run: _Run) -> tuple[dict[str, Array], list[str]]:
        """The signals from a call of `batching`, and the names whose solver fails."""
        plans, lengths = self._batch(cross_check=True)
        signals, serves = run(self.medium, plans, lengths=lengths)
        return signals, [*itertools.compress(sorted(signals), ~np.asarray(serves))]

    def _accurately(self, run: _Run) -> dict[str, Array]:
        """The signals from a call of `batching`, with better solvers for those that fail."""
        signals, failing = self._checked(run)
        if not failing:
            return signals
        better = self.refined(thorough=True, names=failing)
        for name in failing:  # each from the program that refining its solver has compiled
            own = self.measurements[name].axis
            value = accuracy.signal_of(self.medium, better._padded_plan(name))
            signals[name] = as_array(value[..., : None if own is None else len(own)])
        return signals

    def _with_first_solvers(self, for_many_calls: bool = False) -> Self:
        """Solvers for its values alone. Under `jit`, each starts from what its measurement has.

        `for_many_calls` tests them with the program of `predict`, so that no other is compiled.
        """
        start = self.without_solvers() if is_concrete(self) else self
        plans = {name: start.plan(name) for name in self.measurements}
        padded = start._with_plans(batching.with_padding(self.medium, plans))
        if for_many_calls:
            first = padded._prepared(self.measurements)
            if first.solvers_serve():
                return first
        # No rule can be built for traced times, so a traced decay keeps the one that it brings.
        names = [
            name
            for name, item in start.measurements.items()
            if item.solver.timing is None or item.detector is None or is_concrete(item)
        ]
        return padded.refined(thorough=False, names=names)

    def _prepared(self, names: Iterable[str] | None = None) -> Self:
        """A copy with the same levels and resolutions, whose tables are those of its values."""
        if names is None:
            names = [name for name, solver in self.solvers.items() if solver.depends_on_values]
        return self._with_plans(
            {name: accuracy.prepared(self.medium, self._padded_plan(name)) for name in names}
        )

    def _padded_plan(self, name: str, cross_check: bool = False) -> Plan:
        return self.with_detector(name).plan(padded=True, cross_check=cross_check)

    def _batch(self, cross_check: bool = False) -> tuple[dict[str, Plan], batching.Lengths]:
        """The plans to evaluate, and the true lengths of those that are padded."""
        plans = {name: self._padded_plan(name, cross_check) for name in self.measurements}
        padded = [name for name in sorted(plans) if plans[name].padding is not None]
        return plans, tuple((name, len(not_none(self.measurements[name].axis))) for name in padded)

    def _with_plans(self, plans: Mapping[str, Plan]) -> Self:
        return self._with_solvers({name: plan.solver for name, plan in plans.items()})

    def _with_solvers(self, solvers: Mapping[str, Solver]) -> Self:
        items = self.measurements
        changed = {name: updated(items[name], _solver=solver) for name, solver in solvers.items()}
        return updated(self, measurements=items | changed)
