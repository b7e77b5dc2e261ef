"""Real processes: one that is killed, and two with several devices that share a scan."""

import signal
import socket

import pytest
import xarray

import ifejax
from ifejax.cli import main
from ifejax.workflows.scanning.cluster import cluster_options

pytestmark = pytest.mark.slow

KILL_IN_THE_THIRD_CHUNK = """
import itertools, os, signal, zarr
write, calls = zarr.Array.__setitem__, itertools.count()
def fatal(array, region, values):
    write(array, region, values)
    if array.name == "/front.peak" and next(calls) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
zarr.Array.__setitem__ = fatal
"""
REPORT_CHUNKS_AND_DEVICES = """
from ifejax.workflows.scanning.evaluation import Scanner
evaluate = Scanner.__call__
def reported(self, region):
    batch = self.layout.points.within(region)[[0] * self.kernel.call_size]
    shards = self.kernel._many(self.kernel._leaves, batch).physical.addressable_shards
    print("chunk", region[0].start, "on", len({shard.index[0].start for shard in shards}))
    return evaluate(self, region)
Scanner.__call__ = reported
"""
SLURM = {
    "SLURM_JOB_ID": "1",
    "SLURM_STEP_NODELIST": "127.0.0.1",
    "SLURM_NTASKS": "2",
    "SLURM_PROCID": "0",
    "SLURM_LOCALID": "0",
}


def reports(process):
    output, errors = process.communicate(timeout=600)
    assert process.returncode == 0, errors
    return [line for line in output.splitlines() if line.startswith("chunk")]


def test_a_killed_scan_resumes_to_the_same_bits(spawn, project_file, whole, tmp_path, capsys):
    arguments = [str(project_file), "--out", str(tmp_path), "--chunk-size", "4"]
    process = spawn(*arguments, before=KILL_IN_THE_THIRD_CHUNK)
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == -signal.SIGKILL, errors
    assert not (tmp_path / "scan.zarr").exists()
    assert main(["scan", *arguments]) == 0
    assert "Resuming after 2 chunks" in capsys.readouterr().err
    xarray.testing.assert_identical(xarray.open_zarr(tmp_path / "scan.zarr"), whole)


def test_two_hosts_with_several_devices_share_a_scan(spawn, project_file, whole, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    assert cluster_options(address, 2, 0, {})["cluster_detection_method"] == "deactivate"
    arguments = [
        project_file,
        "--out",
        tmp_path,
        "--chunk-size",
        4,
        "--coordinator",
        address,
        "--processes",
        2,
    ]
    first, second = (
        spawn(*arguments, "--process-id", rank, devices=devices, before=REPORT_CHUNKS_AND_DEVICES)
        for rank, devices in enumerate((3, 2))
    )
    assert reports(first) == ["chunk 0 on 3", "chunk 2 on 3"]
    assert reports(second) == ["chunk 1 on 2", "chunk 3 on 2"]
    xarray.testing.assert_allclose(
        xarray.open_zarr(tmp_path / "scan.zarr"), whole, rtol=1e-13, atol=0
    )
    assert {path.name for path in tmp_path.iterdir()} == {"scan.zarr", "manifest.json", "plots"}


def test_only_a_slurm_step_of_several_tasks_is_detected():
    assert cluster_options(None, None, None, SLURM) == {"cluster_detection_method": "slurm"}
    assert cluster_options(None, None, None, {}) == {}
    assert cluster_options(None, None, None, {"SLURM_JOB_ID": "1", "SLURM_NTASKS": "2"}) == {}
    assert cluster_options(None, None, None, SLURM | {"SLURM_STEP_NUM_TASKS": "1"}) == {}
    assert cluster_options(None, 1, None, SLURM) == {}
    assert cluster_options("127.0.0.1:7000", 2, 1, SLURM) == {
        "coordinator_address": "127.0.0.1:7000",
        "coordinator_bind_address": "127.0.0.1:7000",
        "num_processes": 2,
        "process_id": 1,
        "cluster_detection_method": "deactivate",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((None, 2, 0), "all three"),
        (("127.0.0.1", 2, 0), "HOST:PORT"),
        (("127.0.0.1:7000", 2, 2), "from 0"),
    ],
)
def test_a_cluster_that_is_half_described_is_refused(options, message):
    with pytest.raises(ifejax.InputError, match=message):
        cluster_options(*options, {})
