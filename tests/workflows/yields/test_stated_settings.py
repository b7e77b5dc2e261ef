"""What the files state, and what they show, decides whether a yield may be quoted."""

import itertools
import re

import numpy as np
import pytest
from beer_lambert import BAND, EMISSION, IN_SPHERE, LINE, X, codes, measure, spectrum
from synthetic import quietly

import ifejax as ife

SAMPLE = spectrum(1.0, 0.4, 1.5)[1]
STANDARD = spectrum(0.1, 0.9)[1]


@pytest.fixture
def scan(tmp_path):
    numbers = itertools.count()

    def scan(y, *header, x=X, heading="Intensity", **keys):
        file = tmp_path / f"scan{next(numbers)}.csv"
        lines = "\n".join([*header, f"Wavelength (nm),{heading}"])
        np.savetxt(file, np.transpose([x, y]), delimiter=",", header=lines, comments="")
        return {"file": file, **keys}

    return scan


def assert_right(result):
    assert result.trusted
    assert result.quantum_yield.value == pytest.approx(0.4, rel=2e-3)


def test_summed_times_are_used_once_and_rates_are_left(scan):
    for keys in ({}, {"exposure": 0.1}):
        sample = scan(0.1 * SAMPLE, "Integration Time (sec): 0.1", **keys)
        result = measure(sample=sample, standard=scan(0.3 * STANDARD, "Integration Time (ms): 300"))
        assert_right(result)
        assert not result.warnings
    result = measure(
        sample=scan(SAMPLE, heading="CPS", exposure=4), standard=scan(STANDARD, heading="CPS")
    )
    assert_right(result)
    assert codes(result) == {"exposure-unused"}


def test_another_voltage_blocks_unless_its_factor_is_stated(scan):
    standard = scan(STANDARD, "PMT voltage (V): Medium")
    result = measure(sample=scan(1.5 * SAMPLE, "PMT voltage (V): High"), standard=standard)
    assert not result.trusted
    assert "photomultiplier voltage is Medium" in result.verdict
    assert_right(
        measure(sample=scan(8 * SAMPLE, "PMT voltage (V): High", sensitivity=8), standard=standard)
    )


def test_uncorrected_spectra_block_unless_the_bands_coincide(scan):
    off = "Corrected spectra: OFF"
    standard = scan(STANDARD, off)
    response = np.exp(-0.7 * X / 100)
    apart = measure(
        sample=scan(response * np.roll(SAMPLE, 30), off), standard=scan(response * STANDARD, off)
    )
    assert not apart.trusted
    lost = 0.4 - apart.quantum_yield.value
    assert apart.quantum_yield.budget["uncorrected"] == pytest.approx(lost, rel=0.01)
    assert "spectral_response" not in apart.quantum_yield.budget
    close = measure(sample=scan(np.roll(SAMPLE, 2), off), standard=standard)
    assert_right(close)
    assert codes(close) == {"slightly-uncorrected"}
    flat = {"correction": scan(1 + 0 * X, heading="factor")}
    for header, trusted in ((off, True), ("Corrected spectra: ON", False)):
        sample = scan(np.roll(SAMPLE, 30), header, **flat)
        assert measure(sample=sample, standard=scan(STANDARD, header, **flat)).trusted == trusted


@pytest.mark.parametrize(("beam", "trusted"), [(471, True), (485, False)])
def test_another_excitation_blocks_if_it_matters(scan, beam, trusted):
    standard = scan(STANDARD, f"Ex. Wavelength (nm): {beam}")
    result = measure(sample=scan(SAMPLE, "Ex. Wavelength (nm): 470"), standard=standard)
    assert result.trusted == trusted
    expected = np.expm1(np.hypot(np.log(BAND[beam - 400]), 0.01 * (beam - 470)))
    assert result.quantum_yield.budget["other_excitation"] == pytest.approx(
        0.4 * expected, rel=0.01
    )
    own = next(iter(result.solutions.values())).quantum_yield
    assert own.uncertainty == pytest.approx(result.quantum_yield.uncertainty)
    assert (own.status == "ok") == trusted


@pytest.mark.parametrize("sample_beam", [490, 500])
def test_another_excitation_reaches_the_true_yield(scan, sample_beam):
    # The standard was excited at its peak, where it absorbs 3.4 times as much as at 490 nm.
    sample = spectrum(0.01 * BAND[sample_beam - 400], 0.4, 1.5)[1]
    result = measure(
        sample=scan(sample, f"Ex. Wavelength (nm): {sample_beam}"),
        absorbance=(X, 0.01 * BAND),
        standard=scan(STANDARD, "Ex. Wavelength (nm): 470"),
        excitation=490,
    )
    lost = 0.4 - result.quantum_yield.value
    assert 0.25 < lost < result.quantum_yield.budget["other_excitation"] < 1.3 * lost


def test_an_excitation_beyond_the_absorbance_scan_blocks(scan):
    result = measure(standard=scan(STANDARD, "Ex. Wavelength (nm): 850"))
    assert "other-excitation" in codes(result)
    assert np.isfinite(result.quantum_yield.uncertainty)


def test_scans_of_different_weeks_have_a_wider_drift(scan):
    files = {
        "sample": scan(SAMPLE, "Date: 2024-03-01"),
        "standard": scan(STANDARD, "Date: 2024-03-20"),
    }
    result = measure(**files)
    assert codes(result) == {"days-apart"}
    assert result.quantum_yield.budget["lamp_drift"] == pytest.approx(0.4 * 0.05, rel=0.02)
    assert not measure(**files, uncertainties={"lamp_drift": 0.01}).warnings


NOISY = (X, BAND + np.random.default_rng(0).normal(0, 1e-3, X.size))
BLUE = np.exp(-(((X - 500) / 15) ** 2))
WIDE = np.exp(-(((X - 490) / 40) ** 2))


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"sample": (X, STANDARD)}, "same-data"),
        ({"sample": [(X, SAMPLE)] * 2, "absorbance": [(X, BAND)] * 2}, "same-data"),
        ({"absorbance": NOISY, "standard_absorbance": NOISY}, "same-data"),
        ({"sample": (X, 1e4 * BLUE), "absorbance": (X, 0.3 * (BAND + EMISSION))}, "not-one-dye"),
        ({"sample": (X, 1e4 * np.roll(WIDE, 30)), "absorbance": (X, 0.3 * WIDE)}, "not-one-dye"),
    ],
)
def test_curves_in_the_wrong_role_block(changes, code):
    result = measure(**changes)
    assert code in codes(result)
    assert not result.trusted
    assert "agree" not in result.verdict


def test_a_frozen_solvent_is_pointed_out_and_allowed():
    assert "unusual" in codes(measure(temperature=77))


ABSORBED = 0.902  # what the sphere's model gives for this absorbance
EMITTED = 0.4 * ABSORBED * LINE.sum() * EMISSION / EMISSION.sum()
FLOOR = 0.02 * LINE.max() * np.exp(-abs(X - 470) / 150)


def in_sphere(**changes):
    return measure(**IN_SPHERE | {"sample": (X, (1 - ABSORBED) * LINE + EMITTED)} | changes)


def assert_as_clean(result, rel):
    assert result.trusted
    assert result.quantum_yield.value == pytest.approx(in_sphere().quantum_yield.value, rel=rel)
    assert next(iter(result.solutions.values())).absorbed == pytest.approx(ABSORBED, abs=0.002)


@pytest.mark.parametrize("dark", [(5e3, 5e3), (2e4, 5e3), (0, 5e3)])
@pytest.mark.slow
def test_each_scan_in_a_sphere_shows_its_own_dark_level(scan, dark):
    random = np.random.default_rng(0)
    sample = scan(random.poisson(4 * ((1 - ABSORBED) * LINE + EMITTED) + dark[0]), exposure=4)
    assert_as_clean(in_sphere(sample=sample, blank=scan(random.poisson(LINE + dark[1]))), 0.005)


@pytest.mark.slow
def test_the_line_is_found_above_stray_light_or_given():
    scans = {"sample": (X, (1 - ABSORBED) * (LINE + FLOOR) + EMITTED), "blank": (X, LINE + FLOOR)}
    result = in_sphere(**scans)
    assert_as_clean(result, 0.015)
    low, high = map(int, re.search(r"line is taken from (\d+) to (\d+)", str(result)).groups())
    assert 458 <= low <= 464 and 476 <= high <= 482  # the line is at 0.1 % at 8 nm from its centre
    assert any(
        "from 455 to 490 nm" in note for note in in_sphere(**scans, line_range=(455, 490)).notes
    )


def test_the_line_and_the_emission_in_files_of_their_own(scan):
    near = abs(X - 470) <= 20
    far = X > 485
    density = scan(2 + 0 * X, heading="OD")
    result = in_sphere(
        sample=scan(5 * EMITTED[far] + 30, x=X[far], exposure=5),
        blank=scan(30 + 0 * X[far], x=X[far], exposure=5),
        sample_line=scan(
            0.2 * 0.01 * (1 - ABSORBED) * LINE[near] + 30, x=X[near], exposure=0.2, filter=0.01
        ),
        blank_line=scan(0.1 * 0.01 * LINE[near] + 30, x=X[near], exposure=0.1, filter=density),
    )
    assert_as_clean(result, 0.002)


@pytest.mark.parametrize(("beam", "absorbed"), [(320, 0.48), (340, 0.50)])
@pytest.mark.slow
def test_the_line_of_real_scans(reference_data, beam, absorbed):
    scans = reference_data("data/ppo-in-sphere")
    sample, blank = (next(scans.glob(f"*_{name}_ex{beam}*")) for name in ("PPOinETOH", "ETOH"))
    result = measure(
        **IN_SPHERE | {"blank": f"{blank},column=2", "excitation": None},
        sample=f"{sample},column=2,concentration=1.4 mM",
        absorbance=reference_data("data/photochemcad/ppo_absorption.csv"),
    )
    assert result.solutions[sample.stem].absorbed == pytest.approx(absorbed, abs=0.01)
    assert not result.trusted  # the calibration of these scans is wrong


@pytest.mark.parametrize(
    ("sample", "standard", "is_corrected", "excitation", "code"),
    [
        ("FNO/fno_ans", "C153/c153_ans", True, None, "scale"),
        ("NR/nr_thf", "BOD493/bod493_nhex", False, None, "uncorrected"),
        ("NR/nr_thf", "BOD493/bod493_nhex", True, None, None),
        ("BPA/bpa_dmso", "BPA/bpa_dmf", False, None, None),
        ("BOD493/bod493_etoh", "C153/c153_etoh", True, 469, "other-excitation"),
    ],
)
def test_the_verdicts_on_a_real_survey(
    reference_data, sample, standard, is_corrected, excitation, code
):
    survey = reference_data("data/solvent-survey")
    keys = {"correction": survey / "corrections/emCorr.csv"} if is_corrected else {}
    result = quietly(
        ife.quantum_yield,
        {"file": survey / f"fluor/{sample}.csv", **keys},
        survey / f"abs/{sample}.csv",
        standard={"file": survey / f"fluor/{standard}.csv", **keys},
        standard_absorbance=survey / f"abs/{standard}.csv",
        standard_yield=0.53,
        standard_index=1.4,
        refractive_index=1.4,
        geometry=ife.Orthogonal(1, [0.35, 0.65]),
        path=1,
        excitation=excitation,
    )
    assert result.trusted == (code is None)
    assert (code or "days-apart") in codes(result)
