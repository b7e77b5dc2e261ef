"""GDML as Geant4 reads it. The files are synthetic, and "Geant4 gives" means a run of 11.4.2."""

import numpy as np
import pytest

import ifejax as ife
from ifejax.io.interchange import gdml_definitions, limits
from ifejax.io.interchange.expressions import evaluate


def matrix(name, values, columns=2):
    return f'<matrix name="{name}" coldim="{columns}" values="{values}"/>'


def flat(name, value):
    return matrix(name, f"2*eV {value} 4*eV {value}")


def constant(name, value, tag="constant"):
    return f'<{tag} name="{name}" value="{value}"/>'


def owner(name, *properties, tag="material"):
    """A property is a name, which is also that of its matrix, or "name=matrix"."""
    pairs = [(item.split("=") * 2)[:2] for item in properties]
    items = "".join(f'<property name="{key}" ref="{ref}"/>' for key, ref in pairs)
    return f'<{tag} name="{name}">{items}</{tag}>'


def gdml(definitions, materials=None, solids=""):
    materials = materials or owner("liquid", "RINDEX=n")
    body = f"<define>{definitions}</define><materials>{materials}</materials>"
    return f"<gdml>{body}<solids>{solids}</solids></gdml>"


def liquid(**properties):
    """A number is a constant, and a text a table."""
    properties = {"RINDEX": "2*eV 1.5 4*eV 1.5"} | properties
    matrices = (matrix(key, x, 2 if isinstance(x, str) else 1) for key, x in properties.items())
    return gdml("".join(matrices), owner("liquid", *properties))


def band(number):
    return f"{2 + 0.4 * number}*eV 1 {2.2 + 0.4 * number}*eV 1"


def noted(found, code):
    return " ".join(note for note in found.notes if note.code == code)


INDICES = flat("RINDEX", 1.5) + flat("RINDEX", 1.33)
OIL_AND_WATER = owner("oil", "RINDEX") + owner("water", "RINDEX")


@pytest.mark.quick
def test_without_addresses_each_material_gets_its_own_matrices(read):
    lengths = flat("ABSLENGTH", "10*m") + flat("ABSLENGTH", "50*m")
    materials = owner("glass", "RINDEX")
    materials += owner("oil", "RINDEX", "ABSLENGTH") + owner("water", "RINDEX", "ABSLENGTH")
    text = gdml(flat("RINDEX", 1.46) + INDICES + lengths, materials)
    for name, index, length in [("oil", 1.5, 1000), ("water", 1.33, 5000)]:
        found = read(text, name)
        assert found.medium.refractive_index == index
        np.testing.assert_allclose(found.medium.attenuation, 1 / length)
        assert "RINDEX, ABSLENGTH" in noted(found, "repeated")


AMBIGUOUS = {
    "a shared table": gdml(INDICES, OIL_AND_WATER + owner("gel", "RINDEX")),
    "a surface": gdml(
        INDICES + flat("RINDEX", 2), OIL_AND_WATER, owner("wall", "RINDEX", tag="opticalsurface")
    ),
    "not by Geant4": gdml(
        flat("n", 1.5) + flat("n", 1.33), owner("oil", "RINDEX=n") + owner("water", "RINDEX=n")
    ),
    "a material": gdml(flat("n", 1.5), 2 * owner("oil", "RINDEX=n")),
    "a bare material": gdml(flat("n", 1.5), owner("oil") + owner("oil", "RINDEX=n")),
    "a unit": gdml(constant("m", 1.5) + flat("n", "m"), owner("oil", "RINDEX=n")),
    "a matrix and a constant": gdml(
        flat("n", 1.5) + constant("y", 1) + matrix("y", 2, 1),
        owner("oil", "RINDEX=n", "SCINTILLATIONYIELD=y"),
    ),
    "an entity": '<!DOCTYPE gdml [<!ENTITY n "1.5"><!ENTITY n "1.4">]>'
    + gdml(flat("n", "&n;"), owner("oil", "RINDEX=n")),
} | {
    f"a {tag}": gdml(
        constant("x", 1.5) + constant("x", 1.4, tag) + flat("n", "x"), owner("oil", "RINDEX=n")
    )
    for tag in ("constant", "variable", "quantity")
}


@pytest.mark.parametrize("text", AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_a_name_with_two_meanings_is_refused(read, text):
    with pytest.raises(ife.InputError, match="more than"):
        read(text, "oil")


def test_a_repeat_that_changes_nothing_is_noted_if_it_is_used(read):
    idle = constant("y", 1) + constant("y", 2)
    found = read(gdml(2 * constant("x", 1.5) + idle + 2 * flat("n", "x")))
    assert found.medium.refractive_index == 1.5
    assert noted(found, "repeated").endswith("alike: n, x.")


def test_the_last_property_of_a_name_counts(read):
    text = gdml(flat("a", 1.4) + flat("b", 1.5), owner("oil", "RINDEX=a", "RINDEX=b"))
    found = read(text)
    assert found.medium.refractive_index == 1.5
    assert "RINDEX" in noted(found, "repeated")


def test_materials_that_differ_by_an_address_are_told_apart(read):
    materials = owner("oil0x55d0c8a1", "RINDEX=a") + owner("oil0x55d0c8b2", "RINDEX=b")
    text = gdml(flat("a", 1.4) + flat("b", 1.5), materials)
    for name in (None, "oil"):
        with pytest.raises(ife.InputError, match="one of: oil0x55d0c8a1, oil0x55d0c8b2"):
            read(text, name)
    found = read(text, "oil0x55d0c8a1")
    assert found.medium.refractive_index == 1.4
    assert "2 materials" in noted(found, "repeated")


def test_two_rows_of_one_energy_are_swapped_as_in_geant4(read):
    found = read(liquid(ABSLENGTH="2*eV 10 3*eV 10 3*eV 20 4*eV 20"))
    attenuation = np.interp([413, 414], found.medium.wavelengths, found.medium.attenuation)
    np.testing.assert_allclose(attenuation, [1, 0.5], rtol=0.01)
    assert "ABSLENGTH" in noted(found, "repeated")


@pytest.mark.parametrize("tag", ["constant", "variable", "quantity"])
def test_a_scalar_property_may_be_a_constant(read, tag):
    definitions = flat("RINDEX", 1.5) + matrix("FASTCOMPONENT", band(1))
    definitions += constant("tau-0", "3500*ps", tag) + constant("y", 9200, tag)
    properties = ("RINDEX", "FASTCOMPONENT", "FASTTIMECONSTANT=tau-0", "SCINTILLATIONYIELD=y")
    found = read(gdml(definitions, owner("liquid", *properties)))
    assert found.light_yield == 9200
    assert found.medium.components["scintillation"].lifetime == pytest.approx(3.5)


def test_only_a_quantity_has_a_unit(read):
    units = '<constant name="a" value="1.5" unit="m"/><quantity name="b" value="0.1" unit="cm"/>'
    found = read(gdml(units + flat("n", "a*b")))
    assert found.medium.refractive_index == 1.5
    assert "constants, and so does this: a." in noted(found, "unread")


@pytest.mark.parametrize(
    ("spectra", "photons", "mentioned"),
    [
        ((1, 2, 3), [4000, 2400, 1600], ""),  # Geant4 gives the first three
        ((1, 2), [4000, 4000], "SCINTILLATIONYIELD3"),
        ((1,), [8000], "SCINTILLATIONYIELD2"),
        ((1, 3), [4000, 1600], "SCINTILLATIONCOMPONENT2"),
        ((2,), [4000], "SCINTILLATIONCOMPONENT1"),
        ((3,), [1600], "SCINTILLATIONTIMECONSTANT1"),
        ((), [], "SCINTILLATIONYIELD,"),
    ],
)
def test_scintillation_is_shared_as_in_geant4(read, spectra, photons, mentioned):
    properties = {f"SCINTILLATIONCOMPONENT{number}": band(number) for number in spectra}
    properties["SCINTILLATIONYIELD"] = 8000
    for number, share in enumerate([5, 3, 2], 1):
        properties[f"SCINTILLATIONYIELD{number}"] = share
        properties[f"SCINTILLATIONTIMECONSTANT{number}"] = number
    found = read(liquid(**properties))
    transfers = found.medium.transfers.get(found.particle, {}).values()
    assert [found.light_yield * hop.probability for hop in transfers] == pytest.approx(photons)
    assert mentioned in noted(found, "unread")
    assert bool(found.notes) == bool(mentioned)


@pytest.mark.parametrize(
    "idle",
    [
        {"WLSCOMPONENT2": band(1)},
        {"WLSTIMECONSTANT": 2},
        {"SCINTILLATIONCOMPONENT2": band(2)},
        {"SCINTILLATIONRISETIME3": 1},
        {"YIELDRATIO": 0.5},
        {"FASTTIMECONSTANT": 9},
        {"FASTCOMPONENT": band(2)},
        {"SLOWCOMPONENT": band(2)},
    ],
    ids=lambda idle: next(iter(idle)),
)
def test_a_property_without_effect_is_named(read, idle):
    found = read(liquid(SCINTILLATIONCOMPONENT1=band(1), SCINTILLATIONTIMECONSTANT1=4, **idle))
    (emitter,) = (found.medium.components[name] for name in found.medium.emitters)
    assert emitter.lifetime == 4
    assert np.interp(500, found.medium.wavelengths, emitter.emission) > 0
    assert noted(found, "unread").endswith(f"left out: {next(iter(idle))}.")


def test_a_lone_slow_component_of_geant4_10_takes_all_photons(read):
    found = read(liquid(SLOWCOMPONENT=band(1), YIELDRATIO=0.8, SCINTILLATIONYIELD=100))
    assert found.light_yield == 100


@pytest.mark.parametrize(
    ("expression", "value"),
    {
        "2^3^2": 64,  # Geant4 gives each of these
        "-2^2": -4,
        "2**-1*4": 2,
        "8/-2/2": -2,
        "2--3": 5,
        "010": 10,
        "max(1,2)*sin(90*deg)": 2,
        "-2.e-1^2*sqrt(4)*cm+x": -0.3,
    }.items(),
)
def test_an_expression(expression, value):
    assert evaluate(expression, {"x": 0.5}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["", "y", "1/0", "9^(9^9)", "(1).real", "[1]", "open(1)", "1#2", "1_0", "(1", "(1,2)"]
)
def test_expressions_are_arithmetic_and_nothing_else(text):
    with pytest.raises(ife.InputError):
        evaluate(text, {})


def test_an_expression_may_use_the_entries_of_a_matrix(read):
    tables = matrix("a", "9 9 1.2 9") + matrix("b", "9 0.3", 1)
    assert read(gdml(tables + flat("n", "a[2,1]+b[2]"))).medium.refractive_index == 1.5
    for entry in ("a[1,3]", "a[0,1]", "a[3]", "b[3]"):
        with pytest.raises(ife.InputError, match="unknown name"):
            read(gdml(tables + flat("n", entry)))


def test_each_constant_of_a_long_chain_is_evaluated_once(read, monkeypatch):
    calls = []

    def counted(expression, values):
        calls.append(expression)
        assert len(calls) < 3010
        return evaluate(expression, values)

    monkeypatch.setattr(gdml_definitions, "evaluate", counted)
    chain = "".join(constant(f"c{i + 1}", f"(c{i}+c{i})/2") for i in range(3000))
    found = read(gdml(constant("c0", 1.5) + chain + flat("n", "c3000")))
    assert found.medium.refractive_index == 1.5


def test_the_largest_double_stands_for_no_absorption(read):
    medium = read(liquid(ABSLENGTH="2*eV 1.79769e+308 3*eV 10 4*eV 10")).medium
    np.testing.assert_allclose(
        np.interp([400, 500], medium.wavelengths, medium.attenuation), [1, 0]
    )


@pytest.mark.parametrize(
    ("declared", "codec"),
    [
        ("GB2312", "gb2312"),
        ("Shift_JIS", "shift_jis"),
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-16BE", "utf-16-be"),
        ("UTF-32", "utf-32"),
        ("UTF-16", "utf-8"),
        ("ANSI", "utf-8"),
        ("unicode_escape", "utf-8"),
        ("zlib", "utf-8"),
    ],
)
def test_an_encoding(read, declared, codec):
    text = gdml(flat("n", 1.5), owner("水", "RINDEX=n"))
    assert read(f'<?xml version="1.0" encoding="{declared}"?>{text}'.encode(codec)).name == "水"


def test_a_comment_in_another_encoding_does_no_harm(read):
    assert read(("<!-- 5 µm -->" + liquid()).encode("latin-1")).name == "liquid"


def test_entities_and_loops_of_the_geometry_are_read(read):
    entities = '<!ENTITY a "1."><!-- <!ENTITY a "2."> --><!ENTITY b "&a;5">'
    loop = '<loop><volume><auxiliary auxtype="colour"/></volume></loop>'
    text = f"<!DOCTYPE gdml [{entities}]>" + gdml(flat("n", "&b;"), solids=loop)
    assert read(text).medium.refractive_index == 1.5


def with_entities(entities, use):
    return f"<!DOCTYPE gdml [{entities}]>" + gdml(flat("n", 1.5) + use)


DOUBLING = "".join(f'<!ENTITY e{i + 1} "&e{i};&e{i};">' for i in range(40))
REFUSED = {
    "not well-formed XML": b"\x1f\x8b\x08",
    "by each other": gdml(constant("a", "b") + constant("b", "a") + flat("n", "a")),
    "inside a <loop>": gdml(f"<loop>{flat('n', 1.5)}</loop>"),
    "external entity.*join them": with_entities('<!ENTITY a SYSTEM "more.xml">', "&a;"),
    "undefined entity": '<!DOCTYPE gdml SYSTEM "gdml.dtd">' + gdml(flat("n", "1.&a;")),
    "not declared before": with_entities('<!ENTITY a "&b;"><!ENTITY b "">', ""),
    "Remove each <!ATTLIST>": with_entities('<!ATTLIST matrix coldim CDATA "2">', ""),
    "all components are 0": liquid(SCINTILLATIONCOMPONENT2=band(1), SCINTILLATIONYIELD1=0),
    "entities expanded": with_entities(f'<!ENTITY e0 "">{DOUBLING}', ""),
    "50,000,000 characters": with_entities(f'<!ENTITY a "{"x" * 10_000}">', "&a;" * 10_000),
    "1,000 entities": with_entities("".join(f'<!ENTITY e{i} "">' for i in range(1001)), ""),
    "100 levels of elements": "<a>" * 200,
    "100 levels in an expression": gdml(flat("n", "(" * 2000 + "1" + ")" * 2000)),
    "5,000,000 characters": gdml(flat("n", "1" * 2_500_000)),
    "1,000 properties": gdml("", owner("liquid", *["RINDEX"] * 1001)),
    "1,000 characters in a name": gdml(flat("n", 1.5), owner("x" * 1001, "RINDEX=n")),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal(read, message):
    with pytest.raises(ife.InputError, match=message):
        read(REFUSED[message], name="detector.gdml")


def test_the_geometry_does_not_count_towards_the_limit_of_elements(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 3)
    assert read(gdml(flat("n", 1.5), solids="<box/>" * 9)).name == "liquid"
    with pytest.raises(ife.InputError, match="limit of 3 definitions"):
        read(gdml(flat("n", 1.5) + constant("a", 1)))


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.gdml").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ife.InputError, match="limit of 50,000,000 bytes"):
        ife.read_material(tmp_path / "huge.gdml")
