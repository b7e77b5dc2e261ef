"""Spectra, EEMs and decays from instrument exports, as they come."""

from ifejax.io.instruments._curve import load_curve
from ifejax.io.instruments._model import Recording, Trace
from ifejax.io.instruments._options import READ_OPTIONS
from ifejax.io.instruments._reader import read

__all__ = ["READ_OPTIONS", "Recording", "Trace", "load_curve", "read"]
