"""The log density and its gradient on one core, against TMB.

Usage: python benchmarks/gradient.py [pollock] [halibut]
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

MODELS = ("pollock", "halibut")
FRAMEWORKS = ("TMBad", "CppAD")
"""TMB has two engines. Each model is compared with whichever is faster for it."""
FLAGS = "-O3 -march=native -g0"
POINTS = 20
ROUNDS = 25
ROUND_SECONDS = 0.2


def measure() -> dict[str, float]:
    """The ratios and their parts, from a process of its own, since JAX fixes its cores as it starts."""
    output = subprocess.run([sys.executable, __file__], check=True, stdout=subprocess.PIPE, text=True).stdout
    return dict(json.loads(output.splitlines()[-1]))


def compile_peer(framework: str) -> tuple[Path, float]:
    """TMB's library, built anew if its sources have changed, and the seconds that building it took."""
    from peer_inputs import BUILD, PEERS

    folder = BUILD / framework
    record, sources = folder / "seconds.txt", [PEERS / "assessments.cpp", *PEERS.glob("*.hpp")]
    copies = [folder / source.name for source in sources]
    if not record.exists() or any(
        not copy.exists() or copy.read_bytes() != source.read_bytes()
        for source, copy in zip(sources, copies, strict=True)
    ):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        for source in sources:
            shutil.copy(source, folder)
        call = f'TMB::compile("assessments.cpp", "{FLAGS}", safebounds = FALSE, framework = "{framework}")'
        started = time.perf_counter()
        subprocess.run(["Rscript", "-e", call], cwd=folder, check=True, stdout=sys.stderr)
        record.write_text(str(time.perf_counter() - started))
    return folder / "assessments", float(record.read_text())


class Peer:
    """An R process that holds one model's tape."""

    def __init__(self, library: Path, inputs: Path) -> None:
        command = ["Rscript", str(Path(__file__).parent / "peers" / "gradient.R"), str(library), str(inputs)]
        self.process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.taping = self._reply()[0]
        self.answers = [self._reply() for _ in range(POINTS)]

    def _reply(self) -> list[float]:
        for line in self.process.stdout:
            if line.startswith("="):
                return [float(word) for word in line.split()[1:]]
        raise RuntimeError("R stopped; its message is above.")

    def seconds(self, passes: int) -> float:
        print(passes, file=self.process.stdin, flush=True)
        return self._reply()[0]


def as_sampled(objective: Any, points: Any) -> Callable[[int], float]:
    """A timer of our gradient, called from within compiled code as each leapfrog step calls it."""
    import jax

    from assess.compute.runtime import compiled

    def loop(constants: Any, points: Any, passes: Any) -> Any:
        def step(index: Any, total: Any) -> Any:
            value, gradient = objective.program.evaluate(constants, points[index % POINTS])
            return total[0] + value, total[1] + gradient

        return jax.lax.fori_loop(0, passes * POINTS, step, (0.0, 0 * points[0]))

    function = compiled(loop)

    def seconds(passes: int) -> float:
        started = time.perf_counter()
        jax.block_until_ready(function(objective.constants, points, passes))
        return time.perf_counter() - started

    return seconds


def microseconds(timers: dict[str, Callable[[int], float]]) -> dict[str, float]:
    """Each side's median time for one gradient, over rounds in which they take turns."""
    passes = {name: max(1, round(ROUND_SECONDS / min(timer(1), timer(1)))) for name, timer in timers.items()}
    rounds = [{name: timer(passes[name]) for name, timer in timers.items()} for _ in range(ROUNDS)]
    return {
        name: 1e6 * statistics.median(each[name] for each in rounds) / (passes[name] * POINTS)
        for name in timers
    }


def compare(name: str) -> dict[str, float]:
    import numpy as np
    import peer_inputs

    from assess.inference.mode import find_mode
    from assess.inference.objective import NegativeLogDensity

    model, started = peer_inputs.base_model(name), time.perf_counter()
    objective = NegativeLogDensity(model.engine)
    objective(objective.start)
    found = {f"gradient_{name}_compile_s": time.perf_counter() - started}
    inputs = getattr(peer_inputs, name)(model)
    points = peer_inputs.points_near(find_mode(objective), POINTS)
    ours = np.array([[value, *gradient[inputs.order]] for value, gradient in map(objective, points)])
    given = {
        "data": {"model": name} | inputs.data,
        "parameters": {key: points[0, places] for key, places in inputs.parameters.items()},
        "points": points[:, inputs.order],
    }
    libraries = {framework: compile_peer(framework) for framework in FRAMEWORKS}
    path = peer_inputs.BUILD / f"{name}_gradient.R"
    path.write_text("".join(f"{key} <- {peer_inputs.r_code(value)}\n" for key, value in given.items()))

    def from_python(passes: int) -> float:
        started = time.perf_counter()
        for index in range(passes * POINTS):
            objective(points[index % POINTS])
        return time.perf_counter() - started

    peers = {framework: Peer(library, path) for framework, (library, _) in libraries.items()}
    gap = max(peer_inputs.require_agreement(ours, np.array(peer.answers)) for peer in peers.values())
    timers = {"ours": as_sampled(objective, points), "from_python": from_python}
    times = microseconds(timers | {framework: peer.seconds for framework, peer in peers.items()})
    for peer in peers.values():
        peer.process.communicate()
    best = min(peers, key=times.__getitem__)
    return found | {
        f"gradient_vs_tmb_{name}": times[best] / times["ours"],
        **{f"gradient_{name}_{side.lower()}_us": value for side, value in times.items()},
        f"gradient_{name}_tmb_compile_s": libraries[best][1] + peers[best].taping,
        f"gradient_{name}_gap": gap,
    }


def main(names: list[str]) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    jax.config.update("jax_enable_compilation_cache", False)
    print(json.dumps({key: value for name in names or MODELS for key, value in compare(name).items()}))


if __name__ == "__main__":
    main(sys.argv[1:])
