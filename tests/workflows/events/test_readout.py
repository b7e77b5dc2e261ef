"""What is refused before anything is solved, and the tests that give an event its status."""

import dataclasses

import numpy as np
import pytest

import ifejax as ife
from ifejax.experiment import calibration, hit_tables
from ifejax.inference.display import fitted_project
from ifejax.parts import on_host
from ifejax.workflows.events import status
from ifejax.workflows.events.fitter import QUANTILES, Fit

RANDOM = np.random.default_rng(0)
DIRECTIONS = RANDOM.normal(size=(3, 200))
SENSORS = ife.Sensors(np.arange(200), *120 * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=0), 300)
HITS = ife.Hits([0, 0, 1], [3, 4, 5], [10.0, 12.0, 11.0])
VERTICES = ife.Vertices([0, 1], 0, 0, 50, 1.0, 5.0)


def problems(sensors=SENSORS, geometry=None, detector=None, **keys):
    """All faults of a small readout with these changes."""
    keys.setdefault("times", np.arange(0.5, 100))
    vessel = geometry or ife.Vessel(100, 1.333, sensor_radius=120)
    source = ife.Source(particle="PPO")
    try:
        hits = ife.Measurement("decay", vessel, source, detector, sensors=sensors, **keys)
    except ife.InputError as error:
        return list(error.problems)
    return list(ife.Project.unchecked(ife.juno_like(), {"hits": hits}, {}).problems())


def scaled(factor):
    return dataclasses.replace(SENSORS, **{key: SENSORS.columns[key] * factor for key in "xyz"})


def test_a_sound_readout_has_no_fault():
    assert not problems(scaled(RANDOM.uniform(0.95, 1.05, 200)), events=(HITS, VERTICES))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors": scaled(10)}, "seem to be in mm"),
        ({"sensors": scaled(0.01)}, "seem to be in m."),
        ({"sensors": scaled(np.append(1.3, np.ones(199)))}, "furthest off is sensor 0"),
        ({"sensors": scaled(0.95), "geometry": ife.Vessel(120)}, "inside the vessel"),
        ({"sensors": dataclasses.replace(SENSORS, area=3e4)}, "`area` in cm²"),
        ({"geometry": ife.Vessel(100, zone=[0, 30])}, "no `zone`"),
        ({"times": [5.0]}, "at least two `times`"),
        ({"detector": ife.Detector(background=1)}, "their own `dark_rate`"),
        ({"detector": ife.Detector(irf=ife.GaussianResponse(2, 50))}, "add it to t0"),
        ({"sensors": None, "events": (HITS, VERTICES)}, "`events` need them"),
        ({"sensors": "sensors.csv"}, "`read_sensors`"),
        ({"events": (VERTICES, HITS)}, "in that order"),
        ({"events": (HITS, VERTICES), "noise": 1.0}, "Remove `data`"),
        ({"events": (dataclasses.replace(HITS, sensor=200), VERTICES)}, "sensor 200"),
        ({"events": (HITS, VERTICES[:1])}, "hits and no vertex"),
        ({"events": (HITS, dataclasses.replace(VERTICES, z=500))}, "outside the liquid"),
        ({"events": (dataclasses.replace(HITS, time=1e4), VERTICES)}, "none lies within"),
    ],
)
def test_a_faulty_readout_gets_one_error(changes, words):
    [problem] = problems(**changes)
    assert words in problem


def test_events_need_sensors():
    light = ife.Measurement("light", ife.Vessel(100), ife.Source(particle="PPO"))
    with pytest.raises(ife.InputError, match="need a measurement with sensors"):
        ife.reconstruct(ife.Project.unchecked(ife.juno_like(), {"light": light}, {}), HITS)


def test_time_spreads_fall_into_few_classes_near_their_own():
    spreads = np.append(RANDOM.normal(1.2, 0.1, 100), RANDOM.normal(5, 0.4, 100))
    classes, sigmas = hit_tables.spread_classes(dataclasses.replace(SENSORS, time_spread=spreads))
    assert len(sigmas) <= hit_tables.MAX_SPREADS
    assert sigmas[classes] == pytest.approx(spreads, rel=0.12)


def test_an_estimated_t0_follows_the_event_through_dark_counts():
    def offset(t0):
        pulse = t0 + RANDOM.exponential(8, 2000) + RANDOM.normal(0, 1.5, 2000)
        return calibration.estimated_t0(np.append(pulse, RANDOM.uniform(0, 1000, 500))) - t0

    offsets = [offset(t0) for t0 in RANDOM.uniform(-5, 900, 30)]
    assert np.std(offsets) < 0.25 and abs(np.mean(offsets)) < 3


@pytest.mark.parametrize("hits", [15, 200, 5000])
def test_chance_alone_marks_hardly_any_event(hits):
    count = 20_000
    fit = Fit(
        event=np.ones((count, 5)),
        errors=np.ones((count, 5)),
        left=np.zeros(count),
        over_dark=np.full(count, 100),
        margin=np.ones(count),
        quantiles=RANDOM.poisson(hits / QUANTILES, (count, QUANTILES)),
        unexplained=RANDOM.poisson(hits / 4 / QUANTILES, (count, QUANTILES)),
    )
    assert np.count_nonzero(status.statuses(fit, np.full(count, hits), hits / 4)) <= 2
    assert status.misfit(fit.quantiles.sum(0)) < 0.002
    for broken in (fit._replace(left=fit.left + 10), fit._replace(errors=fit.errors * np.nan)):
        assert (
            np.median(status.statuses(broken, np.full(count, hits), hits / 4))
            == status.NOT_CONVERGED
        )


@pytest.mark.slow
def test_a_saved_project_is_compared_by_its_events_and_not_by_their_bins():
    """A fitted absorption moves the bins of the project that is loaded again."""
    hits = ife.Hits(np.repeat([0, 1], 5000), RANDOM.integers(200, size=10_000), 0.0)
    hits = dataclasses.replace(hits, time=RANDOM.uniform(5, 40, len(hits)))
    medium = ife.juno_like(dispersion=True)
    setup = ("decay", ife.Vessel(100, 1.333, sensor_radius=120), ife.Source(particle="PPO"))

    def built(liquid, events=hits, end=100):
        keys = {"times": np.arange(0.5, end), "sensors": SENSORS, "events": (events, VERTICES)}
        return ife.Project(liquid, {"hits": ife.Measurement(*setup, **keys)})

    def differences(*projects):
        ours, theirs = (fitted_project._contents(on_host(x)) for x in projects)
        return [key for key in ours if not fitted_project._same(ours[key], theirs[key])]

    fitted = built(medium).replace({"components.bisMSB.absorption_scale": 30})
    saved = built(fitted.medium)
    assert (fitted.measurements["hits"].data != saved.measurements["hits"].data).any()
    assert not differences(fitted, saved)
    assert differences(fitted, built(fitted.medium, hits[1:])) == ["measurements.hits.events"]
    assert differences(fitted, built(fitted.medium, end=99)) == ["measurements.hits.window"]
