"""Whether dividing one source's decay by another's removes the inner filter effect."""

import dataclasses
import functools
import math

import jax
import numpy as np
from jaxtyping import Array

from ifejax.compiling import host_jit
from ifejax.errors import InputError, Problem
from ifejax.experiment.excitation import excite
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables.decay import decay_transform
from ifejax.experiment.plan import Plan
from ifejax.experiment.project import Project
from ifejax.medium import Medium
from ifejax.optics.detector import Detector, GaussianResponse
from ifejax.optics.geometries import Geometry, Unbounded
from ifejax.optics.source import Source
from ifejax.parts import as_array, not_none, on_host, updated

MAX_RATIO = 20_000  # of the period to the resolution: 49,000 harmonics
_HIGHEST_FREQUENCY = 6.5  # in 1/σ of the blur, which is down to 1e-9 there
_RESOLVED_FREQUENCY = 2.0  # in 1/σ: the blur passes 14 % there
_LEAD = 4  # resolutions before the excitation, at which the profiles start


@dataclasses.dataclass(frozen=True, eq=False)
class RelativeDeconvolution:
    """What relative deconvolution would give from data with no noise.

    Attributes:
        error: the largest difference between `recovered` and `true`, as a share of the true peak.
        delay_error: the recovered mean delay less the true one, in ns.
        angle: the largest angle between the two start vectors C(s) at the resolved frequencies,
            in degrees.
        collinear: whether `error` is within the tolerance.
        times: in ns.
        true: the source's first emission per ns, of unit area, blurred to the resolution.
        recovered: the reference's first emission × the ratio of the two detected decays, likewise.
    """

    error: float
    delay_error: float
    angle: float
    collinear: bool
    times: np.ndarray
    true: np.ndarray
    recovered: np.ndarray


def check_relative_deconvolution(
    medium: Medium,
    source: Source,
    reference: Source,
    *,
    geometry: Geometry | None = None,
    detector: Detector | None = None,
    resolution: float = 1.0,
    period: float = 1000.0,
    tolerance: float = 0.01,
) -> RelativeDeconvolution:
    """The error of finding a source's time profile by dividing its decay by a known reference's.

    The transport cancels from the ratio only if both sources share their first emission among the
    components alike: Yang and Cao, Eqs. 32 and 33.

    Args:
        medium: the mixture, with its lifetimes and delays.
        source: the one whose first emission, before any reabsorption, is wanted.
        reference: the one whose first emission is known.
        geometry: of both measurements. By default, unbounded.
        detector: of both. Only its `efficiency` and `band` matter, as the rest cancels.
        resolution: the full width in ns of the Gaussian blur at which the profiles are compared.
        period: the time in ns after which both sources repeat. Make it longer than the slowest
            delay.
        tolerance: the share of the peak up to which an error is acceptable.

    Returns:
        The true and the recovered profile, and how far they differ.

    Raises:
        InputError: float64 is off, the period does not suit the resolution, a source has several
            wavelengths, or none of a source's light is detected.
    """
    _check(source, reference, resolution, period)
    sigma = resolution / math.sqrt(8 * math.log(2))
    harmonics = math.ceil(_HIGHEST_FREQUENCY / sigma * period / (2 * math.pi))
    omega = 2 * math.pi / period * np.arange(harmonics)
    times = np.arange(4 * harmonics) * period / (4 * harmonics)
    detector = detector or Detector()
    blurring = Detector(
        efficiency=detector.efficiency,
        band=detector.band,
        irf=GaussianResponse(as_array(resolution)),
    )
    measurements = {}
    for name, item in (("source", source), ("reference", reference)):
        pulsed = updated(item, period=as_array(period))
        shape = geometry or Unbounded()
        measurements[name] = Measurement("decay", shape, pulsed, blurring, times=times)
    project = Project(medium, measurements)

    # Just off zero, the first frequency gives both the area and, by its phase, the mean delay.
    slow = 1e-3 / period
    s = 1j * np.append(slow, omega[1:])
    starts = {}
    detected = {}
    for name in measurements:
        starts[name], detected[name] = on_host(_start_and_decay(medium, project.plan(name), s))
        if not abs(detected[name][0]) > 0:
            mend = "Check what it excites, and the detector's band."
            raise InputError(Problem(name, "none of its light is detected.", mend))
    true = starts["source"].sum(0)
    recovered = starts["reference"].sum(0) * detected["source"] / detected["reference"]
    blur = np.exp(-((omega * sigma) ** 2) / 2 - 1j * omega * _LEAD * resolution)

    def profile(transform: np.ndarray) -> np.ndarray:
        return np.fft.irfft(transform / abs(transform[0]) * blur, len(times)) * len(times) / period

    error = float(abs(profile(recovered) - profile(true)).max() / profile(true).max())
    resolved = omega * sigma <= _RESOLVED_FREQUENCY
    return RelativeDeconvolution(
        error=error,
        delay_error=float(-np.angle(recovered[0] / true[0]) / slow),
        angle=_largest_angle(starts["source"][:, resolved], starts["reference"][:, resolved]),
        collinear=error <= tolerance,
        times=times - _LEAD * resolution,
        true=profile(true),
        recovered=profile(recovered),
    )


def _check(source: Source, reference: Source, resolution: float, period: float) -> None:
    if not jax.config.read("jax_enable_x64"):
        mend = 'Run jax.config.update("jax_enable_x64", True) first.'
        raise InputError(Problem("", "This check needs float64.", mend))
    if not (0 < 10 * resolution <= period <= MAX_RATIO * resolution < math.inf):
        what = f"give 10 to {MAX_RATIO} times the resolution, both in ns and above 0."
        raise InputError(Problem("period", what))
    for name, item in (("source", source), ("reference", reference)):
        has_list = item.wavelength is not None and item.wavelength.ndim > 0
        if has_list or item.spectrum is not None:
            raise InputError(Problem(name, "it has several wavelengths.", "Check one at a time."))


def _largest_angle(first: np.ndarray, second: np.ndarray) -> float:
    """In degrees, between complex columns. Unlike its cosine, its sine is accurate when small."""
    first = first / np.linalg.norm(first, axis=0)
    second = second / np.linalg.norm(second, axis=0)
    sine = np.linalg.norm(first - second * (second.conj() * first).sum(0), axis=0).max()
    return math.degrees(math.asin(min(sine, 1)))


@functools.partial(host_jit, optimise=False)
def _start_and_decay(medium: Medium, plan: Plan, s: Array) -> tuple[Array, Array]:
    """The start vector C(s), and the transform of the detected decay."""
    _, start = excite(medium, not_none(plan.source), plan.beams, s)
    return start.amplitudes, decay_transform(medium, plan, s, False)[0, 0]
