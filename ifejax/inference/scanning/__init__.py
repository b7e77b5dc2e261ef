"""Evaluating a project at many points: which points, what is kept of each, and how it is batched."""

from ifejax.inference.scanning.evaluation import Scanner
from ifejax.inference.scanning.layout import Layout, failures
from ifejax.inference.scanning.points import Points, choose_points

__all__ = ["Layout", "Points", "Scanner", "choose_points", "failures"]
