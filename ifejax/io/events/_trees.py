"""The entries of a ROOT tree as rows."""

from collections.abc import Iterator, Mapping
from typing import Any

import awkward as ak

from ifejax.io.events._layout import Columns, fault


def chunks(tree: Any, branches: list[str]) -> Iterator[Any]:
    """Some branches of a tree, a few megabytes at a time."""
    if missing := [name for name in branches if name not in tree.keys()]:  # noqa: SIM118
        raise fault(f"its tree has no branch {' or '.join(missing)}.", "Write it with them.")
    if tree.num_entries:
        yield from tree.iterate(filter_name=branches, step_size="4 MB")


def flat(branches: Mapping[str, Any]) -> Columns:
    """A row for each item of the entries' lists. An entry's single number holds for all of them."""
    try:
        arrays = ak.broadcast_arrays(*branches.values())
        columns = [ak.to_numpy(ak.ravel(array), allow_missing=False) for array in arrays]
    except ValueError:
        what = f"an entry's lists of {', '.join(branches)} have gaps or differ in length."
        raise fault(what, "Give each list one number for each row.") from None
    return dict(zip(branches, columns, strict=True))
