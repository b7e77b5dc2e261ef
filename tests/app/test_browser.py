"""The five jobs in Chromium, from dropped files to a download, and what can go wrong on the way.

Each answer is compared with that of a command which is written by hand, on the original files.
"""

import contextlib
import csv
import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from ifejax import cli
from ifejax.app.jobs import JOBS

pytestmark = pytest.mark.slow

FITS = Path(__file__).parents[2] / "fits"
SLIT = "Starting cell: vertical-slit"
MARKUP = "<img src=x onerror=alert(1)> & <b>$x$"


def by_hand(line, folder, out):
    with contextlib.chdir(folder):
        assert cli.main([*shlex.split(line), "--out", str(out)]) == 0
    return json.loads((out / "result.json").read_text())


def downloaded(user):
    with zipfile.ZipFile(user.download("Download the result folder")) as archive:
        folder = zipfile.Path(archive, archive.namelist()[0].partition("/")[0] + "/")
        assert (folder / "report.html").exists()
        return json.loads((folder / "result.json").read_text())


def numbers(document):
    found = {k: (x["value"], x["uncertainty"]) for k, x in document["parameters"].items()}
    return {f"{key} {i}": x for key, pair in found.items() for i, x in enumerate(pair)}


def assert_same(user, expected):
    found = downloaded(user)
    assert numbers(expected) and numbers(found) == pytest.approx(numbers(expected), rel=1e-6)
    expect(user.page.locator("#verdict")).to_contain_text(expected["verdict"])


def drag(user, plot, start, end):
    """Between two places on the axis of a chart's first panel."""
    area = plot.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    low, high = plot.evaluate("plot => plot._fullLayout.xaxis.range")
    left, right = (box["x"] + box["width"] * (x - low) / (high - low) for x in (start, end))
    user.page.mouse.move(left, box["y"] + box["height"] / 2)
    user.page.mouse.down()
    user.page.mouse.move(right, box["y"] + box["height"] / 2, steps=5)
    user.page.mouse.up()


def drag_to_set(user, tool, label, start, end):
    """The numbers that the form then has."""
    plot = user.page.locator(".js-plotly-plot")
    user.page.get_by_role("radio", name=tool).click()
    user.page.wait_for_function(
        "document.querySelector('.js-plotly-plot')._fullLayout?.dragmode == 'select'"
    )
    drag(user, plot, start, end)
    expect(user.input(f"{label}, to")).not_to_have_value("")
    ends = [user.input(f"{label}, {word}").input_value() for word in ("from", "to")]
    assert np.array(ends, float) == pytest.approx([start, end], rel=0.03)
    return " ".join(ends)


def test_a_yield_and_the_command_that_repeats_it(user, tmp_path):
    user.begin("yield")
    user.drop(*FITS.glob("yield/synthetic_medium*"), *FITS.glob("yield/synthetic_standard*"))
    expect(user.page.locator(".file polyline")).to_have_count(4)
    expect(user.page.locator(".facts")).to_contain_text("486 to 780 nm")
    user.pick("Solvent", "toluene")
    user.pick("Standard's solvent", "water")
    user.pick("Instrument", SLIT)
    user.type({"Path length (cm)": "1", "Excitation (nm)": "480"})
    user.type({"Standard's quantum yield": "0.92"})
    mask = drag_to_set(user, "Mask", "Mask (nm) 1", 640, 660)
    user.page.get_by_text("Change the cell").click()
    user.type({"Beam offset (cm)": "0.05"})
    expect(user.page.locator(".cell .beam").first).to_have_attribute(
        "points", re.compile("0,-0.45 ")
    )
    user.run()

    line = (
        "yield synthetic_medium.csv --absorbance synthetic_medium_abs.csv --solvent toluene"
        " --standard synthetic_standard.csv --standard-absorbance synthetic_standard_abs.csv"
        " --standard-yield 0.92 --standard-solvent water --path 1 --excitation 480"
        f" --instrument vertical-slit --beam-offset 0.05 --mask {mask}"
    )
    expected = by_hand(line, FITS / "yield", tmp_path / "by hand")
    assert_same(user, expected)
    assert expected["parameters"]["quantum_yield"]["value"] == pytest.approx(0.55, abs=0.03)
    plot = user.page.locator(".js-plotly-plot")
    assert user.page.locator("#verdict").bounding_box()["y"] < plot.bounding_box()["y"] < 768
    drag(user, plot, 550, 650)
    assert plot.evaluate("plot => plot.layout.xaxis.range") == pytest.approx([550, 650], abs=3)

    user.press("Copy the command")
    user.page.get_by_text("Copied.").wait_for()
    cd, command = map(shlex.split, user.page.evaluate("navigator.clipboard.readText()").split("\n"))
    assert (cd[0], command[0]) == ("cd", "ifejax")
    with contextlib.chdir(cd[1]):
        assert cli.main(command[1:]) == 0
        again = json.loads(Path(command[-1], "result.json").read_text())
    assert numbers(again) == pytest.approx(numbers(expected), rel=1e-6)


def test_a_correction(user, tmp_path):
    user.begin("correct")
    with user.page.expect_file_chooser() as chooser:
        user.press("Choose files")
    chooser.value.set_files([*FITS.glob("yield/synthetic_strong*")])
    user.pick("Solvent", "toluene")
    user.pick("Instrument", SLIT)
    user.type({"Quantum yield": "0.55", "Path length (cm)": "1", "Excitation (nm)": "480"})
    kept = drag_to_set(user, "Range to keep", "Range to keep of synthetic_strong.csv", 500, 730)
    user.run()
    line = (
        f"correct synthetic_strong_abs.csv synthetic_strong.csv,range=[{kept.replace(' ', ',')}]"
        " --quantum-yield 0.55 --solvent toluene --path 1 --excitation 480"
        " --instrument vertical-slit"
    )
    by_hand(line, FITS / "yield", tmp_path)
    files = user.download("Download intrinsic.csv"), tmp_path / "intrinsic.csv"
    found, expected = (np.genfromtxt(file, delimiter=",", skip_header=1) for file in files)
    assert np.isfinite(expected).sum() > 200
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    drawn = user.page.locator(".js-plotly-plot").evaluate("plot => plot.data")
    [intrinsic] = [trace for trace in drawn if trace["name"] == "Intrinsic"]
    np.testing.assert_allclose(np.array(intrinsic["y"], float), expected[:, 1], rtol=1e-5)


def test_lifetimes_together_and_as_a_table(user, tmp_path):
    user.begin("lifetime")
    user.drop(FITS / "lifetime")
    expect(user.input("Role of lifetime/make_data.py")).to_have_value("")
    user.type({"Pulse period (ns)": "25", "Number of exponentials": "2"})
    ends = drag_to_set(user, "Fit range", "Fit range (ns)", 2.5, 22)
    user.page.get_by_role("checkbox", name="together").click()
    user.run()
    flags = f"--irf synthetic_irf.csv --period 25 --terms 2 --fit-range {ends}"
    line = f"lifetime synthetic_first.csv synthetic_second.csv {flags}"
    assert_same(user, by_hand(line, FITS / "lifetime", tmp_path / "both"))

    user.press("Change the settings")
    user.page.get_by_role("checkbox", name="together").click()
    user.type({"Name in line 3": MARKUP})
    user.run()
    with user.download("Download results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    expected = by_hand(
        f"lifetime synthetic_second.csv {flags}", FITS / "lifetime", tmp_path / "one"
    )
    assert [row["name"] for row in rows] == ["synthetic_first", MARKUP]
    mean = expected["parameters"]["intensity_weighted_lifetime"]["value"]
    assert float(rows[1]["lifetime"]) == pytest.approx(mean, rel=1e-6)
    user.page.get_by_role("link", name=MARKUP).click()
    user.page.get_by_label("All samples").wait_for()
    assert_same(user, expected)


def test_a_titration(user, tmp_path):
    user.begin("titrate")
    user.drop(*FITS.glob("titration/synthetic_[pl]*.csv"))
    user.pick("Solvent", "water")
    user.pick("Model", "one-site")
    user.pick("Instrument", SLIT)
    user.type(
        {
            "Concentration of synthetic_protein_abs.csv": "15 uM",
            "Concentration of synthetic_ligand_abs.csv": "80 uM",
            "Fluorophore's concentration": "4 uM",
            "Titrant stock": "2 mM",
            "Volume": "2.5 mL",
            "Path length (cm)": "1",
            "Excitation (nm)": "280",
            "Quantum yield": "0.13",
        }
    )
    user.run()
    line = (
        "titrate synthetic_protein.csv --fluorophore 4uM --titrant-stock 2mM --volume 2.5mL"
        " --absorbance synthetic_protein_abs.csv,concentration=15uM --model one-site --path 1"
        " --titrant-absorbance synthetic_ligand_abs.csv,concentration=80uM --excitation 280"
        " --quantum-yield 0.13 --solvent water --instrument vertical-slit"
    )
    assert_same(user, by_hand(line, FITS / "titration", tmp_path))


@pytest.mark.optimised
def test_an_instrument_is_still_there_after_a_restart(user, server, tmp_path):
    user.begin("instrument")
    user.drop(FITS / "day/series", *FITS.glob("day/*_factors.csv"))
    user.pick("Solvent", "water")
    user.pick("Instrument", SLIT)
    user.type({"Path length (cm)": "1", "Quantum yield": "0.92"})
    run = user.run()
    line = (
        "instrument series.csv --absorbance series/synthetic_4uM_abs.csv,concentration=4uM --path 1"
        " --quantum-yield 0.92 --solvent water --instrument vertical-slit"
        " --emission-correction synthetic_emission_factors.csv"
        " --excitation-correction synthetic_excitation_factors.csv"
    )
    expected = by_hand(line, FITS / "day", tmp_path)
    assert_same(user, expected)

    user.page.goto("about:blank")
    worker = worker_of(server)
    assert server.stop() == 0 and not worker.is_running()
    server.start()
    user.page.goto(server.address)
    user.page.get_by_role("link", name=run.name).click()
    user.page.locator(".js-plotly-plot .trace").first.wait_for(state="attached")
    assert_same(user, expected)
    user.open("/job/instrument")
    expect(user.input("Quantum yield")).to_have_value("0.92")

    user.begin("yield")
    user.drop(*FITS.glob("day/series/synthetic_4uM*"), *FITS.glob("day/fluor/*green*"))
    user.drop(*FITS.glob("day/abs/*green*"))
    expect(user.page.locator(".box")).to_contain_text("Both are kept")
    user.pick("Role of synthetic_green_etoh.csv", "Standard's spectrum")
    expect(user.input("Standard's solvent")).to_have_value("ethanol")
    user.pick("Role of synthetic_green_etoh.csv", "Emission spectrum")
    expect(user.input("Standard's solvent")).to_have_value("—")
    user.pick("Role of synthetic_4uM.csv", "Standard's spectrum")
    expect(user.input("Excitation (nm) of synthetic_4uM.csv")).to_be_visible()
    user.pick("Instrument", f"Saved: {run.name}")
    user.pick("Standard's solvent", "water")
    user.type({"Path length (cm)": "1", "Standard's quantum yield": "0.92"})
    user.run()
    # With the starting cell, or without the saved corrections, it is far off.
    assert numbers(downloaded(user))["quantum_yield 0"] == pytest.approx(0.85, abs=0.02)


def test_a_bad_file_and_a_bad_value_are_named_where_they_are(user, tmp_path):
    name = f"{MARKUP[:28]}.csv"
    (tmp_path / name).write_text(f"Wavelength (nm),{MARKUP}\n400,1\n410,3\n420,2\n")
    (tmp_path / "broken.csv").write_bytes(b"")
    user.open("/job/yield?example=true")
    expect(user.input("Standard's quantum yield")).to_have_value("0.92")
    user.type({"Standard's quantum yield": "0,92"})
    user.press("Run")
    field = user.page.locator(".field", has=user.page.get_by_label("Standard's quantum yield"))
    expect(field.get_by_role("alert")).to_contain_text('"0,92" is not a number')
    expect(user.input("Standard's quantum yield")).to_be_focused()

    user.drop(tmp_path / "broken.csv", tmp_path / name)
    expect(user.input("Standard's quantum yield")).to_have_value("")  # the example has gone
    expect(user.page.locator(".facts")).to_contain_text("onerror=alert(1)>")
    user.press("Show broken.csv")
    expect(user.page.locator(".box.failed")).to_contain_text("broken.csv: it is empty.")
    assert not user.page.locator("main img, main b").count()

    user.press("Clear the form")
    user.press("Bring my last form back")
    expect(user.page.locator(".file")).to_have_count(2)


def test_a_dropped_sheet_reads_nothing_outside(user, tmp_path):
    decay = FITS / "lifetime/synthetic_first.csv"
    (tmp_path / "sheet.csv").write_text(f"name,decay\none,{decay}\ntwo,{decay}\n")
    user.begin("lifetime")
    user.drop(tmp_path / "sheet.csv")
    user.press("Run")
    expect(user.page.get_by_role("alert")).to_contain_text("outside the workspace")


def worker_of(server):
    children = psutil.Process(server.process.pid).children()
    [worker] = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
    return worker


def test_a_cancel_or_a_crash_loses_only_that_job(user, server, tmp_path):
    shutil.copy(FITS / "lifetime/synthetic_irf.csv", tmp_path / "irf.csv")
    for number in range(40):
        shutil.copy(FITS / "lifetime/synthetic_first.csv", tmp_path / f"decay{number}.csv")
    status = user.page.locator("#status")
    user.begin("lifetime")
    user.drop(tmp_path)
    user.type({"Pulse period (ns)": "25", "Number of exponentials": "2"})
    user.press("Run")
    expect(status).to_contain_text("of 40")
    user.page.reload()  # the job goes on
    expect(status).to_contain_text(re.compile("Samples, [1-9]"))
    user.press("Cancel")
    expect(status).to_contain_text("Cancelled. What was finished")
    with max(server.workspace.glob("runs/*_lifetime/results.csv")).open() as file:
        assert {row["status"] for row in csv.DictReader(file)} == {"done", "pending"}

    user.press("Run")
    expect(status).to_contain_text("of 40")
    worker_of(server).kill()
    expect(user.page.get_by_role("alert")).to_contain_text("ended with no result")
    user.press("Load the example")
    expect(user.page.locator(".file")).to_have_count(3)
    user.type({"Number of exponentials": "2"})
    user.run()
    assert numbers(downloaded(user))["lifetime_1 0"] == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize("command", JOBS)
def test_a_page_is_labelled_and_fits_a_small_screen(user, command):
    user.open(f"/job/{command}?example=true")
    user.page.locator(".js-plotly-plot .trace").first.wait_for(state="attached")
    unnamed = """[...document.querySelectorAll("input, select, button")]
        .filter(x => x.offsetWidth && !x.getAttribute("aria-label") && !x.labels.length)"""
    assert user.page.evaluate(f"{unnamed}.map(x => x.outerHTML)") == []
    assert user.page.evaluate("document.documentElement.scrollWidth") <= 1024


def test_the_keyboard_alone_runs_an_example(user):
    def go_to(label):
        for _ in range(100):
            user.page.keyboard.press("Tab")
            if user.page.evaluate("document.activeElement.ariaLabel") == label:
                return user.page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {label}")

    user.open("/")
    go_to("Switch between light and dark")
    expect(user.page.locator("body")).to_have_class(re.compile("body--dark"))
    go_to("Load the example of Correct")
    user.page.wait_for_url("**/job/correct")
    user.page.wait_for_function("window.did_handshake")
    go_to("Run")
    expect(user.page.locator("#verdict")).to_contain_text("gives the data back")
    expect(user.page.locator("body")).to_have_class(re.compile("body--dark"))
