"""Binary histograms and spreadsheets, written here field by field."""

import io
import logging
import struct

import numpy as np
import openpyxl
import pytest

from ifejax.errors import InputError
from ifejax.io.instruments import read

CURVES = [[0, 900, 40, 7], [3, 20, 65535, 1]]


def phd():
    data = bytearray(536 + 156 + 2 * 172)
    data[:19] = b"PicoHarp 300\0\0\0\0" + b"2.0"
    struct.pack_into("<6i", data, 328, 2, 32, 1, 1, 0, 0)
    for index, counts in enumerate(CURVES):
        start = 692 + 172 * index
        struct.pack_into("<fi", data, start + 92, 0.016, 4)
        struct.pack_into("<q4xi", data, start + 124, sum(counts), len(data))
        data += struct.pack("<4I", *counts)
    return bytes(data)


def phu():
    tags = [("HistoResult_NumberOfCurves", -1, 2)]
    for index in range(2):
        tags += [
            ("HistResDscr_HWBaseResolution", index, 4e-12),
            ("HistResDscr_MDescResolution", index, 16e-12),
            ("HistResDscr_HistogramBins", index, 4),
            ("HistResDscr_DataOffset", index, 16 + 48 * 10 + 16 * index),
        ]
    data = b"PQHISTO\0" + b"1.1.00\0\0"
    for name, index, value in [*tags, ("Header_End", -1, 0)]:
        kind, code = (0x20000008, "d") if isinstance(value, float) else (0x10000008, "q")
        data += struct.pack(f"<32siI{code}", name.encode(), index, kind, value)
    return data + np.array(CURVES, "<u4").tobytes()


def sdt():
    from sdtfile.sdtfile import MEASURE_INFO

    info = b"*IDENTIFICATION\r\n  ID : SPC Setup & Data File\r\n*END\r\n"
    settings = np.zeros(1, MEASURE_INFO)
    settings["tac_r"] = 0.128e-9
    settings["tac_g"] = 2
    settings["adc_re"] = 4
    start = 42 + len(info) + settings.nbytes
    layout = (
        12,
        42,
        len(info),
        0,
        0,
        start,
        2,
        8,
        42 + len(info),
        1,
        settings.nbytes,
        0x5555,
        0,
        0,
        0,
    )
    data = struct.pack("<hihiHihIihhHIHH", *layout) + info + settings.tobytes()
    for index, counts in enumerate(CURVES):
        data += struct.pack(
            "<hiiHhII4H", index, len(data) + 22, len(data) + 30, 1, 0, index, 8, *counts
        )
    return data


def ptu(mode=3):
    """HydraHarp T3 records: 6 bits of detector, 15 of delay and 10 of pulse number."""
    photons = [(0, 1), (0, 1), (2, 0), (0, 2), (2, 3), (0, 1), (2, 3), (0, 4)]
    tags = {
        "Measurement_Mode": mode,
        "Measurement_SubMode": 0,
        "TTResultFormat_TTTRRecType": 0x01010304 if mode == 3 else 0x01010204,
        "TTResultFormat_BitsPerRecord": 32,
        "TTResult_NumberOfRecords": len(photons),
        "TTResult_SyncRate": 909_090_909,
        "MeasDesc_Resolution": 0.25e-9,
        "MeasDesc_GlobalResolution": 1.1e-9,
        "Header_End": 0,
    }
    data = b"PQTTTR\0\0" + b"1.0.00\0\0"
    for name, value in tags.items():
        kind, code = (0x20000008, "d") if isinstance(value, float) else (0x10000008, "q")
        data += struct.pack(f"<32siI{code}", name.encode(), -1, kind, value)
    records = [(detector << 25) | (delay << 10) | i for i, (detector, delay) in enumerate(photons)]
    return data + np.array(records, "<u4").tobytes()


def spc(version=0x4B, x_code=3, y_code=2, headings=b"", log=False):
    """One trace of 32-bit integers, which stand for value × 2^(32 − exponent)."""
    flags = 0x20 if headings else 0
    exponent = 2
    data = bytearray(512 + 32)
    fields = (flags, version, 0, exponent, 3, 400.0, 420.0, 1, x_code, y_code)
    struct.pack_into("<BBBbIddIBB", data, 0, *fields)
    data[218 : 218 + len(headings)] = headings
    data += struct.pack("<3i", 2**28, 2**29, 2**30)
    if log:
        struct.pack_into("<I", data, 248, len(data) + 7)
        data += b"\xff" * 7 + struct.pack("<5I44x", 68, 4096, 64, 0, 0) + b"a=b\0"
    return bytes(data)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize("build", [phd, phu, sdt])
def test_histograms(write, build):
    recording = read(write(build()))
    assert [trace.y.tolist() for trace in recording.traces] == CURVES
    # The .sdt holds its range as a float32.
    np.testing.assert_allclose(recording.select(2).x, [0, 0.016, 0.032, 0.048], rtol=2e-7)
    assert recording.select(2).clipped.tolist() == [False, False, True, False]


@pytest.mark.parametrize("build", [phd, phu, sdt, spc, ptu])
def test_every_truncation_is_refused(write, build):
    data = build()
    for size in [*range(20, len(data), 97), len(data) - 4]:
        with pytest.raises(InputError):
            read(write(data[:size]))


@pytest.mark.parametrize(
    "build", [phd, phu, sdt, spc, ptu, lambda: workbook(data=[[400, 1], [401, 2]])]
)
def test_corrupted_bytes_give_a_result_or_our_error(write, build):
    random = np.random.default_rng(0)
    refused = 0
    data = np.frombuffer(build(), np.uint8)
    for _ in range(60):
        copy = data.copy()
        copy[random.choice(np.flatnonzero(data), 3)] = random.integers(0, 256, 3)
        try:
            assert all(np.isfinite(trace.y).all() for trace in read(write(copy.tobytes())).traces)
        except InputError:
            refused += 1
    assert refused > 0


def test_time_tags_are_counted_over_one_period(write):
    recording = read(write(ptu()))
    assert [trace.name for trace in recording.traces] == ["channel 1", "channel 3"]
    assert recording.select(1).y.tolist() == [0, 3, 1, 0]
    assert recording.select(2).y.tolist() == [1, 0, 0, 2]
    assert recording.select(1).x.tolist() == [0, 0.25, 0.5, 0.75]
    assert recording.notes == ("the laser's period is 1.1 ns",)


def test_time_tags_without_a_delay_are_refused(write):
    with pytest.raises(InputError, match="T2 mode"):
        read(write(ptu(mode=2)))


def test_a_cut_photon_file_is_refused(write):
    with pytest.raises(InputError, match="ends before its last photon"):
        read(write(ptu()[:-4]))


def test_spc_integers_take_the_files_exponent(write):
    trace = read(write(spc())).select()
    assert trace.x.tolist() == [400, 410, 420]
    assert trace.y.tolist() == [0.25, 0.5, 1.0]
    assert (trace.axis, trace.quantity) == ("wavelength", "absorbance")


def test_spc_with_headings_of_its_own_and_a_log_after_a_gap(write):
    trace = read(write(spc(headings=b"Energy (meV)\0mAU", log=True))).select()
    assert (trace.source_unit, trace.y_unit) == ("meV", "mAU")


def test_spc_as_its_library_writes_it(write):
    from spc_io import SPC

    file = SPC(xarray=np.array([500.0, 501.0, 503.0]), xtype="XNMETR", ytype="YCOUNT")
    for z in (1.0, 2.0):
        file.add_subfile(yarray=z * np.array([1.0, 4.0, 2.0]), z=z)
    trace = read(write(file.to_spc_raw().to_bytes())).select(2)
    assert (trace.x.tolist(), trace.y.tolist()) == ([500, 501, 503], [2, 8, 4])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"x_code": 13}, "shift"), ({"y_code": 3}, "YKMONK"), ({"version": 0x4D}, "old")],
)
def test_an_spc_file_of_another_kind_is_refused(write, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(write(spc(**changes)))


@pytest.mark.parametrize(
    ("heading", "code", "stored", "shown"),
    [
        ("%T", "0.00%", 0.655, 65.5),
        ("T", "0.0%", 0.655, 65.5),
        ("%T", '0.0"%"', 65.5, 65.5),
        ("%T", "General", 0.655, 0.655),
    ],
)
def test_a_per_cent_cell_is_read_as_it_shows(write, heading, code, stored, shown):
    book = openpyxl.Workbook()
    book.active["B3"] = "nm"
    book.active["C3"] = heading
    for row in (4, 5):
        book.active.cell(row, 2, 400 + row)
        book.active.cell(row, 3, stored).number_format = code
    out = io.BytesIO()
    book.save(out)
    trace = read(write(out.getvalue())).select()
    assert (trace.y.tolist(), trace.y_unit) == ([shown, shown], "%")
    assert trace.quantity == "transmittance"


def test_table_anywhere_on_a_sheet_with_numbers_stored_as_text(write):
    rows = [["My dye"], [], [None, None, "Wavelength\n(nm)", "Abs"], [None, None, 400, 1.234]]
    rows += [[None, None, "401", "0,5"], [None, None, 402, 0.123456789012345]]
    trace = read(write(workbook(notes=[["measured on Monday"]], data=rows))).select()
    assert (trace.x.tolist(), trace.y.tolist()) == (
        [400, 401, 402],
        [1.234, 0.5, 0.123456789012345],
    )
    assert (trace.axis, trace.quantity) == ("wavelength", "absorbance")


def test_several_sheets_need_a_choice(write):
    path = write(workbook(dye=[[400, 1], [401, 2]], blank=[[400, 3], [401, 4]]))
    with pytest.raises(InputError, match=r'`sheet`: "dye", "blank"'):
        read(path)
    assert (
        read(path, sheet="blank").select().y.tolist()
        == read(path, sheet=2).select().y.tolist()
        == [3, 4]
    )
    with pytest.raises(InputError, match='Did you mean "blank"'):
        read(path, sheet="blanc")


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1/0", True])
def test_a_cell_with_no_number_names_its_row(write, cell):
    with pytest.raises(InputError, match='sheet "data": line 3'):
        read(write(workbook(data=[["nm", "A"], [400, 1], [401, cell], [402, 3]])))


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(write):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ20000"] = 1
    out = io.BytesIO()
    book.save(out)
    with pytest.raises(InputError, match="past the limit"):
        read(write(out.getvalue()))


def test_the_pulse_period_and_the_count_rate(write):
    data = bytearray(phd())
    struct.pack_into("<i4xi", data, 692 + 104, 500, 20_000_000)  # ms, and Hz
    first, second = (trace.settings for trace in read(write(bytes(data))).traces)
    assert (first.period, first.count_rate) == (50, 2 * sum(CURVES[0]))
    assert (second.period, second.count_rate) == (None, None)
    assert read(write(ptu())).traces[0].settings.period == pytest.approx(1.1)


@pytest.mark.parametrize(("flag", "words"), [(0x4000, "LZ4"), (0x300, "unknown type")])
def test_a_block_that_the_library_would_misread(write, flag, words):
    data = bytearray(sdt())
    struct.pack_into("<H", data, len(data) - 30 + 10, 1 | flag)
    with pytest.raises(InputError, match=words):
        read(write(bytes(data)))


@pytest.mark.parametrize(("length", "words"), [(2**31, "past the limit"), (0, "is empty")])
def test_a_block_that_could_take_gigabytes_is_refused_before_it_is_read(write, length, words):
    data = bytearray(sdt())
    struct.pack_into("<I", data, len(data) - 30 + 18, length)
    with pytest.raises(InputError, match=words):
        read(write(bytes(data)))


def test_a_library_s_log_is_not_printed(write, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # as outside pytest
    odd = struct.pack("<32siIq8s", b"UsrHeadName", 2, 0x4001FFFF, 8, b"laser")
    read(write(ptu()[:16] + odd + ptu()[16:]))
    read(write(spc() + bytes(96)))
    assert not capsys.readouterr().err
