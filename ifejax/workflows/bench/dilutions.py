"""The spectra of one dye, paired with their absorbances and made ready to be counted."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io import curves
from ifejax.workflows.bench import sphere
from ifejax.workflows.bench.absorption import Absorption, read_absorbance
from ifejax.workflows.bench.model import FAINT
from ifejax.workflows.bench.reading import Spectrum, as_list
from ifejax.workflows.bench.settings import Setup, is_masked, is_raman, is_scatter
from ifejax.workflows.bench.solution import Solution

MIN_POINTS = 10  # the background and the red tail are each read from tenths of a scan
_HIGHEST_BACKGROUND = 0.05  # of the peak: a higher plateau is more likely a band
_BEAM_ROOM = 5.0  # nm past the excitation that keep their absorption, for a budget's steps


def read_dilutions(
    role: str,
    absorbance: Any,
    spectra: Sequence[Spectrum],
    setup: Setup,
    refractive_index: float,
    quantum_yield: float | None = None,
    in_sphere: Sequence[sphere.Scans] = (),
) -> list[Solution]:
    """A solution for each spectrum. `role` is the name of the argument that gave `absorbance`."""
    solutions = []
    for index, absorption in enumerate([*_absorptions(role, absorbance, spectra, setup)]):
        scans = in_sphere[index] if in_sphere else None
        solutions.append(
            solution_of(spectra[index], absorption, setup, refractive_index, quantum_yield, scans)
        )
    return solutions


def _absorptions(
    role: str, named: Any, spectra: Sequence[Spectrum], setup: Setup
) -> Iterator[Absorption]:
    """The absorption of each spectrum's solution: its own, or one scaled by the concentrations."""
    measured = [read_absorbance(role, item) for item in as_list(named)]
    if len(measured) not in (1, len(spectra)):
        what = f"there are {len(measured)} for {len(spectra)} spectra."
        mend = "Give one for each in their order, or one for all with each `concentration`."
        raise InputError(Problem(role, what, mend))
    for index, spectrum in enumerate(spectra):
        index %= len(measured)
        curve = measured[index]
        is_molar = curve.needs == "concentration"
        concentration = curve.concentration
        if is_molar and concentration is None:
            concentration = spectrum.concentration
        ratio = 1.0
        if concentration is not None and spectrum.concentration is not None:
            ratio = spectrum.concentration / concentration
        elif len(measured) < len(spectra) or is_molar:
            what = f"it is not known how strong {spectrum.name} is beside it."
            mend = "Give its `concentration` and each spectrum's, or an absorbance for each."
            raise InputError(Problem(role, what, mend, "missing"))
        # A file that is given twice has one error, which does not average down.
        index = next((i for i in range(index) if curves.is_same_data(measured[i], curve)), index)
        source = role if len(measured) == 1 else f"{role} {index + 1}"
        absorption = absorption_of(source, curve, setup, concentration, ratio)
        check_absorption(absorption, spectrum.excitation)
        yield absorption


def absorption_of(
    source: str,
    curve: curves.Absorption,
    setup: Setup,
    concentration: float | None = None,
    ratio: float = 1.0,
) -> Absorption:
    """A curve as a coefficient without its baseline, for a solution `ratio` times as strong.

    `concentration` is that at which a molar absorptivity is taken, if it states none.
    """
    path = setup.path if curve.needs == "path" and curve.path is None else None
    coefficient = setup.instrument.aligned(curve.coefficient(path, concentration).times(ratio))
    return Absorption(
        source=source,
        curve=coefficient,
        floor=curves.noise_floor(coefficient),
        is_zero_beyond=(False, True),
        is_scaled=curve.needs == "concentration" or not math.isclose(ratio, 1),
    ).without_baseline()


def check_absorption(absorption: Absorption, beam: float) -> None:
    """Refuse that of a dye, unless it is known and clear of its noise at the excitation."""
    absorption.check_emission_side(beam)
    if not absorption.at(beam) > max(absorption.floor.floor, FAINT):
        what = f"at the excitation, {beam:g} nm, it does not rise above its baseline and noise."
        mend = "Check `excitation`, or use a stronger solution."
        raise InputError(Problem(absorption.source, what, mend))


def solution_of(
    spectrum: Spectrum,
    absorption: Absorption,
    setup: Setup,
    refractive_index: float,
    quantum_yield: float | None,
    scans: sphere.Scans | None = None,
) -> Solution:
    """A solution, with its scatter masked and its background subtracted."""
    x = spectrum.curve.x
    beam = spectrum.excitation
    # What lies to the blue of the excitation is mostly its stray light. The little emission there
    # is better taken from the absorption.
    usable = (x > beam) & ~is_masked(x, setup.mask) & ~is_scatter(x, 2 * beam, setup.mask_scatter)
    usable &= ~is_raman(x, beam, setup.raman_shift, setup.mask_raman)
    line = None
    dark_error = 0.0
    if scans is None:
        usable &= ~is_scatter(x, beam, setup.mask_scatter)
    else:
        line, spectrum, dark_error = sphere.without_blank(spectrum, scans, beam, setup.line_range)
        usable &= ~is_masked(x, [line.span])
    if usable.sum() < MIN_POINTS:
        what = (
            f"fewer than {MIN_POINTS} of its points lie clear of the excitation, on its red side."
        )
        raise InputError(Problem(spectrum.name, what, "Check `excitation` and the masks."))

    background, background_error = _background(spectrum.curve.y[usable], spectrum.noise[usable])
    signal = spectrum.curve.y - background
    widths = np.gradient(x)[usable]
    if not signal[usable] @ widths > 5 * np.linalg.norm(spectrum.noise[usable] * widths):
        what = "it shows no emission above its noise."
        mend = "Check the file, its `column` and its blank."
        raise InputError(Problem(spectrum.name, what, mend))
    for wavelength in x[usable & spectrum.curve.clipped]:
        what = f"the detector is saturated at {wavelength:g} nm, so the band's area is unknown."
        mend = "Measure again with less light, hide a narrow spike with `mask`, or set `ceiling`."
        raise InputError(Problem(spectrum.name, what, mend, "clipped"))
    return Solution(
        name=spectrum.name,
        wavelengths=x,
        signal=signal,
        noise=spectrum.noise,
        usable=usable,
        absorption=absorption,
        excitation=beam,
        refractive_index=refractive_index,
        geometry=setup.instrument.geometry,
        quantum_yield=quantum_yield,
        line=line,
        temperature=setup.temperature,
        stated_excitation=spectrum.curve.excitation,
        background=background,
        background_error=math.hypot(background_error, dark_error),
        clear_from=max(absorption.floor.edge or math.inf, beam + _BEAM_ROOM),
    )


def _background(signal: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """A constant under the spectrum and its error, if the last tenths are low and level."""
    count = max(len(signal) // 10, 2)
    first, second, last = signal[-3 * count :].reshape(3, count).mean(1).tolist()
    error = float(np.linalg.norm(noise[-count:])) / count
    tolerance = max(3 * math.sqrt(2) * error, 0.1 * abs(last))
    is_low = 3 * error < abs(last) < _HIGHEST_BACKGROUND * signal.max()
    if not is_low or abs(second - last) > tolerance:
        return 0.0, 0.0
    if last > 0 and abs(first - last) > tolerance:
        # So short a plateau may as well be a weak vibronic band. The truth lies between.
        return last / 2, last / 2
    return last, abs(last) / 4
