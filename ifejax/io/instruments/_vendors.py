"""What each maker writes around its tables: names, bin widths, and which column is the result."""

import re
from dataclasses import replace

from ifejax.io.instruments._labels import TIMES, axis_label, plain, unit_named
from ifejax.io.instruments._limits import EXPORT_AGAIN, refusal
from ifejax.io.instruments._model import INTENSITY, Contents
from ifejax.io.instruments._numbers import loose_number
from ifejax.io.instruments._settings import (
    NUMBER,
    Surroundings,
    describe,
    mark_scan,
    read_range,
    read_scan_mode,
    read_settings,
    read_units,
    scan_named,
)
from ifejax.io.instruments._value_labels import ValueLabel

_CARY_ECLIPSE_CEILING = 1000.0


def annotate(contents: Contents, text: Surroundings) -> None:
    """Add to the series what the text around them says."""
    read_range(contents, text)
    read_settings(contents.series, map(text.cell_glue.join, text.rows))
    if text.cells("labels") and text.cells("xaxis"):
        _edinburgh(contents, text)
    else:
        read_units(contents, text)
    has_own_logs = _cary(contents, text)
    if not has_own_logs and not contents.is_eem:
        read_scan_mode(contents.series, text)
    for vendor in (_perkin_elmer, _hitachi, _bin_widths, _pti, _horiba, _thorlabs):
        vendor(contents, text)
    _mark_result(contents)


def _cary(contents: Contents, text: Surroundings) -> bool:
    """A log for each trace follows the data, and opens with the trace's name. True if it does."""
    starts = [i for i, line in enumerate(text.lines) if i and line.startswith("Collection Time:")]
    if any(re.match(r"Instrument\s+Cary Eclipse", line) for line in text.lines):
        for series in contents.series:
            series.ceiling = _CARY_ECLIPSE_CEILING
    if len(starts) != len(contents.series):
        return False
    stops = [*starts[1:], len(text.rows)]
    for series, start, stop in zip(contents.series, starts, stops, strict=True):
        log = Surroundings([[line] for line in text.lines[start:stop]], " ")
        if len(contents.series) == 1 or not series.name:
            series.name = text.lines[start - 1]
        describe(series, log.value("X Mode"), log.value("Y Mode"))
        read_scan_mode([series], log)
    return True


def _edinburgh(contents: Contents, text: Surroundings) -> None:
    """Rows of settings, with a cell for each trace."""
    if contents.is_eem or not text.cells("yaxis"):
        return
    settings = [text.cells(key) for key in ("labels", "xaxis", "yaxis", "type", "fixed/offset")]
    for series in contents.series:
        if not 0 < series.column <= len(text.cells("xaxis")):
            raise refusal("its table has columns that its header does not describe.", EXPORT_AGAIN)
        index = series.column - 1
        name, x, y, mode, fixed = (row[index] if index < len(row) else "" for row in settings)
        series.name = name
        series.label = axis_label(x)
        series.values = ValueLabel()
        describe(series, y=y)
        if "absorptance" in name.lower() and series.values.quantity == "absorbance":
            doubt = "the axis says absorbance but the name says absorptance; check which it is"
            series.doubts.append(doubt)
        wavelength = max(loose_number(fixed) or 0, 0) or None
        scan = scan_named(mode)
        if scan:
            mark_scan(series, scan, wavelength)
        elif mode == "Emission Scan":
            series.excitation = wavelength
    excitations = {series.excitation for series in contents.series}
    if None not in excitations and len(excitations) == len(contents.series) > 2:
        contents.is_eem = True


def _perkin_elmer(contents: Contents, text: Surroundings) -> None:
    """The lines after #GR are the two units, then factors that the text values already include."""
    block = text.after("#GR")
    if len(block) > 1:
        y = "" if loose_number(block[1][0]) is not None else block[1][0]
        for series in contents.series:
            describe(series, block[0][0], y)
    # A fluorometer's header has no names. The model is followed by the fixed wavelength and slits.
    header = "\n".join(text.lines[:60])
    match = re.search(rf"^LS[- ]?[0-9]+B?\n({NUMBER})\n({NUMBER})\n({NUMBER})$", header, re.M)
    date = re.search(r"^[0-9]{2}/[0-9]{2}/[0-9]{2}$", header, re.M)
    if match and date and header.startswith("PE FL"):
        fixed = loose_number(match[1]) or 0
        for series in contents.series:
            series.settings = replace(series.settings, slit=f"{match[2]}; {match[3]}", date=date[0])
            if 0 < fixed < series.x.mean():  # in an excitation scan it is the emission's
                series.excitation = fixed


def _hitachi(contents: Contents, text: Surroundings) -> None:
    modes = text.values("Data mode")
    if len(modes) == 1 and len(contents.series) == 1:
        describe(contents.series[0], y=modes[0])


def _bin_widths(contents: Contents, text: Surroundings) -> None:
    """Horiba's "Time calibration: 0.027ns/ch", and the row below PicoQuant's "#ns/channel"."""
    widths: list[float | None] = []
    match = re.fullmatch(rf"({NUMBER}) ?(\w+) ?/ ?ch\w*", text.value("Time calibration"))
    unit = unit_named(match[2]) if match else None
    if match and unit in TIMES:
        widths = [float(match[1].replace(",", ".")) * 10.0 ** (TIMES[unit] + 9)]
    for row in (text.after("#ns/channel") or text.after("#ns/bin"))[:1]:
        widths = [loose_number(cell) for cell in " ".join(row).split()]
    if len(widths) == 1:
        widths *= len(contents.series)
    if len(widths) != len(contents.series):
        return
    for series, width in zip(contents.series, widths, strict=True):
        if series.label.kind == "channel" and width and width > 0:
            series.bin_width = width
            series.values = INTENSITY


def _pti(contents: Contents, text: Surroundings) -> None:
    """A trace's name holds its monochromators, "D1 330:300-600". ExCorr is the lamp's monitor."""
    if "<Group>" not in text.lines and "<Trace>" not in text.lines:
        return
    fixed = r"([0-9]+(?:\.[0-9]+)?)"
    span = r"[0-9.]+-[0-9.]+"
    date = text.value(r"Acquisition [0-9]+") or None
    for series in contents.series:
        is_corrected = "[COR]" in series.name
        series.settings = replace(series.settings, date=date, is_corrected=is_corrected)
        emission_scan = re.search(rf"\b{fixed}:{span}", series.name)
        other_scan = re.search(rf"\b{span}:{fixed}(-?)", series.name)
        if emission_scan or other_scan:
            describe(series, "nm", "intensity")
        if other_scan:
            mark_scan(
                series, "synchronous" if other_scan[2] else "excitation", float(other_scan[1])
            )
        elif emission_scan:
            series.excitation = float(emission_scan[1])
    if any(series.label.unit for series in contents.series):
        for series in contents.series:
            if series.name.startswith(("ExCorr", "RCQC")):
                series.is_auxiliary = True
                describe(series, "nm")


def _horiba(contents: Contents, text: Surroundings) -> None:
    """S1 is the signal and R1 the lamp's monitor. A "c" marks each as spectrally corrected."""
    for series in contents.series:
        match = re.fullmatch(r"S[12](c?)(/R1c?)?(?:\(.*\))?", series.name.replace(" ", ""))
        if match and (match[2] or "cps" in (series.values.unit or "")):
            series.settings = replace(
                series.settings, is_corrected=bool(match[1]), is_referenced=bool(match[2])
            )


def _thorlabs(contents: Contents, text: Surroundings) -> None:
    """The integration time has no unit in the header, and is in ms."""
    milliseconds = loose_number(text.value("IntegrationTime"))
    if milliseconds and "[SpectrumHeader]" in text.lines:
        for series in contents.series:
            series.settings = replace(series.settings, integration_time=milliseconds / 1000)


def _mark_result(contents: Contents) -> None:
    """Mark the result among the detector channels of one scan."""
    names = [plain(series.name).replace(" ", "") for series in contents.series]
    is_avantes = {"dark", "sample"} <= set(names) and plain(contents.series[0].label.text) == "wave"
    is_aqualog = {"i1", "r1", "abs"} <= set(names)
    is_fluoressence = all(re.fullmatch(r"[sr]1c?|s1c?/r1c?", name) for name in names)
    result = []
    if is_avantes:
        raw = ("dark", "sample", "ref", "reference")
        result = [index for index, name in enumerate(names) if name not in raw]
    elif is_aqualog:
        result = [names.index("abs")]
    if len(result) == 1:
        for index, series in enumerate(contents.series):
            series.is_auxiliary = index != result[0]
    elif is_fluoressence and names.count("s1c/r1c") == 1:
        contents.series[names.index("s1c/r1c")].is_signal = True
