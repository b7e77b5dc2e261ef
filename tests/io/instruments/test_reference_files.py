"""Real exports against the values in their manifest, and the tables of the reference cases."""

import json
import re

import numpy as np
import pytest

from ifejax.errors import InputError
from ifejax.io.curves import read_absorption, read_scans
from ifejax.io.instruments import read

QUANTITIES = {"emission": "intensity", "decay": "intensity", "unstated": None}
# These files do not say what they hold, or say something finer than the manifest's kind.
OWN_QUANTITY = {
    "B1S2ExampleTeaStdABS.dat": None,
    "d423sf_absorbance.csv": None,
    "MoS2_fromCzech2015.txt": None,
    "FLWinlab": None,
    "215-268 D0.dat": None,
    "215-268 D0 irf.dat": None,
    "chla-122-abs.txt": "molar",
}


def exactly(value):
    return pytest.approx(value, rel=1e-12, abs=0)


@pytest.fixture(scope="module")
def manifest(reference_data):
    entries = json.loads(
        reference_data("instrument-files/manifest.json").read_text(encoding="utf-8")
    )
    assert len(entries) == 55
    return entries


@pytest.fixture(params=range(55))
def export(request, manifest, reference_data):
    entry = manifest[request.param]
    options = {}
    if entry.get("ex_in_file") is False:
        options = {
            "excitations": np.linspace(entry["ex_first"], entry["ex_last"], entry["n_ex"]),
            "unit": "nm",
        }
    return entry, read(reference_data("instrument-files/" + entry["file"]), **options)


def check_trace(trace, expected, entry):
    x = trace.x
    y = trace.y
    if entry["x_unit"] == "channel" and entry["ns_per_channel"]:
        x = x / entry["ns_per_channel"]
    if entry["x_order"] == "descending":
        x = x[::-1]
        y = y[::-1]
    found = {
        "n_points": x.size,
        "x_first": x[0],
        "x_last": x[-1],
        "peak_x": x[y.argmax()],
        "peak_y": y.max(),
        "peak_ties": (y == y.max()).sum(),
        "y_first": y[0],
        "y_last": y[-1],
        "y_min": y.min(),
        "n_negative": (y < 0).sum(),
    }
    assert found == exactly({key: expected[key] for key in found})


def check_eem(recording, entry):
    excitations = [trace.excitation for trace in recording.traces]
    emission = recording.traces[0].x
    assert all(np.array_equal(trace.x, emission) for trace in recording.traces)
    values = np.array([trace.y for trace in recording.traces])
    assert values.shape == (entry["n_ex"], entry["n_em"]) == (entry["n_traces"], entry["n_points"])
    assert excitations == sorted(excitations)
    assert [excitations[0], excitations[-1]] == sorted([entry["ex_first"], entry["ex_last"]])
    assert [emission[0], emission[-1]] == [entry["em_first"], entry["em_last"]]
    for point in (entry["probe"], entry["max"]):
        assert (
            values[excitations.index(point["ex"]), emission.tolist().index(point["em"])]
            == point["value"]
        )
    assert values.max() == entry["max"]["value"]
    assert (values == values.max()).sum() == entry["max"]["ties"]
    assert ((values < 0).sum(), (values == 0).sum()) == (entry["n_negative"], entry["n_zero"])
    clipped = sum(trace.clipped.sum() for trace in recording.traces)
    assert clipped == (entry["max"]["ties"] if values.max() == 9999.9 else 0)
    assert {trace.axis for trace in recording.traces} == {"wavelength"}


def check_curve(trace, table, kind):
    """The curve reader takes the file in its role, with no warning, and leaves its numbers."""
    if kind in ("decay", "emission"):
        (curve,) = read_scans(table, axis="time" if kind == "decay" else "wavelength")
    elif kind == "absorbance":
        curve = read_absorption(table, assume="absorbance")
    else:
        return
    assert np.array_equal(curve.x, trace.x)
    assert np.array_equal(curve.y, trace.y)


def test_export_gives_the_manifests_values(export):
    entry, recording = export
    assert len(recording.traces) == entry["n_traces"]
    assert recording.is_eem == (entry["kind"] == "eem")
    if recording.is_eem:
        check_eem(recording, entry)
        return
    first = recording.traces[0]
    check_trace(first, entry, entry)
    if "last_trace" in entry:
        check_trace(recording.traces[-1], entry["last_trace"], entry)
    if entry["x_unit"] == "channel" and entry["ns_per_channel"] is None:
        assert first.axis == "channel"
    elif first.doubts:
        assert first.axis == "wavelength"
    else:
        check_curve(first, {"file": recording.path, "column": 1}, entry["kind"])
    assert first.quantity == OWN_QUANTITY.get(
        recording.path.name, QUANTITIES.get(entry["kind"], entry["kind"])
    )
    assert (first.y_unit == "%") == (entry["y_unit"] in ("%", "%R"))
    assert first.clipped.sum() == (entry["peak_ties"] if entry["peak_y"] in (10, 65535) else 0)
    optional = {
        "total_counts": lambda: first.y.sum(),
        "header_peak_counts": lambda: first.y.max(),
        "last_nonzero_channel": lambda: np.flatnonzero(first.y)[-1],
        "excitation_nm": lambda: first.excitation,
        "points_per_trace": lambda: [trace.x.size for trace in recording.traces],
        "trace_kinds": lambda: [trace.quantity for trace in recording.traces],
    }
    for key, found in optional.items():
        if key in entry:
            assert found() == entry[key], key
    if entry.get("ns_per_channel"):
        assert first.x[1] - first.x[0] == exactly(entry["ns_per_channel"])


def test_export_survives_a_round_trip(export, tmp_path):
    _, recording = export
    path = tmp_path / "clean.csv"
    path.write_text(recording.to_csv(), encoding="utf-8")
    again = read(path)
    assert again.is_eem == recording.is_eem
    for before, after in zip(recording.traces, again.traces, strict=True):
        assert np.array_equal(before.x, after.x)
        assert np.array_equal(before.y, after.y)
        assert (before.axis, before.y_unit) == (after.axis, after.y_unit)


def test_plain_tables_read_exactly_and_without_a_note(reference_data):
    paths = [*reference_data("cases").rglob("*.csv"), *reference_data("data").rglob("*.csv")]
    # Sample sheets and tables of events are no curves, and the survey's files are raw exports.
    is_curve = re.compile(r"wavelength|time|distance|x \[", re.IGNORECASE).match
    paths = [
        path
        for path in paths
        if path.name == "dyes.csv"
        or ("solvent-survey" not in path.parts and is_curve(path.read_text()))
    ]
    assert len(paths) > 90
    for path in paths:
        if path.name == "dyes.csv":
            with pytest.raises(InputError):
                read(path)
            continue
        names = path.read_text().partition("\n")[0].split(",")
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        recording = read(path)
        assert [trace.name for trace in recording.traces] == [
            n for n in names[1:] if n != "energy_eV"
        ]
        assert recording.notes == (), path
        for column, trace in enumerate(recording.traces, 1):
            assert trace.axis == re.split("[_ ]", names[0].lower().replace("x [", "wavelength "))[0]
            assert np.array_equal(trace.x, table[:, 0]), path
            assert np.array_equal(trace.y, table[:, column]), path
            assert (trace.y_unit == "m") == trace.name.endswith("length_m")


def test_pti_session(reference_data):
    recording = read(reference_data("data/ppo-in-lab/PPO_LAB_2gL_ex330.txt"))
    raw, corrected = recording.traces
    assert (raw.name, corrected.name) == ("D1 330:300-600", "D1 330:300-600 [COR]")
    assert (raw.y[0], corrected.y[-1], recording.select("ExCorr").y[0]) == (
        129.819641,
        892.983948,
        0.199648023,
    )
    assert (raw.axis, raw.excitation, raw.x.size, raw.doubts) == ("wavelength", 330, 301, ())
