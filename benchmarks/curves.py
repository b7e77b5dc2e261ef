"""Free curves, from cold: three of 401 points, and one on 4,001 points."""

import time

import numpy as np
from fitting import in_new_process
from timing import main

import ifejax as ife

THREE = ["components.PPO.absorption", "components.bisMSB.absorption", "components.bisMSB.emission"]
ONE = THREE[1:2]


def plans(glow):
    """Two absorbances and three spectra. With `glow`, fluorescence reaches the long absorbance."""
    detector = ife.Detector(solid_angle=0.05 if glow else None, stray_light=1e-4)
    beams = ife.Source([300, 350, 380])
    return {
        "uv_vis": ("absorbance", ife.StraightPath(0.003), None, None),
        "uv_vis_long": ("absorbance", ife.StraightPath(1), None, detector),
        "side": ("spectrum", ife.Orthogonal(1), beams, ife.Detector(scale=1e7)),
    }


def synthetic_project(points, glow):
    ends = np.asarray(ife.juno_like().wavelengths)[[0, -1]]
    medium = ife.juno_like(wavelengths=np.linspace(*ends, points))
    planned = plans(glow)
    bare = ife.Project(medium, {name: ife.Measurement(*plan) for name, plan in planned.items()})
    random = np.random.default_rng(0)
    measurements = {}
    for name, mean in bare.predict().items():
        noise = "poisson" if name == "side" else 0.002
        data = random.poisson(np.maximum(mean, 0)) if name == "side" else random.normal(mean, noise)
        measurements[name] = ife.Measurement(*planned[name], data=data, noise=noise)
    return ife.Project(medium, measurements)


def fit_curves(points, paths, glow):
    """Each curve starts up to 35 % off. The grid and each measurement have this many points."""
    project = synthetic_project(points, glow)
    ripple = np.exp(0.3 * np.sin(np.asarray(project.medium.wavelengths) / 25))
    truth = {path: np.asarray(project.get(path)) for path in paths}
    distorted = project.replace({path: curve * ripple for path, curve in truth.items()})
    start = time.perf_counter()
    result = ife.fit(distorted, paths)
    seconds = time.perf_counter() - start
    pulls = []
    for path, curve in result.curves.items():
        true = truth[path]
        if path.endswith("emission"):
            true = true / np.trapezoid(true, curve.wavelengths)
        pulls.extend(((curve.value - true) / curve.stderr)[curve.measured])
    assert result.converged
    return {"seconds": seconds, "error": float(np.sqrt(np.mean(np.square(pulls))))}


def run():
    ours = in_new_process(fit_curves, 401, THREE, True)
    figure = "{seconds:.1f} s, {error:.2f} standard errors rms from the truth".format(**ours)
    yield "Three free curves of 401 points", figure

    # With the glow, the model itself takes a time that grows as the square of the points.
    short, long = (in_new_process(fit_curves, points, ONE, False) for points in (401, 4001))
    ratio = long["seconds"] / short["seconds"]
    yield "A free curve on 4,001 points", f"{ratio:.1f} times as long as on 401"


if __name__ == "__main__":
    main(run)
