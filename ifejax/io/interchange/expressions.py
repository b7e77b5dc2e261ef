"""GDML's numbers, which are arithmetic on units and on the file's own constants.

The grammar is that of CLHEP's evaluator, which Geant4 uses. It is not Python's: 2^3^2 is 64.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping

from ifejax.errors import InputError, Problem
from ifejax.io.interchange.limits import MAX_DEPTH, enforce, shortened
from ifejax.io.interchange.tables import HC, SPEED_OF_LIGHT

# CLHEP's system, in which MeV, mm and ns are 1.
_NAMES_BY_VALUE = {
    1e-6: "eV electronvolt nm nanometer",
    1e-3: "keV kiloelectronvolt um micrometer micron ps picosecond",
    1.0: "MeV megaelectronvolt mm millimeter ns nanosecond rad radian",
    10.0: "cm centimeter",
    1e3: "GeV gigaelectronvolt m meter metre us microsecond",
    1e6: "km kilometer ms millisecond",
    1e9: "s second",
    1e-7: "angstrom",
    1 / 1.602176634e-13: "J joule",
    math.pi: "pi",
    math.pi / 180: "deg degree",
}
UNITS = {name: value for value, names in _NAMES_BY_VALUE.items() for name in names.split()}
# A file may give these a meaning of its own.
_BUILT_IN = UNITS | {
    "e": math.e,
    "perCent": 0.01,
    "twopi": 2 * math.pi,
    "c_light": SPEED_OF_LIGHT,
    "h_Planck": 1e-6 * HC / SPEED_OF_LIGHT,
    "hbarc": 1e-6 * HC / (2 * math.pi),
}
_OF_MATH = "exp log log10 pow sqrt sin cos tan asin acos atan atan2 sinh cosh tanh"
_FUNCTIONS: dict[str, Callable[..., float]] = {"abs": abs, "min": min, "max": max}
_FUNCTIONS |= {name: getattr(math, name) for name in _OF_MATH.split()}
# Each operator's precedence and function. All associate to the left.
_OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "^": (3, math.pow),
    "**": (3, math.pow),
}
_SIGN_PRECEDENCE = 2  # only a power binds more tightly: -2^2 is -4
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"[A-Za-z_]\w*(?:\[\d{1,9}(?:,\d{1,9})?\])?"  # with the row and column of a matrix
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\*\*|\S", re.ASCII)
_IS_NAME = re.compile(r"[A-Za-z_]").match


def names_in(expression: str) -> list[str]:
    """The names that an expression uses."""
    return [token for token in _TOKEN.findall(expression) if _IS_NAME(token)]


def evaluate(expression: str, values: Mapping[str, float]) -> float:
    """The value of one expression.

    Args:
        expression: such as "2.5*eV".
        values: of the file's constants, by name.

    Returns:
        The number, in MeV, mm and ns.

    Raises:
        InputError: it is not arithmetic on known names, or its value is not finite.
    """
    tokens = ["", *reversed(_TOKEN.findall(expression))]
    try:
        value = _term(tokens, values, precedence=0, depth=0)
    except KeyError as error:
        what = f'"{shortened(expression)}" uses the unknown name {shortened(str(error))}.'
        raise InputError(Problem("", what, "Define it in the file, or write a number.")) from None
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError):
        value = math.nan
    if tokens != [""] or not math.isfinite(value):
        what = f'"{shortened(expression)}" is not a number.'
        raise InputError(Problem("", what, 'Write values such as "2.5*eV", with no inner spaces.'))
    return value


def _term(tokens: list[str], values: Mapping[str, float], precedence: int, depth: int) -> float:
    """Takes tokens from the end of the list, while their operators bind above this precedence."""
    enforce(depth, MAX_DEPTH, "levels in an expression")
    token = tokens.pop()
    if token in ("+", "-"):
        value = float(f"{token}1") * _term(tokens, values, _SIGN_PRECEDENCE, depth + 1)
    elif token == "(":
        (value,) = _arguments(tokens, values, depth + 1)
    elif not _IS_NAME(token):
        value = float(token)
    elif tokens[-1] == "(":
        tokens.pop()
        value = _FUNCTIONS[token](*_arguments(tokens, values, depth + 1))
    else:
        value = values[token] if token in values else _BUILT_IN[token]
    while tokens[-1] in _OPERATORS and _OPERATORS[tokens[-1]][0] > precedence:
        binding, function = _OPERATORS[tokens.pop()]
        value = function(value, _term(tokens, values, binding, depth + 1))
    return value


def _arguments(tokens: list[str], values: Mapping[str, float], depth: int) -> list[float]:
    """The values up to a closing bracket."""
    arguments = [_term(tokens, values, 0, depth)]
    while (token := tokens.pop()) == ",":
        arguments.append(_term(tokens, values, 0, depth))
    if token != ")":
        raise ValueError(token)
    return arguments
