"""Traced and compiled programs on disk."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ifejax.compiling import host_jit, keep_traces


@pytest.mark.quick
def test_a_program_is_traced_once_and_again_when_its_entry_is_damaged(tmp_path):
    traced = []

    def scaled(x, *, factor):
        traced.append(factor)
        return {"y": factor * x}

    def new_run(factor=2, size=3):
        call = host_jit(scaled, kept=True, static_argnames="factor")
        np.testing.assert_array_equal(call(np.ones(size), factor=factor)["y"], [factor] * size)

    keep_traces(tmp_path)
    new_run()
    new_run()
    assert traced == [2]

    [entry] = tmp_path.iterdir()
    damaged = bytearray(entry.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    entry.write_bytes(damaged)
    new_run()
    new_run()
    assert traced == [2, 2]

    new_run(factor=3)
    new_run(size=4)
    assert traced == [2, 2, 3, 2]


@pytest.mark.slow
def test_the_command_replaces_a_damaged_compiled_program(lab, tmp_path):
    cache = tmp_path / "cache"

    def simulate(out):
        command = [sys.executable, "-m", "ifejax", "simulate", lab.project(), "--out", out]
        environment = os.environ | {"IFEJAX_CACHE_DIR": str(cache)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert "Warning" not in done.stderr
        return (out / "m.csv").read_text()

    first = simulate(tmp_path / "first")
    entries = [*cache.glob("*-cache")]
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert simulate(tmp_path / "second") == first
    assert min(entry.stat().st_size for entry in entries) > 100
