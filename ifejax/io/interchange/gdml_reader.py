"""A material of a GDML file as a medium."""

import collections
import re
import xml.etree.ElementTree as ET

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.gdml import gdml_tree
from ifejax.io.interchange.gdml_definitions import Definitions
from ifejax.io.interchange.geant4 import SCINTILLATION_COMPONENTS, SHIFTER_SUFFIXES
from ifejax.io.interchange.imported import (
    PARTICLES,
    ImportedMaterial,
    Light,
    MediumBuilder,
    checked_table,
    chosen_material,
)
from ifejax.io.interchange.limits import MAX_PROPERTIES, enforce
from ifejax.io.interchange.pathways import SHORTEST
from ifejax.io.interchange.tables import Table
from ifejax.io.interchange.waveforms import Timing

_GEANT4_10_NAMES = {
    "FASTCOMPONENT": "SCINTILLATIONCOMPONENT1",
    "SLOWCOMPONENT": "SCINTILLATIONCOMPONENT2",
    "FASTTIMECONSTANT": "SCINTILLATIONTIMECONSTANT1",
    "SLOWTIMECONSTANT": "SCINTILLATIONTIMECONSTANT2",
    "FASTSCINTILLATIONRISETIME": "SCINTILLATIONRISETIME1",
    "SLOWSCINTILLATIONRISETIME": "SCINTILLATIONRISETIME2",
}
_SPECTRUM = re.compile(r"SCINTILLATIONCOMPONENT[123]|WLSCOMPONENT2?")
_TABLE = re.compile(rf"RINDEX|GROUPVEL|ABSLENGTH|RAYLEIGH|WLSABSLENGTH2?|{_SPECTRUM.pattern}")
_CONSTANT = re.compile(
    r"WLS(TIMECONSTANT|MEANNUMBERPHOTONS)2?|SCINTILLATION(YIELD|TIMECONSTANT|RISETIME)[123]"
    r"|SCINTILLATIONYIELD|YIELDRATIO"
    rf"|({'|'.join(PARTICLES).upper()})SCINTILLATION(YIELD|TIMECONSTANT)[123]"
)
_KNOWN = re.compile("|".join([_TABLE.pattern, _CONSTANT.pattern, *_GEANT4_10_NAMES]))
_ADDRESS = re.compile(r"0x[0-9a-f]{6,}$")  # which Geant4 appends to the names that it writes


def read_gdml(text: str, material: str | None = None) -> ImportedMaterial:
    """Reads one material.

    Args:
        text: a GDML file's, or that of a part which holds the material and its matrices.
        material: its name. By default, the only one that emits light.

    Returns:
        The medium, with notes on what was left out.

    Raises:
        InputError: the file is not GDML, or the material is not known, not whole, or ambiguous.
    """
    root = gdml_tree(text)
    name, element, notes = _material(root, material)
    items = element.findall("property")
    enforce(len(items), MAX_PROPERTIES, "properties of one material")
    order = [item.get("name", "") for item in items]
    properties = dict(zip(order, items, strict=True))  # as in Geant4, the last of a name counts
    spellings = _spellings(order)
    definitions = Definitions(root)
    tables, constants = _loaded(definitions, {key: properties[x] for key, x in spellings.items()})
    if "RINDEX" not in tables:
        raise InputError(Problem(name, "it has no RINDEX.", "Add its refractive index."))

    builder = MediumBuilder(tables, (tables[key] for key in tables if _SPECTRUM.fullmatch(key)))
    builder.notes += [*notes, *definitions.notes()]
    what = "These properties are given more than once, and the last counts, as in Geant4"
    builder.note_keys(what, (key for key in properties if order.count(key) > 1), "repeated")

    # Each step removes what it uses, so that whatever has no effect is left, and gets a note.
    loaded = {*tables, *constants}
    index = tables.pop("RINDEX")
    if "ABSLENGTH" in tables:
        builder.add_absorber("loss", tables.pop("ABSLENGTH").coefficient(builder.wavelengths))
    _add_shifters(builder, tables, constants, _shifter_names(root, name))
    timings = {x: _particle_timing(builder, tables, constants, x.upper()) for x in PARTICLES}
    shares = _shares(builder, tables, constants, spellings)
    light_yield = _add_scintillation(builder, tables, constants, shares)
    for particle, timing in timings.items():
        if timing is not None and builder.particle is not None:
            builder.add_particle(particle, timing)

    scattering = np.zeros_like(builder.wavelengths)
    if "RAYLEIGH" in tables:
        scattering = tables.pop("RAYLEIGH").coefficient(builder.wavelengths)
    elif _ADDRESS.sub("", name) == "Water" or "ISOTHERMAL_COMPRESSIBILITY" in properties:
        what = "Geant4 computes this material's scattering, and the file has no table of it."
        builder.notes.append(Problem("RAYLEIGH", what, "Add `scattering` yourself.", "unread"))
    velocity = tables.pop("GROUPVEL", None)
    if velocity is not None and order[::-1].index("GROUPVEL") > order[::-1].index("RINDEX"):
        what = "Geant4 ignores it when it comes before RINDEX, and so it is ignored here."
        builder.notes.append(Problem("GROUPVEL", what, code="unread"))
        velocity = None
    used = {spellings[key] for key in loaded - {*tables, *constants}} | {"RESOLUTIONSCALE"}
    builder.note_unread([key for key in properties if key not in used], _KNOWN, "Geant4")
    return builder.finished(name, index, velocity, scattering, light_yield)


def _material(root: ET.Element, wanted: str | None) -> tuple[str, ET.Element, list[Problem]]:
    """The chosen material's name, its element, and a note if others share the name."""
    namesakes = collections.defaultdict[str, list[ET.Element]](list)
    for element in root.iterfind("material"):
        namesakes[_ADDRESS.sub("", element.get("name", ""))].append(element)
    # An address is kept only where it tells materials apart.
    named = [
        (element.get("name", "") if len(group) > 1 else bare, element)
        for bare, group in namesakes.items()
        for element in group
        if element.find("property") is not None
    ]
    materials = dict(named)
    emitting = [name for name, element in named if _emits(element)]
    if wanted is not None and wanted not in materials:
        wanted = _ADDRESS.sub("", wanted)
    meant = [name for name in materials if _ADDRESS.sub("", name) == wanted]
    if meant and wanted not in materials:
        name = chosen_material(None, meant, emitting=())
    else:
        name = chosen_material(wanted, materials, emitting)

    group = namesakes.get(_ADDRESS.sub("", name), [])
    if sum(element.get("name") == name for element in group) > 1:
        what = "the file defines more than one material of this name."
        raise InputError(Problem(name, what, "Rename or remove the others.", "repeated"))
    what = f"{len(group)} materials have this name but for an address, and this one was read."
    notes = [Problem(name, what, code="repeated")] if len(group) > 1 else []
    return name, materials[name], notes


def _emits(material: ET.Element) -> bool:
    names = (item.get("name", "") for item in material.iterfind("property"))
    return any(_SPECTRUM.fullmatch(_GEANT4_10_NAMES.get(name, name)) for name in names)


def _spellings(names: list[str]) -> dict[str, str]:
    """Each property's name in the file, by its name in Geant4 11.

    A material may have the names of both versions. Then its spectra say which version is meant.
    """
    spellings = {name: name for name in names if name not in _GEANT4_10_NAMES}
    is_for_11 = any(name.startswith("SCINTILLATIONCOMPONENT") for name in names)
    for old, new in _GEANT4_10_NAMES.items():
        is_superseded = is_for_11 and (new in spellings or _SPECTRUM.fullmatch(new))
        if old in names and not is_superseded:
            spellings[new] = old
    return spellings


def _loaded(
    definitions: Definitions, properties: dict[str, ET.Element]
) -> tuple[dict[str, Table], dict[str, float]]:
    """The tables and the constants that a medium can use."""
    tables = {}
    constants = {}
    for key, item in properties.items():
        is_table = bool(_TABLE.fullmatch(key))
        if not is_table and not _CONSTANT.fullmatch(key):
            continue
        name = item.get("name", "")
        try:
            rows = definitions.rows(item)
        except InputError as error:
            raise InputError(*(problem.at(name) for problem in error.problems)) from None
        if is_table and rows.shape[1] >= 2:
            tables[key] = checked_table(name, rows[:, 0], rows[:, 1])
        elif not is_table and rows.shape[1] == 1 and rows[0, 0] >= 0:
            constants[key] = float(rows[0, 0])
        else:
            what = f"its matrix has {rows.size} values in {rows.shape[1]} columns."
            wanted = "rows of an energy and a value" if is_table else "one value of 0 or more"
            raise InputError(Problem(name, what, f"Give {wanted}."))
    return tables, constants


def _shifter_names(root: ET.Element, material: str) -> dict[str | None, str]:
    """The components' names by process, if ifejax wrote the file."""
    for entry in root.iterfind("userinfo/auxiliary[@auxtype='shifters']"):
        if entry.get("auxvalue") == material:
            return {item.get("auxtype"): item.get("auxvalue", "") for item in entry}
    return {}


def _timing(constants: dict[str, float], key: str, rise: float = 0.0) -> Timing | None:
    """Geant4's e^(−t/τ)(1 − e^(−t/r)) is two waits in a row, of τ and of τr/(τ + r)."""
    if key not in constants:
        return None
    lifetime = max(constants.pop(key), SHORTEST)
    second = lifetime * rise / (lifetime + rise)
    return Timing.single(lifetime, float(f"{second:.7g}"))  # no more digits than a file has


def _add_shifters(
    builder: MediumBuilder,
    tables: dict[str, Table],
    constants: dict[str, float],
    names: dict[str | None, str],
) -> None:
    added = False
    for suffix in SHIFTER_SUFFIXES:
        if f"WLSABSLENGTH{suffix}" not in tables:
            continue
        if f"WLSCOMPONENT{suffix}" not in tables:
            what = f"there is no WLSCOMPONENT{suffix} to go with it."
            raise InputError(Problem(f"WLSABSLENGTH{suffix}", what, "Add the emission spectrum."))
        photons = constants.pop(f"WLSMEANNUMBERPHOTONS{suffix}", 1.0)
        if photons > 1:
            what = f"{photons:g} photons for one would be a quantum yield above 1."
            raise InputError(Problem(f"WLSMEANNUMBERPHOTONS{suffix}", what, "Give at most 1."))
        timing = _timing(constants, f"WLSTIMECONSTANT{suffix}")
        builder.add_shifter(
            names.get(f"WLS{suffix}") or f"wls{suffix}",
            tables.pop(f"WLSABSLENGTH{suffix}").coefficient(builder.wavelengths),
            photons,
            Light(tables.pop(f"WLSCOMPONENT{suffix}"), timing),
        )
        added = True
    if added:
        what = (
            "A shifter's delay is exponential here, and fixed in Geant4 unless a macro changes"
            " that. Its yield is the file's, which is 1 if its losses were put into ABSLENGTH."
        )
        builder.notes.append(Problem("WLSABSLENGTH", what, code="shifters"))


def _shares(
    builder: MediumBuilder,
    tables: dict[str, Table],
    constants: dict[str, float],
    spellings: dict[str, str],
) -> dict[int, float]:
    """The share of the photons that G4Scintillation gives to each component, by its number."""
    numbers = range(1, SCINTILLATION_COMPONENTS + 1)
    present = [number for number in numbers if f"SCINTILLATIONCOMPONENT{number}" in tables]
    is_for_10 = not {"FASTCOMPONENT", "SLOWCOMPONENT"}.isdisjoint(spellings.values())
    if present in ([], [1]) or (is_for_10 and present == [2]):
        return dict.fromkeys(present, 1.0)
    if is_for_10 and ("YIELDRATIO" in constants or "SCINTILLATIONYIELD1" not in constants):
        fast = min(constants.pop("YIELDRATIO", 1.0), 1.0)
        return {1: fast, 2: 1 - fast}
    weights = {n: constants.pop(f"SCINTILLATIONYIELD{n}", float(n == 1)) for n in numbers}
    total = sum(weights.values())
    if not total:
        what = "the shares of all components are 0."
        raise InputError(Problem("SCINTILLATIONYIELD1", what, "Give one of them a share."))
    if present[-1] == 2 and weights[3]:
        what = "there is no SCINTILLATIONCOMPONENT3, so Geant4 gives this share to the second."
        builder.notes.append(Problem("SCINTILLATIONYIELD3", what, code="unread"))
        weights[2] += weights.pop(3)
    return {number: weight / total for number, weight in weights.items()}


def _particle_timing(
    builder: MediumBuilder, tables: dict[str, Table], constants: dict[str, float], prefix: str
) -> Timing | None:
    """A particle's own shares and time constants. Where it lacks a time, the common one holds."""
    numbers = range(1, SCINTILLATION_COMPONENTS + 1)
    present = [number for number in numbers if f"SCINTILLATIONCOMPONENT{number}" in tables]
    keys = [key for key in constants if key.startswith(prefix)]
    values = constants | {key.removeprefix(prefix): constants[key] for key in keys}
    weights = [constants.get(f"{prefix}SCINTILLATIONYIELD{n}", float(n == 1)) for n in numbers]
    terms = []
    for n in present:
        # Geant4 gives the last spectrum all the photons that the others leave.
        share = sum(weights[n - 1 :]) if n == present[-1] else weights[n - 1]
        rise = values.get(f"SCINTILLATIONRISETIME{n}", 0.0)
        timing = _timing(values, f"SCINTILLATIONTIMECONSTANT{n}", rise)
        if share:
            terms.append((share, timing))
    if not keys or not terms or any(timing is None for _, timing in terms):
        return None
    for key in keys:
        del constants[key]
    what = (
        "This particle's timing is read, with one mean rise time. Its spectrum is taken to be the"
        " common one. Geant4 uses such keys only with scintillation by particle type."
    )
    builder.notes.append(Problem(f"{prefix}SCINTILLATIONYIELD1", what, code="delay"))
    shares, lifetimes, rises = np.transpose(
        [(share, one.lifetimes[0], one.rise) for share, one in terms if one is not None]
    )
    return Timing(shares / shares.sum(), lifetimes, float(shares @ rises / shares.sum()))


def _add_scintillation(
    builder: MediumBuilder,
    tables: dict[str, Table],
    constants: dict[str, float],
    shares: dict[int, float],
) -> float | None:
    """Adds the scintillation. Components that differ only in their decay become one emitter.

    Returns:
        The photons that are emitted per MeV, if the material has a yield.
    """
    lights: list[tuple[float, Light]] = []
    for number, share in shares.items():
        key = f"SCINTILLATIONCOMPONENT{number}"
        if share > 0 and key in tables:
            rise = constants.pop(f"SCINTILLATIONRISETIME{number}", 0.0)
            timing = _timing(constants, f"SCINTILLATIONTIMECONSTANT{number}", rise)
            _join(lights, share, Light(tables.pop(key), timing))
        elif share > 0:
            what = (
                f"it is missing, so its {share:.1%} of the photons are left out of the light yield."
                " Geant4 makes no light of them, or crashes."
            )
            builder.notes.append(Problem(key, what, "Add the spectrum to keep them.", "unread"))
    if not lights:
        return None
    builder.add_scintillation(lights)
    if any(light.timing is not None and light.timing.rise for _, light in lights):
        what = "The rise times are used here. Geant4 ignores them unless a macro turns them on."
        builder.notes.append(Problem("SCINTILLATIONRISETIME", what, code="delay"))
    light_yield = constants.pop("SCINTILLATIONYIELD", None)
    return light_yield and light_yield * (sum(share for share, _ in lights) / sum(shares.values()))


def _join(lights: list[tuple[float, Light]], share: float, new: Light) -> None:
    """Adds a light to the list, as one more term of an entry that has its spectrum and its rise."""
    for i, (old_share, old) in enumerate(lights):
        if old.timing is None or new.timing is None:
            continue
        same_rows = np.shape(old.spectrum) == np.shape(new.spectrum)
        same_spectrum = same_rows and np.allclose(old.spectrum, new.spectrum, rtol=1e-6, atol=0)
        if same_spectrum and np.isclose(old.timing.rise, new.timing.rise, rtol=1e-6):
            fractions = np.append(old_share * old.timing.fractions, share) / (old_share + share)
            lifetimes = np.append(old.timing.lifetimes, new.timing.lifetimes)
            timing = Timing(fractions, lifetimes, old.timing.rise)
            lights[i] = (old_share + share, Light(old.spectrum, timing))
            return
    lights.append((share, new))
