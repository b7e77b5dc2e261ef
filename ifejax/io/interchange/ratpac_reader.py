"""An `OPTICS` table of RAT-PAC as a medium."""

import math
import re
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.imported import (
    PARTICLES,
    ImportedMaterial,
    Light,
    MediumBuilder,
    checked_table,
    chosen_material,
)
from ifejax.io.interchange.limits import MAX_PROPERTIES, enforce, listing, shortened
from ifejax.io.interchange.pathways import SHORTEST
from ifejax.io.interchange.ratdb import Fields, ratdb_tables
from ifejax.io.interchange.ratpac_writer import NAMES_KEY
from ifejax.io.interchange.tables import HC, OPAQUE, Table
from ifejax.io.interchange.waveforms import Timing, fitted_timing
from ifejax.medium.mixture import MAX_COMPONENTS

_SPECTRUM = re.compile(r"SCINTILLATION(_WLS\d*)?")
_TABLE = re.compile(
    rf"RINDEX|OPSCATFRAC|(ABSLENGTH|RSLENGTH|REEMISSION_PROB)\d*|{_SPECTRUM.pattern}"
)
_PAIRS = re.compile(rf"{_TABLE.pattern}|SCINTWAVEFORM({'|'.join(PARTICLES)})?|REEMITWAVEFORM\d*")
_SCALINGS = ("ABSLENGTH_SCALING", "RSLENGTH_SCALING")
_KNOWN = re.compile("|".join([_PAIRS.pattern, *_SCALINGS, "NUM_COMP|LIGHT_YIELD|SCINT_RISE_TIME"]))
# The values of `run_range` that mark RAT-PAC's default plane, and the user's, which overrides it.
_PLANES = ([0, 0], [-1, -1])


class _Optics:
    """One material's properties. As in RAT-PAC, only those in `PROPERTY_LIST` count.

    Attributes:
        listed: the properties that RAT-PAC loads.
        tables: those among them that are against photon energy.
        used: the keys that have had an effect.
        notes: on the listed properties that RAT-PAC skips.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.used: set[str] = set()
        self.notes: list[Problem] = []
        names = _property_list(fields)
        enforce(len(names), MAX_PROPERTIES, "properties of one material")
        self.listed = [key for key in dict.fromkeys(names) if self._loads(key)]
        self.tables = {key: self._table(key) for key in self.listed if _TABLE.fullmatch(key)}

    def numbers(self, key: str) -> np.ndarray:
        value = self.fields.get(key)
        items = value if isinstance(value, list) else [value]
        if not items or not all(isinstance(x, float) and math.isfinite(x) for x in items):
            what = "it is missing, or holds what is no number."
            raise InputError(Problem(key, what, "Give it, or take it out of PROPERTY_LIST."))
        self.used.add(key)
        return np.array(items)

    def number(self, key: str) -> float | None:
        if key not in self.listed:
            return None
        numbers = self.numbers(key)
        if len(numbers) > 1 or numbers[0] < 0:
            raise InputError(Problem(key, "it is not one number of 0 or more.", "Give that."))
        return float(numbers[0])

    def pairs(self, key: str) -> tuple[np.ndarray, np.ndarray]:
        return self.numbers(f"{key}_value1"), self.numbers(f"{key}_value2")

    def use(self, key: str) -> Table:
        self.used.add(key)
        return self.tables[key]

    def _loads(self, key: str) -> bool:
        """Materials::LoadProperty prints a line about a table that is not whole, and goes on."""
        if not _PAIRS.fullmatch(key):
            return True
        if not _has_pairs(self.fields, key):
            fault = "it is in PROPERTY_LIST, but its _value1 or _value2 is missing"
        else:
            abscissae, values = map(len, self.pairs(key))
            if abscissae == values:
                return True
            fault = f"it has {abscissae} abscissae and {values} values"
        what = f"{fault}. RAT-PAC goes on without it, and so does this."
        self.notes.append(Problem(shortened(key), what, code="unread"))
        return False

    def _table(self, key: str) -> Table:
        abscissae, values = self.pairs(key)
        option = self.fields.get(f"{key}_option")
        if option not in ("wavelength", "dy_dwavelength"):
            return checked_table(key, abscissae, values)
        if abscissae.min() <= 0:
            raise InputError(Problem(key, "it has a wavelength of 0 or less.", "Remove that row."))
        if option == "dy_dwavelength":
            values = values * abscissae**2
        return checked_table(key, HC / abscissae[::-1], values[::-1])  # loaded from the last row


def read_ratpac(text: str, material: str | None = None) -> ImportedMaterial:
    """Reads one `OPTICS` table.

    Args:
        text: a `.ratdb` file's.
        material: the table's `index`. By default, that of the only one that scintillates.

    Returns:
        The medium, with notes on what was left out.

    Raises:
        InputError: the syntax is wrong, or the table is not known, not whole, or a mixture.
    """
    name, versions = _material(text, material)
    fields, notes = _merged(name, versions)
    optics = _Optics(fields)
    if "COMPONENTS" in optics.listed:
        what = "it mixes other materials' tables, which is not read."
        mend = "Write the mixture as one table with NUM_COMP."
        raise InputError(Problem("COMPONENTS", what, mend, "unsupported"))
    if "RINDEX" not in optics.tables:
        faults = [note.what for note in optics.notes if note.where == "RINDEX"]
        what = " ".join(["RAT-PAC loads no RINDEX for it.", *faults])
        raise InputError(Problem(name, what, "Add its refractive index, and list that."))

    spectra = [table for key, table in optics.tables.items() if _SPECTRUM.fullmatch(key)]
    builder = MediumBuilder(optics.tables, spectra)
    builder.notes += notes + optics.notes
    scattering = _total(builder, optics, "RSLENGTH") + _add_absorbers(builder, optics)
    light_yield = None
    if "SCINTILLATION" in optics.tables:
        timing = _timing(builder, optics, "SCINTWAVEFORM")
        builder.add_scintillation([(1.0, Light(optics.use("SCINTILLATION"), timing))])
        light_yield = optics.number("LIGHT_YIELD")
        for particle in PARTICLES:
            if own := _timing(builder, optics, f"SCINTWAVEFORM{particle}"):
                builder.add_particle(particle, own)
    index = optics.use("RINDEX")
    _note_unused(builder, optics)
    return builder.finished(name, index, None, scattering, light_yield)


def _note_unused(builder: MediumBuilder, optics: _Optics) -> None:
    scalings = [key for key in _SCALINGS if key in optics.fields]  # these need no listing
    listed = {*_property_list(optics.fields), *scalings}
    names = (key.removesuffix("_value1") for key in optics.fields)
    what = "These are not in PROPERTY_LIST, so RAT-PAC does not load them, and nor does this"
    builder.note_keys(what, (x for x in names if _KNOWN.fullmatch(x) and x not in listed), "unread")
    unused = [key for key in (*optics.listed, *scalings) if key not in optics.used]
    builder.note_unread(unused, _KNOWN, "RAT-PAC")


def _property_list(fields: dict[str, Any]) -> list[str]:
    names = fields.get("PROPERTY_LIST")
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def _has_pairs(fields: dict[str, Any], key: str) -> bool:
    return f"{key}_value1" in fields and f"{key}_value2" in fields


def _material(text: str, wanted: str | None) -> tuple[str, list[Fields]]:
    """The chosen index, and each table that has it."""
    found: dict[str, list[Fields]] = {}
    emitting = []
    for fields in ratdb_tables(text):
        index = fields.get("index", "")
        if fields.get("name") == "OPTICS" and isinstance(index, str | float):
            found.setdefault(str(index), []).append(fields)
            if _has_pairs(fields, "SCINTILLATION") and "SCINTILLATION" in _property_list(fields):
                emitting.append(str(index))
    name = chosen_material(wanted, found, emitting)
    return name, found[name]


def _merged(name: str, versions: list[Fields]) -> tuple[dict[str, Any], list[Problem]]:
    """The fields that RAT-PAC's database gives for an index, with notes on what was overridden."""
    notes = []
    if len(versions) > 1:
        ranges = [one.get("run_range", one.get("valid_begin", _PLANES[0])) for one in versions]
        if any(runs not in _PLANES for runs in ranges):
            what = f"{len(versions)} OPTICS tables have this index, and the run decides."
            raise InputError(Problem(name, what, "Keep the one for your run.", "repeated"))
        what = (
            f"{len(versions)} OPTICS tables have this index. As in RAT-PAC, the last of each"
            " run_range counts, and the keys of one for [-1, -1] override those of one for [0, 0]."
        )
        notes.append(Problem(name, what, code="repeated"))
        last = {_PLANES.index(runs): one for runs, one in zip(ranges, versions, strict=True)}
        versions = [last[plane] for plane in sorted(last)]
    if repeated := listing(key for one in versions for key in one.repeated):
        what = f"These keys are repeated, and the last counts, as in RAT-PAC: {repeated}."
        notes.append(Problem("", what, code="repeated"))
    return {key: value for one in versions for key, value in one.items()}, notes


def _scaled(optics: _Optics, key: str) -> dict[str, Table]:
    """The numbered parts of a length that have a factor, each at that concentration."""
    scaling = f"{key}_SCALING"
    has_parts = any(name.startswith(key) and name != key for name in optics.tables)
    if scaling not in optics.fields or not has_parts:
        return {}
    factors = optics.numbers(scaling)
    if factors.min() < 0:
        raise InputError(Problem(scaling, "a factor is negative.", "Give 0 or more."))
    parts = {}
    for number, factor in enumerate(factors):
        if f"{key}{number}" in optics.tables:
            energies, lengths = optics.use(f"{key}{number}")
            # The bounds keep a length of 0 and a factor of 0 finite.
            lengths = np.maximum(lengths, OPAQUE) / np.clip(factor, 1e-100, 1e100)
            parts[f"{key}{number}"] = Table(energies, lengths)
    return parts


def _total(builder: MediumBuilder, optics: _Optics, key: str) -> np.ndarray:
    """The whole coefficient in 1/cm: that of the scaled parts, or else of the unnumbered table."""
    wavelengths = builder.wavelengths
    parts = list(_scaled(optics, key).values())
    if not parts:
        has_table = key in optics.tables
        return optics.use(key).coefficient(wavelengths) if has_table else np.zeros_like(wavelengths)
    energies = parts[0].energies
    if all(np.array_equal(part.energies, energies) for part in parts):
        # RAT-PAC adds the rates at each row, and interpolates the length that results.
        rates = np.sum([1 / part.values for part in parts], axis=0)
        return Table(energies, 1 / rates).coefficient(wavelengths)
    what = (
        "its parts have different wavelengths. They are added at each wavelength here, and RAT-PAC"
        " adds them by row number or stops."
    )
    builder.notes.append(Problem(key, what, "Give all of them the same rows.", "scaling"))
    return np.sum([part.coefficient(wavelengths) for part in parts], axis=0)


def _component_shares(
    builder: MediumBuilder, optics: _Optics, count: int, total: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """What each component takes of the attenuation, by suffix, and what none takes, in 1/cm.

    GLG4Scint offers an absorbed photon to the components in turn, each at its own rate.
    """
    scaled = _scaled(optics, "ABSLENGTH")
    rates = {}
    for number in range(count):
        if (key := f"ABSLENGTH{number}") in optics.tables:
            rates[str(number)] = scaled.get(key, optics.use(key)).coefficient(builder.wavelengths)
            if scaled and key not in scaled:
                what = "ABSLENGTH_SCALING has no factor for it, so RAT-PAC's total leaves it out."
                builder.notes.append(Problem(key, what, "Add its factor.", "scaling"))
    if len(rates) < count:
        what = f"it is {count}, but only {len(rates)} of these components have an ABSLENGTH table."
        builder.notes.append(Problem("NUM_COMP", what, "The others absorb nothing.", "unread"))
    if not scaled and "ABSLENGTH" not in optics.tables:
        what = "it gives no total and there is no ABSLENGTH, so RAT-PAC would absorb nothing."
        mend = "ABSLENGTH0 and the other components are read with factors of 1."
        builder.notes.append(Problem("ABSLENGTH_SCALING", what, mend, "scaling"))
        return rates, np.zeros_like(total)
    shares = {}
    rest = total
    for suffix, rate in rates.items():
        shares[suffix] = np.minimum(rate, rest)
        rest = rest - shares[suffix]
    # Less than this is the rounding of a file's digits, or a length above 10,000 km.
    differs = abs(sum(rates.values()) - total) > 1e-5 * total + 1e-9
    if differs.any():
        first, last = builder.wavelengths[differs][[0, -1]]
        what = (
            f"the components do not add up to RAT-PAC's total between {first:g} and {last:g} nm."
            " As there, the total decides the attenuation: the components take their shares in"
            " turn, and any rest is lost."
        )
        builder.notes.append(Problem("ABSLENGTH", what, code="scaling"))
    return shares, differs * rest


def _add_absorbers(builder: MediumBuilder, optics: _Optics) -> np.ndarray:
    """Adds each absorber, and returns the part of their attenuation that is scattering, in 1/cm."""
    wavelengths = builder.wavelengths
    count = math.ceil(optics.number("NUM_COMP") or 0)
    if count > MAX_COMPONENTS:
        raise InputError(Problem("NUM_COMP", f"it is above {MAX_COMPONENTS}.", "Merge some."))
    total = _total(builder, optics, "ABSLENGTH")
    absorbers, rest = {"": total}, np.zeros_like(total)
    if count:
        absorbers, rest = _component_shares(builder, optics, count, total)
    names = optics.fields.get(NAMES_KEY)
    is_named = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not names or not is_named or len(names) != len(absorbers):
        names = [f"absorber{suffix}" for suffix in absorbers]
    attenuation = sum(absorbers.values(), rest)
    scatters = np.zeros_like(total)
    if "OPSCATFRAC" in optics.tables and attenuation.any():
        scatters = optics.use("OPSCATFRAC").at(wavelengths).clip(0, 1)

    for name, (suffix, share) in zip(names, absorbers.items(), strict=True):
        absorption = share * (1 - scatters)
        key = f"REEMISSION_PROB{suffix}"
        if key not in optics.tables or not absorption.any() or not optics.use(key).values.any():
            builder.add_absorber(name, absorption)
        elif "SCINTILLATION" not in optics.tables:
            what = (
                "RAT-PAC re-emits nothing in a material without SCINTILLATION, and nor does this."
            )
            builder.notes.append(Problem(key, what, code="unread"))
            builder.add_absorber(name, absorption)
        else:
            choices = (f"SCINTILLATION_WLS{suffix}", "SCINTILLATION_WLS", "SCINTILLATION")
            spectrum = optics.use(next(choice for choice in choices if choice in optics.tables))
            timing = _re_emission_timing(builder, optics, f"REEMITWAVEFORM{suffix}")
            probability = np.minimum(optics.use(key).at(wavelengths), 1)
            builder.add_shifter(name, absorption, probability, Light(spectrum, timing))
    builder.add_absorber("loss", rest * (1 - scatters))
    return attenuation * scatters


def _re_emission_timing(builder: MediumBuilder, optics: _Optics, key: str) -> Timing | None:
    if key not in optics.listed:
        return _timing(builder, optics, "SCINTWAVEFORM")
    if optics.pairs(key)[0].min() < 0:
        what = (
            "RAT-PAC cuts these exponentials at three times the longest lifetime, which shortens a"
            " single one's mean by 16 %. They are read whole."
        )
        builder.notes.append(Problem(key, what, code="delay"))
    return _timing(builder, optics, key)


def _timing(builder: MediumBuilder, optics: _Optics, key: str) -> Timing | None:
    """A waveform: negative lifetimes with their shares, or else a density against time."""
    if key not in optics.listed:
        return None
    optics.used.add(key)
    times, values = Table.sorted(*optics.pairs(key))
    is_density = times[0] >= 0 and np.trapezoid(values, times) > 0
    if values.min() < 0 or not values.any() or not (is_density or times[-1] < 0):
        what = "it is neither negative lifetimes with their shares, nor a density against time."
        raise InputError(Problem(key, what, "Give one of those, with no negative value."))
    if not is_density:
        lifetimes = np.maximum(-times[::-1], SHORTEST)
        rise = None
        if key.startswith("SCINTWAVEFORM"):  # a particle with no rise of its own has the default
            own = key.replace("SCINTWAVEFORM", "SCINT_RISE_TIME")
            rise = optics.number(own if own in optics.listed else "SCINT_RISE_TIME")
        return Timing(values[::-1] / values.sum(), lifetimes, rise or 0.0)
    timing, error = fitted_timing(times, values)
    what = (
        f"this sampled waveform was fitted by exponentials of the same mean, {timing.mean:.4g} ns."
        f" The share emitted by any time is within {max(error, 1e-4):.2%} of the table's."
    )
    note = Problem(key, what, code="delay")
    if note not in builder.notes:
        builder.notes.append(note)
    return timing
