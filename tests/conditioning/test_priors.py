"""Conditioning on catches and priors, against quadrature over a plain NumPy model."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import assess
import conditioning
from assess.messages.errors import InputError
from assess.parameters.vector import slots

YEARS, AGES, CATCH = np.arange(2001, 2016), np.arange(1, 6), 150.0
MATURE = np.array([0, 0, 1, 1, 1.0])


@pytest.fixture(scope="module")
def model():
    stock = assess.Stock(
        catch=pd.DataFrame({"year": YEARS, "fleet": "fleet", "value": CATCH}),
        index=pd.DataFrame({"year": YEARS, "survey": "survey", "value": np.exp(YEARS - 2001.0)}),
        weight=pd.DataFrame({"age": AGES, "value": 1.0 * AGES}),
        maturity=pd.DataFrame({"age": AGES, "value": MATURE}),
    )
    scale = dist.LogNormal(np.log(3000.0), 0.5)
    return assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(0.7, unfished_biomass=scale, deviations=None),
        mortality=assess.ConstantM(0.2),
        initial=assess.Unfished(),
        fishing=assess.Pulses(),
        fleets={"fleet": assess.Fleet(assess.FreeSelectivity(list(MATURE)), timing=0.0)},
        surveys={"survey": assess.Survey("fleet", unit="biomass")},
    )


def final_depletion(b0):
    per_recruit = np.exp(-0.2 * (AGES - 1)) / np.array([1, 1, 1, 1, -np.expm1(-0.2)])
    r0 = b0 / (per_recruit @ (AGES * MATURE))
    numbers = np.outer(r0, per_recruit)
    for _ in YEARS:
        ssb = numbers @ (AGES * MATURE)
        alive = numbers * np.exp(-0.2) * (1 - np.outer(np.minimum(CATCH / ssb, 0.99), MATURE))
        recruits = 4 * 0.7 * r0 * ssb / (0.3 * b0 + 2.5 * ssb)
        numbers = np.column_stack([recruits, alive[:, :3], alive[:, 3:].sum(axis=1)])
    return ssb / b0


def values_of(draws, name):
    return draws.points[:, next(slot for slot in slots(draws.model.engine) if slot.name == name).offset]


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (dist.Normal(0.6, 0.05), stats.norm(0.6, 0.05).pdf),
        (dist.Uniform(0.55, 0.7), stats.uniform(0.55, 0.15).pdf),
    ],
)
def test_draws_follow_the_product_of_the_priors_and_ignore_the_index(model, prior, density):
    draws = conditioning.from_priors(model, depletion=prior, draws=2000)
    grid = np.linspace(np.log(1200), np.log(20000), 5000)
    weights = stats.norm.pdf(grid, np.log(3000), 0.5) * density(final_depletion(np.exp(grid)))
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    log_b0 = values_of(draws, "recruitment.unfished_biomass")
    # Four standard errors at an effective size of 1,000.
    assert log_b0.mean() == pytest.approx(mean, abs=0.13 * sd)
    assert log_b0.std() == pytest.approx(sd, rel=0.1)
    assert density(final_depletion(np.exp(log_b0))).min() > 0
    assert values_of(draws, "survey.index.sd").mean() == pytest.approx(np.log(0.4), abs=0.13 * 0.7)
    assert not draws.warnings and "no survey or composition fitted" in draws.origin


def test_priors_that_disagree_are_reported(model):
    tight = model.settings["recruitment"].replace(unfished_biomass=dist.LogNormal(np.log(9000.0), 0.01))
    draws = conditioning.from_priors(model.replace(recruitment=tight), depletion=dist.Normal(0.5, 0.05))
    allowed = f"{final_depletion(np.array([9000.0]))[0]:.3f}"[:-1]
    assert f"depletion:2015 at {allowed}" in draws.warnings[-1]
    with pytest.raises(InputError, match=f"Too few(?s:.*)depletion:2015 is {allowed}"):
        conditioning.from_priors(model.replace(recruitment=tight), depletion=dist.Uniform(0.4, 0.6))


def test_histories_that_cannot_supply_the_catch_are_rejected(model):
    small = model.settings["recruitment"].replace(unfished_biomass=dist.LogNormal(np.log(1000.0), 0.5))
    log_b0 = values_of(
        conditioning.from_priors(model.replace(recruitment=small)), "recruitment.unfished_biomass"
    )
    left = np.exp(log_b0) * final_depletion(np.exp(log_b0))
    assert CATCH < left.min() < 2 * CATCH


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"depletion": 0.4}, "needs a prior"),
        ({"quantities": {"ssb": dist.Normal()}}, "ssb:2016"),
        ({"quantities": {"sbb:2010": dist.Normal()}}, "sbb"),
        ({"quantities": {"ssb:1990-2010": dist.Normal()}}, "between 2001 and 2015"),
        ({"depletion": dist.Normal(), "quantities": {"depletion:2015": dist.Normal()}}, "two priors"),
    ],
)
def test_a_prior_that_cannot_be_used_is_refused(model, given, message):
    with pytest.raises(InputError, match=message):
        conditioning.from_priors(model, **given)


def test_no_history_has_a_steepness_under_a_fifth(model):
    curve = assess.BevertonHolt(dist.Normal(0.3, 0.1), unfished_biomass=50_000.0, deviations=None)
    draws = conditioning.from_priors(model.replace(recruitment=curve), draws=500)
    assert 0.2 < values_of(draws, "recruitment.steepness").min() < 0.21
