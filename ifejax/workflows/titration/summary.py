"""From a titration's fit to its result."""

from collections.abc import Iterator, Sequence

import numpy as np

from ifejax.errors import Problem, distinct
from ifejax.report.words import listed, plain
from ifejax.workflows.bench.doubts import NOT_CONVERGED, gravest
from ifejax.workflows.bench.variations import Variation
from ifejax.workflows.titration import checks, curves
from ifejax.workflows.titration.fitting import PREFERRED, SHIFT, Titration
from ifejax.workflows.titration.laws import ONE_SITE, STERN_VOLMER
from ifejax.workflows.titration.project import project_text
from ifejax.workflows.titration.results import TitrationResult
from ifejax.workflows.titration.solutions import Solutes, zero_of
from ifejax.workflows.titration.verdict import claim


def result(
    titration: Titration,
    causes: Sequence[Variation],
    wavelength: float | None,
    doubts: Sequence[Problem],
    notes: Sequence[str],
) -> TitrationResult:
    """`wavelength` is the one that was fitted, if any. `doubts` are the warnings so far."""
    laws = titration.laws
    fit = laws.chosen
    found = titration.found
    sigmas = {x.cause: x.sigma for x in causes if x.sigma}
    sigmas["lamp_drift"] *= laws.drift_factor
    warnings = [*doubts, *checks.warnings(titration, sigmas["lamp_drift"], wavelength is None)]
    doubt = gravest(warnings, checks.GRAVE)

    parameters, limits, sentences = claim(laws)
    if doubt:
        sentences = f"Do not quote this result: {doubt}. The warnings say what to do."
    largest = next(iter(next(iter(parameters.values())).budget))
    advice = [
        f"The largest part of the uncertainty comes from {plain(largest)}. "
        + ("Give a `control`, or fit the cell as an `instrument`." if x.is_of_cell else x.advice)
        for x in causes
        if x.cause == largest and not doubt
    ]
    is_used = found.scans.weight > 0
    measured = np.array(
        [
            np.interp(found.series.wavelengths, x.wavelengths, x.signal)
            for x in found.series.solutions
        ]
    )
    zero = zero_of(titration.points)
    if wavelength is None:
        wavelength = float(found.series.wavelengths[(measured * is_used)[zero].argmax()])
    parts = curves.error_parts(titration)
    columns = curves.curve_columns(titration, parts, wavelength)
    unshifted = fit.step * (titration.causes != SHIFT)
    residuals = fit.curve.spectra.residuals_at(unshifted).reshape(is_used.shape)
    return TitrationResult(
        parameters=parameters,
        converged=NOT_CONVERGED not in doubts,
        trusted=not doubt,
        verdict=sentences,
        warnings=distinct(*warnings),
        notes=tuple(notes),
        advice=tuple(advice[:1]),
        model=fit.model,
        interacts=laws.interacts,
        limits=limits,
        points=columns,
        apparent={
            key: curves.usual_constants(fit.model, columns, key) for key in ("raw", "textbook")
        },
        chi2={"no interaction": fit.null_chi2()} | {key: x.chi2 for key, x in laws.fits.items()},
        emission_wavelength=wavelength,
        names=tuple(x.where for x in titration.points),
        wavelengths=found.series.wavelengths,
        measured=np.where(is_used, measured, np.nan),
        residuals=np.where(is_used, residuals, np.nan),
        _titrants=np.array([x.titrant for x in titration.points]),
        _runs=np.array(found.series.runs),
        _sigmas=sigmas,
        _project=project_text(fit, parts),
    )


def notes(titration: Titration, solutes: Solutes, guessed: Sequence[str]) -> Iterator[str]:
    """What was assumed. `guessed` are the keys of the cell that were left out."""
    fits, chosen, _, interacts, drift_factor = titration.laws
    gain = fits[STERN_VOLMER].chi2 - fits[ONE_SITE].chi2
    if interacts and abs(gain) < PREFERRED and chosen.yields.min() < 1:
        yield (
            "Both laws fit about equally well. Intensities cannot tell collisions from a dark"
            " complex, but lifetimes can: only collisions shorten them."
        )
    elif interacts and titration.model is None:
        yield f"Of the two laws, {chosen.model} was chosen. They differ by {abs(gain):.0f} in χ²."
    if drift_factor > 1:
        yield (
            "The points scatter more than the lamp's drift and the pipetting explain, so the drift"
            f" is taken {drift_factor:.2g} times as large."
        )
    if guessed:
        yield f"The cell has usual values for {listed(map(plain, guessed))}."
    if titration.points[0].file is None:
        yield (
            "Each intensity is taken to have had its blank subtracted, and the titrant to emit"
            " nothing at that wavelength."
        )
    if solutes.titrant_yield is not None:
        yield "The titrant is taken to keep its own spectrum and its yield, also where it is bound."
    if solutes.titrant_absorbance is None and solutes.absorbance is not None:
        yield "The fluorophore's absorbance is that of the zero point. `absorbance` is not used."
    if solutes.titrant_absorbance is not None:
        yield "The absorbances are taken to add: binding changes neither."
