"""A catch-at-age model as plain NumPy loops and SciPy densities, and a stock simulated from it."""

import functools

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

import assess

YEARS, AGES = np.arange(1991, 2021), np.arange(2, 9)
WEIGHT = 4 * (1 - np.exp(-0.3 * AGES)) ** 3
MATURITY = np.array([0.1, 0.5, 0.9, 1, 1, 1, 1])
SURVEYED = np.array([0.4, 0.8, 1, 1, 1, 1, 1])
SURVEY_YEARS = np.setdiff1d(np.arange(3, 30), [11])
CLOSED, STEEPNESS, SAMPLE = 7, 0.7, 150

_random = np.random.default_rng(3)
TRUTH = {
    "recruitment.unfished_recruits": 5000.0,
    "mortality.blocks.0.rate": 0.35,
    "trawl.selectivity.half": 3.5,
    "trawl.selectivity.spread": 1.5,
    "trawl.ages.sd": 0.2,
    "log_recruits": np.log(4200) + 0.4 * _random.standard_normal(30),
    "fishing.log_f": np.log(0.05 + 0.35 * np.sin(np.linspace(0, 2.7, 30)) ** 2)[None],
}


def population(values):
    natural = np.full((30, 7), 0.2)
    natural[15:, 2:] = values["mortality.blocks.0.rate"]
    half, spread = values["trawl.selectivity.half"], values["trawl.selectivity.spread"]
    fishing = np.outer(np.exp(values["fishing.log_f"][0]), 1 / (1 + 19.0 ** ((half - AGES) / spread)))
    fishing[CLOSED] = 0
    total, numbers = natural + fishing, np.zeros((30, 7))
    unfished = values["recruitment.unfished_recruits"] * np.exp(-0.2 * np.arange(7))
    unfished[-1] /= 1 - np.exp(-0.2)
    numbers[0], numbers[:, 0] = unfished, np.exp(values["log_recruits"])
    for year in range(29):
        alive = numbers[year] * np.exp(-total[year])
        numbers[year + 1, 1:] = alive[:-1]
        numbers[year + 1, -1] += alive[-1]
    ssb, b0 = numbers @ (WEIGHT * MATURITY), unfished @ (WEIGHT * MATURITY)
    parents = np.concatenate([[b0, b0], ssb[:-2]])
    curve = 4 * STEEPNESS * unfished[0] * parents / (b0 * (1 - STEEPNESS) + (5 * STEEPNESS - 1) * parents)
    return {
        "ssb": ssb,
        "deviations": np.log(numbers[:, 0] / curve),
        "caught": numbers * fishing / total * (1 - np.exp(-total)),
        "surveyed": (numbers * np.exp(-0.25 * total) * SURVEYED)[SURVEY_YEARS],
    }


@functools.cache
def observed():
    random, true = np.random.default_rng(4), population(TRUTH)
    return {
        "catch": true["caught"] @ WEIGHT * np.exp(0.05 * random.standard_normal(30)),
        "catch_ages": true["caught"] * np.exp(0.2 * random.standard_normal((30, 7))),
        "index": 0.3
        * true["surveyed"].sum(axis=1)
        * np.exp(0.15 * random.standard_normal(len(SURVEY_YEARS))),
        "survey_ages": np.array([random.multinomial(SAMPLE, row / row.sum()) for row in true["surveyed"]]),
    }


def logistic_normal(proportions, expected, sd, correlation):
    bins = len(proportions)
    contrast = np.column_stack([np.eye(bins - 1), -np.ones(bins - 1)])
    errors = sd**2 * correlation ** np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    ratios = stats.multivariate_normal(contrast @ np.log(expected), contrast @ errors @ contrast.T)
    return ratios.logpdf(contrast @ np.log(proportions)) - np.log(proportions / proportions.sum()).sum()


def log_density(values):
    """On the unconstrained scale, where a lognormal prior is a normal one on the log."""
    data, fitted, fished = observed(), population(values), np.arange(30) != CLOSED
    lags = np.abs(np.subtract.outer(YEARS, YEARS))
    ratio = data["index"] / fitted["surveyed"].sum(axis=1)
    terms = [
        stats.norm(np.log(4000), 1).logpdf(np.log(values["recruitment.unfished_recruits"])),
        stats.norm(np.log(0.3), 0.4).logpdf(np.log(values["mortality.blocks.0.rate"])),
        stats.norm(4, 1).logpdf(values["trawl.selectivity.half"]),
        stats.norm(0, 0.5).logpdf(np.log(values["trawl.selectivity.spread"])),
        stats.norm(-1, 0.5).logpdf(np.log(values["trawl.ages.sd"])),
        stats.norm(np.log(0.2), 2).logpdf(values["fishing.log_f"]),
        stats.multivariate_normal(cov=0.4**2 * 0.3**lags).logpdf(fitted["deviations"]),
        stats.lognorm(0.05, scale=(fitted["caught"] @ WEIGHT)[fished]).logpdf(data["catch"][fished]),
        stats.lognorm(0.15, scale=stats.gmean(ratio) * fitted["surveyed"].sum(axis=1)).logpdf(data["index"]),
    ]
    for seen, expected in zip(data["catch_ages"][fished], fitted["caught"][fished], strict=True):
        terms.append(logistic_normal(seen, expected, values["trawl.ages.sd"], 0.0))
    for seen, expected in zip(data["survey_ages"], fitted["surveyed"], strict=True):
        terms.append(stats.multinomial.logpmf(seen, SAMPLE, expected / expected.sum()))
    return sum(np.sum(term) for term in terms)


def _long(years, values, **columns):
    cells = {"year": np.repeat(years, len(AGES)), "age": np.tile(AGES, len(years)), "value": values.ravel()}
    return pd.DataFrame(cells | columns)


@functools.cache
def model():
    data, fished = observed(), np.arange(30) != CLOSED
    stock = assess.Stock(
        name="simulated",
        catch=pd.DataFrame({"year": YEARS, "fleet": "trawl", "value": data["catch"]}),
        index=pd.DataFrame({"year": YEARS[SURVEY_YEARS], "survey": "spring", "value": data["index"]}),
        catch_at_age=_long(YEARS[fished], data["catch_ages"][fished], fleet="trawl"),
        age_compositions=_long(YEARS[SURVEY_YEARS], data["survey_ages"], fleet="spring", sample_size=SAMPLE),
        weight=pd.DataFrame({"age": AGES, "value": WEIGHT}),
        maturity=pd.DataFrame({"age": AGES, "value": MATURITY}),
    )
    trawl = assess.Fleet(
        assess.LogisticSelectivity(dist.Normal(4.0, 1.0), dist.LogNormal(0.0, 0.5)),
        ages=assess.LogisticNormal(dist.LogNormal(-1.0, 0.5)),
    )
    spring = assess.Survey(
        assess.FreeSelectivity([0.4, 0.8, 1.0]), timing=0.25, unit="numbers", index=assess.Lognormal(0.15)
    )
    return assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(
            STEEPNESS,
            unfished_recruits=dist.LogNormal(np.log(4000), 1.0),
            deviations=assess.Deviations(0.4, 0.3),
        ),
        mortality=assess.BlockM(0.2, [assess.MBlock(dist.LogNormal(np.log(0.3), 0.4), (2006, 2020), (4, 8))]),
        fleets={"trawl": trawl},
        surveys={"spring": spring},
        initial=assess.Unfished(),
    )
