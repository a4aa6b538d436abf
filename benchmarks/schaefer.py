"""Schaefer fits per second inside the sablefish closed loop, against TMB with nlminb, on one core.

Our time is that of `mse.project`, so it includes the operating model. TMB refits the series that our loop
produced, warm-started, and is timed on its fits alone.

Usage: python benchmarks/schaefer.py [REPLICATES [ROUNDS]]
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
BUILD = HERE / "build" / "schaefer"
YEARS = 36
UMSY, MSY, OBSERVATION_SHARE = (0.07, 0.005), (3400.0, 1600.0), 0.95


def measure(replicates: int = 50, rounds: int = 3) -> dict[str, float]:
    """The ratio and its parts, from a process of its own, since JAX fixes its cores as it starts."""
    command = [sys.executable, __file__, str(replicates), str(rounds)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return dict(json.loads(output.splitlines()[-1]))


def operating_model(replicates: int) -> Any:
    import assess
    import conditioning
    from assess.data.examples import example_folder
    from assess.fitting.stored_model import model_from_settings
    from baranov.study.file import read_study

    settings = read_study(example_folder("sablefish") / "study.toml").settings
    fit = assess.optimise(model_from_settings(settings["model"], assess.example("sablefish")), draws=2)
    return conditioning.condition(
        conditioning.Draws(fit.model, fit.mode.point[None]),
        replicates=replicates,
        surveys=["stratified_survey"],
        recruitment=conditioning.FutureRecruitment(mean_one=True),
    )


def write_series(stock: Any, projection: Any) -> None:
    """The landings and indices that each replicate's procedure saw, for R."""
    import numpy as np
    import pandas as pd

    def with_future(past: Any, quantity: str) -> Any:
        future = projection.series.sel(quantity=quantity).to_numpy()[0, 0, :-1].T
        return np.hstack([np.tile(past, (len(future), 1)), future])

    index = stock.table("index")
    later = pd.DataFrame({"year": projection.years[:-1], "survey": "stratified_survey"})
    design = pd.concat([index[["year", "survey"]], later])
    design = design.assign(year=design["year"] - stock.years[0], survey=pd.factorize(design["survey"])[0])
    design.to_csv(BUILD / "design.csv", index=False)
    landings = stock.table("catch").groupby("year")["value"].sum()
    np.savetxt(BUILD / "landings.csv", with_future(landings, "catch"), delimiter=",")
    np.savetxt(BUILD / "index.csv", with_future(index["value"], "index:stratified_survey"), delimiter=",")


def run_peer(first_length: int) -> list[float]:
    """Seconds of fitting, and of compiling."""
    arguments = [BUILD, first_length, *UMSY, *MSY, OBSERVATION_SHARE]
    subprocess.run(["Rscript", HERE / "schaefer.R", *map(str, arguments)], check=True, stdout=sys.stderr)
    return [float(line) for line in (BUILD / "seconds.txt").read_text().split()]


def compare(replicates: int, rounds: int) -> dict[str, float]:
    import numpy as np
    import numpyro.distributions as dist

    import mse

    model = operating_model(replicates)
    estimator = mse.ProductionEstimator(
        dist.Normal(*UMSY), dist.Normal(*MSY), observation_share=OBSERVATION_SHARE
    )
    procedure = mse.Staged(estimator, mse.Ramp(0.4, 0.6, 0.055, relative_to="bmsy"))

    def run_ours() -> tuple[Any, float]:
        started = time.perf_counter()
        return mse.project(model, {"schaefer": procedure}, years=YEARS), time.perf_counter() - started

    projection, first = run_ours()
    stock, source = model.model.stock, HERE / "schaefer.cpp"
    if not (BUILD / source.name).exists() or (BUILD / source.name).read_bytes() != source.read_bytes():
        BUILD.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, BUILD)
    write_series(stock, projection)
    built = run_peer(len(stock.years))[1]
    if built > 1:
        (BUILD / "compile_seconds.txt").write_text(str(built))
    forecast = projection.series.sel(quantity="stage:estimated_biomass").to_numpy()[0, 0].T
    gap = np.abs(np.loadtxt(BUILD / "forecast.csv", delimiter=",", ndmin=2) / forecast - 1)
    if np.mean(gap < 1e-3) < 0.99:
        raise RuntimeError(f"Only {np.mean(gap < 1e-3):.1%} of the two sides' forecasts agree to 0.1%.")
    times = [(run_ours()[1], run_peer(len(stock.years))[0]) for _ in range(rounds)]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    return {
        "schaefer_vs_tmb": theirs / ours,
        "schaefer_ours_fits_per_s": gap.size / ours,
        "schaefer_tmb_fits_per_s": gap.size / theirs,
        "schaefer_compile_s": first - ours,
        "schaefer_tmb_compile_s": float((BUILD / "compile_seconds.txt").read_text()),
        "schaefer_share_agreeing": float(np.mean(gap < 1e-3)),
    }


def main(replicates: int = 50, rounds: int = 3) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    jax.config.update("jax_enable_compilation_cache", False)
    print(json.dumps(compare(replicates, rounds)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
