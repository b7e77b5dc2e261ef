"""A least-squares fit near one point, with every value's error traced to its causes."""

import dataclasses
from functools import cached_property

import numpy as np
from jaxtyping import Float

from ifejax.inference.linear import inverse
from ifejax.report.estimate import MISFIT, STATISTICAL


@dataclasses.dataclass(frozen=True, eq=False)
class Linearised:
    """Residuals that are linear in the coordinates, each of which has a normal prior.

    Once its Jacobian is paid for, other priors and constraints cost only small solves.
    """

    residuals: Float[np.ndarray, " points"]  # in standard deviations, at the origin
    jacobian: Float[np.ndarray, "P points"]
    centres: Float[np.ndarray, " P"]  # of the priors, from the origin
    sigmas: Float[np.ndarray, " P"]  # of the priors
    causes: np.ndarray  # each coordinate's name in a budget

    @cached_property
    def covariance(self) -> Float[np.ndarray, "P P"]:
        return inverse(self.jacobian @ self.jacobian.T + np.diag(self.sigmas**-2.0))

    @cached_property
    def step(self) -> Float[np.ndarray, " P"]:
        """From the origin to the optimum."""
        return self.covariance @ (self.centres / self.sigmas**2 - self.jacobian @ self.residuals)

    def residuals_at(self, step: np.ndarray) -> Float[np.ndarray, " points"]:
        return self.residuals + step @ self.jacobian

    def pulls_at(self, step: np.ndarray) -> Float[np.ndarray, " P"]:
        """How far each coordinate is from its prior's centre, in standard deviations."""
        return (step - self.centres) / self.sigmas

    def chi2_at(self, step: np.ndarray) -> float:
        return float((self.residuals_at(step) ** 2).sum() + (self.pulls_at(step) ** 2).sum())

    def errors(
        self, slopes: Float[np.ndarray, "values P"], excess: Float[np.ndarray, " points"]
    ) -> dict[str, Float[np.ndarray, "values columns"]]:
        """By cause, how values with these slopes move for each of its independent errors.

        A prior acts as one more datum, as in `variances_from_priors`. `excess` is what a misfit
        adds to each point's variance, as a ratio.
        """
        with_coordinates = slopes @ self.covariance
        gain = with_coordinates @ self.jacobian
        of_priors = with_coordinates / self.sigmas
        distinct = dict.fromkeys(self.causes.tolist())
        errors = {cause: of_priors[:, self.causes == cause] for cause in distinct}
        return errors | {STATISTICAL: gain, MISFIT: gain * np.sqrt(excess)}
