"""Short tables as people type them and spreadsheets save them, read as sample sheets are."""

from pathlib import Path

import numpy as np

from ifejax.errors import InputError
from ifejax.io.events._layout import LABELS, Columns, Layout, cut_short, fault, scaled
from ifejax.io.instruments import read_records
from ifejax.io.instruments._numbers import to_floats


def typed_columns(path: Path, layout: Layout) -> Columns:
    """The whole table."""
    try:
        records = read_records(path, layout.knows, {})
    except InputError as error:  # the caller names the file
        wheres = (problem.where.removeprefix(str(path)).lstrip(": ") for problem in error.problems)
        raise InputError(*(p.at(w) for p, w in zip(error.problems, wheres, strict=True))) from None
    if not records.rows:
        raise fault("it is empty.", "Copy or write it again.")
    header = records.header if records.known else min(records.rows)
    headings = records.rows[header]
    places = layout.find(headings)
    rows = {
        line: cells
        for line, cells in records.rows.items()
        if line > header and not cells[0].startswith("#")
    }
    if not rows:
        raise fault("it has headings but no rows.", "Copy or write it again.")
    lines = list(rows)
    if records.separator and not path.read_bytes().rstrip(b"\0 ").endswith((b"\n", b"\r")):
        # Editors often leave out the last line break, so that alone is no sign of a cut.
        *above, last = ((len(cells), len(cells[-1])) for cells in rows.values())
        if last < max(above, default=last):
            raise cut_short("its last row is shorter than others, and has no line break")
    width = max(position for position, heading in enumerate(headings, 1) if heading)
    for line, cells in rows.items():
        if len(cells) < width or any(cells[width:]):
            what = f"it has {len(cells)} cells under {width} headings."
            raise fault(what, "Give each column a heading and each row a cell.", f"line {line}")

    texts = [[cells[place.position] for cells in rows.values()] for place in places.values()]
    try:
        values = to_floats(texts, lines, None, records.separator)
    except InputError as error:  # its mend is a key that these tables do not have
        doubt = error.problems[0]
        raise fault(doubt.what, "Write it with one more decimal, or none.", doubt.where) from None
    for row, column in np.argwhere(np.isnan(values))[:1]:
        cell = f'"{texts[column][row]}"' if texts[column][row] else "an empty cell"
        what = f'{cell} in the column "{list(places)[column]}" is not a number.'
        raise fault(what, "Mend or remove that row.", f"line {lines[row]}")
    columns = {}
    for name, text, numbers in zip(places, texts, values.T, strict=True):
        is_whole = name in LABELS and all(map(str.isdecimal, text)) and numbers.max() < 2**63
        columns[name] = np.array([*map(int, text)]) if is_whole else numbers
    return scaled(columns, places)
