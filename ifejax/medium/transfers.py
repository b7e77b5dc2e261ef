"""What becomes of an excited molecule before any light leaves it: the paper's T(s) and Q G(s)."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact

from ifejax.kernels.algebra import closure
from ifejax.medium.components import Component, DelayLike, Transfer, delay_transform, quenched
from ifejax.parts import not_none


class Branching(NamedTuple):
    """The ways in which one excited molecule can decay."""

    emits: Array | None  # Q_k, or None if it has no emission
    hops: dict[str, Array]  # the chance of a transfer to each acceptor
    quenching: Array | None  # the Stern-Volmer factor on its lifetime, if there is one


class Network(NamedTuple):
    """A medium's components, and the non-radiative transfers between them."""

    components: Mapping[str, Component]
    transfers: Mapping[str, Mapping[str, Transfer]]
    yields: str

    def edges(self) -> list[tuple[str, str, Transfer]]:
        """Each transfer after its donor and acceptor, in sorted order."""
        return [
            (donor, acceptor, self.transfers[donor][acceptor])
            for donor in sorted(self.transfers)
            for acceptor in sorted(self.transfers[donor])
        ]

    def donors(self, name: str) -> set[str]:
        """The components whose excitation can reach this one, and itself."""
        found = {name}
        while True:
            more = {donor for donor, acceptor, _ in self.edges() if acceptor in found} - found
            if not more:
                return found
            found |= more

    def branching(self, name: str) -> Branching:
        """The branching of one component.

        Transfers of fixed probability take their share first. In the rest, Stern-Volmer transfers
        compete with the molecule's own decay, each at odds of K × the acceptor's concentration.
        """
        hops = {}
        odds = {}
        for acceptor, hop in self.transfers.get(name, {}).items():
            if hop.probability is not None:
                hops[acceptor] = hop.probability
            if hop.stern_volmer is not None:
                odds[acceptor] = hop.stern_volmer * not_none(
                    self.components[acceptor].concentration
                )
        rest = 1 - sum(hops.values())
        part = self.components[name]
        emits = part.quantum_yield
        if part.titrant is not None:
            of_titrant = self.components[part.titrant].concentration
            emits = emits * part.relative_yield(part.concentration, of_titrant)
        if emits is not None and hops and self.yields == "intrinsic":
            emits = emits * rest
        if not odds:
            return Branching(emits, hops, None)
        quenching = 1 / (1 + jnp.asarray(sum(odds.values())))
        if emits is not None:
            emits = emits * quenching
        hops |= {acceptor: rest * value * quenching for acceptor, value in odds.items()}
        return Branching(emits, hops, quenching)

    def emission_probabilities(
        self,
        emitters: list[str],
        s: Complex[Array, " S"] | None,
        one: Inexact[Array, " S"],
        delays: Mapping[str, Mapping[str, DelayLike]],
        lifetimes: Mapping[str, DelayLike],
    ) -> Inexact[Array, "E K S"]:
        """Q_k G_k(s) T_ki(s), as `Medium.emission_probabilities` describes it."""
        names = sorted(self.components)
        branchings = {name: self.branching(name) for name in names}

        def wait(name: str, delay: DelayLike | None) -> Array:
            if s is None:
                return one
            if delay is not None:
                return delay_transform(delay, s)
            return quenched(not_none(self.components[name].lifetime), branchings[name].quenching, s)

        hops = {}
        for donor, acceptor, hop in self.edges():
            delay = delays.get(donor, {}).get(acceptor, hop.delay)
            hops[acceptor, donor] = branchings[donor].hops[acceptor] * wait(donor, delay)
        emits = jnp.stack(
            [
                not_none(branchings[name].emits) * wait(name, lifetimes.get(name))
                for name in emitters
            ]
        )
        rows = np.array([names.index(name) for name in emitters])
        transfer = jnp.asarray(np.eye(len(names))[rows, :, None], one.dtype)
        if hops:
            # T = (I − N)⁻¹ = I + N + N² + …, in which only a component that both takes and gives
            # can lie inside a chain.
            step = jnp.stack([jnp.stack([hops.get((a, d), 0 * one) for d in names]) for a in names])
            passing = {donor for _, donor in hops} & {acceptor for acceptor, _ in hops}
            chains = closure(step, [i for i, name in enumerate(names) if name in passing])
            transfer += jnp.stack([chains[row] for row in rows])
        return emits[:, None] * transfer
