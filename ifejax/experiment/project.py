"""A medium with its measurements: the one object that is predicted, fitted, sampled and scanned."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.experiment import accuracy, batching, checks, extremes, paths
from ifejax.experiment.correlations import Correlations, correlation_problems
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.settings import Free, Uncertainty, free_pairs
from ifejax.experiment.solving import Solvable
from ifejax.experiment.time_inversion import Convolved
from ifejax.medium import Medium
from ifejax.optics.detector import Detector
from ifejax.parts import (
    Constraint,
    Slot,
    as_array,
    assembled,
    is_concrete,
    not_none,
    pytree_method,
    updated,
)


class Project(Solvable):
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
        correlations: the coefficient of two of those errors, as `correlations[first][second]`.
        _for_many_calls: only for ifejax's own jobs.

    Raises:
        InputError: if the parts do not belong together. It lists every fault.

    Examples:
        >>> side = ife.Measurement("light", ife.Orthogonal(1), ife.Source(300))
        >>> project = ife.Project(ife.juno_like(), {"side": side})
        >>> dimmer = project.replace({"components.PPO.quantum_yield": 0.4})
        >>> bool(dimmer.predict()["side"] < project.predict()["side"])
        True
    """

    _fit: tuple[tuple[str, Free], ...] = eqx.field(static=True)
    _scan: tuple[tuple[str, tuple[float, ...]], ...] = eqx.field(static=True)
    _uncertainties: tuple[tuple[str, Uncertainty], ...] = eqx.field(static=True)
    _correlations: tuple[tuple[str, tuple[tuple[str, float], ...]], ...] = eqx.field(static=True)
    input_warnings: tuple[str, ...] = eqx.field(static=True)  # given as it was read and built
    _is_tuned: bool = eqx.field(static=True)

    def __init__(
        self,
        medium: Medium,
        measurements: Mapping[str, Measurement],
        detectors: Mapping[str, Detector] | None = None,
        *,
        fit: Mapping[str, Free] | Iterable[str] = (),
        scan: Mapping[str, Sequence[float]] | None = None,
        uncertainties: Mapping[str, Uncertainty] | None = None,
        correlations: Correlations | None = None,
        _for_many_calls: bool = False,
    ) -> None:
        self.medium = medium
        self.measurements = dict(measurements)
        self.detectors = dict(detectors or {})
        self._fit = free_pairs(fit)
        self._scan = tuple((path, tuple(map(float, axis))) for path, axis in (scan or {}).items())
        self._uncertainties = tuple((uncertainties or {}).items())
        self._correlations = tuple((x, (*row.items(),)) for x, row in (correlations or {}).items())
        self.input_warnings = ()
        self._is_tuned = False
        problems = [*self.problems()]
        if problems:
            raise InputError(*problems)
        if is_concrete(self):
            self.input_warnings = tuple(checks.warnings(self))
            self.measurements = {name: m.binned(medium) for name, m in self.measurements.items()}
        for warning in self.input_warnings:
            warn(warning)
        self.measurements = self._with_first_solvers(_for_many_calls).measurements

    @classmethod
    def unchecked(
        cls, medium: Medium, measurements: dict[str, Measurement], detectors: dict[str, Detector]
    ) -> "Project":
        """A draft whose problems can be listed."""
        parts = {"medium": medium, "measurements": measurements, "detectors": detectors}
        return assembled(cls, **parts, **_NO_SETTINGS).without_solvers()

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

    @property
    def correlations(self) -> Correlations:
        """The coefficients of the errors in `uncertainties` that are not independent."""
        return {first: dict(row) for first, row in self._correlations}

    @pytree_method
    def predict(self) -> dict[str, Float[Array, "*beams n"]]:
        """Each measurement's signal on its axis.

        Where the error estimate shows that a solver no longer serves, a better one is used for
        this call. Under `jit`, `grad` or `vmap` that cannot be done, and the signal is NaN
        instead. `tuned` chooses solvers that serve the values to be tried.

        Returns:
            By name, the n points of each signal, with a row for each beam if there are several.
        """
        if not is_concrete(self):
            return batching.signals_or_nan(self.medium, *self._batch())
        return self._accurately(batching.for_many_calls)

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
        return as_array(paths.find(self, path, rebuilds=True).get(paths.filled(self, [path])))

    @pytree_method
    def replace(self, values: Mapping[str, Any]) -> "Project":
        """A copy with other values at some dotted paths. It works under `jit`, `grad` and `vmap`.

        Setting a fraction of a delay rescales that delay's other fractions, so that all sum to 1.
        The copy keeps the solvers. Outside a transformation their tables follow the new values,
        and unless the project is `tuned`, a solver that fails at those values is changed.

        Args:
            values: by dotted path, in nm, cm, ns, mol/L and degrees.

        Returns:
            The new project.

        Raises:
            InputError: if a path is unknown, or a value that can be looked at is not physical.
        """
        known = paths.index(self, values)
        rebuilds = is_concrete((self, values))
        project = paths.assign(paths.filled(self, values, known), values, known, rebuilds)
        if not rebuilds:
            return project
        changed = [known[path] for path in values]
        problems = checks.change_problems(project, changed)
        if problems:
            raise InputError(*problems)
        if any(accuracy.moves_tables(self.medium, slot) for slot in changed):
            project = project._prepared()
        # Programs rely on a replaced project being ready for `jit`, where a failing solver is NaN.
        if not self._is_tuned and any(map(_needs_tests, self.measurements.values())):
            _, failing = project._checked(batching.for_many_calls)
            return project.refined(thorough=True, names=failing) if failing else project
        return project

    def tuned(self, ranges: Mapping[str, tuple[float, float]] | None = None) -> "Project":
        """A copy with the cheapest solvers that serve its own values, and whole ranges of others.

        Call it outside `jit`, before a sampler or an optimiser of your own. The solvers are tried
        at the outermost physical points of the ranges, and it warns if they fail at one. `replace`
        then keeps them with no test, which makes it faster.

        Args:
            ranges: dotted paths of single values, mapped to the lowest and the highest that will
                be tried, in nm, cm, ns, mol/L and degrees.

        Returns:
            The project with the same values. Earlier tuning has no part in its solvers.

        Raises:
            InputError: if a path cannot be varied, a range is none, or the values are traced.

        Examples:
            >>> decay = ife.Measurement("decay", ife.Unbounded(), ife.Source(300), times=[1, 5, 20])
            >>> project = ife.Project(ife.juno_like(), {"decay": decay})
            >>> project = project.tuned({"components.PPO.lifetime": (0.5, 20)})
        """
        if not is_concrete((self, ranges)):
            mend = "Call `tuned` outside jit, grad or vmap."
            raise InputError(Problem("", "Solvers cannot be chosen for traced values.", mend))
        project = updated(self, _is_tuned=True)._with_first_solvers().refined(thorough=True)
        return project._serving(extremes.of_ranges(self, ranges)) if ranges else project

    # What follows is for ifejax's own packages, and is not promised to users.

    def with_free(self, fit: Mapping[str, Free] | Iterable[str]) -> "Project":
        """A copy in which other paths are freed, unchecked."""
        return updated(self, _fit=free_pairs(fit))

    def precomputed(self, moving: Iterable[str]) -> "Project":
        """A copy for many evaluations, with all done ahead that the `moving` paths do not touch."""
        moving = set(moving)
        plans = {}
        for name in self.measurements:
            plan = self._padded_plan(name)
            period_moves = f"measurements.{name}.source.period" in moving
            if isinstance(plan.timing, Convolved) and not period_moves:
                period = not_none(plan.source).period
                timing = plan.timing.with_tables(not_none(plan.axis), period, plan.detector)
                plans[name] = updated(plan, timing=timing)
        return updated(self._with_plans(plans), **_NO_SETTINGS)

    def is_physical(self, moving: Iterable[str]) -> Bool[Array, ""]:
        """Whether the values at the `moving` paths are allowed. It can be traced."""
        return checks.is_physical(self, moving)

    def constraints(self, changed: Sequence[Slot]) -> Iterator[Constraint]:
        """The conditions that a change in these slots can break."""
        return checks.constraints(self, changed)

    def problems(self) -> Iterator[Problem]:
        """Every fault of the project as a whole."""
        yield from checks.problems(self)
        yield from paths.path_problems(self, "fit", self.fit)
        yield from paths.path_problems(self, "scan", self.scan)
        yield from paths.uncertainty_problems(self, self.uncertainties)
        single = [key for key, x in self.uncertainties.items() if isinstance(x, numbers.Real)]
        yield from correlation_problems(self.correlations, single)

    def _serving(self, points: Sequence[Mapping[str, float]]) -> "Project":
        """A copy whose solvers also suit these points."""
        there = self
        with collected_warnings():  # the last step says all that matters
            for point in points:
                there = there.replace(point).refined(thorough=True)
                plans = {name: there._padded_plan(name) for name in self.measurements}
                there = there._with_plans(batching.keeping_reach(there.medium, plans))
        project = self._with_solvers(there.solvers)._prepared()
        for point in points:
            moved = paths.assign(paths.filled(project, point), point)
            for name, signal in batching.signals_or_nan(moved.medium, *moved._batch()).items():
                if np.isnan(signal).any():
                    where = ", ".join(f"{path} = {value:g}" for path, value in point.items())
                    what = f'No one solver serves "{name}" over these ranges: it fails at {where}.'
                    mend = "Narrow them, or expect NaN there under `jit`."
                    warn(Problem("", what, mend, "inaccurate"))
                    return project
        return project


# Of a draft, or of a copy for a fit or a scan, which see to their own solvers.
_NO_SETTINGS: dict[str, Any] = {
    "_fit": (),
    "_scan": (),
    "_uncertainties": (),
    "_correlations": (),
    "input_warnings": (),
    "_is_tuned": True,
}


def _needs_tests(measurement: Measurement) -> bool:
    """A decay's rule and a geometry's tables can fail. A steady state's rule hardly ever does."""
    if measurement.binning is not None:
        return False
    return measurement.kind.is_time_resolved or bool(measurement.geometry.tolerance)


def predict_once(project: Project) -> dict[str, np.ndarray]:
    """`predict` for a single call, where compiling takes longer than computing."""
    signals = project._accurately(batching.for_one_call)
    return {name: np.asarray(signal) for name, signal in signals.items()}
