"""What a fit, a forecast or a sampler hands back."""

import dataclasses
import math
import os
import statistics
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.inference import summary
from ifejax.inference.display import files, tables
from ifejax.report.page import Page, Picture
from ifejax.report.result import JobResult
from ifejax.report.signals import stretches

if TYPE_CHECKING:
    from ifejax.inference.point import Point


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class CurveEstimate:
    """One free curve, on the medium's grid.

    Attributes:
        stderr: the statistical error. It is infinite where the data say nothing, or the curve was
            not free.
        uncertainty: the total, with the misfit and the project's `uncertainties`.
        measured: true where the data would notice a change in the curve. Elsewhere it is only
            assumed.
        start: the curve that the fit started from.
        smoothness: in nm, as given or as chosen from the data.
    """

    wavelengths: np.ndarray
    value: np.ndarray
    stderr: np.ndarray
    uncertainty: np.ndarray
    measured: np.ndarray
    start: np.ndarray
    smoothness: float
    unit: str

    def ranges(self, measured: bool = True) -> list[tuple[float, float]]:
        """The stretches of wavelength that were measured.

        Args:
            measured: false for the stretches that were not.

        Returns:
            The first and last wavelength of each, in nm.
        """
        return stretches(self.wavelengths, self.measured == measured)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Goodness:
    """How well one measurement is fitted.

    Attributes:
        points: how many were fitted.
        rms_of_peak: the root-mean-square residual over the data's peak.
        reduced_chi2: Pearson's χ² for each degree of freedom. None if the noise was estimated.
        p_value: the chance of so large a χ².
        sigma: the noise, if it was estimated from the residuals.
        structured: whether neighbouring residuals agree more than noise would.
        misfit_ratio: the root-mean-square residual over the noise. Noise that was not stated is
            taken from the scatter between neighbouring points.
        poor: whether the model misses the data by far more than their noise.
    """

    points: int
    rms_of_peak: float
    reduced_chi2: float | None
    p_value: float | None
    sigma: float | None
    structured: bool
    misfit_ratio: float = 1.0
    poor: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """The best fit at each of several fixed values of one parameter.

    Attributes:
        values: ascending.
        delta_chi2: twice the loss in log-likelihood against the optimum.
    """

    values: np.ndarray
    delta_chi2: np.ndarray

    def interval(self, level: float = 0.6827) -> tuple[float, float]:
        """The confidence interval, from the statistical error alone.

        Args:
            level: the chance that the interval holds the true value.

        Returns:
            Its ends. An end that the profile does not reach before a bound is infinite.
        """
        height = statistics.NormalDist().inv_cdf((1 + level) / 2)
        root = np.sqrt(np.maximum(self.delta_chi2, 0))
        inside = np.flatnonzero(root <= height)

        def end(within: int, beyond: int) -> float:
            if not 0 <= beyond < len(root):
                return math.copysign(math.inf, beyond)
            return float(np.interp(height, root[[within, beyond]], self.values[[within, beyond]]))

        return end(inside[0], inside[0] - 1), end(inside[-1], inside[-1] + 1)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Result(JobResult):
    """The values that the data support, and every reason to doubt them. `print` shows a table.

    Attributes:
        converged: whether the optimum was reached, or the sampler's chains agree.
        trusted: whether also the model fits, and each value is determined and off its bounds.
        parameters: by dotted path.
        curves: by dotted path.
        correlation: of the statistical errors of the `parameters`, in their order. NaN for those
            not determined.
        goodness: for each measurement with data.
        warnings: reasons to doubt the values or their errors, those about the inputs last.
        project: with the fitted values in place.
        signals: its prediction of each measurement.
        method: "levenberg-marquardt", "lbfgs", "nuts" or "forecast".
        steps: of the optimiser.
        seed: of the random starts or the sampler.
        profiles: by dotted path, those that were asked for.
        draws: from a sampler, by dotted path, with chains and draws as the first two axes.
        sample_stats: from a sampler, ArviZ's statistics of each draw, such as "diverging".
        replicas: from a sampler, by measurement, data simulated from a few of the draws.
    """

    trusted: bool = dataclasses.field(init=False)
    verdict: str = dataclasses.field(init=False)
    curves: dict[str, CurveEstimate]
    correlation: np.ndarray
    goodness: dict[str, Goodness]
    log_likelihood: float
    project: Project = dataclasses.field(repr=False)
    signals: dict[str, np.ndarray] = dataclasses.field(repr=False)
    method: str
    steps: int = 0
    seed: int | None = None
    profiles: dict[str, Profile] = dataclasses.field(default_factory=dict)
    draws: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, repr=False)
    sample_stats: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, repr=False)
    replicas: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, repr=False)
    _optimum: "Point | None" = dataclasses.field(default=None, repr=False)
    _truth: Mapping[str, float] | None = dataclasses.field(default=None, repr=False)  # if synthetic

    def __post_init__(self) -> None:
        object.__setattr__(self, "trusted", summary.objection(self) is None)
        object.__setattr__(self, "verdict", summary.verdict(self))

    @property
    def headline(self) -> str:
        """How the optimiser or the sampler ended."""
        return summary.headline(self)

    def save(
        self,
        out: str | os.PathLike[str],
        *,
        project_file: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write a result folder, as `ifejax.save` does with the same arguments."""
        save(self, out, project_file=project_file, overwrite=overwrite)

    _answers = tables.answers
    _tables = tables.tables
    _files = files.writers
    _entries = files.entries

    def _page(self) -> Page:
        return dataclasses.replace(super()._page(), verdict=f"{self.verdict} {self.headline}")

    def _pictures(self) -> Iterable[Picture]:
        from ifejax.inference.display.plots import pictures

        return pictures(self)

    def _method(self) -> str:
        return self.method


def save(
    result: JobResult,
    out: str | os.PathLike[str],
    *,
    project_file: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a result folder as the commands do: result.json, report.html and CSV files.

    Args:
        result: of any job. A sampler's draws go into posterior.nc.
        out: the folder.
        project_file: for `fit`, `forecast` and `sample`, the file that the project was loaded
            from. With it the folder also gets a project.toml with the fitted values, and copies of
            its data files.
        overwrite: replace an earlier result in that folder.

    Raises:
        InputError: if the folder holds something that must not be replaced.
    """
    if not isinstance(result, Result):
        if project_file is not None:
            raise InputError(
                Problem("project_file", "this result has no project.", "Leave it out.")
            )
        return result.save(out, overwrite=overwrite)
    source = None if project_file is None else Path(project_file)
    command = {"nuts": "sample", "forecast": "forecast"}.get(result.method, "fit")
    folder = files.open_fit_folder(result.project, out, command, source, overwrite, result.curves)
    files.publish_fit(result, folder, source)
