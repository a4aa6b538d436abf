"""How the gradient's time and memory, and the Laplace likelihood's time, grow with the size of a model.

Usage: python benchmarks/growth.py
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

BASE = {"years": 40, "ages": 10, "fleets": 2}
ROUNDS = 9


def measure() -> dict[str, float]:
    """Each cost at ten times the size, over its cost at `BASE`. Ten is linear."""
    output = subprocess.run([sys.executable, __file__], check=True, stdout=subprocess.PIPE, text=True).stdout
    return dict(json.loads(output.splitlines()[-1]))


def objective_of(years: int, ages: int, fleets: int, **settings: Any) -> Any:
    """An invented stock with catches at age from every fleet, and one survey."""
    import numpy as np
    import pandas as pd

    import assess
    from assess.inference.objective import NegativeLogDensity

    names, span = [f"fleet {each}" for each in range(fleets)], np.arange(1600, 1600 + years)
    cells = pd.MultiIndex.from_product([span, names, range(1, ages + 1)], names=["year", "fleet", "age"])
    caught = cells.to_frame(index=False)
    noise = np.exp(0.2 * np.random.default_rng(1).standard_normal(len(caught)))
    stock = assess.Stock(
        catch_at_age=caught.assign(value=100 * np.exp(-3 * caught["age"] / ages) * noise),
        index=pd.DataFrame({"year": span, "survey": "survey", "value": noise[:years]}),
    )
    model = assess.CatchAtAge(
        stock,
        mortality=assess.ConstantM(2 / ages),
        growth=assess.VonBertalanffy(80.0, 3 / ages, 10.0),
        maturity=assess.LogisticMaturity(ages / 3, ages / 10),
        **settings,
    )
    return NegativeLogDensity(model.engine)


def seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def time_ratio(larger: Callable[[], Any], base: Callable[[], Any]) -> float:
    """The median ratio of processor times, over rounds in which the two take turns, after one to warm up."""
    return statistics.median([seconds(larger) / seconds(base) for _ in range(ROUNDS + 1)][1:])


def gradient_work(**size: int) -> tuple[Callable[[], Any], float]:
    """Some gradients to time, and the bytes of their compiled program's arguments and workspace."""
    import numpy as np

    objective = objective_of(**size)
    points = np.tile(objective.start, (32, 1))
    program = objective.program.evaluate_rows.lower(objective.constants, points, np.int64(1)).compile()
    memory = program.memory_analysis()
    return lambda: objective.at_rows(points), memory.temp_size_in_bytes + memory.argument_size_in_bytes


def laplace_work(years: int) -> Callable[[], Any]:
    """One marginal likelihood and gradient of a state-space model, from the mode at nearby parameters."""
    import numpyro.distributions as dist

    import assess
    from assess.inference.laplace import Marginal

    objective = objective_of(years, BASE["ages"], 1, survival=assess.Deviations(dist.LogNormal(-1.5, 0.5)))
    marginal = Marginal(objective, objective.start)
    return lambda: marginal(marginal.point[marginal.fixed] + 0.01)


def main() -> None:
    from threadpoolctl import threadpool_limits

    found, (base, base_bytes) = {}, gradient_work(**BASE)
    for axis, size in BASE.items():
        larger, larger_bytes = gradient_work(**BASE | {axis: 10 * size})
        found[f"gradient_time_10x_{axis}"] = time_ratio(larger, base)
        found[f"gradient_memory_10x_{axis}"] = larger_bytes / base_bytes
    with threadpool_limits(1):
        found["laplace_time_10x_years"] = time_ratio(*map(laplace_work, (10 * BASE["years"], BASE["years"])))
    print(json.dumps(found))


if __name__ == "__main__":
    main()
