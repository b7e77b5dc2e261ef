"""Against Beer and Lambert: a dye whose bands do not overlap, seen through a slit."""

import numpy as np
import pytest
from beer_lambert import BAND, CELL, EMISSION, IN_SPHERE, LINE, X, codes, measure, spectrum

import ifejax as ife


def test_the_yield_and_its_budget_are_the_closed_forms():
    result = measure(uncertainties={"standard_yield": 0.018, "window.0": 0.01})
    estimate = result.quantum_yield
    assert estimate.value == pytest.approx(0.4, rel=1e-3)
    assert estimate.budget["standard_yield"] == pytest.approx(0.4 * 0.02, rel=0.01)
    assert estimate.budget["lamp_drift"] == pytest.approx(0.4 * 0.005 * np.sqrt(2), rel=0.01)

    def edge_slope(mu):
        return mu / (1 - np.exp(-0.2 * mu))

    # Both solutions share the window, so only the difference between their slopes is left.
    slope = edge_slope(np.log(10)) - edge_slope(0.1 * np.log(10))
    assert estimate.budget["window.0"] == pytest.approx(0.4 * 0.01 * slope, rel=0.03)
    assert not result.warnings


def test_baseline_background_and_a_cut_scan_are_mended():
    x, y = spectrum(1.0, 0.4, 1.5)
    result = measure(sample=(x, y + 0.01 * y.max()), absorbance=(X, BAND + 0.02))
    assert result.quantum_yield.value == pytest.approx(0.4, rel=3e-3)
    result = measure(sample=(x[x < 630], y[x < 630]))
    assert "unseen" in codes(result)
    assert abs(result.quantum_yield.value - 0.4) < result.quantum_yield.uncertainty


def test_a_series_shares_one_absorbance_and_a_quenched_one_is_not_trusted(tmp_path):
    def table(name, curve, keys):
        np.savetxt(tmp_path / name, np.transpose(curve), delimiter=",", header="nm,y", comments="")
        return f"{tmp_path / name},{keys}"

    def series(yields):
        samples = [
            table(
                f"{c}.csv",
                spectrum(c / 10, 8 / c * value, 1.5),
                f"concentration={c} uM,exposure={8 / c}",
            )
            for c, value in zip((1, 4), yields, strict=True)
        ]
        return measure(sample=samples, absorbance=table("a.csv", (X, BAND), "concentration=10 uM"))

    sound = series([0.4, 0.4])
    assert sound.trusted
    assert sound.quantum_yield.value == pytest.approx(0.4, rel=1e-3)
    assert "pipetting" in sound.quantum_yield.budget
    quenched = series([0.4, 0.3])
    assert "dilutions-disagree" in codes(quenched)
    assert quenched.quantum_yield.status == "poor fit"
    assert quenched.quantum_yield.budget["misfit"] > 0.05


def test_dilutions_whose_spectra_differ_are_not_trusted_though_their_yields_agree():
    x, strong = spectrum(1.0, 0.4, 1.5)
    result = measure(
        sample=[spectrum(0.1, 0.4, 1.5), (x, np.roll(strong, 15))],
        absorbance=[(X, 0.1 * BAND), (X, BAND)],
    )
    assert codes(result) == {"shapes-disagree"}
    assert not result.trusted


def test_a_yield_above_one_is_shown_and_not_trusted(tmp_path):
    result = measure(sample=spectrum(1.0, 1.4, 1.5))
    assert result.quantum_yield.value == pytest.approx(1.4, rel=1e-3)
    assert "above-one" in codes(result)
    result.save(tmp_path / "out")
    assert "Do not quote" in (tmp_path / "out/report.html").read_text()


def test_a_window_that_was_not_given_is_in_the_total():
    result = measure(geometry=ife.Orthogonal(1))
    assert "no-window" in codes(result)
    estimate = result.quantum_yield
    assert estimate.budget["window"] == pytest.approx(0.4 - estimate.value, rel=0.2)


def test_a_sphere_that_contradicts_the_absorbance_is_not_trusted():
    result = measure(**IN_SPHERE, sample=(X, 0.7 * LINE + 1e5 * EMISSION))
    assert "beam-mismatch" in codes(result)
    assert not result.trusted


@pytest.mark.quick
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"standard_yield": 90}, "standard_yield: 90 is not physical"),
        ({"standard_index": None}, "standard_index: a yield against a standard needs it"),
        ({"blank": (X, LINE)}, "needs no standard"),
        ({"excitation": None}, "no file states it"),
        ({"excitation": 350}, "runs from 400 to 800"),
        ({"excitation": 600}, "does not rise above its baseline"),
        ({"path": None}, "path"),
        ({"sample": (X, 0 * X)}, "no emission"),
        ({"sample": [spectrum(1, 1), spectrum(2, 1)]}, "not known how strong"),
        ({"uncertainties": {"standard_yeild": 0.1}}, 'Did you mean "standard_yield"'),
        ({"uncertainties": {"window": -1}}, "no standard deviation"),
        ({"geometry": ife.Unbounded()}, "not a fluorometer's cell"),
        ({"temperature": 22}, "If you meant 22 °C, give 295.15"),
        ({"standard_index": 13.3}, "standard_index: it is 13.3, which no liquid"),
        ({"sample": (X, np.minimum(1e5 * EMISSION, 8e4))}, "saturated at 599 nm"),
        ({"line_range": (460, 480)}, "line_range: it is for an integrating sphere"),
        (IN_SPHERE | {"line_range": (480, 460)}, "not a range"),
        (IN_SPHERE | {"sample_line": [(X, LINE)] * 2}, "2 for 1"),
        (IN_SPHERE | {"blank": (X, np.minimum(LINE, 5e6))}, "line saturates"),
        (IN_SPHERE | {"blank": (X[68:], LINE[68:])}, "both its feet"),
        (IN_SPHERE | {"geometry": CELL}, "integrating sphere"),
        (IN_SPHERE | {"sample": (X, 1.1 * LINE + 1e5 * EMISSION)}, "absorbed nothing"),
        (IN_SPHERE | {"sample": (X[90:], EMISSION[90:])}, "does not cover the excitation line"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ife.InputError, match=words):
        measure(**change)
