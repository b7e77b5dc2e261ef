"""The errors that can move a titration's constant, as the coordinates of its fit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ifejax.parts import not_none
from ifejax.workflows.bench import uncertainties as usual
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Instrument
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.variations import (
    Variation,
    of_absorption,
    of_cell,
    of_emission,
    with_sigmas,
)

STOCKS = ("fluorophore_stock", "titrant_stock")  # which change the law, but no spectrum
_SHARED = (
    "lamp_drift",
    "background",
    "excitation",
    WAVELENGTH_SCALE,
    "absorbance_scale",
    "absorbance.baseline",
)
_LEAST_DRIFT = 1e-4  # the points' scatter is counted as a multiple of it


def titration_causes(
    instrument: Instrument,
    zero: Solution,
    drift: float,
    stated: Mapping[str, float],
    is_whole: bool,
) -> list[Variation]:
    """Every cause, for a titration that starts from `zero`, and `is_whole` if it has spectra."""
    common = {x.cause: x for x in (*of_emission(drift), *of_absorption())}
    advice = "Measure more points, or divide by a reference detector."
    common["lamp_drift"] = common["lamp_drift"]._replace(advice=advice)
    cell = of_cell(instrument.geometry, {*instrument.uncertainties, *stated})
    every = [common[cause] for cause in _SHARED]
    every += [x for x in cell if x.steps or x.cause == "one_axis"]
    every += [*_of_titrant(common, zero), *_of_yields(zero, is_whole)]
    return [
        x._replace(sigma=max(x.sigma or 0, _LEAST_DRIFT)) if x.cause == "lamp_drift" else x
        for x in with_sigmas(every, instrument, stated)
    ]


def _titrant(solution: Solution) -> Solution:
    return not_none(solution.titrant).alone


def _on_titrant(variation: Variation) -> Variation:
    def change(base: Inversion, step: float) -> Solution | None:
        alone = replace(base, model=replace(base.model, solution=_titrant(base.solution)))
        changed = variation.change(alone, step)
        return changed and base.solution.with_titrant(changed)

    return variation._replace(
        cause=f"titrant.{variation.cause}",
        change=change,
        group=lambda solution: variation.group(_titrant(solution)),
        steps=None,
    )


def _of_titrant(common: Mapping[str, Variation], zero: Solution) -> Iterator[Variation]:
    def unchanged(base: Inversion, step: float) -> None:
        return None

    # One spectrum for all points was measured on a dilution of its own.
    scale = math.hypot(
        usual.ABSORBANCE_SCALE, usual.PIPETTING * _titrant(zero).absorption.is_scaled
    )
    advice = "Measure each point's own absorbance, or give a `control`."
    yield _on_titrant(common["absorbance_scale"])._replace(
        sigma=scale, advice=advice, group=lambda _: None
    )
    yield _on_titrant(common[WAVELENGTH_SCALE])._replace(sigma=usual.OWN_WAVELENGTH_SHIFT)
    yield _on_titrant(common["absorbance.baseline"])
    yield _on_titrant(common["absorbance.noise"])
    advice = "Measure more points, or pipette larger volumes."
    yield _on_titrant(common["pipetting"])._replace(cause="pipetting", advice=advice)
    advice = "Measure that concentration, and give its error in `uncertainties`."
    for cause, sigma in zip(STOCKS, (usual.ACTIVE_CONCENTRATION, usual.PIPETTING), strict=True):
        yield Variation(cause, unchanged, advice, sigma)


def brighter(base: Inversion, step: float) -> Solution:
    """The solution with a step added to the logarithm of its yield."""
    quantum_yield = not_none(base.solution.quantum_yield)
    return replace(base.solution, quantum_yield=quantum_yield * math.exp(step))


def _of_yields(zero: Solution, is_whole: bool) -> Iterator[Variation]:
    peak = float(zero.signal[zero.usable].max())

    def dark_level(base: Inversion, step: float) -> Solution:
        return replace(base.solution, signal=base.solution.signal + step * peak)

    def transfer(base: Inversion, step: float) -> Solution | None:
        """The share `step` of what the fluorophore loses excites the titrant, as by FRET."""
        solution = base.solution
        lost = max(1 - not_none(solution.quantum_yield) / not_none(zero.quantum_yield), 0)
        return replace(solution, titrant=not_none(solution.titrant)._replace(transfer=step * lost))

    advice = "Subtract a solvent `blank`, and give whole spectra."
    sigma = usual.DARK_LEVEL if is_whole else usual.SUBTRACTED_DARK_LEVEL
    yield Variation("dark_level", dark_level, advice, sigma)
    if _titrant(zero).quantum_yield is not None:
        own = Variation("", brighter, "Measure the titrant's yield.", usual.ROUGH_YIELD)
        yield _on_titrant(own)._replace(cause="titrant_yield")
        advice = "Measure the titrant alone at several concentrations too."
        yield Variation("energy_transfer", transfer, advice, usual.ENERGY_TRANSFER)
    # With one intensity the spectrum that is emitted again is a guess, and this stands for it too.
    sigma = usual.ROUGH_YIELD if len(zero.wavelengths) > 1 else 1.0
    yield Variation("quantum_yield", brighter, "Measure the yield, or dilute.", sigma)
