"""The baseline and the noise of an absorption spectrum, estimated from the curve itself.

Reabsorption is set by the absorption's red tail, where a spectrophotometer shows little but its
own offset and noise. Past its last band a dye absorbs nothing, so a flat stretch there shows both.
"""

import dataclasses
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ifejax.io.curves._curve import Curve
from ifejax.io.instruments import Floats

_MAD_TO_SIGMA = 1.4826  # 1 / Φ⁻¹(3/4), for Gaussian noise
# Noise or an offset below this share of the peak is a table's rounding: no instrument is so quiet.
_CLEAN = 2e-6
# The fourth differences of noise change sign at four points in five; a smooth curve's hardly ever.
_ALTERNATION = 0.45
# A band has ended where it has fallen to this share of its height for the last time.
_BAND_END = 0.05
# A true tail falls by e in kT, which is 3 to 8 nm from 400 to 600 nm. What stays level for several
# times that is not the dye. Much further out, the offset is no longer the one under the emission.
_SHORTEST_STRETCH = 20.0  # nm
_LONGEST_STRETCH = 80.0  # nm
_FEWEST_POINTS = 5
# The slow wander of a spectrophotometer's baseline, as a share of a peak of absorbance 1.
_WANDER = 1.5e-3


@dataclasses.dataclass(frozen=True)
class NoiseFloor:
    """What an absorption spectrum shows where the sample does not absorb, in the curve's own unit.

    Attributes:
        baseline: the offset that is still in the curve; 0 if it has no flat stretch.
        baseline_error: the standard deviation of `baseline` as an estimate of the offset at the
            band's red edge.
        noise: the standard deviation of one point there; 0 for a clean table.
        flat: the ends in nm of the flat stretch that was used, or None.
        floor: the level above `baseline` under which a value cannot be told from zero.
        edge: the wavelength in nm at which the red tail sinks into `floor`, or None.
    """

    baseline: float = 0.0
    baseline_error: float = 0.0
    noise: float = 0.0
    flat: tuple[float, float] | None = None
    floor: float = 0.0
    edge: float | None = None

    def times(self, factor: float) -> "NoiseFloor":
        """That of the curve when it is multiplied."""
        heights = ("baseline", "baseline_error", "noise", "floor")
        return dataclasses.replace(self, **{key: factor * vars(self)[key] for key in heights})


def noise_floor(curve: Curve) -> NoiseFloor:
    """Estimate an absorption spectrum's baseline and noise from the red side of its last band.

    Args:
        curve: an absorbance, a coefficient or a molar absorptivity against wavelength.

    Returns:
        The estimates. Nothing is subtracted: `curve.minus(result.baseline)` does that.

    Examples:
        >>> x = np.arange(400.0, 700.0)
        >>> noise = np.random.default_rng(0).normal(0, 0.001, x.size)
        >>> y = np.exp(-(((x - 480) / 25) ** 2)) + 0.02 + noise
        >>> found = noise_floor(Curve(x, y, np.zeros(x.size, bool)))
        >>> round(found.baseline, 3), round(found.noise, 3)
        (0.02, 0.001)
    """
    usable = curve.only(~curve.clipped)
    if usable.x.size < 2 * _FEWEST_POINTS:
        return NoiseFloor()
    first = _past_cut_off(usable.y)
    x = usable.x[first:]
    y = usable.y[first:]
    smooth = _running_median(y, _FEWEST_POINTS)
    lowest = smooth[smooth.argmax() :].min()
    height = smooth.max() - lowest
    band_end = _band_end(smooth, lowest, height, _white_noise(y))
    white = _white_noise(y[min(band_end, y.size - 2 * _FEWEST_POINTS) :])

    found = None
    if height > 10 * white and lowest < height:
        found = _first_flat_stretch(x, y, band_end, white, height)
    if found is None:
        # Nothing measures the offset. A negative value proves one; else it is taken to be a few
        # times the noise, as it is in most instruments.
        found = NoiseFloor(baseline_error=max(3 * white, -lowest), noise=white)

    clean = _CLEAN * height
    baseline = found.baseline if abs(found.baseline) > clean else 0.0
    error = found.baseline_error if found.baseline_error > clean else 0.0
    noise = found.noise if found.noise > clean else 0.0
    floor = 3 * math.hypot(noise, error)
    sunk = np.flatnonzero(smooth[band_end:] - baseline < floor)
    edge = float(x[band_end + sunk[0]]) if floor and sunk.size else None
    return NoiseFloor(float(baseline), float(error), float(noise), found.flat, floor, edge)


def _past_cut_off(y: Floats) -> int:
    """The index at which a spectrum starts to mean something.

    Where the solvent or the cell lets no light through, an instrument records wild values.
    """
    window = 15
    quiet = _white_noise(y[-max(y.size // 3, 2 * _FEWEST_POINTS) :])
    if not quiet or y.size < 4 * window:
        return 0
    steps = np.diff(y)
    turns = steps[1:] * steps[:-1] < 0
    is_large = np.minimum(abs(steps[1:]), abs(steps[:-1])) > 100 * quiet
    # A band turns once. Noise turns at two points in three.
    wild = np.flatnonzero(sliding_window_view(turns & is_large, window).sum(axis=1) >= 6)
    first = int(wild[-1]) + window + 2 if wild.size else 0
    return first if first < y.size - 2 * window else 0


def _band_end(smooth: Floats, lowest: float, height: float, white: float) -> int:
    """The index of the last point that is clearly part of a band."""
    above = np.flatnonzero(smooth - lowest >= min(max(_BAND_END * height, 6 * white), height))
    return int(above[-1])


def _first_flat_stretch(
    x: Floats, y: Floats, band_end: int, white: float, height: float
) -> NoiseFloor | None:
    """Walk to the red until the next few nm no longer stand above the line through what follows."""
    step = max(2.5, float(np.median(np.diff(x[band_end - 1 :] if band_end else x))))
    for start in np.arange(x[band_end], x[-1] - _SHORTEST_STRETCH + 1e-9, step):
        inside = (x >= start) & (x <= start + _LONGEST_STRETCH)
        if inside.sum() < _FEWEST_POINTS or np.ptp(x[inside]) < 0.75 * _SHORTEST_STRETCH:
            continue
        found = _as_flat(x[inside], y[inside], x[band_end], white, height)
        if found is not None:
            return found
    return None


def _as_flat(
    x: Floats, y: Floats, band_edge: float, white: float, height: float
) -> NoiseFloor | None:
    """The level of a stretch, or None if it is still part of a band or of its tail."""
    # The head is the first 10 nm or quarter, in which what is left of a tail would show.
    head = max(1, min(int((x < x[0] + 10).sum()), x.size // 4))
    centre = x[head:].mean()
    slope, level = np.polyfit(x[head:] - centre, y[head:], 1)
    residuals = y - level - slope * (x - centre)
    scatter = math.sqrt((residuals[head:] ** 2).sum() / (x.size - head - 2))

    tolerance = max(scatter, _CLEAN * height)
    has_tail = residuals[:head].mean() > tolerance
    has_band = scatter > max(3 * white, _WANDER * height)
    is_falling = abs(slope) * _SHORTEST_STRETCH > max(2 * tolerance, _WANDER * height / 3)
    if has_tail or has_band or is_falling:
        return None

    # Noise that the instrument has smoothed averages down more slowly than white noise.
    count = x.size - head
    independent = max(1.0, count * min(1.0, (white / tolerance) ** 2))
    level_variance = scatter**2 / independent
    # A slope beyond its own noise means that the offset at the band's edge is another one.
    slope_variance = level_variance / x[head:].var()
    drift = math.sqrt(max(slope**2 - slope_variance, 0.0)) * min(
        centre - band_edge, _LONGEST_STRETCH
    )
    return NoiseFloor(
        baseline=level,
        baseline_error=math.sqrt(level_variance + drift**2),
        noise=scatter,
        flat=(float(x[head]), float(x[-1])),
    )


def _differences(y: Floats, order: int) -> Floats:
    """High differences, which remove a smooth curve, scaled to keep white noise's variance."""
    return np.diff(y, order) / math.sqrt(math.comb(2 * order, order))


def _white_noise(y: Floats) -> float:
    """The standard deviation of the noise that is independent from point to point."""
    differences = _differences(y, 4)
    signs = np.sign(differences[differences != 0])
    if signs.size < 3 or (signs[1:] != signs[:-1]).mean() < _ALTERNATION:
        return 0.0
    return _MAD_TO_SIGMA * float(np.median(np.abs(differences)))


def _running_median(y: Floats, size: int) -> Floats:
    padded = np.pad(y, size // 2, mode="reflect")
    return np.median(sliding_window_view(padded, size), axis=1)


def point_noise(curve: Curve) -> Floats:
    """The standard deviation of each point: the user's `sigma`, or else an estimate.

    The estimate is the scatter among the nearest 30 points, and 0 where the curve is smooth.

    Args:
        curve: any curve.

    Returns:
        An array of shape (N,), in the unit of the curve's values.
    """
    if curve.sigma is not None:
        return curve.sigma
    if curve.x.size < 20:
        return np.zeros(curve.x.size)
    differences = _differences(curve.y, 4)
    size = min(31, differences.size // 2 * 2 - 1)
    noise = _MAD_TO_SIGMA * _running_median(np.abs(differences), size)
    alternates = np.append(differences[1:] * differences[:-1] < 0, True)
    share = sliding_window_view(np.pad(alternates, size // 2, mode="reflect"), size).mean(axis=1)
    is_noise = (share >= _ALTERNATION) & (noise > _CLEAN * np.abs(curve.y).max())
    return np.pad(np.where(is_noise, noise, 0.0), 2, mode="edge")
