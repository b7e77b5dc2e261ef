"""ROOT trees, with our columns and with RAT-PAC's branches."""

import sys

import awkward as ak
import pytest
import uproot

from ifejax.errors import IfejaxWarning, InputError
from ifejax.io.events import read_hits, read_sensors, read_vertices
from ifejax.optics.readout import Hits, Sensors, Vertices

pytestmark = pytest.mark.quick

HITS = Hits([0, 0, 0, 2], [5, 5, 1, 3], [10.0, 12.0, 11.0, 20.0])
# Two triggers of one simulated event, an event with none, and an event with one.
TRIGGERS = {
    "evid": [0, 1, -1, 2],
    "subev": [0, 1, 0, 0],
    "hitPMTID": [[1, 5], [5], [], [3]],
    "hitPMTTime": [[1.0, 0.0], [0.5], [], [-2.0]],
    "hitPMTCharge": [[1.5, 3.0], [0.75], [], [1.5]],
}
TRUTH = {
    "mcPMTID": [[5, 1], [5, 1], [4], [3]],
    "mcPMTNPE": [[2, 1], [2, 1], [1], [1]],
    "mcPEFrontEndTime": [[10.0, 12.0, 11.0], [10.0, 12.0, 11.0], [7.0], [20.0]],
    "scintEdep": [1.0, 1.0, 0.1, 2.0],
} | {f"mc{axis}": [100.0, 100.0, 0.0, -50.0] for axis in "xyz"}


def saved(folder, **trees):
    with uproot.recreate(folder / "run.root") as file:
        for name, branches in trees.items():
            arrays = {key: ak.Array(values) for key, values in branches.items()}
            file.mktree(name, {key: array.type.content for key, array in arrays.items()})
            file[name].extend(arrays)
    return folder / "run.root"


def test_flat_and_jagged_trees(tmp_path):
    assert read_hits(saved(tmp_path, other={"a": [1]}, hits=HITS.columns)) == HITS
    jagged = {"event": [0, 1, 2], "Sensor": [[5, 5, 1], [], [3]], "time": [[10, 12, 11], [], [20]]}
    assert read_hits(saved(tmp_path, hits=jagged)) == HITS
    with uproot.recreate(tmp_path / "default.root") as file:  # an RNTuple, from uproot 5.7
        file["hits"] = {name: ak.Array(values) for name, values in jagged.items()}
    assert read_hits(tmp_path / "default.root") == HITS


def test_a_simulated_event_is_read_once_with_its_vertex(tmp_path):
    path = saved(tmp_path, output=TRIGGERS | TRUTH)
    with pytest.warns(IfejaxWarning, match="1 of RAT-PAC's triggers"):
        assert read_hits(path) == HITS
    with pytest.warns(IfejaxWarning, match="1 of RAT-PAC's triggers"):
        assert read_vertices(path) == Vertices([0, 2], [10, -5], [10, -5], [10, -5], [1, 2])


def test_picocoulombs_are_not_photoelectrons(tmp_path):
    with pytest.raises(InputError, match=r"in pC.*`photoelectron_charge`"):
        read_hits(saved(tmp_path, output=TRIGGERS))
    hits = read_hits(saved(tmp_path, output=TRIGGERS | TRUTH), photoelectron_charge=1.5)
    assert hits == Hits([0, 0, 1, 2], [1, 5, 5, 3], [1, 0, 0.5, -2], [1, 2, 0.5, 1])


def test_the_sensors_of_an_ntuple(tmp_path):
    meta = {"pmtId": [[0, 1]], "pmtIsOnline": [[True, False]]}
    meta |= {f"pmt{axis}": [[10.0, 20.0]] for axis in "XYZ"}
    sensors = read_sensors(saved(tmp_path, output=TRIGGERS, meta=meta), area=3)
    assert sensors == Sensors([0, 1], [1, 2], [1, 2], [1, 2], 3, [1, 0])


@pytest.mark.parametrize(
    ("trees", "cause"),
    [
        ({}, "no tree"),
        ({"a": HITS.columns, "b": HITS.columns}, "several trees"),
        ({"a": {"event": [1], "time": [1.0]}}, 'no column "sensor"'),
        ({"a": {"event": [1], "sensor": [[1, 2]], "time": [[1, 2, 3]]}}, "differ in length"),
        ({"output": {"evid": [0]}}, "no branch hitPMTID"),
        ({"output": TRIGGERS | TRUTH | {"evid": [0, 1, -1, 0]}}, "runs are merged"),
    ],
)
def test_faults(tmp_path, trees, cause):
    with pytest.raises(InputError, match=rf"run\.root: .*{cause}"):
        read_hits(saved(tmp_path, **trees))


@pytest.mark.parametrize("end", [20, 2000, -1])
def test_a_file_cut_short(tmp_path, end):
    path = saved(tmp_path, hits=HITS.columns)
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match="cut short"):
        read_hits(path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = saved(tmp_path, hits=HITS.columns)
    monkeypatch.setitem(sys.modules, "uproot", None)
    with pytest.raises(InputError, match=r"pip install 'ifejax\[root\]'"):
        read_hits(path)
