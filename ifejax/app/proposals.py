"""What each file is probably for, and which files make a row. A user's own choices stay."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from ifejax.app.fields import FILES
from ifejax.app.form import Form
from ifejax.app.jobs import EXAMPLES, JOBS
from ifejax.app.workspace import Workspace
from ifejax.errors import InputError, collected_warnings
from ifejax.io.curves import curve_table
from ifejax.io.instruments import READ_OPTIONS, Recording, read
from ifejax.io.sheets import read_sheet
from ifejax.workflows.sheets import draft

ROW_ROLES = {
    "sample": "Emission spectrum",
    "absorbance": "Absorbance of a row",
    "blank": "Blank",
    "decay": "Decay",
    "irf": "IRF",
}
_FACTORS = re.compile(
    r"(?<![a-z])(?:(em|emission)|ex|exc|excitation)[ _-]?(corr(ection)?|factor)s?\b"
)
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


def natural(name: str) -> list[str]:
    """A key by which point_2 comes before point_10."""
    return [x.zfill(20) if x.isdigit() else x for x in re.split(r"(\d+)", name.casefold())]


def recording_of(workspace: Workspace, form: Form, name: str) -> Recording:
    """A file as it is read with the keys that have been typed for it."""
    typed = {key: x for key, x in form.keys.get(name, {}).items() if key in READ_OPTIONS and x}
    table = curve_table(",".join(["file", *(f"{key}={x}" for key, x in typed.items())]))
    return read(workspace.files(form.batch) / name, **{key: table[key] for key in typed})


def add_files(workspace: Workspace, form: Form, names: Iterable[str]) -> None:
    """Give each new file a role, and put those that match into rows."""
    new = sorted({*names} - form.roles.keys(), key=natural)
    kinds = {name: _kind(workspace, form, name) for name in new}
    form.roles |= {name: kind if kind in form.job.columns else "" for name, kind in kinds.items()}
    spectra = [name for name, kind in kinds.items() if kind == "sample"]
    # A series has one absorbance for all its rows, unless each has its own.
    has_own = [*kinds.values()].count("absorbance") >= len(spectra) > 2
    for name, kind in kinds.items():
        key = _field_for(form, name, kind, has_own)
        if field := form.own_fields.get(key):
            is_free = not form.files(key) or key == "standard"
            assign(form, name, field.flag if is_free else "", proposes=False)
    _propose_rows(form, new)


def _kind(workspace: Workspace, form: Form, name: str) -> str:
    """A role in a row, or the key of a field, as far as the file alone tells."""
    if name.lower().endswith(".toml"):
        return "instrument"
    try:
        recording = recording_of(workspace, form, name)
    except InputError:
        recording = None
    if _is_sheet(workspace.files(form.batch) / name, form, recording):
        return form.job.sheet
    if recording is None:
        return ""
    if match := _FACTORS.search(Path(name).stem.lower().replace("_", " ")):
        return "emission_correction" if match[1] else "excitation_correction"
    role = draft.role_of(recording, Path(name).parent.parts)
    is_table = form.command == "titrate" and role == "sample" and len(recording.traces) > 3
    return "series" if is_table else role


def _is_sheet(file: Path, form: Form, recording: Recording | None) -> bool:
    if recording is not None and recording.traces[0].axis != "unknown":
        return False
    keys = {"file", "sample", form.job.curve, *[form.job.amount] * bool(form.job.amount)}
    try:
        with collected_warnings():
            read_sheet(file, keys)
    except InputError as error:  # its other headings are for the job to judge
        return error.problems[0].code not in ("no-headings", "file", "no-file")
    return True


def _field_for(form: Form, name: str, kind: str, has_own_absorbance: bool) -> str:
    """The key of the field that a file is likely to be for, if it is for no row."""
    words = {
        word for part in Path(name).with_suffix("").parts[-2:] for word in draft.words_of(part)
    }
    marks = {key for key, own in _WORDS.items() if own & words and key in form.own_fields}
    if kind == "sample":
        return "standard" if "standard" in marks else ""
    if kind == form.job.sheet:
        return "control" if "control" in marks else kind
    if kind == "absorbance" and form.job.amount and not has_own_absorbance:
        is_titrant = "titrant_absorbance" in marks
        return "titrant_absorbance" if is_titrant else kind
    return "" if kind in ROW_ROLES else kind


def assign(form: Form, name: str, role: str, *, proposes: bool = True) -> None:
    """Give a file a role, and take it out of the rows. A standard brings its own pair along."""
    field = next((x for x in form.own_fields.values() if x.flag == role), None)
    partners = _partners(form, name) if field and field.key == "standard" else {}
    if name in form.files("standard"):  # it gives back what it brought
        place = form.files("standard").index(name)
        form.roles |= dict.fromkeys(
            form.files("standard_absorbance")[place : place + 1], "absorbance"
        )
        form.keys.get(name, {}).pop("blank", None)
    if field:
        form.values.pop(field.key, None)
        form.roles |= dict.fromkeys([] if field.repeats else form.files(field.key), "")
    form.roles.pop(name)  # so that a field's files stand in the order in which they were chosen
    form.roles[name] = role
    form.rows = [row for row in form.rows if row.get(form.job.curve) != name]
    for cells in (*form.rows, *form.keys.values()):
        cells |= {key: "" for key in form.job.columns.values() if cells.get(key) == name}
    if absorbance := partners.get("absorbance"):
        form.roles.pop(absorbance)
        form.roles[absorbance] = form.own_fields["standard_absorbance"].flag
    if blank := partners.get("blank"):
        form.keys.setdefault(name, {})["blank"] = blank
    if form.job.amount and field and "absorbance" in field.key and (amount := _amount(name)):
        form.keys.setdefault(name, {}).setdefault("concentration", amount)
    if proposes:
        _propose_rows(form, [name])


def release(workspace: Workspace, form: Form, name: str) -> None:
    """Take a file from its field. It goes back to the rows, if it is fit for them."""
    kind = _kind(workspace, form, name)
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
    names = draft.row_names([Path(name) for name in matches])
    for (file, cells), name in zip(matches.items(), names, strict=True):
        if file in new and job.amount:
            form.rows.append(cells | {job.amount: _amount(file)})
        elif file in new:
            solvent = draft.solvent_in(Path(file).stem)[1] if "solvent" in job.fields else ""
            form.rows.append({"name": name, **cells, "solvent": solvent})
    own, partner, *_ = job.columns.values()
    shown = [own, job.amount] if job.amount else ["name", own, partner]
    filled = [key for row in form.rows if {*row.values()} & {*new} for key in row if row[key]]
    form.headings = list(dict.fromkeys([*shown, *form.headings, *filled]))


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
    add_files(workspace, form, [add_copy(workspace, form.batch, x.name, x) for x in files])
    form.keys |= {name: dict(keys) for name, keys in example.keys.items()}
    return form
