"""Lamps, total light and exposure, against sums that the test makes itself."""

import numpy as np
import pytest
from synthetic import GRID, band, dye, grey, of_peak, predict

import ifejax as ife

WIDTHS = np.gradient(GRID) * np.r_[0.5, np.ones(len(GRID) - 2), 0.5]
LAMP = 7 * band(365, 15) * (abs(GRID - 365) < 40)
SHARES = LAMP * WIDTHS / (LAMP @ WIDTHS)


@pytest.mark.parametrize(
    ("observable", "geometry", "axis"),
    [
        ("spectrum", ife.Orthogonal(1, [0.3, 0.7]), {}),
        ("spectrum", ife.FrontFace(0.5, 20), {}),
        ("decay", ife.Unbounded(), {"times": [0.5, 3, 12]}),
    ],
    ids=["side", "front", "decay"],
)
def test_a_lamp_is_the_mean_of_its_beams(observable, geometry, axis):
    lit = LAMP > 0
    beams = predict(dye(), observable, geometry, ife.Source(GRID[lit]), **axis)
    lamp = predict(dye(), observable, geometry, ife.Source(spectrum=LAMP), **axis)
    assert of_peak(lamp, SHARES[lit] @ beams) < 1e-7


@pytest.mark.quick
def test_total_light_of_a_grey_dye_has_a_closed_form():
    """The photons of all generations fade as e^(−(1 − Q) μ d), and the beam as e^(−μ d)."""
    path = ife.StraightPath(2.0)
    detector = ife.Detector(scale=3, background=5)
    lamp = ife.Source(spectrum=LAMP)
    light = predict(grey(0.7, 0.6, 3), "light", path, lamp, detector, exposure=4)
    expected = np.exp(-0.4 * 0.7 * 2) - np.exp(-0.7 * 2)
    np.testing.assert_allclose(light, [3 * 4 * expected + 5], rtol=1e-8)


def test_the_mean_order_under_a_lamp_is_poissons():
    lamp = ife.Source(spectrum=LAMP)
    orders = predict(grey(0.7, 0.6, 3), "mean_order", ife.StraightPath(), lamp, distances=[1, 5])
    np.testing.assert_allclose(orders, 0.6 * 0.7 * np.array([1, 5]), rtol=1e-7)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("observable", "geometry", "source", "more", "where"),
    [
        ("spectrum", ife.StraightPath(1), {"particle": "dye", "radius": 3}, {}, "source.radius"),
        ("spectrum", ife.Orthogonal(1), {"particle": "dye"}, {}, "geometry"),
        ("spectrum", ife.Orthogonal(1), {"spectrum": 0 * GRID}, {}, "spectrum"),
        ("spectrum", ife.Orthogonal(1), {"spectrum": [1, 2]}, {}, "measurements.m.source.spectrum"),
        ("spectrum", ife.Orthogonal(1), {"spectrum": LAMP, "wavelength": 370}, {}, "wavelength"),
        ("spectrum", ife.Orthogonal(1), {"wavelength": 370, "radius": 3}, {}, "source.radius"),
        ("light", ife.Unbounded(), {"wavelength": 370}, {}, "geometry"),
        ("light", ife.Orthogonal(1), {"wavelength": 370}, {"times": [1]}, "times"),
        ("light", ife.Orthogonal(1), {"wavelength": 370}, {"data": [1, 2]}, "data"),
        ("unconverted", ife.Orthogonal(1), {"wavelength": 370}, {}, "geometry"),
        ("spectrum", ife.Orthogonal(1), {"wavelength": 370}, {"exposure": 0}, "exposure"),
    ],
)
def test_bad_input_is_one_problem_at_its_key(observable, geometry, source, more, where):
    with pytest.raises(ife.InputError) as caught:
        predict(dye(), observable, geometry, ife.Source(**source), **more)
    [problem] = caught.value.problems
    assert problem.where == where
    assert problem.mend
