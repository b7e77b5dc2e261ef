"""What a dilution series is fitted for, and what is known of that beforehand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ifejax.workflows.bench.cells import cell_values
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Instrument
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.unknowns import Nuisance, Unknowns, nuisances_of, with_usual_keys
from ifejax.workflows.bench.variations import Variation

START = "starting_values"  # the cause in a budget for what the series has left as it was
# The causes of a yield's budget that would make a series look as if the cell were another.
_NUISANCES = (
    "pipetting",
    "lamp_drift",
    "lamp_spectrum",
    "background",
    "excitation",
    "absorbance_scale",
    "absorbance.noise",
    "absorbance.baseline",
    "standard_yield",
)
_WINDOW_SHIFT = 0.1  # of the cell's width: how far both edges may be off together
_QUENCHING = 0.7  # in the logarithm of the strongest solution's yield: any loss that is plausible


def with_quenching(unknowns: Unknowns, solutions: Sequence[Solution]) -> Unknowns:
    """With one more: a yield that falls as 1 / (1 + K c), as it does where a dye aggregates."""
    strengths = {x.name: float(x.absorption.at(solutions[0].excitation)) for x in solutions}
    highest = max(strengths.values())

    def quenched(base: Inversion, step: float) -> Solution:
        solution = base.solution
        loss = 1 + math.expm1(step) * strengths[solution.name] / highest
        # The signal takes the loss, so that a negative one gives no yield above 1.
        return solution.brighter(loss)

    variation = Variation("quenching", quenched, "", _QUENCHING)
    nuisance = Nuisance(variation, None, tuple(range(len(solutions))))
    return replace(unknowns, nuisances=[*unknowns.nuisances, nuisance])


def starting_point(instrument: Instrument, stated: Mapping[str, float]) -> Instrument:
    """The instrument from which the fit starts, with no uncertainty narrower than its default.

    An earlier fit must not count as knowledge, since it may be of this very series.
    """
    cell, usual = with_usual_keys(instrument.geometry, stated)
    sigmas = dict(instrument.uncertainties)
    sigmas.pop(WAVELENGTH_SCALE, None)
    for path, sigma in usual.items():
        sigmas[path] = max(sigma, sigmas.get(path, 0))
    return replace(instrument, geometry=cell, uncertainties=sigmas, correlations={}, doubt="")


def find_unknowns(
    start: Instrument,
    causes: Sequence[Variation],
    solutions: Sequence[Solution],
    stated: Mapping[str, float],
) -> Unknowns:
    """Those of a series whose budget has these `causes`, with the user's `stated` uncertainties."""
    paths = [*cell_values(start.geometry), WAVELENGTH_SCALE]
    sigmas = {x.cause: x.sigma for x in causes if x.cause in paths}
    modes = [{path: sigmas[path] or 0.0} for path in paths if sigmas.get(path)]
    edges = [path for path in paths if path.startswith("window.")]
    if edges and not stated.keys() & {"window", *edges}:
        modes.append(dict.fromkeys(edges, _WINDOW_SHIFT * start.geometry.path_lengths().width))

    nuisances = nuisances_of([x for x in causes if x.cause in _NUISANCES], solutions)
    return Unknowns(start, modes, nuisances, [START] * len(modes))
