"""Hits from CSV and Parquet: their blocks, their dialects and their faults."""

import gzip

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from ifejax.errors import IfejaxWarning, InputError
from ifejax.io.events import InterleavedEvents, _hits, read_hits, stream_hits, write_hits
from ifejax.optics.readout import Hits

pytestmark = pytest.mark.quick

TEXT = "event,sensor,time\n7,1,2.5\n7,1,30.25\n3,4,-1.5\n"
SORTED = Hits([3, 7, 7], [4, 1, 1], [-1.5, 2.5, 30.25])


def saved(folder, content, name="hits.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def drawn(events, rows):
    rng = np.random.default_rng(0)
    event = np.repeat(rng.permutation(events), rng.integers(1, 2 * rows, events))
    return Hits(event, rng.integers(0, 99, event.size), rng.uniform(0, 1e3, event.size))


def test_blocks_hold_whole_events_whatever_the_format(tmp_path, monkeypatch):
    monkeypatch.setattr(_hits, "BLOCK_ROWS", 9000)
    hits = drawn(100, 800)  # several of the readers' batches
    write_hits(tmp_path / "a.csv.gz", [hits[:5], hits[5:]])
    parquet.write_table(pa.table(hits.columns), tmp_path / "a.parquet", row_group_size=7001)
    blocks = list(stream_hits(tmp_path / "a.csv.gz"))
    assert blocks == list(stream_hits(tmp_path / "a.parquet"))
    assert np.array_equal(np.concatenate([block.time for block in blocks]), hits.time)
    assert sum(np.unique(block.event).size for block in blocks) == 100
    assert all(9000 <= len(block) < 10600 for block in blocks[:-1])


@pytest.mark.parametrize("rows", [1, 100])
def test_interleaved_events_need_sorting(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(_hits, "BLOCK_ROWS", rows)
    path = saved(tmp_path, "event,sensor,time\n7,1,9\n3,4,1\n7,1,2\n")
    with pytest.raises(InterleavedEvents, match=r"hits\.csv: the rows of event 7"):
        list(stream_hits(path))
    assert [time for block in stream_hits(path, sort=True) for time in block.time] == [1, 9, 2]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", ", ").upper(),
        "Run 12\n\n" + TEXT.replace("\n", ",note\n"),
        "# event sensor time\n7.0e0 1.0e0 2.5\n7.0e0 1.0e0 30.25\n3.0e0 4.0e0 -1.5\n",
        "event,sensor,Time (ps)\n7,1,2500\n7,1,30250\n3,4,-1500\n",
        gzip.compress(TEXT.encode()),
    ],
)
def test_dialects(tmp_path, content):
    hits = read_hits(saved(tmp_path, content))
    for name, column in SORTED.columns.items():
        np.testing.assert_allclose(hits.columns[name], column)


def test_long_event_numbers_keep_their_digits(tmp_path):
    hits = Hits([2**62 + 1, 2**62 + 2], 0, 1.0, 1)
    write_hits(tmp_path / "a.csv", [hits])
    assert read_hits(tmp_path / "a.csv") == hits


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("event,sensor,time\n", "no rows"),
        ("event,pmt,time\n1,2,3\n", 'no column "sensor"'),
        ("event,sensor,time,Time\n1,2,3,4\n", 'two columns "time"'),
        (TEXT + "3,5,late\n", 'row 5: "late" in the column "time"'),
        (TEXT + "3,,2\n", 'row 5: an empty cell in the column "sensor"'),
        (TEXT + "3,4.5,2\n", "not a whole number"),
        (TEXT + "3,5,inf\n", "finite"),
        (TEXT + "3,5\n", "2 cells under 3 headings"),
        ("event;sensor;time\n1;2;1,234\n", '"1,234"'),
        (TEXT[:-3], "cut short"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (b"PAR1" + bytes(50), "cut short"),
        (bytes(range(256)), "no row of headings"),
        ("event,sensor,time,charge\n1,2,3,1\n1,2,4,1\n", "sensor 2 stands twice in event 1"),
        ("event,sensor,time,charge [pC]\n1,2,3,1.6\n", "photoelectrons"),
    ],
)
def test_faults(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        list(stream_hits(saved(tmp_path, content)))
    (problem,) = caught.value.problems
    assert "hits.csv" in problem.where
    assert problem.mend


def test_a_gap_in_a_parquet_column(tmp_path):
    table = pa.table({"event": [1, 1], "sensor": [2, None], "time": [3.0, 4.0]})
    parquet.write_table(table, tmp_path / "a.parquet")
    with pytest.raises(InputError, match='row 2: the column "sensor" has no number'):
        read_hits(tmp_path / "a.parquet")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"hits\.csv: there is no such file"):
        read_hits(tmp_path / "hits.csv")


def test_charges_in_picocoulombs_need_only_their_calibration(tmp_path):
    file = saved(tmp_path, "event,sensor,time,charge (pC)\n1,2,3,3.2\n")
    assert read_hits(file, photoelectron_charge=1.6).charge.tolist() == [2]


def test_a_misnamed_charge_is_not_dropped_unseen(tmp_path):
    with pytest.warns(IfejaxWarning, match="hit_charge"):
        read_hits(saved(tmp_path, "event,sensor,time,hit_charge\n1,2,3,4\n"))


def test_a_failed_writing_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="only some"):
        write_hits(tmp_path / "a.csv.gz", [SORTED, Hits([8], 1, 1.0, 1)])
    assert not list(tmp_path.iterdir())
