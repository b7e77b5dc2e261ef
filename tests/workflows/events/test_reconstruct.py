"""Reconstruction in the reference detector, against events of two independent photon tracers."""

import csv
import dataclasses
import json
import os
import signal
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
import xarray
from scipy import stats
from synthetic import quietly

import ifejax as ife
from ifejax.cli import main
from ifejax.io.events import write_hits
from ifejax.workflows.detector import run
from ifejax.workflows.events import blocks, fitter
from ifejax.workflows.events.simulation import even_vertices

pytestmark = [pytest.mark.slow, pytest.mark.optimised]
KEYS = ("x", "y", "z", "t0", "energy")
TOTAL_REFLECTION = 1590  # cm


def read_events(folder):
    with (folder / "events.csv").open() as file:
        columns = {key: np.array(cells) for key, *cells in zip(*csv.reader(file), strict=True)}
    status = columns.pop("status")
    numbers = {key: np.where(x == "", "nan", x).astype(float) for key, x in columns.items()}
    return numbers | {"status": status}


def command(case, hits, out, *flags):
    return [str(x) for x in ("reconstruct", case / "project.toml", hits, "--out", out, *flags)]


def joined(*tables):
    return ife.Hits(
        **{k: np.concatenate([x.columns[k] for x in tables]) for k in tables[0].columns}
    )


def scattered(count, energy, seed, inner=0.0):
    """Vertices that fill the liquid evenly, beyond an inner radius."""
    every = even_vertices(1750, 20 * count, energy, seed)
    chosen = every[np.linalg.norm(every.positions, axis=1) > inner][:count]
    return dataclasses.replace(chosen, t0=np.random.default_rng(seed).uniform(100, 200, count))


def reconstructed(project, hits, **options):
    return quietly(ife.reconstruct, project, hits, **options)


@pytest.fixture(scope="module")
def hits(case):
    return ife.read_hits(case / "hits.csv.gz")


@pytest.fixture(scope="module")
def whole(project, hits):
    return ife.reconstruct(project, hits).events


def test_the_command_meets_the_reference_figures(case, assert_good, tmp_path, capsys):
    truth = ife.read_vertices(case / "true_hits.csv")
    assert (
        main(command(case, case / "hits.csv.gz", tmp_path, "--truth", case / "true_hits.csv")) == 0
    )
    assert "Warning" not in capsys.readouterr().err
    events = read_events(tmp_path)
    assert abs(assert_good(events, truth).std(0) - 1).max() < 0.15

    document = json.loads((tmp_path / "result.json").read_text())
    found = {key: estimate["value"] for key, estimate in document["parameters"].items()}
    offsets = np.column_stack([events[key] for key in "xyz"]) - truth.positions
    outwards = truth.positions / np.linalg.norm(truth.positions, axis=1, keepdims=True)
    shares = 100 * (events["energy"] / truth.energy - 1)
    expected = [offsets.std(), (offsets * outwards).sum(1).mean(), shares.std(), shares.mean()]
    assert list(found.values()) == pytest.approx(expected, rel=0.01, abs=1e-3)
    assert document["trusted"] and document["statuses"]["ok"] == 100
    assert (tmp_path / "report.html").read_text().count("<img") == 3
    assert {x.name for x in tmp_path.iterdir()} == {
        "events.csv",
        "manifest.json",
        "report.html",
        "result.json",
    }


def test_first_hits_meet_the_reference_figures(case, project, assert_good):
    events = ife.reconstruct(project, case / "first_hits.csv.gz").events
    pulls = assert_good(events, ife.read_vertices(case / "true_first_hits.csv"), 5, 0.015)
    assert 0.7 < pulls.std() < 1.3


def test_other_events_beyond_total_reflection(project, model, assert_good):
    truth = scattered(400, 1.1, 1, TOTAL_REFLECTION)
    events = reconstructed(project, ife.simulate_events(project, truth, traced=True)).events
    assert abs(assert_good(events, truth).std(0) - 1).max() < 0.15

    # Fisher's information foretells the scatter, with no events.
    table = ife.event_resolution(model, radii=[1620, 1670, 1720], energies=[1.1])
    offsets = np.column_stack([events[key] for key in "xyz"]) - truth.positions
    assert table.position_resolution.mean() == pytest.approx(offsets.std(), rel=0.08)
    assert table.energy_resolution.mean() == pytest.approx(events["energy"].std() / 1.1, rel=0.1)
    dark = model.sensors.live_dark_rate.sum() * 1e-6
    assert table.photoelectrons.mean() == pytest.approx(
        (events["hits"].mean() - dark) / 1.1, rel=0.01
    )


def test_the_detector_s_folder_has_the_resolution(project, model, tmp_path, monkeypatch):
    light = xarray.Dataset(
        dict.fromkeys(("light", "error"), ("radius", [1.0], {"units": "photons per MeV"})),
        {"radius": [0.0]},
        {"total_reflection_radius": TOTAL_REFLECTION, "vessel_radius": 1770},
    )
    monkeypatch.setattr(run, "light_vs_radius", lambda *_, **__: light)
    monkeypatch.setattr(run, "hit_time_map", lambda *_, **__: None)
    run.predict_detector(project, tmp_path, radii=[0.0])
    rows = np.genfromtxt(tmp_path / "resolution.csv", delimiter=",", names=True)
    weak, strong = (rows[rows["energy_MeV"] == energy] for energy in (1, 4))
    assert len(weak) > 10 and list(weak["radius_cm"]) == list(strong["radius_cm"])
    # Counting photoelectrons sets the limit, and dark counts and the vertex add a little to it.
    counting = strong["energy_resolution"] * np.sqrt(4 * strong["photoelectrons"])
    assert counting.min() > 1 and counting.max() < 1.15
    assert weak["position_resolution"] == pytest.approx(2 * strong["position_resolution"], rel=0.1)


def test_the_errors_of_first_hits_are_right(project, model):
    truth = dataclasses.replace(scattered(120, 8, 2), x=500, y=-900, z=800)
    hits = ife.simulate_events(project, truth, traced=True, first_hits=True)
    events = reconstructed(project, hits).events
    pulls = np.array([(events[key] - truth.columns[key]) / events[f"{key}_error"] for key in KEYS])
    assert abs(pulls.std() - 1) < 0.1 and abs(pulls.mean(1)).max() < 0.5
    foretold = np.sqrt(np.diag(model.covariance([500, -900, 800, 150, 8], first_hits=True)))
    assert [events[f"{key}_error"].mean() for key in KEYS] == pytest.approx(foretold, rel=0.03)


def test_sensors_off_the_sphere_and_a_large_opening(project, with_sensors):
    """One side stands 3 % further out and the other 3 % further in, and a cap is dead."""
    sensors = project.measurements["hits"].sensors
    factor = 1 + 0.03 * np.sign(sensors.x)
    places = {key: sensors.columns[key] * factor for key in "xyz"}
    moved = with_sensors(**places, efficiency=sensors.efficiency * (sensors.y < 1600))
    truth = scattered(150, 4, 3)
    hits = ife.simulate_events(moved, truth, traced=True)
    events = reconstructed(moved, hits).events
    pulls = np.array([(events[key] - truth.columns[key]) / events[f"{key}_error"] for key in KEYS])
    assert abs(pulls.std(1) - 1).max() < 0.25 and abs(pulls.mean(1)).max() < 0.5
    assert abs(np.mean(reconstructed(project, hits).events["x"] - truth.x)) > 20


def test_a_lost_tail_costs_no_energy_and_a_lost_front_is_marked(project):
    truth = dataclasses.replace(scattered(90, 2, 4), t0=np.repeat([850, -150, -300], 30))
    events = reconstructed(project, ife.simulate_events(project, truth, traced=True)).events
    assert set(events["status"][:30]) == {"ok"}
    assert events["hits"][:30].mean() < 0.9 * (2 * 1650 + 500)
    pulls = ((events["energy"] - 2) / events["energy_error"])[:30]
    assert abs(pulls.mean()) < 0.55 and pulls.std() < 1.3
    assert "ok" not in events["status"][30:] and "cut_by_window" in events["status"][30:]


def test_drawn_hits_are_distributed_as_traced_ones(project):
    truth = ife.Vertices(np.arange(40), 0, 1650, 0, 2.0, 150.0)
    drawn, traced = (ife.simulate_events(project, truth, traced=x) for x in (False, True))
    assert abs(len(drawn) - len(traced)) < 4 * np.sqrt(2 * len(traced))
    sensors = project.measurements["hits"].sensors
    heights = [sensors.y[sensors.rows(hits)] for hits in (drawn, traced)]
    assert stats.ks_2samp(drawn.time, traced.time).pvalue > 1e-3
    assert stats.ks_2samp(*heights).pvalue > 1e-3


def test_events_that_cannot_be_used_are_marked_and_stop_nothing(project, with_sensors, hits, whole):
    def numbered(table, number, delay=0.0):
        return dataclasses.replace(
            table, event=np.full(len(table), number), time=table.time + delay
        )

    sensors = project.measurements["hits"].sensors
    first = hits[hits.event == 0]
    dark = ife.simulate_events(project, ife.Vertices(0, 0, 0, 0, 0.0), traced=True)
    second = ife.Vertices(0, 900, 0, 0, 0.3, 180.0)
    second = ife.simulate_events(with_sensors(dark_rate=0), second, traced=True)
    mixed = joined(
        numbered(first, 9),
        ife.Hits([9] * 200, sensors.sensor[sensors.efficiency.argmin()], 700.0),  # a masked one
        numbered(first[:4], 1),
        numbered(dark, 2),
        *(numbered(first, 3), numbered(second, 3)),
        *(numbered(first, 4), numbered(second[::4], 4, delay=500)),
        numbered(first, 5, delay=2000),
        ife.Hits([6] * 50, 17, 300.0),
    )
    result = reconstructed(project, mixed)
    events = result.events
    assert list(events["event"]) == [1, 2, 3, 4, 5, 6, 9]
    status = list(events["status"])
    assert status[:5] == ["too_few_hits", "dark_counts_only", "pile_up", "pile_up", "too_few_hits"]
    assert status[5] != "ok" and status[6] == "ok"
    assert np.isnan(events["x"][:2]).all() and events["x"][6] == whole["x"][0]
    assert events["hits_outside"][4] == len(first)
    assert "outside-window" in [warning.code for warning in result.warnings]


def test_wrong_optics_are_not_trusted(project, hits):
    stretched = dataclasses.replace(hits, time=200 + 1.1 * (hits.time - 200))
    assert not reconstructed(project, stretched).trusted


def test_the_public_likelihood_has_the_fit_as_its_optimum(model, hits, whole):
    own = hits[hits.event == 1]
    best, errors = (np.array([whole[key + end][1] for key in KEYS]) for end in ("", "_error"))
    value = jax.jit(jax.value_and_grad(lambda event: model.log_likelihood(event, own)))
    peak, slope = value(best)
    assert abs(slope * errors).max() < 0.5
    covariance = np.asarray(model.covariance(best))
    for step in 3 * np.linalg.cholesky(covariance).T:
        assert peak - (value(best + step)[0] + value(best - step)[0]) / 2 == pytest.approx(4.5, 0.3)
    assert value(best * [2, 2, 2, 1, 1])[0] == -np.inf


def test_the_likelihood_of_first_hits_is_that_of_order_statistics(model, case):
    """Poisson(n) × n f (1 − F)^(n−1) for each sensor, with the rates integrated numerically."""
    hits = ife.read_hits(case / "first_hits.csv.gz")
    hits = hits[hits.event == 2]
    rows = model.sensors.rows(hits)
    times = np.arange(0.25, 1000, 0.5)
    rates = jax.jit(lambda x: jax.lax.map(lambda t: model.rate(x, model.channels, t), times))

    def by_hand(event):
        cumulative = np.cumsum(np.asarray(rates(event)), axis=0) / 2
        means = cumulative[-1]
        before = [
            np.interp(t, times + 0.25, cumulative[:, i])
            for t, i in zip(hits.time, rows, strict=True)
        ]
        density = model.rate(event, model.channels.at(rows), hits.time) / means[rows]
        charges = np.zeros(len(means))
        charges[rows] = hits.charge
        after = np.maximum(1 - before / means[rows], 1e-9) ** (hits.charge - 1)
        return stats.poisson.logpmf(charges, means).sum() + np.log(density * after).sum()

    near, far = np.array([[210, 977, -1308, 122.3, 7.7], [200, 990, -1310, 123, 7.2]])
    change = model.log_likelihood(near, hits) - model.log_likelihood(far, hits)
    assert change > 20
    assert change == pytest.approx(by_hand(near) - by_hand(far), abs=1)


def test_events_in_a_gpu_s_batches_lower_for_cuda_and_agree(model, hits, whole):
    few = hits[hits.event < 4]
    columns = [model.sensors.rows(few).astype(np.int32), few.time.astype(np.float32), None]
    [(batch, size)] = blocks._batches(columns, np.bincount(few.event))
    batch = batch._replace(starts=batch.starts[:size], counts=batch.counts[:size])
    single = blocks.in_single_precision(model)
    with jax.enable_x64(False):
        together = jax.jit(lambda *arguments: fitter.fit_batch(*arguments, together=size).event)
        text = jax.export.export(together, platforms=["cuda"])(single, batch).mlir_module()
        found = together.lower(single, batch).compile({"xla_backend_optimization_level": 0})
        found = found(single, batch)
    assert "f64" not in text and "custom_call" not in text
    assert found[:, 0] == pytest.approx(whole["x"][:size], abs=0.5)


KILL_AT_THE_THIRD_BLOCK = """
import itertools, os, signal
from ifejax.workflows.events.blocks import Fitted
write, calls = Fitted.write, itertools.count()
def fatal(self, path):
    write(self, path)
    if next(calls) == 1:
        os.kill(os.getpid(), signal.SIGKILL)
Fitted.write = fatal
"""
REPORT_BLOCKS = """
from ifejax.workflows.events.blocks import Fitted
Fitted.write = lambda self, path, write=Fitted.write: (write(self, path), print("block"))
"""


def spawn(words, before):
    kept = {k: v for k, v in os.environ.items() if "proxy" not in k.lower() and "SLURM" not in k}
    code = f"import sys\n{before}\nfrom ifejax.cli import main\nsys.exit(main())"
    pipes = {"text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code, *words], env=kept, **pipes)


@pytest.fixture(scope="module")
def long_file(hits, tmp_path_factory):
    """Four blocks, whose events descend."""
    path = tmp_path_factory.mktemp("hits") / "hits.csv"
    write_hits(path, (dataclasses.replace(hits, event=hits.event + 100 * n) for n in (3, 2, 1, 0)))
    return path


def assert_repeated(folder, whole):
    events = read_events(folder)
    assert list(events["event"]) == list(range(400))
    assert events["x"] == pytest.approx(np.tile(whole["x"], 4), abs=1e-3)


def test_a_killed_run_resumes(case, long_file, whole, tmp_path, capsys, monkeypatch):
    process = spawn(command(case, long_file, tmp_path), KILL_AT_THE_THIRD_BLOCK)
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == -signal.SIGKILL, errors
    done = len([x for x in tmp_path.glob("unfinished-*/blocks/*") if not x.suffix])
    assert done >= 2 and not (tmp_path / "events.csv").exists()
    written = []
    monkeypatch.setattr(blocks.Fitted, "write", lambda self, path: written.append(path))
    assert main(command(case, long_file, tmp_path)) == 0
    assert len(written) == 4 - done and "Resuming" in capsys.readouterr().err
    assert_repeated(tmp_path, whole)


def test_two_hosts_share_the_events(case, long_file, whole, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        flags = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2]
    words = [command(case, long_file, tmp_path, *flags, "--process-id", rank) for rank in (0, 1)]
    for process in [spawn(own, REPORT_BLOCKS) for own in words]:
        output, errors = process.communicate(timeout=600)
        assert process.returncode == 0, errors
        assert output.count("block") == 2
    assert_repeated(tmp_path, whole)


def test_rows_in_any_order_and_bad_files(case, hits, whole, tmp_path, capsys):
    few = hits[hits.event < 5]
    write_hits(tmp_path / "by_time.csv", [few[np.argsort(few.time)]])
    assert main(command(case, tmp_path / "by_time.csv", tmp_path / "a")) == 0
    assert read_events(tmp_path / "a")["x"] == pytest.approx(whole["x"][:5], abs=0.5)
    assert "sorted in memory" in capsys.readouterr().err

    write_hits(tmp_path / "unknown.csv", [dataclasses.replace(few, sensor=few.sensor + 20_000)])
    (tmp_path / "cut.csv.gz").write_bytes((case / "hits.csv.gz").read_bytes()[:500_000])
    for name, cause in (("unknown.csv", "not among the"), ("cut.csv.gz", "cut short")):
        assert main(command(case, tmp_path / name, tmp_path / "b")) == 2
        message = capsys.readouterr().err
        assert message.count("Error:") == 1 and cause in message
        assert not (tmp_path / "b").exists()
