"""The export, from a project to a folder."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any, Literal

from ifejax.errors import InputError, Problem, suggest
from ifejax.experiment.project import Project
from ifejax.io.interchange.gdml_writer import GEOMETRY_FILE, MACRO_FILE, geant4_files
from ifejax.io.interchange.ratpac_writer import TABLE_FILE, ratpac_files
from ifejax.io.project.bundle import input_files
from ifejax.io.project.reader import load_draft
from ifejax.report.estimate import Estimate
from ifejax.report.files import write_json
from ifejax.report.page import Answer, Table
from ifejax.report.result import JobResult, Writers, open_folder, publish
from ifejax.report.words import listed
from ifejax.workflows.export.checks import RedShift, by_place, red_shift_note, red_shift_of
from ifejax.workflows.export.inputs import scene_of

FORMAT = 1
SUMMARY_FILE = "export.json"
TARGETS = {"geant4": "Geant4", "ratpac": "RAT-PAC"}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Export(JobResult):
    """A project's optics in another program's format.

    Attributes:
        target: "geant4" or "ratpac".
        measurement: the one whose geometry and concentrations were taken.
        files: the text of each file, by name.
        notes: what the target cannot express or ifejax does not know, and what was done about it.
        red_shift: how much the target's rule of re-emission changes the light.
        red_shift_at: in a vessel, the same for a particle at the "centre" and at the "edge".
    """

    _command = "export"

    target: str
    measurement: str
    files: dict[str, str] = dataclasses.field(repr=False)
    notes: tuple[Problem, ...]
    red_shift: RedShift
    red_shift_at: dict[str, RedShift] = dataclasses.field(default_factory=dict)

    def _answers(self) -> list[Answer]:
        label = f"Change in the light, by {TARGETS[self.target]}'s rule of re-emission"
        answers = [Answer(label, str(self.parameters["change_in_light"]))]
        for place in self.red_shift_at:
            change = self.parameters[f"change_in_light_at_{place}"]
            answers.append(Answer(f"The same at the {place}", str(change)))
        return answers

    def _tables(self) -> list[Table]:
        return []

    def _files(self) -> Writers:
        def entries(shift: RedShift) -> dict[str, Any]:
            change = {"change": shift.change, "change_error": shift.change_error}
            return change | dataclasses.asdict(shift)

        summary = {
            "format": FORMAT,
            "target": self.target,
            "measurement": self.measurement,
            "notes": [{"code": note.code, "text": str(note)} for note in self.notes],
            "red_shift": entries(self.red_shift),
            "red_shift_at": {place: entries(shift) for place, shift in self.red_shift_at.items()},
        }
        files: Writers = {SUMMARY_FILE: lambda path: write_json(path, summary)}
        for name, text in self.files.items():
            files[name] = functools.partial(Path.write_bytes, data=text.encode())
        return files


def export(
    project: Project | str | os.PathLike[str],
    to: Literal["geant4", "ratpac"],
    out: str | os.PathLike[str] | None = None,
    *,
    measurement: str | None = None,
    material: str = "liquid",
    light_yield: float | None = None,
    photons: float = 300_000,
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = False,
) -> Export:
    """Writes a project's optics for Geant4 (GDML and a macro) or for RAT-PAC (an OPTICS table).

    The liquid and its shape are exported, and to Geant4 a vessel's wall, buffer and acceptance.
    The beam, the view and the rest of the detector are not.

    Args:
        project: a project, or its file.
        to: "geant4" or "ratpac".
        out: a new folder for the files and for `export.json`. Without it nothing is written.
        measurement: whose geometry and concentrations are taken. By default, the first.
        material: the liquid's name in the target.
        light_yield: the scintillation photons per MeV. By default a placeholder, with a note.
        photons: for each of the Monte Carlo runs that compare the rules of re-emission.
        seed: of those runs.
        overwrite: replace an earlier result in `out`.
        progress: show it on standard error.

    Returns:
        The files' text, with notes on all that differs from the project. Read those.

    Raises:
        InputError: a name is not known, a lifetime or a delay is missing, or `out` is in use.

    Examples:
        >>> vertex = ife.Measurement("light", ife.StraightPath(100), ife.Source(particle="LAB"))
        >>> project = ife.Project(ife.juno_like(), {"vertex": vertex})
        >>> exported = ife.export(project, "geant4", "optics", light_yield=11_000, photons=2000)
        >>> list(exported.files)
        ['geometry.gdml', 'optics.mac']
    """
    if to not in TARGETS:
        raise InputError(Problem("to", f'"{to}" is not a target.', suggest(str(to), TARGETS)))
    folder = None
    if out is not None:
        inputs = {} if isinstance(project, Project) else input_files(project)
        names = [GEOMETRY_FILE, MACRO_FILE] if to == "geant4" else [TABLE_FILE]
        writes = [*names, SUMMARY_FILE]
        folder = open_folder(out, "export", writes, inputs, overwrite=overwrite, seed=seed)
    if not isinstance(project, Project):
        project = load_draft(project)

    scene = scene_of(project, measurement, material, light_yield)
    if to == "geant4":
        files, notes = geant4_files(scene.material, scene.shape, scene.length, scene.acceptance)
        notes += scene.geometry_notes
    else:
        files, notes = ratpac_files(scene.material, scene.length)
    red_shift = red_shift_of(scene, photons, seed, progress)
    places = by_place(scene, photons, seed, progress)
    notes = [red_shift_note(TARGETS[to], scene, red_shift, places), *scene.notes, *notes]
    shifts = {"": red_shift} | {f"_at_{place}": shift for place, shift in places.items()}
    changes = {
        f"change_in_light{suffix}": Estimate(
            value=100 * shift.change, stderr=100 * shift.change_error, unit="%"
        )
        for suffix, shift in shifts.items()
    }
    exported = Export(
        parameters=changes,
        trusted=True,
        verdict=f"Read the notes before you use {listed(files)}: they say what will differ.",
        notes=tuple(notes),
        target=to,
        measurement=scene.measurement,
        files=files,
        red_shift=red_shift,
        red_shift_at=places,
    )
    if folder is not None:
        publish(exported, folder)
    return exported
