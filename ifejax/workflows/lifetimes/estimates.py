"""From the optimum of a lifetime fit to the values that are quoted, with their error budgets."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ifejax.inference.linear import COMPLEX_STEP, standard_errors, variances_from_priors
from ifejax.report.estimate import MISFIT, Estimate
from ifejax.workflows.lifetimes.model import BACKGROUND, PHOTONS, SHIFT, LifetimeFit, Model

IRF_NOISE = "irf noise"
PILE_UP = "pile-up"


class _Quantity(NamedTuple):
    name: str
    value: np.ndarray
    unit: str
    coordinate: int | None = None  # the one that it is, whose bound it may lie on


def _quantities(model: Model, u: np.ndarray) -> Iterator[_Quantity]:
    """What `LifetimeResult.parameters` describes, for each column of coordinates in `u`."""
    lifetimes = np.exp(u[: model.terms])
    for term, name in enumerate(lifetime_names(model.terms)):
        yield _Quantity(name, lifetimes[term], "ns", term)
    for decay, block in zip(model.decays, model.blocks, strict=True):
        prefix = f"{decay.name}." if len(model.decays) > 1 else ""
        photons = u[block[PHOTONS : PHOTONS + model.terms]]
        # A term's amplitude, its height at time zero, is its area over its lifetime.
        for kind, weights in (("amplitude", photons / lifetimes), ("intensity", photons)):
            shares = weights / weights.sum(0)
            if model.terms > 1:
                for term, share in enumerate(shares):
                    yield _Quantity(f"{prefix}{kind}_fraction_{term + 1}", share, "")
            yield _Quantity(f"{prefix}{kind}_weighted_lifetime", (shares * lifetimes).sum(0), "ns")
        if decay.response.is_measured:
            yield _Quantity(f"{prefix}irf_shift", u[block[SHIFT]], "ns")
        background = block[BACKGROUND]
        yield _Quantity(f"{prefix}background", decay.gain * u[background], "per bin", background)
        if model.scatter:
            scatter = decay.gain * u[block[PHOTONS + model.terms]]
            yield _Quantity(f"{prefix}scatter", scatter, "in all bins")


def estimates(optimum: LifetimeFit) -> dict[str, Estimate]:
    """Each value, with the parts of its budget that follow by linear propagation."""
    model = optimum.model
    stepped = optimum.u[:, None] + 1j * COMPLEX_STEP * np.eye(len(optimum.u))
    quantities = list(_quantities(model, stepped))
    jacobian = np.array([quantity.value.imag for quantity in quantities]) / COMPLEX_STEP
    covariance = optimum.covariance
    totals = standard_errors(jacobian, covariance)
    from_irfs = variances_from_priors(jacobian @ covariance, model.prior).sum(1)

    found = {}
    for quantity, total, from_irf in zip(quantities, totals, from_irfs, strict=True):
        budget = {IRF_NOISE: math.sqrt(from_irf)} if model.decays[0].response.is_measured else {}
        if optimum.dispersion > 1:  # which multiplies the variance, as a Birge ratio's square does
            budget[MISFIT] = float(total) * math.sqrt(optimum.dispersion - 1)
        is_bound = quantity.coordinate is not None and optimum.at_bound[quantity.coordinate]
        found[quantity.name] = Estimate(
            value=float(quantity.value[0].real),
            stderr=math.sqrt(abs(total**2 - from_irf)),
            budget=budget,
            unit=quantity.unit,
            status="at bound" if is_bound else "ok",
        )
    return found


def lifetime_names(terms: int) -> list[str]:
    """The keys of the lifetimes among a result's `parameters`."""
    if terms == 1:
        return ["lifetime"]
    return [f"lifetime_{term + 1}" for term in range(terms)]
