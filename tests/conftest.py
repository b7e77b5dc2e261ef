import os
from pathlib import Path

import jax
import pytest

jax.config.update("jax_enable_x64", True)
# Tests compile much and run little, so the optimiser costs more than it saves.
jax.config.update("jax_disable_most_optimizations", True)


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
