"""Varying and shared parameters, against a NumPy loop that is given each year's values."""

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess.data.dimensions import Dimensions
from assess.parameters.vector import slots, unconstrain
from assess.storage.settings import from_settings, to_settings
from tests.assess.test_known_histories import AGES, BIOLOGY, RECRUITS, YEARS, at_centre, model_of, yearly

WARMTH = np.sin(np.arange(2001, 2031) / 2.0)
COVARIATES = pd.DataFrame({"year": np.arange(2001, 2031), "warmth": WARMTH})
ELAPSED = np.arange(len(WARMTH))


def loop(f, asymptote, mature_at, m, half, steepness, r0):
    """SSB and catch from an unfished start, under each year's values."""
    numbers, found, last_ssb = None, [], None
    for year, each_f in enumerate(f):
        weight, caught_weight = (
            1e-5 * (asymptote[year] * (1 - np.exp(-0.3 * a))) ** 3 for a in (AGES, AGES + 0.5)
        )
        spawning = weight / (1 + 19.0 ** (mature_at[year] - AGES))
        if numbers is None:
            per_recruit = np.exp(-m[0] * (AGES - 1)) / np.where(np.equal(AGES, 10), 1 - np.exp(-m[0]), 1)
            numbers, output = r0[0] * per_recruit, per_recruit @ spawning
        else:
            h, d = steepness[year], last_ssb / (r0[year] * output)
            numbers[0] = r0[year] * 4 * h * d / (1 - h + (5 * h - 1) * d)
        fishing = each_f / (1 + 19.0 ** (half[year] - AGES))
        z, last_ssb = m[year] + fishing, numbers @ spawning
        found.append((last_ssb, (fishing / z * (1 - np.exp(-z)) * numbers) @ caught_weight))
        left = numbers * np.exp(-z)
        numbers = np.r_[0, left[:-2], left[-2:].sum()]
    return np.array(found).T


TRUTH = {
    "asymptote": 80 * np.exp(0.1 * WARMTH),
    "mature_at": 4 - 0.03 * ELAPSED,
    "m": np.select([ELAPSED < 4, ELAPSED < 8], [0.2, 0.35], 0.2),
    "half": np.where(ELAPSED < 6, 3.0, 4.0) * np.exp(0.01 * ELAPSED),
    "steepness": 1 / (1 + np.exp(-np.log(0.7 / 0.3) - 0.3 * WARMTH)),
    "r0": np.where(ELAPSED < 7, RECRUITS, 600.0),
}


def changing(**settings):
    """A model in which six parameters vary as `TRUTH` does, and its true SSB at an F of 0.2."""
    ssb, catch = loop(np.full(len(YEARS), 0.2), **TRUTH)
    stock = assess.Stock(ages=(1, 10), catch=yearly(catch, fleet="trawl"), covariates=COVARIATES)
    half = assess.Varying(3.0, blocks={2007: 4.0}, trend=0.01)
    parts = {
        "growth": assess.VonBertalanffy(assess.Varying(80.0, covariates={"warmth": 0.1}), 0.3),
        "maturity": assess.LogisticMaturity(assess.Varying(4.0, trend=-0.03, link="identity"), 1.0),
        "mortality": assess.ConstantM(assess.Varying(0.2, blocks={2005: 0.35, 2009: None})),
        "fleets": {"trawl": assess.Fleet(assess.LogisticSelectivity(half, 1.0))},
        "recruitment": assess.BevertonHolt(
            assess.Varying(0.7, covariates={"warmth": 0.3}, link="logit"),
            unfished_recruits=assess.Varying(dist.LogNormal(np.log(RECRUITS), 0.1), blocks={2008: 600.0}),
            deviations=None,
        ),
    }
    return model_of(stock, **parts | settings), ssb


def test_every_part_takes_each_years_values():
    model, ssb = changing()
    found = at_centre(model)
    np.testing.assert_allclose(found["ssb"], ssb, rtol=1e-10)
    np.testing.assert_allclose(found["growth.asymptote"], TRUTH["asymptote"][: len(YEARS)], rtol=1e-12)
    assert "trawl.selectivity.half" in model.units


def plain_stock(**tables):
    catch = pd.concat([yearly(30.0, fleet=name) for name in ("line", "trawl")])
    return assess.Stock(catch=catch, **BIOLOGY | tables)


class Ramp(assess.Selectivity):
    full: assess.Parameter

    def __call__(self, size):
        return (size / self.full).clip(0, 1)


def test_a_users_part_varies_as_blocks_of_its_curves_would():
    varying = Ramp(assess.Varying(4.0, blocks={2004: 6.0, 2009: None}))
    blocks = assess.SelectivityBlocks([2001, 2004, 2009], [Ramp(4.0), Ramp(6.0)], use=[0, 1, 0])
    one, other = (
        at_centre(
            model_of(plain_stock(), fleets={"trawl": assess.Fleet(each), "line": assess.Fleet("trawl")})
        )
        for each in (varying, blocks)
    )
    np.testing.assert_allclose(one["ssb"], other["ssb"], rtol=1e-12)


def test_a_shared_parameter_is_estimated_once_and_has_one_prior():
    wander = assess.Varying(dist.LogNormal(1.0, 0.2), deviations=assess.Deviations(0.1))
    by_age = assess.Shared({"young": dist.Beta(2.0, 2.0), "old": 1.0}, keys=["young", "young", "old"])
    stock = plain_stock(index=yearly(1.0, survey="autumn"))
    model = model_of(
        stock,
        fleets={
            "line": assess.Fleet(assess.LogisticSelectivity(assess.Shared({"half": wander}), 1.0)),
            "trawl": assess.Fleet(assess.LogisticSelectivity(assess.Shared(keys="half"), 2.0)),
        },
        surveys={"autumn": assess.Survey(assess.FreeSelectivity(by_age), unit="biomass", index=None)},
    )
    names = [slot.name for slot in slots(model.engine)]
    assert names == [
        "recruitment.unfished_recruits",
        "shared.half.base",
        "shared.half.deviations",
        "shared.young",
    ]
    deviations = 0.1 * np.cos(YEARS)
    point = unconstrain(model.engine, {"shared.half.deviations": deviations, "shared.young": 0.3})

    def evaluate():
        result = model.engine.evaluate(point)
        rates = result.history.dynamics.rates
        return rates.selectivity, rates.survey_selectivity, result.engine.process_log_density(result.history)

    fleets, survey, density = jax.jit(evaluate)()
    half = np.e * np.exp(deviations)
    for place, spread in enumerate((1.0, 2.0)):
        np.testing.assert_allclose(fleets[place, 0, 0], 1 / (1 + 19.0 ** ((half - AGES[:, None]) / spread)))
    np.testing.assert_allclose(survey.ravel(), [0.3, 0.3, *[1.0] * 8])
    assert density == pytest.approx(np.sum(-0.5 * (deviations / 0.1) ** 2 - np.log(0.1 * np.sqrt(2 * np.pi))))
    drawn = jax.jit(lambda: model.engine.draw_prior(jax.random.key(0)))()
    assert sorted(drawn) == sorted(names)


def test_a_value_outside_its_parts_range_has_no_density():
    rate = assess.Varying(0.2, trend=dist.Normal(0.0, 0.01), link="identity")
    engine = model_of(plain_stock(), mortality=assess.ConstantM(rate)).engine
    density = jax.jit(lambda trend: engine.log_density(unconstrain(engine, {"mortality.rate.trend": trend})))
    assert np.isfinite(density(-0.018))
    assert density(-0.019) == -np.inf


TREND = assess.Varying(0.2, trend=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial": assess.FishedEquilibrium(f=TREND)}, "initial.f cannot vary"),
        ({"survival": assess.Deviations(TREND)}, "survival.sd cannot vary"),
        ({"fishing": assess.EstimatedF(step_sd=TREND)}, "step_sd cannot vary"),
        ({"fleets": {"line": assess.Fleet(catch=assess.Lognormal(TREND))}}, "line.catch.sd cannot vary"),
        ({"fleets": {"line": assess.Fleet(retention=assess.SizeLimit(TREND))}}, "plain number"),
        ({"fecundity_exponent": TREND}, "unit of spawning output"),
        ({"mortality": assess.ConstantM(assess.Varying(TREND, trend=0.1))}, "within another"),
        ({"mortality": assess.ConstantM(assess.Varying(0.2, blocks={2001: 0.3}))}, "from 2002 to 2012"),
        ({"mortality": assess.ConstantM(assess.Varying(0.2, covariates={"warm": 1}))}, 'mean "warmth"'),
        ({"mortality": assess.ConstantM(assess.Varying(0.2, covariates={"ice": 1}))}, "no value in 2004"),
        ({"mortality": assess.ConstantM(assess.Varying(0.2, trend=-0.1, link="identity"))}, "in 2003"),
        ({"mortality": assess.ConstantM(assess.Shared(keys="m"))}, '"m" has no value'),
        ({"mortality": assess.ConstantM([0.3, 0.2])}, "2 values for 10 ages"),
        (
            {
                "mortality": assess.ConstantM(assess.Shared({"m": 0.2})),
                "fecundity_exponent": assess.Shared({"m": 1}),
            },
            "two different values",
        ),
    ],
)
def test_what_cannot_vary_or_be_shared_is_refused(settings, message):
    stock = plain_stock(covariates=COVARIATES.assign(ice=np.where(COVARIATES["year"] == 2004, np.nan, -1.0)))
    with pytest.raises(assess.InputError, match=message):
        model_of(stock, **settings)


@given(
    st.floats(0.05, 0.9),
    st.dictionaries(st.integers(2002, 2012), st.none() | st.floats(0.05, 0.9), min_size=1, max_size=3),
    st.floats(-0.05, 0.05),
)
def test_settings_give_back_the_parameter_and_its_years(base, blocks, trend):
    part = assess.ConstantM(assess.Shared({"m": assess.Varying(base, blocks=blocks, trend=trend)}))
    again = from_settings(assess.Mortality, to_settings(part)).rate.values["m"]
    levels = [blocks.get(max((each for each in blocks if each <= year), default=0)) or base for year in YEARS]
    found = again.placed("m", Dimensions(tuple(YEARS.tolist()), (1, 2)), {}, (0, 9)).values()
    np.testing.assert_allclose(found, levels * np.exp(trend * (YEARS - 2001)), rtol=1e-12)
