"""What a result shows, and its two drawings: text for the terminal, and report.html."""

import base64
import dataclasses
import functools
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ifejax.errors import Problem, as_problem
from ifejax.report.files import printable

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.figure import Figure

_LONGEST_RULE = 60  # characters, under a last column of sentences


@dataclasses.dataclass(frozen=True)
class Answer:
    """One of the few values that a reader has come for.

    Attributes:
        label: what it is, such as "Quantum yield".
        value: as text, such as "0.697 ± 0.021".
        unit: of the value.
        remark: a few words to show under it.
    """

    label: str
    value: str
    unit: str = ""
    remark: str = ""


@dataclasses.dataclass(frozen=True)
class Table:
    """A table of text.

    Attributes:
        title: its heading.
        rows: the header first.
        caption: how to read it.
        is_detail: whether only the report shows it, after the pictures.
        links: for each row below the header, the relative path that its first cell leads to, or "".
        levels: for each such row, the colour of a verdict, or "".
        ends_in_prose: whether the last column holds sentences, which may take several lines.
    """

    title: str
    rows: list[list[str]]
    caption: str = ""
    is_detail: bool = False
    links: Sequence[str] = ()
    levels: Sequence[str] = ()
    ends_in_prose: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Picture:
    """A figure of a result.

    Attributes:
        section: the heading under which the report shows it. With "" it is itself the answer, and
            stands before the notes and the tables.
        description: the text that stands for it.
        figure: matplotlib's.
        file: the name of a PNG file, if the result folder is to hold it as one too.
    """

    section: str
    description: str
    figure: "Figure"
    file: str | None = None


@dataclasses.dataclass(frozen=True)
class Page:
    """What a result shows, in this order. All of it is plain text, and none is taken for HTML.

    Attributes:
        answers: the main values.
        verdict: whether they can be quoted, and why.
        level: the verdict's colour.
        warnings: reasons for doubt. Those that differ only in their `where` are shown as one.
        advice: what to measure better.
        notes: what was assumed.
        tables: the numbers behind the answers.
        method: a few words on how the result was found, for the provenance.
    """

    answers: Sequence[Answer]
    verdict: str
    level: Literal["ok", "caution", "failed"]
    warnings: Sequence[str] = ()
    advice: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    method: str = ""


# A front end that draws pages itself sets a function, which is given each report's page, pictures
# and folder. What it writes there is published with the result.
companion: ContextVar[Callable[[Page, Sequence[Picture], Path], None]] = ContextVar("companion")


def as_text(page: Page) -> str:
    """A page for the terminal. It leaves out the warnings, which were issued as they were found."""
    answers = [
        f"{answer.label}: {answer.value} {answer.unit}".rstrip()
        + (f" ({answer.remark})" if answer.remark else "")
        for answer in page.answers
    ]
    blocks = [
        "\n".join(answers),
        page.verdict,
        *(_aligned(table.rows) for table in page.tables if not table.is_detail),
        "\n".join(page.advice),
        *(f"Note: {note}" for note in page.notes),
    ]
    return "\n\n".join(filter(None, blocks))


def _aligned(rows: list[list[str]]) -> str:
    """A table as plain text, with a rule under its header."""
    header, *body = rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = min(widths[-1], _LONGEST_RULE)
    rule = ["-" * width * bool(title) for title, width in zip(header, widths, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in (header, rule, *body))
    return "\n".join(map(str.rstrip, lines))


def merged(warnings: Iterable[str]) -> list[Problem]:
    """One problem for all that differ only in where they lie."""
    places: dict[tuple[str, str, str], dict[str, None]] = {}
    for problem in map(as_problem, warnings):
        places.setdefault((problem.what, problem.mend, problem.code), {})[problem.where] = None
    return [Problem(", ".join(filter(None, where)), *rest) for rest, where in places.items()]


def write_page(
    page: Page, pictures: Iterable[Picture], path: Path, title: str, record: Mapping[str, Any]
) -> None:
    """Write a page as HTML that needs no other file, and beside it each picture's own file.

    `record` is the provenance of the folder.
    """
    pictures = list(pictures)
    sections: dict[str, list[tuple[Picture, str]]] = {}
    for picture in pictures:
        png = io.BytesIO()
        picture.figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        if picture.file is not None:
            (path.parent / picture.file).write_bytes(png.getvalue())
        image = base64.b64encode(png.getvalue()).decode()
        sections.setdefault(picture.section, []).append((picture, image))
    html = _template().render(
        title=title, page=page, warnings=merged(page.warnings), sections=sections, record=record
    )
    path.write_text(printable(html), encoding="utf-8")
    if write := companion.get(None):
        write(page, pictures, path.parent)


@functools.cache
def _template() -> "Template":
    import jinja2  # which printing a result need not wait for

    loader = jinja2.PackageLoader("ifejax.report", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return environment.get_template("page.html")
