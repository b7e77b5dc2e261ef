"""The curve of the synthetic titration in fits/titration."""

from pathlib import Path

import jax

import ifejax as ife


def main() -> None:
    """Write titration.png beside this file."""
    jax.config.update("jax_enable_x64", True)
    folder = Path(__file__).parents[2] / "fits/titration"
    result = ife.titrate(
        folder / "synthetic_protein.csv",
        {"file": folder / "synthetic_protein_abs.csv", "concentration": "15 uM"},
        {"file": folder / "synthetic_ligand_abs.csv", "concentration": "80 uM"},
        control=folder / "synthetic_control.csv",
        fluorophore="4 uM",
        titrant_stock="2 mM",
        volume="2.5 mL",
        path=1,
        excitation=280,
        quantum_yield=0.13,
        solvent="water",
        instrument="vertical-slit",
    )
    figure = next(iter(result.figures().values()))
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)


if __name__ == "__main__":
    main()
