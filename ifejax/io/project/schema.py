"""The project file's JSON Schema, made from the same declarations that the reader uses."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ifejax.experiment.measurement import Measurement
from ifejax.experiment.observables import OBSERVABLES
from ifejax.experiment.settings import PRIORS
from ifejax.io.curves import ABSORPTION_KEYS, CURVE_KEYS, DATA_KEYS, QUANTITIES, SHARE_KEYS
from ifejax.io.events import SENSOR_KEYS
from ifejax.io.project.fields import declared_fields
from ifejax.io.project.measurement_tables import EVENT_FILES, known_axes
from ifejax.io.project.medium_tables import FROM_ABSORPTION
from ifejax.io.project.reader import FORMAT
from ifejax.io.project.values import STEP_KEYS
from ifejax.medium import Component, Medium, Transfer
from ifejax.optics.detector import Detector, GaussianResponse
from ifejax.optics.geometries import GEOMETRIES
from ifejax.optics.source import Source
from ifejax.parts import Part, Spec

Schema = dict[str, Any]
NUMBER: Schema = {"type": ["number", "string"]}  # text holds a unit
TEXT: Schema = {"type": "string"}
NUMBERS: Schema = {"type": "array", "items": NUMBER}
PAIR: Schema = NUMBERS | {"minItems": 2, "maxItems": 2}
CURVES = {"1/nm": "curve", "1/cm": "absorption"}  # by the unit of the field


def project_schema() -> Schema:
    """The JSON Schema of a project file, for the geometries and observables now registered."""
    component = _fields(Component, FROM_ABSORPTION) | {"molar_mass": NUMBER}
    tables = {
        "format": {"const": FORMAT},
        "medium": _table(_fields(Medium), ["wavelengths", "refractive_index"]),
        "components": _named(_table(component, ["absorption"])),
        "transfers": _named(_named(_table(_fields(Transfer)))),
        "detectors": _named(_ref("detector")),
        "measurements": _named(_measurement()),
        "fit": _named(_free()),
        "scan": _named(_ref("axis")),
        "uncertainties": _named(_either(NUMBER, _numbers(["relative"]))),
        "correlations": _named(_named(NUMBER)),
    }
    response = _either(_ref("curve"), _table(_fields(GaussianResponse), ["fwhm"]))
    detector = _fields(Detector) | {"irf": response}
    detector["acceptance"]["anyOf"][1] = _either(NUMBERS, _ref("grid_curve"))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "ifejax project file",
        **_table(tables, ["format", "medium", "components", "measurements"]),
        "$defs": {
            "axis": _either(NUMBERS, _numbers(STEP_KEYS)),
            "terms": {"type": "array", "items": _numbers(["fraction", "lifetime"])},
            "curve": _curve(CURVE_KEYS),
            "grid_curve": _curve(SHARE_KEYS),
            "absorption": _curve(ABSORPTION_KEYS),
            "detector": _table(detector),
        },
    }


def _measurement() -> Schema:
    geometries = [
        _table({"kind": {"const": kind}} | _fields(shape), ["kind"])
        for kind, shape in GEOMETRIES.items()
    ]
    sigma = _table({"sigma": _either(NUMBER, _ref("curve"))}, ["sigma"])
    sensors = dict.fromkeys(("file", "index"), TEXT) | dict.fromkeys(SENSOR_KEYS, NUMBER)
    events = dict.fromkeys(EVENT_FILES, TEXT) | {"photoelectron_charge": NUMBER}
    keys = {
        **_fields(Measurement),
        **dict.fromkeys(known_axes(), _ref("axis")),
        "observable": {"enum": list(OBSERVABLES), "description": "What is measured"},
        "geometry": {"oneOf": geometries},
        "source": _table(_fields(Source)),
        "detector": _either({"type": "string"}, _ref("detector")),
        "data": _either(_curve(DATA_KEYS), NUMBER, NUMBERS),
        "noise": _either({"const": "poisson"}, sigma),
        "fit_range": PAIR,
        "mask": _either(PAIR, {"type": "array", "items": PAIR}),
        "mask_scatter": NUMBER,
        "sensors": _table(sensors, ["file"]),
        "events": _table(events, EVENT_FILES),
    }
    return _table(keys, ["observable", "geometry"])


def _free() -> Schema:
    priors = [
        _table({"kind": {"const": kind}} | dict.fromkeys(keys, NUMBER), ["kind", *keys])
        for kind, keys in PRIORS.items()
    ]
    return _table(
        {
            "min": NUMBER,
            "max": NUMBER,
            "prior": {"oneOf": priors},
            "smoothness": NUMBER,
            "range": PAIR,
            "also": {"type": ["string", "array"]},
        }
    )


def _curve(keys: Iterable[str]) -> Schema:
    known = {
        "file": {"type": "string"},
        "column": {"type": ["string", "integer", "array"]},
        "range": PAIR,
        "blank": _either(_ref("curve"), _ref("absorption")),
        "filter": _either(NUMBER, _ref("curve")),
        "correction": _ref("curve"),
        "baseline": _either(NUMBER, PAIR),
        "sigma": _either(NUMBER, _ref("curve")),
        "outside": {"enum": ["zero", "edge"]},
        "quantity": {"enum": list(QUANTITIES)},
        "excitations": {"type": ["string", "array", "object"]},
    }
    return _table({key: known.get(key, NUMBER) for key in keys}, ["file"])


def _fields(cls: type[Part], without: Iterable[str] = ()) -> Schema:
    return {
        name: _value(field.metadata["spec"]) if "spec" in field.metadata else _names(field.metadata)
        for name, field in declared_fields(cls).items()
        if name not in without
    }


def _value(spec: Spec) -> Schema:
    """A numeric field."""
    limits = {"minimum": spec.domain.low, "maximum": spec.domain.high}
    bounded = NUMBER | {key: end for key, end in limits.items() if math.isfinite(end)}
    forms = {
        "scalar": bounded,
        "delay": _either(bounded, _ref("terms")),
        "list": _ref("axis"),
        "scalar_or_list": _either(bounded, _ref("axis")),
        "curve": _ref(CURVES.get(spec.unit, "grid_curve")),
        "scalar_or_curve": _either(bounded, _ref(CURVES.get(spec.unit, "grid_curve"))),
    }
    schema = forms[spec.form]
    for _ in range(spec.nesting):
        schema = _named(schema)
    return schema | {"description": spec.doc + (f" ({spec.unit})" if spec.unit else "")}


def _names(metadata: Mapping[str, Any]) -> Schema:
    """A field that holds a name, or a list of names."""
    options = metadata["options"]
    schema: Schema = {"enum": list(options)} if options else {"type": "string"}
    if metadata.get("many"):
        schema = _either(schema, {"type": "array", "items": schema})
    return schema | {"description": metadata["doc"]}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _table(properties: Schema, required: Iterable[str] = ()) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _numbers(keys: Iterable[str]) -> Schema:
    """A table of just these numbers."""
    return _table(dict.fromkeys(keys, NUMBER), keys)


def _named(entry: Schema) -> Schema:
    """A table whose keys are the user's own names."""
    return {"type": "object", "additionalProperties": entry}
