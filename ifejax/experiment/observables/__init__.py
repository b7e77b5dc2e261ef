"""What can be measured, a class and a file for each observable. Importing one registers it."""

from ifejax.experiment.observables import (  # noqa: F401
    absorbance,
    decay,
    light,
    mean_order,
    spectrum,
    unconverted,
)
from ifejax.experiment.plan import OBSERVABLES, Observable

__all__ = ["OBSERVABLES", "Observable"]
