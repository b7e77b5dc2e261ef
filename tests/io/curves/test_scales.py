"""Spectra that must share one scale, and the keys that put them on it."""

import numpy as np
import pytest

from ifejax.errors import InputError, collected_warnings
from ifejax.io.curves import common_scale, copies, days_apart, read_emission

pytestmark = pytest.mark.quick

X = np.arange(500.0, 520)
Y = 50 * np.exp(-(((X - 508) / 5) ** 2))
SHORT = "Dwell Time: 0.1\nnm,counts"
LONG = "Dwell Time: 0.2\nRepeats: 2\nnm,counts"
HIGH = "PMT voltage: 800\nAveraging Time: 0.5\nnm,Intensity"
LOW = "PMT voltage: 600\nAveraging Time: 0.1\nnm,Intensity"


@pytest.mark.parametrize(
    ("headers", "exposures", "ratio", "codes"),
    [
        ((SHORT, LONG), (None, None), 4, []),
        ((SHORT, LONG), (100, 400), 4, []),
        ((SHORT, LONG), (0.1, 0.2), 4, []),
        ((SHORT, LONG), (0.1, None), 4, []),
        ((SHORT, LONG), (0.25, None), 4, []),
        ((SHORT, LONG), (4, 1), 0.25, ["scale"]),
        ((SHORT, "nm,counts"), (None, None), 1, ["no-exposure"]),
        ((SHORT, "nm,counts"), (1, 3), 3, []),
        (("Scans to average: 9\n" + SHORT, SHORT), (None, None), 1, []),
        (("nm,CPS", "nm,counts/s"), (None, None), 1, []),
        (("nm,CPS", "nm,cps"), (4, 1), 1, ["exposure-unused"]),
        (("Dwell Time: 1\nnm,cps", "Dwell Time: 4\nnm,cps"), (None, None), 1, []),
        ((HIGH, LOW.replace("600", "800")), (5, 1), 1, ["exposure-unused"]),
        ((HIGH, LOW), (None, None), 1, ["scale"]),
        ((HIGH, LOW), (0.5, 0.1), 1, ["scale", "exposure-unused"]),
        ((HIGH, LOW), (8, 1), 1 / 8, ["scale-stated"]),
        (("Em. Slit: 3.0001\nnm,y", "Em. Slit: 3 nm\nnm,y"), (None, None), 1, []),
        (("Em. Slit: 1\nnm,y", "Em. Slit: 1.5\nnm,y"), (None, None), 1, ["scale"]),
        (("Corrected: on\nnm,y", "Corrected: off\nnm,y"), (None, None), 1, ["scale"]),
        (("nm,CPS", "nm,Intensity (kcps)"), (None, None), 1, ["scale"]),
        (("nm,CPS", "nm,counts"), (None, None), 1, ["scale"]),
        (("nm,Normalized intensity", "nm,y"), (None, None), 1, ["normalized"]),
    ],
)
def test_what_converts_is_used_once(table, headers, exposures, ratio, codes):
    spectra = [read_emission(table(header, X, (i + 1) * Y)) for i, header in enumerate(headers)]
    used, problems = common_scale(spectra, exposures)
    assert used[1] / used[0] == pytest.approx(ratio)
    assert [problem.code for problem in problems] == codes


def test_a_factor_that_is_stated_settles_a_difference(table):
    high = read_emission(f"{table(HIGH, X, 8 * Y)},sensitivity=8")
    np.testing.assert_allclose(high.y, Y)
    assert not common_scale([high, read_emission(table(LOW, X, Y))], [None, None])[1]
    clear = read_emission(table("Emission filter: open\nnm,y", X, Y))
    dimmed = table("Emission filter: OD2\nnm,y", X, Y / 100)
    assert common_scale([clear, read_emission(dimmed)], [None, None])[1]
    assert not common_scale([clear, read_emission(f"{dimmed},filter=1%")], [None, None])[1]


def test_a_correction_of_only_one_and_peaks_of_one_height(table):
    plain = table("nm,y", X, Y / Y.max())
    corrected = f"{table('nm,y', X, Y)},correction={table('nm,factor', X, Y + 1)}"
    for other, code in ((corrected, "scale"), (table("nm,y", X, Y[::-1] / Y.max()), "normalized")):
        problems = common_scale([read_emission(plain), read_emission(other)], [None, None])[1]
        assert {problem.code for problem in problems} == {code}


@pytest.mark.parametrize(
    ("first", "second", "flagged"),
    [
        (1000 * Y / Y.max(), 1000 * (Y / Y.max()) ** 2, 2),
        (Y / Y.sum(), Y**2 / (Y**2).sum(), 2),
        (Y / Y.max(), 7 * Y, 1),
        (Y / Y.max(), Y / 7, 0),
        (Y, Y[::-1], 0),
    ],
)
def test_spectra_that_were_normalized_and_do_not_say_so(table, first, second, flagged):
    spectra = [read_emission(table("nm,y", X, y)) for y in (first, second)]
    problems = common_scale(spectra, [None, None])[1]
    assert [problem.code for problem in problems] == ["normalized"] * flagged


def test_a_blank_is_scaled_by_its_time_and_compared(table):
    sample = f"{table(LONG, X, Y + 8)},blank={table(SHORT, X, 2 + 0 * Y)}"
    np.testing.assert_allclose(read_emission(sample).y, Y, atol=1e-12)
    with collected_warnings() as problems:
        read_emission(f"{table(HIGH, X, Y)},blank={table(LOW, X, Y / 9)}")
    assert [problem.code for problem in problems] == ["scale"]


SHARE = np.linspace(0.8, 0.4, X.size)


@pytest.mark.parametrize(
    ("key", "heading", "values", "warns"),
    [
        ("correction", "Correction factor", 1 / SHARE, False),
        ("correction", "Response correction", 1 / SHARE, False),
        ("correction", "Quantum efficiency (%)", 100 * SHARE, True),
        ("correction", "QE", SHARE, True),
        ("correction", "%T", 100 * SHARE, True),
        ("correction", "Responsivity (A/W)", SHARE * X / 1239.84198, True),
        ("filter", "y", SHARE, False),
        ("filter", "Transmittance (%)", 100 * SHARE, False),
        ("filter", "OD", -np.log10(SHARE), False),
    ],
)
def test_an_efficiency_divides(table, key, heading, values, warns):
    with collected_warnings() as problems:
        curve = read_emission(
            f"{table('nm,y', X, Y * SHARE)},{key}={table(f'nm,{heading}', X, values)}"
        )
    np.testing.assert_allclose(curve.y, Y, rtol=1e-6)
    assert bool(problems) == warns


@pytest.mark.parametrize(("values", "words"), [(0 * X, "no light"), (50 + 0 * X, "per cent")])
def test_a_filter_that_cannot_be(table, values, words):
    with pytest.raises(InputError, match=words):
        read_emission(f"{table('nm,y', X, Y)},filter={table('nm,y', X, values)}")


def test_a_copy_is_found_by_its_values(table):
    rounded = [float(f"{value:.5g}") for value in Y]
    names = table("nm,y", X, Y), f"{table('nm,b', X[2:], rounded[2:])},baseline=1"
    assert [problem.code for problem in copies([*map(read_emission, names)])] == ["same-data"]
    assert not [*copies([read_emission(names[0]), read_emission(table("nm,y", X, 1.01 * Y))])]


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (("4/05/2023 11:31:06 AM", "4/05/2023 3:00:00 PM"), 0),
        (("4/05/2023 11:31:06 AM", "21/05/2023 3:14:00 PM"), 17),
        (("1/08/2023", "8/08/2023"), 7),
        (("2016-08-05 09:54:03", "2016-09-05 09:00:00"), 31),
        (("Fri Aug 19 13:19:52 CDT 2016", "Mon Aug 22 13:00:00 CDT 2016"), 3),
        (("unknown", "4/05/2023"), 0),
    ],
)
def test_the_days_between_scans(table, dates, days):
    spectra = [read_emission(table(f"Date: {date}\nnm,y", X, Y)) for date in dates]
    assert days_apart(spectra) == days
