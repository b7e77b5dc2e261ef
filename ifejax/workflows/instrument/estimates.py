"""From the optimum of a series to an instrument, with its uncertainties and their correlations."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ifejax.errors import InputError
from ifejax.inference.linear import correlation_of, inverse, variances_from_priors
from ifejax.report.estimate import MISFIT, Estimate
from ifejax.workflows.bench.cells import cell_from, cell_table, cell_values, moved_cell
from ifejax.workflows.bench.collapse import Collapse
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Instrument
from ifejax.workflows.bench.instrument_file import OWN_CAUSES
from ifejax.workflows.bench.unknowns import Unknowns

OFFSET = "wavelength_offset"
CENTRE = "window_centre"
MAIN = (CENTRE, "beam_offset", "sphere_return", OFFSET)  # what a series is measured for


# In nm. A scale's error changes with the wavelength and the day, and is found at one edge, once.
_OFFSET_DRIFT = 0.2
_DETERMINED = 0.5  # of a value's uncertainty at the start
_FROM_PRIOR = 0.9
_DIFFERENCE = 1e-4


class Findings(NamedTuple):
    """The values of the instrument, before and after the fit."""

    before: dict[str, Estimate]
    after: dict[str, Estimate]
    covariance: np.ndarray  # of those after


def values_at(unknowns: Unknowns, u: np.ndarray) -> dict[str, float]:
    """The cell's numbers, the wavelength offset, and the window's centre if there is a window."""
    steps = unknowns.steps(u)
    values = cell_values(moved_cell(unknowns.start.geometry, steps))
    values[OFFSET] = unknowns.start.wavelength_offset + steps.get(WAVELENGTH_SCALE, 0.0)
    if "window.0" in values:
        values[CENTRE] = (values["window.0"] + values["window.1"]) / 2
    return values


def _slopes(unknowns: Unknowns, u: np.ndarray) -> np.ndarray:
    """(values, coordinates). A step that meets a limit of the cell goes the other way."""
    here = np.array([*values_at(unknowns, u).values()])
    slopes = np.zeros((len(here), len(u)))
    for i, direction in enumerate(np.eye(len(u))[: len(unknowns.modes)]):
        for step in (_DIFFERENCE, -_DIFFERENCE):
            try:
                there = values_at(unknowns, u + step * direction)
            except InputError:
                continue
            slopes[:, i] = ([*there.values()] - here) / step
            break
    return slopes


def findings(found: Collapse) -> Findings:
    """Each value with its budget. Its status says how much the series has added to the start."""
    unknowns = found.series.unknowns
    values = values_at(unknowns, found.u)
    slopes = _slopes(unknowns, found.u)
    with_coordinates = slopes @ inverse(found.quadratic[1])
    gain = with_coordinates @ found.jacobian
    of_misfit = gain * found.misfit_excess(found.residuals) @ gain.T
    drift = np.diag([_OFFSET_DRIFT**2 * (key == OFFSET) for key in values])
    covariance = with_coordinates @ slopes.T + of_misfit + drift

    causes = unknowns.causes
    variances = variances_from_priors(with_coordinates, np.ones(len(causes)))
    zero = np.zeros(len(causes))
    starts = values_at(unknowns, zero)
    spreads = np.linalg.norm(_slopes(unknowns, zero), axis=1)
    units = {x.path: x.spec.unit for x, _ in found.cell.practices()} | {OFFSET: "nm", CENTRE: "cm"}
    before, after = {}, {}
    for i, (key, value) in enumerate(values.items()):
        budget = {MISFIT: math.sqrt(of_misfit[i, i]), "drift": math.sqrt(drift[i, i])}
        for cause, variance in zip(causes, variances[i], strict=True):
            budget[cause] = math.hypot(budget.get(cause, 0), math.sqrt(variance))
        # What the series has added is judged where the value ended, since some are log-normal.
        left = math.sqrt(covariance[i, i]) / (np.linalg.norm(slopes[i]) or 1e-300)
        status = "ok" if left < _DETERMINED else "weak" if left < _FROM_PRIOR else "from prior"
        before[key] = Estimate(value=starts[key], stderr=float(spreads[i]), unit=units[key])
        after[key] = Estimate(
            value=value,
            stderr=float(np.linalg.norm(gain[i])),
            budget={cause: part for cause, part in budget.items() if part},
            unit=units[key],
            status=status if spreads[i] else "from prior",
        )
    return Findings(before, after, covariance)


def fitted_instrument(
    found: Collapse, values: Findings, stated: Mapping[str, float], doubt: str
) -> Instrument:
    """The instrument as its file has it, rounded far below its uncertainties."""
    start = found.series.unknowns.start
    causes = [WAVELENGTH_SCALE if key == OFFSET else key for key in values.after if key != CENTRE]
    sigmas = dict(zip(causes, np.sqrt(np.diag(values.covariance)).tolist(), strict=False))
    matrix = np.nan_to_num(correlation_of(values.covariance)).round(4).tolist()
    correlations = {
        first: {second: matrix[i][j] for j, second in enumerate(causes) if j > i and matrix[i][j]}
        for i, first in enumerate(causes)
    }
    own = {**start.uncertainties, **stated}
    table = {
        key: np.round(value, 6).tolist() if isinstance(value, float) or key == "window" else value
        for key, value in cell_table(found.cell).items()
    }
    try:
        cell = cell_from(table)
    except InputError:  # it lies at a limit, which the rounding has crossed
        cell = found.cell
    return replace(
        start,
        geometry=cell,
        wavelength_offset=round(values.after[OFFSET].value, 3),
        uncertainties={cause: float(f"{sigma:.3g}") for cause, sigma in sigmas.items()}
        | {cause: own[cause] for cause in OWN_CAUSES if cause in own},
        correlations={first: row for first, row in correlations.items() if row},
        doubt=doubt,
    )
