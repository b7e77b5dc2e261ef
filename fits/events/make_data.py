"""Write the synthetic liquid, the sensors, and the places of a calibration source."""

from pathlib import Path

import numpy as np

import ifejax as ife

SENSORS = 800
RADIUS = 480.0  # of their sphere, in cm


def write(name: str, columns: dict[str, np.ndarray]) -> None:
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    header = ",".join(columns)
    np.savetxt(Path(__file__).with_name(name), table, "%.7g", ",", header=header, comments="")


def curves() -> dict[str, np.ndarray]:
    grid = np.arange(321.0, 562, 4)
    medium = ife.juno_like(wavelengths=grid, scattering=True, dispersion=True)
    columns = {
        "wavelength_nm": grid,
        "index": medium.phase_indices,
        "group_index": medium.group_indices,
        "scattering": medium.scattering,
        "efficiency": ife.bialkali(grid),
    }
    for name, component in medium.components.items():
        columns[f"{name}_absorption"] = medium.coefficient(name)
        if component.emission is not None:
            columns[f"{name}_emission"] = component.emission
    return columns


def sensors() -> dict[str, np.ndarray]:
    """A Fibonacci spiral with an opening at the top, 1.5 % off the sphere, and 2 % dead."""
    random = np.random.default_rng(0)
    number = np.arange(SENSORS)
    heights = 0.98 - 1.98 * (number + 0.5) / SENSORS
    turns = number * np.pi * (3 - np.sqrt(5))
    radii = RADIUS * random.normal(1, 0.015, SENSORS)
    across = radii * np.sqrt(1 - heights**2)
    places = {"x": across * np.cos(turns), "y": across * np.sin(turns), "z": radii * heights}
    efficiency = random.normal(1, 0.08, SENSORS).round(2) * (random.random(SENSORS) > 0.02)
    rounded = {key: values.round(1) for key, values in places.items()}
    return {"sensor": number, **rounded, "efficiency": efficiency}


def main() -> None:
    write("synthetic_curves.csv", curves())
    write("synthetic_sensors.csv", sensors())
    heights = np.repeat([0, -330], 100)
    source = {"event": np.arange(200), "x": 0, "y": 0, "z": heights, "t0": 60, "energy": 2.2}
    write("source.csv", source)


if __name__ == "__main__":
    main()
