"""What `titrate` finds, claims and doubts, on titrations in closed form."""

import csv
import math
import re

import numpy as np
import pytest
from titrations import SCANNED, TITRANT, X, band, binding, codes, ligand, points, quenching, titrate

import ifejax as ife
from ifejax.errors import collected_warnings

KD = "dissociation_constant"
K = "stern_volmer_constant"
BINDS = binding(12e-6, 0.4)
NOTHING = quenching(0)
KNOWN_CELL = {"window": 0.005, "width": 0.001}


def holds(estimate, true, share):
    return abs(estimate.value - true) < min(2 * estimate.uncertainty, share * true)


@pytest.fixture(scope="module")
def bound():
    return titrate(points(BINDS), control=points(NOTHING, seed=1))


def test_binding_is_chosen_and_found(bound):
    assert (bound.model, bound.interacts, bound.trusted) == ("one-site", True, True)
    assert not bound.warnings and not bound.limits
    assert holds(bound.parameters[KD], 12e-6, 0.06)
    assert holds(bound.parameters["bound_brightness"], 0.4, 0.04)
    assert bound.chi2["one-site"] < 20 < bound.chi2["stern-volmer"] < bound.chi2["no interaction"]


def test_a_well_determined_constant_has_a_nearly_symmetric_interval(bound):
    found = bound.parameters[KD]
    low, high = map(float, re.search(r"between (\S+) µM and (\S+) µM", bound.verdict).groups())
    linear = math.sqrt(found.uncertainty**2 - found.budget["asymmetry"] ** 2)
    assert math.log(high / low) / 2 == pytest.approx(1.96 * linear / found.value, rel=0.06)
    assert 1e-6 * high == pytest.approx(found.value + 1.96 * found.uncertainty, rel=0.005)


def test_the_three_curves_are_right_in_the_saved_table(bound, tmp_path):
    bound.save(tmp_path)
    with (tmp_path / "corrected.csv").open() as file:
        rows = [*csv.DictReader(file)]
    column = lambda key: np.array([float(row[key]) for row in rows])  # noqa: E731
    own = column("fluorophore_mol_per_L")
    true = np.array([BINDS(*pair)[0] for pair in zip(own, TITRANT, strict=True)])
    assert column("titrant_mol_per_L") == pytest.approx(TITRANT)
    assert column("corrected") == pytest.approx(true, rel=0.015)
    assert (abs(column("corrected") - true) < 3 * column("uncertainty")).all()
    shade = 10 ** (-TITRANT * (ligand(280) + ligand(bound.emission_wavelength)) / 2)
    assert column("raw") == pytest.approx(true * shade, rel=0.03)
    assert column("textbook") == pytest.approx(true, rel=0.03)  # this cell is the textbook's own


def test_a_corrected_point_keeps_its_own_error():
    series = points(BINDS)
    before = titrate(series).points["corrected"]
    series[2]["file"] = SCANNED, 1.015 * series[2]["file"][1]
    assert titrate(series).points["corrected"][2] / before[2] == pytest.approx(1.015, abs=0.004)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_control_removes_the_error_of_a_misplaced_window():
    off = {"window": (0.5, 0.7)}
    series = points(quenching(4000), **off)
    alone = titrate(series, model="stern-volmer").parameters[K]
    found = titrate(series, model="stern-volmer", control=points(NOTHING, seed=1, **off))
    assert alone.value > 5000 and next(iter(alone.budget)).startswith("window")
    assert holds(found.parameters[K], 4000, 0.1)
    assert found.parameters[K].uncertainty < 0.7 * alone.uncertainty


@pytest.mark.parametrize("model", [None, "one-site"])
def test_shading_alone_is_no_interaction(model):
    result = titrate(points(NOTHING), model=model)
    assert result.trusted and not result.interacts
    assert result.verdict.startswith("There is no interaction")
    assert 500 < result.limits[K][1] < 3000
    if model:
        assert math.isinf(result.parameters[KD].uncertainty)
    else:
        found = result.parameters[K]
        reach = max(found.value, 0) + 1.96 * found.uncertainty
        assert 0.999 * reach < result.limits[K][1] < 1.2 * reach
        assert result.apparent["raw"][K] > 10_000


def test_the_budget_is_what_each_error_does():
    """Each input is put off by its σ, and the constant moves by its part."""
    series = points(quenching(8000), scatter=0)
    for point in series:
        point["file"] = point["file"][0], point["file"][1] + 0.5
    settings = {"model": "stern-volmer", "emission_wavelength": 320}
    held = dict.fromkeys(["excitation", "wavelength_scale", "dark_level"], 0)
    settings["uncertainties"] = held | {"titrant.wavelength_scale": 1, "window": 0.02}
    found = titrate(series, **settings).parameters[K]
    scale = math.hypot(0.01, 0.02)
    stronger = [point | {"titrant": point["titrant"] * 1.02} for point in series]
    for cause, changed, other in (
        ("titrant.absorbance_scale", series, (X, 1e-4 * (1 + scale) * ligand(X), 1e-4)),
        ("titrant.wavelength_scale", series, (X + 1, 1e-4 * ligand(X), 1e-4)),
        ("titrant_stock", stronger, (X, 1e-4 * ligand(X), 1.02e-4)),
    ):
        moved = titrate(changed, titrant_absorbance=other, **settings).parameters[K]
        assert abs(moved.value - found.value) == pytest.approx(found.budget[cause], rel=0.25), cause
    cell = ife.Orthogonal(width=1, window=[0.42, 0.6])
    moved = titrate(series, geometry=cell, **settings).parameters[K]
    assert abs(moved.value - found.value) == pytest.approx(found.budget["window.0"], rel=0.25)


def test_weak_binding_gives_a_lower_limit():
    result = titrate(points(binding(400e-6, 0.1)), model="one-site", uncertainties=KNOWN_CELL)
    low, high = result.limits[KD]
    assert result.interacts and 30e-6 < low < 400e-6 and math.isinf(high)
    assert all(math.isinf(x.uncertainty) for x in result.parameters.values())
    assert "does not show saturation" in result.verdict and "Go on to" in result.verdict
    assert "Dissociation constant: > " in str(result)


def test_tight_binding_gives_an_upper_limit():
    result = titrate(points(binding(20e-9, 0.3), titrant=TITRANT / 5))
    assert result.limits[KD][0] == 0 and 20e-9 < result.limits[KD][1] < 1e-6
    assert math.isinf(result.parameters[KD].uncertainty)
    assert holds(result.parameters["bound_brightness"], 0.3, 0.05)
    assert "Repeat with the fluorophore at" in result.verdict


@pytest.mark.parametrize("brightness", [0, 25])
def test_a_complex_may_be_dark_or_far_brighter(brightness):
    result = titrate(points(binding(2e-6, brightness)), uncertainties=KNOWN_CELL)
    assert result.trusted and holds(result.parameters[KD], 2e-6, 0.1)
    assert result.parameters["bound_brightness"].value == pytest.approx(brightness, 0.03, 0.005)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_shift_is_named_and_one_wavelength_mends_it():
    series = points(BINDS, shift=-8)
    result = titrate(series, uncertainties=KNOWN_CELL)
    assert not result.trusted and "spectral-shift" in codes(result)
    assert "the spectrum shifts" in result.verdict and "blue" in result.warnings[0]
    mended = titrate(series, uncertainties=KNOWN_CELL, emission_wavelength=340)
    assert mended.trusted and holds(mended.parameters[KD], 12e-6, 0.1)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_small_shift_is_allowed_for_but_is_not_no_interaction():
    result = titrate(points(binding(12e-6, 0.6), shift=-2.5), uncertainties=KNOWN_CELL)
    assert result.trusted and codes(result) == {"slight-shift"}
    assert holds(result.parameters[KD], 12e-6, 0.1)
    alone = titrate(points(binding(12e-6, 1), shift=-2), uncertainties=KNOWN_CELL)
    assert "the spectrum shifts" in alone.verdict and not alone.trusted


def test_a_hint_of_quenching_is_not_called_none():
    result = titrate(points(quenching(1400)))
    assert result.verdict.startswith("No interaction beyond the inner filter effect is established")
    assert not result.interacts and result.limits[K][1] > 1400


def two_sites(own, other):
    return 0.5 / (1 + other / 1e-6) + 0.5 / (1 + (other / 50e-6) ** 3), 0


def glowing(series):
    for point in series:
        x, y = point["file"]
        point["file"] = x, y + np.round(2e7 * point["titrant"] * band(x, 430, 15))
    return series


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("series", "settings", "code"),
    [
        (points(BINDS), {"model": "stern-volmer", "uncertainties": KNOWN_CELL}, "other-model"),
        (points(two_sites), {}, "wrong-law"),
        (points(BINDS, scatter=0.2), {}, "scatter"),
        (glowing(points(BINDS)), {}, "misfit"),
        (points(BINDS), {"control": points(binding(5e-6, 0.5), seed=1)}, "control"),
    ],
)
def test_what_would_give_a_wrong_constant_is_not_trusted(series, settings, code):
    result = titrate(series, **settings)
    assert code in codes(result) and not result.trusted
    assert result.verdict.startswith("Do not quote")


def test_scatter_widens_the_uncertainty():
    tidy, rough = (
        titrate(points(quenching(2e4), scatter=x), uncertainties=KNOWN_CELL) for x in (0, 0.04)
    )
    assert rough.parameters[K].uncertainty > 1.3 * tidy.parameters[K].uncertainty
    assert holds(rough.parameters[K], 2e4, 0.2) and rough.trusted


@pytest.mark.slow
@pytest.mark.optimised
def test_a_raman_line_can_be_masked():
    series = points(BINDS, excitation=295)
    for point in series:
        point["file"] = SCANNED, point["file"][1] + np.round(1500 * band(SCANNED, 328, 2))
    settings = {"excitation": 295, "uncertainties": KNOWN_CELL}
    assert codes(titrate(series, **settings)) & {"misfit", "spectral-shift"}
    result = titrate(series, mask_raman=8, **settings)
    assert not result.warnings and holds(result.parameters[KD], 12e-6, 0.1)


@pytest.mark.parametrize("law", [BINDS, quenching(8000)])
def test_the_saved_project_gives_the_same_constants_and_totals(law, tmp_path):
    result = titrate(points(law), uncertainties={"window": 0.02})
    result.save(tmp_path)
    with collected_warnings():
        again = ife.fit(ife.load(tmp_path / "project.toml"))
    for key, found in result.parameters.items():
        total = math.hypot(*(x for cause, x in found.budget.items() if cause != "asymmetry"))
        other = again.parameters[f"components.fluorophore.{key}"]
        assert other.value == pytest.approx(found.value, abs=0.2 * total)
        assert other.uncertainty == pytest.approx(total, rel=0.1)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_totals_cover_the_errors():
    """Pipetting, drift, the window and the stocks are each drawn as the defaults assume."""
    random = np.random.default_rng(0)
    pulls = []
    for seed in range(30):
        stock, active = random.normal(1, [0.02, 0.05])
        pipetted = TITRANT * random.normal(1, 0.02, TITRANT.size)
        series = points(
            lambda own, other: BINDS(own * active, other * stock),  # noqa: B023
            titrant=pipetted,
            seed=seed,
            scatter=0.005,
            window=random.normal([0.4, 0.6], 0.02),
        )
        stated = [point | {"titrant": x} for point, x in zip(series, TITRANT, strict=True)]
        result = titrate(stated, uncertainties={"window": 0.02})
        assert result.trusted
        pulls.append((result.parameters[KD].value - 12e-6) / result.parameters[KD].uncertainty)
    assert 0.6 < np.std(pulls) < 1.25 and abs(np.mean(pulls)) < 0.45
