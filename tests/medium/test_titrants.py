"""A titrant's laws, alone and as keys of a component."""

import numpy as np
import pytest

import ifejax as ife
from ifejax.medium.titrants import bound_share

GRID = np.linspace(400, 700, 61)
BINDS = {"titrant": "ligand", "dissociation_constant": 4e-6, "bound_brightness": 0.2}
QUENCHED = {"titrant": "ligand", "stern_volmer_constant": 1e5}


def project(quantum_yield=0.6, observable="light", ligand=3e-6, scale=None, **law):
    absorption, emission = (np.exp(-(((GRID - centre) / 25) ** 2)) for centre in (490, 525))
    dye = ife.Component(absorption, emission, quantum_yield, 4.0, concentration=2e-6, **law)
    other = ife.Component(0.3 + 0 * GRID, concentration=1e-6, absorption_scale=scale)
    times = [1.0, 2.0] if observable == "decay" else None
    point = ife.Measurement(
        observable,
        ife.Orthogonal(1),
        ife.Source(480),
        times=times,
        concentrations={"ligand": ligand},
    )
    return ife.Project(ife.Medium(GRID, {"dye": dye, "ligand": other}, 1.33), {"point": point})


def light(**keys):
    return project(**keys).predict()["point"].item()


def test_the_bound_share_obeys_the_law_of_mass_action():
    own, other, constant = 10 ** np.random.default_rng(0).uniform(-9, -3, (3, 200))
    bound = own * bound_share(own, other, constant)
    assert (own - bound) * (other - bound) / bound == pytest.approx(constant, rel=1e-4)


# 2 µM and 3 µM at a constant of 4 µM bind (9 − √57) / 2 µM.
@pytest.mark.parametrize(("law", "kept"), [(QUENCHED, 1 / 1.3), (BINDS, 1 - 0.2 * (9 - 57**0.5))])
def test_a_titrant_acts_as_a_lower_yield(law, kept):
    assert light(**law) == pytest.approx(light(quantum_yield=0.6 * kept), rel=1e-10)
    traced = ife.monte_carlo(project(**law), "point", 100_000)
    assert np.asarray(traced.signal).item() == pytest.approx(light(**law), rel=0.02)


def test_a_scale_acts_as_a_concentration():
    assert light(scale=2.0) == pytest.approx(light(ligand=6e-6), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stern_volmer_constant": 1.0}, "not those of one law"),
        (BINDS | QUENCHED, "not those of one law"),
        (QUENCHED | {"titrant": "dye"}, "no other component"),
        (QUENCHED | {"observable": "decay"}, "what becomes of the lifetime"),
        (QUENCHED | {"stern_volmer_constant": -2e5}, "past 1"),  # only at the point's 3 µM
    ],
)
def test_faults(keys, message):
    with pytest.raises(ife.InputError, match=message):
        project(**keys)


def test_replace_refuses_a_yield_past_one():
    with pytest.raises(ife.InputError, match="past 1"):
        project(**BINDS).replace({"components.dye.bound_brightness": 3.5})
