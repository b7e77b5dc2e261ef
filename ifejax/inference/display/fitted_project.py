"""The project file with a fit's values in place, and with its comments and layout kept.

The file is loaded again once it is written, and compared with the project that was fitted. That
finds values replaced in Python, and files edited between loading and saving.
"""

import dataclasses
import itertools
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import InlineTable

from ifejax.errors import InputError, Problem, collected_warnings
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.experiment.settings import PRIORS, Free
from ifejax.io.curves import locate
from ifejax.io.project.bundle import file_entries
from ifejax.io.project.reader import load, read_text
from ifejax.parts import Delay, Slot, descend, not_none, on_host, parts
from ifejax.report.files import encodable, file_stem, write_csv
from ifejax.report.folder import PROJECT, ResultFolder
from ifejax.report.manifest import INPUTS, InputFile, sha256
from ifejax.report.signals import stretches
from ifejax.report.words import listed

_ROUNDING = 1e-9  # of a curve's peak: what writing and reading again may change


def write_fitted_project(
    project: Project,
    moved: Collection[str],
    project_file: Path,
    staging: Path,
    folder: ResultFolder,
) -> list[Problem]:
    """Write project.toml, and every file that it needs into inputs/.

    The `moved` paths are those that were free, or follow one that was. The `folder` holds the
    inputs as they were when the run began. A problem is returned if the written project is not the
    one that was fitted.
    """
    copies = _Copies(staging, folder)
    copies.restore(project_file, staging / PROJECT)
    document = tomlkit.parse(read_text(staging / PROJECT))
    for table, key in file_entries(document):
        table[key] = copies.add(locate(project_file.parent, table[key]))

    fitted = on_host(project)
    _set_values(document, fitted, moved, copies)
    try:
        saved = _reloaded(document, staging)
        replaced = [path for path in _changed_values(fitted, saved) if path not in moved]
        if replaced or (fitted.fit and saved.fit != fitted.fit):
            _set_values(document, fitted, replaced, copies)
            _set_free(document, fitted.fit, saved.fit)
            saved = _reloaded(document, staging)
        saved = _with_scatter_masks_in_place(document, fitted, saved, staging)
        ours = _contents(fitted)
        theirs = _contents(saved)
        # A forecast has set all data aside, and the saved project keeps them.
        if all(measurement.data is None for measurement in fitted.measurements.values()):
            theirs |= {key: None for key in theirs if key.endswith((".data", ".used"))}
        differences = [key for key in ours | theirs if not _same(ours.get(key), theirs.get(key))]
        if not differences:
            return []
        what = f"it differs from the project that was fitted, in {listed(differences)}."
    except InputError as error:
        what = f"it cannot be loaded with the fitted values ({error.problems[0]})"
    mend = "Mend it by hand before you use it. The values in result.json are those of the fit."
    problem = Problem(PROJECT, what, mend, "saved-project-differs")
    notice = f"# WARNING: {' '.join(problem.split())}\n"
    (staging / PROJECT).write_text(notice + tomlkit.dumps(document), encoding="utf-8")
    return [problem]


class _Copies:
    """The files of inputs/, under names that no file of the user's has."""

    def __init__(self, staging: Path, folder: ResultFolder) -> None:
        self.staging = staging
        self.originals = {file.path: file for file in folder.inputs.values()}
        self.taken = {name.casefold(): digest for name, digest in folder.reserved_inputs().items()}
        (staging / INPUTS).mkdir(exist_ok=True)

    def original(self, path: Path) -> InputFile:
        return self.originals.get(path.resolve()) or InputFile.read(path)

    def restore(self, path: Path, target: Path) -> None:
        """Write an input as it was when the run began."""
        original = self.original(path)
        if original.content is None:
            shutil.copyfile(original.path, target)
        else:
            target.write_bytes(original.content)

    def add(self, path: Path) -> str:
        """Copy an input, and return the name by which the project finds it."""
        name = self.claim(encodable(path.name), self.original(path).sha256)
        self.restore(path, self.staging / name)
        return name

    def add_curve(self, path: str, wavelengths: np.ndarray, values: np.ndarray) -> str:
        draft = self.staging / "curve.draft"
        write_csv(draft, ["wavelength_nm", "value"], [wavelengths, values])
        name = self.claim(f"{file_stem(path)}.fitted.csv", sha256(draft))
        draft.replace(self.staging / name)
        return name

    def claim(self, wanted: str, digest: str) -> str:
        """The wanted name, or a numbered one if that holds other contents."""
        first = PurePosixPath(INPUTS, wanted)
        numbered = (first.with_stem(f"{first.stem}-{n}") for n in itertools.count(2))
        names = map(str, itertools.chain([first], numbered))
        return next(n for n in names if self.taken.setdefault(n.casefold(), digest) == digest)


def _reloaded(document: Any, staging: Path) -> Project:
    (staging / PROJECT).write_text(tomlkit.dumps(document), encoding="utf-8")
    with collected_warnings():  # they were given when the project was first loaded
        return on_host(load(staging / PROJECT))


def _set_values(document: Any, project: Project, moved: Collection[str], copies: _Copies) -> None:
    known = paths.index(project)
    for path in moved:
        keys = known[path].keys
        if isinstance(descend(project, keys[:-1]), Delay):
            keys = keys[:-1]
        value = descend(project, keys)
        if isinstance(value, Delay):
            terms = zip(value.fractions.tolist(), value.lifetimes.tolist(), strict=True)
            entry: Any = [{"fraction": fraction, "lifetime": time} for fraction, time in terms]
        elif _is_curve_of_medium(known[path]):
            entry = {"file": copies.add_curve(path, np.asarray(project.medium.wavelengths), value)}
            if keys[-1] == "absorption":
                entry["quantity"] = descend(project, keys[:-1]).quantity
            elif keys[-1] == "scattering":
                entry["quantity"] = "coefficient"
        else:
            entry = np.asarray(value).tolist()
        is_top_level = keys[:2] in (("medium", "components"), ("medium", "transfers"))
        _set(document, keys[1:] if is_top_level else keys, entry)

    # An absorption curve goes on holding at the concentration that it held at before.
    for name, component in project.medium.components.items():
        own = {f"components.{name}.concentration", f"components.{name}.absorption"}
        if own.intersection(moved) and component.reference_concentration is not None:
            keys = ("components", name, "absorption", "concentration")
            _set(document, keys, float(component.reference_concentration))


def _with_scatter_masks_in_place(
    document: Any, fitted: Project, saved: Project, staging: Path
) -> Project:
    """The saved project, leaving out the scatter lines where the fit left them out.

    `mask_scatter` follows the beam's wavelength, so it would take other points once that is
    fitted. It then becomes ranges in `mask`, which hold for a measurement with one beam.
    """
    moved = [
        name
        for name, measurement in fitted.measurements.items()
        if name in saved.measurements
        and "mask_scatter" in document["measurements"][name]
        and measurement.used is not None
        and measurement.used.ndim == 1
        and _same(measurement.axis, saved.measurements[name].axis)
        and not _same(measurement.used, saved.measurements[name].used)
    ]
    if not moved:
        return saved
    for name in moved:
        measurement = fitted.measurements[name]
        table = document["measurements"][name]
        del table["mask_scatter"]
        order = np.argsort(not_none(measurement.axis))
        left_out = ~np.asarray(measurement.used)[order]
        table["mask"] = _inline(stretches(np.asarray(measurement.axis)[order], left_out))
    return _reloaded(document, staging)


def _set_free(document: Any, fitted: Mapping[str, Free], saved: Mapping[str, Free]) -> None:
    """Make the [fit] table say what was free, as when Python's `fit` was given its own list."""
    if not fitted:
        return
    table = document.setdefault("fit", tomlkit.table())
    for path in saved.keys() - fitted.keys():
        table.pop(path, None)
    for path, free in fitted.items():
        if saved.get(path) == free:
            continue
        entry = {key: value for key, value in vars(free).items() if value not in (None, ())}
        if free.prior is not None:
            arguments = zip(PRIORS[free.prior.kind], free.prior.arguments, strict=True)
            entry["prior"] = {"kind": free.prior.kind, **dict(arguments)}
        table[path] = _inline(entry)


def _is_curve_of_medium(slot: Slot) -> bool:
    return slot.spec.form == "curve" and slot.keys[0] == "medium"


def _changed_values(fitted: Project, saved: Project) -> Iterator[str]:
    """The paths that both projects have, whose values differ and can be written into the file."""
    theirs = paths.index(saved)
    for path, slot in paths.index(fitted).items():
        value = slot.get(fitted)
        if path not in theirs or value is None or slot.spec.fixed:
            continue
        can_be_written = np.ndim(value) == 0 or _is_curve_of_medium(slot)
        if can_be_written and not _same(value, theirs[path].get(saved)):
            yield path


def _contents(project: Project) -> dict[str, Any]:
    """All that decides a project's signals and likelihood, by dotted path."""
    contents = {path: slot.get(project) for path, slot in paths.index(project).items()}
    tree = {key: getattr(project, key) for key in ("medium", "detectors", "measurements")}
    for keys, part in parts(tree):
        contents[paths.dotted(keys)] = type(part).__name__
        for field in dataclasses.fields(part):
            if "options" in field.metadata:
                contents[paths.dotted((*keys, field.name))] = repr(getattr(part, field.name))
    for name, measurement in project.measurements.items():
        # The bins of events follow the values that a project was built with.
        for key in ("axis", "data", "sigma", "used") if measurement.events is None else ():
            contents[f"measurements.{name}.{key}"] = getattr(measurement, key)
        for key in ("sensors", "events", "window"):  # a table's repr holds a digest of its columns
            contents[f"measurements.{name}.{key}"] = repr(getattr(measurement, key))
    return contents


def _same(first: Any, second: Any) -> bool:
    if first is None or second is None or isinstance(first, str) or isinstance(second, str):
        return type(first) is type(second) and first == second
    if np.shape(first) != np.shape(second):
        return False
    peak = np.max(np.abs(first), where=np.isfinite(first), initial=0)
    return np.allclose(first, second, rtol=0, atol=_ROUNDING * peak, equal_nan=True)


def _set(table: Any, keys: tuple[str, ...], value: Any) -> None:
    first, *rest = keys
    if not rest:
        table[first] = _inline(value)
    elif first in table and not isinstance(table[first], InlineTable):
        _set(table[first], keys[1:], value)
    else:  # written anew, as tomlkit spaces a key that is added to an inline table badly
        whole = table[first].unwrap() if first in table else {}
        inner = whole
        for key in rest[:-1]:
            inner = inner.setdefault(key, {})
        inner[rest[-1]] = value
        table[first] = _inline(whole)


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value
