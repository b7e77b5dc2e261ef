"""A project's curves, put on the medium's grid."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.io import curves
from ifejax.io.curves import Curve, NoiseFloor
from ifejax.io.project.values import Problems
from ifejax.io.units import text
from ifejax.parts import Spec

# The share of an emission spectrum that a curve may leave uncovered: less than a yield's error.
MOST_UNCOVERED = 1e-3
ANGLES = np.linspace(0, 90, 181)  # degrees
# The keys of the readers that take more than `CURVE_KEYS`.
_KEYS: dict[Callable[..., Any], tuple[str, ...]] = {
    curves.read_absorption: curves.ABSORPTION_KEYS,
    curves.read_share: curves.SHARE_KEYS,
    curves.read_curve: curves.SHARE_KEYS,
}

Read = TypeVar("Read")


@dataclasses.dataclass(frozen=True)
class Sampled:
    """A curve on the medium's grid, and what its file did not tell."""

    values: np.ndarray  # in L/mol/cm if `quantity` is "molar", and of another absorption in 1/cm
    covers: tuple[float, float]  # its file's range in nm; infinite if the user has given `outside`
    clipped: np.ndarray  # true at the grid points that lean on clipped values
    noise: np.ndarray  # the standard deviation of each value
    quantity: str = ""  # what an absorption's file held, one of `QUANTITIES`
    floor: NoiseFloor | None = None  # an absorption's estimated baseline and noise floor
    concentration: float | None = None  # the absorption's key of that name, in mol/L

    def gap(
        self, grid: np.ndarray, beams: np.ndarray, spectra: Mapping[str, np.ndarray]
    ) -> Problem | None:
        """The first light that it does not cover: of `beams` in nm, or of `spectra` on the grid."""
        low, high = self.covers
        covers = f"it covers {low:.5g} to {high:.5g} nm"
        mend = (
            'Use a file that reaches further, or say what lies beyond with outside = "zero" or'
            ' "edge".'
        )
        missed = beams[(beams < low) | (beams > high)]
        if missed.size:
            what = f"{covers}, but there is light at {missed[0]:g} nm."
            return Problem("", what, mend, "coverage")
        for name, spectrum in spectra.items():
            area = np.trapezoid(spectrum, grid)
            beyond = np.trapezoid(spectrum * ((grid < low) | (grid > high)), grid)
            if beyond > MOST_UNCOVERED * area:
                share = f"{100 * beyond / area:.2g} % of the emission of {name}"
                return Problem("", f"{covers}, which misses {share}.", mend, "coverage")
        return None


@dataclasses.dataclass
class Curves:
    """Reads the curves of one project file.

    Each method takes the curve's dotted key and its table, and raises an `InputError` whose
    problems the caller puts under that key.
    """

    folder: Path
    grid: np.ndarray  # the medium's wavelengths in nm
    problems: Problems  # where unknown keys are noted

    def read(self, reader: Callable[..., Read], key: str, value: Any, **options: Any) -> Read:
        """Call a reader of `ifejax.io.curves`, and let its warnings name the key."""
        if not isinstance(value, Mapping):
            raise InputError(Problem("", "a curve needs a file.", 'Write { file = "name.csv" }.'))
        # An unknown key does not stop the reading, so that other faults are found in the same run.
        table = self.problems.table(key, value, _KEYS.get(reader, curves.CURVE_KEYS))
        with collected_warnings() as doubts:
            result = reader(table, folder=self.folder, **options)
        for doubt in doubts:
            warn(doubt.under(key, ": "))
        return result

    def on_grid(self, key: str, value: Any, spec: Spec, molar_mass: float | None) -> Sampled:
        """The curve of a declared field, whose unit says what kind of curve it is."""
        if spec.unit == "1/nm":
            return self._emission(key, value)
        if spec.unit == "1/cm":
            return self._absorption(key, value, molar_mass)
        # A refractive index or a group index, or else a yield profile or an efficiency.
        reader = curves.read_curve if spec.form == "scalar_or_curve" else curves.read_share
        return self._sampled(key, value, self.read(reader, key, value), "edge")

    def acceptance(self, key: str, value: Any) -> np.ndarray:
        """A curve over the angle of incidence, at `ANGLES`."""
        curve = self.read(curves.read_curve, key, value, axis="angle")
        if "outside" not in value and (curve.x[0] > 5 or curve.x[-1] < 85):  # bins' middles will do
            what = f"it covers only {curve.x[0]:g} to {curve.x[-1]:g} of the 90 degrees."
            mend = 'Add rows, or say what lies beyond with outside = "zero" or "edge".'
            raise InputError(Problem("", what, mend, "coverage"))
        beyond = 0 if text(value.get("outside", "edge"), ("zero", "edge")) == "zero" else None
        return np.interp(ANGLES, curve.x, curve.y, beyond, beyond)

    def _emission(self, key: str, value: Any) -> Sampled:
        """A spectrum in photons per nm, which is zero outside its file."""
        curve = self.read(curves.read_emission, key, value)
        light = np.maximum(curve.y, 0)
        is_outside = (curve.x < self.grid[0]) | (curve.x > self.grid[-1])
        share = np.trapezoid(light * is_outside, curve.x) / (np.trapezoid(light, curve.x) or 1)
        if 0.01 < share < 1:  # noise alone can make 1 %, and all of it is an error elsewhere
            what = f"{100 * share:.0f} % of it lies outside medium.wavelengths and is lost."
            warn(Problem(key, what, "Widen the grid.", "off-grid"))
        return self._sampled(key, value, curve, "zero")

    def _absorption(self, key: str, value: Any, molar_mass: float | None) -> Sampled:
        """An absorption or a scattering in 1/cm, base e, or a molar absorptivity in L/mol/cm.

        `molar_mass`, in g/mol, serves a `concentration` in g/L.
        """
        found = self.read(curves.read_absorption, key, value, molar_mass=molar_mass)
        curve = found.molar() if found.quantity == "molar" else found.coefficient()
        floor = curves.noise_floor(curve)
        # A table of lengths, or a smooth one of coefficients, does not come straight from a
        # spectrophotometer. A level stretch in it is true absorption, as a solvent's is.
        if found.stated == "length" or (found.stated == "coefficient" and not floor.noise):
            floor = NoiseFloor()
        return dataclasses.replace(
            self._sampled(key, value, curve, "zero"),
            quantity=found.stated,
            floor=floor,
            concentration=found.concentration,
        )

    def _sampled(self, key: str, table: Mapping[str, Any], curve: Curve, beyond: str) -> Sampled:
        """Interpolate linearly, which never overshoots. `beyond` is the default of `outside`."""
        good = ~curve.clipped
        if curve.quantity == "intensity" and good.any():
            good[:] = True  # a cut top is nearer the truth than a line between its neighbours
        if not good.any():
            mend = "Measure a weaker sample, or set `ceiling`."
            raise InputError(Problem("", "every point is clipped.", mend, "clipped"))
        # An instrument that is asked for 200 nm may record 200.02.
        slack = 0.1 * np.diff(curve.x).min(initial=10.0)
        covers = (curve.x[0] - slack, curve.x[-1] + slack)
        values = np.interp(self.grid, curve.x[good], curve.y[good])
        noise = np.interp(self.grid, curve.x[good], curves.point_noise(curve.only(good)))
        if text(table.get("outside", beyond), ("zero", "edge")) == "zero":
            is_outside = (self.grid < covers[0]) | (self.grid > covers[1])
            values[is_outside] = 0
            noise[is_outside] = 0
        if "outside" in table:
            covers = (-np.inf, np.inf)

        # Among a few thousand points, noise alone reaches four standard deviations. Its local
        # estimate scatters too, so the typical one is a lower limit.
        typical = np.median(noise[noise > 0]) if noise.any() else 0.0
        if (values < -5 * np.maximum(noise, typical)).any():
            what = (
                f"{(values < 0).sum()} values are negative, down to {values.min():.2g} beside a"
                f" peak of {values.max():.2g}, and count as zero."
            )
            warn(Problem(key, what, "If that is more than noise, give a `baseline`.", "negative"))
        clipped = np.interp(self.grid, curve.x, curve.clipped.astype(float), 0, 0) > 0
        if clipped.any():
            span = f"{self.grid[clipped][0]:g} and {self.grid[clipped][-1]:g} nm"
            what = (
                f"clipped points between {span} are bridged by a straight line, which is too low."
            )
            warn(Problem(key, what, code="clipped"))
        return Sampled(np.maximum(values, 0), covers, clipped, noise)
