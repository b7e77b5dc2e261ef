"""What turns light into a signal: efficiency, aperture, slit, IRF, scale and background."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Array, Float

from ifejax.errors import Problem
from ifejax.kernels.grid import band_weights, interpolate, trapezoid_weights
from ifejax.medium import Medium
from ifejax.parts import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Constraint,
    Domain,
    Part,
    is_concrete,
    quantity,
)


def even_spacing(times: np.ndarray, allowed: float = 0.1) -> tuple[float, float] | None:
    """The first time and the step, if the times are even to within the share `allowed` of a step.

    The default covers the rounding of an exported file.
    """
    if len(times) < 2:
        return None
    index = np.arange(len(times))
    step, first = np.polyfit(index, times.astype(float), 1)
    if step > 0 and abs(first + step * index - times).max() <= allowed * step:
        return first, step
    return None


def response_floor(values: np.ndarray) -> tuple[slice, float] | None:
    """The quietest quarter of a measured IRF, and the share of its area under that level.

    None unless that is a flat background of over 1 % of the area, which would bias a lifetime.
    """
    if not values.any():
        return None
    first, last = np.flatnonzero(values)[[0, -1]]  # a digitiser's ends may be dead
    live = last - first + 1
    count = live // 8 * 2
    if count < 8:
        return None
    running = np.cumsum(np.append(0, values[first : last + 1]))
    start = first + int((running[count:] - running[:-count]).argmin())
    quiet = values[start : start + count]
    level = quiet.mean()
    share = level * live / values.sum()
    # A true tail still falls: its two halves differ by more than their noise allows.
    earlier, later = quiet.reshape(2, -1).mean(1)
    fall = abs(later - earlier) - 4 * np.diff(quiet).std() / np.sqrt(count)
    if share > 0.01 and level < 0.05 * values.max() and fall < 0.2 * level:
        return slice(start, start + count), float(share)
    return None


class GaussianResponse(Part):
    """An instrument response function (IRF) of Gaussian shape.

    Args:
        fwhm: its full width at half maximum, in ns.
        center: the time of its peak, in ns.

    Raises:
        InputError: if a value is not physical.
    """

    fwhm: Float[Array, ""] = quantity("Full width at half maximum", "ns", POSITIVE)
    center: Float[Array, ""] = quantity("Time of the peak", "ns", REAL, default=0.0, typical=0.1)

    @property
    def sigma(self) -> Float[Array, ""]:
        return self.fwhm / math.sqrt(8 * math.log(2))


class MeasuredResponse(Part):
    """A measured instrument response, on its own window and bin width. Its scale does not matter.

    Args:
        times: evenly spaced, in ns. They mean the same point of a bin as the decay's times.
        values: counts. Negative ones, left by subtracting a background, are kept.

    Raises:
        InputError: if the times are uneven, or the values do not sum to more than 0.
    """

    times: Float[Array, " bins"] = quantity("Times", "ns", REAL, form="list", fixed="it is an axis")
    values: Float[Array, " bins"] = quantity(
        "Counts", "", REAL, form="list", fixed="it is measured"
    )

    def structure_problems(self) -> Iterator[str]:
        if self.times.shape != self.values.shape:
            yield Problem("values", "", "give one for each time.")

    def constraints(self) -> Iterator[Constraint]:
        yield Constraint(
            self.values.sum() > 0,
            "values",
            "their sum is not positive.",
            "Subtract less background.",
        )
        if is_concrete(self.times):
            even = even_spacing(np.asarray(self.times)) is not None
            yield Constraint(
                even, "times", "they must ascend in even steps.", "Export the response unbinned."
            )


class Detector(Part):
    """Signal = scale × exposure × response + background.

    Args:
        efficiency: η on the medium's wavelengths.
        solid_angle: ΔΩ in sr. It multiplies spectra and decays by ΔΩ/(4πn²), and lets the share
            ΔΩ/4π of the fluorescence into an absorbance.
        stray_light: the share of the beam that reaches the detector round the sample, in an
            absorbance.
        band: the shortest and longest wavelength that a decay's detector sees, in nm.
        bandpass: the full width at half maximum of a triangular slit, in nm.
        wavelength_offset: true minus recorded wavelength, in nm.
        irf: a `GaussianResponse` or a `MeasuredResponse`, for decays.
        irf_shift: how much later the response comes than it was recorded, in ns.
        scale: the factor from photons to the instrument's units.
        background: a constant in the instrument's units, such as dark counts.
        acceptance: in a `Vessel`, a factor on the efficiency against the angle of incidence on the
            sphere of sensors. Give its values in even steps from 0 to 90 degrees, or one number.

    Raises:
        InputError: if a value is not physical.

    Examples:
        >>> tcspc = ife.Detector(band=[410, 430], irf=ife.GaussianResponse(fwhm=0.2, center=2))
    """

    efficiency: Float[Array, " L"] | None = quantity(
        "Detection efficiency, such as a photomultiplier's quantum efficiency",
        "",
        NON_NEGATIVE,
        default=None,
        form="curve",
    )
    solid_angle: Float[Array, ""] | None = quantity(
        "Solid angle ΔΩ, which multiplies light by ΔΩ/4πn², or by ΔΩ/4π in an absorbance",
        "sr",
        Domain(0, 4 * math.pi),
        default=None,
    )
    stray_light: Float[Array, ""] | None = quantity(
        "Share of the beam that goes round the sample, in an absorbance",
        "",
        FRACTION,
        default=None,
        fill=lambda _: 0.0,
        typical=1e-3,
    )
    band: Float[Array, " 2"] | None = quantity(
        "Lowest and highest wavelength that is seen, in a decay or the total light",
        "nm",
        POSITIVE,
        default=None,
        form="list",
        length=2,
    )
    bandpass: Float[Array, ""] | None = quantity(
        "Full width at half maximum of a triangular slit, in a spectrum or an absorbance",
        "nm",
        POSITIVE,
        default=None,
        difference=True,
    )
    wavelength_offset: Float[Array, ""] | None = quantity(
        "True minus recorded wavelength, in a spectrum or an absorbance",
        "nm",
        REAL,
        default=None,
        fill=lambda _: 0.0,
        typical=2.0,
        difference=True,
    )
    irf: GaussianResponse | MeasuredResponse | None = None
    irf_shift: Float[Array, ""] | None = quantity(
        "How much later the instrument response comes than it was recorded",
        "ns",
        REAL,
        default=None,
        fill=lambda self: None if self.irf is None else 0.0,
        typical=0.1,
    )
    scale: Float[Array, ""] = quantity("Factor on the signal", "", POSITIVE, default=1.0)
    background: Float[Array, ""] = quantity("Constant added to the signal", "", REAL, default=0.0)
    acceptance: Float[Array, "*angles"] | None = quantity(
        "Factor on a vessel's efficiency against the angle of incidence, from 0 to 90 degrees",
        "",
        NON_NEGATIVE,
        default=None,
        form="scalar_or_list",
    )

    def structure_problems(self) -> Iterator[str]:
        if self.irf_shift is not None and self.irf is None:
            yield Problem(
                "irf_shift", "there is no `irf` to shift.", "Give one, or remove this key."
            )

    def constraints(self) -> Iterator[Constraint]:
        if self.band is not None:
            yield Constraint(
                self.band[0] < self.band[1], "band", "", "give the shorter wavelength first."
            )


def sensitivity(detector: Detector, medium: Medium, x: Array | None = None) -> Array | float:
    """The efficiency η times the paper's ΔΩ/(4πn²), at the wavelengths x or on the grid."""

    def at_x(curve: Array) -> Array:
        return curve if x is None or not curve.ndim else interpolate(medium.wavelengths, curve, x)

    factor = 1.0 if detector.efficiency is None else at_x(detector.efficiency)
    if detector.solid_angle is None:
        return factor
    return factor * (detector.solid_angle / (4 * math.pi * at_x(medium.refractive_index) ** 2))


def counting_weights(detector: Detector, medium: Medium) -> Float[Array, " L"]:
    """Weights that turn a spectrum on the medium's grid into the photons that are counted."""
    grid = medium.wavelengths
    weights = (
        trapezoid_weights(grid) if detector.band is None else band_weights(grid, detector.band)
    )
    return weights * sensitivity(detector, medium)
