"""A project for the posterior of a titration's constants.

One evaluation of all the spectra in a cuvette takes a tenth of a second, and a sampler needs tens
of thousands. So the project holds the curve to which the fit has reduced them, with its errors. An
error that all points share is a grey absorber, whose concentrations are that error's shape.
"""

from pathlib import Path

import numpy as np

from ifejax.workflows.starter.draft import Draft, normal
from ifejax.workflows.titration.curves import Parts
from ifejax.workflows.titration.laws import ONE_SITE, UNITS, LawFit, unwarped, warp_slope

LEVEL = "level.csv"
LEVEL_TEXT = "Wavelength (nm),Value\n400,1\n600,1\n"
_CELL = {"kind": "orthogonal", "width": 1, "window": [0.4995, 0.5005]}  # light crosses 1 cm of it
_FAINT = 1e-3  # the fluorophore's yield, its absorption in 1/cm, and the window's length in cm
_SPREAD = 0.2  # of a grey absorber's scale, which then stays five of these above 0
_PRIOR_WIDTH = 5.0  # in ln K_d
_ABOUT = (
    "The titration's curve, for `ifejax sample` and `ifejax fit`. Each measurement is one point's"
    " quantum yield over that of the fluorophore alone, with the inner filter effect taken out, and"
    " with the error that is its own. The cell and the spectra here are only placeholders. Each"
    " component shared_error stands for an error that moves all points together, such as that of"
    " the real cell or of an absorbance, so the posterior includes those."
)


def project_text(fit: LawFit, parts: Parts) -> str:
    """The project file, beside which `LEVEL` must lie."""
    fluorophore, titrant = fit.curve.totals
    yields = unwarped(parts.values)
    shapes = np.clip(parts.shared / fit.curve.heights, -1, 1) / _SPREAD  # at a point with no light
    # An absorber that spares the zero point is not tied to the scale, which would slow the sampler.
    shapes *= np.where(shapes[:, [titrant.argmin()]] < shapes.mean(1, keepdims=True), 1, -1)
    names = [f"shared_error_{i + 1}" for i in range(len(shapes))]
    depths = dict(zip(names, shapes - shapes.min(1, keepdims=True), strict=True))
    level = {"file": LEVEL, "quantity": "coefficient"}

    draft = Draft(Path(), ["format = 1", ""])
    draft.comment(_ABOUT)
    draft.table("medium")
    draft.put("wavelengths", [400, 500, 600])
    draft.put("refractive_index", 1)
    draft.table("components.fluorophore")
    draft.put("absorption", level)
    draft.put("absorption_scale", _FAINT)
    draft.put("emission", {"file": LEVEL})
    draft.put("quantum_yield", _FAINT)
    draft.put("concentration", fluorophore.max())
    draft.put("titrant", "titrant")
    for key, value in zip(UNITS[fit.model], fit.constants, strict=True):
        draft.put(key, max(value, _FAINT) if key == "bound_brightness" else value)
        draft.fit(f"components.fluorophore.{key}")
    if fit.model == ONE_SITE:  # with a flat prior, a curve that does not saturate has no posterior
        prior = {"kind": "lognormal", "median": titrant.max() / 5, "sigma": _PRIOR_WIDTH}
        path = "components.fluorophore.dissociation_constant"
        draft.free[path] = draft.free[path]._replace(value={"prior": prior})
    for name in ("titrant", *names):
        draft.table(f"components.{name}")
        draft.put("absorption", level)
        draft.put("absorption_scale", int(name in names))
        draft.put("concentration", 1 if name in names else titrant.max())
        if name in names:
            draft.fit(f"components.{name}.absorption_scale", prior=normal(1, _SPREAD))
    draft.table("detectors.fluorometer")
    draft.fit("detectors.fluorometer.scale")
    for i in range(len(yields)):
        grey = {name: depth[i] for name, depth in depths.items()}
        share = fluorophore[i] / fluorophore.max()
        draft.table(f"measurements.point_{i + 1:02}")
        draft.put("observable", "light")
        draft.put("geometry", _CELL)
        draft.put("source", {"wavelength": 500})
        draft.put("detector", "fluorometer")
        draft.put("concentrations", {"fluorophore": fluorophore[i], "titrant": titrant[i], **grey})
        draft.put("exposure", np.exp(sum(grey.values()) + _FAINT * share) / share / _FAINT**3)
        draft.put("data", yields[i])
        draft.put("noise", {"sigma": parts.own[i] / warp_slope(yields[i])})
    draft.finish()
    return draft.text
