"""The one exception and the one warning that ifejax raises."""

import contextlib
import difflib
import inspect
import traceback
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

_INNER = ("ifejax.", "equinox.", "contextlib")  # Equinox calls our constructors


class Problem(str):
    """One fault or doubt, as data that each front end can word in its own terms.

    As a string it reads "where: what mend", in the words of Python and the project file.
    A key that the user may give stands in backticks, as `quantum_yield`, and never as a flag.

    Args:
        where: the dotted key or the file at fault, or "".
        what: the cause, as one or more sentences.
        mend: what to do about it, as one or more sentences.
        code: a short name for the kind of problem, such as "missing", for code that selects some.
    """

    where: str
    what: str
    mend: str
    code: str

    def __new__(cls, where: str, what: str, mend: str = "", code: str = "") -> Self:
        sentences = f"{what} {mend}".strip()
        problem = super().__new__(cls, f"{where}: {sentences}" if where else sentences)
        problem.where = where
        problem.what = what
        problem.mend = mend
        problem.code = code
        return problem

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return Problem, (self.where, self.what, self.mend, self.code)

    def at(self, where: str) -> "Problem":
        """The same problem, blamed on another key or file."""
        return Problem(where, self.what, self.mend, self.code)

    def under(self, key: str, joint: str = ".") -> "Problem":
        """The same problem, inside the table `key`. With `joint=": "`, inside a file or a role."""
        return self.at(joint.join(part for part in (key, self.where) if part))

    def worded(self, spellings: Mapping[str, str]) -> "Problem":
        """The problem with its keys as a front end spells them, such as {"path": "--path"}."""

        def spelt(text: str) -> str:
            pieces = text.split("`")
            for i in range(1, len(pieces), 2):
                pieces[i] = spellings.get(pieces[i], f"`{pieces[i]}`")
            return "".join(pieces)

        where = spellings.get(self.where, self.where)
        return Problem(where, spelt(self.what), spelt(self.mend), self.code)


def as_problem(message: str) -> Problem:
    """A `Problem` as it is, or a bare sentence as a problem that lies nowhere in particular."""
    return message if isinstance(message, Problem) else Problem("", message)


def distinct(*messages: str) -> tuple[Problem, ...]:
    """The messages as problems, in order and without repeats."""
    return tuple(dict.fromkeys(map(as_problem, messages)))


class InputError(ValueError):
    """Bad input. Each problem names the file, key or row, and the mend.

    Args:
        problems: one string for each fault. The attribute of this name lists them, without repeats.
        source: the file in which they lie, which the message names first.
    """

    def __init__(self, *problems: str, source: str | None = None) -> None:
        self.problems = distinct(*problems)
        self.source = source
        if len(self.problems) == 1:
            message = str(self.problems[0])
        else:
            listed = "".join(f"\n  - {problem}" for problem in self.problems)
            message = f"{len(self.problems)} problems:{listed}"
        super().__init__(f"{source}: {message}" if source else message)

    def worded(self, spellings: Mapping[str, str]) -> "InputError":
        """The error with its keys as a front end spells them."""
        problems = [problem.worded(spellings) for problem in self.problems]
        return InputError(*problems, source=self.source)


class IfejaxWarning(UserWarning):
    """A result that stands, with a reason to doubt it."""

    @property
    def problem(self) -> Problem:
        """The warning as data."""
        return as_problem(self.args[0])


def warn(message: str) -> None:
    """Issue an `IfejaxWarning`. The message may be a `Problem`."""
    # Python shows a text once for each line that it blames, so that line must be the caller's.
    level = 1
    for depth, (frame, _) in enumerate(traceback.walk_stack(inspect.currentframe()), 1):
        if not frame.f_globals.get("__name__", "").startswith(_INNER):
            level = depth
            break
    warnings.warn(message, IfejaxWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[Problem]]:
    """Hold back each `IfejaxWarning`, for the caller to word, keep or `warn` again.

    The list has no repeats. Other warnings pass through at once.
    """
    problems: list[Problem] = []
    show = warnings.showwarning

    def hold(message: Warning | str, *where: Any, **options: Any) -> None:
        if not isinstance(message, IfejaxWarning):
            show(message, *where, **options)
        elif message.problem not in problems:
            problems.append(message.problem)

    with warnings.catch_warnings():
        warnings.simplefilter("always", IfejaxWarning)
        warnings.showwarning = hold
        yield problems


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[Problem]]:
    """As `collected_warnings`, but each is issued too when the block ends."""
    with collected_warnings() as problems:
        yield problems
    for problem in problems:
        warn(problem)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    alike = [
        name for name in names if name.casefold() == unicodedata.normalize("NFKC", word).casefold()
    ]
    near = alike or difflib.get_close_matches(word, names, n=1)
    if near:
        return f'Did you mean "{near[0]}"?'
    if not names:
        return "There are none."
    return "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")
