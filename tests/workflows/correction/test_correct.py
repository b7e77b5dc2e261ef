"""All data are synthetic. The physics is tested by matrix exponentials and closed forms."""

import csv
import json
import re
import warnings

import jax
import numpy as np
import pytest
from scipy.linalg import expm

import ifejax
from ifejax import Cuvette, FrontFace, IfejaxWarning, InputError, Orthogonal
from ifejax.cli import main
from ifejax.report.style import new_figure
from ifejax.workflows.bench import inversion
from ifejax.workflows.correction.plots import plot_correction

jax.config.update("jax_enable_x64", True)  # for the cells below, when this runs as a script

X = np.arange(470.0, 672, 2)
AXIS = np.arange(380.0, 701)
BEAM = 450.0
CELL = Orthogonal(1)
REAL_CELL = Cuvette([1, 1, 3], "side", wall_loss=0.02, window=[0.4, 0.6])


def band(x, *terms):
    return sum(
        height * np.exp(-0.5 * ((x - centre) / width) ** 2) for centre, width, height in terms
    )


def absorbance(x, peak=3.0):
    shape = (500, 11, 1), (472, 16, 0.4)
    return peak * band(x, *shape) / band(AXIS, *shape).max()


TRUE = band(X, (522, 11, 1), (552, 20, 0.35))
TRUE /= np.trapezoid(TRUE, X)


def side_view(quantum_yield, peak=3.0, beam=BEAM):
    """Half a centimetre of dψ/dx = −μψ + Q S ∫ μψ, after the whole beam's first emission."""
    mu = np.log(10) * absorbance(X, peak)
    weights = np.gradient(X) * np.r_[0.5, np.ones(len(X) - 2), 0.5]
    rates = quantum_yield * np.outer(TRUE, mu * weights) - np.diag(mu)
    return expm(rates / 2) @ TRUE * quantum_yield * (1 - 10 ** -absorbance(beam, peak))


def run(data, quantum_yield=0.9, peak=3.0, x=X, values=None, **options):
    options = {"geometry": CELL, "excitation": BEAM, "path": 1} | options
    values = absorbance(AXIS, peak) if values is None else values
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ifejax.correct((AXIS, values), (x, data), quantum_yield=quantum_yield, **options)
    assert [str(item.message) for item in caught] == list(result.doubts)
    return result


def miss(values, true=TRUE):
    """The largest error as a share of the peak, with equal areas where the values are known."""
    known = np.isfinite(values)
    return (
        abs(values[known] * true[known].sum() / values[known].sum() - true[known]).max()
        / true.max()
    )


def doubts(result, words):
    return any(words in doubt for doubt in result.doubts)


def test_a_file_that_says_that_it_is_uncorrected_draws_a_warning(tmp_path):
    header = "Corrected spectra: OFF\nnm,intensity"
    table = np.transpose([X, side_view(0.1, 0.1)])
    np.savetxt(tmp_path / "em.csv", table, delimiter=",", header=header, comments="")
    options = {"geometry": CELL, "excitation": BEAM, "path": 1, "quantum_yield": 0}
    with pytest.warns(IfejaxWarning, match="not corrected for the detector"):
        result = ifejax.correct((AXIS, absorbance(AXIS, 0.1)), tmp_path / "em.csv", **options)
    assert not result.trusted


def test_with_no_yield_the_absorber_need_not_be_the_emitter():
    humic = 0.8 * np.exp(-(AXIS - 380) / 70) + np.random.default_rng(0).normal(0, 1e-4, AXIS.size)
    data = band(X, (520, 35, 100))
    assert doubts(run(data, 0.1, values=humic), "Kennard-Stepanov relation by a factor of")
    assert not doubts(run(data, 0, values=humic), "do not belong together")


def test_with_no_yield_and_a_narrow_central_window_it_is_the_textbook_correction():
    data = band(X, (530, 14, 700), (560, 20, 200))
    result = run(data, 0, geometry=Orthogonal(1, [0.4999, 0.5001]))
    textbook = data * 10 ** ((absorbance(BEAM) + absorbance(X)) / 2)
    np.testing.assert_allclose(result.textbook, textbook, rtol=1e-12)
    np.testing.assert_allclose(result.corrected, textbook, rtol=1e-6)
    assert not result.doubts


@pytest.mark.parametrize(("quantum_yield", "peak"), [(0.9, 3), (1.0, 3.9), (0.3, 0.5)])
def test_a_bright_dye_is_recovered_in_shape_and_in_scale(quantum_yield, peak):
    result = run(side_view(quantum_yield, peak), quantum_yield, peak)
    assert result.converged
    np.testing.assert_allclose(result.intrinsic, TRUE, atol=1e-6 * TRUE.max())
    unfiltered = quantum_yield * np.log(10) * absorbance(BEAM, peak) * TRUE
    np.testing.assert_allclose(result.corrected, unfiltered, atol=1e-6 * unfiltered.max())
    assert doubts(result, "Use a cuvette")
    assert doubts(result, "too low above 3") == (peak > 3)


def test_a_thick_slab_with_no_yield_follows_its_closed_form():
    mu = absorbance(X, 30)
    beam = absorbance(BEAM, 30)
    result = run(TRUE * beam / (beam + mu), 0, path=0.1, geometry=FrontFace())
    np.testing.assert_allclose(result.corrected, TRUE, rtol=1e-6)
    assert not result.doubts
    assert doubts(run(TRUE, 0, 0.1, geometry=FrontFace()), "Give its `thickness`")


def traced(count, seed=0, quantum_yield=0.9, n=1.36, loss=0.02):
    """The side view of REAL_CELL, from photons followed one by one."""
    rng = np.random.default_rng(seed)
    size = np.array([1.0, 1, 3])
    mu = np.log(10) * absorbance(X)
    place = np.tile([0, 0.5, 1.5], (count, 1))
    heading = np.tile([1.0, 0, 0], (count, 1))
    absorbing = np.full(count, np.log(10) * absorbance(BEAM))
    depths = []
    while len(place):
        walls = ((heading > 0) * size - place) / np.where(heading == 0, -1e-30, heading)
        wall = walls.argmin(1)
        free = rng.exponential(size=len(place)) / absorbing
        absorbed = free < walls.min(1)
        rows = np.arange(len(place))
        place = place + heading * np.minimum(free, walls.min(1))[:, None]
        inner = abs(heading[rows, wall])
        outer = np.sqrt(np.maximum(1 - n**2 * (1 - inner**2), 0))
        fresnel = (
            ((n * inner - outer) / (n * inner + outer)) ** 2
            + ((inner - n * outer) / (inner + n * outer)) ** 2
        ) / 2
        lives = rng.random(len(place)) < np.where(absorbed, quantum_yield, fresnel * (1 - loss))
        heading[rows, wall] *= -1
        emits = absorbed & lives
        fresh = rng.normal(size=(emits.sum(), 3))
        heading[emits] = fresh / np.linalg.norm(fresh, axis=1, keepdims=True)
        absorbing[emits] = rng.choice(mu, emits.sum(), p=TRUE / TRUE.sum())
        depths.append(place[emits & (abs(place[:, 0] - 0.5) < 0.1), 1])
        place = place[lives]
        heading = heading[lives]
        absorbing = absorbing[lives]
    emitted, edges = np.histogram(np.concatenate(depths), 201, (0, 1))
    y = (edges[1:, None] + edges[:-1, None]) / 2
    normal = ((n - 1) / (n + 1)) ** 2
    back = normal * (1 - loss)
    leaves = (
        (1 - normal)
        * (np.exp(-mu * (1 - y)) + back * np.exp(-mu * (1 + y)))
        / (1 - (back * np.exp(-mu)) ** 2)
    )
    return TRUE * (emitted @ leaves) / count


def test_traced_photons_in_a_real_cuvette_give_the_spectrum_back():
    data = traced(200_000)
    cell = REAL_CELL
    result = run(data, geometry=cell, refractive_index=1.36)
    assert miss(result.intrinsic) < 0.01
    assert not result.doubts
    assert miss(run(data).intrinsic) > 0.05  # which is why the one-axis geometries warn
    with pytest.raises(InputError, match="refractive_index"):
        run(data, geometry=cell)


def test_where_too_little_light_survives_nothing_is_claimed():
    result = run(TRUE * 10 ** (-absorbance(X, 8) / 2), 0, 2, path=0.25)
    lost = absorbance(X, 8) / 2 > 2
    assert ((result.status == "too little light") == lost).all()
    assert (np.isnan(result.intrinsic) == lost).all()
    assert miss(result.intrinsic) < 1e-6
    assert doubts(result, "bridged")
    assert (
        "Too little light survived"
        in plot_correction(result, ax=new_figure().subplots()).get_legend_handles_labels()[1]
    )


def test_amplified_noise_is_marked_and_does_not_bias_the_rest():
    clean = side_view(0.9)
    results = [
        run(clean + np.random.default_rng(n).normal(0, 0.02 * clean.max(), len(X)))
        for n in range(12)
    ]
    assert all(result.converged for result in results)
    ratio = (
        np.mean([result.factor[X > 520] for result in results], axis=0) / run(clean).factor[X > 520]
    )
    assert abs(ratio - 1).max() < 0.05
    dim = TRUE * 10 ** (-absorbance(X) / 2)
    status = run(dim + np.random.default_rng(0).normal(0, 0.02 * dim.max(), len(X)), 0).status
    assert status[X == 500] == "too little light"
    assert (status[X > 516] == "ok").all()


def test_a_cut_band_is_reported_with_a_figure_of_the_right_size():
    kept = X >= 516
    result = run(side_view(0.9)[kept], x=X[kept])
    (doubt,) = (doubt for doubt in result.doubts if "ends at 516 nm" in doubt)
    stated = float(doubt.split("the rest by ")[1].split()[0]) / 100
    unfiltered = 0.9 * np.log(10) * absorbance(BEAM) * TRUE[kept]
    assert 0.5 < stated / (abs(result.corrected - unfiltered).max() / result.corrected.max()) < 3


def test_scatter_is_left_out_and_a_wider_line_is_noticed():
    clean = side_view(0.9, beam=480)
    result = run(clean + band(X, (480, 1.5, 50 * clean.max())), excitation=480)
    assert ((result.status == "scatter") == (abs(X - 480) <= 10)).all()
    assert miss(result.intrinsic) < 0.01
    assert not doubts(result, "scattered")
    assert doubts(run(clean + band(X, (480, 4, 50 * clean.max())), excitation=480), "scattered")


def test_faults_of_the_absorbance_are_noticed():
    data = side_view(0.9)
    true = absorbance(AXIS, 2)
    assert doubts(run(data, values=true + 0.03), "the instrument's baseline")
    assert doubts(run(data, values=true - 0.03), "negative")
    assert doubts(run(TRUE, 0, values=true * (AXIS < 513), path=0.5), "so steep")
    assert doubts(run(data, values=10**-true), "not transmittance")
    assert doubts(
        run(data, 0, excitation=472, values=true, path=0.2, geometry=Orthogonal(1, [0.9, 1])),
        "reaches the",
    )


def test_each_scan_of_an_eem_is_put_on_one_scale():
    beams = np.array([430.0, 440, 450])
    result = run(np.array([side_view(0.9, beam=beam) for beam in beams]), excitation=beams)
    expected = 0.9 * np.log(10) * absorbance(beams)[:, None] * TRUE
    np.testing.assert_allclose(result.corrected, expected, atol=1e-6 * expected.max())
    assert len(result.doubts) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantum_yield": 90}, "quantum_yield"),
        ({"excitation": 300}, "excitation is at 300"),
        ({"excitation": None}, "do not state it"),
        ({"excitation": [440, 450]}, "one wavelength"),
        ({"path": None}, "length of its cell"),
        ({"x": X + 100}, "outside=zero"),
        ({"mask": [[400, 700]]}, "No emission is left"),
        ({"data": 0 * X}, "No emission is left"),
        ({"data": np.nan * X}, "NaN"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        run(**{"data": TRUE} | options)


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Transmittance of a tenfold dilution in a 2 mm cell, and counts whose top is clipped."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ifejax.cli._configure_jax", lambda: None)
    save("t.csv", "Wavelength (nm),%T", AXIS, 100 * 10 ** (-absorbance(AXIS) / 50))
    counts = side_view(0.9) * 1e6
    save("$e$.csv", "Wavelength (nm),other,dye", X, X, counts)
    flags = (
        "--path",
        "2 mm",
        "--dilution",
        "10",
        "--quantum-yield",
        "0.9",
        "--excitation",
        "450",
        "--out",
        "out",
    )
    emission = f"$e$.csv,column=dye,ceiling={0.99 * counts.max()}"
    return ["correct", "t.csv", emission, *flags, "--cell", "orthogonal", "--width", "1"]


def test_the_command_writes_a_spectrum_that_can_be_read_back(command, tmp_path, capsys):
    assert main(command) == 0
    assert re.search(r"(?m)^clipped +\d+ +\d+ to \d+$", capsys.readouterr().out)
    trace = ifejax.read("out/intrinsic.csv").select()
    assert abs(trace.y - np.interp(trace.x, X, TRUE)).max() < 0.005 * TRUE.max()
    rows = list(csv.DictReader((tmp_path / "out/details.csv").read_text().splitlines()))
    assert [row["corrected"] == "" for row in rows] == [x not in trace.x for x in X]
    assert 0 < len(X) - len(trace.x) < 5
    assert (tmp_path / "out/correction.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 2
    assert main([*command, "--overwrite", "--thickness", "1"]) == 2
    assert "--thickness" in capsys.readouterr().err


def test_a_correction_that_did_not_converge_says_so(command, tmp_path, monkeypatch):
    monkeypatch.setattr(inversion, "MAX_STEPS", 1)
    assert main(command) == 1
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["format"] == 1
    assert not result["converged"]
    assert any("did not converge" in warning for warning in result["warnings"])


def test_a_clipped_absorbance_is_never_used(tmp_path):
    save(
        tmp_path / "a.csv",
        "Wavelength (nm),Abs",
        AXIS,
        np.where(absorbance(AXIS) > 2.9, 10, absorbance(AXIS)),
    )
    arguments = {"geometry": CELL, "quantum_yield": 0, "path": 1}
    with (
        pytest.raises(InputError, match="clipped at the excitation"),
        warnings.catch_warnings(action="ignore"),
    ):
        ifejax.correct(tmp_path / "a.csv", (X, TRUE), excitation=499, **arguments)
    with pytest.warns(IfejaxWarning, match="clipped there"):
        result = ifejax.correct(
            tmp_path / "a.csv", (X, side_view(1e-6)), excitation=BEAM, **arguments
        )
    assert ((result.status == "absorbance clipped") == (absorbance(X) > 2.9)).all()


def test_a_molar_table_that_is_cut_off_inside_the_band_is_noticed(tmp_path):
    save(tmp_path / "e.csv", "wavelength_nm,epsilon", AXIS, absorbance(AXIS, 1e5))
    table = {
        "file": tmp_path / "e.csv",
        "quantity": "molar",
        "concentration": "5 uM",
        "range": [400, 514],
    }
    with pytest.warns(IfejaxWarning, match="cut off at 514"):
        result = ifejax.correct(
            table | {"outside": "zero"}, (X, TRUE), geometry=CELL, quantum_yield=0, excitation=BEAM
        )
    np.testing.assert_allclose(
        result.factor / result.factor[-1], 10 ** (absorbance(X, 0.25) * (X <= 514)), rtol=1e-7
    )


def test_a_measured_eem_with_no_yield_gets_the_closed_form(reference_data):
    files = (
        reference_data(f"instrument-files/generic-eem/d423sf{end}.csv")
        for end in ("_absorbance", "")
    )
    absorbed, eem = files
    with pytest.warns(IfejaxWarning):
        result = ifejax.correct(
            absorbed, eem, geometry=CELL, quantum_yield=0, path=1, excitation=[250, 350]
        )
    trace = ifejax.read(absorbed).select()
    at_beam, at_light = (
        np.interp(x, trace.x, trace.y) for x in (result.excitation[:, None], result.wavelengths)
    )
    expected = np.log(10) * at_beam / (1 - 10**-at_beam) * 10 ** (np.maximum(at_light, 0) / 2)
    np.testing.assert_allclose(
        result.factor[result.status == "ok"], expected[result.status == "ok"], rtol=1e-6
    )


if __name__ == "__main__":  # the figures in docs/validation.md
    grid = np.append([BEAM, X[0] - 1e-6], X)
    dye = ifejax.Component(np.log(10) * absorbance(grid), np.append([0, 0], TRUE), 0.9)
    medium = ifejax.Medium(grid, {"dye": dye}, 1.36)
    for cell, check in ((CELL, side_view(0.9)), (REAL_CELL, traced(2_000_000))):
        measurement = ifejax.Measurement("spectrum", cell, ifejax.Source(BEAM), wavelengths=X)
        data = np.asarray(ifejax.Project(medium, {"m": measurement}).predict()["m"])
        gap = abs(data - check).max() / check.max()
        print(f"{cell.kind}: the forward model is within {gap:.1e} of the check")
        for name, values in (("model", data), ("check", check)):
            own = run(values, geometry=cell, refractive_index=1.36)
            axial = run(values)
            curves = {
                "none": values,
                "textbook": own.textbook,
                "orthogonal": axial.intrinsic,
                cell.kind: own.intrinsic,
            }
            print(
                f"  {name}:",
                *(f"{key} {100 * miss(curve):.3g} %," for key, curve in curves.items()),
            )
