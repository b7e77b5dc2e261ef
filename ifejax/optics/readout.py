"""A detector's sensors, their hits and the events' vertices, as tables of checked columns."""

import dataclasses
import hashlib
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.parts import NON_NEGATIVE, POSITIVE, REAL, Domain, assembled

Column = Any  # given as anything that NumPy takes, and held as a read-only array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Table:
    """Columns of one length. Nothing differentiates them, so a project holds them as constants."""

    _labels: ClassVar[tuple[str, ...]]  # the columns of whole numbers
    _domains: ClassVar[dict[str, Domain]]

    def __post_init__(self) -> None:
        size = np.size(next(iter(self.columns.values())))
        for name, values in self.columns.items():
            try:
                column = np.broadcast_to(np.asarray(values), (size,))
                column = column if column.dtype.kind in "iu" else np.asarray(column, float)
            except (TypeError, ValueError):
                mend = f"Give one number, or one for each of the {size} rows."
                raise InputError(Problem(name, "it is not a column of numbers.", mend)) from None
            # An interval that holds the extremes holds all, and a NaN spreads to both.
            extremes = np.array([column.min(), column.max()] if size else [])
            problem = self._domains.get(name, REAL).problem(extremes)
            if problem is not None:
                raise InputError(problem.at(name))
            typed = column.astype(np.int64 if name in self._labels else float)
            if name in self._labels and typed.dtype != column.dtype and (typed != column).any():
                what = f"{column[typed != column][0]:g} is not a whole number."
                raise InputError(Problem(name, what, f"Give the {name}'s number."))
            typed.flags.writeable = False
            object.__setattr__(self, name, typed)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns by name, as `pandas.DataFrame` takes them."""
        every = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: values for name, values in every.items() if values is not None}

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        """The table of some rows: a slice, their indices or a mask."""
        empty = dict.fromkeys(field.name for field in dataclasses.fields(self))
        return assembled(type(self), **empty | {k: v[rows] for k, v in self.columns.items()})

    @cached_property
    def digest(self) -> str:
        """A name that changes with any of its contents."""
        digest = hashlib.sha256(repr([*self.columns]).encode())
        for column in self.columns.values():
            digest.update(np.ascontiguousarray(column).data)
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} rows, {self.digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def _require_distinct(self, name: str) -> None:
        numbers, counts = np.unique(self.columns[name], return_counts=True)
        if (counts > 1).any():
            what = f"{numbers[counts > 1][0]} stands in several rows."
            raise InputError(Problem(name, what, f"Give each {name} a number of its own."))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sensors(_Table):
    """The sensors round a vessel. A column may be one number, which then holds for all.

    Args:
        sensor: each one's number, as the hits name it.
        x: in cm from the vessel's centre, as are `y` and `z`.
        y: see `x`.
        z: see `x`.
        area: in cm².
        efficiency: a factor on the detector's efficiency. A dead sensor has 0.
        time_spread: the σ of a Gaussian transit time spread, in ns.
        dark_rate: in Hz.

    Raises:
        InputError: if a value is not physical, a number is repeated, or all sensors are dead.
    """

    _labels = ("sensor",)
    _domains: ClassVar = dict.fromkeys(("efficiency", "time_spread", "dark_rate"), NON_NEGATIVE) | {
        "area": POSITIVE
    }

    sensor: Column
    x: Column
    y: Column
    z: Column
    area: Column
    efficiency: Column = 1.0
    time_spread: Column = 0.0
    dark_rate: Column = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_distinct("sensor")
        if not self.efficiency.any():
            raise InputError(
                Problem("efficiency", "no sensor is alive.", "Give 1 for a usual one.")
            )

    @property
    def positions(self) -> np.ndarray:
        """A row of x, y and z for each sensor."""
        return np.column_stack([self.x, self.y, self.z])

    @property
    def live_dark_rate(self) -> np.ndarray:
        """A dead sensor's hits say nothing of an event, so fits leave them out."""
        return self.dark_rate * (self.efficiency > 0)

    @cached_property
    def _lookup(self) -> np.ndarray | None:
        """The row of each number, unless they are too sparse. It is 20 times a search's speed."""
        if self.sensor.min() < 0 or self.sensor.max() > 2**22:
            return None
        rows = np.zeros(self.sensor.max() + 1, np.int32)
        rows[self.sensor] = np.arange(len(self))
        return rows

    def rows(self, hits: "Hits") -> np.ndarray:
        """The row of each hit's sensor. A sensor that the table lacks is an `InputError`."""
        if self._lookup is None:
            order = np.argsort(self.sensor)
            places = np.asarray(np.searchsorted(self.sensor, hits.sensor, sorter=order))
            rows = order.take(places, mode="clip")
        else:
            rows = self._lookup.take(np.asarray(hits.sensor), mode="clip")
        unknown = self.sensor[rows] != hits.sensor
        if unknown.any():
            first = unknown.argmax()
            what = (
                f"Event {hits.event[first]} has a hit on sensor {hits.sensor[first]}, which is not"
                f" among the `sensors`. Theirs run from {self.sensor.min()} to {self.sensor.max()}."
            )
            mend = "Check that both count from the same number, or add it with an efficiency of 0."
            raise InputError(Problem("", what, mend, "unknown-sensor"))
        return rows


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Hits(_Table):
    """A row for each photoelectron, or with `charge`, for each sensor that fired in an event.

    Args:
        event: the event's number.
        sensor: the sensor's number.
        time: in ns. With `charge`, it is that of the sensor's first hit.
        charge: the sensor's number of photoelectrons in the readout's window.

    Raises:
        InputError: if a value is not physical, or with `charge`, a sensor stands twice in an event.
    """

    _labels = ("event", "sensor")
    _domains: ClassVar = {"charge": NON_NEGATIVE}

    event: Column
    sensor: Column
    time: Column
    charge: Column | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.charge is None:
            return
        # Sorting one key is many times faster than sorting pairs, which only a clash then needs.
        keys = np.sort(self.event * (2**32 + 1) + self.sensor)
        if (keys[1:] == keys[:-1]).any():
            pairs, counts = np.unique([self.event, self.sensor], axis=1, return_counts=True)
            for event, sensor in pairs.T[counts > 1][:1]:
                what = f"sensor {sensor} stands twice in event {event}."
                mend = (
                    "Give one row for each sensor, with its first time and all its photoelectrons,"
                    " or a row for each photoelectron and no charge."
                )
                raise InputError(Problem("charge", what, mend, "repeated-sensor"))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Vertices(_Table):
    """Where and when events happened. A column may be one number, which then holds for all.

    Args:
        event: the event's number.
        x: in cm from the vessel's centre, as are `y` and `z`.
        y: see `x`.
        z: see `x`.
        energy: in MeV.
        t0: the event's time in ns, on the clock of its hits, if that is known.

    Raises:
        InputError: if a value is not physical, or a number is repeated.
    """

    _labels = ("event",)
    _domains: ClassVar = {"energy": NON_NEGATIVE}

    event: Column
    x: Column
    y: Column
    z: Column
    energy: Column
    t0: Column | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_distinct("event")

    @property
    def positions(self) -> np.ndarray:
        """A row of x, y and z for each event."""
        return np.column_stack([self.x, self.y, self.z])
