"""Tune a three-parameter harvest rule for pollock by gradients, and by a 1,000-point grid.

    python benchmarks/tuning.py [FIT.nc]

Both maximise mean catch under the same limit on risk, on the same 1,000 futures of 25 years. Both winners are
then scored on the same 10,000 fresh futures. Without a saved fit the bundled model is sampled first.
"""

import itertools
import json
import sys
import time

import numpy as np

import assess
import conditioning
import mse
from assess.data.document import read_toml
from assess.data.examples import example_folder
from assess.fitting.stored_model import model_from_settings
from mse.procedures.variation import with_settings

RULE = mse.Staged(mse.IndexBiomass("trawl", scale="ssb"), mse.Ramp(0.2, 0.32, 0.15, relative_to="b0"))
RANGES = {"rule.limit": (0.0, 0.25), "rule.upper": (0.3, 1.2), "rule.rate": (0.05, 0.5)}
METRICS = {"catch": mse.Mean("catch"), "risk": mse.Probability(below=0.2, relative_to="b0")}
LIMIT = 0.1


def operating_model(path: str | None) -> conditioning.OperatingModel:
    """OM1 of the bundled study."""
    if path:
        fit = assess.load(path)
    else:
        settings = read_toml(example_folder("pollock") / "study.toml").data["model"]
        fit = assess.sample(model_from_settings(settings, assess.example("pollock"))).check()
    recruitment = conditioning.FutureRecruitment(sd="history", correlation=0.628)
    return conditioning.condition(fit, recruitment=recruitment, surveys=["trawl"], max_f=1.0)


def by_grid(model: conditioning.OperatingModel, limit: float) -> tuple[dict[str, float], int]:
    axes = [np.linspace(*ends, 10).tolist() for ends in RANGES.values()]
    grid = {str(point): dict(zip(RANGES, point, strict=True)) for point in itertools.product(*axes)}
    procedures = {name: with_settings(RULE, settings) for name, settings in grid.items()}
    performance = mse.project(model, procedures, metrics=METRICS, quantities=(), keep=0).performance()
    table = performance.pivot(index="procedure", columns="metric", values="value")
    return grid[table.loc[table["risk"] <= limit, "catch"].idxmax()], len(grid)


def by_gradient(model: conditioning.OperatingModel, limit: float) -> mse.Tuned:
    objectives = [mse.Objective("catch", prefer="higher"), mse.Objective("risk", at_most=limit)]
    return mse.tune(model, RULE, RANGES, metrics=METRICS, objectives=objectives)


def compare(model: conditioning.OperatingModel, limit: float = LIMIT) -> dict[str, object]:
    """The first search compiles, so the second is the one that is timed."""
    started = time.process_time()
    by_gradient(model, limit)
    compiled = time.process_time()
    tuned = by_gradient(model, limit)
    searched = time.process_time()
    best, points = by_grid(model, limit)
    ended = time.process_time()
    rules = {"gradient": tuned.procedure, "grid": with_settings(RULE, best)}
    options = {"metrics": METRICS, "quantities": (), "keep": 0}
    results: dict[str, dict[str, object]] = {
        "gradient": {"settings": tuned.settings, "projections": len(tuned.search)},
        "grid": {"settings": best, "projections": points, "cpu_seconds": ended - searched},
    }
    results["gradient"] |= {
        "with_gradient": int(tuned.search["gradient"].sum()),
        "cpu_seconds": searched - compiled,
        "compile_cpu_seconds": 2 * compiled - started - searched,
    }
    fresh = mse.project(model, rules, replicates=10_000, seed=2, **options)
    for label, projection in ("search", mse.project(model, rules, **options)), ("fresh", fresh):
        for row in projection.performance().itertuples():
            results[row.procedure][f"{label}_{row.metric}"] = row.value, row.mc_error
    gain = fresh.values["base", "gradient"]["catch"] - fresh.values["base", "grid"]["catch"]
    return {"limit": limit, **results, "fresh_gain_in_catch": METRICS["catch"].summarise(gain)}


if __name__ == "__main__":
    print(json.dumps(compare(operating_model(sys.argv[1] if len(sys.argv) > 1 else None)), indent=2))
