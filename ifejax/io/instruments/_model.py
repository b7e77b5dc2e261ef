"""What a format's parser hands on: traces in the file's own order and units."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ifejax.io.instruments._acquisition import Settings
from ifejax.io.instruments._labels import AxisLabel
from ifejax.io.instruments._numbers import Floats, Mask
from ifejax.io.instruments._value_labels import ValueLabel

INTENSITY = ValueLabel(quantity="intensity")


@dataclass
class Series:
    """A trace before its axis is converted and put in order.

    Attributes:
        name: the column's or the sample's name.
        x: the axis, in the file's unit.
        y: the values.
        label: what the file says of the axis.
        lines: each point's line in the file, for messages.
        column: its column in its table, from 0.
        values: what the file says of the values.
        excitation: in nm.
        emission: the fixed emission wavelength of an excitation scan, in nm.
        bin_width: in ns, for an axis in channels.
        ceiling: the level at which the recognised instrument clips.
        overflows: true where a word for overflow stood in place of the value.
        is_signal: whether the format marks it as the result among its channels.
        is_auxiliary: whether it is a dark, reference or raw channel.
        doubts: what the reader inferred, merged or left out.
        settings: the instrument's, as the header states them.
    """

    name: str
    x: Floats
    y: Floats
    label: AxisLabel = field(default_factory=AxisLabel)
    lines: NDArray[np.int64] | None = None
    column: int = 0
    values: ValueLabel = field(default_factory=ValueLabel)
    excitation: float | None = None
    emission: float | None = None
    bin_width: float | None = None
    ceiling: float | None = None
    overflows: Mask | None = None
    is_signal: bool = False
    is_auxiliary: bool = False
    doubts: list[str] = field(default_factory=list)
    settings: Settings = field(default_factory=Settings)


@dataclass
class Contents:
    """All the series of a file, and the notes that concern no single one.

    `excitation_in` is as in `Recording`.
    """

    series: list[Series]
    is_eem: bool = False
    notes: list[str] = field(default_factory=list)
    excitation_in: str | None = None
