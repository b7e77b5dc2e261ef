"""The measurement that describes the detector, and the axes of its tables."""

import numbers

import numpy as np
from jaxtyping import ArrayLike, Float

from ifejax.errors import InputError, Problem
from ifejax.experiment.plan import Plan, gain, seen_by
from ifejax.experiment.project import Project
from ifejax.medium import Medium
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.sphere3d.tables import FINEST
from ifejax.parts import not_none, on_host, updated

MAX_VALUES = 50_000_000  # of a map: 400 MB
_MAX_POINTS = 100_000  # of one axis
_NARROWEST_ZONE = 0.5  # degrees
_RADII = 50  # by default
# The last default radius. On the wall itself, light escapes that a millimetre of liquid would have
# shifted, so a value there is wrong for every vertex that is interpolated from it.
_OUTERMOST = 0.999


def vessel_name(project: Project, name: str | None) -> str:
    """`name` if it is a measurement in a vessel. By default the first, a decay if any."""
    names = [key for key, item in project.measurements.items() if isinstance(item.geometry, Vessel)]
    mend = 'Give it geometry = { kind = "vessel", radius = ... }.'
    if name is not None:
        project.with_detector(name)  # which refuses a name that is not there
        if name not in names:
            raise InputError(Problem(f"measurements.{name}", "it is not in a vessel.", mend))
        return name
    if not names:
        raise InputError(Problem("measurements", "none is in a vessel.", f"Add one. {mend}"))
    decays = [key for key in names if project.measurements[key].kind.is_time_resolved]
    return (decays or names)[0]


def vessel_plan(project: Project, name: str) -> tuple[Medium, Plan, Vessel]:
    """The medium as this measurement sees it, its plan and its vessel, without their solver."""
    plan = project.plan(name)
    vessel = project.measurements[name].geometry
    assert isinstance(vessel, Vessel)
    if plan.binning is not None:  # then its axis is that of the events' histograms
        start, end = not_none(project.measurements[name].window)
        plan = updated(plan, binning=None, axis=np.arange(0.5, end - start))
    return seen_by(project.medium, plan), updated(plan, geometry=vessel, timing=None), vessel


def signals_basis(project: Project, name: str) -> str:
    """What this measurement's signal is counted for, as the end of its unit."""
    if project.measurements[name].sensors is not None:
        return "per MeV"
    plan = project.plan(name)
    basis = "per excitation" if not_none(plan.source).particle else "per photon of the ball"
    scale = float(gain(plan))
    return basis if scale == 1 else f"{basis}, times a scale of {scale:g}"


def _count(key: str, value: object, most: int) -> int | None:
    """The value, if it is a number of points and not a list of them."""
    if not isinstance(value, numbers.Integral):
        return None
    if not 1 <= int(value) <= most:
        raise InputError(Problem(key, f"{value} is not a usable count.", f"Give 1 to {most}."))
    return int(value)


def ascending(key: str, values: object, unit: str) -> Float[np.ndarray, " n"]:
    """The values as an axis, if they are one."""
    mend = f"Give a list of 1 to {_MAX_POINTS} numbers in {unit}, ascending."
    try:
        axis = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(Problem(key, "they are not numbers.", mend)) from None
    is_list = axis.ndim == 1 and 1 <= len(axis) <= _MAX_POINTS
    if not is_list or not np.isfinite(axis).all() or (np.diff(axis) <= 0).any():
        raise InputError(Problem(key, "they are not an axis.", mend))
    return axis


def total_reflection_radius(medium: Medium, vessel: Vessel) -> float:
    """The distance in cm beyond which some of a vertex's light is trapped, at its mean colour."""
    medium, vessel = on_host((medium, vessel))
    beyond = medium.emission_mean(vessel.outside_index) * vessel.outer_radius
    if vessel.wall_thickness:
        beyond = min(beyond, medium.emission_mean(not_none(vessel.wall_index)) * vessel.radius)
    return float(beyond / medium.mean_index)


def _crowded(kink: float) -> Float[np.ndarray, " V"]:
    """Shares of the radius, from the centre to the wall, in steps that are short where it matters.

    Beyond the kink the trapped light rises as a square root, so they are even in that root there.
    In the last centimetres light gets out before it is shifted, so they shrink towards the wall.
    """
    shares = np.linspace(0, _OUTERMOST, 4001)
    past = shares - kink
    steps = shares + np.sqrt(np.maximum(past, 0)) + np.arctan(past / 0.03) / 10 * (kink < 1)
    steps -= np.log(1 - shares) / 25
    radii = np.interp(np.linspace(steps[0], steps[-1], _RADII), steps, shares)
    if kink < radii[-2]:
        radii[1 + abs(radii[1:-1] - kink).argmin()] = kink
    return radii


def checked_radii(
    radii: int | ArrayLike | None, medium: Medium, vessel: Vessel
) -> Float[np.ndarray, " V"]:
    """The vertices' distances from the centre, in cm."""
    wall = float(vessel.radius)
    if radii is None:
        return wall * _crowded(total_reflection_radius(medium, vessel) / wall)
    count = _count("radii", radii, _MAX_POINTS)
    if count is not None:
        return np.arange(count) * wall / count
    axis = ascending("radii", radii, "cm")
    if axis[0] < 0 or axis[-1] > wall * (1 + 1e-6):
        what = f"a vertex lies outside the liquid, whose radius is {wall:g} cm."
        raise InputError(Problem("radii", what, f"Give distances from 0 to {wall:g} cm."))
    return np.minimum(axis, wall)


def checked_edges(zones: int | ArrayLike) -> Float[np.ndarray, " Z+1"]:
    """The polar angles between the zones, in degrees."""
    count = _count("zones", zones, round(180 / _NARROWEST_ZONE))
    if count is not None:
        return np.linspace(0, 180, count + 1)
    edges = ascending("zones", zones, "degrees")
    if len(edges) < 2 or edges[0] < 0 or edges[-1] > 180 or np.diff(edges).min() < _NARROWEST_ZONE:
        mend = f"Give two or more angles from 0 to 180 degrees, at least {_NARROWEST_ZONE} apart."
        raise InputError(Problem("zones", "they are not the edges of zones.", mend))
    return edges


def checked_times(times: ArrayLike | None, medium: Medium, plan: Plan) -> Float[np.ndarray, " T"]:
    """The times in ns: those given, or the decay's own."""
    missing = [*medium.missing_delays()]
    if missing:
        raise InputError(*(Problem(key, "hit times need it.", "Give it in ns.") for key in missing))
    if times is not None:
        return ascending("times", times, "ns")
    if not plan.kind.is_time_resolved:
        mend = "Give them in ns, or choose a decay."
        raise InputError(Problem("times", f"a {plan.kind.name} measurement has none.", mend))
    return np.asarray(plan.axis, float)


def check_resolution(resolution: int) -> None:
    """Refuse a resolution that the solver does not have."""
    if resolution not in range(1, FINEST + 1):
        what = f"{resolution!r} is not one of the solver's."
        raise InputError(Problem("resolution", what, f"Give a whole number from 1 to {FINEST}."))


def map_axes(
    project: Project,
    name: str,
    radii: int | ArrayLike | None,
    zones: int | ArrayLike,
    times: ArrayLike | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radii, the zones' edges and the times of a map that fits in memory."""
    medium, plan, vessel = vessel_plan(project, name)
    axis = checked_radii(radii, medium, vessel)
    edges = checked_edges(zones)
    delays = checked_times(times, medium, plan)
    size = len(axis) * (len(edges) - 1) * len(delays)
    if size > MAX_VALUES:
        what = f"the map would have {size:.2g} values, and at most {MAX_VALUES:.0g} are allowed."
        raise InputError(Problem("radii", what, "Give fewer radii, zones or times."))
    return axis, edges, delays
