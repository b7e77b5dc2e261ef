"""The reference case's liquid. Variants keep its structure, so that they share what is compiled."""

import tomllib

import jax
import numpy as np
import pytest
from synthetic import CASES

import ifejax as ife
from ifejax.experiment.accuracy import prepared
from ifejax.experiment.plan import response

CASE = CASES / "vessel"
CURVES = np.genfromtxt(CASE / "spectra.csv", delimiter=",", names=True)
_response = jax.jit(response)


class Bench:
    curves = CURVES
    tables = tomllib.loads((CASE / "project.toml").read_text())["measurements"]

    @staticmethod
    def liquid(solvent=1.0, shifter=1.0, scattering=1.0, index=1.0, yields=(0.9, 0.93), slow=1.0):
        """The case's medium, with factors on its curves and its shifter's lifetime."""
        components = {
            "solvent": ife.Component(solvent * CURVES["abs_solvent"]),
            "fluor": ife.Component(CURVES["abs_fluor"], CURVES["em_fluor"], yields[0], 1.6),
            "shifter": ife.Component(
                shifter * CURVES["abs_shifter"], CURVES["em_shifter"], yields[1], 1.18 * slow
            ),
        }
        return ife.Medium(
            CURVES["wavelength_nm"],
            components,
            index * CURVES["index"],
            {"solvent": {"fluor": ife.Transfer(0.803, ife.Delay([0.85, 0.15], [3.0, 25.0]))}},
            group_index=index * CURVES["group_index"],
            scattering=scattering * CURVES["scattering"],
        )

    @staticmethod
    def project(medium, vessel, vertex, times=None, efficiency=None, **detector):
        """One measurement "m", whose solver is not yet chosen. `vertex` is a radius or a source."""
        if not isinstance(vertex, ife.Source):
            vertex = ife.Source(particle="solvent", radius=vertex)
        efficiency = np.ones(len(medium.wavelengths)) if efficiency is None else efficiency
        keys = {"sensor_radius": vessel["radius"] + vessel.get("wall_thickness", 0)} | vessel
        measurement = ife.Measurement(
            "spectrum" if times is None else "decay",
            ife.Vessel(**keys),
            vertex,
            ife.Detector(efficiency=efficiency, **detector),
            times=times,
        )
        return ife.Project.unchecked(medium, {"m": measurement}, {})

    @staticmethod
    def solved(project):
        """The signal at the first resolution that a project tries, and its estimated error."""
        signal, error = _response(project.medium, prepared(project.medium, project.plan("m")))
        return np.asarray(signal), float(error)

    @classmethod
    def assert_as_traced(cls, project, tolerance, photons=600_000):
        """Beyond the noise, it is within this share of the peak and twice its own estimate."""
        signal, estimate = cls.solved(project)
        traced = ife.monte_carlo(project, "m", photons, seed=3)
        excess = (abs(signal - traced.signal) - 4 * np.asarray(traced.error)).max() / signal.max()
        assert excess < min(tolerance, 2 * estimate)
        assert signal.sum() == pytest.approx(np.sum(traced.signal), rel=0.005)


@pytest.fixture(scope="session")
def bench():
    return Bench
