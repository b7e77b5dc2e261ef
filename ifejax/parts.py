"""The base of every model object: fields that know their unit, their range and their dotted path.

One declaration serves the constructor's checks, the project file, its JSON Schema, the fitter's
transforms and the scanner's test for unphysical points.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar, dataclass_transform

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ifejax.errors import InputError, Problem

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Domain:
    """An interval of physical values. It holds no infinity and no NaN."""

    low: float = -math.inf
    high: float = math.inf
    strict: bool = False  # the ends themselves are excluded

    def contains(self, value: Any) -> Any:
        if self.strict:
            return ((value > self.low) & (value < self.high)).all()
        return ((value >= self.low) & (value <= self.high) & (abs(value) < math.inf)).all()

    def problem(self, value: Any) -> Problem | None:
        """What is wrong with the first of these values that lies outside, if one does."""
        values = np.ravel(value)
        if self.contains(values):
            return None
        bad = next(v for v in values if not self.contains(v))
        if self.low == -math.inf:
            wanted = "a finite number"
        elif self.high == math.inf:
            wanted = f"a finite number {'above' if self.strict else 'of at least'} {self.low:g}"
        else:
            wanted = f"a number {'strictly ' * self.strict}between {self.low:g} and {self.high:g}"
        return Problem("", f"{bad:g} is not physical.", f"Give {wanted}.", "range")


REAL = Domain()
POSITIVE = Domain(0.0, strict=True)
NON_NEGATIVE = Domain(0.0)
FRACTION = Domain(0.0, 1.0)


class Practice(NamedTuple):
    """How an ordinary bench has a key of its cell. The figures are judgements, not measurements."""

    sigma: float  # the standard deviation of a value that the user states
    # What `sigma`, `usual` and `spread` are multiples of. A stretch's last two are of its wall.
    scale: Literal["unit", "width", "value"] = "unit"
    is_exact_at_zero: bool = False  # as an angle is, which the cell's holder then sets
    if_unstated: str = ""  # what the model takes if the key is left out, which no real bench has
    usual: float | tuple[float, float] | None = None  # what a real bench has instead
    spread: float | None = None  # the standard deviation of `usual`, if it is wider than `sigma`
    is_essential: bool = False  # without it even a spectrum's shape is wrong, so `usual` is tried
    is_fitted: bool = False  # a dilution series can find it


@dataclasses.dataclass(frozen=True)
class Spec:
    """What a numeric field means."""

    doc: str
    unit: str
    domain: Domain
    form: Literal["scalar", "list", "scalar_or_list", "curve", "scalar_or_curve", "delay"] = (
        "scalar"
    )
    length: int | None = None  # of a list
    nesting: int = 0  # how many levels of names lead to the value
    fill: Callable[[Any], Any] | None = None  # from the owner, the value that `None` stands for
    fixed: str | None = None  # why the value cannot be fitted
    typical: float | None = None  # the size of a value that may well be zero
    replaceable: bool = False  # although `fixed`, `replace` may set it outside a transformation
    difference: bool = False  # a width or an offset, which never converts as hc/E
    practice: Practice | None = None  # of a key of a fluorometer's cell


def as_array(value: Any) -> Any:
    """Numbers as an array of JAX's default float type. Containers are converted leaf by leaf."""
    if value is None or isinstance(value, eqx.Module):
        return value
    if isinstance(value, Mapping):
        return {key: as_array(item) for key, item in value.items()}
    if isinstance(value, jax.Array) and value.dtype.kind == "f":
        return value
    if not is_concrete(value):
        return jax.numpy.asarray(value, float)
    try:
        numbers = np.asarray(value, jax.dtypes.canonicalize_dtype(float))
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number. Give numbers in nm, cm, ns, mol/L.") from None
    with jax.ensure_compile_time_eval():
        return jax.device_put(numbers)


def quantity(
    doc: str, unit: str, domain: Domain, *, default: Any = dataclasses.MISSING, **spec: Any
) -> Any:
    """Declare a numeric field of a `Part`. Further keywords are those of `Spec`."""
    metadata = {"doc": doc, "spec": Spec(doc, unit, domain, **spec)}
    return eqx.field(default=default, converter=as_array, metadata=metadata)


def choice(doc: str, *options: str, default: Any = dataclasses.MISSING) -> Any:
    """Declare a text field of a `Part`: one of `options`, or any name if there are none."""
    return eqx.field(default=default, static=True, metadata={"doc": doc, "options": options})


def choices(doc: str, *options: str, default: Any = None) -> Any:
    """Declare a field of a `Part` that holds several of `options`, as a tuple."""

    def as_tuple(names: Any) -> Any:
        if isinstance(names, str):
            return (names,)
        return tuple(names) if isinstance(names, Iterable) else names

    metadata = {"doc": doc, "options": options, "many": True}
    return eqx.field(default=default, static=True, converter=as_tuple, metadata=metadata)


def not_none(value: T | None) -> T:
    """An optional value that the checks at construction have shown to be there."""
    assert value is not None
    return value


def is_concrete(tree: Any) -> bool:
    """Whether the values can be looked at, which they cannot under `jit`, `grad` or `vmap`."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def on_host(tree: T) -> T:
    """The same tree with NumPy leaves, on which arithmetic compiles nothing."""
    return jax.tree.map(np.asarray, tree)


@functools.cache
def _specs(kind: type) -> dict[str, Spec | None]:
    """Each field of a class, with its meaning if it is numeric."""
    return {field.name: field.metadata.get("spec") for field in dataclasses.fields(kind)}


def assembled(kind: type[T], /, **fields: Any) -> T:
    """An object with these fields, made without its constructor and so without checks.

    It is what unflattening a pytree does. `equinox.tree_at` cannot set a static field, and takes
    1 ms for one value of a project where `put` takes 6 µs: more than a whole prediction.
    """
    made = object.__new__(kind)
    vars(made).update(fields)
    return made


def updated(part: T, /, **fields: Any) -> T:
    """A copy with some fields replaced, unchecked, so that it works under `jit`."""
    copy = assembled(type(part), **vars(part))
    vars(copy).update(fields)
    return copy


def same_trees(first: Any, second: Any) -> bool:
    """Whether two concrete trees have one structure and equal values."""
    structures: list[Any] = [jax.tree.structure(tree) for tree in (first, second)]
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return structures[0] == structures[1] and all(a is b or np.array_equal(a, b) for a, b in pairs)


class Constraint(NamedTuple):
    """A condition between values, and what to say if it fails. `holds` may be traced."""

    holds: Any
    key: str
    message: str
    mend: str = ""

    @property
    def problem(self) -> Problem:
        return Problem(self.key, self.message, self.mend)


class Node(eqx.Module):
    """An Equinox module whose attributes are read at Python's own speed.

    Equinox makes a module of each method as it is looked up, which takes as long as a prediction.
    """

    __getattribute__ = object.__getattribute__


class _PytreeMethod:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __get__(self, instance: object, owner: type) -> Callable[..., Any]:
        if instance is None:
            return self.function
        method = jax.tree_util.Partial(self.function, instance)
        method.__doc__ = self.function.__doc__
        return method


def pytree_method(function: T) -> T:
    """Keep a `Node`'s method a pytree, so that users can hand it to a transformation."""
    return _PytreeMethod(function)  # type: ignore[arg-type, return-value]


@dataclass_transform(field_specifiers=(quantity, choice, choices, eqx.field, dataclasses.field))
class Part(Node):
    """A piece of a project, checked when it is built."""

    def structure_problems(self) -> Iterator[str]:
        """Faults of shapes and names, each as "key: cause and mend". It must not look at values."""
        return iter(())

    def constraints(self) -> Iterator[Constraint]:
        """Conditions beyond each field's own range, for NumPy and JAX arrays alike."""
        return iter(())

    def __check_init__(self) -> None:
        problems: list[str] = [*_form_problems(self)]
        problems = problems or [*self.structure_problems()]
        if not problems and is_concrete(self):
            host = on_host(self)
            problems = [*_range_problems(host)]
            problems = problems or [c.problem for c in host.constraints() if not c.holds]
        if problems:
            raise InputError(*problems)


class Delay(Part):
    """A multi-exponential delay, whose transform is the paper's G(s). A bare lifetime is one term.

    Args:
        fractions: the share of events in each term. They sum to 1.
        lifetimes: each term's lifetime in ns.

    Raises:
        InputError: if the lists differ in length, or a value is not physical.
    """

    fractions: Float[Array, " terms"] = quantity("Share of events", "", FRACTION, form="list")
    lifetimes: Float[Array, " terms"] = quantity("Lifetime", "ns", POSITIVE, form="list")

    def structure_problems(self) -> Iterator[str]:
        if self.fractions.shape != self.lifetimes.shape:
            yield Problem("fractions", "", "give one fraction for each lifetime.")

    def constraints(self) -> Iterator[Constraint]:
        whole = (abs(self.fractions.sum() - 1) < 1e-4) & (self.fractions.min() > -1e-12)
        yield Constraint(whole, "fractions", "they must sum to 1.", "Rescale them.")


_TERMS = {
    name: dataclasses.replace(not_none(spec), form="scalar") for name, spec in _specs(Delay).items()
}


class Slot(NamedTuple):
    """Where one value or curve lives."""

    path: str
    keys: tuple[str, ...]  # attribute names and dictionary keys, from the root to the array
    element: int | None  # the element of that array, or all of it
    spec: Spec

    def get(self, root: Any) -> Any:
        array = descend(root, self.keys)
        return array if self.element is None or array is None else array[self.element]


def descend(node: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        node = node[key] if isinstance(node, dict) else getattr(node, key)
    return node


def put(node: T, keys: tuple[str, ...], value: Any) -> T:
    """A copy of `node` with `value` at `keys`, unchecked."""
    if not keys:
        return value
    child = put(descend(node, keys[:1]), keys[1:], value)
    if isinstance(node, dict):
        return {**node, keys[0]: child}  # type: ignore[return-value]
    return updated(node, **{keys[0]: child})


def slots(
    node: Any,
    keys: tuple[str, ...] = (),
    spec: Spec | None = None,
    deep: bool = True,
    towards: Sequence[str] | None = None,
) -> Iterator[Slot]:
    """Every declared value under `node`, those left at `None` too.

    With `towards`, branches that lead to none of those paths are skipped.
    """
    path = ".".join(keys)
    if towards is not None:
        towards = [wanted for wanted in towards if wanted.startswith(path)]
        if not towards:
            return
    kinds = type(node).__mro__  # `isinstance` is slow on abstract classes
    if dict in kinds:
        for key, child in node.items():
            yield from slots(child, (*keys, key), spec, deep, towards)
    elif Delay in kinds and spec is not None:
        for i in range(len(node.fractions)):
            for name, term in _TERMS.items():
                yield Slot(f"{path}.{i}.{name[:-1]}", (*keys, name), i, term)
    elif Part in kinds:
        for name, inner in _specs(node.__class__).items():
            if deep or inner is not None:
                yield from slots(vars(node)[name], (*keys, name), inner, deep, towards)
    elif spec is not None and spec.length is not None:
        yield from (Slot(f"{path}.{i}", keys, i, spec) for i in range(spec.length))
    elif spec is not None:
        yield Slot(path, keys, None, spec)


def parts(node: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Part]]:
    """Every `Part` under `node`, and itself, with its keys."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield from parts(child, (*keys, key))
    elif Part in type(node).__mro__:
        yield keys, node
        for name in _specs(node.__class__):
            yield from parts(vars(node)[name], (*keys, name))


def _range_problems(part: Part) -> Iterator[Problem]:
    for slot in slots(part, deep=False):
        value = slot.get(part)
        problem = None if value is None else slot.spec.domain.problem(value)
        if problem is not None:
            yield problem.at(slot.path)


_RANKS = {
    "scalar": (0,),
    "delay": (0,),
    "list": (1,),
    "curve": (1,),
    "scalar_or_list": (0, 1),
    "scalar_or_curve": (0, 1),
}


def _form_problems(part: Part) -> Iterator[Problem]:
    """Texts that are not among their options, and arrays of the wrong shape."""
    for field in dataclasses.fields(part):
        options = field.metadata.get("options")
        if not options:
            continue
        value = vars(part)[field.name]
        names = (value,)
        if field.metadata.get("many") and isinstance(value, tuple | None):
            names = value or ()
        for name in names:
            if name not in options:
                what = f"{name!r} is not one of {', '.join(options)}."
                yield Problem(field.name, what, "Choose one.")
    for slot in slots(part, deep=False):
        array = descend(part, slot.keys)
        spec = slot.spec
        if array is None or slot.element:
            continue
        if spec.length is not None and array.shape != (spec.length,):
            yield Problem(".".join(slot.keys), "", f"give {spec.length} numbers.")
        elif slot.element is None and (array.ndim not in _RANKS[spec.form] or not array.size):
            forms = {"delay": "a lifetime or a Delay", "scalar": "one number"}
            mend = f"Give {forms.get(spec.form, 'a 1-D array')}."
            yield Problem(slot.path, f"its shape is {array.shape}.", mend)
