"""What a fit, a forecast or a sampler hands back."""

import dataclasses
import math
import statistics
from typing import TYPE_CHECKING

import numpy as np

from ifejax.errors import Problem
from ifejax.experiment.project import Project
from ifejax.inference import summary
from ifejax.parts import Slot, not_none

if TYPE_CHECKING:
    from ifejax.inference.point import Point

STATISTICAL = "statistical"  # the two causes in a budget that are not paths
MISFIT = "misfit"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimate:
    """One free value, with its statistical error and its error budget.

    Attributes:
        value: in `unit`.
        stderr: the statistical standard error, from the data's noise and any priors. It is
            infinite if the data do not determine the value.
        uncertainty: the total standard uncertainty: the parts of `budget`, added in quadrature.
        budget: each cause's part, largest first. The causes are "statistical", "misfit" and the
            paths of the project's `uncertainties`, with ".noise" or ".baseline" after a curve's.
        status: "ok"; "poor fit" if the model misses the data by far more than their noise;
            "undetermined"; "weak" for a yield that is hardly told from a free scale; "from prior"
            if only a prior determines it; "at bound" or "near bound", where an error is not
            symmetric.
        r_hat: from a sampler, the rank-normalised split R-hat.
        ess: from a sampler, the bulk effective sample size.
    """

    value: float
    stderr: float
    uncertainty: float = dataclasses.field(init=False)
    budget: dict[str, float] = dataclasses.field(default_factory=dict, hash=False)
    unit: str
    status: str = "ok"
    r_hat: float | None = None
    ess: float | None = None

    def __post_init__(self) -> None:
        parts = {**self.budget, STATISTICAL: self.stderr}
        largest_first = sorted(parts.items(), key=lambda item: -item[1])
        object.__setattr__(self, "budget", dict(largest_first))
        object.__setattr__(self, "uncertainty", math.hypot(*parts.values()))

    def texts(self, total: bool = False) -> tuple[str, str]:
        """The value and its error as text, rounded to two digits of the error.

        Args:
            total: whether the error is `uncertainty`, and not `stderr`.

        Returns:
            The value and the error, such as ("0.697", "0.021").
        """
        error = self.uncertainty if total else self.stderr
        if not 0 < error < math.inf:
            return f"{self.value:.4g}", "not determined" if error else "0"
        return summary.rounded(self.value, error)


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
class Result:
    """The values that the data support, and every reason to doubt them. `print` shows a table.

    Attributes:
        converged: whether the optimum was reached, or the sampler's chains agree.
        parameters: by dotted path.
        curves: by dotted path.
        correlation: of the statistical errors of the `parameters`, in their order. NaN for those
            not determined.
        goodness: for each measurement with data.
        warnings: reasons to doubt the values or their errors, those about the inputs last.
        notes: what the model assumes that is likely to matter.
        advice: what to measure better, to make the largest uncertainties smaller.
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

    converged: bool
    parameters: dict[str, Estimate]
    curves: dict[str, CurveEstimate]
    correlation: np.ndarray
    goodness: dict[str, Goodness]
    log_likelihood: float
    warnings: tuple[Problem, ...]
    notes: tuple[str, ...]
    advice: tuple[str, ...] = ()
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
    # For each cause but the statistical one, the correlation that it gives the `parameters`.
    _correlations: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, repr=False)

    @property
    def headline(self) -> str:
        """How the optimiser or the sampler ended."""
        return summary.headline(self)

    @property
    def verdict(self) -> str:
        """One sentence on whether the values can be quoted, and if not, why."""
        return summary.verdict(self)

    @property
    def trusted(self) -> bool:
        """Whether it converged, the model fits, and each value is determined and off its bounds."""
        return summary.objection(self) is None

    def __str__(self) -> str:
        return summary.summary(self)


def moved_slots(result: Result) -> dict[str, Slot]:
    """Where each value or curve lives that a fit moved, by dotted path, those in `also` too."""
    return not_none(result._optimum).problem.slots


def stretches(axis: np.ndarray, where: np.ndarray) -> list[tuple[float, float]]:
    """The first and the last value of each stretch of a sorted axis on which `where` is true."""
    edges = np.flatnonzero(np.diff(np.pad(where, 1).astype(int))).reshape(-1, 2)
    return [(float(axis[a]), float(axis[b - 1])) for a, b in edges]
