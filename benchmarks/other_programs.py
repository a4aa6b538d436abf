"""Fit other programs' input files, and compare our spawning biomass with theirs.

    python benchmarks/other_programs.py FOLDER [STOCK ...]

FOLDER holds formats/asap, formats/lowestoft and formats/ss3, which are not shipped (docs/validation.md says
where they come from). A STOCK is a folder's name, such as asap/gom_cod; the default is all of them.
"""

import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import assess
from assess.fitting.stored_model import model_from_settings
from assess.formats import read_input
from assess.storage.toml_file import merge

PROGRAMS = {"asap": "ASAP", "lowestoft": "SAM", "ss3": "Stock Synthesis"}

# A data file has no biology or selectivity, so these stand for the control file. Its prior on each change
# in the fishery's selectivity is not known to us: the SD here is assumed.
CONTROL = {
    "ss3/hake_2018": """
mortality = {type = "ConstantM", rate = "LogNormal(median=0.2, sd=0.1)"}

[recruitment]
type = "BevertonHolt"
steepness = "Beta(mean=0.777, sd=0.113)"
deviations.sd = 1.4
bias_correction = true

[initial]
type = "FreeNumbers"
sd = 1.4

[fleets.Fishery.selectivity]
type = "VaryingSelectivity"
normalise = true
base = {type = "FreeSelectivity", values = [0, "LogNormal(0, 3)", "LogNormal(0, 3)", "LogNormal(0, 3)", "LogNormal(0, 3)", "LogNormal(0, 3)", 1]}
deviations = {sd = 1.0, years = [1991, 2017], ages = [1, 5]}

[surveys.Acoustic_Survey]
index.extra_sd = "HalfNormal(0.5)"
selectivity = {type = "FreeSelectivity", values = [0, 0, "LogNormal(0, 3)", "LogNormal(0, 3)", "LogNormal(0, 3)", "LogNormal(0, 3)", 1]}
"""  # noqa: E501
}


def stocks(folder: Path) -> list[str]:
    found = [path for kind in ("asap", "lowestoft") for path in sorted((folder / "formats" / kind).iterdir())]
    return [f"{path.parent.name}/{path.name}" for path in found] + list(CONTROL)


def compare(folder: Path, stock: str) -> dict[str, object]:
    """Fit one stock at its mode. The differences are NaN where the other program's results are not there."""
    path, started = folder / "formats" / stock, time.process_time()
    imported = read_input(path)
    settings = merge(imported.model, tomllib.loads(CONTROL.get(stock, "")))
    fit = assess.optimise(model_from_settings(settings, imported.stock))
    ours = fit.timeseries().query("quantity == 'ssb'").set_index("year")["median"]
    row = {"stock": stock, "program": PROGRAMS[path.parent.name], "mode found": fit.mode.found}
    row |= {"median difference": np.nan, "largest difference": np.nan, "inside 95% limits": np.nan}
    for results in path.glob("*_results.csv"):
        theirs = pd.read_csv(results, index_col="year").loc[ours.index]
        if "ssb_se" in theirs:
            theirs["ssb_low"] = theirs["ssb"] - 1.96 * theirs["ssb_se"]
            theirs["ssb_high"] = theirs["ssb"] + 1.96 * theirs["ssb_se"]
        differences = (ours / theirs["ssb"] - 1).abs()
        row |= {"median difference": differences.median(), "largest difference": differences.max()}
        if "ssb_low" in theirs:
            row["inside 95% limits"] = ours.between(theirs["ssb_low"], theirs["ssb_high"]).mean()
    return row | {"CPU seconds": round(time.process_time() - started)}


def shown(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.1%}"
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for number, name in enumerate(sys.argv[2:] or stocks(Path(sys.argv[1]))):
        result = compare(Path(sys.argv[1]), name)
        if not number:
            print(f"| {' | '.join(result)} |\n{'|---' * len(result)}|")
        print(f"| {' | '.join(map(shown, result.values()))} |", flush=True)
