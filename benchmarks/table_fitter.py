"""The baseline of event reconstruction: Monte Carlo tables, and `table_fitter.cc`, which fits them.

The tables are against the vertex's radius and sin(θ/2), where θ is the angle at the centre between
the vertex and a sensor. Charges are stored times the squared distance, and times less a straight
flight, so that both interpolate well. The fit takes a row for each photoelectron.
"""

import gzip
import resource
import subprocess
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ifejax.montecarlo.events import traced_photoelectrons
from ifejax.montecarlo.sampling import isotropic
from ifejax.montecarlo.setup import Setup
from ifejax.optics.readout import Vertices

# As shares of the vessel's. They are dense where total reflection sets in.
RADII = np.append(np.linspace(0, 0.85, 12, endpoint=False), np.linspace(0.85, 0.999, 20))
ANGLES = 48
EVENTS = 50  # at each radius, in random directions
# Residuals in ns have fine steps up to a knee, and coarse ones in the tail, where hits are few.
EARLIEST, FINE, KNEE, COARSE, LATEST = -40, 0.5, 40, 8, 1000
BINS = np.arange(EARLIEST, LATEST, FINE / 2)  # in which they are counted and blurred
COMPILER = ["g++", "-std=c++17", "-O3", "-march=native", "-fno-math-errno", "-fopenmp-simd"]


def tables(project, name, folder, excitations=8e7, seed=0):
    """Writes a measurement's tables and the compiled fitter to a folder."""
    setup = Setup(project, name)
    sensors = setup.measurement.sensors
    liquid = setup.liquid()
    slowness = np.median(1 / liquid.optics.speed[-len(setup.grid) // 2 :])  # where light escapes
    radii = RADII * float(setup.measurement.geometry.radius)
    energy = excitations / setup.scale / len(radii) / EVENTS
    spreads, spread = np.unique(sensors.time_spread.round(1), return_inverse=True)
    random = np.random.default_rng(seed)
    charges = []
    densities = []
    for radius in radii:
        charge, counts = _traced(project, name, radius, energy, slowness, random)
        charges.append(charge)
        densities.append([_density(counts, sigma) for sigma in spreads])

    densities = np.swapaxes(densities, 0, 1)
    window = np.ptp(setup.axis)
    columns = [
        [slowness, window, ANGLES, densities.shape[-1], EARLIEST, FINE, KNEE, COARSE],
        radii,
        charges,
        densities,
        sensors.sensor,
        *sensors.positions.T,
        np.linalg.norm(sensors.positions, axis=1),
        sensors.area * sensors.efficiency,
        spread,
        sensors.dark_rate * 1e-9,
    ]
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    np.concatenate([np.append(np.size(c), c) for c in columns]).tofile(folder / "tables.bin")
    build(folder)


def build(folder):
    """Compiles the fitter into a folder."""
    source = Path(__file__).with_suffix(".cc")
    libraries = ["-lz"] if _has_zlib() else []
    subprocess.run([*COMPILER, source, "-o", Path(folder) / "fitter", *libraries], check=True)


def fit(folder, hits_file):
    """A row of event, x, y, z, t0 and energy for each event, and the seconds of CPU with reading.

    The file is a CSV of event, sensor and time, which may be gzipped.
    """
    folder = Path(folder).resolve()
    hits_file = Path(hits_file)
    if hits_file.suffix == ".gz" and not _has_zlib():
        (folder / "hits.csv").write_bytes(gzip.decompress(hits_file.read_bytes()))
        hits_file = folder / "hits.csv"
    command = [folder / "fitter", folder / "tables.bin", hits_file]
    before = _seconds()
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.loadtxt(output.splitlines(), ndmin=2), _seconds() - before


def _traced(project, name, radius, energy, slowness, random):
    """At one radius: the charge at each angle, and the counts at each angle and residual."""
    sensors = project.measurements[name].sensors
    places = sensors.positions
    normals = places / np.linalg.norm(places, axis=1, keepdims=True)
    directions = isotropic(random, EVENTS)
    directions /= np.linalg.norm(directions, axis=0)
    vertices = Vertices(np.arange(EVENTS), *(radius * directions), energy)
    events = traced_photoelectrons(project, name, vertices, random)
    exposure = np.zeros(ANGLES)
    counts = np.zeros((ANGLES, len(BINS)))
    for direction, (rows, times) in zip(directions.T, events, strict=True):
        sine = np.linalg.norm(normals - direction, axis=1) / 2
        angle = np.minimum(sine * ANGLES, ANGLES - 1).astype(int)
        distance = np.linalg.norm(places - radius * direction, axis=1)
        seen = energy * sensors.area * sensors.efficiency / distance**2
        exposure += np.bincount(angle, seen, ANGLES)
        step = np.rint((times - slowness * distance[rows] - EARLIEST) / (FINE / 2)).astype(int)
        inside = (step >= 0) & (step < len(BINS))
        np.add.at(counts, (angle[rows[inside]], step[inside]), 1)
    return counts.sum(1) / np.maximum(exposure, 1e-300), counts


def _density(counts, sigma):
    """The residuals' density in 1/ns at each angle and node, for one transit time spread."""
    nodes = np.append(np.arange(EARLIEST, KNEE, FINE), np.arange(KNEE, LATEST, COARSE))
    # Neighbouring angles have nearly one shape, and pooling them lowers the noise of each.
    counts = gaussian_filter1d(counts, 1.5, axis=0, mode="constant")
    # The tail is smooth on the scale of its steps, so a blur of half a step only takes out noise.
    sharp, smooth = (
        gaussian_filter1d(counts, width / (FINE / 2), mode="constant")
        for width in (max(sigma, FINE / 2), np.hypot(sigma, COARSE / 2))
    )
    blurred = np.where(BINS < KNEE, sharp, smooth)[:, np.searchsorted(BINS, nodes)]
    return blurred / np.maximum(counts.sum(1, keepdims=True), 1) / (FINE / 2)


def _has_zlib():
    probe = subprocess.run(
        ["g++", "-E", "-xc++", "-"], input=b"#include <zlib.h>", capture_output=True
    )
    return probe.returncode == 0


def _seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
