"""`ifejax.fit_instrument`: a fluorometer's cell from a dilution series of one dye."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io.sheets import FILE_KEYS, read_sheet
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.parts import not_none
from ifejax.progress import progress_bar
from ifejax.report.words import listed, plain
from ifejax.workflows.bench.collapse import Collapse
from ifejax.workflows.bench.dilutions import read_dilutions
from ifejax.workflows.bench.doubts import gravest
from ifejax.workflows.bench.instrument_file import NamedInstrument, described
from ifejax.workflows.bench.lamp import lamp_drift, under_one_lamp
from ifejax.workflows.bench.names import known_dye
from ifejax.workflows.bench.reading import as_list, read_spectra
from ifejax.workflows.bench.settings import Setup, precision_problems, setting_problems
from ifejax.workflows.bench.solution import Solution
from ifejax.workflows.bench.variations import variations
from ifejax.workflows.instrument import checks, estimates
from ifejax.workflows.instrument.results import InstrumentResult
from ifejax.workflows.instrument.rounds import collapse, quenched_collapse
from ifejax.workflows.instrument.unknowns import find_unknowns, starting_point

_LEAST_RANGE = 1.5  # of the strongest solution's absorbance over the weakest's
_MOST_ABSORBANCE = 1e4  # a neat dye's, over 1 cm, is not far above this


def fit_instrument(
    series: Any,
    absorbance: Any = None,
    *,
    geometry: Geometry | None = None,
    instrument: NamedInstrument | None = None,
    emission_correction: Any = None,
    excitation_correction: Any = None,
    quantum_yield: float | None = None,
    standard_name: str | None = None,
    refractive_index: float | None = None,
    solvent: str | None = None,
    path: float | str | None = None,
    excitation: float | None = None,
    mask: Sequence[Sequence[float]] = (),
    mask_scatter: float = 10.0,
    absorption_tail: str = "thermal",
    temperature: float = ROOM_TEMPERATURE,
    uncertainties: Mapping[str, float] | None = None,
    progress: bool = False,
) -> InstrumentResult:
    """Find where a fluorometer's beam and window are, from a dilution series of one dye.

    It fits the cell and the spectrophotometer's wavelength offset until all the spectra give one
    intrinsic spectrum, in shape and in height. Curves are named as for `quantum_yield`.

    Args:
        series: a sample sheet with the columns `file`, `concentration` and perhaps `exposure` or
            another key of a spectrum; or a list of the spectra with those keys.
        absorbance: the dye's, with its `concentration`; or one for each spectrum, which a sheet
            may give in a column of that name.
        geometry: the cell from which the fit starts, in place of the instrument's.
        instrument: an `Instrument`, its file, or the name of a starting cell, from which it starts.
        emission_correction: factors over the emission wavelength. The result keeps them.
        excitation_correction: factors over the excitation wavelength. The result keeps them too.
        quantum_yield: the dye's, which sets how much light is emitted again.
        standard_name: the dye's name, such as "fluorescein", which gives its yield and solvent.
        refractive_index: of its solvent.
        solvent: the name of that, in place of `refractive_index`.
        path: the length in cm over which the absorbance was measured.
        excitation: in nm, for each scan that has no such key. By default, that in its file.
        mask: ranges in nm to leave out, such as a Raman line.
        mask_scatter: leave out this many nm on each side of the excitation and of twice that.
        absorption_tail: "thermal" or "measured", as for `quantum_yield`.
        temperature: in K.
        uncertainties: standard deviations by cause, as for `quantum_yield`. Those of the cell say
            how well its start is known, and 0 holds a value.
        progress: whether to show it on standard error.

    Returns:
        The instrument, with what the series could and could not determine.

    Raises:
        InputError: a file cannot be read, the files are no series, a setting is missing or out of
            range, or float64 is off.

    Examples:
        >>> x = np.arange(400.0, 701.0)
        >>> band = np.exp(-(((x - 470) / 20) ** 2))
        >>> emission = np.exp(-(((x - 590) / 25) ** 2))
        >>> absorbances = [0.1, 0.5, 1.5]
        >>> seen = [10 ** (-0.5 * a) - 10 ** (-0.7 * a) for a in absorbances]  # 0.5 to 0.7 cm
        >>> result = ife.fit_instrument(
        ...     [(x, share * emission) for share in seen],
        ...     [(x, a * band) for a in absorbances],
        ...     geometry=ife.Orthogonal(width=1, window=[0.4, 0.6]),
        ...     quantum_yield=0.9,
        ...     solvent="water",
        ...     path=1,
        ...     excitation=470,
        ... )
        >>> round(result.parameters["window_centre"].value, 2)
        0.6
    """
    with collected_warnings() as doubts:
        dye = known_dye(standard_name, solvent, quantum_yield, refractive_index, "solvent")
        stated = dye.uncertainties | dict(uncertainties or {})
        given = described(instrument, geometry, emission_correction, excitation_correction)
        problems = [
            *precision_problems("The fit of an instrument"),
            *setting_problems(
                needed=("quantum_yield", "refractive_index", "mask_scatter", "temperature"),
                quantum_yield=dye.quantum_yield,
                refractive_index=dye.refractive_index,
                excitation=excitation,
                mask=mask,
                mask_scatter=mask_scatter,
                absorption_tail=absorption_tail,
                temperature=temperature,
            ),
        ]
        if dye.quantum_yield == 0:
            problems.append(Problem("quantum_yield", "a dye that emits has more than 0."))
        if not given.geometry.is_cell:
            problems.append(Problem("geometry", "it is not a fluorometer's cell."))
        if problems:
            raise InputError(*problems)

        start = starting_point(given, stated)
        scans, absorbances = series_files(series, absorbance)
        spectra = read_spectra({"sample": scans}, start, excitation)["sample"]
        setup = Setup(
            instrument=start,
            path=path,
            mask=mask,
            mask_scatter=mask_scatter,
            temperature=temperature,
        )
        index = not_none(dye.refractive_index)
        solutions = read_dilutions(
            "absorbance", absorbances, spectra, setup, index, dye.quantum_yield
        )
        _check_range(solutions)
        solutions = under_one_lamp(solutions, solutions[0], start)
        drift = lamp_drift([spectrum.curve for spectrum in spectra], stated)
        causes = variations(start, solutions[0], drift, stated)
        unknowns = find_unknowns(start, causes, solutions, stated)

        with progress_bar("Fitting the cell", None, progress) as advance:
            found, of_inversions = collapse(
                unknowns, solutions, absorption_tail == "thermal", advance
            )
            quenched = quenched_collapse(found, advance)
    values = estimates.findings(found)
    warnings = [
        *(problem for problem in doubts if problem.code != "doubtful-instrument"),
        *of_inversions,
        *dye.doubts(solutions),
        *checks.warnings(found, quenched, values),
    ]
    for problem in warnings:
        warn(problem)
    return _result(found, values, warnings, stated, [*dye.notes()])


def series_files(series: Any, absorbance: Any) -> tuple[list[Any], list[Any]]:
    """The spectra and the absorbances, which a sheet may both hold."""
    absorbances = as_list(absorbance)
    scans = as_list(series)
    if isinstance(series, str | os.PathLike):
        scans = []
        rows = read_sheet(series, ("name", "file", "absorbance", *FILE_KEYS), ("file",))
        has_own = any("absorbance" in row.cells for row in rows)
        if has_own and absorbances:
            what = "the sheet has a column of that name too."
            raise InputError(Problem("absorbance", what, "Give it in one place."))
        problems = []
        for row in rows:
            try:
                scans.append(row.curve("file", FILE_KEYS))
                absorbances += [row.curve("absorbance")] if has_own else []
            except InputError as error:
                problems += [x.under(f"{series}: line {row.line}", ": ") for x in error.problems]
        if problems:
            raise InputError(*problems)
    if not absorbances:
        mend = 'Give one with its concentration, as in "FILE,concentration=4 uM", or a column.'
        raise InputError(Problem("absorbance", "it is missing.", mend, "missing"))
    if len(scans) < 2:
        mend = "Give about five, from an absorbance of 0.05 to one of 1.5."
        raise InputError(Problem("", "A dilution series needs several spectra.", mend))
    return scans, absorbances


def _check_range(solutions: Sequence[Solution]) -> None:
    strengths = [solution.absorbance for solution in solutions]
    if max(strengths) < _LEAST_RANGE * min(strengths):
        what = f"All the solutions absorb alike, {min(strengths):.2g} to {max(strengths):.2g}."
        mend = "Check each `concentration`. A series should run from about 0.05 to 1.5."
        raise InputError(Problem("", what, mend))
    if max(strengths) > _MOST_ABSORBANCE:
        what = f"The strongest solution would have an absorbance of {max(strengths):.2g}."
        mend = 'Give each `concentration` its unit, as in "4 uM". A bare number is in mol/L.'
        raise InputError(Problem("", what, mend))


def _result(
    found: Collapse,
    values: estimates.Findings,
    warnings: Sequence[Problem],
    stated: Mapping[str, float],
    notes: Sequence[str],
) -> InstrumentResult:
    doubt = gravest(warnings, checks.GRAVE)
    solutions = found.series.solutions
    signal, throughput, weight, _ = found.scans
    # The fit's signals have had its drifts and backgrounds taken out, which would hide an outlier.
    as_read = found.moved_to(np.zeros_like(found.u)).scans.signal
    measured = np.where(weight > 0, as_read, np.nan)
    intrinsic = np.where(weight > 0, signal / throughput, np.nan)
    return InstrumentResult(
        parameters=values.after,
        start=values.before,
        instrument=estimates.fitted_instrument(found, values, stated, doubt),
        converged=found.converged,
        trusted=not doubt,
        verdict=_verdict(found, values, doubt, bool(warnings)),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(*notes, *_notes(found)),
        names=tuple(solution.name for solution in solutions),
        absorbances=np.array([solution.absorbance for solution in solutions]),
        wavelengths=found.series.wavelengths,
        measured=measured,
        intrinsic=intrinsic / np.trapezoid(found.spectrum, found.series.wavelengths),
        residuals=np.where(weight > 0, found.residuals, np.nan),
        _start_cell=found.series.unknowns.start.geometry,
        _undistorted=intrinsic * found.unattenuated(),
    )


def _verdict(found: Collapse, values: estimates.Findings, doubt: str, has_warnings: bool) -> str:
    if doubt:
        return f"Do not use this instrument: {doubt}."
    verdict = f"The {len(found.series.solutions)} spectra collapse on to one in this cell."
    if left := [plain(key) for key, x in values.after.items() if x.status == "from prior"]:
        verdict += f" The series does not determine {listed(left)}, and later budgets count that."
    return verdict + " Read the warnings before you use it." * has_warnings


def _notes(found: Collapse) -> Iterator[str]:
    strongest = max(solution.absorbance for solution in found.series.solutions)
    if getattr(found.cell, "view", "side") == "side":
        depth = -np.log10(0.9) / strongest * found.cell.path_lengths().finite.beam
        yield (
            "The dye is taken to keep its yield at every concentration. A loss of 10 % in the"
            f" strongest solution would look like a window that lies {depth:.2g} cm further on."
        )
    yield "The instrument holds for this cell, its holder and these slits. Fit another for others."
