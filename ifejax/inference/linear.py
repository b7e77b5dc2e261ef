"""Covariances and the linear propagation of errors, for any model.

The rows of a precision matrix differ in size by many powers of ten, so each is scaled first.
"""

import numpy as np
from jaxtyping import Float

COMPLEX_STEP = 1e-30  # Im f(u + ih) / h is f′(u) to all digits (Squire and Trapp, 1998)


def solve(matrix: np.ndarray, right: np.ndarray, damping: float = 1e-11) -> np.ndarray:
    """(matrix + damping × its diagonal)⁻¹ right, for a positive matrix that may be singular.

    A row of zeros gives zero. The damping grows if rounding has made the matrix indefinite.
    """
    size = np.sqrt(np.maximum(np.diag(matrix), 0))  # rounding can take a zero below it
    size = np.where(size > 1e-140, size, np.inf)
    scaled = matrix / size / size[:, None]
    while True:
        np.fill_diagonal(scaled, 1 + damping)
        try:
            np.linalg.cholesky(scaled)
            return (np.linalg.solve(scaled, (right.T / size).T).T / size).T
        except np.linalg.LinAlgError:
            damping *= 100


def inverse(matrix: np.ndarray, damping: float = 1e-14) -> np.ndarray:
    """The covariance that belongs to a precision, which may be singular."""
    return solve(matrix, np.eye(len(matrix)), damping)


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """The upper triangular W with W Wᵀ = matrix⁻¹."""
    size = np.sqrt(np.diag(matrix))
    factor = np.linalg.cholesky(matrix / size / size[:, None] + 1e-12 * np.eye(len(size)))
    return np.triu(np.linalg.inv(factor.T)) / size[:, None]


def correlation_of(covariance: np.ndarray) -> np.ndarray:
    """The correlations of a covariance, with NaN for those of a variance of zero."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    scale = np.outer(spread, spread)
    return np.divide(covariance, scale, out=np.full_like(scale, np.nan), where=scale > 0)


def standard_errors(
    jacobian: Float[np.ndarray, "values P"], covariance: Float[np.ndarray, "P P"]
) -> Float[np.ndarray, " values"]:
    """Of functions of the coordinates, to first order: the roots of the diagonal of J C Jᵀ."""
    return np.sqrt(np.maximum((jacobian @ covariance * jacobian).sum(1), 0))


def variances_from_priors(
    covariance: Float[np.ndarray, "values n"], precisions: Float[np.ndarray, " n"]
) -> Float[np.ndarray, "values n"]:
    """The part of each value's variance that the prior of each of n unknowns passes on.

    A prior acts as one more datum. By implicit differentiation, moving its centre by its σ moves
    a value by c / σ, where c is the `covariance` of that value with the prior's unknown.
    """
    return covariance**2 * precisions
