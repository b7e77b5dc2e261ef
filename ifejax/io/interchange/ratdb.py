"""The syntax of a `.ratdb` file: consecutive objects in a loose kind of JSON.

RAT-PAC's parser takes commas for white space. It also allows comments, unquoted keys, hexadecimal
numbers, suffixes that give a number's type, and [0.5: 3] for three times 0.5.
"""

import json
import math
import re
from typing import Any

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.limits import MAX_DEPTH, MAX_VALUES, enforce, shortened

# The last choice takes what is not valid, such as the start of a comment that never ends.
_TOKEN = re.compile(
    r"""(?P<space>[\s,]+ | //[^\n]* | /\*.*?\*/)
    | "[^"\\]*+(?:\\.[^"\\]*+)*+"
    | [^\s,:{}\[\]"/]+
    | .""",
    re.VERBOSE | re.DOTALL,
)
# Older files mark a double's exponent with a `d`, as Fortran does.
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([-+]?\d+))?[dfu]?", re.ASCII)
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,16}")
_WORDS = {"true": True, "false": False, "null": None, "NaN": math.nan, "Infinity": math.inf}


class Fields(dict[str, Any]):
    """One table. As in RAT-PAC, a key has its last value.

    Attributes:
        repeated: the keys that were given more than once.
    """

    __slots__ = ("repeated",)

    def __init__(self) -> None:
        self.repeated: list[str] = []


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = (match for match in _TOKEN.finditer(text) if not match["space"])
        self.position = 0
        self.values = 0.0

    def take(self) -> str:
        """The next token, or "" at the end."""
        match = next(self.matches, None)
        self.position = match.start() if match else len(self.text)
        return match[0] if match else ""

    def error(self, token: str, expected: str) -> InputError:
        line = self.text.count("\n", 0, self.position) + 1
        found = repr(shortened(token)) if token else "the end of the file"
        what = f"it is not a RATDB table (expected {expected}, and found {found})."
        mend = "Put the included tables there." if token == "#include" else "Mend that line."
        return InputError(Problem(f"line {line}", what, mend))

    def count(self, values: float) -> None:
        self.values += values
        enforce(self.values, MAX_VALUES, "values")

    def value(self, token: str, depth: int) -> Any:
        self.count(1)
        if number := _NUMBER.fullmatch(token):
            return float(f"{number[1]}e{number[2] or 0}")
        if token in ("{", "["):
            enforce(depth, MAX_DEPTH, "levels of brackets")
            return self.table(depth + 1) if token == "{" else self.array(depth + 1)
        if token in _WORDS:
            return _WORDS[token]
        if _HEXADECIMAL.fullmatch(token):
            return float.fromhex(token)
        return self.string(token, "a value")

    def string(self, token: str, expected: str) -> str:
        if len(token) < 2 or token[0] != '"':
            raise self.error(token, expected)
        try:
            return json.loads(token, strict=False) if "\\" in token else token[1:-1]
        except json.JSONDecodeError:
            raise self.error(token, "a string with valid escapes") from None

    def table(self, depth: int) -> Fields:
        fields = Fields()
        while (token := self.take()) != "}":
            is_bare = token[:1] not in '"/:[]{'
            key = token if is_bare else self.string(token, "a key or }")
            if (token := self.take()) != ":":
                raise self.error(token, "a colon")
            if key in fields:
                fields.repeated.append(key)
            fields[key] = self.value(self.take(), depth)
        return fields

    def array(self, depth: int) -> list[Any]:
        items: list[Any] = []
        while (token := self.take()) != "]":
            if token != ":" or not items:
                items.append(self.value(token, depth))
                continue
            token = self.take()
            if not re.fullmatch(r"[0-9]+", token):
                raise self.error(token, "a number of repetitions")
            item = items.pop()
            if isinstance(item, list | dict):
                raise self.error(token, "a number or a string before a repetition")
            # A string counts by its length, since each of its copies may be searched.
            self.count(float(token) * (1 + len(item) if isinstance(item, str) else 1))
            items += [item] * int(float(token))
        return items


def ratdb_tables(text: str) -> list[Fields]:
    """Every table of a file.

    Args:
        text: the file's.

    Returns:
        Each table's fields, with all numbers as floats.

    Raises:
        InputError: the syntax is wrong at the line that the message names, or a limit is passed.
    """
    parser = _Parser(text)
    tables = []
    while token := parser.take():
        value = parser.value(token, depth=1)
        tables += value if isinstance(value, list) else [value]
    return [table for table in tables if isinstance(table, Fields)]
