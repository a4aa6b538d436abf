"""One simulated stock, written in each foreign format. Run this file to rewrite tests/fixtures/formats."""

from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parents[2] / "fixtures" / "formats"
YEARS, AGES = np.arange(2001, 2021), np.arange(1, 7)
MORTALITY, SPAWNING, SURVEY_TIME = 0.25, 0.25, 0.5
WEIGHT = np.round(4 * (1 - np.exp(-0.35 * (AGES + 0.5))) ** 3, 3)
MATURITY = np.array([0, 0.3, 0.8, 1, 1, 1])
FISHING = np.round(0.15 + 0.45 * np.exp(-(((YEARS - 2010) / 5) ** 2)), 3)
RELEASED = np.array([0.8, 0.4, 0.1, 0, 0, 0])


def logistic(half, slope):
    curve = 1 / (1 + np.exp((half - AGES) / slope))
    return curve / curve.max()


def simulate(release_mortality=None, noise=1.0):
    """Numbers by the Baranov equation, in a plain loop, and what is observed of them."""
    random = np.random.default_rng(7)
    released = RELEASED * (release_mortality is not None)
    caught = np.outer(FISHING, logistic(2.5, 0.5))
    landed, dead = caught * (1 - released), caught * released * (release_mortality or 0)
    total = MORTALITY + landed + dead
    numbers = np.zeros_like(total)
    numbers[0] = 5000 * np.exp(-0.35 * (AGES - 1)) * [1, 1.3, 0.7, 1.1, 0.9, 2.5]
    numbers[1:, 0] = 5000 * np.exp(random.normal(0, 0.5, len(YEARS) - 1))
    for year in range(1, len(YEARS)):
        survivors = numbers[year - 1] * np.exp(-total[year - 1])
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
    exposed = numbers * (1 - np.exp(-total)) / total

    def observe(at_age, sd, size):
        shares = at_age / np.maximum(at_age.sum(axis=1, keepdims=True), 1e-30)
        if noise and at_age.any():
            shares = random.multinomial(size, shares) / size
        error = np.exp(random.normal(0, sd * noise, (len(YEARS), 1)))
        return np.round(shares * at_age.sum(axis=1, keepdims=True) * error, 3)

    surveyed = 0.2 * logistic(1.5, 0.6) * numbers * np.exp(-SURVEY_TIME * total)
    return {
        "ssb": (numbers * np.exp(-SPAWNING * total)) @ (WEIGHT * MATURITY),
        "catch": observe(landed * exposed, 0.05, 200),
        "discards": observe(dead * exposed, 0.1, 50),
        "survey": observe(surveyed * (AGES <= 5), 0.15, 100),
        "released": released,
    }


def rows(*columns):
    table = np.column_stack([np.broadcast_to(each, (len(YEARS), *np.shape(each)[1:])) for each in columns])
    return "\n".join(" ".join(f"{value:.8g}" for value in row) for row in table)


def selectivity(half, slope):
    return "1 -1 0 1\n" * len(AGES) + f"{half} 1 0 1\n{slope} 2 0 1\n" + "0 -1 0 1\n" * 4


def asap(release_mortality=None, noise=1.0):
    data = simulate(release_mortality, noise)
    catch, discards, survey = data["catch"], data["discards"], data["survey"]
    index = np.where(YEARS == 2003, -999, survey.sum(axis=1))
    discarding = int(release_mortality is not None)
    blocks = {
        "ASAP VERSION 3.0. SIMULATED DATA: no real stock.\n# Years": len(YEARS),
        "First year": YEARS[0],
        "Ages": len(AGES),
        "Fleets": 1,
        "Selectivity blocks": 1,
        "Indices": 2,
        "Natural mortality": rows(np.full((1, 6), MORTALITY)),
        "Fecundity option": 0,
        "Spawning time": SPAWNING,
        "Maturity": rows(MATURITY[None]),
        "Weight matrices": 1,
        "Weights": rows(WEIGHT[None]),
        "Weight pointers": "1 1 1 1 1 1",
        "Block of each year": " ".join("1" * len(YEARS)),
        "Selectivity option": 2,
        "Selectivity": selectivity(2, 0.7),
        "Fleet ages": "1 6",
        "Ages and weighting of reported F": "4 5 1",
        "Likelihood constants": 0,
        "Release mortality": release_mortality or 0,
        "Catch": rows(catch, catch @ WEIGHT),
        "Discards": rows(discards, discards @ WEIGHT),
        "Proportion released": rows(data["released"][None]),
        "Index units, age units, weights": "2 1\n2 2\n1 1",
        "Index months": "7 -1",
        "Index links": "-1 1",
        "Index selectivity options": "2 2",
        "Index start and end ages": "1 1\n5 6",
        "Fit index ages": "1 0",
        "Use index": "1 0",
        "Index selectivity": selectivity(1, 0.7) * 2,
        "Index 1": rows(YEARS, index, 0.15, survey, 100),
        "Index 2": rows(YEARS, catch @ WEIGHT / FISHING, 0.3, np.zeros((1, 6)), 0),
        "Phases": "1 2 2 2 1 -1 1 -1",
        "Recruitment CV": " ".join(["0.55"] * len(YEARS)),
        "Index, catch and discard lambdas": f"1 1\n1\n{discarding}",
        "Catch CV": " ".join(["0.05"] * len(YEARS)),
        "Discard CV": " ".join(["0.1"] * len(YEARS)),
        "Catch sample size": " ".join(["200"] * len(YEARS)),
        "Discard sample size": " ".join([str(50 * discarding)] * len(YEARS)),
        "Lambda and CV of first F, F steps, first numbers": "0 1\n0 1\n0 1",
        "Recruitment lambda": 1,
        "Lambdas and CVs of catchability and its steps": "0 0\n1 1\n0 0\n1 1",
        "Lambda and CV of steepness and stock size": "0 1\n0 1",
        "First numbers": "1\n5000 3500 2500 1700 1200 2000",
        "First F and catchabilities": "0.2\n0.1 0.1",
        "Stock size and steepness": "1 5000 1",
        "Maximum F, ignore guesses": "5 0",
        "Projection": f"0 1 {YEARS[-1]}",
        "MCMC and output": "0 0 1000 200 1 0 2010 2018 0",
        "Test value": -23456,
        "Names": "#$trawl\n#$summer\n#$logbook",
    }
    return "".join(f"# {title}\n{str(values).strip()}\n" for title, values in blocks.items())


def lowestoft():
    data = simulate()

    def quantity(code, layout, values):
        return f"Simulated stock\n1 {code}\n{YEARS[0]} {YEARS[-1]}\n1 6\n{layout}\n{values}\n"

    files = {
        "cn.dat": quantity(2, 1, rows(data["catch"])),
        "cw.dat": quantity(3, 1, rows(WEIGHT[None])),
        "sw.dat": quantity(4, 2, " ".join(map(str, WEIGHT))),
        "nm.dat": quantity(5, 5, rows(MORTALITY)),
        "mo.dat": quantity(6, 2, " ".join(map(str, MATURITY))),
        "pf.dat": quantity(7, 3, SPAWNING),
        "pm.dat": quantity(8, 3, SPAWNING),
    }
    index = "Simulated stock\n1\n****\n" + "\n".join(files) + "\n****\n****\n"
    survey = f"Simulated stock\n101\nsummer\n{YEARS[0]} {YEARS[-1]}\n1 1 0.4 0.6\n1 5\n"
    return files | {"index.low": index, "survey.dat": survey + rows(10, 10 * data["survey"][:, :5]) + "\n"}


def synthesis():
    data = simulate()
    catch, survey, zeros = data["catch"], data["survey"], " 0" * 14
    text = f"""#V3.30
#C Simulated data: no real stock
{YEARS[0]}
{YEARS[-1]}
1 # seasons
12
2
4 # spawning month
1 # sexes
6 # oldest age
1 # areas
2 # fleets
1 -1 1 1 0 trawl
3 1 1 2 0 summer
-999 1 1 0 0.01
{rows(YEARS, 1, 1, catch @ WEIGHT, 0.05)}
-9999 0 0 0 0
1 1 0 0
2 0 0 0
{rows(YEARS, 7, np.where(YEARS == 2003, -2, 2), survey.sum(axis=1), 0.15)}
-9999 1 1 1 1
0 # discards
0 # mean body sizes
2 # population length bins
2 10 80
0 # length compositions
6 # age bins
1 2 3 4 5 6
1 # ageing errors
{" -1" * 7}
{" 0.001" * 7}
-1 0.0001 0 0 0 0 1
-1 0.0001 0 0 1 1 1
1
{rows(YEARS, 7, 1, 0, 0, 1, -1, -1, 200, catch)}
{rows(YEARS, 7, 2, 0, 0, 1, -1, -1, 100, survey)}
-9999{zeros}
0 # mean size at age
0 # environment
0 # size compositions
0 # tags
0 # morphs
0 # selectivity observations
999
"""
    weights = {0: WEIGHT, -1: WEIGHT, -2: WEIGHT * MATURITY, 1: WEIGHT, 2: WEIGHT}
    lines = [
        f"-{YEARS[0]} 1 1 1 1 {code} 0 {' '.join(f'{w:g}' for w in row)}" for code, row in weights.items()
    ]
    return {"data.ss": text, "wtatage.ss": "6\n" + "\n".join(lines) + "\n-9999" + " 0" * 12 + "\n"}


if __name__ == "__main__":
    truth = "year,ssb\n" + rows(YEARS, simulate()["ssb"]).replace(" ", ",") + "\n"
    folders = {
        "asap": {"simulated.dat": asap(), "truth.csv": truth},
        "lowestoft": lowestoft(),
        "ss3": synthesis(),
    }
    for folder, files in folders.items():
        (FIXTURES / folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (FIXTURES / folder / name).write_text(content)
