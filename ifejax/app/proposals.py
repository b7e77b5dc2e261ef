"""Each file's role, and which files make a row. A user's own choices stay."""

import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ifejax.app.fields import FILES
from ifejax.app.form import Form
from ifejax.app.jobs import JOBS
from ifejax.app.reading import kinds_of
from ifejax.app.workspace import Workspace
from ifejax.workflows.examples import EXAMPLES
from ifejax.workflows.sheets import draft

ROW_ROLES = {
    "sample": "Emission spectrum",
    "absorbance": "Absorbance of a row",
    "blank": "Blank",
    "decay": "Decay",
    "irf": "IRF",
}
# As in "dye_2.5uM" or "F-0_025mM". "1_5uM", "1,5uM" and "8e-4mM" are left to the user.
_AMOUNT = re.compile(r"(?<![^\W_])(?<![.,])(?<!\d_)(?<!\d[eE]-)(0_\d+|\d+(?:\.\d+)?) ?([nuµμm]M)\b")
_WORDS = {
    "standard": {"standard", "std", "ref", "reference"},
    "control": {"control", "ctrl"},
    "titrant_absorbance": {"titrant", "ligand", "quencher"},
}


def roles_of(form: Form) -> dict[str, str]:
    """The roles that this job's files can have, each with its label."""
    rows = {role: ROW_ROLES[role] for role in form.job.columns}
    if not form.job.amount and "absorbance" in rows:
        rows["absorbance"] = "Absorbance"
    flags = {x.flag: x.name for key, x in form.own_fields.items() if key in FILES}
    return {**rows, **flags, "": "Not used"}


def add_files(form: Form, found: Mapping[str, str]) -> None:
    """Give each new file a role by the kind that it was found to be, and put pairs into rows."""
    kinds = {name: kind for name, kind in found.items() if name not in form.roles}
    form.roles |= {name: kind if kind in form.job.columns else "" for name, kind in kinds.items()}
    spectra = [name for name, kind in kinds.items() if kind == "sample"]
    # A control's single spectra are no points of the titration itself.
    form.roles |= {name: "" for name in spectra if "control" in _marks(form, name)}
    # A series has one absorbance for all its rows, unless each has its own.
    has_own = [*kinds.values()].count("absorbance") >= len(spectra) > 2
    for name in sorted(kinds, key=lambda name: name not in spectra):
        field = form.own_fields.get(_field_for(form, name, kinds[name], has_own))
        if field and form.roles[name] != field.flag:  # or a standard has brought it along
            is_free = not form.files(field.key) or field.key.startswith("standard")
            assign(form, name, field.flag if is_free else "", proposes=False)
    _propose_rows(form, list(kinds))


def _marks(form: Form, name: str) -> set[str]:
    """The keys of this job's fields to which a word in a file's name points."""
    folder_and_stem = " ".join([Path(name).parent.name, Path(name).stem])
    words = {*draft.words_of(folder_and_stem)}
    return {key for key, own in _WORDS.items() if own & words and key in form.own_fields}


def _field_for(form: Form, name: str, kind: str, has_own_absorbance: bool) -> str:
    """The key of the field that a file is likely to be for, if it is for no row."""
    marks = _marks(form, name)
    if "standard" in marks and kind in ("sample", "absorbance"):
        return "standard" if kind == "sample" else "standard_absorbance"
    if kind == form.job.sheet:
        return "control" if "control" in marks else kind
    if kind == "absorbance" and form.job.amount and not has_own_absorbance:
        is_titrant = "titrant_absorbance" in marks
        return "titrant_absorbance" if is_titrant else kind
    return "" if kind in ROW_ROLES else kind


def assign(form: Form, name: str, role: str, *, proposes: bool = True) -> None:
    """Give a file a role, and take it out of the rows. A standard brings its row along."""
    field = next((x for x in form.own_fields.values() if x.flag == role), None)
    is_standard = field is not None and field.key == "standard"
    partners = _partners(form, name) if is_standard else {}
    if name in form.files("standard"):
        _give_back(form, name)
    if field:
        form.values.pop(field.key, None)
        form.roles |= dict.fromkeys([] if field.repeats else form.files(field.key), "")
    form.roles.pop(name)  # so that a field's files stand in the order in which they were chosen
    form.roles[name] = role
    form.rows = [row for row in form.rows if row.get(form.job.curve) != name]
    for cells in (*form.rows, *form.keys.values()):
        cells |= {key: "" for key in form.job.columns.values() if cells.get(key) == name}
    if is_standard:
        _bring_along(form, name, partners)
    if form.job.amount and field and "absorbance" in field.key and (amount := _amount(name)):
        form.keys.setdefault(name, {}).setdefault("concentration", amount)
    if proposes:
        _propose_rows(form, [name])


def _bring_along(form: Form, standard: str, partners: Mapping[str, str]) -> None:
    if absorbance := partners.get("absorbance"):
        form.roles.pop(absorbance)
        form.roles[absorbance] = form.own_fields["standard_absorbance"].flag
    if blank := partners.get("blank"):
        form.keys.setdefault(standard, {})["blank"] = blank
    # A standard's name alone means its usual solvent, in which its yield may be another.
    if solvent := draft.solvent_in(Path(standard).stem)[1]:
        form.values["standard_solvent"] = solvent


def _give_back(form: Form, standard: str) -> None:
    place = form.files("standard").index(standard)
    for absorbance in form.files("standard_absorbance")[place : place + 1]:
        form.roles[absorbance] = "absorbance"
    form.keys.get(standard, {}).pop("blank", None)
    if draft.solvent_in(Path(standard).stem)[1]:
        form.values.pop("standard_solvent", None)


def release(workspace: Workspace, form: Form, name: str) -> None:
    """Take a file from its field. It goes back to the rows, if it is fit for them."""
    kind = kinds_of(workspace, form, [name])[name]
    assign(form, name, kind if kind in form.job.columns else "")


def _partners(form: Form, name: str) -> dict[str, str]:
    """The files of its row, or else those whose names match its own."""
    row = next((row for row in form.rows if row.get(form.job.curve) == name), None)
    return row or _matches(form, form.roles | {name: "sample"}).get(name, {})


def _matches(form: Form, roles: dict[str, str]) -> dict[str, dict[str, str]]:
    """For each file that may have a row, that row's files by heading."""
    own, partner, *_ = form.job.columns
    known = {Path(name): role for name, role in roles.items() if role in form.job.columns}
    matches = {name: {form.job.curve: name} for name, role in roles.items() if role == own}
    for group in draft.paired(known, "lifetime" if own == "decay" else "yield", {}, is_whole=False):
        cells = {form.job.columns[role]: path.as_posix() for role, path in group.items()}
        matches[cells[form.job.curve]] = cells
    # With one of each, the names need not match. One IRF also serves any number of decays.
    others = [name for name, role in roles.items() if role == partner]
    is_unused = not any(partner in cells for cells in matches.values())
    if len(others) == 1 and is_unused and (len(matches) == 1 or partner == "irf"):
        matches = {name: cells | {partner: others[0]} for name, cells in matches.items()}
    return matches


def _propose_rows(form: Form, new: Sequence[str]) -> None:
    """Add a row for each new curve, and put new files into the empty cells that they match."""
    job = form.job
    matches = _matches(form, form.roles)
    for row in form.rows:
        found = matches.get(row.get(job.curve, ""), {})
        row |= {key: name for key, name in found.items() if name in new and not row.get(key)}
    form.rows += [row for file, row in _rows(form, matches).items() if file in new]
    own, partner, *_ = job.columns.values()
    shown = [own, job.amount] if job.amount else ["name", own, partner]
    shown += [job.columns[role] for name in new if (role := form.roles[name]) in job.columns]
    filled = [key for row in form.rows if {*row.values()} & {*new} for key in row if row[key]]
    form.headings = list(dict.fromkeys([*form.headings, *shown, *filled]))


def _rows(form: Form, matches: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    """The row that each of these files would have."""
    job = form.job
    if job.amount:
        return {file: cells | {job.amount: _amount(file)} for file, cells in matches.items()}
    rows = {}
    for file, name in zip(matches, draft.row_names([*map(Path, matches)]), strict=True):
        rows[file] = {"name": name, **matches[file]}
        if "solvent" in job.fields:
            rows[file]["solvent"] = draft.solvent_in(Path(file).stem)[1]
    return rows


def refill(form: Form, row: dict[str, str], file: str) -> None:
    """Give a row another curve. What went with the old one must not stay beside the new."""
    proposed = _rows(form, _matches(form, form.roles)).get(file, {})
    row |= dict.fromkeys(form.job.columns.values(), "") | proposed
    form.headings = list(dict.fromkeys([*form.headings, *(key for key in row if row[key])]))


def _amount(name: str) -> str:
    found = _AMOUNT.findall(re.sub(r"(?<=M)_", " ", Path(name).stem))
    return f"{found[0][0].replace('_', '.')} {found[0][1]}" if len(found) == 1 else ""


def add_copy(workspace: Workspace, batch: str, name: str, file: Path) -> str:
    """Bring a file of this computer into a batch, and return its name there."""
    with tempfile.TemporaryDirectory(prefix=".", dir=workspace.path) as folder:
        return workspace.keep(batch, name, Path(shutil.copyfile(file, Path(folder, "copy"))))


def example_form(workspace: Workspace, command: str) -> Form:
    """A form with the job's worked example, whose files are added as a user's would be."""
    example = JOBS[command].example
    form = Form(command, is_one_sample=example.is_one_sample, is_example=True)
    form.values |= example.values
    folder = EXAMPLES / example.folder
    files = [file for pattern in example.patterns for file in folder.glob(pattern)]
    names = [add_copy(workspace, form.batch, file.name, file) for file in files]
    add_files(form, kinds_of(workspace, form, names))
    form.keys |= {name: dict(keys) for name, keys in example.keys.items()}
    return form
