"""The one exception and the one warning that ifejax raises."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. Each problem names the file, key or row, and the mend."""

    def __init__(self, *problems: str, source: str | None = None) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        listed = "".join(f"\n  - {problem}" for problem in self.problems)
        message = problems[0] if len(self.problems) == 1 else f"{len(self.problems)} problems:{listed}"
        super().__init__(f"{source}: {message}" if source else message)


class IfejaxWarning(UserWarning):
    """A result that stands, with a reason to doubt it."""


def warn(message: str) -> None:
    warnings.warn(message, IfejaxWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = list(known)
    if near := difflib.get_close_matches(word, names, n=1):
        return f'Did you mean "{near[0]}"?'
    if not names:
        return "There are none."
    return "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")
