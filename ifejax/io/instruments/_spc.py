"""Galactic (GRAMS) .spc spectra, which many spectrometers export, through spc-io."""

import io
import struct
from typing import Any

import numpy as np

from ifejax.io.instruments._labels import axis_label
from ifejax.io.instruments._limits import MAX_CELLS, MAX_TRACES, enforce, library_errors, refusal
from ifejax.io.instruments._model import Contents, Series
from ifejax.io.instruments._numbers import number_text
from ifejax.io.instruments._settings import read_settings
from ifejax.io.instruments._value_labels import value_label

# The format's second byte, and the places of fields in its 512-byte header (Galactic's SPC.H).
_CURRENT = 0x4B
_BIG_ENDIAN = 0x4C
_OLD = 0x4D
_HEADER_SIZE = 512
_SIZES = struct.Struct("<4x I 16x I")  # points in a trace, and traces
_AXIS_TEXT = slice(218, 248)
_LOG_OFFSET = slice(248, 252)
_DATE = slice(32, 36)  # 12 bits for the year, then 4, 5, 5 and 6 down to the minute

# The codes for axes and values, as headings. One that is not here is refused by its name.
_AXES = {
    "XARB": "",
    "XWAVEN": "wavenumber (1/cm)",
    "XUMETR": "wavelength (um)",
    "XNMETR": "wavelength (nm)",
    "XEV": "energy (eV)",
    "XRAMANS": "Raman shift (1/cm)",
    "XSECS": "time (s)",
    "XMSEC": "time (ms)",
    "XUSEC": "time (us)",
    "XNSEC": "time (ns)",
    "XCHANL": "channel",
    "XDIODE": "pixel",
    "XPOINT": "pixel",
    "XCM": "distance (cm)",
    "XMETERS": "distance (m)",
    "XMMETR": "distance (mm)",
}
_VALUES = {
    "YARB": "",
    "YABSRB": "absorbance",
    "YTRANS": "transmittance",
    "YREFLEC": "reflectance",
    "YPERCNT": "signal (%)",
    "YCOUNT": "counts",
    "YINTENS": "intensity",
    "YRELINT": "intensity",
    "YEMISN": "intensity",
    "YENERGY": "intensity",
    "YVOLTS": "intensity (V)",
    "YMVOLTS": "intensity (mV)",
    "YAMPS": "intensity (mA)",
    "YDECBL": "signal (dB)",
    "YINDRF": "refractive index",
}


def is_spc(data: bytes) -> bool:
    """Whether the bytes start like an .spc header, whose unused fields are runs of zeros."""
    is_version = len(data) > 256 and data[1] in (_CURRENT, _BIG_ENDIAN, _OLD)
    return is_version and bytes(8) in data[:_HEADER_SIZE]


def parse_spc(data: bytes) -> Contents:
    """A series for each of the file's traces."""
    if data[1] != _CURRENT:
        raise refusal(
            "it is an .spc file of the old or the big-endian kind.",
            "Save it again in the current .spc format, or export it as text.",
        )
    from spc_io.low_level.spc_raw import SpcRaw

    with library_errors(".spc file"):
        points, traces = _SIZES.unpack_from(data)
        enforce(traces, MAX_TRACES, "traces")
        file = SpcRaw.from_bytes_io(io.BytesIO(_without_log(data)))
        header = file.main_header
        x_heading, y_heading = _headings(header, data)
        series = []
        for number, trace in enumerate(file.subs, 1):
            if not header.ftflgs.TMULTI:
                # Only in a file of several traces does each have an exponent of its own.
                trace.header.subexp = header.fexp
            y = np.array(trace.yarray, dtype=np.float64)
            if header.ftflgs.TXYXYS:
                x = trace.xarray
            elif header.ftflgs.TXVALS:
                x = file.xarray
            else:
                x = np.linspace(header.ffirst, header.flast, points)
            if y.size < 2:
                raise refusal(f"its trace {number} has fewer than two points.")
            name = y_heading if traces == 1 else _name(number, trace.z, str(header.fztype))
            values = value_label(y_heading, symbols=True)
            series.append(Series(name, np.array(x, float), y, axis_label(x_heading), values=values))
    enforce(sum(item.y.size for item in series), MAX_CELLS, "points")
    read_settings(series, _stated_lines(data))
    return Contents(series)


def _stated_lines(data: bytes) -> list[str]:
    """The header's date, and the KEY=value lines in which programs log their settings."""
    date = int.from_bytes(data[_DATE], "little")
    lines = [f"start date={date >> 20}-{date >> 16 & 15:02}-{date >> 11 & 31:02}"] if date else []
    log = int.from_bytes(data[_LOG_OFFSET], "little")
    if log >= _HEADER_SIZE:
        text = log + int.from_bytes(data[log + 8 : log + 12], "little")
        lines += data[text:].partition(b"\0")[0].decode("latin-1").splitlines()
    return lines


def _without_log(data: bytes) -> bytes:
    """The file without its closing log, which spc-io finds only if no gap precedes it."""
    offset = int.from_bytes(data[_LOG_OFFSET], "little")
    if offset < _HEADER_SIZE:
        return data
    return data[: _LOG_OFFSET.start] + bytes(4) + data[_LOG_OFFSET.stop : offset]


def _headings(header: Any, data: bytes) -> tuple[str, str]:
    """The axis's and the values' heading: the file's own text, or else that of their codes."""
    x_text = ""
    y_text = ""
    if header.ftflgs.TALABS:
        x_text, y_text, *_ = (data[_AXIS_TEXT].decode("latin-1") + "\0").split("\0")
    x_code = str(header.fxtype)
    y_code = str(header.fytype)
    if not y_text and y_code not in _VALUES:
        what = f"its values are of the .spc type {y_code}, which is no absorption or emission."
        raise refusal(what, "Export the spectrum as an absorbance or an intensity.")
    return x_text or _AXES.get(x_code, f"x ({x_code})"), y_text or _VALUES[y_code]


def _name(number: int, z: float | None, z_code: str) -> str:
    """A trace's name. A third axis in nm may be the excitation or not, so it is only shown."""
    if z is None or z_code != "XNMETR":
        return f"trace {number}"
    return number_text(round(z, 3))
