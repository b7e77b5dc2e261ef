"""Checks of a measurement's `sensors` and `events`, against its vessel and its detector."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array

from ifejax.errors import InputError, Problem
from ifejax.experiment.hit_tables import mean_radius, within
from ifejax.optics.detector import Detector, MeasuredResponse
from ifejax.optics.geometries.vessel import Vessel
from ifejax.optics.readout import Hits, Sensors, Vertices
from ifejax.optics.source import Source

OFF_THE_SPHERE = 0.1  # of its radius. The corrections are of first order in that share.
MAX_IRF_DELAY = 10.0  # ns, within which the front stays in the tables' fine bins


def checked_tables(
    sensors: Sensors | None, events: tuple[Hits, Vertices] | None
) -> tuple[Sensors | None, tuple[Hits, Vertices] | None]:
    """A measurement's two arguments, unless they are something else, such as files' names."""
    if not isinstance(sensors, Sensors | None):
        raise InputError(Problem("sensors", "they are no `Sensors`.", "Use `read_sensors`."))
    if events is None:
        return sensors, None
    if not isinstance(events, tuple | list) or [*map(type, events)] != [Hits, Vertices]:
        mend = "Give the results of `read_hits` and `read_vertices`, in that order."
        raise InputError(Problem("events", "they are not a pair of `Hits` and `Vertices`.", mend))
    return sensors, (events[0], events[1])


def window_of(times: Array | None) -> tuple[float, float] | None:
    """The outer edges of the bins whose middles these are."""
    if times is None or times.ndim != 1 or len(times) < 2:
        return None
    middles = np.sort(np.asarray(times, float))
    first, last = 1.5 * middles[[0, -1]] - 0.5 * middles[[1, -2]]
    return float(first), float(last)


def sensor_problems(sensors: Sensors, vessel: Vessel) -> Iterator[Problem]:
    """Sensors that are not where the vessel says. Its values must be concrete."""
    sphere = float(vessel.outer_radius if vessel.sensor_radius is None else vessel.sensor_radius)
    radii = np.linalg.norm(sensors.positions, axis=1)
    typical = float(np.median(radii))
    units = [unit for unit, cm in (("mm", 10), ("m", 0.01)) if 0.7 < typical / sphere / cm < 1.5]
    apart = abs(radii / sphere - 1)
    coverage = sensors.area.sum() / (4 * np.pi * sphere**2)
    if units:
        what = (
            f"they stand {typical:.5g} from the centre, and `sensor_radius` is {sphere:g} cm, so"
            f" their positions seem to be in {units[0]}."
        )
        yield Problem("sensors", what, "Give x, y and z in cm.")
    elif apart.max() > OFF_THE_SPHERE:
        what = (
            f"{np.count_nonzero(apart > OFF_THE_SPHERE)} of them lie over {OFF_THE_SPHERE:.0%} off"
            f" the sphere of {sphere:g} cm. The furthest off is sensor"
            f" {sensors.sensor[apart.argmax()]}, at {radii[apart.argmax()]:.5g} cm."
        )
        mend = "Check `sensor_radius` and the centre, and leave out the sensors of a veto."
        yield Problem("sensors", what, mend)
    elif mean_radius(sensors) < 0.999 * float(vessel.outer_radius):
        what = f"they stand inside the vessel, at {mean_radius(sensors):.5g} cm."
        yield Problem("sensors", what, "Check their positions and the vessel's `radius`.")
    elif coverage > 1.01:
        what = f"their areas add up to {coverage:.3g} times that of their sphere."
        yield Problem("sensors", what, "Give `area` in cm².")


def vertex_problems(vertices: Vertices, vessel: Vessel) -> Iterator[Problem]:
    """Vertices outside the liquid."""
    radii = np.linalg.norm(vertices.positions, axis=1)
    if radii.max(initial=0) > float(vessel.radius):
        what = (
            f"event {vertices.event[radii.argmax()]} lies {radii.max():.5g} cm from the centre,"
            f" outside the liquid's {float(vessel.radius):g} cm."
        )
        yield Problem("vertices", what, "Give x, y and z in cm from the centre.")


def event_problems(
    hits: Hits, vertices: Vertices, sensors: Sensors, window: tuple[float, float]
) -> Iterator[Problem]:
    """Calibration events that do not belong together, or to this readout."""
    try:
        sensors.rows(hits)
    except InputError as error:
        yield error.problems[0].at("hits")
    unplaced = np.setdiff1d(hits.event, vertices.event)
    if len(unplaced):
        what = f"{len(unplaced)} events have hits and no vertex, the first being {unplaced[0]}."
        yield Problem("vertices", what, "Give each a row, or remove its hits.")
    if not within(window, (hits.time)).any():
        what = f"none lies within the window, {window[0]:g} to {window[1]:g} ns."
        yield Problem("hits", what, "Check that `times` span the readout's window, in ns.")


def detector_problems(detector: Detector, source: Source) -> Iterator[Problem]:
    """The keys of a decay that a readout cannot follow. The values must be concrete."""
    if source.period is not None:
        yield Problem("source.period", "an event does not repeat.", "Remove this key.")
    if source.wavelength is not None and source.wavelength.ndim:
        yield Problem("source.wavelength", "sensors see one source.", "Give one wavelength.")
    if detector.background:
        what = "the sensors have their own `dark_rate`."
        yield Problem("detector.background", what, "Remove this key.")
    irf = detector.irf
    if isinstance(irf, MeasuredResponse):
        what = "the sensors have their own `time_spread`, and take no measured response."
        yield Problem("detector.irf", what, "Remove it, or give the source's pulse as a `fwhm`.")
    elif irf is not None and abs(irf.center + (detector.irf_shift or 0)) > MAX_IRF_DELAY:
        what = f"with sensors, it may be at most {MAX_IRF_DELAY:g} ns from an event's t0."
        yield Problem("detector.irf", what, "Leave out `center`, and add it to t0.")
