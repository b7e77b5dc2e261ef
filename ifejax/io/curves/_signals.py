"""Curves that are no absorption: spectra of light, decays, efficiencies, and plain numbers."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ifejax.errors import InputError, Problem
from ifejax.io.curves._curve import Curve
from ifejax.io.curves._scales import blank_factor
from ifejax.io.curves._source import Folder, Source, reading
from ifejax.io.curves._steps import (
    adjusted,
    binned,
    corrected,
    excitations_differ,
    needed_points,
    with_sigma,
)
from ifejax.io.curves._tables import CURVE_KEYS, SHARE_KEYS, CurveSource
from ifejax.io.curves._value_units import ValueUnit, stated_unit
from ifejax.io.instruments import HC_EV_NM, RECIPROCAL, Floats, Trace, flat_top, value_label
from ifejax.io.units import number

_QUANTITY_NAMES = {
    "molar": "a molar absorptivity",
    "length": "an attenuation length",
    "coefficient": "an absorption coefficient",
}


def read_emission(
    named: CurveSource, *, excitation: float | None = None, folder: Folder = "."
) -> Curve:
    """Read one spectrum of light, as photons per nm on any scale.

    Args:
        named: a file with the keys of `CURVE_KEYS`, or wavelengths in nm and values.
        excitation: in nm. It chooses the scan of an EEM, and is compared with what a file states.
        folder: where relative paths start.

    Returns:
        The spectrum. A density per eV or 1/cm, or one that counts energy, has been converted.

    Raises:
        InputError: if the file cannot be read, or says that it holds something else.
    """
    with reading(named, CURVE_KEYS, folder, "wavelength") as source:
        if excitation is None:
            return _light(source, source.chosen())
        return _scans(source, [excitation])[0]


def read_scans(
    named: CurveSource,
    excitations: ArrayLike | None = None,
    *,
    axis: str = "wavelength",
    folder: Folder = ".",
) -> list[Curve]:
    """Read the light that was measured at each of several excitations.

    Args:
        named: a file with the keys of `CURVE_KEYS`, whose `column` may be a list with an entry for
            each excitation; or an axis of shape (N,) and values of shape (N,) or (B, N).
        excitations: in nm, shape () or (B,). By default, all that the file has.
        axis: "wavelength", "time" or "distance".
        folder: where relative paths start.

    Returns:
        A curve for each excitation, or the one curve of a file that is no EEM. Spectra are photons
        per nm. Each scan has had the scan of a blank EEM at the same excitation subtracted.

    Raises:
        InputError: as `read_emission`, or if a scan is missing.
    """
    beams = None if excitations is None else np.ravel(np.asarray(excitations, float)).tolist()
    with reading(named, CURVE_KEYS, folder, axis) as source:
        return _scans(source, beams)


def read_decay(named: CurveSource, *, folder: Folder = ".") -> Curve:
    """Read a decay or an instrument response function.

    Args:
        named: a file with the keys of `CURVE_KEYS`, or times in ns and values.
        folder: where relative paths start.

    Returns:
        The curve, with its axis in ns.

    Raises:
        InputError: if the file cannot be read, or its axis is not a time.
    """
    with reading(named, CURVE_KEYS, folder, "time") as source:
        return _light(source, source.chosen())


def read_share(named: CurveSource, *, folder: Folder = ".") -> Curve:
    """Read a fraction against wavelength, such as a detector's efficiency.

    Args:
        named: a file with the keys of `SHARE_KEYS`, or wavelengths in nm and values.
        folder: where relative paths start.

    Returns:
        The curve, with per cent turned into a fraction.

    Raises:
        InputError: if the file cannot be read, or its values have a dimension.
    """
    return _numbers(named, SHARE_KEYS, folder, "wavelength")


def read_curve(named: CurveSource, axis: str = "wavelength", *, folder: Folder = ".") -> Curve:
    """Read plain numbers, such as a refractive index.

    Args:
        named: a file with the keys of `SHARE_KEYS`, or an axis and values.
        axis: "wavelength", "time", "distance" or "angle".
        folder: where relative paths start.

    Returns:
        The curve, with its axis in nm, ns, cm or degrees.

    Raises:
        InputError: if the file cannot be read, or its values have a dimension.
    """
    return _numbers(named, SHARE_KEYS, folder, axis)


def read_factors(named: CurveSource) -> Curve:
    """Read the factors by which a spectrum with this `correction` would be multiplied."""
    with reading(named, CURVE_KEYS, ".", "wavelength") as source:
        trace = source.chosen()
        points = needed_points(source, source.curve(trace))
        ones = dataclasses.replace(points, y=np.ones_like(points.y), quantity="intensity")
        return corrected(dataclasses.replace(source, table={"correction": named}), trace, ones)


def _numbers(named: CurveSource, keys: Iterable[str], folder: Folder, axis: str) -> Curve:
    with reading(named, keys, folder, axis) as source:
        trace = source.chosen()
        if trace.quantity in ("absorbance", *_QUANTITY_NAMES):
            raise _holds_other(trace, "a fraction or an index")
        unit = stated_unit(trace, source.table)
        if unit.kind != "number" or unit.is_absorbance:
            what = f"its values are in {unit.text}, where plain numbers or per cent are needed."
            raise InputError(Problem("", what, "Check `file` and `column`.", "unit"))
        curve = with_sigma(source, trace, needed_points(source, source.curve(trace)), unit)
        curve = unit.applied(curve)
        if unit.text:
            source.note(f"its values are converted from {unit.text} to plain numbers.")
        curve = adjusted(source, trace, curve, offset=lambda value: number(value, "") * unit.factor)
        return binned(source, curve)


def _scans(source: Source, beams: list[float] | None) -> list[Curve]:
    traces = _chosen_scans(source, beams)
    if beams is None:
        return [_light(source, trace) for trace in traces]
    if len(traces) != len(beams):
        what = f"{len(beams)} excitations are asked for, but it gives {len(traces)} of its traces."
        mend = "Give `column` as a list with a trace for each, or use an EEM."
        raise InputError(Problem("", what, mend, "scans"))
    scans = []
    for trace, beam in zip(traces, beams, strict=True):
        if excitations_differ(trace.excitation, beam):
            source.doubt(
                f"it states an excitation of {trace.excitation:g} nm, but {beam:g} nm is used.",
                "Check the excitation, and `column`.",
                "excitation",
            )
        # Where the file states no excitation, the one that is used chooses a blank EEM's scan.
        scan = _light(source, dataclasses.replace(trace, excitation=trace.excitation or beam))
        scans.append(dataclasses.replace(scan, excitation=trace.excitation))
    return scans


def _chosen_scans(source: Source, beams: list[float] | None) -> list[Trace]:
    recording = source.recording
    columns = source.table.get("column")
    if isinstance(columns, list | tuple):
        return [recording.select(column) for column in columns]
    if not source.file:
        return list(recording.traces)
    if columns is not None or len(recording.traces) == 1:
        return [source.chosen()]
    if beams is None:
        return list(recording.traces) if recording.is_eem else [source.chosen()]
    excitations = {trace.excitation for trace in recording.traces}
    if len(beams) == 1 and len(excitations) == 1:
        return [source.chosen()]  # the excitation does not tell the traces apart
    return [recording.scan_at(beam) for beam in beams]


def _light(source: Source, trace: Trace) -> Curve:
    """A signal with all its steps done; a spectrum is then in photons per nm."""
    curve = _raw_light(source, trace)
    if source.axis == "wavelength":
        per = _density_unit(source, trace)
        if per in RECIPROCAL:
            curve = curve.times(_jacobian(per, curve.x)).after("jacobian")
            curve = dataclasses.replace(curve, per_nm=True)
            source.note(f"its values are taken to be per {per}, and are converted to per nm.")
        if _counts_energy(source, trace):
            # A photon's energy is hc/λ. The constant only keeps the values near their size.
            curve = curve.times(curve.x / HC_EV_NM).after("photons")
            source.doubt(
                "its values count energy, and are multiplied by the wavelength to count photons.",
                'If they count photons already, set `value_unit` to "photons".',
                "rescaled",
            )
    return binned(source, curve)


def _raw_light(source: Source, trace: Trace) -> Curve:
    """A signal in its file's own unit, after its blank, baseline and correction."""
    _check_is_light(source, trace)
    unit = _unit_of_light(source, trace)
    if trace.quantity is None and "ceiling" not in source.table:  # only now is it known to be light
        trace = dataclasses.replace(trace, clipped=trace.clipped | flat_top(trace.y))
    curve = with_sigma(source, trace, needed_points(source, source.curve(trace)), unit)
    if unit.log_base:
        curve = unit.applied(curve)
        source.doubt(
            f"its values are logarithms ({unit.text}), and are converted.", code="rescaled"
        )
    curve = dataclasses.replace(curve, quantity="intensity", unit=unit.text or None)

    def read_blank(other: Source, column: Trace) -> Curve:
        blank = binned(other, _raw_light(other, column))
        units_differ = curve.unit and blank.unit and curve.unit != blank.unit
        units_differ = units_differ or _unit_of_light(other, column).factor != unit.factor
        if units_differ or _counts_energy(other, column) > _counts_energy(source, trace):
            what = (
                f"it is in {blank.unit or 'energy'}, but the sample in {curve.unit or 'photons'}."
            )
            raise InputError(Problem("", what, "Export both in the same way.", "unit"))
        factor, problems = blank_factor(curve, blank)
        source.doubts.extend(problems)
        if factor != 1:
            source.note(f"its `blank` is multiplied by {factor:.4g}, for the integration times.")
            blank = blank.times(factor)
        if source.axis != "wavelength":
            return blank
        theirs = _jacobian(_density_unit(other, column), blank.x)
        return blank.times(theirs / _jacobian(_density_unit(source, trace), blank.x))

    return adjusted(source, trace, curve, read_blank)


def _check_is_light(source: Source, trace: Trace) -> None:
    if trace.quantity not in (None, "intensity"):
        raise _holds_other(trace, "emitted light")
    if trace.scan and source.axis == "wavelength":
        article = "an" if trace.scan == "excitation" else "a"
        what = f"the file says that it is {article} {trace.scan} scan"
        if trace.emission:
            what += f", with the emission fixed at {trace.emission:g} nm"
        mend = "Use an emission scan, in which the excitation is fixed."
        raise InputError(Problem("", f"{what}.", mend, "scan-mode"))


def _unit_of_light(source: Source, trace: Trace) -> ValueUnit:
    """Light may be on any linear scale, but not in decibels, or weighted for the eye."""
    spelling = trace.y_unit or ""
    if re.search(r"[x×] ?\d", spelling) and "value_unit" not in source.table:
        what = f'the factor in "{spelling[:60]}" is not applied to its values.'
        source.doubt(what, "If other spectra share its scale, give them the same factor.", "unit")
        return ValueUnit()
    unit = stated_unit(trace, source.table)
    names = set(unit.text.replace("/", " ").split())
    is_unusable = names & {"dB", "lx", "lux", "lm", "mAU", "uAU"}
    if is_unusable or unit.kind in ("length", "molar", "area"):
        what = f"its values are in {unit.text}, which is no measure of photons or of their energy."
        raise InputError(Problem("", what, "Export the signal on a linear scale.", "unit"))
    return unit


def _holds_other(trace: Trace, wanted: str) -> InputError:
    held = _QUANTITY_NAMES.get(trace.quantity or "", trace.quantity)
    what = f"the file says that it holds {held}, not {wanted}."
    return InputError(Problem("", what, "Check the order of the files, and `column`.", "quantity"))


def _density_unit(source: Source, trace: Trace) -> str | None:
    """What a spectrum's values are per: as the user says, else the heading, else the axis."""
    given = value_label(f"signal [{source.table.get('value_unit', '')}]").density_unit
    return given or trace.density_unit or trace.source_unit


def _counts_energy(source: Source, trace: Trace) -> bool:
    if "value_unit" in source.table:
        given = value_label(f"intensity [{source.table['value_unit']}]")
        return bool(given.counts_energy)
    return trace.counts_energy


def _jacobian(per: str | None, wavelengths: Floats) -> Floats:
    """With u = c/λ, a density in u becomes one in λ through |du/dλ| = c/λ²."""
    if per not in RECIPROCAL:
        return np.ones_like(wavelengths)
    return RECIPROCAL[per] / wavelengths**2
