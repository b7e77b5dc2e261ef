"""The tables that energy and vertex reconstruction use, as labelled arrays."""

import math

import numpy as np
import xarray
from jaxtyping import ArrayLike

from ifejax.compiling import host_jit
from ifejax.errors import Problem, warn
from ifejax.experiment.project import Project
from ifejax.experiment.time_inversion import Reach, choose_timing
from ifejax.kernels.contours import LINE
from ifejax.optics.sphere3d.direct import Zones
from ifejax.optics.sphere3d.tables import FINEST, decay_error_share, resolution_of, tabulate
from ifejax.parts import as_array, not_none, on_host, updated
from ifejax.workflows.detector import inputs, kernels

FORMAT = 1  # of the datasets, which users store
LIGHT_TOLERANCE = 0.005  # an estimated relative error above this draws a warning
MAP_TOLERANCE = 0.05  # the same, as a share of each zone's own peak
_WIDEST_RING = 8.0  # degrees that one ring of direct rays covers, up to its second reflection

_light = host_jit(kernels.light, kept=True)
_hit_times = host_jit(kernels.hit_times, kept=True)


def light_vs_radius(
    project: Project,
    name: str | None = None,
    *,
    radii: int | ArrayLike | None = None,
    resolution: int = 2,
) -> xarray.Dataset:
    """The light that a vessel's sensors detect, against the distance of the vertex from the centre.

    Args:
        project: with a measurement in a `Vessel`. Its vessel, zone, particle and detector are used,
            with the detector's scale and without its background.
        name: of that measurement. By default the first decay in a vessel, or else the first
            measurement in one.
        radii: a list of distances in cm, or a number of even steps from the centre outwards. By
            default 50, which reach the wall and crowd where total reflection starts.
        resolution: of the solver, from 1 to 3. Each step takes about four times as long.

    Returns:
        A dataset over `radius`, with `light` and `error`, its estimated numerical error. They are
        in photons per excitation, unless their `units` name a scale, a ball or a readout's MeV.

    Raises:
        InputError: if there is no vessel, or a radius lies outside it.
    """
    name = inputs.vessel_name(project, name)
    medium, plan, vessel = inputs.vessel_plan(project, name)
    axis = inputs.checked_radii(radii, medium, vessel)
    inputs.check_resolution(resolution)
    zones = None if vessel.zone is None else Zones(as_array(np.radians(vessel.zone)), 1)
    arguments = medium, plan, as_array(axis), zones
    fine, rough = (
        np.asarray(_light(tabulate(resolution_of(level, zones is not None)), *arguments))
        for level in (resolution, resolution - 1)
    )
    error = abs(fine - rough)
    shares = error / (abs(fine) + np.finfo(fine.dtype).tiny)
    _warn_if_rough("The light", "of itself", shares, axis, LIGHT_TOLERANCE, resolution)
    unit = f"photons {inputs.signals_basis(project, name)}"
    return xarray.Dataset(
        {
            "light": ("radius", fine, label("Detected light", unit)),
            "error": ("radius", error, label("Estimated numerical error", unit)),
        },
        {"radius": ("radius", axis, label("Radius of the vertex", "cm"))},
        _attributes(project, name, resolution),
    )


def hit_time_map(
    project: Project,
    name: str | None = None,
    *,
    radii: int | ArrayLike | None = None,
    zones: int | ArrayLike = 36,
    times: ArrayLike | None = None,
    resolution: int = 2,
) -> xarray.Dataset:
    """The rate of hits against the vertex's radius, the sensors' angle from the vertex, and time.

    Args:
        project: with a measurement in a `Vessel`. Its vessel, particle and detector are used, with
            the detector's scale and instrument response and without its background.
        name: of that measurement. By default the first decay in a vessel, or else the first
            measurement in one.
        radii: a list of distances in cm, or a number of even steps from the centre outwards. By
            default 50, which reach the wall and crowd where total reflection starts.
        zones: a list of the polar angles between the zones in degrees, or a number of equal zones.
        times: in ns after the excitation. By default, those of the measurement.
        resolution: of the solver, from 1 to 3. Each step takes about four times as long.

    Returns:
        A dataset with `hits` over (`radius`, `angle`, `time`), in photons per ns and excitation in
        the whole of each zone. Over (`radius`, `angle`) it has `error`, the estimated numerical
        error as a share of that zone's peak, and `first_light`, a time in ns before which no light
        can arrive. Each `angle` is a zone's middle, and has its `angle_low`, `angle_high` and
        `area`, the zone's share of the sphere.

    Raises:
        InputError: if there is no vessel, a lifetime is missing, or an axis is not usable.
    """
    name = inputs.vessel_name(project, name)
    medium, plan, _ = inputs.vessel_plan(project, name)
    axis, edges, delays = inputs.map_axes(project, name, radii, zones, times)
    inputs.check_resolution(resolution)

    plan = updated(plan, axis=as_array(delays))
    timing = choose_timing(
        not_none(plan.axis),
        np.zeros(1),
        not_none(plan.source).period,
        plan.detector,
        LINE + resolution - 1,
        per_time=False,
        before=None,
        shared=Reach(),
    )
    overlap = min(len(edges) - 1, 1 + math.ceil(_WIDEST_RING / np.diff(edges).min()))
    rings = Zones(as_array(np.radians(edges)), overlap)
    arguments = medium, updated(plan, timing=timing), as_array(axis), rings
    # JAX does not wait for the first, which runs while the second is compiled.
    levels = resolution + 1, resolution
    both = [_hit_times(tabulate(resolution_of(level, True)), *arguments) for level in levels]
    (hits, inversion_error, first_light), (rough, _, _) = on_host(both)
    peaks = abs(hits).max(-1) + np.finfo(hits.dtype).tiny
    share = decay_error_share(is_ball=not_none(plan.source).particle is None)
    error = share * abs(hits - rough).max(-1) / peaks + inversion_error
    _warn_if_rough("The map", "of a zone's peak", error.max(1), axis, MAP_TOLERANCE, resolution)

    place = ("radius", "angle")
    rate = label("Hits in the zone", f"photons/ns {inputs.signals_basis(project, name)}")
    area = -np.diff(np.cos(np.radians(edges))) / 2
    return xarray.Dataset(
        {
            # A rate cannot be negative, and a likelihood takes its logarithm.
            "hits": ((*place, "time"), np.maximum(hits, 0), rate),
            "error": (
                place,
                error,
                label("Estimated numerical error", "share of the zone's peak"),
            ),
            "first_light": (place, first_light, label("Earliest possible hit", "ns")),
        },
        {
            "radius": ("radius", axis, label("Radius of the vertex", "cm")),
            "angle": ("angle", (edges[1:] + edges[:-1]) / 2, label("Polar angle", "degrees")),
            "angle_low": ("angle", edges[:-1], label("Start of the zone", "degrees")),
            "angle_high": ("angle", edges[1:], label("End of the zone", "degrees")),
            "area": ("angle", area, label("Area of the zone", "share of the sphere")),
            "time": ("time", delays, label("Time", "ns")),
        },
        _attributes(project, name, resolution),
    )


def label(long_name: str, units: str) -> dict[str, str]:
    """A variable's attributes, from which xarray labels its plots."""
    return {"long_name": long_name, "units": units}


def _attributes(project: Project, name: str, resolution: int) -> dict[str, str | float]:
    medium, _, vessel = inputs.vessel_plan(project, name)
    return {
        "format": FORMAT,
        "measurement": name,
        "resolution": resolution,
        "vessel_radius": float(vessel.radius),
        "total_reflection_radius": inputs.total_reflection_radius(medium, vessel),
    }


def _warn_if_rough(
    subject: str, unit: str, shares: np.ndarray, radii: np.ndarray, allowed: float, resolution: int
) -> None:
    rough = radii[~(shares <= allowed)]
    if not len(rough):
        return
    places = f"at a radius of {rough[0]:.4g} cm"
    if len(rough) > 1:
        places = f"at {len(rough)} radii from {rough[0]:.4g} to {rough[-1]:.4g} cm"
    what = (
        f"{subject} may be off by more than {100 * allowed:g} % {unit} {places}. The table's"
        ' "error" has the estimate for each value.'
    )
    mend = "Raise `resolution`." if resolution < FINEST else "Check them with `ifejax trace`."
    warn(Problem("", what, mend, "inaccurate"))
