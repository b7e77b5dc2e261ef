"""What a component that has a `titrant` needs of the rest of its medium."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ifejax.errors import Problem, suggest
from ifejax.medium.components import Component
from ifejax.parts import Constraint


def titrants(components: Mapping[str, Component]) -> dict[str, str]:
    """For each component that has a `titrant`, that one's name."""
    return {name: x.titrant for name, x in components.items() if x.titrant is not None}


def titrant_problems(
    components: Mapping[str, Component], donors: Collection[str]
) -> Iterator[Problem]:
    """The faults of names and of missing keys. `donors` are the components that have transfers."""
    for name, titrant in titrants(components).items():
        key = f"components.{name}.titrant"
        others = components.keys() - {name}
        if titrant not in others:
            what = f'there is no other component "{titrant}".'
            yield Problem(key, what, suggest(titrant, sorted(others)))
        elif components[titrant].concentration is None:
            yield Problem(key, f"it needs components.{titrant}.concentration.", "Give that.")
        elif name in donors:
            what = "its law gives the whole change of the yield, so there can be no transfer."
            yield Problem(key, what, f"Remove it, or transfers.{name}.")


def titrant_constraints(components: Mapping[str, Component]) -> Iterator[Constraint]:
    """A titrant leaves the yield between 0 and 1."""
    for name, titrant in titrants(components).items():
        part = components[name]
        with np.errstate(divide="ignore"):
            factor = part.relative_yield(part.concentration, components[titrant].concentration)
        changed = part.quantum_yield * factor
        key = "stern_volmer_constant" if part.bound_brightness is None else "bound_brightness"
        yield Constraint(
            (changed >= 0) & (changed <= 1),
            f"components.{name}.{key}",
            "with it the titrant takes the quantum yield past 1.",
            "Change it, or lower `quantum_yield`.",
        )
