"""Reasons to doubt an instrument that a dilution series gave."""

import math
from collections.abc import Iterator

import numpy as np

from ifejax.errors import Problem
from ifejax.report.words import plain
from ifejax.workflows.bench import doubts
from ifejax.workflows.bench.collapse import Collapse
from ifejax.workflows.instrument.estimates import CENTRE, MAIN, OFFSET, Findings
from ifejax.workflows.instrument.unknowns import START

# Each of these codes means that the instrument should not be used, for the reason given.
GRAVE = {
    "not-one-dye": "the absorbance and the emission cannot be of one dye",
    "other-absorbance": "the absorbance does not seem to be that of these solutions",
    "outlier": "the spectra collapse only with an error in the series that is not plausible",
    "aggregation": "the dye seems to aggregate, and that would be taken for the cell",
    "misfit": "no cell makes the spectra collapse",
}
# In χ², for one more unknown of a known sign: as by chance in 5 %, and three standard deviations.
_POSSIBLY_QUENCHED = 2.7
_QUENCHED = 9.0
_FAR_WINDOW = 0.15  # of the cell's length: further along the beam than a holder is likely to be off
_CLEAR = 0.02  # an optical depth across the cell at which no cell changes a spectrum's shape
_USE_ANOTHER = "Leave out the strongest solutions, or use a dye that is known not to aggregate."


def warnings(found: Collapse, quenched: Collapse, values: Findings) -> Iterator[Problem]:
    """All that speaks against a fit. `quenched` is the same with a yield that may fall."""
    # A descent from the optimum has shown its gain even if it has not converged. If neither fit
    # has, a loss of yield is not what is wrong.
    if quenched.converged or found.converged:
        yield from _quenching(found, quenched, values)
    yield from _shapes(found)
    # Where a loss of yield explains the series, the errors that stood in for it are no faults.
    best = quenched if found.value - quenched.value > _QUENCHED / 2 else found
    yield from doubts.pull_problems(best.series, best.u, ignored=(START, "quenching"))
    if not found.converged:
        yield doubts.NOT_CONVERGED
    for key, after in values.after.items():
        before = values.before[key]
        if abs(after.value - before.value) > doubts.NOTABLE_PULL * before.uncertainty > 0:
            what = f"The series puts {plain(key)} at {after}, far from its start of {before}."
            mend = "Check the cell's `size`, the `path` and the absorbance's concentration."
            code = "far-from-start"
            # The offset goes into every later job, so it must not stand in for a solvent's shift.
            if key == OFFSET:
                mend = (
                    "Use an absorbance in this solvent, from your own spectrophotometer. If its"
                    " scale may be that far off, give wavelength_scale in `uncertainties`."
                )
                if abs(after.value - before.value) > doubts.GRAVE_PULL * before.uncertainty:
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
    near = weights * (abs(x - x[:, None]) <= doubts.STRETCH / 2)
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
    if share > doubts.NOTABLE_MISFIT:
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
    if share > doubts.NOTABLE_MISFIT:
        what = f"near {at:.0f} nm it stays {100 * share:.0f} % of the peak from the other spectra."
        mend = (
            "Check its blank, the absorbance, and the detector's linear range. If they are right,"
            " aggregation may have changed its absorption."
        )
        code = "misfit" if share > doubts.GRAVE_MISFIT else "slight-misfit"
        yield Problem(solutions[worst].name, what, mend, code)
