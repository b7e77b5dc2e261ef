"""What can be measured, a class and a file for each observable."""

from ifejax.experiment.observables.absorbance import Absorbance
from ifejax.experiment.observables.decay import Decay
from ifejax.experiment.observables.light import Light
from ifejax.experiment.observables.mean_order import MeanOrder
from ifejax.experiment.observables.spectrum import Spectrum
from ifejax.experiment.observables.unconverted import Unconverted
from ifejax.experiment.plan import OBSERVABLES, Axis, Observable, Signal

__all__ = [
    "OBSERVABLES",
    "Absorbance",
    "Axis",
    "Decay",
    "Light",
    "MeanOrder",
    "Observable",
    "Signal",
    "Spectrum",
    "Unconverted",
]
