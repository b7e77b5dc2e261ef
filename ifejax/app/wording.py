"""The library's problems in the words of a form, and the field beside which each one stands."""

import re

from ifejax.app.fields import Field, file_fields
from ifejax.app.form import TABLE, Form
from ifejax.errors import Problem, as_problem

_KEYS = {"geometry": "cell", "uncertainties": "uncertainty"}  # where the library's name differs


def worded(form: Form, message: str) -> str:
    """Keys become the names of fields, and files lose the workspace's part of their paths."""
    fields = file_fields() | form.job.fields
    names = {key: f'"{field.name}"' for key, field in fields.items()}
    names |= {key: names[own] for key, own in _KEYS.items() if own in names}
    text = as_problem(message).worded(names).replace("`", '"')
    return re.sub(rf"(?:\S*[/\\])?files[/\\]{re.escape(form.batch)}[/\\]", "", text)


def placed(form: Form, problem: Problem) -> tuple[str, str]:
    """The key of the field at fault, `TABLE`, or "", and the message to stand there."""
    head, _, rest = problem.where.partition(": ")
    path = head.lower().removeprefix("geometry.").removeprefix("cell.").partition(".")[0]
    key = _KEYS.get(path, path.removeprefix("--").replace("-", "_"))
    if key in form.own_fields and (rest or path == head.lower() or not _is_file(form, head)):
        place, problem = key, problem.at(rest)
    elif key in (TABLE, *form.job.columns.values()):
        place, problem = (
            TABLE,
            problem.at(f"{Field(key).name}: {rest}".removesuffix(": ") * (key != TABLE)),
        )
    else:
        place = _user_of(form, problem.where)
    if place in (TABLE, form.job.sheet):
        place = form.job.sheet if form.files(form.job.sheet) else TABLE
    # The sheet that the table was written to has a name that the user has never seen.
    text = re.sub(rf"^[\d_-]+_{form.command}[\d_]*\.csv: ", "", worded(form, problem))
    is_name = bool(problem.where) and not text.startswith(("line ", "it "))
    return place, text if is_name else text[:1].upper() + text[1:]


def _is_file(form: Form, name: str) -> bool:
    return any(own.endswith(name) for own in form.roles)


def _user_of(form: Form, where: str) -> str:
    """The field that names the file in which a problem lies."""
    for key in form.own_fields:
        if any(form.path(name) in where for name in form.files(key)):
            return key
    return TABLE if form.batch in where or re.search(r"\bline \d", where) else ""
