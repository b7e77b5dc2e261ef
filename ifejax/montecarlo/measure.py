"""The Monte Carlo's public functions."""

import math

import numpy as np

from ifejax.errors import InputError, Problem
from ifejax.experiment.project import Project
from ifejax.montecarlo import plans
from ifejax.montecarlo.estimates import BeamEstimate, Estimate, LightEstimate
from ifejax.montecarlo.histories import BeamRun, follow, follow_beam
from ifejax.montecarlo.setup import Setup
from ifejax.montecarlo.tallies import GROUPS, jackknife
from ifejax.montecarlo.walks.box import WALLS
from ifejax.montecarlo.walks.cell import Cell
from ifejax.parts import updated
from ifejax.progress import progress_bar

FEWEST = 16 * GROUPS


def monte_carlo(
    project: Project,
    name: str,
    photons: float = 1_000_000,
    seed: int = 0,
    *,
    progress: bool = False,
    red_shift_only: bool = False,
) -> Estimate:
    """One measurement's signal from random photons: an independent check of `Project.predict`.

    In a cuvette or a vessel the photons fly in three dimensions. In the other geometries they are
    held to the model's own paths, which checks its arithmetic, but not whether those paths suit a
    real cell.

    Args:
        project: as loaded, built or fitted.
        name: of the measurement.
        photons: how many to follow. Several beams, or distances, share them.
        seed: the same seed gives the same result.
        progress: show it on standard error.
        red_shift_only: re-emit only at wavelengths longer than the absorbed one, with the yield
            unchanged, as Geant4 and RAT-PAC do. Otherwise the medium's `reemission` holds.

    Returns:
        The signal on the measurement's axis, with its standard error.

    Raises:
        InputError: the name, the geometry or the observable is not known, or photons are too few.

    Examples:
        >>> grid = np.linspace(400, 600, 41)
        >>> band = lambda centre: np.exp(-(((grid - centre) / 25) ** 2))
        >>> medium = ife.Medium(grid, {"dye": ife.Component(2 * band(480), band(515), 0.9)}, 1.33)
        >>> side = ife.Measurement("spectrum", ife.Orthogonal(1.0), ife.Source(470))
        >>> project = ife.Project(medium, {"side": side})
        >>> estimate = ife.monte_carlo(project, "side", photons=1e5)
        >>> distance, error = estimate.deviation(project.predict()["side"])
        >>> distance < 4 * error
        True
    """
    project.refuse_events([name], "the comparison with traced photons")
    setup = Setup(project, name, red_shift_only)
    return _estimate(setup, plans.plan_of(setup), photons, seed, progress)


def planar_monte_carlo(
    project: Project,
    name: str,
    photons: float = 1_000_000,
    seed: int = 0,
    *,
    progress: bool = False,
) -> Estimate:
    """The paper's second check of a one-axis spectrum: light that is isotropic in a flat square.

    It counts all that leaves by the side wall or the front wall, so only its shape compares with
    the model's. The square's side is the `width` or the `thickness`, or 1 cm if that is infinite.

    Args:
        project: as loaded, built or fitted.
        name: of a spectrum with an `orthogonal` or a `front_face` geometry.
        photons: how many to follow.
        seed: the same seed gives the same result.
        progress: show it on standard error.

    Returns:
        The signal on the measurement's axis, with its standard error.

    Raises:
        InputError: the measurement is of another kind, or photons are too few.
    """
    setup = Setup(project, name, flat=True)
    return _estimate(setup, plans.plan_of(setup), photons, seed, progress)


def trace_light(
    project: Project,
    name: str,
    photons: float = 1_000_000,
    seed: int = 0,
    *,
    progress: bool = False,
    red_shift_only: bool = False,
) -> LightEstimate:
    """A measurement's total fluorescence, with its mean time and wavelength, from random photons.

    The detector's efficiency, solid angle and band apply. Its scale, background and instrument
    response do not, nor does the measurement's axis.

    Args:
        project: as loaded, built or fitted.
        name: of a spectrum or a decay.
        photons: how many to follow.
        seed: the same seed gives the same result.
        progress: show it on standard error.
        red_shift_only: as for `monte_carlo`.

    Returns:
        The three values, with their standard errors.

    Raises:
        InputError: the measurement has no source or no walls, or photons are too few.
    """
    setup = Setup(project, name, red_shift_only)
    values, errors, _ = _traced(setup, plans.moments(setup), photons, seed, progress)
    return LightEstimate(*values.T, *errors.T)


def trace_beam(
    project: Project, name: str, photons: float = 1_000_000, seed: int = 0
) -> BeamEstimate:
    """The transmitted and the reflected beam of a cuvette, from random photons.

    They are those of the bare cell, before an integrating sphere returns any light to it.

    Args:
        project: as loaded, built or fitted.
        name: of a measurement with a cuvette and a beam or a lamp.
        photons: how many to follow. Several beams share them.
        seed: the same seed gives the same result.

    Returns:
        The share of the incident photons that leaves by each wall without being absorbed.

    Raises:
        InputError: the measurement is of another kind, or photons are too few.
    """
    setup = Setup(project, name)
    liquid = setup.liquid()
    cell, beams = setup.cell_and_beams(liquid)
    # A sphere that returns nothing counts every incident photon once.
    bare = Cell(liquid.optics, updated(cell.cuvette, sphere_return=0.0))
    runs = [BeamRun(bare, beam, liquid.at_colours(1.0)) for beam in beams]
    shares, errors, _ = _traced(setup, plans.Plan(runs, lambda sums: sums), photons, seed, False)
    entering = [beam.shares @ (1 - cell.entry_reflectance(beam.colours)) for beam in beams]
    return BeamEstimate(
        np.reshape(entering, setup.measurement.beams)[()],
        dict(zip(WALLS, shares.T, strict=True)),
        dict(zip(WALLS, errors.T, strict=True)),
    )


def _photons_each(photons: float, seed: int, runs: int) -> int:
    """The photons of each run, a multiple of the number of groups."""
    if not FEWEST <= photons < math.inf:
        what = f"{photons:g} cannot give an error bar."
        raise InputError(Problem("photons", what, f"Give {FEWEST} or more."))
    if seed < 0:
        raise InputError(Problem("seed", f"{seed} is negative.", "Give 0 or more."))
    return max(FEWEST, GROUPS * math.ceil(photons / runs / GROUPS))


def _traced(
    setup: Setup, plan: plans.Plan, photons: float, seed: int, progress: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """A plan's response and its error, a row for each beam, and the photons that it took."""
    each = _photons_each(photons, seed, len(plan.runs))
    total = each * len(plan.runs)
    rng = np.random.default_rng(seed)
    sums = []
    with progress_bar(f"Tracing {setup.name}", total, progress) as advance:
        for run in plan.runs:
            if isinstance(run, BeamRun):
                sums.append(follow_beam(rng, run, each, advance))
            else:
                sums.append(follow(rng, run, each, advance))
    response, error = jackknife(np.stack(sums, axis=1), plan.finish)
    shape = (*setup.measurement.beams, -1)
    return response.reshape(shape), error.reshape(shape), total


def _estimate(
    setup: Setup, plan: plans.Plan, photons: float, seed: int, progress: bool
) -> Estimate:
    signal, error, total = _traced(setup, plan, photons, seed, progress)
    if setup.measurement.kind.is_scaled:
        signal = setup.scale * signal + float(setup.detector.background)
        error = setup.scale * error
    return Estimate(setup.axis, signal, error, total, seed)
