"""Write this folder's synthetic dilution series, from traced photons with a real bench's flaws."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np

import ifejax as ife

HERE = Path(__file__).parent
SYNTHETIC = SimpleNamespace(**runpy.run_path(str(HERE.parent / "yield/make_data.py")))
DYE = SYNTHETIC.Dye(origin=530, quantum_yield=0.8, refractive_index=1.361)
CONCENTRATIONS = (1, 3, 10, 30, 60)  # µM, of which 10 has its absorbance measured
PEAK_FOR_EACH_UM = 0.08


def write(name: str, heading: str, curve: tuple[np.ndarray, np.ndarray]) -> None:
    file = HERE / f"synthetic_{name}.csv"
    header = f"Wavelength (nm),{heading}"
    np.savetxt(file, np.transpose(curve), "%.6g", ",", header=header, comments="")


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(0)
    bench = SYNTHETIC.Bench(excitation=480, random=random, photons=4_000_000)
    cell = ife.Cuvette([1, 1, 3], "side", **SYNTHETIC.SLIT, **SYNTHETIC.BEAM, beam_offset=0.1)
    write("abs", "Abs", bench.absorbance(DYE, 10 * PEAK_FOR_EACH_UM))
    for concentration in CONCENTRATIONS:
        peak = PEAK_FOR_EACH_UM * concentration * random.normal(1, 0.015)
        write(f"{concentration}uM", "Counts", bench.spectrum(DYE, peak, cell))


if __name__ == "__main__":
    main()
