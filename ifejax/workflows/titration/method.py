"""`ifejax.titrate`: a binding or quenching constant that the inner filter effect has not faked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ifejax.errors import InputError, Problem, collected_warnings, suggest, warn
from ifejax.io.curves import copies
from ifejax.medium.tails import ROOM_TEMPERATURE
from ifejax.optics.geometries import Geometry
from ifejax.progress import progress_bar
from ifejax.workflows.bench.collapse import with_model_noise
from ifejax.workflows.bench.doubts import NOT_CONVERGED
from ifejax.workflows.bench.instrument_file import NamedInstrument, described
from ifejax.workflows.bench.intrinsic import even_grid
from ifejax.workflows.bench.inversion import Inversion
from ifejax.workflows.bench.lamp import lamp_drift
from ifejax.workflows.bench.names import index_of
from ifejax.workflows.bench.settings import WATER_SHIFT, Setup, precision_problems, setting_problems
from ifejax.workflows.bench.unknowns import with_usual_keys
from ifejax.workflows.titration import curves, summary
from ifejax.workflows.titration.causes import titration_causes
from ifejax.workflows.titration.fitting import (
    settled,
    starting_titration,
)
from ifejax.workflows.titration.laws import UNITS
from ifejax.workflows.titration.points import Amounts, read_points
from ifejax.workflows.titration.results import TitrationResult
from ifejax.workflows.titration.solutions import Solutes, read_solutions, with_models, zero_of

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

        cell, usual = with_usual_keys(given.geometry, stated)
        start = replace(given, geometry=cell, uncertainties=usual | dict(given.uncertainties))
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
    guessed = [key for key in given.geometry.unstated() if key not in cell.unstated()]
    notes = [*summary.notes(titration, solutes, guessed)]
    doubts += [] if converged else [NOT_CONVERGED]
    result = summary.result(titration, causes, emission_wavelength, doubts, notes)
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
