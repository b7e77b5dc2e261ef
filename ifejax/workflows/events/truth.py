"""Reconstructed events against their true vertices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ifejax.optics.readout import Vertices
from ifejax.report.estimate import Estimate
from ifejax.report.page import Table
from ifejax.workflows.events import status
from ifejax.workflows.events.blocks import Fitted

MAX_SHELLS = 8
MIN_EVENTS = 15  # in a shell, whose resolution is then known to a fifth


class Comparison(NamedTuple):
    """The usable events that have a true vertex, in the order of its radius."""

    radii: np.ndarray
    offsets: np.ndarray  # of x, y and z, in cm
    radial: np.ndarray  # the offset along the true radius. At the centre it is along z.
    energy: np.ndarray  # the offset, in per cent
    pulls: np.ndarray  # the offsets of x, y, z and the energy, over their errors

    @classmethod
    def of(cls, fitted: Fitted, truth: Vertices) -> "Comparison | None":
        """None with fewer than two such events."""
        truth = truth[truth.energy > 0]
        _, rows, true_rows = np.intersect1d(fitted.event, truth.event, return_indices=True)
        is_ok = fitted.status[rows] == status.OK
        rows, truth = rows[is_ok], truth[true_rows[is_ok]]
        if len(rows) < 2:
            return None
        radii = np.linalg.norm(truth.positions, axis=1, keepdims=True)
        outwards = np.where(radii > 0, truth.positions / np.maximum(radii, 1e-9), [0, 0, 1])
        columns = np.ix_(rows, [0, 1, 2, 4])
        offsets = fitted.values[columns] - np.column_stack([truth.positions, truth.energy])
        every = cls(
            radii=radii[:, 0],
            offsets=offsets[:, :3],
            radial=(offsets[:, :3] * outwards).sum(1),
            energy=100 * offsets[:, 3] / truth.energy,
            pulls=offsets / fitted.errors[columns],
        )
        return cls(*(column[np.argsort(every.radii)] for column in every))

    def summary(self) -> dict[str, Estimate]:
        """A resolution is a standard deviation, and that of the position is for one axis."""
        count = len(self.radii)
        position = float(np.sqrt(self.offsets.var(0, ddof=1).mean()))
        radial, energy = (float(x.std(ddof=1)) for x in (self.radial, self.energy))
        found = {
            "position_resolution": (position, position / np.sqrt(6 * (count - 1)), "cm"),
            "radial_bias": (self.radial.mean(), radial / np.sqrt(count), "cm"),
            "energy_resolution": (energy, energy / np.sqrt(2 * (count - 1)), "%"),
            "energy_bias": (self.energy.mean(), energy / np.sqrt(count), "%"),
        }
        return {
            key: Estimate(value=float(value), stderr=float(error), unit=unit)
            for key, (value, error, unit) in found.items()
        }

    def shells(self) -> Iterator["Comparison"]:
        """With about as many events each, and never two for one radius."""
        count = np.clip(len(self.radii) // MIN_EVENTS, 1, MAX_SHELLS)
        cuts = self.radii[np.arange(1, count) * len(self.radii) // count]
        shell = np.searchsorted(cuts.round(1), self.radii.round(1), "right")
        for number in np.flatnonzero(np.bincount(shell) > 1):
            yield Comparison(*(column[shell == number] for column in self))

    def table(self) -> Table:
        heads = ["Position σ (cm)", "Radial bias (cm)", "Energy σ (%)", "Energy bias (%)"]
        rows = [["Radius (cm)", "Events", *heads, "Position pull", "Energy pull"]]
        for shell in self.shells():
            span = " to ".join(dict.fromkeys(f"{radius:.0f}" for radius in shell.radii[[0, -1]]))
            values = [" ± ".join(estimate.texts()) for estimate in shell.summary().values()]
            pulls = (f"{np.sqrt(np.mean(x**2)):.2f}" for x in np.split(shell.pulls, [3], axis=1))
            rows.append([span, str(len(shell.radii)), *values, *pulls])
        caption = (
            "The position's σ is for one axis. A pull is the offset from the truth over the stated"
            " error, and its root mean square is 1 if the errors are right."
        )
        return Table("Against the true radius", rows, caption)
