"""Sensors and vertices, and the keys that name them in a project file."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from ifejax.errors import IfejaxWarning, InputError
from ifejax.io.events import read_sensors, read_vertices
from ifejax.io.project.bundle import input_files
from ifejax.io.project.curves import Curves
from ifejax.io.project.fields import FieldReader
from ifejax.io.project.measurement_tables import MeasurementTables
from ifejax.io.project.values import Problems
from ifejax.optics.readout import Hits, Sensors, Vertices

TEXT = "sensor,x,y,z,dark_rate\n0,1.5,0,0,2000\n1,0,-2.5,0,3000\n"
SENSORS = Sensors([0, 1], [1.5, 0], [0, -2.5], 0, 20, dark_rate=[2000, 3000])
PMTINFO = """{ name: "PMTINFO", // in mm
x: [15.0, 0.0], y: [0.0, -25.0], z: [0.0: 2], noise_rate: [2e3, 3e3], channel_number: [8, 9], }
"""


def saved(folder, content, name="sensors.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        TEXT.rstrip(),
        TEXT.upper().encode("utf-16"),
        "Survey\n" + TEXT.replace(",", ";").replace(".", ",") + ";;;;\n",
        TEXT.replace("dark_rate", " Dark rate (kHz)").replace("000", ""),
    ],
)
def test_typed_sensors(tmp_path, content):
    assert read_sensors(saved(tmp_path, content), area="2000 mm^2") == SENSORS


def test_vertices_need_no_t0(tmp_path):
    vertices = Vertices([4, 2], [1, 2], 0, 0, 2.2)
    parquet.write_table(pa.table(vertices.columns), tmp_path / "a.parquet")
    assert read_vertices(tmp_path / "a.parquet") == vertices
    assert (
        read_vertices(saved(tmp_path, "event,x,y,z,energy\n4,1,0,0,2.2\n2,2,0,0,2.2\n")) == vertices
    )


def test_pmtinfo(tmp_path):
    assert read_sensors(saved(tmp_path, PMTINFO, "a.ratdb"), area=20) == SENSORS
    veto = PMTINFO.replace("PMTINFO", "PMTINFO_veto").replace("15", "99")
    path = saved(tmp_path, veto + PMTINFO.replace("{", '{ index: "inner",'), "b.ratdb")
    with pytest.raises(InputError, match=r"PMTINFO_veto, inner. Choose one with `index`"):
        read_sensors(path, area=20)
    with pytest.warns(IfejaxWarning, match="numbered from 0"):
        assert read_sensors(path, area=20, index="inner") == SENSORS


@pytest.mark.parametrize(
    ("name", "content", "keys", "cause"),
    [
        ("a.csv", TEXT, {}, 'no column "area"'),
        ("a.csv", TEXT, {"area": 1, "dark_rate": 1}, "of its own"),
        ("a.csv", TEXT[:-2], {"area": 1}, "cut short"),
        ("a.csv", TEXT.replace("1.5", ""), {"area": 1}, 'line 2: an empty cell in the column "x"'),
        ("a.csv", TEXT.replace("1.5", "1,5"), {"area": 1}, "6 cells under 5 headings"),
        ("a.csv", "\n\n", {"area": 1}, "empty"),
        ("a.ratdb", PMTINFO[:-20], {"area": 1}, "end of the file"),
        ("a.ratdb", PMTINFO.replace(": 2]", ": 3]"), {"area": 1}, '3 of "z" and 2 of "x"'),
        ("a.ratdb", PMTINFO, {"area": 1, "index": "top"}, 'no PMTINFO table "top"'),
    ],
)
def test_faults(tmp_path, name, content, keys, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_sensors(saved(tmp_path, content, name), **keys)


def test_the_keys_of_a_measurement(tmp_path):
    saved(tmp_path, TEXT)
    saved(tmp_path, "event,sensor,time,charge\n0,1,5,3\n", "hits.csv")
    saved(tmp_path, "event,x,y,z,energy\n0,0,0,0,1\n", "vertices.csv")
    problems = Problems()
    curves = Curves(tmp_path, np.array([400.0, 410.0]), problems)
    readers = MeasurementTables(FieldReader(problems, curves), curves, {})._readers(None)
    assert readers["sensors"]("sensors", {"file": "sensors.csv", "area": 20}) == SENSORS
    events = {"hits": "hits.csv", "vertices": "vertices.csv", "photoelectron_charge": "1.5 pC"}
    assert readers["events"]("events", events) == (Hits([0], 1, 5, 2), Vertices([0], 0, 0, 0, 1))
    assert not problems.found
    with pytest.raises(InputError, match="two files"):
        readers["events"]("events", {"hits": "hits.csv"})


@pytest.mark.slow
def test_the_project_reader_does_not_import_pyarrow():
    code = "import sys, ifejax.io.project.reader; sys.exit('pyarrow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_files_of_events_are_inputs(tmp_path):
    text = (
        '[measurements.a]\nsensors.file = "s.csv"\nevents = { hits = "h.gz", vertices = "v.csv" }'
    )
    assert set(input_files(saved(tmp_path, text, "p.toml"))) == {"p.toml", "s.csv", "h.gz", "v.csv"}
