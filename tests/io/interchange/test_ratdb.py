"""RATDB tables as RAT-PAC's source reads them. The files are synthetic."""

import json

import numpy as np
import pytest

import ifejax as ife
from ifejax.io.interchange.pathways import SHORTEST
from ifejax.io.interchange.ratdb import ratdb_tables

SPECTRUM = ([380, 420, 480], [0, 1, 0])


def flat(value):
    return ([300, 600], [value, value])


def optics(also_listed=(), run_range=(0, 0), **properties):
    """A table with these properties. A tuple is wavelengths and values, or times and values."""
    properties = {"RINDEX": flat(1.5)} | properties
    fields = {"name": "OPTICS", "index": "liquid", "run_range": run_range}
    for key, value in properties.items():
        if isinstance(value, tuple):
            fields |= {f"{key}_value1": value[0], f"{key}_value2": value[1]}
            fields |= {} if "WAVEFORM" in key else {f"{key}_option": "wavelength"}
        else:
            fields[key] = value
    return json.dumps(fields | {"PROPERTY_LIST": [*properties, *also_listed]})


def noted(found, code):
    return " ".join(note for note in found.notes if note.code == code)


def lengths(found, wavelength=400):
    """Each absorber's length in mm."""
    medium = found.medium
    parts = {name: part.absorption for name, part in medium.components.items()}
    rates = {name: np.interp(wavelength, medium.wavelengths, x) for name, x in parts.items()}
    return {name: 10 / rate for name, rate in rates.items() if rate}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("{a: [1 2.5\n-3e1,, +.5,] b: 1}", {"a": [1, 2.5, -30, 0.5], "b": 1}),
        ('{, a: ["x" "y""z"]"b":true c:null,}', {"a": ["x", "y", "z"], "b": True, "c": None}),
        ("{a: [1.5: 3, 2, 7: 0, 4:1]}", {"a": [1.5, 1.5, 1.5, 2, 4]}),
        ("{a: [0x1F 3u 2.f 1d 1.5d2]}", {"a": [31, 3, 2, 1, 150]}),
        ('{a-1.b /* : */ : "//\n\\"" // }\n}', {"a-1.b": '//\n"'}),
        ("{a: [1/**/2//\n3]}", {"a": [1, 2, 3]}),
    ],
)
def test_the_syntax(text, fields):
    assert ratdb_tables(text) == [fields]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{a: [1.0.5]}", "found '1.0.5'"),
        ("{a: [1-2]}", "found '1-2'"),
        ("{a: 1 2}", "expected a colon"),
        ("{a: [:2]}", "expected a value"),
        ("{a: [1: -2]}", "number of repetitions"),
        ('{a: "\\q"}', "valid escapes"),
        ("{a: 1\n", "line 2.*the end of the file"),
        ("\n\n{} /* /* /*", "line 3.*found '/'"),
        ('#include "more.ratdb"', "included tables"),
        ("[" * 20_000, "100 levels"),
        ("{a:" * 20_000, "100 levels"),
        ("{a: [1: 99999999999999999999]}", "2,000,000 values"),
        ("{a: [[1: 2000]: 2000]}", "number or a string before"),
        ('{a: ["' + "x" * 2000 + '": 2000]}', "2,000,000 values"),
    ],
    ids=lambda value: value[:20],
)
def test_wrong_syntax_and_limits(text, message):
    with pytest.raises(ife.InputError, match=message):
        ratdb_tables(text)


def test_no_table_copies_the_rest_of_the_text():
    class Unsliced(str):
        def __getitem__(self, key):
            raise AssertionError(key)

    assert len(ratdb_tables(Unsliced("{a: 1}" * 1000))) == 1000


def test_the_last_table_of_an_index_counts(read):
    found = read(optics(ABSLENGTH=flat(10)) + optics(RINDEX=flat(1.4)))
    assert (found.medium.refractive_index, lengths(found)) == (1.4, {})
    assert "2 OPTICS tables" in noted(found, "repeated")


def test_a_users_table_overrides_single_keys(read):
    user = '{name: "OPTICS" index: "liquid" run_range: [-1 -1] RINDEX_value2: [1.4 1.4]}'
    found = read(user + optics(ABSLENGTH=flat(10)))
    assert (found.medium.refractive_index, lengths(found)) == (1.4, {"absorber": 10})
    assert "2 OPTICS tables" in noted(found, "repeated")


def test_tables_for_different_runs_are_refused(read):
    assert read(optics(run_range=(5, 9))).name == "liquid"
    with pytest.raises(ife.InputError, match="the run decides"):
        read(optics() + optics(run_range=(5, 9)))


def test_the_last_key_of_a_name_counts(read):
    found = read(optics()[:-1] + " RINDEX_value2: [1.4 1.4]}")
    assert found.medium.refractive_index == 1.4
    assert "RINDEX_value2" in noted(found, "repeated")


@pytest.mark.parametrize(
    "key", ["SCINTILLATION_WLS", "REEMITWAVEFORM", "RSLENGTH", "OPSCATFRAC", "ABSLENGTH0"]
)
@pytest.mark.parametrize("fields", ["", "X_value1: [1 2]", "X_value1: [1 2] X_value2: [1]"])
def test_a_listed_table_that_is_not_whole_is_skipped(read, key, fields):
    text = optics(
        [key],
        ABSLENGTH=flat(100),
        REEMISSION_PROB=flat(0.3),
        SCINTILLATION=SPECTRUM,
        SCINTWAVEFORM=([-30], [1]),
    )
    found = read(text[:-1] + fields.replace("X", key) + "}")
    shifter = found.medium.components["absorber"]
    assert (shifter.quantum_yield, shifter.lifetime) == (0.3, 30)
    np.testing.assert_array_equal(
        shifter.emission, found.medium.components["scintillation"].emission
    )
    assert lengths(found) == pytest.approx({"absorber": 100})
    assert f"{key}: " in noted(found, "unread")


TWO = {"NUM_COMP": 2, "ABSLENGTH0": flat(40), "ABSLENGTH1": flat(20)}


@pytest.mark.parametrize(
    ("properties", "expected", "mentioned"),
    [
        ({"ABSLENGTH": flat(10)}, {"absorber0": 40, "absorber1": 20, "loss": 40}, "do not add up"),
        ({"ABSLENGTH": flat(20)}, {"absorber0": 40, "absorber1": 40}, "do not add up"),
        (
            {"ABSLENGTH": flat(1), "ABSLENGTH_SCALING": [2, 1]},
            {"absorber0": 20, "absorber1": 20},
            "left out: ABSLENGTH.",
        ),
        ({"ABSLENGTH_SCALING": [1]}, {"absorber0": 40}, "ABSLENGTH1: ABSLENGTH_SCALING has no"),
        ({"ABSLENGTH_SCALING": [0, 1], "NUM_COMP": 3}, {"absorber1": 20}, "NUM_COMP: it is 3"),
        ({"ABSLENGTH_SCALING": [1, 1], "NUM_COMP": 1}, {"absorber0": 40, "loss": 20}, "add up"),
        ({"ABSLENGTH_SCALING": [1, 2], "NUM_COMP": 0}, {"absorber": 8}, ""),
        ({"ABSLENGTH": flat(5), "NUM_COMP": 0}, {"absorber": 5}, "ABSLENGTH0, ABSLENGTH1."),
        ({}, {"absorber0": 40, "absorber1": 20}, "factors of 1"),
    ],
)
def test_the_total_decides_the_attenuation(read, properties, expected, mentioned):
    found = read(optics(**TWO | properties))
    assert lengths(found) == pytest.approx(expected)
    assert mentioned in " ".join(found.notes)


def test_parts_are_added_at_their_rows(read):
    """400 nm is half way in energy, where each part has 20 mm and their total has 7.5 mm."""
    parts = {"ABSLENGTH0": ([300, 600], [10, 30]), "ABSLENGTH1": ([300, 600], [30, 10])}
    found = read(optics(NUM_COMP=2, ABSLENGTH_SCALING=[1, 1], **parts))
    assert lengths(found) == pytest.approx({"absorber0": 20, "absorber1": 20, "loss": 30})

    parts["ABSLENGTH1"] = ([350, 450], [20, 20])
    found = read(optics(NUM_COMP=2, ABSLENGTH_SCALING=[1, 1], **parts))
    assert lengths(found) == pytest.approx({"absorber0": 20, "absorber1": 20})
    assert "different wavelengths" in noted(found, "scaling")


@pytest.mark.parametrize(
    "idle",
    [
        {"RSLENGTH0": flat(10)},
        {"ABSLENGTH_SCALING": [2]},
        {"REEMISSION_PROB0": flat(1)},
        {"SCINTILLATION_WLS": SPECTRUM},
        {"REEMITWAVEFORM": ([-1], [1])},
        {"SCINT_RISE_TIME": 1},  # which a sampled waveform does not get
    ],
    ids=lambda idle: next(iter(idle)),
)
def test_a_property_without_effect_is_named(read, idle):
    waveform = ([0, 1, 2], [4, 2, 1])
    found = read(optics(ABSLENGTH=flat(10), SCINTILLATION=SPECTRUM, SCINTWAVEFORM=waveform, **idle))
    assert (lengths(found), found.medium.scattering) == ({"absorber": 10}, None)
    assert noted(found, "unread").endswith(f"left out: {next(iter(idle))}.")


def test_a_table_that_is_not_listed_is_named(read):
    found = read(optics(ABSLENGTH=flat(10), LIGHT_YIELD=5).replace(', "ABSLENGTH",', ","))
    assert (lengths(found), found.light_yield) == ({}, None)
    assert "nor does this: ABSLENGTH." in noted(found, "unread")
    assert "left out: LIGHT_YIELD." in noted(found, "unread")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"SCINTWAVEFORM": ([0, 0, 1], [1, 0, 0])}, "SCINTWAVEFORM: it is neither"),
        ({"SCINTWAVEFORM": ([0, 1, 2], [1e308, 1e308, 0])}, "too large or too small"),
        ({"ABSLENGTH": ([1e-320, 400], [1, 1])}, "too large or too small"),
        ({"ABSLENGTH": ([1e-306, 1e-306], [1, 1])}, "too large or too small"),
    ],
)
def test_extreme_numbers_get_an_error_and_no_warning(read, properties, message):
    with pytest.raises(ife.InputError, match=message):
        read(optics(SCINTILLATION=SPECTRUM, **properties))


@pytest.mark.filterwarnings("error")
def test_an_instant_waveform_gets_the_shortest_lifetime(read):
    found = read(optics(SCINTILLATION=SPECTRUM, SCINTWAVEFORM=([0, 1e-320], [1, 1])))
    assert found.medium.components["scintillation"].lifetime == pytest.approx(SHORTEST)


def test_a_file_in_utf_16(read):
    assert read(optics().encode("utf-16")).medium.refractive_index == 1.5
