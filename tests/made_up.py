"""Small invented stocks, and operating models of them that need no fit."""

import functools

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import assess
import conditioning
from assess.inference.mode import Mode
from assess.parameters.vector import centre, slots

YEARS = np.arange(2001, 2021)
AGES = np.arange(1, 9)
WEIGHT = 3 * (1 - np.exp(-0.35 * AGES)) ** 3
MATURITY = 1.0 * (AGES >= 3)
SELECTIVITY = 1 / (1 + 19.0 ** -((AGES - 3) / 2))
CATCH = 300 + 100 * np.sin(YEARS / 3)
INDEX = 20 * np.exp(-0.02 * (YEARS - 2001) + 0.2 * np.sin(YEARS * 0.9))
QUIET = {
    "recruitment": conditioning.FutureRecruitment(sd=0.0),
    "observation": conditioning.ObservationError(sd=0.0),
}


def by_year(column, names, values):
    return pd.concat([pd.DataFrame({"year": YEARS, column: name, "value": values}) for name in names])


def simple_stock():
    return assess.Stock(
        name="invented",
        ages=(1, 8),
        catch=by_year("fleet", ["trawl"], CATCH),
        index=by_year("survey", ["spring"], INDEX),
        weight=pd.DataFrame({"age": AGES, "value": WEIGHT}),
        maturity=pd.DataFrame({"age": AGES, "value": MATURITY}),
    )


def simple_model(**changes):
    curve = assess.LogisticSelectivity(3.0, 2.0)
    settings = {
        "recruitment": assess.BevertonHolt(
            dist.Beta(14.0, 6.0),
            unfished_recruits=dist.LogNormal(np.log(1500), 0.2),
            deviations=assess.Deviations(0.5),
        ),
        "mortality": assess.ConstantM(0.25),
        "fleets": {"trawl": assess.Fleet(curve)},
        "surveys": {"spring": assess.Survey(curve, unit="biomass", index=assess.Lognormal(0.2))},
        "initial": assess.Unfished(),
        "fishing": assess.SolvedF(),
    }
    return assess.CatchAtAge(simple_stock(), **settings | changes)


def scattered(model, count=40, spread=0.15):
    """A stand-in for a fit: draws scattered about the centre of the priors."""
    centres = []
    for slot in slots(model.engine):
        value = centre(slot.free)
        if isinstance(slot.free, dist.Distribution):
            value = dist.biject_to(slot.free.support).inv(value)
        centres.append(np.ravel(value))
    middle = np.concatenate(centres)
    points = middle + spread * np.random.default_rng(5).standard_normal((count, len(middle)))
    mode = Mode.__new__(Mode)
    vars(mode)["point"] = middle
    return assess.Fit(model, "mode", points[None], mode)


@functools.cache
def simple_fit():
    return scattered(simple_model())


@functools.cache
def simple():
    """One fleet, one survey and one area, with F solved from the catch."""
    return conditioning.condition(simple_fit(), replicates=40, max_f=1.5)


@functools.cache
def intricate():
    """Two sexes, two areas, age 0, pulses, size limits, selectivity by length, and movement."""
    stock = assess.Stock(
        name="invented",
        ages=(0, 7),
        sexes=("female", "male"),
        areas=("north", "south"),
        catch=by_year("fleet", ["hook", "net", "trap"], CATCH / 8),
        index=by_year("survey", ["spring"], INDEX),
    )
    limit = {"retention": assess.SizeLimit(40.0), "release_mortality": 0.3}
    model = assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(0.8, unfished_recruits=2000.0, deviations=assess.Deviations(0.5)),
        mortality=assess.ConstantM({"female": 0.2, "male": 0.3}),
        growth={
            sex: assess.VonBertalanffy(size, 0.3, 5.0) for sex, size in (("female", 80.0), ("male", 65.0))
        },
        maturity=assess.LogisticMaturity(3.0, 1.0),
        fleets={
            "hook": assess.Fleet(assess.LogisticSelectivity(35.0, 10.0, by="length"), area="north", **limit),
            "net": assess.Fleet(assess.LogisticSelectivity(2.0, 1.0), area="north", timing=0.3, **limit),
            "trap": assess.Fleet(assess.LogisticSelectivity(3.0, 1.0), area="south"),
        },
        surveys={"spring": assess.Survey("net", unit="numbers", index=assess.Lognormal(0.2))},
        initial=assess.Unfished(),
        fishing=assess.Pulses(),
        apportionment=assess.Apportionment({"south": 0.0}, assess.Deviations(0.3)),
        movement=[[0.9, 0.1], [0.2, 0.8]],
    )
    return conditioning.condition(scattered(model, 8), replicates=8)


@functools.cache
def state_space():
    """Deviations in survival, M and selectivity, two continuous fleets, and spawning within the year."""
    varying = assess.VaryingSelectivity(
        assess.LogisticSelectivity(3.0, 2.0), assess.Deviations(0.2, correlation=0.5, ages=(1, 3))
    )
    model = simple_model().replace(
        stock=simple_stock().replace(catch=by_year("fleet", ["trawl", "line"], CATCH / 2)),
        mortality=assess.VaryingM(assess.ConstantM(0.25), assess.Deviations(0.15, 0.6, age_correlation=0.7)),
        survival=assess.Deviations(0.1, centred=False),
        fleets={"trawl": assess.Fleet(varying), "line": assess.Fleet(assess.LogisticSelectivity(5.0, 2.0))},
        fishing=assess.SolvedF(steps=6),
        spawning_time=0.25,
    )
    return conditioning.condition(scattered(model, 8, 0.05), replicates=8)
