"""Effective draws per second on pollock from a cold start, against Stan with its defaults.

Each run is a new process with nothing compiled, and its clock covers loading, compiling, warm-up and four
chains of 1,000 draws. Both sides may use every core.

Usage: python benchmarks/sampler.py [ROUNDS]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

CHAINS = 4
DRAWS = 1000
ROUNDS = 3
LARGEST_Z = 4.5
"""Chance takes one of a hundred differences in means past this many standard errors once in 1,000 runs."""


def run_ours(folder: Path, seed: int) -> None:
    """The whole of one of our runs. It has a process to itself."""
    started = time.perf_counter()
    import numpy as np
    from peer_inputs import base_model

    import assess

    fit = assess.sample(base_model("pollock"), seed=seed, chains=CHAINS, draws=DRAWS, progress=False)
    seconds = [time.perf_counter() - started, fit.seconds]
    np.savez(
        folder / "ours.npz", draws=fit.points, seconds=seconds, diverging=fit.statistics["diverging"].sum()
    )


def ours(seed: int, order: Any) -> dict[str, Any]:
    import numpy as np

    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}
        subprocess.run([sys.executable, __file__, "--ours", folder, str(seed)], check=True, env=cold)
        with np.load(Path(folder) / "ours.npz") as saved:
            total, sampling = saved["seconds"]
            return _summary(saved["draws"][..., order], total, sampling, saved["diverging"])


def stan(seed: int, inputs: Path, size: int) -> dict[str, Any]:
    import numpy as np
    from peer_inputs import BUILD, PEERS

    from assess.compute.runtime import cores

    arguments = [PEERS / "sampler.R", PEERS / "pollock.stan", inputs, BUILD, seed, min(cores(), CHAINS)]
    subprocess.run(["Rscript", *map(str, arguments)], check=True, stdout=sys.stderr)
    compiling, total, diverging = np.fromfile(BUILD / "seconds.bin")
    draws = np.fromfile(BUILD / "draws.bin").reshape(CHAINS, DRAWS, size + 1)[..., :size]
    answers = np.fromfile(BUILD / "answers.bin").reshape(-1, size + 1)
    return _summary(draws, total, total - compiling, diverging) | {"answers": answers}


def _summary(draws: Any, total: float, sampling: float, diverging: float) -> dict[str, Any]:
    import arviz as az

    data = az.convert_to_dataset(draws)
    ess = float(az.ess(data, method="bulk")["x"].min())
    figures = {
        "worst_ess": ess,
        "ess_per_s": ess / total,
        "ess_per_sampling_s": ess / sampling,
        "total_s": total,
        "compile_s": total - sampling,
        "divergences": diverging,
    }
    return {"figures": figures, "mean": draws.mean(axis=(0, 1)), "error": az.mcse(data)["x"].to_numpy()}


def stan_inputs(model: Any) -> tuple[Path, Any, Any]:
    """The file that R reads, the order of Stan's parameters, and our answers at the file's points."""
    import numpy as np
    import peer_inputs

    from assess.inference.mode import find_mode
    from assess.inference.objective import NegativeLogDensity

    inputs, objective = peer_inputs.pollock(model), NegativeLogDensity(model.engine)
    points, data = peer_inputs.points_near(find_mode(objective), 10), inputs.data
    counted = {
        "A": "ages",
        "Y": "log_catch",
        "S": "family",
        "T": "log_trawl",
        "U": "log_acoustic",
        "N": "group",
    }
    sizes = {size: len(data[name]) for size, name in counted.items()}
    sizes |= {
        "P": len(inputs.parameters["free"]),
        "B": data["log_proportion"].shape[1],
        "lag": data["ages"][0],
    }
    path = peer_inputs.BUILD / "pollock_sampler.R"
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"data <- {peer_inputs.r_code(data | sizes)}\n"
        f"points <- {peer_inputs.r_code(points[:, inputs.order])}\n"
    )
    answers = [[value, *gradient[inputs.order]] for value, gradient in map(objective, points)]
    return path, inputs.order, np.array(answers)


def measure(rounds: int = ROUNDS) -> dict[str, float]:
    """Medians over `rounds`. Our "compile_s" also holds loading and the search for the mode."""
    import numpy as np
    from peer_inputs import base_model, require_agreement

    path, order, answers = stan_inputs(base_model("pollock"))
    runs = []
    for seed in range(1, rounds + 1):
        theirs, own = stan(seed, path, len(order)), ours(seed, order)
        require_agreement(answers, theirs["answers"])
        z = np.abs(own["mean"] - theirs["mean"]) / np.hypot(own["error"], theirs["error"])
        if not z.max() < LARGEST_Z:
            raise RuntimeError(
                f"The means of parameter {z.argmax() + 1} are {z.max():.1f} standard errors apart."
            )
        sides = {"ours": own["figures"], "stan": theirs["figures"]}
        runs.append(
            {f"sampler_{side}_{key}": float(each[key]) for side, each in sides.items() for key in each}
        )
        runs[-1]["sampler_largest_z"] = float(z.max())
    found = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
    return {"ess_vs_stan": found["sampler_ours_ess_per_s"] / found["sampler_stan_ess_per_s"]} | found


if __name__ == "__main__":
    if sys.argv[1:2] == ["--ours"]:
        run_ours(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        print(json.dumps(measure(*map(int, sys.argv[1:]))))
