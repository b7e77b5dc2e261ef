import gc
import os
import tempfile
from pathlib import Path

import jax
import pytest
from lab import Lab

from ifejax.compiling import keep_traces

jax.config.update("jax_enable_x64", True)
gc.set_threshold(200_000, 50, 50)  # as in the command: tracing makes many objects, little garbage


def pytest_addoption(parser):
    text = "compile at XLA's full optimisation level, as users do"
    parser.addoption("--optimised", action="store_true", help=text)


def pytest_configure(config):
    """Commands under test keep their cache out of the user's. The workers share it."""
    # Tests compile much and run little, so the optimiser costs more than it saves.
    jax.config.update("jax_disable_most_optimizations", not config.getoption("--optimised"))
    os.environ.pop("IFEJAX_CACHE_DIR", None)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        cache = tempfile.TemporaryDirectory(prefix="ifejax-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(cache.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = cache.name
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # idle threads spin, and starve the other workers
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


@pytest.fixture(autouse=True)
def no_kept_traces():
    """A command that ran in this process must not change how later tests compile."""
    keep_traces(None)


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Each compiled program takes memory maps, and XLA crashes at Linux's limit of 65,530."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def reference_data():
    """A function from a relative path to a file of public data that is not ours to ship."""
    folder = os.environ.get("IFEJAX_REFERENCE_DATA")
    if not folder:
        pytest.skip("IFEJAX_REFERENCE_DATA is not set, and this test needs third-party data")

    def find(relative):
        path = Path(folder) / relative
        assert path.exists(), f"{path} is missing from IFEJAX_REFERENCE_DATA"
        return path

    return find


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab").mkdir()
    return Lab(tmp_path / "lab")
