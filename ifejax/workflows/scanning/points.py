"""The points of a scan, and their division into chunks."""

import csv
import dataclasses
import itertools
import math
from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.project import Project

MAX_POINTS = 10**10
MAX_SOBOL = 2**26

Region = tuple[slice, ...]  # a box of consecutive points

_EXAMPLE = '"medium.refractive_index"'
_CSV_FORM = (
    "Give dotted paths as the header, then a row of numbers for each point, with commas between"
    " them."
)


@dataclasses.dataclass(frozen=True)
class Points:
    """The product of some axes, or a list with a column for each path. They count in C order."""

    columns: dict[str, Float[np.ndarray, " n"]]
    is_grid: bool
    seed: int | None = None  # of a Sobol sample

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.columns.values()))
        return lengths if self.is_grid else lengths[:1]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def named(self, point: Float[np.ndarray, " paths"]) -> dict[str, float]:
        """One point's values by their paths."""
        return dict(zip(self.paths, point.tolist(), strict=True))

    def at(self, numbers: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n paths"]:
        """The points with these numbers."""
        if not self.is_grid:
            return np.stack([column[numbers] for column in self.columns.values()], axis=1)
        pairs = zip(self.columns.values(), np.unravel_index(numbers, self.shape), strict=True)
        return np.stack([column[rows] for column, rows in pairs], axis=1)

    def within(self, region: Region) -> Float[np.ndarray, "n paths"]:
        """The points of one chunk, whose numbers are consecutive."""
        first = np.ravel_multi_index([part.start for part in region], self.shape)
        return self.at(first + np.arange(count_points(region)))

    def chunk_shape(self, most: int) -> tuple[int, ...]:
        """A box of at most so many consecutive points, which cuts each axis into like parts."""
        box = []
        for length in reversed(self.shape):
            box.append(even_part(length, most))
            most //= length
        return tuple(reversed(box))

    def regions(self, box: tuple[int, ...]) -> list[Region]:
        """The chunks of this shape, in order."""
        cuts = [
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(self.shape, box, strict=True)
        ]
        return list(itertools.product(*cuts))

    def survey(self, count: int = 4096) -> Float[np.ndarray, "n paths"]:
        """All points if they are few. Otherwise the outermost, and a fixed sample of the rest."""
        if self.size <= count:
            return self.at(np.arange(self.size))
        ends = [(column.argmin(), column.argmax()) for column in self.columns.values()]
        if self.is_grid:
            corners = [*itertools.islice(itertools.product(*ends), count)]
            outermost = np.ravel_multi_index(tuple(np.transpose(corners)), self.shape)
        else:
            outermost = np.ravel(ends)
        sample = np.random.default_rng(0).integers(self.size, size=count)
        return self.at(np.concatenate([outermost, sample]))


def even_part(total: int, most: int) -> int:
    """The size of the fewest nearly equal parts, of at most `most` and at least 1."""
    return math.ceil(total / math.ceil(total / max(1, most)))


def count_points(region: Region) -> int:
    """The number of points in a chunk."""
    return math.prod(part.stop - part.start for part in region)


def choose_points(
    project: Project,
    axes: Mapping[str, Any] | None,
    points: Mapping[str, Any] | None,
    sobol: int | None,
    seed: int,
) -> Points:
    """The list of `points`, or else a Sobol sample of the axes' ranges, or else their grid."""
    if points is not None and (axes is not None or sobol is not None):
        what = "A list of `points` takes no axes and no `sobol` sample."
        raise InputError(Problem("", what, "Give only one of them."))
    table = next(table for table in (points, axes, project.scan) if table is not None)
    if not hasattr(table, "items") or not all(isinstance(path, str) for path in table):
        mend = f"Give a mapping such as {{{_EXAMPLE}: [1.4, 1.5]}}."
        raise InputError(Problem("", "The values to scan need names.", mend))
    columns = {path: _column(path, values) for path, values in table.items()}
    if not columns:
        mend = f"Add a [scan] table, with lines such as {_EXAMPLE} = [1.4, 1.5]."
        raise InputError(Problem("", "There is nothing to scan.", mend))
    problems = [*paths.path_problems(project, "scan", columns)]
    if problems:
        raise InputError(*problems)
    if sobol is not None:
        return _sobol(columns, sobol, seed)

    chosen = Points(columns, is_grid=points is None)
    lengths = {len(column) for column in columns.values()}
    if not chosen.is_grid and len(lengths) > 1:
        what = f"its columns have {min(lengths)} to {max(lengths)} values."
        raise InputError(Problem("points", what, "Give all one length."))
    if chosen.size > MAX_POINTS:
        what = f"The grid has {chosen.size:.3g} points, too many."
        raise InputError(Problem("", what, "Use fewer values, or a `sobol` sample."))
    return chosen


def read_points(path: Path) -> dict[str, Any]:
    """The columns of a CSV file by their headers."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.reader(file, skipinitialspace=True)
        try:
            rows = (row for row in reader if any(cell.strip() for cell in row))
            header = [name.strip() for name in next(rows, [])]
            columns = [array("d") for _ in header]
            for row in rows:
                for column, cell in zip(columns, row, strict=True):
                    column.append(float(cell))
                    if not math.isfinite(column[-1]):
                        raise ValueError(cell)
        except UnicodeDecodeError:
            problem = Problem(str(path), "it is not UTF-8 text.", "Save it as CSV in UTF-8.")
            raise InputError(problem) from None
        except (ValueError, csv.Error):
            where = f"{path}, line {reader.line_num}"
            problem = Problem(where, "it is not a finite number for each path.", _CSV_FORM)
            raise InputError(problem) from None
    if len(set(header)) < len(header):
        what = "it has two columns of one name."
        raise InputError(Problem(str(path), what, "Give each path once."))
    if not any(columns):
        raise InputError(Problem(str(path), "it holds no points.", _CSV_FORM))
    return dict(zip(header, columns, strict=True))


def check_count(key: str, value: Any, low: int, high: float = math.inf) -> None:
    """Refuse a value that is not a whole number in this range."""
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_whole or not low <= value <= high:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(Problem(key, f"it is {value!r}.", f"Give a whole number {allowed}."))


def _column(path: str, values: Any) -> np.ndarray:
    try:
        column = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        column = np.empty(0)
    if column.ndim != 1 or not column.size or not np.isfinite(column).all():
        what = f"the values of {path} are not a list of finite numbers."
        raise InputError(Problem("scan", what, "Give one or more."))
    return column


def _sobol(axes: dict[str, np.ndarray], count: int, seed: int) -> Points:
    from scipy.stats import qmc

    check_count("sobol", count, 1, MAX_SOBOL)
    check_count("seed", seed, 0)
    unit = qmc.Sobol(len(axes), rng=seed).random_base2(math.ceil(math.log2(count)))[:count]
    columns = {
        path: axis.min() + np.ptp(axis) * shares
        for (path, axis), shares in zip(axes.items(), unit.T, strict=True)
    }
    return Points(columns, is_grid=False, seed=int(seed))
