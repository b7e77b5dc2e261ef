"""Reasons to doubt an instrument that a dilution series gave."""

import math
from collections.abc import Iterator

import numpy as np

from ifejax.errors import Problem
from ifejax.report.words import plain
from ifejax.workflows.bench.collapse import Collapse
from ifejax.workflows.instrument.estimates import CENTRE, MAIN, OFFSET, Findings

# Each of these codes means that the instrument should not be used, for the reason given.
GRAVE = {
    "same-data": "one curve is given twice",
    "normalized": "a spectrum is normalized",
    "scale": "the spectra are not on one scale",
    "not-one-dye": "the absorbance and the emission cannot be of one dye",
    "other-excitation": "a spectrum was excited at another wavelength",
    "other-absorbance": "the absorbance does not seem to be that of these solutions",
    "outlier": "the spectra collapse only with an error in the series that is not plausible",
    "aggregation": "the dye seems to aggregate, and that would be taken for the cell",
    "misfit": "no cell makes the spectra collapse",
    "not-converged": "the fit did not converge",
}
# In standard deviations. Among the 30 errors of a series, one of 3 comes by chance in a tenth.
_NOTABLE_PULL = 3.5
_GRAVE_PULL = 5.0
# In χ², for one more unknown of a known sign: as by chance in 5 %, and three standard deviations.
_POSSIBLY_QUENCHED = 2.7
_QUENCHED = 9.0
_FAR_WINDOW = 0.15  # of the cell's length: further along the beam than a holder is likely to be off
_CLEAR = 0.02  # an optical depth across the cell at which no cell changes a spectrum's shape
_STRETCH = 15.0  # nm over which residuals are averaged, which is less than a band's width
# Of the peak, over such a stretch. The model is good to 1 %.
_NOTABLE_MISFIT = 0.02
_GRAVE_MISFIT = 0.05
_USE_ANOTHER = "Leave out the strongest solutions, or use a dye that is known not to aggregate."


def warnings(found: Collapse, quenched: Collapse, values: Findings) -> Iterator[Problem]:
    """All that speaks against a fit. `quenched` is the same with a yield that may fall."""
    if quenched.converged:  # otherwise a loss of yield is not what is wrong
        yield from _quenching(found, quenched, values)
    yield from _shapes(found)
    # Where a loss of yield explains the series, the errors that stood in for it are no faults.
    yield from _pulls(quenched if found.value - quenched.value > _QUENCHED / 2 else found)
    if not found.converged:
        mend = "Check the cell's `size` and `view`, the `path`, and each concentration."
        yield Problem("", "The fit of the cell did not converge.", mend, "not-converged")
    for key, after in values.after.items():
        before = values.before[key]
        if abs(after.value - before.value) > _NOTABLE_PULL * before.uncertainty > 0:
            what = f"The series puts {plain(key)} at {after}, far from its start of {before}."
            mend = "Check the cell's `size`, the `path` and the absorbance's concentration."
            code = "far-from-start"
            # The offset goes into every later job, so it must not stand in for a solvent's shift.
            if key == OFFSET:
                mend = (
                    "Use an absorbance in this solvent, from your own spectrophotometer. If its"
                    " scale may be that far off, give wavelength_scale in `uncertainties`."
                )
                if abs(after.value - before.value) > _GRAVE_PULL * before.uncertainty:
                    code = "other-absorbance"
            yield Problem("", what, mend, code)
    places = [x for key, x in values.after.items() if key in MAIN and key != OFFSET]
    if places and not any(x.status == "ok" for x in places):
        what = "The series says little about the cell."
        mend = "It needs a solution that absorbs 1 to 2, and some of its own emission."
        yield Problem("", what, mend, "weak-series")


def _quenching(found: Collapse, quenched: Collapse, values: Findings) -> Iterator[Problem]:
    gain = 2 * (found.value - quenched.value)
    step = quenched.u[-1] * (quenched.series.unknowns.nuisances[-1].variation.sigma or 1)
    is_needed = gain > _QUENCHED or not found.converged
    # A start that is known only roughly lets the window take the blame at little cost in χ².
    is_far = False
    if CENTRE in values.after and getattr(found.cell, "view", "side") == "side":
        moved = values.after[CENTRE].value - values.before[CENTRE].value
        is_far = moved > _FAR_WINDOW * found.cell.path_lengths().finite.beam
    if step > 0 and (is_needed or is_far or gain > _POSSIBLY_QUENCHED):
        what = (
            "The strong solutions are dimmer than a likely cell makes them. A yield that is"
            f" {-100 * math.expm1(-step):.0f} % lower in the strongest, as from aggregation,"
            f" explains the series better, by {gain:.1f} in χ²."
        )
        mend = f"{_USE_ANOTHER} Scans at a second excitation would tell the two apart."
        yield Problem("", what, mend, "aggregation" if is_needed else "perhaps-aggregation")


def _departure(
    found: Collapse, index: int, where: np.ndarray, is_scaled: bool
) -> tuple[float, float]:
    """Where a solution's spectrum is furthest from the others', and by what share of the peak.

    Only what is more than its noise counts. With `is_scaled`, its height is matched first.
    """
    signal, throughput, weight, _ = found.scans
    precision = (weight * throughput) ** 2
    others = np.delete(precision, index, 0).sum(0)
    used = where & (weight[index] > 0) & (others > 0)
    if used.sum() < 5:
        return 0.0, 0.0
    x = found.series.wavelengths[used]
    quotient = (signal / throughput)[:, used]
    mean = np.delete(precision[:, used] * quotient, index, 0).sum(0) / others[used]
    weights = 1 / (1 / precision[index, used] + 1 / others[used])
    height = (weights * mean) @ quotient[index] / (weights @ mean**2) if is_scaled else 1.0
    near = weights * (abs(x - x[:, None]) <= _STRETCH / 2)
    excess = near @ (quotient[index] - height * mean) / near.sum(1)
    beyond_noise = abs(excess) - 4 / np.sqrt(near.sum(1))
    peak = np.percentile(found.spectrum, 98)
    worst = beyond_noise.argmax()
    return float(x[worst]), float(abs(excess[worst]) / peak) * (beyond_noise[worst] > 0)


def _shapes(found: Collapse) -> Iterator[Problem]:
    """Spectra that do not collapse. Where the dye does not absorb, that cannot be the cell."""
    x = found.series.wavelengths
    solutions = found.series.solutions
    depths = [each.coefficient_at(x) * found.cell.path_lengths().finite.view for each in solutions]
    strongest = int(np.argmax([depth.max() for depth in depths]))
    at, share = _departure(found, strongest, depths[strongest] < _CLEAR, is_scaled=True)
    if share > _NOTABLE_MISFIT:
        what = (
            f"near {at:.0f} nm, where the dye does not absorb, its shape differs from the weaker"
            f" solutions' by {100 * share:.0f} % of the peak. No cell does that, but an aggregate"
            " or an excimer that emits does."
        )
        yield Problem(solutions[strongest].name, what, _USE_ANOTHER, "aggregation")
        return
    misses = [_departure(found, i, x > 0, is_scaled=False) for i in range(len(solutions))]
    worst = int(np.argmax([share for _, share in misses]))
    at, share = misses[worst]
    if share > _NOTABLE_MISFIT:
        what = f"near {at:.0f} nm it stays {100 * share:.0f} % of the peak from the other spectra."
        mend = (
            "Check its blank, the absorbance, and the detector's linear range. If they are right,"
            " aggregation may have changed its absorption."
        )
        code = "misfit" if share > _GRAVE_MISFIT else "slight-misfit"
        yield Problem(solutions[worst].name, what, mend, code)


def _pulls(found: Collapse) -> Iterator[Problem]:
    """The error of the series that has had to go furthest, if that is not plausible."""
    unknowns = found.series.unknowns
    pulls = [
        (abs(pull), variation.cause, members)
        for (variation, _, members), pull in zip(
            unknowns.nuisances, found.u[len(unknowns.modes) :], strict=True
        )
        # A background is one of the fit's own values, and harms nothing once it is found.
        if variation.cause not in ("background", "quenching")
    ]
    pull, cause, members = max(pulls, default=(0.0, "", ()))
    if pull > _NOTABLE_PULL:
        name = found.series.solutions[members[0]].name if len(members) == 1 else ""
        what = f"the spectra collapse only if {plain(cause)} is off by {pull:.0f} times its σ."
        mend = "Check each `concentration` and `exposure`, or give that σ in `uncertainties`."
        code = "outlier" if pull > _GRAVE_PULL else "slight-outlier"
        yield Problem(name or "series", what, mend, code)
