"""Geometries that are solved from tables, which are made once on the host and hold for any medium.

Tables come in rising resolutions. A signal is solved with two neighbouring ones, and their
difference is its estimated error. Tables depend on two kinds of value: the *exact* ones, such as a
size, for which they are made anew, and the *smooth* ones, such as a refractive index, in which
they are linear near the point for which they were made.
"""

import abc
import dataclasses
from types import ModuleType
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ifejax.errors import InputError, Problem
from ifejax.medium import Medium
from ifejax.optics.geometries.base import Geometry
from ifejax.optics.source import Source
from ifejax.parts import as_array, is_concrete, not_none, updated


class PreparedTables(eqx.Module):
    """The tables that give the signal, rougher ones that give its error, and what both are for."""

    fine: Any
    rough: Any
    exact_values: Float[Array, " exact"]
    smooth_values: Float[Array, " smooth"]
    resolution: int = eqx.field(static=True)


class Tabulated(Geometry):
    """A geometry with tables. A subclass says what they depend on, and how they are made."""

    tolerance: ClassVar[float] = 0.01
    allows_contours: ClassVar[bool] = False
    finest: ClassVar[int]  # the highest resolution; the lowest is 0
    kept_drift: ClassVar[float] = 2e-3  # a smooth value may move this far and keep its tables
    greatest_drift: ClassVar[float] = 0.03  # under `jit`, a move this far uses up the tolerance

    _prepared: PreparedTables | None = dataclasses.field(default=None, repr=False, kw_only=True)

    @abc.abstractmethod
    def exact_values(self, xp: ModuleType) -> Any:
        """The values that tables must match exactly, as a 1-D array of `xp`: NumPy or JAX's."""

    @abc.abstractmethod
    def smooth_values(self, medium: Medium) -> Float[np.ndarray, " smooth"]:
        """The values in which the tables are linear, for a concrete medium."""

    @abc.abstractmethod
    def tabulate(self, smooth_values: Float[np.ndarray, " smooth"], resolution: int) -> Any:
        """The tables of this concrete geometry, as a tree of JAX arrays."""

    def rough_tables(self, smooth_values: Float[np.ndarray, " smooth"], resolution: int) -> Any:
        """The tables with which those of `resolution` are compared."""
        return self.tabulate(smooth_values, resolution - 1)

    @property
    def tables(self) -> PreparedTables:
        """The tables of a prepared geometry."""
        return not_none(self._prepared)

    def prepared(self, medium: Medium, source: Source) -> Self:
        """A copy with tables that suit it. Under `jit` it keeps those that it has."""
        old = self._prepared
        if not is_concrete((medium.refractive_index, self)):
            if old is None:
                what = f"A {self.kind}'s tables cannot be made from traced values."
                mend = (
                    "Build the project outside jit, grad or vmap, and use `project.replace` inside."
                )
                raise InputError(Problem("", what, mend, "traced"))
            return self
        smooth_values = self.smooth_values(medium)
        if old is None or not np.array_equal(old.exact_values, self.exact_values(np)):
            return self._with_tables(smooth_values, 1)
        if abs(smooth_values - np.asarray(old.smooth_values)).max(initial=0) <= self.kept_drift:
            return self
        return self._with_tables(smooth_values, old.resolution)

    def finer(self) -> Self | None:
        """A copy with the next resolution's tables. None if it has the finest."""
        old = self.tables
        if old.resolution == self.finest:
            return None
        return self._with_tables(np.asarray(old.smooth_values, float), old.resolution + 1)

    def _with_tables(self, smooth_values: np.ndarray, resolution: int) -> Self:
        tables = PreparedTables(
            fine=self.tabulate(smooth_values, resolution),
            rough=self.rough_tables(smooth_values, resolution),
            exact_values=as_array(self.exact_values(np)),
            smooth_values=as_array(smooth_values),
            resolution=resolution,
        )
        return updated(self, _prepared=tables)

    def drift(self, smooth_values: Float[Array, " smooth"]) -> Float[Array, " smooth"]:
        """How far these values are from the tables' own. NaN if the tables are another shape's."""
        tables = jax.lax.stop_gradient(self.tables)
        same = (self.exact_values(jnp) == tables.exact_values).all()
        return smooth_values - tables.smooth_values + jnp.where(same, 0, jnp.nan)

    def with_error(
        self,
        value: Inexact[Array, "*shape"],
        difference: Inexact[Array, "*shape"],
        drift: Float[Array, "*smooth"],
    ) -> Inexact[Array, "2 *shape"]:
        """A signal stacked on its estimated error.

        Args:
            value: the signal.
            difference: the fine tables' signal less the rough ones'.
            drift: from `drift`. What linear tables leave out grows as its square.
        """
        curvature = self.tolerance * ((drift / self.greatest_drift) ** 2).sum()
        return jnp.stack([value, jax.lax.stop_gradient(difference + curvature * value)])
