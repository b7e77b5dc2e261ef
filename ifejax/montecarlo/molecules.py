"""What an excited molecule does: hop to another, emit, or nothing.

A *state* is an excited component. After the K components comes "nothing absorbed", and then K more
states for a particle's first step, which may have delays of its own. An *outcome* is one thing that
a state can do, with one term of its delay.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ifejax.errors import InputError, Problem
from ifejax.medium import Medium
from ifejax.montecarlo.sampling import AliasTable
from ifejax.montecarlo.walks.base import MAX_STEPS
from ifejax.optics.source import Source
from ifejax.parts import Delay, not_none

NONE = -1  # in place of a next state or an emitter


class Outcome(NamedTuple):
    """One thing that an excited molecule may do."""

    chance: float
    next_state: int
    emitter: int
    lifetime: float  # the mean wait before it, in ns


def _terms(delay: Any, factor: float = 1.0) -> list[tuple[float, float]]:
    """A delay's fractions and lifetimes. A steady state may have no delay."""
    if delay is None:
        return [(1.0, 0.0)]
    if not isinstance(delay, Delay):
        return [(1.0, float(delay) * factor)]
    pairs = zip(delay.fractions / delay.fractions.sum(), delay.lifetimes, strict=True)
    return [(float(fraction), float(lifetime) * factor) for fraction, lifetime in pairs]


class Molecules:
    """A medium's hops and emissions, as tables to draw from.

    Args:
        medium: with NumPy leaves.
        concentrations: of every component, or None where it has none.
        source: whose own delays hold in a particle's first step.

    Attributes:
        emitter: for each outcome, the index of the component that emits, or `NONE`.
        lifetime: for each outcome, the mean wait before it.
        productive: for each state, the chance that it hops or emits.
        at_once: an outcome with no wait and no emitter, for light that a source gives off itself.
    """

    def __init__(
        self, medium: Medium, concentrations: Mapping[str, Any], source: Source | None
    ) -> None:
        self.names = list(medium.components)
        self._medium = medium
        self._concentrations = concentrations
        first_step = len(self.names) + 1
        states = [list(self._outcomes(name, None, 0)) for name in self.names]
        states.append([])
        states += [list(self._outcomes(name, source, first_step)) for name in self.names]

        # The last outcome of every state is decay without light.
        table = np.zeros((len(states), 1 + max(map(len, states)), len(Outcome._fields)))
        table[:] = Outcome(0, NONE, NONE, 0)
        for row, outcomes in zip(table, states, strict=True):
            row[: len(outcomes)] = np.reshape(outcomes, (-1, len(Outcome._fields)))
        chance, next_state, emitter, lifetime = np.moveaxis(table, -1, 0)
        self.productive = chance.sum(1)
        self._productive_outcome = AliasTable(chance)
        chance[:, -1] = np.maximum(1 - self.productive, 0)
        self._outcome = AliasTable(chance)
        self._next_state = next_state.astype(np.intp).ravel()
        self.emitter = emitter.astype(np.intp).ravel()
        self.lifetime = lifetime.ravel()
        self.at_once = len(self.lifetime) - 1

    def particle_state(self, name: str) -> int:
        """The state in which a particle leaves this component."""
        return len(self.names) + 1 + self.names.index(name)

    def relax(
        self, rng: Generator, state: np.ndarray, clock: np.ndarray | None, forced: bool = False
    ) -> np.ndarray:
        """The outcome that ends each excitation, after all its hops.

        Args:
            rng: the random numbers.
            state: of each excitation.
            clock: the time that the hops take is added to it, if it is given.
            forced: the first molecule hops or emits, for which the chance is `productive`.
        """
        width = self._outcome.outcomes
        first = self._productive_outcome if forced else self._outcome
        outcome = state * width + first.draw(rng, state)
        hopping = np.flatnonzero(self._next_state[outcome] != NONE)
        for _ in range(MAX_STEPS):
            if not len(hopping):
                return outcome
            hop = outcome[hopping]
            if clock is not None:
                clock[hopping] += rng.standard_exponential(len(hop)) * self.lifetime[hop]
            state = self._next_state[hop]
            outcome[hopping] = state * width + self._outcome.draw(rng, state)
            hopping = hopping[self._next_state[outcome[hopping]] != NONE]
        what = "an excitation hops in a loop that it never leaves."
        raise InputError(Problem("transfers", what, "Lower a probability in it.", "trapped"))

    def _outcomes(self, name: str, source: Source | None, offset: int) -> Iterator[Outcome]:
        """The hops and emissions of one component. Hops lead to the states from `offset` on."""
        component = self._medium.components[name]
        hops = self._medium.transfers.get(name, {})
        own_delays = ((source and source.delays) or {}).get(name, {})
        own_lifetime = ((source and source.lifetimes) or {}).get(name)

        # Hops of fixed probability take their share first. Stern-Volmer hops then compete with the
        # molecule's own decay, and shorten its lifetime by the same factor as its yield.
        fixed = sum(float(hop.probability) for hop in hops.values() if hop.probability is not None)
        rest = max(1 - fixed, 0)
        odds = {
            acceptor: float(hop.stern_volmer * not_none(self._concentrations[acceptor]))
            for acceptor, hop in hops.items()
            if hop.stern_volmer is not None
        }
        quenching = 1 / (1 + sum(odds.values()))
        decay = _terms(component.lifetime, quenching)

        for acceptor, hop in hops.items():
            if acceptor in odds:
                chance = rest * odds[acceptor] * quenching
                terms = decay
            else:
                chance = float(not_none(hop.probability))
                terms = _terms(hop.delay)
            if acceptor in own_delays:
                terms = _terms(own_delays[acceptor])
            for fraction, wait in terms:
                yield Outcome(chance * fraction, offset + self.names.index(acceptor), NONE, wait)

        if component.quantum_yield is not None:
            chance = float(component.quantum_yield) * quenching
            if component.titrant is not None:
                totals = (self._concentrations[key] for key in (name, component.titrant))
                chance *= float(component.relative_yield(*totals))
            if self._medium.yields == "intrinsic":
                chance *= rest
            terms = decay if own_lifetime is None else _terms(own_lifetime)
            for fraction, wait in terms:
                yield Outcome(chance * fraction, NONE, self.names.index(name), wait)
