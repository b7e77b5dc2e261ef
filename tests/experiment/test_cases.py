"""Whole projects against answers from matrix exponentials."""

import numpy as np
import pytest
from synthetic import CASES, of_peak

import ifejax as ife

pytestmark = pytest.mark.slow


def check(folder):
    project = ife.load(folder / "project.toml")
    signals = project.predict()
    assert signals.keys() == {path.stem for path in (folder / "expected").iterdir()}
    for name, signal in signals.items():
        axis, expected = np.loadtxt(
            folder / "expected" / f"{name}.csv", delimiter=",", skiprows=1
        ).T
        np.testing.assert_allclose(project.axis(name), axis)
        assert of_peak(signal, expected) < (1e-6 if name.startswith("decay") else 1e-8), name
        if name.startswith("decay"):
            np.testing.assert_array_equal(np.asarray(signal)[expected == 0], 0)
    return project, signals


@pytest.mark.accuracy
@pytest.mark.parametrize("case", ["network", "trapped"])
def test_synthetic_case(case):
    check(CASES / case)


def test_juno_and_the_papers_table(reference_data):
    project, signals = check(reference_data("cases/juno"))
    np.testing.assert_allclose(
        signals["table_1"], [1.1821, 1.3952, 1.5547, 2.0189, 2.2432, 2.4756], rtol=0.03
    )
    assert project.medium.spectral_radius() == pytest.approx(0.353, abs=1e-3)
    assert ife.max_order(project.medium) == 12
    short = of_peak(ife.truncated_sum(project, "path_17m"), signals["path_17m"])
    assert 1e-6 < short < 2e-6
