"""The instrument's settings while it recorded a trace, and the headers' names for them."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ifejax.io.instruments._labels import TIMES, plain, unit_named
from ifejax.io.instruments._numbers import loose_number

_EXCITATION = r"(?:ex|exc|excitation|fixed/offset)[12]?\.? ?"
_EMISSION = r"(?:em|emi|emission|det|scan)[12]?\.? ?"
_SLIT = r"(?:slits?(?: ?width)?|band ?(?:width|pass))"
_QUANTITY = re.compile(r"([0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?)\s*([^\W\d]*)(?:\s*\(.*\))?")
_HERTZ = {"": 1.0, "hz": 1.0, "cps": 1.0, "khz": 1e3, "kcps": 1e3, "mhz": 1e6, "mcps": 1e6}
_SWITCH = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}
# A name, perhaps a unit in brackets, and the value. One space divides them only before a number.
_SETTING = re.compile(
    r"[#$ ]*([^\W\d][^\t:=(\[]*?) ?(?:[(\[]([^)\]]*)[)\]])?(?:\s*[:=]\s*|\t| {2,}| (?=[0-9]))(.+)"
)
_LONGEST_LINE = 100_000  # characters, which hold a value for each of thousands of traces


def _number(text: str, unit: str) -> tuple[float, str]:
    """The number in a value, or 0, and its unit: the one after it, or else the name's."""
    match = _QUANTITY.fullmatch(text)
    return (loose_number(match[1]) or 0.0, match[2] or unit) if match else (0.0, "")


def _seconds(text: str, unit: str) -> float | None:
    value, unit = _number(text, unit)
    if unit == "min":
        return 60 * value or None
    power = TIMES.get(unit_named(unit or "s") or "")
    return None if power is None else value * 10.0**power or None


def _nanoseconds(text: str, unit: str) -> float | None:
    seconds = _seconds(text, unit or "ns")
    return seconds and seconds * 1e9


def _hertz(text: str, unit: str) -> float | None:
    value, unit = _number(text, unit)
    return value * _HERTZ.get(unit.lower(), 0) or None


def period_of(pulse_rate: float | None) -> float | None:
    """The time between pulses in ns, from their rate in Hz. Files write 0 for an unknown rate."""
    return 1e9 / float(pulse_rate) if pulse_rate and pulse_rate > 0 else None


def _period(text: str, unit: str) -> float | None:
    return period_of(_hertz(text, unit))


def _count(text: str, unit: str) -> int | None:
    return round(_number(text, unit)[0]) or None


def _switch(text: str, unit: str) -> bool | None:
    return _SWITCH.get(text.lower())


def _text(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit and loose_number(text) is not None else text


def _stated(label: str, *names: tuple[str, Callable], unit: str = "", mend: str = "") -> Any:
    """A field of `Settings`.

    Args:
        label: what messages call it.
        names: patterns for its name in a header, the surest first, each with its value's parser.
        unit: that of its number.
        mend: if it changes the signal by a factor that no file gives, the key that states one.
    """
    metadata = {"label": label, "names": names, "unit": unit, "mend": mend}
    return dataclasses.field(default=None, metadata=metadata)


def _optical(label: str, *patterns: str, mend: str = "sensitivity") -> Any:
    return _stated(label, *((pattern, _text) for pattern in patterns), mend=mend)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """What a file states about the recording of one trace. Each is None where it says nothing.

    Attributes:
        integration_time: in s, over which the signal of each point was summed.
        repeats: the number of scans that were summed.
        averaging_time: in s, over which the signal was averaged. It does not change its scale.
        averaged_scans: the number of scans that were averaged.
        accumulations: scans that some makers sum and others average. This and all down to
            `detector` are text, as the file has it.
        excitation_slit: its width or its bandpass.
        emission_slit: its width or its bandpass.
        slit: the slits that the file does not assign to either side.
        voltage: of the photomultiplier, as a number or a word such as "Medium".
        gain: or the sensitivity.
        grating: that of the emission's monochromator or spectrograph.
        power: of the laser or the lamp.
        excitation_filter: a filter or an attenuator in the beam.
        emission_filter: one before the detector.
        excitation_polariser: its position.
        emission_polariser: its position.
        detector: the name or serial number of the detector or the spectrometer.
        is_referenced: whether the signal was divided by that of a detector that watches the lamp.
        is_corrected: whether it was corrected for the detector's spectral response.
        is_normalized: whether it was scaled to a fixed height or area.
        is_rate: whether it is per unit of time already.
        date: as the file writes it, which may leave open whether the day or the month is first.
        period: the time between the laser's pulses, in ns.
        count_rate: the photons that were counted, per s.
    """

    integration_time: float | None = _stated(
        "integration time",
        (r"(?:integration|integ\.?|int\.?|dwell|exposure) ?time|exposure|dwell", _seconds),
        (r"(?:acquisition|acq\.?|counting) time|time per point", _seconds),
        unit="s",
    )
    repeats: int | None = _stated("summed scans", (r"repeats|scans to (?:add|sum)", _count))
    averaging_time: float | None = _stated(
        "averaging time",
        (r"(?:uv-vis )?(?:averaging|ave\.?) time|response(?: time)?|レスポンス", _seconds),
        unit="s",
    )
    averaged_scans: int | None = _stated(
        "averaged scans", (r"scans to average|spectra averaged|averaging nr|averages?", _count)
    )
    accumulations: str | None = _optical(
        "number of accumulations", r"(?:(?:number|no\.?) of )?(?:accumulations?|scans)"
    )
    excitation_slit: str | None = _optical(
        "excitation slit", f"{_EXCITATION}{_SLIT}|{_SLIT} {_EXCITATION}|励起側(?:スリット|バンド幅)"
    )
    emission_slit: str | None = _optical(
        "emission slit", f"{_EMISSION}{_SLIT}|{_SLIT} {_EMISSION}|蛍光側(?:スリット|バンド幅)"
    )
    slit: str | None = _optical("slit", rf"(?:(?:front|side|entrance|exit|spectral) )*{_SLIT}")
    voltage: str | None = _optical(
        "photomultiplier voltage",
        r"(?:(?:pmt?|detector|photomultiplier|high) ?)?(?:volt(?:age|s)|hv)|pmt|ホトマル電圧",
    )
    gain: str | None = _optical("gain", r"(?:(?:pmt|detector|em|ccd) )?gain|sensitivity|感度")
    grating: str | None = _optical("grating", f"(?:{_EMISSION})?grating")
    power: str | None = _optical("excitation power", f"(?:{_EXCITATION}|laser |lamp |led )power")
    excitation_filter: str | None = _optical(
        "excitation filter", f"{_EXCITATION}(?:filter|attenuat(?:or|ion))|iris", mend="filter"
    )
    emission_filter: str | None = _optical(
        "emission filter", f"(?:{_EMISSION}|nd )?(?:filter|attenuat(?:or|ion))", mend="filter"
    )
    excitation_polariser: str | None = _optical(
        "excitation polariser", f"{_EXCITATION}polari[sz](?:er|ation)"
    )
    emission_polariser: str | None = _optical(
        "emission polariser", f"{_EMISSION}polari[sz](?:er|ation)"
    )
    detector: str | None = _optical(
        "detector", "detector|spectrometers?", "(?:instrument )?serial (?:number|no)|シリアル no"
    )
    is_referenced: bool | None = _stated(
        "division by a reference detector", (r"corr\. by ref\. det", _switch), mend="sensitivity"
    )
    is_corrected: bool | None = _stated(
        "spectral correction",
        (r"corrected(?: spectra)?|scan corr\. by file|スペクトル補正", _switch),
        (r"(?:spectral|em(?:ission)?) correction", _switch),
    )
    is_normalized: bool | None = _stated("normalisation", (r"normali[sz](?:ed?|ation)", _switch))
    is_rate: bool | None = _stated("division by the time")
    date: str | None = _stated(
        "date", (r"collection time|(?:run|start|long) ?date|分析日時", _text), ("date", _text)
    )
    period: float | None = _stated(
        "pulse period",
        (r"(?:laser|pulse|sync) period", _nanoseconds),
        (r"(?:sync|laser|pulse|rep\.?|repetition) ?(?:rate|frequency)", _period),
        unit="ns",
    )
    count_rate: float | None = _stated(
        "count rate", (r"(?:signal|count|input) ?rate", _hertz), unit="per s"
    )

    @property
    def exposure(self) -> float | None:
        """The time in s to which the signal is proportional, if it is a sum over a stated time."""
        if self.is_rate or self.integration_time is None:
            return None
        return self.integration_time * (self.repeats or 1)

    def texts(self) -> dict[str, str]:
        """The settings that are stated, in words, by their names in messages."""
        texts = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool):
                texts[field.metadata["label"]] = "on" if value else "off"
            elif isinstance(value, str):
                texts[field.metadata["label"]] = value
            elif value is not None:
                texts[field.metadata["label"]] = f"{value:.6g} {field.metadata['unit']}".strip()
        return texts

    def differences(self, other: "Settings") -> Iterator[tuple[str, str, str, str]]:
        """The settings that differ, and change the signal by a factor that no file gives.

        Yields:
            The setting's name, its value here and in `other`, and the key that states the factor.
        """
        own = self.texts()
        theirs = other.texts()
        if self.is_rate or self.averaging_time:  # then the scans are averaged too
            own.pop("number of accumulations", None)
        for field in dataclasses.fields(self):
            label = field.metadata["label"]
            is_compared = field.metadata["mend"] and label in own and label in theirs
            if is_compared and not _is_same(own[label], theirs[label]):
                yield label, own[label], theirs[label], field.metadata["mend"]


def _is_same(first: str, second: str) -> bool:
    values, units = zip(*(_number(text.casefold(), "") for text in (first, second)), strict=True)
    if all(values) and len(set(units) - {""}) < 2:
        # A motor that is sent to 3 nm reports 3.0001. 0.3 % of a slit is within a lamp's drift.
        return abs(values[0] / values[1] - 1) < 0.003
    return plain(first) == plain(second)


def stated_settings(lines: Iterable[str], traces: int) -> list[Settings]:
    """Read the settings of each of a file's traces from the lines around its data.

    Args:
        lines: with a tab between cells. A setting holds for all traces, unless it has a value for
            each: in the cells of one row, or on a line in each trace's own header.
        traces: how many the file has.
    """
    stated: dict[str, list[tuple[str, str]]] = {}
    for line in lines:
        name, tab, cells = line[:_LONGEST_LINE].partition("\t")
        first, _, others = cells.partition("\t")
        match = _SETTING.fullmatch(f"{name[:200]}{tab}{first[:200]}")
        # Cary's log of changes has the settings' own names.
        if match and not match[3].startswith("Changed"):
            values = f"{match[3]}\t{others}".strip().split("\t")
            has_unit = len(values) > 1 and _is_unit(values[1])
            if has_unit or len(values) != traces:  # then any further cell is a remark
                values = [" ".join(values[: 1 + has_unit])]
            name, unit = plain(match[1]), match[2] or ""
            stem, _, last = name.rpartition(" ")
            if stem and not unit and _is_unit(last):  # as in integration_time_ms
                name, unit = stem, last
            stated.setdefault(name, []).extend((value.strip("' "), unit) for value in values)

    found: list[dict[str, Any]] = [{} for _ in range(traces)]
    for field in dataclasses.fields(Settings):
        for pattern, parse in reversed(field.metadata["names"]):
            names = filter(re.compile(pattern).fullmatch, stated)
            values = [parse(*entry) for name in names for entry in stated[name]]
            for own, value in zip(found, _for_each(values, traces), strict=True):
                if value not in (None, ""):
                    own[field.name] = value
    return [Settings(**own) for own in found]


def _is_unit(cell: str) -> bool:
    return bool(cell) and (unit_named(cell) is not None or cell.lower() in (*_HERTZ, "v", "min"))


def _for_each(values: Sequence[Any], traces: int) -> Sequence[Any]:
    if len(values) == traces:
        return values
    distinct = list(dict.fromkeys(value for value in values if value is not None))
    if len(distinct) > 1 and all(isinstance(value, str) for value in distinct):
        distinct = ["; ".join(distinct)[:200]]  # such as a monochromator's several slits
    return (distinct if len(distinct) == 1 else [None]) * traces
