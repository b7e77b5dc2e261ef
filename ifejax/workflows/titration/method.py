"""`ifejax.titrate`: a binding or quenching constant that the inner filter effect has not faked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, distinct, suggest, warn
from ifejax.io.curves import copies
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.progress import progress_bar
from ifejax.report.words import listed, plain
from ifejax.workflows.bench.collapse import with_model_noise
from ifejax.workflows.bench.instrument_file import NamedInstrument, described
from ifejax.workflows.bench.intrinsic import even_grid
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.lamp import lamp_drift
from ifejax.workflows.bench.names import index_of
from ifejax.workflows.bench.settings import WATER_SHIFT, Setup, precision_problems, setting_problems
from ifejax.workflows.bench.unknowns import with_usual_keys
from ifejax.workflows.bench.variations import Variation
from ifejax.workflows.titration import checks, curves
from ifejax.workflows.titration.causes import titration_causes
from ifejax.workflows.titration.fitting import (
    PREFERRED,
    SHIFT,
    Titration,
    settled,
    starting_titration,
)
from ifejax.workflows.titration.laws import ONE_SITE, STERN_VOLMER, UNITS
from ifejax.workflows.titration.points import Amounts, read_points
from ifejax.workflows.titration.project import project_text
from ifejax.workflows.titration.results import TitrationResult
from ifejax.workflows.titration.solutions import Solutes, read_solutions, with_models, zero_of
from ifejax.workflows.titration.verdict import claim

_LEAST_YIELD = 1e-6  # stands for 0: a solute that emits nothing again still has a signal
_WATER = 1.333  # the refractive index in an idealised cell, where it cancels


def titrate(
    series: Any,
    absorbance: Any = None,
    titrant_absorbance: Any = None,
    *,
    quantum_yield: float,
    model: str | None = None,
    control: Any = None,
    titrant_yield: float | None = None,
    fluorophore: float | str | None = None,
    titrant_stock: float | str | None = None,
    volume: float | str | None = None,
    geometry: Geometry | None = None,
    instrument: NamedInstrument | None = None,
    emission_correction: Any = None,
    excitation_correction: Any = None,
    refractive_index: float | None = None,
    solvent: str | None = None,
    path: float | str | None = None,
    excitation: float | None = None,
    emission_wavelength: float | None = None,
    mask: Sequence[Sequence[float]] = (),
    mask_scatter: float = 10.0,
    mask_raman: float = 0.0,
    raman_shift: float = WATER_SHIFT,
    absorption_tail: str = "measured",
    temperature: float = ROOM_TEMPERATURE,
    uncertainties: Mapping[str, float] | None = None,
    progress: bool = False,
) -> TitrationResult:
    """Find whether a titrant binds or quenches a fluorophore, and with what constant.

    The model includes the light that the titrant takes from the beam and from the emission, and
    what it emits again. Curves are named as for `quantum_yield`. A concentration or a volume is a
    number in mol/L or L, or text with its unit, such as "5 uM".

    Args:
        series: a sample sheet with a row for each point; or a table of spectra whose headings state
            the titrant; or a list of dictionaries with a sheet's keys. Those are `file` or
            `intensity`; `fluorophore`; one of `titrant`, `total_added` and `addition`; and perhaps
            `absorbance`, or `excitation_absorbance` and `emission_absorbance`.
        absorbance: the fluorophore's, with its `concentration`: for arrays, as a third item.
        titrant_absorbance: the titrant's, with its `concentration`, or "none". Neither is needed
            if each point has its own.
        quantum_yield: the fluorophore's with no titrant, which sets how much is emitted again.
        model: "one-site" or "stern-volmer". By default, the one that the data prefer.
        control: the same titration with no interaction, in the same cell, named like `series`.
        titrant_yield: if the titrant fluoresces. A point with no fluorophore gives its spectrum.
        fluorophore: its concentration before any volume is added, for points that state none.
        titrant_stock: the concentration of the titrant that is added by volume.
        volume: that in the cell before any is added.
        geometry: the cell, in place of the instrument's.
        instrument: an `Instrument`, its file, or the name of a starting cell.
        emission_correction: factors over the emission wavelength.
        excitation_correction: factors over the excitation wavelength.
        refractive_index: of the solvent.
        solvent: its name, in place of `refractive_index`.
        path: the length in cm over which the absorbances were measured.
        excitation: in nm. By default, that in each file.
        emission_wavelength: in nm, that of each `intensity`. Of spectra, only this one is fitted.
        mask: ranges in nm to leave out.
        mask_scatter: leave out this many nm on each side of the excitation and of twice that.
        mask_raman: the same for the solvent's Raman line.
        raman_shift: that line's shift in 1/cm.
        absorption_tail: "measured" or "thermal", as for `correct`.
        temperature: in K.
        uncertainties: standard deviations by their cause in the budget, in place of the defaults.
        progress: whether to show it on standard error.

    Returns:
        The constants or their limits, with the corrected points.

    Raises:
        InputError: a point or a file is faulty, a setting is missing or out of range, or float64
            is off.

    Examples:
        A titrant that only absorbs, seen at the centre of a 1 cm cell:

        >>> points = [
        ...     {
        ...         "titrant": 1e-4 * a,
        ...         "intensity": 10**-a,
        ...         "excitation_absorbance": 0.01 + a,
        ...         "emission_absorbance": a,
        ...     }
        ...     for a in np.linspace(0, 0.5, 6)
        ... ]
        >>> result = ife.titrate(
        ...     points,
        ...     fluorophore="2 uM",
        ...     quantum_yield=0.13,
        ...     geometry=ife.Orthogonal(width=1, window=[0.45, 0.55]),
        ...     path=1,
        ...     excitation=295,
        ...     emission_wavelength=345,
        ... )
        >>> result.interacts, round(result.apparent["raw"]["stern_volmer_constant"], -3)
        (False, 39000.0)
    """
    stated = dict(uncertainties or {})
    with collected_warnings() as doubts:
        given = described(instrument, geometry, emission_correction, excitation_correction)
        index = index_of(solvent, refractive_index)
        needed = ["quantum_yield", "mask_scatter", "mask_raman", "raman_shift", "temperature"]
        problems = [
            *precision_problems("A titration"),
            *setting_problems(
                needed=needed + ["refractive_index"] * given.geometry.has_walls,
                quantum_yield=quantum_yield,
                titrant_yield=titrant_yield,
                refractive_index=index,
                excitation=excitation,
                emission_wavelength=emission_wavelength,
                mask=mask,
                mask_scatter=mask_scatter,
                mask_raman=mask_raman,
                raman_shift=raman_shift,
                absorption_tail=absorption_tail,
                temperature=temperature,
            ),
        ]
        if model not in (None, *UNITS):
            problems.append(
                Problem("model", f'"{model}" is not known.', suggest(str(model), UNITS))
            )
        if not given.geometry.is_cell:
            problems.append(Problem("geometry", "it is not a fluorometer's cell."))
        if problems:
            raise InputError(*problems)

        cell, spreads = with_usual_keys(given.geometry, stated)
        usual = cell.usual_uncertainties()
        wider = {key: max(x, spreads.get(key.partition(".")[0], 0)) for key, x in usual.items()}
        start = replace(given, geometry=cell, uncertainties=wider | dict(given.uncertainties))
        setup = Setup(
            instrument=start,
            path=path,
            mask=mask,
            mask_scatter=mask_scatter,
            mask_raman=mask_raman,
            raman_shift=raman_shift,
            temperature=temperature,
        )
        solutes = Solutes(
            absorbance=absorbance,
            titrant_absorbance=titrant_absorbance,
            quantum_yield=max(quantum_yield, _LEAST_YIELD),
            titrant_yield=titrant_yield or None,
            refractive_index=index or _WATER,
            excitation=excitation,
            emission_wavelength=emission_wavelength,
        )
        amounts = Amounts(fluorophore, titrant_stock, volume)
        named = {"series": series} | ({} if control is None else {"control": control})
        runs = [read_points(role, each, amounts) for role, each in named.items()]
        read = [read_solutions(points, solutes, setup) for points in runs]
        for problem in copies([scan for _, scans in read for scan in scans]):
            warn(problem)
        zero = zero_of(runs[0])
        drift = max(lamp_drift(scans, stated) for _, scans in read)
        is_whole = emission_wavelength is None
        causes = titration_causes(start, read[0][0][zero], drift, stated, is_whole)

        with progress_bar("Fitting the titration", None, progress) as advance:
            grid = even_grid([x for solutions, _ in read for x in solutions])
            inversions: list[Inversion] = []
            for points, (solutions, _) in zip(runs, read, strict=True):
                solutions = [with_model_noise(x) for x in solutions]
                inversions += with_models(points, solutions, grid, absorption_tail == "thermal")
            if emission_wavelength is not None:
                inversions = [_at_one_wavelength(x, emission_wavelength) for x in inversions]
            numbers = [number for number, points in enumerate(runs) for _ in points]
            points = [point for points in runs for point in points]
            titration = starting_titration(points, inversions, numbers, zero, start, causes, model)
            titration, converged = settled(titration, is_whole, advance)
    notes = [*_notes(titration, solutes)]
    if spreads:
        notes.append(f"The cell has usual values for {listed(map(plain, spreads))}.")
    result = _result(titration, converged, causes, emission_wavelength, doubts, notes)
    for problem in result.warnings:
        warn(problem)
    return result


def _at_one_wavelength(inversion: Inversion, wavelength: float) -> Inversion:
    solution = inversion.solution
    x = solution.wavelengths
    reliable = curves.near(x, solution.usable, wavelength)
    if not (reliable.any() and x[0] <= wavelength <= x[-1]):
        what = f"{solution.name} has no usable point at {wavelength:g} nm."
        raise InputError(Problem("emission_wavelength", what, "Check it, and the masks."))
    return replace(inversion, reliable=reliable)


def _result(
    titration: Titration,
    converged: bool,
    causes: Sequence[Variation],
    wavelength: float | None,
    doubts: Sequence[Problem],
    notes: Sequence[str],
) -> TitrationResult:
    laws = titration.laws
    fit = laws.chosen
    found = titration.found
    sigmas = {x.cause: x.sigma for x in causes if x.sigma}
    sigmas["lamp_drift"] *= laws.drift_factor
    warnings = [*doubts, *checks.shift_problems(titration)]
    if not any(x.code == "spectral-shift" for x in warnings):  # which would cause these too
        warnings += checks.law_problems(titration, sigmas["lamp_drift"])
        warnings += checks.shape_problems(titration) if wavelength is None else ()
        warnings += checks.pull_problems(titration)
    if not converged:
        mend = "Check the cell's `size` and `view`, the `path`, and each concentration."
        warnings.append(Problem("", "The fit did not converge.", mend, "not-converged"))
    codes = {problem.code for problem in warnings}
    doubt = next((reason for code, reason in checks.GRAVE.items() if code in codes), "")

    parameters, limits, sentences = claim(laws)
    if doubt:
        sentences = f"Do not quote this result: {doubt}. The warnings say what to do."
    largest = next(iter(next(iter(parameters.values())).budget))
    advice = [
        f"The largest part of the uncertainty comes from {plain(largest)}. "
        + ("Give a `control`, or fit the cell as an `instrument`." if x.is_of_cell else x.advice)
        for x in causes
        if x.cause == largest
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
        converged=converged,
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


def _notes(titration: Titration, solutes: Solutes) -> Iterator[str]:
    fits, chosen, _, interacts, drift_factor = titration.laws
    gain = fits[STERN_VOLMER].chi2 - fits[ONE_SITE].chi2
    if interacts and abs(gain) < PREFERRED and chosen.yields.min() < 1:
        yield (
            "Both laws fit about equally well. Intensities cannot tell collisions from a dark"
            " complex, but lifetimes can: only collisions shorten them."
        )
    elif interacts and titration.model is None:
        yield f"The law {chosen.model} was chosen. The two differ by {abs(gain):.0f} in χ²."
    if drift_factor > 1:
        yield (
            "The points scatter more than the lamp's drift and the pipetting explain, so the drift"
            f" is taken {drift_factor:.2g} times as large."
        )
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
