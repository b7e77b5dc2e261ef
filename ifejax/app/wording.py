"""The library's problems in the words of a form, and the field beside which each one stands."""

import re
from pathlib import Path

from ifejax.app.fields import Field, file_fields
from ifejax.app.form import TABLE, Form
from ifejax.errors import Problem, as_problem

_KEYS = {"geometry": "cell", "uncertainties": "uncertainty"}  # where the library's name differs
# How a message shows a key after a file's name, as in 'as in "FILE,outside=zero"'.
_FILE_KEY = re.compile(r'(?:as in |as )?"FILE,(\w+)=([^"]*)"')
# The name of the table's sheet, which a user has never seen.
_WRITTEN_SHEET = re.compile(r"[\d_-]+_[a-z]+[\d_]*\.csv")


def worded(form: Form, message: str) -> str:
    """With the names of fields in place of keys."""
    fields = file_fields() | form.job.fields
    names = {key: f'"{field.name}"' for key, field in fields.items()}
    names |= {key: names[own] for key, own in _KEYS.items() if own in names}
    text = as_problem(message).worded(names).replace("`", '"')

    def of_file(match: re.Match[str]) -> str:
        value = re.sub(r"\[(.*),(.*)\]", r"\1 to \2", match[2]).replace("FILE", "that file")
        return f"with the file's setting {names.get(match[1], match[1])} at {value}"

    return _FILE_KEY.sub(of_file, text)


def placed(form: Form, problem: Problem) -> tuple[str, str]:
    """The key of the field at fault, `TABLE`, or "", and the message to stand there."""
    head, _, rest = problem.where.partition(": ")
    key = "" if head in form.roles else _key_of(head)
    if key == "cell" and problem.code == "missing":
        return "instrument", "It is missing. Pick a saved instrument or a starting cell."
    last = problem.where.rpartition(": ")[2]
    if key in form.own_fields:
        place, where = key, rest
    elif form.values.get(last) and last not in (*form.headings, *file_fields()):
        place, where = last, ""  # it was found as a row was read, but is no row's fault
    elif key in (*form.job.columns, *form.job.columns.values()):
        place, where = TABLE, f"{Field(key).name}: {rest}".removesuffix(": ")
    elif key == TABLE or _WRITTEN_SHEET.fullmatch(head):
        place, where = TABLE, rest
    else:
        place, where = _user_of(form, problem.where) or _named_in(form, problem), problem.where
    if place in (TABLE, form.job.sheet):
        place = form.job.sheet if form.files(form.job.sheet) else TABLE
    text = worded(form, problem.at(where))
    opens_with_name = text.startswith("ifejax") or (where and not where.startswith("line "))
    return place, text if opens_with_name else text[0].upper() + text[1:]


def _key_of(where: str) -> str:
    """From a flag, a positional argument's capitals, or a dotted key."""
    key = re.sub(r"^(--|geometry\.|cell\.)|[.[].*", "", where.lower()).replace("-", "_")
    return _KEYS.get(key, key)


def _user_of(form: Form, where: str) -> str:
    """The field that names the file in which a problem lies."""
    names = {*where.split(": ")}
    for key in form.own_fields:
        if any({name, Path(name).name} & names for name in form.files(key)):
            return key
    return TABLE if names & form.roles.keys() or re.search(r"\bline \d", where) else ""


def _named_in(form: Form, problem: Problem) -> str:
    """The first field that a problem speaks of."""
    keys = f"{problem.what} {problem.mend}".split("`")[1::2]
    places = (TABLE if key in form.headings else key for key in keys)
    return next((key for key in places if key in (TABLE, *form.own_fields)), "")
