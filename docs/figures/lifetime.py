"""The fit of one of the synthetic decays in fits/lifetime."""

from pathlib import Path

import ifejax as ife
from ifejax.workflows.lifetimes.plots import decay_figure


def main() -> None:
    """Write lifetime.png beside this file."""
    folder = Path(__file__).parents[2] / "fits/lifetime"
    result = ife.lifetime(folder / "synthetic_first.csv", folder / "synthetic_irf.csv", period=25)
    figure = decay_figure("A synthetic decay of two lifetimes", result.decays["synthetic_first"])
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)


if __name__ == "__main__":
    main()
