"""Spectra of light, decays and shares, on small synthetic tables."""

import numpy as np
import pytest

from ifejax.errors import IfejaxWarning, InputError, collected_warnings
from ifejax.io.curves import (
    curve_table,
    read_decay,
    read_emission,
    read_scans,
    read_share,
)
from ifejax.io.instruments import read

X = np.array([400.0, 410.0, 420.0, 430.0])
Y = np.array([5.0, 9.0, 0.0, 0.0])


@pytest.mark.parametrize(
    ("axis", "x"), [("wavelength", [300, 301]), ("time", [0, 0.5]), ("distance", [1, 2])]
)
def test_bare_numbers_are_in_our_units(table, axis, x):
    (curve,) = read_scans(table("", x, [1, 2]), axis=axis)
    assert (curve.axis, curve.x.tolist()) == (axis, x)


@pytest.mark.parametrize(
    ("header", "x", "axis", "cause"),
    [
        ("", [2.1, 4.0], "wavelength", "`unit`"),
        ("", [15000, 25000], "wavelength", "`unit`"),
        ("", np.arange(4096), "time", "`bin_width`"),
        ("", 4 * np.arange(100), "time", "`unit`"),
        ("", [0, 1e-8], "time", "`unit`"),
        ("Energy,y", [2100, 3000], "wavelength", "`unit`"),
        ("Pixel,y", [100, 101], "wavelength", "is a pixel"),
        ("Time,y", [300, 400], "wavelength", "is a time"),
        ("wavelength_nm,y", [300, 400], "time", "is a wavelength"),
        ("channel,y", [1, 2], "time", "`bin_width`"),
    ],
)
def test_an_implausible_or_wrong_axis_is_refused(table, header, x, axis, cause):
    with pytest.raises(InputError, match=cause):
        read_scans(table(header, x, np.ones(len(x))), axis=axis)


def test_what_was_inferred_is_a_warning(table):
    with pytest.warns(IfejaxWarning, match='"position" is taken to be in nm'):
        read_emission(table("position,y", X, Y))
    with pytest.warns(IfejaxWarning, match="averaged"):
        read_emission(table("nm,y", [400, 401, 401], [1, 2, 3]))


def test_range_includes_its_ends(table):
    keys = {"file": table("channel,counts", range(5), [5, 6, 7, 8, 9]), "bin_width": 0.1}
    assert read_decay(keys | {"range": [0.1, "300 ps"]}).y.tolist() == [6, 7, 8]
    for limits in [[5, 6], [0.3, 0.1], [1]]:
        with pytest.raises(InputError, match="range"):
            read_decay(keys | {"range": limits})


@pytest.mark.quick
@pytest.mark.parametrize("baseline", [200, [420, 430]])
def test_offsets_come_off_before_the_correction_multiplies(table, baseline):
    response = np.array([1.0, 2.0, 4.0, 8.0])
    blank = np.array([1.0, 2.0, 3.0, 4.0])
    curve = read_emission(
        {
            "file": table("nm,counts", X, Y / response + blank + 200),
            "blank": table("nm,counts", [390, 440], [0, 5]),
            "baseline": baseline,
            "correction": table("nm,factor (%)", X, 100 * response),
            "sigma": 0.5,
        }
    )
    np.testing.assert_allclose(curve.y, Y, atol=1e-12)
    np.testing.assert_allclose(curve.sigma, 0.5 * response)
    assert curve.adjustments == ("blank", "baseline", "correction")


def test_a_sigma_with_its_own_correction_is_not_corrected_twice(table):
    correction = {"correction": table("nm,factor", X, [3] * 4)}
    sigma = {"file": table("nm,sd", X, [2] * 4)} | correction
    curve = read_emission({"file": table("nm,y", X, Y), "sigma": sigma} | correction)
    assert curve.sigma.tolist() == [6] * 4


def test_a_sigma_must_have_every_point(table):
    with pytest.raises(InputError, match="lacks points"):
        read_emission(
            {"file": table("nm,y", X, Y), "sigma": {"file": table("nm,sd", X[1:], Y[1:])}}
        )


def test_a_point_that_leans_on_a_clipped_correction_is_clipped(table):
    correction = {"file": table("nm,y", [400, 410, 415, 435], [2, 3, 9, 1]), "ceiling": 9}
    curve = read_emission({"file": table("nm,y", X, Y), "correction": correction})
    assert curve.clipped.tolist() == [False, False, True, True]


@pytest.mark.parametrize("key", ["blank", "correction"])
def test_no_extrapolation_beyond_jitter(table, key):
    file = table("nm,y", X, Y)
    assert read_emission({"file": file, key: table("nm,y", [400.02, 429.98], [1, 1])}).x.size == 4
    with pytest.raises(InputError, match=f"`{key}` covers 401 to 430"):
        read_emission({"file": file, key: table("nm,y", [401, 430], [1, 1])})


@pytest.mark.parametrize(("unit", "centre"), [("eV", 3.0), ("1/cm", 24000.0)])
def test_jacobian_keeps_the_number_of_photons(table, tmp_path, unit, centre):
    u = centre * np.linspace(0.7, 1.3, 601)
    y = np.exp(-(((u / centre - 1) / 0.05) ** 2))
    file = table(f"x ({unit}),y", u, y + 0.25)
    curve = read_emission(f"{file},baseline=0.25")
    assert np.trapezoid(curve.y, curve.x) == pytest.approx(np.trapezoid(y, u), rel=1e-5)

    clean = tmp_path / "clean.csv"
    clean.write_text(read(file).to_csv())
    np.testing.assert_allclose(read_emission(f"{clean},baseline=0.25").y, curve.y)
    in_nm = table("nm,y", curve.x, read_emission(file).y)
    np.testing.assert_allclose(read_emission({"file": file, "blank": in_nm}).y, 0, atol=1e-12)
    assert np.array_equal(read_emission(f"{file},value_unit=counts/nm").y, y[::-1] + 0.25)


def test_energy_is_turned_into_photons(table):
    file = table("nm,Irradiance (uW/cm^2/nm)", X, (Y + 1) / X)
    with pytest.warns(IfejaxWarning, match="count energy"):
        curve = read_emission(file)
    np.testing.assert_allclose(curve.y / curve.y[0], (Y + 1) / 6)
    assert np.array_equal(read_emission(f"{file},value_unit=photons").y, (Y + 1) / X)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("nm,absorbance", "holds absorbance"),
        ("nm,ε (M-1 cm-1)", "molar absorptivity"),
        ("nm,Intensity (dB)", "linear scale"),
        ("nm,Intensity (dBm)", "dBm"),
        ("nm,Intensity (blorp/nm)", "blorp/nm"),
        ("Scan mode: Excitation\nEM WL: 545 nm\nnm,Data", "excitation scan.*545 nm"),
    ],
)
def test_what_is_not_an_emission_spectrum(table, header, cause):
    with pytest.raises(InputError, match=cause):
        read_emission(table(header, X, Y))


@pytest.mark.parametrize(
    ("sample", "blank"),
    [("counts", "Abs"), ("CPS", "Intensity (mV)"), ("I (10^3 counts)", "counts")],
)
def test_a_blank_in_another_unit_is_refused(table, sample, blank):
    with pytest.raises(InputError, match="blank"):
        read_emission({"file": table(f"nm,{sample}", X, Y), "blank": table(f"nm,{blank}", X, Y)})


def test_a_blank_eem_goes_scan_by_scan(table):
    """The blank has no fluorescence to show its orientation, so it takes the sample's."""
    sample = table(",300,310", X, Y + 1, 2 * Y + 2)
    blank = table(",290,300,310", X, [9] * 4, [1] * 4, [2] * 4)
    with collected_warnings() as said:
        scans = read_scans(f"{sample},blank={blank}")
    assert [scan.y.tolist() for scan in scans] == [Y.tolist(), (2 * Y).tolist()]
    assert len(said) == 1
    with pytest.raises(InputError, match=r"blank.*no scan at 300 nm"):
        read_scans(f"{sample},blank={table('emission_nm,305,310', X, Y, Y)}")


def test_one_spectrum_takes_its_scan_of_a_blank_eem(table):
    blank = table("emission_nm,300,310", X, [1] * 4, [2] * 4)
    curve = read_emission(f"{table('nm,y', X, Y + 2)},blank={blank}", excitation=310)
    assert (curve.y.tolist(), curve.excitation) == (Y.tolist(), None)


def test_a_magnified_spectrum_is_read_with_a_warning(table):
    with pytest.warns(IfejaxWarning, match=r"x10.* is not applied"):
        assert np.array_equal(read_emission(table("nm,PPO (x10)", X, Y)).y, Y)


def test_a_stated_excitation_is_compared_with_its_use(table):
    file = table("emission_nm,350,370", X, Y, 2 * Y)
    assert read_emission(file, excitation=370).y[0] == 10
    with pytest.warns(IfejaxWarning, match="370 nm, but 350 nm is used"):
        read_emission(f"{file},column='370'", excitation=350)
    with pytest.raises(InputError, match="2 excitations"):
        read_scans(table("nm,y", X, Y), [350, 370])


def test_decays_are_chosen_by_their_beams(table):
    file = table("time_ns,350,370", X / 100, Y, 2 * Y)
    assert [scan.y[0] for scan in read_scans(file, [370, 350], axis="time")] == [10, 5]


def test_bins_average_a_spectrum_and_sum_a_decay(table):
    spectrum = read_emission(f"{table('nm,counts', [*X, 440], [*Y, 7])},bin=20,sigma=2")
    assert (spectrum.x.tolist(), spectrum.y.tolist()) == ([405, 425], [7, 0])
    np.testing.assert_allclose(spectrum.sigma, 2**0.5)
    decay = read_decay(f"{table('time_ns,counts', X / 100, Y)},bin=200 ps")
    assert (decay.y.tolist(), decay.poisson_problem()) == ([14, 0], None)


@pytest.mark.parametrize(
    ("heading", "y", "keys", "code"),
    [
        ("counts", Y, "", None),
        ("counts", Y / 30, "", "not-counts"),
        ("CPS", Y, "", "not-counts"),
        ("counts/s", Y, "", "not-counts"),
        ("counts", Y - 1, "", "not-counts"),
        ("counts", Y + 1, ",baseline=1", "adjusted"),
    ],
)
def test_only_raw_counts_are_poisson(table, heading, y, keys, code):
    problem = read_emission(table(f"nm,{heading}", X, y) + keys).poisson_problem()
    assert (problem and problem.code) == code


def test_a_current_in_amperes_is_not_taken_for_zero_counts(table):
    assert (
        read_emission(table("nm,signal", X, 1e-12 * (Y + 1))).poisson_problem().code == "not-counts"
    )


def test_a_share_in_per_cent(table):
    np.testing.assert_allclose(read_share(f"{table('nm,QE (%)', X, Y + 1)},baseline=1").y, Y / 100)
    np.testing.assert_allclose(read_share(f"{table('nm,QE', X, Y)},value_unit=%").y, Y / 100)
    with pytest.raises(InputError, match="plain numbers"):
        read_share(table("nm,response (mA/W)", X, Y))


def test_arrays_are_sorted_and_checked():
    scans = read_scans((X[::-1], [Y, 2 * Y]), [300, 310])
    assert scans[1].y.tolist() == (2 * Y[::-1]).tolist()
    for pair in [(X, Y[:3]), (X, [1, 2, 3, np.nan]), ([400, 400], [1, 2])]:
        with pytest.raises(InputError):
            read_emission(pair)


def test_a_nested_table_on_the_command_line():
    found = curve_table("a.csv,blank={file='b.csv',column=2},column=3")
    assert found == {"file": "a.csv", "blank": {"file": "b.csv", "column": 2}, "column": 3}
