"""The vessel against traced photons: the stored case, and other detectors traced here."""

import numpy as np
import pytest
from synthetic import CASES

pytestmark = pytest.mark.slow
TIMES = np.arange(0.5, 400)


def solved_case(bench, name):
    table = bench.tables[name]
    vessel = {key: value for key, value in table["geometry"].items() if key != "kind"}
    project = bench.project(
        bench.liquid(),
        vessel,
        table["source"]["radius"],
        TIMES if "times" in table else None,
        bench.curves["qe"] if "detector" in table else None,
    )
    path = CASES / "vessel" / "expected" / f"{name}.csv"
    return *bench.solved(project), np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]


@pytest.mark.accuracy
@pytest.mark.parametrize("name", ["centre", "middle", "edge", "flask", "middle_near", "edge_far"])
def test_spectra_and_total_light_of_the_reference_case(bench, name):
    signal, estimate, expected = solved_case(bench, name)
    assert signal.sum() == pytest.approx(expected.sum(), rel=0.005)
    assert abs(signal - expected).max() < 0.015 * expected.max()
    assert estimate < 0.005


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        pytest.param("decay_centre", 0.02, marks=pytest.mark.accuracy),
        pytest.param("decay_edge", 0.02, marks=pytest.mark.accuracy),
        ("decay_middle_near", 0.02),
        ("decay_edge_far", 0.025),
    ],
)
def test_decays_of_the_reference_case(bench, name, tolerance):
    signal, _, expected = solved_case(bench, name)
    assert abs(signal - expected).max() < tolerance * expected.max()
    # The tail must be right in itself, since a Poisson fit weighs it as much as the peak.
    assert signal[300:].sum() == pytest.approx(expected[300:].sum(), rel=0.05)
    assert not signal[: np.flatnonzero(expected)[0] - 10].any()


# The liquid's factors, the vessel, the vertex, and the last time in ns.
OTHERS = {
    "flask at the critical radius": (
        {"shifter": 5.0, "slow": 8.0, "yields": (0.95, 0.98)},
        {"radius": 10, "wall_loss": 0.005},
        6.7,
        100,
    ),
    "turbid tank": (
        {"solvent": 0.3, "scattering": 100.0},
        {"radius": 200, "outside_index": 1.333, "sensor_radius": 230},
        190,
        200,
    ),
    "20 m in a denser buffer": (
        {"solvent": 0.5, "shifter": 0.05, "index": 0.95},
        {"radius": 2000, "outside_index": 1.5, "sensor_radius": 2100, "wall_loss": 0.3},
        1990,
        400,
    ),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize(("is_decay", "tolerance"), [(False, 0.015), (True, 0.02)])
def test_other_detectors_against_the_monte_carlo(bench, name, is_decay, tolerance):
    factors, vessel, vertex, last = OTHERS[name]
    times = TIMES * last / 400 if is_decay else None
    bench.assert_as_traced(bench.project(bench.liquid(**factors), vessel, vertex, times), tolerance)
