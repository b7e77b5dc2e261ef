"""The histograms of a calibration source's events."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from ifejax.experiment.hit_tables import binned_hits
from ifejax.experiment.observables.decay import Decay
from ifejax.experiment.plan import Axis, Observable, Plan, Signal, gain
from ifejax.medium import Medium
from ifejax.parts import not_none


class Events(Decay):
    """What a decay with `events` becomes in a project: see `experiment/calibration.py`.

    Its solver has one resolution, and no estimate of its error.
    """

    axis = Axis("times", "time residual", "ns")

    def response(self, medium: Medium, plan: Plan, **options: Any) -> Signal:
        binning = not_none(plan.binning)
        light = binning.light(binned_hits(medium, plan, binning.grid))
        return light / gain(plan), jnp.zeros((), light.dtype)

    def shown(self, values: np.ndarray, points: int) -> np.ndarray:
        return values.sum(-2, dtype=values.dtype)[..., :points]

    summary_units = Observable.summary_units
    summaries = Observable.summaries


EVENTS = Events()
