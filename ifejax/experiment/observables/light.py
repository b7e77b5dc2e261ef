"""The total light: the spectrum, summed over wavelength."""

from collections.abc import Iterator

from ifejax.errors import Problem
from ifejax.experiment.excitation import steady_spectrum
from ifejax.experiment.observables.base import exit_problems, with_relative_error
from ifejax.experiment.plan import Observable, Plan, Signal
from ifejax.medium import Medium
from ifejax.optics.detector import counting_weights
from ifejax.optics.geometries import Geometry


class Light(Observable):
    """Fluorescence photons that the detector counts, within its band: ∫ Ψ(λ) QE(λ) dλ.

    It is the sum over generations of Yang and Cao's Eq. 15, at s = 0.
    """

    name = "light"
    detector_keys = frozenset({"band"})

    def unit(self, geometry: Geometry) -> str:
        return "photons"

    def response(self, medium: Medium, plan: Plan) -> Signal:
        spectra = steady_spectrum(medium, plan, None)
        value, error = (spectra * counting_weights(plan.detector, medium)).sum(-1, keepdims=True)
        return with_relative_error(value, error)

    def geometry_problems(self, geometry: Geometry) -> Iterator[Problem]:
        yield from super().geometry_problems(geometry)
        yield from exit_problems("total light", geometry)
