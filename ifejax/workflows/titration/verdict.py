"""What a titration can claim: a constant, a limit on it, or no interaction."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ifejax.medium.titrants import bound_share, stern_volmer
from ifejax.report.estimate import Estimate
from ifejax.workflows.titration.fitting import Laws
from ifejax.workflows.titration.laws import ONE_SITE, SIGMAS_95, STERN_VOLMER, LawFit

DISSOCIATION = "dissociation_constant"
QUENCHING = "stern_volmer_constant"
_SATURATED = 0.5  # the bound share that a titration must reach, to show where its curve ends
_TIGHT = 0.1  # of the fluorophore's concentration: below, the curve shows only the stoichiometry
_OPEN = 3.0  # an interval's end this many times from the value is as good as none
_PREFIXES = {"M": 1.0, "mM": 1e-3, "µM": 1e-6, "nM": 1e-9, "pM": 1e-12}


class Claim(NamedTuple):
    parameters: dict[str, Estimate]
    limits: dict[str, tuple[float, float]]  # at 95 %, for constants that have only a limit
    sentences: str


def molar_unit(concentration: float) -> tuple[str, float]:
    """The unit that suits a concentration, and its size in mol/L."""
    return next((x for x in _PREFIXES.items() if concentration >= x[1]), ("pM", 1e-12))


def molar(concentration: float, digits: int = 2) -> str:
    """As text, with its unit."""
    unit, size = molar_unit(concentration)
    return f"{float(f'{concentration / size:.{digits}g}'):g} {unit}"


def per_molar(constant: float) -> str:
    """A Stern-Volmer constant as text, to two digits."""
    rounded = float(f"{constant:.2g}")
    return f"{rounded:,.{0 if abs(rounded) >= 10 else 2}f} L/mol"


def claim(laws: Laws) -> Claim:
    """Whether there is an interaction, and then what is known of its constants."""
    fit = laws.chosen
    parameters = fit.estimates()
    if not laws.interacts:
        return _no_interaction(laws, parameters)
    sentences = "The titrant changes the fluorophore's yield, beyond the inner filter effect."
    if fit.model == ONE_SITE:
        found = _of_one_site(fit, parameters)
        return found._replace(sentences=f"{sentences} {found.sentences}".strip())
    if fit.u[0] < 0:
        sentences += " It brightens it, which no quencher does, so try the law for one site."
    return Claim({QUENCHING: _covering(parameters[QUENCHING], *fit.interval())}, {}, sentences)


def _covering(estimate: Estimate, low: float, high: float) -> Estimate:
    """With a total that, taken twice, holds the longer side of the profile's interval."""
    reach = max(high - estimate.value, estimate.value - low) / SIGMAS_95
    lacking = math.sqrt(max(reach**2 - estimate.uncertainty**2, 0))
    return replace(estimate, budget=estimate.budget | {"asymmetry": lacking})


def _undetermined(estimate: Estimate) -> Estimate:
    return replace(estimate, stderr=math.inf, budget={}, status="undetermined")


def _no_interaction(laws: Laws, parameters: dict[str, Estimate]) -> Claim:
    fit = laws.fits[STERN_VOLMER]
    found = fit.estimates()[QUENCHING]
    # An estimate below 0 must not make the limit tighter than the experiment can be.
    highest = max(fit.interval()[1], max(found.value, 0) + SIGMAS_95 * found.uncertainty)
    loss = 1 - stern_volmer(fit.curve.concentrations[1].max(), highest)
    sentences = "There is no interaction beyond the inner filter effect, within the uncertainty."
    if abs(found.value) > SIGMAS_95 * found.uncertainty:
        sentences = (
            "No interaction beyond the inner filter effect is established: the constant lies"
            f" {abs(found.value) / found.uncertainty:.1f} standard deviations from 0, and 3 are"
            " needed. A `control` or more points would decide."
        )
    sentences += (
        f" The upper limit on the Stern-Volmer constant is {per_molar(highest)} (95 %), which would"
        f" lower the yield by {100 * loss:.2g} % at the end of the titration."
    )
    limits = {QUENCHING: (-math.inf, highest)}
    if laws.chosen.model == ONE_SITE:
        parameters = {key: _undetermined(x) for key, x in parameters.items()}
        sentences += " Binding that leaves the yield as it is cannot be seen."
    return Claim(parameters, limits, sentences)


def _of_one_site(fit: LawFit, parameters: dict[str, Estimate]) -> Claim:
    constant = parameters[DISSOCIATION]
    value = constant.value
    low, high = fit.interval()
    fluorophore, titrant = fit.curve.concentrations
    reached = float(np.max(bound_share(fluorophore, titrant, value)))
    is_weak = reached < _SATURATED or high > _OPEN * value
    is_tight = value < _TIGHT * fluorophore.max() or low < value / _OPEN
    if not (is_weak or is_tight):
        parameters[DISSOCIATION] = _covering(constant, low, high)
        sentences = (
            f"The dissociation constant lies between {molar(low, 3)} and {molar(high, 3)} (95 %),"
            f" and the titration reaches {100 * reached:.0f} % of saturation."
        )
        return Claim(parameters, {}, sentences)
    parameters[DISSOCIATION] = _undetermined(constant)
    if is_weak:
        parameters = {key: _undetermined(x) for key, x in parameters.items()}
    if is_weak and low > 0:
        sentences = (
            "The titration does not show saturation, so it gives only a lower limit: the"
            f" dissociation constant is above {molar(low)} (95 %). Go on to at least"
            f" {molar(5 * max(min(value, 10 * low), titrant.max()))} of titrant, in a thinner cell"
            " if that absorbs too much."
        )
        return Claim(parameters, {DISSOCIATION: (low, math.inf)}, sentences)
    if math.isinf(high):
        sentences = (
            "The change is too small to give a constant. Measure a `control`, and more points."
        )
        return Claim(parameters, {}, sentences)
    high = max(high, _TIGHT * fluorophore.max())
    sentences = (
        "The binding is too tight for these concentrations, so they give only an upper limit: the"
        f" dissociation constant is below {molar(high)} (95 %). Repeat with the fluorophore at"
        f" {molar(min(high, fluorophore.max()) / 10)} or less, and with steps of titrant as small."
    )
    return Claim(parameters, {DISSOCIATION: (0.0, high)}, sentences)
