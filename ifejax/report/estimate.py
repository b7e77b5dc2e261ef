"""A value with its error budget."""

import dataclasses
import math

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
        return rounded(self.value, error)

    def __str__(self) -> str:
        return f"{' ± '.join(self.texts(total=True))} {self.unit}".strip()


def rounded(value: float, error: float) -> tuple[str, str]:
    """A value and its positive, finite error as text, to two digits of the error."""
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error)) - 1, first - 9)

    def text(number: float) -> str:
        if -4 <= first < 6:
            return f"{round(number, -last):.{max(-last, 0)}f}"
        return f"{number / 10.0**first:.{first - last}f}e{first}"

    return text(value), text(error)
