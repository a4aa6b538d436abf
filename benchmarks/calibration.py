"""Simulation-based calibration of NUTS on a small catch-at-age model.

python benchmarks/calibration.py [SIMULATIONS]
"""

import sys
import time

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import assess
from assess.diagnostics.calibration import uniformity

YEARS, AGES = np.arange(2001, 2021), np.arange(1, 7)


def model() -> assess.CatchAtAge:
    """The tables give only the design: every value in them is replaced by a simulated one."""
    cells = pd.MultiIndex.from_product([YEARS, ["trawl", "survey"], AGES], names=["year", "fleet", "age"])
    stock = assess.Stock(
        name="Simulated",
        catch=pd.DataFrame({"year": YEARS, "fleet": "trawl", "value": 300.0, "sd": 0.1}),
        index=pd.DataFrame({"year": YEARS, "survey": "survey", "value": 1000.0}),
        age_compositions=cells.to_frame(index=False).assign(value=1.0, sample_size=100),
        weight=pd.DataFrame({"age": AGES, "value": 3 * (1 - np.exp(-0.3 * AGES)) ** 3}),
        maturity=pd.DataFrame({"age": AGES, "value": [0, 0.5, 1, 1, 1, 1]}),
    )

    def lognormal(median: float, sd: float) -> dist.Distribution:
        return dist.LogNormal(np.log(median), sd)

    def selectivity(half: float) -> assess.Selectivity:
        return assess.LogisticSelectivity(dist.Normal(half, 0.4), lognormal(1.5, 0.25))

    return assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(
            dist.Uniform(0.5, 0.95), unfished_recruits=lognormal(1000, 0.5), deviations=assess.Deviations(0.5)
        ),
        mortality=assess.ConstantM(lognormal(0.25, 0.2)),
        initial=assess.Unfished(),
        fishing=assess.EstimatedF(median=0.25, sd=0.5),
        fleets={"trawl": assess.Fleet(selectivity(2.5), ages=assess.Multinomial())},
        surveys={
            "survey": assess.Survey(
                selectivity(1.5),
                unit="numbers",
                catchability=lognormal(1.0, 0.5),
                index=assess.Lognormal(lognormal(0.2, 0.3)),
                ages=assess.DirichletMultinomial(theta=lognormal(1.0, 0.5)),
            )
        },
    )


if __name__ == "__main__":
    result = assess.diagnostics.calibrate(model(), int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    print("| Quantity | p-value of uniform ranks | Coverage of 90% intervals |\n|---|---|---|")
    for name, rows in result.table.groupby("quantity", sort=False):
        coverage = rows["truth"].between(rows["lower"], rows["upper"]).mean()
        print(f"| `{name}` | {uniformity(rows['rank']):.3f} | {coverage:.1%} |")
    divergences = result.table.groupby("simulation")["divergences"].first()
    print(f"\n{result}\n{(divergences > 0).sum()} of {len(divergences)} fits had a divergence.")
    print(f"{time.process_time():.0f} CPU seconds.")
