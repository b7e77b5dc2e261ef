from pathlib import Path

import numpy as np
import pytest

import ifejax

CASE = Path(__file__).parents[1] / "cases" / "cuvette"


@pytest.fixture(scope="session")
def case():
    return ifejax.load(CASE / "project.toml")


@pytest.fixture(scope="session")
def expected():
    return lambda name: np.loadtxt(CASE / "expected" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]
