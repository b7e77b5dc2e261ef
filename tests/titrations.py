"""Synthetic titrations of a protein's tryptophan, in closed form: nothing emits light again."""

import numpy as np

import ifejax as ife
from ifejax.errors import collected_warnings

X = np.arange(250.0, 481.0)
SCANNED = np.arange(300.0, 451.0, 2.0)
TITRANT = 1e-6 * np.array([0, 2, 4, 7, 10, 15, 20, 30, 40, 55, 70, 90])
WINDOW = (0.4, 0.6)


def band(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def protein(x):
    return 4e4 * band(x, 278, 9)


def ligand(x):
    return 8e3 * band(x, 305, 30)


def binding(constant, brightness):
    """The relative yield and the bound share, from the mass-action law's own polynomial."""

    def law(own, other):
        bound = np.roots([1, -(own + other + constant), own * other]).min() / own
        return 1 - (1 - brightness) * bound, bound

    return law


def quenching(constant):
    return lambda own, other: (1 / (1 + constant * other), 0)


def spectrum(own, other, law, excitation=280, window=WINDOW, shift=0, x=SCANNED):
    """Counts with no noise. The complex's band lies `shift` nm from the free protein's."""
    kept, bound = law(own, other)
    emission = (1 - bound) * band(x, 350, 22) + (kept - 1 + bound) * band(x, 350 + shift, 22)
    beam = own * protein(excitation) + other * ligand(excitation)
    seen = 10 ** (-beam * window[0]) - 10 ** (-beam * window[1])
    leaving = 10 ** (-(own * protein(x) + other * ligand(x)) / 2)
    return 4e5 * own * protein(excitation) / beam * seen * emission * leaving


def points(law, fluorophore=4e-6, titrant=TITRANT, seed=0, scatter=0.003, **options):
    random = np.random.default_rng(seed)
    found = []
    for other in titrant:
        own = fluorophore * (1 - other / 2e-3)
        light = spectrum(own, other, law, **options) * 4e-6 / fluorophore
        counts = random.poisson(light * random.normal(1, scatter) + 20)
        found.append({"file": (SCANNED, counts), "fluorophore": own, "titrant": other})
    return found


SETTINGS = {
    "absorbance": (X, 1e-5 * protein(X), 1e-5),
    "titrant_absorbance": (X, 1e-4 * ligand(X), 1e-4),
    "quantum_yield": 0.13,
    "path": 1,
    "excitation": 280,
}


def titrate(series, **settings):
    """Its warnings are in the result."""
    cell = {"geometry": ife.Orthogonal(width=1, window=WINDOW)}
    with collected_warnings():
        return ife.titrate(series, **SETTINGS | cell | settings)


def codes(result):
    return {problem.code for problem in result.warnings}
