"""Solvents and standards by name."""

import pytest

from ifejax import InputError
from ifejax.workflows.bench.solvents import SOLVENTS, find_solvent
from ifejax.workflows.bench.standards import STANDARDS, find_standard

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("ETOH", "ethanol"),
        ("n-Hexane", "hexane"),
        ("c8oh", "1-octanol"),
        ("Dimethyl-sulphoxide", "dimethyl sulfoxide"),
        ("0.5M H₂SO₄", "0.5 M sulfuric acid"),
        ("0.1 N H2SO4", "0.05 M sulfuric acid"),
    ],
)
def test_a_solvent_as_people_write_it(written, name):
    assert find_solvent(written).name == name


def test_no_name_hides_another():
    for solvent in SOLVENTS:
        for name in (solvent.name, *solvent.aliases):
            assert find_solvent(name) is solvent
    for standard in STANDARDS:
        for name in (standard.name, *standard.aliases):
            assert find_standard(name, standard.solvent.name) is standard


def test_an_unknown_name_is_never_guessed():
    with pytest.raises(InputError, match=r'^solvent: .*Did you mean "toluene"'):
        find_solvent("tolune")
    with pytest.raises(InputError, match=r'^standard_name: .*Did you mean "coumarin 153"'):
        find_standard("coumarin 152")


def test_the_solvent_chooses_the_yield():
    usual = find_standard("Quinine Sulphate")
    assert (str(usual), usual.quantum_yield) == ("quinine sulfate in 0.5 M sulfuric acid", 0.546)
    assert find_standard("quinine sulfate", "0.1 M HClO4").quantum_yield == 0.60
    with pytest.raises(InputError, match='`standard_solvent` as "ethanol" or "methanol"'):
        find_standard("cresyl violet")
    with pytest.raises(InputError, match='in "dmso" is not in the table'):
        find_standard("coumarin 153", "dmso")


def test_every_index_is_at_the_wavelength_that_the_manual_states():
    assert {solvent.wavelength for solvent in SOLVENTS} == {589}
