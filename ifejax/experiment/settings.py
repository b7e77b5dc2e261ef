"""What a project says about fitting: which values are free, and what is known beforehand."""

import dataclasses
import math
from collections.abc import Iterable, Mapping

from ifejax.errors import InputError, Problem, suggest

PRIORS = {
    "normal": ("mean", "sigma"),
    "lognormal": ("median", "sigma"),
    "uniform": ("low", "high"),
    "beta": ("alpha", "beta"),
}


@dataclasses.dataclass(frozen=True, init=False)
class Prior:
    """A prior density, which serves the fit and the sampler alike.

    Args:
        kind: "normal", "lognormal", "uniform" or "beta".
        **arguments: in the value's own unit, `mean` and `sigma` of a normal prior, or `low` and
            `high` of a uniform one. A lognormal one takes `median`, and `sigma` of the logarithm.
            A beta prior takes `alpha` and `beta`.

    Raises:
        InputError: if the arguments are not those of this kind, or give no density with a peak.

    Examples:
        >>> pipetted = ife.Free(prior=ife.Prior("normal", mean=1e-5, sigma=2e-7))
    """

    kind: str
    arguments: tuple[float, float]

    def __init__(self, kind: str, **arguments: float) -> None:
        if kind not in PRIORS:
            raise InputError(Problem("kind", f'there is no prior "{kind}".', suggest(kind, PRIORS)))
        names = PRIORS[kind]
        if set(arguments) != set(names):
            what = f"a {kind} prior takes `{names[0]}` and `{names[1]}`."
            raise InputError(Problem("kind", what, "Give just those."))
        a, b = (float(arguments[name]) for name in names)
        valid, rule = {
            "normal": (b > 0, "sigma above 0"),
            "lognormal": (a > 0 and b > 0, "median and sigma above 0"),
            "uniform": (a < b, "low below high"),
            "beta": (
                a >= 1 and b >= 1,
                "alpha and beta of at least 1, or the density has no peak to fit",
            ),
        }[kind]
        if not (valid and math.isfinite(a + b)):
            what = f"a {kind} prior needs finite numbers, with {rule}."
            raise InputError(Problem("kind", what, "Change them."))
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "arguments", (a, b))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Free:
    """How a value or a curve is freed. `Free()` needs nothing more.

    Args:
        min: a lower bound, tighter than the physical one.
        max: an upper bound.
        prior: for a value.
        smoothness: for a curve, the distance in nm over which its ratio to the starting curve may
            bend by a factor of e. By default it is chosen from the data.
        range: for a curve, the wavelengths between which it is free.
        also: further dotted paths that take the same value, such as one cell's width in each
            measurement. A `*` in them stands for any name.

    Raises:
        InputError: if a bound, the smoothness or the range makes no sense.
    """

    min: float | None = None
    max: float | None = None
    prior: Prior | None = None
    smoothness: float | None = None
    range: tuple[float, float] | None = None
    also: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        also = (self.also,) if isinstance(self.also, str) else self.also
        if not isinstance(also, list | tuple) or not all(isinstance(path, str) for path in also):
            raise InputError(
                Problem("also", "", "give a dotted path in quotes, or a list of them.")
            )
        object.__setattr__(self, "also", tuple(also))
        if self.min is not None and self.max is not None and not self.min < self.max:
            raise InputError(Problem("min", "it is not below `max`.", "Change one of them."))
        if self.smoothness is not None and not 0 < self.smoothness < math.inf:
            raise InputError(
                Problem("smoothness", "", "give a length in nm above 0, or leave it out.")
            )
        if self.range is not None:
            if len(self.range) != 2 or not self.range[0] < self.range[1]:
                raise InputError(Problem("range", "", "give [low, high] in nm."))
            object.__setattr__(self, "range", tuple(map(float, self.range)))


@dataclasses.dataclass(frozen=True)
class CurveUncertainty:
    """How well a fixed curve is known, in its own unit, at each of the medium's wavelengths.

    Args:
        noise: the standard deviation of each point, independent from point to point.
        baseline: the change of each point when the curve's baseline moves by one standard
            deviation, which is the same error at all points.
        scale: the relative standard deviation of a factor on the whole curve.
    """

    noise: tuple[float, ...] | None = None
    baseline: tuple[float, ...] | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        for key in ("noise", "baseline"):
            values = getattr(self, key)
            if values is not None:
                object.__setattr__(self, key, tuple(map(float, values)))


Uncertainty = float | CurveUncertainty


def free_pairs(fit: Mapping[str, Free] | Iterable[str]) -> tuple[tuple[str, Free], ...]:
    """What to fit, in any of its spellings, as pairs of a path and how it is freed."""
    if isinstance(fit, Mapping):
        return tuple((path, free or Free()) for path, free in fit.items())
    paths = [fit] if isinstance(fit, str) else fit
    return tuple((path, Free()) for path in dict.fromkeys(paths))
