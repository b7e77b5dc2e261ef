"""How well an ordinary bench knows its own set-up. A cell's keys declare that for themselves.

Each figure is one standard deviation. They are judgements of usual practice, not measurements,
so the commands state them and let the user replace them.
"""

WAVELENGTH_SCALE = 0.5  # nm: makers quote about this for a spectrophotometer or a fluorometer
BANDWIDTH = 3.0  # nm: how much wider the excitation's slit may be than the spectrophotometer's
PIPETTING = 0.02  # relative: one dilution with a micropipette and a volumetric flask
ABSORBANCE_SCALE = 0.01  # relative: a cell's length together with the photometric accuracy
REFRACTIVE_INDEX = 0.003  # a table's value at 589 nm, used at another wavelength and temperature
SPECTRAL_RESPONSE = 0.03  # what is left after a maker's correction, for each 100 nm
LAMP_SPECTRUM = 0.05  # the same for the lamp's correction, which is harder to measure
UNCORRECTED_LAMP = 1.0  # the same with none: how fast a xenon lamp's output changes near its lines
STANDARD_YIELD = 0.03  # relative: how well the best-known standards' published yields agree
# Relative, for each of scans that are so many days apart: a lamp ages, and is aligned anew.
LAMP_DRIFT = {0: 0.005, 1: 0.015, 7: 0.035}

# A published curve or yield, used for a sample whose solvent, pH or purity may differ.
LITERATURE_HEIGHT = 0.1  # relative, of a molar absorptivity
LITERATURE_SHIFT = 5.0  # nm
LITERATURE_YIELD = 0.05

# A titration.
OWN_WAVELENGTH_SHIFT = 0.3  # nm, of one absorbance against another: a new scan, or a new solvent
ACTIVE_CONCENTRATION = 0.05  # relative: a protein's, from its absorbance at 280 nm
ROUGH_YIELD = 0.15  # relative: a yield that is needed only for re-emission, and was not measured
ENERGY_TRANSFER = 0.5  # the share of the quenched excitations that a titrant takes over
DARK_LEVEL = 0.03  # of the peak: a level under all spectra, which their shapes then determine
SUBTRACTED_DARK_LEVEL = 0.002  # the same at one wavelength, where nothing determines it
