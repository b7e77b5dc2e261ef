"""Recover a fluorescent mixture's intrinsic properties from measurements that the inner filter effect distorts.

Units are nm, cm, ns, mol/L and degrees. Names load on first use, so importing this changes no global state
and costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("IfejaxWarning", "InputError"),
    "parts": ("Delay",),
    "medium": ("Component", "Medium", "Transfer"),
    "medium.presets": ("bialkali", "juno_like"),
    "optics.source": ("Source",),
    "optics.detector": ("Detector", "GaussianResponse", "MeasuredResponse"),
    "optics.geometries": ("Cuvette", "FrontFace", "Orthogonal", "StraightPath", "Unbounded"),
    "optics.measurement": ("Measurement",),
    "optics.project": ("Project",),
    "optics.settings": ("Free", "Prior"),
    "optics.analysis": (
        "generations",
        "joint_distribution",
        "max_order",
        "mean_delay",
        "order_probabilities",
        "truncated_sum",
    ),
    "inference.likelihood": ("log_likelihood",),
    "inference.fitting": ("fit", "forecast"),
    "inference.sampling": ("numpyro_model", "sample"),
    "inference.results": ("Result",),
    "inference.calibration": ("check_relative_deconvolution",),
    "inference.deconvolution": ("deconvolve",),
    "io.correction_inputs": ("correct",),
    "montecarlo": ("monte_carlo", "planar_monte_carlo"),
    "io.instruments": ("read",),
    "io.results": ("save",),
    "report.plots": (
        "plot_corner",
        "plot_curve",
        "plot_intrinsic",
        "plot_measurement",
        "plot_profile",
        "plot_residuals",
    ),
    "io.project_file": ("load",),
    "io.scan_store": ("scan",),
    "report.correction": ("plot_correction",),
    "report.scan": ("plot_scan",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ifejax' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"ifejax.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
