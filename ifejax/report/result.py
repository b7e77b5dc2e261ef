"""The one kind of result that every job returns."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ifejax.errors import Problem
from ifejax.report.estimate import Estimate
from ifejax.report.files import write_json
from ifejax.report.folder import ResultFolder
from ifejax.report.manifest import FORMAT
from ifejax.report.page import Answer, Page, Picture, Table, as_text, write_page
from ifejax.report.tables import budget_table, estimate_answer, values_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOCUMENT = "result.json"
REPORT = "report.html"

Writers = dict[str, Callable[[Path], object]]  # by a file's name, what writes it to a path


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class JobResult:
    """What a job found, and every reason to doubt it. `print` shows it as the command does.

    Attributes:
        parameters: the values that were found, each with its uncertainty and its error budget.
        converged: whether the calculation reached its solution.
        trusted: whether the answer can be quoted.
        verdict: a sentence or two on whether it can, and if not, why.
        warnings: reasons to doubt the answer or its uncertainty.
        notes: what was assumed.
        advice: what to measure better, to make the largest uncertainties smaller.
    """

    _command: ClassVar[str]

    parameters: dict[str, Estimate] = dataclasses.field(default_factory=dict)
    converged: bool = True
    trusted: bool
    verdict: str
    warnings: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()

    def tables(self) -> dict[str, list[list[str]]]:
        """The result as tables of text, by title. The first row of each is its header."""
        return {table.title: table.rows for table in self._page().tables}

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures, by their descriptions."""
        return {picture.description: picture.figure for picture in self._pictures()}

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write result.json, report.html and the job's own files, as the command does.

        Args:
            out: the folder.
            overwrite: whether to replace an earlier result in it.

        Raises:
            InputError: if the folder holds something that must not be replaced.
        """
        pictures = list(self._pictures())
        files = [*self._files(), *(picture.file for picture in pictures if picture.file)]
        folder = open_folder(out, self._command, files, overwrite=overwrite)
        with folder.writing() as staging:
            write_result(self, staging, folder.record, pictures=pictures)

    def __str__(self) -> str:
        return as_text(self._page())

    # A job overrides those of the next six that it has more to say in.

    def _answers(self) -> Iterable[Answer]:
        """The few values that a reader has come for."""
        return [estimate_answer(name, estimate) for name, estimate in self.parameters.items()]

    def _tables(self) -> Iterable[Table]:
        """The numbers behind the answers. A table with no rows is left out."""
        return [values_table(self.parameters), budget_table(self.parameters)]

    def _pictures(self) -> Iterable[Picture]:
        """The figures. Import matplotlib in here, so that a result without them is quick."""
        return []

    def _files(self) -> Writers:
        """The job's own files in the result folder."""
        return {}

    def _entries(self) -> dict[str, Any]:
        """The job's own keys in result.json. A dataclass is written as a table of its fields."""
        return {}

    def _method(self) -> str:
        """How the result was found, in words that follow "by"."""
        return ""

    def _page(self) -> Page:
        level: Literal["ok", "caution", "failed"] = "caution" if self.warnings else "ok"
        return Page(
            answers=list(self._answers()),
            verdict=self.verdict,
            level=level if self.trusted else "failed",
            warnings=self.warnings,
            advice=self.advice,
            notes=self.notes,
            tables=[table for table in self._tables() if len(table.rows) > 1],
            method=self._method(),
        )


def open_folder(
    out: str | os.PathLike[str],
    command: str,
    files: Iterable[str],
    inputs: Mapping[str, Path] | None = None,
    *,
    overwrite: bool,
    **options: Any,
) -> ResultFolder:
    """The folder for a job and its own `files`. Open it before the work, to find a clash early.

    The `options` are those of `ResultFolder`.
    """
    writes = [DOCUMENT, REPORT, *files]
    return ResultFolder(out, command, inputs, writes=writes, overwrite=overwrite, **options)


def publish(result: JobResult, folder: ResultFolder, **entries: Any) -> None:
    """Write a result into its folder. `entries`, such as the settings, go into result.json."""
    with folder.writing() as staging:
        write_result(result, staging, folder.record, entries)


def write_result(
    result: JobResult,
    staging: Path,
    record: Mapping[str, Any],
    entries: Mapping[str, Any] | None = None,
    pictures: Iterable[Picture] | None = None,
    subject: str = "",
) -> None:
    """Write all of a result's files into `staging`, from `ResultFolder.writing`.

    `pictures` are the result's, if they have been drawn already. `subject` is what the job was
    done on, for the report's title.
    """
    common = {field.name: getattr(result, field.name) for field in dataclasses.fields(JobResult)}
    document = {"format": FORMAT, **common, **result._entries(), **(entries or {})}
    write_json(staging / DOCUMENT, document)
    for name, write in result._files().items():
        write(staging / name)
    title = f"ifejax {record['command']}" + (f" of {subject}" if subject else "")
    write_page(result._page(), pictures or result._pictures(), staging / REPORT, title, record)
