"""A medium as an `OPTICS` table of RAT-PAC.

RAT-PAC has any number of absorbers, each with a re-emission probability, a spectrum and a waveform.
"""

import json
from collections.abc import Iterator

import numpy as np

from ifejax.errors import Problem
from ifejax.io.interchange.material import Material, Written
from ifejax.io.interchange.pathways import Pathway
from ifejax.io.interchange.tables import lengths, normalised, printable

TABLE_FILE = "OPTICS.ratdb"
NAMES_KEY = "COMPONENT_NAMES"  # of our own. RAT-PAC loads only what PROPERTY_LIST names.


class _Table:
    """The fields of a RATDB table as text, and the properties among them."""

    def __init__(self, wavelengths: np.ndarray) -> None:
        self.wavelengths = wavelengths
        self.fields: dict[str, str] = {}
        self.properties: list[str] = []

    def value(self, key: str, text: str) -> None:
        self.properties.append(key)
        self.fields[key] = text

    def pairs(self, key: str, abscissae: np.ndarray, values: np.ndarray) -> None:
        self.properties.append(key)
        self.fields[f"{key}_value1"] = _array(abscissae)
        self.fields[f"{key}_value2"] = _array(values)

    def curve(self, key: str, values: np.ndarray, option: str = "wavelength") -> None:
        self.fields[f"{key}_option"] = _text(option)
        self.pairs(key, self.wavelengths, values)

    def spectrum(self, key: str, per_nm: np.ndarray) -> None:
        self.curve(key, normalised(per_nm), "dy_dwavelength")


def _array(values: np.ndarray) -> str:
    """Numbers with a decimal point each, since RAT-PAC tells arrays of integers from others."""
    return "[" + ", ".join(f"{value:.7e}" for value in values) + "]"


def _text(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)


def ratpac_files(material: Material, length: float) -> Written:
    """The `OPTICS` table.

    Args:
        material: the liquid.
        length: its size in cm, for weighing what has to be averaged.

    Returns:
        The file's text, with a note for each thing that RAT-PAC cannot express.
    """
    medium = material.medium
    table = _Table(material.wavelengths)
    count = len(material.absorption)
    table.value("NUM_COMP", str(count))
    table.value("LIGHT_YIELD", f"{material.light_yield:.7e}")
    table.curve("RINDEX", material.curve(medium.phase_indices))
    primary = material.mixed_spectrum(material.scintillation)
    table.spectrum("SCINTILLATION", primary)
    table.spectrum("SCINTILLATION_WLS", primary)
    # Waveforms are sampled, because RAT-PAC cuts an exponential re-emission at three lifetimes.
    table.pairs("SCINTWAVEFORM", *material.after_particle.density(material.particle))

    # RAT-PAC builds a total only if it has the scaling, and adds by row, so all share one grid.
    table.value("ABSLENGTH_SCALING", _array(np.ones(count)))
    re_emissions = material.re_emissions(length)
    for number, (name, absorption) in enumerate(material.absorption.items()):
        table.curve(f"ABSLENGTH{number}", lengths(absorption))
        re_emitted = sum(material.re_emitted(name, pathway) for pathway in material.pathways[name])
        table.curve(f"REEMISSION_PROB{number}", _probability(material, name, re_emitted))
        pathways = [pathway for absorber, pathway in re_emissions if absorber == name]
        if pathways:
            table.spectrum(f"SCINTILLATION_WLS{number}", material.mixed_spectrum(pathways))
            table.pairs(f"REEMITWAVEFORM{number}", *material.after_absorption.density(name))
    if medium.scattering_coefficient is not None:
        table.value("RSLENGTH_SCALING", _array(np.ones(1)))
        table.curve("RSLENGTH0", lengths(material.curve(medium.scattering_coefficient)))

    fields = {
        "name": _text("OPTICS"),
        "index": _text(material.name),
        "run_range": "[0, 0]",
        NAMES_KEY: "[" + ", ".join(map(_text, material.absorption)) + "]",
        "PROPERTY_LIST": json.dumps(table.properties),
        **table.fields,
    }
    lines = ",\n".join(f'"{key}": {text}' for key, text in fields.items())
    return Written({TABLE_FILE: "{\n" + lines + "\n}\n"}, list(_notes(material)))


def _probability(material: Material, name: str, re_emitted: np.ndarray | float) -> np.ndarray:
    """The share of an absorption that is re-emitted, carried across where there is none."""
    absorption = material.absorption[name]
    absorbs = absorption > 1e-250
    if not absorbs.any():
        return np.zeros_like(absorption)
    share = (re_emitted / np.where(absorbs, absorption, 1))[absorbs]
    return np.interp(material.wavelengths, material.wavelengths[absorbs], np.minimum(share, 1))


def _is_mixed(pathways: list[Pathway]) -> bool:
    return len({pathway.emitter for pathway in pathways}) > 1


def _notes(material: Material) -> Iterator[Problem]:
    medium = material.medium
    mend = (
        "A donor is given the re-emission probability, the spectrum and the whole delay of the"
        " light that its transfers lead to. The amount of light and its timing are unchanged."
    )
    yield from material.transfer_notes("RAT-PAC", mend)

    mixed = [name for name, pathways in material.pathways.items() if _is_mixed(pathways)]
    if mixed:
        what = (
            "RAT-PAC gives an absorber one spectrum and one waveform, and several components emit"
            f" after {', '.join(mixed)}."
        )
        mend = "Their average is written, so a photon's colour no longer goes with its delay."
        yield Problem("transfers", what, mend, "mixed")

    if medium.group_index is not None:
        index = np.asarray(medium.phase_indices)
        derived = index - medium.wavelengths * np.gradient(index, medium.wavelengths)
        ratio = material.curve(np.maximum(derived, index) / medium.group_indices)
        change = material.integral(ratio * material.mixed_spectrum(material.scintillation)) - 1
        if abs(change) > 1e-3:
            what = "RAT-PAC derives the group velocity from the refractive index."
            mend = f"This key is left out, which changes flight times by about {change:+.1%}."
            yield Problem("group_index", what, mend, "group_index")

    what = f'The table is the optics of the material "{material.name}", and holds no geometry.'
    mend = "RAT-PAC needs a MATERIAL table of that name, which `material` sets."
    yield Problem(TABLE_FILE, what, mend, "composition")
    what = "This format was checked against RAT-PAC's source, but has not been run in RAT-PAC."
    yield Problem(TABLE_FILE, what, "Check one simulated spectrum against ifejax's.", "unchecked")
