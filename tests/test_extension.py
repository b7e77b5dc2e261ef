"""A geometry and an observable that are defined outside the package fit and scan like its own."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest
from synthetic import GRID, band, dye, quietly

import ifejax as ife
from ifejax.experiment.excitation import steady_spectrum
from ifejax.experiment.observables import OBSERVABLES, Observable
from ifejax.optics.geometries import GEOMETRIES, Geometry
from ifejax.parts import POSITIVE, quantity

DEPTH = "measurements.side.geometry.depth"


@pytest.fixture(scope="module")
def toys():
    class Pinhole(Geometry):
        """The first generation, from one point, seen through a depth of liquid."""

        kind: ClassVar[str] = "pinhole"
        depth: jnp.ndarray = quantity("Depth of the point", "cm", POSITIVE)

        def spectrum(self, cascade, start, wavelengths, level):
            emitted = (start.amplitudes * cascade.emission).sum(0)
            seen = emitted * jnp.exp(-cascade.attenuation * self.depth)
            if wavelengths is not None:
                seen = jnp.interp(wavelengths, cascade.wavelengths, seen)
            return jnp.stack([seen, 0 * seen])

        def transform(self, cascade, start, detection, level, split):
            raise NotImplementedError

    class Colour(Observable):
        """The mean wavelength of the light: one number, with no axis."""

        name = "colour"
        is_light = False
        is_scaled = False

        def unit(self, geometry):
            return "nm"

        def response(self, medium, plan):
            spectrum = steady_spectrum(medium, plan, None)[0]
            mean = spectrum @ medium.wavelengths / spectrum.sum()
            return mean[None], jnp.zeros(())

    yield Pinhole
    del GEOMETRIES["pinhole"]
    del OBSERVABLES["colour"]


def seen(depth):
    return band(410, 18) * np.exp(-3 * band(370, 20) * depth)


def colour(depth):
    return seen(depth) @ GRID / seen(depth).sum()


def test_they_fit_and_are_reported(toys, tmp_path):
    beam = ife.Source(370)
    data = np.random.default_rng(0).normal(500 * seen(0.6), 1)
    measurements = {
        "side": ife.Measurement("spectrum", toys(0.3), beam, data=data, noise=1.0),
        "colour": ife.Measurement("colour", toys(0.3), beam, data=colour(0.6), noise=0.05),
    }
    free = {
        DEPTH: ife.Free(also="measurements.colour.geometry.depth"),
        "measurements.side.detector.scale": ife.Free(),
    }
    result = quietly(ife.fit, ife.Project(dye(), measurements), free)
    estimate = result.parameters[DEPTH]
    assert abs(estimate.value - 0.6) < 3 * estimate.stderr < 0.02
    ife.save(result, tmp_path / "fit")
    assert "colour" in (tmp_path / "fit/colour.csv").read_text()


def test_they_scan_from_a_project_file(toys, lab):
    file = lab.project(
        ('"spectrum"', '"colour"'),
        ('kind = "orthogonal", width = 1', 'kind = "pinhole", depth = "3 mm"'),
        ('data = { file = "data.csv" }\nnoise = "poisson"\n', ""),
        (
            '"measurements.m.detector.scale" = {}',
            '[scan]\n"measurements.m.geometry.depth" = [0.01, 0.06]',
        ),
    )
    scan = ife.scan(ife.load(file))
    # The folder's dye is ten times as strong as `seen` has it.
    np.testing.assert_allclose(scan["m.peak"], [colour(0.1), colour(0.6)], rtol=1e-9)
    assert scan["m.peak"].attrs["units"] == "nm"
