"""Points at the end of an instrument's range."""

import numpy as np
from numpy.typing import NDArray

from ifejax.io.instruments._model import Floats

_OVER_RANGE_ABSORBANCE = (10.0, 9.999, 9.9999, 9.99999)


def clipped_points(
    y: Floats, quantity: str | None, instrument: float | None = None, stated: float | None = None
) -> NDArray[np.bool_]:
    """A level is a ceiling only for its own quantity: an absorbance of 10 is clipped, a count of 10 is not.

    `instrument` is the ceiling of a recognised instrument, and `stated` the user's, which replaces all rules.
    """
    if stated is not None:
        return y >= stated
    top = y.max()
    at_top = y == top
    ties = int(at_top.sum())
    if quantity == "absorbance":
        has_plateau = 3 <= ties < y.size and top >= 3 and top == round(top)
        return np.isin(y, _OVER_RANGE_ABSORBANCE) | (at_top & has_plateau)
    if quantity not in (None, "intensity"):
        return np.zeros(y.shape, dtype=np.bool_)
    if instrument is not None and (y == instrument).any():
        return y == instrument
    # Whole numbers tie by chance. Measured fractions do not, least of all at a round number.
    is_plateau = ties >= 2 and bool((y != np.round(y)).any())
    return at_top & (
        top in (65535.0, 9999.9)
        or (top in (4095.0, 16383.0) and ties >= 3)
        or (top in (1000.0, 999.999, 999.99) and is_plateau)
        or (top in _OVER_RANGE_ABSORBANCE and is_plateau and quantity is None)
    )
