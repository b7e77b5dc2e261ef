"""Chunks of a scan, each point with inversion rules that are accurate for it, or else marked.

A chunk's result depends only on the project and the scan's points, never on the chunks before it.
That is why a resumed scan equals one that ran through.
"""

import contextlib
import math

import numpy as np
from jaxtyping import Float

from ifejax.errors import InputError, collected_warnings
from ifejax.experiment import accuracy, extremes, paths
from ifejax.experiment.project import Project
from ifejax.kernels.contours import LINE, TOP
from ifejax.workflows.scanning.kernel import Kernel, Outcome
from ifejax.workflows.scanning.layout import INACCURATE, OK, UNPHYSICAL, Layout
from ifejax.workflows.scanning.points import Region

# Once so many points of a chunk have failed even with rules of their own, the rest are given up.
_MAX_FAILURES = 3
_RETRY_BATCH = 64  # few points need a second try


class Scanner:
    """Evaluates the chunks of a layout on this process's devices.

    Warnings about single points are dropped, since they would come by the thousand. A point's
    status says what became of it.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.moving = layout.points.paths
        with collected_warnings():
            self.project = self._safe_at_extremes(paths.filled(layout.project, self.moving))
        self.kernel = Kernel(self.project, self.moving, layout.curves, math.prod(layout.chunk))

    def __call__(self, region: Region) -> dict[str, np.ndarray]:
        """Every variable in this region."""
        values = self.layout.points.within(region)
        outcome = self.kernel(values)
        status = np.full(len(values), OK, "int8")
        status[~(outcome.excess.max(1) <= 1)] = INACCURATE
        status[~outcome.physical] = UNPHYSICAL
        self._retry(values, outcome, status)
        for result in outcome.results.values():
            result[status != OK] = np.nan
        box = tuple(part.stop - part.start for part in region)
        arrays = outcome.results | {"status": status}
        return {name: array.reshape(box + array.shape[1:]) for name, array in arrays.items()}

    def _retry(
        self, values: Float[np.ndarray, "n paths"], outcome: Outcome, status: np.ndarray
    ) -> None:
        """Evaluate inaccurate points again with rules made at one of them, in place."""
        worst = outcome.excess.max(1)
        pending = np.flatnonzero(status == INACCURATE)
        failures = 0
        while len(pending) and failures < _MAX_FAILURES:
            # Rules made for a middling point serve the most others. If they fail, try the easiest.
            ranked = pending[np.argsort(worst[pending], kind="stable")]
            anchor = ranked[0 if failures else len(ranked) // 2]
            kernel = self._kernel_at(values[anchor])
            if kernel is not None:
                again = kernel(values[pending])
                worst[pending] = again.excess.max(1)
                good = worst[pending] <= 1
                status[pending[good]] = OK
                for name, result in outcome.results.items():
                    result[pending[good]] = again.results[name][good]
            failures += status[anchor] != OK
            pending = pending[(status[pending] != OK) & (pending != anchor)]

    def _kernel_at(self, point: Float[np.ndarray, " paths"]) -> Kernel | None:
        """A kernel with the rules and tables that suit this point. None if none can be built."""
        batch = min(_RETRY_BATCH, math.prod(self.layout.chunk))
        try:
            with collected_warnings():
                project = paths.assign(self.project, self.layout.points.named(point))
                project = project.refined(thorough=True)
            while True:
                kernel = Kernel(project, self.moving, self.layout.curves, batch)
                # A summary can need a safer rule than its curve does.
                excess = zip(sorted(project.levels), kernel(point[None]).excess[0], strict=True)
                failing = {name: project.levels[name] for name, ratio in excess if ratio > 1}
                if not failing or TOP in failing.values():
                    return kernel
                safer = {name: LINE if level < LINE else TOP for name, level in failing.items()}
                project = project.at_levels(safer)
        except InputError:  # such as an instrument response too narrow to resolve
            return None

    def _safe_at_extremes(self, project: Project) -> Project:
        """The project with rules for its decays that also suit the outermost physical points.

        A bent contour can miss a pole without its own estimate showing it, so it is checked there
        against a Bromwich line. On such a line the estimate can be trusted.
        """
        levels = project.levels
        decays = [name for name in levels if project.measurements[name].kind.is_time_resolved]
        if all(levels[name] >= LINE for name in decays):
            return project
        for point in extremes.of_points(project, self.moving, self.layout.points.survey()):
            there = paths.assign(project, self.layout.points.named(point))
            for name in [name for name in decays if levels[name] < LINE]:
                with contextlib.suppress(InputError):
                    plan = accuracy.refined(name, there.medium, there.plan(name), thorough=False)
                    levels[name] = max(levels[name], min(plan.level, LINE))
        return project.at_levels(levels)
