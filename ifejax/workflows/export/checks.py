"""How much the targets' rule of re-emission changes the light of this medium."""

import dataclasses
import math

import numpy as np

from ifejax.errors import Problem
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.project import Project
from ifejax.montecarlo import LightEstimate, trace_light
from ifejax.parts import updated
from ifejax.workflows.export.inputs import Scene

PLACES = {"centre": 0.0, "edge": 0.95}  # shares of a vessel's radius


@dataclasses.dataclass(frozen=True)
class RedShift:
    """All the light that leaves the exported shape, by Monte Carlo, under two rules of re-emission.

    Attributes:
        whole_spectrum: with ifejax's default rule, by which a molecule emits its whole spectrum.
        red_shift_only: with that of Geant4 and RAT-PAC, which cut it at the absorbed wavelength.
    """

    whole_spectrum: LightEstimate
    red_shift_only: LightEstimate

    @property
    def change(self) -> float:
        """`red_shift_only`'s light over `whole_spectrum`'s, less 1. With no light it is 0."""
        if not self.whole_spectrum.light:
            return 0.0
        return float(self.red_shift_only.light / self.whole_spectrum.light - 1)

    @property
    def change_error(self) -> float:
        """The standard error of `change`."""
        if not self.whole_spectrum.light:
            return 0.0
        ours = self.whole_spectrum
        error = math.hypot(self.red_shift_only.light_error, (1 + self.change) * ours.light_error)
        return float(error / ours.light)


def red_shift_of(scene: Scene, photons: float, seed: int, progress: bool) -> RedShift:
    """Traces the scene under both rules, with a detector that counts every photon."""
    source = scene.source
    if source.wavelength is not None:
        source = updated(source, wavelength=np.ravel(source.wavelength)[0])
    name = scene.measurement
    measurement = Measurement("light", scene.shape, source)
    # The Monte Carlo needs none of the solvers that building a project would prepare.
    project = Project.unchecked(
        updated(scene.material.medium, reemission="full"), {name: measurement}, {}
    )
    ours = trace_light(project, name, photons, seed, progress=progress)
    theirs = trace_light(project, name, photons, seed + 1, progress=progress, red_shift_only=True)
    return RedShift(ours, theirs)


def by_place(scene: Scene, photons: float, seed: int, progress: bool) -> dict[str, RedShift]:
    """`red_shift_of` for a particle at the centre and at the edge of a vessel."""
    if not scene.is_vessel:
        return {}
    shifts = {}
    for place, share in PLACES.items():
        vertex = updated(scene.material.source, radius=np.array(share * scene.length))
        shifts[place] = red_shift_of(scene._replace(source=vertex), photons, seed, progress)
    return shifts


def red_shift_note(
    target: str, scene: Scene, red_shift: RedShift, places: dict[str, RedShift]
) -> Problem:
    """The difference in words."""
    ours = red_shift.whole_spectrum
    theirs = red_shift.red_shift_only
    what = (
        f"{target} re-emits only at wavelengths longer than the absorbed one, where ifejax uses the"
        " whole emission spectrum."
    )
    if scene.material.medium.is_red_only:
        what = (
            f"{target} re-emits only at wavelengths longer than the absorbed one, and so does this"
            " project. Real molecules emit their whole spectrum."
        )
    if not ours.light or not theirs.light:
        mend = f'In "{scene.measurement}" too little light leaves to tell the difference.'
        return Problem("", what, mend, "red_shift")
    each = "photon of the beam" if scene.source.particle is None else "excitation"
    mend = (
        f'In the shape of "{scene.measurement}", that rule alone changes the light by'
        f" {100 * red_shift.change:+.1f} ± {100 * red_shift.change_error:.1f} %:"
        f" {theirs.light:.3g} photons leave for each {each}, in place of {ours.light:.3g}. Their"
        f" mean time is {theirs.mean_time:.3g} ns in place of {ours.mean_time:.3g}, and their mean"
        f" wavelength {theirs.mean_wavelength:.1f} nm in place of {ours.mean_wavelength:.1f}."
    )
    for place, shift in places.items():
        delay = shift.red_shift_only.mean_time - shift.whole_spectrum.mean_time
        mend += (
            f" At the {place} (radius {PLACES[place] * scene.length:.4g} cm) it changes the light"
            f" by {100 * shift.change:+.1f} ± {100 * shift.change_error:.1f} %, and the mean time"
            f" by {delay:+.2g} ns."
        )
    return Problem("", what, mend, "red_shift")
