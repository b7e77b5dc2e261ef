"""`ifejax read`: an instrument's export as clean CSV."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ifejax.errors import Problem
from ifejax.io import instruments

_FLAGS = {key: f"--{key.replace('_', '-')}" for key in ("column", *instruments.READ_OPTIONS)}


def read(
    file: Path,
    *,
    column: str | None = None,
    unit: str | None = None,
    bin_width: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    excitation_in: str | None = None,
    excitations: str | None = None,
    ceiling: float | None = None,
) -> None:
    """Print an instrument's export as clean CSV, with the axis ascending in nm, ns or channels.

    The instrument's settings, as far as the file states them, go to standard error.

    Args:
        file: A spectrum, an excitation-emission matrix (EEM) or a decay, as the instrument wrote
            it.
        column: Print only this trace, by name or by number from 1.
        unit: The axis's unit where the file states none: nm, um, eV, 1/cm, ns, ps, ...
        bin_width: The width of a channel in ns, which turns channel numbers into times.
        decimal: The decimal mark, "." or ",", where a number such as 1,234 could be read either
            way.
        encoding: The text's encoding, such as cp1251, where names come out garbled.
        sheet: A spreadsheet's sheet, by name or by number from 1.
        excitation_in: "columns" if each column of a matrix is one excitation, "rows" if each row
            is.
        excitations: Each scan's excitation in nm where the file has none, as START:STOP:STEP or as
            a list with commas.
        ceiling: The value from which points count as clipped (saturated), in place of the built-in
            rules; inf for none.
    """
    recording = instruments.read(
        file,
        unit=unit,
        bin_width=bin_width,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        excitation_in=excitation_in,
        excitations=excitations,
        ceiling=ceiling,
    )
    if column is not None:
        trace = recording.select(column)
        recording = replace(recording, traces=(trace,), is_eem=False, signal=None)
    text = recording.to_csv()
    for note in recording.notes:
        print(Problem(str(file), f"{note}.").worded(_FLAGS), file=sys.stderr)
    for line in _settings_lines(recording):
        print(line, file=sys.stderr)
    # Output that goes to a file is data, which the system's code page may be unable to spell.
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(text)


def _settings_lines(recording: instruments.Recording) -> Iterator[str]:
    """What the file states of all its traces, and then of each that has more."""
    stated = {}
    for trace in recording.traces:
        texts = trace.settings.texts()
        if trace.excitation is not None and not recording.is_eem:
            texts = {"excitation": f"{trace.excitation:g} nm"} | texts
        stated[trace.name] = texts
    first, *others = stated.values()
    shared = {
        key: text
        for key, text in first.items()
        if all(other.get(key) == text for other in others)
        or (key == "date" and recording.is_eem)  # its scans follow each other within minutes
    }
    groups = {"": shared}
    for name, texts in stated.items():
        groups[f' of "{name}"'] = {key: text for key, text in texts.items() if key not in shared}
    for whose, texts in groups.items():
        if texts:
            yield f"{recording.path}: the settings{whose}:"
            yield from (f"  {key}: {text}" for key, text in texts.items())
