"""Binary TCSPC files: Becker & Hickl .sdt, and PicoQuant .ptu, .phu and .phd."""

import datetime
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ifejax.io.instruments._acquisition import Settings, period_of
from ifejax.io.instruments._labels import AxisLabel
from ifejax.io.instruments._limits import (
    EXPORT_AGAIN,
    MAX_CELLS,
    MAX_TRACES,
    MAX_UNPACKED_BYTES,
    enforce,
    library_errors,
    refusal,
)
from ifejax.io.instruments._model import INTENSITY, Contents, Series

# Offsets and sizes in bytes of the PicoHarp 300 format 2.0, which no maintained library reads.
_PHD_COUNTS_AT = 328
_PHD_FILE_HEADER = 536
_PHD_BOARD_HEADER = 156
_PHD_CURVE_HEADER = 172
# A curve's Unix time, resolution, number of channels, duration in ms, pulse rate, total counts,
# and the offset of its data.
_PHD_CURVE = struct.Struct("<4x I 84x f i 4x i 4x i 8x q 4x i")
_SDT_FIRST_BLOCK_AT = 14  # its offset, and then the number of blocks
_SDT_BLOCK = struct.Struct("<2x I I H 6x I")  # offsets of its data and the next, type and length
_SDT_LZ4 = 0x4000  # a bit of a block's type
_SDT_NUMBER_TYPES = (0x000, 0x100, 0x200)  # 16 and 32 bit counts, and doubles
_COPY_AGAIN = "Copy or export it again."


def is_sdt(data: bytes) -> bool:
    """Whether the bytes start with a valid .sdt header and its block of text."""
    has_valid_mark = data[32:34] in (b"UU", b"\x11\x11")
    return has_valid_mark and b"*IDENTIFICATION" in data[32:128] and b"\0" in data[:32]


def _histogram(name: str, counts: Any, bin_width: float, settings: Settings) -> Series:
    y = np.asarray(counts, dtype=np.float64)
    if y.size < 2 or not 0 < bin_width < np.inf:
        raise refusal(f"its {name} has {y.size} channels of {bin_width:g} ns.", EXPORT_AGAIN)
    x = np.arange(y.size, dtype=np.float64)
    label = AxisLabel(kind="channel")
    return Series(name, x, y, label, values=INTENSITY, bin_width=bin_width, settings=settings)


def _counting(counts: Any, seconds: Any, pulse_rate: Any, date: Any) -> Settings:
    """The settings of a histogram that took so many seconds. Files write 0 for what is unknown."""
    return Settings(
        period=period_of(pulse_rate),
        count_rate=float(np.sum(counts, dtype=float) / seconds) if seconds > 0 else None,
        date=str(date)[:19] if date else None,
    )


def _contents(series: list[Series], *notes: str) -> Contents:
    if not series:
        raise refusal("it holds no histogram.")
    return Contents(series, notes=list(notes))


def _rounded_ns(seconds: float) -> float:
    """A resolution in ns. The files hold a round number, such as 4 ps, in single precision."""
    return float(f"{seconds * 1e9:.7g}")


def _check_sdt_blocks(data: bytes) -> None:
    """Refuse the blocks that sdtfile would misread, or would fill the memory for."""
    with library_errors("Becker & Hickl file"):
        offset, count = struct.unpack_from("<ih", data, _SDT_FIRST_BLOCK_AT)
        total = 0
        for number in range(1, count + 1):
            start, offset, kind, length = _SDT_BLOCK.unpack_from(data, offset)
            # sdtfile gives even a block with no numbers the axis that the header claims.
            if length < 8 or start + 8 > len(data):
                raise refusal(f"its block {number} is empty.", _COPY_AGAIN)
            if kind & _SDT_LZ4:  # older versions of sdtfile take the compressed bytes for counts
                what = f"its block {number} is compressed with LZ4."
                raise refusal(what, "Save it without compression, or export the decay as text.")
            if kind & 0xF00 not in _SDT_NUMBER_TYPES:
                what = f"its block {number} holds numbers of an unknown type."
                raise refusal(what, "Export the decay as text.")
            total += length
            enforce(total, MAX_UNPACKED_BYTES, "unpacked bytes")


def parse_sdt(path: Path, data: bytes) -> Contents:
    """A series for each decay of each block."""
    import sdtfile

    _check_sdt_blocks(data)
    series: list[Series] = []
    notes = []
    with library_errors("Becker & Hickl file"), sdtfile.SdtFile(path) as file:
        for number, (block, times) in enumerate(zip(file.data, file.times, strict=True), 1):
            header = file.block_headers[number - 1]
            if block.nbytes != header.block_length:
                raise refusal(f"it ends inside block {number}.", _COPY_AGAIN)
            kind = sdtfile.BlockType(header.block_type).contents
            if kind.startswith(("FCS", "FIDA", "FILDA")):
                notes.append(f"block {number} is no decay ({kind}) and is left out")
                continue
            if sum(size > 1 for size in block.shape[:-1]) > 1:
                mend = "Export the decay of a region from SPCM."
                raise refusal("it holds a lifetime image.", mend)
            curves = block.reshape(-1, block.shape[-1])
            enforce(len(series) + len(curves), MAX_TRACES, "traces")
            width = float(times[-1]) * 1e9 / (len(times) - 1)
            measured = file.measure_info[header.meas_desc_block_no]
            for index, curve in enumerate(curves, 1):
                name = f"block {number}" + (f" curve {index}" if len(curves) > 1 else "")
                series.append(_histogram(name, curve, width, _sdt_settings(curve, measured)))
    return _contents(series, *notes)


def _sdt_settings(counts: Any, measured: Any) -> Settings:
    """Only newer files have the block that is written when a measurement stops."""
    date = measured.date.decode("latin-1")
    if "StopInfo" not in measured.dtype.names:
        return _counting(counts, 0, 0, date)
    stop = measured.StopInfo
    return _counting(counts, stop["stop_time"], stop["max_sync_rate"], date)


def parse_ptu(path: Path) -> Contents:
    """Count each detector's time-tagged photons by their delay after the laser's pulse."""
    import ptufile

    with library_errors("PicoQuant photon file"), ptufile.PtuFile(path, trimdims="") as file:
        if not file.is_t3:
            raise refusal(
                "its photons are tagged in T2 mode, with no delay after the laser's pulse.",
                "Record in T3 mode, or export the histogram from the instrument's software.",
            )
        if file.record_offset + 4 * file.number_records > path.stat().st_size:
            raise refusal("it ends before its last photon.", _COPY_AGAIN)
        # A file can exceed the memory. ptufile's own way to map it differs between its versions.
        records = np.memmap(path, np.uint32, "r", file.record_offset, (file.number_records,))
        # Only whole bins of one period: a last bin that the next pulse cuts short counts too few.
        period = file.global_resolution / file.tcspc_resolution
        bins = min(int(period + 1e-3), file.number_bins_max)
        counts = file.decode_histogram(records=records, dtime=bins)
        width = _rounded_ns(file.tcspc_resolution)
        series = []
        for channel in file.active_channels:
            own = counts[channel]
            settings = _counting(own, file.acquisition_time, file.frequency, file.datetime)
            series.append(_histogram(f"channel {channel + 1}", own, width, settings))
        notes = [f"the laser's period is {file.global_resolution * 1e9:.6g} ns"]
        if file.is_image:
            notes.append("the photons of all the image's pixels are counted together")
    for item in series:
        item.ceiling = np.inf  # counted here, so no counter has overflowed
    return _contents(series, *notes)


def parse_phu(path: Path) -> Contents:
    """A series for each curve."""
    import ptufile

    series = []
    with library_errors("PicoQuant histogram file"), ptufile.PhuFile(path) as file:
        sizes = file.tags["HistResDscr_HistogramBins"]
        enforce(sum(map(abs, sizes)), MAX_CELLS, "channels")
        # Each curve's own resolution includes its binning; the hardware's base resolution does not.
        resolutions = file.tags["HistResDscr_MDescResolution"]
        curves = zip(file.histograms(), sizes, resolutions, strict=True)
        for number, (counts, size, seconds) in enumerate(curves, 1):
            if len(counts) != size:
                raise refusal(f"it ends inside curve {number}.", _COPY_AGAIN)
            duration, pulse_rate, date = (
                [*file.tags.get(f"HistResDscr_{tag}", ()), *[0] * number][number - 1]
                for tag in ("MDescStopAfter", "SyncRate", "TimeOfRecording")
            )
            settings = _counting(counts, duration / 1000, pulse_rate, date)
            series.append(_histogram(f"curve {number}", counts, _rounded_ns(seconds), settings))
    return _contents(series)


def parse_phd(data: bytes) -> Contents:
    """A series for each curve."""
    series = []
    with library_errors("PicoHarp file"):
        curves, bits, _, boards, _, mode = struct.unpack_from("<6i", data, _PHD_COUNTS_AT)
        if data[16:19] != b"2.0" or bits != 32 or mode != 0 or not 0 < boards < 9:
            what = "it is not a PicoHarp histogram of format 2.0."
            raise refusal(what, "Export the histogram as text.")
        enforce(curves, MAX_TRACES, "traces")
        points = 0
        for index in range(curves):
            start = _PHD_FILE_HEADER + boards * _PHD_BOARD_HEADER + index * _PHD_CURVE_HEADER
            fields = _PHD_CURVE.unpack_from(data, start)
            unix_time, resolution, channels, duration, pulse_rate, total, offset = fields
            counts = np.frombuffer(data, "<u4", channels, offset)
            points += counts.size
            enforce(points, MAX_CELLS, "channels")
            date = unix_time and datetime.datetime.fromtimestamp(unix_time, datetime.UTC)
            settings = _counting(counts, duration / 1000, pulse_rate, date)
            # The resolution is a float32 of a round number, such as 0.004 ns.
            width = float(f"{resolution:.6g}")
            series.append(_histogram(f"curve {index + 1}", counts, width, settings))
            found = int(counts.sum(dtype=np.int64))
            if found != total:
                doubt = f"the header announces {total} counts, but there are {found}"
                series[-1].doubts.append(doubt)
    return _contents(series)
