"""What headers state about the recording, and tops that a detector has cut off."""

import dataclasses
import io
import sys

import numpy as np
import pytest

from ifejax.cli import main
from ifejax.io.instruments import clipped_points, flat_top, read

pytestmark = pytest.mark.quick

DATA = "Wavelength (nm)\tIntensity\n500\t1\n501\t3\n502\t2\n"


def stated(trace):
    return {k: v for k, v in dataclasses.asdict(trace.settings).items() if v is not None}


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Integration Time (sec): 1.000000E-01", {"integration_time": 0.1}),
        ("Integration Time (usec): 70000 (USB2+H1)", {"integration_time": 0.07}),
        ("Integration time [ms]:    6,50", {"integration_time": 0.0065}),
        ("# exposure time = 250 ms", {"integration_time": 0.25}),
        ("Integration time\t20\tms", {"integration_time": 0.02}),
        ("[SpectrumHeader]\n#IntegrationTime\t40.0", {"integration_time": 0.04}),
        ("Dwell Time\t0.2\tas before", {"integration_time": 0.2}),
        ("Exposure: 2 min", {"integration_time": 120}),
        ("# integration_time_ms: 500", {"integration_time": 0.5}),
        ("# Acq. time (s)=\t0.5", {"integration_time": 0.5}),
        ("Acquisition time: 14:22:01", {}),
        (
            "Time per point (s): 2\nNumber of scans: 3",
            {"integration_time": 2, "accumulations": "3"},
        ),
        ("Detector HV (V): 600\nEM1 Bandpass: 2 nm", {"voltage": "600 V", "emission_slit": "2 nm"}),
        ("Grating: 300 l/mm\nLaser power: 1 mW", {"grating": "300 l/mm", "power": "1 mW"}),
        ("Autoset integration time: false", {}),
        ("Dwell Time\t0.20\nRepeats\t3", {"integration_time": 0.2, "repeats": 3}),
        ("Scans to average: 10", {"averaged_scans": 10}),
        ("Average: 20 scans", {"averaged_scans": 20}),
        (
            "Exposure Time (secs):   0.5\nNumber of Accumulations:   4",
            {"integration_time": 0.5, "accumulations": "4"},
        ),
        ("Averaging Time (s)      0.5000", {"averaging_time": 0.5}),
        (
            "Ex. Slit (nm)      5\nEm. Slit (nm)    2.5",
            {"excitation_slit": "5 nm", "emission_slit": "2.5 nm"},
        ),
        ("Em. Slit Width (nm): Changed: 6/05/2023 3:07:20 PM, Old:1.5, New:5", {}),
        ("Em bandwidth\t5 nm\nSensitivity\tLow", {"emission_slit": "5 nm", "gain": "Low"}),
        ("Front Exit Slit: 2 nm\nSide Exit Slit: 3 nm", {"slit": "2 nm; 3 nm"}),
        ("PMT voltage (V)      High", {"voltage": "High"}),
        ("ﾎﾄﾏﾙ電圧:\t600 V", {"voltage": "600 V"}),
        ("Detector temperature: -60.1", {}),
        ("Corrected spectra      OFF", {"is_corrected": False}),
        ("Normalized: yes", {"is_normalized": True}),
        ("Collection Time: 1/08/2023 3:19:37 PM", {"date": "1/08/2023 3:19:37 PM"}),
        (
            "Sync_Frequency : 500000 Hz\nSignal_Rate : 10010 cps",
            {"period": 2000, "count_rate": 10010},
        ),
        ("Repetition rate (MHz): 80", {"period": 12.5}),
    ],
)
def test_a_header_s_settings(write, header, expected):
    assert stated(read(write(f"{header}\n{DATA}")).select()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("PL (counts/s)", {"is_rate": True}),
        ("Signal (kHz)", {"is_rate": True}),
        ("Count rate", {"is_rate": True}),
        ("dye at 10 MHz", {}),
        ("S1 (CPS)", {"is_rate": True, "is_corrected": False, "is_referenced": False}),
        ("S1c / R1c", {"is_corrected": True, "is_referenced": True}),
        ("S1", {}),
        ("Norm. intensity", {"is_normalized": True}),
        ("I/Imax", {"is_normalized": True}),
        ("Intensity (not normalised)", {}),
    ],
)
def test_a_heading_s_settings(write, heading, expected):
    assert stated(read(write(DATA.replace("Intensity", heading))).select()) == expected


@pytest.mark.parametrize(
    ("first", "second", "differ"),
    [
        ("Em. Slit: 5 nm", "Em. Slit (nm): 5.001", False),
        ("Em. Slit: 5 nm", "Em. Slit: 5", False),
        ("Em. Slit: 5 nm", "Em. Slit: 5 mm", True),
        ("Em. Slit: 5 nm", "Em. Slit: .5 nm", True),
        ("Accumulations: 1", "Accumulations: 4", True),
        ("Accumulations: 1\nResponse: 0.1 s", "Accumulations: 4\nResponse: 0.1 s", False),
    ],
)
def test_which_settings_differ(write, first, second, differ):
    one, other = (read(write(f"{x}\n{DATA}")).select().settings for x in (first, second))
    assert any(one.differences(other)) == differ


def test_each_trace_has_its_own_settings(write):
    table = "Wavelength (nm),a,b\n500,1,2\n501,3,4\n502,2,2\n"
    in_a_row = f"Dwell Time,0.1,0.4\nRepeats,2\n\n{table}"
    in_logs = f"{table}\nDwell Time: 0.1\nRepeats: 2\n\nDwell Time: 0.4\nRepeats: 2\n"
    for text in (in_a_row, in_logs):
        assert [trace.settings.exposure for trace in read(write(text)).traces] == [0.2, 0.8]


def test_jcamp_s_settings(write):
    text = (
        "##TITLE=a\n##JCAMP-DX=4.24\n##$INTEGRATION TIME=50 ms\n##XUNITS=NANOMETERS\n"
        "##XYPOINTS=(XY..XY)\n500,1\n501,2\n##END=\n"
    )
    assert stated(read(write(text)).select()) == {"integration_time": 0.05}


def test_the_settings_of_real_files(reference_data):
    def settings(name):
        return read(reference_data(name)).traces[0].settings

    cary = settings("data/solvent-survey/fluor/FNO/fno_ans.csv")
    assert (cary.voltage, cary.is_corrected, cary.exposure) == ("High", False, None)
    assert settings("instrument-files/edinburgh/F980_EmScan.txt").exposure == 0.2
    assert settings("instrument-files/ocean/OO_comma.txt").exposure == pytest.approx(0.07)
    unnamed = read(reference_data("instrument-files/perkinelmer/FLWinlab")).select()
    assert (unnamed.excitation, stated(unnamed)) == (
        328,
        {"slit": "15.00; 15.00", "date": "18/03/15"},
    )
    decay = settings("data/solvent-survey/tr/AAQ/aaq_etoh_40mhz_440nm_4ps.phd")
    # The name gives 40 MHz, and another field of the file has a rate meter's 23,755 per s.
    assert (decay.period, decay.count_rate) == pytest.approx((25, 23755), rel=0.01)


def test_read_shows_the_settings_and_writes_utf8_to_a_file(write, monkeypatch, capsys):
    text = "Dwell Time: 0.2 s\n" + DATA.replace("Intensity", "ε (M⁻¹ cm⁻¹)")
    redirected = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", redirected)
    assert main(["read", str(write(text))]) == 0
    assert "integration time: 0.2 s" in capsys.readouterr().err
    assert read(write(redirected.buffer.getvalue())).select().y_unit == "L/mol/cm"


X = np.arange(300.0)


def band(width):
    return np.exp(-0.5 * ((X - 150.3) / width) ** 2)


@pytest.mark.parametrize("width", [4, 15, 50])
@pytest.mark.parametrize("level", [812.5, 64000, 3.2e6])
def test_a_flat_top_at_any_level(level, width):
    counts = np.random.default_rng(0).poisson(1.3 * level * band(width))
    np.testing.assert_array_equal(flat_top(np.minimum(counts, level)), counts >= level)


def test_a_flat_top_less_a_dark_spectrum_and_a_line_through_unequal_slits():
    random = np.random.default_rng(0)
    counts = random.poisson(9e4 * band(20))
    found = flat_top(np.minimum(counts, 65535) - random.normal(1500, 10, X.size))
    assert found[counts > 65535].all()
    assert not found[counts < 65000].any()
    trapezoid = np.clip(3 - abs(X - 150) / 10, 0, 1)
    assert not flat_top(random.poisson(1e7 * trapezoid + 100).astype(float)).any()


@pytest.mark.parametrize("level", [0.8, 2.5, 3.311])
def test_a_measured_absorbance_s_flat_top_and_not_a_model_s(level):
    smooth = 1.3 * level * band(20)
    noisy = smooth + np.random.default_rng(0).normal(0, 2e-4, X.size)
    found = clipped_points(np.minimum(noisy, level), "absorbance")
    np.testing.assert_array_equal(found, noisy >= level)
    for y in (noisy, noisy.round(3), np.minimum(smooth, level).round(6)):
        assert not clipped_points(y, "absorbance").any()


def test_noise_and_rounding_make_no_flat_top():
    random = np.random.default_rng(0)
    for _ in range(1000):
        mean = 10 ** random.uniform(0.5, 6) * band(10 ** random.uniform(0, 2))
        rounded = np.array([float(f"{value:.3g}") for value in mean])
        for y in (random.poisson(mean) / 7, mean, mean.round(), rounded):
            assert not flat_top(y).any()


@pytest.mark.parametrize("spanning", ["Wavelength", "Counts"])
def test_a_heading_that_spans_the_columns(write, spanning):
    rows = "".join(f"{t},{9 - t},{8 - t},{7 - t}\n" for t in range(4))
    recording = read(write(f"Time (ns),{spanning},\n,540,520,500,\n{rows}"))
    assert recording.select("520").y.tolist() == [8, 7, 6, 5]
    assert recording.select("520").axis == "time"


def test_a_row_of_each_scan_s_time_is_not_the_axis(write):
    times = '"Time (secs)",7.5,310\n'
    rows = "460,1,2\n470,3,4\n480,2,3\n"
    for recording in (
        read(write(f'{times}"Wavelength"\n{rows}')),
        read(write(times + rows), unit="nm"),
    ):
        assert recording.traces[1].x.tolist() == [460, 470, 480]
        assert recording.traces[1].axis == "wavelength"
    assert "only gives each scan's time" in read(write(times + rows)).notes[0]
