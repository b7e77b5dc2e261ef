"""Keys and lists of names in plain words, for a reader who has not seen the manual."""

import re
from collections.abc import Iterable

NAMED = 3  # how many of a list of names a sentence spells out

# The keys that are not plain words once their dots and underscores are spaces.
_PHRASES = {
    "window.0": "the window's near edge",
    "window.1": "the window's far edge",
    "size.0": "the cell's size along the beam",
    "size.1": "the cell's size across the beam",
    "size.2": "the cell's height",
    "window_centre": "the window's centre",
    "drift": "the scale's drift",
    "width": "the cell's width",
    "outside_index": "the refractive index outside",
    "one_axis": "the idealised cell",
    "source.wavelength": "the excitation wavelength",
    "excitation": "the excitation wavelength",
    "other_excitation": "spectra at another excitation",
    "correlated": "the correlated errors",
    "instrument": "the instrument as fitted",
    "lamp_spectrum": "the lamp's spectrum",
    "bandwidth": "the excitation's bandwidth",
    "standard_yield": "the standard's yield",
    "spectral_response": "the detector's spectral response",
    "uncorrected": "the uncorrected spectral response",
    "unseen_emission": "emission outside the scan",
    "titrant.absorbance_scale": "the scale of the titrant's absorbance",
    "titrant.wavelength_scale": "the wavelength shift of the titrant's absorbance",
    "titrant.absorbance.baseline": "the baseline of the titrant's absorbance",
    "titrant.absorbance.noise": "the noise of the titrant's absorbance",
    "titrant_stock": "the titrant's stock concentration",
    "fluorophore_stock": "the fluorophore's stock concentration",
    "stern_volmer_constant": "Stern-Volmer constant",
    "amplitude_weighted_lifetime": "amplitude-weighted mean lifetime",
    "intensity_weighted_lifetime": "intensity-weighted mean lifetime",
}


def plain(key: str, names: Iterable[str] = ()) -> str:
    """A dotted path, or a cause in a budget, in words: "side: the window's near edge".

    Args:
        key: such as "measurements.side.geometry.window.0" or "window.0".
        names: those that the user gave to components, measurements and so on. They stay as
            they are, dots and underscores included.
    """
    known = [re.escape(name) for name in sorted(names, key=len, reverse=True)]
    name = "|".join([*known, "[^.]+"])
    in_table = rf"(?:transfers\.({name})|components|measurements|detectors)\.({name})\.(.+)"
    if match := re.fullmatch(in_table, key):
        donor, owner, rest = match.groups()
        owner = "all" if owner == "*" else owner
        return f"{donor} → {owner}: {_phrase(rest)}" if donor else f"{owner}: {_phrase(rest)}"
    if known and (match := re.fullmatch(rf"({'|'.join(known)})\.(.+)", key)):
        return f"{match[1]}: {_phrase(match[2])}"
    return _phrase(key)


def _phrase(key: str) -> str:
    key = key.removeprefix("geometry.").removeprefix("medium.")
    if key in _PHRASES:
        return _PHRASES[key]
    key = re.sub(r"\.(\d+)\.", lambda term: f", term {int(term[1]) + 1}, ", key)
    return re.sub(r"\birf\b", "IRF", re.sub("[._]", " ", key))


def listed(names: Iterable[str], quoted: bool = False) -> str:
    """Names as a phrase, such as "a, b, c and 4 more"."""
    words = [f'"{name}"' if quoted else name for name in names]
    if len(words) > NAMED + 1:
        words = [*words[:NAMED], f"{len(words) - NAMED} more"]
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"
