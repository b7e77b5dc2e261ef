"""The one way in for curves: from a file, or a pair of arrays, to values with a meaning.

Projects and every workflow read their curves here. A curve keeps its quantity, its unit, its
error and what its file states, through these steps in this order:

1. `_source` chooses the trace and checks its axis.
2. `_quantities`, `_absorption` and `_signals` bring the values to a unit in which offsets add.
3. `_steps` subtracts the blank and the baseline, applies the correction, and crops.
4. `_signals` turns a spectrum into photons per nm. Last, points are averaged in bins.

`_scales` compares the spectra that must share one scale.
"""

from ifejax.io.curves._absorption import Absorption, read_absorption
from ifejax.io.curves._curve import Curve
from ifejax.io.curves._noise import NoiseFloor, noise_floor, point_noise
from ifejax.io.curves._quantities import QUANTITIES
from ifejax.io.curves._scales import common_scale, copies, days_apart, is_same_data
from ifejax.io.curves._signals import (
    read_curve,
    read_decay,
    read_emission,
    read_factors,
    read_scans,
    read_share,
)
from ifejax.io.curves._steps import excitations_differ
from ifejax.io.curves._tables import (
    ABSORPTION_KEYS,
    CURVE_KEYS,
    DATA_KEYS,
    KEY_SPELLINGS,
    SHARE_KEYS,
    CurveSource,
    Named,
    confinement,
    curve_table,
    locate,
)

__all__ = [
    "ABSORPTION_KEYS",
    "CURVE_KEYS",
    "DATA_KEYS",
    "KEY_SPELLINGS",
    "QUANTITIES",
    "SHARE_KEYS",
    "Absorption",
    "Curve",
    "CurveSource",
    "Named",
    "NoiseFloor",
    "common_scale",
    "confinement",
    "copies",
    "curve_table",
    "days_apart",
    "excitations_differ",
    "is_same_data",
    "locate",
    "noise_floor",
    "point_noise",
    "read_absorption",
    "read_curve",
    "read_decay",
    "read_emission",
    "read_factors",
    "read_scans",
    "read_share",
]
