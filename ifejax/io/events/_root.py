"""ROOT files, through uproot: a flat or jagged tree with our columns, or RAT-PAC's ntuple."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import uproot

from ifejax.errors import InputError
from ifejax.io.events._layout import Columns, Layout, fault, scaled
from ifejax.io.events._ntuple import is_ntuple, ntuple_pieces
from ifejax.io.events._trees import chunks, flat
from ifejax.io.interchange.limits import listing

_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


def root_pieces(path: Path, layout: Layout) -> Iterator[Columns]:
    """The table, some entries at a time."""
    try:
        # Given a name, uproot would take a colon in it for an object's path, or for a URL.
        with path.open("rb") as raw, uproot.open(raw, array_cache=None) as file:
            if path.stat().st_size < file.file.fEND:
                raise EOFError(f"it has {path.stat().st_size} of its {file.file.fEND} bytes")
            kinds = file.classnames(cycle=False)
            trees = {name: file[name] for name, kind in kinds.items() if kind in _TREES}
            if is_ntuple(trees):
                yield from ntuple_pieces(trees, layout)
                return
            tree = _chosen(trees, layout)
            branches = tree.keys()
            places = layout.find(branches)
            wanted = {name: branches[place.position] for name, place in places.items()}
            for entries in chunks(tree, list(wanted.values())):
                yield scaled(flat({name: entries[key] for name, key in wanted.items()}), places)
    except (InputError, Warning, MemoryError, PermissionError):
        raise
    except Exception as error:  # uproot and its decompressors raise errors of many kinds
        reason = str(error).strip().partition("\n")[0][:100]
        what = f"this ROOT file is cut short or damaged ({reason})."
        raise fault(what, "Copy or write it again.") from None


def _chosen(trees: dict[str, Any], layout: Layout) -> Any:
    """The one tree that has the table, or else the nearest, for an error to name what it lacks."""
    if not trees:
        raise fault("it holds no tree.", "Write it again, and close it before the program ends.")
    lacks = {name: len(layout.missing(tree.keys())) for name, tree in trees.items()}
    whole = [name for name, count in lacks.items() if not count]
    if len(whole) > 1:
        raise fault(f"several trees have these columns: {listing(whole)}.", "Keep one to a file.")
    return trees[min(lacks, key=lambda name: lacks[name])]
