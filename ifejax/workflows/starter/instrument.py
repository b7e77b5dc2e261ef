"""What an instrument adds to a first project: its corrections, its offset and its correlations."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ifejax.report.files import write_csv
from ifejax.workflows.bench.instrument import WAVELENGTH_SCALE, Instrument
from ifejax.workflows.starter.draft import Draft
from ifejax.workflows.starter.inputs import Input, Inputs

_EVERYWHERE = np.array([100.0, 2000.0])  # nm: the axis of factors that are only the lamp's


def apply_corrections(
    inputs: Inputs, instrument: Instrument, file: Path
) -> Callable[[], None] | None:
    """Give the spectra their `correction` from `file`, and return what writes it, if any needs it.

    The lamp's factors matter only between excitations. With several, each has its own column.
    """
    emitters = [dye.emitter for dye in inputs.dyes if dye.emitter is not None]
    emitters = [item for item in emitters if not _is_corrected(item)]
    beams = sorted({beam for item in inputs.spectra for beam in item.beams})
    has_lamp = instrument.excitation_correction is not None and len(beams) > 1
    if instrument.emission_correction is None and not has_lamp:
        return None
    x, factors = instrument.emission_correction or (_EVERYWHERE, np.ones(2))
    columns = {"Correction factor": factors}
    table = {"file": str(file)}
    if has_lamp:
        columns = {f"{beam:.10g}": factors * instrument.lamp_factor(beam) for beam in beams}
        table["excitation_in"] = "columns"

    for item in (*inputs.spectra, *emitters):
        if "correction" in item.table:
            if has_lamp:
                item.remarks.append(
                    f"the `correction` of {item.name} holds the lamp's factors too."
                )
            continue
        item.traces = [instrument.corrected(trace) for trace in item.traces]
        item.table["correction"] = table
        if any(item is emitter for emitter in emitters):
            item.remarks.append(
                f"{item.name} is a raw scan, and gets the instrument's correction. If it is"
                " corrected already, delete its `correction`."
            )
        if has_lamp and len(item.beams) <= 1:  # an emitter's scale is of no account
            beam = item.beams[0] if item.beams and item.beams[0] in beams else beams[0]
            item.table["correction"] = table | {"column": beams.index(beam) + 2}
    return lambda: write_csv(file, ["Wavelength (nm)", *columns], [x, *columns.values()])


def _is_corrected(emitter: Input) -> bool:
    """Whether its file says so, as the intrinsic spectra of `correct` and `yield` do by name."""
    trace = emitter.traces[0]
    return trace.name.startswith("intrinsic") or bool(trace.settings.is_corrected)


def apply_offset(inputs: Inputs, instrument: Instrument) -> None:
    """Shift each absorption that the spectrophotometer measured, unless it has its own shift."""
    for dye in inputs.dyes:
        item = dye.absorber
        if item is not None and not dye.is_from_literature and "absorption_shift" not in item.facts:
            item.shift_error = instrument.uncertainties.get(WAVELENGTH_SCALE)
            if instrument.wavelength_offset:
                item.facts["absorption_shift"] = instrument.wavelength_offset


def declare_correlations(draft: Draft, inputs: Inputs, instrument: Instrument) -> None:
    """Those between the lines of `[uncertainties]` that come from the instrument."""
    paths = {cause: f"measurements.*.geometry.{cause}" for cause in instrument.uncertainties}
    for dye in inputs.dyes[::-1]:  # a pair has room for one, which is the first
        if dye.absorber is not None and dye.absorber.shift_error:
            paths[WAVELENGTH_SCALE] = f"components.{dye.name}.absorption_shift"
    for first, row in instrument.correlations.items():
        draft.correlations[paths[first]] = {paths[second]: value for second, value in row.items()}
