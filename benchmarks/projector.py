"""The projector's speed against plain C++ and on two cores, its memory, and how both grow.

The model is pollock's operating model with an index-slope rule, for 50 years. Our time is that of
`mse.project`. Each part runs in a process of its own, since JAX fixes its cores as it starts.

Usage: python benchmarks/projector.py [speed | two_cores | memory | scaling | feedback]
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
BUILD = HERE / "build" / "projector"
YEARS, REPLICATES, ROUNDS, GAIN = 50, 200_000, 5, 0.4
CHECKED = 2000
SIZES = {"years": 25, "ages": 10, "fleets": 1, "replicates": 20_000}


def in_process(part: str, cores: int, *arguments: object) -> dict[str, float]:
    command = [sys.executable, __file__, "--part", part, str(cores), *map(str, arguments)]
    return dict(json.loads(subprocess.check_output(command, text=True).splitlines()[-1]))


def speed() -> dict[str, float]:
    return in_process("against_cpp", 1)


def two_cores() -> dict[str, float]:
    times = [[in_process("alone", cores)["seconds"] for cores in (1, 2)] for _ in range(3)]
    one, two = map(statistics.median, zip(*times, strict=True))
    return {"projector_two_cores": one / two}


def memory() -> dict[str, float]:
    return in_process("million", 2)


def scaling() -> dict[str, float]:
    """Time, and peak memory of the whole process, at ten times each size over those at `SIZES`."""
    base, found = in_process("sized", 1), {}
    for size in SIZES:
        larger = in_process("sized", 1, size)
        found |= {f"projector_{key}_at_10x_{size}": larger[key] / base[key] for key in base}
    return found


def feedback() -> dict[str, float]:
    return in_process("refitting", 2)


def measure() -> dict[str, float]:
    return speed() | two_cores() | memory() | scaling() | feedback()


def pollock() -> Any:
    import assess
    import conditioning
    from assess.data.examples import example_folder
    from assess.fitting.stored_model import model_from_settings
    from baranov.study.file import read_study

    study = read_study(example_folder("pollock") / "study.toml")
    fit = assess.optimise(model_from_settings(study.variants()["base"]["model"], study.stock()))
    recruitment = conditioning.FutureRecruitment(sd="history", correlation=0.628)
    return conditioning.condition(fit, max_f=1.0, surveys=["trawl"], recruitment=recruitment)


def project(model: Any, replicates: int, years: int = YEARS, **options: Any) -> tuple[Any, float]:
    import mse

    metrics = {
        "below_limit": mse.Probability("ssb", below=0.2, relative_to="b0"),
        "mean_catch": mse.Mean("catch"),
        "final_depletion": mse.Final("ssb", relative_to="b0"),
    }
    procedures = {"slope": mse.IndexSlope("trawl", years=5, gain=GAIN)}
    started = time.perf_counter()
    result = mse.project(model, procedures, years=years, replicates=replicates, metrics=metrics, **options)
    return result, time.perf_counter() - started


def write_draws(world: Any) -> None:
    """The world in the layout of the peer's `Draw`."""
    import numpy as np

    rates, curve, recruitment = world.usual.rates, world.stock_recruit, world.noises["recruitment"]
    trawl = world.fishery.frame.surveys.index("trawl")
    by_age = [world.start.survivors, rates.natural_mortality, rates.selectivity, rates.landed]
    by_age += [rates.spawning_weight, (rates.survey_selectivity * rates.survey_weight)[trawl]]
    fields = [*by_age, world.start.spawners, world.past.index["trawl"][-5:], curve.curve.steepness]
    fields += [curve.unfished_recruits, curve.unfished_output, recruitment.last, recruitment.sd]
    fields += [recruitment.correlation, world.usual.catchability["trawl"], world.noises["trawl.index"].sd]
    fields += [world.reference["b0"], world.past.tac, world.max_f, np.array([GAIN])]
    rows = [np.reshape(field, (-1, field.shape[-1])) for field in fields]
    draws = max(row.shape[1] for row in rows)
    np.vstack([np.broadcast_to(row, (len(row), draws)) for row in rows]).T.tofile(BUILD / "draws.bin")


def run_peer(replicates: int, *normals: Path) -> tuple[Any, float]:
    import numpy as np

    command = [BUILD / "projector", BUILD / "draws.bin", BUILD / "results.bin", replicates, YEARS, *normals]
    seconds = float(subprocess.check_output(list(map(str, command))))
    return np.fromfile(BUILD / "results.bin").reshape(-1, 4).T, seconds


def check_peer(model: Any) -> None:
    """Given our random numbers, the peer must return our metrics for every replicate."""
    import jax
    import numpy as np

    from conditioning.inputs.random import Randomness, word

    def normals(year: Any) -> Any:
        random = Randomness.of(word(1), np.arange(CHECKED)).at(year)
        return [random.normal(process) for process in ("recruitment", "trawl.index")]

    drawn = jax.jit(jax.vmap(normals))(model.world.first_year + np.arange(YEARS))
    np.transpose(drawn, (2, 1, 0)).tofile(BUILD / "normals.bin")
    ours = project(model, CHECKED, quantities=())[0]
    theirs = run_peer(CHECKED, BUILD / "normals.bin")[0]
    np.testing.assert_allclose(list(ours.values["base", "slope"].values()), theirs[:3], rtol=1e-7)
    np.testing.assert_equal(ours.events()["capped"].item(), theirs[3].sum())


def forget_compilations() -> None:
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()


def against_cpp() -> dict[str, float]:
    model = pollock()
    BUILD.mkdir(parents=True, exist_ok=True)
    started = time.perf_counter()
    source = HERE / "peers" / "projector.cpp"
    subprocess.run(
        ["g++", "-O3", "-march=native", "-std=c++17", source, "-o", BUILD / "projector"], check=True
    )
    built = time.perf_counter() - started
    write_draws(model.world)
    forget_compilations()
    first = project(model, REPLICATES, quantities=())[1]
    check_peer(model)
    project(model, 5000)
    times = [
        (project(model, REPLICATES, quantities=())[1], run_peer(REPLICATES)[1], project(model, REPLICATES)[1])
        for _ in range(ROUNDS)
    ]
    ours, theirs, recording = map(statistics.median, zip(*times, strict=True))
    millions = REPLICATES * YEARS / 1e6
    return {
        "projector_vs_cpp": theirs / ours,
        "projector_million_years_per_s": millions / ours,
        "projector_cpp_million_years_per_s": millions / theirs,
        "projector_recording_all_million_years_per_s": millions / recording,
        "projector_compile_s": first - ours,
        "projector_cpp_compile_s": built,
    }


def alone() -> dict[str, float]:
    model = pollock()
    project(model, 5000, quantities=())
    return {"seconds": statistics.median(project(model, 2 * REPLICATES, quantities=())[1] for _ in range(3))}


def peak_gigabytes() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def million() -> dict[str, float]:
    result, seconds = project(pollock(), 1_000_000)
    result.performance()
    return {"peak_memory_gb": peak_gigabytes(), "million_replicates_s": seconds}


def refitting() -> dict[str, float]:
    """100 replicates of 20 yearly refits of a model with the wrong M, from a cold start."""
    import assess
    import mse

    model = pollock()
    forget_compilations()
    estimator = mse.CatchAtAgeEstimator(mortality=assess.ConstantM(0.2))
    procedure = mse.Staged(estimator, mse.Ramp(0.4, 0.8, "umsy", relative_to="bmsy"))
    started, cpu = time.perf_counter(), time.process_time()
    result = mse.project(model, {"assessed": procedure}, years=20, replicates=100)
    return {
        "full_feedback_s": time.perf_counter() - started,
        "full_feedback_cpu_s": time.process_time() - cpu,
        "full_feedback_failed_fits": int(result.events()["failed"].item()),
    }


def sized(tenfold: str | None = None) -> dict[str, float]:
    """An invented stock, whose sizes can be changed."""
    import numpy as np
    import pandas as pd

    import assess
    import conditioning

    sizes = {name: size * (10 if name == tenfold else 1) for name, size in SIZES.items()}
    years, fleets = np.arange(2001, 2011), [f"fleet_{number}" for number in range(sizes["fleets"])]
    stock = assess.Stock(
        ages=(1, sizes["ages"]),
        catch=pd.concat(
            pd.DataFrame({"year": years, "fleet": name, "value": 200 / len(fleets)}) for name in fleets
        ),
        index=pd.DataFrame({"year": years, "survey": "trawl", "value": 10.0}),
    )
    curve = assess.LogisticSelectivity(3.0, 2.0)
    model = assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(0.7, unfished_recruits=2000.0),
        mortality=assess.ConstantM(0.2),
        growth=assess.VonBertalanffy(70.0, 0.3),
        maturity=assess.LogisticMaturity(3.0, 1.0),
        fleets=dict.fromkeys(fleets, assess.Fleet(curve)),
        surveys={"trawl": assess.Survey(curve, unit="biomass", index=assess.Lognormal(0.2))},
        initial=assess.Unfished(),
        fishing=assess.SolvedF(),
    )
    points = np.random.default_rng(1).normal(0, 0.3, (100, len(years)))
    operating_model = conditioning.condition(conditioning.Draws(model, points))
    times = [project(operating_model, sizes["replicates"], sizes["years"])[1] for _ in range(4)]
    return {"time": statistics.median(times[1:]), "memory": peak_gigabytes()}


if __name__ == "__main__":
    if sys.argv[1:2] == ["--part"]:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[3])])
        parts = {part.__name__: part for part in (against_cpp, alone, million, refitting, sized)}
        print(json.dumps(parts[sys.argv[2]](*sys.argv[4:])))
    else:
        chosen = {part.__name__: part for part in (speed, two_cores, memory, scaling, feedback)}
        print(json.dumps(chosen.get(sys.argv[-1], measure)(), indent=1))
