"""The solvent's Raman line as a unit of fluorescence.

The unit is that of Lawaetz and Stedmon, Appl. Spectrosc. 63, 936 (2009): the area of pure water's
band, excited at 350 nm.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, warn
from ifejax.io import curves
from ifejax.workflows.bench.instrument import Instrument
from ifejax.workflows.bench.reading import own_keys, read_as
from ifejax.workflows.bench.settings import WATER_SHIFT, raman_line

_ROLE = "raman_blank"
_EXCITATION = 350.0  # nm
# The points at which eemR and staRdom sample the limits of 371 to 428 nm, so that areas agree.
_EMISSION = np.arange(371.0, 428.0, 2.0)
_MAX_GAP = 5.0  # nm from 350 to a scan: up to this, its band still lies within those limits
_PEAK_SLACK = 7.0  # nm: more than a wavelength scale errs, and less than a C-H band's distance
_MAX_BACKGROUND = 0.1  # of the area


def raman_area(
    blank: Any, instrument: Instrument, sample: curves.Curve, exposure: float | None
) -> float:
    """The area of the water blank's band, had it been recorded for as long as the sample.

    The blank gets the instrument's corrections, as `sample` has had them. `exposure` is the one
    that the user gave the sample.
    """
    blank, own = own_keys(_ROLE, blank, ("exposure", "excitation"))
    if ("exposure" in own) != (exposure is not None):
        what = "only one of it and the emission has an `exposure`."
        raise InputError(Problem(_ROLE, what, "Give both theirs, or neither."))
    scans = read_as(_ROLE, curves.read_scans, blank, excitations=own.get("excitation"))
    band = np.zeros_like(_EMISSION)
    for scan, beam, weight in _around_350(scans, own.get("excitation")):
        water = instrument.corrected(_over_the_band(scan))
        band += weight * instrument.lamp_factor(beam) * np.interp(_EMISSION, water.x, water.y)
    area = float(np.trapezoid(band, _EMISSION))
    _check_band(band, area)
    (of_sample, of_blank), problems = curves.common_scale(
        [sample, water], [exposure, own.get("exposure")]
    )
    for problem in problems:
        # Only here do two files' scales enter a correction, so only here does a mismatch block it.
        is_grave = problem.code in ("scale", "normalized")
        warn(Problem(problem.where, problem.what, problem.mend, "raman-unit" if is_grave else ""))
    return area * of_sample / of_blank


def _around_350(
    scans: Sequence[curves.Curve], excitation: float | None
) -> Iterator[tuple[curves.Curve, float, float]]:
    """The scan at 350 nm or the two beside it, each with its excitation and its weight."""
    beams = np.array([excitation or scan.excitation or _EXCITATION for scan in scans])
    if len(set(beams)) < len(beams):
        what = "it has several scans, and does not say which one was excited at 350 nm."
        raise InputError(Problem(_ROLE, what, "Give only that one, or choose its `column`."))
    order = np.argsort(beams)
    nearest = float(beams[abs(beams - _EXCITATION).argmin()])
    at = _EXCITATION if curves.excitations_differ(nearest, _EXCITATION) else nearest
    weights = np.array([np.interp(at, beams[order], order == i, 0, 0) for i in range(len(scans))])
    if not weights.any() or abs(beams[weights > 0] - _EXCITATION).max() > _MAX_GAP:
        what = f"Raman units need an excitation of 350 nm, but its nearest is {nearest:g} nm."
        mend = f"Scan pure water there, or within {_MAX_GAP:g} nm on both sides of it."
        raise InputError(Problem(_ROLE, what, mend))
    for i in np.flatnonzero(weights).tolist():
        yield scans[i], beams[i], weights[i]


def _over_the_band(scan: curves.Curve) -> curves.Curve:
    """Only the points that the area needs, since a correction need not cover the rest."""
    first = np.searchsorted(scan.x, _EMISSION[0], "right") - 1
    last = np.searchsorted(scan.x, _EMISSION[-1])
    if first < 0 or last == len(scan.x) or scan.clipped[first : last + 1].any():
        what = "it is clipped or has no values in a part of the Raman band, 371 to 428 nm."
        raise InputError(Problem(_ROLE, what, "Use a scan of all of it, with its scatter left in."))
    return scan.only((scan.x >= scan.x[first]) & (scan.x <= scan.x[last]))


def _check_band(band: np.ndarray, area: float) -> None:
    expected = raman_line(_EXCITATION, WATER_SHIFT)
    if not area > 0 or abs(_EMISSION[band.argmax()] - expected) > _PEAK_SLACK:
        what = f"it does not peak near {expected:.0f} nm, as water's Raman band does."
        mend = "Give a scan of pure water that was excited at 350 nm, with no `blank` subtracted."
        raise InputError(Problem(_ROLE, what, mend))
    beside = np.concatenate([band[:5], band[-5:]])
    width = np.ptp(_EMISSION)
    background = beside.mean() * width / area
    noise = beside.std(ddof=1) / np.sqrt(beside.size) * width / area
    if abs(background) > max(_MAX_BACKGROUND, 3 * noise):
        what = f"a background makes about {100 * background:.0f} % of its Raman area."
        mend = 'Use purer water, or subtract a dark level, as in "FILE,baseline=[420,428]".'
        warn(Problem(_ROLE, what, mend, "raman-unit"))
