"""What can make a correction wrong although it looks right."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ifejax.errors import Problem
from ifejax.io.project.checks import tail_warnings
from ifejax.medium.tail_checks import PAIR_CODES
from ifejax.parts import as_array, slots, updated
from ifejax.workflows.correction.inputs import Absorption, Scans
from ifejax.workflows.correction.inversion import Sample, Solution, finite_length, noise_level
from ifejax.workflows.correction.result import OK
from ifejax.workflows.starter.uncertainties import WALL_LOSS

NOTABLE = 0.01  # a share of the peak, or of the light, that is worth a warning
HIGHEST_ABSORBANCE = 3.0  # that an ordinary spectrophotometer reads truly


def doubts(
    sample: Sample,
    absorption: Absorption,
    scans: Scans,
    status: np.ndarray,
    solutions: Sequence[Solution],
    is_thermal: bool,
) -> Iterator[Problem]:
    """One warning for each kind of doubt. In an EEM it speaks of the brightest scan that has it."""
    good = status == OK
    lit = np.array([solution.spectrum.any() for solution in solutions])
    row = int(np.where(lit, (scans.y * good).sum(1), -np.inf).argmax())
    spectrum = np.maximum(solutions[row].spectrum, 0)
    yield from _absorbance_doubts(sample, absorption, scans.beams, spectrum * good[row], is_thermal)
    yield from _tail_doubts(sample, absorption, spectrum, is_thermal)
    yield from _wall_loss_doubts(sample, scans.beams[row], scans.y[row], good[row], solutions[row])
    yield from _scan_doubts(sample, scans, status, solutions)


def _absorbance_doubts(
    sample: Sample,
    absorption: Absorption,
    beams: np.ndarray,
    spectrum: np.ndarray,
    is_thermal: bool,
) -> Iterator[Problem]:
    in_band = spectrum > 0.02 * spectrum.max()
    used = absorption.at(np.append(sample.x[in_band], beams))
    if used.min() < 0 and not is_thermal:
        yield Problem(
            "",
            f"The absorbance is negative at {(used < 0).sum()} wavelengths of the light, down to"
            f" {used.min() / math.log(10):.2g} per cm, and counts as zero there. More than noise"
            " means a baseline.",
            'Subtract one, as in "FILE,baseline=[600,650]" for the mean over a clear range.',
            "negative-absorbance",
        )
    # Only outside = "zero" puts two points this close together.
    steps = abs(np.diff(absorption.y)) * (np.diff(absorption.x) < 1e-5)
    steps *= np.interp(absorption.x[1:], sample.x, in_band, 0, 0) > 0
    if steps.max() * _view_length(sample) > 0.05 and not is_thermal:
        yield Problem(
            "",
            f"The absorbance is cut off at {absorption.x[steps.argmax()]:.4g} nm, where it is still"
            f" {steps.max() / math.log(10):.2g} per cm, which puts a step in the result.",
            "Use one that reaches further.",
            "cut-absorbance",
        )
    if absorption.per_absorbance is not None:
        reading = used.max() / absorption.per_absorbance
        if reading > HIGHEST_ABSORBANCE + 1e-3:
            yield Problem(
                "",
                f"An absorbance of {reading:.2g} is used. Stray light and fluorescence make most"
                f" spectrophotometers read too low above {HIGHEST_ABSORBANCE:g}.",
                "Measure it in a thinner cell, or diluted with its `dilution`.",
                "high-absorbance",
            )


def _tail_doubts(
    sample: Sample, absorption: Absorption, spectrum: np.ndarray, is_thermal: bool
) -> Iterator[Problem]:
    # The tail is judged against the band's peak, which may lie outside the emission's axis.
    grid = np.union1d(sample.x, absorption.x[absorption.x < sample.x[0]])
    emission = np.interp(grid, sample.x, spectrum, 0, 0)
    for problem in tail_warnings(
        grid,
        absorption.at(grid),
        emission,
        absorption.floor,
        length=_view_length(sample),
        is_thermal=is_thermal,
    ):
        # With no re-emission the absorber need not be the emitter, as in a sample of river water.
        if sample.quantum_yield or is_thermal or problem.code not in PAIR_CODES:
            yield problem.at("absorbance")


def _wall_loss_doubts(
    sample: Sample, beam: float, data: np.ndarray, good: np.ndarray, solution: Solution
) -> Iterator[Problem]:
    """Walls that lose nothing trap light for ever, which no real cell does."""
    geometry = sample.geometry
    is_lossless = any(
        slot.path == "wall_loss" and slot.get(geometry) == 0 for slot in slots(geometry, deep=False)
    )
    if not is_lossless:
        return
    lossy = updated(geometry, wall_loss=as_array(WALL_LOSS))
    other = dataclasses.replace(sample, geometry=lossy).solve(beam, data, good)
    corrected = (data * solution.factor)[good]
    change = abs((data * other.factor)[good] - corrected).max() / corrected.max()
    reshaped = abs(other.spectrum - solution.spectrum)[good].max() / solution.spectrum.max()
    if max(change, reshaped) > NOTABLE:
        yield Problem(
            "",
            "The result depends on the light that the cell's walls lose at each reflection, which"
            f" is taken as 0. With a realistic {WALL_LOSS:g}, the corrected signal changes by"
            f" {100 * change:.1f} % of its peak, and its shape by {100 * reshaped:.1f} %.",
            f"Give `wall_loss`, as {WALL_LOSS:g} if you have not measured it.",
            "wall-loss",
        )


def _scan_doubts(
    sample: Sample, scans: Scans, status: np.ndarray, solutions: Sequence[Solution]
) -> Iterator[Problem]:
    good = status == OK
    heights = np.where(good, scans.y, 0).max(1)
    by_code: dict[str, list[tuple[float, Problem]]] = {}
    for row in np.argsort(-heights):
        beam = scans.beams[row]
        data = scans.y[row]
        problems = [*_cell_doubts(sample, beam, solutions[row])]
        # The shape of a scan that is mostly noise is not worth a warning.
        is_clear = heights[row] > max(0.05 * heights.max(), 10 * noise_level(data[good[row]]))
        if (is_clear or heights[row] == heights.max()) and solutions[row].spectrum.any():
            problems += _gap_doubts(sample.x, status[row], solutions[row])
            problems += _shape_doubts(sample, beam, data, good[row], solutions[row])
        for problem in problems:
            by_code.setdefault(problem.code, []).append((beam, problem))
    for (beam, problem), *others in by_code.values():
        if len(scans.beams) == 1:
            yield problem
        else:
            more = f" and {len(others)} more" if others else ""
            yield problem.at(f"At {beam:g} nm excitation{more}")


def _cell_doubts(sample: Sample, beam: float, solution: Solution) -> Iterator[Problem]:
    geometry = sample.geometry
    lengths = geometry.path_lengths()
    at_beam = float(sample.coefficient_at(beam))
    if not solution.converged:
        what = "The correction did not converge, so do not use it."
        yield Problem("", what, "Measure a weaker sample.", "not-converged")
    if geometry.approximates_cell and solution.reemitted > NOTABLE:
        yield Problem(
            "",
            f"{100 * solution.reemitted:.0f} % of the detected light was absorbed and emitted"
            f" again. The {geometry.kind} geometry sends all of it along one axis, which a real"
            " cell does not, so the result can be off by tens of per cent.",
            "Use a cuvette as the `geometry`.",
            "one-axis",
        )
    if math.isinf(lengths.beam) and at_beam < 5:
        yield Problem(
            "",
            "The slab is taken to be infinitely thick, but 1 cm absorbs only"
            f" {-100 * math.expm1(-at_beam):.0f} % of the beam.",
            "Give its `thickness`.",
            "thin-slab",
        )
    if math.exp(-at_beam * lengths.unseen) < NOTABLE:
        yield Problem(
            "",
            "Less than 1 % of the beam reaches the window, so the result hangs on the window's"
            " exact place and on stray light.",
            "Excite where the sample absorbs less, or measure it front-face.",
            "spent-beam",
        )


def _gap_doubts(x: np.ndarray, status: np.ndarray, solution: Solution) -> Iterator[Problem]:
    good = status == OK
    if not good.any():
        return
    shape = solution.spectrum / solution.spectrum.max()
    effect = "That hardly changes the rest."
    if solution.gap_effect > NOTABLE / 2:
        size = f"{100 * solution.gap_effect:.1f} % of the peak"
        effect = f"Its re-emission may change the rest by {size}, or more."
    seen = np.flatnonzero(good)
    ends = [(np.median(shape[three]), x[three[0]]) for three in (seen[:3], seen[:-4:-1])]
    height, edge = max(ends)
    bridged = np.trapezoid(solution.spectrum * ~good, x)
    if height > 0.05 or (solution.gap_effect > NOTABLE and bridged <= 0.02):
        yield Problem(
            "",
            f"The recovered band ends at {edge:g} nm, still at {100 * height:.0f} % of its peak."
            f" Light beyond is left out of its unit area. {effect}",
            "Scan further, excite at a shorter wavelength or dilute the sample. If this is a"
            " background, subtract a `blank` or a `baseline`.",
            "cut-band",
        )
    if bridged > 0.02:
        yield Problem(
            "",
            f"About {100 * bridged:.0f} % of the band lies at points that cannot be used, and is"
            f" bridged by a rough estimate. {effect}",
            "Excite outside the band, and keep the signal below the detector's limit.",
            "gaps",
        )
    clipped = x[np.isin(status, ("clipped", "absorbance clipped"))]
    if clipped.size:
        yield Problem(
            "",
            f"{clipped.size} points between {clipped[0]:g} and {clipped[-1]:g} nm are left out, as"
            " the emission or the absorbance is clipped there. Their neighbours may be past the"
            " detector's linear range too.",
            code="clipped",
        )


def _shape_doubts(
    sample: Sample, beam: float, data: np.ndarray, good: np.ndarray, solution: Solution
) -> Iterator[Problem]:
    x = sample.x
    shape = solution.spectrum / solution.spectrum.max()
    per_half_nm = 0.5 * abs(np.gradient(np.log(solution.factor), x)) * shape * good
    if per_half_nm.max() > 0.1:
        yield Problem(
            "",
            f"The absorbance is so steep at {x[per_half_nm.argmax()]:g} nm that half a nm between"
            f" the two instruments changes the result by {100 * per_half_nm.max():.0f} % of the"
            " peak, and a wide slit does likewise.",
            "Check both wavelength scales, or dilute the sample.",
            "steep-absorbance",
        )
    flank = _scatter_flank(x, data, good, beam)
    if flank is not None:
        yield Problem(
            "",
            f"The sharp rise at {flank:g} nm looks like scattered light, which would count as"
            " emission.",
            "Widen `mask_scatter`.",
            "scatter",
        )
    area = np.cumsum(solution.spectrum * np.gradient(x))
    coefficient = sample.coefficient_at(x)
    red_end = coefficient[(area > 0.9 * area[-1]) & (area <= 0.99 * area[-1])]
    strongest = max(sample.coefficient_at(beam), coefficient[shape > 0.05].max())
    if red_end.size and red_end.mean() > max(0.05 / _view_length(sample), 0.25 * strongest):
        yield Problem(
            "",
            "The sample absorbs under the red end of its emission, as one dye does not.",
            "Check that the file holds absorbance, not transmittance, with no baseline. A second"
            " absorber needs a project file.",
            "red-absorber",
        )


def _scatter_flank(x: np.ndarray, data: np.ndarray, good: np.ndarray, beam: float) -> float | None:
    """The usable point nearest to a scatter line, if it towers over those 4 to 8 nm beyond."""
    for line in (beam, 2 * beam):
        for side in (1, -1):
            distance = side * (x - line)
            near = np.flatnonzero(good & (distance >= 0))[::side]
            if len(near) < 3 or distance[near[0]] > 30:
                continue
            further = distance[near] - distance[near[0]]
            beyond = near[(further >= 4) & (further <= 8)]
            # Emission itself falls steeply on the blue side of a beam that lies inside the band.
            ratio = 5 if (line, side) == (beam, -1) else 2
            if not beyond.size:  # a coarse scan, on which the band changes more between points
                beyond = near[1:2]
                ratio += 1
            if data[near[0]] > max(ratio * data[beyond].mean(), 0.05 * data[good].max()):
                return float(x[near[0]])
    return None


def _view_length(sample: Sample) -> float:
    return finite_length(sample.geometry.path_lengths().view)
