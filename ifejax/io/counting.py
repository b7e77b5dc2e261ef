"""What a photon counter's file states of its pulses and its count rate, set against a model."""

from collections.abc import Iterator

import numpy as np

from ifejax.errors import Problem
from ifejax.io.curves import Curve

PERIOD_TOLERANCE = 0.02  # relative: a rate meter's accuracy, and that of a period typed by hand
UNFINISHED = 0.01  # of the peak: a decay that ends above this reaches into the next pulse
_MAX_PHOTONS_PER_PULSE = 0.02  # a lifetime is then short by a quarter of that, 0.5 %


def other_period(where: str, period: float, stated: float | None) -> Iterator[Problem]:
    """A doubt, if the period that was given is not the one that the files state."""
    if stated and abs(period / stated - 1) > PERIOD_TOLERANCE:
        what = f"it is {period:g} ns, but the files state {stated:.5g} ns between the pulses."
        yield Problem(where, what, "Give that, unless the files are wrong.", "other-period")


def high_count_rate(where: str, photons_per_pulse: float, effect: str, code: str) -> Problem:
    """The warning of pile-up, with a clause on its `effect`."""
    what = f"its count rate is {100 * photons_per_pulse:.2g} % of the pulse rate, so {effect}"
    return Problem(where, what, "Dim the light until that is under 1 %.", code)


def counting_doubts(decay: Curve, period: float | None) -> Iterator[Problem]:
    """Of a project's decay, whose source has this period, and whose errors leave out pile-up."""
    stated = decay.settings.period
    if period is not None:
        yield from other_period("source.period", period, stated)
    elif stated and np.median(decay.y[-10:]) - decay.y.min() > UNFINISHED * decay.y.max():
        what = f"the file of `data` states {stated:.5g} ns between the pulses."
        yield Problem("source.period", what, "Give that, unless it is wrong.", "other-period")
    load = decay.photons_per_pulse(period)
    if load is not None and load > _MAX_PHOTONS_PER_PULSE:
        effect = f"pile-up shortens a lifetime by up to {25 * load:.2g} %, which no error includes."
        yield high_count_rate("data", load, effect, "pile-up")
