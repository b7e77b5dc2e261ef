"""Doubts about the model itself: that it gives no light, or that its geometry will not do."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ifejax.errors import Problem
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.plan import seen_by
from ifejax.experiment.project import Project
from ifejax.inference.likelihood import measured
from ifejax.inference.point import Point
from ifejax.inference.results import Goodness
from ifejax.medium import Medium
from ifejax.parts import not_none, on_host
from ifejax.report.words import listed

USUAL_CELL = 1.0  # cm, for a geometry with no far wall
NO_LIGHT = 1e-9  # of the data's peak: less is the model's rounding error
MAX_RE_EMISSION = 0.02  # the share of re-emitted light above which the shape of the cell matters


def zero_model(point: Point, fits: Mapping[str, Goodness]) -> Problem | None:
    """The problem, if the model gives nothing but background where the data show more.

    A blank is meant to give nothing, so it counts only when every measurement does.
    """
    problem = point.problem
    floor = point.backgrounds
    light = abs(point.signal - floor) * problem.observations.used
    seen = abs(problem.observations.data - floor) * problem.observations.used
    dark = [
        name
        for name, span in problem.spans.items()
        if light[span].max() <= NO_LIGHT * seen[span].max()
    ]
    # A little light is left where the data themselves have driven a yield to zero.
    if len(dark) < len(problem.spans) or light.any():
        dark = [name for name in dark if fits[name].poor]
    if not dark:
        return None
    project = on_host(point.project)
    cause = _cause_of_darkness(project.medium, project.with_detector(dark[0]))
    what = f"The model of {listed(dark, quoted=True)} is zero, because {cause}."
    return Problem("", what, "Change that, and fit again.", "zero-model")


def _cause_of_darkness(medium: Medium, measurement: Measurement) -> str:
    medium = seen_by(medium, measurement)
    emitters = {name: medium.components[name] for name in medium.emitters}
    if not emitters:
        return "no component has an emission spectrum"
    for key in ("quantum_yield", "concentration"):
        values = {name: getattr(part, key) for name, part in emitters.items()}
        zero = [name for name, value in values.items() if value is not None and value < 1e-12]
        if zero:
            keys = listed(f"components.{name}.{key}" for name in zero)
            return f"{keys} {'are' if len(zero) > 1 else 'is'} 0"
    beams = None if measurement.source is None else measurement.source.wavelength
    if beams is not None:
        attenuation = np.asarray(medium.attenuation)
        if np.interp(beams, medium.wavelengths, attenuation).max() <= NO_LIGHT * attenuation.max():
            return "nothing absorbs at the excitation wavelength"
    return "no emitted light reaches the detector at the fitted points"


def _re_emitted_share(medium: Medium, length: float) -> float:
    """Of an emitter's light, the most that is absorbed within this length and emitted again."""
    grid = np.asarray(medium.wavelengths)
    attenuation = np.asarray(medium.attenuation)
    emitters = {name: medium.components[name] for name in medium.emitters}
    emitting = sum(
        np.asarray(medium.coefficient(name)) * not_none(part.quantum_yield)
        for name, part in emitters.items()
    )
    again = emitting / (attenuation + 1e-300) * -np.expm1(-attenuation * length)
    spectra = [np.asarray(part.emission) for part in emitters.values()]
    shares = [np.trapezoid(again * one, grid) / np.trapezoid(one, grid) for one in spectra]
    return float(max(shares, default=0))


def geometry_notes(project: Project) -> Iterator[str]:
    """One-axis geometries stand for a real cell only while little light is emitted twice."""
    medium = on_host(project.medium)
    shares = {}
    for name, measurement in measured(project).items():
        if not measurement.geometry.approximates_cell:
            continue
        length = on_host(measurement.geometry).path_lengths().view
        length = length if math.isfinite(length) else USUAL_CELL
        share = _re_emitted_share(on_host(seen_by(medium, measurement)), float(length))
        if share > MAX_RE_EMISSION:
            shares[name] = share
    if shares:
        yield (
            f"Re-emission matters here: up to {100 * max(shares.values()):.0f} % of the light is"
            f" absorbed and emitted again. The geometry of {listed(shares, quoted=True)} sends it"
            " all along one axis, which biases the yields and lifetimes of a real cell by more than"
            ' their errors show. For a real cell, use geometry.kind = "cuvette".'
        )
