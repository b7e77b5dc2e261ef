"""A Monte Carlo of photons and molecules, in NumPy. It reads a project's values and none of the model's code."""

from ifejax.montecarlo.measure import monte_carlo, planar_monte_carlo
from ifejax.montecarlo.tallies import Estimate

__all__ = ["Estimate", "monte_carlo", "planar_monte_carlo"]
