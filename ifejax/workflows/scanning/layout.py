"""The variables and dimensions of a scan's result, the same in memory and in a store."""

import dataclasses
import hashlib
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray

import ifejax
from ifejax.errors import InputError, Problem
from ifejax.experiment import paths
from ifejax.experiment.project import Project
from ifejax.inference.likelihood import measured
from ifejax.parts import not_none
from ifejax.report.files import encodable, file_stem
from ifejax.workflows.scanning.points import Points, check_count

FORMAT = 1
STATUSES = ("ok", "unphysical", "inaccurate")
OK, UNPHYSICAL, INACCURATE = range(len(STATUSES))

_MAX_CHUNK_BYTES = 2**30
_MAX_NAME_BYTES = 255  # of a file, on most disks
# Each array of a store is a folder, and Zarr keeps some names for itself.
_UNSTORABLE = re.compile(
    r"[\x00-\x1f/\\]|^\.|^_(?=_)|^z(?=arr\.json$)"
    + (r'|[<>:"|?*]|[. ]$' if os.name == "nt" else "")
)


def stored_name(name: str) -> str:
    """A user's name as that of a variable, with %XX for what a store cannot hold, such as "/"."""
    return encodable(_UNSTORABLE.sub(lambda match: f"%{ord(match[0]):02X}", name)) or "%"


def plot_file(variable: str, attrs: Mapping[str, Any]) -> str:
    """Where a variable's plot goes. It is named after the measurement as the user typed it."""
    name = attrs.get("measurement", variable)
    stem = file_stem(f"{name}.{attrs['summary']}" if "summary" in attrs else name)
    raw = stem.encode()
    if len(raw) > _MAX_NAME_BYTES - len(".png"):
        stem = f"{raw[:200].decode(errors='ignore')}-{zlib.crc32(raw):08x}"
    return f"plots/{stem}.png"


class Variable(NamedTuple):
    """A result, whose first dimensions are those of the points."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]  # at one point
    dtype: np.dtype
    attrs: dict[str, Any]


class Layout:
    """What a scan of this project at these points holds, and in what chunks it is worked out.

    Without `curves`, it keeps only the summaries of spectra and decays.
    """

    def __init__(
        self, project: Project, points: Points, curves: bool, chunk_size: int | None = None
    ) -> None:
        self.project = project
        self.points = points
        self.curves = curves
        self.dtype = np.dtype(project.medium.wavelengths.dtype)
        self.dims = tuple(map(stored_name, points.paths)) if points.is_grid else ("point",)
        self.variables: dict[str, Variable] = {}
        self.coordinates: dict[str, xarray.Variable] = {}

        for path, column in points.columns.items():
            attrs = {"long_name": path, "units": paths.find(project, path).spec.unit, "path": path}
            self._add_coordinate(path, column, attrs, None if points.is_grid else "point")
        flags = {
            "long_name": "status",
            "flag_values": [*range(len(STATUSES))],
            "flag_meanings": " ".join(STATUSES),
        }
        self.variables["status"] = Variable(self.dims, (), np.dtype("int8"), flags)
        if measured(project):
            self._add_variable("log_likelihood", (), {"long_name": "log-likelihood", "units": ""})
        for name in project.measurements:
            self._add_measurement(name)

        if chunk_size is None:
            chunk_size = self._default_chunk_size()
        check_count("chunk_size", chunk_size, 1)
        self.chunk = points.chunk_shape(int(chunk_size))
        if math.prod(self.chunk) * self.point_bytes > _MAX_CHUNK_BYTES:
            what = f"a chunk of {chunk_size} points takes over 1 GB."
            raise InputError(Problem("chunk_size", what, "Give a smaller one."))

    @property
    def point_bytes(self) -> int:
        """The size of the result at one point."""
        return sum(math.prod(v.shape) * v.dtype.itemsize for v in self.variables.values())

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of the whole result."""
        attrs = {"format": FORMAT, "ifejax": ifejax.__version__, "precision": self.dtype.name}
        return attrs if self.points.seed is None else attrs | {"seed": self.points.seed}

    def fingerprint(self) -> str:
        """A SHA-256 of all that the result depends on.

        The solvers are left out: they change a result only within its error, and their rounding
        differs between machines.
        """
        project = (self.project.medium, self.project.measurements, self.project.detectors)
        scan = (self.points, self.points.paths, self.curves, self.chunk, self.attrs)
        digest = hashlib.sha256()
        for piece in _serialised((project, scan)):
            digest.update(piece)
        return digest.hexdigest()

    def _default_chunk_size(self) -> int:
        """At most 32 MB of signals, and about 16 chunks, so that a stopped scan loses little.

        It does not depend on the hardware, so that a scan can resume on other machines.
        """
        values = sum(
            math.prod(measurement.beams) * len(self.project.axis(name))
            for name, measurement in self.project.measurements.items()
        )
        return max(1, min(2**22 // values, 2**14, max(256, self.points.size // 16)))

    def _add_measurement(self, name: str) -> None:
        measurement = self.project.measurements[name]
        kind = measurement.kind
        x = np.asarray(self.project.axis(name))
        beams: tuple[str, ...] = ()
        if measurement.beams:
            wavelengths = np.asarray(not_none(measurement.source).wavelength)
            attrs = {"long_name": "Excitation", "units": "nm"}
            beams = (self._add_coordinate(f"{name}.excitation", wavelengths, attrs),)

        about = {"measurement": name, "observable": measurement.observable}
        signal = {"long_name": name, "units": kind.unit(measurement.geometry), **about}
        if kind.axis is None:  # a single number is no curve, and is always kept
            self._add_variable(name, beams, signal)
        elif self.curves:
            attrs = {"long_name": kind.axis.quantity.capitalize(), "units": kind.axis.unit}
            along = self._add_coordinate(f"{name}.{kind.axis.quantity}", x, attrs)
            self._add_variable(name, (*beams, along), signal)
        for summary, unit in kind.summary_units(measurement.geometry, len(x)).items():
            long_name = f"{name}: {summary.replace('_', ' ')}"
            attrs = {"long_name": long_name, "units": unit, "summary": summary, **about}
            self._add_variable(f"{name}.{summary}", beams, attrs)

    def _claim(self, name: str) -> str:
        stored = stored_name(name)
        if stored in (*self.variables, *self.coordinates) or stored == self.dims[0] == "point":
            what = f'The scan would hold two things called "{name}".'
            raise InputError(Problem("", what, "Rename that measurement."))
        if len(stored.encode()) > _MAX_NAME_BYTES:
            what = f'"{name}" is too long to name a variable of the scan.'
            raise InputError(Problem("", what, "Shorten it to 200 bytes."))
        return stored

    def _add_coordinate(
        self, name: str, values: np.ndarray, attrs: dict[str, Any], dim: str | None = None
    ) -> str:
        name = self._claim(name)
        self.coordinates[name] = xarray.Variable(dim or name, values, attrs)
        return name

    def _add_variable(self, name: str, dims: tuple[str, ...], attrs: dict[str, Any]) -> None:
        shape = tuple(len(self.coordinates[dim]) for dim in dims)
        self.variables[self._claim(name)] = Variable((*self.dims, *dims), shape, self.dtype, attrs)


def _serialised(node: Any) -> Iterator[bytes]:
    """Every value under a node, but for private fields, which hold solvers and their tables."""
    if isinstance(node, np.ndarray | jax.Array):
        yield f"{node.dtype}{node.shape}".encode()
        yield np.asarray(node).tobytes()
    elif dataclasses.is_dataclass(node):
        names = [field.name for field in dataclasses.fields(node) if field.name[0] != "_"]
        yield from _serialised((type(node).__name__, {name: getattr(node, name) for name in names}))
    elif isinstance(node, Mapping):
        yield from _serialised(sorted(node.items()))
    elif isinstance(node, tuple | list):
        yield f"[{len(node)}".encode()
        for item in node:
            yield from _serialised(item)
    else:
        yield f"{node!a},".encode()
