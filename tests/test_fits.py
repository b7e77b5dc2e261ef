"""The worked projects recover the values that their data were made from, with no warning."""

import functools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import ifejax as ife

pytestmark = pytest.mark.slow
FITS = Path(__file__).parents[1] / "fits"
MADE = runpy.run_path(str(FITS / "make_data.py"))
NAMES = sorted(
    path.parent.name for path in FITS.glob("*/project.toml") if "\n[fit]" in path.read_text()
)
QUOTED = r" \| (\S+) \| (\S+) ± (\S+) \|$"  # a README's true value, fitted value and error


@functools.cache
def fitted(name):
    return ife.fit(ife.load(FITS / name / "project.toml"))


def readme_rows(name, start):
    rows = re.findall(
        start + QUOTED, (FITS / name / "README.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert rows
    return [(key, *map(float, numbers)) for key, *numbers in rows]


def test_every_project_has_its_true_values():
    assert sorted(MADE["TRUTH"]) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_fit_finds_the_truth_and_what_its_readme_quotes(name):
    result = fitted(name)
    truth = MADE["TRUTH"][name]
    assert result.converged and not result.warnings
    assert result.parameters.keys() == truth.keys()
    for path, estimate in result.parameters.items():
        assert abs(estimate.value - truth[path]) < 3.5 * estimate.stderr < truth[path] / 2, path
    for path, true, value, stderr in readme_rows(name, r"^\| `(\S+)`[^|]*?"):
        assert true == truth[path]
        assert result.parameters[path].value == pytest.approx(value, abs=0.1 * stderr)
        assert result.parameters[path].stderr == pytest.approx(stderr, rel=0.1)


def test_saturated_curve_is_recovered_within_its_errors():
    result = fitted("saturated")
    true = np.log(10) * MADE["SATURATED_ABSORBANCE"]
    curve = result.curves["components.dye.absorption"]
    assert (
        result.project.measurements["uv_vis"].data.max() < 0.6 * MADE["SATURATED_ABSORBANCE"].max()
    )
    assert curve.measured[true > 0.01 * true.max()].all()
    pulls = ((curve.value - true) / curve.stderr)[curve.measured]
    assert abs(pulls).max() < 3.5 and 0.5 < np.sqrt(np.mean(pulls**2)) < 1.5
    for wavelength, quoted_true, value, stderr in readme_rows("saturated", r"^\| (\d+) \| \S+"):
        (i,) = np.flatnonzero(curve.wavelengths == float(wavelength))
        assert true[i] == pytest.approx(quoted_true, abs=1e-3)
        assert curve.value[i] == pytest.approx(value, abs=0.1 * stderr)
        assert curve.stderr[i] == pytest.approx(stderr, rel=0.1)
