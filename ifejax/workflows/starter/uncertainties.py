"""How well an ordinary bench knows its own set-up: the defaults of `init` and `yield`.

Each figure is one standard deviation. They are judgements of usual practice, not measurements,
so the commands state them and let the user replace them.
"""

import numpy as np

from ifejax.io.project.fields import declared_fields
from ifejax.optics.geometries import Geometry
from ifejax.parts import slots

# nm. Makers quote about this for a spectrophotometer's or a fluorometer's wavelength scale.
WAVELENGTH_SCALE = 0.5
# Relative. One dilution with a micropipette and a volumetric flask.
PIPETTING = 0.02
# Relative. A cell's length together with the photometric accuracy of an absorbance.
PATH_LENGTH = 0.01
# The share of light that one reflection loses at a used cuvette's wall or at its holder.
WALL_LOSS = 0.03
# A published curve or yield, used for a sample whose solvent, pH or purity may differ.
LITERATURE_HEIGHT = 0.1  # relative, of a molar absorptivity
LITERATURE_SHIFT = 5.0  # nm
LITERATURE_YIELD = 0.05

# Where the beam and the view lie is judged by eye: these are shares of the cell's width.
_PLACES = {
    "window": 0.05,
    "window_height": 0.1,
    "beam_offset": 0.1,
    "beam_width": 0.1,
    "beam_height": 0.1,
}
_ABSOLUTE = {"wall_loss": 0.02}
_DEGREES = {"beam_angle": 2.0, "view_angle": 2.0, "angle": 2.0}
_RELATIVE = {"width": PATH_LENGTH, "thickness": PATH_LENGTH, "sphere_return": 0.1}

# What the model takes for a key that is left out. None of it holds on a real bench.
UNSTATED = {
    "window": "the detector is taken to see the cell's whole width",
    "window_height": "the detector is taken to see the cell's whole height",
    "beam_width": "the beam is taken to have no width",
    "beam_height": "the beam is taken to have no height",
    "wall_loss": "the walls are taken to lose no light",
    "thickness": "the slab is taken to be infinitely thick",
}
_USUAL_WINDOW = (0.35, 0.65)  # of the viewed wall, through a fluorometer's slit
_USUAL_LENGTHS = {"window_height": 1.0, "beam_width": 0.3, "beam_height": 0.8, "thickness": 1.0}


def usual_values(geometry: Geometry) -> dict[str, float | np.ndarray]:
    """A usual bench's value for each key of `UNSTATED` that the cell has and leaves out.

    A value of 0 is the default, and counts as left out. Lengths shrink with a narrow cell.
    """
    usual: dict[str, float | np.ndarray] = {}
    for key, field in declared_fields(type(geometry)).items():
        value = vars(geometry)[key]
        if key not in UNSTATED or (value is not None and np.any(value)):
            continue
        fill = field.metadata["spec"].fill
        if fill is not None and fill(geometry) is None:  # no window where all light counts
            continue
        if key == "window":
            usual[key] = np.multiply(_USUAL_WINDOW, fill(geometry)[1])
        else:
            usual[key] = (
                WALL_LOSS if key == "wall_loss" else _USUAL_LENGTHS[key] * cell_width(geometry)
            )
    return usual


def cell_uncertainties(geometry: Geometry) -> dict[str, float]:
    """Standard deviations of the keys that a cell has a value for.

    An angle of zero is taken to be exact, because the cell's holder sets it.

    Args:
        geometry: the cell.

    Returns:
        By path inside the geometry, such as "window.0", in cm, degrees or as a plain number.
    """
    width = cell_width(geometry)
    sigmas = {}
    for slot in slots(geometry, deep=False):
        key = slot.keys[0]
        value = slot.get(geometry)
        if value is None:
            continue
        if key in _PLACES:
            sigmas[slot.path] = _PLACES[key] * width
        elif key in _ABSOLUTE:
            sigmas[slot.path] = _ABSOLUTE[key]
        elif key in _DEGREES and value != 0:
            sigmas[slot.path] = _DEGREES[key]
        elif key in _RELATIVE and value != 0:
            sigmas[slot.path] = _RELATIVE[key] * float(np.asarray(value))
    return sigmas


def cell_width(geometry: Geometry) -> float:
    """The length in cm that sets how well places in a cell are known: 1 cm unless it is smaller."""
    lengths = geometry.path_lengths()
    return min(lengths.beam, lengths.view, 1.0)
