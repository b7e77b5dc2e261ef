"""The bench's model of a dye and a titrant, against plain projects of the same mixture."""

from dataclasses import replace

import numpy as np
import pytest

import ifejax as ife
from ifejax.io.curves import Curve, NoiseFloor
from ifejax.workflows.bench.absorption import Absorption
from ifejax.workflows.bench.model import Model
from ifejax.workflows.bench.solution import Solution, Titrant

GRID = np.linspace(420, 740, 161)
CELL = ife.Orthogonal(width=1, window=[0.3, 0.7])


def band(centre):
    return np.exp(-(((GRID - centre) / 22) ** 2)) + 1e-12


def solution(coefficient, quantum_yield):
    curve = Curve(GRID, coefficient, np.zeros(GRID.size, bool))
    return Solution(
        name="mixture",
        wavelengths=GRID,
        signal=0 * GRID,
        noise=0 * GRID,
        usable=GRID > 0,
        absorption=Absorption(source="", curve=curve, floor=NoiseFloor(), is_zero_beyond=(0, 0)),
        excitation=490,
        refractive_index=1.33,
        geometry=CELL,
        quantum_yield=quantum_yield,
    )


@pytest.mark.parametrize(("includes_dye", "transfer"), [(False, 0.0), (True, 0.4)])
def test_the_two_throughputs_make_up_the_mixtures_spectrum(includes_dye, transfer):
    of_dye, of_titrant = 1.5 * band(490), 3 * band(520)
    spectra = np.array([band(x) / np.trapezoid(band(x), GRID) for x in (515, 550)])
    alone = solution(of_titrant + includes_dye * of_dye, 0.8)
    titrant = Titrant(alone, spectra[1], includes_dye, transfer)
    dye = solution(of_dye, 0.5)
    start = Model.of(replace(dye, titrant=Titrant(dye, spectra[0])), GRID)
    model = start.following(replace(dye, titrant=titrant))
    parts = model.throughputs(spectra[0], 0.5) * spectra / model.refraction

    components = {
        "dye": ife.Component(of_dye, spectra[0], 0.5),
        "titrant": ife.Component(of_titrant, spectra[1], 0.8),
    }
    hops = {"dye": {"titrant": ife.Transfer(transfer)}}
    medium = ife.Medium(GRID, components, 1.33, hops, "absolute")
    scan = ife.Measurement("spectrum", CELL, ife.Source(490))
    whole = np.asarray(ife.Project(medium, {"scan": scan}).predict()["scan"])
    assert parts.sum(0) == pytest.approx(whole, abs=1e-5 * whole.max())
    assert parts.max(1).min() > 0.05 * whole.max()
