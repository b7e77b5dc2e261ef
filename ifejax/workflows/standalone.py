"""What the workflows that need no project file share: curves as a user gives them."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ifejax.errors import InputError, collected_warnings, warn

T = TypeVar("T")


def as_list(named: Any) -> list[Any]:
    """Several curves, from a list of them, from one, or from None. A tuple of arrays is one."""
    if named is None:
        return []
    if isinstance(named, list | tuple) and all(
        isinstance(item, str | Path | Mapping | tuple) for item in named
    ):
        return list(named)
    return [tuple(named) if isinstance(named, list) else named]


def read_as(role: str, reader: Callable[..., T], named: Any, **options: Any) -> T:
    """`reader(named)`, with its errors and warnings blamed on the argument called `role`."""
    try:
        with collected_warnings() as problems:
            curve = reader(named, **options)
    except InputError as error:
        raise InputError(*(problem.under(role, ": ") for problem in error.problems)) from None
    for problem in problems:
        warn(problem.under(role, ": "))
    return curve


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that a disk would take for an earlier one."""
    found: dict[str, str] = {}
    for name in names:
        candidate = name
        count = 1
        while candidate.casefold() in found:
            count += 1
            candidate = f"{name}_{count}"
        found[candidate.casefold()] = candidate
    return list(found.values())
