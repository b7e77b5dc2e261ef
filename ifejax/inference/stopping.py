"""A fit's best point so far, which Ctrl-C does not lose."""

from typing import Self

from ifejax.inference.optimisers import shown, silent
from ifejax.inference.point import Point
from ifejax.progress import Advance


class Stopped(KeyboardInterrupt):
    """Ctrl-C during a fit. `project` holds the best values so far, at the paths in `moved`."""

    def __init__(self, best: Point) -> None:
        super().__init__()
        self.project = best.project
        self.moved = best.problem.slots.keys()


class BestSoFar:
    """A block in which Ctrl-C raises `Stopped`, once there is a `point` to keep."""

    def __init__(self, point: Point | None, advance: Advance = silent) -> None:
        self.point = point
        self._show = shown(advance)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is KeyboardInterrupt and self.point is not None:
            raise Stopped(self.point) from None

    def leader(self, point: Point, steps: int) -> None:
        """The main descent's `Watch`. Its latest point is its best, but tuning moves `value`."""
        self.point = point
        self._show(point, steps)

    def rival(self, point: Point, steps: int) -> None:
        """The `Watch` of a descent from another start."""
        if self.point is None or point.value < self.point.value:
            self.point = point
        self._show(point, steps)
