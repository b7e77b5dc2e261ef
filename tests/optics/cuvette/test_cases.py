"""The cuvette against photons that other programs traced."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit
from synthetic import CASES

import ifejax
from ifejax import Measurement, Project

pytestmark = pytest.mark.slow
YIELD = "components.shifter.quantum_yield"
PLATE = Path(__file__).parents[3] / "fits" / "plate"


def errors(project, case, signal, expected):
    """The largest error of each measurement, as a share of its peak."""
    truths = {name: expected(case, name) for name in project.measurements}
    return {n: abs(signal(project, n) - truth).max() / truth.max() for n, truth in truths.items()}


@pytest.mark.accuracy
def test_the_bench_is_within_one_percent(bench, signal, expected):
    found = errors(bench, "bench", signal, expected)
    assert len(found) == 8
    assert max(found.values()) < 0.01, found


def test_line_beams_are_within_three_thousandths(signal, expected):
    found = errors(ifejax.load(CASES / "cuvette" / "project.toml"), "cuvette", signal, expected)
    assert len(found) == 7
    assert max(found.values()) < 0.003, found


@pytest.mark.parametrize("name", ["side_wide", "side_shifted", "front_turned", "front_turned_weak"])
def test_one_spectrum_with_a_free_scale_gives_the_yield_or_a_wide_error(
    bench, signal, expected, name
):
    """Weakly absorbed light in the turned cell is seldom re-emitted, so it says little."""
    data = expected("bench", name)
    old = bench.measurements[name]
    project = Project(bench.medium, {"m": Measurement("spectrum", old.geometry, old.source)})

    def model(_, value, scale):
        return scale * signal(project.replace({YIELD: value})) / data.max()

    # In shares of the peak, since the optimiser's test on the gradient is absolute.
    best, covariance = curve_fit(model, None, data / data.max(), (0.7, 1), bounds=(0.3, [1, 9]))
    stderr = np.sqrt(covariance[0, 0])
    if name == "front_turned_weak":
        assert stderr > max(0.02, abs(best[0] - 0.93))
    else:
        assert best[0] == pytest.approx(0.93, abs=0.02)


def test_each_face_of_the_published_plate_is_within_a_fifth_of_a_point():
    traced = {"bottom": 49.47, "top": 14.35, "long_edge": 6.94, "short_edge": 5.57}
    shares = runpy.run_path(str(PLATE / "faces.py"))["face_shares"]()
    assert shares == pytest.approx(traced, abs=0.2)
    quoted = (PLATE / "README.md").read_text(encoding="utf-8").split("| ifejax |")[1].split("|")[:4]
    assert [shares[face] for face in traced] == pytest.approx(list(map(float, quoted)), abs=0.02)
