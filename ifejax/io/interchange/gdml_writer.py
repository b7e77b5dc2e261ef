"""A medium in its cell or vessel, as a GDML file and a macro for Geant4."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import Problem
from ifejax.io.interchange.geant4 import Properties, material_properties
from ifejax.io.interchange.material import Material, Written
from ifejax.io.interchange.tables import HC, MM_PER_CM, SPEED_OF_LIGHT, lengths, printable
from ifejax.kernels.grid import group_index_of
from ifejax.optics.geometries import Cuvette
from ifejax.optics.geometries.vessel import Vessel

GEOMETRY_FILE = "geometry.gdml"
MACRO_FILE = "optics.mac"
SCHEMA = "http://cern.ch/service-spi/app/releases/GDML/schema/gdml.xsd"
GAP = 0.01  # mm. The world must be larger than the liquid, even if the sensors lie at the wall.
AIR = (0.0012, {"G4_AIR": 1.0})
WATER = (1.0, {"G4_WATER": 1.0})
ACRYLIC = (1.19, {"G4_PLEXIGLASS": 1.0})

MACRO = """\
# Optical settings that GDML cannot hold. Run this after G4OpticalPhysics is registered, and before
# /run/initialize.
#
# By default a wavelength shifter's delay is fixed, and not exponential.
/process/optical/wls/setTimeProfile exponential
/process/optical/wls2/setTimeProfile exponential
# By default the scintillation's rise times are ignored.
/process/optical/scintillation/setFiniteRiseTime true
"""


class _Layer(NamedTuple):
    """A clear material around the liquid. Its values are numbers or curves on the grid."""

    label: str
    refractive_index: Any
    absorption: Any
    composition: tuple[float, Mapping[str, float]]  # the density, and the shares by mass

    def tables(self, material: Material) -> dict[str, np.ndarray]:
        """Geant4 ends a photon that meets a material with no index."""
        group_index = group_index_of(material.medium.wavelengths, self.refractive_index)
        tables = {
            "RINDEX": material.curve(self.refractive_index),
            "GROUPVEL": SPEED_OF_LIGHT / material.curve(group_index),
        }
        if self.absorption is not None:
            tables["ABSLENGTH"] = lengths(material.curve(self.absorption))
        return tables


def _layers(shape: Vessel | Cuvette) -> dict[str, _Layer]:
    """From the liquid outwards, by the name of their volume."""
    filling = AIR if np.mean(shape.outside_index) < 1.1 else WATER
    if not isinstance(shape, Vessel):
        return {"world": _Layer("outside", shape.outside_index, None, filling)}
    world = {"world": _Layer("outside", shape.outside_index, shape.outside_absorption, filling)}
    if not shape.wall_thickness:
        return world
    return {"shell": _Layer("shell", shape.wall_index, shape.wall_absorption, ACRYLIC)} | world


def geant4_files(
    material: Material, shape: Vessel | Cuvette, length: float, acceptance: ArrayLike | None = None
) -> Written:
    """The GDML file and the macro.

    Args:
        material: the liquid.
        shape: what holds it, with NumPy leaves.
        length: the size of the liquid in cm, for weighing what has to be averaged.
        acceptance: of a vessel's sensors, in even steps from 0 to 90 degrees.

    Returns:
        The two files' text, with a note for each thing that Geant4 cannot express.
    """
    properties = material_properties(material, length)
    notes = properties.notes
    what = "ifejax knows the liquid's optics, but not its density or its composition."
    mend = (
        "The file has those of linear alkylbenzene, with acrylic for a wall and water or air"
        " outside. They do not affect optical photons, but set your own before you track other"
        " particles."
    )
    notes.append(Problem(GEOMETRY_FILE, what, mend, "composition"))

    name = printable(material.name)
    root = ET.Element("gdml")
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    root.set("xsi:noNamespaceSchemaLocation", SCHEMA)
    define = ET.SubElement(root, "define")
    materials = ET.SubElement(root, "materials")
    solids = ET.SubElement(root, "solids")
    structure = ET.SubElement(root, "structure")

    liquid = ET.SubElement(materials, "material", name=name, state="liquid")
    _add_properties(define, liquid, "liquid", material.wavelengths, properties.tables)
    _add_constants(define, liquid, properties.constants)
    _add_composition(liquid, 0.86, {"G4_C": 0.877, "G4_H": 0.123})  # C₁₈H₃₀

    layers = _layers(shape)
    _add_solids(solids, shape)
    inner = "liquid"
    _add_volume(structure, inner, name)
    for volume, layer in layers.items():
        clear = ET.SubElement(materials, "material", name=f"{name}_{layer.label}")
        _add_properties(define, clear, layer.label, material.wavelengths, layer.tables(material))
        _add_composition(clear, *layer.composition)
        mother = _add_volume(structure, volume, f"{name}_{layer.label}")
        placed = ET.SubElement(mother, "physvol", name=f"{inner}_placed")
        ET.SubElement(placed, "volumeref", ref=f"{inner}_volume")
        inner = volume
    if shape.wall_loss > 0:
        ends = material.wavelengths[[0, -1]]
        faces = ["liquid", *layers][:-1]
        notes.append(_add_loss(define, solids, structure, ends, float(shape.wall_loss), faces))

    _add_names(ET.SubElement(root, "userinfo"), name, properties)
    if acceptance is not None:
        notes.append(_add_acceptance(define, np.atleast_1d(acceptance)))
    setup = ET.SubElement(root, "setup", name="Default", version="1.0")
    ET.SubElement(setup, "world", ref="world_volume")
    ET.indent(root)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n' + ET.tostring(root, "unicode") + "\n"
    return Written({GEOMETRY_FILE: text, MACRO_FILE: MACRO}, notes)


def _add_properties(
    define: ET.Element,
    owner: ET.Element,
    prefix: str,
    wavelengths: np.ndarray,
    tables: Mapping[str, np.ndarray],
) -> None:
    """Tables by ascending energy. Geant4 aborts on any whitespace after a table's last value."""
    energies = 1e6 * HC / wavelengths[::-1]
    for key, values in tables.items():
        rows = [f"{x:.10g}*eV {y:.8g}" for x, y in zip(energies, values[::-1], strict=True)]
        ET.SubElement(define, "matrix", name=f"{prefix}_{key}", coldim="2", values=" ".join(rows))
        ET.SubElement(owner, "property", name=key, ref=f"{prefix}_{key}")


def _add_constants(define: ET.Element, owner: ET.Element, constants: Mapping[str, float]) -> None:
    for key, value in constants.items():
        ET.SubElement(define, "matrix", name=f"liquid_{key}", coldim="1", values=f"{value:.8g}")
        ET.SubElement(owner, "property", name=key, ref=f"liquid_{key}")


def _add_composition(owner: ET.Element, density: float, fractions: Mapping[str, float]) -> None:
    ET.SubElement(owner, "D", value=str(density), unit="g/cm3")
    for reference, fraction in fractions.items():
        ET.SubElement(owner, "fraction", n=str(fraction), ref=reference)


def _add_solids(solids: ET.Element, shape: Vessel | Cuvette) -> None:
    """The liquid, centred on the origin, and the world. A vessel's world ends at its sensors."""
    if isinstance(shape, Vessel):
        outer = MM_PER_CM * float(shape.outer_radius)
        radii = {"liquid": MM_PER_CM * float(shape.radius)}
        if shape.wall_thickness:
            radii["shell"] = outer
        radii["world"] = max(MM_PER_CM * float(shape.sensor_radius or 0), outer + GAP)
        for name, value in radii.items():
            ET.SubElement(solids, "orb", name=f"{name}_solid", r=f"{value:.10g}", lunit="mm")
        return
    for name, margin in (("liquid", 0.0), ("world", 2 * GAP)):
        box = ET.SubElement(solids, "box", name=f"{name}_solid", lunit="mm")
        for axis, size in zip("xyz", shape.size, strict=True):
            box.set(axis, f"{MM_PER_CM * float(size) + margin:.10g}")


def _add_volume(structure: ET.Element, name: str, material: str) -> ET.Element:
    volume = ET.SubElement(structure, "volume", name=f"{name}_volume")
    ET.SubElement(volume, "materialref", ref=material)
    ET.SubElement(volume, "solidref", ref=f"{name}_solid")
    return volume


def _add_loss(
    define: ET.Element,
    solids: ET.Element,
    structure: ET.Element,
    ends: np.ndarray,
    loss: float,
    volumes: list[str],
) -> Problem:
    """A polished skin on these volumes. Geant4 applies its `REFLECTIVITY` before Fresnel's laws."""
    surface = ET.SubElement(solids, "opticalsurface", name="wall", model="glisur", value="1")
    surface.set("finish", "polished")
    surface.set("type", "dielectric_dielectric")
    _add_properties(define, surface, "wall", ends, {"REFLECTIVITY": np.full(2, 1 - loss)})
    for volume in volumes:
        skin = ET.SubElement(
            structure, "skinsurface", name=f"{volume}_skin", surfaceproperty="wall"
        )
        ET.SubElement(skin, "volumeref", ref=f"{volume}_volume")
    what = "Geant4 takes a surface's loss from the light that passes the wall, too."
    mend = (
        f"It is written as a REFLECTIVITY of {1 - loss:g}. Divide Geant4's light by that number"
        " once for each time that it crosses a face of the wall, to compare it with ifejax's."
    )
    return Problem("wall_loss", what, mend, "wall")


def _add_acceptance(define: ET.Element, acceptance: np.ndarray) -> Problem:
    """Geant4's optical surfaces have no efficiency against the angle, so it is a bare table."""
    acceptance = np.resize(acceptance, max(len(acceptance), 2))
    angles = np.linspace(0, 90, len(acceptance))
    rows = [f"{x:.10g}*deg {y:.8g}" for x, y in zip(angles, acceptance, strict=True)]
    ET.SubElement(define, "matrix", name="sensor_acceptance", coldim="2", values=" ".join(rows))
    what = "Geant4 has no property for it, so it is the matrix sensor_acceptance."
    mend = (
        'In your sensitive detector, read it with parser.GetMatrix("sensor_acceptance"), and weigh'
        " each photon that leaves the world by its value at the angle to the radius."
    )
    return Problem("detector.acceptance", what, mend, "acceptance")


def _add_names(userinfo: ET.Element, material: str, properties: Properties) -> None:
    """Which of the project's components each WLS process stands for. Geant4 ignores this."""
    entry = ET.SubElement(userinfo, "auxiliary", auxtype="shifters", auxvalue=material)
    for process, names in properties.shifters.items():
        ET.SubElement(entry, "auxiliary", auxtype=process, auxvalue=printable(names))
