"""The fluorescence decay."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ifejax.errors import Problem
from ifejax.experiment.excitation import NODES, excite, summed_over_lamp
from ifejax.experiment.observables.base import TIMES
from ifejax.experiment.plan import (
    Observable,
    Plan,
    Setup,
    Signal,
    allowance,
    for_each_beam,
    seen_by,
)
from ifejax.kernels.algebra import tiny
from ifejax.kernels.blocks import in_blocks
from ifejax.kernels.cascade import Start
from ifejax.medium import Medium
from ifejax.optics.detector import MeasuredResponse, counting_weights, response_floor
from ifejax.optics.geometries import Geometry
from ifejax.parts import is_concrete, not_none, on_host

# In ns. Light that nothing ever absorbs has no mean delay, and rounding gives it a vast one.
LONGEST_DELAY = 1e12
# A run of empty bins is dead if their neighbours predict this many counts: a chance of e⁻³⁰.
DEAD_COUNTS = 30


class Decay(Observable):
    """Fluorescence photons per ns, after the instrument response function (IRF) if there is one."""

    name = "decay"
    axis = TIMES
    detector_keys = frozenset({"band", "irf"})
    is_time_resolved = True

    def unit(self, geometry: Geometry) -> str:
        return geometry.decay_unit

    def response(self, medium: Medium, plan: Plan, **options: Any) -> Signal:
        transform = functools.partial(decay_transform, medium, plan, **options)
        fronts = plan.geometry.fronts_from(medium, not_none(plan.source))
        period = not_none(plan.source).period
        invert = not_none(plan.timing)
        times = not_none(plan.axis)
        return invert(transform, times, fronts, period, plan.detector, cross_check=plan.cross_check)

    def problems(self, measurement: Setup, medium: Medium) -> Iterator[Problem]:
        repeats = not_none(measurement.source).period is not None
        if repeats and not measurement.geometry.has_exit and _is_never_absorbed(medium):
            yield Problem(
                "source.period",
                "some light is never absorbed, so pulses would pile it up without end.",
                "Give the solvent its absorption, or remove `period`.",
            )
        has_irf = not_none(measurement.detector).irf is not None
        if measurement.inversion == "talbot" and (repeats or has_irf):
            what = "the Talbot rule takes no `irf` and no `period`."
            yield Problem("inversion", what, "Remove this key.")

    def warnings(self, name: str, measurement: Setup) -> Iterator[Problem]:
        irf = not_none(measurement.detector).irf
        if not isinstance(irf, MeasuredResponse):
            return
        subject = f'The instrument response (IRF) of "{name}"'
        at_nyquist = (irf.values * (-1) ** np.arange(len(irf.values))).sum()
        # A Gaussian that is 1.8 bins wide at half height keeps a tenth of its area there.
        if abs(at_nyquist) > 0.1 * irf.values.sum():
            yield Problem(
                "",
                f"{subject} is only about one bin wide, so the fitted decay rings near its rise.",
                "Measure it with finer bins, or give a Gaussian `irf`.",
                "irf-narrow",
            )
        floor = response_floor(np.asarray(irf.values))
        if floor is not None:
            quiet = irf.times[floor[0]]
            yield Problem(
                "",
                f"{subject} has a flat floor that holds {100 * floor[1]:.0f} % of its area, which"
                " biases lifetimes.",
                f"For dark counts, give `irf` baseline = [{quiet[0]:.4g}, {quiet[-1]:.4g}].",
                "irf-floor",
            )
        period = not_none(measurement.source).period
        # Afterpulses stay under a fifth of the peak, so bright bins a period apart are two pulses.
        bright = irf.times[irf.values > 0.2 * irf.values.max()]
        if period is not None and np.ptp(bright) > 0.9 * period:
            mend = "Crop it to one period with `range`."
            yield Problem("", f"{subject} holds two pulses.", mend, "irf-two-pulses")

    def dead_points(self, measurement: Setup) -> np.ndarray | None:
        """A TCSPC card whose window is longer than the laser's period leaves the rest empty."""
        data = np.asarray(measurement.data)
        times = np.asarray(measurement.axis)
        counts = data.reshape(-1, len(times)).sum(0)
        live = np.flatnonzero(counts)
        # The test takes 8 bins at each end, and holds only for a histogram of counts.
        if len(live) < 32 or (np.diff(times) <= 0).any() or (data != np.round(data)).any():
            return None
        first = live[0]
        last = live[-1]
        dead = np.zeros(len(times), bool)
        # The bin at the cut is only partly filled, so it goes too.
        if _counts_expected(counts[:last], len(times) - 1 - last) > DEAD_COUNTS:
            dead[last:] = True
        # Empty bins before the rise are true, unless earlier pulses should have filled them.
        if dead.any() and not_none(measurement.source).period is not None:
            dead[: first + 1] = _counts_expected(counts[:first:-1], first) > DEAD_COUNTS
        return np.broadcast_to(dead, data.shape) if dead.any() else None

    def summary_units(self, geometry: Geometry, points: int) -> dict[str, str]:
        return super().summary_units(geometry, points) | {"mean_delay": "ns"}

    def summaries(
        self, medium: Medium, plan: Plan, signal: Float[Array, "*beams n"]
    ) -> tuple[dict[str, Array], Array | float]:
        summaries, _ = super().summaries(medium, plan, signal)
        summaries["mean_delay"], error = mean_delay_with_error(medium, plan)
        return summaries, error.max() / allowance(medium, plan)


def decay_transform(medium: Medium, plan: Plan, s: Array, split: bool, **options: Any) -> Array:
    """The Laplace transform of the detected light of one beam, before any instrument response.

    It is the sum over generations of Yang and Cao's Eq. 15. With no walls, that is their Eq. 30.
    """
    excite_at = functools.partial(excite, medium, not_none(plan.source), plan.beams)
    detection = counting_weights(plan.detector, medium)
    geometry = plan.geometry
    options |= plan.sensors

    def transform(s: Array) -> Array:
        cascade, start = excite_at(s)
        arguments = detection, plan.level, split
        if start.shares is None or geometry.takes_whole_lamp:
            return geometry.transform_from(excite_at, cascade, start, *arguments, **options)

        def of(beam: Start) -> Array:
            return geometry.transform(cascade, beam, *arguments, **options)

        return summed_over_lamp(of, cascade, start)

    if geometry.tolerance:  # it solves at a few s of its own, which it chooses from all of these
        return transform(s)
    states = len(medium.wavelengths if medium.is_red_only else medium.components)
    return in_blocks(transform, s, NODES * len(medium.emitters) * states)


@jax.jit
def mean_delay_with_error(medium: Medium, plan: Plan) -> tuple[Array, Array]:
    """−F′(0) / F(0) and its relative error, which a decay that ends early would miss."""
    medium = seen_by(medium, plan)
    zero = jnp.zeros((), medium.wavelengths.dtype)

    def of_one_beam(plan: Plan) -> tuple[Array, Array]:
        def transform(s: Array) -> Array:
            return decay_transform(medium, plan, s[None] + 0j, False)[:, 0, 0].real

        area, slope = jax.jvp(transform, (zero,), (zero + 1,))
        delay = -slope[0] / area[0]
        slope_error = slope[1:].sum() / (slope[0] - tiny(zero))
        area_error = area[1:].sum() / (area[0] + tiny(zero))
        is_finite = (delay > 0) & (delay < LONGEST_DELAY)
        return jnp.where(is_finite, delay, jnp.nan), abs(slope_error - area_error)

    return for_each_beam(of_one_beam, plan)


def _counts_expected(counts: np.ndarray, empty: int) -> float:
    """The counts that the empty bins after a cut should hold, if the last 8 went on as they do."""
    earlier, later = counts[-8:].reshape(2, 4).mean(1)
    if later <= 0 or earlier <= 0:
        return 0.0
    fall = min(later / earlier, 1) ** (1 / 4)  # from one bin to the next
    ahead = 3.5 + np.arange(min(empty, 8))  # bins from the middle of the later four
    return float(min(later, counts[-1]) * (fall**ahead).sum())


def _is_never_absorbed(medium: Medium) -> bool:
    """Whether some emitted light meets no absorption at all, as far as can be seen."""
    if not is_concrete(medium):
        return False
    host = on_host(medium)
    clear = np.asarray(host.attenuation) < 1e-12  # 1/cm: a flight of ten million km
    return any(
        (not_none(host.components[name].emission)[clear] > 0).any() for name in host.emitters
    )
