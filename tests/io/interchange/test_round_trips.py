"""A medium that is written and read again, and the tables against closed forms."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from synthetic import GRID, band, random_medium

import ifejax as ife
from ifejax.io.interchange.gdml_reader import read_gdml
from ifejax.io.interchange.gdml_writer import geant4_files
from ifejax.io.interchange.geant4 import material_properties
from ifejax.io.interchange.material import Material
from ifejax.io.interchange.pathways import Pathways
from ifejax.io.interchange.ratdb import ratdb_tables
from ifejax.io.interchange.ratpac_reader import read_ratpac
from ifejax.io.interchange.ratpac_writer import ratpac_files
from ifejax.parts import on_host

PARTICLE = ife.Source(particle="solvent")


def scintillator(shifter="shifter", delay=None, **options):
    components = {
        "solvent": ife.Component(50 * band(300, 10) + 1e-4),
        "fluor": ife.Component(20 * band(330, 12), band(370, 15), 0.9, 1.6),
        shifter: ife.Component(0.5 * band(370, 15), band(425, 18), 0.8, 1.2),
    }
    delay = ife.Delay([0.85, 0.15], [3.0, 25.0]) if delay is None else delay
    transfers = {"solvent": {"fluor": ife.Transfer(0.7, delay)}}
    options = {"scattering": 1e-3 * (400 / GRID) ** 4} | options
    return on_host(ife.Medium(GRID, components, 1.45 + 8e3 / GRID**2, transfers, **options))


def written(target, medium, name="liquid", particle=PARTICLE):
    material = Material(name, medium, on_host(particle), 11_000.0)
    if target == "geant4":
        files, notes = geant4_files(material, on_host(ife.Vessel(100, 1.33)), 100)
        return files["geometry.gdml"], notes
    files, notes = ratpac_files(material, 100)
    return files["OPTICS.ratdb"], notes


def read(target, text):
    return read_gdml(text) if target == "geant4" else read_ratpac(text)


def emission(medium, component, s):
    """The spectrum of the photons that follow an excitation, transformed in time, by the model."""
    column = sorted(medium.components).index(component)
    chances = np.asarray(medium.emission_probabilities(np.array([s + 0j])))[:, column, 0].real
    spectra = np.array([medium.components[name].emission for name in medium.emitters])
    areas = np.trapezoid(spectra, medium.wavelengths)
    return np.interp(GRID, medium.wavelengths, chances / areas @ spectra)


def re_emission(medium, s):
    """What is emitted at each wavelength for each cm of light at each, transformed in time."""
    total = 0
    for name in medium.components:
        absorbs = np.interp(GRID, medium.wavelengths, medium.coefficient(name))
        total = total + absorbs[:-1, None] * emission(medium, name, s)
    return total


@pytest.mark.quick
@pytest.mark.parametrize("target", ["geant4", "ratpac"])
def test_a_scintillator_comes_back_with_the_same_physics(target):
    medium = scintillator()
    back = read(target, written(target, medium)[0])
    new = on_host(back.medium)
    assert (back.name, back.light_yield) == ("liquid", 11_000)
    np.testing.assert_array_equal(new.wavelengths[::4], GRID)
    for key in ("attenuation", "scattering", "phase_indices"):
        np.testing.assert_allclose(getattr(new, key)[::4], getattr(medium, key), rtol=2e-6)
    np.testing.assert_allclose(new.group_indices[4:-4:4], medium.group_indices[1:-1], rtol=1e-4)

    # One excitation now gives one photon, with the old spectrum and the old timing.
    for s in (0, 0.03, 0.3, 3):
        expected = emission(medium, "solvent", s) / (0.7 * 0.9)
        np.testing.assert_allclose(emission(new, back.particle, s), expected, 1e-3, 1e-9)
    # Geant4 keeps only the amount of re-emitted light, and RAT-PAC also its delays.
    for s in (0,) if target == "geant4" else (0, 0.03, 0.3, 3):
        np.testing.assert_allclose(re_emission(new, s), re_emission(medium, s), 1e-3, 1e-9)


@pytest.mark.parametrize("target", ["geant4", "ratpac"])
@pytest.mark.parametrize("seed", range(2))
def test_any_network_keeps_its_absorption_its_yield_and_its_mean_delay(target, seed):
    medium = on_host(random_medium(seed))
    material = Material("liquid", medium, PARTICLE, 1e4)
    text, notes = written(target, medium)
    back = read(target, text)
    new = Material("liquid", on_host(back.medium), ife.Source(particle=back.particle), 1e4)
    grid = new.wavelengths[:-2:2]

    def re_emitted(one):
        routes = [(name, way) for name, ways in one.pathways.items() for way in ways]
        return np.interp(grid, one.wavelengths, sum(one.re_emitted(*route) for route in routes))

    absorption = np.interp(grid, medium.wavelengths, medium.attenuation)
    np.testing.assert_allclose(new.total_absorption[:-2:2], absorption, rtol=0.01)
    np.testing.assert_allclose(re_emitted(new), re_emitted(material), rtol=0.01)
    early, late = (emission(medium, "solvent", s).sum() for s in (0, 1e-6))
    mean = sum(way.chance * way.mean for way in new.scintillation)
    assert mean == pytest.approx((1 - late / early) / 1e-6, rel=0.01)
    expected = {"geant4": {"shifters", "delay", "scintillation"}, "ratpac": {"mixed"}}[target]
    assert {note.code for note in notes} > {"transfer", *expected}


def test_pathways_agree_with_the_models_transform():
    medium = on_host(random_medium(4))
    pathways = Pathways(medium)
    s = np.array([0, 0.1, 1]) + 0j
    model = np.asarray(medium.emission_probabilities(s)).real
    for column, name in enumerate(sorted(medium.components)):
        found = pathways.from_component(name)
        for row, emitter in enumerate(medium.emitters):
            chance = sum(way.chance for way in found if way.emitter == emitter)
            assert chance == pytest.approx(model[row, column, 0], abs=1e-10)
        times, density = pathways.density(name)
        transform = np.trapezoid(density * np.exp(-s.real[:, None] * times), times)
        expected = model[:, column].sum(0)
        np.testing.assert_allclose(transform / transform[0], expected / expected[0], rtol=5e-4)


@pytest.mark.parametrize(("delay", "tolerance"), [(4.0, 1e-12), (1.6, 2e-3), (0.0, 1e-4)])
def test_a_transfer_becomes_geant4s_rise_time(delay, tolerance):
    alpha = on_host(ife.Source(particle="solvent", delays={"solvent": {"fluor": delay}}))
    constants = material_properties(Material("a", scintillator(), alpha, 1e4), 1).constants
    decay = constants["SCINTILLATIONTIMECONSTANT1"]
    rise = constants["SCINTILLATIONRISETIME1"]
    # The transforms at s = 1 of e^(−t/τ)(1 − e^(−t/r)), and of the two waits.
    rate = 1 / decay + (1 / rise if rise else np.inf)
    geant4 = (1 / (1 + 1 / decay) - 1 / (1 + rate)) / (decay - 1 / rate)
    assert geant4 == pytest.approx(1 / (1 + delay) / (1 + 1.6), rel=tolerance)
    assert "SCINTILLATIONCOMPONENT2" not in constants


def test_geant4s_tables_avoid_its_traps():
    medium = scintillator(scattering=None)
    cut = np.where(GRID < 400, medium.components["fluor"].emission, 0)
    components = medium.components | {"fluor": ife.Component(1 + 0 * GRID, cut, 0.9, 1.6)}
    medium = on_host(ife.Medium(GRID, components, 1.5, medium.transfers))
    root = ET.fromstring(written("geant4", medium, "Water")[0].encode())
    order = [item.get("name") for item in root.find("materials/material").iter("property")]
    assert order.index("RINDEX") < order.index("GROUPVEL")
    assert "RAYLEIGH" in order
    assert not any("MEANNUMBER" in key for key in order)
    tables = {}
    for matrix in root.iter("matrix"):
        values = matrix.get("values")
        assert values == values.strip()
        if matrix.get("coldim") == "2":
            energies, column = np.array(values.replace("*eV", "").split(), float).reshape(-1, 2).T
            assert (np.diff(energies) > 0).all()
            tables[matrix.get("name")] = column[::-1]
    wavelengths = np.linspace(300, 500, 401)
    # What the fluor absorbs beyond all its emission is lost, and its spectrum is per energy.
    beyond = wavelengths > 400.1
    assert (tables["liquid_WLSABSLENGTH"][beyond] == 1e15).all()
    assert (tables["liquid_ABSLENGTH"][beyond] < 10).all()
    per_energy = np.interp(wavelengths, GRID, cut) * wavelengths**2
    np.testing.assert_allclose(
        tables["liquid_WLSCOMPONENT"], per_energy / per_energy.max(), 0, 1e-6
    )


def test_ratpacs_table_avoids_its_traps():
    text, notes = written("ratpac", scintillator(group_index=1.7))
    (table,) = ratdb_tables(text)
    assert (table["name"], table["index"], table["run_range"]) == ("OPTICS", "liquid", [0, 0])
    for key in table["PROPERTY_LIST"]:
        assert key in table or len(table[f"{key}_value1"]) == len(table[f"{key}_value2"])
    assert table["ABSLENGTH_SCALING"] == [1] * 3
    assert table["ABSLENGTH0_value1"] == table["ABSLENGTH2_value1"]
    assert min(table["REEMITWAVEFORM0_value1"]) == 0
    assert "REEMITWAVEFORM0_option" not in table
    (note,) = (note for note in notes if note.code == "group_index")
    assert "about -4." in note  # n − λ dn/dλ is 1.625 at the fluor's 370 nm


@pytest.mark.parametrize("target", ["geant4", "ratpac"])
def test_names_stay_text(target):
    name = "bis-MSB <&\"'> -- // μ \\ }, ]"
    back = read(target, written(target, scintillator(name), name + "\x07")[0])
    assert back.name == name + "\ufffd"
    assert name in back.medium.components
