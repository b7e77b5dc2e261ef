"""Write the synthetic curves: the JUNO-like preset, acrylic, water and a photomultiplier."""

from pathlib import Path

import numpy as np

import ifejax as ife


def cauchy(grid: np.ndarray, phase: float, group: float) -> np.ndarray:
    """An index a + b/λ² with this phase index and group index at 430 nm."""
    return phase + (group - phase) / 2 * ((430 / grid) ** 2 - 1)


def write(name: str, columns: dict[str, np.ndarray]) -> None:
    table = np.transpose([*columns.values()])
    np.savetxt(
        Path(__file__).with_name(name), table, "%.7g", ",", header=",".join(columns), comments=""
    )


def main() -> None:
    grid = np.arange(321.0, 562, 3)
    medium = ife.juno_like(wavelengths=grid, scattering=True, dispersion=True)
    columns = {
        "wavelength_nm": grid,
        "index": medium.phase_indices,
        "group_index": medium.group_indices,
        "scattering": medium.scattering,
        "efficiency": ife.bialkali(grid),
        "acrylic_index": cauchy(grid, 1.503, 1.55),
        # A length of 5 m in the visible, with an edge in the ultraviolet.
        "acrylic_absorption": 1 / 500 + np.exp((365 - grid) / 15) / 100,
        "water_index": cauchy(grid, 1.341, 1.38),
    }
    for name, component in medium.components.items():
        columns[f"{name}_absorption"] = medium.coefficient(name)
        if component.emission is not None:
            columns[f"{name}_emission"] = component.emission
            columns[f"{name}_yield"] = component.yield_profile
    write("synthetic_curves.csv", columns)

    # A bulb catches a little more of the oblique light than its aperture does, until its
    # neighbours shade it.
    angles = np.arange(0.0, 91, 5)
    acceptance = 1 + 0.3 * np.sin(np.radians(angles)) ** 2 - 0.8 * (angles / 90) ** 4
    write("synthetic_acceptance.csv", {"angle_deg": angles, "acceptance": acceptance})


if __name__ == "__main__":
    main()
