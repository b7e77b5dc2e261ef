"""From what a project says of its free values to their bounds, ties and shared sums."""

import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.experiment.settings import Free
from ifejax.inference.likelihood import measured
from ifejax.inference.scalars import Limit, Remainder, Scalars
from ifejax.parts import Slot, descend

# A detector's defaults, from which a fit finds its own start.
DETECTOR_DEFAULTS = {"scale": 1.0, "background": 0.0}


def find_ties(
    project: Project, free: Mapping[str, Free], known: Mapping[str, Slot]
) -> dict[str, str]:
    """Each path that a `Free` names in `also`, with the free path that it follows."""
    ties: dict[str, str] = {}
    for leader, how in free.items():
        where = f'fit."{leader}"'
        matches = [paths.matching(pattern, known) or [pattern] for pattern in how.also]
        for path in itertools.chain(*matches):
            ours = known[leader]
            theirs = paths.find(project, path, known)
            if path == leader:
                continue
            if path in free or path in ties:
                what = f"{path} in `also` is free already."
                raise InputError(Problem(where, what, "Name it once."))
            alike = (ours.spec.unit, ours.spec.domain) == (theirs.spec.unit, theirs.spec.domain)
            in_sum = _sum_of(project, ours) or _sum_of(project, theirs)
            if in_sum or not alike or "curve" in (ours.spec.form, theirs.spec.form):
                what = (
                    f"{path} cannot follow it. `also` joins single values of one kind, other than"
                    " shares of a sum."
                )
                raise InputError(Problem(where, what, "Free it on its own."))
            ties[path] = leader
    return ties


def affected_measurements(project: Project, slots: Iterable[Slot]) -> list[str]:
    """The measurements with data that a change of these values can change."""
    owners = {slot.keys[:2] for slot in slots}
    everywhere = any(owner[0] == "medium" for owner in owners)
    return [
        name
        for name, measurement in measured(project).items()
        if everywhere
        or ("measurements", name) in owners
        or ("detectors", measurement.shared_detector) in owners
    ]


def _sum_of(project: Project, slot: Slot) -> tuple[str, ...] | None:
    """What names the sum of at most 1 that this value is part of, if there is one."""
    if slot.keys[-1] == "fractions":
        return slot.keys
    shares = ["probability"]
    if project.medium.yields == "absolute":
        shares.append("quantum_yield")
    if slot.keys[0] == "medium" and slot.keys[-1] in shares:
        return ("donor", slot.keys[2], "")
    return None


def _shared_sums(
    project: Project, free: Mapping[str, Free], known: Mapping[str, Slot]
) -> list[tuple[list[str], float, str | None]]:
    """For each sum: its free members, what they may add up to, and the one that is the rest."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for path, slot in known.items():
        key = _sum_of(project, slot)
        if key is not None:
            groups.setdefault(key, []).append(path)

    sums = []
    for key, group in groups.items():
        members = [path for path in free if path in group]
        if not members:
            continue
        fixed = [descend(project, known[path].keys) for path in group if path not in free]
        total = 1.0
        remainder = None
        if key[-1] != "fractions":  # a delay's other fractions give way to the free ones
            total -= sum(float(value) for value in fixed if value is not None)
        elif not fixed:
            remainder = members.pop()
            if free[remainder] != Free() or not members:
                what = f"{remainder} is what the other fractions leave."
                raise InputError(Problem("fit", what, "Remove it from [fit]."))
        sums.append((members, total, remainder))
    return sums


def build_scalars(
    project: Project,
    free: Mapping[str, Free],
    known: Mapping[str, Slot],
    affected: Mapping[str, list[str]],
) -> Scalars:
    """The map for the free values that are not curves. `known` is the project's index of paths."""
    sums = _shared_sums(project, free, known)
    left_out = {remainder for _, _, remainder in sums}
    order = tuple(path for path in free if path not in left_out)
    rows = [_own_bounds(project, known[path], free[path], affected[path]) for path in order]
    low, high, typical = np.array(rows).reshape(-1, 3).T.copy()

    limits = []
    remainders = []
    for members, total, remainder in sums:
        which = [order.index(path) for path in members]
        high[which] = np.minimum(high[which], total - low[which].sum() + low[which])
        for count in range(2, len(which) + 1):  # each leaves the later ones their least
            normal = np.isin(np.arange(len(order)), which[:count]).astype(float)
            limits.append(Limit(normal, total - low[which[count:]].sum()))
        if remainder is not None:
            remainders.append(Remainder(remainder, tuple(which)))
    for path, bottom, top in zip(order, low, high, strict=True):
        if not bottom < top:
            what = f"{path} has no room between {bottom:g} and {top:g}."
            raise InputError(Problem("fit", what, "Widen `min` and `max`."))

    priors = [free[path].prior for path in order]
    arguments = [prior.arguments if prior else (1, 1) for prior in priors]
    scalars = Scalars(
        paths=order,
        remainders=tuple(remainders),
        priors=tuple(prior.kind if prior else None for prior in priors),
        bounded=(),
        low=low,
        high=high,
        typical=typical,
        prior_arguments=np.array(arguments, float).reshape(-1, 2).T,
        normals=np.zeros((0, len(order))),
        offsets=np.zeros(0),
    )
    for limit in limits:
        scalars = scalars.with_limit(limit)
    return scalars


def _own_bounds(
    project: Project, slot: Slot, free: Free, names: list[str]
) -> tuple[float, float, float]:
    """The lowest and highest value, and a size that stands in for the value where that is zero."""
    where = f'fit."{slot.path}"'
    start = float(slot.get(project))
    if free.smoothness is not None or free.range is not None:
        what = "`smoothness` and `range` belong to curves."
        raise InputError(Problem(where, what, "Use `min` and `max`."))

    ranges = [(slot.spec.domain.low, slot.spec.domain.high), (free.min, free.max)]
    typical = slot.spec.typical
    if slot.keys[-1] == "background":
        users = [project.measurements[name] for name in names]
        peak = max((float(abs(np.asarray(m.data)).max()) for m in users), default=0)
        typical = 0.01 * peak or 1.0
        if any(m.noise == "poisson" for m in users):
            ranges.append((0.0, None))
    if free.prior is not None:
        support = {"uniform": free.prior.arguments, "beta": (0, 1), "lognormal": (0, None)}
        ranges.append(support.get(free.prior.kind, (None, None)))
    low = max(bottom for bottom, _ in ranges if bottom is not None)
    high = min(top for _, top in ranges if top is not None)
    if low < high and not low <= start <= high and start != DETECTOR_DEFAULTS.get(slot.keys[-1]):
        what = f"it starts at {start:g}, outside {low:g} to {high:g}."
        raise InputError(Problem(where, what, "Change the start or the bounds."))

    if not typical and math.isfinite(high - low):
        typical = high - low
    typical = typical or abs(start) or abs(low)
    if not 0 < typical < math.inf:
        what = "a fit cannot find its scale from a start of 0."
        raise InputError(Problem(where, what, "Give a rough value above 0."))
    return low, high, typical
