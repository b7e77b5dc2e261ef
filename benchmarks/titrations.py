"""The accuracy of `ifejax.titrate`, on traced photons with a real bench's flaws.

Each titration draws its solutes, its constants and its cell. The fit is told only the cell's usual
values. The longer `python benchmarks/titrations.py 10` runs 10 of each kind in place of 2.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from timing import main

import ifejax as ife
from ifejax.errors import collected_warnings

FITS = Path(__file__).parents[1] / "fits"
MADE = SimpleNamespace(**runpy.run_path(str(FITS / "titration/make_data.py")))
Dye = runpy.run_path(str(FITS / "yield/make_data.py"))["Dye"]
KINDS = (
    "no interaction",
    "binding",
    "fluorescent quencher",
    "tryptophan",
    "energy transfer",
    "fluorescent, no interaction",
)
STATED = {"view": "side", "wall_loss": 0.05, "window": [0.3, 0.7], "window_height": 1.0}
STATED |= {"beam_width": 0.3, "beam_height": 0.8}
TITRANT = 1e-6 * np.array([0, 2, 4, 7, 10, 15, 20, 30, 40, 55, 70, 90])


def dye(random, origin, molar, quantum_yield):
    shape = Dye(origin, 1, 1, width=random.uniform(400, 600), huang_rhys=random.uniform(0.4, 0.9))
    return MADE.Solute(lambda x: molar * shape.absorption(x), shape.emission, quantum_yield)


def drawn(kind, random):
    """The bench, the fluorophore, the titrant and the true constants."""
    cell = STATED | {"beam_offset": random.normal(0, 0.06)}
    cell["window"] = np.add(cell["window"], random.normal(0, 0.035))
    for key in ("wall_loss", "window_height", "beam_width", "beam_height"):
        cell[key] *= random.uniform(0.85, 1.15)
    binding = {
        "dissociation_constant": np.exp(random.uniform(np.log(5e-6), np.log(40e-6))),
        "bound_brightness": random.uniform(0.1, 0.55),
    }
    if kind == "tryptophan":
        bench = MADE.Bench(np.arange(240.0, 501, 2), random.choice([280, 295]), cell, random)
        ligand = MADE.bands((9000, 262, 2000), (8000, random.uniform(300, 380), 2200))
        return bench, MADE.PROTEIN, MADE.Solute(ligand), binding
    bench = MADE.Bench(np.arange(400.0, 741, 2), 480, cell, random)
    fluorophore = dye(random, random.uniform(495, 510), 3e4, random.uniform(0.2, 0.8))
    if kind in ("no interaction", "binding"):
        dark = MADE.bands((random.uniform(8e3, 14e3), random.uniform(450, 520), 1900))
        truth = binding if kind == "binding" else {"stern_volmer_constant": 0.0}
        return bench, fluorophore, MADE.Solute(dark), truth
    bench.transferred = float(kind == "energy transfer")
    glowing = dye(random, random.uniform(530, 550), 2e4, random.uniform(0.4, 0.9))
    constant = 0.0 if "no interaction" in kind else random.uniform(3e3, 15e3)
    return bench, fluorophore, glowing, {"stern_volmer_constant": constant}


def titration(kind, number):
    """The result and the true constants. Binding has a control, and the yields are 10 % off."""
    random = np.random.default_rng([KINDS.index(kind), number])
    bench, fluorophore, titrant, truth = drawn(kind, random)
    totals = [(5e-6 * (1 - x / 2e-3), x) for x in TITRANT]
    totals += [(0, 5e-6)] if titrant.emission else []
    binds = "bound_brightness" in truth

    def points(law):
        counts, _ = bench.titration(fluorophore, titrant, totals, law)
        return [
            {"file": (bench.scanned, y), "fluorophore": own, "titrant": other}
            for y, (own, other) in zip(counts, totals, strict=True)
        ]

    def absorbance(solute, concentration):
        x, y = bench.absorbance((solute, concentration * random.normal(1, 0.015)))
        return x, y, concentration

    def roughly(quantum_yield):
        return quantum_yield and min(quantum_yield * random.normal(1, 0.1), 1)

    with collected_warnings():
        result = ife.titrate(
            points((MADE.one_site if binds else MADE.stern_volmer)(*truth.values())),
            absorbance(fluorophore, 20e-6),
            absorbance(titrant, 60e-6),
            control=points(MADE.stern_volmer(0)) if binds else None,
            model="one-site" if binds else "stern-volmer",
            quantum_yield=roughly(fluorophore.quantum_yield),
            titrant_yield=roughly(titrant.quantum_yield),
            geometry=ife.Cuvette([1, 1, 3], **STATED),
            refractive_index=1.333,
            path=1,
            excitation=bench.excitation,
        )
    return result, truth


def cold_runs():
    """The commands of the reference case, each in a new process with an empty cache."""
    case = FITS.parent / "tests/cases/titration"
    for name, truth in json.loads((case / "truth.json").read_text()).items():
        if "command" in truth:
            with tempfile.TemporaryDirectory() as folder:
                words = [
                    sys.executable,
                    "-m",
                    "ifejax",
                    *truth["command"],
                    "--out",
                    f"{folder}/out",
                ]
                cache = os.environ | {"IFEJAX_CACHE_DIR": f"{folder}/cache"}
                start = time.perf_counter()
                subprocess.run(words, cwd=case, env=cache, check=True, capture_output=True)
                yield f"`ifejax titrate` on {name}, cold", f"{time.perf_counter() - start:.0f} s"


def run(count=2, *kinds):
    yield from () if kinds else cold_runs()
    for kind in kinds or KINDS:
        pulls = []
        shares = []
        for number in range(int(count)):
            result, truth = titration(kind, number)
            key, true = next(iter(truth.items()))
            found = result.parameters[key]
            remarks = [f"{found} for {true:.3g}", *{x.code for x in result.warnings}]
            remarks += ["interacts" if result.interacts else "no interaction"]
            remarks += [f"limits {low:.3g} to {high:.3g}" for low, high in result.limits.values()]
            yield f"{kind} {number}", "; ".join(remarks)
            if np.isfinite(found.uncertainty):
                pulls.append(abs(found.value - true) / found.uncertainty)
                shares.append(np.divide([abs(found.value - true), found.uncertainty], true or 1))
        errors, totals = np.transpose(shares)
        yield (
            kind,
            f"{len(pulls)} constants; error {np.sqrt(np.mean(errors**2)):.3g} rms and"
            f" {errors.max():.3g} at most; total {np.median(totals):.3g} in the median and"
            f" {totals.max():.3g} at most; error over total"
            f" {np.sqrt(np.mean(np.square(pulls))):.2f} rms and {max(pulls):.1f} at most",
        )


if __name__ == "__main__":
    main(lambda: run(*sys.argv[1:]))
