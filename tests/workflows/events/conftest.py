import dataclasses

import numpy as np
import pytest

import ifejax as ife
from ifejax.io.project.reader import load_draft
from ifejax.parts import updated


@pytest.fixture(scope="session")
def case(reference_data):
    return reference_data("cases/events")


@pytest.fixture(scope="session")
def project(case):
    return load_draft(case / "project.toml")


@pytest.fixture(scope="session")
def model(project):
    return ife.event_model(project)


@pytest.fixture(scope="session")
def with_sensors(project):
    """The project, with other columns of its sensors."""

    def changed(**columns):
        old = project.measurements["hits"]
        new = updated(old, sensors=dataclasses.replace(old.sensors, **columns))
        return updated(project, measurements={"hits": new})

    return changed


@pytest.fixture(scope="session")
def assert_good():
    """The figures that a reconstruction of `hits` must reach, from its table of events."""

    def check(events, truth, position=6.8 * 1.05, energy=0.024 * 1.05):
        assert list(events["event"]) == list(truth.event)
        assert set(events["status"]) == {"ok"}
        keys = ("x", "y", "z", "t0", "energy")
        offsets = np.column_stack([events[key] - truth.columns[key] for key in keys])
        pulls = offsets / np.column_stack([events[f"{key}_error"] for key in keys])
        radii = np.linalg.norm(truth.positions, axis=1)
        shares = offsets[:, 4] / truth.energy
        assert np.sqrt(np.mean(offsets[:, :3] ** 2)) < position
        assert shares.std() < energy
        assert abs(np.mean((offsets[:, :3] * truth.positions).sum(1) / radii)) < 2
        assert abs(shares.mean()) < 0.007
        return pulls

    return check
