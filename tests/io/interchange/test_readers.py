"""Synthetic files in the styles in which users keep their optics."""

import numpy as np
import pytest

import ifejax as ife
from ifejax.io.interchange.reader import read_material
from ifejax.io.interchange.waveforms import Timing, fitted_timing

HC = 1239.841984

GDML = """<?xml version="1.0" encoding="UTF-8"?>
<gdml><define>
  <constant name="lambda" value="h_Planck*c_light/nm"/>
  <quantity name="far" value="2" unit="m"/>
  <matrix name="n" coldim="2" values="2*eV 1.49 4e-6 1.53"/>
  <matrix name="v" coldim="2" values="2*eV 190 4*eV 190"/>
  <matrix name="loss" coldim="2" values="lambda/400 far
                                         lambda/500 2*far "/>
  <matrix name="wls" coldim="2" values="3.1*eV 1*km 3.2*eV 5*mm 4*eV 5*mm"/>
  <matrix name="flat" coldim="2" values="lambda/450 1 lambda/400 1"/>
  <matrix name="q" coldim="1" values="0.8"/>
  <matrix name="fast" coldim="1" values="1500*ps"/>
  <matrix name="slow" coldim="1" values="20"/>
  <matrix name="photons" coldim="1" values="9/keV"/>
</define><materials>
  <material name="glass0x55d0c8a1b2c0"><property name="RINDEX" ref="n"/></material>
  <material name="LS0x55d0c8a1b3d0">
    <property name="RINDEX" ref="n"/><property name="GROUPVEL" ref="v"/>
    <property name="ABSLENGTH" ref="loss"/><property name="MIEHG" ref="loss"/>
    <property name="WLSABSLENGTH" ref="wls"/><property name="WLSCOMPONENT" ref="flat"/>
    <property name="WLSMEANNUMBERPHOTONS" ref="q"/><property name="WLSTIMECONSTANT" ref="fast"/>
    <property name="FASTCOMPONENT" ref="flat"/><property name="SLOWCOMPONENT" ref="flat"/>
    <property name="FASTTIMECONSTANT" ref="fast"/><property name="SLOWTIMECONSTANT" ref="slow"/>
    <property name="YIELDRATIO" ref="q"/><property name="SCINTILLATIONYIELD" ref="photons"/>
  </material>
</materials></gdml>
"""

RATDB = """
{ name: "MATERIAL", index: "ls", density: 0.86d0, }
/* two
   lines */
{
name: "OPTICS", index: "ls", valid_begin : [0, 0],  // "not a string
PROPERTY_LIST: ["NUM_COMP", "LIGHT_YIELD", "RINDEX", "ABSLENGTH0", "ABSLENGTH1", "OPSCATFRAC",
  "RSLENGTH0", "REEMISSION_PROB1", "SCINTILLATION", "SCINTILLATION_WLS", "SCINTWAVEFORM",
  "SCINT_RISE_TIME", "REEMITWAVEFORM1", "SCINTMOD", ],
NUM_COMP: 2, LIGHT_YIELD: 1.e4, SCINT_RISE_TIME: .8,
RINDEX_value1: [2.0e-6, 4.0d-6], RINDEX_value2: [1.5d, 1.5, ],
ABSLENGTH_SCALING: [1., 0.5], RSLENGTH_SCALING: [2],
ABSLENGTH0_option: "wavelength", ABSLENGTH0_value1: [60, 900], ABSLENGTH0_value2: [1e4, 1e4],
ABSLENGTH1_option: "wavelength", ABSLENGTH1_value1: [60, 900], ABSLENGTH1_value2: [10, 10],
OPSCATFRAC_option: "wavelength", OPSCATFRAC_value1: [60, 900], OPSCATFRAC_value2: [0.1, 0.1],
RSLENGTH0_option: "wavelength", RSLENGTH0_value1: [60, 900], RSLENGTH0_value2: [1e3, 1e3],
REEMISSION_PROB1_option: "wavelength",
REEMISSION_PROB1_value1: [300, 350, 351], REEMISSION_PROB1_value2: [0.8, 0.8, 0.4],
SCINTILLATION_option: "wavelength", SCINTILLATION_value1: [400, 450], SCINTILLATION_value2: [1, 1],
SCINTILLATION_WLS_option: "dy_dwavelength",
SCINTILLATION_WLS_value1: [400, 425, 450], SCINTILLATION_WLS_value2: [1, 1, 1],
SCINTWAVEFORM_value1: [-30, -5], SCINTWAVEFORM_value2: [1, 3],
REEMITWAVEFORM1_value1: [-1.6], REEMITWAVEFORM1_value2: [1],
REEMISSION_PROB0_value1: [2e-6, 4e-6], REEMISSION_PROB0_value2: [1, 1],  // not in the list
}
"""


def at(medium, curve, wavelength):
    return np.interp(wavelength, medium.wavelengths, curve)


@pytest.mark.quick
def test_a_gdml_material(read):
    found = read(GDML)
    medium = found.medium
    assert found.name == "LS"
    assert found.light_yield == pytest.approx(9000)
    assert at(medium, medium.refractive_index, 400) == pytest.approx(1.49 + 0.02 * (HC / 400 - 2))
    assert medium.group_index == pytest.approx(299.792458 / 190)
    # A length is linear in energy, and keeps its end values.
    length = 200 + 200 * (1 / 400 - 1 / 450) / (1 / 400 - 1 / 500)
    loss = at(medium, medium.components["loss"].absorption, [350, 450, 600])
    np.testing.assert_allclose(loss, [1 / 200, 1 / length, 1 / 400])

    shifter = medium.components["wls"]
    assert at(medium, shifter.absorption, 350) == pytest.approx(2)
    assert (shifter.quantum_yield, shifter.lifetime) == pytest.approx((0.8, 1.5))
    emission = at(medium, shifter.emission, [399, 400, 450, 451])
    np.testing.assert_allclose(emission, [0, 1, (400 / 450) ** 2, 0])
    np.testing.assert_allclose(at(medium, shifter.yield_profile, [449, 452]), [1, 0])

    (emitter,) = medium.transfers[found.particle]
    delay = medium.components[emitter].lifetime
    np.testing.assert_allclose([delay.fractions, delay.lifetimes], [[0.8, 0.2], [1.5, 20]])
    assert any("MIEHG" in note for note in found.notes if note.code == "unread")
    assert read(GDML, "glass").particle is None


def test_an_included_file_with_several_roots(read):
    assert read(GDML.replace("<gdml>", "").replace("</gdml>", "")).name == "LS"


def test_a_group_velocity_before_the_index_is_ignored_as_in_geant4(read):
    index = '<property name="RINDEX" ref="n"/>'
    velocity = '<property name="GROUPVEL" ref="v"/>'
    medium = read(GDML.replace(index + velocity, velocity + index)).medium
    assert at(medium, medium.group_indices, 400) == pytest.approx(1.45 + 0.04 * HC / 400, rel=1e-5)


@pytest.mark.quick
def test_a_ratpac_table(read):
    found = read(RATDB)
    medium = found.medium
    assert (found.name, found.light_yield, medium.refractive_index) == ("ls", 1e4, 1.5)
    assert (medium.wavelengths[0], medium.wavelengths[-1]) == (200, 800)
    np.testing.assert_allclose(medium.attenuation, 0.9 * (1e-3 + 0.5))
    np.testing.assert_allclose(medium.scattering, 0.02 + 0.1 * (1e-3 + 0.5))
    assert medium.components["absorber0"].emission is None

    shifter = medium.components["absorber1"]
    chances = shifter.quantum_yield * at(medium, shifter.yield_profile, [250, 400, 500])
    np.testing.assert_allclose(chances, [0.8, 0.4, 0])
    assert shifter.lifetime == 1.6
    np.testing.assert_allclose(at(medium, shifter.emission, [400, 450]), 1, rtol=0.01)
    primary = medium.components["scintillation"]
    assert at(medium, primary.emission, 450) == pytest.approx((400 / 450) ** 2)
    delay = medium.transfers[found.particle]["scintillation"].delay
    np.testing.assert_allclose([delay.fractions, delay.lifetimes], [[0.75, 0.25], [5, 30]])
    assert primary.lifetime == 0.8
    assert any("SCINTMOD" in note for note in found.notes if note.code == "unread")


def test_ratpac_re_emits_nothing_without_a_scintillation_spectrum(read):
    assert not read(RATDB.replace('"SCINTILLATION", ', "")).medium.emitters


@pytest.mark.parametrize(
    ("text", "material", "message"),
    [
        (GDML, "Ls", 'material: there is no material "Ls".*Did you mean "LS"'),
        (GDML.replace("COMPONENT", "X"), None, "2 materials .* glass, LS"),
        (GDML.replace("2*eV 1.49 4e-6", "2 1.49 4"), None, "RINDEX: .* bare number is in MeV"),
        (GDML.replace("1*km", "1*furlong"), None, "WLSABSLENGTH: .* unknown name 'furlong'"),
        (GDML.replace(" 1.53", ""), None, "RINDEX: its matrix has 3 values"),
        (GDML.replace("5*mm", "-5*mm"), None, "negative value"),
        (GDML.replace('"0.8"', '"1.2"'), None, "yield above 1"),
        (GDML.replace('ref="wls"', 'ref="other"'), None, 'matrix "other" is not defined'),
        (GDML.replace('"WLSCOMPONENT"', '"X"'), None, "no WLSCOMPONENT"),
        (GDML.replace('"RINDEX"', '"X"'), None, "no RINDEX"),
        (GDML.replace("<materials>", "&more;<materials>"), None, "includes other files"),
        ("<gdml/>", None, "no material with optical properties"),
        ("", None, "no material with optical properties"),
        (RATDB.replace("NUM_COMP: 2,", "NUM_COMP 2,"), None, "line 10: it is not a RATDB table"),
        (RATDB.replace("NUM_COMP: 2", "NUM_COMP: 1e9"), None, "NUM_COMP: it is above 32"),
        (RATDB.replace('"SCINTMOD"', '"COMPONENTS"'), None, "mixes other materials"),
        (RATDB.replace("[1.5d, 1.5, ]", "[1.5]"), None, "no RINDEX.* 2 abscissae and 1 values"),
        (RATDB.replace("TIME: .8", "TIME: -1"), None, "SCINT_RISE_TIME: it is not one number of 0"),
        (RATDB.replace("LIGHT_YIELD: 1.e4,", ""), None, "LIGHT_YIELD: it is missing"),
        (RATDB.replace("[10, 10]", '["a", 1]'), None, "ABSLENGTH1_value2: .* no number"),
        (RATDB.replace('1_option: "wavelength"', '1_option: "nm"'), None, "are not optical"),
        (RATDB.replace("[-30, -5]", "[-30, 5]"), None, "SCINTWAVEFORM: it is neither"),
    ],
    ids=lambda value: str(value)[:20] if len(str(value)) < 99 else "",
)
def test_a_bad_file_gets_one_error_that_names_it(read, text, material, message):
    with pytest.raises(ife.InputError, match=rf"optics\.txt: .*{message}"):
        read(text, material)


def test_a_missing_file(tmp_path):
    with pytest.raises(ife.InputError, match="cannot be read"):
        read_material(tmp_path / "none.gdml")


@pytest.mark.parametrize("rows", [500, 5000])
def test_a_sampled_waveform_gives_back_its_exponentials(rows):
    times = np.append(0, np.geomspace(0.01, 2000, rows))
    lifetimes = np.array([4.0, 20, 110])
    fractions = np.array([0.7, 0.2, 0.1])
    decays = np.exp(-times[:, None] / lifetimes) - np.exp(-times[:, None] / 0.9)
    timing, error = fitted_timing(times, decays / (lifetimes - 0.9) @ fractions)
    assert error < 1e-3
    assert timing.mean == pytest.approx(Timing(fractions, lifetimes, 0.9).mean, rel=1e-3)
    np.testing.assert_allclose(np.sort([*timing.lifetimes, timing.rise]), [0.9, *lifetimes], 0.02)


def test_geant4s_timing_by_particle(read):
    """The alpha has shares and one time constant of its own, and the proton only shares."""
    own = """
    <property name="ALPHASCINTILLATIONYIELD1" ref="q"/>
    <property name="ALPHASCINTILLATIONYIELD2" ref="q"/>
    <property name="ALPHASCINTILLATIONTIMECONSTANT1" ref="slow"/>
    <property name="PROTONSCINTILLATIONYIELD2" ref="q"/>
    <property name="YIELDRATIO\""""
    found = read(GDML.replace('<property name="YIELDRATIO"', own))
    alpha, proton = (found.sources[key].lifetimes["scintillation"] for key in ("alpha", "proton"))
    np.testing.assert_allclose([alpha.fractions, alpha.lifetimes], [[0.5, 0.5], [20, 20]])
    np.testing.assert_allclose(
        [proton.fractions, proton.lifetimes], [[1 / 1.8, 0.8 / 1.8], [1.5, 20]]
    )
    assert not any("ALPHA" in note for note in found.notes if note.code == "unread")
    assert read(GDML).sources == {}
