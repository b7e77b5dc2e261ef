"""A project file's `[measurements.NAME]` and `[detectors.NAME]`."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ifejax.errors import InputError, Problem, collected_warnings, warn
from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables import OBSERVABLES, Observable
from ifejax.experiment.plan import Axis
from ifejax.io.counting import counting_doubts
from ifejax.io.curves import (
    Curve,
    common_scale,
    copies,
    locate,
    read_absorption,
    read_curve,
    read_decay,
    read_scans,
)
from ifejax.io.events import SENSOR_KEYS, read_hits, read_sensors, read_vertices
from ifejax.io.project.curves import Curves
from ifejax.io.project.fields import EntryReader, FieldReader, declared_fields
from ifejax.io.project.values import axis
from ifejax.io.units import interval, number, text
from ifejax.optics.detector import Detector, GaussianResponse, MeasuredResponse
from ifejax.optics.geometries import GEOMETRIES, Geometry
from ifejax.optics.readout import Hits, Sensors, Vertices
from ifejax.optics.source import Source
from ifejax.parts import NON_NEGATIVE, POSITIVE, as_array, updated

EVENT_FILES = ("hits", "vertices")  # the keys of `events` that name files


def known_axes() -> dict[str, Axis]:
    """The axes of the observables that are now registered, by their key in a project file."""
    return {kind.axis.key: kind.axis for kind in OBSERVABLES.values() if kind.axis is not None}


@dataclasses.dataclass
class MeasurementTables:
    """Reads measurements with their data, and detectors."""

    fields: FieldReader
    curves: Curves
    molar_masses: Mapping[str, float]
    # The light that each measurement recorded, by its key.
    traces: dict[str, list[Curve]] = dataclasses.field(default_factory=dict)

    def detector(self, key: str, value: Any) -> Detector:
        """The detector, or a plain one after noting why it cannot be built."""
        readers: dict[str, EntryReader] = {"irf": self._response}
        if isinstance(value, Mapping) and isinstance(value.get("acceptance"), Mapping):
            readers["acceptance"] = self.curves.acceptance
        arguments = self.fields.arguments(key, Detector, value, readers)
        if self.fields.problems.under(f"{key}.irf"):
            arguments.pop("irf_shift", None)
        return self.fields.build(key, Detector, arguments) or Detector()

    def measurement(self, key: str, value: Any) -> Measurement | None:
        """The measurement, or None after noting why it cannot be built."""
        problems = self.fields.problems
        table = problems.table(key, value)
        name = table.get("observable")
        kind = OBSERVABLES.get(name) if isinstance(name, str) else None
        arguments = self.fields.arguments(key, Measurement, table, self._readers(kind))
        arguments.pop("data", None)
        arguments.pop("noise", None)

        traces: list[Curve] = []
        if kind is not None and "data" in table:
            with problems.at(f"{key}.data"):
                if kind.axis is None:
                    arguments["data"] = _plain_data(table["data"])
                else:
                    traces = self._traces(f"{key}.data", table, kind, arguments.get("source"))
                    arguments |= _stacked(f"{key}.data", traces, kind.axis, arguments)
            if kind.is_light and traces:
                self.traces[key] = traces
        if not problems.under(f"{key}.data"):
            with problems.at(f"{key}.noise"):
                arguments["noise"] = self._noise(f"{key}.noise", table, traces, arguments)

        own_axis = None if kind is None or kind.axis is None else kind.axis.key
        if own_axis and (problems.under(f"{key}.data") or problems.under(f"{key}.{own_axis}")):
            arguments.setdefault(own_axis, self.curves.grid)  # so that the other checks can run
        if "source" in table and arguments.get("source") is None:
            return None
        if any(name in table and name not in arguments for name in ("sensors", "events")):
            return None  # it would only be blamed again for lacking them
        with collected_warnings() as doubts:
            required = ("observable", "geometry")
            measurement = self.fields.build(key, Measurement, arguments, required)
        if kind is not None and kind.is_time_resolved and traces:
            source = arguments.get("source")
            period = None if source is None or source.period is None else float(source.period)
            doubts += counting_doubts(traces[0], period)
        for doubt in doubts:
            warn(doubt.under(key))
        return measurement

    def on_common_scales(self, measurements: Mapping[str, Measurement]) -> dict[str, Measurement]:
        """The measurements, with the exposures that their files state where they share a detector.

        It warns of the settings that keep them off one scale.
        """
        scaled = dict(measurements)
        groups: dict[tuple[str, str], dict[str, Curve]] = {}
        for name, measurement in measurements.items():
            traces = self.traces.get(f"measurements.{name}")
            if traces and measurement.shared_detector:
                key = (measurement.shared_detector, measurement.kind.name)
                groups.setdefault(key, {})[name] = traces[0]
        for (detector, _), group in groups.items():
            own = [measurements[name].exposure for name in group]
            stated = [None if exposure is None else float(exposure) for exposure in own]
            exposures, problems = common_scale(list(group.values()), stated)
            for name, before, exposure in zip(group, stated, exposures, strict=True):
                if exposure != (before or 1):
                    scaled[name] = updated(scaled[name], exposure=as_array(exposure))
            for problem in (*problems, *copies(list(group.values()))):
                warn(problem.under(f"detectors.{detector}", ": "))
        return scaled

    def _readers(self, kind: Observable | None) -> dict[str, EntryReader]:
        """How to read the keys of a measurement that are no declared field, or not only one."""
        unit = "nm" if kind is None or kind.axis is None else kind.axis.unit
        readers: dict[str, EntryReader] = {
            "observable": lambda _, item: text(item, OBSERVABLES),
            "geometry": self._geometry,
            "source": lambda key, item: self.fields.part(key, Source, item),
            "detector": self._detector_or_name,
            "concentrations": self._concentrations,
            "fit_range": lambda _, item: interval(item, unit),
            "mask": lambda _, item: [interval(ends, unit) for ends in _ranges(item)],
            "mask_scatter": lambda _, item: number(item, "nm", NON_NEGATIVE, difference=True),
            "sensors": self._sensors,
            "events": self._events,
            # These two are read last, because they depend on the source.
            "data": lambda *_: None,
            "noise": lambda *_: None,
        }
        for name, known in known_axes().items():
            readers[name] = lambda _, item, unit=known.unit: axis(item, unit)  # type: ignore[misc]
        return readers

    def _sensors(self, key: str, value: Any) -> Sensors:
        if not isinstance(value, Mapping) or "file" not in value:
            raise InputError(Problem("", "it needs a file.", 'Write { file = "sensors.csv" }.'))
        table = self.fields.problems.table(key, value, ("file", "index", *SENSOR_KEYS))
        file = locate(self.curves.folder, text(table.pop("file")))
        index = text(table.pop("index")) if "index" in table else None
        return read_sensors(file, index=index, **table)

    def _events(self, key: str, value: Any) -> tuple[Hits, Vertices]:
        if not isinstance(value, Mapping) or not all(name in value for name in EVENT_FILES):
            mend = 'Write { hits = "hits.csv.gz", vertices = "vertices.csv" }.'
            raise InputError(Problem("", "it needs two files.", mend))
        table = self.fields.problems.table(key, value, (*EVENT_FILES, "photoelectron_charge"))
        hits, vertices = (locate(self.curves.folder, text(table[name])) for name in EVENT_FILES)
        charge = table.get("photoelectron_charge")
        charge = None if charge is None else number(charge, "pC", POSITIVE)
        return read_hits(hits, photoelectron_charge=charge), read_vertices(vertices)

    def _detector_or_name(self, key: str, value: Any) -> Detector | str:
        return value if isinstance(value, str) else self.detector(key, value)

    def _concentrations(self, key: str, value: Any) -> dict[str, float]:
        return {
            name: number(item, "mol/L", NON_NEGATIVE, self.molar_masses.get(name))
            for name, item in self.fields.problems.table(key, value).items()
        }

    def _geometry(self, key: str, value: Any) -> Geometry | None:
        table = self.fields.problems.table(key, value)
        if "kind" not in table:
            raise InputError(f"give its `kind`: {', '.join(GEOMETRIES)}.")
        with self.fields.problems.at(f"{key}.kind"):
            shape = GEOMETRIES[text(table.pop("kind"), GEOMETRIES)]
            if table.get("thickness") == math.inf and "thickness" in declared_fields(shape):
                del table["thickness"]  # which is what its absence means
            return self.fields.part(key, shape, table)
        return None

    def _response(self, key: str, value: Any) -> GaussianResponse | MeasuredResponse | None:
        is_table = isinstance(value, Mapping) and "file" not in value
        if is_table and value.keys() & declared_fields(GaussianResponse).keys():
            return self.fields.part(key, GaussianResponse, value)
        curve = self.curves.read(read_decay, key, value)
        if curve.clipped.sum() > 1:  # a counter that stops at its first full bin loses nothing
            what = "the response is clipped, so its shape is wrong."
            raise InputError(Problem("", what, "Measure it again, or set `ceiling`."))
        return self.fields.build(key, MeasuredResponse, {"times": curve.x, "values": curve.y})

    def _traces(
        self, key: str, table: Mapping[str, Any], kind: Observable, source: Source | None
    ) -> list[Curve]:
        """One trace, or one for each beam, with the user's curve of σ carried along."""
        assert kind.axis is not None
        data = table["data"]
        sigma = _sigma_curve(table.get("noise"))
        if sigma is not None and isinstance(data, Mapping):
            if "sigma" in data:
                raise InputError("σ is given both here and in `noise`. Give it once.")
            data = {**data, "sigma": sigma}
        if kind.is_absorbance:
            return [self._absorbance(key, data)]
        beams = None if source is None else source.wavelength
        if not kind.is_light and (beams is None or beams.size == 1):
            return [self.curves.read(read_curve, key, data, axis=kind.axis.quantity)]
        traces = self.curves.read(read_scans, key, data, excitations=beams, axis=kind.axis.quantity)
        if beams is None and len(traces) > 1 and source is not None:
            raise InputError("it has several scans, and the source is one. Choose a `column`.")
        return traces

    def _absorbance(self, key: str, data: Any) -> Curve:
        curve = self.curves.read(read_absorption, key, data, assume="absorbance")
        if curve.quantity != "absorbance":
            what = f"the file holds {curve.stated} values, not an absorbance or a transmittance."
            raise InputError(Problem("", what, "Check `file` and `column`."))
        for name in ("path", "concentration", "outside"):
            if name in data:
                what = f"`{name}` has no effect on data."
                mend = "Remove it: `geometry` and `concentrations` describe the sample."
                raise InputError(Problem("", what, mend))
        return curve

    def _noise(
        self, key: str, table: Mapping[str, Any], traces: list[Curve], arguments: Mapping[str, Any]
    ) -> Any:
        """The `noise` of a `Measurement`, which is None if it is to be estimated."""
        value = table.get("noise")
        if traces and traces[0].sigma is not None:
            if value is not None and _sigma_curve(value) is None:
                raise InputError("the data have a `sigma` of their own. Remove one of the two.")
            rows = np.stack([np.asarray(trace.sigma) for trace in traces])
            return rows.reshape(arguments["data"].shape)
        if value is None:
            return None
        if isinstance(value, str):
            text(value, ("poisson",))
            for trace in traces:
                problem = trace.poisson_problem()
                # Values that are merely not whole may be simulated means: `Project` warns of them.
                if problem is not None and problem.code == "adjusted":
                    raise InputError(problem)
                if problem is not None and np.array_equal(trace.y, np.round(abs(trace.y))):
                    warn(problem.under(key, ": "))
            return value
        sigma = self.fields.problems.table(key, value, ("sigma",)).get("sigma")
        if sigma is None:
            raise InputError('give "poisson", or { sigma = ... }.')
        if isinstance(sigma, Mapping):
            raise InputError("a curve of σ needs `data` from a file. Give one number.")
        return number(sigma, "", POSITIVE)


def _stacked(
    key: str, traces: list[Curve], along: Axis, arguments: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """A measurement's axis, `data` and `exclude`, from its traces."""
    x = traces[0].x
    if any(not np.array_equal(trace.x, x) for trace in traces):
        mend = "Crop with `range`, or make a measurement of each."
        raise InputError(Problem("", "its traces have different axes.", mend))
    stated = arguments.get(along.key)
    if stated is not None and not (len(x) == len(stated) and np.allclose(x, stated)):
        what = f"data are never interpolated, and `{along.key}` is not their axis."
        raise InputError(Problem("", what, f"Remove `{along.key}`."))
    clipped = np.concatenate([x[trace.clipped] for trace in traces])
    if clipped.size:
        span = f"{clipped.min():g} and {clipped.max():g} {along.unit}"
        what = f"{clipped.size} clipped points between {span} are left out of the fit."
        warn(Problem(key, what, code="clipped"))
    source = arguments.get("source")
    has_rows = source is not None and np.ndim(source.wavelength) > 0
    rows = slice(None) if has_rows else 0
    return {
        along.key: x,
        "data": np.stack([trace.y for trace in traces])[rows],
        "exclude": np.stack([trace.clipped for trace in traces])[rows],
    }


def _plain_data(value: Any) -> np.ndarray:
    """The data of an observable that has no axis: one number, or one for each beam."""
    if isinstance(value, Mapping):
        raise InputError("this observable has no axis. Give a number, or one for each beam.")
    return axis(value, "") if isinstance(value, list) else np.array(number(value, ""))


def _sigma_curve(noise: Any) -> Mapping[str, Any] | None:
    sigma = noise.get("sigma") if isinstance(noise, Mapping) else None
    return sigma if isinstance(sigma, Mapping) else None


def _ranges(value: Any) -> list[Any]:
    """Several ranges, from a list of them or from one alone."""
    several = isinstance(value, list) and all(isinstance(item, list) for item in value)
    return value if several else [value]
