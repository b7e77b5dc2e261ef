"""What the words above a column of values say: its quantity, its unit, and what it counts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from ifejax.io.instruments._labels import plain
from ifejax.io.instruments._unit_text import (
    LENGTH_NAMES,
    POWER_OF_TEN,
    UnitText,
    normalised,
    parse_unit,
    power_of_ten,
)

# The first pattern that matches names the quantity.
_QUANTITIES = {
    "molar": re.compile(r"\b(?:molar (?:decadic )?(?:ext|abs|att)\w*|epsilon|ε)\b|cross.?section"),
    "length": re.compile(r"\b(?:abs\w*|att\w*|scat\w*|rayleigh)\.? ?len(?:gth)?\b|mean free path"),
    "absorbance": re.compile(
        r"\babsorbance\b|optical density|吸光度|^(?:abs|od)\.?(?: ?[(\[/].*| m(?:au|od))?$"
        r"|\bdecadic (?:abs|att)"
    ),
    "coefficient": re.compile(r"\b(?:absorption|attenuation|scattering|abs\.?) coeff"),
    "transmittance": re.compile(
        r"transmittance|transmission|(?<![0-9])% ?t\b|\bt ?[(\[]?%|^percent t$|透過率"
    ),
    "reflectance": re.compile(r"reflectance|(?<![0-9])% ?r\b|\br ?[(\[]?%"),
    "intensity": re.compile(r"intensity|\b(?:counts?|cnts|cps|(?:ir)?radiance)\b|^int$"),
}
_SYMBOLS = {"a": "absorbance", "t": "transmittance"}
_LOGGED_SYMBOLS = _SYMBOLS | {"e": "molar", "eps": "molar"}  # only in "log e" is that sure to be ε
# Names that are no sample's, so that a word after them may be a unit.
_PHYSICAL_NAME = re.compile(
    r"(?:a|l|k|y|eps|mu|u|alpha|α|abs\w*|att\w*|ext\w*|.*length|.*coeff\w*|qe|efficiency|.*power)\.?"
)
_ENERGY_WORDS = re.compile(r"\b(?:(?:ir)?radiance|radiant|(?:spectral|optical) power)\b|^power\b")
_PHOTON_WORDS = re.compile(r"\b(?:photons?|quanta|quantum|u?einsteins?|[uμ]?mol)\b")
_ENERGY_UNIT = re.compile(r"[fpnumk]?[WJ]|erg")
_CONCENTRATION = re.compile(r"[pnum]?M|[pnum]?(?:mol|g)/[um]?L")
# A sample's concentration, such as "2x10^-5 M" or "5 mg L-1".
_AMOUNT = re.compile(
    r"(?<![\w^.-])\d[\d.,x×^eE+-]{0,12} ?"
    r"(?:[pnum]?M|[pnum]?(?:mol|g) ?(?:/ ?[um]?[lL]|[um]?[lL]\^?-1|dm\^?-3))(?![\w^/-]| ?cm)"
)
# Absorbance by its definition, in which the logarithm is not one more.
_DEFINITION = re.compile(
    r"(?i)(?:log ?(?:10)?|lg) ?\((?:1 ?/ ?T|I ?[0o] ?/ ?I)\)|- ?(?:log ?(?:10)?|lg) ?\(?T\b\)?"
)
_LOGARITHM = re.compile(
    r"(?i)(?<![a-z])(natural log(?:arithm)?|logarithm|log ?10|log|lg|ln)"
    r"(?: of)?(?: |(?=[(\[εe]))(.+)"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_OUTER_FACTOR = re.compile(rf"(?:^| ?[x×] ?)({POWER_OF_TEN})(?: ?[x×] ?| |$)")
_DENSITIES = {"nm": "nm", "um": "nm", "eV": "eV", "meV": "meV", "wavenumber": "1/cm"}
_NORMALIZED = re.compile(
    r"(?i)(?<!not )(?<!non-)\bnorm(?:ali[sz](?:ed|ée?|ada|iert\w*)|iert\w*|ed)?\b|[归歸]一化|規格化"
    r"|\b([if]) ?/ ?\1 ?\(?(?:max|peak)\b|\bscaled to\b|\b(?:peak|max|area) ?= ?1(?:00)?\b"
)
_LONGEST = 200


@dataclass(frozen=True)
class ValueLabel:
    """What a file says of a trace's values. Each field is None where it says nothing.

    Attributes:
        quantity: as `Trace.quantity`.
        unit: as `Trace.y_unit`.
        remark: as `Trace.y_remark`.
        density_unit: as `Trace.density_unit`.
        counts_energy: True for watts or joules.
        scan: "excitation" or "synchronous", where the heading says so.
    """

    quantity: str | None = None
    unit: str | None = None
    remark: str | None = None
    density_unit: str | None = None
    counts_energy: bool | None = None
    scan: str | None = None

    def filled_from(self, other: "ValueLabel") -> "ValueLabel":
        """This label, with the other's fields where it has none."""
        names = [field.name for field in fields(self)]
        return ValueLabel(*(getattr(self, name) or getattr(other, name) for name in names))


def column_label(
    name: str, unit: str = "", comments: Iterable[str] = (), *, lone: bool
) -> ValueLabel:
    """The label of a column with several header rows.

    Args:
        name: its cell in the row of names.
        unit: its cell in the row that holds the axis's unit.
        comments: its cells in the other rows below the names.
        lone: whether it is the table's only trace, so that "A" or "T" is no sample's name.
    """
    comments = list(comments)
    if not unit and comments and _as_unit(comments[0], None, "") is not None:
        unit = comments.pop(0)
    if unit and not _BRACKETS.fullmatch(unit):
        unit = f"[{unit}]"
    label = value_label(f"{name} {unit}", symbols=lone)
    for words in (unit.strip("[]()"), *comments):
        below = value_label(words, symbols=True)
        if below.quantity in (None, label.quantity) or label.quantity is None:
            label = label.filled_from(replace(below, remark=None))
    return label


def value_label(heading: str, *, symbols: bool = False) -> ValueLabel:
    """Read a heading such as "ε (10^4 M⁻¹ cm⁻¹)", "absorption_length_m" or "PPO_mod".

    Args:
        heading: the text.
        symbols: whether a lone "A" or "T" is a quantity's symbol, not a sample's name.
    """
    text = normalised(_undo_programs(heading[:_LONGEST].strip()))
    text = _DEFINITION.sub("absorbance", text)
    if _quantity(text) != "length":
        text = _AMOUNT.sub("", text)
    text = re.sub(r"(?i)^t ?× ?100$", "%T", text)
    logarithm, text = _without_logarithm(text)
    name, brackets = _name_and_brackets(text)
    outer_factor, name = _without_factor(name)
    name, suffix = _without_suffix(name)
    quantity = _quantity(text) or _quantity(name)

    unit, unknown, remark = _sorted_out([suffix, *brackets], quantity, text)

    has_unit = unit != UnitText()
    if quantity is None and (symbols or has_unit or logarithm):
        quantity = (_LOGGED_SYMBOLS if logarithm else _SYMBOLS).get(plain(name))
    quantity = _quantity_from_unit(quantity, unit, name)
    if remark is None and not has_unit:
        remark = _last_word(name, quantity)
    if _NORMALIZED.search(text):
        remark = "normalized"

    unit = replace(unit, factor=unit.factor / outer_factor, logarithm=logarithm or unit.logarithm)
    is_multiplied = outer_factor != 1 or any(re.match("[x×]", item) for item in brackets)
    if (is_multiplied and not _is_usual_factor(quantity, unit)) or _has_other_base(text, unit):
        unknown = text

    scan = re.search(r"(?i)\b(excitation|synchronous) (?:scan|spectrum)", text)
    return ValueLabel(
        quantity=quantity,
        unit=unknown or _spelling(unit, quantity),
        remark=remark,
        density_unit=_density_unit(unit),
        counts_energy=_counts_energy(text, unit) or None,
        scan=scan[1].lower() if scan else None,
    )


def _sorted_out(
    candidates: list[str], quantity: str | None, heading: str
) -> tuple[UnitText, str | None, str | None]:
    """From a heading's brackets: its unit, a unit that is not understood, and a remark."""
    unit = UnitText()
    unknown = None
    remark = None
    for candidate in filter(None, candidates):
        found = _as_unit(candidate, quantity, heading)
        if found is not None:
            unit = _combined(unit, found)
        elif _looks_like_unit(candidate):
            unknown = candidate
        elif _may_be_unit(candidate):
            remark = candidate
    return unit, unknown, remark


def _last_word(name: str, quantity: str | None) -> str | None:
    """The end of a name, if it may be a unit all the same: "run_m", "length / furlong"."""
    lengths = "m|cm|mm|ft|feet|inch|inches|microns?|micromet(?:er|re)s?|angstroms?"
    match = re.fullmatch(rf"(?:.*\D )?({lengths})", name)
    if match is None and quantity in ("molar", "length", "coefficient"):
        match = re.fullmatch(r"[^/]*/ ?(.+)", name)
    return match[1] if match else None


def _has_other_base(heading: str, unit: UnitText) -> bool:
    """Whether the name is of a quantity whose default unit would be the wrong one for it."""
    if re.search(r"(?i)cross.?section", heading):
        return not unit.powers
    is_coefficient = _quantity(heading) == "coefficient" and unit.names <= LENGTH_NAMES
    return "napierian" in heading.lower() and not is_coefficient


def _undo_programs(heading: str) -> str:
    """Undo pandas's "Abs.1" for a second "Abs", and R's "Absorbance..mAU." for the brackets."""
    heading = re.sub(r"(?:(?<=\D)|(?<=-1))\.(?:\.\.)?\d{1,3}(?=$| \[)", "", heading)
    mangled = re.fullmatch(r"([\w.]+?)\.\.([\w.]+?)\.?", heading)
    if mangled is None:
        return heading
    # R has made a point of every sign, so only a unit of one word can be recovered.
    name = mangled[1].replace(".", " ")
    is_lost = _is_physical(name) and re.search(r"(?i)m\.(?:1|cm)|^1\.c?m|mol\.", mangled[2])
    return f"{name} ({'/?' if is_lost else ''}{mangled[2]})"


def _quantity(text: str) -> str | None:
    text = plain(text)
    return next((name for name, pattern in _QUANTITIES.items() if pattern.search(text)), None)


def _is_physical(name: str) -> bool:
    return bool(_quantity(name) or _PHYSICAL_NAME.fullmatch(plain(name)))


def _without_logarithm(text: str) -> tuple[str, str]:
    """ "log10" or "ln", and what it is taken of. A sample called "log 3" has no logarithm."""
    match = _LOGARITHM.search(text)
    if match is None:
        return "", text
    inner = match[2].strip()
    bracket = _BRACKETS.match(inner)
    if bracket:
        inner = f"{bracket[1] or bracket[2] or ''} {inner[bracket.end() :]}".strip()
    head = re.split(r"[(\[/]", inner)[0].strip()
    if not (_is_physical(head) or plain(head) in ("e", "t", "i")):
        return "", text
    is_natural = match[1].lower().startswith(("ln", "natural"))
    return "ln" if is_natural else "log10", f"{text[: match.start()]}{inner}"


def _name_and_brackets(text: str) -> tuple[str, list[str]]:
    """The heading without its brackets, and what each of them holds."""
    brackets = []
    name = ""
    position = 0
    for match in _BRACKETS.finditer(text):
        name += text[position : match.start()]
        position = match.end()
        inside = (match[1] or match[2] or "").strip()
        # In "L/(mol cm)" and "10^(4)" the bracket is part of a longer unit.
        if name.rstrip().endswith(("/", "^")) or text[position:].startswith(("^", "-1")):
            name += f"({inside})"
        else:
            brackets.append(inside)
    return " ".join((name + text[position:]).split()), brackets


def _without_factor(name: str) -> tuple[float, str]:
    """The factor in "ε × 10^-4" or "10^-4 ε", by which the quantity has been multiplied."""
    match = _OUTER_FACTOR.search(name)
    if match is None:
        return 1.0, name
    rest = f"{name[: match.start()]} {name[match.end() :]}".strip()
    is_explicit = re.search("[x×^]", match[0])
    if not is_explicit or rest.endswith("/") or not _is_physical(_without_suffix(rest)[0]):
        return 1.0, name
    return power_of_ten(match[1]), rest


def _without_suffix(name: str) -> tuple[str, str]:
    """Split off a unit that has no brackets: "ε / M-1 cm-1", "length in m", "mu per cm"."""
    for gap in re.finditer(r"^| in | ?[/,] ?| |(?=%)", name):
        head = name[: gap.start()].strip()
        tail = name[gap.end() :]
        unit = parse_unit(tail)
        follows_number = re.search(r"(?:^| )[\d.]+$|conc", head.lower())
        if unit is None or not unit.is_familiar or follows_number:
            if "/" in gap[0] and _is_physical(head) and _looks_like_unit(tail):
                return head, tail
            continue
        if not head and _quantity(re.split("[ /]", tail)[0]) == "absorbance":
            continue  # "Abs / cm" is a name and a unit
        if gap[0].strip() == "/" and unit.names <= LENGTH_NAMES and _quantity(head) == "absorbance":
            return head, "/" + tail if unit.powers and unit.powers[0][1] > 0 else tail
        # Only a word that no sample is called may stand without a quantity before it.
        is_distinct = any(power < 0 for _, power in unit.powers) or unit.names & {"%", "mAU", "cps"}
        if unit.powers and (is_distinct or _is_physical(head)):
            return head, tail
        if unit.factor != 1 and "/" in gap[0] and _is_physical(head):
            return head, tail
        if unit.names <= LENGTH_NAMES and unit.powers and gap[0].strip() in ("/", "in"):
            return head, tail
    return name, ""


def _as_unit(text: str, quantity: str | None, heading: str) -> UnitText | None:
    """The unit that the text spells, unless it describes the sample, as "1 cm" and "A-1" do."""
    unit = parse_unit(text)
    if unit is None or not unit.is_familiar or unit == UnitText():
        return None
    is_physical = quantity is not None or _is_physical(_name_and_brackets(heading)[0])
    is_metres = quantity in ("length", "coefficient") or (is_physical and heading.isupper())
    if is_metres and "M" in unit.names and not unit.names & LENGTH_NAMES:
        powers = tuple(("m" if name == "M" else name, power) for name, power in unit.powers)
        unit = replace(unit, powers=powers)

    bare = str(UnitText(unit.powers))
    is_one_letter = len(unit.names) == 1 and re.fullmatch("[a-zA-Z]", min(unit.names))
    is_likely = (
        bare in ("m", "1/m")
        or (is_physical and bare in ("W", "J", "V", "1/s"))
        or (quantity == "molar" and bare == "m^2")
    )
    if (is_one_letter and not is_likely) or _CONCENTRATION.fullmatch(bare):
        return None
    # Only a length is ever squared or cubed, so the 2 of "counts 2" numbers a column.
    if any(abs(power) > 1 and name not in LENGTH_NAMES for name, power in unit.powers):
        return None
    # "(100 mm)" is a cell, "(100 %)" a solvent and "(100)" a sample's number.
    is_amount = re.match(r"[\d.]+(?: |%|[a-df-zA-DF-Z]|$)", text)
    if is_amount and all(power > 0 for _, power in unit.powers):
        return None
    return unit


def _combined(first: UnitText, second: UnitText) -> UnitText:
    """The unit of a heading with two, as "counts (per eV)" and "ε (10^4) (M-1 cm-1)" have."""
    powers = first.powers + tuple(item for item in second.powers if item not in first.powers)
    return UnitText(powers, first.factor * second.factor, first.logarithm or second.logarithm)


def _looks_like_unit(text: str) -> bool:
    """Whether text that is no familiar unit is still built like one, as "furlong^-1" is."""
    has_power = re.search(
        r"\^|\b(?:[kmnu]?m|(?i:cm)|mol|in|ft)-[123]\b|(?i:^log\b)|^[x×/] ?\d|^1? ?/", text
    )
    has_slash = re.search(r"(?:/|\bper ) ?\(?(?:[cmnu]?m|mol|M|eV)\b", text)
    is_percent = "%" in text and not re.search(r"\d", text)
    return bool(has_power or has_slash or is_percent)


def _may_be_unit(text: str) -> bool:
    """Whether a bracket could hold a unit that is not known: words, or a garbled unit."""
    if _quantity(text) or parse_unit(text) == UnitText() or text.endswith(("scan", "spectrum")):
        return False
    has_words_only = re.fullmatch(r"[^\W\d][^\d]+|M", text)
    # A code page without superscripts turns "mM⁻¹ cm⁻¹" into "mM?1 cm?1".
    has_unit_name = re.search(r"(?i)(?<![a-z])(?:[cmu]?m|mol)(?![a-z])", text)
    return bool(has_words_only or has_unit_name)


def _quantity_from_unit(quantity: str | None, unit: UnitText, name: str) -> str | None:
    """A unit says more than a name: an "absorption coefficient" in L/mol/cm is molar."""
    below = {name for name, power in unit.powers if power < 0}
    per_amount = any(re.fullmatch(r"[num]?(?:M|mol)|molecule", item) for item in below)
    if per_amount and unit.names & LENGTH_NAMES and quantity != "intensity":
        return "molar"
    if quantity is not None:
        return quantity
    if unit.names & {"mAU", "uAU"}:  # a plain "AU" may mean arbitrary units
        return "absorbance"
    if unit.names & {"counts", "cps", "photons"} or any(map(_ENERGY_UNIT.fullmatch, unit.names)):
        return "intensity"
    if below and below <= LENGTH_NAMES and plain(name) in ("mu", "u", "alpha", "α"):
        return "coefficient"
    return None


def _is_usual_factor(quantity: str | None, unit: UnitText) -> bool:
    """Whether a heading's "× 10^n" can be taken at its word.

    Authors use it both for "multiply by" and for "has been multiplied by". The literal reading is
    safe only if it makes small numbers of what is large, or large numbers of what is small.
    """
    if quantity == "intensity":
        return True
    is_large = quantity == "molar" and any(
        power < 0 and name != "molecule" for name, power in unit.powers
    )
    if is_large or (not unit.powers and quantity == "molar"):
        return unit.factor > 1
    return unit.factor < 1 and quantity != "length"


def _density_unit(unit: UnitText) -> str | None:
    """What a spectrum's values are per, if the unit says."""
    powers = dict(unit.powers)
    if len(powers) > 1 and powers.get("cm") == 1:
        return "1/cm"  # "counts/cm-1"
    return next((_DENSITIES[name] for name in _DENSITIES if powers.get(name) == -1), None)


def _spelling(unit: UnitText, quantity: str | None) -> str | None:
    """The unit's text, or None where it leaves the numbers as they are, as "a.u." does."""
    # That the values are per eV is kept apart, as `density_unit`.
    powers = tuple(item for item in unit.powers if _DENSITIES.get(item[0], "nm") == "nm")
    spelling = str(replace(unit, powers=powers))
    needs_scale = quantity in ("molar", "length", "coefficient")
    if spelling in ("a.u.", "AU", "counts") and not needs_scale:
        return None
    return spelling or None


def _counts_energy(text: str, unit: UnitText) -> bool:
    if _PHOTON_WORDS.search(plain(text)) or unit.names & {"counts", "cps"}:
        return False
    has_watts = any(_ENERGY_UNIT.fullmatch(name) for name, power in unit.powers if power > 0)
    return has_watts or bool(_ENERGY_WORDS.search(plain(text)))
