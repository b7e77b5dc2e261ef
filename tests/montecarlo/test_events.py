"""Traced events against closed forms, and against the Monte Carlo's weighted sums."""

import math

import numpy as np
import pytest
from synthetic import GRID, band

import ifejax as ife
from ifejax.errors import InputError
from ifejax.montecarlo import events
from ifejax.optics.readout import Sensors, Vertices

C = 29.9792458
VERTEX = ife.Source(particle="dye")
CLEAR = ife.Medium(GRID, {"dye": ife.Component(0 * GRID, band(410, 18), 0.8, 0.01)}, 1.5)
MATCHED = ife.Vessel(100, 1.5, sensor_radius=130)
EVERYWHERE = 4 * math.pi * 130**2  # the area of one sensor that covers the whole sphere


@pytest.fixture
def readout(alone):
    def build(medium, vessel, sensors, source=VERTEX, exposure=None, **detector):
        options = {"times": np.arange(0.5, 500), "sensors": sensors, "exposure": exposure}
        return alone(medium, "decay", vessel, source, detector=ife.Detector(**detector), **options)

    return build


def traced(project, vertices):
    return [*events.traced_photoelectrons(project, "m", vertices, np.random.default_rng(0))]


@pytest.mark.quick
def test_each_sensor_gets_its_solid_angle_and_its_time_of_flight(readout):
    random = np.random.default_rng(1)
    count = 200
    normals = random.normal(size=(count, 3))  # at random, so that many overlap
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    places = normals * random.uniform(115, 145, (count, 1))
    area = random.uniform(150, 300, count)
    efficiency = random.choice([0, 0.6, 1.4], count, p=[0.1, 0.3, 0.6])
    sensors = Sensors(np.arange(count)[::-1], *places.T, area, efficiency)
    vessel = ife.Vessel(100, 1.5, sensor_radius=130, outside_absorption=0.01)
    detector = {"efficiency": 0.5 + 0 * GRID, "acceptance": [1.2, 0.2], "scale": 1e5}
    project = readout(CLEAR, vessel, sensors, exposure=2, **detector)
    vertex = np.array([40, -50, 30])
    ((rows, times),) = traced(project, Vertices([0], *vertex, energy=3))

    distance = np.linalg.norm(places - vertex, axis=1)
    rays = (places - vertex) / distance[:, None]
    cosine = (rays * normals).sum(1)
    in_liquid = np.sqrt(100**2 - vertex @ vertex + (rays @ vertex) ** 2) - rays @ vertex
    expected = 3 * 1e5 * 2 * 0.8 * 0.5 * efficiency * area * cosine / (4 * math.pi * distance**2)
    expected *= (1.2 - np.arccos(cosine) / (math.pi / 2)) * np.exp(-0.01 * (distance - in_liquid))
    counts = np.bincount(rows, minlength=count)
    alive = efficiency > 0
    assert not counts[~alive].any()
    assert counts.sum() == pytest.approx(expected.sum(), abs=4 * math.sqrt(expected.sum()))
    assert np.mean((counts - expected)[alive] ** 2 / expected[alive]) < 1.4
    late = times - 0.01 - distance[rows] * 1.5 / C
    assert abs(late.mean()) < 0.01
    assert late.std() < 0.1  # the discs' width. One radius for all would give 0.4 ns.


def test_counts_are_independent_and_poisson_on_sensors_that_coincide(readout):
    sensors = Sensors([0, 1], 0, 0, 130, EVERYWHERE, [2.5, 1])
    project = readout(CLEAR, MATCHED, sensors, scale=10)
    found = traced(project, Vertices(np.arange(4000), 20, 0, 0, energy=1))
    counts = np.array([np.bincount(rows, minlength=2) for rows, _ in found])
    np.testing.assert_allclose(counts.mean(0), [20, 8], rtol=0.02)
    np.testing.assert_allclose(counts.var(0), [20, 8], rtol=0.08)
    assert abs(np.corrcoef(counts.T)[0, 1]) < 0.06


def test_events_keep_their_order_and_places_across_batches(readout, monkeypatch):
    monkeypatch.setattr(events, "BATCH", 500)
    project = readout(CLEAR, MATCHED, Sensors([0], 0, 0, 130, EVERYWHERE), scale=250)
    energy = np.array([0, 1, 0, 1, 20, 1, 3, 0])
    x = np.linspace(90, 20, 8)
    found = traced(project, Vertices(np.arange(8), x, 0, 0, energy))
    for (_, times), mean, offset in zip(found, 200 * energy, x, strict=True):
        assert abs(len(times) - mean) <= 4 * math.sqrt(mean)
        if mean:
            assert times.min() == pytest.approx((130 - offset) * 1.5 / C, abs=0.2)


@pytest.mark.parametrize(
    "source", [ife.Source(particle="dye", radius=95), ife.Source(380, radius=95)]
)
def test_light_and_mean_time_are_those_of_the_weighted_photons(readout, source):
    dye = ife.Component(0.05 * band(385, 15), band(410, 18), 0.8, 4.0)
    medium = ife.Medium(GRID, {"dye": dye}, 1.5, scattering=np.full(len(GRID), 0.005))
    wall = {"wall_thickness": 5, "wall_index": 1.6, "wall_absorption": 0.01}
    vessel = ife.Vessel(100, 1.3, sensor_radius=130, **wall)
    detector = {"efficiency": 0.9 * band(420, 40), "band": (395, 430), "scale": 2e5}
    project = readout(medium, vessel, Sensors([0], 0, 130, 0, EVERYWHERE), source, **detector)
    ((_, times),) = traced(project, Vertices([0], 57, 0, -76, energy=1))
    light = ife.trace_light(project, "m", 200_000)
    assert len(times) == pytest.approx(2e5 * light.light, rel=0.02)
    assert times.mean() == pytest.approx(light.mean_time, rel=0.02)


def test_a_vertex_outside_and_a_measurement_without_sensors_are_refused(readout):
    project = readout(CLEAR, MATCHED, Sensors([0], 0, 0, 130, 100))
    with pytest.raises(InputError, match="event 7 is outside"):
        traced(project, Vertices([3, 7], [0, 101], 0, 0, energy=1))
    with pytest.raises(InputError, match="sensors"):
        traced(readout(CLEAR, MATCHED, None), Vertices([0], 0, 0, 0, energy=1))
