"""Mohn's rho for spawning biomass, beside ASAP's for the same input files.

    python benchmarks/mohns_rho.py FOLDER [STOCK ...]

FOLDER holds formats/asap, which is not shipped (docs/validation.md says where it comes from).
"""

import sys
from pathlib import Path

import assess
from assess.diagnostics.retrospective_analysis import mohns_rho
from assess.fitting.stored_model import model_from_settings
from assess.formats import read_input

ASAP = {
    "gom_cod": 0.27,
    "sne_yellowtail": 1.42,
    "north_sea_cod": 0.19,
    "gb_winter_flounder": 0.11,
    "us_pollock": 0.01,
    "white_hake": 0.76,
}
"""From the ICES Methods Working Group's comparison of models (github.com/ices-eg/wg_MGWG, state-space/)."""


def ours(folder: Path, stock: str) -> tuple[float, float, bool]:
    """Rho over five peels and over seven, and whether every peel converged."""
    imported = read_input(folder / "formats" / "asap" / stock)
    fit = assess.optimise(model_from_settings(imported.model, imported.stock), draws=2)
    table = assess.diagnostics.retrospective(fit, 7).table
    rho = mohns_rho(table).query("quantity == 'ssb'").set_index("peels")["value"]
    return rho[5], rho[7], bool(table["converged"].all())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print("| Stock | ASAP | 5 peels | 7 peels | All peels converged |\n|---|---|---|---|---|")
    for name in sys.argv[2:] or ASAP:
        five, seven, converged = ours(Path(sys.argv[1]), name)
        print(
            f"| {name} | {ASAP[name]} | {five:.3f} | {seven:.3f} | {'yes' if converged else 'no'} |",
            flush=True,
        )
