"""Points at the end of an instrument's range."""

import numpy as np

from ifejax.io.instruments._numbers import Floats, Mask

# What spectrophotometers write when no light comes through.
_OVER_RANGE_ABSORBANCE = (10.0, 9.999, 9.9999, 9.99999)
# The tops of a 16-bit counter and of a Hitachi fluorometer, which no signal hits by chance.
_CERTAIN_TOPS = (65535.0, 9999.9)
# The tops of 12-bit and 14-bit converters, which a count may also reach by chance.
_CONVERTER_TOPS = (4095.0, 16383.0)
# The top of a fluorometer with a scale from 0 to 1000.
_SCALE_TOPS = (1000.0, 999.999, 999.99)
# A flat top's ripple, as a share of its height, and its fewest points. Two points tie by chance.
# A camera's top has a ripple once a dark spectrum has been subtracted.
_FLAT_TOPS = ((0.0, 3), (0.002, 8))
_LEAST_FALL = 30  # times the ripple or the rounding: twice what a parabola can fall


def clipped_points(
    y: Floats, quantity: str | None, instrument: float | None = None, stated: float | None = None
) -> Mask:
    """Find the clipped points of a trace.

    A level is a ceiling only for its own quantity: an absorbance of 10 is clipped, a count of 10
    is not.

    Args:
        y: the values as the file has them, shape (N,).
        quantity: "absorbance", "intensity" or None. For any other, no ceiling is known.
        instrument: the ceiling of a recognised instrument; inf if it has none.
        stated: the user's ceiling, which replaces all rules.

    Returns:
        True at each clipped point, shape (N,).
    """
    if stated is not None:
        return y >= stated
    top = y.max()
    at_top = y == top
    ties = int(at_top.sum())
    if quantity == "absorbance":
        has_plateau = 3 <= ties < y.size and top >= 3 and top == round(top)
        # A model's absorption may be truly flat, but then it has no noise elsewhere either.
        is_cut = flat_top(y) & _is_noisy(y[~at_top])
        return np.isin(y, _OVER_RANGE_ABSORBANCE) | (at_top & has_plateau) | is_cut
    if quantity not in (None, "intensity") or instrument == np.inf:
        return np.zeros(y.shape, dtype=np.bool_)
    if instrument is not None and (y == instrument).any():
        return y == instrument
    # Whole numbers tie by chance. Measured fractions do not, least of all at a round number.
    is_plateau = ties >= 2 and bool((y != np.round(y)).any())
    is_listed = (
        top in _CERTAIN_TOPS
        or (top in _CONVERTER_TOPS and ties >= 3)
        or (top in _SCALE_TOPS and is_plateau)
        or (top in _OVER_RANGE_ABSORBANCE and is_plateau and quantity is None)
    )
    # A table that does not say what it holds may be an efficiency, whose top is truly flat.
    return (at_top & is_listed) | (quantity == "intensity" and flat_top(y))


def flat_top(y: Floats) -> Mask:
    """Find where a signal of light is cut off, at whatever level.

    A peak is a parabola. If it stays within ε of its top over some width, it has fallen by 9 ε to
    16 ε one such width further out. A cut peak falls much further.

    Args:
        y: the values in the order of their axis, shape (N,).

    Returns:
        True at each point of a flat top, shape (N,).
    """
    top = y.max()
    levels = np.unique(y)
    if top > 0 and len(levels) >= 5:  # fewer make an ideal step, and no measurement
        for ripple, fewest in _FLAT_TOPS:
            at_top = y >= top * (1 - ripple)
            edges = np.flatnonzero(np.diff(at_top, prepend=False, append=False)).reshape(-1, 2)
            start, stop = edges[np.ptp(edges, axis=1).argmax()]
            width = stop - start
            if width < fewest:
                continue
            sides = [side for side in (y[:start][-width:], y[stop:][:width]) if side.size]
            fall = top - max((side.min() for side in sides), default=top)
            is_cut = fall > _LEAST_FALL * max(ripple * top, _resolution(levels))
            if is_cut and (not ripple or _is_quiet(y, start, stop)):
                return at_top
    return np.zeros(y.shape, dtype=np.bool_)


def _resolution(levels: Floats) -> float:
    """The step to which the highest of these ascending values have been rounded."""
    highest = levels[-20:]
    digits = next(
        (n for n in range(1, 17) if all(float(f"{x:.{n}g}") == x for x in highest[:-1])), 17
    )
    last_digit = 10.0 ** (np.floor(np.log10(highest[-1])) + 1 - digits)
    return max(float(last_digit), float(np.diff(levels).min()))


def _is_noisy(y: Floats) -> bool:
    """Whether most fourth differences alternate in sign, by more than six digits' rounding can."""
    ripple = np.diff(y, 4)
    least = 2e-5 * abs(y).max(initial=0)
    return bool(2 * (ripple[1:] * np.sign(ripple[:-1]) < -least).sum() > len(y))


def _is_quiet(y: Floats, start: int, stop: int) -> bool:
    """Whether a top lacks the photon noise of its flanks. Unequal slits give one that has it."""
    top, *flanks = (
        abs(np.diff(part, 4)) for part in (y[start:stop], y[:start][-12:], y[stop:][:12])
    )
    beside = np.concatenate(flanks)
    return bool(beside.size and 4 * np.median(top) < np.median(beside))
