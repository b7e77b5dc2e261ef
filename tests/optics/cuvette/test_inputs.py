"""What a cuvette refuses, and how it says so."""

import numpy as np
import pytest

from ifejax import Component, Cuvette, InputError, Measurement, Medium, Project, Source

pytestmark = pytest.mark.quick
GRID = np.linspace(300, 500, 21)
MEDIUM = Medium(GRID, {"dye": Component(np.ones(21), np.ones(21), 0.9)}, 1.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"view": "top"}, "not one of front, side, all"),
        ({"size": (1, 1)}, "give 3 numbers"),
        ({"size": (1, 0, 1)}, "size.1: 0 is not physical"),
        ({"view": "all", "window": (0, 1)}, "window: .* whole cell"),
        ({"window": (0.5, 1.5)}, r"window: .* x2 ≤ size\[0\] = 1 cm"),
        ({"view": "front", "window": (1, 1.5)}, "window: an edge lies on the beam"),
        ({"window_height": 4}, "window_height: .* 3 cm"),
        ({"beam_width": 2.5}, "beam_width: .* 2 cm"),
        ({"beam_height": 3.5}, "beam_height: .* 3 cm"),
        ({"beam_width": 1, "beam_offset": -0.6}, "beam_offset: .* 0.5 cm"),
        ({"beam_angle": 90}, "beam_angle: .* between -90 and 90"),
        ({"view_angle": -90}, "view_angle: .* between -90 and 90"),
        ({"view": "all", "view_angle": 10}, "view_angle: .* every angle"),
        ({"walls": ["z-"]}, 'walls: only view = "all"'),
        ({"view": "all", "walls": ["bottom"]}, "walls: .*z-"),
        ({"view": "all", "walls": []}, "walls: .*z-"),
        ({"sphere_return": 0.2}, 'sphere_return: only view = "all"'),
        ({"view": "all", "sphere_return": 1}, "sphere_return: .* less than 1"),
        ({"view": "all", "sphere_return": 0.2, "walls": ["z-"]}, "walls: .* every wall"),
    ],
)
def test_a_bad_cell_gets_one_error_that_names_its_key(keys, message):
    with pytest.raises(InputError, match=message) as caught:
        Cuvette(**{"size": (1, 2, 3), "view": "side"} | keys)
    assert len(caught.value.problems) == 1


def project(source, fit=(), **keys):
    measurement = Measurement("spectrum", Cuvette((1, 1, 3), "side", **keys), source)
    return Project(MEDIUM, {"m": measurement}, fit=fit)


def test_a_particle_has_no_beam():
    with pytest.raises(InputError, match="beam_width: a particle's excitations are spread"):
        project(Source(particle="dye"), beam_width=0.2)


def test_a_beam_that_cannot_enter_is_refused():
    with pytest.raises(InputError, match=r"beam_angle: .* within ±53.13°"):
        project(Source(350), outside_index=1.5, beam_angle=60)


def test_the_size_cannot_be_fitted():
    with pytest.raises(InputError, match="a cuvette's flights are tabulated"):
        project(Source(350), fit=["measurements.m.geometry.size.0"])


@pytest.mark.parametrize("size", [[1, 1, 3], [1, 1, 0.5], [0.2, 1, 0.1], [5, 5, 0.3]])
def test_every_usual_value_fits_its_cell(size):
    """One that did not would drop out of a yield's budget."""
    usual = {key: x.usual for key, x in Cuvette(size, "side").unstated().items()}
    assert 0 < Cuvette(size, "side", **usual).beam_height < usual["window_height"] <= size[2]
