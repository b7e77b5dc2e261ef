"""What the Kennard-Stepanov relation says about a measured pair of spectra."""

import math
from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import ArrayLike

from ifejax.errors import Problem
from ifejax.medium.tails import (
    JOIN_LEVEL,
    ROOM_TEMPERATURE,
    SECOND_RADIATION_CONSTANT,
    ThermalTail,
    thermal_tail,
)

PAIR_CODES = ("mismatched-pair", "not-one-dye")  # of the problems that `pair_mismatch` finds

# Slits and inhomogeneous broadening flatten both edges, so a sound pair shows a spectral
# temperature above the real one: up to 1.6 times it among PhotochemCAD's dyes. Nothing physical
# makes it lower.
_SOUND_TEMPERATURES = (0.8, 1.8)  # as multiples of the real one
_SOUND_FACTOR = 1.5  # a smaller disagreement across the overlap says nothing about the slope
# Measured pairs of one dye stay under 8 (PhotochemCAD's pheophorbide a), whatever their source.
_GROSS_FACTOR = 20.0
_WELL_MEASURED_EMISSION = 0.1  # of its peak
_WELL_ABOVE_FLOOR = 3.0
_NOTABLE_EFFECT = 0.01  # of the light that leaves
# K. Glasses are measured in liquid nitrogen, at 77 K. Ethanol freezes at 159 K.
_COLDEST_GLASS = 70.0
_COLDEST_LIQUID = 150.0
_HOTTEST_LIQUID = 700.0
_HIGHEST_INDEX = 2.5  # diiodomethane, among the highest, has 1.74

_thermal_tail = jax.jit(thermal_tail)


def joined_tail(
    wavelengths: ArrayLike,
    absorption: ArrayLike,
    emission: ArrayLike,
    temperature: float = ROOM_TEMPERATURE,
    join_level: float = JOIN_LEVEL,
) -> ThermalTail:
    """`thermal_tail` for measured curves, whose negative noise it takes as zero, as NumPy arrays.

    Args:
        wavelengths: (L,) the ascending grid in nm.
        absorption: (L,) in any unit.
        emission: (L,) the intrinsic spectrum in photons per nm, on any scale.
        temperature: in K.
        join_level: the share of the band's peak at which the curves are joined.

    Returns:
        The joined curve and its pieces.
    """
    tail = _thermal_tail(
        np.asarray(wavelengths, float),
        np.maximum(np.asarray(absorption, float), 0),
        np.maximum(np.asarray(emission, float), 0),
        float(temperature),
        float(join_level),
    )
    return jax.tree.map(np.asarray, tail)


def pair_mismatch(
    wavelengths: ArrayLike,
    absorption: ArrayLike,
    emission: ArrayLike,
    floor: float = 0.0,
    temperature: float = ROOM_TEMPERATURE,
) -> Problem | None:
    """Check an absorption and an emission spectrum against each other, where both are measured.

    By the relation, ln(ε / Sλ⁴) is a straight line in 1/λ with the slope hc/kT. The T that the
    measured slope gives is the pair's spectral temperature.

    Args:
        wavelengths: (L,) the ascending grid in nm.
        absorption: (L,) in any unit.
        emission: (L,) the intrinsic spectrum in photons per nm, on any scale.
        floor: the level under which `absorption` means nothing, in its unit.
        temperature: the sample's, in K.

    Returns:
        The mismatch, with no `where`. None if the two agree, or overlap too little to tell. Its
        code is "not-one-dye" for a mismatch that no single dye has, and else "mismatched-pair".
    """
    grid = np.asarray(wavelengths, float)
    absorbs = np.asarray(absorption, float)
    emits = np.asarray(emission, float)
    if not (emits.max() > 0 and absorbs.max() > 0):
        return None
    tail = joined_tail(grid, absorbs, emits, temperature)
    overlap = (
        (emits > _WELL_MEASURED_EMISSION * emits.max())
        & (absorbs > max(JOIN_LEVEL * float(tail.peak), _WELL_ABOVE_FLOOR * floor))
        & (grid >= grid[np.argmin(abs(absorbs - tail.peak))])
        & (np.asarray(tail.share) < 1)
    )
    if overlap.sum() < 4:
        return None
    x = grid[overlap]
    slope = np.polyfit(1 / x, np.log(absorbs[overlap] / (emits[overlap] * x**4)), 1)[0]
    expected = SECOND_RADIATION_CONSTANT / temperature
    factor = math.exp(min(abs(slope - expected) * np.ptp(1 / x), 50))
    coldest, hottest = _SOUND_TEMPERATURES
    if factor < _SOUND_FACTOR or expected / hottest <= slope <= expected / coldest:
        return None
    if slope > expected:
        cause = "The emission's blue edge is too weak, as self-absorption or a filter leaves it"
    else:
        cause = "The edges are too broad, as a second species, scatter or wide slits leave them"
    size = f"{float(f'{factor:.2g}'):g}" if factor < 1000 else "over 1,000"
    return Problem(
        "",
        f"the absorption and the emission do not belong together: from {x[0]:.0f} to"
        f" {x[-1]:.0f} nm they depart from the Kennard-Stepanov relation by a factor of"
        f" {size}. {cause}. Another solvent or wavelength scale does the same.",
        "Measure both on one dilute solution. Until then, do not trust a thermal tail from them.",
        "not-one-dye" if factor > _GROSS_FACTOR else "mismatched-pair",
    )


def unusual_liquid(**values: float | None) -> Iterator[Problem]:
    """Find the values that no usual liquid has, and that were probably typed in another unit.

    Args:
        values: a `temperature` in K, and refractive indices under any other names.

    Yields:
        A problem for each. Its code is "impossible", or "unusual" for a frozen solvent.
    """
    for key, value in values.items():
        if value is None:
            continue
        if key == "temperature" and not _COLDEST_LIQUID <= value <= _HOTTEST_LIQUID:
            what = f"it is {value:g} kelvin, at which no usual solvent is a liquid."
            in_celsius = f"If you meant {value:g} °C, give {value + 273.15:g}."
            mend = in_celsius if value < _COLDEST_LIQUID else ""
            is_frozen = _COLDEST_GLASS <= value < _COLDEST_LIQUID
            yield Problem(key, what, mend, "unusual" if is_frozen else "impossible")
        elif key != "temperature" and value > _HIGHEST_INDEX:
            what = f"it is {value:g}, which no liquid or plastic has."
            yield Problem(key, what, "Water's is 1.33, and toluene's 1.50.", "impossible")


def floor_effect(
    wavelengths: ArrayLike,
    coefficient: ArrayLike,
    emission: ArrayLike,
    path_cm: float,
    floor: float | None = None,
    temperature: float = ROOM_TEMPERATURE,
) -> Problem | None:
    """How much of the light that leaves is decided by an absorption's baseline and noise.

    It compares the emission that survives `path_cm` under the curve as given with that under the
    thermal tail. Re-emission is left out.

    Args:
        wavelengths: (L,) the ascending grid in nm.
        coefficient: (L,) the absorption in 1/cm, base e, at the highest concentration in use.
        emission: (L,) the intrinsic spectrum in photons per nm, on any scale.
        path_cm: how far the light travels in the liquid.
        floor: the level in 1/cm under which `coefficient` means nothing. Only values near it
            count. By default, the whole tail does.
        temperature: the sample's, in K.

    Returns:
        The effect and its mend, with no `where`. None if it is under 1 % of the light.
    """
    grid = np.asarray(wavelengths, float)
    measured = np.maximum(np.asarray(coefficient, float), 0)
    emits = np.maximum(np.asarray(emission, float), 0)
    if not (emits.max() > 0 and measured.max() > 0):
        return None
    tail = joined_tail(grid, measured, emits, temperature)
    in_floor = np.asarray(tail.share) > 0
    if floor is not None:
        in_floor &= measured <= _WELL_ABOVE_FLOOR * floor
    as_given = emits * np.exp(-measured * path_cm)
    thermal = emits * np.exp(-np.where(in_floor, tail.curve, measured) * path_cm)
    changed = np.trapezoid(abs(as_given - thermal), grid)
    leaving = np.trapezoid(np.maximum(as_given, thermal), grid)
    if not changed > _NOTABLE_EFFECT * leaving:
        return None
    return Problem(
        "",
        f"past {grid[in_floor][0]:.0f} nm the curve is the instrument's baseline and noise, and"
        f" over {path_cm:.3g} cm that decides the fate of {100 * changed / leaving:.0f} % of the"
        " emission that leaves.",
        'Set `absorption_tail` to "thermal", which takes the tail from the emission spectrum, or'
        " measure the tail in a longer cell or a stronger solution.",
        "noise-floor",
    )
