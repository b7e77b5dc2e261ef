"""Yields with a closed form: a synthetic dye whose bands do not overlap, seen through a slit."""

import numpy as np
from synthetic import quietly

import ifejax as ife

X = np.arange(400.0, 801.0)
BAND = np.exp(-(((X - 470) / 18) ** 2))
EMISSION = np.exp(-(((X - 610) / 25) ** 2))
CELL = ife.Orthogonal(1, window=[0.4, 0.6])
SPHERE = ife.Cuvette([1, 1, 3], "all", wall_loss=0.04, sphere_return=0.3)


def spectrum(absorbance, quantum_yield, index=1.33):
    absorbed = 10 ** (-0.4 * absorbance) - 10 ** (-0.6 * absorbance)
    walls = (1 - ((index - 1) / (index + 1)) ** 2) ** 2
    return X, 1e6 * quantum_yield * absorbed * walls / index**2 * EMISSION


def measure(**changes):
    arguments = {
        "sample": spectrum(1.0, 0.4, 1.5),
        "absorbance": (X, BAND),
        "standard": spectrum(0.1, 0.9),
        "standard_absorbance": (X, 0.1 * BAND),
        "standard_yield": 0.9,
        "standard_index": 1.33,
        "refractive_index": 1.5,
        "geometry": CELL,
        "path": 1,
        "excitation": 470,
    }
    return quietly(ife.quantum_yield, **arguments | changes)


def codes(result):
    return {problem.code for problem in result.warnings}


LINE = 1e7 * np.exp(-(((X - 470) / 3) ** 2))
IN_SPHERE = dict.fromkeys(["standard", "standard_absorbance", "standard_yield", "standard_index"])
IN_SPHERE |= {"geometry": SPHERE, "blank": (X, LINE), "refractive_index": 1.49}
