"""What speaks against the fit of any series of solutions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ifejax.errors import Problem
from ifejax.report.words import plain
from ifejax.workflows.bench.collapse import Series

# Each of these codes means that the answer should not be used, for the reason given.
OF_THE_FILES = {
    "doubtful-instrument": "the fit of its instrument was not trusted",
    "same-data": "one curve is given twice",
    "normalized": "a spectrum is normalized",
    "scale": "the spectra are not on one scale",
    "other-excitation": "a spectrum was excited at another wavelength",
}
NOT_CONVERGED = Problem(
    "",
    "The fit did not converge.",
    "Check the cell's `size` and `view`, the `path`, and each concentration.",
    "not-converged",
)
# In standard deviations. Among the 30 errors of a series, one of 3 comes by chance in a tenth.
NOTABLE_PULL = 3.5
GRAVE_PULL = 5.0
STRETCH = 15.0  # nm over which residuals are averaged, which is less than a band's width
# Of the peak, over such a stretch. The model is good to 1 %.
NOTABLE_MISFIT = 0.02
GRAVE_MISFIT = 0.05
_LEVELS = ("background", "dark_level")  # they harm nothing once the fit has found them


def gravest(warnings: Iterable[Problem], reasons: Mapping[str, str]) -> str:
    """Why the answer should not be used, from a job's own `reasons` by their codes. Or ""."""
    codes = {problem.code for problem in warnings}
    every = {**OF_THE_FILES, **reasons, NOT_CONVERGED.code: "the fit did not converge"}
    return next((reason for code, reason in every.items() if code in codes), "")


def pull_problems(series: Series, pulls: np.ndarray, ignored: Sequence[str]) -> Iterator[Problem]:
    """The error that has had to go furthest, if that is not plausible and is not `ignored`."""
    unknowns = series.unknowns
    sizes = abs(pulls[: len(unknowns)]) * ~np.isin(unknowns.causes, [*_LEVELS, *ignored])
    worst = int(sizes.argmax())
    if sizes[worst] > NOTABLE_PULL:
        members = unknowns.members[worst] or ()
        name = series.solutions[members[0]].name if len(members) == 1 else "series"
        cause = unknowns.causes[worst]
        what = f"the spectra fit only if {plain(cause)} is off by {sizes[worst]:.0f} times its σ."
        mend = (
            "Check each `concentration` and `exposure`, the `path` and the cell, or give the σ of"
            f" {cause} in `uncertainties`."
        )
        yield Problem(
            name, what, mend, "outlier" if sizes[worst] > GRAVE_PULL else "slight-outlier"
        )
