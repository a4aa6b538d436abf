"""A stock simulated in plain NumPy, with faults to plant, and a model that is right when there are none."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import assess

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 7)
WEIGHT, MATURITY = 3 * (1 - np.exp(-0.3 * AGES)) ** 3, np.array([0, 0.5, 1, 1, 1, 1])
FISHED, SURVEYED = (1 / (1 + 19 ** ((half - AGES) / 1.5)) for half in (2.5, 1.5))
M, RECRUITS, FISH_AGED = 0.25, 1000.0, 100
F = np.interp(YEARS, [1991, 2003, 2012, 2020], [0.05, 0.6, 0.2, 0.3])
LATE = YEARS >= 2013


def simulated_stock(
    seed=1, *, mortality=M, reported=1.0, catchability=1.0, independent_fish=FISH_AGED, regime=1.0
):
    """`mortality`, the share of catch `reported`, `catchability` and recruits' `regime` may vary by year."""
    generator = np.random.default_rng(seed)
    mortality, reported, catchability, regime = np.broadcast_arrays(
        mortality, reported, catchability, regime, YEARS
    )[:4]
    numbers = RECRUITS * np.exp(-M * (AGES - 1.0))
    numbers[-1] /= 1 - np.exp(-M)
    catch, index, ages = [], [], []
    for t, year in enumerate(YEARS):
        numbers[0] = RECRUITS * regime[t] * np.exp(0.3 * generator.standard_normal())
        total = mortality[t] + F[t] * FISHED
        caught = numbers * F[t] * FISHED / total * (1 - np.exp(-total))
        seen = numbers * SURVEYED * np.exp(-total / 2)
        catch.append(
            (year, "trawl", reported[t] * caught @ WEIGHT * np.exp(0.05 * generator.standard_normal()), 0.05)
        )
        index.append(
            (year, "survey", catchability[t] * seen.sum() * np.exp(0.15 * generator.standard_normal()), 0.15)
        )
        for gear, fish in (("trawl", caught), ("survey", seen)):
            counts = generator.multinomial(independent_fish, fish / fish.sum())
            ages += [(year, gear, age, count, FISH_AGED) for age, count in zip(AGES, counts, strict=True)]
        alive = numbers * np.exp(-total)
        numbers = np.array([0, *alive[:-2], alive[-2:].sum()])
    return assess.Stock(
        name="Simulated",
        catch=pd.DataFrame(catch, columns=["year", "fleet", "value", "sd"]),
        index=pd.DataFrame(index, columns=["year", "survey", "value", "sd"]),
        age_compositions=pd.DataFrame(ages, columns=["year", "fleet", "age", "value", "sample_size"]),
        weight=pd.DataFrame({"age": AGES, "value": WEIGHT}),
        maturity=pd.DataFrame({"age": AGES, "value": MATURITY}),
    )


def age_model(stock, *, rate=M, recruits=RECRUITS, **changes):
    def selectivity(half):
        return assess.LogisticSelectivity(dist.Normal(half, 0.4), dist.LogNormal(np.log(1.5), 0.25))

    settings = {
        "recruitment": assess.MeanRecruitment(
            unfished_recruits=dist.LogNormal(np.log(recruits), 0.5), deviations=assess.Deviations(0.3)
        ),
        "mortality": assess.ConstantM(rate),
        "initial": assess.Unfished(),
        "fishing": assess.EstimatedF(median=0.25, sd=0.6),
        "fleets": {"trawl": assess.Fleet(selectivity(2.5))},
        "surveys": {
            "survey": assess.Survey(selectivity(1.5), unit="numbers", catchability=dist.LogNormal(0.0, 0.5))
        },
    }
    return assess.CatchAtAge(stock, **(settings | changes))


FAULTS = {
    "none": {},
    "unreported catch": {"reported": np.where(LATE, 0.3, 1.0)},
    "higher M": {"mortality": np.where(LATE, 0.75, M)},
    "drifting catchability": {"catchability": np.exp(0.15 * np.maximum(YEARS - 2008, 0))},
    "clustered samples": {"independent_fish": 15},
    "recruitment regime": {"regime": np.where(YEARS >= 2005, 4.0, 1.0)},
}
