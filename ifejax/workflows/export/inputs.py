"""From a project, the liquid and the shape that are exported."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.io.interchange.material import Material
from ifejax.io.interchange.pathways import Pathways
from ifejax.medium import Medium
from ifejax.optics.geometries import Cuvette
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.source import Source
from ifejax.parts import as_array, not_none, on_host, updated

PLACEHOLDER_YIELD = 10_000.0  # photons per MeV, as of a typical organic scintillator
PLACEHOLDER_RADIUS = 1.0  # cm


class Scene(NamedTuple):
    """What is exported."""

    measurement: str
    material: Material
    shape: Vessel | Cuvette  # with every wall and sensor counted
    is_vessel: bool  # in the project too, and not only as a placeholder
    source: Source  # one that suits the shape
    acceptance: Array | None  # of a vessel's sensors
    length: float  # the size of the liquid, in cm
    notes: list[Problem]  # on what had to be assumed
    geometry_notes: list[Problem]  # the same, for a target that takes the shape


def scene_of(
    project: Project, measurement: str | None, material: str, light_yield: float | None
) -> Scene:
    """The medium at one measurement's concentrations, in that measurement's shape."""
    name = next(iter(project.measurements)) if measurement is None else measurement
    chosen = on_host(project.with_detector(name))
    medium = on_host(project.medium).at_concentrations(chosen.concentrations or {})
    problems = list(_problems(medium, material, light_yield))
    if problems:
        raise InputError(*problems)

    notes = []
    sources = [item.source for item in (chosen, *project.measurements.values())]  # its own first
    particle = next((one for one in sources if one is not None and one.particle is not None), None)
    if particle is None:
        particle = Source(particle=_bluest_absorber(medium))
        what = "no measurement has a particle, and the target needs a scintillation spectrum."
        mend = f'It is that of a particle that excites "{particle.particle}".'
        notes.append(Problem("source", what, mend, "particle"))
    if light_yield is None:
        what = "ifejax does not know how many photons a particle makes."
        mend = f"The placeholder is {PLACEHOLDER_YIELD:g} per MeV. Give the measured value."
        notes.append(Problem("light_yield", what, mend, "light_yield"))
    liquid = Material(material, medium, on_host(particle), light_yield or PLACEHOLDER_YIELD)
    if not liquid.scintillation:
        what = f'an excitation of "{particle.particle}" never gives a photon.'
        raise InputError(Problem("source.particle", what, "Choose another component."))

    source = chosen.source
    geometry_notes = []
    match chosen.geometry:
        case Vessel() as vessel:
            shape: Vessel | Cuvette = updated(vessel, zone=None)
            length = float(vessel.radius)
        case Cuvette() as cuvette:
            unseen = dict.fromkeys(("walls", "window", "window_height", "sphere_return"))
            shape = updated(cuvette, view="all", view_angle=np.zeros(()), **unseen)
            length = float(np.median(cuvette.size)) / 2
        case other:
            length = min(other.path_lengths()[:2])
            length = length if 0 < length < math.inf else PLACEHOLDER_RADIUS
            shape = on_host(Vessel(as_array(length), as_array(medium.mean_index)))
            source = updated(particle, radius=None)
            what = f'"{other.kind}" has no walls, so a shape had to be assumed.'
            mend = f"It is a sphere of {length:g} cm radius, in surroundings of the same index."
            notes.append(Problem(f"measurements.{name}.geometry", what, mend, "shape"))
    if _traps_light(liquid, shape, length):
        what = "total reflection traps light that the liquid hardly absorbs, and walls lose none."
        mend = "Geant4 may then track one photon for hours. Give the geometry a `wall_loss`."
        geometry_notes.append(Problem(f"measurements.{name}.geometry", what, mend, "trapped"))
    acceptance = not_none(chosen.detector).acceptance
    return Scene(
        name,
        liquid,
        shape,
        isinstance(chosen.geometry, Vessel),
        not_none(source),
        acceptance,
        length,
        notes,
        geometry_notes,
    )


def _problems(medium: Medium, material: str, light_yield: float | None) -> Iterator[Problem]:
    if not medium.emitters:
        what = "none of them emits, so there is no scintillator or shifter to export."
        yield Problem("components", what, "Give one an `emission`.")
    for key in medium.missing_delays():
        what = "the target follows every photon in time, and so needs it."
        yield Problem(key, what, "Give it in ns.", "missing")
    if not material.strip():
        yield Problem("material", "the name is empty.", "Give the material's name in the target.")
    if light_yield is not None and not 0 < light_yield < math.inf:
        what = f"{light_yield:g} is not physical."
        yield Problem("light_yield", what, "Give the photons per MeV, above 0.")


def _bluest_absorber(medium: Medium) -> str:
    """Of the components that lead to light, the top of the cascade, such as a solvent."""
    pathways = Pathways(medium)
    bright = [name for name in medium.components if pathways.from_component(name)]
    if not bright:
        what = "every quantum yield is 0, so there is no light to export."
        raise InputError(Problem("components", what, "Raise one."))

    def mean_wavelength(name: str) -> float:
        absorption = np.asarray(medium.coefficient(name))
        return float(absorption @ medium.wavelengths / (absorption.sum() + 1e-300))

    return min(bright, key=mean_wavelength)


def _traps_light(liquid: Material, shape: Vessel | Cuvette, length: float) -> bool:
    """Whether a photon can be reflected a million times, which Geant4 follows one by one."""
    if shape.wall_loss > 0 or liquid.medium.mean_index <= 1.001 * np.mean(shape.outside_index):
        return False
    scattering = liquid.medium.scattering_coefficient
    extinction = liquid.total_absorption + liquid.curve(0 if scattering is None else scattering)
    clear = extinction * length < 1e-6
    return any(liquid.integral(spectrum * clear) > 1e-4 for spectrum in liquid.spectra.values())
