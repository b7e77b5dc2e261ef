"""A curve with its meaning."""

import dataclasses
from typing import Self

import numpy as np

from ifejax.errors import Problem
from ifejax.io.instruments import Floats, Mask, Settings, Trace

AXIS_UNITS = {"wavelength": "nm", "time": "ns", "distance": "cm", "angle": "degrees"}


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """Values on an axis, with their error and with what their file states.

    Attributes:
        x: the axis, shape (N,), strictly ascending, in nm, ns or cm.
        y: the values, shape (N,).
        clipped: true where the value, or one that went into it, was past the instrument's range.
        sigma: the standard deviation of each value in the unit of `y`, if the user gave one.
        axis: "wavelength", "time", "distance" or "angle".
        quantity: "intensity", "absorbance", "coefficient", "molar", or None for anything else.
        unit: that of `y`; for an intensity the one in the file. None for plain numbers.
        name: the trace's name in its file.
        file: the file, or "" for arrays.
        excitation: in nm, where the file states it.
        is_eem: whether it is one scan of an excitation-emission matrix.
        per_nm: whether `y` has been turned from a density in eV or 1/cm into one in nm.
        adjustments: what has been done to the values, in order, from "blank", "baseline",
            "correction", "filter", "sensitivity", "jacobian", "photons" and "bin".
        baseline: the constant that has been subtracted.
        trace: from which it was made, with the file's own values and settings.
    """

    x: Floats
    y: Floats
    clipped: Mask
    sigma: Floats | None = None
    axis: str = "wavelength"
    quantity: str | None = None
    unit: str | None = None
    name: str = ""
    file: str = ""
    excitation: float | None = None
    is_eem: bool = False
    per_nm: bool = False
    adjustments: tuple[str, ...] = ()
    baseline: float = 0.0
    trace: Trace | None = None

    @property
    def settings(self) -> Settings:
        """The instrument's, as far as the file states them."""
        return Settings() if self.trace is None else self.trace.settings

    def photons_per_pulse(self, period: float | None) -> float | None:
        """A decay's stated count rate over its pulse rate, for which `period` in ns stands in."""
        rate = self.settings.count_rate
        period = self.settings.period or period
        return rate * period * 1e-9 if rate and period else None

    def minus(self, offset: float) -> Self:
        """The curve with a constant baseline, in the unit of `y`, subtracted."""
        if not offset:
            return self
        shifted = dataclasses.replace(self, y=self.y - offset, baseline=self.baseline + offset)
        return shifted.after("baseline")

    def times(self, factor: float | Floats) -> Self:
        """The curve and its error, multiplied by a number or by one for each point."""
        sigma = None if self.sigma is None else self.sigma * np.abs(factor)
        baseline = self.baseline * float(factor) if np.ndim(factor) == 0 else self.baseline
        return dataclasses.replace(self, y=self.y * factor, sigma=sigma, baseline=baseline)

    def mapped(self, y: Floats, slope: Floats) -> Self:
        """The curve with new values y = f(old y). Its error is multiplied by |slope| = |f′|."""
        sigma = None if self.sigma is None else self.sigma * np.abs(slope)
        return dataclasses.replace(self, y=y, sigma=sigma)

    def only(self, keep: Mask) -> Self:
        """The points at which `keep` is true."""
        sigma = None if self.sigma is None else self.sigma[keep]
        return dataclasses.replace(
            self, x=self.x[keep], y=self.y[keep], clipped=self.clipped[keep], sigma=sigma
        )

    def after(self, step: str) -> Self:
        """The curve with one more entry in `adjustments`."""
        return dataclasses.replace(self, adjustments=(*self.adjustments, step))

    def poisson_problem(self) -> Problem | None:
        """Check that the values are raw counts, whose variance equals their mean.

        Returns:
            None if they are. Else the reason, with the code "adjusted" if a step has changed
            them, or "not-counts" if the file holds something else.
        """
        if self.adjustments:
            names = {"jacobian": "change of axis", "photons": "change from energy to photons"}
            step = names.get(self.adjustments[0], f"`{self.adjustments[0]}`")
            return Problem(
                self.file,
                f"after a {step} the data are no longer counts.",
                "Fit the raw counts with the detector's `background` and `efficiency`, or leave"
                " `noise` out.",
                "adjusted",
            )
        values = self.y[~self.clipped]
        if self.unit and self.unit.split("/")[0] not in ("counts", "photons"):
            cause = f"the values are in {self.unit}"
        elif self.settings.is_rate:
            cause = "the values are a rate" + (f", in {self.unit}" if self.unit else "")
        elif (values < 0).any():
            cause = "some values are negative"
        elif not np.allclose(values, np.round(values), 1e-9, 1e-6 * min(values.max(initial=0), 1)):
            cause = "the values are not whole numbers"
        else:
            return None
        return Problem(
            self.file,
            f"{cause}, so they are not counts, and Poisson noise would give wrong errors.",
            "Use the raw counts (a rate times its counting time), or leave `noise` out to have"
            " the noise estimated.",
            "not-counts",
        )
